"""The rule `fixed-cap`, by hand at half-hour steps."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, random_case, scenario_of
from pytest import approx

from sunport.agents.rules.fixed_cap import FixedCap, best_cap_kw
from sunport.envs.core.capped_play import CappedPlay
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.baselines import usual_baselines

SITE = hourly_site(step_minutes=30, grid_limit_kw=20, demand_charge_per_kw=1.0)


def two_hours(demand_kwh, day, price=(0.1,) * 4, **more):
    return episode_of([(0, 4, demand_kwh)], price, day=day, **more)


def played_kw(today, history, guard, site=SITE):
    policy = FixedCap()
    policy.deadline_guard = guard
    (rollout,) = roll_out(policy, scenario_of(site, today, history=history), [today])
    return rollout.schedule.car_kw.toarray()[0]


@pytest.mark.parametrize(
    ("today", "guard", "expected_kw"),
    [
        (two_hours(8, 1), False, [5, 5, 5, 1]),
        (two_hours(15, 1), False, [5, 5, 5, 5]),
        (two_hours(15, 1), True, [5, 5, 10, 10]),
        (two_hours(15, 1, pv=[3, 0, 3, 0]), False, [8, 5, 8, 5]),
        (two_hours(15, 1, building_kw=np.array([1.0, 2, 6, 0])), False, [4, 3, 0, 5]),
    ],
)
def test_the_cap_is_the_past_days_steady_power_whatever_comes_today(today, guard, expected_kw):
    assert played_kw(today, (two_hours(10, 0),), guard) == approx(expected_kw, abs=1e-4)


def test_without_a_demand_charge_a_cap_can_wait_for_the_cheap_hour():
    site, past = hourly_site(step_minutes=30), two_hours(10, 0, price=[0.4, 0.4, 0.1, 0.1])
    assert best_cap_kw(site, [past], deadline_guard=True) == 0
    # Without the guard, a cap below 5 kW leaves the car short.
    assert best_cap_kw(site, [past], deadline_guard=False) == approx(5)


def test_a_cap_that_saves_nothing_is_the_grid_limit():
    assert best_cap_kw(hourly_site(grid_limit_kw=20), [two_hours(10, 0)], True) == 20


@pytest.mark.parametrize("seed", range(12))
def test_the_caps_are_tried_as_they_are_played(seed):
    site, episode, scenario = random_case(seed, battery=False, uncertain=False)
    episode = replace(episode, cars=replace(episode.cars, spare_kwh=0 * episode.cars.spare_kwh))

    class Half(FixedCap):
        def start(self, briefing):
            self.cap_kw = site.grid_limit_kw / 2

    (rollout,) = roll_out(Half(), scenario, [episode])
    tried, _ = CappedPlay(site, [episode], False).play(site.grid_limit_kw / 2)
    # The two share a short supply among cars of about equal laxity in slightly different ways.
    assert tried == approx(-rollout.total_reward, rel=0.1, abs=0.1)


@pytest.mark.parametrize("kind", ["station", "carpark"])
def test_it_is_among_every_boards_baselines(kind):
    assert "fixed-cap" in usual_baselines(scenario_of(SITE, two_hours(8, 1), kind=kind))[1]


def test_its_row_says_when_there_was_no_past():
    row = evaluate(scenario_of(SITE, two_hours(8, 1)), ["fixed-cap"], workers=1)["fixed-cap"]
    assert row.peak_import_kw == approx(10)
    assert "the cap is the grid limit" in row.flags[0]
