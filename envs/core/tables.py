"""Packing a site and its episodes into the read-only arrays that the kernel steps through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sunport.envs import observations as obs
from sunport.envs.actions import site_levels
from sunport.envs.kernel import layout as at
from sunport.envs.kernel.layout import Struct
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.episode import LOOKAHEAD_HOURS, Episode
from sunport.model.meter import left_out_bill
from sunport.model.parts import Parts, parts_of
from sunport.model.site import Site
from sunport.model.wiring import whole_amps, wiring_of
from sunport.support.arrays import Bools, Floats, Floats32, Ints

_ARRIVAL_MEMORY_HOURS = 8.0
_DAYTIME_HOURS = (7, 18)


class Tables(NamedTuple):
    episodes: Ints
    arrivals: Floats
    signals: Floats
    features: Floats32


def is_real(site: Site, parts: Parts) -> bool:
    """Whether a site needs more of the kernel than ports that are alike behind one limit."""
    wears = bool(site.battery and site.battery.wear_per_kwh)
    return bool(parts.beyond_battery) or wears or site.guard_counts == "known"


def site_record(site: Site, episode: Episode, **switches: int) -> Struct:
    """The site in the kernel's units, as an array of one record."""
    per_kw, per_kwh = 1 / site.port_kw, 1 / (site.port_kw * site.step_hours)
    parts, known = parts_of(site, episode), site.guard_counts == "known"
    lowest_kw, highest_kw = site.battery_range_beside(parts.building)
    values = {
        **switches,
        "site_levels": site_levels(parts),
        "site_features": obs.site_features(parts),
        "slot_features": obs.slot_features(parts),
        "table_extras": obs.table_extras(parts),
        "car_power": parts.car_power,
        "whole_amps": parts.whole_amps,
        "circuits": len(site.circuits),
        "limits": at.SITE_LIMITS + wiring_of(site).rows(parts.discharge).shape[1],
        "discharge": parts.discharge,
        "building": parts.building,
        "capacity_varies": parts.building or known,
        "capacity_is_forecast": episode.building_forecast is not None,
        "exact_guard": known and not parts.battery,
        "round_trip": site.charge_efficiency**2,
        "demand_charge": site.demand_charge_per_kw,
        "car_wear": site.car_wear_per_kwh,
        "exchange": site.objective == "exchange",
        "port_kw": site.port_kw,
        "step_hours": site.step_hours,
        "port_step_kwh": site.port_step_kwh,
        "grid": site.grid_limit_kw * per_kw,
        "export": site.export_limit_kw * per_kw,
        "grid_ramp": 1e18 if site.grid_ramp_kw is None else site.grid_ramp_kw * per_kw,
        "unmet_penalty": site.unmet_penalty_per_kwh,
        "ramp_penalty": site.ramp_penalty_per_kw,
        "arrival_memory": np.exp(-site.step_hours / _ARRIVAL_MEMORY_HOURS),
    }
    if battery := site.battery:
        values |= {
            "has_battery": True,
            "battery_power": battery.power_kw * per_kw,
            "battery_lowest": lowest_kw * per_kw,
            "battery_highest": highest_kw * per_kw,
            "battery_ramp": battery.step_change_kw * per_kw,
            "battery_efficiency": battery.efficiency,
            "battery_wear": battery.wear_per_kwh,
            "stored_capacity": battery.capacity_kwh * per_kwh,
            "stored_min": battery.min_kwh * per_kwh,
            "stored_max": battery.max_kwh * per_kwh,
            "stored_initial": battery.initial_kwh * per_kwh,
            "stored_final": battery.final_kwh * per_kwh,
        }
    record = np.zeros(1, at.SITE)
    for key, value in values.items():
        record[key] = value
    return record


def real_arrays(site: Site, parts: Parts, tables: Tables, size: int, steps: int) -> at.Real:
    """The kernel's wiring, and the scratch of `size` environments."""
    wiring = wiring_of(site)
    sides = wiring.rows(parts.discharge) * site.port_kw
    # Scaled so that a limit's load is about a power, to which the kernel's tolerances apply.
    limits = np.vstack([sides, np.ones(sides.shape[1])]) / np.abs(sides).max(axis=0)
    whole_site = np.ones((len(limits), 1))
    evenly = np.vstack([wiring.even_shares() * site.port_kw, np.ones(len(site.circuits))])
    table = np.hstack([whole_site, -whole_site, limits, evenly])
    negative = np.add.reduceat(tables.signals[:, at.PRICE] < 0, tables.episodes[:, at.FIRST_ROW])
    width = max(*table.shape, steps, int(negative.max()) * parts.demand_charge)
    scratch = np.zeros((size, at.SCRATCH_ROWS, width))
    scratch[:, at.LATER_CAPACITY] = site.grid_limit_kw / site.port_kw
    return np.ascontiguousarray(table), scratch


