"""Sources: the settings that say where a scenario's data is, and how to read an ambiguous file."""

import re
from datetime import date, timedelta
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from sunport.data.readers.series.weekly_schedule import (
    SchedulePeriod,
    require_full_cover,
    week_table,
)
from sunport.data.readers.tables.cells import cell_text
from sunport.data.readers.times.zones import find_zone
from sunport.support.errors import suggest
from sunport.support.settings import Settings, UserPath

PowerOrEnergy = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]

CAR_ROLES = (
    "port",
    "max_kw",
    "capacity_kwh",
    "arrival_soc",
    "discharge_kw",
    "phases",
    "requested_kwh",
)
"""The roles of a log's optional columns, which are read only if `columns` names them."""


class Source(Settings):
    """The keys that every source has. `file` takes one path or several, and holds a tuple."""

    roles: ClassVar[tuple[str, ...]] = ()  # the keys that `columns` accepts
    in_place_of_file: ClassVar[tuple[str, ...]] = ("frame",)  # the other keys that give the data

    file: tuple[UserPath, ...] = ()
    frame: pd.DataFrame | None = Field(default=None, repr=False, exclude=True)
    timezone: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | None = Field(default=None, coerce_numbers_to_str=True)
    day_first: bool | None = None
    swap_day_month: bool = False
    decimal: Literal[".", ","] | None = None
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @field_validator("frame", mode="before")
    @classmethod
    def _check_frame(cls, value: Any) -> Any:
        if value is not None and not isinstance(value, pd.DataFrame | pd.Series):
            raise ValueError("give a pandas frame or series. A path goes under 'file'.")
        return value.to_frame() if isinstance(value, pd.Series) else value

    @field_validator("where", mode="before")
    @classmethod
    def _list_values(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            raise ValueError("write a column and its value, as in {Zone: North}.")
        lists = {str(k): v if isinstance(v, list | tuple) else [v] for k, v in where.items()}
        return {
            name: ["" if v is None else cell_text(v) for v in own] for name, own in lists.items()
        }

    @field_validator("columns", mode="before")
    @classmethod
    def _numbers_as_names(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        return {role: str(name) if type(name) is int else name for role, name in columns.items()}

    @field_validator("file", mode="before")
    @classmethod
    def _list_files(cls, value: Any) -> Any:
        return () if value is None else [value] if isinstance(value, str | Path) else value

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("columns")
    @classmethod
    def _check_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if role not in cls.roles:
                raise ValueError(f"unknown key {role!r:.60}. {suggest(role, cls.roles)}")
        return columns

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        given = ["file"] if self.file else []
        given += [key for key in self.in_place_of_file if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give 'file' or '{given[1]}', not both.")
        return self


class CarTable(Source):
    """A table with a row for each car. The column `by` has the car's id, in it and in the log."""

    by: str

    @model_validator(mode="after")
    def _refuse_keys_of_the_log(self) -> Self:
        unread = self.model_fields_set - {"file", "frame", "sheet", "where", "by"}
        if given := [key for key in sorted(unread) if getattr(self, key)]:
            raise ValueError(f"'{given[0]}' holds for both tables. Move it up, beside 'car_table'.")
        return self


class SessionSource(Source):
    """Where a charging log is, and how to read it. These are the keys of a scenario's `sessions`.

    Most logs need only `file`. If a log is ambiguous, the error names the key to set.

    Args:
        file: A path, or a list of them.
        frame: A pandas frame, in place of `file`.
        timezone: The zone of times that state none, if it is not the site's.
        columns: Column names by role, where they are not the usual ones. The roles are `arrival`,
            `departure`, `duration`, `energy_kwh`, `meter_start`, `meter_stop`, `stated_departure`,
            `port`, `max_kw`, `capacity_kwh`, `arrival_soc`, `discharge_kw`, `phases`,
            `requested_kwh` and `driver`. A table without a header has numbers for names, from 1.
        sheet: A workbook's sheet, if several could hold the data.
        day_first: Whether 01/02 is the first of February, if no date in the file shows it.
        swap_day_month: Whether to exchange day and month wherever the day is at most 12.
        decimal: The decimal mark, if no number in the file shows it.
        where: Keeps the rows with these values, as in `{"Site": ["A", "B"]}`.
        energy_unit: The energy's unit, if the column's name does not state it.
        duration_unit: The duration's unit, if the column's name does not state it.
        clock: `utc` keeps each instant. `wall` moves the log's local times to the site's clock.
        exclude_empty_days: Whether a day without a session is a gap in the record, and not idle.
        exclude_days: The site's dates to leave out, or ranges such as `2024-07-01 to 2024-07-14`.
        car_table: A second table with a row for each car, as `{"file": "cars.csv", "by": "Card"}`.
            Both tables have the column `by`, and `columns` may name the columns of either.

    Example:
        ```python
        from sunport.data.readers import SessionSource

        columns = {"arrival": "Plugged in", "departure": "Plugged out", "energy_kwh": "Delivered"}
        source = SessionSource(file="log.csv", columns=columns, energy_unit="Wh")
        ```
    """

    roles = (
        *("arrival", "departure", "energy_kwh", "stated_departure"),
        *("duration", "meter_start", "meter_stop", "driver", *CAR_ROLES),
    )

    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    duration_unit: Literal["seconds", "minutes", "hours", "days"] | None = None
    clock: Literal["wall", "utc"] = "utc"
    exclude_empty_days: bool = False
    exclude_days: tuple[date, ...] = ()
    car_table: CarTable | None = None

    @field_validator("exclude_days", mode="before")
    @classmethod
    def _expand_ranges(cls, entries: Any) -> Any:
        if not isinstance(entries, list | tuple):
            return entries
        return [day for entry in entries for day in _days_in(entry)]


def _days_in(entry: Any) -> list[Any]:
    """The days of a range, with both its ends. Any other entry stays as it is."""
    if not (ends := re.fullmatch(r"(\S+) to (\S+)", str(entry))):
        return [entry]
    try:
        first, last = map(date.fromisoformat, ends.groups())
    except ValueError:
        raise ValueError(f"write a range as 2024-07-01 to 2024-07-14, not {entry!r:.60}.") from None
    if last < first:
        raise ValueError(f"{entry} ends before it begins. Put the earlier date first.")
    return [first + timedelta(days) for days in range((last - first).days + 1)]


class SeriesSource(Source):
    """The keys that every time series has. `PriceSource` describes them."""

    shift_days: int = Field(default=0, ge=-36600, le=36600)
    max_gap_hours: float = Field(default=3.0, ge=0, le=8784)
    repeated: Literal["refuse", "first", "last"] = "refuse"
    stamps: Literal["start", "end"] | None = None
    fill: Literal["line", "hold"] = "line"


class PowerSource(SeriesSource):
    """Base class for the settings of a series in kW. The last of `roles` names its value column."""

    noun: ClassVar[str]  # what messages call the value
    related_roles: ClassVar[tuple[str, ...]] = ()  # a column named for these may hold it too
    advice_if_negative: ClassVar[str] = "If this is a code for a missing value, empty the cell."

    unit: PowerOrEnergy | None = None


class _Price(Settings):
    price_per_kwh: float


class TariffPeriod(SchedulePeriod, _Price):
    """A price and when it applies. The order of the bases puts the price first in stored files."""


class PriceSource(SeriesSource):
    """A table of prices, or a time-of-use tariff. These are the keys of a scenario's `prices`.

    It also takes `file`, `frame`, `timezone`, `sheet`, `day_first`, `swap_day_month`, `decimal` and
    `where`, as `SessionSource` does.

    Args:
        columns: Column names by role: `time`, `end`, and `price` or `price_per_kwh`.
        unit: The prices' unit, if the column's name does not state it. No currency is converted.
        country: A name, code or bidding zone as the file has it, if it has several.
        sequence: The number of the auction to read, if an ENTSO-E file has several.
        tariff: Periods in local time, in place of `file`. Each has a `price_per_kwh`, and may have
            `start`, `end`, `days` and `months`. Where periods overlap, the first one applies.
        shift_days: Takes each value from this many times 24 hours later in the file.
        max_gap_hours: The longest gap to fill.
        fill: How to fill a gap: `line` interpolates, and `hold` repeats the last value.
        repeated: If a time comes again with another value: `refuse`, or keep the `first` or `last`.
        stamps: Whether a row's time starts or ends its interval, if the file does not show it.

    Example:
        ```python
        from sunport.data.readers import PriceSource

        evening = {"price_per_kwh": 0.41, "start": "16:00", "end": "21:00", "days": "weekdays"}
        source = PriceSource(tariff=[evening, {"price_per_kwh": 0.24}])
        ```
    """

    roles = ("time", "end", "price", "price_per_kwh")
    in_place_of_file = ("frame", "tariff")

    unit: Literal["per_kwh", "per_mwh", "cents_per_kwh"] | None = None
    country: str | None = None
    sequence: int | None = None
    tariff: tuple[TariffPeriod, ...] | None = Field(default=None, max_length=1000)

    @field_validator("tariff")
    @classmethod
    def _check_cover(cls, periods: tuple[TariffPeriod, ...] | None) -> Any:
        if periods is not None:
            require_full_cover(periods, "price_per_kwh")
        return periods


class LoadSource(PowerSource):
    """A table of a building's power, or of its energy in each interval: a scenario's `load`.

    It also takes `file`, `frame`, `timezone`, `sheet`, `day_first`, `swap_day_month`, `decimal` and
    `where`, as `SessionSource` does, and `shift_days`, `max_gap_hours`, `fill`, `repeated` and
    `stamps`, as `PriceSource` does.

    Args:
        columns: Column names by role: `time`, `end` and `load_kw`.
        unit: A unit of power, or of each interval's energy, if the column's name states none.

    Example:
        ```python
        from sunport.data.readers import LoadSource

        source = LoadSource(file="meter.csv", unit="kWh", stamps="end")
        ```
    """

    roles = ("time", "end", "load_kw")
    noun = "load"
    related_roles = ("energy_kwh", "output_kw")
    advice_if_negative = (
        "Give what the building consumes, without subtracting what it generates; generation goes "
        "under 'solar'. If this is a code for a missing value, empty the cell."
    )


class LimitPeriod(SchedulePeriod):
    limit_kw: float = Field(ge=0)


class GridLimitSource(PowerSource):
    """A table of import limits, or a weekly schedule of them: a scenario's `grid_limit`."""

    roles = ("time", "end", "limit_kw")
    in_place_of_file = ("frame", "schedule")
    noun = "limit"
    advice_if_negative = "Where there is no lower limit, write the value of site.grid_limit_kw."

    schedule: tuple[LimitPeriod, ...] | None = Field(default=None, min_length=1, max_length=1000)
    # A limit holds until the next one, so a file may list only the changes.
    fill: Literal["line", "hold"] = "hold"
    max_gap_hours: float = Field(default=8784.0, ge=0, le=8784)

    @field_validator("schedule")
    @classmethod
    def _check_periods(cls, periods: tuple[LimitPeriod, ...] | None) -> Any:
        week_table(periods or (), "limit_kw")
        return periods


class CarbonSource(SeriesSource):
    """A table of the grid's emissions for each unit of energy: a scenario's `carbon`.

    It also takes `file`, `frame`, `timezone`, `sheet`, `day_first`, `swap_day_month`, `decimal` and
    `where`, as `SessionSource` does, and `shift_days`, `max_gap_hours`, `fill`, `repeated` and
    `stamps`, as `PriceSource` does.

    Args:
        columns: Column names by role: `time`, `end` and `kg_per_kwh`.
        unit: The values' unit, if the column's name does not state it.

    Example:
        ```python
        from sunport.data.readers import CarbonSource

        source = CarbonSource(file="grid.csv", columns={"kg_per_kwh": "CO2"}, unit="g_per_kwh")
        ```
    """

    roles = ("time", "end", "kg_per_kwh")

    unit: Literal["kg_per_kwh", "g_per_kwh", "t_per_mwh", "kg_per_mwh", "lb_per_mwh"] | None = None


class WeatherSource(SeriesSource):
    """A weather file and a panel, or a table of output or wind: a scenario's `solar` or `wind`.

    It also takes `file`, `frame`, `timezone`, `sheet`, `day_first`, `swap_day_month`, `decimal` and
    `where`, as `SessionSource` does, and `shift_days`, `max_gap_hours`, `fill`, `repeated` and
    `stamps`, as `PriceSource` does.

    Args:
        columns: A table's column names by role: `time`, `end`, and `kw_per_kwp`, `output_kw` or
            `wind_m_per_s`.
        model: How sunlight becomes power. `pvlib` allows for heat and losses. The others are the
            simpler formulas of two papers, for reproducing them.
        tilt_deg: The panel's slope; 30 if left out.
        azimuth_deg: Where it faces, clockwise from north; the equator if left out.
        measured_kwp: The size of the plant whose output a table gives.
        unit: The unit of that output, if the column's name does not state it.
        every_year: Whether a record of up to one year stands for every year, date by date.

    Example:
        ```python
        from sunport.data.readers import WeatherSource

        east_roof = WeatherSource(file="weather.epw", tilt_deg=15, azimuth_deg=90)
        ```
    """

    roles = ("time", "end", "kw_per_kwp", "output_kw", "wind_m_per_s")

    model: Literal["pvlib", "station-paper", "sizing-paper"] = "pvlib"
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    measured_kwp: float | None = Field(default=None, gt=0)
    unit: PowerOrEnergy | None = None
    every_year: bool = False
