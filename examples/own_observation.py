"""An observation of your own, from named entries and the `View`, trained on and scored.

Run: python examples/own_observation.py [scenario] [steps]
"""

import sys

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from sunport.envs import WrappedAgent
from sunport.leaderboard import evaluate


class FiveNumbers(gym.ObservationWrapper):
    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        names = env.unwrapped.observation_names
        self.kept = [names.index(name) for name in ("due_power", "cheap_step_power", "generation")]
        self.observation_space = gym.spaces.Box(-10, 10, (5,), np.float32)

    def observation(self, observation: np.ndarray) -> np.ndarray:
        view = self.unwrapped.view()
        coming = view.price_per_kwh[: 6 * view.site.steps_per_hour]
        own = [np.mean(coming < coming[0]), view.local_hour / 24]
        return np.append(observation[self.kept], own).astype(np.float32)


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    steps = int(sys.argv[2]) if len(sys.argv) > 2 else 50_000
    env = FiveNumbers(gym.make("sunport/Station-v0", scenario=scenario))
    model = PPO("MlpPolicy", env, n_steps=512, n_epochs=4, seed=0, device="cpu").learn(steps)
    print(evaluate(scenario, {"llf": "llf", "mine": WrappedAgent(model, FiveNumbers)}, workers=1))
