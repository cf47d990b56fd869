"""One scenario's evaluation: play the entrants on the same episodes, time them and rank them."""

import filecmp
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sunport.agents.training.run_folder import OWN_SCENARIO, Run, scenario_source
from sunport.data.scenarios.loading import load_scenario
from sunport.data.scenarios.overrides import checked_overrides, merge_overrides
from sunport.data.scenarios.scenario import Scenario, ScenarioLike, for_one_policy
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.metrics.caveats import memoization_warnings
from sunport.leaderboard.metrics.rows import NAIVE_KEY
from sunport.leaderboard.scoring.baselines import NAIVE
from sunport.leaderboard.scoring.entrants import (
    Choice,
    Entrant,
    built_in,
)
from sunport.leaderboard.scoring.playing import Results, policy_factory
from sunport.leaderboard.scoring.reference import Reference
from sunport.leaderboard.scoring.tasks import Tasks, is_instance
from sunport.leaderboard.scoring.timing import Timing, time_policy
from sunport.model.episode import Episode
from sunport.support.errors import InputError, SunportError
from sunport.support.parallel import Failure, attempt

_log = logging.getLogger(__name__)


class Interrupted(KeyboardInterrupt):
    """Raised on Ctrl-C. Its message says what was running, and `finished` has any complete rows.

    That is a `Leaderboard`, a `Sweep`, a `SuiteBoard` or None.
    """

    def __init__(self, doing: str, finished: Any) -> None:
        super().__init__(doing)
        self.finished = finished


def scenario_to_score(
    scenario: ScenarioLike | None, overrides: Mapping[str, Any] | None, chosen: Sequence[Choice]
) -> Scenario:
    """Load the scenario. If none is given, load the one that the chosen runs were trained on."""
    changes = checked_overrides(overrides)
    if scenario is None:
        scenario, of_runs = scenario_of_runs(chosen, changes)
        changes = merge_overrides(of_runs, changes)
    return load_scenario(scenario, changes)


def scenario_of_runs(
    chosen: Sequence[Choice], given_keys: Collection[str]
) -> tuple[str, dict[str, Any]]:
    """The scenario that the runs were trained on, and their overrides except for `given_keys`."""
    found: list[tuple[str, dict[str, Any]]] = []
    for run in (one.source for one in chosen if isinstance(one.source, Run)):
        own = {key: one for key, one in run.record.overrides.items() if key not in given_keys}
        source = scenario_source(run.folder, run.config)
        # A scenario without a file is saved in each run's folder, so compare those by content.
        if not found or (found[0][1] != own or not _same_scenario(found[0][0], source)):
            found.append((source, own))
    if len(found) > 1:
        raise InputError(
            "The runs come from several scenarios, or differ in their overrides. "
            "Choose one with --scenario and --set, or score each at its own value with --sweep."
        )
    return found[0] if found else ("demo", {})


def _same_scenario(first: str, second: str) -> bool:
    copies = all(Path(one).name == OWN_SCENARIO and Path(one).is_file() for one in (first, second))
    return first == second or (copies and filecmp.cmp(first, second, shallow=False))


