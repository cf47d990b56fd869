"""The Gymnasium vector environments, which step all their copies in one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs.actions import ActionMode
from sunport.envs.adapters.options import RENDER_METADATA, GymnasiumAdapter, Overrides
from sunport.envs.core.batch import KEEP, RANDOM
from sunport.envs.outcomes import OUTCOME
from sunport.support.arrays import Bools, Floats, Floats32
from sunport.support.errors import InputError


class StationVectorEnv(GymnasiumAdapter, VectorEnv[Floats32, Any, Any]):
    """Many copies of `StationEnv`, with the same results as Gymnasium's `SyncVectorEnv` of them.

    `reset(seed=s)` seeds environment `i` with `s + i`. The option `day` takes one date, or one for
    each environment. `observation_names` names the columns of the observations.

    Args:
        num_envs: How many environments step together.
        scenario: As in `StationEnv`, and so are `action`, `split`, `deadline_guard`, `recombine`,
            `render_mode` and `overrides`.
        autoreset_mode: When an ended episode restarts: any of Gymnasium's three `AutoresetMode`s.
        threads: The most threads that step the batch. It changes no result, and a batch that is too
            small to gain stays on one.
        max_episode_steps: Truncates episodes, as Gymnasium's `TimeLimit` does.

    Example:
        ```python
        import gymnasium as gym
        import sunport.envs

        envs = gym.make_vec("sunport/Station-v0", num_envs=64, scenario="demo")
        observations, info = envs.reset(seed=0)
        observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        ```
    """

    metadata: dict[str, Any] = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        *,
        action: ActionMode = "site",
        split: str = "train",
        deadline_guard: bool = True,
        recombine: bool = False,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        overrides: Overrides | None = None,
    ) -> None:
        # Gymnasium's own way to say "no limit" is -1.
        self._max_steps = None if max_episode_steps == -1 else max_episode_steps
        if self._max_steps is not None and not (
            isinstance(self._max_steps, int | np.integer) and self._max_steps > 0
        ):
            raise InputError("max_episode_steps must be a whole number of 1 or more.")
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self._autoreset}
        self._load(scenario, overrides)
        options = {"deadline_guard": deadline_guard, "recombine": recombine, "threads": threads}
        self._open_batch(num_envs, action, split, render_mode, autoreset=self._autoreset, **options)
        self._batch.seed_all(self.np_random)
        self.num_envs = num_envs
        self.single_action_space = self._batch.action_space
        self.single_observation_space = self._batch.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._days = np.array([episode.name for episode in self._batch.episodes], object)
        self._mask_keys = tuple(f"_{key}" for key in self._batch.info_keys)
        self._ended = np.zeros(num_envs, np.bool_)
        self._steps_taken = np.zeros(num_envs, np.int64)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        chosen = self._batch.choose(options)
        seeds: Sequence[int | None]
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seeds = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        elif len(seed) == self.num_envs:
            seeds = seed
        else:
            raise InputError(f"Give one seed, or one for each of {self.num_envs} environments.")
        started = chosen != KEEP
        for env, own_seed in enumerate(seeds):
            if own_seed is not None and started[env]:
                self._batch.seed(env, own_seed)
        self._ended = self._ended & ~started
        self._steps_taken[started] = 0
        return self._batch.reset(chosen), self._reset_info(started)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        if self._autoreset == AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded("An episode has ended. Call reset(options={'reset_mask': ...}).")
        observations, outcomes, terminated = self._batch.step(actions, (self.num_envs,))
        rewards, figures = outcomes[:, OUTCOME.reward], outcomes.T[2:]
        same_step = self._autoreset == AutoresetMode.SAME_STEP
        if self._max_steps is None:
            truncated, ended = np.zeros(self.num_envs, np.bool_), terminated.copy()
        else:
            truncated = self._truncate(self._max_steps, terminated, observations)
            ended = terminated | truncated
        restarted = ended if same_step else self._ended
        info = self._step_info(figures, ~restarted)
        if np.count_nonzero(restarted):
            if same_step:
                finals = np.full(self.num_envs, None, object)
                for env in np.flatnonzero(ended):
                    finals[env] = self._batch.final_observations[env].copy()
                info = _masked(info, ~restarted)
                info["final_obs"], info["_final_obs"] = finals, restarted.copy()
                info["final_info"] = _masked(self._step_info(figures, restarted), restarted)
                info["_final_info"] = restarted.copy()
            info |= self._reset_info(restarted)
        self._ended = ended
        return observations, rewards, terminated, truncated, info

    def _truncate(self, max_steps: int, terminated: Bools, observations: Floats32) -> Bools:
        """End the episodes that have reached `max_steps`, and return which those are.

        Same-step autoreset restarts them at once, and overwrites their rows of `observations`.
        """
        self._steps_taken += 1
        if self._autoreset == AutoresetMode.NEXT_STEP:
            self._steps_taken[self._ended] = 0
        truncated = self._steps_taken >= max_steps
        cut = truncated & ~terminated
        if self._autoreset != AutoresetMode.SAME_STEP:
            self._batch.cut_short(cut)
            return truncated
        self._steps_taken[truncated | terminated] = 0
        if cut.any():
            self._batch.final_observations[cut] = observations[cut]
            observations[cut] = self._batch.reset(np.where(cut, RANDOM, KEEP))[cut]
        return truncated

    def _step_info(self, figures: Floats, stepped: Bools) -> dict[str, Any]:
        info: dict[str, Any] = {key: stepped.copy() for key in self._mask_keys}
        # Not strict, because exhausting an array's iterator is slow. The lengths are equal.
        info.update(zip(self._batch.info_keys, figures, strict=False))
        if self._batch.by_slot:
            info["port_kw"], info["_port_kw"] = self._batch.port_kw.copy(), stepped.copy()
        return info

    def _reset_info(self, started: Bools) -> dict[str, Any]:
        # Read only the restarted environments, so the others stay in their threads' CPU caches.
        days = np.empty(self.num_envs, object)
        days[started] = self._days[self._batch.episode_indices[started]]
        return {"day": days, "_day": started.copy()}

    def render(self) -> tuple[Any, ...] | None:
        if not self.render_mode:
            return None
        return tuple(self._batch.render(env) for env in range(self.num_envs))


def _masked(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """Zero each entry of a vector `info` where `mask` is false, as Gymnasium's own are."""
    return {
        key: values if key.startswith("_") else np.where(mask, values.T, 0.0).T
        for key, values in info.items()
    }


class CarParkVectorEnv(StationVectorEnv):
    """Many copies of `CarParkEnv`, stepped together as in `StationVectorEnv`.

    Args:
        num_envs: How many environments step together.
        scenario: A scenario of the kind `carpark`; the shipped `carpark` if left out. `action`,
            `split`, `deadline_guard`, `recombine`, `render_mode`, `autoreset_mode`, `threads`,
            `max_episode_steps` and `overrides` are as in `StationVectorEnv`.

    Example:
        ```python
        import gymnasium as gym
        import sunport.envs

        envs = gym.make_vec("sunport/CarPark-v0", num_envs=8, overrides={"last_day": "2023-01-15"})
        observations, info = envs.reset(seed=0)
        ```
    """

    _kind = "carpark"
