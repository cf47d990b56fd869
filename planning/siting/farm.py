"""A PV farm's power in 128 weather scenarios: 4 seasons, 8 periods of the day, 4 cloud classes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from sklearn.cluster import KMeans

from sunport.planning.siting.config import Farm
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.time_zones import time_zone

SEASONS = ("winter", "spring", "summer", "autumn")
CLOUD_CLASSES = ("fully sunny", "partly cloudy", "mostly cloudy", "fully cloudy")
PERIOD_HOURS = 3
PERIODS = 24 // PERIOD_HOURS
_SHAPE = (len(SEASONS), PERIODS, len(CLOUD_CLASSES))
_CLASS_CENTRES = np.array([0.125, 0.375, 0.625, 0.875])
# Per cent of each season in each class at Paris-Orly, 2010 to 2020, from Mourad et al. (2021).
_ORLY_PERCENT = np.array(
    [
        [16.9, 6.7, 11.4, 65.1],
        [27.2, 9.1, 17.6, 46.1],
        [35.6, 15.6, 21.5, 27.3],
        [22.9, 9.1, 11.6, 56.2],
    ]
)


@dataclass(frozen=True)
class Clouds:
    """Two arrays of (seasons, periods, classes). Probabilities sum to 1 over the classes."""

    cloudiness: Floats
    probability: Floats

    @classmethod
    def at_paris_orly(cls) -> "Clouds":
        probability = _ORLY_PERCENT / _ORLY_PERCENT.sum(axis=1, keepdims=True)
        return cls(
            np.broadcast_to(_CLASS_CENTRES, _SHAPE), np.broadcast_to(probability[:, None], _SHAPE)
        )

    @classmethod
    def from_record(cls, record: "pd.Series[float]", farm: Farm, source: str) -> "Clouds":
        """Cluster a record of cloudiness, from 0 to 1, within each season and period."""
        season, period = _season_and_period(pd.DatetimeIndex(record.index), farm)
        cloudiness, probability = np.empty(_SHAPE), np.empty(_SHAPE)
        for cell in np.ndindex(_SHAPE[:2]):
            values = record.to_numpy()[(season == cell[0]) & (period == cell[1])]
            if len(values) == 0:
                start = cell[1] * PERIOD_HOURS
                raise InputError(
                    f"{source}: no reading in {SEASONS[cell[0]]} from {start}:00 to "
                    f"{start + PERIOD_HOURS}:00. Give a whole year, at steps of 3 hours or less."
                )
            cloudiness[cell], probability[cell] = _four_classes(values)
        return cls(cloudiness, probability)


def _four_classes(values: Floats) -> tuple[Floats, Floats]:
    """Mean cloudiness and share of each class, from the clearest to the dullest."""
    classes = len(_CLASS_CENTRES)
    if len(np.unique(values)) < classes:
        # Too few distinct values for k-means, so use the paper's four equal bands of cloudiness.
        label = np.minimum((values * classes).astype(np.int64), classes - 1)
    else:
        k_means = KMeans(classes, init=_CLASS_CENTRES[:, None], n_init=1, tol=0)
        label = k_means.fit_predict(values[:, None])
    count = np.bincount(label, minlength=classes)
    mean = np.divide(
        np.bincount(label, values, classes), count, out=_CLASS_CENTRES.copy(), where=count > 0
    )
    order = mean.argsort()
    return mean[order], count[order] / len(values)


def _season_and_period(instants: pd.DatetimeIndex, farm: Farm) -> tuple[Ints, Ints]:
    """Season and period of each instant. Winter is December to February, north of the equator."""
    local = instants.tz_convert(time_zone(farm.timezone))
    month = local.month.to_numpy(np.int64) + (6 if farm.latitude < 0 else 0)
    return month % 12 // 3, local.hour.to_numpy(np.int64) // PERIOD_HOURS


@dataclass(frozen=True)
class FarmOutput:
    clouds: Clouds
    power_kw: Floats
    """(seasons, periods, classes)."""
    season_days: Floats
    service_hours: Floats
    """The hours of each period in which vehicles charge."""

    @classmethod
    def of(cls, farm: Farm, clouds: Clouds) -> "FarmOutput":
        year = pd.date_range(
            "2023-01-01 00:15", periods=365 * 48, freq="30min", tz=time_zone(farm.timezone)
        )
        season, period = _season_and_period(year, farm)
        by_cell = _clear_sky_kw_per_m2(year, farm).groupby([season, period]).mean()
        irradiance = by_cell.to_numpy().reshape(*_SHAPE[:2], 1)
        power_kw = (1 - clouds.cloudiness) * irradiance * farm.area_m2 * farm.efficiency
        edges = np.clip(np.arange(0, 25, PERIOD_HOURS), *farm.service_hours)
        season_days = np.rint(np.bincount(season) / 48)
        return cls(clouds, power_kw, season_days, np.diff(edges).astype(np.float64))

    def weights(self, season: int | None = None) -> Floats:
        """Each scenario's share of the service hours of one season, or of the year."""
        days = self.season_days if season is None else np.eye(len(SEASONS))[season]
        hours = np.outer(days, self.service_hours)[..., None]
        share: Floats = hours / hours.sum()
        return share * self.clouds.probability

    def levels(self, most_kw: float, season: int | None = None) -> list[tuple[float, float]]:
        """The distinct powers, capped at `most_kw`, each with its share of the service hours."""
        levels_kw, level = np.unique(
            np.minimum(self.power_kw.ravel(), most_kw), return_inverse=True
        )
        shares = np.bincount(level, self.weights(season).ravel())
        return list(zip(levels_kw[shares > 0].tolist(), shares[shares > 0].tolist(), strict=True))

    def mean_kw(self, season: int | None = None) -> float:
        return float((self.weights(season) * self.power_kw).sum())

    @property
    def service_hours_per_year(self) -> float:
        return float(self.season_days.sum() * self.service_hours.sum())

    @property
    def energy_kwh_per_year(self) -> float:
        daily_kwh = (self.clouds.probability * self.power_kw).sum(axis=(1, 2)) * PERIOD_HOURS
        return float(self.season_days @ daily_kwh)


def _clear_sky_kw_per_m2(instants: pd.DatetimeIndex, farm: Farm) -> "pd.Series[float]":
    """Irradiance on panels that face the equator."""
    place = pvlib.location.Location(farm.latitude, farm.longitude)
    sun = place.get_solarposition(instants)
    sky = place.get_clearsky(instants, solar_position=sun)
    facing = 180 if farm.latitude >= 0 else 0
    angles = (farm.tilt_deg, facing, sun["apparent_zenith"], sun["azimuth"])
    plane = pvlib.irradiance.get_total_irradiance(*angles, sky["dni"], sky["ghi"], sky["dhi"])
    return pd.Series(plane["poa_global"] / 1000, dtype=float)
