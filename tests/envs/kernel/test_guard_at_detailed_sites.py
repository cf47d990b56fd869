"""What the deadline guard still guarantees at a real site, against the LP."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import car_limits, episode_of, random_case, random_wiring, scenario_of

from sunport.envs import StationEnv
from sunport.model import Battery, Site
from sunport.model.cars import deliverable_kwh
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem

STEPS = 10
every_mode = pytest.mark.parametrize("mode", ["site", "levels", "ports", "onoff"])


def site_of(**changes):
    return Site(**{"grid_limit_kw": 20, "port_kw": 11, "step_minutes": 30} | changes)


def just_servable(site, episode, counted=None):
    """Lower the demands until the LP serves all, on the episode as the guard `counted` it."""
    while True:
        free = replace(counted or episode, cars=episode.cars, price_per_kwh=np.zeros(STEPS))
        if solve_directly(Problem.of_episode(site, free)).objective < 1e-9:
            return episode
        episode = replace(
            episode, cars=replace(episode.cars, demand_kwh=0.95 * episode.cars.demand_kwh)
        )


def mixed_cars(random, site, discharge, **series):
    count = random.integers(2, 8)
    left, top_kw = random.uniform(1, STEPS, count), random.choice([3.7, 7.4, 11], count)
    more = {"discharge_kw": top_kw * random.integers(2, size=count), "reserve_kwh": [8] * count}
    demand_kwh = (
        left * top_kw * site.step_hours * site.charge_efficiency * random.uniform(0.2, 1, count)
    )
    cars = np.column_stack([0 * left, left, demand_kwh, random.uniform(0, 3, count)])
    limits = car_limits(top_kw, **(more if discharge else {}))
    return episode_of(cars, np.ones(STEPS), limits=limits, **series)


def unmet_under_the_guard(site, episode, mode, random):
    env = StationEnv(scenario_of(site, episode), action=mode)
    env.action_space.seed(int(random.integers(99)))
    env.reset()
    unmet_kwh, ended = 0.0, False
    while not ended:
        action = np.asarray(env.action_space.sample())
        if random.random() < 0.6:
            action = np.full_like(action, -1 if action.dtype.kind == "f" else 0)
        _, _, ended, _, info = env.step(action)
        unmet_kwh += info["unmet_kwh"]
    return unmet_kwh


def without_discharge(episode):
    limits = replace(episode.cars.limits, discharge_kw=None, reserve_kwh=None)
    return replace(episode, cars=replace(episode.cars, limits=limits))


def with_demands_of(episode, other):
    return replace(episode, cars=replace(episode.cars, demand_kwh=other.cars.demand_kwh))


@every_mode
@pytest.mark.parametrize("seed", range(12))
def test_mixed_cars_beside_a_building_stay_servable(seed, mode):
    random, site = np.random.default_rng(seed), site_of(charge_efficiency=0.9, export_limit_kw=30)
    building_kw = random.uniform(0, 14, STEPS)
    episode = mixed_cars(random, site, seed % 2, building_kw=building_kw)
    highest_from_then_kw = np.maximum.accumulate(building_kw[::-1])[::-1]
    counted = replace(episode, building_kw=highest_from_then_kw)
    episode = with_demands_of(episode, just_servable(site, without_discharge(episode), counted))
    assert unmet_under_the_guard(site, episode, mode, random) == pytest.approx(0, abs=1e-6)


@every_mode
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("varying", ["generation", "limit"])
def test_the_guard_is_exact_with_known_generation_or_a_known_limit(varying, seed, mode):
    random = np.random.default_rng(seed)
    site = site_of(grid_limit_kw=9, export_limit_kw=30, guard_counts="known")
    series = {
        "pv": random.uniform(-9, 25, STEPS).clip(0),
        "building_kw": random.uniform(0, 9, STEPS),
    }
    if varying == "limit":
        site = site_of(grid_limit_kw=9, export_limit_kw=30)
        series = {"dynamic_limit_kw": random.uniform(-2, 14, STEPS).clip(0)}
    episode = mixed_cars(random, site, seed % 2, **series)
    episode = with_demands_of(episode, just_servable(site, without_discharge(episode)))
    assert unmet_under_the_guard(site, episode, mode, random) == pytest.approx(0, abs=1e-6)

    # With a price on the first step alone, the LP takes there only what it must.
    plain = replace(without_discharge(episode), price_per_kwh=np.zeros(STEPS))
    problem = Problem.of_episode(site, plain)
    first = problem.stays.step == 0
    least_kw = solve_directly(replace(problem, surcharge_per_kwh=0.01 * first)).car_kw[first].sum()
    assert StationEnv(scenario_of(site, plain)).reset()[0][34] * 9 == pytest.approx(
        least_kw, abs=1e-4
    )


@every_mode
@pytest.mark.parametrize("seed", range(12))
def test_a_car_that_is_alone_is_served_under_any_taper_amps_and_circuit(seed, mode):
    random = np.random.default_rng(seed)
    site = site_of(**random_wiring(random, whole_amps=False), export_limit_kw=30)
    if seed % 2:
        site = site_of(groups=random_wiring(random, whole_amps=True)["groups"], export_limit_kw=30)
    limits = car_limits(
        [22],
        port=[random.integers(12)],
        discharge_kw=[7],
        reserve_kwh=[9],
        taper_kw_per_kwh=[random.uniform(0.2, 2.5)],
        to_full_kwh=[30],
    )
    episode = episode_of(
        [(random.random(), random.uniform(2, STEPS), 0)], np.ones(STEPS), limits=limits
    )
    most_kwh = np.minimum(deliverable_kwh(site, episode.cars), 29.0)
    episode = replace(episode, cars=replace(episode.cars, demand_kwh=0.97 * most_kwh))
    episode = just_servable(site, episode)
    assert unmet_under_the_guard(site, episode, mode, random) == pytest.approx(0, abs=1e-6)


@every_mode
@pytest.mark.parametrize("seed", range(10))
def test_cars_that_are_all_alike_get_what_a_plain_site_gives_them(seed, mode):
    site, episode, _ = random_case(400 + seed, battery=False, uncertain=False)
    limits = car_limits([site.port_kw] * len(episode.cars))
    envs = [
        StationEnv(scenario_of(site, one, ports=9), action=mode, deadline_guard=seed % 2)
        for one in (episode, replace(episode, cars=replace(episode.cars, limits=limits)))
    ]
    envs[0].action_space.seed(seed)
    seen, _ = (env.reset()[0] for env in envs)
    for _ in range(episode.n_steps):
        if seed % 2 and seen[34] > 1:
            break  # under overload the two guards differ in whom they leave short
        action = envs[0].action_space.sample()
        (seen, reward, *_), (real_seen, real_reward, *_) = (env.step(action) for env in envs)
        assert real_reward == pytest.approx(reward, abs=1e-6)
        np.testing.assert_allclose(real_seen[:51], seen[:51], atol=1e-5)


def test_the_battery_does_not_count_on_a_discharge_that_the_guard_stops():
    battery = Battery(capacity_kwh=100, power_kw=10, final_soc=0)
    limits = car_limits([5, 5], discharge_kw=[10, 10], reserve_kwh=[10, 10])
    episode = episode_of([(0, 3, 7.5)] * 2, np.ones(3), limits=limits)
    env = StationEnv(
        scenario_of(site_of(grid_limit_kw=10, battery=battery), episode), action="ports"
    )
    env.reset()
    info = env.step([0, -1, 1])[4]
    assert (info["applied_kw"], info["battery_kw"]) == pytest.approx((10, 0))


@every_mode
@pytest.mark.parametrize("taper", [0, 0.55])
def test_a_lone_car_behind_a_tight_grid_is_served(mode, taper):
    group = {"ports": 1, "phases": "all", "volts": 230, "min_a": 6, "step_a": 1}
    site = site_of(grid_limit_kw=6, groups={"a": group})
    limits = car_limits([11], port=[0], taper_kw_per_kwh=[taper], to_full_kwh=[24])
    episode = episode_of([(0, STEPS, 20)], np.ones(STEPS), limits=limits)
    assert unmet_under_the_guard(site, episode, mode, np.random.default_rng(0)) < 1e-6
