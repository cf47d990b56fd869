"""What a policy is, and all that it is allowed to see."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.actions import ActionMode
from sunport.model.cars import CarLimits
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
    The series start with this step's measured value and go on, as forecast, for at least 24 hours,
    and under a demand charge until the period ends.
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
    """The most power that the car and its port allow, times its share of this step."""
    price_per_kwh: Floats
    generation_kw: Floats
    stored_kwh: float
    battery_kw: float
    """In the last step, as is `net_kw`: cars, building and battery minus generation."""
    net_kw: float
    details: "CarDetails | None" = None
    """None where every car has the site's port power and no more is asked of the site."""
    building_kw: Floats | None = None
    carbon_kg_per_kwh: Floats | None = None
    peak_kw: float = 0.0
    """Under a demand charge, the highest import so far."""

    @property
    def due_kw(self) -> Floats:
        """The most that each car can take in this step of what it is owed."""
        kwh_per_kw = self.site.step_hours * self.site.charge_efficiency
        return np.minimum(self.max_kw, self.remaining_kwh / kwh_per_kw)

    @property
    def laxity_steps(self) -> Floats:
        """How long each car could wait and still be served at full power."""
        if self.details is not None:
            return self.steps_to_departure - self.details.steps_needed
        return self.steps_to_departure - self.remaining_kwh / self.site.port_step_kwh

    @property
    def top_kw(self) -> Floats:
        """The smaller of each car's power and its port's."""
        if self.details is not None:
            return self.details.limits.top_kw
        return np.full(len(self.car), self.site.port_kw)

    @property
    def import_price_per_kwh(self) -> Floats:
        """The price with that of the carbon."""
        return self.site.import_price(self.price_per_kwh, self.carbon_kg_per_kwh)

    @property
    def base_load_kw(self) -> Floats:
        """The building's load, or zeros without one."""
        return np.zeros(len(self.generation_kw)) if self.building_kw is None else self.building_kw

    @property
    def supply_kw(self) -> float:
        """What the grid and own generation leave for the cars and the battery in this step."""
        own_kw = float(self.generation_kw[0] - self.base_load_kw[0])
        return max(self.site.grid_limit_kw + own_kw, 0.0)


@dataclass(frozen=True, eq=False)
class CarDetails:
    """More on the cars of a `View`, at a site with groups, mixed cars, a building and so on."""

    limits: CarLimits
    """As they stand now: `reserve_kwh` and `to_full_kwh` follow the car's charge."""
    share: Floats
    """Of this step, for which the car is there."""
    steps_needed: Floats
    """At full power, with the taper."""
    surplus_kwh: Floats
    """What the car holds beyond its due."""
    min_kw: Floats
    """The most that it can give in this step, as a negative power."""
    must_kw: Floats
    """The least with which it can still be served. Below zero it can afford to give."""
    least_kw: Floats
    """Its port is off, or at this plus whole `step_kw`. Both are means over the step."""
    step_kw: Floats
    circuit_rows: Floats
    """Cars by rows. Powers are within every circuit if `car_kw @ circuit_rows <= 1`."""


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
