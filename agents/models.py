"""From a config to a Stable-Baselines3 model, and from its weights to a policy."""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from sunport.agents import cheapest_slots
from sunport.agents.config import (
    AgentConfig,
    DQNConfig,
    GuidedConfig,
    OnPolicyConfig,
    SACConfig,
    SlotDQNConfig,
)
from sunport.agents.slot_dqn import SlotDQN, SlotDQNPolicy
from sunport.agents.slot_sac import SlotSACPolicy
from sunport.data.scenario import Scenario
from sunport.envs.actions import action_space, mode_number, observation_space
from sunport.envs.policy import ObservationPolicy
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError


def _network(config: AgentConfig) -> tuple[type[BasePolicy], dict[str, Any]]:
    options: dict[str, Any] = {"net_arch": list(config.layers), "optimizer_kwargs": {"fused": True}}
    if isinstance(config, SlotDQNConfig):
        return SlotDQNPolicy, options
    if isinstance(config, DQNConfig):
        return DQN.policy_aliases["MlpPolicy"], options
    if isinstance(config, GuidedConfig):
        options["activation_fn"] = torch.nn.ReLU
    if isinstance(config, OnPolicyConfig):
        # Any `optimizer_kwargs` replace PPO's own epsilon.
        options["optimizer_kwargs"]["eps"] = 1e-5
        return PPO.policy_aliases["MlpPolicy"], {
            **options,
            "log_std_init": math.log(config.action_noise),
        }
    return SlotSACPolicy if config.action == "ports" else SAC.policy_aliases["MlpPolicy"], options


def make_model(config: AgentConfig, env: VecEnv, total_steps: int) -> BaseAlgorithm:
    policy, network = _network(config)
    shared: dict[str, Any] = {
        "policy": policy,
        "env": env,
        "policy_kwargs": network,
        "learning_rate": LinearSchedule(config.learning_rate, 0.0, 1.0),
        "batch_size": config.batch_size,
        "gamma": config.gamma,
        "seed": config.seed,
        "device": "cpu",
    }
    if isinstance(config, OnPolicyConfig):
        # SB3 moves the schedule on before it updates. An update gets its rollout's first rate.
        share = config.rollout_steps * config.num_envs / total_steps
        shared["learning_rate"] = lambda left: config.learning_rate * min(left + share, 1.0)
        rollout: dict[str, Any] = {"n_steps": config.rollout_steps, "n_epochs": config.epochs}
        return PPO(**shared, **rollout, gae_lambda=config.gae_lambda)
    shared |= {
        "buffer_size": config.buffer_size,
        "learning_starts": config.learning_starts,
        "n_steps": config.return_steps,
        "train_freq": 1,
    }
    if isinstance(config, SACConfig):
        return SAC(**shared, tau=config.tau, ent_coef=config.entropy_weight)
    shared |= {
        "target_update_interval": config.target_update_steps,
        "exploration_initial_eps": config.epsilon_start,
        "exploration_final_eps": config.epsilon_end,
        "exploration_fraction": config.epsilon_steps / total_steps,
    }
    if isinstance(config, SlotDQNConfig):
        # The paper's learning rate is constant.
        shared["learning_rate"] = config.learning_rate
        return SlotDQN(**shared)
    return DQN(**shared)


class NetworkPolicy(ObservationPolicy):
    """A trained network's most likely action."""

    def __init__(self, config: AgentConfig, scenario: Scenario, weights: Arrays) -> None:
        torch.set_num_threads(1)
        self.action, self.deadline_guard = config.action, config.deadline_guard
        shape = (mode_number(config.action), scenario.slots, scenario.site.battery is not None)
        spaces = observation_space(*shape), action_space(*shape)
        self._planner_site = scenario.site if isinstance(config, GuidedConfig) else None
        example = np.zeros((1, *spaces[0].shape), np.float32)
        if self._planner_site:
            spaces = cheapest_slots.OBSERVATION_SPACE, cheapest_slots.ACTION_SPACE
        policy, network = _network(config)
        # Making a network draws its first weights; training's random numbers must not notice.
        with torch.random.fork_rng():
            self._network = policy(*spaces, lambda _: 0.0, **network)
        try:
            self._network.load_state_dict({key: torch.tensor(weights[key]) for key in weights})
        except RuntimeError:
            raise InputError(
                "The run's weights do not fit its config. Restore config.yaml as it was trained."
            ) from None
        self._network.set_training_mode(False)
        # The first call loads compiled code, which is not time spent deciding.
        self.act(example)

    def act(self, observations: Floats32) -> Any:
        seen = np.ascontiguousarray(observations, np.float32)
        if self._planner_site is None:
            return self._network.predict(seen, deterministic=True)[0]
        features = torch.from_numpy(cheapest_slots.plan_features(self._planner_site, seen))
        network: Any = self._network
        with torch.inference_mode():
            means = network.action_net(network.mlp_extractor.forward_actor(features))
        return cheapest_slots.port_rates(self._planner_site, seen, means.numpy().clip(-1, 1))
