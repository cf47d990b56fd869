"""A scenario that is changed in place gives what a fresh one with the same content gives."""

import gymnasium as gym
import numpy as np
import pytest

import sunport.envs  # noqa: F401
from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.leaderboard import evaluate, sweep
from sunport.model import settle
from sunport.model.ports import Circuit
from sunport.oracles import optimum
from sunport.support.errors import InputError

SHORT = {"last_day": "2023-05-05", "step_minutes": 60}
NARROW = SHORT | {"site.circuits.garage.limit_a": 25}


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "cache"))


def set_circuit(scenario, limit_a):
    groups = scenario.site.circuits["garage"].groups
    scenario.site.circuits["garage"] = Circuit(groups=groups, limit_a=limit_a)


def edit_at_random(scenario, seed):
    random = np.random.default_rng(seed)
    kinds = ["circuit", "group", "pv_kw", "price_per_kwh", "building_kw", "demand", "stay"]
    for kind in np.roll(kinds, 2 * seed)[:3]:
        factor = random.uniform(0.3, 0.7)
        if kind == "circuit":
            set_circuit(scenario, 63 * factor)
        elif kind == "group":
            group = scenario.site.groups["three-phase"]
            scenario.site.groups["three-phase"] = group.model_copy(update={"port_kw": 11 * factor})
        for episode in scenario.episodes():
            cars = episode.cars
            if kind == "demand":
                cars.demand_kwh[:] *= factor
            elif kind == "stay":
                cars.departure_step[:] -= factor * (cars.departure_step - cars.arrival_step)
            elif hasattr(episode, kind):
                getattr(episode, kind)[:] *= factor


def every_entry_point(scenario):
    site, episode = scenario.site, scenario.episodes("test")[0]
    plan, tighter = optimum(site, episode), {"site.grid_limit_kw": 40}
    figures = {
        "optimum": plan.objective,
        "ledger": settle(site, episode, plan.schedule).objective,
        "sizes": scenario.slots + episode.n_steps + scenario.price_scale,
        "hash": int(scenario.data_hash[:6], 16),
    }
    for name, overrides in (("env", None), ("env with overrides", tighter)):
        env = gym.make("sunport/Station-v0", scenario=scenario, overrides=overrides, split="test")
        figures[name], done = float(env.reset(seed=0)[0].sum()), False
        while not done:
            _, reward, done, _, _ = env.step([0.5])
            figures[name] += reward
    board = evaluate(scenario, ["llf", "mpc-forecast"], workers=1)
    swept = sweep(scenario, {"site.grid_limit_kw": [40, 45]}, ["llf"], workers=1)
    figures["sweep"] = sum(row.objective for one in swept.boards for row in one.rows)
    return figures | {row.policy: row.objective for row in board.rows}


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_reach_every_entry_point_and_no_other_load(seed, tmp_path, monkeypatch):
    used = load_scenario("homes", SHORT)
    shipped = every_entry_point(used)
    edit_at_random(used, seed)
    edited = every_entry_point(used)
    assert all(edited[key] != pytest.approx(shipped[key]) for key in ("optimum", "sweep", "hash"))
    assert every_entry_point(load_scenario("homes", SHORT)) == pytest.approx(shipped)

    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "empty"))
    fresh = load_scenario("homes", SHORT)
    edit_at_random(fresh, seed)
    assert every_entry_point(fresh) == pytest.approx(edited)


def best(scenario, overrides=None):
    return evaluate(scenario, ["llf"], overrides=overrides, workers=1).rows[0].objective


def test_a_wider_circuit_is_the_same_assigned_or_loaded(tmp_path, monkeypatch):
    scenario = load_scenario("homes", NARROW)
    narrow = best(scenario)
    set_circuit(scenario, 63.0)
    assigned = best(scenario)
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "empty"))
    assert assigned == pytest.approx(best("homes", SHORT))
    assert assigned < narrow


@pytest.fixture
def without_sun():
    scenario = load_scenario("demo", SHORT)
    optimum(scenario.site, scenario.episodes("test")[0])
    for episode in scenario.episodes():
        episode.pv_kw[:] = 0
    return scenario


def test_an_override_keeps_an_edit_of_something_else(without_sun):
    keys = {"site.grid_limit_kw": 60, "site.battery": {"capacity_kwh": 20, "power_kw": 10}}
    dark = best("demo", SHORT | keys | {"site.pv_kwp": 0})
    assert best(without_sun, keys) == pytest.approx(dark)
    assert not any(one.pv_kw.any() for one in load_scenario(without_sun, keys).history)


@pytest.mark.parametrize(
    "overrides",
    [
        {"site.pv_kwp": 10},
        {"forecasts": "past"},
        {"episode": "week", "horizon_hours": None},
        {"last_day": "2023-05-09"},
    ],
)
def test_an_override_that_would_undo_an_edit_is_refused(without_sun, overrides):
    with pytest.raises(InputError, match="Load it with the overrides first"):
        load_scenario(without_sun, overrides)


def test_a_board_goes_on_describing_what_was_scored():
    scenario = load_scenario("demo", SHORT)
    board, scored = evaluate(scenario, ["llf"], workers=1), scenario.data_hash
    scenario.episodes("test")[0].pv_kw[:] = 0
    assert board.scenario.data_hash == scored != scenario.data_hash


def test_an_impossible_edit_is_refused():
    scenario = load_scenario("demo", SHORT)
    scenario.episodes("test")[0].cars.departure_step[-1] = 500
    with pytest.raises(InputError, match="at least the episode's 500 steps"):
        gym.make("sunport/Station-v0", scenario=scenario)


def test_a_board_and_a_sweep_say_that_the_name_no_longer_fits(without_sun):
    def says_so(result):
        return any("changed in Python" in warning for warning in result.warnings)

    assert says_so(evaluate(without_sun, ["llf"], workers=1))
    assert says_so(sweep(without_sun, {"site.grid_limit_kw": [40, 45]}, ["llf"], workers=1))
    assert not says_so(evaluate(load_scenario("demo", SHORT), ["llf"], workers=1))


class Scribbler(Policy):
    def start(self, briefing):
        for past in briefing.history:
            past.cars.demand_kwh[:] = 0.01

    def act(self, view):
        return view.due_kw


def test_a_policy_that_writes_to_its_history_changes_no_other_row(tmp_path, monkeypatch):
    def capped(*others):
        board = evaluate("demo", [*others, "fixed-cap"], overrides=SHORT, split="all", workers=1)
        return board["fixed-cap"].objective

    beside, from_the_cache = capped(Scribbler), capped()
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "empty"))
    assert beside == from_the_cache == capped()
