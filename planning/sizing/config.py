"""The keys of a sizing config. docs/planning.md explains each."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from sunport.data.episodes.generators import GeneratedPrices
from sunport.data.readers import PriceSource, SessionSource, WeatherSource
from sunport.data.readers.times.zones import site_zone_name
from sunport.planning.sizing.demand import GeneratedDemand
from sunport.planning.sizing.station import Station
from sunport.planning.solving import Solver
from sunport.planning.study import Money
from sunport.support.settings import Settings

MONEY_KEYS = (
    "pv.cost_per_kwp",
    "battery.cost_per_kwh",
    "battery.wear_per_kwh",
    "charging.fast_price_per_kwh",
    "charging.semi_fast_price_per_kwh",
)


class SizingConfig(Station):
    format_version: Literal[1] = 1
    kind: Literal["sizing"] = "sizing"
    timezone: Annotated[str, AfterValidator(site_zone_name)]
    currency: str = "USD"
    first_day: date | None = None
    last_day: date | None = None
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = 15
    sessions: SessionSource | GeneratedDemand
    prices: PriceSource | GeneratedPrices
    solar: WeatherSource
    budget: Money = 400_000
    sweep_budgets: list[Money] = Field([50_000.0 * step for step in range(9)], max_length=100)
    representative_days: Annotated[int, Field(ge=1)] | None = None
    full_year: bool = True
    design: Literal["economic", "best_case"] = "economic"
    solver: Solver = Solver()

    @field_validator("sessions", "prices", mode="before")
    @classmethod
    def _read_or_generate(cls, values: Any, info: ValidationInfo) -> Any:
        """Pick the file or generator form before validating, so that errors speak of one only."""
        forms: dict[str | None, tuple[type[Settings], type[Settings]]] = {
            "sessions": (SessionSource, GeneratedDemand),
            "prices": (PriceSource, GeneratedPrices),
        }
        if isinstance(values, Settings):
            return values
        form = forms[info.field_name][isinstance(values, dict) and "generate" in values]
        return form.model_validate(values, context=info.context)

    @model_validator(mode="after")
    def _check_generator(self) -> Self:
        if isinstance(self.sessions, GeneratedDemand):
            if self.first_day is None or self.last_day is None:
                raise ValueError("Generated sessions need dates. Add first_day and last_day.")
            if self.sessions.fast_kw <= self.charging.semi_fast_kw:
                raise ValueError("Put sessions.fast_kw above charging.semi_fast_kw.")
        return self

    @property
    def generated(self) -> list[str]:
        """The names of the inputs that are generated rather than read."""
        made_up = GeneratedDemand | GeneratedPrices
        return [key for key in ("sessions", "prices") if isinstance(getattr(self, key), made_up)]
