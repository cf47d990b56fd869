"""Training on a list of scenarios: a run for each task and seed, which can stop and go on."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from distributed import LocalCluster
from helpers.short_runs import brief

from sunport import InputError
from sunport.agents import load_run, train
from sunport.agents.training import single_run
from sunport.agents.training.new_runs import create_runs
from sunport.cli import main
from sunport.data.scenarios.suites import SUITES, Suite
from sunport.support.errors import SunportError
from sunport.support.yaml_file import read_yaml

TASKS = ("small-station", "small-carpark")


@pytest.fixture
def tasks(small_scenarios, in_tmp):
    for name, config in (("tiny", brief("dqn")), ("plain", brief("dqn-paper"))):
        Path(f"{name}.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
    return [str(small_scenarios[kind]) for kind in ("station", "carpark")]


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_suite_has_an_ordinary_run_for_each_task_and_seed(tasks, monkeypatch):
    monkeypatch.setitem(SUITES, "pair-v1", Suite("pair-v1", tuple(tasks)))
    runs = train("tiny.yaml", scenario="pair-v1", seeds=[0, 3], workers=1)
    places = [Path("runs/tiny-pair-v1", task, f"seed-{seed}") for seed in (0, 3) for task in TASKS]
    assert [run.folder for run in runs] == places
    configs = [read_yaml(run.folder / "config.yaml") for run in runs]
    own = [(config.pop("seed"), config.pop("scenario")) for config in configs]
    assert own == [(seed, task) for seed in (0, 3) for task in tasks]
    assert all(config == configs[0] for config in configs)
    alone = train("tiny.yaml", {"seed": 3}, scenario=tasks[1])
    np.testing.assert_equal(runs[-1].weights, alone.weights)


def test_the_same_command_goes_on_where_it_stopped(tasks, monkeypatch, capsys):
    whole = train("tiny.yaml", scenario=tasks, out="whole", workers=1)
    command = ["train", "--config", "tiny.yaml", "--scenario", ",".join(tasks), "--workers", "1"]
    report, stops, steps = single_run._Training._report, [True], []

    def stop_once(training, just_saved=False):
        steps.append(training.learner.steps)
        if just_saved and training.scenario.kind == "carpark" and stops and stops.pop():
            raise KeyboardInterrupt
        report(training, just_saved)

    monkeypatch.setattr(single_run._Training, "_report", stop_once)
    assert main(command) == 130
    folder = Path("runs/tiny-custom_suite")
    assert f"--resume {folder}" in capsys.readouterr().err
    finished = files_in(folder / TASKS[0])
    steps.clear()
    assert main(command) == 0
    assert steps[0] == 80 and files_in(folder / TASKS[0]) == finished
    np.testing.assert_equal(load_run(folder / TASKS[1] / "seed-0").weights, whole[1].weights)
    assert main(command) == 0
    assert "has finished already" in capsys.readouterr().out
    assert list(Path("runs").iterdir()) == [folder]


def test_more_seeds_join_a_folder_and_other_settings_or_data_do_not(tasks):
    def folders(keys, seeds, out=None, scenarios=tasks):
        return create_runs("tiny.yaml", keys, {}, seeds, out, scenarios)

    first = folders({}, [0]).suite_folder
    before = files_in(first)
    assert folders({}, [0, 1]).suite_folder == first
    other = folders({"gamma": 0.5}, [2]).suite_folder
    assert other.name == f"{first.name}-2" and folders({"gamma": 0.5}, [2]).suite_folder == other
    with pytest.raises(InputError, match=r"has gamma = 0\.5, not 0\.6"):
        folders({"gamma": 0.6}, [0], other)
    edited = Path(Path(tasks[0]).name)
    edited.write_text(yaml.safe_dump(read_yaml(Path(tasks[0])) | {"last_day": "2023-05-09"}))
    with pytest.raises(InputError, match="other data"):
        folders({}, [0], first, [edited])
    with pytest.raises(InputError, match="another training"):
        folders({}, [0], first / TASKS[0] / "seed-0")
    assert before.items() <= files_in(first).items()


def test_tasks_of_one_name_and_swept_keys_get_their_own_folders(tasks):
    keys = read_yaml(Path(tasks[0]))
    two = [keys, keys | {"last_day": "2023-05-09"}]
    plan = create_runs("tiny.yaml", {}, {"gamma": [0.5, 0.6]}, None, Path("out"), two)
    assert [folder.as_posix() for folder in plan.jobs] == [
        f"out/tiny_gamma={gamma}/{task}/seed-0"
        for gamma in (0.5, 0.6)
        for task in ("custom", "custom-2")
    ]
    assert all((folder / "custom.yaml").is_file() for folder in plan.jobs)


def test_a_task_that_the_algorithm_cannot_run_is_reported(tasks):
    command = [sys.executable, "-c", "import sys, sunport.cli; sys.exit(sunport.cli.main())"]
    command += ["train", "--config", "plain.yaml", "--scenario", ",".join(tasks), "--out", "out"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 1
    assert "small-carpark is left out: 'dqn-slots' cannot run a battery" in ended.stderr
    assert [path.name for path in Path("out").iterdir()] == ["small-station"]
    assert load_run("out/small-station/seed-0").record.finished


def test_nothing_is_made_unless_every_task_loads_and_one_can_train(tasks):
    for config, keys, message in (
        ("tiny.yaml", {"scenario": [*tasks, "dmeo"]}, "Did you mean 'demo'"),
        ("tiny.yaml", {"scenario": tasks * 2}, "are the same run"),
        ("tiny.yaml", {"scenario": []}, "scenarios is empty"),
        ("tiny.yaml", {"scenario": tasks, "seeds": []}, "seeds is empty"),
        ("tiny.yaml", {"scenario": tasks, "seeds": 3}, "seeds as a list"),
        ("tiny.yaml", {"scenario": tasks, "workers": 0}, "at least 1"),
        ("plain.yaml", {"scenario": tasks[1:]}, "cannot run a battery"),
    ):
        with pytest.raises(InputError, match=message):
            train(config, **keys)
    assert not Path("runs").exists()


def test_failed_runs_are_named(tasks):
    with pytest.raises(SunportError, match=r"(?s)2 of the runs failed.*small-carpark.*diverged"):
        train("tiny.yaml", {"reward_scale": 1e300}, scenario=tasks, workers=1)


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_weights_of_one_process(tasks):
    here = train("tiny.yaml", scenario=tasks, out="here", workers=1)
    pool = train("tiny.yaml", scenario=tasks, out="pool", workers=2)
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=True, host="127.0.0.1", **loopback
    ) as cluster:
        there = train("tiny.yaml", scenario=tasks, out="there", scheduler=cluster.scheduler_address)
    for runs in (pool, there):
        np.testing.assert_equal([run.weights for run in runs], [run.weights for run in here])
