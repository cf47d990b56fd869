"""The data of one scheduling problem, and of its solution. Every LP model reads and returns these.

Cars' powers are flat arrays with one entry for each *pair*: one car in one step of its stay.
`Problem.stays` lists the pairs, by car and then by step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sunport.model import CarLimits, Episode, Site
from sunport.model.billing import Billing, billing_of
from sunport.model.cars import Presence, limits_of
from sunport.model.limits import EXPORT, IMPORT, LimitRows, battery_range_kw, limit_rows
from sunport.model.meter import left_out_bill
from sunport.model.parts import parts_of
from sunport.support.arrays import Bools, Floats, Ints

# Limits that the objective usually prices, and that `optimum(hard=True)` makes constraints.
CAR_CHARGE = "every car's charge at departure"
FINAL_CHARGE = "the battery's final charge"
GRID_RAMP = "the grid's ramp limit"
NO_SPILL = "the export limit without curtailment"
PRICED_LIMITS = (CAR_CHARGE, FINAL_CHARGE, GRID_RAMP, NO_SPILL)


class PeakPrices(NamedTuple):
    """A convex demand charge: above `edges_kw[i]`, each kW of peak import costs `per_kw[i]`.

    The peak up to the first edge has been paid for already.
    """

    edges_kw: Floats
    per_kw: Floats


class PeakCharge(NamedTuple):
    """A problem's demand charge: its steps' periods and intervals, and what each peak costs."""

    billing: Billing
    prices: tuple[PeakPrices, ...]
    """For each billing period that the steps reach."""
    interval_mean_kw: float = 0.0
    """What earlier steps have added to the first interval's mean import."""

    @classmethod
    def above(cls, billing: Billing, paid_kw: Floats, mean_kw: float = 0.0) -> "PeakCharge":
        """The tariff's own prices, above the peak that is already paid for in each period."""
        periods = range(billing.period[-1] + 1)
        prices = tuple(PeakPrices(paid_kw[[at]], billing.per_kw[[at]]) for at in periods)
        return cls(billing, prices, mean_kw)

    @property
    def earlier_means_kw(self) -> Floats:
        """`interval_mean_kw`, and 0 for each later interval."""
        return np.append(self.interval_mean_kw, np.zeros(self.billing.interval[-1]))


