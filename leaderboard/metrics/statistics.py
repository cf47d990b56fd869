"""95% intervals that hold with few weeks, skewed regrets and few seeds; and the worst days.

Regrets come as an array of seeds by blocks, where a block is a week or a longer episode. Blocks
and seeds each give a distance from the estimate to an interval's end, by Student's t with their own
degrees of freedom, and the distances add in squares. benchmarks/intervals.py measures the result.
"""

from typing import TypeAlias

import numpy as np
from scipy.special import stdtrit

from sunport.support.arrays import Floats

Interval: TypeAlias = tuple[float, float]

# With fewer, real weeks miss their rare bad ones too often for any interval to hold.
FEWEST_BLOCKS = 7
WORST_SHARE = 0.05
# The imagined block lies 1 + _STRETCH / blocks times as far from the mean as the farthest real one.
_STRETCH = 10
# Regrets that differ by less are equal but for a solver's rounding.
TIE_TOLERANCE = 1e-6


def regret_interval(regrets: Floats, optimum: Floats | None = None) -> Interval | None:
    """For the total regret, or for its percentage of the `optimum`, which is given by block."""
    if not (found := _estimate([regrets], optimum)):
        return None
    estimate, below, above = found
    # Regret is never negative, so the lower end is taken on a logarithmic scale.
    return float(estimate * np.exp(-below / estimate)) if estimate else 0.0, estimate + above


def difference_interval(first: Floats, second: Floats) -> Interval | None:
    """For one row's total regret minus another's, paired by block."""
    if not (found := _estimate([first, -second], None)):
        return None
    estimate, below, above = found
    return estimate - below, estimate + above


def tied(first: Floats, second: Floats) -> bool:
    """Whether the data cannot tell two rows apart."""
    ends = difference_interval(first, second)
    return ends is None or (ends[0] <= TIE_TOLERANCE and ends[1] >= -TIE_TOLERANCE)


def clear_of(optimum: Floats, least: float) -> bool:
    """Whether the optimum's total is surely larger in size than `least`, so that it can divide."""
    return bool(abs(optimum.sum()) - len(optimum) * _half_width(optimum) > least)


def _estimate(rows: list[Floats], optimum: Floats | None) -> tuple[float, float, float] | None:
    """The sum of these rows, and the distances to its interval's lower and upper end."""
    by_block = np.sum([row.mean(axis=0) for row in rows], axis=0)
    total, blocks = by_block.sum(), len(by_block)
    if blocks < FEWEST_BLOCKS:
        return None
    if optimum is None:
        scale, pseudo_values = 1.0, blocks * by_block
    else:
        # The jackknife's pseudo-values: what each block says of the ratio, up to a constant.
        scale = 100 / abs(optimum.sum())
        pseudo_values = (1 - blocks) * 100 * (total - by_block) / np.abs(optimum.sum() - optimum)
    of_seeds = [scale * _half_width(row.sum(axis=1)) for row in rows]
    below, above = (
        float(np.linalg.norm([_upper_margin(side), *of_seeds]))
        for side in (-pseudo_values, pseudo_values)
    )
    return float(scale * total), below, above


def _upper_margin(values: Floats) -> float:
    """How far above the values' mean the true mean may lie.

    A few blocks often lack the rare bad one, and then both their mean and their spread are too
    small. So the t interval is taken with one more block, imagined beyond the highest.
    """
    offsets = values - values.mean()
    widened = np.append(offsets, (1 + _STRETCH / len(values)) * offsets.max())
    return max(_half_width(values), float(widened.mean()) + _half_width(widened))


def _half_width(values: Floats) -> float:
    """Of Student's t interval for the mean. One value shows no spread."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5) if count > 1 else 0.0


def worst_mean(values: Floats) -> float:
    """The mean of each seed's worst 5% of episodes, and at least of its worst one."""
    return float(np.sort(values, axis=1)[:, -worst_count(values.shape[1]) :].mean())


def worst_count(episodes: int) -> int:
    return int(np.ceil(WORST_SHARE * episodes))
