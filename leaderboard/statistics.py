"""Intervals by a paired bootstrap, and the tail of bad days."""

import numpy as np

from sunport.support.arrays import Floats

DRAWS = 2000
WORST_SHARE = 0.05


class PairedBootstrap:
    """Draws episodes once for all policies, so that a hard day counts against each of them."""

    def __init__(self, episodes: int) -> None:
        self._episode_counts = _counts(episodes, np.random.default_rng(0))

    def totals(self, values: Floats, stream: int = 0) -> Floats:
        """Draws of the total over episodes and mean over seeds, from seeds by episodes.

        Different policies' seeds have nothing in common, so each takes its own `stream`.
        """
        seeds = len(values)
        seed_weights = _counts(seeds, np.random.default_rng([1, stream])) / seeds
        return np.asarray((seed_weights * (self._episode_counts @ values.T)).sum(axis=1))


def _counts(size: int, random: np.random.Generator) -> Floats:
    return random.multinomial(size, np.full(size, 1 / size), DRAWS).astype(np.float64)


def interval(draws: Floats) -> tuple[float, float]:
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(low), float(high)


def worst_mean(values: Floats) -> float:
    """The mean of each seed's worst 5% of episodes, and at least of its worst one."""
    count = int(np.ceil(WORST_SHARE * values.shape[1]))
    return float(np.sort(values, axis=1)[:, -count:].mean())
