"""Preventing data leakage: a policy's history must not reveal the episodes that it is scored on.

It could do so in three ways. It may hold the same cars, if it comes from another scenario, or have
them among its `earlier_sessions`. And its series may reveal scored prices, through forecasts made
from the week before or through look-ahead.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from sunport.data.scenarios.scenario import Scenario
from sunport.model.calendar import calendar_of
from sunport.model.episode import SERIES, Episode
from sunport.model.forecast import PAST_DAYS
from sunport.support.arrays import Bools, Floats, Ints

Sampler = Callable[[Ints], Floats]
"""Gives a series' mean between consecutive instants, in epoch seconds; NaN where unknown."""

_WEEK_S = 7 * 24 * 3600


def is_held_out(starts_s: Ints, held_out_s: Sequence[int]) -> Bools:
    """Which instants are held out. `held_out_s` is sorted: start, end, start, end and so on."""
    return np.asarray(np.searchsorted(held_out_s, starts_s, side="right") % 2 == 1)


def sample_without(
    sampler: Sampler, edges_s: Ints, held_out_s: Sequence[int], billed: slice
) -> Floats:
    """Sample a series, taking held-out steps from the latest earlier week that is not held out.

    The `billed` steps, which the episode is charged for, always keep their true values.
    """
    values, hidden = sampler(edges_s), is_held_out(edges_s[:-1], held_out_s)
    hidden[billed] = False
    while hidden.any():
        edges_s = edges_s - _WEEK_S
        values = np.where(hidden, sampler(edges_s), values)
        hidden &= is_held_out(edges_s[:-1], held_out_s)
    return values


def sharing_arrays(history: Sequence[Episode], train: Sequence[Episode]) -> tuple[Episode, ...]:
    """Make the history use the train split's arrays, so that an edit in place changes both."""
    by_start = {episode.start: episode for episode in train}

    def sharing(past: Episode, own: Episode) -> Episode:
        series = {key: getattr(own, key) for key in SERIES if getattr(own, key) is not None}
        steps = max(len(past.pv_kw), own.n_steps)
        return replace(past, cars=own.cars, **{key: one[:steps] for key, one in series.items()})

    return tuple(sharing(past, by_start[past.start]) for past in history)


def without_scored_history(scenario: Scenario) -> Scenario:
    """Drop the episodes that reveal scored data from a history that is another scenario's."""
    history = without_scored_data(scenario.history, scenario.episodes(), scenario.site.step_minutes)
    if len(history) == len(scenario.history):
        return scenario
    note = (
        f"Warning: {len(scenario.history) - len(history):,} of the {len(scenario.history):,} "
        f"episodes of the history '{scenario.history_name}' hold cars or prices that are scored "
        "here, so policies do not get them. To keep them, score other dates."
    )
    notes = (*scenario.notes, note)
    return replace(scenario, history=history, notes=notes, _price_scale=scenario.price_scale)


def history_for(scenario: Scenario, episode: Episode) -> tuple[Episode, ...]:
    """What a policy may learn from before it plays this episode."""
    history = tuple(past for past in scenario.history if past.start != episode.start)
    if len(history) == len(scenario.history):
        return history
    # A train day is scored, and the forecasts of its neighbours are made from its prices.
    return without_scored_data(history, [episode], scenario.site.step_minutes)


def without_scored_data(
    history: Sequence[Episode], scored: Sequence[Episode], step_minutes: int
) -> tuple[Episode, ...]:
    """The history without the episodes that hold scored cars or reveal a scored price."""
    cars = [car for episode in scored for car in _fingerprints(episode, step_minutes)]
    cars_by_date = Counter(car.date for car in cars)
    marks = {mark for car in cars for mark in car.marks}
    # Reading the same log in another time zone can move a car's date by a day.
    unique = {(car.date + days, car.unique) for car in cars if car.unique for days in (-1, 0, 1)}
    step = timedelta(minutes=step_minutes)

    def holds_scored_cars(past: Episode) -> bool:
        own = [
            car for car in _fingerprints(past, step_minutes) if (car.date, car.unique) not in unique
        ]
        if len(own) < len(past.cars):
            return True
        # Rounded figures can match by chance, so over half of the cars on shared dates must match.
        shared = Counter(car.date for car in own) & cars_by_date
        return 2 * sum(not marks.isdisjoint(car.marks) for car in own) > shared.total()

    def holds_scored_series(past: Episode) -> bool:
        first = past.start - timedelta(days=PAST_DAYS if past.price_forecast else 0)
        last = past.start + len(past.pv_kw) * step
        # Without a forecast, policies are told the series anyway.
        return any(
            one.price_forecast and first < one.start + one.own_steps * step and one.start < last
            for one in scored
        )

    def remembers_scored_cars(past: Episode) -> bool:
        if past.earlier_sessions is None:
            return False
        arrival = past.earlier_sessions.arrival_step
        starts = ((one, (one.start - past.start) / step) for one in scored)
        return any(
            ((arrival >= at) & (arrival < at + one.period_steps)).any() for one, at in starts
        )

    checks = holds_scored_cars, holds_scored_series, remembers_scored_cars
    return tuple(past for past in history if not any(check(past) for check in checks))


class _Fingerprint(NamedTuple):
    """What identifies a car when the same log is loaded with other settings."""

    date: int
    marks: tuple[tuple[float, ...], tuple[float, ...]]
    """(arrival, demand), which `whole_steps` leaves alone, and (arrival, stay), which another port
    power leaves alone. A match of either counts."""
    unique: tuple[float, float] | None
    """(demand, stay), if they have so many digits that no other car has them by chance."""


def _fingerprints(episode: Episode, step_minutes: int) -> Iterator[_Fingerprint]:
    calendar, cars = calendar_of(episode, step_minutes), episode.cars
    step = np.minimum(np.ceil(cars.arrival_step).astype(np.int64), len(calendar.day) - 1)
    columns = [
        episode.local_start.toordinal() + calendar.day[step],
        calendar.hour[step],
        step - cars.arrival_step,
        cars.departure_step - cars.arrival_step,
        cars.demand_kwh,
    ]
    for date, hour, early, stay, demand_kwh in np.column_stack(columns).round(4).tolist():
        is_precise = stay != round(stay) and demand_kwh != round(demand_kwh, 1)
        marks = (date, hour, demand_kwh), (date, hour, early, stay)
        yield _Fingerprint(int(date), marks, (demand_kwh, stay) if is_precise else None)
