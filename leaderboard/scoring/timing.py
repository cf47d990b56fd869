"""Measures how long a policy takes to decide, in the same way for every row.

Times from scoring do not compare: it may have run in workers, on a cluster, in batches, or in an
earlier evaluation. So each row plays a few episodes again, in this process, one row at a time.

We measure wall-clock time, which includes waiting for a server, a child process or a thread. On a
busy machine it also includes other programs' work, so preempted decisions are measured again.
"""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sunport.data import Scenario
from sunport.envs import Policy
from sunport.envs.policies.rollout import Stopwatch, roll_out
from sunport.envs.policies.scored_env import SteppingPolicy
from sunport.leaderboard.scoring.entrants import AnyPolicy
from sunport.leaderboard.scoring.playing import StopPlaying
from sunport.model import Episode

if sys.platform != "win32":
    import resource

_TIMED_DAYS = 7
_MOST_PLAYS = 3
# A time counts as undisturbed if other programs can have taken at most this share of it.
_MOST_LOST_SHARE = 0.1
clock_s = time.perf_counter


class Timing(NamedTuple):
    """Mean times for one decision. If `disturbed`, other programs may have inflated them."""

    decision_ms: float
    batched_decision_ms: float
    disturbed: bool = False


def timed_episodes(episodes: Sequence[Episode], steps_per_day: int) -> list[Episode]:
    """About a week of episodes, at evenly spaced quantiles of demand."""
    days = np.mean([episode.period_steps for episode in episodes]) / steps_per_day
    count = int(np.clip(round(_TIMED_DAYS / days), 1, min(len(episodes), _TIMED_DAYS)))
    by_demand = sorted(episodes, key=lambda episode: episode.cars.demand_kwh.sum())
    return [by_demand[(2 * share + 1) * len(episodes) // (2 * count)] for share in range(count)]


def time_policy(
    make: Callable[[], AnyPolicy], scenario: Scenario, episodes: Sequence[Episode]
) -> Timing:
    """Time a policy on one episode at a time and, if it can batch, on all episodes at once."""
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
    """The mean time of a decision, and whether it is still disturbed after the last repeat.

    Only preempted steps take their best time of the repeats. Taking the best for every step would
    flatter a policy that is slow at random moments, or that caches its answers.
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
    """One step's time. `lost_s` is an upper bound on the part that went to other programs."""

    seconds: float
    lost_s: float
    decisions: int


def _disturbed(laps: list[_TimedStep]) -> bool:
    return sum(lap.lost_s for lap in laps) > _MOST_LOST_SHARE * sum(lap.seconds for lap in laps)


def _preemptions() -> int:
    """This thread's count of involuntary context switches. Windows does not report it."""
    if sys.platform == "win32":
        return 0
    return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nivcsw


def _off_processor_s() -> float:
    return clock_s() - time.thread_time()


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
            raise StopPlaying

    for batch in batches:
        last_lap = len(laps) + most_steps
        with suppress(StopPlaying):
            roll_out(policy, scenario, batch, Stopwatch(on_lap, clock_s))
    return laps
