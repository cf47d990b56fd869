"""Calling a model's `predict` as Stable-Baselines3 does, with observations scaled as in training.

A model that was trained on normalised observations acts badly on raw ones, without any error. So
this module finds and freezes the training's statistics, and refuses a model that has lost them.
Stable-Baselines3 loads torch, so it is imported only once one of its objects has been passed in.
"""

import inspect
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.wrappers import NormalizeObservation

from sunport.envs import observations as obs
from sunport.support.errors import InputError

_GIVE_VEC_NORMALIZE = (
    "Have wrap() return VecNormalize.load(path, DummyVecEnv([lambda: env])), or give the model "
    "its training environment, as in PPO.load(path, env=normalised_envs)."
)
_GIVE_VEC_ENV = (
    "Give a WrappedAgent whose wrap() returns DummyVecEnv([lambda: env]) inside the same wrappers."
)


class StatefulPredictor:
    """Gives a model's deterministic actions for one episode, and carries its recurrent state."""

    def __init__(self, model: Any, rows: int, normaliser: Any) -> None:
        self._predict, self._normaliser = model.predict, normaliser
        parameters = inspect.signature(model.predict).parameters
        self.takes_masks = "action_masks" in parameters
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        offered = {"state": None, "episode_start": np.ones(rows, bool), "deterministic": True}
        self._keywords = {key: offered[key] for key in offered if takes_any or key in parameters}
        self._no_new_episode = np.zeros(rows, bool)

    def __call__(self, observation: Any, **masks: Any) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        answer = self._predict(observation, **self._keywords, **masks)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(
                f"predict() returned a {type(answer).__name__}. Return the action and the memory, "
                "as Stable-Baselines3 does: `return action, None` if there is no memory."
            )
        for key, value in (("state", answer[1]), ("episode_start", self._no_new_episode)):
            if key in self._keywords:
                self._keywords[key] = value
        return answer[0]


def check_wrap(wrap: Any) -> None:
    if not callable(wrap):
        raise InputError(
            f"wrap is a {type(wrap).__name__}. Give a function that takes an environment and "
            "returns it wrapped."
        )


def check_spaces(model: Any, observation_space: Any, action_space: Any, action: str) -> None:
    for name, found in (("action_space", action_space), ("observation_space", observation_space)):
        if (trained := getattr(model, name, found)) != found:
            raise InputError(
                f"The model's {name} is {trained}, but with action='{action}' and these wrappers "
                f"it is {found}. Give the action mode and the wrappers of its training, on a "
                "scenario with the same parts and slots."
            )


def _wrapper_chain(env: Any, inner: str) -> Iterator[Any]:
    """`env` and all that it wraps, by the attribute `inner`: `env` in Gymnasium, `venv` in SB3."""
    while env is not None:
        yield env
        env = vars(env).get(inner)


