"""Runs that earlier releases stored still open, and still act as they did."""

from functools import cache
from pathlib import Path

import pytest

from sunport.agents import load_run
from sunport.data import load_scenario
from sunport.envs.rollout import roll_out

STORED = sorted(path.parent for path in Path(__file__).parent.glob("stored/*/*/run.json"))
shipped = cache(load_scenario)


def test_every_algorithm_has_a_stored_run():
    algorithms = {load_run(folder).config.algorithm for folder in STORED}
    assert algorithms == {"dqn", "dqn-slots", "sac", "ppo", "guided-ppo"}


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_run_keeps_the_score_that_it_recorded(folder):
    run = load_run(folder)
    scenario = shipped(run.config.scenario)
    rollouts = roll_out(run.policy(scenario), scenario, scenario.episodes("validation"))
    recorded = min(point.validation_objective for point in run.record.curve)
    assert -sum(one.total_reward for one in rollouts) == pytest.approx(recorded, rel=1e-3)
