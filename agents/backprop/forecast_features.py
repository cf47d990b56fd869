"""The network's inputs about the hours ahead: prices, generation and the cars still to come.

None depends on an action, so training computes them in advance. The time ahead is cut into 16
blocks: this step, the rest of this hour, and 14 whole clock hours. Power is divided by the grid
limit and time is in hours, so that one network fits sites of any size and step length.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sunport.envs.differentiable import Array
from sunport.model import Episode, Site
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.support.arrays import Floats

BLOCKS = 16
HOURS_AHEAD = BLOCKS - 1
CONTEXT_FEATURES = 8
# "Recent arrivals" are two exponential moving sums of arriving energy, with these time constants.
MEMORY_HOURS = np.array([1.0, 8.0])
# Added to both sides of the ratio of actual to usual arrivals, to steady it while both are small.
_RATIO_SMOOTHING = 0.05 * np.sqrt(MEMORY_HOURS)
_ARRIVED_SCALE = 1.0 + MEMORY_HOURS / 2
_QUARTERS = 96
_TABLE_HOURS = 24 + BLOCKS


class Outlook(NamedTuple):
    """The features of one step or many. The last axis is the block, except in `context`."""

    start_hours: Array  # from now until the block starts
    hours: Array  # the block's length
    price: Array  # the import price, divided by the history's mean absolute price
    net_generation: Array  # generation less the building's load
    limit_cut: Array  # how far a dynamic limit is below the site's
    # The energy in each block of the cars that usually arrive after this step, if each charged:
    usual_even: Array  # at a constant power through its stay
    usual_late: Array  # as late as it could
    usual_most: Array  # at full power for its whole stay, which is an upper bound
    context: Array  # how busy today has been, and how long the episode goes on


class StepTime(NamedTuple):
    """When a step is, in the terms of `View`: numbers for one step, or arrays for many."""

    local_hour: Array
    weekday: Array
    arrival_steps_left: Array
    steps_left: Array


def _tabulate_arrivals(site: Site, episode: Episode) -> tuple[Floats, Floats]:
    """Return the hours for which the episode was open to arrivals, and its cars' energy in kWh.

    The first is indexed [is weekend, clock hour]. The second is indexed [is weekend, quarter hour
    of arrival, even/late/most as in `Outlook`, clock hour of charging]. Its last column is not an
    hour: under "even", it holds the total energy that arrives in the quarter hour.
    """
    cars, calendar = episode.cars, calendar_of(episode, site.step_minutes)
    hour, weekend = calendar.hour, (calendar.weekday >= 5).astype(np.int64)
    hours_seen, open_steps = np.zeros((2, 24)), slice(episode.period_steps)
    np.add.at(hours_seen, (weekend[open_steps], hour[open_steps].astype(np.int64)), site.step_hours)
    first = cars.arrival_step.astype(np.int64)
    # `arrival`, `stay` and `need` are in hours.
    arrival = (hour[first] + (cars.arrival_step - first) * site.step_hours)[:, None]
    stay = ((cars.departure_step - cars.arrival_step) * site.step_hours)[:, None]
    top_kw = limits_of(site, cars).top_kw[:, None]
    need = np.minimum(cars.demand_kwh[:, None] / site.charge_efficiency / top_kw, stay)

    def at_full_power_from(begin: Floats) -> Floats:
        edges: Floats = np.arange(_TABLE_HOURS + 1.0).clip(begin, arrival + stay)
        return np.asarray(np.diff(edges) * top_kw)

    most, late = at_full_power_from(arrival), at_full_power_from(arrival + stay - need)
    table = np.zeros((2, _QUARTERS, 3, _TABLE_HOURS + 1))
    quarter = weekend[first], np.minimum(4 * arrival[:, 0], _QUARTERS - 1).astype(np.int64)
    np.add.at(table[..., :-1], quarter, np.stack([most * need / stay, late, most], axis=1))
    np.add.at(table[:, :, 0, -1], quarter, (need * top_kw)[:, 0])
    return hours_seen, table.astype(np.float32)


class SiteProfile:
    """What the history says is usual at a site: weekday and weekend arrivals, and price level."""

    def __init__(self, site: Site, history: Sequence[Episode]) -> None:
        self.site = site
        hours_seen, table = np.zeros((2, 24)), np.zeros((2, _QUARTERS, 3, _TABLE_HOURS + 1))
        for episode in history:
            own_hours, own_table = _tabulate_arrivals(site, episode)
            hours_seen, table = hours_seen + own_hours, table + own_table
        table /= np.maximum(hours_seen, 1.0).repeat(4, axis=1)[..., None, None] * site.grid_limit_kw
        # For each day of the week, the running total over its quarter hours and the next day's.
        self._totals = np.zeros((7, 2 * _QUARTERS + 1, 3, _TABLE_HOURS + 1))
        for weekday in range(7):
            today, tomorrow = table[int(weekday >= 5)], table[int((weekday + 1) % 7 >= 5)]
            self._totals[weekday, 1 : _QUARTERS + 1] = today
            self._totals[weekday, _QUARTERS + 1 :, :, 24:-1] = tomorrow[..., :BLOCKS]
        self._totals = self._totals.cumsum(axis=1)
        prices = [site.import_price(e.price_per_kwh, e.carbon_kg_per_kwh) for e in history]
        self.price_scale = float(np.abs(np.concatenate(prices)).mean()) if prices else 0.0

    def _total_until(self, weekday: Array, hour: Array) -> Floats:
        quarter = np.minimum(4 * hour, 2 * _QUARTERS - 1)
        whole = quarter.astype(np.int64)
        low, high = self._totals[weekday, whole], self._totals[weekday, whole + 1]
        return np.asarray(low + (quarter - whole)[..., None, None] * (high - low))

    def usual_arrivals(self, time: StepTime) -> tuple[Floats, Floats]:
        """The energy arriving in each step, and later cars' as [step, even/late/most, block]."""
        step_hours = self.site.step_hours
        last = time.local_hour + time.arrival_steps_left * step_hours
        edges = np.array([time.local_hour, np.minimum(time.local_hour + step_hours, last), last])
        at_start, at_end, in_all = self._total_until(time.weekday, edges)
        hours = time.local_hour.astype(np.int64)[:, None, None] + np.arange(-1, BLOCKS - 1)
        later = np.take_along_axis(in_all - at_end, hours, axis=-1)
        later[..., 0] = 0.0
        return (at_end - at_start)[:, 0, -1], later


