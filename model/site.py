"""What is fixed at a site: its equipment, its limits and the terms of its objective."""

from collections.abc import Iterator
from math import gcd
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from sunport.model.ports import Circuit, PortGroup, check_wiring
from sunport.support.arrays import Floats
from sunport.support.hashing import ADDED
from sunport.support.settings import Settings

DAY_MINUTES = 24 * 60


class Battery(Settings):
    """A site battery. Power is positive when it charges, and measured outside its losses.

    Args:
        capacity_kwh: What it holds when full. A site that is given one of 0 kWh has no battery.
        power_kw: The most in either direction. 0 kW is no battery either.
        efficiency: The share that is kept on the way in, and again on the way out.
        min_soc: The lowest charge, as a share of the capacity.
        max_soc: The highest charge, likewise.
        initial_soc: The charge at an episode's start.
        final_soc: The charge that is due at its end. By default, the initial one.
        ramp_kw: The most that its power changes from one step to the next.
        wear_per_kwh: Paid on each kWh discharged.

    Example:
        ```python
        from sunport.model import Battery

        print(Battery(capacity_kwh=100, power_kw=50).initial_kwh)  # 50.0
        ```
    """

    capacity_kwh: float = Field(ge=0)
    power_kw: float = Field(ge=0)
    efficiency: float = Field(0.95, gt=0, le=1, description="one way")
    min_soc: float = Field(0.0, ge=0, le=1)
    max_soc: float = Field(1.0, ge=0, le=1)
    initial_soc: float = 0.5
    final_soc: float | None = Field(None, description="due at the end; the initial one if unset")
    ramp_kw: float | None = Field(None, gt=0, description="most change from one step to the next")
    wear_per_kwh: Annotated[float, ADDED] = Field(0.0, ge=0, description="on each kWh discharged")

    @model_validator(mode="before")
    @classmethod
    def _no_power_without_capacity(cls, values: Any) -> Any:
        is_empty = isinstance(values, dict) and values.get("capacity_kwh") == 0
        return {"power_kw": 0.0} | values if is_empty else values

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        for key in ("initial_soc", "final_soc"):
            soc = getattr(self, key)
            if soc is not None and not self.min_soc <= soc <= self.max_soc:
                raise ValueError(
                    f"{key} is {soc}. Put it between min_soc ({self.min_soc}) "
                    f"and max_soc ({self.max_soc})."
                )
        return self

    @property
    def min_kwh(self) -> float:
        return self.min_soc * self.capacity_kwh

    @property
    def max_kwh(self) -> float:
        return self.max_soc * self.capacity_kwh

    @property
    def initial_kwh(self) -> float:
        return self.initial_soc * self.capacity_kwh

    @property
    def final_kwh(self) -> float:
        return self.initial_kwh if self.final_soc is None else self.final_soc * self.capacity_kwh

    @property
    def step_change_kw(self) -> float:
        """The ramp limit. Without one, a change so large that it never binds."""
        return min(self.ramp_kw or np.inf, 2 * self.power_kw)


class Equipment(Settings):
    """The limits of a site's hardware. `port_kw` is that of ports in no group."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    grid_limit_kw: float = Field(gt=0)
    port_kw: float = Field(gt=0)
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    export_limit_kw: float = Field(0.0, ge=0)
    grid_ramp_kw: float | None = Field(None, ge=0, description="change per step that is free")
    battery: Battery | None = None
    groups: Annotated[dict[str, PortGroup], ADDED] = Field({}, max_length=1000)
    circuits: Annotated[dict[str, Circuit], ADDED] = Field({}, max_length=1000)

    @model_validator(mode="before")
    @classmethod
    def _default_port_kw(cls, values: Any) -> Any:
        """Where every group has its own power, the site's may be left out."""
        if not isinstance(values, dict) or not isinstance(groups := values.get("groups"), dict):
            return values
        keys = [vars(group) if isinstance(group, PortGroup) else group for group in groups.values()]
        powers: list[Any] = [one.get("port_kw") if isinstance(one, dict) else None for one in keys]
        if powers and all(isinstance(power, int | float) for power in powers):
            return {"port_kw": max(powers)} | values
        return values

    @field_validator("battery")
    @classmethod
    def _drop_battery_of_no_size(cls, battery: Battery | None) -> Battery | None:
        """Zero capacity or zero power means no battery, so that a sweep can start from 0."""
        return battery if battery and battery.capacity_kwh and battery.power_kw else None

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        check_wiring(self.groups, self.circuits, self.port_kw)
        return self


