"""The keys of a scenario file, their checks, and the table of a scenario's time series."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from sunport.data import readers
from sunport.data.episodes.generators import GeneratedLoad, GeneratedPrices, GeneratedSessions
from sunport.data.episodes.wind_turbine import Turbine
from sunport.data.readers import CarbonSource, LoadSource, PriceSource, SessionSource, WeatherSource
from sunport.data.readers.series.grid_limit import read_grid_limit
from sunport.data.readers.sources import GridLimitSource, Source
from sunport.data.readers.tables.cells import cell_text
from sunport.data.readers.times.zones import site_zone_name
from sunport.model.ports import MAX_PORTS
from sunport.model.site import Equipment, Site, Terms
from sunport.support.settings import Settings

MAX_EPISODE_STEPS = 100_000
MAX_DAYS = 36_525

Kind = Literal["station", "carpark"]


class SeriesSection(NamedTuple):
    """How a section of a scenario file becomes a time series of each `Episode`."""

    episode_field: str
    """The field that it fills. `model.episode.SERIES` names the field of its forecast."""
    read: Callable[[Any, str], readers.Series]
    """Takes the section's settings and the site's time zone."""


SERIES_SECTIONS = {
    "prices": SeriesSection("price_per_kwh", readers.read_prices),
    "solar": SeriesSection("pv_kw", readers.read_solar),
    "wind": SeriesSection("wind_kw", readers.read_wind_speed),
    "load": SeriesSection("building_kw", readers.read_load),
    "carbon": SeriesSection("carbon_kg_per_kwh", readers.read_carbon),
    "grid_limit": SeriesSection("dynamic_limit_kw", read_grid_limit),
}
"""Every time series, by its key in `ScenarioSettings`. Reading, sampling, forecasting, caching and
overriding all follow this table, so a new series needs only a row here and that key."""


class SiteSettings(Equipment):
    ports: int = Field(1, ge=1, le=MAX_PORTS, description="the fewest slots to offer")
    pv_kwp: float = Field(0.0, ge=0)
    turbine: Turbine | None = None


class CarSettings(Settings):
    """The section `cars`: defaults for every car, which a column of the log can override.

    Without `arrival_soc`, a car arrives at `due_soc - energy_kwh / capacity_kwh`. A car at a car
    park, and any car that can discharge, may charge beyond what it is owed, up to `top_soc`.
    """

    capacity_kwh: float = Field(80.0, gt=0)
    due_soc: float = Field(0.8, gt=0, le=1)
    top_soc: float = Field(0.99, gt=0, le=1, description="1 at a station")
    arrival_soc: float | None = Field(None, ge=0, le=1)
    max_kw: float | None = Field(None, gt=0)
    taper_soc: float | None = Field(None, ge=0, lt=1)
    discharge_kw: float = Field(0.0, ge=0)
    discharge_every: int = Field(1, ge=1, le=1_000_000, description="2 for every second car")
    min_soc: float = Field(0.0, ge=0, le=1)
    wear_per_kwh: float = Field(0.0, ge=0, description="on each kWh discharged")
    phases: Literal[1, 3] = 3

    @field_validator("phases", mode="before")
    @classmethod
    def _read_phases(cls, value: Any) -> int:
        if (text := cell_text(value)) not in ("1", "3"):
            raise ValueError(f"write 1 or 3, not {value!r:.60}.")
        return int(text)

    def top_soc_at(self, kind: Kind) -> float:
        return self.top_soc if kind == "carpark" or "top_soc" in self.model_fields_set else 1.0

    def check_order(self, kind: Kind) -> None:
        for key in ("min_soc", "due_soc" if self.arrival_soc is None else "arrival_soc"):
            if self.top_soc_at(kind) < getattr(self, key):
                raise ValueError(f"cars: top_soc is below {key}. Raise it.")


class SplitDates(Settings):
    """The section `splits`: train on the past, and test on the future.

    Without `validation_from`, the last fifth of the episodes before `test_from` is for validation.
    """

    validation_from: date | None = None
    test_from: date

    @field_validator("validation_from", "test_from", mode="before")
    @classmethod
    def _check_date(cls, value: Any) -> Any:
        # pydantic would take a number for a Unix time.
        if value is not None and not re.match(r"\d{4}-\d\d-\d\d", str(value)):
            raise ValueError(f"write a date such as 2024-03-31, not {value!r:.60}.")
        return value

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.validation_from and self.validation_from >= self.test_from:
            raise ValueError(
                f"validation_from ({self.validation_from}) must be before test_from "
                f"({self.test_from}). Move one of them, or remove validation_from."
            )
        return self


class ScenarioSettings(Terms):
    """A scenario file. docs/scenarios.md explains each key."""

    format_version: Literal[1] = 1
    kind: Kind = "station"
    timezone: str
    episode: Literal["day", "week", "month", "whole"] = "day"
    day_starts_at: str = "00:00"
    horizon_hours: Annotated[int, Field(gt=0)] | None = None
    overlap: bool = True
    first_day: date | None = None
    last_day: date | None = None
    splits: SplitDates | None = None
    whole_steps: bool = False
    dark_after_solar_ends: bool = False
    forecasts: Literal["perfect", "past"] = "perfect"
    departures: Literal["known", "stated", "hidden"] = "known"
    demand: Literal["known", "stated", "hidden"] = "known"
    history: str | None = None
    currency: str = "EUR"
    generated: bool = False
    get_data: str = ""
    site: SiteSettings
    cars: CarSettings | None = None
    sessions: SessionSource | GeneratedSessions
    prices: PriceSource | GeneratedPrices
    solar: WeatherSource | None = None
    wind: WeatherSource | None = None
    load: LoadSource | GeneratedLoad | None = None
    carbon: CarbonSource | None = None
    grid_limit: GridLimitSource | None = None

    @field_validator("sessions", "prices", "load", mode="before")
    @classmethod
    def _pick_source(cls, values: Any, info: ValidationInfo) -> Any:
        """Choose between read and generated data, so that an error describes only that model."""
        if isinstance(values, Settings) or (values is None and info.field_name == "load"):
            return values
        read, generated, *_ = get_args(cls.model_fields[str(info.field_name)].annotation)
        model = generated if isinstance(values, dict) and "generate" in values else read
        return model.model_validate(values, context=info.context)

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, zone: str) -> str:
        return site_zone_name(zone)

    @field_validator("day_starts_at", mode="before")
    @classmethod
    def _check_clock_time(cls, value: Any) -> str:
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?", str(value)):
            raise ValueError(f"write a clock time such as 12:00, not {value!r:.60}.")
        return str(value)

    @property
    def day_start(self) -> timedelta:
        """How long after midnight the site's day starts."""
        hours, minutes = self.day_starts_at.split(":")[:2]
        return timedelta(hours=int(hours), minutes=int(minutes))

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        site = self.site
        if self.solar is not None and "pv_kwp" not in site.model_fields_set:
            raise ValueError("'solar' is given without the plant's size. Add site.pv_kwp.")
        if (self.wind is None) != (site.turbine is None):
            raise ValueError("'wind' (the weather) and site.turbine go together. Give both.")
        if (site.grid_ramp_kw is None) != (self.ramp_penalty_per_kw == 0):
            raise ValueError("site.grid_ramp_kw and ramp_penalty_per_kw go together. Give both.")
        if self.cars is not None:
            self.cars.check_order(self.kind)
        if self.demand == "stated" and isinstance(self.sessions, GeneratedSessions):
            raise ValueError(
                "'demand: stated' needs the energy that drivers asked for, and generated cars ask "
                "for none. Use 'demand: hidden', or give a charging log."
            )
        if self.carbon_price_per_kg and self.carbon is None:
            raise ValueError("carbon_price_per_kg needs the grid's carbon. Add 'carbon'.")
        if self.guard_counts == "known" and self.forecasts == "past":
            raise ValueError("With 'forecasts: past' no generation is known. Remove guard_counts.")
        return self

    @model_validator(mode="after")
    def _check_calendar(self) -> Self:
        if isinstance(self.sessions, GeneratedSessions) and not (self.first_day and self.last_day):
            raise ValueError("Generated cars need dates. Add first_day and last_day.")
        if self.first_day and self.last_day:
            days = (self.last_day - self.first_day).days
            if not 0 <= days < MAX_DAYS:
                raise ValueError("Put last_day on or after first_day, and within 100 years of it.")
        if self.day_start % timedelta(minutes=self.step_minutes):
            raise ValueError(
                f"day_starts_at falls inside a step of {self.step_minutes} minutes. Move it to "
                "the start of one."
            )
        if self.splits and self.history:
            raise ValueError(
                "With 'history', all days are test days, so 'splits' has nothing to divide. Remove "
                "'history' to learn from this log's own past, or replace 'splits' by first_day."
            )
        if self.horizon_hours is not None:
            if not self.overlap:
                raise ValueError(
                    "'overlap: false' cuts stays where the next episode begins, and horizon_hours "
                    "at a fixed length. Remove one of them, as with horizon_hours: null."
                )
            if self.episode == "whole":
                raise ValueError("'episode: whole' cuts no stay. Remove horizon_hours.")
            period_hours = {"day": 24, "week": 7 * 24, "month": 31 * 24}[self.episode]
            if self.horizon_hours < period_hours:
                raise ValueError(
                    f"horizon_hours would end before the {self.episode} does, and lose its later "
                    f"cars. Make it at least {period_hours}, or replace it by 'overlap: false'."
                )
            if self.horizon_hours * 60 // self.step_minutes > MAX_EPISODE_STEPS:
                raise ValueError(f"horizon_hours makes over {MAX_EPISODE_STEPS:,} steps. Lower it.")
        return self

    @property
    def sources(self) -> list[Source]:
        """The sections that are read, as opposed to generated, and the tables inside them."""
        sections = [section for _, section in self if isinstance(section, Source)]
        return sections + [one for own in sections for _, one in own if isinstance(one, Source)]

    @property
    def gives_phases(self) -> bool:
        """Whether it gives the cars' phases, by the key `cars.phases` or by a column of the log."""
        has_column = isinstance(self.sessions, SessionSource) and "phases" in self.sessions.columns
        return has_column or (self.cars is not None and "phases" in self.cars.model_fields_set)

    def build_site(self) -> Site:
        terms = {key: getattr(self, key) for key in Terms.model_fields}
        terms["car_wear_per_kwh"] = self.cars.wear_per_kwh if self.cars else 0.0
        equipment = {key: getattr(self.site, key) for key in Equipment.model_fields}
        if self.gives_phases:
            equipment["groups"] = self.site.groups | {
                name: group.model_copy(update={"rotation": "L1"})
                for name, group in self.site.groups.items()
                if group.phases == "all" and group.rotation is None
            }
        return Site(**terms, **equipment)


def scenario_keys() -> list[str]:
    """The top-level keys and those under `site`, written with dots as in `site.pv_kwp`."""
    return [*ScenarioSettings.model_fields, *(f"site.{key}" for key in SiteSettings.model_fields)]
