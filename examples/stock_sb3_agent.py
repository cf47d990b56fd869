"""A stock Stable-Baselines3 agent, trained on the fast batch and scored against the optimum."""

import sys

import numpy as np
from stable_baselines3 import A2C

from sunport.envs import ObservationPolicy
from sunport.envs.sb3 import SB3VecEnv
from sunport.leaderboard import evaluate


class Trained(ObservationPolicy):
    action = "levels"

    def __init__(self, model: A2C) -> None:
        self.model = model

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.model.predict(observations, deterministic=True)[0]


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    steps = int(sys.argv[2]) if len(sys.argv) > 2 else 500_000
    envs = SB3VecEnv(64, scenario, action="levels", recombine=True, shaping=True)
    model = A2C("MlpPolicy", envs, seed=0, device="cpu").learn(steps)
    print(evaluate(scenario, ["llf", Trained(model)], workers=1))
