"""A trained network as an `ObservationPolicy`, which checks the observations it is given."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sunport.agents.config_keys import AgentConfig
from sunport.data import Scenario
from sunport.envs import ObservationPolicy
from sunport.support.arrays import Floats32
from sunport.support.errors import InputError


class TrainedPolicy(ObservationPolicy):
    """Plays a network's most likely action. `decide` maps rows of observations to actions."""

    def __init__(
        self, config: AgentConfig, scenario: Scenario, decide: Callable[[Floats32], Any]
    ) -> None:
        self.action, self.deadline_guard = config.action, config.deadline_guard
        (self._size,) = config.env_spaces(scenario.slots, scenario.parts)[0].shape
        self._decide = decide
        # Warm up: the first call loads compiled code, which must not count as decision time.
        self.act(np.zeros(self._size, np.float32))

    def act(self, observations: Floats32) -> Any:
        """Return one action for each row of `observations`, or one for a single observation."""
        try:
            seen = np.ascontiguousarray(observations, np.float32)
        except (TypeError, ValueError):
            raise InputError(
                f"act() takes an array of numbers, not this {type(observations).__name__}. "
                "Of what reset() and step() return, give the first part."
            ) from None
        if seen.ndim > 2 or seen.shape[-1] != self._size:
            raise InputError(
                f"act() takes observations of shape ({self._size},) or (rows, {self._size}), not "
                f"{seen.shape}. Make the environment with the policy's scenario and "
                f"action='{self.action}'."
            )
        if not np.isfinite(seen).all():
            raise InputError("An observation holds a NaN or an infinity. Give finite numbers.")
        return self._decide(seen) if seen.ndim == 2 else self._decide(seen[None])[0, ...]
