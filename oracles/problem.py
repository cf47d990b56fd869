"""The scheduling problem over some steps, as data. Both ways of solving it read this."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunport.model.episode import Episode, Presence
from sunport.model.site import Site
from sunport.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Cars, prices and generation from some step on, and the state in which that step starts."""

    site: Site
    stays: Presence
    """`share` is in ports, so a group of expected cars may have more than one."""
    demand_kwh: Floats
    room_kwh: Floats
    price_per_kwh: Floats
    generation_kw: Floats
    stored_kwh: float
    final_step: int
    """The battery's final charge is due at the end of this step."""
    battery_kw: float = 0.0
    net_kw: float | None = None
    deviation_per_kwh: Floats | None = None
    budget_hours: float = 0.0
    surcharge_per_kwh: Floats | None = None
    """Added to the objective for each pair of `stays`: a controller's view of risk."""
    charging: Bools | None = None
    """If given, the battery may only charge in these steps and only discharge in the others."""

    @classmethod
    def of_episode(cls, site: Site, episode: Episode) -> "Problem":
        cars, steps = episode.cars, episode.n_steps
        return cls(
            site,
            cars.presence,
            cars.demand_kwh,
            cars.demand_kwh + cars.spare_kwh,
            episode.price_per_kwh[:steps],
            episode.generation_kw[:steps],
            stored_kwh=site.battery.initial_kwh if site.battery else 0.0,
            final_step=steps - 1,
        )

    @property
    def steps(self) -> int:
        return len(self.price_per_kwh)

    def flow_prices(self) -> tuple[Floats, Floats, Floats]:
        """What a kWh imported, exported and spilt adds to the objective."""
        if self.site.objective == "exchange":
            return np.ones(self.steps), np.ones(self.steps), np.ones(self.steps)
        price = self.price_per_kwh
        return price, -self.site.export_price(price), np.zeros(self.steps)

    def battery_limits_kw(self) -> tuple[Floats, Floats]:
        """The most that the battery may charge and discharge in each step."""
        lowest_kw, highest_kw = self.site.battery_range_kw
        if self.charging is None:
            return np.full(self.steps, highest_kw), np.full(self.steps, -lowest_kw)
        return np.where(self.charging, highest_kw, 0.0), np.where(self.charging, 0.0, -lowest_kw)

    def slowing_terms(self) -> tuple[Floats, Floats]:
        """From power `b` the battery moves `max(m * b - less)` kW-steps as it slows to rest."""
        assert self.site.battery is not None
        ramp_kw = self.site.battery.step_change_kw
        m = np.arange(1, np.ceil(self.site.battery.power_kw / ramp_kw) + 1, dtype=np.float64)
        return m, ramp_kw * np.cumsum(m)


class Solution(NamedTuple):
    objective: float
    car_kw: Floats
    """For each pair of the problem's `stays`."""
    charge_kw: Floats
    discharge_kw: Floats
    import_kw: Floats

    @property
    def battery_kw(self) -> Floats:
        return self.charge_kw - self.discharge_kw


def worst_case_extra(
    site: Site, import_kw: Floats, deviation: Floats, budget_hours: float
) -> float:
    """The most that prices can add by rising to their bounds for `budget_hours` in all."""
    hourly_harm = np.sort(deviation * import_kw)[::-1]
    hours_before = site.step_hours * np.arange(len(hourly_harm))
    return float(hourly_harm @ np.clip(budget_hours - hours_before, 0.0, site.step_hours))
