"""Nothing that policies learn from holds a scored car, or gives away a scored price."""

import numpy as np
import pandas as pd
import pytest

from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.envs.policies.rollout import recording_batch, roll_out
from sunport.envs.policies.scored_env import ScoredEnv
from sunport.support.files import cache_folder
from sunport.support.hashing import digest

HOURS = pd.date_range("2023-04-15", "2023-12-15", freq="h", tz="UTC")
USERS_CACHE = cache_folder()
PLAIN = {"step_minutes": 60, "timezone": "UTC", "sessions.cars_per_day": 5}


def forecast_from(changed=(), **keys):
    """Random prices, sun and load, which are doubled in the periods of the `changed` episodes."""
    values = np.random.default_rng(0).uniform(0.1, 0.4, len(HOURS))
    for episode in changed:
        first = HOURS.get_loc(episode.start)
        values[first : first + episode.period_steps] *= 2
    series = {"prices": "price_per_kwh", "solar": "kw_per_kwp", "load": "load_kw"}
    frames = {
        key: {"frame": pd.DataFrame({"time": HOURS, column: values})}
        for key, column in series.items()
    }
    return load_scenario("demo", PLAIN | {"forecasts": "past"} | frames | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"last_day": "2023-06-18"},
        {"last_day": "2023-05-14"},
        {"last_day": "2023-06-18", "episode": "week", "horizon_hours": 176},
        {"last_day": "2023-10-31", "episode": "month", "horizon_hours": 752},
    ],
    ids=["days split by week", "days split by day", "weeks", "months"],
)
def test_other_test_prices_leave_the_history_as_it_is(keys):
    scenario = forecast_from(**keys)
    other = forecast_from(scenario.episodes("test"), **keys)
    assert scenario.history[-1].start > scenario.episodes("test")[0].start
    assert digest(other.history) == digest(scenario.history)
    assert len(scenario.history) == len(scenario.episodes("train"))
    assert digest(other.episodes("test")) != digest(scenario.episodes("test"))


def test_a_past_day_is_forecast_from_the_last_week_that_is_not_held_out():
    scenario = forecast_from(last_day="2023-06-11")
    days = {one.name: one for one in (*scenario.history, *scenario.episodes("validation"))}
    # The weeks from 22 and from 29 May are held out, so 5 June follows 21 May as 22 May does.
    first, after = (days[day].price_forecast.typical[:24] for day in ("2023-05-22", "2023-06-05"))
    assert after == pytest.approx(first)


def test_a_past_day_looks_ahead_into_no_held_out_day_and_shares_its_arrays():
    scenario = forecast_from(last_day="2023-06-04", horizon_hours=24)
    assert [len(past.pv_kw) for past in scenario.history[-3:]] == [49, 48, 24]
    scenario.episodes("train")[-1].pv_kw[:] = 0
    for loaded in (scenario, load_scenario(scenario, {"site.grid_limit_kw": 90})):
        assert [past.pv_kw.any() for past in loaded.history[-2:]] == [True, False]


class Spy(Policy):
    def start(self, briefing):
        self.days = [past.name[-2:] for past in briefing.history]

    def act(self, view):
        return view.due_kw


def test_a_scored_train_day_is_kept_from_the_days_that_would_give_it_away():
    scenario = forecast_from(last_day="2023-06-04")
    roll_out(spy := Spy(), scenario, [scenario.episodes("train")[9]])
    # The series of 8 May reach into the 10th, and the forecasts up to the 17th are made from it.
    assert spy.days == [f"{day:02}" for day in (*range(1, 8), *range(18, 22))]


def in_may(**keys):
    whole = {"episode": "whole", "horizon_hours": None, "history": "demo"}
    return load_scenario("demo", whole | {"last_day": "2023-05-03"} | keys)


@pytest.fixture(scope="module")
def demo():
    return load_scenario("demo")


@pytest.mark.parametrize("keys", [{}, {"whole_steps": True}, {"site.port_kw": 1.0}])
def test_a_history_loses_the_days_whose_cars_are_scored(demo, keys):
    scenario = in_may(**keys)
    lost = {one.name for one in demo.history} - {one.name for one in scenario.history}
    assert lost == {"2023-05-01", "2023-05-02", "2023-05-03"}
    assert any(note.startswith("Warning: 3 of the 147 episodes") for note in scenario.notes)
    # Agents that were trained on `demo` must see prices as they did there.
    assert scenario.price_scale == demo.price_scale


def test_other_cars_on_the_same_dates_stay_unless_prices_are_forecast(demo):
    assert len(in_may(**{"sessions.seed": 99}).history) == len(demo.history)
    assert in_may(**{"sessions.seed": 99, "forecasts": "past"}).history[0].name == "2023-05-04"


@pytest.mark.parametrize(
    ("keys", "lost"),
    [
        ({"first_day": "2019-05-07", "day_starts_at": "12:00"}, ["07", "08", "09"]),
        ({"first_day": "2019-05-08", "sessions.clock": None}, ["07", "08"]),
    ],
)
def test_real_cars_are_known_again_on_another_clock(workplace, keys, lost):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUNPORT_CACHE", str(USERS_CACHE))
        scenario = load_scenario(
            workplace, {"history": "workplace", "last_day": "2019-05-08"} | keys
        )
    kept = {one.name for one in scenario.history}
    assert [one.name[-2:] for one in workplace.history if one.name not in kept] == lost


def test_a_wrapper_finds_neither_the_scored_day_nor_later_demands(demo):
    episode = demo.episodes("train")[5]
    shown = ScoredEnv(recording_batch(demo, [episode], "site", True)).scenario
    assert [day.start.day for day in shown.demands] == [1, 2, 3, 4, 5]
    assert len(shown.history) == len(demo.history) - 1
    assert episode not in shown.episodes()


def test_a_wrapper_finds_no_demands_before_the_first_day(demo):
    batch = recording_batch(demo, demo.episodes("train")[:1], "site", True)
    assert ScoredEnv(batch).scenario.demands == ()
