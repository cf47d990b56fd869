"""What a policy is, and all that it is allowed to see."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.actions import ActionMode
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats, Floats32, Ints


@dataclass(frozen=True, eq=False)
class Briefing:
    """What a policy knows before an episode. `history` never holds the episode itself."""

    site: Site
    history: tuple[Episode, ...]
    random: np.random.Generator


@dataclass(frozen=True, eq=False)
class View:
    """The site at the start of a step.

    The car arrays have one entry for each car plugged in during the step, in order of arrival.
    The series start with this step's measured value and go on, as forecast, for at least 24 hours.
    """

    site: Site
    step: int
    local_hour: float
    weekday: int
    arrival_steps_left: int
    """For how many steps, this one included, cars of this episode may still arrive."""
    steps_left: int
    """The episode has at least this many steps, this one included."""
    car: Ints
    """A number that stays with a car for the episode."""
    steps_parked: Floats
    steps_to_departure: Floats
    departures_are_stated: bool
    remaining_kwh: Floats
    room_kwh: Floats
    """The remaining demand plus what the car can take beyond it."""
    max_kw: Floats
    """The port's power times the share of this step for which the car is there."""
    price_per_kwh: Floats
    generation_kw: Floats
    stored_kwh: float
    battery_kw: float
    """In the last step, as is `net_kw`: load plus battery minus generation."""
    net_kw: float

    @property
    def due_kw(self) -> Floats:
        """The most that each car can take in this step of what it is owed."""
        kwh_per_kw = self.site.step_hours * self.site.charge_efficiency
        return np.minimum(self.max_kw, self.remaining_kwh / kwh_per_kw)

    @property
    def laxity_steps(self) -> Floats:
        """How long each car could wait and still be served at full power."""
        return self.steps_to_departure - self.remaining_kwh / self.site.port_step_kwh


class Command(NamedTuple):
    """A power for each car of the view, and the battery's, where positive charges."""

    car_kw: Floats
    battery_kw: float = 0.0


class Policy(ABC):
    """A controller that is shown a `View` and answers in kW. The gate has the last word."""

    deadline_guard: bool = False

    def start(self, briefing: Briefing) -> None:  # noqa: B027
        """Called before each episode."""

    @abstractmethod
    def act(self, view: View) -> Command | Floats:
        """Return a `Command`, or just the cars' powers to leave the battery at rest."""


class ObservationPolicy(ABC):
    """An agent that maps the environment's observations to its actions, many episodes at once."""

    action: ActionMode = "site"
    deadline_guard: bool = True

    @abstractmethod
    def act(self, observations: Floats32) -> Any:
        """Return one action for each row of `observations`."""
