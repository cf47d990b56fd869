"""Forecasts from past episodes: which cars are still to come, and when drivers will leave."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from sunport.envs import View
from sunport.model import CarLimits, Episode, Site
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.limits import limit_rows
from sunport.oracles.mpc.fleet import Fleet, can_discharge
from sunport.support.arrays import Floats, Ints

_STAY_GROUP_EDGES_HOURS = np.array([1.5, 3.0, 5.0, 7.5, 9.5])
# The width of the kernel that weighs past days by how close their arrivals so far are to today's,
# in standard deviations of a Poisson count.
_SIMILARITY_WIDTH = 1.5


def _days_and_cars(
    episode: Episode, step_minutes: int, start_hour: float
) -> tuple[list[bool], Floats]:
    """Return a weekend flag for each day of the episode, and a table with a column for each car.

    Its rows are the day, the hour of arrival, the hours of stay, the demand and the spare room.
    """
    cars, step_hours = episode.cars, step_minutes / 60
    calendar = calendar_of(episode, step_minutes, start_hour)
    day_of_step = calendar.day[: episode.period_steps]
    first = cars.arrival_step.astype(np.int64)
    hour = calendar.hour[first]
    hour += (cars.arrival_step - first) * step_hours
    stay_hours = (cars.departure_step - cars.arrival_step) * step_hours
    columns = [day_of_step.take(first, mode="clip"), hour, stay_hours]
    _, first_steps = np.unique(day_of_step, return_index=True)
    weekends: list[bool] = (calendar.weekday[first_steps] >= 5).tolist()
    return weekends, np.array([*columns, cars.demand_kwh, cars.spare_kwh])


def _car_limits(site: Site, episode: Episode) -> Floats:
    """Each car's top power, discharge power, reserve and group."""
    limits, none = limits_of(site, episode.cars), np.zeros(len(episode.cars))
    given = limits.columns()
    columns = [given.get(key, none) for key in ("top_kw", "discharge_kw", "reserve_kwh")]
    return np.array([*columns, limits.groups(site)])


