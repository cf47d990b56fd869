"""Playing a trained network of Stable-Baselines3 in numpy, since torch takes seconds to load."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import RewardConfig
from sunport.agents.trained_policy import TrainedPolicy
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.actions import action_space, mode_number
from sunport.envs.observations import observation_space
from sunport.support.arrays import Arrays, Floats32
from sunport.support.errors import InputError

MISFIT = "The run's weights do not fit its config. Restore config.yaml as it was trained."
OVERFLOW = "The run's weights are so large that they overflow. Train again."
Activation = Callable[[Floats32], Floats32]


def relu(values: Floats32) -> Floats32:
    return np.maximum(values, 0)


def clipped(values: Floats32) -> Floats32:
    return np.minimum(np.maximum(values, -1), 1)


class Perceptron:
    """The layers `hidden.0`, `hidden.2` and so on, each with its activation, and then `last`."""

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
        """Finite weights can still give NaNs, of which the largest would pass for a choice."""
        values = np.ones(len(self._layers[0][0]), np.float32)
        for weight, bias in self._layers:
            with np.errstate(over="ignore", invalid="ignore"):
                values = values @ weight + bias
            if not np.isfinite(values).all():
                raise NotFiniteError(OVERFLOW)
            values = self._activation(values)


def perceptron_policy(
    config: RewardConfig,
    scenario: Scenario,
    network_of_sizes: Callable[[list[int]], Perceptron],
    into_box: Activation = clipped,
) -> TrainedPolicy:
    """The most likely action on the environment's own observations."""
    shape = mode_number(config.action), scenario.slots, scenario.parts
    actions, (inputs,) = action_space(*shape), observation_space(*shape).shape
    outputs = int(actions.n if isinstance(actions, Discrete) else np.prod(actions.shape or ()))
    network = network_of_sizes([inputs, *config.layers, outputs])
    choose = partial(np.argmax, axis=1) if isinstance(actions, Discrete) else into_box
    return TrainedPolicy(config, scenario, partial(_decide, config, network, choose))


def _decide(config: RewardConfig, network: Perceptron, choose: Any, observations: Floats32) -> Any:
    return config.for_environment(choose(network(observations)))
