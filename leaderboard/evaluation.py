"""Every policy on the same episodes."""

import filecmp
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sunport.agents.run_folder import OWN_SCENARIO, Run, scenario_source
from sunport.data.changes import checked_overrides, combined
from sunport.data.scenario import Scenario, load_scenario, snapshot
from sunport.envs.options import ScenarioLike
from sunport.envs.policy import ObservationPolicy, Policy
from sunport.leaderboard.baselines import NAIVE
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.cache import Cache
from sunport.leaderboard.entrants import (
    BASELINES,
    Choice,
    Entrant,
    Policies,
    Source,
    built_in,
    line_up,
    resolve,
    runs_found_for,
)
from sunport.leaderboard.playing import Played, Results, maker, play
from sunport.leaderboard.rows import GAP_START
from sunport.leaderboard.timing import Timing, time_policy
from sunport.model.episode import Episode
from sunport.support.errors import InputError, SunportError
from sunport.support.parallel import Failure, attempt, connect, run_locally

# A task takes episodes until it has this many steps, whatever the number of workers, so that a
# policy that remembers earlier episodes still gives the same numbers everywhere.
_STEPS_PER_TASK = 1000


@dataclass(frozen=True)
class _Task:
    entrant: Entrant
    seed: int
    episodes: list[Episode]


def evaluate(
    scenario: ScenarioLike | None = None,
    policies: Policies | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    split: str = "test",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Leaderboard:
    """Score policies against the optimum, all on the same episodes.

    A policy that fails is listed in the board's `failures`, and the others are scored.

    Args:
        scenario: A shipped name, a file, a mapping or a loaded scenario. By default, that of the
            runs given, with their overrides, or else `demo`.
        policies: A list of policies, or a mapping from a row's name to a policy or to a list of
            its seeds. A policy is a built-in name, `baselines` for the usual ones, a run or a
            folder of runs, `module:Class`, a policy class or object, or a model with
            Stable-Baselines3's `predict`. `+guard` after any name turns the deadline guard on.
            By default, the baselines and the scenario's runs under `runs/`.
        overrides: New values for the scenario's keys, as for `load_scenario`.
        split: `train`, `validation`, `test` or `all`.
        workers: How many local processes to use. By default one for each core, up to 4.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the tasks done and their total.

    Example:
        ```python
        from sunport.leaderboard import evaluate

        short = {"last_day": "2023-05-10"}
        print(evaluate("demo", ["llf", "price-first"], overrides=short, workers=1))
        ```
    """
    changed = checked_overrides(overrides)
    chosen = [] if policies is None else list(resolve(policies))
    if scenario is None:
        scenario, own = scenario_of_runs(chosen, changed)
        changed = combined(own, changed)
    loaded = load_scenario(scenario, changed)
    if loaded is scenario:
        # The board must go on describing what was scored, whatever the caller changes next.
        loaded = snapshot(loaded)
    episodes, notes = loaded.episodes(split), list[str]()
    if policies is None:
        chosen = usual_choices(loaded, notes)
    entrants = line_up(chosen, loaded, episodes)
    return score(loaded, split, entrants, notes, workers, scheduler, progress)


def usual_choices(scenario: Scenario, notes: list[str]) -> list[Choice]:
    found = runs_found_for(scenario, Path("runs"), notes)
    return [Choice(BASELINES), *(Choice(run) for run in found)]


def scenario_of_runs(
    chosen: Sequence[Choice], given_keys: Collection[str]
) -> tuple[str, dict[str, Any]]:
    """The scenario that the runs share, with their overrides of the keys that are not given."""
    found: list[tuple[str, dict[str, Any]]] = []
    for run in (one.source for one in chosen if isinstance(one.source, Run)):
        own = {key: one for key, one in run.record.overrides.items() if key not in given_keys}
        source = scenario_source(run.folder, run.config)
        # Each run of a scenario that has no file keeps its own copy of it.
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
) -> Leaderboard:
    """Play and time the entrants, of which the first is the optimum."""
    episodes = loaded.episodes(split)
    # The share of the gap closed needs the naive baseline, on the board or not.
    unlisted = replace(built_in(NAIVE[loaded.kind]), name=GAP_START)
    naive = next((one for one in entrants if one.built_in == unlisted.built_in), unlisted)
    # Timing plays a policy again, which must not touch the caller's object.
    originals = {one.name: _copy(one.sources[0]) for one in entrants[1:]}
    players = entrants + [unlisted] * (naive is unlisted)
    results, failures = play_all(players, loaded, episodes, workers, scheduler, progress, notes)
    for needed in (entrants[0], naive):
        if needed.name in failures:
            raise SunportError(
                f"'{needed.built_in}' failed, and every row needs it: {failures[needed.name]}"
            )
    results[GAP_START] = results[naive.name]
    cache, timings = Cache(loaded), dict[str, Timing]()
    for entrant in (one for one in entrants[1:] if one.name not in failures):
        measure = partial(_time, entrant, originals[entrant.name], loaded, episodes, notes)
        if entrant.built_in:
            measure = partial(cache.timing, entrant.built_in, episodes, measure)
        timing = attempt(measure)
        if isinstance(timing, Failure):
            failures[entrant.name] = f"When played again to time it: {timing.message}"
        else:
            timings[entrant.name] = timing
    scored = [entrant for entrant in entrants if entrant.name not in failures]
    return Leaderboard(loaded, split, scored, results, failures, notes, timings)


