"""How long one of MPC's robust LPs takes, through CVXPY and through HiGHS directly."""

from dataclasses import replace

import numpy as np

from sunport.leaderboard.scoring.timing import clock_s
from sunport.model import Cars, Episode, Site
from sunport.oracles.lp.cvxpy_model import solve_lp
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem

_HOURS, _PROBLEMS = 24, 31
_SITE = Site(step_minutes=60, grid_limit_kw=300, port_kw=37.5, charge_efficiency=0.9)


def _problem(cars: int, random: np.random.Generator) -> Problem:
    demand_kwh, price = random.uniform(2, 30, cars), random.uniform(0.03, 0.09, _HOURS)
    cars_now = Cars(np.zeros(cars), random.uniform(2, _HOURS, cars), demand_kwh, np.zeros(cars))
    pv_kw = 16 * np.sin(np.arange(_HOURS) * np.pi / 12).clip(0)
    episode = Episode("timed", cars_now, price, pv_kw, np.zeros(_HOURS), _HOURS, min_steps=_HOURS)
    return replace(
        Problem.of_episode(_SITE, episode), deviation_per_kwh=0.2 * price, budget_hours=6.0
    )


def solve_seconds(cars: int) -> tuple[float, float]:
    """The median seconds of a solve through CVXPY and through HiGHS directly, on the same LPs."""
    random, seconds = np.random.default_rng(cars), np.zeros((_PROBLEMS, 2))
    for index in range(_PROBLEMS):
        problem = _problem(cars, random)
        for way, solve in enumerate((solve_lp, solve_directly)):
            started = clock_s()
            solve(problem)
            seconds[index, way] = clock_s() - started
    through_cvxpy, direct = np.median(seconds, axis=0)
    return float(through_cvxpy), float(direct)
