"""The most profitable sizes, and the cheapest dispatch of given sizes.

An LP is exact as long as wasting energy never pays. At a negative price it does pay, and the LP
imports and exports at once, or charges and discharges at once. So each problem is solved as an LP
first, and again with binaries in the steps where that happened.
"""

from dataclasses import dataclass, fields

import cvxpy as cp
import numpy as np

from sunport.planning.sizing.model import Capacity, Operation, StepMask
from sunport.planning.sizing.representative_days import Days
from sunport.planning.sizing.station import Sizes, Station
from sunport.planning.solving import Solver, value_of
from sunport.support.arrays import Floats, Ints

_NOISE_KW = 1e-3
_ROUNDING = 1e-9
_DAYS_PER_LP = 30
# Steps with equal prices are interchangeable, so closing the last 0.01% of a gap can take hours.
_MOST_NODES = 50
_MOST_JOINT_BINARIES = 100


@dataclass(frozen=True)
class Flows:
    """A dispatch: each flow is (days, steps)."""

    import_kw: Floats
    export_kw: Floats
    pv_kw: Floats
    charge_kw: Floats
    discharge_kw: Floats
    fast_kw: Floats
    semi_fast_kw: Floats

    @classmethod
    def of(cls, operation: Operation) -> "Flows":
        flows = cls(*(value_of(getattr(operation, field.name)) for field in fields(cls)))
        # At a price of zero or more, netting import against export cannot raise the cost.
        looped_kw = np.minimum(flows.import_kw, flows.export_kw)
        looped_kw[operation.days.price_per_kwh < 0] = 0
        flows.import_kw[:] -= looped_kw
        flows.export_kw[:] -= looped_kw
        return flows

    def overwrite(self, rows: Ints, other: "Flows") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def two_way(self) -> StepMask:
        """The steps in which power flows both ways at once."""
        return StepMask(
            grid=np.minimum(self.import_kw, self.export_kw) > _NOISE_KW,
            battery=np.minimum(self.charge_kw, self.discharge_kw) > _NOISE_KW,
        )


@dataclass(frozen=True)
class PricedDesign:
    """Sizes with their dispatch, priced for one year."""

    station: Station
    days: Days
    sizes: Sizes
    flows: Flows

    @property
    def capital_cost(self) -> float:
        return self.station.finance.yearly_share * self.station.investment(self.sizes)

    @property
    def grid_cost(self) -> float:
        sold_kw = self.station.grid.export_price_share * self.flows.export_kw
        return self.days.yearly(self.days.price_per_kwh * (self.flows.import_kw - sold_kw))

    @property
    def wear_cost(self) -> float:
        battery, flows = self.station.battery, self.flows
        cycled_kw = battery.efficiency * flows.charge_kw + flows.discharge_kw / battery.efficiency
        return battery.wear_per_kwh * self.days.yearly(cycled_kw)

    @property
    def income(self) -> float:
        prices = self.station.charging
        fast = prices.fast_price_per_kwh * self.days.yearly(self.flows.fast_kw)
        return fast + prices.semi_fast_price_per_kwh * self.days.yearly(self.flows.semi_fast_kw)

    @property
    def running_cost(self) -> float:
        return self.grid_cost + self.wear_cost - self.income

    @property
    def cost(self) -> float:
        """The yearly capital and running cost. A profit is a negative cost."""
        return self.capital_cost + self.running_cost


def operate(station: Station, days: Days, sizes: Sizes, solver: Solver) -> PricedDesign:
    """The cheapest dispatch of given sizes. Days are independent, so they are solved in batches."""
    flows = Flows(*(np.zeros_like(days.fast_kw) for _ in fields(Flows)))
    for rows in np.array_split(np.arange(len(days)), -(-len(days) // _DAYS_PER_LP)):
        operation = Operation(station, days.take(rows), sizes)
        solver.solve(operation.dispatch_problem(StepMask.nowhere(operation.days)))
        flows.overwrite(rows, Flows.of(operation))
    return _remove_two_way_flows(PricedDesign(station, days, sizes, flows), solver)


def cheapest(
    station: Station, days: Days, budget: float, solver: Solver
) -> tuple[PricedDesign, float]:
    """The sizes of least yearly cost, and a proven lower bound on that cost."""
    capacity = Capacity(station)
    operation = Operation(station, days, capacity)
    cost = capacity.investment * station.finance.yearly_share + operation.yearly_cost()
    limits = [*capacity.limits(budget), *operation.constraints()]
    binaries = StepMask.nowhere(days)
    outcomes, bound = [], -np.inf
    while True:
        problem = cp.Problem(cp.Minimize(cost), limits + operation.one_way(binaries))
        slack = solver.search(problem, _MOST_NODES) if binaries.count else solver.solve(problem)
        bound = max(bound, value_of(cost).item() - slack)
        flows = Flows.of(operation)
        wider = binaries | flows.two_way() | StepMask.at_negative_prices(days)
        outcomes.append(
            _remove_two_way_flows(PricedDesign(station, days, capacity.solved(), flows), solver)
        )
        best = min(outcomes, key=lambda outcome: outcome.cost)
        proven = best.cost - bound <= max(solver.gap, _ROUNDING) * abs(best.cost)
        if proven or not binaries.count < wider.count <= _MOST_JOINT_BINARIES:
            return best, min(bound, best.cost)
        binaries = wider


def _remove_two_way_flows(outcome: PricedDesign, solver: Solver) -> PricedDesign:
    """Solve again, one by one and with binaries, the days on which power flows both ways."""
    two_way = outcome.flows.two_way()
    for row in np.argwhere((two_way.grid | two_way.battery).any(axis=1)):
        day = outcome.days.take(row)
        operation = Operation(outcome.station, day, outcome.sizes)
        binaries = StepMask.nowhere(day)
        wider = StepMask(two_way.grid[row], two_way.battery[row]) | StepMask.at_negative_prices(day)
        while wider.count > binaries.count:
            binaries = wider
            solver.search(operation.dispatch_problem(binaries), _MOST_NODES)
            wider = binaries | Flows.of(operation).two_way()
        outcome.flows.overwrite(row, Flows.of(operation))
    return outcome
