"""The gate: from an action to the power that each car and the battery get."""

from sunport.envs.actions import LEVELS_MODE, PORTS_MODE
from sunport.envs.kernel import layout as at
from sunport.envs.kernel import requests
from sunport.envs.kernel.battery import gate_battery
from sunport.envs.kernel.cars import whole_amps_above
from sunport.envs.kernel.circuits import circuits, give_back
from sunport.envs.kernel.guard import (
    fit,
    least_exactly,
    least_power,
    level,
    share_out,
    tabulate_work,
)
from sunport.envs.kernel.layout import TINY, General, Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled, compiled_apart

NOTICEABLE = 1e-5
"""A change smaller than this, in ports, is a solver's or a float32's rounding."""


@compiled
def building(real: Real | None, signal: Floats) -> float:
    if real is None:
        return 0.0
    return float(signal[at.BUILDING])


@compiled
def supply(site: Struct, real: Real | None, signal: Floats) -> float:
    """What the grid and own generation leave for the cars and the battery."""
    return max(float(site.grid + signal[at.GENERATION]) - building(real, signal), 0.0)


@compiled
def gate(
    site: Struct,
    real: Real | None,
    general: General,
    state: Struct,
    cars: Floats,
    work: Floats,
    action: Floats,
    signal: Floats,
) -> tuple[float, float, float, bool]:
    """Set the cars' `POWER`. Return their ask, the battery's ask and power, and any change."""
    count, least, available = state.count, state.least, supply(site, real, signal)
    battery_asked = battery = 0.0
    if general is not None:  # noqa: SIM102
        if site.has_battery:
            battery_asked = requests.battery_rate(site, action) * site.battery_power
            from_cars, wanted = 0.0, battery_asked
            if real is not None:
                if site.guard:
                    # The guard may stop a discharge, so the battery must not count on one.
                    wanted = _covering(state, cars, available, battery_asked)
                elif site.discharge and site.mode >= PORTS_MODE:
                    from_cars = max(
                        -requests.ask_by_slot(site, real, cars, count, action, 0.0), 0.0
                    )
            battery = gate_battery(site, real, state, work, available + from_cars, wanted)
            if site.guard:
                least = least_power(site, real, work, state.work_steps, battery, state.reserve)
    changed = abs(battery - battery_asked) > NOTICEABLE
    if count == 0:
        return 0.0, battery_asked, battery, changed
    capacity = max(available - battery, 0.0)
    least = min(least, state.due_power, capacity) if site.guard else 0.0
    others = building(real, signal) + battery - signal[at.GENERATION]
    own = max(-others, 0.0)

    asked = 0.0
    if site.mode <= LEVELS_MODE:
        share, most = requests.site_share(site, action), min(state.top_power, capacity)
        # Spare room is worth filling with own power only where export counts against the site.
        own = min(own, most if site.exchange else state.due_power)
        asked = requests.site_power(site, real, max(share, 0.0), own, most, others)
        total = requests.site_power(site, real, max(share, 0.0), max(own, least), most, others)
        share_out(site, real, state, cars, total)
        changed = changed or total - asked > NOTICEABLE
        if real is not None:  # noqa: SIM102
            if share < 0.0:
                asked -= requests.discharge(site, real, state, cars, -share, others + total)
    elif general is not None:
        asked = requests.ask_by_slot(site, real, cars, count, action, own)

    if real is not None:
        real[1][at.LIMIT, at.IMPORT_LIMIT] = capacity
        real[1][at.LIMIT, at.EXPORT_LIMIT] = max(site.export + signal[at.BUILDING] + battery, 0.0)
        changed = _gate_real_cars(site, real, state, cars, work, battery, least) or changed
    elif general is not None:  # noqa: SIM102
        if site.mode >= PORTS_MODE:
            fit(cars, count, capacity)
            changed = changed or asked > capacity + NOTICEABLE
            if least > TINY and _is_unsafe(site, real, state, cars, work, battery):
                level(real, cars, count, least, state.due_power, at.LAXITY, at.TAKE, at.FLOOR)
                for car in range(count):
                    changed = changed or cars[at.FLOOR, car] > cars[at.POWER, car] + NOTICEABLE
                fit(cars, count, capacity)
    return asked, battery_asked, battery, changed


