"""The cars that MPC plans for, plugged in or expected, and the `Problem` that they make."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.policies.policy import View
from sunport.model.billing import Billing
from sunport.model.cars import CarLimits, presence
from sunport.model.limits import METER_ROWS, battery_range_kw, limit_rows
from sunport.oracles.lp.problem import PeakCharge, Problem
from sunport.support.arrays import Floats, Ints

# How far a site with a battery plans when its episode goes on for longer.
_BATTERY_HORIZON_HOURS = 36


class Fleet(NamedTuple):
    """One array entry for each car, with times in steps from now.

    An expected car stands for `size` cars, which may be a fraction. A plugged-in car has size 1.
    """

    arrival: Floats
    departure: Floats
    size: Floats
    demand_kwh: Floats
    room_kwh: Floats
    car_limits: CarLimits | None = None
    circuit_rows: Floats | None = None

    def scaled(self, factor: float) -> "Fleet":
        """The fleet with `factor` times as many of each car."""
        limits = self.car_limits
        if limits and limits.reserve_kwh is not None:
            limits = replace(limits, reserve_kwh=factor * limits.reserve_kwh)
        return self._replace(
            size=factor * self.size,
            demand_kwh=factor * self.demand_kwh,
            room_kwh=factor * self.room_kwh,
            car_limits=limits,
        )

    def joined(self, other: "Fleet") -> "Fleet":
        """This fleet followed by `other`, whose cars get zeros for any limit that they lack."""
        shared = np.hstack([self[:5], other[:5]])
        if not (self.car_limits and other.car_limits):
            return Fleet(*shared)
        assert self.circuit_rows is not None and other.circuit_rows is not None
        theirs, none = other.car_limits.columns(), np.zeros(len(other.size))
        columns: dict[str, Any] = {
            key: np.append(ours, theirs.get(key, none))
            for key, ours in self.car_limits.columns().items()
            if key != "port"
        }
        rows = np.vstack([self.circuit_rows, other.circuit_rows])
        return Fleet(*shared)._replace(car_limits=CarLimits(**columns), circuit_rows=rows)


def plugged_in(view: View, chosen: Ints) -> Fleet:
    details, left = view.details, view.steps_to_departure
    share = view.max_kw / view.site.port_kw if details is None else details.share
    demand_kwh = view.remaining_kwh - (0.0 if details is None else details.surplus_kwh)
    arrival = np.maximum(np.minimum(left, 1.0) - share, 0)
    columns = (arrival, left, np.ones(len(left)), demand_kwh, view.room_kwh)
    fleet = Fleet(*np.array(columns)[:, chosen])
    if details is None:
        return fleet
    return fleet._replace(
        car_limits=details.limits.of(chosen), circuit_rows=details.circuit_rows[chosen]
    )


def can_discharge(view: View) -> bool:
    return view.details is not None and view.details.limits.discharge_kw is not None


def problem_of(view: View, fleet: Fleet) -> Problem:
    """The problem from now until these cars have left, or longer with a battery or `exchange`."""
    site, window = view.site, len(view.price_per_kwh)
    stays = presence(fleet.arrival, np.minimum(fleet.departure, window))
    steps = int(stays.step.max(initial=0)) + 1
    if site.battery or site.objective == "exchange":
        steps = max(steps, min(view.steps_left, _BATTERY_HORIZON_HOURS * site.steps_per_hour))
    building_kw, carbon = view.building_kw, view.carbon_kg_per_kwh
    rows = limit_rows(site, view, can_discharge(view)).until(steps)
    # Every car has the same weights in the meter's rows, which are all that a plain site has.
    car_weights = rows.car_weights[np.zeros(len(fleet.size), np.int64)]
    if fleet.circuit_rows is not None:
        car_weights[:, METER_ROWS:] = fleet.circuit_rows
    return Problem(
        site,
        stays._replace(share=stays.share * fleet.size[stays.car]),
        fleet.demand_kwh,
        fleet.room_kwh,
        view.price_per_kwh[:steps],
        view.generation_kw[:steps],
        rows._replace(car_weights=car_weights),
        battery_range_kw(site, view),
        stored_kwh=view.stored_kwh,
        final_step=min(view.steps_left, steps) - 1,
        battery_kw=view.battery_kw,
        net_kw=view.net_kw if view.step else None,
        car_limits=fleet.car_limits,
        building_kw=None if building_kw is None else building_kw[:steps],
        carbon_kg_per_kwh=None if carbon is None else carbon[:steps],
        peak_charge=_peak_charge(view, steps) if site.has_demand_charge else None,
    )


def billing_ahead(view: View) -> Billing:
    """The billing of the view's steps, under either kind of demand charge."""
    return view.billing or Billing.once(view.site.demand_charge_per_kw, len(view.price_per_kwh))


def _peak_charge(view: View, steps: int) -> PeakCharge:
    billing = billing_ahead(view).between(0, steps)
    paid_kw = np.append(view.peak_kw, np.zeros(billing.period[-1]))
    return PeakCharge.above(billing, paid_kw, view.interval_mean_kw)
