"""Each rule's powers, by hand."""

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, scenario_of

from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.model import Battery


def schedule_of(name, site, episode):
    return roll_out(BUILT_IN[name](), scenario_of(site, episode), [episode])[0].schedule


@pytest.mark.parametrize(
    ("name", "first_step_kw"),
    [
        ("fcfs", [10, 2, 4]),
        ("edf", [4, 2, 10]),
        ("llf", [6, 0, 10]),
        ("uncoordinated", [160 / 22, 32 / 22, 160 / 22]),
        # Each gets a third of the sun, then the grid goes by arrival.
        ("pv-first", [10, 2, 4]),
    ],
)
def test_the_order_in_which_rules_serve(name, first_step_kw):
    episode = episode_of([(0, 5, 35), (0, 2, 2), (0, 3, 25)], np.ones(5), [6, 0, 0, 0, 0])
    assert schedule_of(name, hourly_site(), episode).car_kw.toarray()[:, 0] == pytest.approx(
        first_step_kw
    )


def test_pv_first_does_not_pass_on_an_unused_share():
    episode = episode_of([(0, 2, 1), (0, 2, 20), (0, 2, 20)], [1, 1], [9, 0])
    assert schedule_of("pv-first", hourly_site(), episode).car_kw.toarray()[:, 0] == pytest.approx(
        [1, 10, 6]
    )


def test_price_first_takes_the_sun_and_then_the_cheapest_free_steps():
    episode = episode_of([(0, 3, 14), (0, 4, 12)], [5, 1, 3, 2], [4, 0, 0, 0])
    car_kw = schedule_of("price-first", hourly_site(), episode).car_kw.toarray()
    np.testing.assert_allclose(car_kw, [[4, 10, 0, 0], [0, 0, 2, 10]], atol=1e-9)


def test_follow_renewables_fills_cars_then_the_battery_then_spare_room():
    battery = Battery(capacity_kwh=100, power_kw=4, efficiency=1.0)
    site = hourly_site(objective="exchange", grid_limit_kw=50, battery=battery)
    episode = episode_of([(0, 9, 5, 20), (1, 2, 3)], np.ones(9), [12] + [0] * 8, min_steps=9)
    schedule = schedule_of("follow-renewables", site, episode)
    assert (schedule.car_kw[0, 0], schedule.battery_kw[0]) == pytest.approx((8, 4))
    assert schedule.car_kw[1, 1] == pytest.approx(3)
    assert schedule.battery_kw.sum() >= 0


def test_random_is_the_same_for_a_day_and_differs_between_days():
    days = [episode_of([(0, 4, 40)], np.ones(4), day=day) for day in (0, 0, 1)]
    first, again, other = (schedule_of("random", hourly_site(), day).car_kw.data for day in days)
    assert np.array_equal(first, again) and not np.array_equal(first, other)
