"""The agent `backprop`, and its shipped weights."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from helpers.short_runs import trained
from helpers.sites import episode_of, hourly_site, scenario_of

from sunport import InputError
from sunport.agents.backprop.forecast_features import SiteProfile, StepTime, outlook
from sunport.agents.backprop.network import ChargingNetwork, initial_weights
from sunport.agents.backprop.policy import BackpropPolicy
from sunport.agents.backprop.pretrained import Pretrained
from sunport.agents.training.config import load_agent_config
from sunport.agents.training.run_folder import day_marks
from sunport.agents.training.single_run import check_trainable, continue_run, create_run
from sunport.data import load_scenario
from sunport.envs.differentiable import objectives
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.baselines import flags_of, usual_baselines
from sunport.model.demand import Demand, daily_demands

TEN_DAYS = {"last_day": "2023-05-10"}
NO_TAPER_OR_CIRCUITS = {"cars.taper_soc": None, "site.circuits": None}


def any_weights():
    random = np.random.default_rng(0)
    return {k: v + random.normal(0, 0.03, v.shape) for k, v in initial_weights(random).items()}


def test_the_outlook_by_hand():
    """Monday's car comes at 02:00 for two hours, and needs 5 kWh: half an hour at 10 kW."""
    site = hourly_site(step_minutes=15, grid_limit_kw=20)
    usual = SiteProfile(site, [episode_of([(8, 16, 5)], np.full(96, 0.5))])
    clock = StepTime(*map(np.array, ([0.25], [0], [95], [1])))
    arriving, later = usual.usual_arrivals(clock)
    price, sun_kw = np.arange(60.0)[None], np.full((1, 60), 8.0)
    series = [price, sun_kw, sun_kw / 4, np.where(price < 5, 20.0, 15.0)]
    seen = outlook(usual, clock, series, later, *np.zeros((2, 1, 2)))
    assert seen.limit_cut[0, :4] == pytest.approx([0, 0, 0.125, 0.25])
    assert seen.start_hours[0, :4] == pytest.approx([0, 0.25, 0.75, 1.75])
    assert seen.hours[0, :4] == pytest.approx([0.25, 0.5, 1, 1])
    assert seen.price[0, :4] == pytest.approx(np.array([0, 1.5, 4.5, 8.5]) / 0.5)
    assert seen.net_generation == pytest.approx(6 / 20)
    assert 20 * seen.usual_even[0, 2:6] == pytest.approx([0, 2.5, 2.5, 0])
    assert 20 * seen.usual_late[0, 2:6] == pytest.approx([0, 0, 5, 0])
    assert 20 * seen.usual_most[0, 2:6] == pytest.approx([0, 10, 10, 0])
    assert arriving == [0]
    arriving, later = usual.usual_arrivals(clock._replace(local_hour=np.array([2.0])))
    assert (20 * arriving[0], later.any()) == (pytest.approx(5), False)
    assert not usual.usual_arrivals(clock._replace(weekday=np.array([5])))[1].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("demo", {"forecasts": "past", "first_day": "2023-05-08", "last_day": "2023-05-17"}),
        # Without taper, for which the policy adds a floor that training has not.
        ("highway", NO_TAPER_OR_CIRCUITS | {"demand_charge_per_kw": 0.3, "step_minutes": 20}),
    ],
)
def test_the_network_plays_in_training_as_it_does_in_the_environment(name, overrides):
    jax = pytest.importorskip("jax")
    from sunport.agents.backprop.training_episodes import EpisodeSampler, TrainingEpisode

    scenario, weights = load_scenario(name, TEN_DAYS | overrides), any_weights()
    # Under other dates, so that a day stays in the history from which its own outlook is made.
    week = np.timedelta64(7, "D").item()
    episodes = [replace(one, start=one.start + 4 * week) for one in scenario.episodes("train")[:3]]
    days = EpisodeSampler(scenario, load_agent_config("backprop"))
    # The weeks before had half the median demand.
    weekdays_kwh = [
        one.demand_kwh
        for one in daily_demands(scenario.site, scenario.history)
        if one.start.weekday() < 5
    ]
    monday = datetime(2023, 5, 22, tzinfo=UTC)
    before = [Demand(monday + n * week / 7, np.median(weekdays_kwh) / 2) for n in range(4)]
    scenario = replace(scenario, _demands=tuple(before))
    packed, outlooks = jax.device_put(
        days.arrays([TrainingEpisode(one, 0.5) for one in episodes], np.ones(3))
    )
    network = ChargingNetwork(weights, jax.numpy)

    def policy(view):
        return network.decide(view, jax.tree.map(lambda x: x[view.episode, view.step], outlooks))

    played = [-one.total_reward for one in roll_out(BackpropPolicy(weights), scenario, episodes)]
    assert np.asarray(objectives(policy, scenario.site, packed)) == pytest.approx(played, rel=1e-3)


