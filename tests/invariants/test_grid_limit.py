"""A grid limit that changes with time, and other limit rows, by hand at 15-minute steps."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import episode_of, scenario_of

from sunport import InputError
from sunport.agents.rules.charging import (
    FirstComeFirstServed,
    LeastLaxityFirst,
    PriceFirst,
    PvFirst,
)
from sunport.agents.rules.storage import ShavePeaks
from sunport.data import load_scenario
from sunport.envs import StationEnv
from sunport.envs.policies.rollout import replay, roll_out
from sunport.model import Battery, Schedule, Site, limits, settle
from sunport.oracles import MPC, optimum
from sunport.oracles.lp.cvxpy_model import solve_lp
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem

SITE = Site(grid_limit_kw=16, port_kw=20, unmet_penalty_per_kwh=5)
# One car needs 8 kWh. The steps allow 4, 4, 1 and 0 kWh, and the later ones are cheaper.
DAY = episode_of([(0, 4, 8)], [0.4, 0.3, 0.2, 0.1], dynamic_limit_kw=np.array([99, 16, 4, 0.0]))
BEST_KW, BEST_COST = [12, 16, 4, 0], 3 * 0.4 + 4 * 0.3 + 1 * 0.2


def played(policy, site=SITE, episode=DAY):
    (rollout,) = roll_out(policy, scenario_of(site, episode), [episode])
    return settle(site, episode, rollout.schedule), rollout.gated_steps


def test_the_optimum_works_round_the_limit_and_replays():
    plan = optimum(SITE, DAY)
    assert plan.ledger.import_kw == pytest.approx(BEST_KW)
    assert -replay(plan.schedule, scenario_of(SITE, DAY), DAY).total_reward == pytest.approx(
        BEST_COST
    )
    assert solve_lp(Problem.of_episode(SITE, DAY)).objective == pytest.approx(BEST_COST)


@pytest.mark.parametrize("policy", [MPC, PriceFirst])
def test_planners_see_it_coming(policy):
    ledger, gated_steps = played(policy())
    assert (ledger.objective, gated_steps) == pytest.approx((BEST_COST, 0))


@pytest.mark.parametrize("policy", [FirstComeFirstServed, PvFirst, ShavePeaks])
def test_rules_ask_for_no_more_than_it(policy):
    hungry = replace(DAY, cars=replace(DAY.cars, demand_kwh=np.array([20.0])))
    ledger, gated_steps = played(policy(), episode=hungry)
    assert [*ledger.import_kw, gated_steps] == pytest.approx([16, 16, 4, 0, 0])


@pytest.mark.parametrize("action", ["site", "ports"])
def test_the_guard_charges_no_earlier_than_the_limit_demands(action):
    env = StationEnv(scenario_of(SITE, DAY), action=action)
    env.reset()
    assert [env.step([-1])[4]["grid_kw"] for _ in range(4)] == pytest.approx([12, 16, 4, 0])


@pytest.mark.parametrize("forecasts", ["perfect", "past"])
def test_under_overload_the_guard_leaves_no_more_unmet_than_least_laxity_does(forecasts):
    noon = {"schedule": [{"limit_kw": 15, "start": "11:00", "end": "15:00"}]}
    keys = {"grid_limit": noon, "forecasts": forecasts, "last_day": "2023-05-03"}
    scenario, unmet_kwh = load_scenario("demo", keys), []
    for guard in (False, True):
        policy = LeastLaxityFirst()
        policy.deadline_guard = guard
        rollouts = roll_out(policy, scenario, scenario.episodes())
        pairs = zip(scenario.episodes(), rollouts, strict=True)
        unmet_kwh.append(sum(settle(scenario.site, e, r.schedule).unmet_kwh for e, r in pairs))
    assert unmet_kwh[0] > 50
    assert unmet_kwh[1] < 1.02 * unmet_kwh[0]


def test_the_ledger_refuses_a_schedule_above_it():
    schedule = Schedule.from_stays(DAY, np.array([11, 16, 5, 0.0]), np.zeros(4))
    with pytest.raises(InputError, match="the grid limit by 1"):
        settle(SITE, DAY, schedule)


def test_generation_and_a_battery_add_to_it_and_a_building_comes_first():
    battery = Battery(capacity_kwh=10, power_kw=2, efficiency=1, final_soc=0)
    site = SITE.model_copy(update={"battery": battery})
    series = {"dynamic_limit_kw": np.array([4.0, 4.0]), "building_kw": np.array([1.0, 9.0])}
    ledger = optimum(site, episode_of([(0, 2, 10)], [0.1, 0.1], [3, 3], **series)).ledger
    assert ledger.load_kw == pytest.approx([4 + 3 + 2 - 1, 2])
    assert ledger.import_kw == pytest.approx([4, 9 - 3])


def test_it_caps_import_at_a_negative_price():
    episode = episode_of([(0, 1, 5)], [-0.2], [20], dynamic_limit_kw=np.array([6.0]))
    assert optimum(SITE, episode).objective == pytest.approx(-0.2 * 6 / 4)
    assert played(FirstComeFirstServed(), episode=episode)[0].import_kw == pytest.approx([6])


def test_the_observation_and_the_view_show_it():
    limit_kw = np.repeat([99.0, 8, 0, 12], [4, 4, 2, 90])
    episode = episode_of([(0, 4, 1)], np.ones(100), dynamic_limit_kw=limit_kw)
    env = StationEnv(scenario_of(SITE, episode))
    seen = dict(zip(env.observation_names, env.reset()[0], strict=True))
    shown = [seen[f"grid_limit{when}"] for when in ("", "_in_1h", "_in_2h", "_in_3h")]
    assert shown == pytest.approx([1, 8 / 16, 6 / 16, 12 / 16])
    assert env.view().grid_limit_kw[2:11].tolist() == [16, 16, 8, 8, 8, 8, 0, 0, 12]


def test_a_new_row_reaches_the_gate_the_ledger_and_every_model(monkeypatch):
    """The row: (cars + battery) / 8 kW <= 1, 1.5, 0.5 and then 0.25."""

    def rows(site, steps, discharge):
        bound = np.append([1, 1.5, 0.5], np.full(max(steps - 3, 0), 0.25))[:steps, None]
        weight = np.array([1 / 8])
        return limits.LimitRows(("the new row",), weight[None], weight, 0 * bound, bound)

    monkeypatch.setattr(limits, "_circuit_rows", rows)
    battery = Battery(capacity_kwh=10, power_kw=2, efficiency=1, final_soc=0)
    site = SITE.model_copy(update={"battery": battery, "guard_counts": "known"})
    episode = episode_of([(0, 4, 20)], np.full(4, 0.1), dynamic_limit_kw=np.full(4, 99.0))
    problem, most_kw = Problem.of_episode(site, episode), [8 + 2, 12 + 2, 4 + 2, 2 + 2]
    for solve in (solve_lp, solve_directly):
        assert solve(problem).car_kw == pytest.approx(most_kw)
    env = StationEnv(scenario_of(site, episode), action="ports", deadline_guard=False)
    env.reset()
    assert [env.step([1, -1])[4]["applied_kw"] for _ in range(4)] == pytest.approx(most_kw)
    with pytest.raises(InputError, match=r"the new row by 0\.25"):
        settle(site, episode, Schedule.from_stays(episode, np.array([8, 12, 4, 4.0]), np.zeros(4)))
