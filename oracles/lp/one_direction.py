"""Heuristics that keep a battery or a car from charging and discharging in the same step.

Where wasting energy pays, as at a negative price, the LP does both at once to lose energy in the
conversion. Hardware can only alternate. So each step is given one direction, and the LP is solved
again.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from sunport.oracles.lp.problem import LPSolver, Problem, Solution
from sunport.support.arrays import Bools
from sunport.support.errors import InfeasibleError

_IDLE_KW = 1e-6
# After this many solves, every car gets a direction in every step.
_MOST_CAR_ROUNDS = 6


def simultaneous_steps(problem: Problem, solution: Solution) -> Bools:
    """The steps in which the battery wastes energy by charging and discharging at once."""
    efficiency = problem.site.battery.efficiency if problem.site.battery else 1.0
    both_kw = np.minimum(solution.charge_kw, solution.discharge_kw)
    return both_kw * (1 / efficiency - efficiency) > _IDLE_KW


def round_directions(problem: Problem, relaxed: Solution, hysteresis: float) -> Bools:
    """Choose the steps in which the battery charges, by sum-up rounding of the LP's solution.

    If the LP's power is 70% charge and 30% discharge, about 70% of those steps charge. The
    direction changes once the summed rounding error exceeds `hysteresis` steps.
    """
    charging = np.zeros(problem.steps, np.bool_)
    now, error = problem.battery_kw > 0, 0.0
    for step, (charge, discharge) in enumerate(
        zip(relaxed.charge_kw, relaxed.discharge_kw, strict=True)
    ):
        if min(charge, discharge) > _IDLE_KW:
            error += charge / (charge + discharge) - now
            now = error > 0 if abs(error) > hysteresis else now
        elif max(charge, discharge) > _IDLE_KW:
            now, error = charge > discharge, 0.0
        charging[step] = now
    return charging


def flip_idle_steps(charging: Bools, solution: Solution) -> Bools:
    """Reverse the direction of the steps in which the battery is idle. The plan stays feasible."""
    return charging ^ (np.abs(solution.battery_kw) <= _IDLE_KW)


def best_directions(
    problem: Problem, choices: Iterable[Bools], solve: LPSolver
) -> tuple[Bools, Solution] | None:
    """Solve with each choice of charging steps, and return the best choice with its solution.

    The result is None if all are infeasible, which only hard constraints can cause.
    """
    assert problem.site.battery is not None
    ramp_down_steps = int(abs(problem.battery_kw) / problem.site.battery.step_change_kw)
    plans = []
    for choice in choices:
        charging = choice.copy()
        # The battery cannot reverse until it has ramped down from its present power.
        charging[:ramp_down_steps] = problem.battery_kw > 0
        with suppress(InfeasibleError):
            plans.append((charging, solve(replace(problem, charging=charging))))
    return min(plans, key=lambda plan: plan[1].objective, default=None)


def fix_car_directions(
    problem: Problem, solution: Solution, solve: LPSolver
) -> tuple[Problem, Solution]:
    """While a car charges and discharges at once, fix it to its net direction and solve again."""
    site, directions = problem.site, np.zeros(len(solution.car_kw))
    loss = 1 / site.charge_efficiency - site.charge_efficiency + site.car_wear_per_kwh
    if site.battery:
        problem = replace(problem, charging=solution.battery_kw > 0)
    for attempt in count():
        both_kw = np.minimum(solution.car_kw + solution.car_discharge_kw, solution.car_discharge_kw)
        simultaneous = both_kw * loss > _IDLE_KW
        if not simultaneous.any():
            break
        chosen = simultaneous if attempt < _MOST_CAR_ROUNDS else directions == 0
        directions = np.where(chosen, np.where(solution.car_kw < 0, -1.0, 1.0), directions)
        problem = replace(problem, directions=directions)
        solution = solve(problem)
    return problem, solution
