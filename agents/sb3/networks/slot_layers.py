"""Layers whose weights all slots share, so that one network runs at a site of any size."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from sunport.envs import observations as obs
from sunport.envs.observations import site_features, slot_features
from sunport.model.parts import Parts


class Waiting(NamedTuple):
    """A batch's site features, and the slots in it that hold a waiting car, one row each."""

    site: Tensor
    cars: Tensor
    env: Tensor
    slot: Tensor


def waiting_cars(observations: Tensor, parts: Parts) -> Waiting:
    """Most slots are empty most of the time, so the networks skip them."""
    site_size = site_features(parts)
    slots = observations[:, site_size:].unflatten(1, (-1, slot_features(parts)))
    env, slot = torch.nonzero(slots[:, :, obs.MASK], as_tuple=True)
    return Waiting(observations[:, :site_size], slots[env, slot], env, slot)


class CarLayers(nn.Module):
    """Each waiting car's features, joined with its site's, through the hidden layers."""

    def __init__(self, site_size: int, car_size: int, layers: Sequence[int]) -> None:
        super().__init__()
        self.from_site = nn.Linear(site_size, layers[0])
        self.from_car = nn.Linear(car_size, layers[0], bias=False)
        self.rest = nn.Sequential(nn.ReLU(), *create_mlp(layers[0], -1, list(layers[1:])))

    def forward(self, site: Tensor, cars: Tensor, env: Tensor) -> Tensor:
        hidden: Tensor = self.rest(self.from_site(site).index_select(0, env) + self.from_car(cars))
        return hidden
