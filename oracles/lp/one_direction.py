"""Turning a plan that charges and discharges at once into one that does not.

Where a surplus counts against the site, the LP burns it in the battery's losses. A real battery
can do that only by turns, so each step is given one direction and the LP is solved again.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from sunport.oracles.lp.problem import Problem, Solution
from sunport.support.arrays import Bools
from sunport.support.errors import InfeasibleError

_AT_REST_KW = 1e-6
# After this many solves, every car gets a direction in every step.
_MOST_CAR_TURNS = 6


def burning_steps(problem: Problem, solution: Solution) -> Bools:
    efficiency = problem.site.battery.efficiency if problem.site.battery else 1.0
    both_kw = np.minimum(solution.charge_kw, solution.discharge_kw)
    return both_kw * (1 / efficiency - efficiency) > _AT_REST_KW


def by_turns(problem: Problem, relaxed: Solution, patience: float) -> Bools:
    """Charge in the relaxed plan's share of the steps; more `patience` makes longer turns."""
    charging = np.zeros(problem.steps, np.bool_)
    now, owed = problem.battery_kw > 0, 0.0
    for step, (charge, discharge) in enumerate(
        zip(relaxed.charge_kw, relaxed.discharge_kw, strict=True)
    ):
        if min(charge, discharge) > _AT_REST_KW:
            owed += charge / (charge + discharge) - now
            now = owed > 0 if abs(owed) > patience else now
        elif max(charge, discharge) > _AT_REST_KW:
            now, owed = charge > discharge, 0.0
        charging[step] = now
    return charging


def turned_at_rest(charging: Bools, solution: Solution) -> Bools:
    """Try the other direction wherever the battery rests, which cannot make the plan worse."""
    return charging ^ (np.abs(solution.battery_kw) <= _AT_REST_KW)


def best_of(
    problem: Problem, choices: Iterable[Bools], solve: Callable[[Problem], Solution]
) -> tuple[Bools, Solution] | None:
    """The best plan under any of these directions. Only hard constraints can rule them all out."""
    assert problem.site.battery is not None
    slowing_steps = int(abs(problem.battery_kw) / problem.site.battery.step_change_kw)
    plans = []
    for choice in choices:
        charging = choice.copy()
        charging[:slowing_steps] = problem.battery_kw > 0
        with suppress(InfeasibleError):
            plans.append((charging, solve(replace(problem, charging=charging))))
    return min(plans, key=lambda plan: plan[1].objective, default=None)


def cars_one_way(
    problem: Problem, solution: Solution, solve: Callable[[Problem], Solution]
) -> tuple[Problem, Solution]:
    """The same for cars: each that does both in a step keeps to the greater, until none does."""
    site, directions = problem.site, np.zeros(len(solution.car_kw))
    loss = 1 / site.charge_efficiency - site.charge_efficiency + site.car_wear_per_kwh
    if site.battery:
        problem = replace(problem, charging=solution.battery_kw > 0)
    for turn in count():
        both_kw = np.minimum(solution.car_kw + solution.car_discharge_kw, solution.car_discharge_kw)
        burning = both_kw * loss > _AT_REST_KW
        if not burning.any():
            break
        chosen = burning if turn < _MOST_CAR_TURNS else directions == 0
        directions = np.where(chosen, np.where(solution.car_kw < 0, -1.0, 1.0), directions)
        problem = replace(problem, directions=directions)
        solution = solve(problem)
    return problem, solution
