"""The best-case-aware design, sized to supply the best day from its own PV and battery.

The best day is the recorded day on which drivers would pay the most.
"""

from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from sunport.planning.sizing.economics import PricedDesign, operate
from sunport.planning.sizing.model import Capacity, Operation
from sunport.planning.sizing.representative_days import DAYS_PER_YEAR, Days
from sunport.planning.sizing.station import Sizes, Station
from sunport.planning.solving import Solver, value_of
from sunport.support.arrays import Floats


@dataclass(frozen=True)
class BestCase:
    """The best day's demand, combined with the sun and prices of each representative day.

    `row` is the best day's index in the record.
    """

    station: Station
    solver: Solver
    row: int
    days: Days
    possible_income: float
    _priced: dict[Sizes, PricedDesign] = field(default_factory=dict, init=False)

    @classmethod
    def find(
        cls, station: Station, record: Days, representatives: Days, solver: Solver
    ) -> "BestCase":
        prices = station.charging
        income = record.step_hours * (
            prices.fast_price_per_kwh * record.fast_kw
            + prices.semi_fast_price_per_kwh * record.semi_fast_kw
        ).sum(axis=1)
        row = int(income.argmax())
        copies = record.take(np.full(len(representatives), row))
        days = replace(representatives, fast_kw=copies.fast_kw, semi_fast_kw=copies.semi_fast_kw)
        return cls(station, solver, row, days, float(income[row]))

    @property
    def energy_kwh(self) -> float:
        return float(self.days.demand_kw[0].sum() * self.days.step_hours)

    def best_sizes(self, budget: float) -> Sizes:
        """The cheapest of the sizes with the highest `printed_cover` within the budget."""
        capacity = Capacity(self.station)
        lost = cp.Variable(len(self.days), nonneg=True)
        per_kwp, per_kwh = self._cover_per_unit()
        limits = [
            *capacity.limits(budget),
            lost >= 1 - per_kwp * capacity.pv_kwp - per_kwh * capacity.battery_kwh,
            lost <= 1,
        ]
        # In days rather than as a share, which would come close to the solver's tolerances.
        lost_days = lost @ self.days.weight
        self.solver.solve(cp.Problem(cp.Minimize(lost_days), limits))
        limits.append(lost_days <= value_of(lost_days))
        self.solver.solve(cp.Problem(cp.Minimize(capacity.investment), limits))
        return capacity.solved()

    def printed_cover(self, sizes: Sizes) -> float:
        """The share of the best day's energy that the paper's rule credits to these sizes.

        It counts all of the day's PV output, and the battery at full power for 24 hours.
        """
        per_kwp, per_kwh = self._cover_per_unit()
        cover = np.minimum(1, per_kwp * sizes.pv_kwp + per_kwh * sizes.battery_kwh)
        return float(self.days.weight @ cover / DAYS_PER_YEAR)

    def dispatched_cover(self, sizes: Sizes) -> float:
        """The share that PV and a battery, full at midnight, can deliver without importing."""
        run = Operation(self.station, self.days, sizes)
        served_kwh = cp.sum(cp.multiply(self.days.hours_per_year, run.fast_kw + run.semi_fast_kw))
        limits = [*run.balance(), *run.storage(), *run.power_limits(), run.import_kw == 0]
        self.solver.solve(cp.Problem(cp.Maximize(served_kwh), limits))
        return value_of(served_kwh).item() / (DAYS_PER_YEAR * self.energy_kwh)

    def all_year(self, sizes: Sizes) -> PricedDesign:
        """The cheapest dispatch of a year in which every day has the best day's demand."""
        if sizes not in self._priced:
            self._priced[sizes] = operate(self.station, self.days, sizes, self.solver)
        return self._priced[sizes]

    def _cover_per_unit(self) -> tuple[Floats, float]:
        """What a kWp adds to `printed_cover` on each day, and what a kWh of battery adds."""
        pv_kwh = self.days.pv_kw_per_kwp.sum(axis=1) * self.days.step_hours
        battery_kwh = 24 / self.station.battery.energy_to_power_hours
        return pv_kwh / self.energy_kwh, battery_kwh / self.energy_kwh
