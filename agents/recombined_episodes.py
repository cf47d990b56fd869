"""Data augmentation: new episodes made of parts of train episodes, against overfitting."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any, cast

import numpy as np

from sunport.model import Cars, Episode, Site
from sunport.model.cars import deliverable_kwh
from sunport.model.episode import SERIES
from sunport.support.arrays import Bools, Floats, Ints

_SERIES = (*SERIES, *SERIES.values())
_DEMAND_SPREAD = 0.15
# The trend is followed to this many times the train split's length, from its start. That covers a
# validation split of a fifth, and then a future as long as the past.
_TREND_SPANS = 2.5
_BUSIEST_SPREADS = 3.0


def recombined(
    site: Site,
    episodes: Sequence[Episode],
    count: int,
    random: np.random.Generator,
    busier: bool = False,
) -> list[Episode]:
    """Make `count` episodes, going through the given ones in turn.

    Each keeps its early cars, takes its later cars from a random episode of the same kind (weekday
    or weekend), and takes all its series, such as prices and weather, from a third.

    If `busier`, it also gets further cars, as the future may be busier than the past. Their demand
    is uniform from zero to the larger of three standard deviations of demand between weeks, and the
    growth that the episodes' trend has still to bring.
    """
    days = np.array([(episode.start - episodes[0].start).days for episode in episodes])
    growth_kwh_per_day = _demand_growth(episodes, days) if busier else 0.0
    weekend = [episode.local_start.weekday() >= 5 for episode in episodes]
    mixed = []
    for turn in range(count):
        index = turn % len(episodes)
        own = episodes[index]
        alike = [
            other for other, kind in zip(episodes, weekend, strict=True) if kind == weekend[index]
        ]
        cut_step = random.uniform(0.25, 0.75) * own.period_steps
        cars = _spliced(site, own.cars, alike[random.integers(len(alike))].cars, cut_step, random)
        if busier:
            spread_kwh = _weekly_spread_kwh(alike)
            growth_kwh = growth_kwh_per_day * (_TREND_SPANS * days.max() - days[index])
            more_kwh = random.uniform(0, max(_BUSIEST_SPREADS * spread_kwh, growth_kwh))
            cars = _with_more_cars(cars, alike, more_kwh, random)
        steps = cars.departure_step.max(initial=own.min_steps)
        long_enough = [other for other in episodes if len(other.pv_kw) >= steps]
        third = long_enough[random.integers(len(long_enough))]
        mixed.append(replace(own, cars=cars, **{key: getattr(third, key) for key in _SERIES}))
    return mixed


def _demand_growth(episodes: Sequence[Episode], days: Ints) -> float:
    """The slope of an episode's demand, in kWh a day. It is 0 unless demand clearly grows."""
    from scipy.stats import linregress  # slow to import

    if len(set(days)) < 3:
        return 0.0
    trend = linregress(days, [episode.cars.demand_kwh.sum() for episode in episodes])
    return float(trend.slope) if trend.slope > 2 * trend.stderr else 0.0


def _weekly_spread_kwh(episodes: Sequence[Episode]) -> float:
    """The standard deviation of each week's mean episode. Days also vary, but not lastingly."""
    weeks = np.array([(episode.start - episodes[0].start).total_seconds() for episode in episodes])
    weeks = np.round(weeks / 86_400) // 7
    demands_kwh = np.array([episode.cars.demand_kwh.sum() for episode in episodes])
    return float(np.std([demands_kwh[weeks == week].mean() for week in np.unique(weeks)]))


def _with_more_cars(
    cars: Cars, episodes: Sequence[Episode], more_kwh: float, random: np.random.Generator
) -> Cars:
    """Add cars drawn from the episodes, whose demands are expected to sum to `more_kwh`."""
    share = more_kwh / max(sum(episode.cars.demand_kwh.sum() for episode in episodes), 1e-6)
    for episode in episodes:
        if (drawn := random.random(len(episode.cars)) < share).any():
            cars = _joined(cars, select_cars(episode.cars, drawn))
    return cars


def _spliced(
    site: Site, early: Cars, late: Cars, cut_step: float, random: np.random.Generator
) -> Cars:
    """The cars of `early` that arrive before the cut and the rest of `late`, with noisy demands."""
    early = select_cars(early, early.arrival_step < cut_step)
    late = select_cars(late, late.arrival_step >= cut_step)
    cars = _joined(early, late)
    return with_demand(site, cars, cars.demand_kwh * random.normal(1.0, _DEMAND_SPREAD, len(cars)))


def _joined(first: Cars, second: Cars) -> Cars:
    """Join two `Cars` in order of arrival, and with them their limits and habits."""
    order = np.argsort(np.concatenate([first.arrival_step, second.arrival_step]), kind="stable")

    def join(one: Any, other: Any) -> Any:
        if one is None:
            return None
        if not is_dataclass(one):
            return np.concatenate([one, other])[order]
        joined = {key: join(part, getattr(other, key)) for key, part in vars(one).items()}
        return replace(one, **joined)  # type: ignore[type-var]

    return cast(Cars, join(first, second))


def select_cars(cars: Cars, kept: Bools) -> Cars:
    columns: dict[str, Any] = {key: one[kept] for key, one in cars.columns().items()}
    limits, habits = cars.limits and cars.limits.of(kept), cars.habits and cars.habits.of(kept)
    return Cars(**columns, limits=limits, habits=habits)


def with_demand(site: Site, cars: Cars, demand_kwh: Floats) -> Cars:
    """The cars with new demands, each cut to what its stay and its battery allow."""
    demand_kwh, spare_kwh = np.maximum(demand_kwh, 0.0), cars.told_spare_kwh
    if cars.limits and cars.limits.to_full_kwh is not None:
        demand_kwh = np.minimum(demand_kwh, np.maximum(cars.limits.to_full_kwh - spare_kwh, 0.0))
    possible_kwh = np.minimum(demand_kwh, deliverable_kwh(site, cars))
    if cars.uncapped_kwh is not None:
        spare_kwh = spare_kwh + (demand_kwh - possible_kwh)
        cars = replace(cars, uncapped_kwh=demand_kwh, spare_kwh=spare_kwh)
    return replace(cars, demand_kwh=possible_kwh)
