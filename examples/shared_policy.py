"""One network for every slot, trained through PettingZoo on each car's own reward.

Run: python examples/shared_policy.py [scenario] [days]
"""

import sys

import numpy as np
import torch
from torch import nn

from sunport.envs.multi_agent import Team, parallel_env
from sunport.leaderboard import evaluate

SEEN = ["occupied", "time_needed", "time_left", "laxity", "cheaper_time", "generation", "due_power"]


class Shared(nn.Module):
    """Maps one agent's observation to its probability of charging."""

    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__()
        self.kept = [names.index(name) for name in SEEN]
        self.layers = nn.Sequential(nn.Linear(len(SEEN), 32), nn.Tanh(), nn.Linear(32, 1))

    def forward(self, rows: np.ndarray) -> torch.distributions.Bernoulli:
        logits = self.layers(4 * torch.as_tensor(rows[..., self.kept]))[..., 0]
        return torch.distributions.Bernoulli(logits=logits)

    @torch.no_grad()
    def predict(self, rows: np.ndarray, deterministic: bool = False) -> tuple[np.ndarray, None]:
        choice = self(rows)
        return (choice.probs > 0.5 if deterministic else choice.sample()).int().numpy(), None


def play(env, policy: Shared, seed: int) -> list[np.ndarray]:
    """Play one day. Return its observations, actions and rewards, indexed by step and agent."""
    observations, _ = env.reset(seed=seed)
    steps = []
    while env.agents:
        rows = np.stack([observations[agent] for agent in env.agents])
        actions, _ = policy.predict(rows)
        observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        steps.append((rows, actions, list(rewards.values())))
    return [np.array(column, np.float32) for column in zip(*steps, strict=True)]


def train(env, days: int) -> Shared:
    """REINFORCE. Each day is played twice, and a slot learns from the play that cost it less."""
    torch.manual_seed(0)
    policy = Shared(env.observation_names)
    optimiser = torch.optim.Adam(policy.parameters(), lr=0.02)
    for day in range(days):
        plays = [play(env, policy, day) for _ in range(2)]
        rows, actions, rewards = (np.stack(column) for column in zip(*plays, strict=True))
        returns = rewards.sum(axis=1, keepdims=True)
        advantage = np.sign(returns - returns.mean(axis=0))
        occupied = rows[..., env.observation_names.index("occupied")]
        likelihood = policy(rows).log_prob(torch.as_tensor(actions))
        optimiser.zero_grad()
        (-(likelihood * torch.as_tensor(advantage * occupied)).mean()).backward()
        optimiser.step()
    return policy


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    days = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    policy = train(parallel_env(scenario, action="onoff", reward="per-car"), days)
    print(evaluate(scenario, {"llf": "llf", "shared": Team(policy, action="onoff")}, workers=1))
