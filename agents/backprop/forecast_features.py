"""What the network is told of the hours ahead. None of it depends on an action.

Time ahead is cut into blocks: this step, the rest of this hour, and whole clock hours. Power is a
share of the grid limit and time is in hours, so one network fits any size and step length.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats

BLOCKS = 16
HOURS_AHEAD = BLOCKS - 1
CONTEXT_FEATURES = 8
# Arrivals are remembered over about this long, once briefly and once for most of a day.
MEMORY_HOURS = np.array([1.0, 8.0])
# Added to today's arrivals and the usual ones, since the first cars of a day tell little.
_DOUBT = 0.05 * np.sqrt(MEMORY_HOURS)
_ARRIVED_SCALE = 1.0 + MEMORY_HOURS / 2
# The usual arrivals follow the last two weeks' demand, within these multiples of the history's.
LEVELS = (0.25, 1.5)
_QUARTERS = 96
_TABLE_HOURS = 24 + BLOCKS


class Outlook(NamedTuple):
    """Each has the blocks as its last axis, but `context`. Any axes before it count steps."""

    start_hours: Any
    hours: Any
    price: Any
    own: Any
    """Generation less the building's load."""
    usual_even: Any
    """The energy of the cars that usually come later, if each charged evenly through its stay."""
    usual_late: Any
    """The same if each charged as late as it could."""
    usual_most: Any
    """And the most that they could take."""
    context: Any


class Clock(NamedTuple):
    """Numbers for one step, or arrays for many."""

    local_hour: Any
    weekday: Any
    arrival_steps_left: Any
    steps_left: Any


def _arrivals_of(site: Site, episode: Episode) -> tuple[Floats, Floats]:
    """By kind of day and quarter hour: how often it came, and its cars' energy by clock hour."""
    cars, calendar = episode.cars, calendar_of(episode, site.step_minutes)
    hour, weekend = calendar.hour, (calendar.weekday >= 5).astype(np.int64)
    hours_seen, open_steps = np.zeros((2, 24)), slice(episode.period_steps)
    np.add.at(hours_seen, (weekend[open_steps], hour[open_steps].astype(np.int64)), site.step_hours)
    first = cars.arrival_step.astype(np.int64)
    arrival = (hour[first] + (cars.arrival_step - first) * site.step_hours)[:, None]
    stay = ((cars.departure_step - cars.arrival_step) * site.step_hours)[:, None]
    top_kw = limits_of(site, cars).top_kw[:, None]
    need = np.minimum(cars.demand_kwh[:, None] / site.charge_efficiency / top_kw, stay)

    def by_hour(begin: Floats) -> Floats:
        edges: Floats = np.arange(_TABLE_HOURS + 1.0).clip(begin, arrival + stay)
        return np.asarray(np.diff(edges) * top_kw)

    most = by_hour(arrival)
    kinds = np.stack([most * need / stay, by_hour(arrival + stay - need), most], axis=1)
    table = np.zeros((2, _QUARTERS, 3, _TABLE_HOURS + 1))
    quarter = weekend[first], np.minimum(4 * arrival[:, 0], _QUARTERS - 1).astype(np.int64)
    np.add.at(table[..., :-1], quarter, kinds)
    np.add.at(table[:, :, 0, -1], quarter, (need * top_kw)[:, 0])
    return hours_seen, table.astype(np.float32)


