"""The station paper's DQN: grid power on or off for each car. See networks/slot_dqn.py."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from sunport.agents.algorithm import Algorithm, Learner, require_plain_station
from sunport.agents.config_keys import Count, Positive
from sunport.agents.sb3.dqn import QLearningConfig, q_learning_arguments
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.support.arrays import Arrays


class SlotDQNConfig(QLearningConfig):
    algorithm: Literal["dqn-slots"]
    action: Literal["onoff"] = "onoff"
    episodes: Count | None = Field(None, description="in place of total_steps")
    unmet_penalty_per_kwh: Positive | None = Field(None, description="in training only")


def _learner(config: SlotDQNConfig, scenario: Scenario) -> Learner:
    from sunport.agents.sb3.learner import SB3Learner, model_arguments, training_env
    from sunport.agents.sb3.networks.slot_dqn import SlotDQN, SlotDQNPolicy

    total_steps = config.total_steps
    if config.episodes:
        # Training skips steps without a car, so only those with one count.
        lengths = [len(set(past.cars.presence.step)) for past in scenario.episodes("train")]
        # Where most days have no car, the mean episode is shorter than a step.
        total_steps = max(round(config.episodes * float(np.mean(lengths))), 1)
    if config.unmet_penalty_per_kwh:
        penalty = {"unmet_penalty_per_kwh": config.unmet_penalty_per_kwh}
        scenario = replace(scenario, site=scenario.site.model_copy(update=penalty))
    arguments = model_arguments(config, scenario, SlotDQNPolicy)
    arguments |= q_learning_arguments(config, scenario, total_steps)
    # The paper's learning rate is constant.
    arguments["learning_rate"] = config.learning_rate
    return SB3Learner(SlotDQN, arguments, training_env(config, scenario), total_steps)


def _policy(config: SlotDQNConfig, scenario: Scenario, weights: Arrays) -> TrainedPolicy:
    from sunport.agents.sb3.networks.slot_dqn import SlotDQNPolicy
    from sunport.agents.sb3.networks.torch_policy import torch_policy

    return torch_policy(config, scenario, weights, SlotDQNPolicy)


ALGORITHM = Algorithm(SlotDQNConfig, _learner, _policy, require_plain_station)
