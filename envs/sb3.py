"""A native `VecEnv` for Stable-Baselines3. It is apart from `sunport.envs`, as it imports torch."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from sunport.data import load_scenario
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs.actions import ActionMode
from sunport.envs.adapters.options import BatchAdapter, Overrides
from sunport.envs.outcomes import OUTCOME
from sunport.support.arrays import Floats, Floats32

__all__ = ["SB3VecEnv"]


class SB3VecEnv(BatchAdapter, VecEnv):
    """Many environments of a station or a car park, as one Stable-Baselines3 `VecEnv`.

    An episode restarts in the step in which it ends. That step's `info["episode"]` has its return
    before shaping and scaling, as a `Monitor` gives it. `observation_names` names the columns.

    Args:
        num_envs: How many environments step together.
        scenario: As in `StationEnv`, but of either kind. `action`, `split`, `deadline_guard`,
            `recombine`, `render_mode` and `overrides` are as there too.
        shaping: Whether to add to each reward the usual cost of the energy delivered in that step.
            No action can avoid that cost, so it only hides the difference that an action makes.
        reward_scale: Multiplies the reward, after any shaping.

    Example:
        ```python
        from stable_baselines3 import A2C
        from sunport.envs.sb3 import SB3VecEnv

        envs = SB3VecEnv(16, "demo", shaping=True)
        model = A2C("MlpPolicy", envs, device="cpu").learn(800)
        ```
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "demo",
        *,
        action: ActionMode = "site",
        split: str = "train",
        deadline_guard: bool = True,
        recombine: bool = False,
        shaping: bool = False,
        reward_scale: float = 1.0,
        render_mode: str | None = None,
        overrides: Overrides | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario, overrides)
        options = {
            "deadline_guard": deadline_guard,
            "recombine": recombine,
            "autoreset": AutoresetMode.SAME_STEP,
            "skip_idle": self._skips_idle_steps(),
        }
        self._open_batch(num_envs, action, split, render_mode, **options)
        self._made_at_s = time.time()
        self._shaping, self._reward_scale = shaping, reward_scale
        self._return_and_length = np.zeros((num_envs, 2))
        super().__init__(num_envs, self._batch.observation_space, self._batch.action_space)

    def _skips_idle_steps(self) -> bool:
        """Whether to jump over steps without a car. Sunport's own training overrides this."""
        return False

    def reset(self) -> Floats32:
        chosen = [self._batch.choose(options)[env] for env, options in enumerate(self._options)]
        for env, seed in enumerate(self._seeds):
            if seed is not None:
                self._batch.seed(env, seed)
        self._reset_seeds()
        self._reset_options()
        self._return_and_length[:] = 0.0
        observations = self._batch.reset(np.array(chosen))
        self.reset_infos = [{"day": self._batch.episode(env).name} for env in range(self.num_envs)]
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, outcomes, ended = self._batch.step(self._actions, (self.num_envs,))
        self._return_and_length[:, 0] += outcomes[:, OUTCOME.reward]
        self._return_and_length[:, 1] += 1
        infos = self._infos(outcomes)
        for env in np.flatnonzero(ended).tolist():
            total, length = self._return_and_length[env]
            elapsed_s = round(time.time() - self._made_at_s, 6)
            self._return_and_length[env] = 0.0
            self.reset_infos[env] = {"day": self._batch.episode(env).name}
            infos[env]["episode"] = {"r": float(total), "l": int(length), "t": elapsed_s}
            infos[env]["terminal_observation"] = self._batch.final_observations[env].copy()
            infos[env]["TimeLimit.truncated"] = False
        return observations, self._rewards(outcomes), ended, infos

    def _infos(self, outcomes: Floats) -> list[dict[str, Any]]:
        keys = self._batch.info_keys
        infos = [dict(zip(keys, row[2:], strict=True)) for row in outcomes.tolist()]
        if self._batch.by_slot:
            for info, port_kw in zip(infos, self._batch.port_kw.copy(), strict=True):
                info["port_kw"] = port_kw
        return infos

    def _rewards(self, outcomes: Floats) -> Floats32:
        rewards = outcomes[:, OUTCOME.reward] + self._shaping * outcomes[:, OUTCOME.shaping]
        return (rewards * self._reward_scale).astype(np.float32)

    def get_images(self) -> Sequence[NDArray[np.uint8]]:
        return [self._batch.render(env) for env in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("The environments share one batch. Pass settings to SB3VecEnv().")

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise NotImplementedError(
            "The environments share one batch, and have no methods of their own."
        )

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Claim to have a `Monitor`, or `evaluate_policy` would ignore `info["episode"]`."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
