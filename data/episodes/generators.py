"""Synthetic charging sessions, prices and building loads, for scenarios that need no download.

They draw from NumPy's `RandomState`, whose streams are frozen, so a seed gives the same scenario in
every release.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sunport.data.readers import LoadSource, PriceSource
from sunport.support.arrays import Floats
from sunport.support.settings import Settings
from sunport.support.time_zones import time_zone

_PERCENTILES = np.array([0, 5, 25, 50, 75, 95, 100]) / 100
# Rows: arrival hour, stay in hours and energy in kWh at those percentiles, at ACN-Data's JPL site.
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
# A log records delivered energy, so a car's energy is at most this power times its stay.
_MAX_MEAN_KW = 6.0
# Dutch day-ahead means of 2023 by local hour, EUR/MWh.
_HOURLY_PRICE = np.array(
    [
        [93, 85, 81, 77, 77, 82, 98, 114, 120, 109, 94, 82],
        [71, 64, 65, 73, 87, 109, 126, 136, 131, 118, 110, 98],
    ],
    dtype=np.float64,
).ravel()
# Rows: early shift, daytime and overnight. Columns: the share of cars, the mean and standard
# deviation of the arrival hour, and the same two for the stay in hours.
_CARPARK_GROUPS = np.array(
    [[0.35, 5.0, 1.75, 10.0, 1.5], [0.35, 12.0, 2.5, 8.0, 2.0], [0.30, 19.0, 2.0, 11.0, 1.5]]
)
_CARPARK_LEAST_STAY_HOURS = 4.5
_FAST_PERCENTILES = np.array([0, 10, 50, 90, 100]) / 100
# Rows: stay in minutes, energy in kWh, state of charge at arrival, capacity in kWh, and the car's
# power limit in kW before the taper. The middle three columns follow EPFL DESL's fast charges.
_FAST = np.array(
    [
        [5, 13, 30, 54, 80],
        [2, 11, 29, 56, 75],
        [0.02, 0.11, 0.31, 0.60, 0.80],
        [25, 37, 73, 88, 105],
        [45, 65, 115, 170, 200],
    ]
)
# Assumed, for each local hour: the relative number of arrivals by a road, and a flat's load in kW.
_ROAD_HOURS = np.ravel(
    [[2, 1, 0.5, 0.3, 0.5, 2, 5, 9, 12, 14, 17, 19], [20, 20, 20, 21, 22, 21, 18, 14, 10, 7, 5, 3]]
)
_FLAT_KW = 0.01 * np.ravel(
    [
        [22, 19, 17, 17, 17, 20, 30, 42, 40, 35, 33, 35],
        [40, 38, 34, 34, 42, 58, 72, 74, 66, 56, 44, 30],
    ]
)
_HOME_CAPACITIES_KWH = (40.0, 52.0, 64.0, 77.0)
_PLUGS_IN_SHARE = 0.7
_SMALL_KW, _SINGLE_PHASE_KW, _THREE_PHASE_KW = 3.7, 7.4, 11.0

Columns = dict[str, Any]
"""One day's cars: the arrival `hour`, `stay_hours`, and the other columns of a charging log."""


class Generated(Settings):
    """A section of a scenario whose data is generated from a seed instead of being read."""

    generate: str
    seed: int = Field(0, ge=0, lt=2**32)


class GeneratedSessions(Generated):
    """Cars of an office, of three shifts at a car park, of residents, or of a fast charger."""

    generate: Literal["workplace", "carpark", "homes", "highway"]
    cars_per_day: int | None = Field(None, ge=1, le=10_000, description="68, 200, 18 or 60")
    arrival_soc: tuple[float, float] = (0.35, 0.45)
    capacity_spread: float = Field(0.0, ge=0, lt=1, description="share either side of the mean")

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        if not 0 <= self.arrival_soc[0] <= self.arrival_soc[1] <= 1:
            raise ValueError("arrival_soc is a range inside 0 to 1, such as [0.35, 0.45].")
        carpark_keys = self.model_fields_set & {"arrival_soc", "capacity_spread"}
        if carpark_keys and self.generate != "carpark":
            raise ValueError("arrival_soc and capacity_spread need 'generate: carpark'.")
        return self


class GeneratedPrices(Generated):
    generate: Literal["day-ahead"]

    def as_source(self, first_day: date, last_day: date, timezone: str) -> PriceSource:
        return PriceSource(frame=generate_prices(self, first_day, last_day, timezone))


