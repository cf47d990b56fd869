"""DQN, which picks one of a few levels for the site's total power, and for the battery's."""

from typing import Any, Literal

from sunport.agents.algorithm import Algorithm, Learner
from sunport.agents.auto_settings import epsilon_end
from sunport.agents.config_keys import Count, ReplayConfig, Share, ShareOrAuto
from sunport.agents.sb3.networks.numpy_mlp import mlp_policy, relu
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.support.arrays import Arrays


class QLearningConfig(ReplayConfig):
    target_update_steps: Count = 8_000
    epsilon_start: Share = 1.0
    epsilon_end: ShareOrAuto = 0.02
    epsilon_steps: Count = 100_000


class DQNConfig(QLearningConfig):
    algorithm: Literal["dqn"]
    action: Literal["levels"] = "levels"


def q_learning_arguments(
    config: QLearningConfig, scenario: Scenario, total_steps: int
) -> dict[str, Any]:
    return {
        "target_update_interval": config.target_update_steps,
        "exploration_initial_eps": config.epsilon_start,
        "exploration_final_eps": epsilon_end(config.epsilon_end, scenario),
        "exploration_fraction": config.epsilon_steps / total_steps,
    }


def _learner(config: DQNConfig, scenario: Scenario) -> Learner:
    from stable_baselines3 import DQN

    from sunport.agents.sb3.learner import SB3Learner, model_arguments, training_env

    arguments = model_arguments(config, scenario)
    arguments |= q_learning_arguments(config, scenario, config.total_steps)
    return SB3Learner(DQN, arguments, training_env(config, scenario), config.total_steps)


def _policy(config: DQNConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    layer_names = "q_net.q_net", f"q_net.q_net.{2 * len(config.layers)}"
    return mlp_policy(config, scenario, weights, layer_names, relu)


ALGORITHM = Algorithm(DQNConfig, _learner, _policy)
