"""Runs and models on a suite, and the commands."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers.short_runs import brief, trained
from stable_baselines3 import A2C

from sunport.data import load_scenario
from sunport.data.scenarios.suites import SUITES, Suite
from sunport.envs import StationEnv
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring import tasks

STATION, CARPARK = "small-station", "small-carpark"


@pytest.fixture
def suite(small_scenarios, monkeypatch):
    files = tuple(map(str, small_scenarios.values()))
    monkeypatch.setitem(SUITES, "small", Suite("small", files, (CARPARK,)))
    return [load_scenario(file) for file in files]


def test_runs_for_each_task_make_one_row_with_seeds(suite, in_tmp, monkeypatch):
    for scenario in suite:
        for seed in (0, 1):
            trained(
                brief("dqn", seed=seed), scenario, Path(f"runs/all/{scenario.name}/seed-{seed}")
            )
    board = evaluate("small", ["runs/all"], workers=1)
    assert sorted(row.policy for row in board.rows) == ["llf", "optimal", "test"]
    assert (board["test"].seeds, board["test"].flags) == (2, ())
    assert board["test"].why_no_new_site_score == f"It was trained on the cars of {CARPARK}."
    for scenario in suite:
        alone = evaluate(scenario, {"own": f"runs/all/{scenario.name}"}, workers=1)["own"]
        assert board["test"].tasks[scenario.name].objective == pytest.approx(alone.objective)

    one = evaluate("small", {"one": f"runs/all/{STATION}"}, workers=1)["one"]
    assert (one.score, one.tasks[STATION]) == (None, board["test"].tasks[STATION])
    assert one.why_no_score.startswith(f"On {CARPARK}:") and "does not fit" in one.why_no_score
    # Runs that have played are not played again.
    monkeypatch.setattr(tasks, "play", None)
    assert evaluate("small", ["runs/all"], workers=1).rows == board.rows


def test_one_run_plays_every_task_that_it_fits(suite, small_scenarios, in_tmp, monkeypatch):
    new = load_scenario(small_scenarios["station"], {"sessions.seed": 9})
    same_cars = load_scenario(small_scenarios["station"], {"site.grid_limit_kw": 15})
    run = trained(brief("dqn"), suite[0], Path("run"))
    for other, is_new in ((new, True), (same_cars, False)):
        monkeypatch.setitem(SUITES, "small", Suite("small", (suite[0], other), (other.name,)))
        row = evaluate("small", {"mine": run}, workers=1)["mine"]
        assert row.score is not None
        assert row.new_site_score == (row.tasks[other.name].score if is_new else None)


def test_a_stock_model_for_each_task(suite):
    model = A2C("MlpPolicy", StationEnv(suite[0]), device="cpu", seed=0)
    board = evaluate("small", {"one": model, "each": {STATION: [model], CARPARK: "llf"}}, workers=1)
    assert board["one"].score is None and "fits no action mode" in board["one"].why_no_score
    assert board["each"].score == pytest.approx(board["one"].tasks[STATION].score / 2)


def sunport(*arguments):
    code = "import sys, sunport.cli; sys.exit(sunport.cli.main())"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def scores(folder):
    rows = json.loads(Path(folder, "suite.json").read_text())["rows"]
    return {row["policy"]: row["score"] for row in rows}


@pytest.mark.slow
def test_the_commands_with_workers_and_on_a_cluster(small_scenarios, in_tmp, monkeypatch):
    station, carpark = small_scenarios.values()
    Path("rule.py").write_text(
        "from sunport.envs import Policy\n"
        "class Slow(Policy):\n    def act(self, view):\n        return view.due_kw / 2\n"
    )
    listed = ["evaluate", "--scenario", f"{station},{carpark}", "--policies"]
    done = sunport(*listed, "edf,pretrained,rule:Slow", "--workers", 2, "--out", "local")
    assert done.returncode == 0, done.stderr
    assert f"pretrained has no score. On {CARPARK}: 'pretrained' is for a plain" in done.stdout

    monkeypatch.setenv("SUNPORT_CACHE", str(in_tmp / "empty"))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **options) as cluster:
        repeated = ["evaluate", "--scenario", station, "--scenario", carpark]
        there = ["--scheduler", cluster.scheduler_address, "--out", "cluster"]
        assert sunport(*repeated, "--policies", "fcfs,rule:Slow", *there).returncode == 0

    assert sunport("merge", "local", "cluster/suite.json", "--out", "both").returncode == 0
    assert scores("both") == pytest.approx(scores("local") | scores("cluster"))
    assert len(scores("both")) == 6
    refused = sunport(*listed, "llf", "--sweep", "site.pv_kwp=1,2")
    assert (refused.returncode, "--sweep takes one scenario" in refused.stderr) == (2, True)
