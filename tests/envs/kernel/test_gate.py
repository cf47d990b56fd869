"""The deadline guard against an LP, and the battery's limits by hand."""

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, random_site, scenario_of
from scipy.optimize import linprog

from sunport.envs import StationEnv
from sunport.envs import observations as obs
from sunport.model import Battery
from sunport.model.cars import presence


def least_now_by_lp(need, left, grid):
    """The least first-step total with which all cars are served, in ports; None if none does."""
    stays = presence(np.zeros(len(need)), left)
    by_car, by_step = (np.eye(index.max() + 1)[:, index] for index in (stays.car, stays.step))
    result = linprog(
        by_step[0],
        by_step,
        np.full(len(by_step), grid),
        by_car,
        need,
        np.column_stack([0 * stays.share, stays.share]),
    )
    return result.fun if result.status == 0 else None


def tight_cars(random, site):
    """Cars that are all there at the start and can just be served."""
    count = random.integers(2, 9)
    left = random.uniform(0.5, 10, count)
    need = left * random.uniform(0.1, 1.0, count)
    while least_now_by_lp(need, left, site.grid_limit_kw / site.port_kw) is None:
        need *= 0.9
    return need, left


def laziest_or_random(env, random):
    action = np.asarray(env.action_space.sample())
    return (
        np.full_like(action, -1 if action.dtype.kind == "f" else 0)
        if random.random() < 0.7
        else action
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_guards_floor_is_the_lps(seed):
    site = hourly_site(grid_limit_kw=22)
    need, left = tight_cars(np.random.default_rng(seed), site)
    episode = episode_of(np.column_stack([0 * need, left, 10 * need]), np.ones(10))
    env = StationEnv(scenario_of(site, episode))
    observation, _ = env.reset()
    expected_kw = 10 * least_now_by_lp(need, left, 2.2)
    assert env.step([-1.0])[4]["applied_kw"] == pytest.approx(expected_kw, abs=1e-6)
    assert 22 * observation[obs.LEAST_POWER] == pytest.approx(expected_kw, abs=1e-4)


@pytest.mark.parametrize("mode", ["site", "levels", "ports", "onoff"])
@pytest.mark.parametrize("seed", range(25))
def test_the_guard_never_loses_a_feasible_set_of_cars(seed, mode):
    random = np.random.default_rng(seed)
    site = random_site(random)
    need, left = tight_cars(random, site)
    cars = np.column_stack(
        [0 * need, left, need * site.port_step_kwh, random.uniform(0, 5, len(need))]
    )
    episode = episode_of(cars, np.ones(10), random.uniform(-9, 9, 10).clip(0), min_steps=10)
    env = StationEnv(scenario_of(site, episode), action=mode)
    env.action_space.seed(seed)
    env.reset()
    unmet_kwh = sum(env.step(laziest_or_random(env, random))[4]["unmet_kwh"] for _ in range(10))
    assert unmet_kwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("mode", ["site", "ports"])
@pytest.mark.parametrize("seed", range(40))
def test_the_guard_keeps_the_final_charge_beside_the_cars(seed, mode):
    random = np.random.default_rng(seed)
    battery = Battery(
        capacity_kwh=100,
        power_kw=30,
        efficiency=0.9,
        ramp_kw=random.choice([4, 9, 60]),
        initial_soc=random.uniform(0.3, 0.9),
        final_soc=0.8,
        max_soc=random.choice([0.9, 1.0]),
    )
    site = hourly_site(grid_limit_kw=20, export_limit_kw=30, battery=battery)
    # Together the cars need at most half of the grid, and the battery less than the rest.
    left = random.uniform(12, 24, 3)
    cars = np.column_stack([0 * left, left, left * random.uniform(1, 3.3, 3)])
    episode = episode_of(cars, np.ones(24), random.uniform(-20, 20, 24).clip(0), min_steps=24)
    env = StationEnv(scenario_of(site, episode), action=mode)
    env.action_space.seed(seed)
    env.reset()
    steps = [env.step(laziest_or_random(env, random)) for _ in range(24)]
    assert steps[-1][0][obs.BATTERY_SOC] >= 0.8 - 1e-6
    assert sum(step[4]["unmet_kwh"] for step in steps) == pytest.approx(0, abs=1e-6)


def test_the_guard_looks_at_cars_together():
    # Each car alone could wait an hour, but the grid serves only one at a time.
    scenario = scenario_of(hourly_site(), episode_of([(0, 2, 10), (0, 2, 10)], [1, 1]))
    for guard, applied_kw in ((True, 10), (False, 0)):
        env = StationEnv(scenario, action="ports", deadline_guard=guard)
        env.reset()
        info = env.step([-1, -1])[4]
        assert (info["asked_kw"], info["applied_kw"]) == pytest.approx((0, applied_kw))
        assert info["gated"] == guard


def test_the_guard_leaves_a_safe_action_alone():
    env = StationEnv(
        scenario_of(hourly_site(), episode_of([(0, 2, 10), (0, 2, 10)], [1, 1])), action="ports"
    )
    env.reset()
    info = env.step([0.6, -0.6])[4]
    assert info["port_kw"] == pytest.approx([8, 2])
    assert not info["gated"]


def test_too_much_is_scaled_to_the_grid_and_the_sun():
    episode = episode_of([(0, 3, 20), (0, 3, 20), (0.5, 3, 20)], [1, 1, 1], [5, 0, 0])
    env = StationEnv(scenario_of(hourly_site(), episode), action="ports", deadline_guard=False)
    env.reset()
    _, reward, _, _, info = env.step([1, 1, 1])
    assert (info["asked_kw"], reward) == pytest.approx((25, -10))
    assert info["port_kw"] == pytest.approx([6, 6, 3])


def test_site_power_levels_laxity():
    # Laxities are 1, 1.5 and 3 steps. 12 kW lifts the first two to 1.85.
    episode = episode_of([(0, 4, 30), (0, 4, 25), (0, 4, 10)], np.ones(4))
    env = StationEnv(scenario_of(hourly_site(grid_limit_kw=24), episode), deadline_guard=False)
    env.reset()
    assert env.step([0.0])[4]["applied_kw"] == pytest.approx(12)
    assert env._batch.live.car_kwh("need")[0, :3] == pytest.approx([21.5, 21.5, 10])


def test_onoff_shares_the_sun_before_the_grid():
    episode = episode_of([(0, 3, 20), (0, 3, 20)], np.ones(3), [6, 0, 0])
    env = StationEnv(scenario_of(hourly_site(), episode), action="onoff", deadline_guard=False)
    env.reset()
    assert env.step([0, 1])[4]["port_kw"] == pytest.approx([3, 10])


def battery_powers(rate, steps, **changes):
    values = {"capacity_kwh": 100, "power_kw": 40, "efficiency": 1.0, "ramp_kw": 10}
    limits = {key: changes.pop(key, 100) for key in ("grid_limit_kw", "export_limit_kw")}
    site = hourly_site(**limits, battery=Battery(**values | changes))
    scenario = scenario_of(site, episode_of([], np.ones(steps), min_steps=steps))
    env = StationEnv(scenario, deadline_guard="final_soc" in changes)
    env.reset()
    return [env.step([0, rate])[4]["battery_kw"] for _ in range(steps)]


def test_the_battery_slows_down_before_a_bound():
    # With 50 kWh of room: after 10 and 20 kW, 15 and 5 kW are the fastest way to rest.
    assert battery_powers(1, 5) == pytest.approx([10, 20, 15, 5, 0])
    assert battery_powers(-1, 5) == pytest.approx([-10, -20, -15, -5, 0])


def test_the_battery_loses_energy_both_ways():
    assert sum(battery_powers(1, 8, efficiency=0.8)) == pytest.approx(50 / 0.8)
    assert sum(battery_powers(-1, 8, efficiency=0.8)) == pytest.approx(-50 * 0.8)


def test_the_battery_keeps_to_its_power_and_the_grids_limits():
    assert battery_powers(1, 3, power_kw=12) == pytest.approx([10, 12, 12])
    assert battery_powers(1, 3, grid_limit_kw=7) == pytest.approx([7, 7, 7])
    assert battery_powers(-1, 3, export_limit_kw=4) == pytest.approx([-4, -4, -4])


def test_the_guard_turns_a_discharging_battery_round_in_time():
    powers = battery_powers(-1, 10, final_soc=0.7)
    assert powers[0] == pytest.approx(-10)
    assert sum(powers) == pytest.approx(20, abs=0.1)