class GeneratedLoad(Generated):
    generate: Literal["flats"]
    flats: int = Field(30, ge=1, le=100_000)

    def as_source(self, first_day: date, last_day: date, timezone: str) -> LoadSource:
        """Hourly load: the flats' mean day, up to 20% higher in winter, times correlated noise."""
        random = np.random.RandomState(self.seed)
        time = pd.date_range(first_day, last_day + timedelta(days=1), freq="h", tz="UTC")
        local = time.tz_convert(time_zone(timezone))
        season = 1 + 0.2 * np.cos(2 * np.pi * (local.day_of_year.to_numpy() - 15) / 365)
        noise = np.exp(0.12 * _ar1(random, len(time), 0.8))
        load_kw = self.flats * _FLAT_KW[local.hour.to_numpy()] * season * noise
        return LoadSource(frame=pd.DataFrame({"time": time, "load_kw": np.round(load_kw, 3)}))


def generate_sessions(
    settings: GeneratedSessions,
    days: pd.DatetimeIndex,
    timezone: str,
    capacity_kwh: float,
    due_soc: float,
    port_kw: Mapping[str, float],
) -> pd.DataFrame:
    """Return a charging log for these days. `port_kw` is the power of each named port, if any."""
    random, daily = np.random.RandomState(settings.seed), list[Columns]()
    for day in days:
        weekend = day.day_of_week >= 5
        if settings.generate == "workplace":
            cars = _workplace_day(random, weekend, settings.cars_per_day or 68)
        elif settings.generate == "carpark":
            cars = _carpark_day(random, settings, capacity_kwh, due_soc)
        elif settings.generate == "homes":
            cars = _homes_day(random, weekend, _residents(settings.cars_per_day, port_kw))
        else:
            cars = _highway_day(random, weekend, settings.cars_per_day or 60)
        daily.append(cars | {"hour": day.value // 10**9 + cars["hour"] * 3600})
    columns = {key: np.concatenate([cars[key] for cars in daily]) for key in daily[0]}
    clock_s, stay_hours = columns.pop("hour"), columns.pop("stay_hours")
    columns.setdefault("capacity_kwh", np.full(len(clock_s), capacity_kwh))
    arrival = _to_utc(pd.to_datetime(clock_s.astype(np.int64), unit="s"), timezone)
    table = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(np.round(stay_hours * 3600), unit="s"),
            "stated_departure": pd.DatetimeIndex([pd.NaT] * len(arrival), tz="UTC"),
            **{key: np.round(one, 3) if key != "port" else one for key, one in columns.items()},
        }
    )
    return table.sort_values("arrival", kind="stable", ignore_index=True)


def _workplace_day(random: np.random.RandomState, weekend: bool, weekday_count: int) -> Columns:
    """JPL's percentiles and correlations: early cars stay longer, and long stays take more."""
    scale = weekday_count / 68
    count = random.exponential(5.5) if weekend else max(0.0, random.normal(68, 17))
    arrival, stay, energy = random.standard_normal((3, round(count * scale)))
    stay = -0.75 * arrival + np.sqrt(1 - 0.75**2) * stay
    energy = 0.3 * stay + np.sqrt(1 - 0.3**2) * energy
    rows = _WEEKEND if weekend else _WEEKDAY
    hour, stay_hours, energy_kwh = _quantiles([arrival, stay, energy], _PERCENTILES, rows)
    energy_kwh = np.minimum(energy_kwh, _MAX_MEAN_KW * stay_hours)
    return {"hour": hour, "stay_hours": stay_hours, "energy_kwh": energy_kwh}


def _carpark_day(
    random: np.random.RandomState, settings: GeneratedSessions, capacity_kwh: float, due_soc: float
) -> Columns:
    count = settings.cars_per_day or 200
    group = _CARPARK_GROUPS[random.choice(3, count, p=_CARPARK_GROUPS[:, 0])]
    hour = np.clip(random.normal(group[:, 1], group[:, 2]), 0.0, 23.75)
    stay_hours = np.maximum(random.normal(group[:, 3], group[:, 4]), _CARPARK_LEAST_STAY_HOURS)
    capacities_kwh = capacity_kwh * (1 + settings.capacity_spread * random.uniform(-1, 1, count))
    soc = random.uniform(*settings.arrival_soc, count)
    return {
        "hour": hour,
        "stay_hours": stay_hours,
        "energy_kwh": capacities_kwh * np.maximum(due_soc - soc, 0.0),
        "capacity_kwh": capacities_kwh,
    }


