"""DQN choosing a level of site power, and of the battery's."""

from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from sunport.agents.algorithm import Algorithm, Learning
from sunport.agents.config_keys import Count, ReplayConfig, Share
from sunport.agents.sb3.networks.numpy_mlp import Perceptron, perceptron_policy, relu
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data.scenarios.scenario import Scenario
from sunport.support.arrays import Arrays

if TYPE_CHECKING:
    from sunport.agents.sb3.model_setup import Network


class ExploringConfig(ReplayConfig):
    target_update_steps: Count = 8_000
    epsilon_start: Share = 1.0
    epsilon_end: Share = 0.02
    epsilon_steps: Count = 100_000


class DQNConfig(ExploringConfig):
    algorithm: Literal["dqn"]
    action: Literal["levels"] = "levels"


def exploring_arguments(config: ExploringConfig, total_steps: int) -> dict[str, Any]:
    return {
        "target_update_interval": config.target_update_steps,
        "exploration_initial_eps": config.epsilon_start,
        "exploration_final_eps": config.epsilon_end,
        "exploration_fraction": config.epsilon_steps / total_steps,
    }


def _network(config: DQNConfig) -> "Network":
    from stable_baselines3.dqn.policies import DQNPolicy

    from sunport.agents.sb3.model_setup import network_of

    return network_of(DQNPolicy, config)


def _learner(config: DQNConfig, scenario: Scenario) -> Learning:
    from stable_baselines3 import DQN

    from sunport.agents.sb3.learner import Learner, training_env
    from sunport.agents.sb3.model_setup import replay_arguments

    arguments = replay_arguments(config, _network(config))
    arguments |= exploring_arguments(config, config.total_steps)
    return Learner(DQN, arguments, training_env(config, scenario), config.total_steps)


def _policy(config: DQNConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    last = f"q_net.q_net.{2 * len(config.layers)}"
    network = partial(Perceptron, weights, "q_net.q_net", last, activation=relu)
    return perceptron_policy(config, scenario, network)


ALGORITHM = Algorithm(DQNConfig, _learner, _policy)
