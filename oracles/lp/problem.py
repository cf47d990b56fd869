"""The scheduling problem over some steps, as data. Both ways of solving it read this."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sunport.model.cars import CarLimits, Presence, limits_of
from sunport.model.episode import Episode
from sunport.model.meter import left_out_bill
from sunport.model.parts import parts_of
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Bools, Floats, Ints

CAR_CHARGE = "every car's charge at departure"
FINAL_CHARGE = "the battery's final charge"
GRID_RAMP = "the grid's ramp limit"
NO_SPILL = "the export limit without curtailment"
PRICED_LIMITS = (CAR_CHARGE, FINAL_CHARGE, GRID_RAMP, NO_SPILL)


class PeakPrices(NamedTuple):
    """What a kW of peak costs from each edge on. The prices rise. Below the first it is paid."""

    edges_kw: Floats
    per_kw: Floats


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
    limits: CarLimits | None = None
    """None where every car has the site's port power and no more is asked of the site."""
    circuit_rows: Floats | None = None
    """Cars by rows. In each step, the cars' powers times these are at most 1."""
    directions: Floats | None = None
    """For each pair of `stays`: 1 if it may only charge, -1 if only discharge, 0 for either."""
    building_kw: Floats | None = None
    carbon_kg_per_kwh: Floats | None = None
    peak_prices: PeakPrices | None = None
    building_objective: float = 0.0
    """The objective of `left_out_bill`: what the site pays or earns without cars and battery."""
    likely_price_per_kwh: Floats | None = None
    """A guess at each step's price with its congestion, which only shortens the solve."""

    @classmethod
    def of_episode(cls, site: Site, episode: Episode) -> "Problem":
        cars, steps = episode.cars, episode.n_steps
        parts, limits = parts_of(site, episode), limits_of(site, cars)
        rows = wiring_of(site).rows(parts.discharge).weights[limits.groups(site)]
        building_kw, carbon = episode.building_kw, episode.carbon_kg_per_kwh
        return cls(
            site,
            cars.presence,
            cars.demand_kwh,
            cars.demand_kwh + cars.spare_kwh,
            episode.price_per_kwh[:steps],
            episode.generation_kw[:steps],
            stored_kwh=site.battery.initial_kwh if site.battery else 0.0,
            final_step=steps - 1,
            limits=limits if parts.beyond_battery else None,
            circuit_rows=rows,
            building_kw=None if building_kw is None else building_kw[:steps],
            carbon_kg_per_kwh=None if carbon is None else carbon[:steps],
            peak_prices=demand_charge_above(site, 0.0),
            building_objective=left_out_bill(site, episode).objective(site),
        )

    @property
    def steps(self) -> int:
        return len(self.price_per_kwh)

    @property
    def base_load_kw(self) -> Floats:
        return np.zeros(self.steps) if self.building_kw is None else self.building_kw

    @property
    def import_limit_kw(self) -> Floats:
        return self.site.import_limit_kw(self.base_load_kw, self.generation_kw)

    @property
    def battery_range_kw(self) -> tuple[float, float]:
        return self.site.battery_range_beside(self.building_kw is not None)

    @cached_property
    def car_limits_kw(self) -> tuple[Floats, Floats]:
        """The most that each pair of `stays` may charge and discharge."""
        limits, stays = self.limits, self.stays
        charge_kw = (
            self.site.port_kw if limits is None else limits.top_kw[stays.car]
        ) * stays.share
        if limits is None or limits.discharge_kw is None:
            return charge_kw, np.zeros(len(charge_kw))
        direction = 0.0 if self.directions is None else self.directions
        discharge_kw = limits.discharge_kw[stays.car] * stays.share
        return charge_kw * (direction >= 0), discharge_kw * (direction <= 0)

    @cached_property
    def giving(self) -> Ints:
        """The pairs of `stays` whose cars can discharge."""
        if self.limits is None or self.limits.discharge_kw is None:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.limits.discharge_kw[self.stays.car] > 0)

    @cached_property
    def tapering(self) -> Ints:
        """The pairs whose cars taper before they have their top charge."""
        limits = self.limits
        if limits is None or limits.taper_kw_per_kwh is None:
            return np.zeros(0, np.int64)
        at_the_end_kw = limits.tapered_kw(np.arange(len(self.room_kwh)), self.room_kwh)
        return np.flatnonzero((at_the_end_kw < limits.top_kw)[self.stays.car])

    @cached_property
    def tracked(self) -> Ints:
        """The pairs whose cars' charge matters on the way, and not only at departure."""
        return np.union1d(self.giving, self.tapering)

    def charge_bounds_kwh(self) -> tuple[Floats, Floats]:
        """The least and the most that the car may have gained, for each `tracked` pair."""
        car = self.stays.car[self.tracked]
        if self.limits is None or self.limits.reserve_kwh is None:
            return np.zeros(len(car)), self.room_kwh[car]
        return -self.limits.reserve_kwh[car], self.room_kwh[car]

    def taper_terms(self) -> tuple[Floats, Floats]:
        """A `tapering` pair takes at most `per_kwh * (to_full_kwh - gained before)` kW."""
        limits, car = self.limits, self.stays.car[self.tapering]
        assert limits and limits.taper_kw_per_kwh is not None and limits.to_full_kwh is not None
        per_kwh = limits.taper_kw_per_kwh[car] * self.stays.share[self.tapering]
        return per_kwh, limits.to_full_kwh[car]

    def flow_prices(self) -> tuple[Floats, Floats, Floats]:
        """What a kWh imported, exported and spilt adds to the objective."""
        if self.site.objective == "exchange":
            return np.ones(self.steps), np.ones(self.steps), np.ones(self.steps)
        price = self.price_per_kwh
        return (
            self.site.import_price(price, self.carbon_kg_per_kwh),
            -self.site.export_price(price),
            np.zeros(self.steps),
        )

    def battery_limits_kw(self) -> tuple[Floats, Floats]:
        """The most that the battery may charge and discharge in each step."""
        lowest_kw, highest_kw = self.battery_range_kw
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
    """For each pair of the problem's `stays`, less what it discharges."""
    charge_kw: Floats
    discharge_kw: Floats
    import_kw: Floats
    car_discharge_kw: Floats
    price_per_kwh: Floats | None = None
    """With its congestion, if the problem had a guess at that."""

    @property
    def battery_kw(self) -> Floats:
        return self.charge_kw - self.discharge_kw


def demand_charge_above(site: Site, paid_kw: float) -> PeakPrices | None:
    if site.demand_charge_per_kw == 0:
        return None
    return PeakPrices(np.array([paid_kw]), np.array([site.demand_charge_per_kw]))


def worst_case_extra(
    site: Site, import_kw: Floats, deviation: Floats, budget_hours: float
) -> float:
    """The most that prices can add by rising to their bounds for `budget_hours` in all."""
    hourly_harm = np.sort(deviation * import_kw)[::-1]
    hours_before = site.step_hours * np.arange(len(hourly_harm))
    return float(hourly_harm @ np.clip(budget_hours - hours_before, 0.0, site.step_hours))
