"""The same LP, handed straight to HiGHS, for MPC's thousands of small solves."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from sunport.oracles.problem import Problem, Solution
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import SolverError
from sunport.support.highs import own_threads

_INF = highspy.kHighsInf


class Values(NamedTuple):
    """What one more kWh adds to the objective: owed to each car, or stored before each step."""

    per_car_kwh: Floats
    per_stored_kwh: Floats
    stored_kwh: Floats


class _Battery(NamedTuple):
    charge: Ints
    discharge: Ints
    stored: Ints
    storing_rows: Ints


class _Programme:
    """Columns, rows and their coefficients, gathered block by block."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []

    def columns(self, count: int, cost: Any, lower: Any, upper: Any) -> Ints:
        return self._add(self._columns, count, cost, lower, upper)

    def rows(self, count: int, lower: Any, upper: Any) -> Ints:
        return self._add(self._rows, count, lower, upper)

    def put(self, rows: Ints, columns: Any, values: Any) -> None:
        self._entries.append(self._block(len(rows), rows, columns, values))

    @staticmethod
    def _block(count: int, *fields: Any) -> Floats:
        block = np.empty((len(fields), count))
        for index, values in enumerate(fields):
            block[index] = values
        return block

    def _add(self, blocks: list[Floats], count: int, *fields: Any) -> Ints:
        first = sum(block.shape[1] for block in blocks)
        blocks.append(self._block(count, *fields))
        return np.arange(first, first + count)

    def solve(self) -> tuple[float, Floats, Floats]:
        """Return the objective, the columns' values and the rows' duals."""
        cost, lower, upper = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        row, column, value = np.hstack(self._entries)
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(len(cost))).astype(np.int32)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        # These LPs are small and well scaled; preparing them takes longer than solving them.
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.passModel(
            len(cost), len(row_lower), len(value), 1, 1, 0.0,
            cost, lower, upper, row_lower, row_upper,
            starts, row[order].astype(np.int32), value[order], np.zeros(len(cost), np.int32),
        )  # fmt: skip
        with own_threads():
            highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
        solution = highs.getSolution()
        return highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual)


def solve_directly(problem: Problem) -> Solution:
    return solve_with_values(problem)[0]


def solve_with_values(problem: Problem) -> tuple[Solution, Values]:
    site, steps, lp = problem.site, problem.steps, _Programme()
    balance = lp.rows(steps, problem.generation_kw, problem.generation_kw)
    cars, owed = _cars(lp, problem, balance)
    limits_kw = (site.grid_limit_kw, site.export_limit_kw, problem.generation_kw)
    flows = [
        lp.columns(steps, site.step_hours * price, 0.0, limit_kw)
        for price, limit_kw in zip(problem.flow_prices(), limits_kw, strict=True)
    ]
    net = list(zip(flows, (1.0, -1.0, -1.0), strict=True))
    for flow, sign in net:
        lp.put(balance, flow, -sign)
    battery = _battery(lp, problem, balance)
    _grid_ramp(lp, problem, net)
    _price_protection(lp, problem, flows[0])
    objective, values, duals = lp.solve()
    charge_kw, discharge_kw, stored_kwh, per_stored_kwh = np.zeros((4, steps))
    if battery:
        charge_kw, discharge_kw = values[battery.charge], values[battery.discharge]
        stored_kwh = np.append(problem.stored_kwh, values[battery.stored[:-1]])
        per_stored_kwh = duals[battery.storing_rows]
    car_kw = np.maximum(values[cars], 0.0)
    per_car_kwh = duals[owed] / (site.charge_efficiency * site.step_hours)
    solution = Solution(objective, car_kw, charge_kw, discharge_kw, values[flows[0]])
    return solution, Values(per_car_kwh, per_stored_kwh, stored_kwh)


