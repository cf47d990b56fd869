"""One day, week or month at a site: its cars, prices and generation."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunport.model.forecast import Forecast
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError

LOOKAHEAD_HOURS = 24


class Presence(NamedTuple):
    """Every pair of a car and a step of its stay, by car and then by step."""

    car: Ints
    step: Ints
    share: Floats


def presence(arrival_step: Floats, departure_step: Floats) -> Presence:
    """List the steps of each stay, with the share of each for which the car is there."""
    first = np.floor(arrival_step).astype(np.int64)
    count = np.maximum(np.ceil(departure_step).astype(np.int64) - first, 0)
    car = np.repeat(np.arange(len(first)), count)
    step = np.arange(len(car)) + np.repeat(first - (np.cumsum(count) - count), count)
    share = np.minimum(departure_step[car], step + 1) - np.maximum(arrival_step[car], step)
    return Presence(car, step, share)


@dataclass(frozen=True, eq=False)
class Cars:
    """Charging sessions in order of arrival. Times are in steps, and need not be whole.

    A car is owed `demand_kwh` and can take `spare_kwh` more, both after the charger's losses.
    With `stated_departure_step`, policies see that in place of the true departure.
    """

    arrival_step: Floats
    departure_step: Floats
    demand_kwh: Floats
    spare_kwh: Floats
    stated_departure_step: Floats | None = None

    def __post_init__(self) -> None:
        columns = [column for column in vars(self).values() if column is not None]
        if any(np.shape(column) != (len(self),) for column in columns):
            raise InputError("The cars' arrays differ in shape. Give one value per car in each.")
        if not all(np.all(np.isfinite(column) & (column >= 0)) for column in columns):
            raise InputError("The cars' times and energies must be finite and not negative.")
        if np.any(np.diff(self.arrival_step) < 0):
            raise InputError("The cars are out of order. Sort them by arrival.")
        if np.any(self.departure_step <= self.arrival_step):
            raise InputError("A car leaves before it arrives. Give every car a stay.")

    def __len__(self) -> int:
        return len(self.arrival_step)

    def most_at_once(self) -> int:
        """The most cars in any one step, which is also the number of slots that they take."""
        gone = np.searchsorted(np.sort(np.ceil(self.departure_step)), self.arrival_step, "right")
        return int((np.arange(1, len(self) + 1) - gone).max(initial=0))

    @cached_property
    def presence(self) -> Presence:
        return presence(self.arrival_step, self.departure_step)

    @cached_property
    def slots(self) -> Ints:
        """Each car's slot: the lowest that is free for the whole of its first step."""
        free_from = np.zeros(len(self))
        slots = np.zeros(len(self), dtype=np.int64)
        in_use = 0
        for car, first_step in enumerate(np.floor(self.arrival_step)):
            slots[car] = slot = int(np.argmax(free_from[: in_use + 1] <= first_step))
            free_from[slot] = np.ceil(self.departure_step[car])
            in_use = max(in_use, slot + 1)
        return slots


@dataclass(frozen=True, eq=False)
class Episode:
    """The cars that arrive in one period, with a price and generation for each step.

    The episode lasts until the last car has left, and at least `min_steps`. The series may run on
    past that, for policies to look ahead; only the episode's own steps are billed. Without a
    forecast, a series is known in advance. `period_steps` is how long cars may still arrive.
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

    def __post_init__(self) -> None:
        if self.min_steps < 1 or self.period_steps < 1:
            raise InputError(f"Episode {self.name}: min_steps and period_steps must be at least 1.")
        for key in ("price_per_kwh", "pv_kw", "wind_kw"):
            series = getattr(self, key)
            if len(series) != len(self.price_per_kwh) or len(series) < self.n_steps:
                raise InputError(
                    f"Episode {self.name}: {key} has {len(series)} values. Give the three series "
                    f"one length, of at least the episode's {self.n_steps} steps."
                )
            if not np.isfinite(series).all() or (key != "price_per_kwh" and series.min() < 0):
                raise InputError(f"Episode {self.name}: {key} has a missing or impossible value.")

    @cached_property
    def n_steps(self) -> int:
        return int(np.ceil(self.cars.departure_step.max(initial=self.min_steps)))

    @cached_property
    def generation_kw(self) -> Floats:
        return self.pv_kw + self.wind_kw

    @cached_property
    def start_hour(self) -> float:
        """The time of the first step on the site's clock."""
        start = pd.Timestamp(self.start).tz_convert(self.timezone)
        return start.hour + start.minute / 60

    def local_times(self, step_minutes: int) -> pd.DatetimeIndex:
        """The start of each step of the series on the site's clock."""
        times = pd.date_range(self.start, periods=len(self.pv_kw), freq=f"{step_minutes}min")
        return times.tz_convert(self.timezone)

    def expected_price(self, step: Ints, ahead: Ints) -> Floats:
        """The price that a policy at `step` may expect `ahead` steps later."""
        return _expect(self.price_per_kwh, self.price_forecast, step, ahead)

    def expected_generation_kw(self, step: Ints, ahead: Ints) -> Floats:
        """The generation that a policy at `step` may expect `ahead` steps later."""
        pv_kw = _expect(self.pv_kw, self.pv_forecast, step, ahead)
        wind_kw = _expect(self.wind_kw, self.wind_forecast, step, ahead)
        return np.maximum(pv_kw, 0.0) + np.maximum(wind_kw, 0.0)


def _expect(actual: Floats, forecast: Forecast | None, step: Ints, ahead: Ints) -> Floats:
    ahead = np.minimum(ahead, len(actual) - 1 - step)
    return actual[step + ahead] if forecast is None else forecast.predict(actual, step, ahead)
