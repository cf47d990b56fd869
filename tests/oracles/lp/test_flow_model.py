"""The network simplex and the guessed start change no optimum."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, random_case, real_case

from sunport.data import load_scenario
from sunport.model import Schedule, settle
from sunport.oracles.lp.cvxpy_model import solve_lp
from sunport.oracles.lp.flow_model import is_a_flow, solve_as_flow
from sunport.oracles.lp.highs_model import DirectModel, solve_directly
from sunport.oracles.lp.network_simplex import cheapest_flows
from sunport.oracles.lp.problem import Problem


def test_a_circulation_by_hand():
    # Round 0-1-2 a unit gains 3, for two units. By way of node 3 it gains 1, for the other three.
    tail, head = np.array([0, 1, 2, 1, 3]), np.array([1, 2, 0, 3, 0])
    cost, most = np.array([-5.0, 1, 1, 2, 2]), np.array([5.0, 2, 9, 9, 9])
    assert cheapest_flows(tail, head, cost, most).tolist() == [5, 2, 2, 3, 3]


def test_half_hours_by_hand():
    # 9 kWh are owed. The sun gives 1, the cheap half hour 4 more and the big_m one the other 4.
    site = hourly_site(step_minutes=30)
    problem = Problem.of_episode(site, episode_of([(0, 2, 9)], [0.3, 0.1], [0, 2]))
    solution = solve_as_flow(problem)
    assert solution.car_kw == pytest.approx([8, 10])
    assert solution.import_kw == pytest.approx([8, 8])
    assert solution.objective == pytest.approx(4 * 0.3 + 4 * 0.1)


@pytest.mark.parametrize("seed", range(60))
def test_the_flow_equals_cvxpy_and_the_ledger(seed):
    site, episode, _ = random_case(900 + seed, battery=False)
    site = site.model_copy(update={"grid_ramp_kw": None, "ramp_penalty_per_kw": 0.0})
    problem = Problem.of_episode(site, episode)
    assert is_a_flow(problem)
    found = solve_as_flow(problem)
    ledger = settle(site, episode, Schedule.from_stays(episode, found.car_kw, found.battery_kw))
    assert found.objective == pytest.approx(ledger.objective, abs=1e-7)
    assert found.objective == pytest.approx(solve_lp(problem).objective, abs=1e-6)
    surcharge = np.random.default_rng(seed).uniform(0, 0.05, len(problem.stays.car))
    problem = replace(problem, surcharge_per_kwh=surcharge)
    assert solve_as_flow(problem).objective == pytest.approx(solve_lp(problem).objective, abs=1e-6)


def test_whole_days_full_of_ties_end_at_the_optimum():
    scenario = load_scenario("demo", {"last_day": "2023-05-10", "site.grid_limit_kw": 70})
    for episode in scenario.episodes():
        problem = Problem.of_episode(scenario.site, episode)
        expected = solve_directly(problem).objective
        assert solve_as_flow(problem).objective == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("keys", [{"unmet_penalty_per_kwh": 1e9}, {"export_limit_kw": 1e15}])
def test_numbers_too_far_apart_are_left_to_highs(keys):
    episode = episode_of([(0, 2, 9)], [0.3, 0.1])
    assert is_a_flow(Problem.of_episode(hourly_site(), episode))
    assert not is_a_flow(Problem.of_episode(hourly_site(**keys), episode))


@pytest.mark.parametrize("case", [random_case, real_case])
def test_what_is_taken_for_a_flow_is_one(case):
    problems = [Problem.of_episode(*case(seed)[:2]) for seed in range(40)]
    assert not all(map(is_a_flow, problems))
    for problem in filter(is_a_flow, problems):
        expected = solve_directly(problem).objective
        assert solve_as_flow(problem).objective == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_any_guess_at_the_prices_gives_the_same_optimum(seed):
    problem = Problem.of_episode(*random_case(700 + seed)[:2])
    guess = np.random.default_rng(seed).normal(0.1, 0.3, problem.steps)
    guided = solve_directly(replace(problem, price_guess_per_kwh=guess))
    assert guided.objective == pytest.approx(solve_directly(problem).objective, abs=1e-6)


def test_a_full_step_has_the_price_of_the_next_best_whatever_the_guess():
    site = hourly_site(step_minutes=30, grid_limit_kw=6)
    problem = Problem.of_episode(site, episode_of([(0, 2, 5)], [0.3, 0.1]))
    model = DirectModel(replace(problem, price_guess_per_kwh=np.array([0.9, -0.4])))
    assert model.solve().price_per_kwh == pytest.approx([0.3, 0.3])
    assert model.shadow_prices().per_car_kwh == pytest.approx([0.3])
