"""The episodes that the network trains on: the train split's, mixed and made more varied.

The regret that is left comes from a few congested days, of which a record has too few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from sunport.agents.backprop.config import BackpropConfig
from sunport.agents.backprop.forecast_features import (
    HOURS_AHEAD,
    Clock,
    Outlook,
    Usual,
    fading,
    outlook,
)
from sunport.agents.recombined_episodes import recombined
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.differentiable import Packed, Steps, expected, pack_to_size
from sunport.model.calendar import calendar_of
from sunport.model.cars import Cars, deliverable_kwh
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Bools, Floats, Ints

# Days with under this share of the mean demand teach little, and are drawn that much less often.
_QUIET = 0.25
# The shares of days with fewer cars than usual, with more demand late in the day, and with prices
# that fall under the sun.
_THIN, _SURGING, _SUNNY_PRICES = 0.25, 0.1, 0.3
# The shares of thin days, and of the others, that follow two thin weeks.
_THIN_AS_BEFORE, _BUSY_AGAIN = 0.7, 0.015
_STAY_SPREAD = 0.06
# Making a day takes about half as long as its gradient, so each is used this often.
_USES = 3
_OF_CARS = ("new_demand_kwh", "spare_kwh", "share", "true_share")


def continuous(site: Site) -> Site:
    """Training takes currents as continuous. The gate rounds them when the agent plays."""
    smooth = {"min_a": 0.0, "step_a": 0.0}
    groups = {name: group.model_copy(update=smooth) for name, group in site.groups.items()}
    return site.model_copy(update={"groups": groups})


class Day(NamedTuple):
    episode: Episode
    level: float = 1.0
    """The demand of the two weeks before it, over the usual."""


class Batch(NamedTuple):
    packed: Packed
    outlooks: Outlook


class TrainingDays:
    """Batches of lanes. Where nothing happens without cars, a lane has several days' busy steps."""

    batches_per_round = 24

    def __init__(self, scenario: Scenario, config: BackpropConfig) -> None:
        self.site, self._record = continuous(scenario.site), scenario.episodes("train")
        # The outlook is made from what the policy will be handed when it is scored.
        self._config, self._usual = config, Usual(scenario.site, scenario.history or self._record)
        self.steps = self.lane_steps = max(episode.n_steps for episode in self._record)
        busiest = max(episode.cars.most_at_once() for episode in self._record)
        self._slots = 4 * int(np.ceil(1.05 * busiest / 4))
        demand_kwh = np.array([episode.cars.demand_kwh.sum() for episode in self._record])
        self._odds = np.where(demand_kwh < _QUIET * demand_kwh.mean(), _QUIET, 1.0)
        site, parts = self.site, scenario.parts
        self._skips_idle = site.grid_ramp_kw is None and not (
            parts.battery or parts.building or parts.demand_charge
        )
        self._days_per_lane = 1.0
        if self._skips_idle:
            busy = [len(np.unique(episode.cars.presence.step)) for episode in self._record]
            mean_steps = np.average(busy, weights=self._odds)
            self.lane_steps = max(self.steps, int(2.2 * mean_steps))
            self._days_per_lane = self.lane_steps / mean_steps

    def round(self, random: np.random.Generator, first: int) -> Iterator[Batch]:
        """Make some days, and give batches of them from the `first` on."""
        lanes = self._config.num_envs
        count = int(np.ceil(self.batches_per_round * lanes * self._days_per_lane / _USES))
        packed, outlooks = self.arrays(self.draw(count, random), self._sizes(count, random))
        used = packed.steps.running & (packed.steps.top_kw.any(axis=2) | (not self._skips_idle))
        rows = [np.flatnonzero(steps) + self.steps * day for day, steps in enumerate(used)]
        queue = [day for _ in range(2 * _USES) for day in random.permutation(count)]
        for batch in range(self.batches_per_round):
            days = [self._fill_lane(queue, rows) for _ in range(lanes)]
            if batch < first:
                continue
            table, running = np.zeros((2, lanes, self.lane_steps), np.int64)
            for lane, own in enumerate(days):
                joined = np.concatenate([rows[day] for day in own])
                table[lane, : len(joined)], running[lane, : len(joined)] = joined, 1
            steps = Steps(*(_rows(one, table) for one in packed.steps))
            steps = steps._replace(
                running=running > 0,
                **{key: getattr(steps, key) * (running > 0)[..., None] for key in _OF_CARS},
            )
            alone = packed.building_objective[[own[0] for own in days]]
            yield Batch(Packed(steps, alone), Outlook(*(_rows(one, table) for one in outlooks)))

    def _fill_lane(self, queue: list[int], rows: list[Ints]) -> list[int]:
        """Take the next day from the queue, and then each that still fits. They go to its end."""
        days, free = [], self.lane_steps
        for day in queue[: 32 if self._skips_idle else 1]:
            if len(rows[day]) <= free:
                days.append(day)
                free -= len(rows[day])
                queue.remove(day)
        queue += days
        return days

    def draw(self, count: int, random: np.random.Generator) -> list[Day]:
        drawn: list[Day] = []
        while len(drawn) < count:
            kept = np.flatnonzero(random.random(len(self._odds)) < self._odds)
            episodes = [self._record[index] for index in random.permutation(kept)]
            days = list(map(Day, episodes))
            if self._config.recombine and episodes:
                spliced = recombined(self.site, episodes, len(episodes), random)
                days = [self._other_cars(self._other_series(e, random), random) for e in spliced]
            drawn += [day for day in days if day.episode.cars.most_at_once() <= self._slots]
        return drawn[:count]

    def _other_cars(self, episode: Episode, random: np.random.Generator) -> Day:
        cars, thin, share = episode.cars, random.random() < _THIN, random.uniform(0.25, 0.9)
        if thin:
            cars = _some(cars, random.random(len(cars)) < share)
        if cars.stated_departure_step is not None:
            cars = _other_stays(cars, random)
        scale = random.uniform(0.92, 1.12)
        demand_kwh, level = scale * cars.demand_kwh, np.sqrt(scale)
        if random.random() < (_THIN_AS_BEFORE if thin else _BUSY_AGAIN):
            level *= share * random.lognormal(0.0, 0.1)
        if random.random() < _SURGING:
            late = cars.arrival_step > random.uniform(0.25, 0.6) * episode.period_steps
            demand_kwh[late] *= random.uniform(1.0, 1.5)
        most_kwh = deliverable_kwh(self.site, cars)
        if cars.limits and cars.limits.to_full_kwh is not None:
            most_kwh = np.minimum(most_kwh, np.maximum(cars.limits.to_full_kwh - cars.spare_kwh, 0))
        cars = replace(cars, demand_kwh=np.minimum(demand_kwh, most_kwh))
        return Day(replace(episode, cars=cars), level)

    def _other_series(self, episode: Episode, random: np.random.Generator) -> Episode:
        episode = _mixed("pv_kw", "pv_forecast", [episode], [random.uniform(0.6, 1.1)])
        if not self._config.vary_prices:
            return episode
        other = self._record[random.integers(len(self._record))]
        own, spread = random.uniform(0.5, 1.0), random.uniform(0.8, 1.5)
        shares = [own * spread, (1 - own) * spread]
        mean = episode.price_per_kwh.mean()
        added = np.full(len(episode.pv_kw), mean * (1 - spread))
        if random.random() < _SUNNY_PRICES and episode.pv_kw.any():
            sun = episode.pv_forecast.typical if episode.pv_forecast else episode.pv_kw
            added -= random.exponential(0.6 * abs(mean)) * _by_hour(
                self.site, sun / (sun.max() or 1.0)
            )
        return _mixed("price_per_kwh", "price_forecast", [episode, other], shares, added)

    def arrays(self, days: Sequence[Day], sizes: Floats) -> tuple[Packed, Outlook]:
        """`sizes` multiply an episode's powers, which is like dividing its grid limit."""
        episodes = [day.episode for day in days]
        packed = pack_to_size(self.site, episodes, self.steps, self._slots, 1, np.float32)
        steps, factor = packed.steps, sizes[:, None, None].astype(np.float32)
        sized = ("generation_kw", "new_demand_kwh", "spare_kwh", "top_kw", "beyond_kwh")
        steps = steps._replace(**{key: getattr(steps, key) * factor for key in sized})
        each = map(self._outlook, days, steps.new_demand_kwh.sum(axis=2), sizes)
        outlooks = (np.array(one, np.float32) for one in zip(*each, strict=True))
        return packed._replace(steps=steps), Outlook(*outlooks)

    def _sizes(self, count: int, random: np.random.Generator) -> Floats:
        other = np.exp(random.uniform(-0.6, 0.45, count))
        return np.where(random.random(count) < self._config.other_sites, other, 1.0)

    def _outlook(self, day: Day, new_kwh: Floats, size: float) -> Outlook:
        episode = day.episode
        site, step = self.site, np.minimum(np.arange(self.steps), episode.n_steps - 1)
        calendar = calendar_of(episode, site.step_minutes)
        clock = Clock(
            calendar.hour[step],
            calendar.weekday[step],
            np.maximum(episode.period_steps - step, 0),
            np.maximum(_known_end(episode, self.steps) - step, 1),
        )
        arriving, later = (day.level * size * one for one in self._usual.ahead(clock))
        arrived, usually = (
            np.column_stack([lfilter([1.0], [1.0, -kept], energy) for kept in fading(site)])
            for energy in (new_kwh / site.charge_efficiency / site.grid_limit_kw, arriving)
        )
        price, generation_kw, building_kw = expected(
            site, episode, step, HOURS_AHEAD * site.steps_per_hour
        )
        series = [price, size * generation_kw, building_kw]
        return outlook(self._usual, clock, series, later, arrived, usually)


