"""What the algorithms on Stable-Baselines3 share: a model's arguments, and its trained network."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium import Space
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import ReplayConfig, RewardConfig
from sunport.agents.sb3.networks.numpy_mlp import MISFIT, OVERFLOW
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.actions import action_space, mode_number
from sunport.envs.observations import observation_space
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError


@dataclass(frozen=True)
class Network:
    """A policy class of Stable-Baselines3, and the options that it is made with."""

    kind: type[BasePolicy]
    options: dict[str, Any]

    def load(self, observations: Space[Any], actions: Space[Any], weights: Arrays) -> BasePolicy:
        torch.set_num_threads(1)
        # Making a network draws its first weights; training's random numbers must not notice.
        with torch.random.fork_rng():
            network = self.kind(observations, actions, lambda _: 0.0, **self.options)
        try:
            network.load_state_dict(
                {key: torch.tensor(array.astype(np.float32)) for key, array in weights.items()}
            )
        except RuntimeError:
            raise InputError(MISFIT) from None
        network.set_training_mode(False)
        _refuse_overflow(network)
        return network

    def policy(self, config: RewardConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
        """The trained network, acting on the environment's own observations."""
        shape = mode_number(config.action), scenario.slots, scenario.parts
        network = self.load(observation_space(*shape), action_space(*shape), weights)
        return TrainedPolicy(config, scenario, partial(_decide, config, network))


def network_of(kind: type[BasePolicy], config: RewardConfig, **options: Any) -> Network:
    shared = {"net_arch": list(config.layers), "optimizer_kwargs": {"fused": True}}
    return Network(kind, shared | options)


def _decide(config: RewardConfig, network: BasePolicy, observations: Floats32) -> Any:
    return config.for_environment(_most_likely(network, observations))


def _most_likely(network: BasePolicy, observations: Floats32) -> Any:
    return network.predict(observations, deterministic=True)[0]


def _refuse_overflow(network: BasePolicy) -> None:
    """Finite weights can still give NaNs, of which the largest would pass for a choice."""

    def check(_layer: object, _inputs: object, output: torch.Tensor) -> None:
        if not output.isfinite().all():
            raise NotFiniteError(OVERFLOW)

    layers = (layer for layer in network.modules() if isinstance(layer, torch.nn.Linear))
    hooks = [layer.register_forward_hook(check) for layer in layers]
    _most_likely(network, np.ones(network.observation_space.shape or (), np.float32))
    for hook in hooks:
        hook.remove()


def model_arguments(config: RewardConfig, network: Network) -> dict[str, Any]:
    return {
        "policy": network.kind,
        "policy_kwargs": network.options,
        "learning_rate": LinearSchedule(config.learning_rate, 0.0, 1.0),
        "batch_size": config.batch_size,
        "gamma": config.gamma,
        "seed": config.seed,
        "device": "cpu",
    }


def replay_arguments(config: ReplayConfig, network: Network) -> dict[str, Any]:
    return model_arguments(config, network) | {
        "buffer_size": config.buffer_size,
        "learning_starts": config.learning_starts,
        "n_steps": config.return_steps,
        "train_freq": 1,
    }
