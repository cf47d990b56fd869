"""What an algorithm gives to training and to run folders, whatever library it runs on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray

from sunport.agents.config_keys import AgentConfig
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.policies.policy import ObservationPolicy, Policy
from sunport.model.parts import in_words
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError

Config = TypeVar("Config", bound=AgentConfig)


class NotFiniteError(InputError):
    """An agent's weights, or what it computes with them, hold a NaN or an infinity."""


class Learning(Protocol):
    """An agent in training."""

    @property
    def total_steps(self) -> int: ...

    @property
    def steps(self) -> int: ...

    def learn(self, between_updates: Callable[[], None]) -> None:
        """Train to the end, and call back wherever `state` is whole."""

    def weights(self) -> Arrays:
        """A copy of what the algorithm's policy needs, as floating-point arrays."""

    def state(self) -> Arrays:
        """All that `restore` needs to go on exactly from here."""

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Raises `KeyError` or `ValueError` for a state that does not fit."""


@dataclass(frozen=True)
class Algorithm(Generic[Config]):
    config: type[Config]
    learner: Callable[[Config, Scenario], Learning]
    policy: Callable[[Config, Scenario, Arrays], ObservationPolicy | Policy]
    refusals: tuple[Callable[[Config, Scenario], None], ...] = ()
    """Each raises `InputError` for what the algorithm cannot train on, before a folder is made."""
    fits_any_step_and_cars: bool = False


def refuse_all_but_plain_stations(config: AgentConfig, scenario: Scenario) -> None:
    if scenario.site.battery:
        raise InputError(
            f"'{config.algorithm}' cannot run a battery. Use sac-carpark.yaml or dqn-carpark.yaml."
        )
    if parts := scenario.parts.beyond_battery:
        raise InputError(
            f"'{config.algorithm}' cannot run a site with {in_words(parts)}. "
            "Use a config with the algorithm dqn, sac or ppo."
        )
