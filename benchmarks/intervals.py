"""How often the leaderboard's 95% intervals hold the truth, and tell equal algorithms apart.

python benchmarks/intervals.py [--trials N] [--scenario workplace]

Without a scenario the weeks are generated. With one, its real weeks are drawn with replacement.
"""

import argparse
from typing import NamedTuple

import numpy as np

from sunport.leaderboard.metrics.statistics import (
    difference_interval,
    is_safe_denominator,
    regret_interval,
    tied,
)
from sunport.support.arrays import Floats

SEED_SPREAD = 0.2


class Weeks(NamedTuple):
    """All the weeks that there could be: two policies' regrets, and the optimum's objective."""

    first: Floats
    second: Floats
    optimum: Floats


class Rates(NamedTuple):
    """In percent of the trials."""

    total: float
    percentage: float
    difference: float
    false_differences: float
    doubled_regret_found: float


def _skewed(random: np.random.Generator, sigma: float, *shape: int) -> Floats:
    """Log-normal, with a mean of 1."""
    return random.lognormal(-(sigma**2) / 2, sigma, shape)


def generated_weeks(random: np.random.Generator, count: int = 20_000) -> Weeks:
    """Days share their week's level, and policies their day's. Weekends are quiet."""
    busy = _skewed(random, 0.4, count, 1) * _skewed(random, 0.3, count, 7)
    busy *= [1, 1, 1, 1, 1, 0.2, 0.2]
    hard = busy * _skewed(random, 0.5, count, 1) * _skewed(random, 0.8, count, 7)
    first, second = (
        (size * hard * _skewed(random, 0.3, count, 1) * _skewed(random, 0.5, count, 7)).sum(axis=1)
        for size in (3, 2)
    )
    return Weeks(first, second, 30 * busy.sum(axis=1))


def real_weeks(scenario: str, pairs: list[tuple[str, str]]) -> dict[str, Weeks]:
    from sunport.leaderboard import evaluate
    from sunport.leaderboard.metrics.periods import blocks
    from sunport.leaderboard.metrics.rows import by_block

    board = evaluate(scenario, [name for pair in pairs for name in pair], split="all", workers=1)
    weeks, _ = blocks(board.scenario.site, board.scenario.episodes())
    optimum = by_block(board.episodes, "optimal", "objective", weeks)[0]
    return {
        f"{first}, against {second}": Weeks(
            by_block(board.episodes, first, "regret", weeks)[0],
            by_block(board.episodes, second, "regret", weeks)[0],
            optimum,
        )
        for first, second in pairs
    }


def simulate(world: Weeks, weeks: int, seeds: int, trials: int) -> Rates:
    """One seed stands for a policy that needs no training."""
    random = np.random.default_rng([weeks, seeds])
    first_mean, second_mean, optimum_mean = (values.mean() for values in world)

    def trained(regrets: Floats) -> Floats:
        if seeds == 1:
            return regrets[None]
        return regrets * _skewed(random, SEED_SPREAD, seeds, 1) * _skewed(random, 0.2, seeds, weeks)

    def holds(ends: tuple[float, float] | None, truth: float) -> float:
        return np.nan if ends is None else ends[0] <= truth <= ends[1]

    outcomes = []
    for _ in range(trials):
        drawn = random.integers(len(world.optimum), size=weeks)
        first, second, optimum = (values[drawn] for values in world)
        row, other = trained(first), trained(second)
        # Equal on average: the same algorithm again, or for a rule, another one scaled to it.
        equal = trained(first) if seeds > 1 else other * first_mean / second_mean
        in_percent = regret_interval(row, optimum) if is_safe_denominator(optimum, 0.0) else None
        outcomes.append(
            [
                holds(regret_interval(row), weeks * first_mean),
                holds(in_percent, 100 * first_mean / abs(optimum_mean)),
                holds(difference_interval(row, other), weeks * (first_mean - second_mean)),
                not tied(row, equal),
                not tied(row, 2 * equal),
            ]
        )
    return Rates(*(100 * np.nanmean(outcomes, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--scenario")
    args = parser.parse_args()
    pairs = [("llf", "edf"), ("price-first+guard", "llf"), ("fcfs", "price-first")]
    worlds = (
        real_weeks(args.scenario, pairs)
        if args.scenario
        else {"generated": generated_weeks(np.random.default_rng(0))}
    )
    print("| Weeks of | Weeks | Seeds |", " | ".join(Rates._fields), "|")
    for name, world in worlds.items():
        for weeks, seeds in [(7, 1), (7, 2), (7, 3), (7, 5), (10, 1), (10, 5), (26, 1), (26, 5)]:
            rates = " | ".join(f"{rate:.1f}" for rate in simulate(world, weeks, seeds, args.trials))
            print(f"| {name} | {weeks} | {seeds} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
