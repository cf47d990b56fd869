"""The settings that let one config train at any site."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.short_runs import brief, trained
from helpers.sites import episode_of, hourly_site, scenario_of

from sunport import InputError
from sunport.agents.auto_settings import epsilon_end, gamma, solved_copies
from sunport.agents.recombined_episodes import recombined
from sunport.agents.sb3.environments.regret_env import RegretVecEnv
from sunport.agents.sb3.environments.training_env import TrainingVecEnv
from sunport.agents.training.config import load_agent_config, parse_config
from sunport.agents.training.registry import ALGORITHMS
from sunport.data import load_scenario
from sunport.model import Battery


@pytest.mark.parametrize("algorithm", ["dqn", "sac"])
def test_a_config_without_the_keys_works_nothing_out(algorithm):
    config = parse_config({"algorithm": algorithm}, "config")
    assert "auto" not in config.model_dump().values()
    assert not (config.standardise or config.busier_copies or config.charge_unmet_early)
    assert not getattr(config, "hold_peak", False)


@pytest.mark.parametrize("value", ["Auto", -1, None, float("nan")])
@pytest.mark.parametrize("key", ["gamma", "solved_copies", "reward_scale"])
def test_a_bad_value_gives_one_error_that_offers_auto(key, value):
    with pytest.raises(InputError, match=f"{key}: Input should [^\n]*, or auto, not [^\n]*$"):
        load_agent_config("dqn", {key: value})


@pytest.mark.parametrize("minutes", [5, 30])
def test_the_discount_over_eight_hours_is_the_same_at_any_step(minutes):
    scenario = scenario_of(hourly_site(step_minutes=minutes), episode_of([], [1]))
    assert gamma(brief("dqn"), scenario) ** (480 / minutes) == pytest.approx(0.36788, abs=1e-5)


@pytest.mark.parametrize(("total_steps", "copies"), [(1, 1), (40, 6), (10**6, 20)])
def test_a_longer_run_solves_more_copies(total_steps, copies):
    # Four steps, and stays of four and two steps: a size of ten.
    scenario = scenario_of(hourly_site(), episode_of([(0, 4, 5), (1, 3, 5)], np.ones(4)))
    config = brief("dqn", solved_copies="auto", total_steps=total_steps)
    assert solved_copies(config, scenario) == copies
    assert solved_copies(config.model_copy(update={"shaping": False}), scenario) == 0


@pytest.mark.parametrize(
    ("charge", "steps", "share"), [(0, 400, 0.03), (1, 400, 0.005), (1, 4, 0.03)]
)
def test_dqn_explores_less_under_a_demand_charge(charge, steps, share):
    site = hourly_site(step_minutes=15, demand_charge_per_kw=charge)
    assert epsilon_end("auto", scenario_of(site, episode_of([], np.ones(steps)))) == share


def test_the_scaled_reward_does_not_depend_on_the_currency():
    def rewards(rate):
        battery = Battery(capacity_kwh=10, power_kw=5, initial_soc=1.0)
        site = hourly_site(step_minutes=30, unmet_penalty_per_kwh=5 * rate, battery=battery)
        episode = episode_of([(0, 4, 12)], rate * np.array([3, 1, 4, 2]), min_steps=4)
        config = brief("sac", recombine=False, total_steps=4000)
        env = RegretVecEnv(config, scenario_of(site, episode)).calibrated()
        env.reset()
        actions = np.random.default_rng(0).uniform(-1, 1, (200, 4, 2))
        return np.array([env.step(action)[1] for action in actions])

    assert rewards(1000) == pytest.approx(rewards(1), abs=1e-5)
    # The 0.1 of the manual, and at most 0.3 of it for refused battery power.
    assert 0.09 < np.abs(rewards(1)).mean() < 0.135


@pytest.mark.parametrize(("early", "expected"), [(False, [0, 0, -28]), (True, [0, -8, -20])])
def test_unmet_energy_is_charged_when_it_becomes_certain(early, expected):
    # A step gives 5 of the 7 kWh. Each kWh not delivered costs 5, and saves its price of 1.
    scenario = scenario_of(hourly_site(step_minutes=30), episode_of([(0, 3, 7)], np.ones(3)))
    keys = {"recombine": False, "deadline_guard": False, "num_envs": 1}
    env = RegretVecEnv(brief("sac", charge_unmet_early=early, **keys), scenario)
    env.reset()
    assert [env.step(-np.ones((1, 1)))[1][0] for _ in range(3)] == pytest.approx(expected, abs=1e-5)


def test_the_middle_of_sacs_range_holds_the_peak():
    actions = np.array([[-1], [-2 / 3], [-0.3], [0.3], [2 / 3], [1]])
    asked = brief("sac").for_environment(actions, np.full(6, 0.2))
    assert (asked[:, 0] + 1) / 2 == pytest.approx([0, 0.1, 0.2, 0.2, 0.2 + 0.8 / 4, 1])


@pytest.mark.parametrize("name", ["dqn", "sac"])
def test_a_trained_policy_acts_as_its_network_did_in_training(name, small_scenarios):
    scenario = load_scenario(small_scenarios["station"], {"demand_charge_per_kw": 0.5})
    config = brief(name, solved_copies=0)
    learner = ALGORITHMS[name].learner(config, scenario)
    policy = ALGORITHMS[name].policy(config, scenario, learner.weights())
    env, plain = learner._env, TrainingVecEnv(brief(name, standardise=False), scenario)
    env.seed(1), plain.seed(1)
    inputs, seen = env.reset(), plain.reset()
    for _ in range(30):
        actions = learner._model.predict(inputs, deterministic=True)[0]
        inputs = env.step(actions)[0]
        assert env._actions == pytest.approx(policy.act(seen), abs=1e-5)
        seen = plain.step(actions)[0]


def test_weights_without_their_standardisation_are_refused(small_scenarios, tmp_path):
    scenario = load_scenario(small_scenarios["station"])
    run = trained(brief("dqn"), scenario, tmp_path / "run")
    spread = run.weights.pop("observation_spread")
    for more in ({}, {"observation_spread": 0 * spread}, {"observation_spread": spread[1:]}):
        with pytest.raises(InputError, match="do not fit"):
            replace(run, weights=run.weights | more).policy(scenario)


@pytest.mark.parametrize(
    ("cars", "more_kwh"),
    [
        ([20, 20, 20, 20], 0),
        # No trend, and a standard deviation of 5: from 0 to 15 more.
        ([10, 20, 20, 10], 7.5),
        # From weeks 0 to 3 on to week 7.5 the trend adds 60 on average: from 0 to 60 more.
        ([10, 20, 30, 40], 30),
    ],
)
def test_busier_copies_follow_the_spread_and_the_trend(cars, more_kwh):
    weeks = [
        episode_of([(step / 5, 10, 1) for step in range(count)], np.ones(10), day=7 * week)
        for week, count in enumerate(cars)
    ]
    copies = [
        recombined(hourly_site(), weeks, 400, np.random.default_rng(0), busier)
        for busier in (False, True)
    ]
    usual, busier = (np.mean([one.cars.demand_kwh.sum() for one in each]) for each in copies)
    assert busier - usual == pytest.approx(more_kwh, rel=0.15, abs=0.2)
    assert all((np.diff(one.cars.arrival_step) >= 0).all() for one in copies[1])