@compiled
def _covering(state: Struct, cars: Floats, available: float, battery: float) -> float:
    """The battery's power, lowered to leave cars their own floors and cover the joint one."""
    own_floors = 0.0
    for car in range(state.count):
        if cars[at.MUST, car] > TINY:
            own_floors += whole_amps_above(cars, car, cars[at.MUST, car])
    left = available - max(own_floors, min(state.least, state.due_power))
    return min(battery, left if left < 0.0 else available - own_floors)


@compiled
def _is_unsafe(
    site: Struct, real: Real | None, state: Struct, cars: Floats, work: Floats, battery: float
) -> bool:
    """Whether the cars' `POWER` leaves more than the later steps can deliver."""
    if real is not None:  # noqa: SIM102
        if site.exact_guard:
            return least_exactly(site, real, state, cars, True) > 10 * TINY
    tabulate_work(site, real, state, cars, work, True)
    return least_power(site, real, work, state.work_steps, battery, state.reserve) > TINY


@compiled
def _as_long_as_there(state: Struct, cars: Floats) -> None:
    """A car that leaves before its stated time stops at once, and the limits must still hold."""
    for car in range(state.count):
        there = cars[at.THERE, car]
        most = cars[at.SHARE, car] * there / (1.0 - max(cars[at.ARRIVAL, car] - state.step, 0.0))
        cars[at.GIVE, car] = min(cars[at.GIVE, car], cars[at.DISCHARGE, car] * there)
        for row in (at.SHARE, at.TAKE, at.MUST, at.SAFE, at.FLOOR, at.POWER):
            cars[row, car] = max(min(cars[row, car], most), -cars[at.GIVE, car])
        cars[at.SHARE, car] = most


@compiled_apart
def _gate_real_cars(
    site: Struct,
    real: Real,
    state: Struct,
    cars: Floats,
    work: Floats,
    battery: float,
    least: float,
) -> bool:
    """From the powers asked to ones within the guard and every limit. Return any change."""
    count, by_site = state.count, site.mode <= LEVELS_MODE
    if site.stated:
        _as_long_as_there(state, cars)
    discharges = False
    for car in range(count):
        cars[at.ASKED, car] = cars[at.POWER, car]
        if site.guard:
            cars[at.POWER, car] = max(cars[at.POWER, car], cars[at.MUST, car])
            cars[at.FLOOR, car] = max(cars[at.FLOOR, car], cars[at.MUST, car])
        cars[at.WANTED, car] = cars[at.POWER, car]
        discharges = discharges or cars[at.POWER, car] < 0.0
    # Power that was shared out by laxity is safe already.
    to_check = site.guard and (discharges or (least > TINY and not by_site))
    while True:
        circuits(site, real, cars, count)
        if not (to_check and _is_unsafe(site, real, state, cars, work, battery)):
            break
        to_check = False
        _raise_to_floors(site, real, state, cars, least)
    for sign in (1.0, -1.0):
        if sign > 0.0 or discharges:
            give_back(site, real, cars, count, sign, by_site and sign > 0.0)
    moved = 0.0
    for car in range(count):
        change = cars[at.POWER, car] - cars[at.ASKED, car]
        moved += change if by_site else abs(change)
    return abs(moved) > NOTICEABLE * (1 if by_site else count)


@compiled
def _raise_to_floors(site: Struct, real: Real, state: Struct, cars: Floats, least: float) -> None:
    """Every car stops discharging, and gets at least its part of the guard's least power."""
    count, due = state.count, 0.0
    for car in range(count):
        due += cars[at.TAKE, car]
    level(real, cars, count, least, due, at.LAXITY, at.TAKE, at.FLOOR)
    for car in range(count):
        floor = cars[at.SAFE if site.exact_guard else at.FLOOR, car]
        cars[at.FLOOR, car] = floor = max(floor, cars[at.MUST, car])
        cars[at.POWER, car] = max(cars[at.POWER, car], floor)
        cars[at.WANTED, car] = max(cars[at.WANTED, car], floor)
