"""PPO that sees a cheapest-slots plan and corrects it, trained on its regret at each step."""

from functools import partial
from typing import TYPE_CHECKING, Literal

from sunport.agents.algorithm import Algorithm, Learning, refuse_all_but_plain_stations
from sunport.agents.config_keys import Count
from sunport.agents.sb3.environments import cheapest_slots
from sunport.agents.sb3.networks.numpy_mlp import Perceptron, clipped, relu
from sunport.agents.sb3.ppo import ACTOR_LAYERS, OnPolicyConfig, ppo_learner, ppo_network
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data.scenarios.scenario import Scenario
from sunport.model.parts import Parts
from sunport.model.site import Site
from sunport.support.arrays import Arrays, Floats, Floats32

if TYPE_CHECKING:
    from sunport.agents.sb3.model_setup import Network


class GuidedConfig(OnPolicyConfig):
    algorithm: Literal["guided-ppo"]
    action: Literal["ports"] = "ports"
    solved_copies: Count = 20

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        # A rollout holds the plan's features, which do not grow with the slots.
        rollout = 8 * self.rollout_steps * self.num_envs * cheapest_slots.OBSERVATION_SPACE.shape[0]
        return super().memory_bytes(slots, parts) | {"rollout_steps or num_envs": rollout}


def _network(config: GuidedConfig) -> "Network":
    from torch.nn import ReLU

    return ppo_network(config, activation_fn=ReLU)


def _learner(config: GuidedConfig, scenario: Scenario) -> Learning:
    from sunport.agents.sb3.environments.regret_env import GuidedVecEnv

    return ppo_learner(config, _network(config), GuidedVecEnv(config, scenario))


def _decide(network: Perceptron, site: Site, observations: Floats32) -> Floats:
    means = network(cheapest_slots.plan_features(site, observations))
    return cheapest_slots.port_rates(site, observations, clipped(means))


def _policy(config: GuidedConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    sizes = [
        *cheapest_slots.OBSERVATION_SPACE.shape,
        *config.layers,
        *cheapest_slots.ACTION_SPACE.shape,
    ]
    network = Perceptron(weights, *ACTOR_LAYERS, sizes, relu)
    return TrainedPolicy(config, scenario, partial(_decide, network, scenario.site))


ALGORITHM = Algorithm(GuidedConfig, _learner, _policy, (refuse_all_but_plain_stations,))
