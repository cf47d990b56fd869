"""Data augmentation and minibatches for `backprop`.

Most of a good policy's regret comes from a few congested days, of which the train split has too
few. Training therefore uses spliced train episodes with randomised demand, sun and prices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from sunport.agents.backprop.config import BackpropConfig
from sunport.agents.backprop.forecast_features import (
    HOURS_AHEAD,
    Outlook,
    SiteProfile,
    StepTime,
    decay_per_step,
    outlook,
)
from sunport.agents.recombined_episodes import recombined, select_cars, with_demand
from sunport.data import Scenario
from sunport.envs.differentiable import Packed, Steps, forecast_series, pack_to_size
from sunport.model import Cars, Episode, Site
from sunport.model.calendar import calendar_of
from sunport.support.arrays import Floats, Ints

# An episode with under this share of the mean demand teaches little, and is drawn at this rate.
_QUIET = 0.25
# The chances that an episode loses some cars, that its late cars need more energy, and that its
# prices fall while the sun shines.
_THIN_CHANCE, _SURGE_CHANCE, _SUNNY_PRICE_CHANCE = 0.25, 0.1, 0.3
# The chance that the two weeks before had low demand, for a thinned episode and for any other.
_LOW_WEEKS_IF_THIN, _LOW_WEEKS_OTHERWISE = 0.7, 0.015
_STAY_SPREAD = 0.06
# Each episode is used this many times, as making it takes about half as long as its gradient.
_USES = 3
_CAR_FIELDS = ("new_demand_kwh", "spare_kwh", "share", "true_share")


def _with_continuous_currents(site: Site) -> Site:
    """Training takes currents as continuous. The gate rounds them when the agent plays."""
    smooth = {"min_a": 0.0, "step_a": 0.0}
    groups = {name: group.model_copy(update=smooth) for name, group in site.groups.items()}
    return site.model_copy(update={"groups": groups})


class TrainingEpisode(NamedTuple):
    episode: Episode
    level: float = 1.0  # the demand of the two weeks before it, divided by the usual demand


class Minibatch(NamedTuple):
    packed: Packed
    outlooks: Outlook


class EpisodeSampler:
    """Makes minibatches of `num_envs` lanes. A lane is a sequence of `lane_steps` steps.

    It holds one episode, or, where that leaves the gradient the same, several episodes end to end
    without their steps that have no car.
    """

    batches_per_round = 24

    def __init__(self, scenario: Scenario, config: BackpropConfig) -> None:
        self.site = _with_continuous_currents(scenario.site)
        self._config, self._train = config, scenario.episodes("train")
        # Use the history that the policy will be given when it is scored.
        self._profile = SiteProfile(scenario.site, scenario.history or self._train)
        self.steps = self.lane_steps = max(episode.n_steps for episode in self._train)
        busiest = max(episode.cars.most_at_once() for episode in self._train)
        self._slots = 4 * int(np.ceil(1.05 * busiest / 4))
        demand_kwh = np.array([episode.cars.demand_kwh.sum() for episode in self._train])
        self._draw_chance = np.where(demand_kwh < _QUIET * demand_kwh.mean(), _QUIET, 1.0)
        site, parts = self.site, scenario.parts
        # A ramp limit, battery, building or demand charge ties steps together. This differs from
        # `Episode.min_steps`, which paid export raises and a demand charge does not.
        self._joins_episodes = site.grid_ramp_kw is None and not (
            parts.battery or parts.building or parts.demand_charge
        )
        self._episodes_per_lane = 1.0
        if self._joins_episodes:
            busy = [len(np.unique(episode.cars.presence.step)) for episode in self._train]
            mean_steps = np.average(busy, weights=self._draw_chance)
            self.lane_steps = max(self.steps, int(2.2 * mean_steps))
            self._episodes_per_lane = self.lane_steps / mean_steps

    def minibatches(self, random: np.random.Generator, first: int) -> Iterator[Minibatch]:
        """Draw one round's episodes, and yield its minibatches from number `first` on."""
        lanes = self._config.num_envs
        count = int(np.ceil(self.batches_per_round * lanes * self._episodes_per_lane / _USES))
        packed, outlooks = self.arrays(self._draw(count, random), self._draw_sizes(count, random))
        used = packed.steps.running & (packed.steps.top_kw.any(axis=2) | (not self._joins_episodes))
        # For each episode, its used steps as indices into the flattened [episode, step] axes.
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
                **{key: getattr(steps, key) * (running > 0)[..., None] for key in _CAR_FIELDS},
            )
            lanes_packed = Packed(steps, packed.left_out_objective[[own[0] for own in days]])
            yield Minibatch(lanes_packed, Outlook(*(_rows(one, table) for one in outlooks)))

    def _fill_lane(self, queue: list[int], rows: list[Ints]) -> list[int]:
        """Pick the next episodes in the queue that fit in a lane, and move them to its end."""
        days, free = [], self.lane_steps
        for day in queue[: 32 if self._joins_episodes else 1]:
            if len(rows[day]) <= free:
                days.append(day)
                free -= len(rows[day])
                queue.remove(day)
        queue += days
        return days

    def _draw(self, count: int, random: np.random.Generator) -> list[TrainingEpisode]:
        drawn: list[TrainingEpisode] = []
        while len(drawn) < count:
            kept = np.flatnonzero(random.random(len(self._draw_chance)) < self._draw_chance)
            episodes = [self._train[index] for index in random.permutation(kept)]
            days = list(map(TrainingEpisode, episodes))
            if self._config.recombine and episodes:
                spliced = recombined(self.site, episodes, len(episodes), random)
                days = [self._vary_cars(self._vary_series(e, random), random) for e in spliced]
            drawn += [day for day in days if day.episode.cars.most_at_once() <= self._slots]
        return drawn[:count]

    def _vary_cars(self, episode: Episode, random: np.random.Generator) -> TrainingEpisode:
        cars, thin, share = episode.cars, random.random() < _THIN_CHANCE, random.uniform(0.25, 0.9)
        if thin:
            cars = select_cars(cars, random.random(len(cars)) < share)
        if cars.stated_departure_step is not None:
            cars = _vary_stays(cars, random)
        scale = random.uniform(0.92, 1.12)
        demand_kwh, level = scale * cars.demand_kwh, np.sqrt(scale)
        if random.random() < (_LOW_WEEKS_IF_THIN if thin else _LOW_WEEKS_OTHERWISE):
            level *= share * random.lognormal(0.0, 0.1)
        if random.random() < _SURGE_CHANCE:
            late = cars.arrival_step > random.uniform(0.25, 0.6) * episode.period_steps
            demand_kwh[late] *= random.uniform(1.0, 1.5)
        cars = with_demand(self.site, cars, demand_kwh)
        return TrainingEpisode(replace(episode, cars=cars), level)

    def _vary_series(self, episode: Episode, random: np.random.Generator) -> Episode:
        episode = _mix_series("pv_kw", "pv_forecast", [episode], [random.uniform(0.6, 1.1)])
        if not self._config.vary_prices:
            return episode
        other = self._train[random.integers(len(self._train))]
        own, spread = random.uniform(0.5, 1.0), random.uniform(0.8, 1.5)
        shares = [own * spread, (1 - own) * spread]
        mean = episode.price_per_kwh.mean()
        added = np.full(len(episode.pv_kw), mean * (1 - spread))
        if random.random() < _SUNNY_PRICE_CHANCE and episode.pv_kw.any():
            sun = episode.pv_forecast.typical if episode.pv_forecast else episode.pv_kw
            hour = self.site.steps_per_hour
            hourly_sun = (sun / (sun.max() or 1.0))[::hour].repeat(hour)[: len(sun)]
            added -= random.exponential(0.6 * abs(mean)) * hourly_sun
        return _mix_series("price_per_kwh", "price_forecast", [episode, other], shares, added)

    def arrays(self, days: Sequence[TrainingEpisode], sizes: Floats) -> tuple[Packed, Outlook]:
        """Pack episodes. `sizes` scale their cars and generation, as if dividing the grid limit."""
        episodes = [day.episode for day in days]
        packed = pack_to_size(self.site, episodes, self.steps, self._slots, 1, np.float32)
        steps, factor = packed.steps, sizes[:, None, None].astype(np.float32)
        sized = ("generation_kw", "new_demand_kwh", "spare_kwh", "top_kw", "beyond_kwh")
        steps = steps._replace(**{key: getattr(steps, key) * factor for key in sized})
        each = map(self._outlook, days, steps.new_demand_kwh.sum(axis=2), sizes)
        outlooks = (np.array(one, np.float32) for one in zip(*each, strict=True))
        return packed._replace(steps=steps), Outlook(*outlooks)

    def _draw_sizes(self, count: int, random: np.random.Generator) -> Floats:
        other = np.exp(random.uniform(-0.6, 0.45, count))
        return np.where(random.random(count) < self._config.other_sites, other, 1.0)

    def _outlook(self, day: TrainingEpisode, new_kwh: Floats, size: float) -> Outlook:
        episode = day.episode
        site, step = self.site, np.minimum(np.arange(self.steps), episode.n_steps - 1)
        calendar = calendar_of(episode, site.step_minutes)
        time = StepTime(
            calendar.hour[step],
            calendar.weekday[step],
            np.maximum(episode.period_steps - step, 0),
            np.maximum(_known_end(episode, self.steps) - step, 1),
        )
        arriving, later = (day.level * size * one for one in self._profile.usual_arrivals(time))
        arrived, usually = (
            np.column_stack([lfilter([1.0], [1.0, -kept], energy) for kept in decay_per_step(site)])
            for energy in (new_kwh / site.charge_efficiency / site.grid_limit_kw, arriving)
        )
        price, generation_kw, *others = forecast_series(
            site, episode, step, HOURS_AHEAD * site.steps_per_hour
        )
        series = [price, size * generation_kw, *others]
        return outlook(self._profile, time, series, later, arrived, usually)


