"""SAC, which sets the site's total power, or each slot's with networks/slot_sac.py."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from sunport.agents.algorithm import Algorithm, Learner
from sunport.agents.config_keys import ReplayConfig, Share
from sunport.agents.sb3.networks.numpy_mlp import mlp_policy, relu
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.support.arrays import Arrays, Floats32


class SACConfig(ReplayConfig):
    algorithm: Literal["sac"]
    action: Literal["site", "ports"] = Field("site", description="`ports` shares slots' weights")
    tau: Share = 0.01
    entropy_weight: float = Field(0.01, ge=0)
    over_peak_penalty_per_kw: float = Field(0, ge=0, description="above the optimum's peak")
    site_rate_exponent: float = Field(1, ge=1, le=10, description="above 1, finer at low power")
    hold_peak: bool = Field(False, description="the middle third of the range holds the peak")

    def for_environment(self, actions: NDArray[Any], peak: Floats32 | None = None) -> NDArray[Any]:
        if self.site_rate_exponent != 1:
            actions = actions.copy()
            actions[..., 0] = 2 * ((actions[..., 0] + 1) / 2) ** self.site_rate_exponent - 1
        if self.hold_peak and peak is not None:
            actions = actions.copy()
            lower, higher = (np.maximum(1.5 * sign * actions[..., 0] - 0.5, 0) for sign in (-1, 1))
            actions[..., 0] = 2 * (peak * (1 - lower) + (1 - peak) * higher**2) - 1
        return actions

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.over_peak_penalty_per_kw and not self.solved_copies:
            raise ValueError("over_peak_penalty_per_kw needs the optimum. Set solved_copies.")
        if self.site_rate_exponent != 1 and self.action != "site":
            raise ValueError("site_rate_exponent is for 'action: site'. Leave it out.")
        return self


def _learner(config: SACConfig, scenario: Scenario) -> Learner:
    from stable_baselines3 import SAC

    from sunport.agents.sb3.learner import SB3Learner, model_arguments, training_env
    from sunport.agents.sb3.networks.slot_sac import SlotSACPolicy

    arguments = model_arguments(config, scenario)
    if config.action == "ports":
        arguments = model_arguments(config, scenario, SlotSACPolicy, parts=scenario.parts)
    arguments |= {"tau": config.tau, "ent_coef": config.entropy_weight}
    return SB3Learner(SAC, arguments, training_env(config, scenario), config.total_steps)


def _policy(config: SACConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    if config.action == "site":
        return mlp_policy(config, scenario, weights, ("actor.latent_pi", "actor.mu"), relu, np.tanh)
    from sunport.agents.sb3.networks.slot_sac import SlotSACPolicy
    from sunport.agents.sb3.networks.torch_policy import torch_policy

    return torch_policy(config, scenario, weights, SlotSACPolicy, parts=scenario.parts)


ALGORITHM = Algorithm(SACConfig, _learner, _policy)
