"""The mixed-integer programme (MILP) for a battery whose LP charges and discharges at once.

This is the one place that uses both LP models, whichever `optimum` chose. The binaries exist only
in the CVXPY model. The rounding heuristic solves up to 13 LPs, so it uses HiGHS directly, unless
there are hard constraints, which also exist only in CVXPY.
"""

from collections.abc import Collection
from functools import partial

import numpy as np

from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.one_direction import (
    best_directions,
    flip_idle_steps,
    round_directions,
    simultaneous_steps,
)
from sunport.oracles.lp.problem import LPSolver, Problem, Solution

PROVEN_GAP = 1e-6
_HYSTERESES = (0.0, 0.6, 1.0, 1.5, 2.2)
_MOST_IMPROVEMENTS = 8
# With more simultaneous steps than this, HiGHS spends minutes at the root and proves little.
_MOST_SIMULTANEOUS_STEPS = 24
# A node limit, unlike a time limit, gives the same answer on every machine. The default limit is
# this number divided by the problem's size: some 200 nodes for a car park.
_NODES_TIMES_SIZE = 1_500_000


def solve_battery_milp(
    problem: Problem, hard: Collection[str], max_nodes: int | None
) -> tuple[Solution, float]:
    """Relax, round, then branch. Return the best plan found and a proven lower bound."""
    from sunport.oracles.lp.cvxpy_model import solve_lp, solve_milp, solve_relaxed_milp

    relaxed = solve_relaxed_milp(problem, hard)
    simultaneous, bound = simultaneous_steps(problem, relaxed).sum(), relaxed.objective
    if not simultaneous:
        return relaxed, bound
    best = _rounded(problem, relaxed, partial(solve_lp, hard=hard) if hard else solve_directly)
    if best is not None:
        proven = best.objective - bound <= PROVEN_GAP * max(abs(best.objective), 1.0)
        if proven or (max_nodes is None and simultaneous > _MOST_SIMULTANEOUS_STEPS):
            return best, bound
    nodes = max_nodes or max(_NODES_TIMES_SIZE // (len(problem.stays.car) + problem.steps), 100)
    searched, searched_bound = solve_milp(problem, hard, nodes, need_plan=best is None)
    plans = [plan for plan in (best, searched) if plan is not None]
    best = min(plans, key=lambda plan: plan.objective)
    return best, float(np.clip(searched_bound, bound, max(best.objective, bound)))


def _rounded(problem: Problem, relaxed: Solution, solve: LPSolver) -> Solution | None:
    """Take the best of several roundings, then flip its idle steps for as long as that helps."""
    roundings = [round_directions(problem, relaxed, hysteresis) for hysteresis in _HYSTERESES]
    if (best := best_directions(problem, roundings, solve)) is None:
        return None
    for _ in range(_MOST_IMPROVEMENTS):
        other = best_directions(problem, [flip_idle_steps(*best)], solve)
        if other is None or other[1].objective > best[1].objective - PROVEN_GAP:
            break
        best = other
    return best[1]
