"""How long a policy takes to decide, measured in the same way for every row.

Scoring happens in workers, on clusters, in batches, or long ago in the cache. So times come from
a second, short play: in this process, one row after another, on the same episodes. The cache
keeps a built-in policy's, in units of `pace_ms`.
"""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from timeit import repeat
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sunport.data.scenario import Scenario
from sunport.envs.policy import Briefing, Command, ObservationPolicy, Policy, View
from sunport.envs.rollout import recording_batch, roll_out
from sunport.envs.scored import ScoredEnv, SteppingPolicy
from sunport.leaderboard.entrants import AnyPolicy
from sunport.model.episode import Episode
from sunport.support.arrays import Floats, Floats32

_TIMED_DAYS = 7
_PACE_ROUNDS = 1500
# Windows counts processor time in ticks of 16 ms, which is hundreds of a rule's decisions.
clock_s = _PACE_CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time


class Timing(NamedTuple):
    decision_ms: float
    batched_decision_ms: float


def pace_ms() -> float:
    """The time of a fixed task like a policy's, which tells how fast the machine is just now."""
    values = np.arange(50.0)

    def task() -> None:
        np.minimum(values[np.argsort(-values)].cumsum(), 100.0)

    return 1000 * float(np.median(repeat(task, timer=_PACE_CLOCK, repeat=5, number=_PACE_ROUNDS)))


def timed_episodes(episodes: Sequence[Episode], steps_per_day: int) -> list[Episode]:
    """About a week's worth: the middle one of each equal share of the episodes, by demand."""
    days = np.mean([episode.period_steps for episode in episodes]) / steps_per_day
    count = int(np.clip(round(_TIMED_DAYS / days), 1, min(len(episodes), _TIMED_DAYS)))
    by_demand = sorted(episodes, key=lambda episode: episode.cars.demand_kwh.sum())
    return [by_demand[(2 * share + 1) * len(episodes) // (2 * count)] for share in range(count)]


def time_policy(
    make: Callable[[], AnyPolicy], scenario: Scenario, episodes: Sequence[Episode]
) -> Timing:
    """Milliseconds for a decision alone, and for one among all episodes' at once."""
    steps_per_day = 24 * scenario.site.steps_per_hour
    sample, most_steps = timed_episodes(episodes, steps_per_day), _TIMED_DAYS * steps_per_day
    # The first calls load libraries and compiled code, which is not time spent deciding.
    _mean_ms(make(), scenario, [[sample[len(sample) // 2]]], steps_per_day)
    policy = make()
    # BLAS's threads spin while they wait, which would count as time spent deciding.
    with threadpool_limits(1, "blas"):
        alone_ms = _mean_ms(policy, scenario, [[episode] for episode in sample], most_steps)
        if isinstance(policy, Policy | SteppingPolicy):
            return Timing(alone_ms, alone_ms)
        return Timing(alone_ms, _mean_ms(make(), scenario, [episodes], most_steps))


def _mean_ms(
    policy: AnyPolicy, scenario: Scenario, batches: Sequence[Sequence[Episode]], most_steps: int
) -> float:
    if isinstance(policy, SteppingPolicy):
        return _stepping_ms(policy, scenario, [one for (one,) in batches], most_steps)
    watch = _Stopwatch()
    timed = _ByView(policy, watch) if isinstance(policy, Policy) else _ByObservation(policy, watch)
    for batch in batches:
        watch.steps_left = most_steps
        with suppress(_EnoughError):
            roll_out(timed, scenario, batch)
    return 1000 * watch.spent_s / watch.decisions


def _stepping_ms(
    policy: SteppingPolicy, scenario: Scenario, episodes: Sequence[Episode], most_steps: int
) -> float:
    """For each step of the site, however often the wrappers ask the model."""
    spent_s, steps = 0.0, 0
    for episode in episodes:
        batch = recording_batch(scenario, [episode], policy.action, policy.deadline_guard)
        env = ScoredEnv(batch, clock_s, most_steps)
        env.host(policy)
        spent_s, steps = spent_s + env.decision_s, steps + env.steps_taken
    return 1000 * spent_s / steps


class _EnoughError(Exception):
    """Ends a long episode early."""


class _Stopwatch:
    def __init__(self) -> None:
        self.spent_s, self.decisions, self.steps_left = 0.0, 0, 0

    def time(self, act: Callable[[Any], Any], seen: Any, decisions: int) -> Any:
        if not self.steps_left:
            raise _EnoughError
        started_s = clock_s()
        answer = act(seen)
        self.spent_s += clock_s() - started_s
        self.decisions += decisions
        self.steps_left -= 1
        return answer


class _ByView(Policy):
    def __init__(self, policy: Policy, watch: _Stopwatch) -> None:
        self._policy, self._watch, self.deadline_guard = policy, watch, policy.deadline_guard

    def start(self, briefing: Briefing) -> None:
        self._policy.start(briefing)

    def act(self, view: View) -> Command | Floats:
        answer: Command | Floats = self._watch.time(self._policy.act, view, 1)
        return answer


class _ByObservation(ObservationPolicy):
    def __init__(self, policy: ObservationPolicy, watch: _Stopwatch) -> None:
        self._policy, self._watch = policy, watch
        self.action, self.deadline_guard = policy.action, policy.deadline_guard

    def act(self, observations: Floats32) -> Any:
        return self._watch.time(self._policy.act, observations, len(observations))
