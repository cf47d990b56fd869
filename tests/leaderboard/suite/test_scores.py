"""The suite's score and its intervals, from weeks that are given."""

import numpy as np
import pytest

from sunport.leaderboard.suite import scores
from sunport.leaderboard.suite.scores import TaskWeeks, estimate, lead_interval, score_interval
from sunport.leaderboard.suite.shared_cars import share_cars, site_numbers

WEEKS = 36
GAP = np.full(WEEKS, 10.0)
NOISY = 5 + np.random.default_rng(0).normal(size=(1, WEEKS))


def width(*tasks, same_agents=True):
    low, high = score_interval(estimate(tasks, same_agents))
    return high - low


def test_the_score_is_the_mean_over_tasks_of_totals_with_a_floor():
    # Totals, not a mean of weeks' ratios: 100 * (1 - 4 / 10) = 60. The second is -400 unfloored.
    first = TaskWeeks(0, np.array([1.0, 9.0]), np.array([[1.0, 3.0]]))
    second = TaskWeeks(1, np.array([1.0, 1.0]), np.array([[5.0, 5.0]]))
    assert estimate([first], True).score == pytest.approx(60)
    assert estimate([first, second], True).score == pytest.approx((60 - 100) / 2)


def test_a_resample_is_made_of_runs_of_neighbours():
    # Any six weeks in a row have the same total, so runs of sqrt(36) = 6 weeks never differ.
    assert width(TaskWeeks(0, GAP, np.tile([0.0, 1, 2, 3, 4, 9], (1, 6)))) == pytest.approx(0)
    assert width(TaskWeeks(0, GAP, np.repeat([[0.0, 1, 2, 3, 4, 9]], 6, axis=1))) > 20


def test_tasks_that_share_cars_draw_the_same_weeks():
    # The two mirror each other, so their mean is 50 in any resample of the same weeks.
    one = TaskWeeks(0, GAP, NOISY)
    assert width(one, TaskWeeks(0, GAP, 10 - NOISY)) == pytest.approx(0, abs=1e-9)
    assert width(one, TaskWeeks(1, GAP, 10 - NOISY)) > 1
    # A copy of a task is no new evidence.
    assert width(one, one) == pytest.approx(width(one))


def test_a_lead_is_paired_by_week():
    first, second = (estimate([TaskWeeks(0, GAP, NOISY + more)], True) for more in (0, 0.1))
    assert width(TaskWeeks(0, GAP, NOISY)) > 3
    assert lead_interval(first, second) == pytest.approx((1, 1))
    assert not scores.excludes_zero(lead_interval(first, first))


def test_seeds_alone_give_about_students_interval():
    # The seeds score 40, 45, 50, 55 and 60: t(4) * s / sqrt(5) = 2.776 * 7.906 / 2.236 = 9.82.
    regrets = np.array([6, 5.5, 5, 4.5, 4])[:, None] * np.ones(WEEKS)
    row = estimate([TaskWeeks(0, GAP, regrets)], True)
    assert score_interval(row) == pytest.approx((50 - 9.82, 50 + 9.82), abs=0.5)
    # Another row's seeds are others: 2.306 * 7.906 * sqrt(2 / 5) = 11.53, with t(8).
    assert lead_interval(row, row) == pytest.approx((-11.53, 11.53), abs=0.8)
    # One agent's luck is the same at four sites. That of an agent for each site averages out.
    four = [TaskWeeks(site, GAP, regrets) for site in range(4)]
    assert width(*four) == pytest.approx(width(four[0]))
    assert width(*four, same_agents=False) < 0.5 * width(four[0])


def test_a_resample_in_which_llf_is_optimal_has_a_score():
    gap = np.array([8.0, *[0] * 8])
    assert score_interval(estimate([TaskWeeks(0, gap, gap[None] / 4)], True)) == (75, 75)


def test_the_interval_covers_autocorrelated_weeks():
    random, covered = np.random.default_rng(1), 0
    for _ in range(400):
        noise = random.normal(size=(6, WEEKS + 20))
        for week in range(1, WEEKS + 20):
            noise[:, week] += 0.4 * noise[:, week - 1]
        tasks = [TaskWeeks(site, GAP, 5 + noise[[site], 20:]) for site in range(6)]
        low, high = score_interval(estimate(tasks, True))
        covered += low <= 50 <= high
    assert 0.91 <= covered / 400 <= 0.98


def marks(*clocks):
    return {f"2020-01-{day:02} {clock}" for day, clock in enumerate(clocks, 1)}


def test_shared_cars_are_found_from_first_arrivals():
    logged = marks("06:01:10", "07:12:05", "06:31:00", "08:02:59", "06:44:44")
    rounded_up = marks("06:15:00", "07:15:00", "06:45:00", "08:15:00", "06:45:00")
    one_by_chance = marks("06:01:10", "09:12:05", "09:31:01", "09:02:59", "09:44:44")
    other_year = {mark.replace("2020", "2021") for mark in logged}
    assert share_cars(logged, logged) and share_cars(logged, rounded_up)
    assert not share_cars(logged, one_by_chance) and not share_cars(logged, other_year)
    assert site_numbers([logged, other_year, rounded_up]) == [0, 1, 0]
    assert site_numbers([logged, other_year, logged | other_year]) == [0, 0, 0]
