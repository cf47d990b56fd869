"""What a wrapper can reach: names, the view and the reward's parts. And overrides."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from helpers.sites import car_limits, episode_of, random_case, real_case, scenario_of

from sunport import InputError
from sunport.envs import Policy, StationEnv
from sunport.envs.actions import ACTION_MODES
from sunport.envs.policies.rollout import roll_out
from sunport.model import Battery, Schedule, Site, settle

CASES = [(make, seed) for make in (random_case, real_case) for seed in range(12)]


def half_hour_site(**changes):
    values = {"grid_limit_kw": 20, "port_kw": 10, "step_minutes": 30, "unmet_penalty_per_kwh": 5}
    return Site(**values | changes)


def test_overrides_reach_every_form(small_scenarios):
    from sunport.envs.sb3 import SB3VecEnv

    changed = {"overrides": {"site.grid_limit_kw": 7}}
    made = [SB3VecEnv(2, small_scenarios["carpark"], **changed)]
    for kind, env_id in (("station", "sunport/Station-v0"), ("carpark", "sunport/CarPark-v0")):
        made.append(gym.make(env_id, scenario=small_scenarios[kind], **changed))
        made.append(gym.make_vec(env_id, 2, scenario=small_scenarios[kind], **changed))
    for env in made:
        assert env.scenario.site.grid_limit_kw == 7
        assert len(env.observation_names) == env.observation_space.shape[-1]
    with pytest.raises(InputError, match="grid_limit_kw"):
        gym.make("sunport/Station-v0", overrides={"site.grid_limit": 7})


@pytest.mark.parametrize("mode", ["site", "ports"])
def test_every_entry_has_its_own_name(mode):
    for make, seed in CASES:
        env = StationEnv(make(seed)[2], action=mode)
        assert len(set(env.observation_names)) == env.observation_space.shape[0]


def test_the_names_by_hand():
    battery = Battery(capacity_kwh=40, power_kw=8, initial_soc=0.25)
    site = half_hour_site(battery=battery, demand_charge_per_kw=1)
    steps = np.arange(60.0)
    episode = episode_of(
        [(0, 6, 15, 5)],
        1 + steps / 10,
        pv=steps / 10,
        min_steps=8,
        limits=car_limits([5], discharge_kw=[4], reserve_kwh=[10]),
        building_kw=np.full(60, 6.0),
        carbon_kg_per_kwh=steps / 100,
    )
    env = StationEnv(scenario_of(site, episode), action="ports", deadline_guard=False)
    env.reset()
    seen = dict(zip(env.observation_names, env.step([1.0, 0.5])[0], strict=True))
    expected = {
        "hour_sin": np.sin(np.pi / 24),
        "hour_left": 0.5,
        "price": 1.1,
        "price_change_in_2h": 1.45 - 1.1,
        "generation": 0.1 / 20,
        "generation_in_1h": 0.25 / 20,
        "due_power": 5 / 20,
        "spare_room": 5 / 20,
        "last_net_load": (5 + 4 + 6) / 20,
        "power_with_laxity_0_0.5h": 5 / 20,
        "owed_with_time_left_2_4h": 12.5 / 20,
        "battery_soc": (10 + 2 * battery.efficiency) / 40,
        "battery_rate": 0.5,
        "episode_time_left": 3.5 / 8,
        "building_in_12h": 6 / 20,
        "carbon": 0.01,
        "carbon_5_8h": 0.135,
        "peak": 15 / 20,
        "discharge_energy": 12.5 / 20 / 8,
        "slot_0.occupied": 1,
        "slot_0.time_needed": 2.5 / 8,
        "slot_0.time_left": 2.5 / 8,
        "slot_0.laxity": 0,
        "slot_0.due_share": 1,
        "slot_0.spare_time": 1 / 8,
        "slot_0.time_parked": 0.5 / 8,
        "slot_0.top_power": 0.5,
        "slot_0.discharge_share": 4 / 5,
    }
    assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def flat(value):
    if dataclasses.is_dataclass(value):
        return {key: flat(one) for key, one in vars(value).items() if key != "site"}
    return value


@pytest.mark.parametrize("mode", ACTION_MODES)
def test_the_view_is_what_a_policy_sees(mode):
    """At the lowest action, without the guard or own power, no mode charges anything."""

    class Idle(Policy):
        def act(self, view):
            views.append(view)
            return np.zeros(len(view.car))

    site, views = half_hour_site(), []
    episode = episode_of([(0, 3, 5), (0.5, 4, 7)], [1, 2, 3, 4], limits=car_limits([4, 10]))
    scenario = scenario_of(site, episode)
    roll_out(Idle(), scenario, [episode])
    env = StationEnv(scenario, action=mode, deadline_guard=False)
    env.reset()
    for view in views:
        np.testing.assert_equal(flat(env.view()), flat(view))
        env.step({"site": [-1], "levels": 0, "ports": [-1, -1], "onoff": [0, 0]}[mode])
    assert (env.view().step, len(env.view().car)) == (4, 0)


def test_the_view_follows_resets_and_recombined_days():
    days = [episode_of([(0, 2, 1 + day)], [1 + day] * 60, day=day, min_steps=3) for day in range(4)]
    env, pairs = StationEnv(scenario_of(half_hour_site(), *days), recombine=True), set()
    for seed in range(20):
        observation, info = env.reset(seed=seed)
        view = env.view()
        assert view.remaining_kwh == pytest.approx([int(info["day"][-1])])
        assert view.price_per_kwh[0] == observation[env.observation_names.index("price")]
        pairs.add((view.remaining_kwh[0], view.price_per_kwh[0]))
    assert len(pairs) > 4


def test_the_reward_parts_by_hand():
    battery = Battery(capacity_kwh=20, power_kw=4, efficiency=1, wear_per_kwh=0.1)
    site = half_hour_site(
        battery=battery,
        demand_charge_per_kw=2,
        carbon_price_per_kg=0.5,
        grid_ramp_kw=1,
        ramp_penalty_per_kw=0.25,
    )
    carbon = np.full(2, 0.4)
    episode = episode_of([(0, 2, 8)], [0.1, 0.3], min_steps=2, carbon_kg_per_kwh=carbon)
    env = StationEnv(scenario_of(site, episode), action="ports", deadline_guard=False)
    with pytest.raises(ResetNeeded, match=r"before view"):
        env.view()
    env.reset()
    with pytest.raises(ResetNeeded, match=r"Call step"):
        env.reward_parts()
    env.step([-0.6, 0.0])  # 2 kW
    env.step([1.0, -1.0])  # 10 kW, of which the battery gives 4
    assert env.reward_parts() == pytest.approx(
        {
            "energy": -3 * 0.3,
            "carbon": -3 * 0.4 * 0.5,
            "demand_charge": -2 * (6 - 2),
            "wear": -2 * 0.1,
            "ramp": -0.25 * (6 - 2 - 1),
            "unmet": -5 * (8 - 1 - 5),
            "battery_shortfall": -5 * 2,
        }
    )


@pytest.mark.parametrize(("make", "seed"), CASES)
def test_the_parts_sum_to_the_reward_and_to_the_ledgers_figures(make, seed):
    site, episode, scenario = make(seed)
    for mode in ACTION_MODES:
        env = StationEnv(scenario, action=mode, deadline_guard=seed % 2)
        env.reset()
        env.action_space.seed(seed)
        parts, infos = [], []
        for _ in range(episode.n_steps):
            _, reward, _, _, info = env.step(env.action_space.sample())
            parts.append(env.reward_parts())
            infos.append(info)
            assert sum(parts[-1].values()) == pytest.approx(reward, abs=1e-9)
            assert env.view().step == len(parts)
    stays = episode.cars.presence
    port_kw = np.array([info["port_kw"] for info in infos])
    car_kw = port_kw[stays.step, episode.cars.slots[stays.car]]
    battery_kw = np.array([info["battery_kw"] for info in infos])
    ledger = settle(site, episode, Schedule.from_stays(episode, car_kw, battery_kw))
    paid = {key: -sum(step[key] for step in parts) for key in parts[0]}
    paid["energy"] += paid.pop("carbon")
    expected = {
        "energy": ledger.cost if site.objective == "cost" else ledger.exchange_kwh,
        "demand_charge": ledger.demand_charge,
        "wear": ledger.wear,
        "ramp": ledger.ramp_excess_kw * site.ramp_penalty_per_kw,
        "unmet": ledger.unmet_kwh * site.unmet_penalty_per_kwh,
        "battery_shortfall": ledger.battery_shortfall_kwh * site.unmet_penalty_per_kwh,
    }
    assert paid == pytest.approx(expected, abs=1e-6)
