"""The start of a step: each car's limits and laxity, the guard's floor, and the observation."""

import numpy as np

from sunport.envs import observations as obs
from sunport.envs.actions import PORTS_MODE
from sunport.envs.kernel.cars import assess_car, flag_of, gain, pace
from sunport.envs.kernel.guard import (
    least_power,
    set_floors,
    tabulate_capacity,
    tabulate_due,
    undeliverable,
)
from sunport.envs.kernel.layout import (
    CHEAPER_HOURS,
    TINY,
    Details,
    Flag,
    Record,
    Records,
    Workspace,
)
from sunport.envs.kernel.limits import sum_by_group
from sunport.support.arrays import Floats32
from sunport.support.jit import compiled

# The observation's entry for each half hour of laxity, and of time left, up to nine hours.
_HOURS = np.arange(19) / 2
_LAXITY_BIN = np.digitize(_HOURS, [0.5, 1, 2, 4, 6]).astype(np.uint8) + obs.BY_LAXITY
_TIME_LEFT_BIN = np.digitize(_HOURS, [1, 2, 4, 6, 9]).astype(np.uint8) + obs.BY_TIME_LEFT


@compiled
def assess(
    site: Record,
    detailed: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    signals: Records,
) -> None:
    """Work out all that the gate will need in this step, whatever the action."""
    now = float(state.step)
    # A driver who outstays the stated time may leave at any step.
    least_left = 1.0 if site.stated else 0.0
    due_power = top_power = owed = longest = 0.0
    for car in cars:
        car.time_left = left = max(car.stated_departure - now, least_left)
        late = max(car.arrival - now, 0.0)
        share = min(left, 1.0) - late
        if detailed is None:
            reachable = min(car.need, share + max(left - 1.0, 0.0))
            car.max_power, car.due_power = share, min(share, reachable)
            car.laxity = max(left - reachable, 0.0)
            owed += reachable
        else:
            car.present_share = min(car.departure - now, 1.0) - late
            owed += assess_car(site, car, share)
            owed -= gain(site, -car.max_discharge)
        due_power += car.due_power
        top_power += min(car.max_power, car.room)
        longest = max(longest, left)
    state.due_power, state.top_power = due_power, top_power
    # Once the grid could have delivered all that is owed, later deadlines cannot bind.
    steady = not (site.has_battery or site.capacity_varies)
    state.horizon_steps = int(min(longest, owed / site.grid_limit) if steady else longest) + 1
    if detailed is not None:
        if site.capacity_varies:
            tabulate_capacity(site, state, work, signals, longest)
        if site.exact_guard:
            state.least = undeliverable(site, state, cars, work, False)
            floors = 0.0
            for car in cars:
                car.joint_floor = min(car.undelivered, car.due_power)
                floors += car.joint_floor
            supply = signals[state.signal_row + state.step].supply
            if site.dynamic_limit and floors > supply + TINY:
                # Not all can be served. Sharing by laxity leaves less unmet than scaling down.
                set_floors(True, cars, work, supply)
                for car in cars:
                    car.joint_floor = car.floor
            return
    tabulate_due(site, detailed, state, cars, work, False)
    state.least = least_power(site, state, work, 0.0, 0.0)


@compiled
def _cheaper_steps(site: Record, row: Floats32, car: Record) -> float:
    """How many later steps of a car's stay are expected to be cheaper than this one."""
    hours = min(max((car.time_left - 1.0) * site.step_hours, 0.0), CHEAPER_HOURS - 1.000001)
    column = obs.TABLE_FEATURES + int(hours)
    low, high = row[np.uint64(column)], row[np.uint64(column + 1)]
    return float(low) + (hours - int(hours)) * float(high - low)