def test_a_lane_holds_whole_days():
    from sunport.agents.backprop.training_episodes import EpisodeSampler

    scenario = load_scenario("demo", TEN_DAYS)
    config = load_agent_config("backprop", {"recombine": False, "other_sites": 0, "num_envs": 2})
    batches = list(EpisodeSampler(scenario, config).minibatches(np.random.default_rng(0), 0))
    owed_kwh = [episode.cars.demand_kwh.sum() for episode in scenario.episodes("train")]
    sums = {0.0}
    for _ in range(6):
        sums |= {total + one for total in sums for one in owed_kwh}
    for steps in (batch.packed.steps for batch in batches):
        for lane_kwh in steps.new_demand_kwh.sum(axis=(1, 2)):
            assert lane_kwh > 0 and np.isclose(list(sums), lane_kwh, rtol=1e-5).any()
        arrivals = (steps.new_demand_kwh > 0).sum(axis=1)
        assert np.all(arrivals <= (steps.leaves * steps.running[..., None]).sum(axis=1))


class Stop(Exception):
    pass


@pytest.mark.slow
def test_it_learns_and_resumes_to_the_very_same_end(tmp_path):
    pytest.importorskip("jax")
    # A second car always comes for the cheap hour, so the first must take the dear one.
    days = tuple(
        episode_of([(0, 2, 10), (1, 2, 10)], [0.3, 0.1], day=day, period_steps=2) for day in (0, 1)
    )
    site = hourly_site(unmet_penalty_per_kwh=0.6)
    scenario = replace(scenario_of(site, history=days), splits={"train": days, "validation": days})
    keys = {"total_steps": 480, "num_envs": 2, "validations": 4, "learning_rate": 0.03}
    config = load_agent_config("backprop", keys | {"recombine": False, "other_sites": 0})
    whole = trained(config, scenario, tmp_path / "whole")
    untrained = roll_out(BackpropPolicy(initial_weights(np.random.default_rng(0))), scenario, days)
    # A day's optimum pays 3 + 1, and waiting for the cheap hour 1 + 6.
    assert -untrained[0].total_reward > 5
    assert whole.record.curve[-1].validation_objective == pytest.approx(2 * 4, rel=0.02)

    def stop(progress):
        if progress.just_saved:
            raise Stop

    folder = create_run("test", config, scenario, tmp_path / "stopped")
    with pytest.raises(Stop):
        continue_run(folder, scenario, stop)
    continue_run(folder, scenario)
    with np.load(folder / "weights.npz") as resumed:
        np.testing.assert_equal(dict(resumed), whole.weights)


@pytest.mark.parametrize(
    ("name", "words"),
    [("homes", "cars that discharge"), ("carpark", "a ramp limit or the objective")],
)
@pytest.mark.slow
def test_a_site_that_it_cannot_run_is_refused(name, words):
    scenario = load_scenario(name, {"first_day": "2023-05-01"} | TEN_DAYS)
    with pytest.raises(InputError, match=words):
        check_trainable(load_agent_config("backprop"), scenario)
    assert "pretrained" not in usual_baselines(scenario)[0]
    with pytest.raises(InputError, match="'pretrained' is for a plain station"):
        roll_out(Pretrained(), scenario, scenario.episodes("test"))


