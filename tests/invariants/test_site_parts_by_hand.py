"""Each part of a real site by hand, at 15-minute steps: the gate, the ledger and the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.sites import car_limits, episode_of, scenario_of

from sunport import InputError
from sunport.agents.rules.charging import FirstComeFirstServed, PriceFirst
from sunport.agents.rules.storage import ShavePeaks
from sunport.envs import StationEnv
from sunport.envs import observations as obs
from sunport.envs.policies.rollout import replay, roll_out
from sunport.model import Battery, Schedule, Site, settle
from sunport.oracles import MPC, ForecastMPC, optimum
from sunport.support.settings import validate


def site_of(**changes):
    return Site(**{"grid_limit_kw": 100, "port_kw": 20, "unmet_penalty_per_kwh": 5} | changes)


def env_of(site, episode, action="ports", guard=False):
    env = StationEnv(scenario_of(site, episode), action=action, deadline_guard=guard)
    env.reset()
    return env


def best(site, episode):
    """The optimum, which must also replay untouched."""
    plan = optimum(site, episode)
    replayed = replay(plan.schedule, scenario_of(site, episode), episode)
    assert (-replayed.total_reward, replayed.gated_steps) == pytest.approx((plan.objective, 0))
    return plan


def played(policy, site, episode, history=()):
    (rollout,) = roll_out(policy, scenario_of(site, episode, history=history), [episode])
    return settle(site, episode, rollout.schedule)


def audit(site, episode, *car_kw):
    powers = np.array(car_kw, float)
    return settle(site, episode, Schedule.from_stays(episode, powers, np.zeros(episode.n_steps)))


def one_car_a_port(count, demand_kwh=50.0, steps=1):
    limits = car_limits([99] * count, port=range(count))
    return episode_of([(0, steps, demand_kwh)] * count, np.ones(steps), limits=limits)


def test_a_car_takes_the_smaller_of_its_own_power_and_its_ports():
    limits = car_limits([4, 150])
    episode = episode_of([(0, 2, 2), (0.5, 2, 6)], [0.1, 0.3], limits=limits)
    assert env_of(site_of(), episode).step([1, 1])[4]["port_kw"] == pytest.approx([4, 10])
    # The first car needs both steps. The second takes 2.5 kWh in its half step and 3.5 after.
    assert best(site_of(), episode).objective == pytest.approx(3.5 * 0.1 + 4.5 * 0.3)
    with pytest.raises(InputError, match="a port's power"):
        audit(site_of(), episode, 5, 0, 0, 0)


def tapering_car(price, demand_kwh=5):
    """20 kW and 50 kWh with the taper from 80%, at 84% on arrival."""
    limits = car_limits([20], taper_kw_per_kwh=[20 / 10], to_full_kwh=[8])
    return episode_of([(0, len(price), demand_kwh)], price, limits=limits)


def test_the_taper_follows_the_charge_at_each_steps_start():
    episode = tapering_car([3, 2, 1], demand_kwh=7)
    env = env_of(site_of(), episode)
    assert [env.step([1])[4]["applied_kw"] for _ in range(3)] == pytest.approx([16, 8, 4])
    # A step halves what the car lacks, and it ends 3 kWh short of full: 8, then 6, then 3.
    episode = tapering_car([3, 2, 1])
    assert best(site_of(), episode).objective == pytest.approx(2 * 2 + 3 * 1)
    lazy = env_of(site_of(), episode, guard=True)
    assert [lazy.step([-1])[4]["applied_kw"] for _ in range(3)] == pytest.approx([0, 8, 12])
    with pytest.raises(InputError, match="taper"):
        audit(site_of(), episode, 0, 0, 20)


def amps_site(min_a=6, step_a=2, **changes):
    group = {"ports": 3, "port_kw": 4.2, "phases": "L1", "volts": 250}
    return site_of(groups={"row": group | {"min_a": min_a, "step_a": step_a}}, **changes)


@pytest.mark.parametrize(
    ("step_a", "asked_kw", "applied_kw"),
    [(2, 1.4, 0), (2, 1.5, 1.5), (2, 2.4, 2), (2, 4, 4), (0, 1.4, 0), (0, 2.4, 2.4), (0, 4.2, 4.2)],
)
def test_a_port_is_off_or_at_its_least_current_plus_whole_steps(step_a, asked_kw, applied_kw):
    top_kw = 4.0 if step_a else 4.2
    env = env_of(amps_site(step_a=step_a), one_car_a_port(1))
    assert env.step([2 * asked_kw / top_kw - 1])[4]["applied_kw"] == pytest.approx(applied_kw)


def test_a_car_finishes_below_the_least_current_and_the_gap_is_reported():
    site = amps_site(grid_limit_kw=2.9)
    episode = episode_of([(0, 2, 0.9)], [1, 3], limits=car_limits([9], port=[0]))
    # The LP takes 2.9 kW and then 0.7. Whole amps give 2.5 kW, and 1.1 kW to finish.
    plan = best(site, episode)
    assert plan.schedule.car_kw.toarray()[0] == pytest.approx([2.5, 1.1])
    assert (plan.bound, plan.objective, plan.optimal) == pytest.approx((1.25, 1.45, False))
    with pytest.raises(InputError, match="whole amps"):
        audit(site, episode, 2.7, 0.9)
    with pytest.raises(InputError, match="continuous currents"):
        optimum(site, episode, hard=True)


def test_a_small_remainder_is_raised_to_the_least_current_and_not_left_for_a_dear_step():
    episode = episode_of([(0, 3, 1.25)], [2, 1, 4], limits=car_limits([4], port=[0]))
    # The LP takes 1, 4 and 0 kW. The least is 1.5 kW, and 0, 4 and 1 kW would cost 2.
    plan = best(amps_site(step_a=0), episode)
    assert plan.schedule.car_kw.toarray()[0] == pytest.approx([1.5, 3.5, 0])
    assert (plan.bound, plan.objective) == pytest.approx(((2 + 4) / 4, (3 + 3.5) / 4))


def test_cars_take_turns_so_that_the_least_current_raises_no_peak():
    site = amps_site(step_a=0, demand_charge_per_kw=1)
    cars = [(0, 2, 1.25), (0, 3, 1.25)]
    episode = episode_of(cars, [0.3, 0.1, 0.2], limits=car_limits([4, 4], port=[0, 1]))
    # 10 kW over three steps need a peak of 10/3 kW in each. The first car takes 10/3 and 5/3, so
    # that the second has 0, 5/3 and 10/3, and none is under the least of 1.5 kW.
    plan = best(site, episode)
    assert plan.objective == pytest.approx(10 / 3 + 10 / 3 * 0.6 / 4)
    assert plan.optimal


def test_what_is_rounded_off_goes_to_the_car_with_the_least_laxity():
    limits = car_limits([9, 9, 9], port=[0, 1, 2])
    episode = episode_of([(0, 9, 2), (0, 5, 2), (0, 7, 2)], np.ones(9), limits=limits)
    info = env_of(amps_site(), episode).step([-0.5] * 3)[4]
    assert info["port_kw"] == pytest.approx([0, 1.5, 1.5])


def test_nested_limits_cut_only_the_cars_behind_them():
    circuits = {
        "pair": {"groups": ["a"], "limit_kw": 12},
        "garage": {"groups": ["a", "b"], "limit_kw": 40},
    }
    site = site_of(groups={name: {"ports": 2} for name in "abc"}, circuits=circuits)
    env = env_of(site, one_car_a_port(5, steps=2))
    assert env.step([1, 0, 0, 0, 1])[4]["port_kw"] == pytest.approx([8, 4, 10, 10, 20])
    port_kw = env.step([1] * 5)[4]["port_kw"]
    assert (port_kw[:4].sum(), port_kw[4]) == pytest.approx((40, 20)) and port_kw[:2].sum() <= 12
    ledger = best(site, one_car_a_port(5)).ledger
    assert ledger.load_kw == pytest.approx([60])
    assert ledger.circuit_fullness["garage"] == pytest.approx([1])


def test_the_order_of_groups_numbers_the_ports():
    groups = {"slow": {"ports": 1, "port_kw": 4}, "fast": {"ports": 1, "port_kw": 16}}
    sites = [site_of(groups=dict(order)) for order in (groups.items(), reversed(groups.items()))]
    assert [optimum(site, one_car_a_port(1)).ledger.load_kw[0] for site in sites] == [4, 16]


def phase_site(phases, volts, **circuit):
    groups = {str(n): {"ports": 1, "phases": one, "volts": volts} for n, one in enumerate(phases)}
    return site_of(groups=groups, circuits={"feeder": {"groups": list(groups), **circuit}})


@pytest.mark.parametrize(
    ("phases", "volts", "circuit", "most_kw"),
    [
        (["L1", "L1"], 230, {"limit_a": 20}, 4.6),
        (["L1", "L2", "L3"], 230, {"limit_a": 20}, 13.8),
        (["all"], 230, {"limit_a": 20}, 13.8),
        (["L1-L2"], 208, {"limit_a": 20}, 4.16),
        # Two equal currents 60 degrees apart add up to root 3 times one.
        (["L1-L2", "L2-L3", "L3-L1"], 208, {"limit_a": 20}, 3 * 0.208 * 20 / 3**0.5),
        (["L1-L2", "L3-L1"], 208, {"limit_a": 20}, 2 * 0.208 * 20 / 3**0.5),
        # One primary line carries twice the current of a single pair, over the ratio.
        (["L1-L2"], 208, {"primary": {"limit_a": 10, "turns_ratio": 4}}, 4.16),
    ],
)
def test_currents_add_as_phasors(phases, volts, circuit, most_kw):
    site, episode = phase_site(phases, volts, **circuit), one_car_a_port(len(phases))
    assert best(site, episode).ledger.load_kw == pytest.approx([most_kw])
    assert env_of(site, episode, "site").step([1])[4]["applied_kw"] <= most_kw + 1e-6
    with pytest.raises(InputError, match="circuit 'feeder'"):
        audit(site, episode, *[1.001 * most_kw / len(phases)] * len(phases))


def test_fullness_is_the_true_current_over_its_limit():
    site = phase_site(["L1-L2", "L3-L1"], 200, limit_a=28)
    # 15 A and 9 A at 60 degrees make 21 A in line 1.
    ledger = audit(site, one_car_a_port(2), 3, 1.8)
    assert ledger.circuit_fullness["feeder"] == pytest.approx([21 / 28])


def giving_car(price, reserve_kwh=2.5, **more):
    limits = car_limits([20], discharge_kw=[12], reserve_kwh=[reserve_kwh])
    return episode_of([(0, len(price), 1, 3)], price, limits=limits, **more)


def test_a_car_gives_back_with_losses_both_ways_and_pays_wear():
    keys = {"charge_efficiency": 0.8, "export_limit_kw": 50, "export_price_share": 1}
    site, episode = site_of(**keys, car_wear_per_kwh=0.1), giving_car([1.0, 0.2])
    # Its reserve of 2.5 kWh makes 2 kWh. Buying that and its due back takes 3.5 / 0.8.
    ledger = best(site, episode).ledger
    assert (ledger.discharged_kwh, ledger.wear) == pytest.approx((2, 0.2))
    assert ledger.objective == pytest.approx(-2 + 0.2 + 4.375 * 0.2)
    info = env_of(site, episode).step([-1])[4]
    assert (info["applied_kw"], info["wear"], info["cost"]) == pytest.approx((-8, 0.2, -2))
    assert best(site_of(**keys, car_wear_per_kwh=0.8), episode).ledger.discharged_kwh == 0
    with pytest.raises(InputError, match="lowest charge"):
        audit(site, episode, -9, 0)
    # With more in reserve, the guard lets it give only what one step of 4 kWh can make good.
    guarded = env_of(site, giving_car([1.0, 0.2], reserve_kwh=9), guard=True)
    assert guarded.step([-1])[4]["applied_kw"] == pytest.approx(-3 * 0.8 * 4)


@pytest.mark.parametrize(
    ("action", "asked", "applied_kw"),
    [
        ("site", [0], 0),
        ("site", [-0.25], -2),
        ("site", [-0.5], -4),
        ("site", [-1], -7),
        ("site", [0.5], 8),
        ("levels", 0, -7),
        ("levels", 1, -4),
        ("levels", 2, -2),
        ("levels", 3, 0),
        ("levels", 9, 16),
        ("ports", [-0.5], -6),
        ("ports", [0.5], 10),
        ("onoff", [0, 1], -7),
        ("onoff", [1, 1], 0),
    ],
)
def test_every_action_mode_can_discharge(action, asked, applied_kw):
    """The building takes 4 kW, and 3 kW may be exported."""
    episode = giving_car(np.ones(4), building_kw=np.full(4, 4.0))
    info = env_of(site_of(export_limit_kw=3), episode, action).step(asked)[4]
    assert info["applied_kw"] == pytest.approx(applied_kw)


def test_no_car_of_a_plan_burns_energy_at_a_negative_price():
    limits = car_limits([20], discharge_kw=[20], reserve_kwh=[5])
    site, episode = site_of(charge_efficiency=0.5), episode_of([(0, 1, 1)], [-1], limits=limits)
    plan = best(site, episode)
    # The LP takes 20 kW and returns 3, which leaves the car its 1 kWh.
    assert (plan.objective, plan.bound) == pytest.approx((-2, -17 / 4))


def test_the_batterys_wear_is_paid_on_what_it_discharges():
    def objective(wear_per_kwh):
        battery = Battery(capacity_kwh=10, power_kw=8, efficiency=1, wear_per_kwh=wear_per_kwh)
        episode = episode_of([(0, 1, 2)], [0.5, 0.2], min_steps=2)
        return best(site_of(battery=battery), episode).objective

    assert [objective(0.1), objective(0.4)] == pytest.approx([2 * 0.3, 2 * 0.5])


def test_the_guard_spends_the_battery_on_a_car_that_cannot_wait():
    site = site_of(grid_limit_kw=8, battery=Battery(capacity_kwh=20, power_kw=20, efficiency=1))
    episode = episode_of([(0, 1, 4)], np.ones(9), min_steps=9, limits=car_limits([20]))
    for asked, battery_kw in ((1, -8), (-0.5, -10)):
        info = env_of(site, episode, guard=True).step([-1, asked])[4]
        assert (info["applied_kw"], info["battery_kw"]) == pytest.approx((16, battery_kw))


def test_a_building_shares_the_limit_and_its_own_bill_is_left_out():
    site = site_of(grid_limit_kw=10, demand_charge_per_kw=0.01)
    episode = episode_of(
        [(0, 3, 3)], [0.1, 0.2, 0.4], [0, 0, 6], building_kw=np.array([14, 6, 2.0])
    )
    env = env_of(site, episode)
    assert [env.step([1])[4]["applied_kw"] for _ in range(3)] == pytest.approx([0, 4, 8])
    # 1 kWh of spare sun, 1 kWh at 0.2 and 1 kWh at 0.4. The peak is the building's.
    ledger = best(site, episode).ledger
    assert (ledger.objective, ledger.demand_charge) == pytest.approx((0.6, 0))
    assert ledger.import_kw == pytest.approx([14, 10, 4])
    with pytest.raises(InputError, match="grid limit"):
        audit(site, episode, 1, 0, 0)


def test_the_demand_charge_is_on_the_highest_step():
    site, episode = site_of(demand_charge_per_kw=0.5), episode_of([(0, 3, 4.5)], [0.1, 0.3, 0.2])
    ledger = best(site, episode).ledger
    assert (ledger.demand_charge, ledger.cost) == pytest.approx((6 * 0.5, 1.5 * 0.6))
    env = env_of(site, episode)
    steps = [env.step([rate]) for rate in (-0.6, 0.0, -0.6)]
    assert [step[4]["demand_charge"] for step in steps] == pytest.approx([2, 3, 0])
    assert steps[0][0][obs.STATION_FEATURES] == pytest.approx(4 / 100)
    # The middle level keeps to the peak so far, and a continuous action is a cap.
    for mode, actions in (("levels", [5, 3, 1]), ("site", [[-0.84], [-0.84], [-0.96]])):
        env = env_of(site, episode, mode)
        applied_kw = [env.step(action)[4]["applied_kw"] for action in actions]
        assert applied_kw == pytest.approx([8, 8, 2 / 3 if mode == "levels" else 2])


@pytest.mark.parametrize(("charge", "peak_kw"), [(0.3, 4), (0.2, 12)])
def test_import_at_a_negative_price_raises_the_peak_only_if_that_pays(charge, peak_kw):
    site = site_of(demand_charge_per_kw=charge)
    episode = episode_of([(0, 1, 3), (1, 2, 1)], [-1, 1], [20, 0])
    # A kW more in the first step earns 0.25.
    expected = -peak_kw / 4 + 1 + charge * peak_kw
    assert best(site, episode).objective == pytest.approx(expected)
    assert audit(site, episode, 12, 4).import_kw == pytest.approx([peak_kw, 4])


@pytest.mark.parametrize(("per_kg", "objective", "carbon_kg"), [(0, 0.2, 1.6), (0.5, 0.5, 0.2)])
def test_carbon_is_counted_either_way_and_priced_on_import(per_kg, objective, carbon_kg):
    episode = episode_of([(0, 2, 2)], [0.1, 0.2], carbon_kg_per_kwh=np.array([0.8, 0.1]))
    site = site_of(carbon_price_per_kg=per_kg)
    for ledger in (best(site, episode).ledger, played(PriceFirst(), site, episode)):
        assert (ledger.objective, ledger.carbon_kg) == pytest.approx((objective, carbon_kg))
    assert env_of(site, episode).step([1])[4]["carbon_kg"] == pytest.approx(1.6)


def test_the_observation_gains_only_what_the_site_has():
    group = {"ports": 2, "port_kw": 10, "phases": "L1", "volts": 250, "min_a": 8}
    site = site_of(groups={"a": group}, circuits={"c": {"groups": ["a"], "limit_kw": 15}})
    limits = car_limits([9], port=[0], discharge_kw=[6], reserve_kwh=[18])
    series = {"building_kw": np.arange(120.0) // 4, "carbon_kg_per_kwh": np.full(120, 0.3)}
    episode = episode_of([(0, 40, 30)], np.ones(120), limits=limits, **series)
    seen = StationEnv(scenario_of(site, episode), action="ports").reset()[0][obs.STATION_FEATURES :]
    building, carbon, rest, slot = np.split(seen, [13, 17, 20])
    assert (building, carbon) == (pytest.approx(np.arange(13) / 100), pytest.approx([0.3] * 4))
    assert rest == pytest.approx([6 / 100, 18 / 800, 2 / 8])
    assert slot[obs.CAR_NEED] == pytest.approx(30 / 9 / 8)
    assert slot[obs.SLOT_FEATURES :] == pytest.approx([9 / 20, 2 / 9, 6 / 9, 2 / 8, 2 / 8])


def test_a_frame_shows_a_real_site():
    episode = giving_car(np.ones(4), building_kw=np.full(4, 4.0))
    site = site_of(groups={"a": {"ports": 1}}, circuits={"c": {"groups": ["a"], "limit_kw": 9}})
    frames = []
    for one in (episode, replace(episode, building_kw=np.full(4, 40.0))):
        env = StationEnv(scenario_of(site, one), render_mode="rgb_array")
        env.reset()
        frames.append(env.render())
    assert frames[0].shape == (448, 640, 3) and not np.array_equal(*frames)


def test_a_rule_passes_over_a_full_circuit():
    groups, circuits = (
        {"a": {"ports": 2}, "b": {"ports": 1}},
        {"c": {"groups": ["a"], "limit_kw": 25}},
    )
    site, episode = site_of(grid_limit_kw=40, groups=groups, circuits=circuits), one_car_a_port(3)
    (rollout,) = roll_out(FirstComeFirstServed(), scenario_of(site, episode), [episode])
    assert rollout.schedule.car_kw.toarray()[:, 0] == pytest.approx([20, 5, 15])


def test_shave_peaks_spreads_the_load_and_spends_the_battery_on_a_burst():
    episode = episode_of([(0, 4, 4), (0, 2, 1)], np.ones(4))
    ledger = played(ShavePeaks(), site_of(demand_charge_per_kw=1), episode)
    assert ledger.import_kw == pytest.approx([5, 5, 5, 5])
    site = site_of(grid_limit_kw=8, battery=Battery(capacity_kwh=6, power_kw=20, efficiency=1))
    ledger = played(ShavePeaks(), site, episode_of([(1, 2, 5)], np.ones(3), min_steps=3))
    assert ledger.battery_kw == pytest.approx([8, -12, 8])


def test_price_first_covers_the_building_when_buying_back_is_cheaper():
    episode = giving_car([1.0, 0.2, 0.3, 0.9], building_kw=np.full(4, 4.0))
    assert played(PriceFirst(), site_of(car_wear_per_kwh=0.6), episode).load_kw[0] == pytest.approx(
        -4
    )
    assert played(PriceFirst(), site_of(car_wear_per_kwh=0.8), episode).load_kw[0] == 0


def test_only_forecast_mpc_counts_on_the_peak_of_later_days():
    """Tuesday's car needs 20 kW anyway, so Monday's may take 20 kW in its cheap step."""
    site, price = site_of(demand_charge_per_kw=1), np.tile([0.1] + [0.5] * 95, 3)
    today = episode_of([(0, 4, 5), (96, 97, 5)], price, period_steps=192)
    past = episode_of([(0, 1, 5)], price, period_steps=96, day=7)
    first_kw = [played(mpc, site, today, (past,)).load_kw[0] for mpc in (MPC(), ForecastMPC())]
    assert first_kw == pytest.approx([5, 20])


PORT = {"ports": 2, "phases": "L1", "volts": 230}


@pytest.mark.parametrize(
    ("groups", "circuit", "message"),
    [
        ({"row": PORT}, {"groups": ["rwo"], "limit_kw": 9}, "no group 'rwo'. Did you mean 'row'"),
        ({"row": PORT}, {"groups": ["row"]}, "limits nothing"),
        ({"row": PORT}, {"groups": ["row", "row"], "limit_kw": 9}, "twice"),
        ({"row": {"ports": 2}}, {"groups": ["row"], "limit_a": 9}, "'row' has no phases"),
        ({"a": {"ports": ["P1"]}, "b": {"ports": ["P1"]}}, None, "'P1' is listed twice"),
        ({"row": {"ports": 2, "phases": "L1"}}, None, "phases and volts go together"),
        ({"row": {"ports": 2, "min_a": 6}}, None, "Add the group's phases"),
        ({"row": PORT | {"phases": "AB"}}, None, "groups.row.phases.*'L1-L2'"),
        ({"row": PORT | {"port_kw": 1, "min_a": 6}}, None, "4.35 A, below its least current"),
        ({"row": PORT | {"phases": "all", "volts": 400}}, None, "line to neutral, 231"),
        ({"row": PORT | {"min_a": 6}}, {"groups": ["row"], "limit_a": 4}, "cannot carry one port"),
        ({"row": {"ports": [1.9, 1.10]}}, None, "Put it in quotes"),
        ({"row": {"ports": 0}}, None, "give a count from 1"),
    ],
)
def test_a_wrong_wiring_names_its_mend(groups, circuit, message):
    keys = {"grid_limit_kw": 9, "port_kw": 7, "groups": groups}
    with pytest.raises(InputError, match=message):
        validate(Site, keys | {"circuits": {"c": circuit} if circuit else {}}, "site")
