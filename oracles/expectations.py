"""What past episodes say about cars still to come, and about drivers who leave early."""

from collections.abc import Sequence

import numpy as np

from sunport.envs.policy import View
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats

_ARRIVAL_GROUP_HOURS = 1.0
_DEPARTURE_GROUP_HOURS = 3.0
_STATED_STAY_GROUPS = 8


class ExpectedArrivals:
    """The mean weekday's and weekend day's cars, merged into a few fractional ones."""

    def __init__(self, site: Site, history: Sequence[Episode]) -> None:
        self._site = site
        rows: list[Floats] = [np.zeros((5, 0))]
        self._days = np.zeros(2)
        for episode in history:
            times, cars = episode.local_times(site.step_minutes), episode.cars
            weekend = np.asarray(times.dayofweek >= 5)
            hours = np.asarray(times.hour + times.minute / 60)
            self._days += (
                np.bincount(weekend[: episode.period_steps], minlength=2) * site.step_hours / 24
            )
            first = cars.arrival_step.astype(np.int64)
            arrival_hour = hours[first] + (cars.arrival_step - first) * site.step_hours
            stay_hours = (cars.departure_step - cars.arrival_step) * site.step_hours
            columns = (arrival_hour, arrival_hour + stay_hours, cars.demand_kwh, cars.spare_kwh)
            rows.append(np.array([weekend[first], *columns]))
        table = np.hstack(rows)
        self._cars = [table[1:, table[0] == weekend] for weekend in (0, 1)]

    def after(self, view: View) -> Floats:
        """Arrival and departure in steps from now, ports, demand and room of the cars to come."""
        site = self._site
        last_hour = view.local_hour + min(view.arrival_steps_left * site.step_hours, 24)
        parts = []
        for day in (0, 1):
            weekend = int((view.weekday + day) % 7 >= 5)
            arrival, departure, demand_kwh, spare_kwh = self._cars[weekend]
            hour = arrival + 24 * day
            later = (hour >= view.local_hour + site.step_hours) & (hour < last_hour)
            weight = np.full(len(hour), 1 / max(self._days[weekend], 1.0))
            part = np.array(
                [hour, departure + 24 * day, weight, demand_kwh, demand_kwh + spare_kwh]
            )
            parts.append(part[:, later])
        hour, departure, weight, demand_kwh, room_kwh = np.hstack(parts)
        key = (
            1e4 * (hour // _ARRIVAL_GROUP_HOURS)
            + np.minimum(departure, 72) // _DEPARTURE_GROUP_HOURS
        )
        _, group = np.unique(key, return_inverse=True)
        ports = np.bincount(group, weight)
        hour, departure, demand_kwh, room_kwh = (
            np.bincount(group, weight * column)
            for column in (hour, departure, demand_kwh, room_kwh)
        )
        arrival, departure = (
            (total / ports - view.local_hour) / site.step_hours for total in (hour, departure)
        )
        return np.array([np.maximum(arrival, 1.0), departure, ports, demand_kwh, room_kwh])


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