def _cars(lp: _Programme, problem: Problem, balance: Ints) -> tuple[Ints, Ints]:
    site, stays, count = problem.site, problem.stays, len(problem.demand_kwh)
    kwh_per_kw = site.charge_efficiency * site.step_hours
    surcharge = 0.0 if problem.surcharge_per_kwh is None else problem.surcharge_per_kwh
    power = lp.columns(len(stays.car), site.step_hours * surcharge, 0.0, site.port_kw * stays.share)
    unmet = lp.columns(count, site.unmet_penalty_per_kwh * kwh_per_kw, 0.0, _INF)
    owed = lp.rows(count, problem.demand_kwh / kwh_per_kw, problem.room_kwh / kwh_per_kw)
    lp.put(owed[stays.car], power, 1.0)
    lp.put(owed, unmet, 1.0)
    lp.put(balance[stays.step], power, 1.0)
    return power, owed


def _change_rows(
    lp: _Programme, terms: list[tuple[Ints, float]], before: float, most: float
) -> Ints:
    """Rows that hold a sum of columns within `most` of its value one step earlier."""
    centre = np.zeros(len(terms[0][0]))
    centre[0] = before
    rows = lp.rows(len(centre), centre - most, centre + most)
    for columns, sign in terms:
        lp.put(rows, columns, sign)
        lp.put(rows[1:], columns[:-1], -sign)
    return rows


def _battery(lp: _Programme, problem: Problem, balance: Ints) -> _Battery | None:
    site, battery, steps = problem.site, problem.site.battery, problem.steps
    if battery is None:
        return None
    gain, loss = site.step_hours * battery.efficiency, site.step_hours / battery.efficiency
    charge, discharge = (lp.columns(steps, 0, 0, kw) for kw in problem.battery_limits_kw())
    stored = lp.columns(steps, 0.0, battery.min_kwh, battery.max_kwh)
    power = [(charge, 1.0), (discharge, -1.0)]
    storing = _change_rows(lp, [(stored, 1.0)], problem.stored_kwh, 0.0)
    lp.put(storing, charge, -gain)
    lp.put(storing, discharge, loss)
    _change_rows(lp, power, problem.battery_kw, battery.step_change_kw)

    m, less_kw = problem.slowing_terms()
    filling = lp.rows(len(m), -_INF, battery.max_kwh + gain * less_kw)
    emptying = lp.rows(len(m), battery.min_kwh - loss * less_kw, _INF)
    for rows, kwh_per_kw in ((filling, gain), (emptying, loss)):
        lp.put(rows, stored[-1], 1.0)
        for columns, sign in power:
            lp.put(rows, columns[-1], sign * kwh_per_kw * m)
    for columns, sign in power:
        lp.put(balance, columns, sign)
    final = lp.rows(1, battery.final_kwh, _INF)
    lp.put(final, stored[problem.final_step], 1.0)
    lp.put(final, lp.columns(1, site.unmet_penalty_per_kwh, 0.0, _INF), 1.0)
    return _Battery(charge, discharge, stored, storing)


def _grid_ramp(lp: _Programme, problem: Problem, net: list[tuple[Ints, float]]) -> None:
    site = problem.site
    if site.grid_ramp_kw is None:
        return
    rows = _change_rows(lp, net, problem.net_kw or 0.0, site.grid_ramp_kw)
    penalty = np.full(problem.steps, site.ramp_penalty_per_kw)
    if problem.net_kw is None:
        penalty[0] = 0.0
    for sign in (1.0, -1.0):
        lp.put(rows, lp.columns(problem.steps, penalty, 0.0, _INF), sign)


def _price_protection(lp: _Programme, problem: Problem, imports: Ints) -> None:
    if problem.deviation_per_kwh is None:
        return
    rows = lp.rows(problem.steps, -_INF, 0.0)
    lp.put(rows, imports, problem.deviation_per_kwh)
    lp.put(rows, lp.columns(1, problem.budget_hours, 0.0, _INF)[0], -1.0)
    lp.put(rows, lp.columns(problem.steps, problem.site.step_hours, 0.0, _INF), -1.0)