class DemandCharge(Settings):
    """A charge for each calendar month, on the highest mean import over a metering interval.

    An episode pays for the share of each month's days that it covers.

    Args:
        per_kw_month: The price of a kW of peak for a whole month. 0 is no charge.
        interval_minutes: The metering interval. Intervals count from midnight on the site's clock.

    Example:
        ```python
        from sunport.model import DemandCharge, Site

        hourly = DemandCharge(per_kw_month=6.5, interval_minutes=60)
        print(Site(grid_limit_kw=48, port_kw=11, step_minutes=30, demand_charge=hourly))
        ```
    """

    per_kw_month: float = Field(ge=0)
    interval_minutes: int = 15

    @model_validator(mode="before")
    @classmethod
    def _require_keys(cls, values: Any) -> Any:
        if isinstance(values, int | float | str):
            raise ValueError("write it with keys, as in {per_kw_month: 9.5, interval_minutes: 15}.")
        return values

    @field_validator("per_kw_month", "interval_minutes", mode="before")
    @classmethod
    def _refuse_yes_and_no(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"give a number, not {str(value).lower()}.")
        return value

    @field_validator("interval_minutes")
    @classmethod
    def _check_interval(cls, minutes: int) -> int:
        if minutes < 1 or DAY_MINUTES % minutes:
            raise ValueError(
                f"a day cannot be cut into intervals of {minutes} minutes. Give the tariff's "
                "metering interval, such as 15, 30 or 60."
            )
        return minutes


class Terms(Settings):
    """The step's length and the objective, with penalties for limits that cannot be enforced."""

    step_minutes: int = 15
    objective: Literal["cost", "exchange"] = "cost"
    unmet_penalty_per_kwh: float = Field(1.0, ge=0, description="also of the battery's shortfall")
    ramp_penalty_per_kw: float = Field(0.0, ge=0)
    export_price_per_kwh: float = 0.0
    export_price_share: float = Field(0.0, ge=0, le=1, description="of the import price")
    demand_charge_per_kw: Annotated[float, ADDED] = Field(0.0, ge=0, description="an episode")
    demand_charge: Annotated[DemandCharge | None, ADDED] = None
    carbon_price_per_kg: Annotated[float, ADDED] = Field(0.0, ge=0)
    guard_counts: Annotated[Literal["grid", "known"], ADDED] = "grid"

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.step_minutes < 1 or 60 % self.step_minutes:
            raise ValueError(
                f"step_minutes is {self.step_minutes}. Use a divisor of 60, such as 5, 15 or 60."
            )
        return self

    @model_validator(mode="after")
    def _check_demand_charge(self) -> Self:
        if self.demand_charge is None:
            return self
        if self.demand_charge_per_kw:
            raise ValueError(
                "demand_charge (billed by the month) and demand_charge_per_kw (once an episode) "
                "are both given. Remove demand_charge_per_kw, or set it to null if it comes from "
                "another scenario."
            )
        minutes, step = self.demand_charge.interval_minutes, self.step_minutes
        if minutes > step and minutes % step:
            raise ValueError(
                f"demand_charge.interval_minutes is {minutes}, which is not a whole number of "
                f"steps of {step} minutes. Change it, or set step_minutes to {gcd(minutes, 60)}."
            )
        return self


