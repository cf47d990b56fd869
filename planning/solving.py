"""Solver settings that both planning oracles share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from pydantic import Field

from sunport.support.arrays import Floats
from sunport.support.cvxpy_solver import search, solve
from sunport.support.errors import InfeasibleError, SolverError
from sunport.support.settings import Settings


class Solver(Settings):
    gap: float = Field(1e-4, ge=0, lt=1)
    time_limit_seconds: float = Field(600, gt=0)

    def solve(self, problem: cp.Problem, close_enough: float | None = None) -> float:
        """Solve to the relative gap, or to within `close_enough` of the optimum if that is given.

        Return how much better than the solution the optimum can be, in the objective's units.
        """
        gap = {"mip_rel_gap": self.gap}
        if close_enough is not None:
            # These are the many small problems, in which a restart costs more than it saves.
            gap = {"mip_rel_gap": 0.0, "mip_abs_gap": close_enough, "mip_allow_restart": False}
        with _naming_the_keys():
            solve(problem, time_limit=self.time_limit_seconds, **gap)
        if not problem.is_mixed_integer():
            return 0.0
        proof: Any = problem.solver_stats.extra_stats
        return abs(float(proof.objective_function_value - proof.mip_dual_bound))

    def search(self, problem: cp.Problem, max_nodes: int) -> float:
        """The same for a MILP that stops branching after `max_nodes`, whatever its gap then."""
        with _naming_the_keys():
            limits = {"mip_rel_gap": self.gap, "time_limit": self.time_limit_seconds}
            slack = search(problem, max_nodes, **limits)
            if slack is None:
                raise SolverError("HiGHS reached its limit before it found a plan.")
            return slack


@contextmanager
def _naming_the_keys() -> Iterator[None]:
    try:
        yield
    except InfeasibleError:
        raise
    except SolverError as error:
        raise SolverError(
            f"{error} The keys are solver.time_limit_seconds and solver.gap."
        ) from error


def value_of(expression: cp.Expression) -> Floats:
    return np.asarray(expression.value, dtype=np.float64)
