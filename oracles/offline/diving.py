"""A diving heuristic for ports that must be either off or at their minimum current or above.

Only a few of the LP's powers lie between zero and that minimum. Each round forces some of them off
or up to the minimum and solves again, so that other cars and steps make up the difference, within
the same peak where they can.
"""

import numpy as np
from scipy.sparse import csr_array

from sunport.model.wiring import wiring_of
from sunport.oracles.lp.highs_model import DirectModel
from sunport.oracles.lp.problem import Problem
from sunport.support.arrays import Bools, Floats
from sunport.support.errors import SolverError

# A limit on rounds, unlike one on time, gives the same plan on every machine. The gate rounds any
# powers that are left.
_MOST_ROUNDS = 100
# A power above this share of the minimum is rounded up, and a lower one switched off. The share is
# under a half because other cars can give way, but often cannot take more.
_ROUND_UP_FROM = 0.25
_TOLERANCE = 1e-6


def dive(problem: Problem) -> DirectModel:
    """Return the problem's model, with bounds that keep powers at zero or at least the minimum."""
    assert problem.car_limits is not None
    site, stays, model = problem.site, problem.stays, DirectModel(problem)
    least_kw = wiring_of(site).least_kw[problem.car_limits.groups(site)][stays.car] * stays.share
    upper_kw, lower_kw = problem.car_limits_kw[0], -problem.car_limits_kw[1]
    car_kw = model.solve().car_kw
    for _ in range(_MOST_ROUNDS):
        # A car that is slower than its port's least current runs at its own limit.
        on_kw = np.where(car_kw > 0, upper_kw, lower_kw).clip(-least_kw, least_kw)
        chosen = _one_for_each_car_and_step(problem, _below_minimum(problem, car_kw, on_kw))
        if not chosen.any():
            break
        on = chosen & (np.abs(car_kw) > _ROUND_UP_FROM * np.abs(on_kw))
        on &= _fits(problem, np.where(on, on_kw, lower_kw).clip(0))
        # `_fits` ignores taper and discharge, so the LP may be infeasible. Then switch all off.
        for target_kw in (on * on_kw, np.zeros(len(on))):
            new_lower_kw = np.where(chosen & (target_kw > car_kw), target_kw, lower_kw)
            new_upper_kw = np.where(chosen & (target_kw < car_kw), target_kw, upper_kw)
            model.bound_cars(chosen, new_lower_kw, new_upper_kw)
            try:
                car_kw = model.solve().car_kw
            except SolverError:
                continue
            lower_kw, upper_kw = new_lower_kw, new_upper_kw
            break
        else:
            model.bound_cars(chosen, lower_kw, upper_kw)
            break
    return model


def _below_minimum(problem: Problem, car_kw: Floats, on_kw: Floats) -> Bools:
    """The pairs whose power is between zero and `on_kw`, unless the car itself limits it.

    A car does so when it reaches its demand, fills up, tapers or has discharged to its reserve.
    """
    stays, limits = problem.stays, problem.car_limits
    assert limits is not None
    gain_kwh = problem.site.car_gain_kwh(car_kw)
    before_kwh = np.cumsum(gain_kwh) - gain_kwh
    before_kwh -= before_kwh[stays.first][stays.car]
    ends_kwh = [problem.demand_kwh, problem.room_kwh]
    reserve_kwh = np.inf if limits.reserve_kwh is None else limits.reserve_kwh[stays.car]
    after_kwh = before_kwh + gain_kwh
    full = (np.abs(np.array(ends_kwh)[:, stays.car] - after_kwh) < _TOLERANCE).any(axis=0)
    tapered = car_kw > limits.tapered_kw(stays.car, before_kwh) * stays.share - _TOLERANCE
    stops = np.where(car_kw > 0, full | tapered, after_kwh < _TOLERANCE - reserve_kwh)
    between = (np.abs(car_kw) > _TOLERANCE) & (np.abs(car_kw) < np.abs(on_kw) - _TOLERANCE)
    return np.asarray(between & ~stops)


def _one_for_each_car_and_step(problem: Problem, candidates: Bools) -> Bools:
    """Keep at most one candidate per car and step, since bounding it often settles the others."""
    pairs = np.flatnonzero(candidates)
    for owner in (problem.stays.car, problem.stays.step):
        pairs = pairs[np.unique(owner[pairs], return_index=True)[1]]
    chosen = np.zeros(len(candidates), np.bool_)
    chosen[pairs] = True
    return chosen


def _fits(problem: Problem, floor_kw: Floats) -> Bools:
    """For each pair, whether `floor_kw` fits its car's room, and its step's limit rows."""
    stays, cars = problem.stays, len(problem.room_kwh)
    gain_kwh = np.bincount(stays.car, problem.site.car_gain_kwh(floor_kw), cars)
    by_step_kw = csr_array((floor_kw, (stays.step, stays.car)), (problem.steps, cars))
    rows = problem.limit_rows
    step_fits = (by_step_kw @ rows.car_weights <= rows.headroom).all(axis=1)
    return np.asarray((gain_kwh <= problem.room_kwh)[stays.car] & step_fits[stays.step])
