"""Reading solar output and wind speed, from a publisher's weather file or any other table."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import Literal

import numpy as np

from sunport.data.readers.audit import Audit, RowFilter, name_rows, quote, some
from sunport.data.readers.series.gaps_and_duplicates import Pieces, pieces_of
from sunport.data.readers.series.reader import in_every_year, join_files
from sunport.data.readers.series.reshape import series_table
from sunport.data.readers.series.time_series import DatedSeries, FileSeries, Series
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.sources import WeatherSource
from sunport.data.readers.tables.column_names import normalise_name
from sunport.data.readers.tables.columns import find_column, guessed_unit, unit_of, value_column
from sunport.data.readers.tables.files import Document, documents
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import PER_KILO, names_another_speed
from sunport.data.readers.times.zones import DAY_S, find_zone
from sunport.data.readers.weather.file_layouts import weather_format
from sunport.data.readers.weather.pv_output import output_kw_per_kwp, wind_at_10_m
from sunport.data.readers.weather.pvlib_files import Weather, parse_weather
from sunport.data.readers.weather.solar_noon import warn_of_sun_at_odd_hours
from sunport.support.errors import InputError

WeatherQuantity = Literal["solar", "wind"]

_MOST_PLAUSIBLE_KW_PER_KWP = 1.5
_LEAST_PLAUSIBLE_PEAK = 0.005
_MOST_PLAUSIBLE_M_PER_S = 60
# Inverters draw a little at night. Far below zero, a value is a code for "missing".
_STANDBY_KW_PER_KWP = 0.05
_TABLE_KEYS = ("timezone", "stamps", "columns", "where", "unit", "swap_day_month")


def read_solar(source: WeatherSource, timezone: str) -> Series:
    """Read solar output in kW per kWp.

    Args:
        source: The weather file and the panel, or a table of a plant's output.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        from sunport.data.readers import WeatherSource, read_solar

        source = WeatherSource(file="examples/own_data/irradiance.csv")
        solar = read_solar(source, "Europe/Amsterdam")
        print(24 * solar.mean_over(solar.span_s))  # kWh a day from each kWp
        ```
    """
    return read_weather_files(documents(source), source, find_zone(timezone), "solar")


def read_wind_speed(source: WeatherSource, timezone: str) -> Series:
    """Read wind speed in m/s, 10 m above the ground.

    Args:
        source: The weather file or table.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        import pandas as pd
        from sunport.data.readers import WeatherSource, read_wind_speed

        hours = pd.date_range("2024-03-25 08:00", periods=3, freq="h")
        frame = pd.DataFrame({"time": hours, "wind_m_per_s": [4, 5, 6]})
        series = read_wind_speed(WeatherSource(frame=frame), "Europe/Amsterdam")
        print(series.mean_over(series.span_s))  # about 5
        ```
    """
    return read_weather_files(documents(source), source, find_zone(timezone), "wind")


def read_weather_files(
    opened: Iterable[Document],
    source: WeatherSource,
    site_tz: tzinfo | None,
    quantity: WeatherQuantity,
) -> FileSeries:
    def read(document: Document, keys: WeatherSource, audit: Audit) -> Pieces:
        if format_name := weather_format(document):
            weather = parse_weather(document, format_name, audit)
            return _weather_pieces(weather, keys, quantity, audit)
        read_table = _solar_table if quantity == "solar" else _wind_table
        return read_table(series_table(document, keys), keys, site_tz, audit)

    series = join_files(read, opened, source)
    if source.every_year and isinstance(series, DatedSeries):
        series = in_every_year(series, source.shift_days)
    if quantity == "solar" and site_tz:
        warn_of_sun_at_odd_hours(series, site_tz)
    return series


def _weather_pieces(
    weather: Weather, source: WeatherSource, quantity: WeatherQuantity, audit: Audit
) -> Pieces:
    values = output_kw_per_kwp(weather, source) if quantity == "solar" else wind_at_10_m(weather)
    sieve = RowFilter(weather.label, weather.rows, audit)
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
    if unused := [f"'{key}'" for key in _TABLE_KEYS if getattr(source, key)]:
        sieve.warn(f"states its own time zone and columns, so {some(unused)} has no effect on them")
    pieces = pieces_of(sieve, weather.start_s, values, weather.start_s)
    return replace(pieces, typical_offset_s=weather.typical_offset_s)


def _solar_table(
    table: Table, source: WeatherSource, site_tz: tzinfo | None, audit: Audit
) -> Pieces:
    column, unit, kwp = _output_column(table, source, audit)
    warn = partial(audit.warn, label=table.label)
    if source.model != "pvlib" or source.tilt_deg is not None or source.azimuth_deg is not None:
        warn("holds output already, so 'model', 'tilt_deg' and 'azimuth_deg' have no effect.")
    rows = TimedRows.pick(table, source, [column], audit)
    lowest = -_STANDBY_KW_PER_KWP * kwp * PER_KILO[unit]
    pieces = rows.pieces(column, "output", site_tz, lowest, large=PER_KILO[unit] > 1)
    if unit.endswith("h"):
        output = pieces.in_kw(unit, audit).values / kwp
    else:
        output = pieces.values / (kwp * PER_KILO[unit])
    if (output < 0).any():
        warn(f"took slightly negative output as zero ({name_rows(pieces.rows[output < 0])}).")
    if output.max() > _MOST_PLAUSIBLE_KW_PER_KWP:
        warn(
            f"output reaches {output.max():,.4g} kW per kWp in row {pieces.rows[output.argmax()]}, "
            "which looks like the wrong unit. For a plant's output in kW, set 'measured_kwp'."
        )
    if 0 < output.max() < _LEAST_PLAUSIBLE_PEAK and np.ptp(pieces.start_s) > DAY_S / 2:
        warn(
            f"output never exceeds {output.max():.2g} kW per kWp, which looks like the wrong unit. "
            "Check 'unit' and 'measured_kwp'."
        )
    return pieces.with_values(np.maximum(output, 0))


def _output_column(table: Table, source: WeatherSource, audit: Audit) -> tuple[int, str, float]:
    """Return the column of PV output, its unit, and the plant's size in kWp to divide it by."""
    per_kwp = None if "output_kw" in source.columns else find_column(table, source, "kw_per_kwp")
    column = value_column(table, source, "output_kw", "energy_kwh") if per_kwp is None else per_kwp
    name = table.names[column]
    unit = unit_of(table, column, source.unit, audit)
    if per_kwp is not None:
        # W per Wp is kW per kWp, so a name's unit of power counts only beside kWp.
        says_kwp = "kwp" in normalise_name(name)
        unit = unit if unit and (source.unit or unit.endswith("h") or says_kwp) else "kW"
        if says_kwp and source.measured_kwp not in (None, 1):
            audit.warn(
                f"{quote(name)} is divided by 'measured_kwp'. If it is per kWp already, as its "
                "name says, remove that key.",
                table.label,
            )
        return column, unit, (source.measured_kwp or 1) * (100 if "%" in name else 1)
    unit = unit or guessed_unit(table, column, "output_kw" in source.columns, audit)
    if unit is None:
        raise InputError(
            f"{table.label}: the column {quote(name)} does not state its unit. Set 'unit' to kW or "
            "W, or to kWh or Wh for the energy of each interval. If it is in kW per kWp, name it "
            "under 'columns' as kw_per_kwp."
        )
    if source.measured_kwp is None:
        raise InputError(
            f"{table.label}: {quote(name)} is the output of a plant of unknown size. Set "
            "'measured_kwp' to that size."
        )
    return column, unit, source.measured_kwp


def _wind_table(
    table: Table, source: WeatherSource, site_tz: tzinfo | None, audit: Audit
) -> Pieces:
    column = value_column(table, source, "wind_m_per_s")
    name = table.names[column]
    in_m_per_s = normalise_name(name).endswith(("ms", "mps", "mpers", "ws10m"))
    if not in_m_per_s and (names_another_speed(name) or "wind_m_per_s" not in source.columns):
        raise InputError(
            f"{table.label}: the column {quote(name)} is not stated to be in m/s. Convert any "
            "other unit to m/s, and name the column under 'columns' as wind_m_per_s."
        )
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, "wind speed", site_tz, lowest=0)
    if len(gales := pieces.rows[pieces.values > _MOST_PLAUSIBLE_M_PER_S]):
        audit.warn(f"wind is over {_MOST_PLAUSIBLE_M_PER_S} m/s ({name_rows(gales)}).", table.label)
    return pieces
