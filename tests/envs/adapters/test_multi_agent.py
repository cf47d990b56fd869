"""One agent for each slot, through PettingZoo."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from helpers.sites import car_limits, episode_of, random_case, real_case, scenario_of

from sunport import InputError
from sunport.data import load_scenario
from sunport.envs import StationEnv
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring import timing
from sunport.model import Battery, Site

pytest.importorskip("pettingzoo")

from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec

from sunport.envs.adapters.pettingzoo_env import SiteParallelEnv
from sunport.envs.multi_agent import Team, parallel_env

CASES = [(make, seed) for make in (random_case, real_case) for seed in range(15)]


def half_hour_site(**changes):
    values = {"grid_limit_kw": 30, "port_kw": 10, "step_minutes": 30, "unmet_penalty_per_kwh": 5}
    return Site(**values | changes)


TWO_CARS = scenario_of(half_hour_site(), episode_of([(0, 2, 5), (1, 4, 10)], [1, 2, 3, 4]))


@pytest.fixture(scope="module")
def scenarios(small_scenarios):
    real = {"homes": "2023-05-05", "highway": "2023-05-03"}
    loaded = {name: load_scenario(name, {"last_day": day}) for name, day in real.items()}
    return loaded | {kind: load_scenario(path) for kind, path in small_scenarios.items()}


@pytest.mark.parametrize("name", ["station", "carpark", "homes", "highway"])
@pytest.mark.parametrize(("action", "reward"), [("ports", "per-car"), ("onoff", "shared")])
@pytest.mark.slow
def test_pettingzoos_own_tests_pass_without_a_warning(scenarios, name, action, reward):
    def make():
        return parallel_env(scenarios[name], action=action, reward=reward, recombine=True)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make())
        parallel_seed_test(make)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_converts_to_turns(scenarios, capsys):
    api_test(parallel_to_aec(parallel_env(scenarios["station"])), num_cycles=30)
    assert "Passed API test" in capsys.readouterr().out


@pytest.mark.parametrize(("make", "seed"), CASES)
def test_it_is_the_single_environment_and_rewards_sum_to_the_sites(make, seed):
    site, _, scenario = make(seed)
    settings = {"action": "ports", "deadline_guard": seed % 2}
    single, random = StationEnv(scenario, **settings), np.random.default_rng(seed)
    envs = [parallel_env(scenario, reward=one, **settings) for one in ("shared", "per-car")]
    for env in (single, *envs):
        env.reset()
    while envs[0].agents:
        action = random.uniform(-1, 1, single.action_space.shape)
        state, reward, ended, _, info = single.step(action)
        named = dict(zip(single.observation_names, state, strict=True))
        for env in envs:
            seen, rewards, terminated, _, infos = env.step(
                dict(zip(env.agents, action, strict=True))
            )
            assert sum(rewards.values()) == pytest.approx(reward, abs=1e-9)
            assert set(terminated.values()) == {ended}
            assert infos["slot_1"]["power_kw"] == info["port_kw"][1]
            np.testing.assert_array_equal(env.state(), state)
            for agent in ("slot_1", env.possible_agents[-1]):
                own = {"is_battery": agent == "battery"} | named
                expected = [
                    own.get(key, named.get(f"{agent}.{key}", 0)) for key in env.observation_names
                ]
                np.testing.assert_array_equal(seen[agent], expected)
        # The last slot never has a car, and so only shares what nobody caused.
        earns_idle = site.export_limit_kw or site.objective == "exchange"
        if not (earns_idle or site.has_demand_charge or site.grid_ramp_kw):
            assert rewards["slot_11"] == pytest.approx(0, abs=1e-7)


def per_car(site, episode, *steps):
    env = parallel_env(scenario_of(site, episode, ports=3), reward="per-car", deadline_guard=False)
    env.reset()
    answers = [env.step(dict(zip(env.agents, rates, strict=True))) for rates in steps]
    return [list(answer[1].values()) for answer in answers]


def test_cars_pay_for_their_energy_their_peak_and_what_they_lack():
    episode = episode_of([(0, 1, 5), (0, 2, 8), (1, 2, 4)], [0.2, 0.4], pv=[4, 0])
    # 6 and 10 kW, of which the grid gives 12. Then a new car in the first slot, and 4 and 2 kW.
    first, second = per_car(
        half_hour_site(demand_charge_per_kw=1), episode, [0.2, 1, 1], [-0.2, -0.6, 1]
    )
    bill = 12 * 0.5 * 0.2 + 12 * 1
    assert first == pytest.approx([-bill * 6 / 16 - 5 * 2, -bill * 10 / 16, 0])
    assert second == pytest.approx([-2 * 0.4 - 5 * 2, -1 * 0.4 - 5 * 2, 0])


def test_those_who_give_earn_the_price_and_pay_their_wear():
    battery = Battery(capacity_kwh=20, power_kw=6, efficiency=1, wear_per_kwh=0.1)
    site = half_hour_site(battery=battery, car_wear_per_kwh=0.05)
    limits = car_limits([10, 10], discharge_kw=[0, 4], reserve_kwh=[0, 9])
    episode = episode_of([(0, 1, 5), (0, 1, 0)], [0.4], limits=limits)
    # A car takes 10 kW, all from another car and the battery, which end 2 and 3 kWh short.
    (rewards,) = per_car(site, episode, [1, -1, 0, -1])
    assert rewards == pytest.approx([-5 * 0.4, 2 * (0.4 - 0.05 - 5), 0, 3 * (0.4 - 0.1 - 5)])


def test_taking_a_surplus_is_rewarded_and_a_ramp_is_paid_by_who_changed():
    site = half_hour_site(
        objective="exchange", export_limit_kw=30, grid_ramp_kw=1, ramp_penalty_per_kw=2
    )
    episode = episode_of([(0, 2, 10), (0, 2, 2)], [1, 1], pv=[18, 18])
    first, second = per_car(site, episode, [1, -1, -1], [1, -0.2, -1])
    idle = -18 * 0.5 / 3
    assert first == pytest.approx([idle + 5, idle, idle])
    assert second == pytest.approx([idle + 5, idle + 2 - 2 * (4 - 1), idle])


def test_onoff_charges_and_discharges():
    site = half_hour_site(battery=Battery(capacity_kwh=20, power_kw=6), export_limit_kw=30)
    limits = car_limits([10, 7], discharge_kw=[4, 4], reserve_kwh=[9, 9])
    episode = episode_of([(0, 3, 9), (0, 3, 9)], [1, 1, 1], limits=limits)
    env = parallel_env(scenario_of(site, episode), action="onoff", deadline_guard=False)
    env.reset()
    # What the battery gives is own power, which `onoff` shares out evenly.
    for choices, expected_kw in (([1, 2, 1], [10, -4, 6]), ([0, 1, 2], [3, 7, -6])):
        infos = env.step(dict(zip(env.agents, choices, strict=True)))[4]
        assert [info["power_kw"] for info in infos.values()] == pytest.approx(expected_kw)


def test_days_overrides_and_pickling(small_scenarios):
    env = parallel_env(small_scenarios["station"], reward="per-car", overrides={"site.port_kw": 3})
    assert env.reset(options={"day": "2023-05-02"})[1]["slot_0"] == {"day": "2023-05-02"}
    twin, full = pickle.loads(pickle.dumps(env)), dict.fromkeys(env.agents, 1.0)
    most_kw = 0.0
    while env.agents:
        _, rewards, _, _, infos = env.step(full)
        assert twin.step(full)[1] == rewards
        most_kw = max(most_kw, infos["slot_0"]["power_kw"])
    assert most_kw == pytest.approx(3)


@pytest.mark.parametrize(
    ("action", "actions", "message"),
    [
        ("ports", {"slot_0": 1}, "no action for 'slot_1'"),
        ("ports", {"slot_0": 1, "slot_1": 1, "battery": 1}, "no agent 'battery'"),
        ("ports", [1, 1], "Give a dict"),
        ("ports", {"slot_0": 1, "slot_1": [np.nan]}, "action of 'slot_1'"),
        ("ports", {"slot_0": [1, 1], "slot_1": 1}, "action of 'slot_0'"),
        ("ports", {"slot_0": "1", "slot_1": 1}, "action of 'slot_0'"),
        ("onoff", {"slot_0": 1, "slot_1": 2}, r"not in Discrete\(2\)"),
        ("onoff", {"slot_0": 0.5, "slot_1": 0}, r"not in Discrete\(2\)"),
    ],
)
def test_a_bad_action_takes_no_step(action, actions, message):
    env = parallel_env(TWO_CARS, action=action)
    with pytest.raises(ResetNeeded):
        env.step(actions)
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.view().step == 0


def test_bad_arguments_name_their_mend():
    with pytest.raises(InputError, match="'ports' or 'onoff'"):
        parallel_env(TWO_CARS, action="site")
    with pytest.raises(InputError, match="Did you mean 'per-car'"):
        parallel_env(TWO_CARS, reward="per_car")
    with pytest.raises(InputError, match="cannot act"):
        Team("model.zip")


def test_a_team_is_on_the_leaderboard():
    occupied = parallel_env(TWO_CARS).observation_names.index("occupied")

    class FromItsSecondStep:
        def predict(self, rows, state=None, episode_start=None, deterministic=False):
            assert episode_start.tolist() == [state is None] * 2
            return np.zeros(2) if state is None else state, rows[:, occupied]

    class Inverted(BaseParallelWrapper):
        def step(self, actions):
            return self.env.step({agent: -rate for agent, rate in actions.items()})

    teams = {
        "shared": Team(FromItsSecondStep(), action="onoff", deadline_guard=False),
        "own": Team(lambda seen: {"slot_0": -1, "slot_1": 1}, Inverted),
    }
    rows = {row.policy: row for row in evaluate(TWO_CARS, teams, workers=1).rows}
    assert (rows["shared"].objective, rows["shared"].deadline_guard) == (5 * (2 + 3 + 4), False)
    assert (rows["own"].objective, rows["own"].deadline_guard) == (5 * (1 + 3 + 4), True)


@pytest.mark.slow
def test_a_model_trained_through_supersuit_is_scored_and_a_frame_stack_is_not():
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack

    # SuperSuit is no dependency, so this stands in for its adapter.
    parts = {"__module__": "supersuit.vector", "reset": None, "step_wait": None}
    adapter = type("SB3VecEnvWrapper", (VecEnvWrapper,), parts)
    envs = adapter(DummyVecEnv([lambda: StationEnv(TWO_CARS, split="test")]))

    class FullPower:
        def __init__(self, envs):
            self.get_env = lambda: envs

        def predict(self, rows):
            return np.ones(len(rows)), None

    teams = {"plain": Team(FullPower(envs)), "stacked": Team(FullPower(VecFrameStack(envs, 2)))}
    board = evaluate(TWO_CARS, teams, workers=1)
    assert board["plain"].objective == pytest.approx(5 * (1 + 2 + 3))
    assert "under VecFrameStack. Of the wrappers of a VecEnv, a Team" in board.failures["stacked"]


def test_a_teams_time_leaves_out_the_environment(monkeypatch):
    now_s, step = [0.0], SiteParallelEnv.step

    def slow_step(env, actions):
        now_s[0] += 1.0
        return step(env, actions)

    def act(observations):
        now_s[0] += 0.002
        return dict.fromkeys(observations, 0.0)

    monkeypatch.setattr(timing, "clock_s", lambda: now_s[0])
    monkeypatch.setattr(SiteParallelEnv, "step", slow_step)
    found = timing.time_policy(lambda: Team(act), TWO_CARS, TWO_CARS.episodes("test"))
    assert found[:2] == pytest.approx((2.0, 2.0))


class GivesUp(BaseParallelWrapper):
    def step(self, actions):
        observations, rewards, terminated, _, infos = self.env.step(actions)
        return observations, rewards, terminated, dict.fromkeys(rewards, True), infos


@pytest.mark.parametrize(
    ("wrap", "message"),
    [(GivesUp, "after 1 of its 4 steps"), (lambda env: parallel_env(TWO_CARS), "not built on")],
)
def test_a_wrapper_that_would_falsify_the_score_is_an_error(wrap, message):
    with pytest.raises(InputError, match=message):
        team = Team(lambda seen: dict.fromkeys(seen, 0.0), wrap)
        roll_out(team, TWO_CARS, TWO_CARS.episodes("test"))


@pytest.mark.slow
def test_pettingzoo_is_loaded_only_on_demand_and_its_absence_is_explained():
    code = "import sys, sunport.envs\n"
    code += "print({'torch', 'cvxpy', 'pettingzoo'} & set(sys.modules))\n"
    code += "sys.modules['pettingzoo'] = None\nimport sunport.envs.multi_agent"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "set()\n"
    assert done.stderr.endswith("pip install pettingzoo\n")
