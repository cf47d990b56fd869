"""One day, week or month at a site: its cars, prices and generation."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

import numpy as np
import pandas as pd

from sunport.model.cars import Cars
from sunport.model.forecast import Forecast
from sunport.model.habits import PastSessions
from sunport.model.site import Site
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.hashing import ADDED
from sunport.support.text import counted, html_facts
from sunport.support.time_zones import time_zone

Knowledge = Literal["known", "stated", "hidden"]

LOOKAHEAD_HOURS = 24
SERIES = {
    "price_per_kwh": "price_forecast",
    "pv_kw": "pv_forecast",
    "wind_kw": "wind_forecast",
    "building_kw": "building_forecast",
    "carbon_kg_per_kwh": "carbon_forecast",
    "dynamic_limit_kw": "dynamic_limit_forecast",
}
"""The fields of an episode that hold a series, and those that hold their forecasts."""


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """The cars that arrive in one period, with a price and generation for each step.

    The episode lasts until the last car has left, and at least `min_steps`. The series may run on
    past that, for policies to look ahead. Steps past `own_steps` also belong to the next
    episode, so only what the cars and the battery add to their bill counts. A series that has no
    forecast is known in advance.

    Args:
        name: Its first local date, in a loaded scenario.
        cars: The charging sessions, with their times in steps.
        price_per_kwh: The import price in each step.
        pv_kw: Solar power in each step.
        wind_kw: Wind power in each step.
        period_steps: For how long cars may still arrive.
        min_steps: The fewest steps that it lasts.
        start: When its first step begins.
        timezone: The name of the site's time zone.
        capped_kwh: Demand that was left out, as no port could have delivered it in the stay.
        price_forecast: What policies see of later prices.
        pv_forecast: The same for solar power.
        wind_forecast: The same for wind power.
        building_kw: A load that shares the meter.
        carbon_kg_per_kwh: What import emits.
        building_forecast: What policies see of the building's later load.
        carbon_forecast: The same for carbon.
        dynamic_limit_kw: An import limit for each step. The lower of it and the site's holds.
        dynamic_limit_forecast: What policies see of its later values.
        earlier_sessions: The latest sessions that began before it. Policies see those that ended.

    Example:
        ```python
        from sunport.data import load_scenario

        episode = load_scenario("demo").episodes("test")[0]
        print(episode, episode.price_per_kwh[: episode.n_steps].mean())
        ```
    """

    name: str
    cars: Cars
    price_per_kwh: Floats
    pv_kw: Floats
    wind_kw: Floats
    period_steps: int
    min_steps: int = 1
    start: datetime = field(default=datetime(2024, 1, 1, tzinfo=UTC))
    timezone: str = "UTC"
    capped_kwh: float = 0.0
    price_forecast: Forecast | None = None
    pv_forecast: Forecast | None = None
    wind_forecast: Forecast | None = None
    building_kw: Floats | None = field(default=None, metadata={ADDED: True})
    carbon_kg_per_kwh: Floats | None = field(default=None, metadata={ADDED: True})
    building_forecast: Forecast | None = field(default=None, metadata={ADDED: True})
    carbon_forecast: Forecast | None = field(default=None, metadata={ADDED: True})
    dynamic_limit_kw: Floats | None = field(default=None, metadata={ADDED: True})
    dynamic_limit_forecast: Forecast | None = field(default=None, metadata={ADDED: True})
    earlier_sessions: PastSessions | None = field(default=None, metadata={ADDED: True})

    def __post_init__(self) -> None:
        if self.min_steps < 1 or self.period_steps < 1:
            raise InputError(f"Episode {self.name}: min_steps and period_steps must be at least 1.")
        for key in SERIES:
            if (series := getattr(self, key)) is None:
                continue
            if len(series) != len(self.price_per_kwh) or len(series) < self.n_steps:
                raise InputError(
                    f"Episode {self.name}: {key} has {len(series)} values. Give all the series "
                    f"one length, of at least the episode's {self.n_steps} steps."
                )
            if not np.isfinite(series).all() or (key != "price_per_kwh" and series.min() < 0):
                raise InputError(f"Episode {self.name}: {key} has a missing or impossible value.")

    def __repr__(self) -> str:
        return (
            f"Episode({self.name!r}, {counted(len(self.cars), 'car')}, "
            f"{self.cars.demand_kwh.sum():,.0f} kWh, {counted(self.n_steps, 'step')})"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Start": f"{self.local_start:%Y-%m-%d %H:%M}, {self.timezone}",
            "Steps": f"{self.n_steps:,}",
            "Cars": f"{len(self.cars):,}, at most {self.cars.most_at_once():,} at once",
            "Demand, kWh": f"{self.cars.demand_kwh.sum():,.1f}",
        }
        for key in SERIES:
            if (series := getattr(self, key)) is not None and (own := series[: self.n_steps]).any():
                facts[key] = f"{own.min():,.4g} to {own.max():,.4g}, mean {own.mean():,.4g}"
        return html_facts(f"Episode {self.name}", facts)

    @property
    def n_steps(self) -> int:
        """How many steps it lasts."""
        return int(np.ceil(self.cars.departure_step.max(initial=self.min_steps)))

    @property
    def own_steps(self) -> int:
        """The length of its own period. Later steps, for late cars, overlap the next episode."""
        return max(self.period_steps, self.min_steps)

    @property
    def departures(self) -> Knowledge:
        """What policies know of when a car leaves, as in the scenario's key of this name."""
        if self.cars.stated_departure_step is None:
            return "known"
        earlier = self.earlier_sessions
        return "stated" if earlier is None or earlier.stated_stay_steps is not None else "hidden"

    @property
    def demand(self) -> Knowledge:
        """The same for what a car needs."""
        if self.cars.stated_demand_kwh is None:
            return "known"
        earlier = self.earlier_sessions
        return "stated" if earlier is None or earlier.requested_kwh is not None else "hidden"

    @property
    def generation_kw(self) -> Floats:
        """Solar and wind power together."""
        return self.pv_kw + self.wind_kw

    @property
    def base_load_kw(self) -> Floats:
        """The building's load, or zeros without one."""
        return np.zeros(len(self.pv_kw)) if self.building_kw is None else self.building_kw

    @property
    def local_start(self) -> datetime:
        """When the first step begins, on the site's clock."""
        return self.start.astimezone(time_zone(self.timezone))

    @property
    def start_hour(self) -> float:
        """The time of the first step on the site's clock."""
        start = self.local_start
        return start.hour + start.minute / 60

    def local_times(self, step_minutes: int) -> pd.DatetimeIndex:
        """The start of each step of the series on the site's clock."""
        times = pd.date_range(self.start, periods=len(self.pv_kw), freq=f"{step_minutes}min")
        return times.tz_convert(time_zone(self.timezone))

    def expected_price(self, step: Ints, ahead: Ints) -> Floats:
        """The price that a policy at `step` may expect `ahead` steps later."""
        return _expect(self.price_per_kwh, self.price_forecast, step, ahead)

    def expected_generation_kw(self, step: Ints, ahead: Ints) -> Floats:
        """The generation that a policy at `step` may expect `ahead` steps later."""
        pv_kw = _expect(self.pv_kw, self.pv_forecast, step, ahead)
        wind_kw = _expect(self.wind_kw, self.wind_forecast, step, ahead)
        return np.maximum(pv_kw, 0.0) + np.maximum(wind_kw, 0.0)

    def expected_building_kw(self, step: Ints, ahead: Ints) -> Floats | None:
        """The same for the building's load, or None without one."""
        return self._expected("building_kw", step, ahead)

    def expected_carbon(self, step: Ints, ahead: Ints) -> Floats | None:
        """The same for carbon, or None without its data."""
        return self._expected("carbon_kg_per_kwh", step, ahead)

    def expected_grid_limit_kw(self, site: Site, step: Ints, ahead: Ints) -> Floats:
        """The same for the grid limit in force at this site."""
        limit_kw = self._expected("dynamic_limit_kw", step, ahead)
        if limit_kw is None:
            return np.full(np.broadcast(step, ahead).shape, site.grid_limit_kw)
        return np.minimum(limit_kw, site.grid_limit_kw)

    def _expected(self, key: str, step: Ints, ahead: Ints) -> Floats | None:
        if (actual := getattr(self, key)) is None:
            return None
        return np.maximum(_expect(actual, getattr(self, SERIES[key]), step, ahead), 0.0)


def _expect(actual: Floats, forecast: Forecast | None, step: Ints, ahead: Ints) -> Floats:
    ahead = np.minimum(ahead, len(actual) - 1 - step)
    return actual[step + ahead] if forecast is None else forecast.predict(actual, step, ahead)