def _training_env(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


def _has_no_samples(statistics: Any) -> bool:
    """Whether a running mean has seen no data. Both libraries start its count just above zero."""
    by_key = statistics if isinstance(statistics, dict) else {"": statistics}
    return any(one.count < 1 for one in by_key.values())


def freeze_wrappers(env: Any, model: Any) -> None:
    """Freeze the running means of Gymnasium's wrappers, and fill an empty one from training."""
    wrappers = [one for one in _wrapper_chain(env, "env") if isinstance(one, Wrapper)]
    normalisers = [one for one in wrappers if isinstance(one, NormalizeObservation)]
    for wrapper in wrappers:
        if hasattr(wrapper, "update_running_mean"):
            wrapper.update_running_mean = False
    for wrapper in (one for one in normalisers if _has_no_samples(one.obs_rms)):
        trained_in = _training_env(model)
        if len(normalisers) == 1 and trained_in is not None and trained_in.has_attr("obs_rms"):
            wrapper.obs_rms = _pooled(trained_in.get_attr("obs_rms"))
        if _has_no_samples(wrapper.obs_rms):
            raise InputError(
                "NormalizeObservation has no statistics, and the model has none to give. In "
                "wrap(), set its obs_rms to that of the wrapper that was used in training."
            )


def _pooled(statistics: list[Any]) -> Any:
    """Merge the running means and variances that the training environments kept separately."""
    pooled = deepcopy(statistics[0])
    for one in statistics[1:]:
        pooled.update_from_moments(one.mean, one.var, one.count)
    return pooled


def _is_supersuit_adapter(envs: Any) -> bool:
    """Whether this wrapper only presents PettingZoo's agents as a `VecEnv`, and changes no data."""
    kind = type(envs)
    return (kind.__module__.partition(".")[0], kind.__name__) == ("supersuit", "SB3VecEnvWrapper")


def training_normaliser(model: Any, mend: str = _GIVE_VEC_ENV) -> Any:
    """The `VecNormalize` that the model was trained under, or None, for use without a `VecEnv`.

    No other `VecEnv` wrapper that changes data can be repeated there. The error then adds `mend`.
    """
    trained_in = list(_wrapper_chain(_training_env(model), "venv"))[:-1]
    if trained_in:
        from stable_baselines3.common import vec_env as sb3

        harmless = (sb3.VecCheckNan, sb3.VecMonitor, sb3.VecVideoRecorder)
        changing = [
            one
            for one in trained_in
            if not (isinstance(one, harmless) or _is_supersuit_adapter(one))
        ]
        if [isinstance(one, sb3.VecNormalize) for one in changing] not in ([], [True]):
            names = " and ".join(type(one).__name__ for one in changing)
            raise InputError(f"The model was trained under {names}. {mend}")
    return _vec_normalize_of(model, required=True)


def _vec_normalize_of(model: Any, required: bool) -> Any:
    """The model's `VecNormalize`, or None. If `required`, having lost it is an error."""
    found = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if found is None and required and _was_normalised(model):
        raise InputError(
            f"The model was trained under VecNormalize, and has lost it. {_GIVE_VEC_NORMALIZE}"
        )
    return found


def _was_normalised(model: Any) -> bool:
    """Detect training under `VecNormalize` from the last observation that a saved model holds."""
    original = getattr(model, "_last_original_obs", None)
    # An on-policy model keeps the raw observation only under VecNormalize; off-policy ones always.
    if original is None or hasattr(model, "rollout_buffer"):
        return original is not None
    shape: tuple[int, ...] = getattr(original, "shape", ())
    if len(shape) != 2 or shape[1] < obs.STATION_FEATURES:
        return False
    # In a raw observation, (hour_sin, hour_cos) has length 1, or 0 in a frame stack's padding.
    before, after = (
        np.isin(np.hypot(rows[:, obs.HOUR_SINE], rows[:, obs.HOUR_COSINE]).round(4), (0, 1)).all()
        for rows in (original, model._last_obs)
    )
    return bool(before and not after)


def freeze_vec_wrappers(envs: Any, model: Any) -> None:
    """Freeze each `VecNormalize` around a `VecEnv`, and fill an empty one from training."""
    from stable_baselines3.common.vec_env import VecNormalize

    normalisers = [one for one in _wrapper_chain(envs, "venv") if isinstance(one, VecNormalize)]
    trained = _vec_normalize_of(model, required=not normalisers)
    if trained is not None and trained.norm_obs and not any(one.norm_obs for one in normalisers):
        raise InputError(
            "The model was trained under VecNormalize, and the VecEnv of wrap() does not "
            "normalise observations. Add a VecNormalize in the same place."
        )
    for normaliser in normalisers:
        normaliser.training = False
        if normaliser.norm_obs and _has_no_samples(normaliser.obs_rms):
            if trained is None or len(normalisers) > 1:
                raise InputError(f"VecNormalize has no statistics. {_GIVE_VEC_NORMALIZE}")
            for key in ("norm_obs", "obs_rms", "clip_obs", "epsilon", "norm_obs_keys"):
                setattr(normaliser, key, vars(trained).get(key))
