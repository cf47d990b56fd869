"""EV2Gym's steps per second on PublicPST. Run by speed.py with the Python that has EV2Gym."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import ev2gym
import numpy as np
import yaml
from ev2gym.models.ev2gym_env import EV2Gym

SECONDS = 8


def steps_per_second(ports: int) -> float:
    """Random actions, resets included, as for Sunport."""
    example = Path(ev2gym.__path__[0], "example_config_files", "PublicPST.yaml")
    config = yaml.safe_load(example.read_text()) | {"number_of_charging_stations": ports}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
        env = EV2Gym(config_file=str(Path(folder, "config.yaml")), seed=0)
    actions = np.random.default_rng(0).random((251, ports))
    steps, started = 0, time.perf_counter()
    while time.perf_counter() - started < SECONDS:
        env.reset()
        ended = False
        while not ended:
            _, _, terminated, truncated, _ = env.step(actions[steps % len(actions)].copy())
            steps, ended = steps + 1, terminated or truncated
    return steps / (time.perf_counter() - started)


if __name__ == "__main__":
    # Its example configs name files relative to the folder above the package.
    os.chdir(Path(ev2gym.__path__[0]).parent)
    print(json.dumps([steps_per_second(int(ports)) for ports in sys.argv[1:]]))
