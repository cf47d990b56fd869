"""One-phase cars at three-phase ports: cases by hand, and the three rules over generated sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.phases import LINES, group_names, line_currents_a, with_phases
from helpers.sites import car_limits, episode_of, real_case

from sunport import InputError
from sunport.agents.recombined_episodes import recombined
from sunport.data import load_scenario
from sunport.envs.policies.rollout import replay, roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.model import Site, settle
from sunport.model.cars import limits_of
from sunport.model.wiring import wiring_of
from sunport.oracles import optimum

POLICIES = [kind for name, kind in BUILT_IN.items() if name != "pretrained"]
PORT = {"ports": 1, "port_kw": 11.04, "phases": "all", "volts": 230}  # 16 A on each line


def garage(rotations=(None,) * 3, phases=None, port=PORT, limit_a=16, **keys):
    """Three cars that want 5.52 kWh each in the same 90 minutes, behind one fuse."""
    log = pd.DataFrame({"arrival": ["2024-01-01 08:00"] * 3, "departure": "2024-01-01 09:30"})
    log["energy_kwh"], log["lines"] = 5.52, phases
    groups = {name: port | {"rotation": one} for name, one in zip("abc", rotations, strict=True)}
    circuits = {"fuse": {"groups": list(groups), "limit_a": limit_a}}
    values = {
        "timezone": "UTC",
        "step_minutes": 15,
        "site": {"grid_limit_kw": 50, "groups": groups, "circuits": circuits},
        "sessions": {"frame": log, "columns": {"phases": "lines"} if phases else {}},
        "prices": {"tariff": [{"price_per_kwh": 0.1}]},
    }
    return load_scenario(values | keys)


@pytest.mark.parametrize(
    ("keys", "kwh"),
    [
        # 16 A at 230 V is 3.68 kW on each line, or 5.52 kWh in 90 minutes.
        ({"cars": {"max_kw": 3.68}}, 16.56),
        ({"cars": {"max_kw": 3.68, "phases": 3}}, 16.56),
        ({"cars": {"max_kw": 3.68, "phases": 1}}, 5.52),
        ({"cars": {"phases": "1"}, "rotations": LINES}, 16.56),
        ({"cars": {"phases": 1}, "rotations": (None, "L1", "L3")}, 11.04),
        # The three-phase car is served first, and takes a third of L1 from the other two.
        ({"phases": [1, 1, 3]}, 5.52 + 3.68),
        ({"phases": [None, None, 3], "cars": {"phases": 1}}, 5.52 + 3.68),
    ],
)
def test_what_three_cars_get_behind_16_amps(keys, kwh):
    scenario = garage(**keys)
    ledger = optimum(scenario.site, scenario.episodes()[0]).ledger
    assert ledger.load_kw.sum() / 4 == pytest.approx(kwh)
    assert ledger.objective == pytest.approx(0.1 * kwh + 16.56 - kwh)
    assert ledger.circuit_fullness["fuse"].max() == pytest.approx(1)


def test_a_one_phase_car_has_one_lines_power_and_amps():
    port = PORT | {"min_a": 6, "step_a": 1}
    scenario = garage(LINES, [1, 3, 1], port, cars={"discharge_kw": 11})
    site, cars = scenario.site, scenario.episodes()[0].cars
    limits, wiring = limits_of(site, cars), wiring_of(site)
    assert limits.top_kw == pytest.approx([3.68, 11.04, 3.68])
    assert limits.discharge_kw == pytest.approx([3.68, 11, 3.68])
    assert wiring.least_kw[limits.groups(site)] == pytest.approx([1.38, 4.14, 1.38])
    assert wiring.step_kw[limits.groups(site)] == pytest.approx([0.23, 0.69, 0.23])


def test_a_fuse_of_ten_and_a_half_amps_gives_a_one_phase_car_ten():
    scenario = garage(LINES, [1, 1, 1], PORT | {"min_a": 6, "step_a": 1}, limit_a=10.5)
    (rollout,) = roll_out(BUILT_IN["llf"](), scenario, scenario.episodes())
    assert rollout.schedule.car_kw.toarray()[:, 32:38] == pytest.approx(np.full((3, 6), 2.3))


@pytest.mark.parametrize("rotations", [LINES, ("L2", "L2", "L1")])
def test_the_guard_counts_one_phase_cars_as_it_does_one_phase_ports(rotations):
    site = garage(rotations, [1, 1, 1]).site
    # Evenly loaded, the fullest line carries one or two thirds of the power.
    fullest = max(map(rotations.count, LINES)) / 3
    shares = [1 / 11.04] * 3 + [fullest / 3.68] * 3 + [0]
    assert wiring_of(site).even_shares()[:, 0] == pytest.approx(shares)


def test_a_board_reports_the_overload_of_overlapping_one_phase_cars():
    log = pd.DataFrame({"arrival": ["2024-01-01 23:30", "2024-01-02 00:00"]})
    log["departure"], log["energy_kwh"] = "2024-01-02 00:30", [3.68, 1.84]
    scenario = garage(sessions={"frame": log}, cars={"phases": 1})
    assert any("ask up to 200% of a circuit" in note for note in scenario.notes)
    board = evaluate(scenario, ["llf"], split="all")
    assert "circuit 'fuse': by up to 3.68 kW and 1.84 kWh" in str(board)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"port": PORT | {"phases": "L2"}}, "the site has no group with 'phases: all'"),
        ({"site": {"grid_limit_kw": 9, "port_kw": 11}}, "the site has no group with 'phases: all'"),
        (
            {"site": {"grid_limit_kw": 9, "groups": {"a": PORT}, "ports": 3}},
            "do nothing for 2 cars at ports without 'phases: all'",
        ),
        ({"cars": None, "rotations": LINES}, "rotation does nothing"),
    ],
)
def test_a_note_says_where_the_keys_do_nothing(keys, note):
    assert any(note in one for one in garage(**{"cars": {"phases": 1}} | keys).notes)


def test_the_key_leaves_a_site_without_three_phase_ports_as_it_is():
    port = PORT | {"phases": "L2"}
    assert garage(port=port, cars={"phases": 1}).data_hash == garage(port=port).data_hash
    assert garage(LINES).data_hash != garage().data_hash


def test_a_column_of_phases_may_be_written_out_and_its_odd_cells_are_counted():
    scenario = garage(phases=["AC_1_PHASE", "2", "Single phase"])
    assert scenario.episodes()[0].cars.limits.phases.tolist() == [1, 3, 1]
    assert any("1 session with an impossible number of phases" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cars": {"phases": 2}}, "cars.phases: write 1 or 3"),
        ({"cars": {"phases": True}}, "cars.phases: write 1 or 3"),
        ({"phases": ["L1", "L2", 1]}, "Expected 1 or 3"),
        ({"rotations": ("L4", None, None)}, "rotation: Input should be 'L1', 'L2' or 'L3'"),
        ({"rotations": LINES, "port": PORT | {"phases": "L1"}}, "at a three-phase port"),
    ],
)
def test_bad_phases_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        garage(**keys)


def test_cars_built_in_python_need_one_or_three_phases_and_a_rotation():
    with pytest.raises(InputError, match="neither 1 nor 3"):
        episode_of([(0, 1, 1)], [1], limits=car_limits([11], port=[0], phases=[2]))
    episode = episode_of([(0, 1, 1)], [1], limits=car_limits([11], port=[0], phases=[1]))
    with pytest.raises(InputError, match=r"group 'a'.*Give that group a rotation"):
        optimum(Site(grid_limit_kw=9, groups={"a": PORT}), episode)


def phases_case(seed):
    site, episode, scenario = real_case(seed, groups=True, phases=False, hidden_stays=False)
    random, episodes = np.random.default_rng([seed, 3]), []
    for one in (episode, *scenario.history):
        site, one = with_phases(random, site, one)
        episodes.append(one)
    splits, history = {"train": (episodes[0],)}, tuple(episodes[1:])
    return site, episodes[0], replace(scenario, site=site, splits=splits, history=history)


def require_safe_currents(site, episode, schedule):
    cars, car_kw = episode.cars, schedule.car_kw.toarray()
    for circuit in (one for one in site.circuits.values() if one.limit_a):
        lines_a = line_currents_a(site, cars, car_kw, circuit)
        assert np.abs(lines_a).max() <= circuit.limit_a + 1e-5
        if primary := circuit.primary:
            primary_a = np.abs(lines_a - lines_a[[2, 0, 1]]) / primary.turns_ratio
            assert primary_a.max() <= primary.limit_a + 1e-5
    for name, phases, kw in zip(group_names(site, cars), cars.limits.phases, car_kw, strict=True):
        if name and phases == 1 and site.groups[name].phases == "all":
            assert np.abs(kw).max() <= site.groups[name].port_kw / 3 + 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_no_policy_beats_the_optimum_which_replays_and_no_line_is_overloaded(seed):
    site, episode, scenario = phases_case(seed)
    plan = optimum(site, episode)
    require_safe_currents(site, episode, plan.schedule)
    replayed = replay(plan.schedule, scenario, episode)
    assert -replayed.total_reward == pytest.approx(plan.objective, rel=1e-6, abs=1e-6)
    assert replayed.gated_steps == 0
    for kind in POLICIES:
        (rollout,) = roll_out(kind(), scenario, [episode])
        require_safe_currents(site, episode, rollout.schedule)
        objective = settle(site, episode, rollout.schedule).objective
        assert -rollout.total_reward == pytest.approx(objective, abs=1e-6)
        assert objective >= plan.bound - 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_phases_of_later_cars_change_no_action(seed):
    _, episode, scenario = phases_case(100 + seed)
    cars, step = episode.cars, 3
    known = cars.arrival_step < step + 1
    limits = replace(
        cars.limits, phases=np.where(known, cars.limits.phases, 4 - cars.limits.phases)
    )
    other = replace(episode, cars=replace(cars, limits=limits))
    for kind in POLICIES:
        first, second = (roll_out(kind(), scenario, [one])[0].schedule for one in (episode, other))
        np.testing.assert_equal(*(one.car_kw.toarray()[:, : step + 1] for one in (first, second)))


def test_recombined_episodes_keep_each_cars_phases():
    scenario = garage(LINES, [1, 3, 1])
    for mixed in recombined(scenario.site, scenario.episodes(), 3, np.random.default_rng(0)):
        assert mixed.cars.limits.phases.tolist() == [1, 3, 1]
        assert mixed.cars.demand_kwh[[0, 2]].max() <= 5.52 + 1e-9
