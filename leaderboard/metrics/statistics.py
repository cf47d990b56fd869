"""95% confidence intervals for regret that hold with few weeks, skewed regrets and few seeds.

Regrets come with shape (seeds, blocks), where a block is a week or a longer episode. The variation
between blocks and that between seeds each give a margin, by Student's t with its own degrees of
freedom. The interval's margin is sqrt(block margin^2 + seed margin^2). benchmarks/intervals.py
measures how often the intervals hold the true value.
"""

from typing import TypeAlias

import numpy as np
from scipy.special import stdtrit

from sunport.support.arrays import Floats

Interval: TypeAlias = tuple[float, float]

# Smaller samples of measured weeks miss the rare bad week too often for any interval to hold.
FEWEST_BLOCKS = 7
WORST_SHARE = 0.05
# The imagined block lies 1 + _STRETCH / blocks times as far from the mean as the farthest real one.
_STRETCH = 10
# Regrets that differ by less than this are equal, apart from a solver's rounding.
TIE_TOLERANCE = 1e-6


def regret_interval(regrets: Floats, optimum: Floats | None = None) -> Interval | None:
    """The total regret's interval; in percent, if the optimum's objective by block is given."""
    if not (found := _estimate([regrets], optimum)):
        return None
    estimate, below, above = found
    # Regret is never negative, so the lower end is taken on a logarithmic scale.
    return float(estimate * np.exp(-below / estimate)) if estimate else 0.0, estimate + above


def difference_interval(first: Floats, second: Floats) -> Interval | None:
    """The interval of one row's total regret minus another's, paired by block."""
    if not (found := _estimate([first, -second], None)):
        return None
    estimate, below, above = found
    return estimate - below, estimate + above


def tied(first: Floats, second: Floats) -> bool:
    """Whether the interval of two rows' difference includes zero, or there are too few blocks."""
    ends = difference_interval(first, second)
    return ends is None or (ends[0] <= TIE_TOLERANCE and ends[1] >= -TIE_TOLERANCE)


def blocks_won_and_lost(first: Floats, second: Floats) -> tuple[int, int]:
    """In how many blocks the first row's mean over seeds is lower, and in how many higher."""
    lead = second.mean(axis=0) - first.mean(axis=0)
    return int((lead > TIE_TOLERANCE).sum()), int((lead < -TIE_TOLERANCE).sum())


def is_safe_denominator(optimum: Floats, least: float) -> bool:
    """Whether the optimum's total is significantly above `least` in size, and safe to divide by."""
    return bool(abs(optimum.sum()) - len(optimum) * _half_width(optimum) > least)


def _estimate(rows: list[Floats], optimum: Floats | None) -> tuple[float, float, float] | None:
    """The sum of the rows' totals, and its lower and upper margin. None with too few blocks."""
    by_block = np.sum([row.mean(axis=0) for row in rows], axis=0)
    total, blocks = by_block.sum(), len(by_block)
    if blocks < FEWEST_BLOCKS:
        return None
    if optimum is None:
        scale, pseudo_values = 1.0, blocks * by_block
    else:
        # Jackknife pseudo-values of the ratio, less a constant that does not affect the margins.
        scale = 100 / abs(optimum.sum())
        pseudo_values = (1 - blocks) * 100 * (total - by_block) / np.abs(optimum.sum() - optimum)
    of_seeds = [scale * _half_width(row.sum(axis=1)) for row in rows]
    of_blocks = _upper_margin(-pseudo_values), _upper_margin(pseudo_values)
    below, above = (float(np.linalg.norm([margin, *of_seeds])) for margin in of_blocks)
    return float(scale * total), below, above


def _upper_margin(values: Floats) -> float:
    """How far above the sample mean the true mean may lie.

    A small sample often misses the rare bad week, and then its mean and its spread are both too
    small. So the t interval is also computed with one imagined value added above the highest.
    """
    offsets = values - values.mean()
    widened = np.append(offsets, (1 + _STRETCH / len(values)) * offsets.max())
    return max(_half_width(values), float(widened.mean()) + _half_width(widened))


def _half_width(values: Floats) -> float:
    """The half-width of Student's 95% t interval for the mean, or 0 for a single value."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5) if count > 1 else 0.0


def worst_mean(values: Floats) -> float:
    """The mean of each seed's worst 5% of episodes, rounded up to whole episodes."""
    return float(np.sort(values, axis=1)[:, -worst_count(values.shape[1]) :].mean())


def worst_count(episodes: int) -> int:
    return int(np.ceil(WORST_SHARE * episodes))
