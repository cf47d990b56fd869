"""Policies that hang or cannot run the site, Ctrl-C, and what is said while a board is played."""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers.hand_boards import only_test, quarter_site, tuesday
from pytest import approx

from sunport import InputError
from sunport.cli import shared_arguments
from sunport.envs import Policy
from sunport.envs.core.batch import Batch
from sunport.envs.policies.scored_env import SteppingPolicy
from sunport.leaderboard import evaluate, evaluation, sweep
from sunport.leaderboard.scoring import tasks

DAY = only_test(quarter_site(), tuesday())
POLICIES = """
import pathlib, time
from sunport.envs import Policy

class Half(Policy):
    def act(self, view):
        return view.due_kw / 2

class Waits(Policy):
    def act(self, view):
        pathlib.Path("waiting").touch()
        time.sleep(600)

class Compiled(Policy):
    def act(self, view):
        sum(range(10**15))
"""


class Half(Policy):
    def act(self, view):
        return view.due_kw / 2


class Waits(Policy):
    def act(self, view):
        threading.Event().wait(60)


class Loops(Policy):
    def act(self, view):
        while True:
            try:  # noqa: SIM105
                sum(range(1000))
            except Exception:
                pass


class SwallowsTheStop(Policy):
    def act(self, view):
        try:
            time.sleep(60)
        except BaseException:
            return view.due_kw


class NeverStarts(Half):
    def start(self, briefing):
        time.sleep(60)


class IsNeverMade(Half):
    def __init__(self):
        time.sleep(60)


class NeverSteps(SteppingPolicy):
    def play(self, env):
        env.reset(seed=env.begin())
        while True:
            env.view()
            time.sleep(0.01)


class CtrlC(Policy):
    def act(self, view):
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    "policy", [Waits, Waits(), Loops, SwallowsTheStop, NeverStarts, IsNeverMade, NeverSteps()]
)
def test_a_policy_that_hangs_loses_only_its_own_row(policy):
    board = evaluate(DAY, {"hangs": policy, "llf": "llf"}, workers=1, decision_limit_s=0.2)
    assert [row.policy for row in board.rows] == ["optimal", "llf"]
    assert "no answer within 0.2 s" in board.failures["hangs"]


@pytest.mark.parametrize("policy", [Waits, Loops])
def test_a_hang_is_also_ended_outside_the_main_thread(policy):
    with ThreadPoolExecutor(1) as pool:
        policies = {"hangs": policy, "llf": "llf"}
        board = pool.submit(evaluate, DAY, policies, workers=1, decision_limit_s=0.2).result()
    assert (len(board.rows), list(board.failures)) == (2, ["hangs"])


def test_a_row_that_hangs_is_waited_for_once(monkeypatch):
    starts = []

    class Counted(Waits):
        def start(self, briefing):
            starts.append(briefing)

    monkeypatch.setattr(tasks, "_STEPS_PER_TASK", 1)
    days = only_test(quarter_site(), *map(tuesday, range(4)))
    assert evaluate(days, [Counted], workers=1, decision_limit_s=0.2).failures
    assert len(starts) == 1


def test_the_limit_is_for_each_decision_and_leaves_out_the_simulator(monkeypatch):
    class Steady(SteppingPolicy):
        def play(self, env):
            env.reset(seed=env.begin())
            while not env.is_over:
                time.sleep(0.3)
                env.step([1.0])

    evaluate(DAY, [], workers=1)
    reset = Batch.reset
    monkeypatch.setattr(Batch, "reset", lambda *given: time.sleep(0.7) or reset(*given))
    monkeypatch.setattr(evaluation, "time_policy", lambda *_: evaluation.Timing(1, 1))
    assert not evaluate(DAY, [Half, Steady], workers=1, decision_limit_s=0.5).failures


@pytest.mark.parametrize("limit_s", [0, -1, math.nan, None])
def test_a_bad_limit_is_refused(limit_s):
    with pytest.raises(InputError, match="seconds above 0"):
        evaluate(DAY, ["llf"], decision_limit_s=limit_s)


def test_ctrl_c_names_the_policy_and_keeps_the_finished_rows():
    with pytest.raises(KeyboardInterrupt, match=r"^playing stops$") as caught:
        evaluate(DAY, {"half": Half, "stops": CtrlC, "later": Half}, workers=1)
    board = caught.value.finished
    assert [row.policy for row in board.rows] == ["optimal", "half"]
    assert board["half"].objective == approx(evaluate(DAY, [Half], workers=1).rows[1].objective)
    assert board.warnings[0].startswith("UNFINISHED")
    assert "no row: stops, later." in board.warnings[0] and "compared: half." in board.warnings[0]


def test_ctrl_c_while_timing_keeps_every_row(monkeypatch):
    monkeypatch.setattr(evaluation, "time_policy", lambda *_: CtrlC().act(None))
    with pytest.raises(KeyboardInterrupt, match=r"^timing half$") as caught:
        evaluate(DAY, {"half": Half}, workers=1)
    assert len(caught.value.finished.rows) == 2


