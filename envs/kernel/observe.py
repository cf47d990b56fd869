"""Looking at the site at the start of a step: what the gate needs, and the observation."""

import numpy as np

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.guard import least_power, tabulate_work
from sunport.envs.kernel.jit import compiled
from sunport.envs.kernel.layout import Struct
from sunport.support.arrays import Floats, Floats32

# The bin of each half hour, up to the last edge.
_LAXITY_BIN = np.digitize(np.arange(19) / 2, [0.5, 1, 2, 4, 6]) + at.BY_LAXITY
_TIME_LEFT_BIN = np.digitize(np.arange(19) / 2, [1, 2, 4, 6, 9]) + at.BY_TIME_LEFT


@compiled
def assess(site: Struct, state: Struct, cars: Floats, work: Floats) -> None:
    """Work out each car's limits and laxity for this step, and the guard's floor."""
    now, count = float(state.step), state.count
    # A driver who outstays the stated time may leave at any step.
    least_left = 1.0 if site.stated else 0.0
    due_power = top_power = owed = longest = 0.0
    for car in range(count):
        left = max(cars[at.STATED, car] - now, least_left)
        share = min(left, 1.0) - max(cars[at.ARRIVAL, car] - now, 0.0)
        reachable = min(cars[at.NEED, car], share + max(left - 1.0, 0.0))
        cars[at.LEFT, car] = left
        cars[at.SHARE, car] = share
        cars[at.LAXITY, car] = max(left - reachable, 0.0)
        cars[at.TAKE, car] = min(share, reachable)
        due_power += min(share, reachable)
        top_power += min(share, cars[at.ROOM, car])
        owed += reachable
        longest = max(longest, left)
    state.due_power, state.top_power = due_power, top_power
    # Once the grid could have delivered all that is owed, later deadlines cannot bind.
    state.work_steps = int(longest if site.has_battery else min(longest, owed / site.grid)) + 1
    tabulate_work(cars, count, work, state.work_steps, False)
    state.least = least_power(site, work, state.work_steps, 0.0, 0.0)


@compiled
def _cheaper_steps(row: Floats32, hours: float) -> float:
    """How many steps within `hours` after this one are expected to be cheaper than it."""
    hours = min(max(hours, 0.0), at.CHEAPER_HOURS - 1.000001)
    column = at.TABLE_FEATURES + int(hours)
    return float(row[column] + (hours - int(hours)) * (row[column + 1] - row[column]))


@compiled
def observe(
    site: Struct, state: Struct, cars: Floats, features: Floats32, observation: Floats32
) -> None:
    calendar = features[state.calendar_row + state.step]
    row = features[state.signal_row + state.step]
    for index in range(at.TABLE_FEATURES):
        observation[index] = row[index]
    for index in range(at.PRICE_NOW):
        observation[index] = calendar[index]
    for index in range(at.TABLE_FEATURES, len(observation)):
        observation[index] = 0.0

    hours, per_grid = site.step_hours, 1.0 / site.grid
    scaled_hours = hours / at.HOURS_SCALE
    site_features = at.BATTERY_SITE_FEATURES if site.has_battery else at.STATION_FEATURES
    planned = spare = 0.0
    for car in range(state.count):
        need, left, laxity = cars[at.NEED, car], cars[at.LEFT, car], cars[at.LAXITY, car]
        cheaper = _cheaper_steps(row, (left - 1.0) * hours)
        planned += min(max(need - cheaper, 0.0), cars[at.TAKE, car])
        spare += cars[at.ROOM, car] - need
        observation[_LAXITY_BIN[min(int(2.0 * hours * laxity), 18)]] += min(need, 1.0) * per_grid
        observation[_TIME_LEFT_BIN[min(int(2.0 * hours * left), 18)]] += need * hours * per_grid
        if site.mode >= at.PORTS_MODE:
            first = site_features + at.SLOT_FEATURES * int(cars[at.SLOT, car])
            slot = observation[first : first + at.SLOT_FEATURES]
            slot[at.MASK] = 1.0
            slot[at.CAR_NEED] = need * scaled_hours
            slot[at.CAR_LEFT] = left * scaled_hours
            slot[at.CAR_LAXITY] = laxity * scaled_hours
            slot[at.CAR_TAKE] = cars[at.TAKE, car]
            slot[at.CAR_CHEAPER] = cheaper * scaled_hours
            slot[at.CAR_SPARE] = (cars[at.ROOM, car] - need) * scaled_hours
            slot[at.CAR_PARKED] = max(state.step - cars[at.ARRIVAL, car], 0.0) * scaled_hours
            for index in range(at.SLOT_FEATURES):
                slot[index] = min(slot[index], at.FEATURE_LIMIT)

    observation[at.RECENT_ARRIVALS] = state.recent_arrivals * scaled_hours * per_grid
    observation[at.LEAST_POWER] = state.least * per_grid
    observation[at.DUE_POWER] = state.due_power * per_grid
    observation[at.PLAN_POWER] = planned * per_grid
    observation[at.SPARE_ROOM] = spare * hours * per_grid
    observation[at.LAST_NET] = max(state.net * per_grid, -at.FEATURE_LIMIT)
    if site.has_battery:
        observation[at.BATTERY_SOC] = state.stored / site.stored_capacity
        observation[at.BATTERY_RATE] = state.battery / site.battery_power
        observation[at.TIME_LEFT] = max(state.known_end - state.step, 0) * scaled_hours
    for index in range(at.TABLE_FEATURES, site_features):
        observation[index] = min(observation[index], np.float32(at.FEATURE_LIMIT))
