"""Splits the entrants' episodes into tasks, runs them in parallel and collects the results."""

import logging
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from sunport.agents import Run
from sunport.data import Scenario
from sunport.envs import ObservationPolicy, Policy
from sunport.envs.policies.scored_env import SteppingPolicy
from sunport.leaderboard.scoring.entrants import Entrant, PolicySource
from sunport.leaderboard.scoring.playing import Played, Results, play, try_first_step
from sunport.leaderboard.scoring.result_cache import ResultCache
from sunport.model import Episode
from sunport.support.errors import InputError
from sunport.support.parallel import DIED, Failure, attempt, connect, run_locally
from sunport.support.time_limit import TimeLimitError, within_limit

Result = TypeVar("Result")

DECISION_LIMIT_S = 600.0
# Episodes are added to a task until it has this many steps. The split does not depend on the number
# of workers, so a policy that remembers earlier episodes scores the same on every machine.
_STEPS_PER_TASK = 1000
_MORE_TIME = "If it needs longer, raise --decision-limit (decision_limit_s in Python)."

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Task:
    entrant: Entrant
    seed: int
    episodes: list[Episode]

    @property
    def source(self) -> PolicySource | None:
        return self.entrant.sources[self.seed]


def is_instance(source: PolicySource | None) -> bool:
    return isinstance(source, Policy | ObservationPolicy)


def _call_with_limit(
    limit_s: float, function: Callable[[], Result], may_exit: bool = False
) -> Result:
    try:
        return within_limit(limit_s, function, may_exit)
    except TimeLimitError as error:
        raise TimeLimitError(f"{error} {_MORE_TIME}") from None


