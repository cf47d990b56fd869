"""Building Stable-Baselines3's models from a config, and playing their networks in torch."""

from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import ReplayConfig, RewardConfig
from sunport.agents.sb3.networks.numpy_mlp import MISFIT, OVERFLOW
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data.scenarios.scenario import Scenario
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError


def _policy_options(config: RewardConfig, options: dict[str, Any]) -> dict[str, Any]:
    return {"net_arch": list(config.layers), "optimizer_kwargs": {"fused": True}} | options


def model_arguments(
    config: RewardConfig, policy: type[BasePolicy] | str = "MlpPolicy", **options: Any
) -> dict[str, Any]:
    """The constructor arguments that DQN, SAC and PPO share. `options` go to the policy class."""
    arguments = {
        "policy": policy,
        "policy_kwargs": _policy_options(config, options),
        "learning_rate": LinearSchedule(config.learning_rate, 0.0, 1.0),
        "batch_size": config.batch_size,
        "gamma": config.gamma,
        "seed": config.seed,
        "device": "cpu",
    }
    if isinstance(config, ReplayConfig):
        arguments |= {
            "buffer_size": config.buffer_size,
            "learning_starts": config.learning_starts,
            "n_steps": config.return_steps,
            "train_freq": 1,
        }
    return arguments


def torch_policy(
    config: RewardConfig,
    scenario: Scenario,
    weights: Arrays,
    kind: type[BasePolicy],
    **options: Any,
) -> TrainedPolicy:
    """Load weights into a policy class. Plain MLPs use `mlp_policy` instead, without torch."""
    torch.set_num_threads(1)
    spaces = config.env_spaces(scenario.slots, scenario.parts)
    # Building a network draws initial weights, which must not advance training's random numbers.
    with torch.random.fork_rng():
        network = kind(*spaces, lambda _: 0.0, **_policy_options(config, options))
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
