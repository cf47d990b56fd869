"""Solving CVXPY models with HiGHS, reproducibly and with the solver's status checked."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from sunport.support.arrays import Ints
from sunport.support.errors import InfeasibleError, SolverError
from sunport.support.highs_threads import reset_highs_scheduler

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible


def sum_by(group: Ints, groups: int) -> csr_array:
    """The matrix that adds up rows by their group."""
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


def solve(problem: cp.Problem, **highs_options: Any) -> float:
    """Solve to proven optimality and return the absolute gap, which is zero for an LP."""
    info = _run(problem, highs_options)
    _require_optimal(problem)
    gap = float(info.objective_function_value - info.mip_dual_bound)
    return abs(gap) if problem.is_mixed_integer() else 0.0


def search(problem: cp.Problem, max_nodes: int, **highs_options: Any) -> float | None:
    """Run branch and bound for at most `max_nodes`.

    Return the absolute gap between the best solution and the lower bound, or None if no solution
    was found.
    """
    info = _run(problem, {**highs_options, "mip_max_nodes": max_nodes})
    if problem.status != cp.USER_LIMIT:
        _require_optimal(problem)
    if info.primal_solution_status != _FEASIBLE:
        return None
    return max(float(info.objective_function_value - info.mip_dual_bound), 0.0)


def _run(problem: cp.Problem, highs_options: dict[str, Any]) -> Any:
    """Use one thread and no warm start, so that earlier solves cannot change how ties break."""
    try:
        with warnings.catch_warnings(), reset_highs_scheduler():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.HIGHS, warm_start=False, threads=1, **highs_options)
    except cp.error.SolverError as error:
        raise SolverError(f"HiGHS failed: {error}") from error
    return problem.solver_stats.extra_stats


def _require_optimal(problem: cp.Problem) -> None:
    """CVXPY also returns a solution when a limit stopped the solver, so check the status."""
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError("No plan meets the constraints.")
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"HiGHS stopped with status '{problem.status}' before it proved an optimum. "
            "Raise its limit, or make the problem smaller."
        )
