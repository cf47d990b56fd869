"""Whether a row may have a new-site score: it must never have trained on those tasks' cars."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from sunport.agents import Run
from sunport.agents.backprop import pretrained
from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.suites import suite_of
from sunport.leaderboard.scoring.user_code import UserClass
from sunport.leaderboard.suite.contenders import Contender
from sunport.leaderboard.suite.shared_cars import FEWEST_SHARED_DAYS, marks_of, share_cars
from sunport.support.errors import DownloadNeededError, InputError

DECLARATION = "trained_on"
"""The attribute in which a user's class, object or model lists the scenarios that it learnt on."""


def not_new_because(row: Contender, new_sites: Mapping[str, Collection[str]]) -> str | None:
    """Why the row may know the new sites' cars, or None. `new_sites` has each one's day marks."""
    if not new_sites:
        return None
    seen: set[str] = set()
    for source in {id(one.source): one.source for one in row.choices}.values():
        if source == "pretrained" or source is pretrained.Pretrained:
            seen |= {task for task, marks in new_sites.items() if _pretrained_has_seen(marks)}
        elif not isinstance(source, str):
            if (learnt := _days_learnt_from(row.name, source)) is None:
                return (
                    f"It does not say what it was trained on. Give it an attribute {DECLARATION} "
                    "with a list of those scenarios, or [] for none."
                )
            for days in learnt:
                seen |= {task for task, marks in new_sites.items() if share_cars(days, marks)}
    tasks = ", ".join(task for task in new_sites if task in seen)
    return f"It was trained on the cars of {tasks}." if tasks else None


def is_declared(row: Contender) -> bool:
    return not all(isinstance(one.source, str | Run) for one in row.choices)


def _pretrained_has_seen(marks: Collection[str]) -> bool:
    uses = [(use, stated) for use in pretrained.USES for stated in (False, True)]
    days = sum(any(pretrained.has_seen(*use, [mark]) for use in uses) for mark in marks)
    return days >= FEWEST_SHARED_DAYS


def _days_learnt_from(name: str, source: object) -> list[set[str]] | None:
    """The day marks of each scenario that it was trained on, or None if that is not known."""
    if isinstance(source, Run):
        return [{*source.record.train_days, *source.record.validation_days}]
    if isinstance(source, UserClass):
        with source.imported() as kind:
            return _days_learnt_from(name, kind)
    holders = source, getattr(source, "model", None)
    declared = [own for one in holders if (own := getattr(one, DECLARATION, None)) is not None]
    if not declared:
        return None
    try:
        return [marks_of(one, [*one.episodes(), *one.history]) for one in _loaded(declared[0])]
    except InputError as error:
        if isinstance(error, DownloadNeededError):
            raise
        raise InputError(f"{DECLARATION} of '{name}': {error}") from None


def _loaded(declared: object) -> Iterator[Scenario]:
    for one in declared if isinstance(declared, list | tuple) else [declared]:
        if not isinstance(one, str | Path | Mapping | Scenario):
            raise InputError(f"{one!r:.60} is not a scenario. Give a list of names or files.")
        suite = suite_of(one)
        yield from map(load_scenario, suite.tasks if suite else [one])
