"""The deadline guard: the least power that the cars need now for all to be served in time.

It looks only at the cars that are plugged in, and at the capacity that later steps are sure to
have. `least_power` is the fast test. `undeliverable` is exact for any series of capacities.
"""

import numpy as np

from sunport.envs.kernel.cars import gain, pace, share_by_urgency
from sunport.envs.kernel.layout import TINY, Flag, Record, Records, Workspace
from sunport.support.jit import compiled


@compiled
def _reachable(car: Record) -> float:
    """The part of a car's need that can still be met."""
    return float((car.time_left - car.laxity) * car.pace)


@compiled
def _owed_after_power(site: Record, car: Record) -> float:
    owed = min(car.room - car.room_when_served, _reachable(car))
    return float(owed - gain(site, car.power))


@compiled
def tabulate_due(
    site: Record,
    detailed: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    after_power: bool,
) -> None:
    """Set `work.due`, without or with this step's powers delivered.

    A car's part is 0 until its latest start, then rises at its pace until it leaves. Adding up
    the changes of slope and summing them twice takes cars + steps operations, not cars x steps.
    """
    steps, due = state.horizon_steps, work.due
    for ahead in range(steps + 2):
        due[ahead] = 0.0
    for car in cars:
        end, rate, start = min(car.time_left, float(steps)), pace(detailed, car), car.laxity
        if after_power:
            if detailed is None:
                start += car.power
            else:
                start = max(car.time_left - _owed_after_power(site, car) / rate, 0.0)
        start = min(start, end)
        first, last = int(start), int(end)
        late, over = rate * (start - first), rate * (end - last)
        # An unsigned index spares numba the test for a negative one.
        due[np.uint64(first)] += rate - late
        due[np.uint64(last)] -= rate - over
        due[np.uint64(first + 1)] += late
        due[np.uint64(last + 1)] -= over
    slope = total = 0.0
    for ahead in range(steps):
        slope += due[ahead]
        total += slope
        due[ahead] = total


@compiled
def least_power(
    site: Record, state: Record, work: Workspace, battery: float, reserve: float
) -> float:
    """The largest gap, over the horizon, between the energy due and what later steps can supply.

    In later steps the battery takes `reserve`, or more while it ramps down from `battery`.
    """
    least = supply = 0.0
    for ahead in range(state.horizon_steps):
        if supply >= work.due[state.horizon_steps - 1]:
            break
        least = max(least, work.due[ahead] - supply)
        battery -= site.battery_ramp
        supply += max(work.capacity[ahead] - max(battery, reserve), 0.0)
    return least


@compiled
def tabulate_capacity(
    site: Record, state: Record, work: Workspace, signals: Records, longest_stay: float
) -> None:
    """Set `work.capacity`.

    `least_power` is right only if capacity never falls. So for it, each step gets the lowest
    capacity between that step and the last departure.
    """
    now = state.signal_row + state.step
    last_row, lowest = now + signals[now].known_steps, 1e18
    for ahead in range(state.horizon_steps - 1, -1, -1):
        capacity = signals[min(now + 1 + ahead, last_row)].guard_capacity
        if ahead + 1 < longest_stay:
            lowest = min(lowest, capacity)
        work.capacity[ahead] = capacity if site.exact_guard else lowest


@compiled
def undeliverable(
    site: Record, state: Record, cars: Records, work: Workspace, after_power: bool
) -> float:
    """Set each car's `undelivered` to what later steps cannot give it, and return the sum.

    It plans backwards in time. Seen that way all cars have the same deadline, which is now, and
    it is optimal to serve first those that need the longest.
    """
    for car in cars:
        car.undelivered = max(_owed_after_power(site, car) if after_power else _reachable(car), 0.0)
    for ahead in range(state.horizon_steps - 1, 0, -1):
        most = 0.0
        for index, car in enumerate(cars):
            late, present_share = (
                car.arrival - state.step,
                min(max(car.time_left - ahead, 0.0), 1.0),
            )
            work.fill_start[index] = -car.undelivered / car.pace - max(late, 0.0)
            work.fill_amount[index] = min(car.undelivered, car.pace * present_share)
            most += work.fill_amount[index]
        share_by_urgency(True, cars, work, work.capacity[ahead - 1], most)
        for index, car in enumerate(cars):
            car.undelivered -= work.fill_amount[index]
    total = 0.0
    for car in cars:
        total += car.undelivered
    return total


@compiled
def misses_deadlines(
    site: Record,
    detailed: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    battery: float,
) -> bool:
    """Whether the cars' powers leave more than the later steps can deliver."""
    if detailed is not None:
        if site.exact_guard:
            return undeliverable(site, state, cars, work, True) > 10 * TINY
    tabulate_due(site, detailed, state, cars, work, True)
    return least_power(site, state, work, battery, state.reserve) > TINY


@compiled
def set_floors(detailed: Flag, cars: Records, work: Workspace, least: float) -> None:
    """Share the guard's least power into the cars' `floor`, least laxity first."""
    due_power = 0.0
    for index, car in enumerate(cars):
        work.fill_start[index], work.fill_amount[index] = car.laxity, car.due_power
        due_power += car.due_power
    share_by_urgency(detailed, cars, work, least, due_power)
    for index, car in enumerate(cars):
        car.floor = work.fill_amount[index]