def score(
    loaded: Scenario,
    split: str,
    entrants: list[Entrant],
    notes: list[str],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    decision_limit_s: float,
    references: Mapping[str, Reference] | None = None,
    timed: bool = True,
) -> Leaderboard:
    """Play and time the entrants, and rank them. The first entrant must be the optimum.

    A built-in policy whose name is in `references` is not played.
    """
    episodes, (optimal, *rows) = loaded.episodes(split), entrants
    # `gap_closed_pct` is measured from the naive baseline, so that plays even if it has no row.
    unlisted = replace(built_in(NAIVE[loaded.kind]), name=NAIVE_KEY)
    naive = next((one for one in entrants if one.built_in == unlisted.built_in), unlisted)
    # Timing plays a policy a second time. For an instance it uses a copy, made before any play.
    originals = {
        one.name: attempt(deepcopy, one.sources[0])
        for one in rows
        if timed and is_instance(one.sources[0])
    }
    # These two play first, since even an interrupted board needs their results.
    players = list(dict.fromkeys([optimal, naive, *rows]))
    stored = {
        one.name: references[one.built_in]
        for one in players
        if references and one.built_in and one.built_in in references
    }
    players = [one for one in players if one.name not in stored]
    tasks = Tasks(players, loaded, episodes, notes, decision_limit_s)
    timings: dict[str, Timing | None] = {
        one.name: known
        for one in rows
        if one.built_in and (known := tasks.cache.get_timing(one.built_in, episodes))
    }
    if not timed:
        timings = dict.fromkeys(one.name for one in entrants)

    def untimed() -> list[Entrant]:
        return [one for one in rows if one.name not in timings and one.name not in tasks.failures]

    def work_left() -> int:
        """For the progress bar. Timing a row counts as one task, and ranking adds 1."""
        return sum(map(_effort, tasks.left() + untimed())) + 1

    def board() -> Leaderboard | None:
        results = tasks.results()
        done = {*results, *stored}
        if not done >= {optimal.name, naive.name}:
            return None
        if naive.name in stored:
            stored[NAIVE_KEY] = stored[naive.name]
        else:
            results[NAIVE_KEY] = results[naive.name]
        scored = [entrant for entrant in entrants if entrant.name in done]
        failures = {
            one.name: tasks.failures[one.name] for one in rows if one.name in tasks.failures
        }
        return Leaderboard(loaded, split, scored, results, failures, notes, timings, stored)

    total, being_timed = work_left(), None
    try:
        tasks.run(workers, scheduler, lambda: progress(total - work_left(), total))
        for needed in (optimal, naive):
            if why := tasks.failures.get(needed.name):
                raise SunportError(f"'{needed.built_in}' failed, and every row needs it: {why}")
        for one in untimed():
            being_timed = one.name
            _log.info("timing %s", one.name)
            progress(total - work_left(), total)
            original = originals.get(one.name, one.sources[0])
            measure = partial(_time, one, original, loaded, episodes, notes)
            if isinstance(timing := tasks.call(one, measure), Failure):
                tasks.fail(one, f"When played again to time it: {timing.message}")
                continue
            timings[one.name] = timing
            if one.built_in:
                tasks.cache.put_timing(one.built_in, episodes, timing)
            else:
                notes += memoization_warnings(one.name, timing, tasks.results()[one.name][0])
    except KeyboardInterrupt as interrupt:
        doing = f"timing {being_timed}" if being_timed else _playing(tasks)
        if finished := board():
            mark = _unfinished_mark(doing, tasks, [one.name for one in untimed()])
            finished.warnings = (mark, *finished.warnings)
        raise Interrupted(doing, finished).with_traceback(interrupt.__traceback__) from None
    _log.info("ranking")
    finished = board()
    assert finished is not None
    progress(total, total)
    return finished


def _effort(entrant: Entrant) -> int:
    """The weight of an entrant's task in the progress bar. Rules and trained runs are quick."""
    source = entrant.sources[0]
    is_rule = isinstance(source, type) and source.__module__.startswith("sunport.agents.")
    return 1 if is_rule or entrant.runs else 5


def _playing(tasks: Tasks) -> str:
    return f"playing {', '.join(tasks.playing()) or 'no policy'}"


def _unfinished_mark(doing: str, tasks: Tasks, untimed: list[str]) -> str:
    mark = f"UNFINISHED: Ctrl-C stopped this evaluation while {doing}."
    if missing := dict.fromkeys(entrant.name for entrant in tasks.left()):
        mark += f" These have no row: {', '.join(missing)}."
    if scored_only := [name for name in untimed if name not in missing]:
        mark += (
            " These were not timed, and their times are rough ones from scoring that must not be "
            f"compared: {', '.join(scored_only)}."
        )
    return mark


def _time(
    entrant: Entrant,
    original: Any,
    scenario: Scenario,
    episodes: Sequence[Episode],
    notes: list[str],
) -> Timing:
    """Time an entrant with its first seed, since all its seeds have networks of the same size.

    `original` is the policy's source. For an instance, it is the copy taken before scoring, or a
    `Failure` if it could not be copied.
    """
    copyable = is_instance(original)
    if isinstance(original, Failure):
        original = entrant.sources[0]
        notes.append(
            f"{entrant.name} cannot be copied, so the object itself was played again to time it, "
            "after it was scored."
        )
    with policy_factory(original, scenario, entrant.guard) as make:
        fresh = (lambda: deepcopy(make())) if copyable else make
        return time_policy(fresh, for_one_policy(scenario), episodes)


def play_all(
    entrants: list[Entrant],
    scenario: Scenario,
    episodes: Sequence[Episode],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    notes: list[str],
) -> tuple[Results, dict[str, str]]:
    """Play the entrants without timing them. Return the results, and why the others failed."""
    tasks = Tasks(entrants, scenario, episodes, notes)
    total = sum(map(_effort, tasks.left()))
    try:
        tasks.run(
            workers, scheduler, lambda: progress(total - sum(map(_effort, tasks.left())), total)
        )
    except KeyboardInterrupt as interrupt:
        raise Interrupted(_playing(tasks), None).with_traceback(interrupt.__traceback__) from None
    return tasks.results(), tasks.failures
