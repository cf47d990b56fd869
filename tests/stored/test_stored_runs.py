"""Runs that earlier releases stored still open, and still act as they did."""

import platform
import shutil
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from sunport.agents import load_run
from sunport.agents.training.run_folder import kept_point
from sunport.agents.training.single_run import continue_run
from sunport.data import load_scenario
from sunport.envs.policies.rollout import roll_out

STORED = sorted(path.parent for path in Path(__file__).parent.glob("v?/*/run.json"))
# Stopped half-way by the release. end.npz has the weights and scores that it resumed them to.
UNFINISHED = sorted(Path(__file__).parent.glob("*-unfinished/*"))
shipped = cache(load_scenario)
# What the release itself gives on an AMD processor without AVX-512, in place of the stored hashes.
WITHOUT_AVX512 = {
    "688e3add14c8003b6dd3faae567ea05e3054906befcf593e450a11f1c53a03ea",
    "6066cb1da6d3306d9fb654dd55887ae8dacd5b9acb12e3ac1c2183b5dcb84545",
}


def test_every_algorithm_has_a_stored_run():
    algorithms = {load_run(folder).config.algorithm for folder in STORED}
    assert algorithms == {"dqn", "dqn-slots", "sac", "ppo", "guided-ppo", "backprop"}


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
@pytest.mark.slow
def test_a_stored_run_keeps_the_score_that_it_recorded(folder):
    run = load_run(folder)
    scenario = shipped(run.config.scenario)
    rollouts = roll_out(run.policy(scenario), scenario, scenario.episodes("validation"))
    recorded = kept_point(run.config, run.record).validation_objective
    assert -sum(one.total_reward for one in rollouts) == pytest.approx(recorded, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
@pytest.mark.parametrize("stored", UNFINISHED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_unfinished_run_of_a_release_resumes_to_its_end(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    half = load_run(folder)
    scenario = shipped(half.config.scenario)
    # The detailed sites' runs are here for their checkpoints, whatever the processor's rounding.
    if scenario.data_hash in WITHOUT_AVX512 or scenario.parts.beyond_battery:
        record = folder / "run.json"
        record.write_text(record.read_text().replace(half.record.data_hash, scenario.data_hash))
        half = load_run(folder)
    made_alike = (sys.platform, platform.machine()) == ("linux", "x86_64") and all(
        version(name) == half.record.versions[name] for name in ("numpy", "pandas", "pvlib")
    )
    if half.record.data_hash != scenario.data_hash and not made_alike:
        pytest.skip("other libraries or another processor round the scenario's data otherwise")
    assert (half.record.data_hash, half.record.finished) == (scenario.data_hash, False)
    reported = []
    continue_run(folder, scenario, reported.append)
    run = load_run(folder)
    assert reported[0].steps == 120
    assert run.record.finished and not (folder / "checkpoint.npz").exists()
    assert [point.steps for point in run.record.curve] == [120, 240]
    assert run.record.curve[0] == half.record.curve[0]
    # The release's PPO had other learning rates, so its end is not ours.
    if run.config.algorithm != "guided-ppo":
        with np.load(stored / "end.npz") as end:
            objectives = [point.validation_objective for point in run.record.curve]
            assert objectives == pytest.approx(end["objectives"], rel=1e-6)
            for key, array in run.weights.items():
                np.testing.assert_allclose(array, end[key], atol=1e-5)
