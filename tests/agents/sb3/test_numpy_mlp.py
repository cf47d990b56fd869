import numpy as np
import pytest
import torch
from helpers.short_runs import brief

from sunport import InputError
from sunport.agents.sb3.environments import cheapest_slots
from sunport.agents.training.registry import ALGORITHMS
from sunport.data import load_scenario

CASES = [(name, "station", {}) for name in ("dqn", "sac", "ppo")]
CASES += [(name, "carpark", {"layers": [8, 12, 6]}) for name in ("dqn", "sac", "ppo")]
CASES += [("ppo", "station", {"action": "levels", "layers": [9]})]


def untrained(config, scenario):
    learner = ALGORITHMS[config.algorithm].learner(config, scenario)
    with torch.no_grad():
        for weights in learner._model.policy.parameters():
            weights.normal_(0, 0.25)
    return learner._model, learner.weights()


@pytest.mark.parametrize(("name", "kind", "keys"), CASES)
def test_numpy_decides_as_stable_baselines3_does(small_scenarios, name, kind, keys):
    scenario, config = load_scenario(small_scenarios[kind]), brief(name, **keys)
    model, weights = untrained(config, scenario)
    seen = np.random.default_rng(0).normal(size=(50, *model.observation_space.shape))
    inputs = (seen - weights.get("observation_mean", 0)) / weights.get("observation_spread", 1)
    theirs = model.predict(inputs.astype(np.float32), deterministic=True)[0]
    ours = ALGORITHMS[name].policy(config, scenario, weights).act(seen)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert len(np.unique(theirs)) > 1
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_the_guided_agent_too(small_scenarios):
    scenario, config = load_scenario(small_scenarios["station"]), brief("guided-ppo")
    model, weights = untrained(config, scenario)
    policy = ALGORITHMS["guided-ppo"].policy(config, scenario, weights)
    seen = np.random.default_rng(0).uniform(size=(20, policy._size)).astype(np.float32)
    means = model.predict(cheapest_slots.plan_features(scenario.site, seen), deterministic=True)[0]
    expected = cheapest_slots.port_rates(scenario.site, seen, means)
    assert policy.act(seen) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("layers", [[16], [16, 16, 16], [16, 8]])
@pytest.mark.parametrize("name", ["dqn", "sac"])
def test_weights_of_other_layers_are_refused(small_scenarios, name, layers):
    scenario = load_scenario(small_scenarios["station"])
    _, weights = untrained(brief(name), scenario)
    with pytest.raises(InputError, match="do not fit its config"):
        ALGORITHMS[name].policy(brief(name, layers=layers), scenario, weights)
