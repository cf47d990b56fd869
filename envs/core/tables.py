"""Packing a site and its episodes into the read-only tables that the kernel steps through."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sunport.envs import observations as obs
from sunport.envs.actions import site_levels
from sunport.envs.core.features import feature_rows
from sunport.envs.kernel import layout
from sunport.envs.kernel.layout import Records
from sunport.model import Episode, Site
from sunport.model.billing import billing_of
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.episode import LOOKAHEAD_HOURS
from sunport.model.limits import EXPORT, IMPORT, METER_ROWS, LimitRows, battery_range_kw, limit_rows
from sunport.model.meter import left_out_bill
from sunport.model.parts import Parts, parts_of
from sunport.model.wiring import whole_amps, wiring_of
from sunport.support.arrays import Floats, Floats32, Ints

_ARRIVAL_MEMORY_HOURS = 8.0
_DAYTIME_HOURS = (7, 18)
_LONGEST_MONTH_HOURS = 31 * 24


class Tables(NamedTuple):
    """See `kernel/layout.py`. `weights` is `car_weights`, with `battery_weights` as a last line."""

    episodes: Records
    arrivals: Records
    signals: Records
    features: Floats32
    weights: Floats
    headroom: Floats
    circuit_shares: Floats
    truths: Records
    billing: Records


def is_detailed(site: Site, parts: Parts) -> bool:
    """Whether a site needs more of the kernel than equal ports behind one constant limit."""
    wears = bool(site.battery and site.battery.wear_per_kwh)
    return bool(parts.beyond_battery) or wears or site.guard_counts == "known"


def _records(dtype: np.dtype[Any], count: int, **columns: Any) -> Records:
    records = np.zeros(count, dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def site_record(site: Site, episode: Episode, **switches: int) -> Records:
    """The site in the kernel's units, as an array of one record."""
    per_kw, per_kwh = 1 / site.port_kw, 1 / (site.port_kw * site.step_hours)
    parts, known, battery_fields = parts_of(site, episode), site.guard_counts == "known", {}
    if battery := site.battery:
        lowest_kw, highest_kw = battery_range_kw(site, episode)
        battery_fields = {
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
    return _records(
        layout.SITE,
        1,
        **switches,
        **battery_fields,
        exchange=site.objective == "exchange",
        port_kw=site.port_kw,
        step_hours=site.step_hours,
        port_step_kwh=site.port_step_kwh,
        round_trip=site.charge_efficiency**2,
        grid_limit=site.grid_limit_kw * per_kw,
        grid_ramp=1e18 if site.grid_ramp_kw is None else site.grid_ramp_kw * per_kw,
        unmet_penalty=site.unmet_penalty_per_kwh,
        ramp_penalty=site.ramp_penalty_per_kw,
        demand_charge=parts.demand_charge,
        monthly_billing=parts.monthly_billing,
        car_wear=site.car_wear_per_kwh,
        arrival_decay=np.exp(-site.step_hours / _ARRIVAL_MEMORY_HOURS),
        capacity_varies=parts.building or parts.dynamic_limit or known,
        exact_guard=(known or parts.dynamic_limit) and not parts.battery,
        site_levels=site_levels(parts),
        site_features=obs.site_features(parts),
        slot_features=obs.slot_features(parts),
        table_extras=len(obs.series_names(parts)),
        car_power=parts.car_power,
        whole_amps=parts.whole_amps,
        discharge=parts.discharge,
        building=parts.building,
        dynamic_limit=parts.dynamic_limit,
        unknown_demand=parts.unknown_demand,
        habits=parts.habits,
    )


def tables_of(site: Site, episodes: Sequence[Episode], price_scale: float) -> Tables:
    parts = parts_of(site, episodes[0])
    detailed = is_detailed(site, parts)
    index, arrivals, signals, features, headroom = [], [], [], [], []
    billing = [np.zeros(0, layout.BILLING)]
    first_car = first_row = first_line = 0
    for episode in episodes:
        # Rows past the episode's end let a longer day's cars be recombined with these series. At
        # a detailed site the guard reads ahead in them, so their number must reveal no later car.
        last = len(episode.pv_kw) - 1
        horizon = last if detailed else last - LOOKAHEAD_HOURS * site.steps_per_hour
        steps = np.minimum(np.arange(max(episode.n_steps, horizon) + 1), last)
        cars = len(episode.cars)
        index.append((first_car, cars, first_row, len(steps), episode.n_steps, episode.min_steps))
        rows = limit_rows(site, episode, parts.discharge)
        # Scaled so that a row's load is about a power in ports, as the kernel's tolerances assume.
        weights = np.vstack([rows.car_weights, rows.battery_weights]) * site.port_kw
        scale = np.abs(weights).max(axis=0)
        lines, line_of_step = _distinct_lines((rows.headroom / scale)[steps])
        arrivals.append(_arrivals(site, episode, detailed))
        if detailed:
            arrivals[-1]["table_row"] = first_car + np.arange(cars)
        signals.append(_signals(site, episode, rows, steps))
        signals[-1]["headroom_row"] = first_line + line_of_step
        features.append(feature_rows(site, episode, steps, price_scale))
        headroom.append(lines)
        if parts.demand_charge:
            billing.append(_billing(site, episode, len(steps)))
        first_car, first_row = first_car + cars, first_row + len(steps)
        first_line += len(lines)
    return Tables(
        np.array(index, layout.EPISODE),
        np.concatenate(arrivals, dtype=arrivals[0].dtype),
        np.concatenate(signals, dtype=layout.SIGNAL),
        np.ascontiguousarray(np.vstack(features)),
        np.ascontiguousarray(weights / scale),
        np.ascontiguousarray(np.vstack(headroom)),
        wiring_of(site).even_shares() * site.port_kw,
        _truths(site, episodes if parts.unknown_demand or parts.habits else ()),
        np.concatenate(billing, dtype=layout.BILLING),
    )


def _billing(site: Site, episode: Episode, rows: int) -> Records:
    billing = billing_of(site, episode, max(rows + 1, episode.period_steps))
    period, per_kw = billing.period[:rows], billing.per_kw[billing.period[:rows]]
    charge = site.demand_charge
    # The last period runs on for late cars, but a policy must not learn for how long.
    end = np.searchsorted(billing.period[: episode.period_steps], period, "right")
    return _records(
        layout.BILLING,
        rows,
        per_kw=per_kw,
        interval_steps=billing.interval_steps[:rows],
        interval_steps_left=billing.interval_steps_left[:rows],
        ends_period=np.diff(billing.period)[:rows],
        month_left=np.maximum(end - np.arange(rows), 0) * site.step_hours / _LONGEST_MONTH_HOURS,
        month_share=per_kw / (charge.per_kw_month if charge else site.demand_charge_per_kw),
    )


def _distinct_lines(headroom: Floats) -> tuple[Floats, Ints]:
    """Run-length encode the steps' headroom: return its distinct lines, and each step's index.

    The meter's two columns are ignored, since the kernel reads those from `signals`.
    """
    changes = np.append(True, np.diff(headroom[:, METER_ROWS:], axis=0).any(axis=1))
    return headroom[changes], np.cumsum(changes) - 1


def _arrivals(site: Site, episode: Episode, detailed: bool) -> Records:
    cars, stated = episode.cars, episode.cars.stated_departure_step
    room = (cars.told_demand_kwh + cars.told_spare_kwh) / site.port_step_kwh
    if cars.stated_demand_kwh is not None:
        room = np.ones(len(cars))  # any that lets the car in; `update_beliefs` sets it
    return _records(
        layout.DETAILED_CAR if detailed else layout.CAR,
        len(cars),
        number=np.arange(len(cars)),
        slot=cars.slots,
        arrival=cars.arrival_step,
        departure=cars.departure_step,
        stated_departure=cars.departure_step if stated is None else stated,
        need=cars.told_demand_kwh / site.port_step_kwh,
        room=room,
        **(_car_details(site, episode, room) if detailed else {}),
    )


def _car_details(site: Site, episode: Episode, room: Floats) -> dict[str, Any]:
    limits, wiring = limits_of(site, episode.cars), wiring_of(site)
    if need_is_guess := episode.cars.stated_demand_kwh is not None:
        limits = replace(limits, taper_kw_per_kwh=None, to_full_kwh=None)
    group, amps = limits.groups(site), (wiring.least_kw, wiring.step_kw)
    with np.errstate(divide="ignore"):
        circuit_kw = 1 / wiring.rows(discharge=False).weights.max(axis=1, initial=0.0)
    solo_kw = whole_amps(np.minimum(circuit_kw, wiring.top_kw), *amps)[group]
    if site.battery is None:
        # The guard's joint test assumes that the grid can be used to the last watt. A car with
        # whole amps or a taper cannot do that, so its own test must know the grid limit.
        grid_kw = whole_amps(np.array(site.grid_limit_kw), *amps)[group]
        uneven = (wiring.least_kw[group] > 0) | (limits.taper_kw_per_kwh is not None)
        solo_kw = np.where(uneven, np.minimum(solo_kw, grid_kw), solo_kw)
    fields = {
        "group": group,
        "need_is_guess": need_is_guess,
        "top_power": limits.top_kw / site.port_kw,
        "solo_power": np.clip(solo_kw, 1e-6, limits.top_kw) / site.port_kw,
        "least_power": wiring.least_kw[group] / site.port_kw,
        "power_step": wiring.step_kw[group] / site.port_kw,
        "room_when_served": episode.cars.told_spare_kwh / site.port_step_kwh,
    }
    if limits.discharge_kw is not None and limits.reserve_kwh is not None:
        fields["discharge_power"] = limits.discharge_kw / site.port_kw
        fields["room_at_min_soc"] = room + limits.reserve_kwh / site.port_step_kwh
    if limits.taper_kw_per_kwh is not None and limits.to_full_kwh is not None:
        fields["taper"] = limits.taper_kw_per_kwh * site.step_hours * site.charge_efficiency
        fields["beyond_room"] = limits.to_full_kwh / site.port_step_kwh - room
    return fields


def _truths(site: Site, episodes: Sequence[Episode]) -> Records:
    tables = [_records(layout.TRUTH, 0)]
    for cars in (episode.cars for episode in episodes):
        limits = limits_of(site, cars)
        energies_kwh = {
            "need": cars.demand_kwh,
            "room": cars.demand_kwh + cars.spare_kwh,
            "stated_need": cars.told_demand_kwh,
            "reserve": limits.reserve_kwh,
            "to_full": limits.to_full_kwh,
            "needs": cars.habits.demand_kwh if cars.habits else None,
        }
        fields: dict[str, Any] = {
            key: one / site.port_step_kwh for key, one in energies_kwh.items() if one is not None
        }
        if limits.taper_kw_per_kwh is not None:
            fields["taper"] = limits.taper_kw_per_kwh * site.step_hours * site.charge_efficiency
        if cars.habits:
            fields["stays"] = cars.habits.stay_steps
            fields["driver_sessions"] = cars.habits.driver_sessions
        tables.append(_records(layout.TRUTH, len(cars), **fields))
    return np.concatenate(tables, dtype=layout.TRUTH)


def _signals(site: Site, episode: Episode, rows: LimitRows, steps: Ints) -> Records:
    carbon = episode.carbon_kg_per_kwh
    price = site.import_price(episode.price_per_kwh, carbon)[steps]
    bound = rows.bound[steps, :METER_ROWS] * (1 / site.port_kw)
    headroom = np.maximum(bound - rows.site_load[steps, :METER_ROWS] / site.port_kw, 0.0)
    capacity_kw, is_forecast = _guard_capacity_kw(site, episode, steps)
    signals = _records(
        layout.SIGNAL,
        len(steps),
        price=price,
        export_price=site.export_price(episode.price_per_kwh[steps]),
        usual_price=_usual_price(site, episode, price, steps),
        generation=episode.generation_kw[steps] / site.port_kw,
        building=episode.base_load_kw[steps] / site.port_kw,
        carbon=0.0 if carbon is None else carbon[steps],
        import_limit=bound[:, IMPORT],
        export_limit=bound[:, EXPORT],
        supply=headroom[:, IMPORT],
        export_room=headroom[:, EXPORT],
        guard_capacity=capacity_kw / site.port_kw,
        known_steps=0 if is_forecast else np.arange(len(steps))[::-1],
    )
    # The kernel meters a building itself, since its demand charge depends on the episode's end.
    if episode.building_kw is None:
        left_out = left_out_bill(site, episode, len(episode.pv_kw))
        signals["left_out_cost"] = left_out.cost[steps]
        signals["left_out_energy"] = left_out.energy_objective(site)[steps]
        signals["left_out_ramp"] = site.ramp_penalty_per_kw * left_out.ramp_excess_kw[steps]
    return signals


def _usual_price(site: Site, episode: Episode, price: Floats, steps: Ints) -> float:
    """What a kWh usually adds to the objective in this episode."""
    if site.objective == "exchange":
        # Energy comes from the grid on a day of deficit, and from a surplus on other days.
        generated_kwh = episode.generation_kw[: episode.n_steps].sum() * site.step_hours
        return float(generated_kwh < episode.cars.demand_kwh.sum())
    hour = calendar_of(episode, site.step_minutes).hour[steps]
    daytime = (hour >= _DAYTIME_HOURS[0]) & (hour < _DAYTIME_HOURS[1])
    return float(price[daytime].mean() if daytime.any() else price.mean())


def _guard_capacity_kw(site: Site, episode: Episode, steps: Ints) -> tuple[Floats, bool]:
    """The power for the cars that the guard counts on, and whether that rests on a forecast.

    If it does, a step's value is the lowest that it expects in the next day, and stands for all
    of its later steps.
    """
    is_forecast = bool(episode.building_forecast or episode.dynamic_limit_forecast)
    ahead = np.arange(1, LOOKAHEAD_HOURS * site.steps_per_hour + 1) if is_forecast else np.arange(1)
    left_kw = episode.expected_grid_limit_kw(site, steps[:, None], ahead)
    if (building_kw := episode.expected_building_kw(steps[:, None], ahead)) is not None:
        left_kw -= building_kw
    capacity_kw = left_kw.min(axis=1)
    if site.guard_counts == "known" and not (
        is_forecast or episode.pv_forecast or episode.wind_forecast
    ):
        capacity_kw += episode.generation_kw[steps]
    return np.maximum(capacity_kw, 0.0), is_forecast
