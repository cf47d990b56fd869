"""Every policy on the same episodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sunport.agents.run_folder import Run
from sunport.data.scenario import Scenario, load_scenario
from sunport.envs.options import ScenarioLike
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.entrants import (
    BASELINES,
    BUILT_IN,
    NAIVE,
    OPTIMAL,
    Entrant,
    PolicyLike,
    line_up,
    resolve,
    runs_found_for,
)
from sunport.leaderboard.playing import Cache, Played, play
from sunport.leaderboard.rows import Results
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
    policies: Iterable[PolicyLike] | None = None,
    *,
    split: str = "test",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Leaderboard:
    """Score policies against the optimum.

    A policy is a built-in name, `baselines` for the usual ones, a run or a folder of runs,
    `module:Class`, or a policy class or object. Without any, the baselines and the scenario's runs
    under `runs/` are taken. Without a scenario, that of the runs given is, or else `demo`.
    A policy that fails is listed in `failures`, and the others are scored.
    """
    if isinstance(policies, str | Path):
        policies = [policies]
    chosen = list(resolve(policies or []))
    if scenario is None:
        trained_on = {run.config.scenario for run in chosen if isinstance(run, Run)}
        if len(trained_on) > 1:
            raise InputError("The runs come from several scenarios. Choose one with --scenario.")
        scenario = trained_on.pop() if trained_on else "demo"
    loaded = load_scenario(scenario)
    episodes, notes = loaded.episodes(split), list[str]()
    if policies is None:
        chosen = [BASELINES, *runs_found_for(loaded, Path("runs"), notes)]
    entrants = line_up(chosen, loaded, episodes)
    # The share of the gap closed needs the naive baseline, on the board or not.
    naive = NAIVE[loaded.kind]
    extra = (
        []
        if any(entrant.name == naive for entrant in entrants)
        else [Entrant(naive, [BUILT_IN[naive]])]
    )
    results, failures = _play_all(
        entrants + extra, loaded, episodes, workers, scheduler, progress, notes
    )
    for needed in (OPTIMAL, naive):
        if needed in failures:
            raise SunportError(f"'{needed}' failed, and every row needs it: {failures[needed]}")
    scored = [entrant for entrant in entrants if entrant.name not in failures]
    return Leaderboard(loaded, split, scored, results, failures, notes)


def _play_all(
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
        for episode in episodes if entrant.built_in else ():
            if known := cache.get(entrant.name, episode):
                played[entrant.name, 0, episode] = known
        for seed, source in enumerate(entrant.sources):
            left = [episode for episode in episodes if (entrant.name, seed, episode) not in played]
            parts = _in_parts(left) if source is None or isinstance(source, type) else [left]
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
                    unkept = attempt(cache.put, name, episode, one)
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
    def arguments(task: _Task) -> tuple[Any, Scenario]:
        source = task.entrant.sources[task.seed]
        own = {"test": tuple(task.episodes)}
        history = scenario.history if source else ()
        return source, replace(scenario, splits=own, ports=scenario.slots, history=history)

    def travels(task: _Task) -> bool:
        """Objects stay here, as may runs: they take seconds, and each worker would load torch."""
        source = task.entrant.sources[task.seed]
        return source is None or isinstance(source, type) or bool(scheduler and task.entrant.runs)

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