def test_keys_of_reinforcement_learning_are_refused():
    with pytest.raises(InputError, match="gamma"):
        load_agent_config("backprop", {"gamma": 0.9})


def test_best_is_still_guided_ppo():
    assert load_agent_config("best.yaml") == load_agent_config("guided-ppo.yaml")


def test_a_site_ten_times_as_large_in_another_currency_gets_the_same_plan():
    def rates(size, money):
        site = hourly_site(step_minutes=20, grid_limit_kw=12 * size, port_kw=7 * size)
        cars = [(0.4, 20, 14 * size), (2, 11.5, 9 * size), (3, 18, 20 * size)]
        price, pv = money * (2 + np.sin(np.arange(100) / 4)), size * (np.arange(100) % 9)
        day, past = (episode_of(cars, price, pv, day=day) for day in (1, 0))
        (played,) = roll_out(Pretrained(), scenario_of(site, day, history=(past,)), [day])
        return played.schedule.car_kw.toarray() / size

    np.testing.assert_allclose(rates(10, 150), rates(1, 0.1), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [{}, {"step_minutes": 5}, {"step_minutes": 60}, {"site.port_kw": 11, "site.pv_kwp": 0}],
)
def test_pretrained_is_ahead_of_the_guarded_rules_at_other_stations(overrides):
    policies = ["pretrained", "edf+guard", "price-first+guard"]
    overrides = {"last_day": "2023-06-04"} | overrides
    board = evaluate("demo", policies, overrides=overrides, split="validation", workers=1)
    assert board.rows[1].policy == "pretrained" and not board.rows[1].flags


def test_pretrained_is_flagged_on_the_days_that_it_has_seen(workplace):
    flags = {
        split: flags_of("pretrained", workplace, workplace.episodes(split)[:4])
        for split in ("train", "validation", "test")
    }
    assert flags == {
        "train": ["trained on 4 of the 4 episodes scored"],
        "validation": ["chosen on 4 of the 4 episodes scored"],
        "test": [],
    }


def test_rounded_arrivals_do_not_hide_the_days_that_pretrained_has_seen(monkeypatch):
    logged = load_scenario("demo", TEN_DAYS)
    seen = day_marks(logged.episodes()[0], logged.site.step_minutes)
    monkeypatch.setattr(
        "sunport.agents.backprop.pretrained.has_seen",
        lambda use, _, marks: use == "trained on" and marks == seen,
    )
    rounded = load_scenario(logged, {"whole_steps": True})
    flags = flags_of("pretrained", rounded, rounded.episodes()[:4])
    assert flags == ["trained on 1 of the 4 episodes scored"]


def test_pretrained_is_flagged_without_past_days():
    scenario = replace(load_scenario("demo", TEN_DAYS), history=())
    (flag,) = flags_of("pretrained", scenario, scenario.episodes("test"))
    assert "no past days" in flag


def test_pretrained_is_flagged_where_cars_taper():
    scenario = load_scenario("demo", TEN_DAYS | {"cars.taper_soc": 0.8})
    (flag,) = flags_of("pretrained", scenario, scenario.episodes("test"))
    assert "without taper" in flag


def test_no_network_starts_a_tapering_car_too_late():
    roomy = load_scenario("demo", TEN_DAYS | {"cars.taper_soc": 0.5, "site.grid_limit_kw": 1000})
    board = evaluate(roomy, {"any": BackpropPolicy(any_weights())}, workers=1)
    assert board["any"].unmet_kwh < 0.5


@pytest.mark.slow
def test_pretrained_loads_no_solver_and_no_learning_library(small_scenarios):
    code = """
import sys
from sunport.agents.backprop.pretrained import Pretrained
from sunport.data import load_scenario
from sunport.envs.policies.rollout import roll_out
scenario = load_scenario(sys.argv[1])
played = roll_out(Pretrained(), scenario, scenario.episodes("train"))
print(played[0].schedule.car_kw.sum() > 0, *{"cvxpy", "highspy", "jax", "torch"} & set(sys.modules))
"""
    command = [sys.executable, "-c", code, small_scenarios["station"]]
    assert subprocess.check_output(command, text=True).split() == ["True"]
