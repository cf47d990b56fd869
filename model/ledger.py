"""The ledger: it audits a schedule and prices it. Every published figure comes from here."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats
from sunport.support.errors import InputError

# Solvers meet constraints to about 1e-7 of their scale.
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Schedule:
    """Mean power in each step: `car_kw` is sparse, cars by steps; `battery_kw` > 0 charges."""

    car_kw: csr_array
    battery_kw: Floats

    @classmethod
    def from_stays(cls, episode: Episode, car_kw: Floats, battery_kw: Floats) -> "Schedule":
        """Build one from a power for each pair in `episode.cars.presence`."""
        pairs = episode.cars.presence
        shape = (len(episode.cars), episode.n_steps)
        return cls(csr_array((car_kw, (pairs.car, pairs.step)), shape=shape), battery_kw)


@dataclass(frozen=True, eq=False)
class Ledger:
    """What a schedule comes to. The arrays have one value per step."""

    objective: float
    cost: float
    exchange_kwh: float
    unmet_kwh: float
    battery_shortfall_kwh: float
    ramp_excess_kw: float
    load_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    import_kw: Floats
    export_kw: Floats
    curtailed_kw: Floats

    def __repr__(self) -> str:
        return (
            f"Ledger(objective={self.objective:.2f}, cost={self.cost:.2f}, "
            f"unmet_kwh={self.unmet_kwh:.2f}, peak_import_kw={self.import_kw.max():.1f})"
        )


def settle(site: Site, episode: Episode, schedule: Schedule) -> Ledger:
    """Price a schedule. Raises `InputError`, naming the limit, if it breaks one."""
    steps, hours = episode.n_steps, site.step_hours
    if schedule.car_kw.shape != (len(episode.cars), steps) or len(schedule.battery_kw) != steps:
        raise InputError(f"The schedule must be {len(episode.cars)} cars by {steps} steps.")
    price, generation_kw = episode.price_per_kwh[:steps], episode.generation_kw[:steps]
    load_kw = schedule.car_kw.sum(axis=0)
    drawn_kw = load_kw + schedule.battery_kw
    net_kw = drawn_kw - generation_kw
    _require(net_kw - site.grid_limit_kw, site.grid_limit_kw, "the grid limit")
    _require(-drawn_kw - site.export_limit_kw, site.grid_limit_kw, "the export limit")
    unmet_kwh = _unmet_kwh(site, episode, schedule)
    stored_kwh = _stored_kwh(site, schedule.battery_kw)

    grid_kw = _grid_flow_kw(site, price, drawn_kw, net_kw)
    import_kw, export_kw = np.maximum(grid_kw, 0.0), np.maximum(-grid_kw, 0.0)
    cost = float(price @ import_kw - site.export_price(price) @ export_kw) * hours
    exchange_kwh = float(np.abs(net_kw).sum()) * hours
    shortfall_kwh = max(0.0, site.battery.final_kwh - stored_kwh[-1]) if site.battery else 0.0
    free_ramp_kw = np.inf if site.grid_ramp_kw is None else site.grid_ramp_kw
    ramp_excess_kw = float(np.maximum(np.abs(np.diff(net_kw)) - free_ramp_kw, 0.0).sum())
    return Ledger(
        objective=(cost if site.objective == "cost" else exchange_kwh)
        + site.unmet_penalty_per_kwh * (unmet_kwh + float(shortfall_kwh))
        + site.ramp_penalty_per_kw * ramp_excess_kw,
        cost=cost,
        exchange_kwh=exchange_kwh,
        unmet_kwh=unmet_kwh,
        battery_shortfall_kwh=float(shortfall_kwh),
        ramp_excess_kw=ramp_excess_kw,
        load_kw=load_kw,
        battery_kw=schedule.battery_kw,
        stored_kwh=stored_kwh,
        import_kw=import_kw,
        export_kw=export_kw,
        curtailed_kw=np.maximum(grid_kw - net_kw, 0.0),
    )


def _grid_flow_kw(site: Site, price: Floats, drawn_kw: Floats, net_kw: Floats) -> Floats:
    """Import (positive) or export, of the flows that curtailing more or less allows."""
    none_spilt_kw = np.maximum(net_kw, -site.export_limit_kw)
    if site.objective == "exchange":
        return none_spilt_kw
    all_spilt_kw = np.minimum(drawn_kw, site.grid_limit_kw)
    wanted_kw = np.where(price < 0, np.inf, np.where(site.export_price(price) < 0, 0.0, -np.inf))
    return np.clip(wanted_kw, none_spilt_kw, all_spilt_kw)


def _unmet_kwh(site: Site, episode: Episode, schedule: Schedule) -> float:
    cars = episode.cars
    limits = Schedule.from_stays(episode, site.port_kw * cars.presence.share, schedule.battery_kw)
    _require(-schedule.car_kw.data, site.port_kw, "the ban on discharging cars")
    _require((schedule.car_kw - limits.car_kw).data, site.port_kw, "a port's power or a car's stay")
    gained_kwh = schedule.car_kw.sum(axis=1) * site.step_hours * site.charge_efficiency
    _require(gained_kwh - cars.demand_kwh - cars.spare_kwh, site.port_kw, "a car's top charge")
    return float(np.maximum(cars.demand_kwh - gained_kwh, 0.0).sum())


def _stored_kwh(site: Site, battery_kw: Floats) -> Floats:
    """The battery's charge at the end of each step."""
    lowest_kw, highest_kw = site.battery_range_kw
    beyond_kw = np.maximum(battery_kw - highest_kw, lowest_kw - battery_kw)
    _require(beyond_kw, highest_kw, "the battery's power")
    battery = site.battery
    if battery is None:
        return np.zeros(len(battery_kw))
    change_kw = np.abs(np.diff(battery_kw, prepend=0.0))
    _require(change_kw - battery.step_change_kw, battery.power_kw, "the battery's ramp")
    # The charge must also hold while the battery slows to rest after the last step.
    slowing_kw = np.arange(abs(battery_kw[-1]), 0.0, -battery.step_change_kw)[1:]
    power_kw = np.concatenate([battery_kw, np.sign(battery_kw[-1]) * slowing_kw])
    gain_kw = np.where(power_kw > 0, power_kw * battery.efficiency, power_kw / battery.efficiency)
    stored_kwh: Floats = battery.initial_kwh + np.cumsum(gain_kw) * site.step_hours
    beyond_kwh = np.maximum(stored_kwh - battery.max_kwh, battery.min_kwh - stored_kwh)
    _require(beyond_kwh, battery.capacity_kwh, "the battery's charge bounds")
    return stored_kwh[: len(battery_kw)]


def _require(excess: Floats, scale: float, limit: str) -> None:
    if not np.all(excess <= _TOLERANCE * max(scale, 1.0)):
        raise InputError(f"The schedule breaks {limit} by {np.max(excess):.6g}.")