def _rows(by_day_and_step: Any, rows: Ints) -> Any:
    return by_day_and_step.reshape(-1, *by_day_and_step.shape[2:])[rows]


def _known_end(episode: Episode, steps: int) -> Any:
    """By step: until when the cars seen so far are known to keep the episode going."""
    ends, cars = np.full(steps, episode.min_steps), episode.cars
    if cars.stated_departure_step is None:
        last_steps = np.ceil(cars.departure_step).astype(np.int64)
        np.maximum.at(ends, cars.arrival_step.astype(np.int64), last_steps)
    return np.maximum.accumulate(ends)


def _some(cars: Cars, kept: Bools) -> Cars:
    names = (name for name in Cars.__dataclass_fields__ if name != "limits")
    columns = {name: one[kept] for name in names if (one := getattr(cars, name)) is not None}
    return Cars(**columns, limits=cars.limits.of(kept) if cars.limits else None)


def _other_stays(cars: Cars, random: np.random.Generator) -> Cars:
    """Else the network learns by heart which drivers of the record leave before they say."""
    assert cars.stated_departure_step is not None
    arrival, factor = cars.arrival_step, random.lognormal(0.0, _STAY_SPREAD, len(cars))
    true, stated = (
        arrival + factor * (steps - arrival)
        for steps in (cars.departure_step, cars.stated_departure_step)
    )
    # No series may end before the episode does.
    true = np.minimum(true, cars.departure_step.max(initial=0))
    return replace(cars, departure_step=true, stated_departure_step=stated)


def _by_hour(site: Site, series: Floats) -> Floats:
    return series[:: site.steps_per_hour].repeat(site.steps_per_hour)[: len(series)]


def _mixed(
    key: str, forecast_key: str, days: list[Episode], shares: list[float], added: Any = 0.0
) -> Episode:
    """The first day with a weighted sum of the days' series, and of their forecasts."""

    def mix(series: list[Floats]) -> Any:
        steps = np.arange(len(series[0]))
        return added + np.dot(shares, [one.take(steps, mode="clip") for one in series])

    changes = {key: mix([getattr(day, key) for day in days])}
    if forecast := getattr(days[0], forecast_key):
        typical = mix([getattr(day, forecast_key).typical for day in days])
        changes[forecast_key] = replace(forecast, typical=typical)
    return replace(days[0], **changes)
