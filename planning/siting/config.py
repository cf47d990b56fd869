"""The keys of a siting config. docs/planning.md explains each."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from sunport.data.readers.sources import SeriesSource, Source
from sunport.planning.solving import Solver
from sunport.planning.study import Money, TimeZone
from sunport.support.settings import Settings

Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]
Traffic = Annotated[float, Field(ge=0, le=1e8)]
Share = Annotated[float, Field(gt=0, le=1)]


class RoadPath(Settings):
    name: Name
    cars_per_day: Traffic
    trucks_per_day: Traffic


class CandidateSite(Settings):
    name: Name
    paths: list[Name] = Field(min_length=1)
    cost: Money
    supply: Literal["grid", "pv"] = "grid"
    limit_kw: Annotated[float, Field(ge=0)] | None = None
    max_car_chargers: Count
    max_truck_chargers: Count
    min_car_chargers: Count = 0
    min_truck_chargers: Count = 0

    @field_validator("paths", mode="before")
    @classmethod
    def _one_or_several(cls, paths: Any) -> Any:
        return paths if isinstance(paths, list | tuple) else [paths]

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.supply == "grid" and self.limit_kw is None:
            raise ValueError("a site on the grid needs limit_kw. Give its connection's power.")
        for kind in ("car", "truck"):
            if getattr(self, f"min_{kind}_chargers") > getattr(self, f"max_{kind}_chargers"):
                raise ValueError(f"min_{kind}_chargers is above max_{kind}_chargers. Lower it.")
        return self


class PathSource(Source):
    roles = tuple(RoadPath.model_fields)


class SiteSource(Source):
    roles = tuple(CandidateSite.model_fields)


class CloudSource(SeriesSource):
    roles = ("time", "end", "cloudiness")

    unit: Literal["percent", "fraction", "okta"]


class CarCharger(Settings):
    """The defaults, here and for trucks, are from Mourad et al. (2021)."""

    power_kw: float = Field(50, ge=1, le=1e5)
    cost: Money = Field(12_000, gt=0)
    charges_per_day: float = Field(36, ge=1, le=1e4)


class TruckCharger(Settings):
    power_kw: float = Field(250, ge=1, le=1e5)
    cost: Money = Field(15_000, gt=0)
    charges_per_day: float = Field(24, ge=1, le=1e4)


class Farm(Settings):
    area_m2: float = Field(gt=0, le=1e10)
    efficiency: Share
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    timezone: TimeZone
    tilt_deg: float = Field(30, ge=0, le=90)
    service_hours: tuple[float, float] = (6, 18)
    clouds: CloudSource | None = None

    @model_validator(mode="after")
    def _check_hours(self) -> Self:
        if not 0 <= self.service_hours[0] < self.service_hours[1] <= 24:
            raise ValueError("service_hours is a range inside 0 to 24, such as [6, 18].")
        return self


class Studies(Settings):
    ev_shares: list[Share] = Field([], max_length=20)
    seasons: bool = False
    power_factors: list[Annotated[float, Field(ge=0.1, le=100)]] = Field([], max_length=20)


class Investment(Settings):
    farm_cost: Money = Field(gt=0)
    price_per_kwh: Money
    charger_cost: Money | None = None
    energy_kwh_per_year: Annotated[float, Field(gt=0)] | None = None
    discount_rate: float = Field(0.05, ge=0, lt=1)
    lifetimes_years: list[Annotated[int, Field(ge=1, le=200)]] = Field([10, 15, 20], min_length=1)
    maintenance_share: float = Field(0.1, ge=0, le=1)
    maintenance_every_years: int = Field(3, ge=1)


class SitingConfig(Settings):
    format_version: Literal[1] = 1
    kind: Literal["siting"] = "siting"
    illustrative: bool = False
    currency: str = "EUR"
    paths: list[RoadPath] | PathSource
    sites: list[CandidateSite] | SiteSource
    ev_share: Share = 0.05
    budget: Money | None = None
    min_coverage: float = Field(0, ge=0, le=1)
    car_charger: CarCharger = CarCharger()
    truck_charger: TruckCharger = TruckCharger()
    pv_farm: Farm | None = None
    studies: Studies = Studies()
    investment: Investment | None = None
    solver: Solver = Solver()

    @field_validator("paths", "sites", mode="plain")
    @classmethod
    def _list_or_table(cls, values: Any, info: ValidationInfo) -> Any:
        """Pick the list or file form before validating, so that errors speak of one only."""
        forms: dict[str | None, tuple[Any, Any]] = {
            "paths": (PathSource, list[RoadPath]),
            "sites": (SiteSource, list[CandidateSite]),
        }
        if not values:
            raise ValueError("nothing is listed. Give a list, or {file: NAME.csv}.")
        form = forms[info.field_name][isinstance(values, list | tuple)]
        return TypeAdapter(form).validate_python(values, context=info.context)

    @model_validator(mode="after")
    def _check_farm(self) -> Self:
        if self.pv_farm is None and (self.studies.seasons or self.investment):
            raise ValueError("studies.seasons and investment are about a farm. Add pv_farm.")
        return self
