"""The same LP, handed straight to HiGHS, for MPC's thousands of solves and for large sites."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sunport.oracles.lp.highs_lp import Programme
from sunport.oracles.lp.problem import Problem, Solution
from sunport.oracles.lp.warm_start import worth_to_cars
from sunport.support.arrays import Bools, Floats, Ints

_INF = np.inf
# A circuit is over its limit if it is by more than this share.
_OVER = 1e-9


class Values(NamedTuple):
    """What one more kWh adds to the objective: owed to each car, or stored before each step."""

    per_car_kwh: Floats
    per_stored_kwh: Floats
    stored_kwh: Floats
    per_tracked_kwh: Floats
    """More on top, for each pair of the stays, where a taper or a bound on the way binds."""


class _Battery(NamedTuple):
    charge: Ints
    discharge: Ints
    stored: Ints
    storing_rows: Ints


class _Cars(NamedTuple):
    charge: Ints
    discharge: Ints
    """For the problem's `giving` pairs."""
    owed_rows: Ints
    gain_rows: Ints
    """For its `tracked` pairs."""


class DirectModel:
    """A problem in HiGHS. After a change it is solved again from the last solution."""

    def __init__(self, problem: Problem, lp: Programme | None = None) -> None:
        site, steps = problem.site, problem.steps
        self._problem, self._lp = problem, (lp := lp or Programme())
        own_kw = problem.generation_kw - problem.base_load_kw
        balance = lp.rows(steps, own_kw, own_kw)
        self._balance, self._cars = balance, _cars(lp, problem, balance)
        if (guess := problem.likely_price_per_kwh) is not None and len(problem.stays.car):
            lp.guess(balance, -site.step_hours * guess)
            lp.guess(self._cars.owed_rows, site.step_hours * worth_to_cars(problem, guess))
        limits_kw = (problem.import_limit_kw, site.export_limit_kw, problem.generation_kw)
        flows = [
            lp.columns(steps, site.step_hours * price, 0.0, limit_kw)
            for price, limit_kw in zip(problem.flow_prices(), limits_kw, strict=True)
        ]
        net = list(zip(flows, (1.0, -1.0, -1.0), strict=True))
        for flow, sign in net:
            lp.put(balance, flow, -sign)
        self._imports, self._battery = flows[0], _battery(lp, problem, balance)
        _grid_ramp(lp, problem, net)
        _price_protection(lp, problem, self._imports)
        self._paid_peak = _demand_charge(lp, problem, self._imports)
        rows = 0 if problem.circuit_rows is None else problem.circuit_rows.shape[1]
        self._circuits_added = np.zeros((steps, rows), np.bool_)

    def solve(self) -> Solution:
        while (solution := self._read(*self._lp.solve())) is None:
            pass
        return solution

    def _read(self, objective: float, values: Floats) -> Solution | None:
        """None if the values overload a circuit, whose limit is then added to the LP."""
        problem, self._values = self._problem, values
        returned_kw = np.zeros(len(self._cars.charge))
        returned_kw[problem.giving] = np.maximum(values[self._cars.discharge], 0.0)
        car_kw = np.maximum(values[self._cars.charge], 0.0) - returned_kw
        if _circuits(self._lp, problem, self._cars, car_kw, self._circuits_added):
            return None
        charge_kw, discharge_kw = np.zeros((2, problem.steps))
        if battery := self._battery:
            charge_kw, discharge_kw = self._values[battery.charge], self._values[battery.discharge]
        flows = (charge_kw, discharge_kw, self._values[self._imports], returned_kw)
        price = None
        if problem.likely_price_per_kwh is not None:
            price = self._lp.duals()[self._balance] / -problem.site.step_hours
        return Solution(objective - problem.building_objective, car_kw, *flows, price)

    def values(self) -> Values:
        """Those of the last solution."""
        problem, duals = self._problem, self._lp.duals()
        stored_kwh, per_stored_kwh = np.zeros((2, problem.steps))
        if battery := self._battery:
            stored_kwh = np.append(problem.stored_kwh, self._values[battery.stored[:-1]])
            per_stored_kwh = duals[battery.storing_rows]
        kwh_per_kw = problem.site.charge_efficiency * problem.site.step_hours
        per_car_kwh = duals[self._cars.owed_rows] / kwh_per_kw
        per_tracked_kwh = np.zeros(len(problem.stays.car))
        per_tracked_kwh[problem.tracked] = -duals[self._cars.gain_rows] / kwh_per_kw
        return Values(per_car_kwh, per_stored_kwh, stored_kwh, per_tracked_kwh)

    def bound_cars(self, chosen: Bools, lower_kw: Floats, upper_kw: Floats) -> None:
        """Keep the `chosen` pairs of the stays between these powers. Below zero is discharge."""
        cars, giving = self._cars, self._problem.giving
        self._lp.bound(cars.charge[chosen], lower_kw[chosen].clip(0), upper_kw[chosen].clip(0))
        columns, pairs = cars.discharge[chosen[giving]], giving[chosen[giving]]
        self._lp.bound(columns, (-upper_kw[pairs]).clip(0), (-lower_kw[pairs]).clip(0))

    def hold(self, steps: range, car_kw: Floats, battery_kw: Floats) -> None:
        """Fix these steps at the powers that a whole schedule has in them."""
        step = self._problem.stays.step
        self.bound_cars((step >= steps.start) & (step < steps.stop), car_kw, car_kw)
        if battery := self._battery:
            self._lp.fix(battery.charge[steps], battery_kw[steps].clip(0))
            self._lp.fix(battery.discharge[steps], (-battery_kw[steps]).clip(0))

    def pay_peak(self, paid_kw: float) -> None:
        """Move the peak up to which there is no more demand charge."""
        self._lp.fix(self._paid_peak, np.array([paid_kw]))


