"""The fast model: the LP of `cvxpy_model.py`, built as a matrix and passed directly to HiGHS.

It serves MPC's thousands of solves and the optimum of detailed sites. It adds a circuit's limit
only once a solution breaks it (lazy constraints). Tests hold it equal to the CVXPY model.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sunport.oracles.lp.highs_lp import HighsLP
from sunport.oracles.lp.problem import PeakPrices, Problem, Solution
from sunport.oracles.lp.warm_start import marginal_car_prices
from sunport.support.arrays import Bools, Floats, Ints

_INF = np.inf
# A circuit is over its limit if it is by more than this share.
_OVER = 1e-9


class ShadowPrices(NamedTuple):
    """The LP's duals: how the objective changes with one more kWh."""

    per_car_kwh: Floats
    """For a kWh more that each car is owed."""
    per_stored_kwh: Floats
    """For a kWh more in the battery before each step, where the solution has `stored_kwh`."""
    stored_kwh: Floats
    per_soc_kwh: Floats
    """For each pair, an addition to `per_car_kwh` where a taper or a bound on charge binds."""


class _BatteryIndices(NamedTuple):
    charge: Ints
    discharge: Ints
    stored: Ints
    storing_rows: Ints


class _Cars(NamedTuple):
    """The indices of the cars' columns and rows."""

    charge: Ints
    discharge: Ints  # one column for each of `Problem.v2g_pairs`
    owed_rows: Ints
    gain_rows: Ints  # one row for each of `Problem.soc_pairs`


