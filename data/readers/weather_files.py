"""PVGIS, NSRDB, TMY3 and EPW files, read through pvlib into one form."""

import csv
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO, StringIO
from typing import Any

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.files import Document, is_json
from sunport.data.readers.zones import HOUR_S
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError

TYPICAL_YEAR = 2019
"""The year without a leap day in which the sun's path over a typical year is worked out."""

# Outside these ranges lie the formats' codes for a missing value: 9999, -9900, 99.9 and 999.
_RANGES = {
    **dict.fromkeys(("ghi", "dni", "dhi", "poa_global"), (-10, 2000)),
    "temp_air": (-90, 70),
    "wind_speed": (0, 90),
}


@dataclass(frozen=True)
class Weather:
    """Weather under pvlib's names, with NaN for what is missing.

    `sun_s` is the instant to which each row's irradiance belongs. `plane` is the tilt and azimuth
    of `poa_global`. Only a typical year has `typical_offset_s`, its standard time's from UTC.
    """

    label: str
    data: pd.DataFrame
    first_row: int
    start_s: Ints
    sun_s: Ints
    latitude: float
    longitude: float
    plane: tuple[float, float] | None = None
    typical_offset_s: int | None = None
    wind_height_m: float = 10

    def column(self, name: str) -> Floats:
        if name not in self.data:
            raise InputError(f"{self.label} has no '{name}' data. Download it with that variable.")
        values = pd.to_numeric(self.data[name], errors="coerce").to_numpy(dtype=np.float64)
        low, high = _RANGES[name]
        return np.where((values >= low) & (values <= high), values, np.nan)


def weather_format(document: Document) -> str | None:
    if not isinstance(document.content, str):
        return None
    head = document.content[:5000].lstrip()
    if is_json(head):
        return "PVGIS" if '"inputs"' in head and '"location"' in head else None
    return next((name for name, (mark, _) in _FORMATS.items() if re.search(mark, head)), None)


def read_weather_file(document: Document, format_name: str, audit: Audit) -> Weather:
    text, label = str(document.content), document.label
    try:
        if not is_json(text):
            text = _as_published(text, label, audit)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas on mixed cells, which are then dropped
            weather = _FORMATS[format_name][1](text, label)
        if not (abs(weather.latitude) <= 90 and abs(weather.longitude) <= 180):
            raise ValueError("no such latitude or longitude")
        if not len(weather.start_s) or (np.abs(weather.start_s) > 7e9).any():
            raise ValueError("times are missing")
    except Exception as error:  # pvlib's parsers raise whatever a damaged file leads them to
        raise InputError(
            f"{label} looks like a file from {format_name}, but is cut off or changed "
            f"({quote(error)}). Use it as it was downloaded."
        ) from error
    return weather


def _as_published(text: str, label: str, audit: Audit) -> str:
    """Undo what saving from a spreadsheet does, and drop a last row that was cut off."""
    sample = text[len(text) // 2 :][:2000]
    delimiter = "\t" if "\t" in sample else ";" if ";" in sample else ","
    lines = text.lstrip().split("\n")
    if delimiter != ",":
        rows = csv.reader(lines, delimiter=delimiter)
        lines = [",".join(cell.replace(",", ".") for cell in row) for row in rows]
        lines = [re.sub(r"^([^,]*:),", "\\1\t", line) for line in lines]
    if len(lines) > 2 and lines[-1][:1].isdigit() and lines[-1].count(",") < lines[-2].count(","):
        audit.drop("cut off midway", np.array([len(lines)]), label)
        lines[-1] = ""
    return "\n".join(line if line[:1].isdigit() else line.rstrip(",") for line in lines) + "\n"


def _seconds(index: Any) -> Ints:
    return np.asarray(index.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64))


def _first_row(text: str, pattern: str) -> int:
    match = re.search(pattern, text, re.MULTILINE)
    return text.count("\n", 0, match.start()) + 1 if match else 1


def _typical(
    label: str,
    data: pd.DataFrame,
    first_row: int,
    calendar: tuple[Any, Any, Any],
    place: dict[str, Any],
    offset_s: int,
    sun_after_s: int = HOUR_S // 2,
    wind_height_m: float = 10,
) -> Weather:
    """Lay rows of a month, day and hour of standard time on the typical year."""
    month, day, hour = (np.asarray(part, dtype=np.int64) for part in calendar)
    common = ~((month == 2) & (day == 29))
    fields = {"year": TYPICAL_YEAR, "month": month[common], "day": day[common]}
    dates = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields)), tz="UTC")
    start_s = _seconds(dates) + hour[common] * HOUR_S - offset_s
    latitude, longitude = float(place["latitude"]), float(place["longitude"])
    return Weather(
        label,
        data[common],
        first_row,
        start_s,
        start_s + sun_after_s,
        latitude,
        longitude,
        typical_offset_s=offset_s,
        wind_height_m=wind_height_m,
    )


