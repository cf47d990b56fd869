"""A road network as arrays. Wherever there are two columns, they are cars and trucks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sunport.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class RoadNetwork:
    """Paths, candidate sites and charger types. A limit that does not apply is infinite."""

    path_names: list[str]
    demand_per_day: Floats
    site_names: list[str]
    on_path: Bools
    """(paths, sites): which sites each path's vehicles can use."""
    site_cost: Floats
    limit_kw: Floats
    pv_fed: Bools
    min_chargers: Floats
    max_chargers: Floats
    reserved_per_day: Floats
    """The daily charges that each site must keep for paths outside this network."""
    charger_kw: Floats
    charger_cost: Floats
    charges_per_day: Floats
    budget: float
    pv_kw: float
    """What the farm gives to all the PV-fed sites together."""

    @property
    def vehicles_per_day(self) -> Floats:
        return np.asarray(self.demand_per_day.sum(axis=1))

    def cost_by_site(self, chargers: Ints) -> Floats:
        return self.site_cost * chargers.any(axis=1) + chargers @ self.charger_cost

    def useful_chargers(self) -> Floats:
        """The most chargers that each site can both hold and use: the model's big M."""
        work_per_day = self.on_path.T @ self.demand_per_day + self.reserved_per_day
        needed = np.maximum(self.min_chargers, np.ceil(work_per_day / self.charges_per_day))
        spare_kw = self.limit_kw - self.min_chargers @ self.charger_kw
        powered = self.min_chargers + np.floor(spare_kw[:, None] / self.charger_kw + 1e-9)
        most: Floats = np.minimum(np.minimum(needed, self.max_chargers), np.maximum(powered, 0))
        return most

    def usable_kw(self) -> Floats:
        """The most of each site's connection that whole chargers can take up."""
        most, (car_kw, truck_kw) = self.useful_chargers(), self.charger_kw
        usable_kw = np.empty(len(most))
        for site, (most_cars, most_trucks) in enumerate(most):
            trucks_kw = truck_kw * np.arange(most_trucks + 1)
            cars = np.floor((self.limit_kw[site] - trucks_kw) / car_kw + 1e-9)
            usable_kw[site] = (trucks_kw + car_kw * np.minimum(cars, most_cars)).max()
        return usable_kw

    def sites_of(self, paths: Ints) -> Bools:
        return np.asarray(self.on_path[paths].any(axis=0))

    def regions(self) -> list[Ints]:
        """Groups of paths that are connected by shared sites. Paths with no site are left out."""
        on_path = csr_array(self.on_path.astype(np.int64))
        count, label = connected_components(on_path @ on_path.T, directed=False)
        groups = (np.flatnonzero(label == group) for group in range(count))
        return [paths for paths in groups if self.sites_of(paths).any()]

    def only(self, paths: Ints) -> "RoadNetwork":
        """These paths and their sites."""
        sites = self.sites_of(paths)
        return replace(
            self,
            path_names=[self.path_names[path] for path in paths],
            demand_per_day=self.demand_per_day[paths],
            site_names=[self.site_names[site] for site in np.flatnonzero(sites)],
            on_path=self.on_path[paths][:, sites],
            site_cost=self.site_cost[sites],
            limit_kw=self.limit_kw[sites],
            pv_fed=self.pv_fed[sites],
            min_chargers=self.min_chargers[sites],
            max_chargers=self.max_chargers[sites],
            reserved_per_day=self.reserved_per_day[sites],
        )

    def without(self, *limits: str) -> "RoadNetwork":
        """This network with limits lifted: "budget", "parking", "grid", "pv" or "shared_site"."""
        lifted: dict[str, dict[str, Any]] = {
            "budget": {"budget": np.inf},
            "parking": {"max_chargers": np.full_like(self.max_chargers, np.inf)},
            "grid": {"limit_kw": np.full_like(self.limit_kw, np.inf)},
            "pv": {"pv_kw": np.inf},
            "shared_site": {"reserved_per_day": np.zeros_like(self.reserved_per_day)},
        }
        changes = {field: value for limit in limits for field, value in lifted[limit].items()}
        return replace(self, **changes)