class Usual:
    """A mean weekday's and weekend day's arrivals at this site, and its mean price."""

    def __init__(self, site: Site, history: Sequence[Episode]) -> None:
        self.site = site
        hours_seen, table = np.zeros((2, 24)), np.zeros((2, _QUARTERS, 3, _TABLE_HOURS + 1))
        for episode in history:
            own_hours, own_table = _arrivals_of(site, episode)
            hours_seen, table = hours_seen + own_hours, table + own_table
        table /= np.maximum(hours_seen, 1.0).repeat(4, axis=1)[..., None, None] * site.grid_limit_kw
        # For each weekday, the sum of all arrivals before each quarter hour of it and the next day.
        self._before = np.zeros((7, 2 * _QUARTERS + 1, 3, _TABLE_HOURS + 1))
        for weekday in range(7):
            today, tomorrow = table[int(weekday >= 5)], table[int((weekday + 1) % 7 >= 5)]
            self._before[weekday, 1 : _QUARTERS + 1] = today
            self._before[weekday, _QUARTERS + 1 :, :, 24:-1] = tomorrow[..., :BLOCKS]
        self._before = self._before.cumsum(axis=1)
        prices = [site.import_price(e.price_per_kwh, e.carbon_kg_per_kwh) for e in history]
        self.price_scale = float(np.abs(np.concatenate(prices)).mean()) if prices else 0.0

    def _until(self, weekday: Any, hour: Any) -> Floats:
        quarter = np.minimum(4 * hour, 2 * _QUARTERS - 1)
        whole = quarter.astype(np.int64)
        low, high = self._before[weekday, whole], self._before[weekday, whole + 1]
        return np.asarray(low + (quarter - whole)[..., None, None] * (high - low))

    def ahead(self, clock: Clock) -> tuple[Floats, Floats]:
        """By step: the energy that usually arrives in it, and later cars' by kind and block."""
        step_hours = self.site.step_hours
        last = clock.local_hour + clock.arrival_steps_left * step_hours
        edges = np.array([clock.local_hour, np.minimum(clock.local_hour + step_hours, last), last])
        before, by_its_end, ever = self._until(clock.weekday, edges)
        hours = clock.local_hour.astype(np.int64)[:, None, None] + np.arange(-1, BLOCKS - 1)
        later = np.take_along_axis(ever - by_its_end, hours, axis=-1)
        later[..., 0] = 0.0
        return (by_its_end - before)[:, 0, -1], later


@cache
def _blocks(steps_per_hour: int) -> tuple[Floats, Floats, Floats]:
    """For each step of an hour: the blocks' starts and lengths, and the weights of their means."""
    into_hour = np.arange(steps_per_hour)[:, None]
    edges = np.maximum(np.arange(-1, BLOCKS) * steps_per_hour - into_hour, 0)
    edges[:, 1] = 1
    starts, lengths = edges[:, :-1], np.diff(edges)
    step = np.arange(HOURS_AHEAD * steps_per_hour)[:, None]
    # The rest of an hour can be empty, and then has the values of the step after.
    counted = np.maximum(lengths, 1)[:, None]
    inside = (step >= starts[:, None]) & (step < starts[:, None] + counted)
    return starts / steps_per_hour, lengths / steps_per_hour, inside / counted


def fading(site: Site) -> Floats:
    """The share of each memory of arrivals that lasts a step."""
    return np.asarray(np.exp(-site.step_hours / MEMORY_HOURS))


def outlook(
    usual: Usual,
    clock: Clock,
    series: Sequence[Floats],
    later: Floats,
    arrived: Floats,
    usually_arrived: Floats,
) -> Outlook:
    """For one step or many. `series` are the price, generation and building by steps ahead."""
    site, per_hour = usual.site, usual.site.steps_per_hour
    into_hour = np.int64(clock.local_hour * per_hour + 0.5) % per_hour
    starts, hours, weights = (table[into_hour] for table in _blocks(per_hour))
    price, generation_kw, building_kw = (one[..., None, : weights.shape[-2]] for one in series)
    price = (price @ weights)[..., 0, :]
    # Without a history, or where energy was always free, the hours ahead give the scale.
    scale = usual.price_scale or np.abs(price).mean(axis=-1, keepdims=True) + 1e-9
    own = ((generation_kw - building_kw) @ weights)[..., 0, :] / site.grid_limit_kw
    even, late, most = later[..., 0, :], later[..., 1, :], later[..., 2, :]
    arrival_hours = clock.arrival_steps_left * site.step_hours
    ends = [clock.steps_left * site.step_hours / 8, arrival_hours / 24, arrival_hours / 168]
    busy = np.log((arrived + _DOUBT) / (usually_arrived + _DOUBT))
    context = np.empty((*price.shape[:-1], CONTEXT_FEATURES))
    context[..., 0:2] = np.minimum(np.maximum(busy, -2.5), 1.0)
    context[..., 2:4] = arrived / _ARRIVED_SCALE
    context[..., 4] = even.sum(axis=-1) / 4
    context[..., 5:8] = np.tanh(ends).T
    return Outlook(starts, hours, price / scale, own, even, late, most, context)