@cache
def _blocks(steps_per_hour: int) -> tuple[Floats, Floats, Floats]:
    """For each step of an hour: block starts, block lengths, and a matrix for means by block."""
    into_hour = np.arange(steps_per_hour)[:, None]
    edges = np.maximum(np.arange(-1, BLOCKS) * steps_per_hour - into_hour, 0)
    edges[:, 1] = 1
    starts, lengths = edges[:, :-1], np.diff(edges)
    step = np.arange(HOURS_AHEAD * steps_per_hour)[:, None]
    # In an hour's last step, "the rest of this hour" is empty. It takes the next step's values.
    counted = np.maximum(lengths, 1)[:, None]
    inside = (step >= starts[:, None]) & (step < starts[:, None] + counted)
    return starts / steps_per_hour, lengths / steps_per_hour, inside / counted


def decay_per_step(site: Site) -> Floats:
    """The factor by which each moving sum of recent arrivals shrinks in one step."""
    return np.asarray(np.exp(-site.step_hours / MEMORY_HOURS))


def outlook(
    profile: SiteProfile,
    time: StepTime,
    series: Sequence[Floats],
    later: Floats,
    arrived: Floats,
    usually_arrived: Floats,
) -> Outlook:
    """Compute the features of one step, or of many.

    `series` are the forecasts of price, generation, building load and grid limit by steps ahead.
    `later` is from `usual_arrivals`. The last two are moving sums of actual and usual arrivals.
    """
    site, per_hour = profile.site, profile.site.steps_per_hour
    into_hour = np.int64(time.local_hour * per_hour + 0.5) % per_hour
    starts, hours, weights = (table[into_hour] for table in _blocks(per_hour))
    price, generation_kw, building_kw, limit_kw = (
        one[..., None, : weights.shape[-2]] for one in series
    )
    price = (price @ weights)[..., 0, :]
    # Without a history, or where energy was always free, the hours ahead give the scale.
    scale = profile.price_scale or np.abs(price).mean(axis=-1, keepdims=True) + 1e-9
    net_generation = ((generation_kw - building_kw) @ weights)[..., 0, :] / site.grid_limit_kw
    limit_cut = ((1 - limit_kw / site.grid_limit_kw) @ weights)[..., 0, :]
    even, late, most = later[..., 0, :], later[..., 1, :], later[..., 2, :]
    arrival_hours = time.arrival_steps_left * site.step_hours
    time_left = [time.steps_left * site.step_hours / 8, arrival_hours / 24, arrival_hours / 168]
    log_busyness = np.log((arrived + _RATIO_SMOOTHING) / (usually_arrived + _RATIO_SMOOTHING))
    context = np.empty((*price.shape[:-1], CONTEXT_FEATURES))
    context[..., 0:2] = np.minimum(np.maximum(log_busyness, -2.5), 1.0)
    context[..., 2:4] = arrived / _ARRIVED_SCALE
    context[..., 4] = even.sum(axis=-1) / 4
    context[..., 5:8] = np.tanh(time_left).T
    return Outlook(
        starts, hours, price / scale, net_generation, limit_cut, even, late, most, context
    )