def pack(site: Site, episodes: Sequence[Episode], price_scale: float) -> Tables:
    real = is_real(site, parts_of(site, episodes[0]))
    index, arrivals, signals, features = [], [], [], []
    first_car = first_row = 0
    for episode in episodes:
        # Rows for the whole horizon let a longer day's cars be recombined with these signals.
        horizon = len(episode.pv_kw) - LOOKAHEAD_HOURS * site.steps_per_hour - 1
        if real:
            # The guard looks ahead in these, so their number must not tell of later cars.
            horizon = len(episode.pv_kw) - 1
        steps = np.minimum(np.arange(max(episode.n_steps, horizon) + 1), len(episode.pv_kw) - 1)
        cars = len(episode.cars)
        index.append((first_car, cars, first_row, len(steps), episode.n_steps, episode.min_steps))
        arrivals.append(_arrivals(site, episode))
        calendar = calendar_of(episode, site.step_minutes)
        hour, weekend = calendar.hour[steps], calendar.weekday[steps] >= 5
        signals.append(_signals(site, episode, steps, hour))
        features.append(_features(site, episode, steps, hour, weekend, price_scale))
        if real:
            arrivals[-1] = _real_arrivals(site, episode, arrivals[-1])
            signals[-1] = np.column_stack([signals[-1], *_real_signals(site, episode, steps)])
        first_car, first_row = first_car + cars, first_row + len(steps)
    return Tables(
        np.array(index, np.int64),
        np.ascontiguousarray(np.vstack(arrivals)),
        np.ascontiguousarray(np.vstack(signals)),
        np.ascontiguousarray(np.vstack(features)),
    )


def _arrivals(site: Site, episode: Episode) -> Floats:
    cars = episode.cars
    stated = cars.stated_departure_step
    return np.column_stack(
        [
            cars.arrival_step,
            cars.departure_step,
            cars.departure_step if stated is None else stated,
            cars.demand_kwh / site.port_step_kwh,
            (cars.demand_kwh + cars.spare_kwh) / site.port_step_kwh,
            cars.slots,
            np.arange(len(cars)),
        ]
    ).astype(np.float64)


def _real_arrivals(site: Site, episode: Episode, plain: Floats) -> Floats:
    cars, limits, wiring = episode.cars, limits_of(site, episode.cars), wiring_of(site)
    group = limits.groups(site)
    with np.errstate(divide="ignore"):
        alone_kw = 1 / wiring.rows(discharge=False).max(axis=1, initial=0.0)
    alone_kw = whole_amps(np.minimum(alone_kw, wiring.top_kw), wiring.least_kw, wiring.step_kw)
    rate_kw = alone_kw[group]
    if site.battery is None:
        # The joint test takes the grid's power to be usable to the last watt, and at any charge.
        grid_kw = whole_amps(np.array(site.grid_limit_kw), wiring.least_kw, wiring.step_kw)[group]
        uneven = (wiring.least_kw[group] > 0) | (limits.taper_kw_per_kwh is not None)
        rate_kw = np.where(uneven, np.minimum(rate_kw, grid_kw), rate_kw)
    table = np.zeros((len(cars), at.REAL_ARRIVAL_COLUMNS))
    table[:, : at.ARRIVAL_COLUMNS] = plain
    table[:, at.GROUP] = group
    table[:, at.TOP] = limits.top_kw / site.port_kw
    table[:, at.RATE] = np.clip(rate_kw, 1e-6, limits.top_kw) / site.port_kw
    table[:, at.LEAST] = wiring.least_kw[group] / site.port_kw
    table[:, at.STEP] = wiring.step_kw[group] / site.port_kw
    table[:, at.SPARE] = cars.spare_kwh / site.port_step_kwh
    if limits.discharge_kw is not None and limits.reserve_kwh is not None:
        table[:, at.DISCHARGE] = limits.discharge_kw / site.port_kw
        table[:, at.DEPTH] = plain[:, at.ROOM] + limits.reserve_kwh / site.port_step_kwh
    if limits.taper_kw_per_kwh is not None and limits.to_full_kwh is not None:
        table[:, at.TAPER] = limits.taper_kw_per_kwh * site.step_hours * site.charge_efficiency
        table[:, at.BEYOND] = limits.to_full_kwh / site.port_step_kwh - plain[:, at.ROOM]
    return table