class ExpectedArrivals:
    """Forecasts the cars still to come as a weighted mean of similar past days.

    To keep the LP small, past cars with a similar arrival and stay are merged into one fractional
    car. It has their mean power and wiring, and no taper. Days and hours count from the time of day
    at which the history's episodes start.
    """

    def __init__(self, site: Site, history: Sequence[Episode]) -> None:
        self._site = site
        # Take the earliest, since a start in the hour that spring skips has been moved later.
        self._start_hour = min((episode.start_hour for episode in history), default=0.0)
        weekends: list[bool] = []
        rows: list[Floats] = [np.zeros((5, 0))]
        for episode in history:
            own_weekends, cars = _days_and_cars(episode, site.step_minutes, self._start_hour)
            rows.append(np.vstack([cars[0] + len(weekends), cars[1:]]))
            weekends += own_weekends
        self._history, self._weekend = history, np.array(weekends, np.bool_)
        day, self._hour, self._stay_hours, demand_kwh, spare_kwh = np.hstack(rows)
        self._day = day.astype(np.int64)
        self._columns = np.array(
            [
                self._hour,
                self._hour + self._stay_hours,
                np.ones(len(day)),
                demand_kwh,
                demand_kwh + spare_kwh,
            ]
        )
        self._merge_key = self._merge_keys(1)

    def _merge_keys(self, per_hour: int) -> Ints:
        """A number for each past car, which is equal for cars that will be merged into one.

        Those arrive in the same `1 / per_hour` of an hour, and their stays are in the same bin of
        `_STAY_GROUP_EDGES_HOURS / per_hour`.
        """
        stay = np.digitize(self._stay_hours * per_hour, _STAY_GROUP_EDGES_HOURS)
        part = (self._hour * per_hour).astype(np.int64)
        return np.asarray(part * (len(_STAY_GROUP_EDGES_HOURS) + 1) + stay)

    @cached_property
    def _car_limits(self) -> Floats:
        return np.hstack([np.zeros((4, 0)), *(_car_limits(self._site, e) for e in self._history)])

    @cached_property
    def stays_are_brief(self) -> bool:
        """Whether cars mostly come to fast chargers, and so cannot wait for one another."""
        stays = self._stay_hours
        return bool(len(stays) and np.median(stays) < _STAY_GROUP_EDGES_HOURS[0])

    @cached_property
    def _detailed_merge_key(self) -> Ints:
        """Brief stays merge by the quarter-hour, or all would seem to arrive at half past."""
        return self._merge_keys(4) if self.stays_are_brief else self._merge_key

    def clock(self, view: View) -> tuple[float, int]:
        """The hours since the site's day began, and the weekday on which it did."""
        days, hour = divmod(view.local_hour - self._start_hour, 24)
        return hour, (view.weekday + int(days)) % 7

    def futures(
        self, view: View, arrived_today: int, count: int = 1, level: float = 1.0
    ) -> list[Fleet]:
        """The cars of the next 24 hours, as `count` equally likely fleets from calm to busy.

        `level` scales the number of cars on every past day.
        """
        step_hours, (hour, weekday) = self._site.step_hours, self.clock(view)
        now = hour + step_hours
        until = hour + min(view.arrival_steps_left * step_hours, 24)
        so_far = level * np.bincount(self._day[self._hour < now], minlength=len(self._weekend))
        distance = 2 * (np.sqrt(so_far + 0.5) - np.sqrt(arrived_today + 0.5)) / _SIMILARITY_WIDTH
        similarities = [1 / (1 + distance**2) ** 2]
        if count > 1:
            similarity = similarities[0] * (self._weekend == (weekday % 7 >= 5))
            to_come = (self._hour >= now) & (self._hour < until)
            later_kwh = np.bincount(self._day, self._columns[3] * to_come, len(so_far))
            similarities = _equal_parts(similarity, later_kwh, count if later_kwh.any() else 1)
        tomorrow = self._expected_fleet(view, weekday + 1, np.ones(len(so_far)), 0, until - 24)
        todays = (self._expected_fleet(view, weekday, one, now, until) for one in similarities)
        fleets = [
            _in_steps(today, 0, hour, step_hours).joined(_in_steps(tomorrow, 24, hour, step_hours))
            for today in todays
        ]
        return [fleet.scaled(level) for fleet in fleets]

    def past_days(self, view: View, weekend: bool, most: int) -> list[Fleet]:
        """The cars of up to `most` evenly spread past days of one type, timed from its start."""
        days = np.flatnonzero(self._weekend == weekend)
        picked = np.unique(np.linspace(0, len(days) - 1, min(most, len(days))).round().astype(int))
        chosen = [np.flatnonzero(self._day == day) for day in days[picked]]
        fleets = [
            self._merged(view, cars, np.arange(len(cars)), np.ones(len(cars))) for cars in chosen
        ]
        return [_in_steps(fleet, 0, 0, self._site.step_hours) for fleet in fleets]

    def _expected_fleet(
        self, view: View, weekday: int, similarity: Floats, first_hour: float, last_hour: float
    ) -> Fleet:
        """The weighted mean of the arrivals between these hours, on days of `weekday`'s type."""
        day_weight = similarity * (self._weekend == (weekday % 7 >= 5))
        weight = (day_weight / (day_weight.sum() or 1.0))[self._day]
        cars = np.flatnonzero((self._hour >= first_hour) & (self._hour < last_hour) & (weight > 0))
        merge_key = self._merge_key if view.details is None else self._detailed_merge_key
        return self._merged(view, cars, merge_key[cars], weight[cars])

    def _merged(self, view: View, cars: Ints, merge_key: Ints, weight: Floats) -> Fleet:
        """Merge the cars that share a key. Times and powers are averaged, and energies summed."""

        def summed(columns: Floats) -> Floats:
            return np.array([np.bincount(merge_key, weight * one) for one in columns], np.float64)

        sums = summed(self._columns[:, cars])
        kept = sums[2] > 0
        sums = sums[:, kept]
        sums[:2] /= sums[2]
        if view.details is None:
            return Fleet(*sums)
        top_kw, discharge_kw, reserve_kwh = summed(self._car_limits[:3, cars])[:, kept]
        limits = CarLimits(top_kw / sums[2], None, discharge_kw / sums[2], reserve_kwh)
        rows = limit_rows(self._site, view, can_discharge(view)).beyond_meter().car_weights
        by_group = np.zeros((len(kept), len(rows)))
        np.add.at(by_group, (merge_key, self._car_limits[3, cars].astype(np.int64)), weight)
        circuit_rows = by_group[kept] / sums[2, :, None] @ rows
        return Fleet(*sums)._replace(car_limits=limits, circuit_rows=circuit_rows)


def _equal_parts(weight: Floats, key: Floats | Ints, count: int) -> list[Floats]:
    """Split weights into parts of equal sum, in order of `key`. A weight may span two parts."""
    order, upto = np.argsort(key, kind="stable"), np.empty(len(weight))
    upto[order] = np.cumsum(weight[order])
    edges = np.linspace(0, weight.sum(), count + 1)
    return [upto.clip(low, high) - (upto - weight).clip(low, high) for low, high in pairwise(edges)]


def _in_steps(fleet: Fleet, later_hours: float, now_hour: float, step_hours: float) -> Fleet:
    arrival, departure = ((hour + later_hours - now_hour) / step_hours for hour in fleet[:2])
    return fleet._replace(arrival=arrival, departure=departure)


class StaySurvival:
    """Empirical survival curves of the true stay, for `groups` quantiles of the stated stay."""

    def __init__(self, history: Sequence[Episode], groups: int) -> None:
        stays = [
            np.array([cars.stated_departure_step, cars.departure_step]) - cars.arrival_step
            for cars in (episode.cars for episode in history)
            if cars.stated_departure_step is not None
        ]
        stated, true = np.hstack([np.zeros((2, 0)), *stays])
        self.known = len(stated) > 0
        quantiles = np.arange(1, groups) / groups
        self._edges = np.quantile(stated, quantiles) if self.known else quantiles
        group = np.searchsorted(self._edges, stated)
        self._true = [np.sort(true[group == index]) for index in range(groups)]

    def still_there(self, stated_steps: float, parked_steps: float, ahead: Floats) -> Floats:
        """The chance that a car parked for `parked_steps` is still there `ahead` steps later."""
        true = self._true[int(np.searchsorted(self._edges, stated_steps))]
        stayed = len(true) - np.searchsorted(true, parked_steps + ahead)
        return np.asarray(stayed / max(len(true) - int(np.searchsorted(true, parked_steps)), 1))
