"""Evaluates a suite: a leaderboard for each task, and the results that the scores come from."""

import logging
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sunport.agents import Run
from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.loading import with_logged_times
from sunport.data.scenarios.overrides import (
    as_plain_data,
    base_name,
    checked_overrides,
    name_with_overrides,
)
from sunport.data.scenarios.scenario import snapshot
from sunport.data.scenarios.suites import Suite
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.evaluation import Interrupted, score
from sunport.leaderboard.report.tables import objective_unit
from sunport.leaderboard.scoring.baselines import NAIVE
from sunport.leaderboard.scoring.entrants import (
    BASELINES,
    GUARD,
    OPTIMAL,
    Choice,
    Entrant,
    Policies,
    built_in,
    resolve,
)
from sunport.leaderboard.scoring.tasks import DECISION_LIMIT_S
from sunport.leaderboard.suite import new_sites, references
from sunport.leaderboard.suite.board import SuiteBoard
from sunport.leaderboard.suite.contenders import (
    Contender,
    contenders_of,
    default_choices,
    entrant_on,
)
from sunport.leaderboard.suite.fingerprint import Identity, identity_of
from sunport.leaderboard.suite.results import ZERO, RowResults, SuiteResults, Task, TaskResult
from sunport.leaderboard.suite.shared_cars import marks_of, site_numbers
from sunport.model import Episode, Site
from sunport.support import cache
from sunport.support.errors import InputError, SunportError, suggest
from sunport.support.hashing import digest

_log = logging.getLogger(__name__)


