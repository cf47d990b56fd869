"""How often a suite's 95% intervals hold the true score, simulated on the suite's own weeks.

    python benchmarks/suite_intervals.py reports/suite-v1-test/suite.json

The file's weeks are the population, so each row's true score is its score in the file. A trial
draws as many weeks for each site as it has, in one of two ways that keep neighbours alike:

ranked   A Gaussian AR(1) process picks weeks by their rank in the figure that is being estimated.
         It is tuned so that this figure has the given autocorrelation at lag 1.
in runs  Each week is followed by its real successor, with a jump every 8 weeks on average.

With seeds, each seed multiplies a row's regret by a log-normal factor with a mean of 1. "One agent"
has one factor for all tasks, and "per task" has one for each. Two equal policies are made from each
two neighbouring rows, by moving the second's regret until their totals agree on every task.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from sunport.leaderboard.suite import scores
from sunport.leaderboard.suite.ranking import Ranking
from sunport.leaderboard.suite.results import ZERO, read_results
from sunport.support.text import text_table

LEAST_COVERAGE_PCT, MOST_FALSE_ALARMS_PCT = 92, 7
MEAN_RUN_WEEKS = 8
SEED_SPREAD = 0.15
# The number of seeds, and whether the same agents play every task.
SEEDS = {"none": (1, True), "3, per task": (3, False), "3, one agent": (3, True)}


def influence(tasks):
    """For each site, how far each of its weeks moves the score."""
    found = {}
    for site, gap, regret in tasks:
        ratio = regret.sum() / gap.sum()
        found[site] = found.get(site, 0) + (ratio < 2) * (ratio * gap - regret[0]) / gap.sum()
    return found


def lag_one(values):
    """The autocorrelation of neighbours along the last axis."""
    offsets = values - values.mean()
    return (offsets[..., 1:] * offsets[..., :-1]).mean() / (offsets.var() or 1.0)


def ranked_draws(values, autocorrelation, trials, random):
    """Week numbers with shape (trials, weeks), whose `values` have this autocorrelation."""
    order, noise = np.argsort(values), random.standard_normal((trials, len(values) + 50))
    low, high = 0.0, 0.9
    for _ in range(10):
        memory = (low + high) / 2
        process = lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise)[:, 50:]
        drawn = order[np.minimum(ndtr(process) * len(values), len(values) - 1).astype(int)]
        low, high = (memory, high) if lag_one(values[drawn]) < autocorrelation else (low, memory)
    return drawn


def draws_in_runs(values, autocorrelation, trials, random):
    drawn = random.integers(len(values), size=(trials, len(values)))
    for week in range(1, len(values)):
        goes_on = random.random(trials) > 1 / MEAN_RUN_WEEKS
        drawn[goes_on, week] = (drawn[goes_on, week - 1] + 1) % len(values)
    return drawn


def estimate(tasks, weeks, seeds, same_agents, random):
    """One trial's estimate. `weeks` has each site's drawn weeks."""
    sigma = SEED_SPREAD * (seeds > 1)
    luck = random.lognormal(-(sigma**2) / 2, sigma, (1 if same_agents else len(tasks), seeds, 1))
    drawn = [
        scores.TaskWeeks(site, gap[weeks[site]], regret[:, weeks[site]] * luck[at % len(luck)])
        for at, (site, gap, regret) in enumerate(tasks)
    ]
    # As on a real board, a task on which llf is optimal is left out.
    return scores.estimate([task for task in drawn if task.gap.any()], same_agents)


def trials_of(by_site, draw, args, random):
    drawn = {
        site: draw(own, args.autocorrelation, args.trials, random) for site, own in by_site.items()
    }
    return [{site: own[trial] for site, own in drawn.items()} for trial in range(args.trials)]


def coverage_pct(tasks, draw, seeds, args, random):
    truth = scores.estimate(tasks, True).score
    ends = [
        scores.score_interval(estimate(tasks, weeks, *seeds, random))
        for weeks in trials_of(influence(tasks), draw, args, random)
    ]
    return 100 * sum(low <= truth <= high for low, high in ends) / len(ends)


def false_alarms_pct(first, second, draw, seeds, args, random):
    equal = [
        own._replace(
            regret=own.regret + own.gap * (other.regret - own.regret).sum() / own.gap.sum()
        )
        for other, own in zip(first, second, strict=True)
    ]
    by_site = {site: own - influence(equal)[site] for site, own in influence(first).items()}
    ends = [
        scores.lead_interval(*(estimate(row, weeks, *seeds, random) for row in (first, equal)))
        for weeks in trials_of(by_site, draw, args, random)
    ]
    return 100 * sum(map(scores.excludes_zero, ends)) / len(ends)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="a suite.json, or its folder")
    parser.add_argument("--trials", type=int, default=1000, help="for each row, and each pair")
    parser.add_argument("--autocorrelation", type=float, default=0.4)
    args = parser.parse_args()
    ranking = Ranking(read_results(args.file))
    scored = [row for row in ranking.rows[1:] if row.score_interval and row.policy != ZERO]
    if len(scored) < 2:
        parser.error(f"the file needs two rows with an interval, other than {ZERO}")
    rows = [
        [one._replace(regret=one.regret.mean(axis=0, keepdims=True)) for one in own]
        for own in (ranking.weeks_of(row.policy, ranking.scored) for row in scored)
    ]
    lines = [
        [
            row.policy,
            f"{row.score:.1f}",
            f"{row.score_interval[1] - row.score_interval[0]:.1f}",
            f"{np.mean([lag_one(values) for values in influence(tasks).values()]):.2f}",
        ]
        for row, tasks in zip(scored, rows, strict=True)
    ]
    print(text_table(["Policy", "Score", "Width", "Lag-1 autocorrelation"], lines), flush=True)
    random, lines, holds = np.random.default_rng(0), [], True
    for way, draw in {"ranked": ranked_draws, "in runs": draws_in_runs}.items():
        for label, seeds in SEEDS.items():
            covered = [coverage_pct(tasks, draw, seeds, args, random) for tasks in rows]
            alarms = [false_alarms_pct(*pair, draw, seeds, args, random) for pair in pairwise(rows)]
            figures = np.mean(covered), min(covered), np.mean(alarms), max(alarms)
            lines.append([way, label, *(f"{figure:.1f}" for figure in figures)])
            holds &= min(covered) >= LEAST_COVERAGE_PCT and max(alarms) <= MOST_FALSE_ALARMS_PCT
    header = ["Weeks", "Seeds", "Coverage, %", "Worst row", "False alarms, %", "Worst pair"]
    print(text_table(header, lines))
    print(
        f"Coverage of {LEAST_COVERAGE_PCT}% or more and false alarms of {MOST_FALSE_ALARMS_PCT}% "
        f"or less {'hold' if holds else 'do NOT hold'} for every row and pair."
    )
    return 0 if holds else 1


if __name__ == "__main__":
    raise SystemExit(main())
