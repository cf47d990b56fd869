"""Stepping on several threads: the same results, in a forked child and from two callers too."""

import copy
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from sunport import InputError
from sunport.envs import CarParkVectorEnv, StationVectorEnv
from sunport.envs.core import threads

# Small batches stay on one thread unless MIN_CHUNK_S is lowered.
PRELUDE = """
import os, sys, threading
import numpy as np
from sunport.envs import StationVectorEnv
from sunport.envs.core import threads
threads.MIN_CHUNK_S = 1e-12

def started(count):
    envs = StationVectorEnv(64, sys.argv[1], threads=count)
    envs.reset(seed=0)
    return envs

def play(envs):
    actions = np.random.default_rng(0).uniform(-1, 1, (200, 64, 1))
    return np.array([envs.step(action)[1] for action in actions])

def has_helpers():
    return any(thread.name.startswith("sunport-step") for thread in threading.enumerate())

alone = started(1)
first, second = play(alone), play(alone)
"""


@pytest.fixture
def always_split(monkeypatch):
    monkeypatch.setattr(threads, "MIN_CHUNK_S", 1e-12)


def printed_by(code, scenario):
    command = [sys.executable, "-c", PRELUDE + code, str(scenario)]
    # The layer under which numba's own threads abort when two callers enter.
    env = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    return subprocess.check_output(command, text=True, env=env, timeout=300).split()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_child_steps_on_with_helpers_of_its_own(small_scenarios):
    code = """
envs = started(2)
play(envs)
if child := os.fork():
    print(os.waitpid(child, 0)[1])
print(np.array_equal(play(envs), second), has_helpers())
"""
    assert printed_by(code, small_scenarios["station"]) == ["True", "True", "0", "True", "True"]


def test_two_python_threads_step_at_once_and_after_the_main_thread_has_ended(small_scenarios):
    code = """
def work(envs):
    before = np.array_equal(play(envs), first) and has_helpers()
    halfway.wait()
    threading.main_thread().join()
    os.write(1, f"{before and np.array_equal(play(envs), second)} ".encode())

halfway = threading.Barrier(3)
for envs in [started(2), started(2)]:
    threading.Thread(target=work, args=(envs,)).start()
halfway.wait()
"""
    assert printed_by(code, small_scenarios["station"]) == ["True", "True"]


@pytest.mark.parametrize(
    ("kind", "count", "options"),
    [
        ("station", 2, {}),
        ("station", 9, {"autoreset_mode": "SameStep", "max_episode_steps": 9}),
        ("carpark", 3, {"action": "ports", "recombine": True}),
        pytest.param(
            "station", 2, {"overrides": {"demand_charge_per_kw": 5}}, marks=pytest.mark.slow
        ),
    ],
)
def test_threads_and_copies_change_no_result(small_scenarios, always_split, kind, count, options):
    make = {"station": StationVectorEnv, "carpark": CarParkVectorEnv}[kind]
    one, many = (make(7, small_scenarios[kind], threads=n, **options) for n in (1, count))
    np.testing.assert_equal(one.reset(seed=1)[0], many.reset(seed=1)[0])
    one.action_space.seed(0)
    others = [many]
    for step in range(60):
        if step == 20:
            others += [copy.deepcopy(many), pickle.loads(pickle.dumps(many))]
        actions = one.action_space.sample()
        expected = pickle.dumps(one.step(actions)[:4]), pickle.dumps(one._batch.slots)
        for envs in others:
            assert (
                pickle.dumps(envs.step(actions)[:4]),
                pickle.dumps(envs._batch.slots),
            ) == expected


def test_a_bad_action_in_one_chunk_steps_no_other(small_scenarios, always_split):
    one, two = (StationVectorEnv(4, small_scenarios["station"], threads=n) for n in (1, 2))
    for envs in (one, two):
        envs.reset(seed=0)
        envs.step(np.zeros((4, 1)))
    with pytest.raises(InputError, match="environment 3 holds a NaN"):
        two.step([[0], [0], [0], [np.nan]])
    np.testing.assert_equal(two.step(np.ones((4, 1))), one.step(np.ones((4, 1))))


def warmed_up(count, size):
    team = threads.StepThreads(count, size)
    for _ in range(2):
        team.run(lambda *_: sum(range(10_000)), ())
    return team


def test_chunks_run_at_the_same_time_and_cover_the_batch(always_split):
    together, ranges = threading.Barrier(3, timeout=60), []

    def step(first, last):
        together.wait()
        ranges.append((first, last))

    warmed_up(3, 10).run(step, ())
    assert sorted(ranges) == [(0, 3), (3, 6), (6, 10)]


def test_a_helper_that_gets_no_core_is_not_waited_for(always_split):
    team, free, steppers = warmed_up(2, 10), threading.Event(), []
    (held,) = team._wake(1, lambda: free.wait(60))
    team.run(lambda *_: steppers.append(threading.current_thread()), ())
    assert not held.done()
    free.set()
    assert steppers == [threading.current_thread()] * 2


def test_a_quick_step_is_not_split(monkeypatch):
    monkeypatch.setattr(threads, "MIN_CHUNK_S", 1e6)
    ranges = []
    warmed_up(2, 10).run(lambda *ends: ranges.append(ends), ())
    assert ranges == [(0, 10)]
