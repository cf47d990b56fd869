"""`merge_results`: one board from the suite.json files of several evaluations."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sunport.leaderboard.scoring.entrants import OPTIMAL, unused_name
from sunport.leaderboard.suite.board import SuiteBoard
from sunport.leaderboard.suite.results import ZERO, RowResults, SuiteResults, read_results
from sunport.support.errors import InputError
from sunport.support.settings import validate

# The optimum and llf may differ between two files by this share of the gap: a tenth of a point.
_GAP_TOLERANCE = 1e-3


def merge_results(files: Iterable[str | Path]) -> SuiteBoard:
    """Put the rows of several evaluations of one suite on one board. Nothing is played.

    The files are read as plain data, so they may be strangers'. Scores and intervals are worked out
    again from each episode's objective. A row that several files have appears once if its results
    agree, and under a numbered name if they do not.

    Args:
        files: `suite.json` files, or the folders that hold them.

    Raises:
        InputError: A file is damaged, or the tasks, their fingerprints or the splits differ.

    Example:
        ```python
        from sunport.leaderboard import evaluate, merge_results

        short = {"last_day": "2023-05-10"}
        folders = [
            evaluate(["demo"], [policy], overrides=short, workers=1).write()
            for policy in ("edf", "price-first+guard")
        ]
        print(merge_results(folders))
        ```
    """
    paths = [Path(one) for one in ([files] if isinstance(files, str | Path) else files)]
    if not paths:
        raise InputError("There is nothing to merge. Give at least one suite.json.")
    first = read_results(paths[0])
    rows, notes = {row.policy: row for row in first.rows}, list(first.notes)
    for path in paths[1:]:
        other = read_results(path)
        if why := _mismatch(first, other):
            raise InputError(f"{path} cannot be merged with {paths[0]}: {why}.")
        notes += other.notes
        for row in other.rows:
            namesakes = [own for name, own in rows.items() if name.startswith(row.policy)]
            if row.policy in (OPTIMAL, ZERO) or any(_is_copy(row, own) for own in namesakes):
                continue
            name = unused_name(row.policy, row.policy, rows)
            rows[name] = row.model_copy(update={"policy": name})
            if name != row.policy:
                notes.append(f"'{name}' is the row '{row.policy}' of {path}, whose results differ.")
    merged = dict(first) | {"rows": list(rows.values()), "notes": list(dict.fromkeys(notes))}
    return SuiteBoard(validate(SuiteResults, merged, "The merged files"), {}, {})


def _mismatch(first: SuiteResults, other: SuiteResults) -> str | None:
    tasks = {task.name: task for task in other.tasks}
    if only_one := tasks.keys() ^ {task.name for task in first.tasks}:
        return f"only one of them has {', '.join(sorted(only_one))}"
    for task in first.tasks:
        if why := task.difference(tasks[task.name]):
            return f"on {task.name}, {why}"
        if task.new_site != tasks[task.name].new_site:
            return f"only one of them has {task.name} as a new site. Give both the suite's name"
        own, others = (
            np.array(
                [one.row(name).tasks[task.name].episode_objectives[0] for name in (OPTIMAL, ZERO)]
            )
            for one in (first, other)
        )
        if np.abs(own - others).sum() > _GAP_TOLERANCE * (own[1] - own[0]).sum() + 1e-4:
            return f"on {task.name}, they have different results for the optimum or for {ZERO}"
    return None


def _is_copy(row: RowResults, earlier: RowResults) -> bool:
    """Whether it is the earlier row, which may have been given a number, with the same results."""
    if row.policy not in (earlier.policy, earlier.policy.rpartition(" (")[0]):
        return False
    for name, result in row.tasks.items():
        own, other = result.episode_objectives, earlier.tasks[name].episode_objectives
        if len(own) != len(other) or not np.allclose(own, other, rtol=1e-6, atol=1e-6):
            return False
    return True
