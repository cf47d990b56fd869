"""The offline solve: the LP, and where its battery cheats, the way to the MILP's optimum.

CVXPY takes seconds to load, so it is imported where it is used.
"""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.one_direction import best_of, burning_steps, by_turns, turned_at_rest
from sunport.oracles.lp.problem import Problem, Solution

PROVEN_GAP = 1e-6
_PATIENCES = (0.0, 0.6, 1.0, 1.5, 2.2)
_MOST_IMPROVEMENTS = 8
# With more burning steps than this, HiGHS spends minutes at the root and proves little.
_MOST_BURNING_STEPS = 24
# A limit on nodes, unlike one on time, gives the same answer on every machine. By default a
# search gets this many divided by the problem's size: some 200 for a car park.
_NODES_TIMES_SIZE = 1_500_000


def lp_solver(problem: Problem, hard: Collection[str]) -> Callable[[Problem], Solution]:
    """The reference, but for a real site's many rows, which HiGHS gets only as they bind."""
    return _reference(hard) if hard or problem.limits is None else solve_directly


def _reference(hard: Collection[str]) -> Callable[[Problem], Solution]:
    from sunport.oracles.lp.cvxpy_model import solve_lp

    return partial(solve_lp, hard=hard)


def best_and_bound(
    problem: Problem, hard: Collection[str], max_nodes: int | None
) -> tuple[Solution, float]:
    """The best plan found, and a proven lower bound on any plan's objective."""
    relaxed = lp_solver(problem, hard)(problem)
    if not burning_steps(problem, relaxed).any():
        return relaxed, relaxed.objective
    from sunport.oracles.lp.cvxpy_model import solve_milp, solve_tight_lp

    relaxed = solve_tight_lp(problem, hard)
    burning, bound = burning_steps(problem, relaxed).sum(), relaxed.objective
    if not burning:
        return relaxed, bound
    best = _rounded(problem, relaxed, hard)
    if best is not None:
        proven = best.objective - bound <= PROVEN_GAP * max(abs(best.objective), 1.0)
        if proven or (max_nodes is None and burning > _MOST_BURNING_STEPS):
            return best, bound
    nodes = max_nodes or max(_NODES_TIMES_SIZE // (len(problem.stays.car) + problem.steps), 100)
    searched, searched_bound = solve_milp(problem, hard, nodes, need_plan=best is None)
    plans = [plan for plan in (best, searched) if plan is not None]
    best = min(plans, key=lambda plan: plan.objective)
    return best, float(np.clip(searched_bound, bound, max(best.objective, bound)))


def _rounded(problem: Problem, relaxed: Solution, hard: Collection[str]) -> Solution | None:
    solve = _reference(hard) if hard else solve_directly
    best = best_of(
        problem, (by_turns(problem, relaxed, patience) for patience in _PATIENCES), solve
    )
    for _ in range(_MOST_IMPROVEMENTS):
        other = best and best_of(problem, [turned_at_rest(*best)], solve)
        if not best or not other or other[1].objective > best[1].objective - PROVEN_GAP:
            break
        best = other
    return best[1] if best else None
