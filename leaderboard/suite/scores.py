"""The suite's score, and its 95% interval by a block bootstrap over weeks and seeds.

A task's score is 100 * (llf - policy) / (llf - optimum), and at least -100. With the regret and the
gap (llf's regret), that is 100 * (1 - regret / gap). The suite's score is the mean over tasks.

Chance has several independent sources: each site's weeks, and each set of seeds. Each is resampled
by itself, and the changes that it makes to the score are added up. A small sample's bootstrap is
too narrow in known ways, which are corrected: its variance is biased, its tails are normal and not
those of Student's t, and it understates skew and the floor's bias.
benchmarks/suite_intervals.py measures how often the intervals hold the true value.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from sunport.leaderboard.metrics.statistics import Interval
from sunport.support.arrays import Floats

LOWEST_SCORE = -100.0
# Scores that differ by less than this are equal, apart from a solver's rounding.
SCORE_TOLERANCE = 1e-3
_RESAMPLES = 4000
# Runs are drawn independently, which loses the likeness of weeks across their ends. With runs of 6
# and an autocorrelation of 0.4, that is 16% of the variance: 1 / sqrt(0.84) = 1.09. It is a little
# more for real, skewed weeks. This and the next two were chosen by simulation.
_BETWEEN_RUNS = 1.15
# A sample that misses the rare bad week has too small a spread as well. So the interval's longer
# side is extended by this multiple of the percentiles' asymmetry.
_SKEW_FACTOR = 2
# Near the lowest score, chance can raise a task's score but not lower it. The resamples' mean shows
# part of that bias, and the interval is extended against it by this multiple.
_BIAS_FACTOR = 3


class TaskWeeks(NamedTuple):
    """One row's results on one task, summed by the weeks of the task's site.

    Attributes:
        site: Tasks with the same number share their cars, and so their weeks.
        gap: llf's objective minus the optimum's, with shape (weeks,).
        regret: The row's objective minus the optimum's, with shape (seeds, weeks).
    """

    site: int
    gap: Floats
    regret: Floats


class Variation(NamedTuple):
    """How far one source of chance moved the score in each resample."""

    changes: Floats
    degrees_of_freedom: float


class Estimate(NamedTuple):
    score: float
    of_weeks: dict[int, Variation]  # by site
    of_seeds: list[Variation]


def task_score(regret: float, gap: float) -> float:
    return float(_scores(np.array(regret), np.array(gap)))


def _scores(regret: Floats, gap: Floats) -> Floats:
    return np.maximum(100 * (1 - regret / gap), LOWEST_SCORE)


def estimate(tasks: Sequence[TaskWeeks], same_agents: bool) -> Estimate:
    """The mean score, and its resamples. `same_agents` says that each seed played every task."""
    scores, by_site = [], dict[int, list[Floats]]()
    by_seeds = dict[tuple[int, int], list[Floats]]()
    for site, gap, regret in tasks:
        (seeds, weeks), mean = regret.shape, regret.mean(axis=0)
        scores.append(score := task_score(mean.sum(), gap.sum()))
        counts = _draw_counts(weeks, run_length(weeks), 2 * site)
        gaps, regrets, least = counts @ gap, counts @ mean, 1e-9 * gap.sum()
        # In a resample where llf is optimal, any regret is the lowest score, and none is no news.
        resampled = _scores(regrets, np.maximum(gaps, least))
        resampled[(gaps <= least) & (regrets <= least)] = score
        by_site.setdefault(site, []).append(resampled - score)
        if seeds > 1:
            # Agents that were trained on the same cars with the same seed may be alike.
            group = 0 if same_agents else site
            regrets = _draw_counts(seeds, 1, 2 * group + 1) @ regret.sum(axis=1) / seeds
            by_seeds.setdefault((group, seeds), []).append(_scores(regrets, gap.sum()) - score)
    sizes = {task.site: len(task.gap) for task in tasks}
    return Estimate(
        float(np.mean(scores)),
        {
            site: _variation(own, len(tasks), sizes[site], run_length(sizes[site]))
            for site, own in by_site.items()
        },
        [_variation(own, len(tasks), seeds, 1) for (_, seeds), own in by_seeds.items()],
    )


def run_length(weeks: int) -> int:
    """How many neighbouring weeks are drawn together."""
    return round(math.sqrt(weeks))


@cache
def _draw_counts(size: int, length: int, stream: int) -> Floats:
    """How often each resample draws each item, in runs of `length` that wrap round at the end."""
    # RandomState's streams are frozen, so an interval is the same under every version of NumPy.
    starts = np.random.RandomState(stream).randint(size, size=(_RESAMPLES, -(-size // length)))
    drawn = (starts[:, :, None] + np.arange(length)).reshape(_RESAMPLES, -1)[:, :size] % size
    return np.array([np.bincount(one, minlength=size) for one in drawn], float)


def _variation(changes: list[Floats], tasks: int, size: int, length: int) -> Variation:
    """Resamples vary about the sample's own mean, which hides `length / size` of the variance."""
    runs = max(size / length, 2.0)
    unbiased = np.sum(changes, axis=0) / tasks * (runs / (runs - 1)) ** 0.5
    if length == 1:
        return Variation(unbiased, runs - 1)
    # Runs that overlap estimate a variance as well as half as many again that do not.
    return Variation(_BETWEEN_RUNS * unbiased, 1.5 * (runs - 1))


def score_interval(one: Estimate) -> Interval:
    low, high = _interval(one.score, [*one.of_weeks.values(), *one.of_seeds])
    return max(low, LOWEST_SCORE), min(high, 100.0)


def lead_interval(first: Estimate, second: Estimate) -> Interval:
    """The interval of the first score minus the second. They share weeks, but not seeds."""
    paired = [
        own._replace(changes=own.changes - second.of_weeks[site].changes)
        for site, own in first.of_weeks.items()
    ]
    # Both rows drew their seeds alike. In reverse order, the second's draws are independent.
    of_second = [own._replace(changes=-own.changes[::-1]) for own in second.of_seeds]
    return _interval(first.score - second.score, [*paired, *first.of_seeds, *of_second])


def excludes_zero(ends: Interval) -> bool:
    return ends[0] > SCORE_TOLERANCE or ends[1] < -SCORE_TOLERANCE


def _interval(centre: float, sources: Sequence[Variation]) -> Interval:
    variances = np.array([one.changes.var() for one in sources])
    if not variances.any():
        return centre, centre
    # The Welch-Satterthwaite degrees of freedom of a sum of variances.
    shares = variances / variances.sum()
    freedom = 1 / np.sum(shares**2 / [one.degrees_of_freedom for one in sources])
    changes = np.sum([one.changes for one in sources], axis=0)
    low, high = np.quantile(changes, [0.025, 0.975]) * stdtrit(freedom, 0.975) / ndtri(0.975)
    half_width, skew = float(high - low) / 2, _SKEW_FACTOR * float(high + low) / 2
    bias = _BIAS_FACTOR * float(changes.mean())
    below, above = max(-skew, 0.0) + max(bias, 0.0), max(skew, 0.0) + max(-bias, 0.0)
    return centre - half_width - below, centre + half_width + above
