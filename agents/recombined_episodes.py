"""Data augmentation: new episodes made of parts of train episodes, against overfitting."""

from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from sunport.model import Cars, Episode, Site
from sunport.model.cars import deliverable_kwh
from sunport.model.episode import SERIES
from sunport.support.arrays import Bools, Floats

_SERIES = (*SERIES, *SERIES.values())
_DEMAND_SPREAD = 0.15


def recombined(
    site: Site, episodes: Sequence[Episode], count: int, random: np.random.Generator
) -> list[Episode]:
    """Make `count` episodes, going through the given ones in turn.

    Each keeps its early cars, takes its later cars from a random episode of the same kind (weekday
    or weekend), and takes all its series, such as prices and weather, from a third.
    """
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
        steps = cars.departure_step.max(initial=own.min_steps)
        long_enough = [other for other in episodes if len(other.pv_kw) >= steps]
        third = long_enough[random.integers(len(long_enough))]
        mixed.append(replace(own, cars=cars, **{key: getattr(third, key) for key in _SERIES}))
    return mixed


def _spliced(
    site: Site, early: Cars, late: Cars, cut_step: float, random: np.random.Generator
) -> Cars:
    """The cars of `early` that arrive before the cut and the rest of `late`, with noisy demands."""
    early = select_cars(early, early.arrival_step < cut_step)
    late = select_cars(late, late.arrival_step >= cut_step)
    cars = _joined(early, late)
    return with_demand(site, cars, cars.demand_kwh * random.normal(1.0, _DEMAND_SPREAD, len(cars)))


def _joined(first: Any, second: Any) -> Any:
    """Join two `Cars`, and with them their limits and habits, array by array."""
    if first is None:
        return None
    if not is_dataclass(first):
        return np.concatenate([first, second])
    joined = {key: _joined(one, getattr(second, key)) for key, one in vars(first).items()}
    return replace(first, **joined)  # type: ignore[type-var]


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