def _tmy3(text: str, label: str) -> Weather:
    from pvlib.iotools import read_tmy3

    data, place = read_tmy3(StringIO(text), map_variables=True)
    # The file's own cells, as pvlib's index moves the last hour of a leap year's 28 February.
    dates = data["Date (MM/DD/YYYY)"].str.split("/", expand=True).astype(int)
    hour_ending = data["Time (HH:MM)"].str.split(":").str[0].astype(int)
    calendar = (dates[0], dates[1], hour_ending - 1)
    return _typical(label, data, 3, calendar, place, round(place["TZ"] * HOUR_S))


def _epw(text: str, label: str) -> Weather:
    from pvlib.iotools import read_epw

    data, place = read_epw(StringIO(text))
    calendar = (data["month"], data["day"], data["hour"] - 1)
    sun_after_s = HOUR_S // 2
    # PVGIS states in a comment when its irradiance was sampled, from the end of the hour.
    if match := re.search(r"Irradiance Time Offset \(h\): *(-?[\d.]+)", text[:5000]):
        sun_after_s = round(float(match[1]) % 1 * HOUR_S)
    return _typical(label, data, 9, calendar, place, round(place["TZ"] * HOUR_S), sun_after_s)


def _nsrdb(text: str, label: str) -> Weather:
    from pvlib.iotools import read_nsrdb_psm4

    data, place = read_nsrdb_psm4(StringIO(text), map_variables=True)
    if len(data) == 8760 and data["Year"].nunique() > 2:
        calendar = (data["Month"], data["Day"], data["Hour"])
        offset_s, sun_after_s = round(place["Time Zone"] * HOUR_S), int(data["Minute"].iloc[0]) * 60
        return _typical(label, data, 4, calendar, place, offset_s, sun_after_s, wind_height_m=2)
    sun_s = _seconds(data.index)
    # Hourly files are sampled at half past.
    start_s = sun_s - (int(data["Minute"].iloc[0]) * 60 if data["Minute"].nunique() == 1 else 0)
    return Weather(
        label, data, 4, start_s, sun_s, place["latitude"], place["longitude"], wind_height_m=2
    )


def _pvgis(text: str, label: str) -> Weather:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    form = "json" if is_json(text) else "csv"
    first_row = _first_row(text, r"^\d{8}:\d{4}")
    if "time(UTC)" in text:
        stream = StringIO(text) if form == "json" else BytesIO(text.encode())
        data, meta = read_pvgis_tmy(stream, pvgis_format=form)
        place = meta["inputs"].get("location", meta["inputs"])
        sampled_h = place.get("irradiance_time_offset", place.get("irradiance time offset", 0))
        data = data[data.index.notna()]
        calendar = (data.index.month, data.index.day, data.index.hour)
        return _typical(label, data, first_row, calendar, place, 0, round(sampled_h * HOUR_S))
    data, meta = read_pvgis_hourly(StringIO(text), pvgis_format=form)
    place = meta["inputs"].get("location", meta["inputs"])
    if "poa_global" not in data:
        data["poa_global"] = data["poa_direct"] + data["poa_sky_diffuse"]
        data["poa_global"] += data["poa_ground_diffuse"]
    angles = [
        re.search(rf'{name}(?::|"\s*:\s*{{\s*"value"\s*:)\s*(-?[\d.]+)', text[:5000], re.IGNORECASE)
        for name in ("slope", "azimuth")
    ]
    # PVGIS counts azimuth from south. A tracking panel has no fixed plane.
    plane = (float(angles[0][1]), float(angles[1][1]) + 180) if angles[0] and angles[1] else None
    sun_s = _seconds(data.index)
    start_s = sun_s // HOUR_S * HOUR_S
    return Weather(
        label, data, first_row, start_s, sun_s, place["latitude"], place["longitude"], plane
    )


_FORMATS: dict[str, tuple[str, Callable[[str, str], Weather]]] = {
    "PVGIS": (r'^"?Latitude \(decimal degrees\)', _pvgis),
    "NSRDB": (r'^"?Source\W+Location ID', _nsrdb),
    "TMY3": (r'^.*\n"?Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR', _tmy3),
    "EPW": (r"^LOCATION\W.*\nDESIGN CONDITIONS", _epw),
}
