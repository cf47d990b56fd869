"""Playing a multilayer perceptron trained by Stable-Baselines3 in numpy: torch loads slowly."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import RewardConfig
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data import Scenario
from sunport.envs.observations import site_names
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError

MISFIT = "The run's weights do not fit its config. Restore config.yaml as it was trained."
OVERFLOW = "The run's weights are so large that they overflow. Train again."
MEAN, SPREAD = "observation_mean", "observation_spread"
Activation = Callable[[Floats32], Floats32]


def standardised(observations: Floats32, weights: Arrays) -> Floats32:
    """The network's input. The weights have `MEAN` and `SPREAD` if its config has `standardise`."""
    if MEAN not in weights:
        return observations
    return np.asarray((observations - weights[MEAN]) / weights[SPREAD], np.float32)


def relu(values: Floats32) -> Floats32:
    return np.maximum(values, 0)


def clipped(values: Floats32) -> Floats32:
    return np.minimum(np.maximum(values, -1), 1)


class MLP:
    """A network read from the arrays of a torch `state_dict`.

    The hidden layers are named `{hidden}.0`, `{hidden}.2` and so on, as activations take the odd
    numbers, and the output layer `{last}`. `sizes` are the widths from input to output.
    """

    def __init__(
        self, weights: Arrays, hidden: str, last: str, sizes: list[int], activation: Activation
    ) -> None:
        names = [*(f"{hidden}.{2 * index}" for index in range(len(sizes) - 2)), last]
        shapes: dict[str, tuple[int, ...]] = {}
        shapes |= {f"{name}.weight": (sizes[i + 1], sizes[i]) for i, name in enumerate(names)}
        shapes |= {f"{name}.bias": (size,) for name, size in zip(names, sizes[1:], strict=True)}
        own = {
            key: one for key, one in weights.items() if key.startswith((f"{hidden}.", f"{last}."))
        }
        if {key: array.shape for key, array in own.items()} != shapes:
            raise InputError(MISFIT)
        own = {key: np.ascontiguousarray(array.T, np.float32) for key, array in own.items()}
        self._layers = [(own[f"{name}.weight"], own[f"{name}.bias"]) for name in names]
        self._activation = activation
        self._refuse_overflow()

    def __call__(self, values: Floats32) -> Floats32:
        for weight, bias in self._layers[:-1]:
            values = self._activation(values @ weight + bias)
        weight, bias = self._layers[-1]
        return values @ weight + bias

    def _refuse_overflow(self) -> None:
        """Huge but finite weights can give NaNs, which `argmax` would turn into a valid action."""
        values = np.ones(len(self._layers[0][0]), np.float32)
        for weight, bias in self._layers:
            with np.errstate(over="ignore", invalid="ignore"):
                values = values @ weight + bias
            if not np.isfinite(values).all():
                raise NotFiniteError(OVERFLOW)
            values = self._activation(values)


def mlp_policy(
    config: RewardConfig,
    scenario: Scenario,
    weights: Arrays,
    layer_names: tuple[str, str],
    activation: Activation,
    into_box: Activation = clipped,
) -> TrainedPolicy:
    """Play an `MLP`: its largest output for discrete actions, else its outputs in [-1, 1]."""
    observations, actions = config.env_spaces(scenario.slots, scenario.parts)
    outputs = int(actions.n if isinstance(actions, Discrete) else np.prod(actions.shape or ()))
    network = MLP(weights, *layer_names, [*observations.shape, *config.layers, outputs], activation)
    scaling = {key: weights[key].astype(np.float32) for key in (MEAN, SPREAD) if key in weights}
    shapes = [observations.shape] * 2 if config.standardises else []
    if [one.shape for one in scaling.values()] != shapes or np.any(scaling.get(SPREAD, 1) <= 0):
        raise InputError(MISFIT)
    peak_at = (
        site_names(scenario.parts).index("peak") if config.caps_import(scenario.parts) else None
    )
    choose = partial(np.argmax, axis=1) if isinstance(actions, Discrete) else into_box
    decide = partial(_decide, config, scaling, peak_at, network, choose)
    return TrainedPolicy(config, scenario, decide)


def _decide(
    config: RewardConfig,
    scaling: Arrays,
    peak_at: int | None,
    network: MLP,
    choose: Any,
    observations: Floats32,
) -> Any:
    actions = choose(network(standardised(observations, scaling)))
    return config.for_environment(actions, None if peak_at is None else observations[:, peak_at])