@compiled
def observe(
    site: Record,
    details: Details | None,
    general: Flag,
    state: Record,
    cars: Records,
    features: Floats32,
    observation: Floats32,
) -> None:
    """Write the observation. What no action changes is copied from the table of features."""
    calendar = features[state.calendar_row + state.step]
    row = features[state.signal_row + state.step]
    for index in range(obs.TABLE_FEATURES):
        observation[index] = row[index]
    for index in range(obs.PRICE_NOW):
        observation[index] = calendar[index]
    for index in range(obs.TABLE_FEATURES, len(observation)):
        observation[index] = 0.0

    hours, per_grid = site.step_hours, 1.0 / site.grid_limit
    scaled_hours = hours / obs.HOURS_SCALE
    planned = spare = 0.0
    for car in cars:
        rate, steps = pace(flag_of(details), car), car.need if details is None else car.time_needed
        planned += min(max(steps - _cheaper_steps(site, row, car), 0.0) * rate, car.due_power)
        spare += car.room - car.need
        by_laxity = _LAXITY_BIN[np.uint64(min(int(2.0 * hours * car.laxity), 18))]
        by_time_left = _TIME_LEFT_BIN[np.uint64(min(int(2.0 * hours * car.time_left), 18))]
        observation[by_laxity] += np.float32(min(car.need, rate) * per_grid)
        observation[by_time_left] += np.float32(car.need * hours * per_grid)
    observation[obs.RECENT_ARRIVALS] = state.recent_arrivals * scaled_hours * per_grid
    observation[obs.LEAST_POWER] = state.least * per_grid
    observation[obs.DUE_POWER] = state.due_power * per_grid
    observation[obs.PLAN_POWER] = planned * per_grid
    observation[obs.SPARE_ROOM] = spare * hours * per_grid
    observation[obs.LAST_NET] = max(state.net * per_grid, -obs.FEATURE_LIMIT)
    if site.has_battery:
        observation[obs.BATTERY_SOC] = state.stored / site.stored_capacity
        observation[obs.BATTERY_RATE] = state.battery / site.battery_power
        observation[obs.TIME_LEFT] = max(state.known_end - state.step, 0) * scaled_hours
    if details is not None:
        _observe_optional_parts(site, details, state, cars, row, observation)
    _clip(observation[obs.TABLE_FEATURES : site.site_features])
    if general is not None:
        if site.mode >= PORTS_MODE:
            for car in cars:
                first = site.site_features + site.slot_features * car.slot
                entries = observation[first : first + site.slot_features]
                _observe_slot(site, details, state, car, row, entries)
                _clip(entries)


@compiled
def _clip(entries: Floats32) -> None:
    for index in range(len(entries)):
        entries[index] = min(entries[index], np.float32(obs.FEATURE_LIMIT))


@compiled
def _observe_optional_parts(
    site: Record,
    details: Details,
    state: Record,
    cars: Records,
    row: Floats32,
    observation: Floats32,
) -> None:
    """A detailed site's further entries, in the order of `observations.site_names`."""
    index = obs.BATTERY_SITE_FEATURES if site.has_battery else obs.STATION_FEATURES
    scaled_hours = site.step_hours / obs.HOURS_SCALE
    for extra in range(site.table_extras):
        observation[index + extra] = row[obs.TABLE_FEATURES + CHEAPER_HOURS + extra]
    index += site.table_extras
    if site.demand_charge:
        observation[index] = state.meter.peak / site.grid_limit
        index += 1
    if site.monthly_billing:
        billing = details.billing[state.calendar_row + state.step]
        observation[index] = state.meter.interval_mean / site.grid_limit
        observation[index + 1] = billing.interval_steps_left / billing.interval_steps
        observation[index + 2] = billing.month_left
        observation[index + 3] = billing.month_share
        index += 4
    if site.discharge:
        power = energy = 0.0
        for car in cars:
            power += max(-car.own_floor, 0.0)
            if car.discharge_power > 0.0:
                energy += max(car.room_at_min_soc - car.room, 0.0)
        observation[index] = power / site.grid_limit
        observation[index + 1] = energy * scaled_hours / site.grid_limit
        index += 2
    if len(details.circuit_time) and len(cars):
        needs, longest = details.by_group, 0.0
        sum_by_group(needs, cars, cars["need"])
        for circuit in range(len(details.circuit_time)):
            steps = 0.0
            for group in range(len(needs)):
                steps += needs[group] * details.circuit_shares[group, circuit]
            details.circuit_time[circuit], longest = steps, max(longest, steps)
        observation[index] = longest * scaled_hours


@compiled
def _observe_slot(
    site: Record,
    details: Details | None,
    state: Record,
    car: Record,
    row: Floats32,
    entries: Floats32,
) -> None:
    """One car's entries, in the order of `observations.slot_names`."""
    scaled_hours, top, steps = site.step_hours / obs.HOURS_SCALE, 1.0, car.need
    if details is not None:
        top, steps, index = car.top_power, car.time_needed, obs.SLOT_FEATURES
        if site.car_power:
            entries[index] = top
            index += 1
        if site.whole_amps:
            entries[index] = min(car.least_power / top, 1.0)
            index += 1
        if site.discharge:
            if car.discharge_power > 0.0:
                entries[index] = car.max_discharge / top
                entries[index + 1] = max(car.room_at_min_soc - car.room, 0.0) / top * scaled_hours
            index += 2
        for circuit in range(len(details.circuit_time)):
            if details.circuit_shares[car.group, circuit] > 0.0:
                entries[index] = max(entries[index], details.circuit_time[circuit] * scaled_hours)
    entries[obs.MASK] = 1.0
    entries[obs.CAR_NEED] = steps * scaled_hours
    entries[obs.CAR_LEFT] = car.time_left * scaled_hours
    entries[obs.CAR_LAXITY] = car.laxity * scaled_hours
    entries[obs.CAR_TAKE] = car.due_power / top
    entries[obs.CAR_CHEAPER] = _cheaper_steps(site, row, car) * scaled_hours
    entries[obs.CAR_SPARE] = (car.room - car.need) / top * scaled_hours
    entries[obs.CAR_PARKED] = max(state.step - car.arrival, 0.0) * scaled_hours
