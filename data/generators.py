"""Made-up cars and prices, for scenarios that need no download.

They draw from `RandomState`, whose streams NumPy has frozen, so a seed gives the same scenario in
every release.
"""

from datetime import date, timedelta
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtr

from sunport.support.arrays import Floats
from sunport.support.settings import Settings

_PERCENTILES = np.array([0, 5, 25, 50, 75, 95, 100]) / 100
# Arrival hour, stay in hours and energy in kWh at those percentiles, after ACN-Data's JPL site.
_WEEKDAY = np.array(
    [
        [5.0, 5.7, 6.7, 7.3, 12.0, 16.6, 21.0],
        [0.3, 1.5, 4.2, 8.6, 9.8, 11.1, 14.0],
        [0.6, 2.4, 6.6, 11.7, 18.1, 40.0, 55.0],
    ]
)
_WEEKEND = np.array(
    [
        [5.0, 5.8, 8.9, 11.1, 13.3, 17.1, 21.0],
        [0.3, 1.1, 2.5, 3.6, 6.1, 9.4, 12.0],
        [0.5, 0.8, 2.2, 8.2, 13.3, 31.2, 45.0],
    ]
)
# A log holds delivered energy, so a short stay cannot have had much.
_MOST_MEAN_KW = 6.0
# Dutch day-ahead means of 2023 by local hour, EUR/MWh.
_HOURLY_PRICE = np.array(
    [
        [93, 85, 81, 77, 77, 82, 98, 114, 120, 109, 94, 82],
        [71, 64, 65, 73, 87, 109, 126, 136, 131, 118, 110, 98],
    ],
    dtype=np.float64,
).ravel()
# Early shift, daytime and overnight: share of cars, then mean and deviation of arrival and stay.
_CARPARK_GROUPS = np.array(
    [[0.35, 5.0, 1.75, 10.0, 1.5], [0.35, 12.0, 2.5, 8.0, 2.0], [0.30, 19.0, 2.0, 11.0, 1.5]]
)
_CARPARK_LEAST_STAY_HOURS = 4.5


class GeneratedSessions(Settings):
    """`workplace` follows an office's statistics; `carpark` has three groups around the clock."""

    generate: Literal["workplace", "carpark"]
    seed: int = Field(0, ge=0, lt=2**32)
    cars_per_day: int | None = Field(None, ge=1, le=10_000, description="68 on weekdays, or 200")
    arrival_soc: tuple[float, float] = (0.35, 0.45)
    capacity_spread: float = Field(0.0, ge=0, lt=1, description="share either side of the mean")

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        if not 0 <= self.arrival_soc[0] <= self.arrival_soc[1] <= 1:
            raise ValueError("arrival_soc is a range inside 0 to 1, such as [0.35, 0.45].")
        if self.generate == "workplace" and self.model_fields_set & {
            "arrival_soc",
            "capacity_spread",
        }:
            raise ValueError("arrival_soc and capacity_spread need 'generate: carpark'.")
        return self


class GeneratedPrices(Settings):
    generate: Literal["day-ahead"]
    seed: int = Field(0, ge=0, lt=2**32)


def generate_sessions(
    settings: GeneratedSessions,
    days: pd.DatetimeIndex,
    timezone: str,
    capacity_kwh: float,
    due_soc: float,
) -> pd.DataFrame:
    """Return sessions for each of the days, with each car's capacity."""
    random = np.random.RandomState(settings.seed)
    tables = []
    for day in days:
        if settings.generate == "workplace":
            hour, stay_hours, energy_kwh = _workplace_day(random, day.day_of_week >= 5, settings)
            capacities_kwh = np.full(len(hour), capacity_kwh)
        else:
            hour, stay_hours = _carpark_day(random, settings.cars_per_day or 200)
            spread = settings.capacity_spread * random.uniform(-1, 1, len(hour))
            capacities_kwh = capacity_kwh * (1 + spread)
            soc = random.uniform(*settings.arrival_soc, len(hour))
            energy_kwh = capacities_kwh * np.maximum(due_soc - soc, 0.0)
        tables.append(
            np.array([day.value // 10**9 + hour * 3600, stay_hours, energy_kwh, capacities_kwh])
        )
    clock_s, stay_hours, energy_kwh, capacities_kwh = np.hstack(tables)
    arrival = (
        pd.to_datetime(clock_s.astype(np.int64), unit="s")
        .tz_localize(timezone, ambiguous=np.ones(len(clock_s), bool), nonexistent="shift_forward")
        .tz_convert("UTC")
    )
    table = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(np.round(stay_hours * 3600), unit="s"),
            "stated_departure": pd.DatetimeIndex([pd.NaT] * len(arrival), tz="UTC"),
            "energy_kwh": np.round(energy_kwh, 3),
            "capacity_kwh": np.round(capacities_kwh, 3),
        }
    )
    return table.sort_values("arrival", kind="stable", ignore_index=True)


def _workplace_day(
    random: np.random.RandomState, weekend: bool, settings: GeneratedSessions
) -> list[Floats]:
    scale = (settings.cars_per_day or 68) / 68
    count = random.exponential(5.5) if weekend else max(0.0, random.normal(68, 17))
    arrival, stay, energy = random.standard_normal((3, round(count * scale)))
    stay = -0.75 * arrival + np.sqrt(1 - 0.75**2) * stay
    energy = 0.3 * stay + np.sqrt(1 - 0.3**2) * energy
    rows = _WEEKEND if weekend else _WEEKDAY
    draws = (arrival, stay, energy)
    hour, stay_hours, energy_kwh = (
        np.interp(ndtr(draw), _PERCENTILES, row) for draw, row in zip(draws, rows, strict=True)
    )
    return [hour, stay_hours, np.minimum(energy_kwh, _MOST_MEAN_KW * stay_hours)]


def _carpark_day(random: np.random.RandomState, count: int) -> tuple[Floats, Floats]:
    group = _CARPARK_GROUPS[random.choice(3, count, p=_CARPARK_GROUPS[:, 0])]
    hour = np.clip(random.normal(group[:, 1], group[:, 2]), 0.0, 23.75)
    return hour, np.maximum(random.normal(group[:, 3], group[:, 4]), _CARPARK_LEAST_STAY_HOURS)


def generate_prices(
    settings: GeneratedPrices, first_day: date, last_day: date, timezone: str
) -> pd.DataFrame:
    """Return hourly prices: the mean day at a wandering level, with a noon dip of varying depth."""
    random = np.random.RandomState(settings.seed)
    time = pd.date_range(first_day, last_day + timedelta(days=1), freq="h", tz="UTC")
    hour = time.tz_convert(timezone).hour.to_numpy()
    days = np.arange(len(time) // 24 + 2)
    level = np.interp(np.arange(len(time)) / 24, days, _wander(random, len(days), 0.6) * 38)
    depth = np.interp(np.arange(len(time)) / 24, days, _wander(random, len(days), 0.3) * 32)
    noon_dip = np.exp(-0.5 * ((hour - 13.5) / 2.8) ** 2)
    per_mwh = _HOURLY_PRICE[hour] + level + depth * noon_dip + _wander(random, len(time), 0.7) * 14
    return pd.DataFrame({"time": time, "price_per_kwh": np.round(per_mwh, 2) / 1000})


def _wander(random: np.random.RandomState, count: int, memory: float) -> Floats:
    """A first-order autoregression with unit variance."""
    values = random.standard_normal(count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + np.sqrt(1 - memory**2) * values[index]
    return values
