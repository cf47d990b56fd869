"""The `solver` key of both planning configs, and the calls to HiGHS that obey it."""

from collections.abc import Iterator
from contextlib import contextmanager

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
        """Solve to the relative `gap`, or to the absolute gap `close_enough` if that is given.

        Return the absolute gap that was proven, in the objective's units.
        """
        gap = {"mip_rel_gap": self.gap}
        if close_enough is not None:
            # Column generation solves many small MILPs, where restarts cost more than they save.
            gap = {"mip_rel_gap": 0.0, "mip_abs_gap": close_enough, "mip_allow_restart": False}
        with _solver_keys_in_errors():
            return solve(problem, time_limit=self.time_limit_seconds, **gap)

    def search(self, problem: cp.Problem, max_nodes: int) -> float:
        """Like `solve`, but stop branching after `max_nodes`, whatever the gap is by then."""
        with _solver_keys_in_errors():
            limits = {"mip_rel_gap": self.gap, "time_limit": self.time_limit_seconds}
            slack = search(problem, max_nodes, **limits)
            if slack is None:
                raise SolverError("HiGHS reached its limit before it found a plan.")
            return slack


@contextmanager
def _solver_keys_in_errors() -> Iterator[None]:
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
