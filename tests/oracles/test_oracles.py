"""The oracles against hand calculations, enumeration and each other."""

import itertools
from dataclasses import replace
from datetime import timedelta

import cvxpy as cp
import highspy
import numpy as np
import pytest
from helpers.sites import episode_of, hourly_site, random_case, real_case, scenario_of

from sunport import InputError, SolverError
from sunport.envs.policies.rollout import roll_out
from sunport.model import Battery, settle
from sunport.model.billing import billing_of
from sunport.oracles import (
    MPC,
    ForecastMPC,
    HardConstraintError,
    RobustMPC,
    optimum,
    robust_optimum,
)
from sunport.oracles.lp import cvxpy_model
from sunport.oracles.lp.cvxpy_model import CAR_CHARGE, FINAL_CHARGE, GRID_RAMP, NO_SPILL, solve_lp
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.one_direction import simultaneous_steps
from sunport.oracles.lp.problem import PeakCharge, PeakPrices, Problem
from sunport.oracles.mpc import basic
from sunport.oracles.offline import battery_milp
from sunport.oracles.offline import optimum as offline_optimum
from sunport.support.cvxpy_solver import solve


def battery(**changes):
    return Battery(**{"capacity_kwh": 20, "power_kw": 10, "efficiency": 1.0} | changes)


def test_cars_take_the_sun_and_the_cheapest_steps():
    # 18 kWh at 90% is 20 from the site: 4 of sun, 5 in the half step at 1, 6 at 2 and 5 at 3.
    episode = episode_of([(0.5, 3, 18)], [1, 3, 2], [0, 0, 4])
    plan = optimum(hourly_site(charge_efficiency=0.9), episode)
    assert plan.objective == pytest.approx(5 * 1 + 6 * 2 + 5 * 3)
    assert plan.schedule.car_kw.toarray()[0] == pytest.approx([5, 5, 10])


def test_a_negative_price_imports_first_and_no_more_than_the_demand():
    plan = optimum(hourly_site(), episode_of([(0, 2, 6)], [-1, 1], [8, 8]))
    assert plan.objective == pytest.approx(-6)
    assert plan.ledger.curtailed_kw == pytest.approx([8, 8])


def test_overload_gives_the_best_plan_and_the_unmet_energy():
    site, episode = hourly_site(), episode_of([(0, 1, 10), (0, 1, 8)], [1])
    assert optimum(site, episode).ledger.unmet_kwh == pytest.approx(8)
    assert robust_optimum(site, episode, np.ones(1), 1).objective == pytest.approx(10 + 40 + 10)
    for policy in (MPC(), RobustMPC(), ForecastMPC()):
        assert roll_out(policy, scenario_of(site, episode), [episode])[
            0
        ].total_reward == pytest.approx(-50)


@pytest.mark.parametrize(
    ("changes", "price", "pv", "objective"),
    [
        # Buy 10 at 1, and sell the 8.1 that come back at 4.
        ({"battery": battery(efficiency=0.9)}, [1, 4], [0, 0], 10 - 8.1 * 4),
        ({"battery": battery(power_kw=3)}, [1, 4], [0, 0], -9),
        ({"battery": battery(max_soc=0.6)}, [1, 4], [0, 0], -6),
        ({"battery": battery(min_soc=0.3)}, [4, 1], [0, 0], -12),
        # From +2 to -2 is the ramp of 4.
        ({"battery": battery(ramp_kw=4)}, [1, 4], [0, 0], -6),
        ({"battery": battery(), "grid_limit_kw": 5}, [1, 4], [0, 0], -15),
        ({"battery": battery(), "export_limit_kw": 7}, [1, 4], [0, 0], -21),
        # 8 kWh are due; 6 can be bought, and 2 are short at 5.
        ({"battery": battery(final_soc=0.9, power_kw=3)}, [1, 2], [0, 0], 3 + 6 + 10),
        # Of 14 kW, 10 are sold at half price.
        ({"export_price_share": 0.5}, [2, 2], [14, 0], -10),
        # Spilling does not lower the exchange; storing does.
        ({"objective": "exchange"}, [1, 1], [14, 0], 14),
        ({"objective": "exchange", "battery": battery(power_kw=6)}, [1, 1], [14, 0], 8),
        (
            {"objective": "exchange", "grid_ramp_kw": 4, "ramp_penalty_per_kw": 2},
            [1, 1],
            [14, 0],
            34,
        ),
    ],
)
def test_each_constraint_by_hand(changes, price, pv, objective):
    site = hourly_site(**{"export_limit_kw": 10, "export_price_share": 1.0} | changes)
    assert optimum(site, episode_of([], price, pv, min_steps=2)).objective == pytest.approx(
        objective
    )


