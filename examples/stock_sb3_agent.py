"""A stock Stable-Baselines3 agent, trained on the fast batch and scored against the optimum."""

import sys

from stable_baselines3 import A2C

from sunport.envs.sb3 import SB3VecEnv
from sunport.leaderboard import evaluate

if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    steps = int(sys.argv[2]) if len(sys.argv) > 2 else 500_000
    envs = SB3VecEnv(64, scenario, action="levels", recombine=True, shaping=True)
    model = A2C("MlpPolicy", envs, seed=0, device="cpu").learn(steps)
    print(evaluate(scenario, {"llf+guard": "llf+guard", "a2c": model}, workers=1))
