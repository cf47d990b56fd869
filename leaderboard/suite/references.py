"""The shipped results of the optimum and the baselines. The file has a line for each task."""

from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from sunport.leaderboard.scoring.reference import Reference
from sunport.leaderboard.suite.fingerprint import Identity
from sunport.support.errors import InputError
from sunport.support.files import write_atomically

FILE = Path(__file__).with_name("references.jsonl")


class TaskReferences(Identity):
    """The results of built-in policies, by name, on the task of this identity."""

    format_version: Literal[1] = 1
    name: str
    policies: dict[str, Reference] = Field(default_factory=dict)


def read_references() -> dict[str, TaskReferences]:
    try:
        lines = FILE.read_bytes().splitlines() if FILE.exists() else []
        return {one.name: one for one in map(TaskReferences.model_validate_json, lines)}
    except ValidationError:
        raise InputError(f"{FILE} is damaged. Restore it, or install Sunport again.") from None


def write_references(task: TaskReferences) -> None:
    """Add or replace one task's line."""
    tasks = read_references() | {task.name: task}
    write_atomically(FILE, "".join(f"{tasks[name].model_dump_json()}\n" for name in sorted(tasks)))


def matching(
    shipped: dict[str, TaskReferences], name: str, identity: Identity, notes: list[str]
) -> dict[str, Reference]:
    """The results that were made on this very task. Note why, if those of its name were not."""
    for task in shipped.values():
        if identity.difference(task) is None:
            return task.policies
    if name in shipped:
        notes.append(
            f"{name} is not the task of the shipped reference results, so its optimum and "
            f"baselines were played here: {identity.difference(shipped[name])}."
        )
    return {}
