"""PPO, which sets the site's total power, and the battery's."""

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from sunport.agents.algorithm import Algorithm, Learner
from sunport.agents.config_keys import Count, Positive, RewardConfig, Share
from sunport.agents.sb3.networks.numpy_mlp import mlp_policy
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.model.parts import Parts
from sunport.support.arrays import Arrays

if TYPE_CHECKING:
    from sunport.agents.sb3.environments.training_env import TrainingVecEnv

ACTOR_LAYERS = "mlp_extractor.policy_net", "action_net"


class OnPolicyConfig(RewardConfig):
    rollout_steps: int = Field(128, ge=2)
    epochs: Count = 4
    gae_lambda: Share = 0.9
    action_noise: Positive = Field(0.6, description="the policy's standard deviation at the start")

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        rollout = 2 * self.rollout_steps * self.num_envs * self._step_bytes(slots, parts)
        return super().memory_bytes(slots, parts) | {"rollout_steps or num_envs": rollout}


class PPOConfig(OnPolicyConfig):
    algorithm: Literal["ppo"]
    action: Literal["site", "levels"] = "site"


def ppo_learner(config: OnPolicyConfig, env: "TrainingVecEnv", **options: Any) -> Learner:
    from stable_baselines3 import PPO

    from sunport.agents.sb3.learner import SB3Learner, model_arguments

    options["log_std_init"] = math.log(config.action_noise)
    # SB3 sets Adam's epsilon for PPO only if there are no `optimizer_kwargs`, so repeat its value.
    options["optimizer_kwargs"] = {"fused": True, "eps": 1e-5}
    # SB3 would use the learning rate of a rollout's end, which is 0 for the last. Use its start's.
    share = config.rollout_steps * config.num_envs / config.total_steps
    arguments = model_arguments(config, env.scenario, **options) | {
        "learning_rate": lambda left: config.learning_rate * min(left + share, 1.0),
        "n_steps": config.rollout_steps,
        "n_epochs": config.epochs,
        "gae_lambda": config.gae_lambda,
    }
    return SB3Learner(PPO, arguments, env, config.total_steps)


def _learner(config: PPOConfig, scenario: Scenario) -> Learner:
    from sunport.agents.sb3.learner import training_env

    return ppo_learner(config, training_env(config, scenario))


def _policy(config: PPOConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    return mlp_policy(config, scenario, weights, ACTOR_LAYERS, np.tanh)


ALGORITHM = Algorithm(PPOConfig, _learner, _policy)
