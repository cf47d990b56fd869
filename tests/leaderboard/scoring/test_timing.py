"""A decision's time includes all waiting, and leaves out other programs' work."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers.hand_boards import only_test, quarter_site, tuesday
from pytest import approx

from sunport.envs import ObservationPolicy, Policy
from sunport.envs.policies.scored_env import SteppingPolicy
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring import timing

DAY = only_test(quarter_site(), tuesday())


def in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(time.sleep, 0.002).result()


def in_a_child():
    subprocess.run([sys.executable, "-S", "-c", "import time; time.sleep(0.002)"], check=True)


@pytest.mark.parametrize("wait", [lambda: time.sleep(0.002), in_a_thread, in_a_child])
def test_waiting_counts_for_every_kind_of_policy(wait):
    class ByView(Policy):
        def act(self, view):
            wait()
            return view.due_kw

    class ByObservation(ObservationPolicy):
        def act(self, observations):
            wait()
            return np.ones((len(observations), 1))

    class ByStepping(SteppingPolicy):
        def play(self, env):
            env.reset(seed=env.begin())
            while not env.is_over:
                wait()
                env.step([1.0])

    kinds = {"view": ByView, "observation": ByObservation, "stepping": ByStepping}
    board = evaluate(DAY, kinds, workers=1)
    scoring_s = board.episodes.set_index("policy")["decision_s"]
    for name in kinds:
        assert min(board[name].decision_ms, board[name].batched_decision_ms) >= 2
        assert scoring_s[name] >= 2 * 0.002


@pytest.mark.parametrize(
    ("plays", "expected"),
    [
        # A slow decision on a quiet machine counts in full, though it would be quick next time.
        ([[(1, 0), (9, 0)]], (5, False)),
        # Only the disturbed decision takes its time from the second play.
        ([[(3, 0), (1, 20)], [(1, 0), (1, 0)]], (2, False)),
        # If every play is disturbed, the least disturbed time stands, and is marked.
        ([[(1, 0), (1, 8)], [(1, 0), (1, 4)], [(1, 0), (1, 6)]], (3, True)),
    ],
)
def test_only_decisions_that_lost_the_processor_are_measured_again(plays, expected, monkeypatch):
    """A decision is its own milliseconds and those of other programs. The first play warms up."""
    decisions = iter([(500, 0), (500, 0), *(decision for play in plays for decision in play)])
    machine = {"own_s": 0.0, "others_s": 0.0, "preemptions": 0}

    class Scripted(Policy):
        def act(self, view):
            own_ms, others_ms = next(decisions)
            machine["own_s"] += own_ms / 1000
            machine["others_s"] += others_ms / 1000
            machine["preemptions"] += others_ms > 0
            return view.due_kw

    monkeypatch.setattr(timing, "clock_s", lambda: machine["own_s"] + machine["others_s"])
    monkeypatch.setattr(time, "thread_time", lambda: machine["own_s"])
    monkeypatch.setattr(timing, "_preemptions", lambda: machine["preemptions"])
    found = timing.time_policy(Scripted, DAY, DAY.episodes())
    assert (found.decision_ms, found.disturbed) == (approx(expected[0]), expected[1])
    assert next(decisions, None) is None


def test_a_policy_that_remembers_its_answers_is_warned_of():
    seen = set()

    class Remembering(Policy):
        def act(self, view):
            if (key := (view.weekday, view.step)) not in seen:
                seen.add(key)
                time.sleep(0.02)
            return view.due_kw

    class Forgetful(Policy):
        def act(self, view):
            time.sleep(0.002)
            return view.due_kw

    days = only_test(quarter_site(), *(tuesday(day) for day in range(3)))
    board = evaluate(days, {"remembering": Remembering, "forgetful": Forgetful}, workers=1)
    assert [one.split()[0] for one in board.warnings if "If it remembers" in one] == ["remembering"]
