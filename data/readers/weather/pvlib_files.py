"""Parsing PVGIS, NSRDB, TMY3 and EPW weather files with pvlib, into a common `Weather`."""

import re
import warnings
from dataclasses import dataclass, replace
from io import BytesIO, StringIO
from typing import Any

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit
from sunport.data.readers.tables.files import Document, is_json
from sunport.data.readers.times.zones import DAY_S, HOUR_S, TYPICAL_YEAR
from sunport.data.readers.weather.file_layouts import as_published
from sunport.data.readers.weather.solar_noon import hours_after
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError

# Each variable's name in messages, and its range. Outside it lie the formats' codes for a missing
# value: 9999, -9900, 99.9 and 999.
_VARIABLES = {
    "ghi": ("global horizontal irradiance", -10, 2000),
    "dni": ("direct normal irradiance", -10, 2000),
    "dhi": ("diffuse horizontal irradiance", -10, 2000),
    "poa_global": ("irradiance on the panel's plane", -10, 2000),
    "temp_air": ("air temperature", -90, 70),
    "wind_speed": ("wind speed", 0, 90),
}


@dataclass(frozen=True)
class Weather:
    """The rows of a weather file. `data` has pvlib's column names."""

    label: str
    data: pd.DataFrame
    rows: Ints
    start_s: Ints
    sun_s: Ints  # the instant at which each row's irradiance was sampled
    latitude: float
    longitude: float
    plane: tuple[float, float] | None = None  # the tilt and azimuth of `poa_global`, in degrees
    typical_offset_s: int | None = None  # of a typical year's standard time from UTC
    wind_height_m: float = 10

    def column(self, name: str) -> Floats:
        """One variable's values, with NaN where they are missing or impossible."""
        words, low, high = _VARIABLES[name]
        if name not in self.data:
            raise InputError(f"{self.label} has no {words}. Download it with that variable.")
        values = pd.to_numeric(self.data[name], errors="coerce").to_numpy(dtype=np.float64)
        return np.where((values >= low) & (values <= high), values, np.nan)

    def hours_off_noon(self) -> float:
        """Hours from solar noon to the daily centre of irradiance. A wrong zone makes it large."""
        light = np.nan_to_num(self.column("ghi"))
        return hours_after(DAY_S * (0.5 - self.longitude / 360), self.sun_s, light)


def parse_weather(document: Document, format_name: str, audit: Audit) -> Weather:
    text, label, rows = str(document.content), document.label, None
    try:
        if not is_json(text):
            text, rows = as_published(text, format_name, label, audit)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas, on mixed cells in columns that are not used
            weather = _READERS[format_name](text, label)
        if rows is not None:
            weather = replace(weather, rows=rows[weather.rows - 1])
        if not (abs(weather.latitude) <= 90 and abs(weather.longitude) <= 180):
            raise InputError("there is no such latitude or longitude")
        if not len(weather.start_s) or (np.abs(weather.start_s) > 7e9).any():
            raise InputError("times are missing")
    except Exception as error:  # pvlib's parsers raise whatever a damaged file leads them to
        own = isinstance(error, InputError)
        cause = error if own else "its header lines or its columns are not the usual ones"
        raise InputError(
            f"{label} looks like a file from {format_name}, but is cut off or changed: {cause}. "
            "Use it as it was downloaded."
        ) from error
    return weather


def _seconds(index: Any) -> Ints:
    return np.asarray(index.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64))


def _typical(
    label: str,
    data: pd.DataFrame,
    calendar: tuple[Any, Any, Any],
    place: dict[str, Any],
    offset_s: int,
    sun_after_s: int = HOUR_S // 2,
) -> Weather:
    """Date the rows in `TYPICAL_YEAR`. `calendar` is their month, day and hour in standard time."""
    month, day, hour = (np.asarray(part, dtype=np.int64) for part in calendar)
    common = ~((month == 2) & (day == 29))
    fields = {"year": TYPICAL_YEAR, "month": month[common], "day": day[common]}
    dates = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields)), tz="UTC")
    start_s = _seconds(dates) + hour[common] * HOUR_S - offset_s
    latitude, longitude = float(place["latitude"]), float(place["longitude"])
    rows, sun_s = np.flatnonzero(common) + 1, start_s + sun_after_s
    weather = Weather(label, data[common], rows, start_s, sun_s, latitude, longitude)
    return replace(weather, typical_offset_s=offset_s)


