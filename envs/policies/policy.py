"""The two kinds of policy, and the information that a policy is given.

A `Policy` reads a `View` in kW and kWh. An `ObservationPolicy` reads the environment's scaled
observations, as a neural network does. Neither is told anything about cars that are yet to arrive.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.actions import ActionMode
from sunport.model import CarLimits, Episode, Site
from sunport.model.billing import Billing
from sunport.model.demand import Demand
from sunport.model.habits import Habits, PastSessions
from sunport.model.limits import grid_limit_kw
from sunport.support.arrays import Floats, Floats32, Ints


@dataclass(frozen=True, eq=False)
class Briefing:
    """What a policy knows before an episode.

    Args:
        site: The limits, the battery and the objective.
        history: Past episodes to learn from. It never holds the episode itself.
        random: A generator seeded by the episode's date, so that scores repeat.
        recent: The `start` and total `demand_kwh` of each day in the two weeks before the episode,
            whichever split the day is in.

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
    Each series has one entry for each step from now on: first this step's true value, then
    forecasts. It covers at least 24 hours. Under a demand charge it reaches the period's end.

    Args:
        site: The limits, the battery and the objective.
        step: How many steps of the episode have passed.
        local_hour: The site's clock: 13.5 is half past one.
        weekday: 0 is Monday.
        arrival_steps_left: For how many steps, this one included, cars may still arrive.
        steps_left: The episode has at least this many steps, this one included.
        car: Each car's index, which stays the same throughout the episode.
        steps_parked: How long each car has been plugged in.
        steps_to_departure: How long each car will stay.
        departures_are_stated: Whether those times are stated or estimated, and so may be wrong.
        remaining_kwh: The energy that each car is still owed.
        room_kwh: The energy that each car can still take, which may be more than it is owed.
        max_kw: The most mean power that each car can take in this step: its own or its port's
            limit, times the fraction of the step for which it is plugged in.
        price_per_kwh: A series of the import price.
        generation_kw: A series of the site's own solar and wind power.
        stored_kwh: The energy in the site's battery.
        battery_kw: The battery's power in the last step. Positive charges.
        net_kw: The last step's net load: cars, building and battery, minus generation.
        details: More on each car at a detailed site. None at a plain site, where all cars and
            ports are alike behind one limit.
        building_kw: A series of the building's load, if there is one.
        carbon_kg_per_kwh: A series of the grid's carbon intensity, if the scenario has one.
        peak_kw: Under a demand charge, the peak so far. Under the key `demand_charge`, that is this
            month's highest mean import over a metering interval.
        dynamic_limit_kw: A series of a changing import limit, if there is one.
        billing: Under the key `demand_charge`, series of each step's month (`billing.period`) and
            metering interval (`billing.interval`), both counted from 0 now. `billing.per_kw` is the
            price of each of those months' peaks.
        interval_mean_kw: The running interval's mean import, if it imports nothing more.
        demand_is_known: If not, `remaining_kwh` is what is left of the stated or estimated demand,
            or one step at full power once that is used up. It is 0 when the car has refused power.
        delivered_kwh: What each car has gained so far. This and the next two are None unless the
            scenario hides departures, hides or states the demand, or names drivers.
        habits: Each car's driver, and its likely stay and demand.
        ended: The site's latest sessions that have ended, in order of arrival.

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
    dynamic_limit_kw: Floats | None = None
    billing: Billing | None = None
    interval_mean_kw: float = 0.0
    demand_is_known: bool = True
    delivered_kwh: Floats | None = None
    habits: Habits | None = None
    ended: PastSessions | None = None

    @property
    def due_kw(self) -> Floats:
        """Each car's `max_kw`, or less if that would give it more than it is owed.

        If its demand is not known, a car that has never refused power is due all of `max_kw`.
        """
        kwh_per_kw = self.site.step_hours * self.site.charge_efficiency
        owed_kwh = self.remaining_kwh if self.demand_is_known else self.room_kwh
        return np.minimum(self.max_kw, owed_kwh / kwh_per_kw)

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
        """A series of the import price plus the price of the carbon that a kWh emits."""
        return self.site.import_price(self.price_per_kwh, self.carbon_kg_per_kwh)

    @property
    def base_load_kw(self) -> Floats:
        """The building's load, or zeros without one."""
        return np.zeros(len(self.generation_kw)) if self.building_kw is None else self.building_kw

    @property
    def grid_limit_kw(self) -> Floats:
        """A series of the grid limit in force."""
        return grid_limit_kw(self.site, self)

    @property
    def import_at_peak_kw(self) -> float:
        """The most import, held until the metering interval ends, that does not raise the peak."""
        if self.billing is None:
            return self.peak_kw
        steps, steps_left = self.billing.interval_steps[0], self.billing.interval_steps_left[0]
        steady_kw = (self.peak_kw - self.interval_mean_kw) * steps / steps_left
        return float(np.clip(steady_kw, 0.0, max(self.peak_kw, self.site.grid_limit_kw)))

    @property
    def supply_kw(self) -> float:
        """What the grid and own generation leave for the cars and the battery in this step."""
        own_kw = float(self.generation_kw[0] - self.base_load_kw[0])
        return max(float(self.grid_limit_kw[0]) + own_kw, 0.0)


@dataclass(frozen=True, eq=False)
class CarDetails:
    """More on each car of a `View`, at a detailed site: one with circuits, mixed cars and so on.

    Args:
        limits: The cars' limits. `reserve_kwh` and `to_full_kwh` count from the present charge.
        share: The fraction of this step for which each car is plugged in.
        steps_needed: How long each car needs at full power, allowing for its charging taper.
        surplus_kwh: The energy that each car has taken beyond what it was owed.
        min_kw: The most that each car can discharge in this step, as a negative power.
        must_kw: The lowest power in this step that still lets a car be served before it leaves.
            It is negative if the car can afford to discharge.
        least_kw: The lowest power of each car's port when it is on, as a mean over the step.
        step_kw: The port's power rises from `least_kw` in increments of this, also as a mean.
        circuit_rows: The circuits' limits as a matrix, with a row for each car and a column for
            each linear constraint. Powers fit all circuits if `car_kw @ circuit_rows <= 1`.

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
    """A controller that reads a `View` and answers in kW. The gate then enforces every limit.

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
