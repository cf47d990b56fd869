"""The one way in which CVXPY models reach HiGHS."""

import warnings
from typing import Any

import cvxpy as cp

from sunport.support.errors import InfeasibleError, SolverError
from sunport.support.highs_threads import own_threads

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible


def solve(problem: cp.Problem, **highs_options: Any) -> float:
    """Solve to proven optimality and return the relative gap, which is zero for an LP."""
    info = _run(problem, highs_options)
    _require_optimal(problem)
    return float(info.mip_gap) if problem.is_mixed_integer() else 0.0


def search(problem: cp.Problem, max_nodes: int, **highs_options: Any) -> float | None:
    """Branch for at most `max_nodes`.

    Return how far below the plan found the optimum may lie, or None if none was found.
    """
    info = _run(problem, {**highs_options, "mip_max_nodes": max_nodes})
    if problem.status != cp.USER_LIMIT:
        _require_optimal(problem)
    if info.primal_solution_status != _FEASIBLE:
        return None
    return max(float(info.objective_function_value - info.mip_dual_bound), 0.0)


def _run(problem: cp.Problem, highs_options: dict[str, Any]) -> Any:
    """One thread and no warm start keep ties independent of what was solved before."""
    try:
        with warnings.catch_warnings(), own_threads():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.HIGHS, warm_start=False, threads=1, **highs_options)
    except cp.error.SolverError as error:
        raise SolverError(f"HiGHS failed: {error}") from error
    return problem.solver_stats.extra_stats


def _require_optimal(problem: cp.Problem) -> None:
    """CVXPY hands back a solution after a limit too, so the status decides."""
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError("No plan meets the constraints.")
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"HiGHS stopped with status '{problem.status}' before it proved an optimum. "
            "Raise its limit, or make the problem smaller."
        )
