"""What past episodes say about cars still to come, and about drivers who leave early."""

from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache

import numpy as np

from sunport.envs.policy import View
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats

_STAY_GROUP_EDGES_HOURS = np.array([1.5, 3.0, 5.0, 7.5, 9.5])
_STATED_STAY_GROUPS = 8
# A past day is like today if its arrivals so far differ by about this many standard deviations
# of a Poisson count.
_LIKENESS_WIDTH = 1.5


@lru_cache(maxsize=8192)
def _days_and_cars(
    episode: Episode, step_minutes: int, start_hour: float
) -> tuple[list[bool], Floats]:
    """Which of its days are weekend days; each car's day, hour, stay, demand and spare room."""
    cars, step_hours = episode.cars, step_minutes / 60
    times = episode.local_times(step_minutes).tz_localize(None) - timedelta(hours=start_hour)
    day_of_step, days = times[: episode.period_steps].normalize().factorize()
    first = cars.arrival_step.astype(np.int64)
    hour = np.asarray(times.hour + times.minute / 60)[first]
    hour += (cars.arrival_step - first) * step_hours
    stay_hours = (cars.departure_step - cars.arrival_step) * step_hours
    columns = [day_of_step.take(first, mode="clip"), hour, stay_hours]
    weekends = [date.day_of_week >= 5 for date in days]
    return weekends, np.array([*columns, cars.demand_kwh, cars.spare_kwh])


class ExpectedArrivals:
    """The later cars of past days like today, merged into a few fractional ones.

    Days and hours count from the time at which the history's episodes start.
    """

    def __init__(self, site: Site, history: Sequence[Episode]) -> None:
        self._site = site
        # The least, since a start that the spring's clock change skips is moved later.
        self._start_hour = min((episode.start_hour for episode in history), default=0.0)
        weekends: list[bool] = []
        rows: list[Floats] = [np.zeros((5, 0))]
        for episode in history:
            own_weekends, cars = _days_and_cars(episode, site.step_minutes, self._start_hour)
            rows.append(np.vstack([cars[0] + len(weekends), cars[1:]]))
            weekends += own_weekends
        self._weekend = np.array(weekends, np.bool_)
        day, self._hour, stay_hours, demand_kwh, spare_kwh = np.hstack(rows)
        self._day = day.astype(np.int64)
        self._group = self._hour.astype(np.int64) * (len(_STAY_GROUP_EDGES_HOURS) + 1)
        self._group += np.digitize(stay_hours, _STAY_GROUP_EDGES_HOURS)
        self._columns = np.array(
            [
                self._hour,
                self._hour + stay_hours,
                np.ones(len(day)),
                demand_kwh,
                demand_kwh + spare_kwh,
            ]
        )

    def weekday(self, view: View) -> int:
        """The weekday on which the site's current day began."""
        return (view.weekday - (view.local_hour < self._start_hour)) % 7

    def after(self, view: View, arrived_today: int) -> Floats:
        """Arrival and departure in steps from now, ports, demand and room of the cars to come."""
        step_hours = self._site.step_hours
        hour, weekday = (view.local_hour - self._start_hour) % 24, self.weekday(view)
        now = hour + step_hours
        until = hour + min(view.arrival_steps_left * step_hours, 24)
        so_far = np.bincount(self._day[self._hour < now], minlength=len(self._weekend))
        distance = 2 * (np.sqrt(so_far + 0.5) - np.sqrt(arrived_today + 0.5)) / _LIKENESS_WIDTH
        today = self._merged(weekday, 1 / (1 + distance**2) ** 2, now, until)
        tomorrow = self._merged(weekday + 1, np.ones(len(so_far)), 0, until - 24)
        tomorrow[:2] += 24
        cars = np.hstack([today, tomorrow])
        cars[:2] = (cars[:2] - hour) / step_hours
        return cars

    def _merged(
        self, weekday: int, likeness: Floats, first_hour: float, last_hour: float
    ) -> Floats:
        day_weight = likeness * (self._weekend == (weekday % 7 >= 5))
        weight = (day_weight / (day_weight.sum() or 1.0))[self._day]
        chosen = (self._hour >= first_hour) & (self._hour < last_hour) & (weight > 0)
        group, weight = self._group[chosen], weight[chosen]
        sums = np.array(
            [np.bincount(group, weight * column[chosen]) for column in self._columns], np.float64
        )
        sums = sums[:, sums[2] > 0]
        sums[:2] /= sums[2]
        return sums


class StayOdds:
    """The chance that a car is still there, from past drivers who stated a similar stay."""

    def __init__(self, history: Sequence[Episode]) -> None:
        stays = [
            np.array([cars.stated_departure_step, cars.departure_step]) - cars.arrival_step
            for cars in (episode.cars for episode in history)
            if cars.stated_departure_step is not None
        ]
        stated, true = np.hstack([np.zeros((2, 0)), *stays])
        self.known = len(stated) > 0
        quantiles = np.arange(1, _STATED_STAY_GROUPS) / _STATED_STAY_GROUPS
        self._edges = np.quantile(stated, quantiles) if self.known else quantiles
        group = np.searchsorted(self._edges, stated)
        self._true = [np.sort(true[group == index]) for index in range(_STATED_STAY_GROUPS)]

    def still_there(self, stated_steps: float, parked_steps: float, ahead: Floats) -> Floats:
        """Given that the car is here now, the chance that it is `ahead` steps from now."""
        true = self._true[int(np.searchsorted(self._edges, stated_steps))]
        stayed = len(true) - np.searchsorted(true, parked_steps + ahead)
        return np.asarray(stayed / max(len(true) - int(np.searchsorted(true, parked_steps)), 1))
