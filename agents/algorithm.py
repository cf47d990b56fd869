"""The interface between a learning algorithm and the training loop, whatever its library.

Import torch or JAX inside an algorithm's functions only. Each takes seconds to load, and reading
a config or a run folder needs neither.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray

from sunport.agents.config_keys import AgentConfig
from sunport.data import Scenario
from sunport.envs import ObservationPolicy, Policy
from sunport.model.parts import in_words
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError

Config = TypeVar("Config", bound=AgentConfig)


class NotFiniteError(InputError):
    """An agent's weights, or what it computes with them, hold a NaN or an infinity."""


class Learner(Protocol):
    """An agent in training, as the training loop drives it."""

    @property
    def total_steps(self) -> int: ...

    @property
    def steps(self) -> int: ...

    def learn(self, between_updates: Callable[[], None]) -> None:
        """Train to the end. Call `between_updates` whenever `state` would be safe to save."""

    def weights(self) -> Arrays:
        """A copy of what the algorithm's policy needs, as floating-point arrays."""

    def state(self) -> Arrays:
        """A checkpoint: all that `restore` needs to go on exactly from here."""

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Load a checkpoint. Raise `KeyError` or `ValueError` if it does not fit."""


@dataclass(frozen=True)
class Algorithm(Generic[Config]):
    """One entry of `ALGORITHMS`, in training/registry.py."""

    config: type[Config]
    learner: Callable[[Config, Scenario], Learner]
    policy: Callable[[Config, Scenario, Arrays], ObservationPolicy | Policy]
    # Raises `InputError` if the algorithm cannot train on the scenario, before a folder is made.
    check: Callable[[Config, Scenario], None] | None = None
    # Whether trained weights also play at another step length, and with mixed cars or carbon.
    fits_any_step_and_cars: bool = False


def require_plain_station(config: AgentConfig, scenario: Scenario) -> None:
    if scenario.site.battery:
        raise InputError(
            f"'{config.algorithm}' cannot run a battery. Use sac-carpark.yaml or dqn-carpark.yaml."
        )
    if parts := scenario.parts.beyond_battery:
        raise InputError(
            f"'{config.algorithm}' cannot run a site with {in_words(parts)}. "
            "Use a config with the algorithm dqn, sac or ppo."
        )
