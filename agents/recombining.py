"""New episodes made from the train split's, so that an agent cannot learn its days by heart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sunport.model.episode import Cars, Episode
from sunport.model.site import Site

_SERIES = ("price_per_kwh", "pv_kw", "wind_kw", "price_forecast", "pv_forecast", "wind_forecast")
_DEMAND_SPREAD = 0.15


def recombined(
    site: Site, episodes: Sequence[Episode], count: int, random: np.random.Generator
) -> list[Episode]:
    """Each episode in turn, with a second one's later cars and a third one's prices and weather."""
    weekend = [episode.local_times(site.step_minutes)[0].day_of_week >= 5 for episode in episodes]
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
        if getattr(early, key) is not None
    }
    varied_kwh = columns["demand_kwh"] * random.normal(
        1.0, _DEMAND_SPREAD, len(columns["demand_kwh"])
    )
    most_kwh = (columns["departure_step"] - columns["arrival_step"]) * site.port_step_kwh
    return Cars(**columns | {"demand_kwh": np.clip(varied_kwh, 0.0, most_kwh)})
