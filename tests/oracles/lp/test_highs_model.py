"""A problem on which the dual simplex, with the direct model's fast options, stalls."""

import numpy as np
import pytest
from helpers.sites import car_limits, episode_of, hourly_site

from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem


def test_prices_just_below_zero_are_solved():
    site = hourly_site(step_minutes=30, grid_limit_kw=16, port_kw=11, unmet_penalty_per_kwh=0.5)
    cars = [(0, 1, 0.55, 1.75), (0, 1, 0.4, 1.8), (0, 1, 0.9, 1.9), (0.25, 2.875, 7.4, 1.8)]
    episode = episode_of(cars, [-6e-5, -6e-5, -18e-5], limits=car_limits([3.5, 3.6, 3.7, 3.6]))
    problem = Problem.of_episode(site, episode)
    # Every car draws all that it can, and the last one still lacks some.
    drawn_kwh = 0.5 * np.array([3.5 + 3.6 + 3.7 + 0.75 * 3.6, 3.6, 0.875 * 3.6])
    unmet_kwh = 7.4 - 0.5 * 2.625 * 3.6
    expected = drawn_kwh @ episode.price_per_kwh + 0.5 * unmet_kwh
    assert solve_directly(problem).objective == pytest.approx(expected, abs=1e-9)