def _residents(count: int | None, port_kw: Mapping[str, float]) -> Columns:
    """One resident for each named port, with a car that suits it. Every second car has V2G."""
    number = np.arange(count or len(port_kw) or 18)
    three_phase, columns = number % 3 == 2, {}
    if len(number) <= len(port_kw):
        columns["port"] = np.array(list(port_kw), object)[number]
        three_phase = np.array(list(port_kw.values()))[number] >= _THREE_PHASE_KW
    single_phase_kw = np.where(number // 2 % 2, _SINGLE_PHASE_KW, _SMALL_KW)
    max_kw = np.where(three_phase, _THREE_PHASE_KW, single_phase_kw)
    return columns | {
        "max_kw": max_kw,
        "capacity_kwh": np.take(_HOME_CAPACITIES_KWH, number + number // 4, mode="wrap"),
        "discharge_kw": max_kw * (number % 2),
    }


def _homes_day(random: np.random.RandomState, weekend: bool, residents: Columns) -> Columns:
    """Cars arrive after noon, and leave before noon on the next day."""
    count = len(residents["max_kw"])
    mean_hour, spread_hours, mean_leaving = (17.5, 3, 9.5) if weekend else (18.3, 1.7, 7.6)
    hour = np.clip(random.normal(mean_hour, spread_hours, count), 12.2, 23.8)
    leaving = np.clip(random.normal(mean_leaving, 1.0, count), 5.0, 11.8)
    wanted_kwh = random.lognormal(np.log(15), 0.5, count)
    energy_kwh = np.minimum(wanted_kwh, 0.6 * residents["capacity_kwh"])
    cars = residents | {"hour": hour, "stay_hours": 24 + leaving - hour, "energy_kwh": energy_kwh}
    at_home = random.random_sample(count) < _PLUGS_IN_SHARE
    return {key: column[at_home] for key, column in cars.items()}


def _highway_day(random: np.random.RandomState, weekend: bool, mean_count: int) -> Columns:
    count = random.poisson(mean_count * (1.25 if weekend else 0.9))
    hour = random.choice(24, count, p=_ROAD_HOURS / _ROAD_HOURS.sum()) + random.random_sample(count)
    stay, energy, soc, capacity, power = random.standard_normal((5, count))
    # Large and empty batteries take more, and for longer; large ones also charge faster.
    energy = 0.5 * capacity - 0.6 * soc + np.sqrt(1 - 0.5**2 - 0.6**2) * energy
    stay = 0.8 * energy + 0.6 * stay
    power = 0.6 * capacity + 0.8 * power
    draws = [stay, energy, soc, capacity, power]
    minutes, energy_kwh, soc, capacity_kwh, max_kw = _quantiles(draws, _FAST_PERCENTILES, _FAST)
    soc, capacity_kwh = soc.round(3), capacity_kwh.round(3)
    return {
        "hour": hour,
        "stay_hours": minutes / 60,
        "energy_kwh": np.minimum(energy_kwh, (0.98 - soc) * capacity_kwh),
        "arrival_soc": soc,
        "capacity_kwh": capacity_kwh,
        "max_kw": max_kw,
    }


def _to_utc(clock: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    first = np.ones(len(clock), bool)
    instants = clock.tz_localize(time_zone(timezone), ambiguous=first, nonexistent="NaT")
    # Local times that do not exist, because the clock goes forward, are shifted by the zone's name.
    # That can be an hour more than with the zone's object, but stored runs were made on such data.
    skipped = clock.tz_localize(timezone, ambiguous=first, nonexistent="shift_forward")
    return instants.tz_convert("UTC").where(instants.notna(), skipped.tz_convert("UTC"))


def generate_prices(
    settings: GeneratedPrices, first_day: date, last_day: date, timezone: str
) -> pd.DataFrame:
    """Hourly prices: the mean day, plus a random level, a random dip at noon and hourly noise."""
    random = np.random.RandomState(settings.seed)
    time = pd.date_range(first_day, last_day + timedelta(days=1), freq="h", tz="UTC")
    hour = time.tz_convert(time_zone(timezone)).hour.to_numpy()
    days = np.arange(len(time) // 24 + 2)
    level = np.interp(np.arange(len(time)) / 24, days, _ar1(random, len(days), 0.6) * 38)
    depth = np.interp(np.arange(len(time)) / 24, days, _ar1(random, len(days), 0.3) * 32)
    noon_dip = np.exp(-0.5 * ((hour - 13.5) / 2.8) ** 2)
    per_mwh = _HOURLY_PRICE[hour] + level + depth * noon_dip + _ar1(random, len(time), 0.7) * 14
    return pd.DataFrame({"time": time, "price_per_kwh": np.round(per_mwh, 2) / 1000})


def _quantiles(normal_draws: list[Floats], percentiles: Floats, rows: Floats) -> list[Floats]:
    """Map correlated normal draws to each row's distribution (a Gaussian copula)."""
    from scipy.special import ndtr  # slow to import, and a cached scenario does not need it

    pairs = zip(normal_draws, rows, strict=True)
    return [np.interp(ndtr(draws), percentiles, row) for draws, row in pairs]


def _ar1(random: np.random.RandomState, count: int, memory: float) -> Floats:
    """A first-order autoregression with unit variance, whose neighbours correlate by `memory`."""
    values = random.standard_normal(count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + np.sqrt(1 - memory**2) * values[index]
    return values
