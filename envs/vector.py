"""The native vector environments: one kernel call a step."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sunport.envs.actions import ActionMode, mode_number
from sunport.envs.batch import Batch
from sunport.envs.kernel import layout as at
from sunport.envs.kernel.calls import KEEP
from sunport.envs.options import (
    RENDER_METADATA,
    ScenarioLike,
    checked_render_mode,
    scenario_of_kind,
)
from sunport.support.arrays import Bools, Floats, Floats32
from sunport.support.errors import InputError

_AUTORESET = {
    AutoresetMode.NEXT_STEP: at.NEXT_STEP,
    AutoresetMode.SAME_STEP: at.SAME_STEP,
    AutoresetMode.DISABLED: at.NO_AUTORESET,
}
_MASK_KEYS = tuple(f"_{key}" for key in at.INFO_KEYS)


class StationVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` of `StationEnv`, equal step for step to Gymnasium's `SyncVectorEnv` of them.

    `reset(seed=s)` seeds environment `i` with `s + i`. The option `day` takes one date or one for
    each environment. `threads` splits the batch over cores and changes no result.
    """

    metadata: dict[str, Any] = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _kind: ClassVar[str] = "station"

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
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.metadata = {**self.metadata, "autoreset_mode": AutoresetMode(autoreset_mode)}
        self._autoreset = _AUTORESET[AutoresetMode(autoreset_mode)]
        self._by_slot = mode_number(action) >= at.PORTS_MODE
        self.scenario = scenario_of_kind(scenario, self._kind)
        self._batch = Batch(
            self.scenario,
            self.scenario.episodes(split),
            num_envs,
            action,
            deadline_guard=deadline_guard,
            autoreset=self._autoreset,
            recombine=recombine,
            record_ports=self._by_slot,
            threads=threads,
        )
        self.num_envs = num_envs
        self.single_action_space = self._batch.action_space
        self.single_observation_space = self._batch.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._days = np.array([episode.name for episode in self._batch.episodes], object)
        self._ended = np.zeros(num_envs, np.bool_)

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
        return self._batch.reset(chosen), self._reset_info(started)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        if self._autoreset == at.NO_AUTORESET and self._ended.any():
            raise ResetNeeded("An episode has ended. Call reset(options={'reset_mask': ...}).")
        observations, outcomes, ended = self._batch.step(actions, (self.num_envs,))
        rewards, _, *figures = outcomes.T
        same_step = self._autoreset == at.SAME_STEP
        restarted = ended.copy() if same_step else self._ended
        info = self._step_info(figures, ~restarted)
        if np.count_nonzero(restarted):
            info |= self._reset_info(restarted)
            if same_step:
                finals = np.full(self.num_envs, None, object)
                for env in np.flatnonzero(ended):
                    finals[env] = self._batch.final_observations[env].copy()
                info["final_obs"], info["_final_obs"] = finals, restarted
                info["final_info"] = self._step_info(figures, restarted)
                info["_final_info"] = restarted
        self._ended = ended.copy()
        return observations, rewards, ended, np.zeros(self.num_envs, np.bool_), info

    def _step_info(self, figures: list[Floats], stepped: Bools) -> dict[str, Any]:
        info: dict[str, Any] = dict.fromkeys(_MASK_KEYS, stepped)
        info.update(zip(at.INFO_KEYS, figures, strict=True))
        if self._by_slot:
            info["port_kw"], info["_port_kw"] = self._batch.port_kw.copy(), stepped
        return info

    def _reset_info(self, started: Bools) -> dict[str, Any]:
        # Reading only these environments leaves the others in their own core's cache.
        days = np.empty(self.num_envs, object)
        days[started] = self._days[self._batch.states["episode"][started]]
        return {"day": days, "_day": started}

    def render(self) -> tuple[Any, ...] | None:
        if not self.render_mode:
            return None
        return tuple(self._batch.render(env) for env in range(self.num_envs))


class CarParkVectorEnv(StationVectorEnv):
    """`num_envs` of `CarParkEnv`. See `StationVectorEnv`."""

    _kind = "carpark"
