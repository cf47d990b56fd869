"""The CVXPY model of a station's sizes and dispatch. Every flow is a (days, steps) matrix."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunport.planning.sizing.representative_days import Days
from sunport.planning.sizing.station import Sizes, Station
from sunport.planning.solving import value_of
from sunport.support.arrays import Bools


class Capacity:
    """PV and battery sizes as variables, with the limits on what may be built."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.pv_kwp = cp.Variable(nonneg=True)
        self.battery_kwh = cp.Variable(nonneg=True)
        self.investment: cp.Expression = (
            self.pv_kwp * station.pv.cost_per_kwp + self.battery_kwh * station.battery.cost_per_kwh
        )

    def limits(self, budget: float) -> list[cp.Constraint]:
        """The budget, and the largest PV array and battery that fit on the site."""
        return [
            self.investment <= budget,
            self.pv_kwp <= self.station.pv.max_kwp,
            self.battery_kwh <= self.station.battery.max_kwh,
        ]

    def solved(self) -> Sizes:
        return Sizes(*(max(0.0, value_of(size).item()) for size in (self.pv_kwp, self.battery_kwh)))


@dataclass(frozen=True)
class StepMask:
    """A set of steps for the grid and one for the battery, such as those that need a binary."""

    grid: Bools
    battery: Bools

    @classmethod
    def nowhere(cls, days: Days) -> "StepMask":
        never = np.zeros_like(days.price_per_kwh, dtype=np.bool_)
        return cls(never, never)

    @classmethod
    def at_negative_prices(cls, days: Days) -> "StepMask":
        return cls(days.price_per_kwh < 0, days.price_per_kwh < 0)

    @property
    def count(self) -> int:
        return int(self.grid.sum() + self.battery.sum())

    def __or__(self, other: "StepMask") -> "StepMask":
        return StepMask(self.grid | other.grid, self.battery | other.battery)


class Operation:
    """The dispatch variables and constraints for some days, with sizes given or variable."""

    def __init__(self, station: Station, days: Days, sizes: Sizes | Capacity) -> None:
        self.station, self.days, self.sizes = station, days, sizes
        shape = days.fast_kw.shape
        self.import_kw = cp.Variable(shape, nonneg=True)
        self.export_kw = cp.Variable(shape, nonneg=True)
        self.pv_kw = cp.Variable(shape, nonneg=True)
        self.charge_kw = cp.Variable(shape, nonneg=True)
        self.discharge_kw = cp.Variable(shape, nonneg=True)
        self.fast_kw = cp.Variable(shape, nonneg=True)
        self.semi_fast_kw = cp.Variable(shape, nonneg=True)
        # The energy below full. Counting this way puts the battery's size in one bound, not two.
        self.drawn_kwh = cp.Variable((shape[0], shape[1] + 1), nonneg=True)

    def yearly_cost(self) -> cp.Expression:
        """The grid bill and battery wear, less the income from charging."""
        battery, charging = self.station.battery, self.station.charging
        billed_kw = self.import_kw - self.station.grid.export_price_share * self.export_kw
        cycled_kw = battery.efficiency * self.charge_kw + self.discharge_kw / battery.efficiency
        cost_per_hour = (
            cp.multiply(self.days.price_per_kwh, billed_kw)
            + battery.wear_per_kwh * cycled_kw
            - charging.fast_price_per_kwh * self.fast_kw
            - charging.semi_fast_price_per_kwh * self.semi_fast_kw
        )
        total: cp.Expression = cp.sum(cp.multiply(self.days.hours_per_year, cost_per_hour))
        return total

    def constraints(self) -> list[cp.Constraint]:
        physics = [*self.balance(), *self.storage(), *self.ends_full(), *self.power_limits()]
        return physics + self.negative_price_cuts()

    def dispatch_problem(self, binaries: StepMask) -> cp.Problem:
        limits = self.constraints() + self.one_way(binaries)
        return cp.Problem(cp.Minimize(self.yearly_cost()), limits)

    def balance(self) -> list[cp.Constraint]:
        """The power balance in each step."""
        supply_kw = self.import_kw + self.pv_kw + self.discharge_kw
        return [supply_kw == self.export_kw + self.charge_kw + self.fast_kw + self.semi_fast_kw]

    def storage(self) -> list[cp.Constraint]:
        """The battery starts each day full, and stays within its depth of discharge."""
        battery, drawn_kwh = self.station.battery, self.drawn_kwh
        outflow_kw = self.discharge_kw / battery.efficiency - battery.efficiency * self.charge_kw
        return [
            drawn_kwh[:, 0] == 0,
            drawn_kwh[:, 1:] == drawn_kwh[:, :-1] + self.days.step_hours * outflow_kw,
            drawn_kwh <= battery.depth_of_discharge * self.sizes.battery_kwh,
        ]

    def ends_full(self) -> list[cp.Constraint]:
        """The battery ends each day full, so that days can follow in any order."""
        return [self.drawn_kwh[:, -1] == 0]

    def power_limits(self) -> list[cp.Constraint]:
        """Each flow's upper limit. Charge and discharge never run at once, so they share one."""
        battery_kw = self.sizes.battery_kwh / self.station.battery.energy_to_power_hours
        return [
            self.import_kw <= self.station.grid.limit_kw,
            self.export_kw <= self.station.grid.limit_kw,
            self.charge_kw + self.discharge_kw <= battery_kw,
            self.pv_kw <= self.days.pv_kw_per_kwp * self.sizes.pv_kwp,
            self.fast_kw <= self.days.fast_kw,
            self.semi_fast_kw <= self.days.semi_fast_kw,
        ]

    def negative_price_cuts(self) -> list[cp.Constraint]:
        """Cuts that hold for every optimal one-way dispatch, and make most binaries unnecessary.

        At a negative price export costs money, so PV is curtailed and every car is served before
        anything is exported. Only the discharge that exceeds the demand can then leave the site.
        """
        negative = self.days.price_per_kwh < 0
        if not negative.any():
            return []
        spare_kw = np.maximum(0, self._most_battery_kw() - self.days.demand_kw[negative])
        share = spare_kw / (self._most_battery_kw() or 1.0)
        return [self.export_kw[negative] <= cp.multiply(share, self.discharge_kw[negative])]

    def one_way(self, steps: StepMask) -> list[cp.Constraint]:
        """In these steps, a binary lets power flow in only one direction."""
        return [
            *_either(self.import_kw, self.export_kw, self.station.grid.limit_kw, steps.grid),
            *_either(self.charge_kw, self.discharge_kw, self._most_battery_kw(), steps.battery),
        ]

    def _most_battery_kw(self) -> float:
        battery = self.station.battery
        most_kwh = self.sizes.battery_kwh if isinstance(self.sizes, Sizes) else battery.max_kwh
        return most_kwh / battery.energy_to_power_hours


def _either(
    inward: cp.Variable, outward: cp.Variable, limit_kw: float, steps: Bools
) -> list[cp.Constraint]:
    if not steps.any():
        return []
    is_inward = cp.Variable(int(steps.sum()), boolean=True)
    return [inward[steps] <= limit_kw * is_inward, outward[steps] <= limit_kw * (1 - is_inward)]