def test_spare_room_takes_a_surplus_up_to_the_top_charge():
    plan = optimum(hourly_site(objective="exchange"), episode_of([(0, 2, 5, 3)], [1, 1], [6, 6]))
    assert plan.objective == pytest.approx(12 - 8)


def surplus_case(steps):
    site = hourly_site(
        objective="exchange",
        export_limit_kw=20,
        battery=battery(efficiency=0.8, initial_soc=1.0, ramp_kw=9),
    )
    return site, episode_of([], np.ones(steps), 7 + np.arange(steps) % 3, min_steps=steps)


def test_the_milp_equals_enumeration_where_the_lp_burns_energy():
    site, episode = surplus_case(6)
    problem = Problem.of_episode(site, episode)
    directions = itertools.product([False, True], repeat=6)
    best = min(solve_directly(replace(problem, charging=np.array(d))).objective for d in directions)
    plan = optimum(site, episode)
    assert solve_lp(problem).objective < best - 1
    assert plan.optimal
    assert (plan.objective, plan.ledger.objective) == pytest.approx((best, best))


@pytest.mark.parametrize(
    ("changes", "hard", "model"),
    [
        ({}, False, "cvxpy"),
        ({"demand_charge_per_kw": 1}, False, "highs"),
        ({"demand_charge_per_kw": 1}, True, "cvxpy"),
    ],
)
def test_the_kind_of_site_and_hard_choose_the_model(monkeypatch, changes, hard, model):
    used = []

    def watched(name, solver):
        return lambda *args, **keys: used.append(name) or solver(*args, **keys)

    monkeypatch.setattr(cvxpy_model, "solve_lp", watched("cvxpy", solve_lp))
    monkeypatch.setattr(offline_optimum, "solve_directly", watched("highs", solve_directly))
    optimum(hourly_site(**changes), episode_of([(0, 2, 10)], [3, 1]), hard=hard)
    assert used == [model]


def test_a_search_that_stops_early_is_not_called_optimal(monkeypatch):
    site, episode = surplus_case(12)
    exact = optimum(site, episode)
    monkeypatch.setattr(battery_milp, "_MOST_SIMULTANEOUS_STEPS", 0)
    early = optimum(site, episode)
    assert exact.optimal and not early.optimal and early.gap > 0
    assert early.bound < exact.objective <= early.objective + 1e-9
    assert early.ledger.objective == pytest.approx(early.objective)


def test_an_lp_that_stops_early_is_an_error():
    random, x = np.random.default_rng(0), cp.Variable(30, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [random.random((30, 30)) @ x >= 1])
    with pytest.raises(SolverError, match="before it proved"):
        solve(problem, simplex_iteration_limit=1, presolve="off")


def test_no_mpc_plan_charges_and_discharges_at_once():
    site, episode = surplus_case(8)
    burnt = []

    class Watched(MPC):
        def _solve(self, problem, step):
            solution = super()._solve(problem, step)
            burnt.append(simultaneous_steps(problem, solution).any())
            return solution

    assert roll_out(Watched(), scenario_of(site, episode), [episode])[0].gated_steps == 0
    assert burnt == [False] * 8


