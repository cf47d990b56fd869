"""Layers whose weights all slots share, so that one network runs at a site of any size."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from sunport.envs import observations as obs
from sunport.envs.observations import site_features, slot_features
from sunport.model.parts import Parts


class WaitingCars(NamedTuple):
    site: Tensor  # one row of site features for each observation
    cars: Tensor  # one row of slot features for each waiting car
    env: Tensor  # the observation that each car is in
    slot: Tensor  # and its slot there


def waiting_cars(observations: Tensor, parts: Parts) -> WaitingCars:
    """Split a batch of observations, and drop the empty slots, which are usually the most."""
    site_size = site_features(parts)
    slots = observations[:, site_size:].unflatten(1, (-1, slot_features(parts)))
    env, slot = torch.nonzero(slots[:, :, obs.MASK], as_tuple=True)
    return WaitingCars(observations[:, :site_size], slots[env, slot], env, slot)


class CarLayers(nn.Module):
    """Hidden layers that embed each waiting car from its own features and its site's."""

    def __init__(self, site_size: int, car_size: int, layers: Sequence[int]) -> None:
        super().__init__()
        self.from_site = nn.Linear(site_size, layers[0])
        self.from_car = nn.Linear(car_size, layers[0], bias=False)
        self.rest = nn.Sequential(nn.ReLU(), *create_mlp(layers[0], -1, list(layers[1:])))

    def forward(self, site: Tensor, cars: Tensor, env: Tensor) -> Tensor:
        hidden: Tensor = self.rest(self.from_site(site).index_select(0, env) + self.from_car(cars))
        return hidden
