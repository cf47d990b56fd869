"""Data sets for offline RL. All stay in a temporary folder."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.sites import episode_of, random_case, real_case, scenario_of

from sunport import InputError, SunportError
from sunport.cli import main
from sunport.data import load_scenario
from sunport.envs import ObservationPolicy, Policy, WrappedAgent
from sunport.leaderboard import evaluate, minari_export
from sunport.leaderboard.minari_export import export_minari
from sunport.model import Site

minari = pytest.importorskip("minari")

SITE = Site(grid_limit_kw=20, port_kw=10, step_minutes=30, unmet_penalty_per_kwh=5)
ONE_CAR = scenario_of(SITE, episode_of([(0, 3, 7.5)], [3, 1, 2]))


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return tmp_path / "datasets"


def export(policy, scenario=ONE_CAR, dataset_id="tests/small/own-v0", **options):
    return export_minari(policy, dataset_id, scenario, workers=1, **options)


def test_the_optimum_by_hand():
    export("optimal")
    assert list(minari.list_local_datasets()) == ["tests/small/own-v0"]
    assert minari.namespace.list_local_namespaces() == ["tests", str(Path("tests/small"))]
    dataset = minari.load_dataset("tests/small/own-v0")
    (episode,) = dataset
    assert episode.actions.ravel() == pytest.approx([-1, 1, 0])
    assert episode.rewards == pytest.approx([0, -5 * 1, -2.5 * 2])
    assert episode.observations[:, 5].tolist() == [3, 1, 2, 2]
    assert episode.infos["grid_kw"] == pytest.approx([0, 0, 10, 5])
    assert (episode.terminations.tolist(), episode.truncations.any()) == ([0, 0, 1], False)
    (metadata,) = dataset.storage.get_episode_metadata([0])
    assert (metadata["options"], metadata["optimal_return"]) == ({"day": "2024-01-01"}, -10)
    rows = {row.policy: row for row in evaluate(ONE_CAR, ["random"], workers=1).rows}
    returns = np.array([-rows["random"].objective, -10])
    assert minari.get_normalized_score(dataset, returns) == pytest.approx([0, 1])
    assert "cannot recover" in dataset.storage.metadata["description"]


def test_what_the_guard_added_is_in_the_actions():
    class Lazy:
        def predict(self, observation):
            return 0, None

    dataset = export(WrappedAgent(Lazy(), action="levels"))
    assert dataset[0].actions.ravel() == pytest.approx([-1, 0, 1])
    assert dataset[0].rewards == pytest.approx([0, -2.5 * 1, -5 * 2])
    assert dataset.storage.metadata["played_with_deadline_guard"] is True


class Wobbly(ObservationPolicy):
    def __init__(self, size):
        self.size = size

    def act(self, observations):
        return np.sin(observations.sum(axis=1, keepdims=True) * (99 + np.arange(self.size)))


# In the last two, whole amps fill a circuit, where float32 actions would not replay.
@pytest.mark.parametrize(
    ("make", "seed"),
    [(make, seed) for make in (random_case, real_case) for seed in range(4)]
    + [(real_case, 101), (real_case, 136)],
)
@pytest.mark.slow
def test_rewards_sum_to_the_leaderboards_at_any_site(make, seed):
    site, _, scenario = make(seed)
    policies = {"optimal": "optimal", "dice": "random+guard", "own": Wobbly(1 + bool(site.battery))}
    board = evaluate(scenario, policies, split="train", workers=1)
    for row in board.rows:
        dataset = export(policies[row.policy], scenario, f"{row.policy}-v0")
        metadata, (episode,) = dataset.storage.metadata, dataset
        assert all(action in dataset.action_space for action in episode.actions)
        assert all(one in dataset.observation_space for one in episode.observations)
        if row.policy == "optimal":
            assert metadata["ref_max_score"] == pytest.approx(-row.objective)
        if row.policy == "optimal" and "not proven" in metadata["description"]:
            assert episode.rewards.sum() < -row.objective + 1e-4
        else:
            assert episode.rewards.sum() == pytest.approx(-row.objective, abs=1e-4)


@pytest.mark.parametrize("kind", ["station", "carpark"])
def test_the_recovered_environment_replays_the_data(small_scenarios, kind):
    scenario = load_scenario(small_scenarios[kind], {"site.grid_limit_kw": 12})
    dataset = export("llf", scenario, split="test")
    env = dataset.recover_environment()
    assert (env.scenario.site.grid_limit_kw, len(dataset)) == (12, 2)
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        first, _ = env.reset(options=about["options"])
        steps = [env.step(action) for action in episode.actions]
        np.testing.assert_array_equal([first, *(step[0] for step in steps)], episode.observations)
        np.testing.assert_array_equal([step[1] for step in steps], episode.rewards)


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class Broken(Policy):
    def act(self, view):
        raise RuntimeError("no luck")


@pytest.mark.parametrize(
    ("policy", "dataset_id", "message"),
    [
        ("optimal", "tests/small/own-v0", "already exists"),
        ("optimal", "tests/small/own-v0/inner-v0", "is a data set"),
        ("optimal", "no-version", "cannot name"),
        ("optimal", "two words-v0", "cannot name"),
        ("optimal", "tests/data/own-v0", "cannot name"),
        ("baselines", "new-v0", "holds one policy"),
        ("lff", "new-v0", "Did you mean 'llf'"),
        (Broken, "new/own-v0", "nothing was written.*no luck"),
    ],
)
def test_bad_input_changes_nothing(datasets, policy, dataset_id, message):
    export("llf")
    before = files(datasets)
    with pytest.raises(SunportError, match=message):
        export(policy, dataset_id=dataset_id)
    assert files(datasets) == before


def test_an_interrupted_export_leaves_nothing(datasets, monkeypatch):
    (first,), replayed = ONE_CAR.episodes("train"), minari_export._replayed

    def interrupted(env, scenario, episode, played):
        assert not minari.list_local_datasets()
        if episode is not first:
            raise KeyboardInterrupt
        return replayed(env, scenario, episode, played)

    monkeypatch.setattr(minari_export, "_replayed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export("llf", scenario_of(SITE, first, replace(first, name="2024-01-02")))
    assert files(datasets) == {}


def test_a_folder_that_cannot_be_written(datasets):
    datasets.write_text("a file")
    with pytest.raises(InputError, match="Set MINARI_DATASETS_PATH"):
        export("llf")


@pytest.mark.parametrize("module", ["minari", "h5py", "PIL"])
def test_a_missing_extra_is_named(monkeypatch, capsys, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["export", "minari", "--policy", "llf", "--id", "own-v0"]) == 2
    assert f'needs {module}. Run: pip install "minari[hdf5]" pillow' in capsys.readouterr().err


def test_the_command_changes_a_scenarios_keys(in_tmp, capsys):
    Path("log.csv").write_text("arrival,departure,energy_kwh\n2024-01-01 08:00,2024-01-01 10:00,10")
    Path("lot.yaml").write_text(
        "timezone: UTC\nsite: {grid_limit_kw: 10, port_kw: 10}\nsessions: {file: log.csv}\n"
        "prices: {tariff: [{price_per_kwh: 0.1}]}\nunmet_penalty_per_kwh: 1"
    )
    command = ["export", "minari", "--policy", "optimal", "--id", "own/tight-v0", "--workers", "1"]
    assert main([*command, "--scenario", "lot.yaml", "--set", "site.grid_limit_kw=4"]) == 0
    # 8 kWh at 0.1, and 2 unmet at 1.
    printed = capsys.readouterr().out
    assert "lot with site.grid_limit_kw=4" in printed and "Mean return -2.80" in printed


@pytest.mark.slow
def test_the_command_and_a_reader_in_fresh_processes(small_scenarios, in_tmp, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "relative")
    scenario = str(small_scenarios["station"])
    command = [Path(sys.executable).with_name("sunport"), "export", "minari", "--workers", "1"]
    command += ["--policy", "optimal", "--split", "train", "--id", "own/best-v0"]
    done = subprocess.run([*command, "--scenario", scenario], capture_output=True, text=True)
    assert (done.returncode, "Warning" in done.stderr) == (0, False)
    assert "Wrote 6 episodes" in done.stdout
    code = "import minari; data = minari.load_dataset('own/best-v0'); data.recover_environment()\n"
    code += "print(sum(episode.rewards.sum() for episode in data))"
    read = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    best = evaluate(scenario, ["optimal"], split="train", workers=1).rows[0]
    assert json.loads(read.stdout) == pytest.approx(-best.objective, abs=1e-4)


@pytest.mark.slow
def test_each_seed_of_a_run_adds_its_episodes_on_the_runs_scenario(small_scenarios, in_tmp):
    arguments = ["--scenario", str(small_scenarios["station"]), "--seeds", "0,1", "--workers", "1"]
    short = ["--set", "total_steps=128", "--set", "validations=1", "--out", "runs"]
    assert main(["train", "--config", "dqn", *arguments, *short]) == 0
    dataset = export("runs", None, split="test")
    row = evaluate(None, ["runs"], workers=1).rows[-1]
    assert len(dataset) == 2 * 2
    total = sum(episode.rewards.sum() for episode in dataset)
    assert total / 2 == pytest.approx(-row.objective, abs=1e-4)
