"""What an action asks of the cars and the battery."""

from sunport.envs.actions import (
    BATTERY_LEVELS,
    DISCHARGE_LEVELS,
    LEVELS_MODE,
    ONOFF_MODE,
    SITE_LEVELS,
    SITE_MODE,
)
from sunport.envs.kernel import layout as at
from sunport.envs.kernel.guard import level
from sunport.envs.kernel.layout import TINY, Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled


@compiled
def _share_of(rate: float) -> float:
    return min(max(0.5 * (rate + 1.0), 0.0), 1.0)


@compiled
def battery_rate(site: Struct, action: Floats) -> float:
    if site.mode == LEVELS_MODE:
        # Finer near rest, where most good choices lie.
        rate = 2.0 * (int(action[0]) // site.site_levels) / (BATTERY_LEVELS - 1) - 1.0
        return float(rate * abs(rate))
    if site.mode == ONOFF_MODE:
        return float(action[-2] - action[-1])
    return float(min(max(action[-1], -1.0), 1.0))


@compiled
def site_share(site: Struct, action: Floats) -> float:
    """From 0, the least site power, to 1, the most. Below 0 cars discharge."""
    if site.mode == LEVELS_MODE:
        chosen = int(action[0]) % site.site_levels - (site.site_levels - SITE_LEVELS)
        if chosen < 0:
            return -float(1 << -chosen) / (1 << DISCHARGE_LEVELS)
        return float(chosen / (SITE_LEVELS - 1))
    if site.discharge:
        return float(min(max(action[0], -1.0), 1.0))
    return _share_of(action[0])


@compiled
def site_power(
    site: Struct, real: Real | None, share: float, lowest: float, most: float, others: float
) -> float:
    """The cars' total for a share from 0 to 1. `others` is the net load without them.

    Under a demand charge, the middle level just keeps to the peak so far. A continuous action
    sets a cap instead, since noise around that level would push the peak up step after step.
    """
    if real is not None:
        if site.demand_charge > 0.0 and site.mode == SITE_MODE:
            return min(max(share * max(site.grid - others, 0.0), lowest), most)
        if site.demand_charge > 0.0:
            held = min(max(real[1][at.SITE_METER, at.PEAK] - others, lowest), most)
            if share <= 0.5:
                return float(lowest + 2.0 * share * (held - lowest))
            return float(held + (2.0 * share - 1.0) ** 2 * (most - held))
    return lowest + share * (most - lowest)


@compiled
def discharge(
    site: Struct, real: Real, state: Struct, cars: Floats, share: float, net: float
) -> float:
    """Let the cars that are not charging give, the most laxity first. Return their total.

    A share of one half covers the `net` load, and of one also exports all that it may.
    """
    most = 0.0
    for car in range(state.count):
        give = max(-cars[at.MUST, car], 0.0) if site.guard else cars[at.GIVE, car]
        cars[at.KEY, car] = -cars[at.LAXITY, car]
        cars[at.PART, car] = give if cars[at.POWER, car] <= TINY else 0.0
        most += cars[at.PART, car]
    covering, exporting = min(max(net, 0.0), most), min(max(net + site.export, 0.0), most)
    total = min(2.0 * share, 1.0) * covering + max(2.0 * share - 1.0, 0.0) * (exporting - covering)
    level(real, cars, state.count, total, most, at.KEY, at.PART, at.PART)
    for car in range(state.count):
        if cars[at.PART, car] > 0.0:
            cars[at.POWER, car] = -cars[at.PART, car]
            cars[at.FLOOR, car] = 0.0
    return float(total)


@compiled
def ask_by_slot(
    site: Struct, real: Real | None, cars: Floats, count: int, action: Floats, own: float
) -> float:
    """Set each car's power to what the action asks and the car can take, and return the sum."""
    asked = 0.0
    own_share = own / max(count, 1) if site.mode == ONOFF_MODE else 0.0
    for car in range(count):
        top = min(cars[at.SHARE, car], cars[at.ROOM, car])
        slot = int(cars[at.SLOT, car])
        rate = action[slot] if site.mode == ONOFF_MODE else _share_of(action[slot])
        floor = min(own_share, top)
        if real is None:
            power = min(max(rate, floor), top)
        else:
            if site.discharge and site.mode == ONOFF_MODE:
                rate -= action[cars.shape[1] + slot]
            elif site.discharge:
                rate = action[slot]
            if rate < 0.0:
                power, floor = max(rate * cars[at.DISCHARGE, car], -cars[at.GIVE, car]), 0.0
            else:
                power = min(max(rate * cars[at.TOP, car], floor), top)
        cars[at.POWER, car], cars[at.FLOOR, car] = power, floor
        asked += power
    return asked
