"""The vector environment in which Sunport's own Stable-Baselines3 agents train."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunport.agents.config_keys import RewardConfig
from sunport.data import Scenario
from sunport.envs.core.checkpoint import restore_state, save_state
from sunport.envs.outcomes import OUTCOME
from sunport.envs.sb3 import SB3VecEnv
from sunport.support.arrays import Arrays, Floats, Floats32


class TrainingVecEnv(SB3VecEnv):
    def __init__(self, config: RewardConfig, scenario: Scenario) -> None:
        super().__init__(
            config.num_envs,
            scenario,
            action=config.action,
            deadline_guard=config.deadline_guard,
            recombine=config.recombine,
            shaping=config.shaping,
            reward_scale=config.reward_scale,
        )
        self._refusal_penalty = config.refusal_penalty_per_kw * config.reward_scale
        self._for_environment = config.for_environment

    def step_async(self, actions: NDArray[Any]) -> None:
        super().step_async(self._for_environment(actions))

    def _skips_idle_steps(self) -> bool:
        """Half of a station's steps have no car, and teach nothing."""
        site = self.scenario.site
        # Elsewhere an idle step has a reward, and skipping it would favour finishing early.
        earns = site.export_limit_kw > 0 or site.objective == "exchange"
        metered = site.grid_ramp_kw is not None or self.scenario.parts.building
        return not (earns or site.battery or metered)

    def _infos(self, outcomes: Floats) -> list[dict[str, Any]]:
        """Training reads none of a step's figures."""
        return [{} for _ in range(self.num_envs)]

    def _rewards(self, outcomes: Floats) -> Floats32:
        """Without the penalty, SAC keeps asking a full battery to charge and never learns more."""
        refused_kw = outcomes[:, OUTCOME.battery_asked_kw] - outcomes[:, OUTCOME.battery_kw]
        penalty = self._refusal_penalty * np.abs(refused_kw)
        return super()._rewards(outcomes) - penalty.astype(np.float32)

    def state(self) -> Arrays:
        """All that changes as the environments step, for a checkpoint."""
        return save_state(self._batch) | {"returns": self._return_and_length}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        restore_state(self._batch, state)
        self._return_and_length[...] = state["returns"]
