"""The gate: from an action to powers that keep every limit and, with the guard, every deadline."""

from sunport.envs.actions import LEVELS_MODE, PORTS_MODE
from sunport.envs.kernel import limits, requests
from sunport.envs.kernel.battery import gate_battery
from sunport.envs.kernel.cars import flag_of, round_up, stop_at
from sunport.envs.kernel.guard import least_power, misses_deadlines, set_floors
from sunport.envs.kernel.layout import TINY, Details, Flag, Record, Records, Workspace
from sunport.envs.kernel.uncertainty import allow_exact_stop, draw_offered_power
from sunport.support.arrays import Floats
from sunport.support.jit import compiled, compiled_apart

NOTICEABLE = 1e-5
"""A change of power below this is a solver's or a float32's rounding, and not counted as gated."""


@compiled
def gate(
    site: Record,
    details: Details | None,
    general: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    action: Floats,
    signal: Record,
) -> tuple[float, float, float, bool]:
    """Set each car's `power`.

    Return the cars' total request, the battery's request, the battery's power, and whether the
    gate changed anything.
    """
    detailed, least, battery_asked, battery = flag_of(details), state.least, 0.0, 0.0
    if general is not None:
        if site.has_battery:
            battery_asked = requests.battery_rate(site, action) * site.battery_power
            supply, wanted = signal.supply, battery_asked
            if details is not None:
                if site.guard:
                    # The guard may stop a discharge, so the battery must not count on one.
                    wanted = _battery_after_floors(state, cars, supply, battery_asked)
                elif site.discharge and site.mode >= PORTS_MODE:
                    supply += max(-requests.ask_by_slot(site, detailed, cars, action, 0.0), 0.0)
            battery = gate_battery(site, detailed, state, work, supply, wanted)
            if site.guard:
                least = least_power(site, state, work, battery, state.reserve)
    changed = abs(battery - battery_asked) > NOTICEABLE
    if len(cars) == 0:
        return 0.0, battery_asked, battery, changed
    capacity = max(signal.supply - battery, 0.0)
    least = min(least, state.due_power, capacity) if site.guard else 0.0
    other_load = signal.building + battery - signal.generation
    surplus = max(-other_load, 0.0)

    asked = 0.0
    if site.mode <= LEVELS_MODE:
        share, most = requests.site_share(site, action), min(state.top_power, capacity)
        # Spare room is worth filling with a surplus only where export counts against the site.
        surplus = min(surplus, most if site.exchange else state.due_power)
        charge, lowest = max(share, 0.0), max(surplus, least)
        asked = requests.site_power(site, state, charge, surplus, most, other_load)
        total = requests.site_power(site, state, charge, lowest, most, other_load)
        requests.share_out(site, detailed, state, cars, work, total)
        changed = changed or total - asked > NOTICEABLE
        if details is not None:
            if share < 0.0:
                asked -= requests.discharge(site, cars, work, signal, -share, other_load + total)
    elif general is not None:
        asked = requests.ask_by_slot(site, detailed, cars, action, surplus)

    if details is not None:
        limits.set_allowed(details, signal, battery)
        changed = _gate_detailed(site, details, state, cars, work, battery, least) or changed
    elif general is not None:
        if site.mode >= PORTS_MODE:
            limits.scale_to_fit(cars, work, capacity)
            changed = changed or asked > capacity + NOTICEABLE
            if least > TINY and misses_deadlines(site, detailed, state, cars, work, battery):
                set_floors(detailed, cars, work, least)
                for car in cars:
                    changed = changed or car.floor > car.power + NOTICEABLE
                limits.scale_to_fit(cars, work, capacity)
    return asked, battery_asked, battery, changed


@compiled
def _battery_after_floors(state: Record, cars: Records, supply: float, battery: float) -> float:
    """Cap the battery's power so that every car can draw the least that its deadline requires.

    If the supply is below their sum, or below the guard's least total, the battery discharges the
    difference.
    """
    own_floors = 0.0
    for car in cars:
        if car.own_floor > TINY:
            own_floors += round_up(car, car.own_floor)
    left = supply - max(own_floors, min(state.least, state.due_power))
    return float(min(battery, left if left < 0.0 else supply - own_floors))


@compiled
def _stop_at_true_departure(state: Record, car: Record) -> None:
    """A car that leaves before its stated time stops at once, and the limits must still hold."""
    most = car.max_power * car.present_share / (1.0 - max(car.arrival - state.step, 0.0))
    stop_at(car, most, min(car.max_discharge, car.discharge_power * car.present_share))


@compiled_apart
def _gate_detailed(
    site: Record,
    details: Details,
    state: Record,
    cars: Records,
    work: Workspace,
    battery: float,
    least: float,
) -> bool:
    """Bring the requested powers within the guard and every limit. Return whether any changed."""
    by_site, discharges = site.mode <= LEVELS_MODE, False
    for car in cars:
        if site.stated:
            _stop_at_true_departure(state, car)
        if site.unknown_demand and site.whole_amps and not (by_site or site.guard):
            allow_exact_stop(site, details, car)
        car.asked = car.power
        if site.guard:
            car.power, car.floor = max(car.power, car.own_floor), max(car.floor, car.own_floor)
        car.wanted = car.power
        discharges = discharges or car.power < 0.0
    # A total that was shared out by laxity meets the deadlines already.
    to_check = site.guard and (discharges or (least > TINY and not by_site))
    while True:
        limits.enforce(site, details, cars)
        if not (to_check and misses_deadlines(site, True, state, cars, work, battery)):
            break
        to_check = False
        _raise_to_floors(site, cars, work, least)
    for sign in (1.0, -1.0):
        if sign > 0.0 or discharges:
            limits.hand_back(details, cars, work, sign, by_site and sign > 0.0)
    moved = 0.0
    for car in cars:
        moved += car.power - car.asked if by_site else abs(car.power - car.asked)
    if site.unknown_demand:
        draw_offered_power(site, details, cars)
    return abs(moved) > NOTICEABLE * (1 if by_site else len(cars))


@compiled
def _raise_to_floors(site: Record, cars: Records, work: Workspace, least: float) -> None:
    """Every car stops discharging, and gets at least its part of the guard's least power."""
    set_floors(True, cars, work, least)
    for car in cars:
        car.floor = max(car.joint_floor if site.exact_guard else car.floor, car.own_floor)
        car.power, car.wanted = max(car.power, car.floor), max(car.wanted, car.floor)
