"""Playing a trained network of Stable-Baselines3 in torch."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import RewardConfig
from sunport.agents.sb3.networks.numpy_mlp import MISFIT, OVERFLOW
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError


def torch_policy(
    config: RewardConfig,
    scenario: Scenario,
    weights: Arrays,
    kind: Callable[..., BasePolicy],
    **options: Any,
) -> TrainedPolicy:
    """Load weights into a policy class. Plain MLPs use `mlp_policy` instead, without torch."""
    torch.set_num_threads(1)
    spaces = config.env_spaces(scenario.slots, scenario.parts)
    # Building a network draws initial weights, which must not advance training's random numbers.
    with torch.random.fork_rng():
        network = kind(*spaces, lambda _: 0.0, net_arch=list(config.layers), **options)
    try:
        network.load_state_dict(
            {key: torch.tensor(array.astype(np.float32)) for key, array in weights.items()}
        )
    except RuntimeError:
        raise InputError(MISFIT) from None
    network.set_training_mode(False)
    _refuse_overflow(network)
    return TrainedPolicy(config, scenario, partial(_decide, config, network))


def _decide(config: RewardConfig, network: BasePolicy, observations: Floats32) -> Any:
    return config.for_environment(network.predict(observations, deterministic=True)[0])


def _refuse_overflow(network: BasePolicy) -> None:
    """Huge but finite weights can give NaNs, which `argmax` would turn into a valid action."""

    def check(_layer: object, _inputs: object, output: torch.Tensor) -> None:
        if not output.isfinite().all():
            raise NotFiniteError(OVERFLOW)

    layers = (layer for layer in network.modules() if isinstance(layer, torch.nn.Linear))
    hooks = [layer.register_forward_hook(check) for layer in layers]
    network.predict(np.ones(network.observation_space.shape or (), np.float32), deterministic=True)
    for hook in hooks:
        hook.remove()
