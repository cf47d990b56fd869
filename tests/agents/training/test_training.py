"""Agents learn, repeat, resume, and leave run folders that open safely."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from helpers.short_runs import brief, trained
from helpers.sites import episode_of, hourly_site, random_case, real_case, scenario_of
from torch.optim.optimizer import register_optimizer_step_pre_hook

from sunport import InputError
from sunport.agents import load_run, train
from sunport.agents.recombined_episodes import recombined
from sunport.agents.sb3.environments.regret_env import RegretVecEnv
from sunport.agents.sb3.environments.training_env import TrainingVecEnv
from sunport.agents.training.config import load_agent_config
from sunport.agents.training.run_folder import CHECKPOINT, read_description
from sunport.agents.training.single_run import continue_run, create_run
from sunport.data import Scenario, load_scenario
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard.scoring.run_labels import row_flags
from sunport.model import Battery
from sunport.oracles.lp.cvxpy_model import solve_lp
from sunport.oracles.lp.problem import Problem
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

REAL_SITES = ("jpl", "caltech", "homes", "highway")
# `best` is `guided-ppo`, and test_backprop.py resumes `backprop`.
LEFT_OUT = (*REAL_SITES, "best", "backprop")
CONFIGS = sorted(one.stem for one in SHIPPED.glob("*.yaml") if not one.stem.endswith(LEFT_OUT))


@pytest.fixture(scope="module")
def scenarios(small_scenarios):
    return {kind: load_scenario(path) for kind, path in small_scenarios.items()}


@pytest.mark.parametrize("name", CONFIGS)
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_very_same_end(name, scenarios, tmp_path):
    scenario, config = scenarios["carpark" if "carpark" in name else "station"], brief(name)
    whole = trained(config, scenario, tmp_path / "whole")

    def interrupt(progress):
        if progress.steps >= 190:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained(config, scenario, tmp_path / "parts", interrupt)
    assert [point.steps for point in read_description(tmp_path / "parts")[1].curve] == [80, 160]
    reported = []
    continue_run(tmp_path / "parts", scenario, reported.append)
    parts = load_run(tmp_path / "parts")
    assert reported[0].steps == 160
    np.testing.assert_equal(parts.weights, whole.weights)
    objectives = [
        [point.validation_objective for point in run.record.curve] for run in (parts, whole)
    ]
    assert objectives[0] == objectives[1]
    assert parts.record.finished and not (parts.folder / CHECKPOINT).exists()
    # The weights kept are those of the best validation.
    rollouts = roll_out(whole.policy(scenario), scenario, scenario.episodes("validation"))
    assert -sum(one.total_reward for one in rollouts) == pytest.approx(min(objectives[1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "site"), [("dqn-homes", "homes"), ("sac-ports", "homes"), ("sac-highway", "highway")]
)
def test_a_run_at_a_real_site_resumes_and_fits_no_plain_one(name, site, scenarios, tmp_path):
    keys = read_yaml(SHIPPED / "scenarios" / f"{site}.yaml")
    scenario = load_scenario(keys | {"last_day": "2023-05-05", "demand_charge_per_kw": 0.1})
    whole = trained(brief(name), scenario, tmp_path / "whole")

    def interrupt(progress):
        if progress.steps >= 190:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained(brief(name), scenario, tmp_path / "parts", interrupt)
    continue_run(tmp_path / "parts", scenario)
    np.testing.assert_equal(load_run(tmp_path / "parts").weights, whole.weights)
    with pytest.raises(InputError, match="does not fit"):
        whole.policy(scenarios["station"])
    with pytest.raises(InputError, match="cannot run a"):
        create_run("test", brief("best"), scenario, tmp_path / "refused")


@pytest.mark.parametrize("site", REAL_SITES)
def test_each_real_site_has_a_config_for_dqn_and_sac(site):
    for algorithm in ("dqn", "sac"):
        config = load_agent_config(f"{algorithm}-{site}")
        assert (config.algorithm, config.scenario) == (algorithm, site)


def toy_scenario():
    """One car, which needs one of two hours. Half of the days start cheap, and half dear."""
    days = tuple(
        episode_of([(0, 2, 10)], prices, day=day)
        for day, prices in enumerate([[0.1, 0.3], [0.3, 0.1]])
    )
    return Scenario(
        "toy",
        "station",
        hourly_site(unmet_penalty_per_kwh=0.5),
        {"train": days, "validation": days},
        days,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dqn", "sac", "ppo", "sac-ports", "best", "dqn-paper"])
def test_each_algorithm_learns_to_take_the_cheap_hour(name, tmp_path):
    changes = {
        "total_steps": 2400,
        "num_envs": 16,
        "batch_size": 64,
        "learning_rate": 1e-2,
        "recombine": False,
    }
    if name.startswith("sac"):
        # The shipped weights suit rewards of cents, and would leave this task unexplored.
        changes |= {"entropy_weight": 0.04, "reward_scale": 1, "learning_rate": 5e-3}
        changes["total_steps"] = 4000
    if name == "dqn-paper":
        changes |= {"unmet_penalty_per_kwh": None, "total_steps": 4800, "epsilon_start": 1.0}
    run = trained(brief(name, **changes), toy_scenario(), tmp_path / "run")
    # The optimum pays 2, and a policy that ignores the price 4.
    assert min(point.validation_objective for point in run.record.curve) < 2.3


@pytest.mark.parametrize(
    ("name", "total_steps", "rates"),
    [("ppo", 64, [8, 6, 4, 2]), ("best", 40, [8, 4.8, 1.6]), ("ppo", 5, [8])],
)
def test_every_update_of_ppo_learns(name, total_steps, rates, tmp_path):
    """A rollout is 16 steps, and its update has the rate of the step at which it began."""
    config, used = brief(name, total_steps=total_steps, epochs=1, learning_rate=8e-3), []
    with register_optimizer_step_pre_hook(lambda adam, *_: used.append({**adam.param_groups[0]})):
        trained(config, toy_scenario(), tmp_path / "run")
    assert [1000 * group["lr"] for group in used] == pytest.approx(rates)
    assert {group["eps"] for group in used} == {1e-5}


@pytest.mark.parametrize("name", ["sac-ports", "best", "dqn-paper"])
def test_shared_weights_run_at_any_number_of_ports(name, scenarios, tmp_path):
    small = scenarios["station"]
    run, large = trained(brief(name), small, tmp_path / "run"), replace(small, ports=40)
    rewards = [
        roll_out(run.policy(site), site, small.episodes("test"))[0].total_reward
        for site in (small, large)
    ]
    assert rewards[0] == pytest.approx(rewards[1])


def test_the_per_port_sac_runs_a_battery(scenarios, tmp_path):
    carpark = scenarios["carpark"]
    run = trained(brief("sac-ports"), carpark, tmp_path / "run")
    assert roll_out(run.policy(carpark), carpark, carpark.episodes("test"))[
        0
    ].schedule.battery_kw.any()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("case", [random_case, real_case])
def test_regret_rewards_sum_to_minus_the_regret(case, seed):
    site, episode, _ = case(300 + seed)
    episode = episode if len(episode.cars) else episode_of([(0, 2, 3)], [0.1, 0.2])
    config = brief("sac", recombine=False, num_envs=1, solved_copies=1)
    env = RegretVecEnv(config, scenario_of(site, episode))
    env.reset()
    plain, step = [], env._batch.step

    def recording(*arguments):
        results = step(*arguments)
        plain.append(results[1][0, 0])
        return results

    env._batch.step = recording
    shaped, ended, random = 0.0, [False], np.random.default_rng(seed)
    while not ended[0]:
        _, rewards, ended, _ = env.step(random.uniform(-1, 1, (1, *env.action_space.shape)))
        shaped += rewards[0]
    objective = -sum(plain)
    best = solve_lp(Problem.of_episode(site, episode)).objective
    assert shaped == pytest.approx(best - objective, abs=1e-3)


def test_regret_of_a_monthly_peak_is_charged_in_its_own_month():
    # A kW of peak costs 2 in January and 2 * 31 / 29 in February. The best peaks are 4 and 2 kW.
    charge = {"per_kw_month": 31 * 48, "interval_minutes": 30}
    site = hourly_site(step_minutes=30, demand_charge=charge, unmet_penalty_per_kwh=100)
    episode = episode_of([(0, 2, 4), (2, 4, 2)], np.zeros(4), day=31)
    episode = replace(episode, start=episode.start - timedelta(hours=1))
    changes = {"recombine": False, "deadline_guard": False, "num_envs": 1, "solved_copies": 1}
    env = RegretVecEnv(brief("sac", hold_peak=False, **changes), scenario_of(site, episode))
    env.reset()
    rewards = [env.step(np.array([[kw / 5 - 1]]))[1][0] for kw in (5, 3, 2, 2)]
    assert [sum(rewards[:2]), *rewards[2:]] == pytest.approx([-2 * (5 - 4), 0, 0], abs=1e-5)


def test_regret_is_charged_in_the_step_that_causes_it():
    battery = Battery(capacity_kwh=40, power_kw=5, efficiency=1.0)
    site = hourly_site(grid_limit_kw=50, export_limit_kw=50, export_price_share=1, battery=battery)
    scenario = scenario_of(site, episode_of([(0, 3, 4)], [3, 2, 1], min_steps=3))
    changes = {"recombine": False, "deadline_guard": False, "num_envs": 1, "solved_copies": 1}
    env = RegretVecEnv(brief("sac", **changes), scenario)
    env.reset()
    # The car's 4 kWh cost 2 more than they had to, and the battery's 5 could have been sold at
    # 1 more than they are worth.
    assert env.step(np.array([[1.0, 0.0]]))[1] == pytest.approx(-8 - 5)


def test_a_penalty_in_every_step_replaces_the_demand_charge():
    site = hourly_site(step_minutes=15, demand_charge_per_kw=1.0)
    scenario = scenario_of(site, episode_of([(0, 4, 5)], [1, 1, 1, 1]))
    rewards = []
    for penalty in (0, 0.2):
        keys = {"recombine": False, "num_envs": 1, "solved_copies": 1, "hold_peak": False}
        env = RegretVecEnv(brief("sac", over_peak_penalty_per_kw=penalty, **keys), scenario)
        env.reset()
        rewards.append([env.step(np.ones((1, 1)))[1][0] for _ in range(2)])
    # The optimum takes a steady 5 kW, and full power is 10. The 5 kW more are charged once.
    assert np.diff(rewards, axis=0)[0] == pytest.approx([5 - 1, -1])


def test_an_exponent_makes_the_sites_rate_finer_at_low_power():
    site = hourly_site(step_minutes=15)
    scenario = scenario_of(site, episode_of([(0, 8, 5)], np.ones(8)))
    keys = {"recombine": False, "num_envs": 1, "shaping": False, "site_rate_exponent": 2}
    env = TrainingVecEnv(brief("sac", **keys), scenario)
    env.reset()
    # The middle asks for a quarter of 10 kW, for a quarter of an hour.
    assert env.step(np.zeros((1, 1)))[1] == pytest.approx([-0.625])


def test_training_skips_idle_steps_and_shapes_the_reward():
    episode = episode_of([(3, 4, 10), (8, 12, 10)], np.arange(13.0))
    config = brief("sac", num_envs=1, reward_scale=0.1)
    env = TrainingVecEnv(config, scenario_of(hourly_site(), episode)).calibrated()
    env.reset()
    steps = [env.step(np.ones((1, 1))) for _ in range(3)]
    # The usual price is the mean from 07:00, which is 9.5. The cars charge at 3 and at 8.
    assert [float(step[1][0]) for step in steps] == pytest.approx([0, 6.5, 1.5])
    assert steps[2][3][0]["episode"]["r"] == -110


def test_refused_battery_power_is_penalised_in_training():
    site = hourly_site(battery=Battery(capacity_kwh=10, power_kw=5, initial_soc=1.0))
    config = brief("sac", num_envs=1, refusal_penalty_per_kw=0.2, reward_scale=1)
    env = TrainingVecEnv(
        config, scenario_of(site, episode_of([], [1, 1], min_steps=2))
    ).calibrated()
    env.reset()
    assert env.step(np.ones((1, 2)))[1] == pytest.approx(-1)


def test_recombined_days_use_only_the_given_days(scenarios):
    scenario = scenarios["station"]
    days = scenario.episodes("train")
    mixed = recombined(scenario.site, days, 30, np.random.default_rng(0))
    arrivals = np.concatenate([day.cars.arrival_step for day in days])
    assert all(np.isin(one.cars.arrival_step, arrivals).all() for one in mixed)
    assert all(any(one.price_per_kwh is day.price_per_kwh for day in days) for one in mixed)
    assert len({one.cars.demand_kwh.sum() for one in mixed}) > len(days)


def test_a_run_folder_holds_its_story_and_is_never_overwritten(small_scenarios, in_tmp):
    settings = brief("dqn", scenario=str(small_scenarios["station"]), tensorboard=True).model_dump()
    first, second = (train("dqn.yaml", settings | {"seed": 3}) for _ in range(2))
    assert [run.folder.name for run in (first, second)] == [
        "small-station-dqn-seed3",
        "small-station-dqn-seed3-2",
    ]
    record = json.loads((first.folder / "run.json").read_text())
    assert (record["format_version"], len(record["data_hash"])) == (1, 64)
    assert "torch" in record["versions"]
    assert len((first.folder / "curve.csv").read_text().splitlines()) == 4
    assert list(first.folder.glob("tensorboard/events*"))
    assert load_agent_config(first.folder / "config.yaml") == first.config
    other = train("dqn.yaml", settings | {"seed": 4})
    assert not np.array_equal(*(next(iter(run.weights.values())) for run in (first, other)))
    with pytest.raises(InputError, match="already exists"):
        train("dqn.yaml", settings, out=first.folder)


def test_a_run_that_is_damaged_newer_or_pickled_is_refused(scenarios, tmp_path):
    folder = trained(brief("dqn"), scenarios["station"], tmp_path / "run").folder
    with pytest.raises(InputError, match=r"does not fit.*kind = station"):
        load_run(folder).policy(scenarios["carpark"])
    np.savez(folder / "weights.npz", code=np.array([print], object))
    with pytest.raises(InputError, match=r"weights\.npz is damaged"):
        load_run(folder)
    (folder / "run.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="Upgrade Sunport"):
        load_run(folder)


def with_more_pv(scenario, more):
    splits = {
        split: tuple(replace(one, pv_kw=more(one.pv_kw)) for one in episodes)
        for split, episodes in scenario.splits.items()
    }
    return replace(scenario, splits=splits)


def test_the_last_digits_of_another_processor_are_no_change_of_data(scenarios, tmp_path):
    scenario = scenarios["station"]
    folder = create_run("test", brief("dqn"), scenario, tmp_path / "run")
    moved = with_more_pv(scenario, lambda kw: np.nextafter(kw, np.inf))
    changed = with_more_pv(scenario, lambda kw: kw + 1e-5)
    assert moved.data_hash != scenario.data_hash
    with pytest.raises(InputError, match="has changed"):
        continue_run(folder, changed)
    continue_run(folder, moved)
    run = load_run(folder)
    assert run.record.finished
    assert row_flags([run], moved, [], run.record.has_data_of(moved)) == []
    flags = row_flags([run], changed, [], run.record.has_data_of(changed))
    assert flags == [f"trained on other data of '{scenario.name}'"]


def test_resuming_on_changed_data_is_refused(scenarios, tmp_path):
    scenario = scenarios["station"]
    folder = create_run("test", brief("dqn"), scenario, tmp_path / "run")
    with pytest.raises(InputError, match="has changed"):
        continue_run(
            folder, replace(scenario, site=scenario.site.model_copy(update={"port_kw": 5}))
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lerning_rate": 1}, "unknown key 'lerning_rate'. Did you mean 'learning_rate'"),
        ({"algorithm": "dqm"}, "Did you mean 'dqn'"),
        ({"gamma": 2}, "gamma: .* less than or equal to 1"),
        ({"action": "ports"}, "action: .*'levels'"),
    ],
)
def test_a_bad_config_names_the_key(changes, message):
    with pytest.raises(InputError, match=message):
        load_agent_config("dqn.yaml", changes)
