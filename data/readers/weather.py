"""Solar output and wind speed, from weather files or plain tables."""

import re
from collections.abc import Iterable
from datetime import tzinfo
from typing import Literal

import numpy as np

from sunport.data.readers.audit import Audit, Sieve, name_rows, quote
from sunport.data.readers.columns import find_column, missing_column
from sunport.data.readers.files import Document, documents, label_of
from sunport.data.readers.names import squash
from sunport.data.readers.panel import output_kw_per_kwp, wind_at_10_m
from sunport.data.readers.series import DatedSeries, Series, TypicalYear
from sunport.data.readers.sources import WeatherSource
from sunport.data.readers.table import Table, read_table
from sunport.data.readers.timed_rows import TimedRows
from sunport.data.readers.timeline import Pieces, join, pieces_of
from sunport.data.readers.weather_files import (
    TYPICAL_YEAR,
    Weather,
    read_weather_file,
)
from sunport.data.readers.weather_layouts import weather_format
from sunport.data.readers.zones import DAY_S, HOUR_S, find_zone
from sunport.support.errors import InputError

Quantity = Literal["solar", "wind"]

_MOST_PLAUSIBLE_KW_PER_KWP = 1.5
_MOST_PLAUSIBLE_M_PER_S = 60
# Inverters draw a little at night. Far below zero, a value is a code for "missing".
_STANDBY_KW_PER_KWP = 0.05


def read_solar(source: WeatherSource, timezone: str) -> Series:
    """Read solar output in kW per kWp for a site in this time zone."""
    return weather_in(documents(source), source, find_zone(timezone), "solar")


def read_wind_speed(source: WeatherSource, timezone: str) -> Series:
    """Read wind speed in m/s, 10 m above the ground, for a site in this time zone."""
    return weather_in(documents(source), source, find_zone(timezone), "wind")


def weather_in(
    opened: Iterable[Document], source: WeatherSource, site: tzinfo | None, quantity: Quantity
) -> Series:
    audit = Audit(label_of(source))
    parts = []
    for document in opened:
        if (format_name := weather_format(document)) is None:
            read = _solar_table if quantity == "solar" else _wind_table
            parts.append(read(read_table(document, source), source, site, audit))
            continue
        weather = read_weather_file(document, format_name, audit)
        parts.append(_weather_pieces(weather, source, quantity, audit))
        if weather.typical_offset_s is not None:
            if len(source.file) > 1:
                raise InputError(
                    f"{document.label} is a typical year, which stands for every year. Give it as "
                    "the only file."
                )
            return _every_year(join(parts, source, audit), source, weather.typical_offset_s)
    return join(parts, source, audit)


def _weather_pieces(
    weather: Weather, source: WeatherSource, quantity: Quantity, audit: Audit
) -> Pieces:
    values = output_kw_per_kwp(weather, source) if quantity == "solar" else wind_at_10_m(weather)
    sieve = Sieve(weather.label, weather.rows, audit)
    sieve.drop("missing or impossible weather", np.isnan(values))
    # Over a month, morning or evening cloud moves the centre of the light by less than this.
    lasting = np.ptp(weather.sun_s) > 30 * DAY_S
    if lasting and "ghi" in weather.data and abs(off_h := weather.hours_off_noon()) > 0.9:
        sieve.warn(
            f"its light centres {off_h:+.1f} h from solar noon. Check the time zone and longitude "
            "in its header"
        )
    if quantity == "wind" and weather.wind_height_m != 10:
        sieve.warn(f"raised wind speed from {weather.wind_height_m:g} m to 10 m by the 1/7 law")
    return pieces_of(sieve, weather.start_s, values, stamps_s=weather.start_s)


def _every_year(record: DatedSeries, source: WeatherSource, offset_s: int) -> TypicalYear:
    audit, shift_s = record.audit, source.shift_days * DAY_S
    new_year_s = int(np.datetime64(str(TYPICAL_YEAR), "s").astype(np.int64)) - offset_s
    hourly = record.mean_over(new_year_s - shift_s + np.arange(8761) * HOUR_S)
    if record.edges_s[-1] - record.edges_s[0] < 8760 * HOUR_S:
        audit.warn(
            f"covers only {np.isfinite(hourly).sum():,} of a year's 8,760 hours. Episodes that "
            "need the others are left out."
        )
    audit.start_s = audit.end_s = None
    return TypicalYear(audit, shift_s, hourly, offset_s)


def _solar_table(table: Table, source: WeatherSource, site: tzinfo | None, audit: Audit) -> Pieces:
    column, divisor = _output_column(table, source)
    if source.model != "pvlib" or source.tilt_deg is not None or source.azimuth_deg is not None:
        audit.warn(
            "holds output already, so 'model', 'tilt_deg' and 'azimuth_deg' have no effect.",
            table.label,
        )
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, "output", site, lowest=-_STANDBY_KW_PER_KWP * divisor)
    output = pieces.values / divisor
    if (output < 0).any():
        where = name_rows(pieces.rows[output < 0])
        audit.warn(f"took slightly negative output as zero ({where}).", table.label)
    if output.max() > _MOST_PLAUSIBLE_KW_PER_KWP:
        audit.warn(
            f"output reaches {output.max():,.4g} kW per kWp in row {pieces.rows[output.argmax()]}, "
            "which looks like the wrong unit. For a plant's output in kW, set 'measured_kwp'.",
            table.label,
        )
    return pieces.with_values(np.maximum(output, 0))


def _output_column(table: Table, source: WeatherSource) -> tuple[int, float]:
    """Return the column of output, and what turns it into kW per kWp by division."""
    per_kwp = None if "output_kw" in source.columns else find_column(table, source, "kw_per_kwp")
    if per_kwp is not None:
        return per_kwp, (source.measured_kwp or 1) * (100 if "%" in table.names[per_kwp] else 1)
    column = find_column(table, source, "output_kw")
    if column is None:
        raise missing_column(table, "kw_per_kwp")
    name = table.names[column]
    unit = re.search(r"(?<![a-z])([km]?wh?)(?![a-z])", name.lower())
    per_kw = {"w": 1000, "kw": 1, "mw": 0.001}.get(unit[1]) if unit else None
    if not unit and "output_kw" in source.columns:
        per_kw = 1
    if per_kw is None:
        raise InputError(
            f"{table.label}: the column {quote(name)} is not stated to be power in kW or W. If it "
            "is, name it under 'columns' as kw_per_kwp, or as output_kw with 'measured_kwp'."
        )
    if source.measured_kwp is None:
        raise InputError(
            f"{table.label}: {quote(name)} is the output of a plant of unknown size. Set "
            "'measured_kwp' to that size."
        )
    return column, source.measured_kwp * per_kw


def _wind_table(table: Table, source: WeatherSource, site: tzinfo | None, audit: Audit) -> Pieces:
    column = find_column(table, source, "wind_m_per_s")
    if column is None:
        raise missing_column(table, "wind_m_per_s")
    name = table.names[column]
    in_m_per_s = squash(name).endswith(("ms", "mps", "mpers", "ws10m"))
    if not in_m_per_s and "wind_m_per_s" not in source.columns:
        raise InputError(
            f"{table.label}: the column {quote(name)} is not stated to be in m/s. If it is, name "
            "it under 'columns' as wind_m_per_s."
        )
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, "wind speed", site, lowest=0)
    if len(gales := pieces.rows[pieces.values > _MOST_PLAUSIBLE_M_PER_S]):
        audit.warn(f"wind is over {_MOST_PLAUSIBLE_M_PER_S} m/s ({name_rows(gales)}).", table.label)
    return pieces
