"""The network of the station paper's DQN (its Appendix B): grid power on or off for each car.

A Q-value for each of the 2^slots actions is infeasible, so the Q-function is a sum:
Q(state, action) = V(site) + the sum over waiting cars of Q(site, car, that car's on or off).
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from sunport.agents.sb3.networks.slot_layers import CarLayers, waiting_cars
from sunport.envs import observations as obs
from sunport.model.parts import Parts

# The paper's state: price and solar power now, and each car's demand, power and time left.
_SITE_STATE = [obs.PRICE_NOW, obs.GENERATION_NOW]
_CAR_STATE = [obs.CAR_NEED, obs.CAR_TAKE, obs.CAR_LEFT]


class _SlotQ(BaseModel):
    def __init__(self, observations: spaces.Space[Any], actions: Any, layers: list[int]) -> None:
        super().__init__(observations, actions)
        self._slots = actions.shape[0]
        self.site = nn.Sequential(*create_mlp(len(_SITE_STATE), 1, layers))
        self.cars = CarLayers(len(_SITE_STATE), len(_CAR_STATE), layers)
        self.pair = nn.Linear(layers[-1], 2)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return V(site), and each slot's Q-values for off and on, which are 0 if it is empty."""
        seen = waiting_cars(observations, Parts())
        site = seen.site[:, _SITE_STATE]
        pairs = self.pair(self.cars(site, seen.cars[:, _CAR_STATE], seen.env))
        by_slot = torch.zeros(len(observations), self._slots, 2)
        return self.site(site), by_slot.index_put((seen.env, seen.slot), pairs)

    def _predict(self, observations: Tensor, deterministic: bool = True) -> Tensor:
        return self.forward(observations)[1].argmax(dim=2)


class SlotDQNPolicy(DQNPolicy):
    def make_q_net(self) -> Any:
        return _SlotQ(self.observation_space, self.action_space, self.net_arch)


class SlotDQN(DQN):
    """Stable-Baselines3's DQN with the paper's squared error, and exploration slot by slot."""

    def __init__(
        self,
        target_update_interval: int,
        exploration_initial_eps: float,
        exploration_final_eps: float,
        exploration_fraction: float,
        **shared: Any,
    ) -> None:
        # DQN's own constructor would refuse a MultiBinary action space.
        OffPolicyAlgorithm.__init__(
            self, **shared, tau=1.0, support_multi_env=True, sde_support=False
        )
        self.target_update_interval = target_update_interval
        self.exploration_initial_eps = self.exploration_rate = exploration_initial_eps
        self.exploration_final_eps = exploration_final_eps
        self.exploration_fraction = exploration_fraction
        self._n_calls = 0
        self._setup_model()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[Any], Any]:
        actions, _ = self.policy.predict(observation)
        if not deterministic:
            random = self.action_space.np_random
            explores = random.random(actions.shape) < self.exploration_rate
            actions = np.where(explores, random.integers(2, size=actions.shape), actions)
        return actions, state

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size)
            discount = self.gamma if batch.discounts is None else batch.discounts
            with torch.no_grad():
                site, pairs = self.q_net_target(batch.next_observations)
                best = site + pairs.amax(dim=2).sum(dim=1, keepdim=True)
                target = batch.rewards + (1 - batch.dones) * discount * best
            site, pairs = self.q_net(batch.observations)
            chosen = site + pairs.gather(2, batch.actions.long()[:, :, None]).sum(dim=1)
            self.policy.optimizer.zero_grad()
            nn.functional.mse_loss(chosen, target).backward()
            self.policy.optimizer.step()
        self._n_updates += gradient_steps
