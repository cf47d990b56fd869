"""What is kept between processes saves time, and changes nothing."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import yaml
from helpers.paths import ROOT
from project.test_architecture import LAYERS

import sunport.envs  # noqa: F401
from sunport.data import load_scenario
from sunport.data.scenarios import cache, loading
from sunport.leaderboard import evaluate, evaluation
from sunport.leaderboard.report import page as report
from sunport.leaderboard.scoring.timing import Timing
from sunport.support import cache as store

TEN_DAYS = {"first_day": "2023-05-01", "last_day": "2023-05-10"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kept"


def write_prices(path, price):
    hours = np.arange("2023-04-30", "2023-05-14", dtype="datetime64[h]")
    path.write_text("time,price_per_kwh\n" + "".join(f"{hour}:00Z,{price}\n" for hour in hours))


@pytest.fixture
def own(tmp_path):
    write_prices(tmp_path / "prices.csv", 0.25)
    keys = TEN_DAYS | {"extends": "demo", "prices": {"file": "prices.csv"}, "step_minutes": 30}
    (tmp_path / "own.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "own.yaml"


def first_reward(scenario):
    env = gym.make("sunport/Station-v0", scenario=scenario, overrides={"site.pv_kwp": 0})
    env.reset(options={"day": "2023-05-01"})
    return next(reward for _ in range(48) if (reward := env.step([1.0])[1]))


@pytest.mark.parametrize(
    ("name", "more"),
    [("demo", {"forecasts": "past"}), ("carpark", {}), ("homes", {}), ("highway", {})],
)
def test_a_second_load_reads_no_source_and_is_the_same(name, more, monkeypatch):
    first = load_scenario(name, TEN_DAYS | more)
    monkeypatch.setattr(loading, "build_episodes", None)
    second = load_scenario(name, TEN_DAYS | more)
    assert (second.data_hash, second.notes) == (first.data_hash, first.notes)
    assert second.episodes()[0].start == first.episodes()[0].start


def test_a_file_changed_with_its_size_and_time_kept_is_noticed(own):
    prices, before = own.with_name("prices.csv"), first_reward(own)
    assert first_reward(own) == before
    status = prices.stat()
    write_prices(prices, 0.75)
    os.utime(prices, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert first_reward(own) == pytest.approx(3 * before)


def test_a_file_that_changes_while_it_is_read_is_not_kept(own, monkeypatch):
    build, prices = loading.build_episodes, own.with_name("prices.csv")
    with monkeypatch.context() as patch:
        patch.setattr(
            loading, "build_episodes", lambda *given: write_prices(prices, 0.75) or build(*given)
        )
        load_scenario(own)
    write_prices(prices, 0.25)
    assert load_scenario(own).episodes()[0].price_per_kwh[0] == pytest.approx(0.25)


def test_a_change_in_place_reaches_its_own_environment_and_no_other_load(own):
    def cost(scenario):
        env = gym.make("sunport/Station-v0", scenario=scenario)
        env.reset(options={"day": "2023-05-01"})
        return sum(env.step([1.0])[4]["cost"] for _ in range(30))

    scenario = load_scenario(own)
    before = cost(scenario)
    scenario.episodes("train")[0].price_per_kwh[:] *= 2
    assert cost(scenario) == pytest.approx(2 * before)
    assert cost(load_scenario(own)) == before > 0


def test_what_was_derived_before_a_change_in_place_is_not_kept(own):
    def figures(scenario):
        env = gym.make("sunport/Station-v0", scenario=scenario)
        env.reset(options={"day": "2023-05-01"})
        board = evaluate(scenario, ["fcfs"], workers=1)
        return sum(env.step([1.0])[4]["cost"] for _ in range(30)), board.rows[0].objective

    scenario = load_scenario(own)
    sunny = figures(scenario)
    for episode in scenario.episodes():
        episode.pv_kw[:] = 0
    assert figures(scenario) == pytest.approx(figures(load_scenario(own, {"site.pv_kwp": 0})))
    assert figures(scenario) > sunny


@pytest.mark.parametrize("changed", ["demand", "prices"])
def test_a_change_in_place_reaches_what_policies_learn_from_the_history(
    changed, tmp_path, monkeypatch
):
    def objectives(scenario, cache_name):
        monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / cache_name))
        board = evaluate(scenario, ["pretrained", "mpc-forecast", "mpc-stochastic"], workers=1)
        return {row.policy: row.objective for row in board.rows}, scenario.data_hash

    keys = {"last_day": "2023-06-04", "step_minutes": 60}
    used, unused = load_scenario("demo", keys), load_scenario("demo", keys)
    before = objectives(used, "first")
    for episode in (*used.episodes(), *unused.episodes()):
        (episode.cars.demand_kwh if changed == "demand" else episode.price_per_kwh)[:] *= 0.5
    assert objectives(used, "first") == objectives(unused, "second") != before


def test_nothing_is_kept_once_the_code_has_changed_on_disk(own, folder, tmp_path, monkeypatch):
    edited = tmp_path / "edited.py"
    edited.touch()
    monkeypatch.setattr(cache, "__file__", str(edited))
    evaluate(own, ["llf"], workers=1)
    assert not list(folder.parent.rglob("*.npz"))


def test_no_flipped_bit_goes_unnoticed(folder):
    store.store("a", {"numbers": np.arange(3.0)})
    assert store.load("a")["numbers"].tolist() == [0, 1, 2]
    whole = (folder / "a.npz").read_bytes()
    for at, byte in enumerate(whole):
        (folder / "a.npz").write_bytes(whole[:at] + bytes([byte ^ 1 << at % 8]) + whole[at + 1 :])
        assert store.load("a") is None


def test_other_code_does_not_meet_old_entries(own, folder, monkeypatch):
    load_scenario(own)
    monkeypatch.setattr(store, "_code_version", lambda: "another release")
    load_scenario(own)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:900] + b"x" * 40 + b[940:]])
def test_a_damaged_entry_is_made_again(own, folder, damage):
    before = first_reward(own)
    for entry in folder.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    assert first_reward(own) == before


def test_a_cache_that_cannot_be_written_only_costs_time(own, folder):
    folder.parent.touch()
    assert first_reward(own) == first_reward(own) < 0


def test_the_entry_unused_for_the_longest_makes_room(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_CACHE_BYTES", 3 * 8500)
    for age, key in enumerate("abc"):
        store.store(key, {"numbers": np.zeros(1000)})
        os.utime(folder / f"{key}.npz", (age, age))
    store.load("a")
    store.store("d", {"numbers": np.zeros(1000)})
    assert sorted(entry.stem for entry in folder.iterdir()) == ["a", "c", "d"]


def test_a_time_is_kept_as_it_was_measured_unless_the_machine_was_busy(own, monkeypatch):
    def decision_ms(measured_ms, disturbed):
        timing = Timing(measured_ms, measured_ms, disturbed)
        monkeypatch.setattr(evaluation, "time_policy", lambda *_: timing)
        return evaluate(own, ["llf"], workers=1).rows[1].decision_ms

    assert [decision_ms(9.0, True), decision_ms(3.0, False), decision_ms(5.0, False)] == [9, 3, 3]


def test_schedules_count_against_the_size_limit(own, tmp_path, monkeypatch):
    scenario = load_scenario(own)
    monkeypatch.setattr(store, "MAX_CACHE_BYTES", 10_000)
    monkeypatch.setenv("SUNPORT_CACHE", str(small := tmp_path / "small"))
    # Ten days of three policies, at over 1,000 bytes each.
    evaluate(scenario, ["llf"], split="all", workers=1)
    assert 5_000 < sum(file.stat().st_size for file in small.rglob("*.*")) <= 10_000


def test_a_board_says_when_its_results_could_not_be_cached(own, folder):
    folder.parent.touch()
    board = evaluate(own, ["llf"], workers=1)
    assert sum("Results were not cached" in warning for warning in board.warnings) == 1


@pytest.mark.slow
def test_kept_pictures_are_those_that_would_be_drawn(own, tmp_path, monkeypatch):
    def pictures(name, **overrides):
        board = evaluate(own, ["llf"], overrides=overrides, workers=1)
        page = (board.write(tmp_path / name) / "report.html").read_text(encoding="utf-8")
        return re.findall(r"data:image/png[^\"]+", page)[-2:]

    drawn, tighter = pictures("first"), pictures("other", **{"site.grid_limit_kw": 30})
    assert not set(drawn) & set(tighter)
    monkeypatch.setattr(report.cache, "store", None)  # so that drawing one anew would fail
    assert pictures("again") == drawn


@pytest.mark.slow
def test_a_kept_leaderboard_of_a_run_loads_no_solver_and_no_torch(own, tmp_path):
    from helpers.short_runs import brief, trained

    run = trained(brief("dqn"), load_scenario(own), tmp_path / "run")
    evaluate(own, ["llf"], workers=1)
    program = (
        "import sys; from sunport.leaderboard import evaluate; "
        "print(len(evaluate(sys.argv[1], ['llf', sys.argv[2]], workers=1).rows), "
        "{'torch', 'cvxpy', 'jax', 'pvlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, own, run.folder]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "3 set()\n"


def imported_files(file):
    """The package's files that this one imports anywhere, with their packages' `__init__.py`."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        for name in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            top, *below = (prefix + name.name).split(".")
            for depth in range(len(below) if top == "sunport" else 0):
                path = ROOT.joinpath(*below[: depth + 1])
                yield from filter(Path.is_file, [path.with_suffix(".py"), path / "__init__.py"])


def test_the_key_covers_all_the_code_and_weights_that_a_cached_result_can_depend_on():
    sources = [file for layer in LAYERS for file in (ROOT / layer).rglob("*.py")]
    imports = {file: set(imported_files(file)) for file in sources}
    reached = {file for file in sources if ROOT / "support" / "cache.py" in imports[file]}
    while new := set().union(*(imports[file] for file in reached)) - reached:
        reached |= new
    reached |= {weights for file in reached for weights in file.parent.glob("*.npz")}
    assert {"envs", "oracles"} < {file.relative_to(ROOT).parts[0] for file in reached}
    assert any(file.suffix == ".npz" for file in reached)
    assert reached - {file for pattern in store._SOURCE for file in ROOT.glob(pattern)} == set()
