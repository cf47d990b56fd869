"""Asking a model for actions as Stable-Baselines3 does, with the statistics of its training.

Stable-Baselines3 is imported only where one of its objects has turned up, as it loads torch.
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


class ModelInPlay:
    """A model's most likely actions through one episode, with any memory that it has."""

    def __init__(self, model: Any, rows: int, normaliser: Any) -> None:
        self._predict, self._normaliser = model.predict, normaliser
        parameters = inspect.signature(model.predict).parameters
        self.takes_masks = "action_masks" in parameters
        self._extras = {"state": None, "episode_start": np.ones(rows, bool), "deterministic": True}
        if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
            self._extras = {key: one for key, one in self._extras.items() if key in parameters}
        self._later = np.zeros(rows, bool)

    def __call__(self, observation: Any, **masks: Any) -> Any:
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(observation)
        answer = self._predict(observation, **self._extras, **masks)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError(
                f"predict() returned a {type(answer).__name__}. Return the action and the memory, "
                "as Stable-Baselines3 does: `return action, None` if there is no memory."
            )
        for key, value in (("state", answer[1]), ("episode_start", self._later)):
            if key in self._extras:
                self._extras[key] = value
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


def layers(env: Any, inner: str) -> Iterator[Any]:
    """An environment and those inside it. `inner` is `env` for Gymnasium and `venv` for SB3."""
    while env is not None:
        yield env
        env = vars(env).get(inner)


def _training_env(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


def _is_unused(statistics: Any) -> bool:
    """Both libraries start their count at a small fraction."""
    by_key = statistics if isinstance(statistics, dict) else {"": statistics}
    return any(one.count < 1 for one in by_key.values())


def freeze_wrappers(env: Any, model: Any) -> None:
    """Stop Gymnasium's wrappers from learning, and give a new one what training gathered."""
    wrappers = [one for one in layers(env, "env") if isinstance(one, Wrapper)]
    normalisers = [one for one in wrappers if isinstance(one, NormalizeObservation)]
    for wrapper in wrappers:
        if hasattr(wrapper, "update_running_mean"):
            wrapper.update_running_mean = False
    for wrapper in (one for one in normalisers if _is_unused(one.obs_rms)):
        trained_in = _training_env(model)
        if len(normalisers) == 1 and trained_in is not None and trained_in.has_attr("obs_rms"):
            wrapper.obs_rms = _pooled(trained_in.get_attr("obs_rms"))
        if _is_unused(wrapper.obs_rms):
            raise InputError(
                "NormalizeObservation has no statistics, and the model has none to give. In "
                "wrap(), set its obs_rms to that of the wrapper that was used in training."
            )


def _pooled(statistics: list[Any]) -> Any:
    """Each environment of a training has gathered its own."""
    pooled = deepcopy(statistics[0])
    for one in statistics[1:]:
        pooled.update_from_moments(one.mean, one.var, one.count)
    return pooled


def _is_adapter(envs: Any) -> bool:
    """SuperSuit's, which only shows PettingZoo's agents to Stable-Baselines3 as a `VecEnv`."""
    kind = type(envs)
    return (kind.__module__.partition(".")[0], kind.__name__) == ("supersuit", "SB3VecEnvWrapper")


def training_normaliser(model: Any, mend: str = _GIVE_VEC_ENV) -> Any:
    """The `VecNormalize` that the model was trained under, if any, for play outside a `VecEnv`."""
    trained_in = list(layers(_training_env(model), "venv"))[:-1]
    if trained_in:
        from stable_baselines3.common import vec_env as sb3

        harmless = (sb3.VecCheckNan, sb3.VecMonitor, sb3.VecVideoRecorder)
        changing = [
            one for one in trained_in if not (isinstance(one, harmless) or _is_adapter(one))
        ]
        if [isinstance(one, sb3.VecNormalize) for one in changing] not in ([], [True]):
            names = " and ".join(type(one).__name__ for one in changing)
            raise InputError(f"The model was trained under {names}. {mend}")
    _require_statistics(model)
    return _own_normaliser(model)


def _own_normaliser(model: Any) -> Any:
    return model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None


def _require_statistics(model: Any) -> None:
    if _own_normaliser(model) is None and _was_normalised(model):
        raise InputError(
            f"The model was trained under VecNormalize, and has lost it. {_GIVE_VEC_NORMALIZE}"
        )


def _was_normalised(model: Any) -> bool:
    """A model's file holds no statistics, but it does hold the last observation of its training."""
    original = getattr(model, "_last_original_obs", None)
    # An on-policy model keeps an original only under VecNormalize, and an off-policy one always.
    if original is None or hasattr(model, "rollout_buffer"):
        return original is not None
    shape: tuple[int, ...] = getattr(original, "shape", ())
    if len(shape) != 2 or shape[1] < obs.STATION_FEATURES:
        return False
    # Our clock lies on the unit circle, or is zero in a padded frame, until it is normalised.
    before, after = (
        np.isin(np.hypot(rows[:, obs.HOUR_SINE], rows[:, obs.HOUR_COSINE]).round(4), (0, 1)).all()
        for rows in (original, model._last_obs)
    )
    return bool(before and not after)


def freeze_vec_wrappers(envs: Any, model: Any) -> None:
    """The same for the `VecNormalize` of a `VecEnv`."""
    from stable_baselines3.common.vec_env import VecNormalize

    normalisers = [one for one in layers(envs, "venv") if isinstance(one, VecNormalize)]
    trained = _own_normaliser(model)
    if not normalisers:
        _require_statistics(model)
    if trained is not None and trained.norm_obs and not any(one.norm_obs for one in normalisers):
        raise InputError(
            "The model was trained under VecNormalize, and the VecEnv of wrap() does not "
            "normalise observations. Add a VecNormalize in the same place."
        )
    for normaliser in normalisers:
        normaliser.training = False
        if normaliser.norm_obs and _is_unused(normaliser.obs_rms):
            if trained is None or len(normalisers) > 1:
                raise InputError(f"VecNormalize has no statistics. {_GIVE_VEC_NORMALIZE}")
            for key in ("norm_obs", "obs_rms", "clip_obs", "epsilon", "norm_obs_keys"):
                setattr(normaliser, key, vars(trained).get(key))