def _tmy3(text: str, label: str) -> Weather:
    from pvlib.iotools import read_tmy3

    data, place = read_tmy3(StringIO(text), map_variables=True)
    # The file's own cells, as pvlib's index moves the last hour of a leap year's 28 February.
    dates = data["Date (MM/DD/YYYY)"].str.split("/", expand=True).astype(int)
    hour_ending = data["Time (HH:MM)"].str.split(":").str[0].astype(int)
    calendar = (dates[0], dates[1], hour_ending - 1)
    return _typical(label, data, calendar, place, round(place["TZ"] * HOUR_S))


def _epw(text: str, label: str) -> Weather:
    from pvlib.iotools import read_epw

    data, place = read_epw(StringIO(text))
    calendar = (data["month"], data["day"], data["hour"] - 1)
    offset_s = round(place["TZ"] * HOUR_S)
    sampled = re.search(r"Irradiance Time Offset \(h\): *(-?[\d.]+)", text[:5000])
    if not sampled:
        return _typical(label, data, calendar, place, offset_s)
    # PVGIS's files state when in the hour they were sampled, and may be in UTC under a header
    # that names the local zone. The sun tells which.
    sun_after_s = round(float(sampled[1]) % 1 * HOUR_S)
    readings = [_typical(label, data, calendar, place, s, sun_after_s) for s in (offset_s, 0)]
    return min(readings, key=lambda weather: abs(weather.hours_off_noon()))


def _nsrdb(text: str, label: str) -> Weather:
    from pvlib.iotools import read_nsrdb_psm4

    data, place = read_nsrdb_psm4(StringIO(text), map_variables=True)
    # Only a typical year takes its months from different years.
    if len(data) <= 8760 and data["Year"].nunique() > 2:
        calendar = (data["Month"], data["Day"], data["Hour"])
        offset_s, sun_after_s = round(place["Time Zone"] * HOUR_S), int(data["Minute"].iloc[0]) * 60
        typical = _typical(label, data, calendar, place, offset_s, sun_after_s)
        return replace(typical, wind_height_m=2)
    sun_s = _seconds(data.index)
    # Hourly files are sampled at half past.
    start_s = sun_s - (int(data["Minute"].iloc[0]) * 60 if data["Minute"].nunique() == 1 else 0)
    rows = np.arange(1, len(data) + 1)
    latitude, longitude = place["latitude"], place["longitude"]
    return Weather(label, data, rows, start_s, sun_s, latitude, longitude, wind_height_m=2)


def _pvgis(text: str, label: str) -> Weather:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    form = "json" if is_json(text) else "csv"
    if "time(UTC)" in text:
        stream = StringIO(text) if form == "json" else BytesIO(text.encode())
        data, meta = read_pvgis_tmy(stream, pvgis_format=form)
        place = meta["inputs"].get("location", meta["inputs"])
        sampled_h = place.get("irradiance_time_offset", place.get("irradiance time offset", 0))
        calendar = (data.index.month, data.index.day, data.index.hour)
        return _typical(label, data, calendar, place, 0, round(sampled_h * HOUR_S))
    data, meta = read_pvgis_hourly(StringIO(text), pvgis_format=form)
    place = meta["inputs"].get("location", meta["inputs"])
    if "poa_global" not in data:  # downloaded as components
        data["poa_global"] = data["poa_direct"] + data["poa_sky_diffuse"]
        data["poa_global"] += data["poa_ground_diffuse"]
    angles = [
        re.search(rf'{name}(?::|"\s*:\s*{{\s*"value"\s*:)\s*(-?[\d.]+)', text[:5000], re.IGNORECASE)
        for name in ("slope", "azimuth")
    ]
    # PVGIS counts azimuth from south. A tracking panel has no fixed plane.
    plane = (float(angles[0][1]), float(angles[1][1]) + 180) if angles[0] and angles[1] else None
    sun_s = _seconds(data.index)
    rows, start_s = np.arange(1, len(data) + 1), sun_s // HOUR_S * HOUR_S
    return Weather(label, data, rows, start_s, sun_s, place["latitude"], place["longitude"], plane)


_READERS = {"PVGIS": _pvgis, "NSRDB": _nsrdb, "TMY3": _tmy3, "EPW": _epw}
