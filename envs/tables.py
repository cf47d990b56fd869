"""Packing a site and its episodes into the read-only arrays that the kernel steps through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.layout import Struct
from sunport.model.episode import LOOKAHEAD_HOURS, Episode
from sunport.model.site import Site
from sunport.support.arrays import Bools, Floats, Floats32, Ints

_ARRIVAL_MEMORY_HOURS = 8.0
_DAYTIME_HOURS = (7, 18)


class Tables(NamedTuple):
    episodes: Ints
    arrivals: Floats
    signals: Floats
    features: Floats32


def site_record(site: Site, **switches: int) -> Struct:
    """The site in the kernel's units, as an array of one record."""
    per_kw, per_kwh = 1 / site.port_kw, 1 / (site.port_kw * site.step_hours)
    values = {
        **switches,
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
            "battery_lowest": site.battery_range_kw[0] * per_kw,
            "battery_highest": site.battery_range_kw[1] * per_kw,
            "battery_ramp": battery.step_change_kw * per_kw,
            "battery_efficiency": battery.efficiency,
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


def pack(site: Site, episodes: Sequence[Episode], price_scale: float) -> Tables:
    index, arrivals, signals, features = [], [], [], []
    first_car = first_row = 0
    for episode in episodes:
        # Rows for the whole horizon let a longer day's cars be recombined with these signals.
        horizon = len(episode.pv_kw) - LOOKAHEAD_HOURS * site.steps_per_hour - 1
        steps = np.minimum(np.arange(max(episode.n_steps, horizon) + 1), len(episode.pv_kw) - 1)
        cars = len(episode.cars)
        index.append((first_car, cars, first_row, len(steps), episode.n_steps, episode.min_steps))
        arrivals.append(_arrivals(site, episode))
        times = episode.local_times(site.step_minutes)[steps]
        hour = np.asarray(times.hour + times.minute / 60)
        signals.append(_signals(site, episode, steps, hour))
        weekend = np.asarray(times.day_of_week >= 5)
        features.append(_features(site, episode, steps, hour, weekend, price_scale))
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


def _signals(site: Site, episode: Episode, steps: Ints, hour: Floats) -> Floats:
    price = episode.price_per_kwh[steps]
    daytime = (hour >= _DAYTIME_HOURS[0]) & (hour < _DAYTIME_HOURS[1])
    usual = price[daytime].mean() if daytime.any() else price.mean()
    if site.objective == "exchange":
        # Energy comes from the grid on a day of deficit, and from a surplus on other days.
        generated_kwh = episode.generation_kw[: episode.n_steps].sum() * site.step_hours
        usual = float(generated_kwh < episode.cars.demand_kwh.sum())
    generation = episode.generation_kw[steps] / site.port_kw
    return np.column_stack(
        [price, site.export_price(price), generation, np.full(len(steps), usual)]
    )


def _features(
    site: Site, episode: Episode, steps: Ints, hour: Floats, weekend: Bools, price_scale: float
) -> Floats32:
    """The part of the observation that no action changes, for every step at once."""
    per_hour = site.steps_per_hour
    ahead = np.arange(LOOKAHEAD_HOURS * per_hour + 1)
    price = episode.expected_price(steps[:, None], ahead[None]) / price_scale
    generation = episode.expected_generation_kw(steps[:, None], ahead[None]) / site.grid_limit_kw
    steps_to_the_hour = np.maximum(np.round((1 - hour % 1) * per_hour).astype(np.int64), 1)

    def by_clock_hour(expected: Floats) -> Floats:
        columns = steps_to_the_hour[:, None] + np.arange(at.HOURS_AHEAD * per_hour)
        hourly = np.take_along_axis(expected, columns, axis=1)
        return np.asarray(hourly.reshape(len(steps), at.HOURS_AHEAD, per_hour).mean(axis=2))

    later = generation[:, 1 + at.HOURS_AHEAD * per_hour :].reshape(len(steps), 2, -1).mean(axis=2)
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
    features = np.clip(features, -at.FEATURE_LIMIT, at.FEATURE_LIMIT)
    return np.column_stack([features, cheaper]).astype(np.float32)
