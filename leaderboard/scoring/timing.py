"""How long a policy takes to decide, measured in the same way for every row.

Scoring happens in workers, on clusters, in batches, or long ago in the cache. So times come from
a second, short play: in this process, one row after another, on the same episodes.

The time is elapsed time, so it includes waiting for a server, a child process or another thread.
On a busy machine it would also include other programs' work. Decisions that lost the processor to
another program are therefore measured again.
"""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sunport.data.scenarios.scenario import Scenario
from sunport.envs.policies.policy import Policy
from sunport.envs.policies.rollout import Stopwatch, roll_out
from sunport.envs.policies.scored_env import SteppingPolicy
from sunport.leaderboard.scoring.entrants import AnyPolicy
from sunport.model.episode import Episode

if sys.platform != "win32":
    import resource

_TIMED_DAYS = 7
_MOST_PLAYS = 3
# A time counts as undisturbed if other programs can have taken at most this share of it.
_MOST_LOST_SHARE = 0.1
clock_s = time.perf_counter


class Timing(NamedTuple):
    """`disturbed` says that other programs' work may still be a notable part of the times."""

    decision_ms: float
    batched_decision_ms: float
    disturbed: bool = False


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
    policy = make()
    _play(policy, scenario, [[sample[len(sample) // 2]]], steps_per_day)
    can_batch = not isinstance(policy, Policy | SteppingPolicy)
    del policy  # It may hold a port or a device that the next one needs.
    # Every row gets one BLAS thread, however many cores the machine has.
    with threadpool_limits(1, "blas"):
        alone_ms, disturbed = _mean_ms(make, scenario, [[one] for one in sample], most_steps)
        if not can_batch:
            return Timing(alone_ms, alone_ms, disturbed)
        batched_ms, batch_disturbed = _mean_ms(make, scenario, [episodes], most_steps)
        return Timing(alone_ms, batched_ms, disturbed or batch_disturbed)


def _mean_ms(
    make: Callable[[], AnyPolicy],
    scenario: Scenario,
    batches: Sequence[Sequence[Episode]],
    most_steps: int,
) -> tuple[float, bool]:
    """The mean time of a decision, and whether it is still disturbed after the last play.

    An undisturbed lap keeps its first time. The fastest of all plays would flatter a policy that
    is slow at random moments, or that remembers its answers.
    """
    laps = _play(make(), scenario, batches, most_steps)
    for _ in range(_MOST_PLAYS - 1):
        if not _disturbed(laps):
            break
        again = _play(make(), scenario, batches, most_steps)
        laps = [min(old, new) if old.lost_s else old for old, new in zip(laps, again, strict=True)]
    mean_s = sum(lap.seconds for lap in laps) / sum(lap.decisions for lap in laps)
    return 1000 * mean_s, _disturbed(laps)


class _TimedStep(NamedTuple):
    """One step. `lost_s` is the most of its `seconds` that can have gone to other programs."""

    seconds: float
    lost_s: float
    decisions: int


def _disturbed(laps: list[_TimedStep]) -> bool:
    return sum(lap.lost_s for lap in laps) > _MOST_LOST_SHARE * sum(lap.seconds for lap in laps)


def _preemptions() -> int:
    """How often the system has taken the processor from this thread. Windows does not tell."""
    if sys.platform == "win32":
        return 0
    return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nivcsw


def _off_processor_s() -> float:
    return clock_s() - time.thread_time()


class _StepLimitReached(Exception):
    """Ends a long episode early."""


def _play(
    policy: AnyPolicy, scenario: Scenario, batches: Sequence[Sequence[Episode]], most_steps: int
) -> list[_TimedStep]:
    laps: list[_TimedStep] = []
    preemptions, off_s = _preemptions(), _off_processor_s()

    def on_lap(seconds: float, decisions: int) -> None:
        nonlocal preemptions, off_s
        preemptions_before, off_before_s = preemptions, off_s
        preemptions, off_s = _preemptions(), _off_processor_s()
        lost_s = max(off_s - off_before_s, 0.0) if preemptions > preemptions_before else 0.0
        laps.append(_TimedStep(seconds, min(lost_s, seconds), decisions))
        if len(laps) >= last_lap:
            raise _StepLimitReached

    for batch in batches:
        last_lap = len(laps) + most_steps
        with suppress(_StepLimitReached):
            roll_out(policy, scenario, batch, Stopwatch(on_lap, clock_s))
    return laps
