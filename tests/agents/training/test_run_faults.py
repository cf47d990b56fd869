"""Runs that are too large, diverge, are damaged, or share their folder with other programs."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.paths import STORED
from helpers.short_runs import brief, trained

from sunport import InputError, SunportError
from sunport.agents import load_run
from sunport.agents.training.config import load_agent_config
from sunport.agents.training.many_runs import can_go_on, unfinished_runs
from sunport.agents.training.registry import ALGORITHMS
from sunport.agents.training.run_folder import read_description, write_description
from sunport.agents.training.single_run import continue_run, create_run
from sunport.agents.training.size_limits import check_size
from sunport.data import load_scenario
from sunport.envs import StationEnv
from sunport.support import files
from sunport.support.settings import SHIPPED

STORED_RUNS = STORED / "v1"
AGENTS = ["dqn", "dqn-paper", "sac", "sac-ports", "ppo", "best"]


@pytest.fixture(scope="module")
def station(small_scenarios):
    return load_scenario(small_scenarios["station"])


def stored_run(name, station, folder=None):
    """A stored run, made to fit the small station's steps."""
    run = load_run(folder or STORED_RUNS / name)
    run.record.needs["step_minutes"] = station.site.step_minutes
    return run


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("dqn", {"num_envs": 100_001}, "num_envs is over the limit of 100,000"),
        ("dqn", {"layers": [10**5, 10**5]}, "limit is 16 GiB. Lower layers"),
        ("dqn", {"layers": [10**400]}, "layers is over the limit"),
        ("dqn", {"layers": [1] * 33}, "limit of 32"),
        ("sac", {"buffer_size": 10**10}, "Lower buffer_size"),
        ("sac", {"batch_size": 10**9}, "Lower batch_size"),
        ("sac", {"return_steps": 10**10}, "Lower return_steps"),
        ("ppo", {"rollout_steps": 10**9}, "Lower rollout_steps"),
        ("ppo", {"total_steps": 10**400}, "total_steps is over the limit"),
        ("best", {"rollout_steps": 10**9}, "Lower rollout_steps"),
        ("best", {"solved_copies": 1001}, "solved_copies is over the limit of 1,000"),
    ],
)
def test_a_huge_run_is_refused_before_it_has_a_folder(name, changes, message, station, tmp_path):
    with pytest.raises(InputError, match=message):
        create_run("huge", brief(name, **changes), station, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_shipped_configs_are_within_the_limits_at_a_large_site(station):
    for path in SHIPPED.glob("*.yaml"):
        check_size(load_agent_config(path), replace(station, ports=1000))


def test_a_stored_run_over_the_limits_opens_but_does_not_start(station, tmp_path):
    folder = create_run("huge", brief("dqn"), station, tmp_path / "run")
    write_description(folder, brief("dqn", buffer_size=10**10), read_description(folder)[1])
    with pytest.raises(InputError, match="Lower buffer_size"):
        continue_run(folder, station)
    assert not can_go_on(folder)
    shutil.copy(STORED_RUNS / "dqn" / "weights.npz", folder)
    assert load_run(folder).config.buffer_size == 10**10


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("changes", [{"learning_rate": 1e30}, {"reward_scale": 1e300}], ids=str)
def test_a_run_that_diverges_says_so_and_is_not_offered_again(name, changes, station, tmp_path):
    folder = tmp_path / "run"
    with pytest.raises(SunportError, match=r"^Training diverged"):
        trained(brief(name, **changes), station, folder)
    assert not can_go_on(folder)
    for attempt in (lambda: load_run(folder), lambda: continue_run(folder, station)):
        with pytest.raises(InputError, match="diverged") as refusal:
            attempt()
        assert "--resume" not in str(refusal.value)


def test_a_run_without_memory_goes_on_only_if_it_has_a_checkpoint(station, tmp_path):
    for steps, goes_on in ((0, False), (100, True)):

        def exhaust(progress, steps=steps):
            if progress.steps >= steps:
                raise MemoryError

        with pytest.raises(SunportError, match="ran out of memory"):
            trained(brief("dqn"), station, tmp_path / str(steps), exhaust)
        assert can_go_on(tmp_path / str(steps)) == goes_on


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda array: array * np.nan, "NaN or an infinity"),
        (lambda array: np.where(array == array.max(), np.inf, array), "NaN or an infinity"),
        (lambda array: array.astype(float) * 1e300, "NaN or an infinity"),
        (lambda array: array * np.float32(1e30), "overflow"),
        *((lambda a, kind=kind: a.astype(kind), "floating") for kind in (int, bool, complex, str)),
    ],
)
def test_spoilt_weights_make_no_policy(spoil, message, station, tmp_path):
    folder = shutil.copytree(STORED_RUNS / "dqn", tmp_path / "run")
    weights = load_run(folder).weights
    np.savez(folder / "weights.npz", **{key: spoil(array) for key, array in weights.items()})
    with pytest.raises(InputError, match=message):
        stored_run("dqn", station, folder).policy(station)


@pytest.mark.parametrize("name", ["dqn", "dqn-paper", "sac-ports", "ppo", "best"])
def test_one_observation_gets_one_action(name, station):
    policy = stored_run(name, station).policy(station)
    env = StationEnv(station, action=policy.action)
    (observation, _), done = env.reset(seed=0), False
    while not done:
        action = policy.act(observation)
        assert action.astype(env.action_space.dtype) in env.action_space
        np.testing.assert_equal(action, policy.act(observation[None])[0])
        observation, _, done, _, _ = env.step(action)
    for wrong, message in (
        (observation[:-1], "shape"),
        (observation[None, None], "shape"),
        (env.reset(), "the first part"),
        (observation * np.nan, "NaN"),
    ):
        with pytest.raises(InputError, match=message):
            policy.act(wrong)


def test_files_that_other_programs_hold_do_not_end_a_run(station, tmp_path, monkeypatch, caplog):
    """As on Windows: a spreadsheet has curve.csv throughout, and a scanner every file briefly."""
    folder = create_run("test", brief("dqn"), station, tmp_path / "run")
    os_replace, tried = os.replace, set()

    def windows_replace(draft, path):
        if Path(path).name == "curve.csv" or draft not in tried:
            tried.add(draft)
            raise PermissionError(13, "Access is denied")
        os_replace(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr(files, "_WAITS_FOR_A_FILE_S", (0.0,))
        patch.setattr(os, "replace", windows_replace)
        continue_run(folder, station)
    assert load_run(folder).record.finished
    assert caplog.text.count("curve.csv is open in another program") == 1
    assert not unfinished_runs(folder, None, {})
    lines = (folder / "curve.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["steps", "80", "160", "240"]


def test_every_algorithm_opens_without_torch():
    code = "import sys, pathlib; from sunport.agents import load_run\n"
    code += "runs = map(load_run, pathlib.Path(sys.argv[1]).iterdir())\n"
    code += "print(*{run.config.algorithm for run in runs}, *{'torch'} & set(sys.modules))"
    printed = subprocess.check_output([sys.executable, "-c", code, STORED_RUNS], text=True)
    assert set(printed.split()) == set(ALGORITHMS)
