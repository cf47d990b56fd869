"""The vector environment in which Sunport's own Stable-Baselines3 agents train."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sunport.agents.config_keys import RewardConfig
from sunport.agents.sb3.networks.numpy_mlp import MEAN, SPREAD, standardised
from sunport.data import Scenario
from sunport.envs.core.checkpoint import restore_state, save_state
from sunport.envs.outcomes import OUTCOME
from sunport.envs.sb3 import SB3VecEnv
from sunport.support.arrays import Arrays, Floats, Floats32

_RANDOM_STEPS = 20_000
# The mean size of a scaled reward under random play. It is well below 1, as DQN's Huber loss gives
# too little weight to larger errors, such as those of rare unmet energy.
_USUAL_REWARD = 0.1
# Refusing the battery's full power costs this many usual rewards.
_REFUSAL_REWARDS = 0.3
# An entry that hardly varies in training must not become huge when it does vary.
_LEAST_SPREAD = 0.1


class TrainingVecEnv(SB3VecEnv):
    def __init__(self, config: RewardConfig, scenario: Scenario) -> None:
        super().__init__(
            config.num_envs,
            scenario,
            action=config.action,
            deadline_guard=config.deadline_guard,
            recombine=config.recombine,
            shaping=config.shaping,
        )
        self._config, self._caps_import = config, config.caps_import(self.scenario.parts)
        self._refusal_penalty = 0.0
        self.standardisation: Arrays = {}

    def calibrated(self) -> Self:
        """Apply the config's scales. What it leaves to be measured comes from random play."""
        config, battery = self._config, self.scenario.site.battery
        scale, refusal = config.reward_scale, config.refusal_penalty_per_kw
        if config.standardises or "auto" in (scale, refusal):
            observations, rewards = self._play_at_random()
            usual_reward = float(np.abs(rewards).mean())
            if scale == "auto":
                # Where no action matters, the rewards are rounding errors.
                scale = _USUAL_REWARD / usual_reward if usual_reward > 1e-9 else 1.0
            if refusal == "auto":
                refusal = _REFUSAL_REWARDS * usual_reward / battery.power_kw if battery else 0.0
            if config.standardises:
                spread = np.maximum(observations.std(axis=0), _LEAST_SPREAD)
                self.standardisation = {MEAN: observations.mean(axis=0), SPREAD: spread}
        self._reward_scale, self._refusal_penalty = float(scale), float(refusal) * float(scale)
        return self

    def _play_at_random(self) -> tuple[Floats32, Floats32]:
        """Rows of observations, and their rewards. It outlasts the longest episode."""
        space = batch_space(self.action_space, self.num_envs)
        space.seed(0)
        self.seed(0)
        self.reset()
        longest = max(episode.n_steps for episode in self._batch.episodes)
        steps = max(longest, min(_RANDOM_STEPS, self._config.total_steps) // self.num_envs)
        observations, rewards = zip(
            *(self.step(space.sample())[:2] for _ in range(steps)), strict=True
        )
        return np.concatenate(observations), np.concatenate(rewards)

    def reset(self) -> Floats32:
        return standardised(super().reset(), self.standardisation)

    def step(self, actions: NDArray[Any]) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step(actions)
        return standardised(np.asarray(observations), self.standardisation), rewards, ended, infos

    def step_async(self, actions: NDArray[Any]) -> None:
        peak = None
        if self._caps_import:
            peak = (self._batch.live.peak_kw() / self.scenario.site.grid_limit_kw).astype(
                np.float32
            )
        super().step_async(self._config.for_environment(actions, peak))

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