def _is_object(source: Source | None) -> bool:
    return isinstance(source, Policy | ObservationPolicy)


def _copy(source: Source | None) -> Any:
    return attempt(deepcopy, source) if _is_object(source) else source


def _time(
    entrant: Entrant,
    original: Any,
    scenario: Scenario,
    episodes: Sequence[Episode],
    notes: list[str],
) -> Timing:
    """Seeds share a network's shape, so the first stands for all."""
    copyable = _is_object(original)
    if isinstance(original, Failure):
        original = entrant.sources[0]
        notes.append(
            f"{entrant.name} cannot be copied, so the object itself was played again to time it, "
            "after it was scored."
        )
    with maker(original, scenario, entrant.guard) as make:
        fresh = (lambda: deepcopy(make())) if copyable else make
        return time_policy(fresh, scenario, episodes)


def play_all(
    entrants: list[Entrant],
    scenario: Scenario,
    episodes: Sequence[Episode],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    notes: list[str],
) -> tuple[Results, dict[str, str]]:
    cache, tasks = Cache(scenario), list[_Task]()
    played: dict[tuple[str, int, Episode], Played] = {}
    for entrant in entrants:
        for episode in episodes:
            if entrant.built_in and (known := cache.get(entrant.built_in, episode)):
                played[entrant.name, 0, episode] = known
        for seed, source in enumerate(entrant.sources):
            left = [episode for episode in episodes if (entrant.name, seed, episode) not in played]
            parts = [left] if isinstance(source, Run) or _is_object(source) else _in_parts(left)
            tasks += [_Task(entrant, seed, part) for part in parts]

    failures: dict[str, str] = {}
    unkept = None
    for done, (task, result) in enumerate(_run(tasks, scenario, workers, scheduler), start=1):
        name = task.entrant.name
        if isinstance(result, Failure):
            failures.setdefault(name, result.message)
        else:
            for episode, one in zip(task.episodes, result, strict=True):
                played[name, task.seed, episode] = one
                if task.entrant.built_in and unkept is None:
                    unkept = attempt(cache.put, task.entrant.built_in, episode, one)
        progress(done, len(tasks))
    if unkept:
        notes.append(f"Results were not cached; set SUNPORT_CACHE. {unkept.message}")
    results = {
        entrant.name: [
            [played[entrant.name, seed, episode] for episode in episodes]
            for seed in range(len(entrant.sources))
        ]
        for entrant in entrants
        if entrant.name not in failures
    }
    for name, seeds in results.items():
        if len({one.deadline_guard for seed in seeds for one in seed}) > 1:
            failures[name] = "Its deadline_guard was on in some episodes only. Give it one setting."
    return results, failures


def _in_parts(episodes: list[Episode]) -> list[list[Episode]]:
    parts: list[list[Episode]] = []
    for episode in episodes:
        if not parts or sum(earlier.n_steps for earlier in parts[-1]) >= _STEPS_PER_TASK:
            parts.append([])
        parts[-1].append(episode)
    return parts


def _run(
    tasks: list[_Task], scenario: Scenario, workers: int | None, scheduler: str | None
) -> Iterator[tuple[_Task, list[Played] | Failure]]:
    def arguments(task: _Task) -> tuple[Any, Scenario, bool]:
        source = task.entrant.sources[task.seed]
        own = {"test": tuple(task.episodes)}
        history = () if source is None else scenario.history
        part = replace(
            scenario, splits=own, ports=scenario.slots, history=history, _demands=scenario.demands
        )
        return source, part, task.entrant.guard

    def travels(task: _Task) -> bool:
        """Objects stay here, as may runs: they take seconds, and each worker would load torch."""
        source = task.entrant.sources[task.seed]
        return scheduler is not None if isinstance(source, Run) else not _is_object(source)

    away = [task for task in tasks if travels(task)]
    if scheduler is None:
        for index, result in run_locally(play, [arguments(task) for task in away], workers):
            yield away[index], result
    else:
        with connect(scheduler) as cluster:
            for index, task in enumerate(away):
                source = task.entrant.sources[task.seed]
                if isinstance(source, type) and not source.__module__.startswith("sunport."):
                    cluster.send_source_of(source)
                cluster.submit(index, play, *arguments(task))
            yield from ((away[index], result) for index, result in cluster.results())
    yield from ((task, attempt(play, *arguments(task))) for task in tasks if not travels(task))