@pytest.mark.parametrize(
    ("changes", "cars", "pv", "named"),
    [
        ({}, [(0, 2, 20), (0, 2, 5)], [0, 0], (CAR_CHARGE,)),
        ({"battery": battery(final_soc=1.0, power_kw=2)}, [], [0, 0], (FINAL_CHARGE,)),
        ({"grid_ramp_kw": 2, "ramp_penalty_per_kw": 1}, [], [0, 9], (GRID_RAMP,)),
        ({"export_limit_kw": 5}, [], [9, 9], (NO_SPILL,)),
        ({"battery": battery(final_soc=1.0)}, [(0, 2, 15)], [0, 0], (CAR_CHARGE, FINAL_CHARGE)),
    ],
)
def test_hard_constraints_name_the_one_that_cannot_be_met(changes, cars, pv, named):
    with pytest.raises(HardConstraintError, match=named[0]) as raised:
        optimum(hourly_site(**changes), episode_of(cars, [1, 1], pv, min_steps=2), hard=True)
    assert raised.value.constraints == named


def test_a_hard_demand_is_met_even_where_the_penalty_is_cheaper():
    site, episode = hourly_site(), episode_of([(0, 1, 10)], [9])
    assert (
        optimum(site, episode).objective,
        optimum(site, episode, hard=True).objective,
    ) == pytest.approx((50, 90))


def test_the_robust_plan_spreads_its_import():
    # All in the cheap hour risks 10 + 10; half in each costs 10.5 and risks 5.
    site, episode = hourly_site(), episode_of([(0, 2, 10)], [1.0, 1.1])
    plan = robust_optimum(site, episode, np.ones(2), budget_hours=1)
    assert (plan.objective, plan.ledger.cost) == pytest.approx((15.5, 10.5))
    assert optimum(site, episode).worst_case_extra(np.ones(2), 1) == pytest.approx(10)
    view_based = roll_out(RobustMPC(1, deviation_share=1), scenario_of(site, episode), [episode])[0]
    assert view_based.schedule.car_kw.toarray()[0] == pytest.approx([110 / 21, 100 / 21])
    with pytest.raises(InputError, match="deviation for each"):
        robust_optimum(site, episode, np.ones(1), 1)


def test_the_budget_means_the_same_at_any_step_length():
    quarters = episode_of([(0, 8, 10)], np.repeat([1.0, 1.1], 4))
    assert robust_optimum(
        hourly_site(step_minutes=15), quarters, np.ones(8), 1
    ).objective == pytest.approx(15.5)


@pytest.mark.parametrize("seed", range(12))
def test_the_dual_form_equals_the_sorted_worst_case(seed):
    site, episode, _ = random_case(seed)
    # At positive prices the ledger draws from the grid just as the robust plan does.
    episode = replace(episode, price_per_kwh=np.abs(episode.price_per_kwh))
    deviation = np.random.default_rng(seed).uniform(0, 0.1, episode.n_steps)
    objectives = []
    for budget_hours in (0, 0.7, 2.5):
        plan = robust_optimum(site, episode, deviation, budget_hours)
        extra = plan.worst_case_extra(deviation, budget_hours)
        assert plan.objective == pytest.approx(plan.ledger.objective + extra, abs=1e-6)
        objectives.append(plan.objective)
    assert np.all(np.diff(objectives) >= -1e-6)


@pytest.mark.parametrize("case", [random_case, real_case])
@pytest.mark.parametrize("seed", range(35))
def test_the_direct_path_equals_cvxpy(case, seed):
    site, episode, _ = case(200 + seed)
    random, problem = np.random.default_rng(seed), Problem.of_episode(site, episode)
    billing = billing_of(site, episode, problem.steps)
    bands = PeakPrices(np.array([2.0, 5.0]), np.array([0.01, 0.3]))
    options = {
        "deviation_per_kwh": random.uniform(0, 0.1, problem.steps),
        "surcharge_per_kwh": random.uniform(0, 0.05, len(problem.stays.car)),
        "net_kw": random.uniform(-5, 5),
        "battery_kw": random.uniform(-2, 2),
        "charging": random.random(problem.steps) < 0.5,
        "directions": random.integers(-1, 2, len(problem.stays.car)),
        "peak_charge": PeakCharge(billing, (bands,) * (billing.period[-1] + 1), 1.5),
        "final_step": random.integers(problem.steps),
    }
    chosen = {key: value for key, value in options.items() if random.random() < 0.6}
    problem = replace(problem, budget_hours=1.5, **chosen)
    assert solve_directly(problem).objective == pytest.approx(solve_lp(problem).objective, abs=1e-6)


