"""The config keys whose value `auto` follows from the site and its train episodes.

Those that are measured by playing are in `TrainingVecEnv.calibrated`.
"""

import math

from sunport.agents.config_keys import Auto, RewardConfig
from sunport.data import Scenario

# Regret shaping brings most of an action's cost forward, so this can be shorter than a night.
_DISCOUNT_HOURS = 8.0
_SOLVED_SIZE_PER_STEP = 1.5
_CIRCUITS_SLOW_SOLVING_BY = 3
_MOST_COPIES = 20
_EPSILON_END = 0.03
_RANDOM_ACTIONS_PER_EPISODE = 2


def gamma(config: RewardConfig, scenario: Scenario) -> float:
    """With `auto`, a reward's weight falls by the factor e in eight hours, at any step length."""
    if config.gamma != "auto":
        return config.gamma
    return math.exp(-scenario.site.step_hours / _DISCOUNT_HOURS)


def solved_copies(config: RewardConfig, scenario: Scenario) -> int:
    """With `auto`, the linear programs' total size is in proportion to the training steps.

    So solving takes a like share of the run's time at any site. Sizes decide it and not the clock,
    as a run must repeat exactly.
    """
    if config.solved_copies != "auto":
        return config.solved_copies
    if not config.shaping:
        return 0
    train = scenario.episodes("train")
    size = sum(len(episode.cars.presence.step) + episode.n_steps for episode in train)
    size *= _CIRCUITS_SLOW_SOLVING_BY if scenario.parts.circuits else 1
    return min(max(round(_SOLVED_SIZE_PER_STEP * config.total_steps / size), 1), _MOST_COPIES)


def epsilon_end(given: float | Auto, scenario: Scenario) -> float:
    """With `auto` it is lower under a demand charge, where one random action can set the peak."""
    if given != "auto":
        return given
    if not scenario.site.has_demand_charge:
        return _EPSILON_END
    longest = max(episode.period_steps for episode in scenario.episodes("train"))
    return min(_RANDOM_ACTIONS_PER_EPISODE / longest, _EPSILON_END)
