"""A network for each car's power, trained by backpropagation through the episode."""

from typing import Literal

from sunport.agents.algorithm import Algorithm, Learning
from sunport.agents.backprop.policy import BackpropPolicy, check_fit
from sunport.agents.config_keys import AgentConfig, Count, Positive, Share
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.differentiable import require_jax
from sunport.model.parts import Parts
from sunport.support.arrays import Arrays

# A slot's arrays in the days of a round, and in the gradient of one batch, over a week of steps.
_SLOT_BYTES = 1_000_000


class BackpropConfig(AgentConfig):
    # It improves to its end, and one congested validation day would choose among its checkpoints.
    keeps_last_weights = True

    algorithm: Literal["backprop"]
    action: Literal["ports"] = "ports"
    deadline_guard: bool = False
    learning_rate: Positive = 8e-3
    num_envs: Count = 8
    vary_prices: bool = True
    other_sites: Share = 0.3

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        return {"num_envs": self.num_envs * slots * _SLOT_BYTES}


def _refuse(config: BackpropConfig, scenario: Scenario) -> None:
    check_fit(scenario.site, scenario.parts.discharge)
    require_jax()


def _learner(config: BackpropConfig, scenario: Scenario) -> Learning:
    require_jax()
    from sunport.agents.backprop.learner import BackpropLearner

    return BackpropLearner(config, scenario)


def _policy(config: BackpropConfig, scenario: Scenario, weights: Arrays) -> BackpropPolicy:
    check_fit(scenario.site, scenario.parts.discharge)
    return BackpropPolicy(weights, config.deadline_guard)


ALGORITHM = Algorithm(BackpropConfig, _learner, _policy, (_refuse,), fits_any_step_and_cars=True)
