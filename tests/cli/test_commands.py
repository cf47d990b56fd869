"""The command line: bad input, parallel runs, a real cluster, and a kill."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from distributed import Client, LocalCluster
from helpers.paths import ROOT
from helpers.short_runs import brief

from sunport.agents import load_run
from sunport.agents.training import many_runs
from sunport.cli import main
from sunport.support.shell import shell_line

USERS_POLICIES = """
import os, pathlib, time
from sunport.envs import Policy

class Slow(Policy):
    def act(self, view):
        return view.due_kw / 2

class Fatal(Policy):
    def act(self, view):
        os._exit(1)

class Endless(Policy):
    def act(self, view):
        pathlib.Path("playing").touch()
        time.sleep(600)
"""


def fresh(*arguments, setup=""):
    """The command line of a new process, which has none of this one's state."""
    code = f"{setup}\nimport sys, sunport.cli\nsys.exit(sunport.cli.main())"
    return [sys.executable, "-c", code, *map(str, arguments)]


@pytest.fixture
def tiny(small_scenarios, in_tmp):
    config = brief("dqn", scenario=str(small_scenarios["station"]), total_steps=1200, validations=6)
    Path("tiny.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
    Path("users_policies.py").write_text(USERS_POLICIES)
    return ["train", "--config", "tiny.yaml"]


def rows(folder):
    stored = json.loads(Path(folder, "leaderboard.json").read_text())["rows"]
    return [
        {key: row[key] for key in row if key != "runs" and not key.endswith("decision_ms")}
        for row in stored
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train", "Give --config"),
        ("train --config dqm.yaml", "Did you mean 'dqn'"),
        ("train --config dqn.yaml --set gama=1", "Did you mean 'gamma'"),
        ("train --config dqn.yaml --set gamma", "KEY=VALUE"),
        ("train --config dqn.yaml --sweep gamma=7,0.9", "gamma"),
        ("train --config dqn.yaml --sweep gamma=0.9,0.5,9e-1", "are the same run"),
        ("train --config dqn.yaml --sweep gamma=0.9 --sweep gamma=0.9", "are the same run"),
        ("train --config dqn.yaml --set gamma=1 --set gamma=0", "by --set and again by --set"),
        ("train --config dqn.yaml --set gamma=1 --sweep gamma=0,1", "again by --sweep"),
        ("train --config dqn.yaml --set seed=1 --seed 0", "again by --seed"),
        ("train --config dqn.yaml --set seed=1 --seeds 0-1", "again by --seeds"),
        ("train --config dqn.yaml --sweep seed=0,1 --seeds 0-1", "again by --seeds"),
        ("train --config dqn.yaml --sweep scenario=a,b --scenario demo", "again by --sweep"),
        ("train --config dqn.yaml --set scenario=a --scenario demo", "again by --scenario"),
        ("train --config tiny.yaml --sweep num_envs=4,1000000000", "limit of 100,000"),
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


@pytest.mark.parametrize(
    "arguments", ["train --seeds 0 --seeds 1", "evaluate --policies llf --policies edf"]
)
def test_no_flag_drops_the_first_of_two_values(arguments, in_tmp, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert "is given twice" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_has_every_value_given_and_keeps_the_runs_that_do_not_fail(tiny, capsys):
    sweep = ["--sweep", "reward_scale=1e300", "--sweep", "reward_scale=1"]
    rest = ["--set", "total_steps=120", "--workers", "1", "--out", "sweep"]
    assert main([*tiny, *sweep, *rest]) == 1
    assert "1 of 2 runs failed" in capsys.readouterr().err
    assert load_run("sweep/tiny_reward_scale=1-seed0").record.name == "tiny reward_scale=1"
    assert main(["train", "--resume", "sweep", "--set", "gamma=0.5"]) == 2
    assert main(["train", "--resume", "sweep"]) == 2
    assert "cannot go on. Training diverged" in capsys.readouterr().err


@pytest.mark.slow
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

    elsewhere = Path("elsewhere").absolute()
    elsewhere.mkdir()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # The workers see neither our folder nor our module.
        client.run(os.chdir, str(elsewhere))
        pids, victims = client.run(os.getpid), []
        there = ["--scheduler", cluster.scheduler_address]
        in_segments = "from sunport.agents.training import many_runs; many_runs._SEGMENT_S = 0.0"
        training = subprocess.Popen(
            fresh(*tiny, "--seeds", "0-1", "--out", "cluster", *there, setup=in_segments)
        )
        while not victims:
            assert training.poll() is None
            if list(Path("cluster").glob("*/checkpoint.npz")):
                victims.extend(worker for worker, tasks in client.processing().items() if tasks)
            time.sleep(0.01)
        os.kill(pids[victims[0]], 9)
        assert training.wait() == 0

        monkeypatch.setenv("SUNPORT_CACHE", str(Path("cluster-cache").absolute()))
        policies = ["--policies", "mpc,cluster,users_policies:Slow"]
        subprocess.run(fresh("evaluate", *policies, "--out", "cluster-board", *there), check=True)

        # What a worker learns of a run's divergence comes back to the run's folder.
        assert main([*tiny, "--set", "reward_scale=1e300", "--out", "diverged", *there]) == 1
        assert not many_runs.can_go_on(Path("diverged"))

    monkeypatch.setenv("SUNPORT_CACHE", str(Path("local-cache").absolute()))
    policies = ["--policies", "mpc,local,users_policies:Slow"]
    assert main(["evaluate", *policies, "--out", "local-board", "--workers", "1"]) == 0
    assert rows("cluster-board") == rows("local-board")
    names = {row["policy"] for row in rows("local-board")}
    assert names == {"optimal", "mpc", "tiny", "users_policies:Slow"}
    for seed in (0, 1):
        np.testing.assert_equal(
            *(load_run(f"{at}/tiny-seed{seed}").weights for at in ("local", "cluster"))
        )
        assert len(Path(f"cluster/tiny-seed{seed}/curve.csv").read_text().splitlines()) == 7
    assert not list(elsewhere.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
@pytest.mark.parametrize(
    ("arguments", "sign", "advice"),
    [
        ("evaluate --scenario {station} --policies users_policies:Endless", "playing", []),
        (
            "train --config tiny.yaml --set total_steps=10000000 --seeds 0-1 --out two",
            "started",
            ["To go on: sunport train --resume two"],
        ),
    ],
)
def test_ctrl_c_stops_workers_quietly(arguments, sign, advice, tiny, small_scenarios):
    """One case has a worker at work and one idle. In the other, both are still importing."""
    setup = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    setup += "from sunport.support import parallel; wait = parallel.as_completed\n"
    setup += "parallel.as_completed = lambda tasks: open('started', 'w').close() or wait(tasks)"
    words = [word.format(**small_scenarios) for word in arguments.split()]
    command = fresh(*words, "--workers", 2, setup=setup)
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while not Path(sign).exists():
        assert process.poll() is None
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    # The pipe closes only when the workers have gone too.
    lines = process.communicate()[1].splitlines()
    said = [line for line in lines if not line.startswith(("Evaluating", "Training", "The record"))]
    assert (process.returncode, "Traceback" in "".join(said)) == (130, False)
    if advice:
        assert said == [*advice, "sunport: stopped."]
    else:
        assert said[-1].startswith("sunport: stopped while playing") and "Endless" in said[-1]


@pytest.mark.parametrize(
    ("platform", "line"),
    [
        ("linux", r"""go 'runs\a' 'my runs\' a,b 'x="y"'"""),
        ("win32", r'''go runs\a "my runs\\" "a,b" "x=\"y\""'''),
    ],
)
def test_advice_is_quoted_for_the_users_shell(platform, line, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert shell_line("go", "runs\\a", "my runs\\", "a,b", 'x="y"') == line


@pytest.mark.slow
def test_evaluate_py_outlives_a_fatal_policy_and_a_windows_code_page(tiny, small_scenarios):
    policies = "llf,users_policies:Slow,users_policies.py:Fatal"
    command = [
        sys.executable,
        ROOT / "evaluate.py",
        "--scenario",
        small_scenarios["station"],
        "--policies",
        policies,
        "--out",
        folder := Path("é≈ł"),
    ]
    code_page = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, env=code_page, capture_output=True, encoding="cp1252")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "llf" in done.stdout and r"Wrote é~\u0142" in done.stdout
    assert {row["policy"] for row in rows(folder)} == {"optimal", "llf", "users_policies:Slow"}
    assert "Fatal failed and has no row" in (folder / "report.html").read_text("utf-8")


@pytest.mark.slow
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
