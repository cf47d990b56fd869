"""PPO with two aids: it observes a cheapest-slots plan, and its reward is each step's regret.

Its action corrects that plan. See cheapest_slots.py and regret_env.py in environments/.
"""

from functools import partial
from typing import Literal

from sunport.agents.algorithm import Algorithm, Learner, require_plain_station
from sunport.agents.config_keys import Count
from sunport.agents.sb3.environments import cheapest_slots
from sunport.agents.sb3.networks.numpy_mlp import MLP, clipped, relu
from sunport.agents.sb3.ppo import ACTOR_LAYERS, OnPolicyConfig, ppo_learner
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.model import Site
from sunport.model.parts import Parts
from sunport.support.arrays import Arrays, Floats, Floats32


class GuidedConfig(OnPolicyConfig):
    algorithm: Literal["guided-ppo"]
    action: Literal["ports"] = "ports"
    solved_copies: Count = 20

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        # A rollout holds the plan's features, which do not grow with the slots.
        rollout = 8 * self.rollout_steps * self.num_envs * cheapest_slots.OBSERVATION_SPACE.shape[0]
        return super().memory_bytes(slots, parts) | {"rollout_steps or num_envs": rollout}


def _learner(config: GuidedConfig, scenario: Scenario) -> Learner:
    from torch.nn import ReLU

    from sunport.agents.sb3.environments.regret_env import GuidedVecEnv

    return ppo_learner(config, GuidedVecEnv(config, scenario).calibrated(), activation_fn=ReLU)


def _decide(network: MLP, site: Site, observations: Floats32) -> Floats:
    means = network(cheapest_slots.plan_features(site, observations))
    return cheapest_slots.port_rates(site, observations, clipped(means))


def _policy(config: GuidedConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    inputs, outputs = cheapest_slots.OBSERVATION_SPACE.shape, cheapest_slots.ACTION_SPACE.shape
    network = MLP(weights, *ACTOR_LAYERS, [*inputs, *config.layers, *outputs], relu)
    return TrainedPolicy(config, scenario, partial(_decide, network, scenario.site))


ALGORITHM = Algorithm(GuidedConfig, _learner, _policy, require_plain_station)