class Site(Equipment, Terms):
    """Everything about the problem that stays the same from one episode to the next.

    Args:
        grid_limit_kw: The most power that the site may import.
        port_kw: The power of ports in no group.
        charge_efficiency: The share of a port's energy that reaches the car.
        export_limit_kw: The most export. A surplus beyond it is curtailed.
        grid_ramp_kw: How much the net load may change between two steps without a penalty.
        battery: The site's own `Battery`.
        groups: Ports with their own power, phases and currents, by name.
        circuits: Limits that groups share, by name.
        step_minutes: A divisor of 60.
        objective: `cost`, or `exchange` with the grid in kWh.
        unmet_penalty_per_kwh: The price of what a car, or the battery at the end, lacks.
        ramp_penalty_per_kw: The price of change beyond `grid_ramp_kw`.
        export_price_per_kwh: The constant part of what export earns.
        export_price_share: The share of the import price that it earns on top.
        demand_charge_per_kw: Paid once an episode, on its highest import.
        demand_charge: A `DemandCharge` by calendar month, in place of that.
        carbon_price_per_kg: Paid on what import emits.
        guard_counts: What the deadline guard relies on: the `grid`, or `known` generation too.
        car_wear_per_kwh: Paid on each kWh that cars give back.

    Example:
        ```python
        from sunport.model import Site

        print(Site(grid_limit_kw=100, port_kw=8, step_minutes=15).port_step_kwh)  # 2.0
        ```
    """

    car_wear_per_kwh: Annotated[float, ADDED] = Field(0.0, ge=0, description="on a kWh discharged")

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Show only the values that are not defaults, and groups and circuits by name."""
        for key, value in self:
            if value != type(self).model_fields[key].default:
                yield key, list(value) if isinstance(value, dict) else value

    def __hash__(self) -> int:
        return hash((self.grid_limit_kw, self.port_kw, self.step_minutes, *sorted(self.groups)))

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.step_minutes

    @property
    def has_demand_charge(self) -> bool:
        """Whether a peak costs anything, under either of the two keys."""
        return self.demand_charge_per_kw > 0 or self.bills_monthly

    @property
    def bills_monthly(self) -> bool:
        """Whether it does so under `demand_charge`."""
        return self.demand_charge is not None and self.demand_charge.per_kw_month > 0

    @property
    def port_step_kwh(self) -> float:
        """What a car gains in a whole step at full power."""
        return self.port_kw * self.step_hours * self.charge_efficiency

    @property
    def battery_range_kw(self) -> tuple[float, float]:
        """The battery's usable power, from full discharge to full charge."""
        return self.battery_range_beside(building=False)

    def battery_range_beside(self, building: bool) -> tuple[float, float]:
        """The same, at a site with or without a building's load.

        Cars can leave and generation can drop at any step. So the battery must always be able to
        ramp, in one step, to a power that the grid alone can carry. Beside a building that is 0,
        since the building may take the whole grid connection.
        """
        if self.battery is None:
            return 0.0, 0.0
        power_kw, ramp_kw = self.battery.power_kw, self.battery.step_change_kw
        return (
            -min(power_kw, self.export_limit_kw + ramp_kw),
            min(power_kw, (0.0 if building else self.grid_limit_kw) + ramp_kw),
        )

    def car_gain_kwh(self, car_kw: Floats) -> Floats:
        """What a car gains in a step at this mean power. The charger loses both ways."""
        efficiency = self.charge_efficiency
        return np.where(car_kw > 0, car_kw * efficiency, car_kw / efficiency) * self.step_hours

    def import_limit_kw(self, building_kw: Floats, generation_kw: Floats) -> Floats:
        """`grid_limit_kw`, or what the building alone imports. It knows no dynamic limit."""
        return np.maximum(building_kw - generation_kw, self.grid_limit_kw)

    def import_price(self, price_per_kwh: Floats, carbon_kg_per_kwh: Floats | None) -> Floats:
        """What a kWh of import costs, with the price of its carbon."""
        if carbon_kg_per_kwh is None:
            return price_per_kwh
        return price_per_kwh + self.carbon_price_per_kg * carbon_kg_per_kwh

    def export_price(self, price_per_kwh: Floats) -> Floats:
        """Export never earns more than import costs, or buying to sell would make money."""
        offered = self.export_price_per_kwh + self.export_price_share * price_per_kwh
        return np.minimum(offered, price_per_kwh)
