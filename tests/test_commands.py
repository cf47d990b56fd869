"""The command line: bad input, parallel runs, a real cluster, and a kill."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from distributed import Client, LocalCluster
from short_runs import brief

from sunport.agents import experiments, load_run
from sunport.cli import main

ROOT = Path(__file__).parent.parent
USERS_POLICIES = """
import os
from sunport.envs import Policy

class Slow(Policy):
    def act(self, view):
        return view.due_kw / 2

class Fatal(Policy):
    def act(self, view):
        os._exit(1)
"""


@pytest.fixture
def tiny(small_scenarios, in_tmp):
    config = brief("dqn", scenario=str(small_scenarios["station"]), total_steps=1200, validations=6)
    Path("tiny.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
    Path("users_policies.py").write_text(USERS_POLICIES)
    return ["train", "--config", "tiny.yaml"]


def rows(folder):
    stored = json.loads(Path(folder, "leaderboard.json").read_text())["rows"]
    return [{key: row[key] for key in row if key not in ("decision_ms", "runs")} for row in stored]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train", "Give --config"),
        ("train --config dqm.yaml", "Did you mean 'dqn'"),
        ("train --config dqn.yaml --set gama=1", "Did you mean 'gamma'"),
        ("train --config dqn.yaml --set gamma", "KEY=VALUE"),
        ("train --config dqn.yaml --sweep gamma=7,0.9", "gamma"),
        ("train --config best.yaml --scenario {carpark}", "cannot run a battery"),
        ("train --resume nowhere", "holds no run"),
        ("evaluate --scenario dmeo", "Did you mean 'demo'"),
        ("evaluate --out tiny.yaml", "already exists"),
        (
            "evaluate --scenario {station} --scheduler no-such-protocol://127.0.0.1:1",
            "No Dask scheduler",
        ),
        ("reproduce station --scenario {carpark}", "Give a station"),
    ],
)
def test_bad_input_gives_status_two_and_writes_nothing(
    arguments, message, tiny, small_scenarios, capsys
):
    assert main([word.format(**small_scenarios) for word in arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("runs").exists() and not Path("reports").exists()


def test_a_sweep_keeps_the_runs_that_do_not_fail(tiny, capsys):
    arguments = [
        "--sweep",
        "reward_scale=1,300",
        "--set",
        "total_steps=120",
        "--workers",
        "1",
        "--out",
        "sweep",
    ]
    with pytest.MonkeyPatch.context() as patch:
        run = experiments.continue_run
        patch.setattr(
            experiments,
            "continue_run",
            lambda folder, data: 1 / 0 if "300" in folder.name else run(folder, data),
        )
        assert main([*tiny, *arguments]) == 1
    assert "1 of 2 runs failed" in capsys.readouterr().err
    assert load_run("sweep/tiny_reward_scale=1-seed0").record.name == "tiny reward_scale=1"
    assert main(["train", "--resume", "sweep", "--set", "gamma=0.5"]) == 2


def test_a_killed_run_and_a_cluster_that_loses_a_worker_give_the_local_numbers(tiny, monkeypatch):
    assert main([*tiny, "--seeds", "0-1", "--out", "local", "--workers", "1"]) == 0

    killed = subprocess.Popen([sys.executable, ROOT / "train.py", *tiny[1:], "--out", "killed"])
    while not Path("killed/checkpoint.npz").exists():
        assert killed.poll() is None
        time.sleep(0.005)
    killed.kill()
    killed.wait()
    assert main(["train", "--resume", "killed"]) == 0
    np.testing.assert_equal(load_run("killed").weights, load_run("local/tiny-seed0").weights)

    monkeypatch.setattr(experiments, "_SEGMENT_S", 0.0)
    elsewhere = Path("elsewhere").absolute()
    elsewhere.mkdir()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        # The workers see neither our folder nor our module.
        client.run(os.chdir, str(elsewhere))
        pids, victims = client.run(os.getpid), []

        def kill_a_busy_worker():
            while not victims:
                if list(Path("cluster").glob("*/checkpoint.npz")):
                    victims.extend(worker for worker, tasks in client.processing().items() if tasks)
                time.sleep(0.01)
            os.kill(pids[victims[0]], 9)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        there = ["--scheduler", cluster.scheduler_address]
        assert main([*tiny, "--seeds", "0-1", "--out", "cluster", *there]) == 0
        assert victims
        for folder, where in (("cluster", there), ("local", ["--workers", "1"])):
            monkeypatch.setenv("SUNPORT_CACHE", str(Path(folder, "cache").absolute()))
            policies = f"mpc,{folder},users_policies:Slow"
            assert (
                main(["evaluate", "--policies", policies, "--out", f"{folder}-board", *where]) == 0
            )
    assert rows("cluster-board") == rows("local-board")
    assert {row["policy"] for row in rows("local-board")} == {
        "optimal",
        "mpc",
        "tiny",
        "users_policies:Slow",
    }
    for seed in (0, 1):
        np.testing.assert_equal(
            *(load_run(f"{at}/tiny-seed{seed}").weights for at in ("local", "cluster"))
        )
    assert not list(elsewhere.iterdir())


def test_evaluate_py_in_processes_outlives_a_fatal_policy(tiny, small_scenarios):
    policies = "llf,users_policies:Slow,users_policies.py:Fatal"
    command = [
        sys.executable,
        ROOT / "evaluate.py",
        "--scenario",
        small_scenarios["station"],
        "--policies",
        policies,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    folder = Path("reports/small-station-test")
    assert {row["policy"] for row in rows(folder)} == {"optimal", "llf", "users_policies:Slow"}
    assert "Fatal failed and has no row" in (folder / "report.html").read_text()


@pytest.mark.parametrize(("paper", "sections"), [("station", 6), ("carpark", 1)])
def test_a_paper_is_reproduced_on_generated_data(paper, sections, small_scenarios, in_tmp):
    assert (
        main(["reproduce", paper, "--scenario", str(small_scenarios[paper]), "--workers", "1"]) == 0
    )
    stored = json.loads(Path(f"reports/{paper}-paper/results.json").read_text())
    assert len(stored["tables"]) == sections
    assert "generated" in stored["warnings"][0]
    if paper == "station":
        (robust,) = (
            table["lines"] for title, table in stored["tables"].items() if "Table 2" in title
        )
        worst, own = (np.array([float(line[column]) for line in robust]) for column in (4, 5))
        assert worst[2] == own[2] == worst.min()
        assert np.all(np.diff(own) >= 0)
