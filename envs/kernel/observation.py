"""Looking at the site at the start of a step: what the gate needs, and the observation."""

import numpy as np

from sunport.envs import observations as obs
from sunport.envs.actions import PORTS_MODE
from sunport.envs.kernel import layout as at
from sunport.envs.kernel.cars import assess_car, gain, pace
from sunport.envs.kernel.circuits import steps_owed, steps_owed_behind
from sunport.envs.kernel.guard import later_capacity, least_exactly, least_power, tabulate_work
from sunport.envs.kernel.intrinsics import larger
from sunport.envs.kernel.layout import General, Real, Struct
from sunport.support.arrays import Floats, Floats32
from sunport.support.jit import compiled

# The bin of each half hour, up to the last edge.
_LAXITY_BIN = np.digitize(np.arange(19) / 2, [0.5, 1, 2, 4, 6]).astype(np.uint8) + obs.BY_LAXITY
_TIME_LEFT_BIN = np.digitize(np.arange(19) / 2, [1, 2, 4, 6, 9]).astype(np.uint8) + obs.BY_TIME_LEFT


@compiled
def assess(
    site: Struct, real: Real | None, state: Struct, cars: Floats, work: Floats, signals: Floats
) -> None:
    """Work out each car's limits and laxity for this step, and the guard's floor."""
    now, count = float(state.step), state.count
    # A driver who outstays the stated time may leave at any step.
    least_left = 1.0 if site.stated else 0.0
    due_power = top_power = owed = longest = 0.0
    for car in range(count):
        left = max(cars[at.STATED, car] - now, least_left)
        share = min(left, 1.0) - max(cars[at.ARRIVAL, car] - now, 0.0)
        cars[at.LEFT, car] = left
        if real is None:
            reachable = min(cars[at.NEED, car], share + max(left - 1.0, 0.0))
            cars[at.SHARE, car] = share
            cars[at.LAXITY, car] = max(left - reachable, 0.0)
            cars[at.TAKE, car] = min(share, reachable)
            owed += reachable
        else:
            until = min(cars[at.DEPARTURE, car] - now, 1.0)
            cars[at.THERE, car] = until - max(cars[at.ARRIVAL, car] - now, 0.0)
            owed += assess_car(site, cars, car, left, share)
            owed -= gain(site, -cars[at.GIVE, car])
        due_power += cars[at.TAKE, car]
        top_power += min(cars[at.SHARE, car], cars[at.ROOM, car])
        longest = larger(longest, left)
    state.due_power, state.top_power = due_power, top_power
    # Once the grid could have delivered all that is owed, later deadlines cannot bind.
    steady = not (site.has_battery or site.capacity_varies)
    state.work_steps = int(min(longest, owed / site.grid) if steady else longest) + 1
    if real is not None:
        if site.capacity_varies:
            later_capacity(site, real, state, signals, longest)
        if site.exact_guard:
            state.least = least_exactly(site, real, state, cars, False)
            for car in range(count):
                cars[at.SAFE, car] = min(cars[at.REST, car], cars[at.TAKE, car])
            return
    tabulate_work(site, real, state, cars, work, False)
    state.least = least_power(site, real, work, state.work_steps, 0.0, 0.0)


@compiled
def _cheaper_steps(row: Floats32, hours: float) -> float:
    """How many steps within `hours` after this one are expected to be cheaper than it."""
    hours = min(max(hours, 0.0), at.CHEAPER_HOURS - 1.000001)
    column = obs.TABLE_FEATURES + int(hours)
    low, high = row[np.uint64(column)], row[np.uint64(column + 1)]
    return float(low + (hours - int(hours)) * (high - low))


@compiled
def observe(
    site: Struct,
    real: Real | None,
    general: General,
    state: Struct,
    cars: Floats,
    features: Floats32,
    observation: Floats32,
) -> None:
    calendar = features[state.calendar_row + state.step]
    row = features[state.signal_row + state.step]
    for index in range(obs.TABLE_FEATURES):
        observation[index] = row[index]
    for index in range(obs.PRICE_NOW):
        observation[index] = calendar[index]
    for index in range(obs.TABLE_FEATURES, len(observation)):
        observation[index] = 0.0

    hours, per_grid = site.step_hours, 1.0 / site.grid
    scaled_hours = hours / obs.HOURS_SCALE
    site_features = site.site_features
    planned = spare = 0.0
    count = state.count
    # Loops apart, since this one can use vector units and the next cannot.
    for car in range(count):
        steps = cars[at.NEED if real is None else at.STEPS, car]
        cheaper = _cheaper_steps(row, (cars[at.LEFT, car] - 1.0) * hours)
        planned += min(max(steps - cheaper, 0.0) * pace(real, cars, car), cars[at.TAKE, car])
        spare += cars[at.ROOM, car] - cars[at.NEED, car]
    for car in range(count):
        need, left, laxity = cars[at.NEED, car], cars[at.LEFT, car], cars[at.LAXITY, car]
        by_laxity = _LAXITY_BIN[np.uint64(min(int(2.0 * hours * laxity), 18))]
        by_time_left = _TIME_LEFT_BIN[np.uint64(min(int(2.0 * hours * left), 18))]
        observation[by_laxity] += np.float32(min(need, pace(real, cars, car)) * per_grid)
        observation[by_time_left] += np.float32(need * hours * per_grid)
    if general is not None:  # noqa: SIM102
        if site.mode >= PORTS_MODE:
            _observe_slots(site, real, state, cars, row, observation)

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
    if real is not None:
        _observe_real_site(site, real, state, cars, row, observation)
        if site.mode >= PORTS_MODE:
            _observe_real_slots(site, real, state, cars, observation)
    own = observation[obs.TABLE_FEATURES : site_features]
    for index in range(len(own)):
        own[index] = min(own[index], np.float32(obs.FEATURE_LIMIT))