def score_suite(
    suite: Suite,
    policies: Policies | None,
    overrides: Mapping[str, Any] | None,
    split: str,
    resume: bool,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    decision_limit_s: float,
) -> SuiteBoard:
    """`evaluate` for a suite. Every task and policy is checked before any is played."""
    chosen = [] if policies is None else list(resolve(policies, on_suite=True))
    changes, notes = checked_overrides(overrides), list[str]()
    tasks = _load_tasks(suite, changes)
    identities = {name: identity_of(scenario, split) for name, scenario in tasks.items()}
    if len({one.fingerprint for one in identities.values()}) < len(tasks):
        raise InputError(
            "Two of the scenarios are the same, and would count twice. Give each once."
        )
    rows = contenders_of(default_choices(tasks, notes) if policies is None else chosen, tasks)
    new_marks = {
        name: marks_of(scenario, with_logged_times(scenario).episodes())
        for name, scenario in tasks.items()
        if name in suite.new_sites
    }
    not_new = {row: new_sites.not_new_because(row, new_marks) for row in rows}
    entrants = {
        name: [entrant_on(row, name, scenario, split) for row in rows]
        for name, scenario in tasks.items()
    }
    _name_in_cache(rows, entrants, list(identities.values()), resume, notes)
    shipped, boards = references.read_references(), dict[str, Leaderboard]()

    def report(done: int, total: int) -> None:
        progress(100 * len(boards) + 100 * done // total, 100 * len(tasks))

    options = workers, scheduler, report, decision_limit_s
    for name, scenario in tasks.items():
        stored = references.matching(shipped, name, identities[name], notes)
        players = [built_in(OPTIMAL), *entrants[name]]
        try:
            _log.info("scoring %s", name)
            boards[name] = score(scenario, split, players, [], *options, stored, timed=False)
        except KeyboardInterrupt as interrupt:
            stopped = Interrupted(f"{str(interrupt) or 'scoring'} on {name}", None)
            raise stopped.with_traceback(interrupt.__traceback__) from None
        if why := boards[name].failures.get(ZERO):
            raise SunportError(f"'{ZERO}' failed on {name}, and every score needs it: {why}")
    sites = site_numbers([marks_of(one, one.episodes(split)) for one in tasks.values()])
    results = SuiteResults(
        format_version=1,
        suite=name_with_overrides(suite.name, as_plain_data(changes)),
        tasks=[
            _task(name, board, identities[name], site, name in new_marks)
            for (name, board), site in zip(boards.items(), sites, strict=True)
        ],
        rows=[
            RowResults(policy=OPTIMAL, not_new_because=None, tasks=_results_of(OPTIMAL, boards)),
            *(
                RowResults(
                    policy=row.name,
                    trained=any(own[at].seeds for own in entrants.values()),
                    same_agents=_has_same_agents(row),
                    not_new_because=not_new[row],
                    training_is_declared=new_sites.is_declared(row),
                    tasks=_results_of(row.name, boards),
                )
                for at, row in enumerate(rows)
            ),
        ],
        notes=notes,
    )
    failures = {
        one.name: f"On {name}: {boards[name].failures[one.name]}"
        for name, own in reversed(entrants.items())
        for one in own
        if one.name in boards[name].failures and not one.refusal
    }
    return SuiteBoard(results, boards, failures)


def _load_tasks(suite: Suite, overrides: Mapping[str, Any]) -> dict[str, Scenario]:
    """The scenarios by name, without the overrides that all share. A repeated name is numbered."""
    if not suite.tasks:
        raise InputError("The list of scenarios is empty. Give at least one.")
    tasks: dict[str, Scenario] = {}
    for given in suite.tasks:
        loaded = load_scenario(given, overrides)
        name = first = base_name(loaded.name, as_plain_data(overrides))
        for count in range(2, len(suite.tasks) + 1):
            name = f"{first} ({count})" if name in tasks else name
        tasks[name] = snapshot(loaded) if loaded is given else loaded
    return tasks


def _has_same_agents(row: Contender) -> bool:
    """Whether a trained agent plays more than one task, so that its seed's luck is shared."""
    agents = [getattr(one.source, "folder", id(one.source)) for one in row.choices]
    return row.choices[0].task is None or len(set(agents)) < len(agents)


def _name_in_cache(
    rows: Sequence[Contender],
    entrants: Mapping[str, Sequence[Entrant]],
    identities: Sequence[Identity],
    resume: bool,
    notes: list[str],
) -> None:
    """Give every entrant a name in the cache, so that a stopped evaluation can go on.

    A run is named by its content. Nothing tells what a user's own policy depends on, so it gets a
    new random name in each evaluation, unless the user asks to resume the last.
    """
    suite = [str(Path.cwd()), [(one.fingerprint, one.split) for one in identities]]
    for at, row in enumerate(rows):
        attempt = ""
        if new_sites.is_declared(row):
            key = cache.key_of("attempt", suite, row.name)
            if not (resume and (last := cache.load(key))):
                cache.store(key, last := {"name": np.frombuffer(uuid.uuid4().bytes, np.uint8)})
            else:
                notes.append(
                    f"{row.name} was resumed: some episodes are from an earlier evaluation."
                )
            attempt = digest(last["name"])
        for own in entrants.values():
            if not (entrant := own[at]).built_in:
                names = _source_names(entrant, attempt)
                entrant.cached_as = [name + GUARD * entrant.guard for name in names]


def _source_names(entrant: Entrant, attempt: str) -> Iterator[str]:
    for seed, source in enumerate(entrant.sources):
        content = (source.config, source.weights) if isinstance(source, Run) else (attempt, seed)
        yield digest(content)


def _task(name: str, board: Leaderboard, identity: Identity, site: int, is_new: bool) -> Task:
    scenario, optimum = board.scenario, board._optimal
    return Task(
        **dict(identity),
        name=name,
        site=site,
        weeks=[_week_of(scenario.site, one) for one in scenario.episodes(board.split)],
        new_site=is_new,
        generated_data=scenario.generated,
        unit=objective_unit(scenario),
        demand_kwh=optimum["demand_kwh"].sum(),
        unproven_gap=optimum["unproven_gap"].sum(),
        warnings=board._caveats_on_totals(),
    )


def _week_of(site: Site, episode: Episode) -> date:
    """The Monday of the week that has the episode's middle day."""
    days = round(episode.period_steps * site.step_hours / 24)
    middle = episode.local_start.date() + timedelta(days // 2)
    return middle - timedelta(middle.weekday())


def _results_of(policy: str, boards: Mapping[str, Leaderboard]) -> dict[str, TaskResult]:
    found = {}
    for name, board in boards.items():
        if policy in board.failures:
            found[name] = TaskResult(why_not=board.failures[policy])
            continue
        row, objectives = board[policy], board.episodes.set_index("policy")["objective"][[policy]]
        found[name] = TaskResult(
            episode_objectives=objectives.to_numpy().reshape(row.seeds, -1).tolist(),
            unmet_kwh=row.unmet_kwh,
            from_reference=policy not in board._results,
            flags=list(row.flags),
        )
    return found


def make_references(
    suite: Suite,
    policies: Sequence[str],
    only_tasks: Sequence[str] | None = None,
    again: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[str]:
    """Add the built-in policies that the reference file lacks, and yield a line about each.

    The file is written after each policy on each task. If a task has changed, all its results are
    dropped. With `again`, the policies are played even if the file has them.
    """
    chosen: list[Choice] = list(resolve(policies))
    if not all(isinstance(one.source, str) for one in chosen):
        raise InputError(f"Only built-in policies and '{BASELINES}' can be reference results.")
    tasks = _load_tasks(suite, {})
    rows = contenders_of(chosen, tasks)
    asked = {one.source for one in chosen if not one.guard}
    for name in only_tasks or tasks:
        if (scenario := tasks.get(name)) is None:
            raise InputError(f"'{name}' is not a task of {suite.name}. {suggest(name, tasks)}")
        identity, task = identity_of(scenario, "test"), references.read_references().get(name)
        if task is None or identity.difference(task):
            task = references.TaskReferences(**dict(identity), name=name)
        needed = [OPTIMAL, NAIVE[scenario.kind], ZERO]
        entrants = {one: built_in(one) for one in needed}
        entrants |= {row.name: entrant_on(row, name, scenario, "test") for row in rows}
        for policy, entrant in entrants.items():
            if again and (policy in asked or policy not in needed):
                task.policies.pop(policy, None)
            if entrant.refusal or policy in task.policies:
                continue
            players = [entrants[OPTIMAL], *[entrant] * (policy != OPTIMAL)]
            options = workers, scheduler, lambda done, total: None, DECISION_LIMIT_S
            board = score(scenario, "test", players, [], *options, task.policies, timed=False)
            task.policies[policy] = board._reference(policy)
            references.write_references(task)
            yield f"{name}: {policy} has the objective {board[policy].objective:,.2f}"
