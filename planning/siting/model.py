"""The siting MILP in CVXPY, and `Layout`, which is a solution of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from sunport.planning.siting.farm import FarmOutput
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.solving import Solver, value_of
from sunport.support.arrays import Floats, Ints
from sunport.support.cvxpy_solver import sum_by

_ROUNDING = 1e-9


class ServiceModel:
    """Assigns each path's vehicles to its sites. A site on two paths splits its chargers."""

    def __init__(self, network: RoadNetwork, chargers: cp.Variable) -> None:
        self.network, self.chargers = network, chargers
        self.link_path, self.link_site = np.nonzero(network.on_path)
        self.served_per_day = cp.Variable((len(self.link_path), 2), nonneg=True)
        self.coverage = cp.Variable(len(network.path_names), bounds=[0, 1])
        self.covered_per_day = network.vehicles_per_day @ self.coverage
        self.pv_drawn_kw = chargers @ network.charger_kw @ network.pv_fed

    def demand(self) -> list[cp.Constraint]:
        """A path's covered vehicles are served at its sites, within what their chargers can do."""
        network = self.network
        by_path = sum_by(self.link_path, len(network.path_names)) @ self.served_per_day
        by_site = sum_by(self.link_site, len(network.site_names)) @ self.served_per_day
        return [
            by_path == cp.multiply(network.demand_per_day, self.coverage[:, None]),
            by_site + network.reserved_per_day <= self.chargers @ np.diag(network.charges_per_day),
        ]

    def farm(self) -> list[cp.Constraint]:
        """One limit on the PV-fed sites together, since they draw on one farm."""
        return [self.pv_drawn_kw <= self.network.pv_kw] if np.isfinite(self.network.pv_kw) else []


class BuildModel(ServiceModel):
    """Adds the decisions of which sites open, and how many chargers each one gets."""

    def __init__(self, network: RoadNetwork, *, integer: bool = True) -> None:
        sites = len(network.site_names)
        self.most = network.useful_chargers()
        super().__init__(network, cp.Variable((sites, 2), integer=integer, bounds=[0, self.most]))
        self.is_open = cp.Variable(sites, integer=integer, bounds=[0, 1])
        self.cost = network.site_cost @ self.is_open + cp.sum(self.chargers @ network.charger_cost)

    def local_limits(self) -> list[cp.Constraint]:
        """Every constraint except the budget and the farm, which couple distant paths."""
        return [*self.demand(), *self.parking(), *self.grid(), *self.no_idle_site()]

    def budget(self) -> list[cp.Constraint]:
        """Sites and chargers together cost no more than the budget."""
        return [self.cost <= self.network.budget] if np.isfinite(self.network.budget) else []

    def parking(self) -> list[cp.Constraint]:
        """An open site keeps to its minimum and maximum of chargers. A closed one has none."""
        return [
            self.chargers >= cp.multiply(self.network.min_chargers, self.is_open[:, None]),
            self.chargers <= cp.multiply(self.most, self.is_open[:, None]),
        ]

    def grid(self) -> list[cp.Constraint]:
        """A site's chargers fit its connection."""
        limit_kw = self.network.usable_kw()
        return [self.chargers @ self.network.charger_kw <= cp.multiply(limit_kw, self.is_open)]

    def no_idle_site(self) -> list[cp.Constraint]:
        """A site opens only if its paths get a vehicle a day covered, or all that they have."""
        vehicles = self.network.vehicles_per_day
        serves_outside = self.network.reserved_per_day.any(axis=1)
        scale = np.where(vehicles > 0, np.maximum(vehicles, 1), 0)
        in_use = csr_array(self.network.on_path.T * scale) @ self.coverage + serves_outside
        return [self.is_open <= in_use]

    def solved(self) -> Ints:
        return np.rint(value_of(self.chargers)).astype(np.int64)


@dataclass(frozen=True)
class Layout:
    """The chargers at each site, as (sites, 2), and the best coverage that they can give."""

    network: RoadNetwork
    chargers: Ints
    coverage: Floats
    served_per_day: Floats
    """(paths, sites, 2)."""
    solver: Solver
    """The settings that it was found with, which further solves reuse."""

    @classmethod
    def of(cls, network: RoadNetwork, chargers: Ints, solver: Solver) -> "Layout":
        """Maximise coverage with given chargers. PV-fed ones run part-time if the farm is short."""
        running = cp.Variable(chargers.shape, bounds=[0, chargers.astype(np.float64)])
        service = ServiceModel(network, running)
        limits = [*service.demand(), *service.farm()]
        solver.solve(cp.Problem(cp.Maximize(service.covered_per_day), limits))
        served = np.zeros((*network.on_path.shape, 2))
        served[service.link_path, service.link_site] = value_of(service.served_per_day)
        coverage = np.where(network.vehicles_per_day > 0, value_of(service.coverage), 1)
        return cls(network, chargers, np.clip(coverage, 0, 1) + 0.0, served, solver)

    def under_weather(
        self, farm: FarmOutput, season: int | None = None
    ) -> Iterator[tuple["Layout", float]]:
        """These chargers run at each level of the farm's power, with its share of the time."""
        for pv_kw, share in farm.levels(self.pv_rated_kw, season):
            yield Layout.of(replace(self.network, pv_kw=pv_kw), self.chargers, self.solver), share

    def expected_coverage(self, farm: FarmOutput, season: int | None = None) -> float:
        """The mean coverage over the weather scenarios, with the chargers as built."""
        return sum(share * run.overall_coverage for run, share in self.under_weather(farm, season))

    def most_pv_used_kw(self) -> float:
        """The farm's mean power that reaches vehicles, if they prefer PV-fed chargers.

        A charger that makes half of its possible daily charges draws half of its rated power.
        """
        network = self.network
        running = cp.Variable(self.chargers.shape, bounds=[0, self.chargers.astype(np.float64)])
        service = ServiceModel(network, running)
        kw_per_daily_charge = network.charger_kw / network.charges_per_day
        used_kw = service.served_per_day @ kw_per_daily_charge @ network.pv_fed[service.link_site]
        as_many = service.covered_per_day >= self.covered_per_day * (1 - _ROUNDING)
        limits = [*service.demand(), *service.farm(), as_many]
        self.solver.solve(cp.Problem(cp.Maximize(used_kw), limits))
        return value_of(used_kw).item()

    @property
    def pv_rated_kw(self) -> float:
        return float(self.network.pv_fed @ self.chargers @ self.network.charger_kw)

    @property
    def cost(self) -> float:
        return float(self.network.cost_by_site(self.chargers).sum())

    @property
    def covered_per_day(self) -> float:
        return float(self.network.vehicles_per_day @ self.coverage)

    @property
    def overall_coverage(self) -> float:
        return self.covered_per_day / float(self.network.vehicles_per_day.sum())

    def reaches(self, coverage: float) -> bool:
        return self.overall_coverage >= coverage - _ROUNDING
