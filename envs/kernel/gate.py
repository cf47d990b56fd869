"""The gate: from an action to the power that each car and the battery get."""

from sunport.envs.kernel.battery import gate_battery
from sunport.envs.kernel.guard import fit, least_power, level, share_out, tabulate_work
from sunport.envs.kernel.jit import compiled
from sunport.envs.kernel.layout import (
    BATTERY_LEVELS,
    FLOOR,
    LEVELS_MODE,
    ONOFF_MODE,
    POWER,
    ROOM,
    SHARE,
    SITE_LEVELS,
    SLOT,
    TINY,
    Struct,
)
from sunport.support.arrays import Floats

# A change smaller than this, in ports, is a solver's or a float32's rounding.
_NOTICEABLE = 1e-5


@compiled
def _share_of(rate: float) -> float:
    return min(max(0.5 * (rate + 1.0), 0.0), 1.0)


@compiled
def _battery_rate(site: Struct, action: Floats) -> float:
    if site.mode == LEVELS_MODE:
        # Finer near rest, where most good choices lie.
        rate = 2.0 * (int(action[0]) // SITE_LEVELS) / (BATTERY_LEVELS - 1) - 1.0
        return rate * abs(rate)
    if site.mode == ONOFF_MODE:
        return float(action[-2] - action[-1])
    return float(min(max(action[-1], -1.0), 1.0))


@compiled
def _ask_by_slot(site: Struct, cars: Floats, count: int, action: Floats, own: float) -> float:
    """Set each car's power to what the action asks and the car can take, and return the sum."""
    asked = 0.0
    own_share = own / max(count, 1) if site.mode == ONOFF_MODE else 0.0
    for car in range(count):
        top = min(cars[SHARE, car], cars[ROOM, car])
        rate = action[int(cars[SLOT, car])]
        cars[FLOOR, car] = min(own_share, top)
        wanted = max(rate, own_share) if site.mode == ONOFF_MODE else _share_of(rate)
        cars[POWER, car] = min(wanted, top)
        asked += cars[POWER, car]
    return asked


@compiled
def gate(
    site: Struct, state: Struct, cars: Floats, work: Floats, action: Floats, generation: float
) -> tuple[float, float, float, bool]:
    """Set the cars' `POWER`. Return their ask, the battery's ask and power, and any change."""
    count, least = state.count, state.least
    battery_asked = battery = 0.0
    if site.has_battery:
        battery_asked = _battery_rate(site, action) * site.battery_power
        battery = gate_battery(site, state, work, site.grid + generation, battery_asked)
        if site.guard:
            least = least_power(site, work, state.work_steps, battery, state.reserve)
    changed = abs(battery - battery_asked) > _NOTICEABLE
    if count == 0:
        return 0.0, battery_asked, battery, changed
    capacity = max(site.grid + generation - battery, 0.0)
    least = min(least, state.due_power, capacity) if site.guard else 0.0
    own = max(generation - battery, 0.0)

    if site.mode <= LEVELS_MODE:
        if site.mode == LEVELS_MODE:
            share = (int(action[0]) % SITE_LEVELS) / (SITE_LEVELS - 1)
        else:
            share = _share_of(action[0])
        most = min(state.top_power, capacity)
        # Spare room is worth filling with own power only where export counts against the site.
        own = min(own, most if site.exchange else state.due_power)
        lowest = max(own, least)
        asked, total = own + share * (most - own), lowest + share * (most - lowest)
        share_out(state, cars, total)
        return asked, battery_asked, battery, changed or total - asked > _NOTICEABLE

    asked = _ask_by_slot(site, cars, count, action, own)
    fit(cars, count, capacity)
    changed = changed or asked > capacity + _NOTICEABLE
    if least > TINY:
        tabulate_work(cars, count, work, state.work_steps, True)
        lacking = least_power(site, work, state.work_steps, battery, state.reserve)
        if lacking > TINY:
            level(cars, count, least, state.due_power, FLOOR)
            for car in range(count):
                changed = changed or cars[FLOOR, car] > cars[POWER, car] + _NOTICEABLE
            fit(cars, count, capacity)
    return asked, battery_asked, battery, changed
