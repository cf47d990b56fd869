"""A reward of your own, from the true reward's parts. Three seeds are scored on the true objective.

Run: python examples/own_reward.py [scenario] [steps]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from sunport.envs import StationEnv, WrappedAgent
from sunport.leaderboard import evaluate


class DriversFirst(gym.RewardWrapper):
    """A car that leaves short counts three times."""

    def reward(self, reward: float) -> float:
        return reward + 2 * self.unwrapped.reward_parts()["unmet"]


def trained(scenario: str, steps: int, seed: int) -> WrappedAgent:
    envs = VecNormalize(make_vec_env(lambda: DriversFirst(StationEnv(scenario)), 4))
    model = PPO("MlpPolicy", envs, n_steps=128, n_epochs=4, seed=seed, device="cpu").learn(steps)
    # The statistics of VecNormalize come with the model.
    return WrappedAgent(model, DriversFirst)


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    steps = int(sys.argv[2]) if len(sys.argv) > 2 else 50_000
    seeds = [trained(scenario, steps, seed) for seed in range(3)]
    print(evaluate(scenario, {"llf": "llf", "mine": seeds}, workers=1))
