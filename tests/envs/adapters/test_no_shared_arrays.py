"""No two entries, and no two calls, of any form of the environments share an array."""

from itertools import combinations

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from sunport.envs import StationEnv, StationVectorEnv
from sunport.envs.sb3 import SB3VecEnv

STEPS = 30


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
        value = list(value) if value.dtype == object else None
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(part)


def assert_apart(results):
    arrays = list(arrays_in(results))
    assert len(arrays) > STEPS
    assert not any(np.shares_memory(a, b) for a, b in combinations(arrays, 2))


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("limit", [None, 7])
def test_the_vector_form(small_scenarios, autoreset, limit):
    options = {"action": "ports", "autoreset_mode": autoreset, "max_episode_steps": limit}
    envs = StationVectorEnv(2, small_scenarios["station"], **options)
    results, ends = [envs.reset(seed=0)], 0
    for _ in range(STEPS):
        results.append(envs.step(np.ones(envs.action_space.shape)))
        ended = results[-1][2] | results[-1][3]
        ends += ended.sum()
        if autoreset == AutoresetMode.DISABLED and ended.any():
            results.append((ended, envs.reset(options={"reset_mask": ended})))
    assert ends
    assert_apart(results)


def test_the_single_form(small_scenarios):
    env = StationEnv(small_scenarios["station"], action="ports")
    results = [env.reset(seed=0)]
    for _ in range(STEPS):
        results.append(env.step(np.ones(env.action_space.shape)))
        if results[-1][2]:
            results.append(env.reset())
    assert_apart(results)


def test_the_sb3_form(small_scenarios):
    envs = SB3VecEnv(2, small_scenarios["station"], action="ports")
    envs.seed(0)
    actions = np.ones((2, *envs.action_space.shape))
    results = [envs.reset(), *(envs.step(actions) for _ in range(STEPS))]
    assert any(ended.any() for _, _, ended, _ in results[1:])
    assert_apart(results)


def test_the_pettingzoo_form(small_scenarios):
    pytest.importorskip("pettingzoo")
    from sunport.envs.multi_agent import parallel_env

    env = parallel_env(small_scenarios["station"], reward="per-car")
    results = [env.reset(seed=0)]
    while env.agents:
        results += [env.step({agent: [1.0] for agent in env.agents}), env.state(), env.state()]
    assert_apart(results)
