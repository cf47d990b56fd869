"""What was measured on a suite. Every score is worked out from this, and suite.json holds it."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, FiniteFloat, model_validator

from sunport.leaderboard.metrics.rows import beats_optimum
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.suite.fingerprint import Identity
from sunport.support.errors import InputError
from sunport.support.settings import validate
from sunport.support.text import read_bytes

FORMAT_VERSION = 1
ZERO = "llf"
"""The policy whose score is 0."""
RESULTS_FILE = "suite.json"
_MOST_FILE_BYTES = 100_000_000

Objectives = list[Annotated[FiniteFloat, Field(gt=-1e15, lt=1e15)]]


class Task(Identity):
    """One scenario of a suite.

    Attributes:
        site: Tasks with the same number share cars.
        weeks: For each episode, the Monday of the week that it counts to.
        warnings: Its own board's warnings that change what the totals mean.
    """

    name: str
    site: int = Field(ge=0, lt=10_000)
    weeks: list[date] = Field(min_length=1)
    new_site: bool
    generated_data: bool
    unit: str
    demand_kwh: FiniteFloat
    unproven_gap: FiniteFloat
    warnings: list[str]


class TaskResult(BaseModel):
    """One row on one task. `episode_objectives` has a list for each seed, or none and `why_not`."""

    episode_objectives: list[Objectives] = []
    unmet_kwh: FiniteFloat | None = None
    from_reference: bool = False
    flags: list[str] = []
    why_not: str | None = None


class RowResults(BaseModel):
    """One policy on every task.

    Attributes:
        trained: Whether it has seeds.
        same_agents: Whether the same trained agents played every task.
        not_new_because: Why it may know the new sites' cars, or None if it does not.
        training_is_declared: Whether that rests on its author's word.
    """

    policy: str = Field(min_length=1)
    trained: bool = False
    same_agents: bool = True
    not_new_because: str | None
    training_is_declared: bool = False
    tasks: dict[str, TaskResult]


class SuiteResults(BaseModel):
    """The keys of suite.json that are read back. Its scores are not: they are worked out again."""

    format_version: Literal[1]
    suite: str
    tasks: list[Task] = Field(min_length=1)
    rows: list[RowResults]
    notes: list[str] = []

    def row(self, policy: str) -> RowResults:
        return next(row for row in self.rows if row.policy == policy)

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        names, policies = [one.name for one in self.tasks], [row.policy for row in self.rows]
        if len(set(names)) < len(names) or len(set(policies)) < len(policies):
            raise ValueError("a task or a row is listed twice.")
        if not {OPTIMAL, ZERO} <= set(policies):
            raise ValueError(f"every score needs the rows '{OPTIMAL}' and '{ZERO}'.")
        if lacking := [row.policy for row in self.rows if row.tasks.keys() != set(names)]:
            raise ValueError(f"the row '{lacking[0]}' does not have the suite's tasks.")
        for task in self.tasks:
            best, zero = (
                self.row(one).tasks[task.name].episode_objectives for one in (OPTIMAL, ZERO)
            )
            if len(best) != 1 or len(zero) != 1:
                raise ValueError(f"'{OPTIMAL}' and '{ZERO}' need one result each on {task.name}.")
            for row in self.rows:
                _check_result(row.policy, row.tasks[task.name], task, best[0])
        return self


def _check_result(policy: str, result: TaskResult, task: Task, best: list[float]) -> None:
    seeds = result.episode_objectives
    if bool(seeds) == bool(result.why_not) or bool(seeds) == (result.unmet_kwh is None):
        raise ValueError(f"'{policy}' needs either results or why_not on {task.name}.")
    if {*map(len, seeds), len(best), len(task.weeks)} != {len(task.episodes)}:
        raise ValueError(f"'{policy}' does not have a result for each episode of {task.name}.")
    if any(any(map(beats_optimum, own, best)) for own in seeds):
        raise ValueError(f"'{policy}' beats the optimum on {task.name}, which is impossible.")


def read_results(path: Path) -> SuiteResults:
    """Read a suite.json, or the one in a folder. It is plain data, so it may be a stranger's."""
    file = path / RESULTS_FILE if path.is_dir() else path
    mend = f"Give a {RESULTS_FILE} as sunport evaluate wrote it."
    try:
        values = json.loads(read_bytes(file, _MOST_FILE_BYTES, mend))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{file} is not JSON, or is damaged ({error}). {mend}") from None
    if not isinstance(values, dict) or "suite" not in values:
        raise InputError(f"{file} does not hold a suite's results. {mend}")
    if isinstance(version := values.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{file} has format version {version}. Upgrade Sunport to open it.")
    return validate(SuiteResults, values, file)
