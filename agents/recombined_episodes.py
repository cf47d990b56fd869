"""New episodes made from the train split's, so that an agent cannot learn its days by heart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sunport.model.cars import CarLimits, Cars, deliverable_kwh
from sunport.model.episode import SERIES, Episode
from sunport.model.site import Site

_SERIES = (*SERIES, *SERIES.values())
_DEMAND_SPREAD = 0.15


def recombined(
    site: Site, episodes: Sequence[Episode], count: int, random: np.random.Generator
) -> list[Episode]:
    """Each episode in turn, with a second one's later cars and a third one's prices and weather."""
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
    """The first day's cars until the cut and the second's after it, with demands varied."""
    before, after = early.arrival_step < cut_step, late.arrival_step >= cut_step
    columns = {
        key: np.concatenate([getattr(early, key)[before], getattr(late, key)[after]])
        for key in Cars.__dataclass_fields__
        if key != "limits" and getattr(early, key) is not None
    }
    varied_kwh = columns["demand_kwh"] * random.normal(
        1.0, _DEMAND_SPREAD, len(columns["demand_kwh"])
    )
    limits = None
    if early.limits and late.limits:
        theirs = late.limits.of(after).columns()
        ours = early.limits.of(before).columns()
        limits = CarLimits(**{key: np.append(one, theirs[key]) for key, one in ours.items()})  # type: ignore[arg-type]
    cars = Cars(**columns, limits=limits)
    most_kwh = deliverable_kwh(site, cars)
    if limits and limits.to_full_kwh is not None:
        most_kwh = np.minimum(most_kwh, np.maximum(limits.to_full_kwh - cars.spare_kwh, 0.0))
    return replace(cars, demand_kwh=np.clip(varied_kwh, 0.0, most_kwh))