class Tasks:
    """The work of playing every entrant on every episode, less what is already in the cache.

    If `run` is interrupted, `results` still returns the entrants that had finished.

    Attributes:
        failures: The error message of each entrant that failed. Its other tasks are skipped.
    """

    def __init__(
        self,
        entrants: list[Entrant],
        scenario: Scenario,
        episodes: Sequence[Episode],
        notes: list[str],
        decision_limit_s: float = DECISION_LIMIT_S,
    ) -> None:
        if not (isinstance(decision_limit_s, int | float) and decision_limit_s > 0):
            raise InputError(
                f"The decision limit is {decision_limit_s!r}. "
                "Give a number of seconds above 0, or inf for no limit."
            )
        self._entrants, self._episodes = entrants, episodes
        # A task gets only some episodes, so fix what the scenario derives from all of them.
        self._scenario = replace(scenario, ports=scenario.slots, _demands=scenario.demands)
        self._decision_limit_s = decision_limit_s
        self.cache = ResultCache(scenario, notes)
        self.failures = {one.name: one.refusal for one in entrants if one.refusal}
        self._played: dict[tuple[str, int, Episode], Played] = {}
        self._left: list[_Task] = []
        self._started_s: dict[_Task, float] = {}
        for entrant in entrants:
            for seed, source in enumerate(entrant.sources):
                for episode in episodes:
                    name = entrant.cache_name(seed)
                    if name and (known := self.cache.get(name, episode)):
                        self._played[entrant.name, seed, episode] = known
                left = [one for one in episodes if (entrant.name, seed, one) not in self._played]
                parts = [left] if isinstance(source, Run) or is_instance(source) else _chunks(left)
                self._left += [_Task(entrant, seed, part) for part in parts if part]

    def left(self) -> list[Entrant]:
        """The entrant of each task that is still to be done."""
        return [task.entrant for task in self._left if task.entrant.name not in self.failures]

    def playing(self) -> list[str]:
        entrants = dict.fromkeys(task.entrant for task in self._started_s)
        return [entrant.label for entrant in entrants if entrant.name not in self.failures]

    def results(self) -> Results:
        """The results of the entrants that have played every episode without failing."""
        without_row = {*self.failures, *(task.entrant.name for task in self._left)}
        return {
            entrant.name: [
                [self._played[entrant.name, seed, episode] for episode in self._episodes]
                for seed in range(len(entrant.sources))
            ]
            for entrant in self._entrants
            if entrant.name not in without_row
        }

    def fail(self, entrant: Entrant, why: str) -> None:
        if entrant.name not in self.failures:
            self.failures[entrant.name] = why
            _log.warning("%s failed: %s", entrant.label, why)

    def call(self, entrant: Entrant, function: Callable[[], Result]) -> Result | Failure:
        """Run an entrant's code in this process, under its time limit."""
        return attempt(_call_with_limit, self._limit_s(entrant), function)

    def _limit_s(self, entrant: Entrant) -> float:
        """Built-in policies get at least the default, or they would fail only when not cached."""
        return max(self._decision_limit_s, DECISION_LIMIT_S if entrant.built_in else 0)

    def run(self, workers: int | None, scheduler: str | None, report: Callable[[], None]) -> None:
        """Play every task. `report` is called whenever one starts or ends."""

        def may_start(task: _Task) -> bool:
            if task.entrant.name in self.failures:
                return False
            self._started_s[task] = time.monotonic()
            _log.info("playing %s", ", ".join(self.playing()))
            report()
            return True

        self._try_agents()
        with closing(self._play_tasks(workers, scheduler, may_start)) as outcomes:
            for task, outcome in outcomes:
                self._record(task, outcome)
                if playing := self.playing():
                    _log.info("playing %s", ", ".join(playing))
                report()

    def _try_agents(self) -> None:
        """Try one step of each run and wrapped model, which play last, to report failures early.

        They keep no state between steps, so the trial does not change their results.
        """
        for task in self._left:
            entrant, source = task.entrant, task.source
            if isinstance(source, Run | SteppingPolicy) and entrant.name not in self.failures:
                self._started_s[task] = time.monotonic()
                trial = partial(try_first_step, source, self._scenario, task.episodes[0])
                if failure := self.call(entrant, trial):
                    self.fail(entrant, failure.message)
                del self._started_s[task]

    def _record(self, task: _Task, outcome: list[Played] | Failure) -> None:
        entrant, limit_s = task.entrant, self._limit_s(task.entrant)
        if outcome is DIED and time.monotonic() - self._started_s[task] > limit_s:
            self.fail(
                entrant,
                f"Its process ended: it gave no answer within {limit_s:g} s and could not be "
                f"interrupted, or it crashed. {_MORE_TIME}",
            )
        elif isinstance(outcome, Failure):
            self.fail(entrant, outcome.message)
        else:
            for episode, played in zip(task.episodes, outcome, strict=True):
                self._played[entrant.name, task.seed, episode] = played
                if name := entrant.cache_name(task.seed):
                    self.cache.put(name, episode, played)
            own = (played for key, played in self._played.items() if key[0] == entrant.name)
            if len({played.deadline_guard for played in own}) > 1:
                self.fail(
                    entrant, "Its deadline_guard was on in some episodes only. Give it one setting."
                )
        self._left.remove(task)
        del self._started_s[task]

    def _arguments(self, task: _Task, may_exit: bool = False) -> tuple[Any, ...]:
        scenario, source = self._scenario, task.source
        own = {"test": tuple(task.episodes)}
        history = () if source is None else scenario.history
        part = replace(scenario, splits=own, history=history)
        function = partial(play, source, part, task.entrant.guard)
        # The optimum has no decision limit, as its solver has limits of its own.
        return float("inf") if source is None else self._limit_s(task.entrant), function, may_exit

    def _play_tasks(
        self, workers: int | None, scheduler: str | None, may_start: Callable[[_Task], bool]
    ) -> Generator[tuple[_Task, list[Played] | Failure], None, None]:
        def goes_to_worker(source: PolicySource | None) -> bool:
            """Whether a policy is played in a worker process. Policy instances never are.

            Trained runs are only on a cluster: they play in seconds, and a local worker would first
            have to import torch.
            """
            return scheduler is not None if isinstance(source, Run) else not is_instance(source)

        away = [task for task in self._left if goes_to_worker(task.source)]
        here = [task for task in self._left if not goes_to_worker(task.source)]
        if scheduler is None:
            arguments = [self._arguments(task, may_exit=workers != 1) for task in away]
            ending = run_locally(
                _call_with_limit, arguments, workers, lambda at: may_start(away[at])
            )
            with closing(ending):
                yield from ((away[index], outcome) for index, outcome in ending)
        else:
            with connect(scheduler) as cluster:
                for index, task in enumerate(away):
                    source = task.source
                    if isinstance(source, type) and not source.__module__.startswith("sunport."):
                        cluster.send_source_of(source)
                    if may_start(task):
                        cluster.submit(index, _call_with_limit, *self._arguments(task))
                for index, outcome in cluster.results():
                    yield away[index], outcome
                    if not self.playing():
                        break
        for task in filter(may_start, here):
            yield task, attempt(_call_with_limit, *self._arguments(task))


def _chunks(episodes: list[Episode]) -> list[list[Episode]]:
    parts: list[list[Episode]] = []
    for episode in episodes:
        if not parts or sum(earlier.n_steps for earlier in parts[-1]) >= _STEPS_PER_TASK:
            parts.append([])
        parts[-1].append(episode)
    return parts