@dataclass(frozen=True, eq=False)
class Problem:
    """Cars, prices and generation from some step on, and the state in which that step starts."""

    site: Site
    stays: Presence
    """A pair's `share` can exceed 1 where one car stands for several expected cars."""
    demand_kwh: Floats
    room_kwh: Floats
    price_per_kwh: Floats
    generation_kw: Floats
    limit_rows: LimitRows
    """With a line of `car_weights` for each car."""
    battery_range_kw: tuple[float, float]
    stored_kwh: float
    final_step: int
    """The battery's final charge is due at the end of this step."""
    battery_kw: float = 0.0
    net_kw: float | None = None
    """This and `battery_kw` are the powers before the first step, from which ramps count."""
    deviation_per_kwh: Floats | None = None
    budget_hours: float = 0.0
    surcharge_per_kwh: Floats | None = None
    """An extra cost of charging in each pair. MPC uses it to make waiting cost something."""
    charging: Bools | None = None
    """If given, the battery may only charge in these steps and only discharge in the others."""
    car_limits: CarLimits | None = None
    """None at a plain site, where every car has the site's port power."""
    directions: Floats | None = None
    """For each pair: 1 if the car may only charge, -1 if only discharge, 0 for either."""
    building_kw: Floats | None = None
    carbon_kg_per_kwh: Floats | None = None
    peak_charge: PeakCharge | None = None
    left_out_objective: float = 0.0
    """A constant to subtract: the part of the bill that is not scored. See `left_out_bill`."""
    price_guess_per_kwh: Floats | None = None
    """A guess at `Solution.price_per_kwh`, as a warm start. It does not change the optimum."""

    @classmethod
    def of_episode(cls, site: Site, episode: Episode) -> "Problem":
        cars, steps = episode.cars, episode.n_steps
        parts, limits = parts_of(site, episode), limits_of(site, cars)
        rows = limit_rows(site, episode, parts.discharge).until(steps)
        building_kw, carbon = episode.building_kw, episode.carbon_kg_per_kwh
        peak_charge = None
        if parts.demand_charge:
            billing = billing_of(site, episode, steps)
            peak_charge = PeakCharge.above(billing, np.zeros(len(billing.per_kw)))
        return cls(
            site,
            cars.presence,
            cars.demand_kwh,
            cars.demand_kwh + cars.spare_kwh,
            episode.price_per_kwh[:steps],
            episode.generation_kw[:steps],
            rows._replace(car_weights=rows.car_weights[limits.groups(site)]),
            battery_range_kw(site, episode),
            stored_kwh=site.battery.initial_kwh if site.battery else 0.0,
            final_step=steps - 1,
            car_limits=limits if parts.beyond_battery else None,
            building_kw=None if building_kw is None else building_kw[:steps],
            carbon_kg_per_kwh=None if carbon is None else carbon[:steps],
            peak_charge=peak_charge,
            left_out_objective=left_out_bill(site, episode).objective(site),
        )

    @property
    def steps(self) -> int:
        return len(self.price_per_kwh)

    @property
    def base_load_kw(self) -> Floats:
        return np.zeros(self.steps) if self.building_kw is None else self.building_kw

    @property
    def flow_limits_kw(self) -> tuple[Floats, Floats, Floats]:
        """The most that may be imported, exported and spilt in each step."""
        bound = self.limit_rows.bound
        return bound[:, IMPORT], bound[:, EXPORT], self.generation_kw

    @cached_property
    def car_limits_kw(self) -> tuple[Floats, Floats]:
        """The most that the car may charge, and discharge, in each pair."""
        limits, stays = self.car_limits, self.stays
        top_kw = self.site.port_kw if limits is None else limits.top_kw[stays.car]
        charge_kw = top_kw * stays.share
        if limits is None or limits.discharge_kw is None:
            return charge_kw, np.zeros(len(charge_kw))
        direction = 0.0 if self.directions is None else self.directions
        discharge_kw = limits.discharge_kw[stays.car] * stays.share
        return charge_kw * (direction >= 0), discharge_kw * (direction <= 0)

    @cached_property
    def v2g_pairs(self) -> Ints:
        """The indices of the pairs whose car can discharge (vehicle to grid)."""
        if self.car_limits is None or self.car_limits.discharge_kw is None:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.car_limits.discharge_kw[self.stays.car] > 0)

    @cached_property
    def taper_pairs(self) -> Ints:
        """The pairs whose car's power tapers off before it has filled its `room_kwh`."""
        limits = self.car_limits
        if limits is None or limits.taper_kw_per_kwh is None:
            return np.zeros(0, np.int64)
        at_the_end_kw = limits.tapered_kw(np.arange(len(self.room_kwh)), self.room_kwh)
        return np.flatnonzero((at_the_end_kw < limits.top_kw)[self.stays.car])

    @cached_property
    def soc_pairs(self) -> Ints:
        """The pairs that need a variable for the car's state of charge, to discharge or taper."""
        return np.union1d(self.v2g_pairs, self.taper_pairs)

    def charge_bounds_kwh(self) -> tuple[Floats, Floats]:
        """The least and most that the car may have gained since arrival, in each of `soc_pairs`."""
        car = self.stays.car[self.soc_pairs]
        if self.car_limits is None or self.car_limits.reserve_kwh is None:
            return np.zeros(len(car)), self.room_kwh[car]
        return -self.car_limits.reserve_kwh[car], self.room_kwh[car]

    def taper_terms(self) -> tuple[Floats, Floats]:
        """Return `(a, b)`: in each of `taper_pairs`, kW <= a * (b - kWh gained before the step)."""
        limits, car = self.car_limits, self.stays.car[self.taper_pairs]
        assert limits and limits.taper_kw_per_kwh is not None and limits.to_full_kwh is not None
        per_kwh = limits.taper_kw_per_kwh[car] * self.stays.share[self.taper_pairs]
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

    def ramp_down_terms(self) -> tuple[Floats, Floats]:
        """Return `(m, less_kw)`, which give the energy that the battery moves as it ramps to rest.

        From power `b`, the next `m` steps have `b - ramp`, `b - 2 * ramp` and so on, which sum to
        `m * b - less_kw`. The whole ramp down is the largest of these sums.
        """
        assert self.site.battery is not None
        ramp_kw = self.site.battery.step_change_kw
        m = np.arange(1, np.ceil(self.site.battery.power_kw / ramp_kw) + 1, dtype=np.float64)
        return m, ramp_kw * np.cumsum(m)


class Solution(NamedTuple):
    """A solved problem. `charge_kw` and `discharge_kw` are the battery's, in each step."""

    objective: float
    car_kw: Floats
    """Charge minus discharge, for each pair."""
    charge_kw: Floats
    discharge_kw: Floats
    import_kw: Floats
    car_discharge_kw: Floats
    price_per_kwh: Floats | None = None
    """Each step's marginal price, congestion included. Set only if the problem had a guess."""

    @property
    def battery_kw(self) -> Floats:
        return self.charge_kw - self.discharge_kw


LPSolver = Callable[[Problem], Solution]


def worst_case_extra(
    site: Site, import_kw: Floats, deviation: Floats, budget_hours: float
) -> float:
    """The most that prices can add by rising to their bounds for `budget_hours` in all."""
    hourly_harm = np.sort(deviation * import_kw)[::-1]
    hours_before = site.step_hours * np.arange(len(hourly_harm))
    return float(hourly_harm @ np.clip(budget_hours - hours_before, 0.0, site.step_hours))