def solve_directly(problem: Problem) -> Solution:
    return DirectModel(problem).solve()


def solve_together(problems: Sequence[Problem], shared: Ints) -> list[Solution]:
    """Minimise the problems' sum, with one charging power for each of the `shared` stays."""
    lp = Programme()
    models = [DirectModel(problem, lp) for problem in problems]
    for one, other in pairwise(models):
        equal = lp.rows(len(shared), 0.0, 0.0)
        lp.put(equal, one._cars.charge[shared], 1.0)
        lp.put(equal, other._cars.charge[shared], -1.0)
    while True:
        found = lp.solve()
        solutions = [solution for model in models if (solution := model._read(*found))]
        if len(solutions) == len(models):
            return solutions


def _cars(lp: Programme, problem: Problem, balance: Ints) -> _Cars:
    """Energies are counted in kW-steps before the charger's losses."""
    site, stays, count = problem.site, problem.stays, len(problem.demand_kwh)
    kwh_per_kw = site.charge_efficiency * site.step_hours
    surcharge = 0.0 if problem.surcharge_per_kwh is None else problem.surcharge_per_kwh
    charge = lp.columns(len(stays.car), site.step_hours * surcharge, 0.0, problem.car_limits_kw[0])
    unmet = lp.columns(count, site.unmet_penalty_per_kwh * kwh_per_kw, 0.0, _INF)
    owed = lp.rows(count, problem.demand_kwh / kwh_per_kw, problem.room_kwh / kwh_per_kw)
    lp.put(owed[stays.car], charge, 1.0)
    lp.put(owed, unmet, 1.0)
    lp.put(balance[stays.step], charge, 1.0)
    discharge = _discharge(lp, problem, owed, balance)
    cars = _Cars(charge, discharge, owed, lp.rows(len(problem.tracked), 0.0, 0.0))
    if len(problem.tracked):
        _taper(lp, problem, charge, _gained_after(lp, problem, cars))
    return cars


def _discharge(lp: Programme, problem: Problem, owed: Ints, balance: Ints) -> Ints:
    site, stays, giving = problem.site, problem.stays, problem.giving
    if len(giving) == 0:
        return giving
    wear = site.step_hours * site.car_wear_per_kwh
    discharge = lp.columns(len(giving), wear, 0.0, problem.car_limits_kw[1][giving])
    lp.put(owed[stays.car[giving]], discharge, -(site.charge_efficiency**-2))
    lp.put(balance[stays.step[giving]], discharge, -1.0)
    return discharge


def _gained_after(lp: Programme, problem: Problem, cars: _Cars) -> Ints:
    """A column for what each tracked pair's car has gained by the end of the step."""
    site, tracked = problem.site, problem.tracked
    kwh_per_kw = site.charge_efficiency * site.step_hours
    lowest_kwh, highest_kwh = problem.charge_bounds_kwh()
    gained = lp.columns(len(tracked), 0.0, lowest_kwh / kwh_per_kw, highest_kwh / kwh_per_kw)
    rows, later = cars.gain_rows, np.flatnonzero(~problem.stays.first[tracked])
    lp.put(rows, gained, 1.0)
    lp.put(rows[later], gained[later - 1], -1.0)
    lp.put(rows, cars.charge[tracked], -1.0)
    giving = np.searchsorted(tracked, problem.giving)
    lp.put(rows[giving], cars.discharge, site.charge_efficiency**-2)
    return gained


def _taper(lp: Programme, problem: Problem, charge: Ints, gained: Ints) -> None:
    if len(pairs := problem.tapering) == 0:
        return
    kwh_per_kw = problem.site.charge_efficiency * problem.site.step_hours
    per_kwh, to_full_kwh = problem.taper_terms()
    rows, later = lp.rows(len(pairs), -_INF, per_kwh * to_full_kwh), ~problem.stays.first[pairs]
    lp.put(rows, charge[pairs], 1.0)
    before = gained[np.searchsorted(problem.tracked, pairs[later]) - 1]
    lp.put(rows[later], before, per_kwh[later] * kwh_per_kw)


