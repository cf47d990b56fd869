"""What a site can expect of each car, from the sessions of its log that had ended by then.

Each past session gets a weight for how alike it is: by hour and kind of day, and by any statement
of its driver. The site's sessions together then count as much as one of the driver's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sunport.data.episodes.cars import CarBatteries
from sunport.data.scenarios.settings import CarSettings, ScenarioSettings
from sunport.model import Cars
from sunport.model.habits import NO_DRIVER, OUTCOMES, Habits, PastSessions
from sunport.support.arrays import Floats, Ints
from sunport.support.text import counted
from sunport.support.time_zones import time_zone

REMEMBERED_SESSIONS = 2000
# Chosen by the estimates' pinball loss on the train weeks of three garages.
_HOUR_WIDTH, _STATEMENT_WIDTH, _OTHER_DAY_WEIGHT = 1.5, 0.15, 0.2
_KIND_OF_WEEKDAY = np.array([0, 0, 0, 0, 1, 2, 3])  # Monday to Thursday are alike
_QUANTILES = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
# The single estimates are cautious: three cars in four stay longer, and three in four need less.
_EARLY, _LARGE = OUTCOMES // 4, 3 * OUTCOMES // 4
_SPLITS = ("train", "validation", "test")


def needs_memory(settings: ScenarioSettings, table: pd.DataFrame) -> bool:
    return settings.departures == "hidden" or settings.demand != "known" or "driver" in table


class SiteMemory:
    """A whole log in order of arrival. `splits` has the split of each period between `edges_s`.

    An episode learns from no session of a later split, or the train split would reveal the test.
    """

    def __init__(
        self,
        settings: ScenarioSettings,
        table: pd.DataFrame,
        instants_s: Sequence[Floats],
        batteries: CarBatteries,
        edges_s: Sequence[int],
        splits: Sequence[str],
    ) -> None:
        self._settings, self._step_s = settings, 60 * settings.step_minutes
        self._arrival_s, self._departure_s, stated_s = instants_s
        # What came before the first period is open to all, like the train split.
        self._edges_s = edges_s
        self._order = np.array([_SPLITS.index(split) for split in ("train", *splits, "test")])
        self._split = self._order[np.searchsorted(edges_s, self._arrival_s, "right")]
        clock = table["arrival"].dt.tz_convert(time_zone(settings.timezone)).dt
        week_hour = 24 * clock.day_of_week + clock.hour + clock.minute / 60
        self._log = PastSessions(
            np.array(table.get("driver", np.full(len(table), NO_DRIVER)), np.int64),
            self._arrival_s,
            self._departure_s,
            week_hour.to_numpy(np.float64),
            batteries.energy_kwh,
            np.ones(len(table), np.bool_),
            (stated_s - self._arrival_s) / self._step_s
            if settings.departures == "stated"
            else None,
            table["requested_kwh"].to_numpy(np.float64) if settings.demand == "stated" else None,
        )
        self._spare_kwh = batteries.spare_kwh
        self._day_kind = _KIND_OF_WEEKDAY[(self._log.week_hour // 24).astype(np.int64)]
        self._no_stays: set[int] = set()
        self._no_demands: set[int] = set()
        self._no_request: set[int] = set()

    def _allowed(self, start_s: int) -> Ints:
        """The rows that the episode with this start may learn from, once they have ended."""
        own = self._order[np.searchsorted(self._edges_s, start_s, "right")]
        return np.flatnonzero(self._split <= own)

    def before(self, start_s: int) -> PastSessions:
        """The latest sessions that began before an episode, with times in its steps."""
        allowed = self._allowed(start_s)
        past = self._log.of(allowed[self._arrival_s[allowed] < start_s][-REMEMBERED_SESSIONS:])
        return replace(
            past,
            arrival_step=(past.arrival_step - start_s) / self._step_s,
            departure_step=(past.departure_step - start_s) / self._step_s,
        )

    def with_estimates(self, cars: Cars, rows: Ints, start_s: int, cut_step: float) -> Cars:
        """Add the habits to an episode's cars, and estimates in place of what is hidden."""
        settings, log = self._settings, self._log
        allowed = self._allowed(start_s)
        sessions = np.zeros(len(rows), np.int64)
        stay_s, demand_kwh = np.zeros((2, len(rows), OUTCOMES))
        for car, (row, place) in enumerate(zip(rows, np.searchsorted(allowed, rows), strict=True)):
            # A policy sees a car from the start of the step in which it arrives.
            seen_s = start_s + np.floor(cars.arrival_step[car]) * self._step_s
            past = allowed[max(place - REMEMBERED_SESSIONS, 0) : place]
            past = past[self._departure_s[past] <= seen_s]
            sessions[car] = self._is_own(row, past).sum()
            stay_s[car] = self._stays_s(row, past)
            # Within the episode, what a car took depends on the policy and may not be its demand.
            demand_kwh[car] = self._demands_kwh(row, past[self._arrival_s[past] < start_s])
        leaving = (self._arrival_s[rows, None] + stay_s - start_s) / self._step_s
        leaving = np.minimum(np.floor(leaving) if settings.whole_steps else leaving, cut_step)
        leaving = np.maximum(leaving, cars.arrival_step[:, None])
        stay_steps = leaving - cars.arrival_step[:, None]
        cars = replace(cars, habits=Habits(log.driver[rows], sessions, stay_steps, demand_kwh))
        if settings.departures == "hidden":
            cars = replace(cars, stated_departure_step=leaving[:, _EARLY].copy())
        if settings.demand == "known":
            if settings.departures == "known":
                return cars
            uncapped_kwh = log.energy_kwh[rows]
            spare_kwh = self._spare_kwh[rows] + uncapped_kwh - cars.demand_kwh
            return replace(cars, uncapped_kwh=uncapped_kwh, spare_kwh=spare_kwh.clip(0))
        told_kwh = demand_kwh[:, _LARGE].copy()
        if log.requested_kwh is not None:
            unstated = np.isnan(log.requested_kwh[rows])
            self._no_request.update(rows[unstated].tolist())
            told_kwh = np.where(unstated, told_kwh, log.requested_kwh[rows])
        return replace(cars, stated_demand_kwh=told_kwh)

    def _stays_s(self, row: int, past: Ints) -> Floats:
        if len(past) == 0:
            self._no_stays.add(row)
            return np.zeros(OUTCOMES)
        weights = self._weights(row, past, self._log.stated_stay_steps)
        return _equally_likely(self._departure_s[past] - self._arrival_s[past], weights)

    def _demands_kwh(self, row: int, past: Ints) -> Floats:
        if len(past) == 0:
            self._no_demands.add(row)
            return _QUANTILES * (self._settings.cars or CarSettings()).capacity_kwh
        weights = self._weights(row, past, self._log.requested_kwh)
        return _equally_likely(self._log.energy_kwh[past], weights)

    def _is_own(self, row: int, past: Ints) -> Floats:
        driver = self._log.driver
        return np.asarray((driver[past] == driver[row]) & (driver[row] != NO_DRIVER), np.float64)

    def _weights(self, row: int, past: Ints, statements: Floats | None) -> Floats:
        hours_apart = (self._log.week_hour[past] - self._log.week_hour[row] + 12) % 24 - 12
        weights = _closeness(hours_apart / _HOUR_WIDTH)
        weights *= np.where(self._day_kind[past] == self._day_kind[row], 1.0, _OTHER_DAY_WEIGHT)
        if statements is not None and statements[row] > 0:
            # A session without a statement counts like one that is off by a factor of e.
            log_ratio = np.nan_to_num(np.log(statements[past] / statements[row]), nan=1.0)
            weights *= _closeness(log_ratio / _STATEMENT_WIDTH)
        return np.asarray(weights / weights.sum() + weights * self._is_own(row, past))

    def notes(self) -> Iterator[str]:
        settings = self._settings
        if settings.departures == "hidden" and self._no_stays:
            yield (
                f"{counted(len(self._no_stays), 'car')} came before any stay had ended, so the "
                "site expects each to leave at once."
            )
        if self._no_request:
            yield (
                f"In {counted(len(self._no_request), 'session')} the driver stated no demand, so "
                "the site estimates it from earlier sessions."
            )
        if settings.demand != "known" and self._no_demands:
            yield (
                f"{counted(len(self._no_demands), 'car')} had no session from before the episode "
                "to estimate demand from, so the site expects anything up to cars.capacity_kwh. "
                "A first_day after the log's start gives the site a past."
            )


def _closeness(distance: Floats) -> Floats:
    """A kernel with heavy tails, so that a car with no close match still gets an estimate."""
    return 1 / (1 + distance**2) ** 2


def _equally_likely(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    upto = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(upto, _QUANTILES * upto[-1])]])


def slots_without_departures(
    arrival_s: Floats, periods_s: Sequence[tuple[int, int]], step_s: int, ports: int | None
) -> int:
    """Enough slots for each period, from the log's arrivals alone, so that it reveals no stay.

    That is the most arrivals within a week. If the `ports` are known, a step holds no more cars
    than those and its own arrivals.
    """

    def most_arrivals(within_s: int) -> int:
        most = 0
        for start_s, end_s in periods_s:
            own_s = arrival_s[slice(*np.searchsorted(arrival_s, [start_s, end_s]))]
            first_s = (own_s - start_s) // step_s * step_s
            counts = np.searchsorted(first_s, first_s + within_s) - np.arange(len(first_s))
            most = max(most, int(counts.max(initial=0)))
        return most

    in_a_week = most_arrivals(7 * 24 * 3600)
    return in_a_week if ports is None else min(in_a_week, ports + most_arrivals(step_s))