@compiled
def _observe_slots(
    site: Struct,
    real: Real | None,
    state: Struct,
    cars: Floats,
    row: Floats32,
    observation: Floats32,
) -> None:
    hours, scaled_hours = site.step_hours, site.step_hours / obs.HOURS_SCALE
    for car in range(state.count):
        need, left, laxity = cars[at.NEED, car], cars[at.LEFT, car], cars[at.LAXITY, car]
        top, steps = 1.0, need
        if real is not None:
            top, steps = cars[at.TOP, car], cars[at.STEPS, car]
        cheaper = _cheaper_steps(row, (left - 1.0) * hours)
        first = site.site_features + site.slot_features * int(cars[at.SLOT, car])
        slot = observation[first : first + obs.SLOT_FEATURES]
        slot[obs.MASK] = 1.0
        slot[obs.CAR_NEED] = steps * scaled_hours
        slot[obs.CAR_LEFT] = left * scaled_hours
        slot[obs.CAR_LAXITY] = laxity * scaled_hours
        slot[obs.CAR_TAKE] = cars[at.TAKE, car] / top
        slot[obs.CAR_CHEAPER] = cheaper * scaled_hours
        slot[obs.CAR_SPARE] = (cars[at.ROOM, car] - need) / top * scaled_hours
        slot[obs.CAR_PARKED] = max(state.step - cars[at.ARRIVAL, car], 0.0) * scaled_hours
        for index in range(obs.SLOT_FEATURES):
            slot[index] = min(slot[index], obs.FEATURE_LIMIT)


@compiled
def _observe_real_site(
    site: Struct, real: Real, state: Struct, cars: Floats, row: Floats32, observation: Floats32
) -> None:
    """The site's further entries, in the order of `sunport.envs.core.spaces.site_features`."""
    index = obs.BATTERY_SITE_FEATURES if site.has_battery else obs.STATION_FEATURES
    for extra in range(site.table_extras):
        observation[index + extra] = row[obs.TABLE_FEATURES + at.CHEAPER_HOURS + extra]
    index += site.table_extras
    if site.demand_charge > 0.0:
        observation[index] = real[1][at.SITE_METER, at.PEAK] / site.grid
        index += 1
    if site.discharge:
        power = energy = 0.0
        for car in range(state.count):
            power += max(-cars[at.MUST, car], 0.0)
            if cars[at.DISCHARGE, car] > 0.0:
                energy += max(cars[at.DEPTH, car] - cars[at.ROOM, car], 0.0)
        observation[index] = power / site.grid
        observation[index + 1] = energy * site.step_hours / obs.HOURS_SCALE / site.grid
        index += 2
    if site.circuits and state.count:
        observation[index] = (
            steps_owed(site, real, cars, state.count) * site.step_hours / obs.HOURS_SCALE
        )


@compiled
def _observe_real_slots(
    site: Struct, real: Real, state: Struct, cars: Floats, observation: Floats32
) -> None:
    """Each slot's further entries. They come after the site's, which measure the circuits."""
    scaled_hours = site.step_hours / obs.HOURS_SCALE
    for car in range(state.count):
        index = (
            site.site_features + site.slot_features * int(cars[at.SLOT, car]) + obs.SLOT_FEATURES
        )
        top = cars[at.TOP, car]
        if site.car_power:
            observation[index] = min(top, obs.FEATURE_LIMIT)
            index += 1
        if site.whole_amps:
            observation[index] = min(cars[at.LEAST, car] / top, 1.0)
            index += 1
        if site.discharge:
            if cars[at.DISCHARGE, car] > 0.0:
                reserve = max(cars[at.DEPTH, car] - cars[at.ROOM, car], 0.0) / top * scaled_hours
                observation[index] = min(cars[at.GIVE, car] / top, obs.FEATURE_LIMIT)
                observation[index + 1] = min(reserve, obs.FEATURE_LIMIT)
            index += 2
        if site.circuits:
            hours = steps_owed_behind(site, real, int(cars[at.GROUP, car])) * scaled_hours
            observation[index] = min(hours, obs.FEATURE_LIMIT)