def test_mpc_plans_at_arrivals_departures_and_the_interval(monkeypatch):
    horizons = []
    monkeypatch.setattr(
        basic, "solve_directly", lambda p: horizons.append(p.steps) or solve_directly(p)
    )
    episode = episode_of([(0, 12, 10), (1, 3, 10)], np.linspace(2, 1, 12))
    roll_out(MPC(replan_hours=4), scenario_of(hourly_site(), episode), [episode])
    assert [12 - steps for steps in horizons] == [0, 1, 3, 7, 11]


def test_only_forecast_mpc_keeps_room_for_a_car_to_come():
    site, cars = hourly_site(), [(0, 2, 10), (1, 2, 10)]
    today, past = episode_of(cars, [2, 1]), episode_of(cars, [1, 1], day=1)
    scenario = scenario_of(site, today, history=(past,))
    unmet_kwh = [
        settle(site, today, roll_out(policy, scenario, [today])[0].schedule).unmet_kwh
        for policy in (MPC(), ForecastMPC())
    ]
    assert unmet_kwh == pytest.approx([10, 0])


def test_only_forecast_mpc_expects_drivers_to_leave_early():
    today, past = (episode_of([(0, 2, 10)], [2, 2, 2, 1], stated=[4], day=day) for day in (0, 1))
    scenario = scenario_of(hourly_site(), today, history=(past,))
    rewards = [
        roll_out(policy, scenario, [today])[0].total_reward for policy in (MPC(), ForecastMPC())
    ]
    assert rewards == pytest.approx([-50, -20])


def test_robust_mpc_takes_its_bounds_from_past_errors():
    _, episode, scenario = random_case(3, battery=False, uncertain=True)
    site = scenario.site.model_copy(update={"objective": "cost"})
    roll_out(policy := RobustMPC(error_quantile=1.0), replace(scenario, site=site), [episode])
    errors = [
        abs(past.expected_price(np.array(step), np.array(2)) - past.price_per_kwh[step + 2])
        for past in scenario.history
        for step in (0, 4, 8)
    ]
    assert policy._error_by_lead[[0, 2]] == pytest.approx([0, max(errors)])


def test_the_users_own_highs_solves_work_before_and_after_ours():
    def theirs():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.addVariable(1, 3, 1)
        return highs.run()

    site, episode = hourly_site(), episode_of([(0, 2, 10)], [3, 1])
    for ours in (solve_lp, solve_directly):
        assert theirs() == highspy.HighsStatus.kOk
        assert ours(Problem.of_episode(site, episode)).objective == pytest.approx(10)
    assert theirs() == highspy.HighsStatus.kOk


def test_expected_cars_count_once_on_days_that_start_at_noon():
    """Each past day had one car at 20:00 and one at 02:00, so as many are expected today."""
    site, price = hourly_site(), np.ones(60)
    days = [episode_of([(8, 12, 6), (14, 16, 4)], price, period_steps=24, day=d) for d in range(4)]
    today, *history = (replace(day, start=day.start + timedelta(hours=12)) for day in days)
    expected = []

    class Spy(ForecastMPC):
        def act(self, view):
            expected.append(self._arrivals.futures(view, 0)[0])
            return super().act(view)

    roll_out(Spy(), scenario_of(site, today, history=tuple(history)), [today])
    np.testing.assert_allclose(np.array(expected[0][:4]), [[8, 14], [12, 16], [1, 1], [6, 4]])
    np.testing.assert_allclose(np.array(expected[13][:4]), [[1], [3], [1], [4]])