class DirectModel:
    """A problem loaded into HiGHS. After a change of bounds, `solve` starts from the last basis."""

    def __init__(self, problem: Problem, lp: HighsLP | None = None) -> None:
        site, steps = problem.site, problem.steps
        self._problem, self._lp = problem, (lp := lp or HighsLP())
        own_kw = problem.generation_kw - problem.base_load_kw
        balance = lp.rows(steps, own_kw, own_kw)
        self._balance, self._cars = balance, _cars(lp, problem, balance)
        if (guess := problem.price_guess_per_kwh) is not None and len(problem.stays.car):
            lp.guess(balance, -site.step_hours * guess)
            lp.guess(self._cars.owed_rows, site.step_hours * marginal_car_prices(problem, guess))
        flows = [
            lp.columns(steps, site.step_hours * price, 0.0, limit_kw)
            for price, limit_kw in zip(problem.flow_prices(), problem.flow_limits_kw, strict=True)
        ]
        net = list(zip(flows, (1.0, -1.0, -1.0), strict=True))
        for flow, sign in net:
            lp.put(balance, flow, -sign)
        self._imports, self._battery = flows[0], _battery(lp, problem, balance)
        _grid_ramp(lp, problem, net)
        _price_protection(lp, problem, self._imports)
        self._paid_peak = _demand_charge(lp, problem, self._imports)
        self._rows = problem.limit_rows.beyond_meter()
        self._rows_added = np.zeros(self._rows.bound.shape, np.bool_)

    def solve(self) -> Solution:
        while (solution := self._read(*self._lp.solve())) is None:
            pass
        return solution

    def _read(self, objective: float, values: Floats) -> Solution | None:
        """None if the values break a limit row, which is then added to the LP."""
        problem, self._values = self._problem, values
        returned_kw = np.zeros(len(self._cars.charge))
        returned_kw[problem.v2g_pairs] = np.maximum(values[self._cars.discharge], 0.0)
        car_kw = np.maximum(values[self._cars.charge], 0.0) - returned_kw
        charge_kw, discharge_kw = np.zeros((2, problem.steps))
        if battery := self._battery:
            charge_kw, discharge_kw = values[battery.charge], values[battery.discharge]
        if self._add_broken_rows(car_kw, charge_kw - discharge_kw):
            return None
        flows = (charge_kw, discharge_kw, values[self._imports], returned_kw)
        price = None
        if problem.price_guess_per_kwh is not None:
            price = self._lp.duals()[self._balance] / -problem.site.step_hours
        return Solution(objective - problem.left_out_objective, car_kw, *flows, price)

    def _add_broken_rows(self, car_kw: Floats, battery_kw: Floats) -> bool:
        """Add the limit rows that these powers break, and say if there were any. Few ever bind."""
        problem, stays, rows = self._problem, self._problem.stays, self._rows
        if not rows.names:
            return False
        shape, headroom = (problem.steps, len(problem.demand_kwh)), rows.headroom
        load = csr_array((car_kw, (stays.step, stays.car)), shape) @ rows.car_weights
        load += np.outer(battery_kw, rows.battery_weights)
        excess = np.where(self._rows_added, 0.0, load - headroom)
        broken = excess > _OVER
        if broken.sum() > problem.steps:
            # Far over a limit, most sides of its polygon are broken, and few bind in the end.
            broken &= excess == excess.max(axis=1, keepdims=True)
        step, row = np.nonzero(broken)
        if len(step) == 0:
            return False
        self._rows_added[step, row] = True
        pairs = len(stays.car)
        of_steps = csr_array((np.ones(pairs), (stays.step, np.arange(pairs))), (shape[0], pairs))
        new, pair = of_steps[step].nonzero()
        car_discharge = np.full(pairs, -1)
        car_discharge[problem.v2g_pairs] = self._cars.discharge
        weight = rows.car_weights[stays.car[pair], row[new]]
        terms = [(new, self._cars.charge[pair], weight), (new, car_discharge[pair], -weight)]
        if battery := self._battery:
            each, weight = np.arange(len(step)), rows.battery_weights[row]
            terms += [
                (each, battery.charge[step], weight),
                (each, battery.discharge[step], -weight),
            ]
        new, column, weight = (np.concatenate(parts) for parts in zip(*terms, strict=True))
        kept = (column >= 0) & (weight != 0)
        # Scaled to kW, so that HiGHS's tolerance is one of power.
        to_kw = 1 / np.abs(np.vstack([rows.car_weights, rows.battery_weights])).max(axis=0)[row]
        weight = weight * to_kw[new]
        self._lp.add_limits(headroom[step, row] * to_kw, new[kept], column[kept], weight[kept])
        return True

    def shadow_prices(self) -> ShadowPrices:
        """The shadow prices of the last solution."""
        problem, duals = self._problem, self._lp.duals()
        stored_kwh, per_stored_kwh = np.zeros((2, problem.steps))
        if battery := self._battery:
            stored_kwh = np.append(problem.stored_kwh, self._values[battery.stored[:-1]])
            per_stored_kwh = duals[battery.storing_rows]
        kwh_per_kw = problem.site.charge_efficiency * problem.site.step_hours
        per_car_kwh = duals[self._cars.owed_rows] / kwh_per_kw
        per_soc_kwh = np.zeros(len(problem.stays.car))
        per_soc_kwh[problem.soc_pairs] = -duals[self._cars.gain_rows] / kwh_per_kw
        return ShadowPrices(per_car_kwh, per_stored_kwh, stored_kwh, per_soc_kwh)

    def bound_cars(self, chosen: Bools, lower_kw: Floats, upper_kw: Floats) -> None:
        """Bound the net power of the `chosen` pairs. A negative power is discharge."""
        cars, v2g_pairs = self._cars, self._problem.v2g_pairs
        self._lp.bound(cars.charge[chosen], lower_kw[chosen].clip(0), upper_kw[chosen].clip(0))
        columns, pairs = cars.discharge[chosen[v2g_pairs]], v2g_pairs[chosen[v2g_pairs]]
        self._lp.bound(columns, (-upper_kw[pairs]).clip(0), (-lower_kw[pairs]).clip(0))

    def hold(self, steps: range, car_kw: Floats, battery_kw: Floats) -> None:
        """Fix these steps at the given powers. The arrays cover all pairs and all steps."""
        step = self._problem.stays.step
        self.bound_cars((step >= steps.start) & (step < steps.stop), car_kw, car_kw)
        if battery := self._battery:
            self._lp.fix(battery.charge[steps], battery_kw[steps].clip(0))
            self._lp.fix(battery.discharge[steps], (-battery_kw[steps]).clip(0))

    def pay_peak(self, paid_kw: float) -> None:
        """Set the peak that is already paid for, below which there is no demand charge."""
        self._lp.fix(self._paid_peak, np.full(len(self._paid_peak), paid_kw))


def solve_directly(problem: Problem) -> Solution:
    return DirectModel(problem).solve()


def solve_together(problems: Sequence[Problem], shared: Ints) -> list[Solution]:
    """Minimise the sum of the objectives, with the `shared` pairs' charge equal in all problems."""
    lp = HighsLP()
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


def _cars(lp: HighsLP, problem: Problem, balance: Ints) -> _Cars:
    """The cars' columns and rows. Energy is counted in kW-steps before the charger's losses."""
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
    cars = _Cars(charge, discharge, owed, lp.rows(len(problem.soc_pairs), 0.0, 0.0))
    if len(problem.soc_pairs):
        _taper(lp, problem, charge, _gained_after(lp, problem, cars))
    return cars


def _discharge(lp: HighsLP, problem: Problem, owed: Ints, balance: Ints) -> Ints:
    site, stays, v2g_pairs = problem.site, problem.stays, problem.v2g_pairs
    if len(v2g_pairs) == 0:
        return v2g_pairs
    wear = site.step_hours * site.car_wear_per_kwh
    discharge = lp.columns(len(v2g_pairs), wear, 0.0, problem.car_limits_kw[1][v2g_pairs])
    lp.put(owed[stays.car[v2g_pairs]], discharge, -(site.charge_efficiency**-2))
    lp.put(balance[stays.step[v2g_pairs]], discharge, -1.0)
    return discharge