def test_ctrl_c_keeps_the_finished_values_of_a_sweep(small_scenarios):
    class StopsAtTheSecond(Half):
        def start(self, briefing):
            if briefing.site.grid_limit_kw == 30:
                raise KeyboardInterrupt

    values, policies = {"site.grid_limit_kw": [20, 30, 40]}, {"mine": StopsAtTheSecond}
    with pytest.raises(KeyboardInterrupt, match="playing mine") as caught:
        sweep(small_scenarios["station"], values, policies, workers=1)
    kept = caught.value.finished
    lines = kept.table[["site.grid_limit_kw", "policy"]].to_numpy().tolist()
    assert lines == [[20, "optimal"], [20, "mine"], [30, "optimal"]]
    assert "after 1 of its 3 values" in kept.warnings[0]


def test_the_naive_baseline_is_named_though_it_has_no_row(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path))
    with caplog.at_level("INFO", "sunport"):
        evaluate(DAY, ["llf"], workers=1)
    assert caplog.messages[:4] == ["playing optimal", "playing fcfs", "playing llf", "timing llf"]


def test_progress_ends_only_after_the_last_play():
    events = []

    class Telling(Half):
        def start(self, briefing):
            events.append("play")

    evaluate(DAY, [Telling], workers=1, progress=lambda done, total: events.append(done / total))
    shares = [event for event in events if event != "play"]
    assert shares == sorted(shares) and events[0] == 0
    assert events.index(1) == len(events) - 1


def test_plain_lines_go_on_while_nothing_ends_and_never_round_up(monkeypatch, capsys):
    monkeypatch.setattr(shared_arguments, "_LINE_GAPS_S", (0.01, 0.01))
    said = ""
    with shared_arguments.progress_bar("Working") as update:
        update(999, 1000, "nearly")
        for _ in range(1000):
            if (said := said + capsys.readouterr().err).count("nearly") >= 3:
                break
            time.sleep(0.01)
    assert said.count("Working: 99% after ") >= 3


def test_a_policy_that_cannot_run_the_site_is_reported_before_any_play(caplog):
    class Misfit(SteppingPolicy):
        def play(self, env):
            raise InputError("It has other spaces.")

    def progress(done, total):
        assert len(warned) == 1 and "misfit failed: It has other spaces." in caplog.text

    day = only_test(quarter_site(demand_charge_per_kw=1), tuesday())
    policies = {"llf": "llf", "misfit": Misfit(), "shipped": "pretrained+guard"}
    with pytest.warns(UserWarning, match="has a demand charge") as warned:
        board = evaluate(day, policies, workers=1, progress=progress)
    assert (len(board.rows), list(board.failures)) == (2, ["misfit", "shipped"])


@pytest.fixture
def command(small_scenarios, in_tmp):
    Path("mine.py").write_text(POLICIES)
    code = "import signal, sys, sunport.cli\n"
    code += "signal.signal(signal.SIGINT, signal.default_int_handler)\nsys.exit(sunport.cli.main())"
    scenario = str(small_scenarios["station"])
    return [sys.executable, "-c", code, "evaluate", "--scenario", scenario, "--out", "out"]


def stored(folder):
    board = json.loads(Path(folder, "leaderboard.json").read_text())
    return {row["policy"] for row in board["rows"]}, board


def test_the_command_refuses_an_unfit_policy_before_any_play(command):
    rest = ["--policies", "mine.py:Waits,pretrained", "--sweep", "demand_charge_per_kw=0,1"]
    done = subprocess.run([*command, *rest], capture_output=True, text=True, timeout=150)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "this site has a demand charge" in line
    assert not Path("out").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="compiled code is not ended there")
def test_the_command_outlives_hangs_in_workers(command):
    rest = ["--policies", "mine.py:Waits,mine.py:Compiled,llf", "--decision-limit", "0.5"]
    done = subprocess.run(
        [*command, *rest, "--workers", "2"], capture_output=True, text=True, timeout=150
    )
    rows, board = stored("out")
    assert (done.returncode, rows) == (1, {"optimal", "llf"})
    assert list(board["failures"]) == ["mine:Waits", "mine:Compiled"]
    assert all("no answer within 0.5 s" in why for why in board["failures"].values())
    assert "Evaluating: 0% after" in done.stderr and "playing mine:Compiled" in done.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_writes_the_finished_rows_beside_the_folder_asked_for(command):
    rest = ["--policies", "mine.py:Half,mine.py:Waits", "--workers", "1"]
    process = subprocess.Popen(
        [*command, *rest], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while not Path("waiting").exists():
        assert process.poll() is None
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    last_line = process.communicate()[1].splitlines()[-1]
    assert (process.returncode, last_line) == (130, "sunport: stopped while playing mine:Waits.")
    rows, board = stored("out-unfinished")
    assert rows == {"optimal", "mine:Half"} and not Path("out").exists()
    assert board["warnings"][0].startswith("UNFINISHED")
    assert "UNFINISHED" in Path("out-unfinished", "leaderboard.md").read_text("utf-8")
