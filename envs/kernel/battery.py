"""The battery's part of the gate: its power, ramp and charge bounds, and its final charge.

The guard keeps the final charge within reach by a reserve: a constant grid power at which the
battery could charge for the rest of the episode, and on which the cars may not count.
"""

import math

from sunport.envs.kernel.guard import least_power
from sunport.envs.kernel.layout import TINY, Flag, Record, Workspace
from sunport.support.jit import compiled

_RESERVE_HALVINGS = 8
_POWER_HALVINGS = 12


@compiled
def stored_gain(site: Record, power: float) -> float:
    efficiency: float = site.battery_efficiency
    return power * efficiency if power > 0.0 else power / efficiency


@compiled
def _fastest_that_can_stop(energy: float, ramp: float) -> float:
    """The highest power which, slowing by `ramp` each step, moves no more than `energy`."""
    energy = max(energy, 0.0)
    slowing_steps = math.floor((math.sqrt(1.0 + 8.0 * energy / ramp) - 1.0) / 2.0)
    return energy / (slowing_steps + 1) + ramp * slowing_steps / 2.0


@compiled
def _next_power(site: Record, power: float, reserve: float, steps_left: int) -> float:
    """The next step's power if the battery ramps to its reserve, and to rest by the end."""
    ramp: float = site.battery_ramp
    return max(min(power + ramp, reserve, steps_left * ramp), power - ramp)


@compiled
def _reaches_final(site: Record, stored: float, power: float, reserve: float, later: int) -> bool:
    """Whether `power` now, then `_next_power` for `later` steps, reaches the final charge."""
    stored += stored_gain(site, power)
    slowing_steps = int(reserve / site.battery_ramp) + 1
    while later > 0:
        power = _next_power(site, power, reserve, later)
        steps = max(later - slowing_steps, 1) if power == reserve else 1
        stored += steps * stored_gain(site, power)
        later -= steps
    return bool(stored >= site.stored_final - TINY)


@compiled
def reserve_for(site: Record, stored: float, power: float, later: int) -> float:
    """By bisection, the least grid power to reserve for the final charge; -1 if none is enough."""
    if _reaches_final(site, stored, power, 0.0, later):
        return 0.0
    low, high = 0.0, reserve_or_most(site, -1.0)
    if not _reaches_final(site, stored, power, high, later):
        return -1.0
    for _ in range(_RESERVE_HALVINGS):
        middle = 0.5 * (low + high)
        if _reaches_final(site, stored, power, middle, later):
            high = middle
        else:
            low = middle
    return high


@compiled
def reserve_or_most(site: Record, reserve: float) -> float:
    """If no reserve reaches the final charge, the battery gets the largest one."""
    return reserve if reserve >= 0.0 else float(min(site.battery_highest, site.grid_limit))


@compiled
def _cars_fit(
    site: Record, state: Record, work: Workspace, supply: float, power: float, reserve: float
) -> bool:
    """Whether the cars can meet their deadlines beside this battery power and reserve."""
    least = least_power(site, state, work, power, reserve)
    return bool(least <= min(supply - power, state.due_power) + TINY)


@compiled
def gate_battery(
    site: Record,
    detailed: Flag,
    state: Record,
    work: Workspace,
    supply: float,
    asked: float,
) -> float:
    """Return the power nearest to `asked` that the limits and the guard allow."""
    ramp, efficiency = site.battery_ramp, site.battery_efficiency
    emptying = _fastest_that_can_stop((state.stored - site.stored_min) * efficiency, ramp)
    filling = _fastest_that_can_stop((site.stored_max - state.stored) / efficiency, ramp)
    lowest: float = max(state.battery - ramp, site.battery_lowest, -emptying)
    highest: float = min(state.battery + ramp, site.battery_highest, filling, supply)
    power = min(max(asked, lowest), highest)
    if not site.guard:
        return power

    later = max(state.known_end - state.step - 1, 0)
    reserve = reserve_for(site, state.stored, power, later)
    if reserve >= 0.0 and _cars_fit(site, state, work, supply, power, reserve):
        state.reserve = reserve
        return power

    # Keeping to the last step's reserve is safe, unless cars have arrived since.
    safe = min(max(_next_power(site, state.battery, state.reserve, later + 1), lowest), highest)
    if _cars_fit(site, state, work, supply, safe, state.reserve):
        for _ in range(_POWER_HALVINGS):
            middle = 0.5 * (safe + power)
            reserve = reserve_for(site, state.stored, middle, later)
            if reserve >= 0.0 and _cars_fit(site, state, work, supply, middle, reserve):
                safe, state.reserve = middle, reserve
            else:
                power = middle
        return safe

    # The grid cannot serve both, so the cars come first and the battery gets what they leave.
    if detailed is not None:
        if power < 0.0 and state.due_power > supply:
            state.reserve = reserve_or_most(site, -1.0)
            return max(power, min(supply - state.due_power, highest))
    power = max(power, safe)
    safe = max(lowest, min(power, 0.0))
    if _cars_fit(site, state, work, supply, power, 0.0):
        safe = power
    for _ in range(_POWER_HALVINGS):
        middle = 0.5 * (safe + power)
        if _cars_fit(site, state, work, supply, middle, 0.0):
            safe = middle
        else:
            power = middle
    state.reserve = reserve_or_most(site, reserve_for(site, state.stored, safe, later))
    return safe
