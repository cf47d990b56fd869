"""What past episodes say about cars still to come, and about drivers who leave early."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from sunport.envs.policies.policy import View
from sunport.model.calendar import calendar_of
from sunport.model.cars import CarLimits, limits_of
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.oracles.mpc.fleet import Fleet
from sunport.support.arrays import Floats, Ints

_STAY_GROUP_EDGES_HOURS = np.array([1.5, 3.0, 5.0, 7.5, 9.5])
# A past day is like today if its arrivals so far differ by about this many standard deviations
# of a Poisson count.
_LIKENESS_WIDTH = 1.5


def _days_and_cars(
    episode: Episode, step_minutes: int, start_hour: float
) -> tuple[list[bool], Floats]:
    """Which of its days are weekend days; each car's day, hour, stay, demand and spare room."""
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


def _abilities(site: Site, episode: Episode) -> Floats:
    """Each car's top power, discharge power, reserve and group."""
    limits, none = limits_of(site, episode.cars), np.zeros(len(episode.cars))
    given = limits.columns()
    columns = [given.get(key, none) for key in ("top_kw", "discharge_kw", "reserve_kwh")]
    return np.array([*columns, limits.groups(site)])


class ExpectedArrivals:
    """The later cars of past days like today, merged into a few fractional ones.

    Days and hours count from the time at which the history's episodes start. Expected cars have
    the mean power and wiring of those that they stand for, and no taper.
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
        self._merger = self._mergers(1)

    def _mergers(self, per_hour: int) -> Ints:
        """Which cars merge: those of one part of an hour, and of a like stay."""
        stay = np.digitize(self._stay_hours * per_hour, _STAY_GROUP_EDGES_HOURS)
        part = (self._hour * per_hour).astype(np.int64)
        return np.asarray(part * (len(_STAY_GROUP_EDGES_HOURS) + 1) + stay)

    @cached_property
    def _abilities(self) -> Floats:
        return np.hstack([np.zeros((4, 0)), *(_abilities(self._site, e) for e in self._history)])

    @cached_property
    def stays_are_brief(self) -> bool:
        """Whether cars mostly come to fast chargers, and so cannot wait for one another."""
        stays = self._stay_hours
        return bool(len(stays) and np.median(stays) < _STAY_GROUP_EDGES_HOURS[0])

    @cached_property
    def _real_merger(self) -> Ints:
        """Merged by the hour, a fast charger's cars would all seem to come at half past."""
        return self._mergers(4) if self.stays_are_brief else self._merger

    def clock(self, view: View) -> tuple[float, int]:
        """The hours since the site's day began, and the weekday on which it did."""
        days, hour = divmod(view.local_hour - self._start_hour, 24)
        return hour, (view.weekday + int(days)) % 7

    def futures(
        self, view: View, arrived_today: int, count: int = 1, level: float = 1.0
    ) -> list[Fleet]:
        """The cars to come in the next 24 hours, in `count` equally likely ways from calm to busy.

        Each past day counts as if it had had `level` times its cars.
        """
        step_hours, (hour, weekday) = self._site.step_hours, self.clock(view)
        now = hour + step_hours
        until = hour + min(view.arrival_steps_left * step_hours, 24)
        so_far = level * np.bincount(self._day[self._hour < now], minlength=len(self._weekend))
        distance = 2 * (np.sqrt(so_far + 0.5) - np.sqrt(arrived_today + 0.5)) / _LIKENESS_WIDTH
        likenesses = [1 / (1 + distance**2) ** 2]
        if count > 1:
            likeness = likenesses[0] * (self._weekend == (weekday % 7 >= 5))
            to_come = (self._hour >= now) & (self._hour < until)
            later_kwh = np.bincount(self._day, self._columns[3] * to_come, len(so_far))
            likenesses = _equal_parts(likeness, later_kwh, count if later_kwh.any() else 1)
        tomorrow = self._like(view, weekday + 1, np.ones(len(so_far)), 0, until - 24)
        todays = (self._like(view, weekday, likeness, now, until) for likeness in likenesses)
        fleets = [
            _in_steps(today, 0, hour, step_hours).joined(_in_steps(tomorrow, 24, hour, step_hours))
            for today in todays
        ]
        return [fleet.times(level) for fleet in fleets]

    def past_days(self, view: View, weekend: bool, most: int) -> list[Fleet]:
        """Up to `most` days of one type, from all over the history, in steps from their start."""
        days = np.flatnonzero(self._weekend == weekend)
        picked = np.unique(np.linspace(0, len(days) - 1, min(most, len(days))).round().astype(int))
        chosen = [np.flatnonzero(self._day == day) for day in days[picked]]
        fleets = [
            self._merged(view, cars, np.arange(len(cars)), np.ones(len(cars))) for cars in chosen
        ]
        return [_in_steps(fleet, 0, 0, self._site.step_hours) for fleet in fleets]

    def _like(
        self, view: View, weekday: int, likeness: Floats, first_hour: float, last_hour: float
    ) -> Fleet:
        day_weight = likeness * (self._weekend == (weekday % 7 >= 5))
        weight = (day_weight / (day_weight.sum() or 1.0))[self._day]
        cars = np.flatnonzero((self._hour >= first_hour) & (self._hour < last_hour) & (weight > 0))
        merger = self._merger if view.details is None else self._real_merger
        return self._merged(view, cars, merger[cars], weight[cars])

    def _merged(self, view: View, cars: Ints, merger: Ints, weight: Floats) -> Fleet:
        def summed(columns: Floats) -> Floats:
            return np.array([np.bincount(merger, weight * one) for one in columns], np.float64)

        sums = summed(self._columns[:, cars])
        kept = sums[2] > 0
        sums = sums[:, kept]
        sums[:2] /= sums[2]
        if view.details is None:
            return Fleet(*sums)
        top_kw, discharge_kw, reserve_kwh = summed(self._abilities[:3, cars])[:, kept]
        limits = CarLimits(top_kw / sums[2], None, discharge_kw / sums[2], reserve_kwh)
        rows = wiring_of(self._site).rows(view.details.limits.discharge_kw is not None).weights
        by_group = np.zeros((len(kept), len(rows)))
        np.add.at(by_group, (merger, self._abilities[3, cars].astype(np.int64)), weight)
        circuit_rows = by_group[kept] / sums[2, :, None] @ rows
        return Fleet(*sums)._replace(limits=limits, circuit_rows=circuit_rows)


def _equal_parts(weight: Floats, key: Floats | Ints, count: int) -> list[Floats]:
    """Cut weights into parts of equal sum, in the order of `key`. One may lie in two parts."""
    order, upto = np.argsort(key, kind="stable"), np.empty(len(weight))
    upto[order] = np.cumsum(weight[order])
    edges = np.linspace(0, weight.sum(), count + 1)
    return [upto.clip(low, high) - (upto - weight).clip(low, high) for low, high in pairwise(edges)]


def _in_steps(fleet: Fleet, later_hours: float, now_hour: float, step_hours: float) -> Fleet:
    arrival, departure = ((hour + later_hours - now_hour) / step_hours for hour in fleet[:2])
    return fleet._replace(arrival=arrival, departure=departure)


class StayOdds:
    """The chance that a car is still there, from past drivers who stated a similar stay."""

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
        """Given that the car is here now, the chance that it is `ahead` steps from now."""
        true = self._true[int(np.searchsorted(self._edges, stated_steps))]
        stayed = len(true) - np.searchsorted(true, parked_steps + ahead)
        return np.asarray(stayed / max(len(true) - int(np.searchsorted(true, parked_steps)), 1))
