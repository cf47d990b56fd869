"""Short records, two processes in one folder, and runs that move to another processor."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers.paths import STORED
from helpers.short_runs import brief, trained

from sunport import InputError, SunportError
from sunport.agents import load_run
from sunport.agents.training import many_runs, run_lock, single_run
from sunport.agents.training.run_folder import read_description
from sunport.agents.training.single_run import continue_run, create_run
from sunport.cli import main
from sunport.data import load_scenario

OLD_RUN = STORED / "v1-unfinished" / "dqn"
SUNPORT = [sys.executable, "-c", "import sys, sunport.cli; sys.exit(sunport.cli.main())"]
# `sunport`, which waits at its first checkpoint until its input closes.
PAUSED = """
import sys, sunport.cli
from sunport.agents.training import single_run as training
def pause(self, just_saved=False):
    if just_saved:
        print("saved", flush=True)
        sys.stdin.read()
training._Training._report = pause
sunport.cli.main()
"""


@pytest.fixture
def tiny(small_scenarios, in_tmp):
    config = brief("dqn", scenario=str(small_scenarios["station"]))
    Path("tiny.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
    return ["train", "--config", "tiny.yaml"]


@pytest.fixture(scope="module")
def station(small_scenarios):
    return load_scenario(small_scenarios["station"])


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_three_months_train_on_two_and_validate_on_the_third(tiny):
    months = [
        "--set",
        "episode=month",
        "--set",
        "last_day=2023-07-31",
        "--set",
        "horizon_hours=null",
    ]
    done = subprocess.run(
        [*SUNPORT, *tiny, *months, "--out", "run"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "validates on the last train episode, 2023-07-01" in done.stderr
    record = load_run("run").record
    assert record.finished
    assert {day[:7] for day in record.train_days} == {"2023-05", "2023-06"}
    assert {day[:7] for day in record.validation_days} == {"2023-07"}


@pytest.mark.parametrize("name", ["dqn", "best"])
def test_the_episode_held_out_is_not_trained_on(name, small_scenarios, tmp_path):
    three_days = {"last_day": "2023-05-03"}
    scenario = load_scenario(small_scenarios["station"], three_days)
    first, second, third = scenario.episodes("train")
    by_hand = type(scenario)(
        **{key: getattr(scenario, key) for key in ("name", "kind", "site", "history", "ports")},
        splits={"train": (first, second), "validation": (third,)},
    )
    ours, expected = (
        trained(brief(name), one, tmp_path / str(n)) for n, one in enumerate((scenario, by_hand))
    )
    np.testing.assert_equal(ours.weights, expected.weights)
    assert ours.record.has_data_of(scenario)


@pytest.mark.parametrize("key", ["episode=month", "episode=whole"])
def test_too_few_episodes_are_refused_with_a_mend_that_train_has(tiny, capsys, key):
    assert main([*tiny, "--set", key, "--set", "horizon_hours=null"]) == 2
    message = capsys.readouterr().err
    assert "shorter episodes" in message and "split" not in message
    assert not Path("runs").exists()


def test_a_scenario_with_a_history_points_to_it(tiny, small_scenarios, capsys):
    assert main([*tiny, "--set", f"history={small_scenarios['station']}"]) == 2
    assert "Train on its history, 'small-station'" in capsys.readouterr().err


def test_advice_names_only_keys_that_the_algorithm_has(station, tmp_path):
    def exhaust(_):
        raise MemoryError

    with pytest.raises(SunportError, match="a lower num_envs or batch_size or layers"):
        trained(brief("ppo"), station, tmp_path / "run", exhaust)


def test_a_second_process_is_refused_and_a_kill_frees_the_folder(tiny, station, capsys):
    command = [sys.executable, "-c", PAUSED, *tiny, "--out", "runs/one"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            assert first.stdout.readline().strip() == b"saved"
            before = contents("runs/one")
            for folder in ("runs/one", "runs"):
                assert main(["train", "--resume", folder]) == 2
                assert "Another process is training in" in capsys.readouterr().err
            with pytest.raises(InputError, match="Another process"):
                continue_run(Path("runs/one"), station)
            # The lock comes before any connection.
            with pytest.raises(InputError, match="Another process"):
                next(many_runs.train_all({Path("runs/one"): station}, None, "unused"))
            assert contents("runs/one") == before
        finally:
            first.kill()
    assert main(["train", "--resume", "runs/one"]) == 0
    assert [point.steps for point in load_run("runs/one").record.curve] == [80, 160, 240]


def test_of_two_that_found_a_folder_empty_only_one_gets_it(station, tmp_path, monkeypatch):
    monkeypatch.setattr(single_run, "new_folder", lambda *_: tmp_path)
    create_run("first", brief("dqn"), station, tmp_path)
    with pytest.raises(InputError, match="already exists"):
        create_run("second", brief("dqn"), station, tmp_path)
    assert read_description(tmp_path)[1].name == "first"


def test_a_disk_without_locks_trains_with_a_warning(station, tmp_path, monkeypatch, caplog):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(run_lock, "FileLock", no_locks)
    assert trained(brief("dqn"), station, tmp_path / "run").record.finished
    assert "Cannot lock" in caplog.text


@pytest.fixture
def moved(in_tmp):
    """An unfinished run of the first release, whose hash is that of no processor here."""
    shutil.copytree(OLD_RUN, "run")
    record = json.loads(Path("run/run.json").read_text())
    Path("run/run.json").write_text(json.dumps(record | {"data_hash": "0" * 64}))
    return ["train", "--resume", "run"]


def test_an_early_run_goes_on_elsewhere_only_when_asked_and_records_it(moved, capsys, monkeypatch):
    assert main(moved) == 2
    assert "--assume-same-data" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(single_run._Training, "run", interrupt)
        assert main([*moved, "--assume-same-data"]) == 130
    assert main(moved) == 0
    record, demo = load_run("run").record, load_scenario("demo")
    assert (record.finished, record.data_hash) == (True, "0" * 64)
    assert [point.steps for point in record.curve] == [120, 240]
    assert record.assumed_same_data.model_dump() == {
        "from_step": 120,
        "data_hash": demo.data_hash,
        "rounded_data_hash": demo.rounded_data_hash,
    }


@pytest.mark.parametrize(
    ("change", "evidence"),
    [("last_day: 2023-05-31", "other days"), ("site: {grid_limit_kw: 20}", "now score")],
)
def test_data_that_plainly_differs_is_not_assumed_the_same(moved, capsys, change, evidence):
    Path("other.yaml").write_text(f"extends: demo\n{change}\n")
    assert main([*moved, "--assume-same-data", "--scenario", "other.yaml"]) == 2
    assert evidence in capsys.readouterr().err
    assert read_description(Path("run"))[1].assumed_same_data is None


def test_the_flag_does_not_overrule_a_rounded_hash(moved, tiny, capsys):
    record = json.loads(Path("run/run.json").read_text())
    Path("run/run.json").write_text(json.dumps(record | {"rounded_data_hash": "0" * 64}))
    assert main([*moved, "--assume-same-data"]) == 2
    assert "--assume-same-data" not in capsys.readouterr().err
    assert main([*tiny, "--assume-same-data"]) == 2
    assert "with --resume" in capsys.readouterr().err
