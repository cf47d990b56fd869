"""From an action to the powers that it asks of the cars and the battery."""

from sunport.envs.actions import (
    BATTERY_LEVELS,
    DISCHARGE_LEVELS,
    LEVELS_MODE,
    ONOFF_MODE,
    SITE_LEVELS,
    SITE_MODE,
)
from sunport.envs.kernel.cars import pace, share_by_urgency
from sunport.envs.kernel.layout import TINY, Flag, Record, Records, Workspace
from sunport.support.arrays import Floats
from sunport.support.jit import compiled


@compiled
def _zero_to_one(rate: float) -> float:
    return min(max(0.5 * (rate + 1.0), 0.0), 1.0)


@compiled
def battery_rate(site: Record, action: Floats) -> float:
    """From -1, full discharge, to 1, full charge."""
    if site.mode == LEVELS_MODE:
        # Squared, for finer levels near rest, where most good choices lie.
        rate = 2.0 * (int(action[0]) // site.site_levels) / (BATTERY_LEVELS - 1) - 1.0
        return float(rate * abs(rate))
    if site.mode == ONOFF_MODE:
        return float(action[-2] - action[-1])
    return float(min(max(action[-1], -1.0), 1.0))


@compiled
def site_share(site: Record, action: Floats) -> float:
    """From 0, the cars' least total power, to 1, their most. Below 0 they discharge."""
    if site.mode == LEVELS_MODE:
        chosen = int(action[0]) % site.site_levels - (site.site_levels - SITE_LEVELS)
        if chosen < 0:
            return -float(1 << -chosen) / (1 << DISCHARGE_LEVELS)
        return float(chosen / (SITE_LEVELS - 1))
    if site.discharge:
        return float(min(max(action[0], -1.0), 1.0))
    return _zero_to_one(action[0])


@compiled
def site_power(
    site: Record, state: Record, share: float, lowest: float, most: float, other_load: float
) -> float:
    """The cars' total power for a share from 0 to 1. `other_load` is the net load without them.

    Under a demand charge, the middle one of the `levels` holds import at the peak so far. A `site`
    action sets a cap on import instead, since noise around that level would keep raising the peak.
    """
    if not site.demand_charge:
        return lowest + share * (most - lowest)
    if site.mode == SITE_MODE:
        return float(min(max(share * max(site.grid_limit - other_load, 0.0), lowest), most))
    at_peak = min(max(state.meter.peak + state.meter.above_peak - other_load, lowest), most)
    if share <= 0.5:
        return float(lowest + 2.0 * share * (at_peak - lowest))
    return float(at_peak + (2.0 * share - 1.0) ** 2 * (most - at_peak))


@compiled
def share_out(
    site: Record,
    detailed: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    total: float,
) -> None:
    """Split a total among the cars: first what they are owed, by laxity, then their spare room."""
    due, floors = state.due_power, 0.0
    for index, car in enumerate(cars):
        floor = 0.0
        if detailed is not None:
            car.floor = floor = max(car.own_floor, car.joint_floor) if site.guard else 0.0
        work.fill_start[index] = car.laxity + floor / pace(detailed, car)
        work.fill_amount[index] = car.due_power - floor
        car.power, floors = floor, floors + floor
    share_by_urgency(detailed, cars, work, total - floors, due - floors)
    for index, car in enumerate(cars):
        car.power += work.fill_amount[index]
    if total > due + TINY:
        for index, car in enumerate(cars):
            work.fill_start[index] = car.time_left - car.room / pace(detailed, car)
            work.fill_amount[index] = min(car.max_power, car.room) - car.power
        share_by_urgency(detailed, cars, work, total - due, state.top_power - due)
        for index, car in enumerate(cars):
            car.power += work.fill_amount[index]


@compiled
def discharge(
    site: Record, cars: Records, work: Workspace, signal: Record, share: float, net_load: float
) -> float:
    """Let the cars that are not charging discharge, most laxity first. Return their total.

    A share of 0.5 covers the site's net load. A share of 1 also exports all that it may.
    """
    most = 0.0
    for index, car in enumerate(cars):
        give = max(-car.own_floor, 0.0) if site.guard else car.max_discharge
        work.fill_start[index] = -car.laxity
        work.fill_amount[index] = give if car.power <= TINY else 0.0
        most += work.fill_amount[index]
    covering = min(max(net_load, 0.0), most)
    exporting = min(max(net_load + signal.export_limit, 0.0), most)
    total = min(2.0 * share, 1.0) * covering + max(2.0 * share - 1.0, 0.0) * (exporting - covering)
    share_by_urgency(True, cars, work, total, most)
    for index, car in enumerate(cars):
        if work.fill_amount[index] > 0.0:
            car.power, car.floor = -work.fill_amount[index], 0.0
    return float(total)


@compiled
def ask_by_slot(
    site: Record, detailed: Flag, cars: Records, action: Floats, surplus: float
) -> float:
    """Set each car's power to its slot's request, within the car's limits. Return the sum.

    Under `onoff`, every car gets at least an equal part of the site's `surplus` generation.
    """
    asked = 0.0
    equal_part = surplus / max(len(cars), 1) if site.mode == ONOFF_MODE else 0.0
    for car in cars:
        top = min(car.max_power, car.room)
        rate = action[car.slot] if site.mode == ONOFF_MODE else _zero_to_one(action[car.slot])
        car.floor = min(equal_part, top)
        if detailed is None:
            car.power = min(max(rate, car.floor), top)
        else:
            if site.discharge and site.mode == ONOFF_MODE:
                rate -= action[site.slots + car.slot]
            elif site.discharge:
                rate = action[car.slot]
            if rate < 0.0:
                car.power, car.floor = max(rate * car.discharge_power, -car.max_discharge), 0.0
            else:
                car.power = min(max(rate * car.top_power, car.floor), top)
        asked += car.power
    return asked