def _circuits(lp: Programme, problem: Problem, cars: _Cars, car_kw: Floats, added: Bools) -> bool:
    """Add the rows that these powers break, and say if there were any. Few of them ever bind."""
    rows, stays = problem.circuit_rows, problem.stays
    if rows is None or rows.size == 0:
        return False
    by_step = csr_array((car_kw, (stays.step, stays.car)), (problem.steps, len(rows)))
    fullness = np.where(added, 0.0, by_step @ rows)
    broken = fullness > 1 + _OVER
    if broken.sum() > problem.steps:
        # Far over a limit, most sides of its polygon are broken, and few of them bind in the end.
        broken &= fullness == fullness.max(axis=1, keepdims=True)
    step, row = np.nonzero(broken)
    if len(step) == 0:
        return False
    added[step, row] = True
    pairs = len(stays.car)
    of_steps = csr_array((np.ones(pairs), (stays.step, np.arange(pairs))), (problem.steps, pairs))
    limit, pair = of_steps[step].nonzero()
    # In kW, so that HiGHS's tolerance is one of power.
    limit_kw = 1 / np.abs(rows).max(axis=0)[row]
    weight = rows[stays.car[pair], row[limit]] * limit_kw[limit]
    discharge = np.full(pairs, -1)
    discharge[problem.giving] = cars.discharge
    column, weight = np.append(cars.charge[pair], discharge[pair]), np.append(weight, -weight)
    kept = (column >= 0) & (weight != 0)
    lp.add_limits(limit_kw, np.tile(limit, 2)[kept], column[kept], weight[kept])
    return True


def _demand_charge(lp: Programme, problem: Problem, imports: Ints) -> Ints:
    """Return the column of the peak that is paid for already."""
    if (prices := problem.peak_prices) is None:
        return np.zeros(0, np.int64)
    paid = lp.columns(1, 0.0, prices.edges_kw[0], prices.edges_kw[0])
    bands = lp.columns(
        len(prices.per_kw), prices.per_kw, 0.0, np.diff(prices.edges_kw, append=_INF)
    )
    peak = lp.columns(1, 0.0, 0.0, _INF)
    total = lp.rows(1, 0.0, 0.0)
    lp.put(total, peak, -1.0)
    lp.put(np.repeat(total, len(bands) + 1), np.append(paid, bands), 1.0)
    rows = lp.rows(problem.steps, -_INF, 0.0)
    lp.put(rows, imports, 1.0)
    lp.put(rows, peak[0], -1.0)
    return paid


def _change_rows(
    lp: Programme, terms: list[tuple[Ints, float]], before: float, most: float
) -> Ints:
    """Rows that hold a sum of columns within `most` of its value one step earlier."""
    centre = np.zeros(len(terms[0][0]))
    centre[0] = before
    rows = lp.rows(len(centre), centre - most, centre + most)
    for columns, sign in terms:
        lp.put(rows, columns, sign)
        lp.put(rows[1:], columns[:-1], -sign)
    return rows


def _battery(lp: Programme, problem: Problem, balance: Ints) -> _Battery | None:
    site, battery, steps = problem.site, problem.site.battery, problem.steps
    if battery is None:
        return None
    gain, loss = site.step_hours * battery.efficiency, site.step_hours / battery.efficiency
    most_charge_kw, most_discharge_kw = problem.battery_limits_kw()
    charge = lp.columns(steps, 0.0, 0.0, most_charge_kw)
    discharge = lp.columns(steps, site.step_hours * battery.wear_per_kwh, 0.0, most_discharge_kw)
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


def _grid_ramp(lp: Programme, problem: Problem, net: list[tuple[Ints, float]]) -> None:
    site = problem.site
    if site.grid_ramp_kw is None:
        return
    rows = _change_rows(lp, net, problem.net_kw or 0.0, site.grid_ramp_kw)
    penalty = np.full(problem.steps, site.ramp_penalty_per_kw)
    if problem.net_kw is None:
        penalty[0] = 0.0
    for sign in (1.0, -1.0):
        lp.put(rows, lp.columns(problem.steps, penalty, 0.0, _INF), sign)


def _price_protection(lp: Programme, problem: Problem, imports: Ints) -> None:
    if problem.deviation_per_kwh is None:
        return
    rows = lp.rows(problem.steps, -_INF, 0.0)
    lp.put(rows, imports, problem.deviation_per_kwh)
    lp.put(rows, lp.columns(1, problem.budget_hours, 0.0, _INF)[0], -1.0)
    lp.put(rows, lp.columns(problem.steps, problem.site.step_hours, 0.0, _INF), -1.0)
