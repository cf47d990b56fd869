"""The settings that say where a scenario's data is, and settle what a file leaves open."""

from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from sunport.data.readers.cells import plain_text
from sunport.data.readers.tariff import TariffPeriod, price_table
from sunport.data.readers.zones import find_zone
from sunport.support.errors import suggest
from sunport.support.settings import Settings, UserPath

PowerOrEnergy = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]

CAR_ROLES = ("port", "max_kw", "capacity_kwh", "arrival_soc", "discharge_kw")
"""A log's columns that are read only where `columns` names them."""


class Source(Settings):
    """What every source has. `file` takes one path or several, and holds them as a tuple."""

    roles: ClassVar[tuple[str, ...]] = ()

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
            name: ["" if v is None else plain_text(v) for v in own] for name, own in lists.items()
        }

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
        if self.file and self.frame is not None:
            raise ValueError("give 'file' or 'frame', not both.")
        return self


class SessionSource(Source):
    """A charging log."""

    roles = (
        *("arrival", "departure", "energy_kwh", "stated_departure"),
        *("duration", "meter_start", "meter_stop", *CAR_ROLES),
    )

    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    duration_unit: Literal["seconds", "minutes", "hours", "days"] | None = None
    clock: Literal["wall", "utc"] = "utc"
    exclude_empty_days: bool = False
    exclude_days: tuple[date, ...] = ()


class SeriesSource(Source):
    """What all series share."""

    shift_days: int = Field(default=0, ge=-36600, le=36600)
    max_gap_hours: float = Field(default=3.0, ge=0, le=8784)
    repeated: Literal["refuse", "first", "last"] = "refuse"
    stamps: Literal["start", "end"] | None = None
    fill: Literal["line", "hold"] = "line"


class PriceSource(SeriesSource):
    """A table of prices, or a time-of-use tariff."""

    roles = ("time", "end", "price", "price_per_kwh")

    unit: Literal["per_kwh", "per_mwh", "cents_per_kwh"] | None = None
    country: str | None = None
    sequence: int | None = None
    tariff: tuple[TariffPeriod, ...] | None = Field(default=None, max_length=1000)

    @field_validator("tariff")
    @classmethod
    def _check_cover(cls, periods: tuple[TariffPeriod, ...] | None) -> Any:
        if periods is not None:
            price_table(periods)
        return periods

    @model_validator(mode="after")
    def _check_tariff_alone(self) -> Self:
        if self.tariff is not None and (self.file or self.frame is not None):
            raise ValueError("give 'file' or 'tariff', not both.")
        return self


class LoadSource(SeriesSource):
    """A table of a building's power, or of its energy in each interval."""

    roles = ("time", "end", "load_kw")

    unit: PowerOrEnergy | None = None


class CarbonSource(SeriesSource):
    """A table of the grid's emissions for each unit of energy."""

    roles = ("time", "end", "kg_per_kwh")

    unit: Literal["kg_per_kwh", "g_per_kwh", "t_per_mwh", "kg_per_mwh", "lb_per_mwh"] | None = None


class WeatherSource(SeriesSource):
    """A weather file and the panel to turn it onto, or a table of output or wind speed."""

    roles = ("time", "end", "kw_per_kwp", "output_kw", "wind_m_per_s")

    model: Literal["pvlib", "station-paper", "sizing-paper"] = "pvlib"
    tilt_deg: float | None = Field(default=None, ge=0, le=90)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    measured_kwp: float | None = Field(default=None, gt=0)
    unit: PowerOrEnergy | None = None
