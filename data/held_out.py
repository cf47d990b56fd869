"""Keeping the days that are scored out of what policies learn from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from sunport.model.calendar import calendar_of
from sunport.model.episode import SERIES, Episode
from sunport.model.forecast import PAST_DAYS
from sunport.support.arrays import Bools, Floats, Ints

Sampler = Callable[[Ints], Floats]
"""Gives a series' mean between consecutive instants, in epoch seconds; NaN where unknown."""

_Mark = tuple[float, ...]
_WEEK_S = 7 * 24 * 3600


def is_held_out(starts_s: Ints, held_out_s: Sequence[int]) -> Bools:
    """`held_out_s` has the start and end of each held-out period, in order."""
    return np.asarray(np.searchsorted(held_out_s, starts_s, side="right") % 2 == 1)


def sample_without(
    sampler: Sampler, edges_s: Ints, held_out_s: Sequence[int], billed: slice
) -> Floats:
    """Sample a series, taking held-out steps from the latest earlier week that is not held out.

    The `billed` steps stay true.
    """
    values, hidden = sampler(edges_s), is_held_out(edges_s[:-1], held_out_s)
    hidden[billed] = False
    while hidden.any():
        edges_s = edges_s - _WEEK_S
        values = np.where(hidden, sampler(edges_s), values)
        hidden &= is_held_out(edges_s[:-1], held_out_s)
    return values


def sharing_arrays(history: Sequence[Episode], train: Sequence[Episode]) -> tuple[Episode, ...]:
    """The history with the train split's arrays, so that a change in place reaches both."""
    by_start = {episode.start: episode for episode in train}

    def sharing(past: Episode, own: Episode) -> Episode:
        series = {key: getattr(own, key) for key in SERIES if getattr(own, key) is not None}
        steps = max(len(past.pv_kw), own.n_steps)
        return replace(past, cars=own.cars, **{key: one[:steps] for key, one in series.items()})

    return tuple(sharing(past, by_start[past.start]) for past in history)


def without_scored_data(
    history: Sequence[Episode], scored: Sequence[Episode], step_minutes: int
) -> tuple[Episode, ...]:
    """Another scenario's episodes, less those that hold scored cars or give away a scored price."""
    known = {mark for one in scored for marks in _car_marks(one, step_minutes) for mark in marks}
    dates = {mark[0] for mark in known}
    step = timedelta(minutes=step_minutes)

    def holds_scored_cars(past: Episode) -> bool:
        cars = [marks for marks in _car_marks(past, step_minutes) if marks[0][0] in dates]
        # A few cars of another site can match by chance.
        return 2 * sum(not known.isdisjoint(marks) for marks in cars) > len(cars)

    def holds_scored_series(past: Episode) -> bool:
        first = past.start - timedelta(days=PAST_DAYS if past.price_forecast else 0)
        last = past.start + len(past.pv_kw) * step
        # Without a forecast, policies are told the series anyway.
        return any(
            one.price_forecast and first < one.start + one.own_steps * step and one.start < last
            for one in scored
        )

    return tuple(one for one in history if not (holds_scored_cars(one) or holds_scored_series(one)))


def _car_marks(episode: Episode, step_minutes: int) -> Iterator[tuple[_Mark, _Mark]]:
    """Two ways to know a car again, each beginning with the local date and step of its arrival.

    Its demand is the same under `whole_steps`, and its stay under another port or efficiency.
    """
    calendar, cars = calendar_of(episode, step_minutes), episode.cars
    step = np.minimum(np.ceil(cars.arrival_step).astype(np.int64), len(calendar.day) - 1)
    date, hour = episode.local_start.toordinal() + calendar.day[step], calendar.hour[step]
    by_demand = np.column_stack([date, hour, cars.demand_kwh])
    stay = cars.departure_step - cars.arrival_step
    by_stay = np.column_stack([date, hour, step - cars.arrival_step, stay])
    return zip(
        *(map(tuple, marks.round(4).tolist()) for marks in (by_demand, by_stay)), strict=True
    )
