"""Seeded play of every action mode. `v1-trajectories.npz` holds what format 1's release gave."""

import gymnasium as gym
import numpy as np

import sunport.envs  # noqa: F401
from sunport.data import load_scenario
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

_IDS = {"demo": "sunport/Station-v0", "carpark": "sunport/CarPark-v0"}
_STEPS = 260


def _scenario(name):
    keys = read_yaml(SHIPPED / "scenarios" / f"{name}.yaml")
    keys |= {"first_day": "2023-05-01", "last_day": "2023-05-14"}
    return load_scenario(keys | ({"forecasts": "past"} if name == "carpark" else {}))


def trajectories():
    """Each step's reward, and its observation and info under fixed random weights."""
    played = {}
    for name, env_id in _IDS.items():
        scenario = _scenario(name)
        for mode in ("site", "levels", "ports", "onoff"):
            for guard in (True, False):
                options = {"action": mode, "deadline_guard": guard, "recombine": guard}
                played |= _play(gym.make(env_id, scenario=scenario, **options), name, mode, guard)
    return played


def _play(env, name, mode, guard):
    random, space = np.random.RandomState(0), env.action_space
    weights = random.uniform(-1, 1, env.observation_space.shape)
    days, steps = [env.reset(seed=7)[1]["day"]], []
    for _ in range(_STEPS):
        if mode in ("site", "ports"):
            action = random.uniform(-1.3, 1, space.shape)
        else:
            action = (
                random.randint(space.n) if mode == "levels" else random.randint(2, size=space.n)
            )
        observation, reward, ended, _, info = env.step(action)
        steps.append([reward, observation @ weights, sum(map(np.sum, info.values()))])
        days += [env.reset()[1]["day"]] if ended else []
    key = f"{name}/{mode}/{guard}"
    return {
        f"{key}/spaces": np.array([*space.shape, *env.observation_space.shape]),
        f"{key}/days": np.array(days),
        f"{key}/steps": np.array(steps, np.float32),
    }