def _rows(by_day_and_step: Any, rows: Ints) -> Any:
    return by_day_and_step.reshape(-1, *by_day_and_step.shape[2:])[rows]


def _known_end(episode: Episode, steps: int) -> Any:
    """For each step, the earliest end of the episode that a policy can know of by then."""
    ends, cars = np.full(steps, episode.min_steps), episode.cars
    if cars.stated_departure_step is None:
        last_steps = np.ceil(cars.departure_step).astype(np.int64)
        np.maximum.at(ends, cars.arrival_step.astype(np.int64), last_steps)
    return np.maximum.accumulate(ends)


def _vary_stays(cars: Cars, random: np.random.Generator) -> Cars:
    """Randomise stays, or the network memorises which drivers leave earlier than they state."""
    assert cars.stated_departure_step is not None
    arrival, factor = cars.arrival_step, random.lognormal(0.0, _STAY_SPREAD, len(cars))
    true, stated = (
        arrival + factor * (steps - arrival)
        for steps in (cars.departure_step, cars.stated_departure_step)
    )
    # The episode must not outlast its series.
    true = np.minimum(true, cars.departure_step.max(initial=0))
    return replace(cars, departure_step=true, stated_departure_step=stated)


def _mix_series(
    key: str, forecast_key: str, days: list[Episode], shares: list[float], added: Any = 0.0
) -> Episode:
    """The first episode, with one series and its forecast replaced by a weighted sum over all."""

    def mix(series: list[Floats]) -> Any:
        steps = np.arange(len(series[0]))
        return added + np.dot(shares, [one.take(steps, mode="clip") for one in series])

    changes = {key: mix([getattr(day, key) for day in days])}
    if forecast := getattr(days[0], forecast_key):
        typical = mix([getattr(day, forecast_key).typical for day in days])
        changes[forecast_key] = replace(forecast, typical=typical)
    return replace(days[0], **changes)
