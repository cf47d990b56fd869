"""The examples run, and say something true."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from helpers.paths import ROOT

from sunport.cli import main


@pytest.fixture
def run_example(small_scenarios, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, str(small_scenarios["station"]), *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_own_policy(run_example):
    assert re.search(r"WaitForCheapHours.* 0\.0 +on\n", run_example("own_policy.py"))


def test_stock_sb3_agent(run_example):
    assert re.search(r"a2c.* on\b", run_example("stock_sb3_agent.py", "640"))


def regret_of(name, printed):
    return float(re.search(rf"^{name}\b\D+[\d.,]+\D+([\d.]+)", printed, re.M)[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["own_observation.py", "own_reward.py"])
def test_wrapped_agents_are_scored(run_example, name):
    assert regret_of("mine", run_example(name, "1")) > 0


@pytest.mark.slow
def test_the_shared_policy_learns(run_example):
    pytest.importorskip("pettingzoo")
    before, after = (regret_of("shared", run_example("shared_policy.py", n)) for n in ("0", "100"))
    assert after < before


@pytest.mark.slow
def test_the_clone_learns_from_a_data_set_that_is_written_once(run_example, tmp_path, monkeypatch):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    first, again = (run_example("clone_the_optimum.py") for _ in range(2))
    assert regret_of("clone", first) == regret_of("clone", again) < regret_of("llf", first)


def test_oracle_alone(run_example):
    costs = re.findall(r"cost (\S+), at worst (\S+)", run_example("oracle_alone.py"))
    (cost, worst), (robust_cost, robust_worst) = (map(float, pair) for pair in costs)
    assert cost <= robust_cost <= robust_worst <= worst


@pytest.mark.slow
def test_three_raw_files_make_a_leaderboard(in_tmp):
    scenario = str(ROOT / "examples/own_data/scenario.yaml")
    arguments = ["--policies", "fcfs,llf,mpc", "--split", "all", "--workers", "1", "--out", "out"]
    assert main(["evaluate", "--scenario", scenario, *arguments]) == 0
    rows = json.loads(Path("out/leaderboard.json").read_text())["rows"]
    assert [row["policy"] for row in rows][:2] == ["optimal", "mpc"]


@pytest.mark.slow
def test_the_gradient_policy_learns(run_example):
    pytest.importorskip("jax")
    printed = [run_example("own_gradient_policy.py", updates) for updates in ("0", "40")]
    before, after = (regret_of("mine", one) for one in printed)
    assert after < 0.7 * before
