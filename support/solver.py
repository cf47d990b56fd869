"""The one way in which CVXPY models reach HiGHS."""

import warnings
from typing import Any

import cvxpy as cp

from sunport.support.errors import SolverError


class InfeasibleError(SolverError):
    """The model's constraints contradict each other."""


def solve(problem: cp.Problem, **highs_options: Any) -> float:
    """Solve to proven optimality and return the relative gap, which is zero for an LP.

    CVXPY hands back a solution after a time limit too, so the status decides. One thread and no
    warm start keep ties independent of what was solved before.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.HIGHS, warm_start=False, threads=1, **highs_options)
    except cp.error.SolverError as error:
        raise SolverError(f"HiGHS failed: {error}") from error
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError("No plan meets the constraints.")
    if problem.status != cp.OPTIMAL:
        raise SolverError(
            f"HiGHS stopped with status '{problem.status}' before it proved an optimum. "
            "Allow it more time, or make the problem smaller."
        )
    highs_info: Any = problem.solver_stats.extra_stats
    return float(highs_info.mip_gap) if problem.is_mixed_integer() else 0.0
