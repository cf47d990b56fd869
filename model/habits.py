"""What a site remembers of past sessions, and what it expects of a car from them."""

from dataclasses import dataclass, replace

import numpy as np

from sunport.support.arrays import Bools, Floats, Ints

OUTCOMES = 40
"""How many equally likely values stand for the distribution of a stay, or of a demand."""
NO_DRIVER = -1


@dataclass(frozen=True, eq=False)
class PastSessions:
    """Charging sessions, with one value for each. Times are in steps from the episode's start.

    Args:
        driver: An anonymous number for the driver, or -1 if the log names none.
        arrival_step: When the car was plugged in. It is negative before the episode.
        departure_step: When it left.
        week_hour: The site's clock at its arrival, in hours from Monday 00:00.
        energy_kwh: What it took: the log's figure before the episode, and the policy's within it.
        was_full: Whether the site knows that it wanted no more. If not, it may have left short.
        stated_stay_steps: Under `departures: stated`, how long the driver said that it would stay.
        requested_kwh: Under `demand: stated`, what the driver asked for. Where there was no
            request it is NaN before the episode, and the site's estimate within it.

    Example:
        ```python
        from sunport.envs import StationEnv

        env = StationEnv("demo", overrides={"departures": "hidden", "last_day": "2023-05-31"})
        env.reset(options={"day": "2023-05-10"})
        ended = env.view().ended
        print(len(ended), (ended.departure_step - ended.arrival_step).mean())
        ```
    """

    driver: Ints
    arrival_step: Floats
    departure_step: Floats
    week_hour: Floats
    energy_kwh: Floats
    was_full: Bools
    stated_stay_steps: Floats | None = None
    requested_kwh: Floats | None = None

    def __len__(self) -> int:
        return len(self.driver)

    def of(self, chosen: Ints | Bools) -> "PastSessions":
        """A copy of the chosen sessions."""
        given = {key: one[chosen] for key, one in vars(self).items() if one is not None}
        return replace(self, **given)


@dataclass(frozen=True, eq=False)
class Habits:
    """What the site expected of each car when it arrived, from the sessions that had ended.

    Args:
        driver: An anonymous number for each car's driver, or -1 if the log names none.
        driver_sessions: How many of those sessions were this driver's.
        stay_steps: A row for each car, of 40 equally likely lengths of its stay, shortest first.
        demand_kwh: Likewise, 40 equally likely values of its demand.

    Example:
        ```python
        import numpy as np
        from sunport.envs import Policy

        class ChargeWhoMayLeave(Policy):
            def act(self, view):
                in_two_hours = view.steps_parked + 2 * view.site.steps_per_hour
                car = np.arange(len(view.car))
                there = view.habits.chance_still_there(car, view.steps_parked, in_two_hours)
                return view.max_kw * (there < 0.9)
        ```
    """

    driver: Ints
    driver_sessions: Ints
    stay_steps: Floats
    demand_kwh: Floats

    def of(self, chosen: Ints | Bools) -> "Habits":
        """The habits of the chosen cars."""
        return Habits(*(column[chosen] for column in vars(self).values()))

    def chance_still_there(self, car: Ints, parked_steps: Floats, then_steps: Floats) -> Floats:
        """The chance that a car that has stayed `parked_steps` will stay `then_steps` in all.

        Args:
            car: Indices into these arrays, which may repeat.
            parked_steps: One value for each index.
            then_steps: Likewise.
        """
        stays = self.stay_steps[car]
        now, then = ((stays > steps[:, None]).sum(axis=1) for steps in (parked_steps, then_steps))
        return np.asarray(then / np.maximum(now, 1))


def still_to_come(outcomes: Floats, so_far: Floats, quantile: float) -> Floats:
    """For each row, this quantile of what its outcomes add to `so_far`, among those that do."""
    passed = (outcomes <= so_far[:, None]).sum(axis=1)
    index = np.minimum(passed + (quantile * (OUTCOMES - passed)).astype(np.int64), OUTCOMES - 1)
    return np.asarray(np.maximum(outcomes[np.arange(len(index)), index] - so_far, 0.0))