def _gained_after(lp: HighsLP, problem: Problem, cars: _Cars) -> Ints:
    """For each of `soc_pairs`, a column for what the car has gained by the end of the step."""
    site, soc_pairs = problem.site, problem.soc_pairs
    kwh_per_kw = site.charge_efficiency * site.step_hours
    lowest_kwh, highest_kwh = problem.charge_bounds_kwh()
    gained = lp.columns(len(soc_pairs), 0.0, lowest_kwh / kwh_per_kw, highest_kwh / kwh_per_kw)
    rows, later = cars.gain_rows, np.flatnonzero(~problem.stays.first[soc_pairs])
    lp.put(rows, gained, 1.0)
    lp.put(rows[later], gained[later - 1], -1.0)
    lp.put(rows, cars.charge[soc_pairs], -1.0)
    v2g = np.searchsorted(soc_pairs, problem.v2g_pairs)
    lp.put(rows[v2g], cars.discharge, site.charge_efficiency**-2)
    return gained


def _taper(lp: HighsLP, problem: Problem, charge: Ints, gained: Ints) -> None:
    if len(pairs := problem.taper_pairs) == 0:
        return
    kwh_per_kw = problem.site.charge_efficiency * problem.site.step_hours
    per_kwh, to_full_kwh = problem.taper_terms()
    rows, later = lp.rows(len(pairs), -_INF, per_kwh * to_full_kwh), ~problem.stays.first[pairs]
    lp.put(rows, charge[pairs], 1.0)
    before = gained[np.searchsorted(problem.soc_pairs, pairs[later]) - 1]
    lp.put(rows[later], before, per_kwh[later] * kwh_per_kw)


def _demand_charge(lp: HighsLP, problem: Problem, imports: Ints) -> Ints:
    """Hold each interval's mean import under its period's peak. Return the paid peaks' columns."""
    if (charge := problem.peak_charge) is None:
        return np.zeros(0, np.int64)
    paid, peaks = np.array([_peak(lp, prices) for prices in charge.prices]).T
    billing, earlier_kw = charge.billing, charge.earlier_means_kw
    rows = lp.rows(len(earlier_kw), -_INF, 0.0 - earlier_kw)
    lp.put(rows[billing.interval], imports, 1 / billing.interval_steps)
    lp.put(rows, peaks[billing.period_of_interval], -1.0)
    return np.asarray(paid)


def _peak(lp: HighsLP, prices: PeakPrices) -> Ints:
    """Price a peak in bands. Return the columns of the part already paid for, and of the whole."""
    paid = lp.columns(1, 0.0, prices.edges_kw[0], prices.edges_kw[0])
    bands = lp.columns(
        len(prices.per_kw), prices.per_kw, 0.0, np.diff(prices.edges_kw, append=_INF)
    )
    peak = lp.columns(1, 0.0, 0.0, _INF)
    total = lp.rows(1, 0.0, 0.0)
    lp.put(total, peak, -1.0)
    lp.put(np.repeat(total, len(bands) + 1), np.append(paid, bands), 1.0)
    return np.append(paid, peak)


def _change_rows(lp: HighsLP, terms: list[tuple[Ints, float]], before: float, most: float) -> Ints:
    """Rows that hold a sum of columns within `most` of its value one step earlier."""
    centre = np.zeros(len(terms[0][0]))
    centre[0] = before
    rows = lp.rows(len(centre), centre - most, centre + most)
    for columns, sign in terms:
        lp.put(rows, columns, sign)
        lp.put(rows[1:], columns[:-1], -sign)
    return rows


def _battery(lp: HighsLP, problem: Problem, balance: Ints) -> _BatteryIndices | None:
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

    m, less_kw = problem.ramp_down_terms()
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
    return _BatteryIndices(charge, discharge, stored, storing)


def _grid_ramp(lp: HighsLP, problem: Problem, net: list[tuple[Ints, float]]) -> None:
    site = problem.site
    if site.grid_ramp_kw is None:
        return
    rows = _change_rows(lp, net, problem.net_kw or 0.0, site.grid_ramp_kw)
    penalty = np.full(problem.steps, site.ramp_penalty_per_kw)
    if problem.net_kw is None:
        penalty[0] = 0.0
    for sign in (1.0, -1.0):
        lp.put(rows, lp.columns(problem.steps, penalty, 0.0, _INF), sign)


def _price_protection(lp: HighsLP, problem: Problem, imports: Ints) -> None:
    if problem.deviation_per_kwh is None:
        return
    rows = lp.rows(problem.steps, -_INF, 0.0)
    lp.put(rows, imports, problem.deviation_per_kwh)
    lp.put(rows, lp.columns(1, problem.budget_hours, 0.0, _INF)[0], -1.0)
    lp.put(rows, lp.columns(problem.steps, problem.site.step_hours, 0.0, _INF), -1.0)
