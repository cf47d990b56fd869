"""What a policy is, and all that it is allowed to see."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.actions import ActionMode
from sunport.model.cars import CarLimits
from sunport.model.demand import Demand
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats, Floats32, Ints


@dataclass(frozen=True, eq=False)
class Briefing:
    """What a policy knows before an episode.

    Args:
        site: The limits, the battery and the objective.
        history: Past episodes to learn from. It never holds the episode itself.
        random: A generator seeded by the episode's date, so that scores repeat.
        recent: The `start` and `demand_kwh` of each day of the two weeks before, in any split.

    Example:
        ```python
        from sunport.envs import Policy

        class Dice(Policy):
            def start(self, briefing):
                self.random = briefing.random

            def act(self, view):
                return view.due_kw * self.random.random(len(view.car))
        ```
    """

    site: Site
    history: tuple[Episode, ...]
    random: np.random.Generator
    recent: tuple[Demand, ...] = ()


@dataclass(frozen=True, eq=False)
class View:
    """The site at the start of a step.

    The car arrays have one entry for each car plugged in during the step, in order of arrival.
    The series start with this step's measured value and go on, as forecast, for at least 24 hours,
    and under a demand charge until the period ends.

    Args:
        site: The limits, the battery and the objective.
        step: How many steps of the episode have passed.
        local_hour: The site's clock: 13.5 is half past one.
        weekday: 0 is Monday.
        arrival_steps_left: For how many steps, this one included, cars may still arrive.
        steps_left: The episode has at least this many steps, this one included.
        car: A number that stays with each car for the episode.
        steps_parked: How long each car has been there.
        steps_to_departure: How long each car will stay.
        departures_are_stated: Whether those times are the drivers' word, which may be wrong.
        remaining_kwh: What each car is still owed.
        room_kwh: That, plus what the car can take beyond it.
        max_kw: The most power that each car and its port allow, times its share of this step.
        price_per_kwh: A series of the import price.
        generation_kw: A series of the site's own solar and wind power.
        stored_kwh: The charge of the site's battery.
        battery_kw: The battery's power in the last step. Positive charges.
        net_kw: Cars, building and battery minus generation, in the last step.
        details: None where every car has the site's port power and no more is asked of the site.
        building_kw: A series of the building's load, if there is one.
        carbon_kg_per_kwh: A series of what import emits, if the scenario has one.
        peak_kw: Under a demand charge, the highest import so far.

    Example:
        ```python
        from sunport.envs import StationEnv

        env = StationEnv("demo")
        env.reset(seed=0)
        for _ in range(40):
            env.step([1.0])
        view = env.view()
        print(view.local_hour, view.remaining_kwh.sum(), view.laxity_steps)
        ```
    """

    site: Site
    step: int
    local_hour: float
    weekday: int
    arrival_steps_left: int
    steps_left: int
    car: Ints
    steps_parked: Floats
    steps_to_departure: Floats
    departures_are_stated: bool
    remaining_kwh: Floats
    room_kwh: Floats
    max_kw: Floats
    price_per_kwh: Floats
    generation_kw: Floats
    stored_kwh: float
    battery_kw: float
    net_kw: float
    details: "CarDetails | None" = None
    building_kw: Floats | None = None
    carbon_kg_per_kwh: Floats | None = None
    peak_kw: float = 0.0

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
    """More on the cars of a `View`, at a site with groups, mixed cars, a building and so on.

    Args:
        limits: As they stand now: `reserve_kwh` and `to_full_kwh` follow the car's charge.
        share: The share of this step for which each car is there.
        steps_needed: How long it needs at full power, with the taper.
        surplus_kwh: What it holds beyond its due.
        min_kw: The most that it can give in this step, as a negative power.
        must_kw: The least with which it can still be served. Below zero it can afford to give.
        least_kw: Its port is off, or at this plus whole `step_kw`. Both are means over the step.
        step_kw: The power of one step of its port's current.
        circuit_rows: Cars by rows. Powers are within every circuit if `car_kw @ circuit_rows <= 1`.

    Example:
        ```python
        from sunport.envs import Policy

        class AsLateAsPossible(Policy):
            def act(self, view):
                return view.details.must_kw.clip(min=0)  # for a site such as `homes`
        ```
    """

    limits: CarLimits
    share: Floats
    steps_needed: Floats
    surplus_kwh: Floats
    min_kw: Floats
    must_kw: Floats
    least_kw: Floats
    step_kw: Floats
    circuit_rows: Floats


class Command(NamedTuple):
    """What a policy asks for in one step. Positive charges.

    Args:
        car_kw: A power for each car of the view.
        battery_kw: The power of the site's battery.

    Example:
        ```python
        from sunport.envs import Command, Policy

        class StoreTheSurplus(Policy):
            def act(self, view):
                return Command(view.due_kw, view.generation_kw[0] - view.due_kw.sum())
        ```
    """

    car_kw: Floats
    battery_kw: float = 0.0


class Policy(ABC):
    """A controller that is shown a `View` and answers in kW. The gate has the last word.

    Attributes:
        deadline_guard: Whether the gate charges the cars that can wait no longer.

    Example:
        ```python
        from sunport.envs import Policy

        class WaitForCheapHours(Policy):
            deadline_guard = True

            def act(self, view):
                return view.due_kw * (view.price_per_kwh[0] <= view.price_per_kwh.mean())
        ```
    """

    deadline_guard: bool = False

    def start(self, briefing: Briefing) -> None:  # noqa: B027
        """Called before each episode.

        Args:
            briefing: The site, past episodes and a seeded generator.
        """

    @abstractmethod
    def act(self, view: View) -> Command | Floats:
        """Return a `Command`, or just the cars' powers to leave the battery at rest.

        Args:
            view: The site at the start of the step.
        """


class ObservationPolicy(ABC):
    """An agent that maps the environment's observations to its actions, many episodes at once.

    Attributes:
        action: The action mode that it plays in: `site`, `levels`, `ports` or `onoff`.
        deadline_guard: Whether the gate charges the cars that can wait no longer.

    Example:
        ```python
        import numpy as np
        from sunport.envs import ObservationPolicy

        class HalfPower(ObservationPolicy):
            action = "site"

            def act(self, observations):
                return np.zeros((len(observations), 1))
        ```
    """

    action: ActionMode = "site"
    deadline_guard: bool = True

    @abstractmethod
    def act(self, observations: Floats32) -> Any:
        """Return one action for each row of `observations`.

        Args:
            observations: One row for each episode that is being played.
        """
