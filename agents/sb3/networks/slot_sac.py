"""SAC's actor and critic for a rate per slot, with weights that all slots share."""

import math
from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import BaseModel
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor, nn

from sunport.agents.sb3.networks.slot_layers import CarLayers, waiting_cars
from sunport.envs import observations as obs
from sunport.envs.observations import site_features, slot_features
from sunport.model.parts import Parts

_LOG_STD_RANGE = (-5.0, 1.0)
# A port's power over the grid limit, assumed where the observation does not reveal it.
_PORT_PER_GRID = 0.1


def _sample_tanh_gaussian(head: Tensor, deterministic: bool) -> tuple[Tensor, Tensor]:
    """A tanh-Gaussian sample and its log density, from rows of mean and log deviation."""
    mean, log_std = head[:, 0], head[:, 1].clamp(*_LOG_STD_RANGE)
    noise = torch.zeros_like(mean) if deterministic else torch.randn_like(mean)
    rate = torch.tanh(mean + noise * log_std.exp())
    density = -0.5 * (noise**2 + math.log(2 * math.pi)) - log_std - torch.log(1 - rate**2 + 1e-6)
    return rate, density


class _Actor(BaseModel):
    def __init__(self, observations: Box, actions: Box, layers: list[int], parts: Parts) -> None:
        super().__init__(observations, actions)
        self._parts, self._rates = parts, actions.shape[0]
        self.cars = CarLayers(site_features(parts), slot_features(parts), layers)
        self.head = nn.Linear(layers[-1], 2)
        self.battery = (
            nn.Sequential(*create_mlp(site_features(parts), 2, layers)) if parts.battery else None
        )

    def action_log_prob(
        self, observations: Tensor, deterministic: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Sample actions with their log density. Empty slots get -1 and add nothing to it."""
        seen = waiting_cars(observations, self._parts)
        head = self.head(self.cars(seen.site, seen.cars, seen.env))
        rate, density = _sample_tanh_gaussian(head, deterministic)
        actions = torch.full((len(observations), self._rates), -1.0)
        actions = actions.index_put((seen.env, seen.slot), rate)
        log_prob = torch.zeros(len(observations)).index_add(0, seen.env, density)
        if self.battery is not None:
            rate, density = _sample_tanh_gaussian(self.battery(seen.site), deterministic)
            actions, log_prob = torch.column_stack([actions[:, :-1], rate]), log_prob + density
        return actions, log_prob

    def forward(self, observations: Tensor, deterministic: bool = False) -> Tensor:
        return self.action_log_prob(observations, deterministic)[0]


class _QNetwork(nn.Module):
    """A Q-network on the sum of the cars' embeddings, weighted by power over grid limit."""

    def __init__(self, parts: Parts, layers: list[int]) -> None:
        super().__init__()
        self._parts, site_size = parts, site_features(parts)
        self.cars = CarLayers(site_size, slot_features(parts), layers[:1])
        self.whole = nn.Sequential(*create_mlp(site_size + layers[0] + 2, 1, layers))

    def forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        seen = waiting_cars(observations, self._parts)
        take = seen.cars[:, obs.CAR_TAKE]
        rate = actions[seen.env, seen.slot]
        power = take * (rate + 1) / 2
        if self._parts.discharge:
            give = seen.cars[:, obs.SLOT_FEATURES + self._parts.car_power + self._parts.whole_amps]
            power = rate * torch.where(rate > 0, take + (take == 0), give)
        if self._parts.car_power:
            top = seen.cars[:, obs.SLOT_FEATURES]
            power, take = power * top, take * top
        # Cost is linear in a car's power, so the pooled embedding is made linear in it too.
        codes = torch.column_stack(
            [self.cars(seen.site, seen.cars, seen.env), torch.ones_like(take)]
        )
        totals = torch.zeros(len(observations), codes.shape[1])
        totals = totals.index_add(0, seen.env, codes * power[:, None])
        most = torch.zeros(len(observations)).index_add(0, seen.env, take)
        per_grid = seen.site[:, obs.DUE_POWER] / most.clamp(min=1e-6)
        if self._parts.discharge:
            # If no car is owed energy the ratio above is 0/0, though cars can still discharge.
            per_grid = torch.where(most > 0, per_grid, _PORT_PER_GRID)
        battery = actions[:, -1] * self._parts.battery
        value: Tensor = self.whole(
            torch.column_stack([seen.site, totals * per_grid[:, None], battery])
        )
        return value


class _Critic(BaseModel):
    def __init__(self, observations: Box, actions: Box, layers: list[int], parts: Parts) -> None:
        super().__init__(observations, actions)
        self.twins = nn.ModuleList(_QNetwork(parts, layers) for _ in range(2))

    def forward(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        return tuple(twin(observations, actions) for twin in self.twins)


class SlotSACPolicy(SACPolicy):
    def __init__(self, *arguments: Any, parts: Parts, **options: Any) -> None:
        self._parts = parts
        super().__init__(*arguments, **options)

    def make_actor(self, features_extractor: Any = None) -> Any:
        return _Actor(*self._spaces_and_layers())

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _Critic(*self._spaces_and_layers())

    def _spaces_and_layers(self) -> tuple[Any, Any, Any, Parts]:
        return self.observation_space, self.action_space, self.net_arch, self._parts
