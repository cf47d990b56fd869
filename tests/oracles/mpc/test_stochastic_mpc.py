"""MPC against several futures, and what it is told of recent days."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, scenario_of

from sunport import InputError
from sunport.envs import Policy
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.model.demand import daily_demands, demand_level
from sunport.oracles import ForecastMPC, StochasticMPC

# A car needs 5 kWh in two half-hours, of which the second is cheaper and fits just that.
SITE = hourly_site(step_minutes=30, unmet_penalty_per_kwh=5)
FIRST, PRICE = (0, 2, 5), [0.3, 0.1]


def day(number, *cars):
    return episode_of([FIRST, *cars], PRICE, day=number)


def first_kw(policy, history, *before):
    today = day(21)
    scenario = scenario_of(SITE, *before, today, history=history, ports=2)
    return roll_out(policy, scenario, [today])[0].schedule.car_kw[0, 0]


def test_it_leaves_room_for_the_busy_future_and_not_for_the_mean():
    history = day(0), day(1, (1, 2, 4))
    # The mean second car takes 2 kWh of the cheap half-hour, and the busy future's 4.
    assert first_kw(ForecastMPC(delay_share=0), history) == pytest.approx(4)
    assert first_kw(StochasticMPC(futures=2, delay_share=0), history) == pytest.approx(8)


def test_it_follows_the_last_days():
    history = day(0, (1, 2, 4)), day(1, (1, 2, 4))
    quiet = [episode_of([(0, 2, 4.5)], PRICE, day=number) for number in (15, 16)]
    # They had half of the usual 9 kWh, so half of a second car is expected.
    following = StochasticMPC(futures=1, follow_share=1, delay_share=0)
    assert first_kw(following, history, *quiet) == pytest.approx(4)
    assert first_kw(following, history) == pytest.approx(8)
    deaf = StochasticMPC(futures=1, follow_share=0, delay_share=0)
    assert first_kw(deaf, history, *quiet) == pytest.approx(8)


def test_it_plans_for_a_car_that_overstays():
    def overstayer(number):
        episode = episode_of([(0, 3, 15)], [0.1, 0.1, 0.1], day=number)
        return replace(episode, cars=replace(episode.cars, stated_departure_step=np.array([1.0])))

    today = overstayer(21)
    scenario = scenario_of(SITE, today, history=[overstayer(number) for number in range(3)])
    # It said half an hour and stays three, each of which gives it a third of its 15 kWh.
    schedule = roll_out(StochasticMPC(replan_hours=2), scenario, [today])[0].schedule
    assert schedule.car_kw.toarray()[0] == pytest.approx([10, 10, 10])


class TellsOfRecent(Policy):
    def start(self, briefing):
        self.days = [one.start.day for one in briefing.recent]
        self.kw = 0.01 * sum(one.demand_kwh for one in briefing.recent)

    def act(self, view):
        return np.full(len(view.car), self.kw)


def test_recent_days_are_the_two_weeks_before_in_any_split():
    days = tuple(day(number) for number in range(20))
    scenario = replace(scenario_of(SITE), splits={"train": days[:16], "test": days[16:]})
    roll_out(policy := TellsOfRecent(), scenario, [days[17]])
    assert policy.days == list(range(4, 18))
    # A worker, which gets only its own episodes, is told the same: 14 days of 5 kWh.
    row = evaluate(scenario, {"row": TellsOfRecent}, workers=1)["row"]
    assert row.unmet_kwh == pytest.approx(4 * (5 - 0.7))


def test_the_level_of_demand_does_not_depend_on_the_length_of_episodes():
    """A week with 2, 3 and 4 kWh on its first days and none on two, against days of 5 kWh."""
    cars = [(48 * number + 1, 48 * number + 5, number + 2) for number in range(3)]
    week = replace(episode_of(cars, np.ones(7 * 48), day=7), period_steps=7 * 48)
    days = list(daily_demands(SITE, [week]))
    assert [one.demand_kwh for one in days] == [2, 3, 4, 0, 0, 0, 0]
    assert demand_level(SITE, [day(0), day(1)], days) == pytest.approx(2 / 5)


@pytest.mark.parametrize("keys", [{"futures": 0}, {"futures": 1.5}, {"follow_share": 2}])
def test_bad_settings_are_refused(keys):
    with pytest.raises(InputError, match="whole number of futures"):
        StochasticMPC(**keys)