def _real_signals(site: Site, episode: Episode, steps: Ints) -> list[Floats]:
    """The building, the carbon, and the capacity that the guard may count on."""
    building_kw = most_kw = episode.base_load_kw[steps]
    if episode.building_forecast is not None:
        ahead = np.arange(1, LOOKAHEAD_HOURS * site.steps_per_hour + 1)
        most_kw = np.max(episode.expected_building_kw(steps[:, None], ahead[None]), axis=1)  # type: ignore[arg-type]
    capacity_kw = site.grid_limit_kw - most_kw
    forecasts = (episode.pv_forecast, episode.wind_forecast, episode.building_forecast)
    if site.guard_counts == "known" and not any(forecasts):
        capacity_kw += episode.generation_kw[steps]
    carbon = episode.carbon_kg_per_kwh
    return [
        building_kw / site.port_kw,
        np.zeros(len(steps)) if carbon is None else carbon[steps],
        np.maximum(capacity_kw, 0.0) / site.port_kw,
    ]


def _signals(site: Site, episode: Episode, steps: Ints, hour: Floats) -> Floats:
    price = site.import_price(episode.price_per_kwh, episode.carbon_kg_per_kwh)[steps]
    daytime = (hour >= _DAYTIME_HOURS[0]) & (hour < _DAYTIME_HOURS[1])
    usual = price[daytime].mean() if daytime.any() else price.mean()
    if site.objective == "exchange":
        # Energy comes from the grid on a day of deficit, and from a surplus on other days.
        generated_kwh = episode.generation_kw[: episode.n_steps].sum() * site.step_hours
        usual = float(generated_kwh < episode.cars.demand_kwh.sum())
    generation = episode.generation_kw[steps] / site.port_kw
    export_price = site.export_price(episode.price_per_kwh[steps])
    # The kernel meters a building itself, step by step.
    left_out = np.zeros((len(steps), 2))
    if episode.building_kw is None:
        bill = left_out_bill(site, episode, len(episode.pv_kw))
        left_out = np.column_stack([bill.cost, bill.step_objective(site)])[steps]
    return np.column_stack([price, export_price, generation, np.full(len(steps), usual), left_out])


def _features(
    site: Site, episode: Episode, steps: Ints, hour: Floats, weekend: Bools, price_scale: float
) -> Floats32:
    """The part of the observation that no action changes, for every step at once."""
    per_hour = site.steps_per_hour
    ahead = np.arange(LOOKAHEAD_HOURS * per_hour + 1)
    carbon = episode.expected_carbon(steps[:, None], ahead[None])
    price = site.import_price(episode.expected_price(steps[:, None], ahead[None]), carbon)
    price = price / price_scale
    generation = episode.expected_generation_kw(steps[:, None], ahead[None]) / site.grid_limit_kw
    steps_to_the_hour = np.maximum(np.round((1 - hour % 1) * per_hour).astype(np.int64), 1)

    def by_clock_hour(expected: Floats) -> Floats:
        columns = steps_to_the_hour[:, None] + np.arange(obs.HOURS_AHEAD * per_hour)
        hourly = np.take_along_axis(expected, columns, axis=1)
        return np.asarray(hourly.reshape(len(steps), obs.HOURS_AHEAD, per_hour).mean(axis=2))

    later = generation[:, 1 + obs.HOURS_AHEAD * per_hour :].reshape(len(steps), 2, -1).mean(axis=2)
    features = np.column_stack(
        [
            np.sin(hour * np.pi / 12),
            np.cos(hour * np.pi / 12),
            weekend,
            steps / episode.period_steps,
            steps_to_the_hour / per_hour,
            price[:, 0],
            by_clock_hour(price) - price[:, :1],
            generation[:, 0],
            by_clock_hour(generation),
            later,
        ]
    )
    dearness = price if site.objective == "cost" else -generation
    cheaper = np.cumsum(dearness < dearness[:, :1], axis=1)[:, ::per_hour][:, : at.CHEAPER_HOURS]
    features = np.clip(features, -obs.FEATURE_LIMIT, obs.FEATURE_LIMIT)
    extras = []
    if (building_kw := episode.expected_building_kw(steps[:, None], ahead[None])) is not None:
        building = building_kw / site.grid_limit_kw
        extras += [building[:, 0], by_clock_hour(building)]
    if carbon is not None:
        blocks = by_clock_hour(carbon).reshape(len(steps), obs.CARBON_BLOCKS, -1)
        extras += [carbon[:, 0], blocks.mean(axis=2)]
    return np.column_stack([features, cheaper, *extras]).astype(np.float32)
