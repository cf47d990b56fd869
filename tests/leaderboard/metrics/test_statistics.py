"""Intervals worked out by hand, and how often they hold in simulation."""

import runpy

import numpy as np
import pytest
from helpers.paths import ROOT
from pytest import approx

from sunport.leaderboard.metrics.statistics import (
    difference_interval,
    is_safe_denominator,
    regret_interval,
    tied,
    worst_mean,
)

# Their mean is 2 with a standard error of 1. Student's t is 2.4469 for 7 values, 2.3646 for 8.
# Upwards, the eighth week is imagined 17/7 x 6 above the mean: the mean rises by 1.8214 and its
# error is 2.0168, which reaches 6.5905. Downwards, 17/7 x 1 below: 0.3036 + 2.3646 x 0.9177.
WEEKS = np.array([[1.0, 1, 1, 1, 1, 1, 8]])
BELOW, ABOVE = 7 * 2.47357, 7 * 6.59048
FLAT = np.ones((1, 7))


def test_an_interval_over_weeks():
    assert regret_interval(WEEKS) == approx((14 * np.exp(-BELOW / 14), 14 + ABOVE), abs=1e-3)
    assert regret_interval(0 * WEEKS) == (0, 0)
    assert regret_interval(WEEKS[:, 1:]) is None


def test_an_interval_is_never_narrower_than_students():
    # 49 ones and a 51: a mean of 2 with an error of 1 again, and t is 2.0096.
    weeks = np.array([[1.0] * 49 + [51]])
    assert difference_interval(weeks, 0 * weeks)[0] == approx(100 - 50 * 2.00958, abs=1e-3)


def test_seeds_widen_it_by_their_own_t():
    # Totals of 7 and 21 have an error of 7, and t is 12.7062 for two values.
    seeds, reach = np.vstack([FLAT, 3 * FLAT]), 7 * 12.7062
    assert regret_interval(seeds)[1] == approx(14 + reach, abs=1e-3)
    assert regret_interval(seeds, -4 * FLAT[0])[1] == approx(100 * (14 + reach) / 28, abs=1e-2)
    both = np.sqrt(2) * reach
    assert difference_interval(seeds, seeds) == approx((-both, both), abs=1e-3)
    assert difference_interval(WEEKS, seeds) == approx(
        (-np.hypot(BELOW, reach), np.hypot(ABOVE, reach)), abs=1e-3
    )


def test_a_percentage_moves_with_its_divisor():
    assert regret_interval(WEEKS, 4 * WEEKS[0]) == approx((25, 25))
    # 7 of 14 is 50%. Without a light week it is 6 of 13, and without the heavy one 6 of 6. The
    # pseudo-values are 6 x 700/13 apart, as WEEKS are 7, and the odd one lies below the rest.
    unit = 600 / 13 / 7
    assert regret_interval(FLAT, WEEKS[0]) == approx(
        (50 * np.exp(-unit * ABOVE / 50), 50 + unit * BELOW), abs=1e-2
    )
    # The total's own t interval is 21 +- 17.13.
    assert [is_safe_denominator(-1 - WEEKS[0], least) for least in (3.8, 3.9)] == [True, False]


def test_differences_are_paired():
    assert difference_interval(WEEKS + 0.01, WEEKS) == approx((0.07, 0.07))
    assert not tied(WEEKS, WEEKS + 0.01) and not tied(WEEKS + 0.01, WEEKS)
    assert tied(WEEKS, WEEKS) and tied(WEEKS, WEEKS + 1e-9) and tied(WEEKS + 1e-9, WEEKS)
    assert tied(WEEKS, FLAT) and tied(FLAT[:, 1:], 9 * FLAT[:, 1:])


def test_the_worst_twentieth_of_each_seed():
    assert worst_mean(np.array([np.arange(40.0), np.arange(40.0)[::-1] + 10])) == 43.5
    assert worst_mean(np.arange(21.0)[None]) == 19.5


@pytest.mark.parametrize(("weeks", "seeds"), [(7, 1), (7, 2), (7, 3), (7, 5), (20, 5)])
def test_intervals_hold_in_simulation(weeks, seeds):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "intervals.py"))
    world = benchmark["generated_weeks"](np.random.default_rng(0))
    rates = benchmark["simulate"](world, weeks, seeds, trials=300)
    assert min(rates.total, rates.percentage, rates.difference) >= 92
    assert rates.false_differences <= 7
    # Intervals that are merely wide would pass the above.
    assert weeks < 20 or rates.doubled_regret_found > 50
