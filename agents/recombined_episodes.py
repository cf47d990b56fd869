"""Data augmentation: new episodes made of parts of train episodes, against overfitting."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sunport.model import CarLimits, Cars, Episode, Site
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
    limits = None
    if early.limits and late.limits:
        limits = CarLimits(**_joined(early.limits, late.limits))
    cars = Cars(**_joined(early, late), limits=limits)
    return with_demand(site, cars, cars.demand_kwh * random.normal(1.0, _DEMAND_SPREAD, len(cars)))


def _columns(cars: Cars | CarLimits) -> dict[str, Any]:
    return {key: one for key, one in vars(cars).items() if key != "limits" and one is not None}


def _joined(first: Cars | CarLimits, second: Cars | CarLimits) -> dict[str, Any]:
    return {key: np.append(one, getattr(second, key)) for key, one in _columns(first).items()}


def select_cars(cars: Cars, kept: Bools) -> Cars:
    columns = {key: one[kept] for key, one in _columns(cars).items()}
    return Cars(**columns, limits=cars.limits.of(kept) if cars.limits else None)


def with_demand(site: Site, cars: Cars, demand_kwh: Floats) -> Cars:
    """The cars with new demands, each cut to what its stay and its battery allow."""
    most_kwh = deliverable_kwh(site, cars)
    if cars.limits and cars.limits.to_full_kwh is not None:
        most_kwh = np.minimum(most_kwh, np.maximum(cars.limits.to_full_kwh - cars.spare_kwh, 0.0))
    return replace(cars, demand_kwh=np.clip(demand_kwh, 0.0, most_kwh))
