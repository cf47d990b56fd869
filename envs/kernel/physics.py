"""One environment's episode: its start, and what a step does to cars, battery and bill."""

import math

import numpy as np

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.battery import reserve_for, stored_gain
from sunport.envs.kernel.cars import gain, taper_delay
from sunport.envs.kernel.gate import NOTICEABLE, building, gate, supply
from sunport.envs.kernel.layout import General, Real, Struct
from sunport.envs.kernel.meter import bill
from sunport.envs.outcomes import OUTCOME
from sunport.support.arrays import Floats, Ints
from sunport.support.jit import compiled

_RECOMBINE_TRIES = 8


@compiled
def _draw(state: Struct, choices: int) -> int:
    """SplitMix64. Each environment has its own stream, so batches and threads change nothing."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state.random ^ (state.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)) % choices)


@compiled
def begin(
    site: Struct, real: Real | None, general: General, state: Struct, episodes: Ints, chosen: int
) -> None:
    """Start the chosen episode, or a random one if `chosen` is negative."""
    episode = signals = chosen if chosen >= 0 else _draw(state, len(episodes))
    if site.recombine and chosen < 0:
        for _ in range(_RECOMBINE_TRIES):
            other = _draw(state, len(episodes))
            if episodes[other, at.ROW_COUNT] > episodes[episode, at.STEP_COUNT]:
                signals = other
                break
    state.episode = episode
    state.calendar_row = episodes[episode, at.FIRST_ROW]
    state.signal_row = episodes[signals, at.FIRST_ROW]
    state.n_steps = episodes[episode, at.STEP_COUNT]
    state.known_end = episodes[episode, at.MIN_STEPS]
    state.next_car = episodes[episode, at.FIRST_CAR]
    state.last_car = state.next_car + episodes[episode, at.CAR_COUNT]
    state.step = state.count = state.finished = 0
    state.next_arrival = state.recent_arrivals = state.net = state.battery = state.reserve = 0.0
    state.stored = site.stored_initial
    if real is not None:
        for meter in (at.SITE_METER, at.BUILDING_METER):
            for total in (at.PEAK, at.NET, at.NEGATIVE_STEPS):
                real[1][meter, total] = 0.0
        real[1][at.SITE_METER, at.LAST_ROW] = state.signal_row + episodes[signals, at.ROW_COUNT] - 1
    if general is not None:  # noqa: SIM102
        if site.has_battery:
            reserve = reserve_for(site, state.stored, 0.0, state.known_end)
            state.reserve = reserve if reserve >= 0.0 else min(site.battery_highest, site.grid)


@compiled
def _can_act(real: Real | None, car: Floats) -> bool:
    """Whether a car can still take energy, or give some."""
    if real is None:
        return bool(car[at.ROOM] > at.TINY)
    return bool(car[at.ROOM] > at.TINY or car[at.DISCHARGE] > 0.0)


@compiled
def _is_done(real: Real | None, cars: Floats, car: int, now: float) -> bool:
    return bool((cars[at.DEPARTURE, car] <= now + 1.0) | (not _can_act(real, cars[:, car])))


@compiled
def _copy(real: Real | None, car: Floats, place: Floats) -> None:
    for column in range(at.ARRIVAL_COLUMNS):
        place[column] = car[column]
    if real is not None:
        for column in range(at.CAR_ROWS, at.REAL_ARRIVAL_COLUMNS):
            place[column] = car[column]


@compiled
def admit(site: Struct, real: Real | None, state: Struct, cars: Floats, arrivals: Floats) -> None:
    """Plug in the cars that arrive during this step."""
    state.recent_arrivals *= site.arrival_memory
    while state.next_arrival < state.step + 1:
        if state.next_car == state.last_car:
            state.next_arrival = 1e18
            return
        car = arrivals[state.next_car]
        state.next_arrival = car[at.ARRIVAL]
        if state.next_arrival >= state.step + 1:
            return
        state.next_car += 1
        state.recent_arrivals += car[at.NEED]
        if not site.stated:
            state.known_end = max(state.known_end, math.ceil(car[at.DEPARTURE]))
        if _can_act(real, car):
            _copy(real, car, cars[:, state.count])
            if real is not None:
                cars[at.DELAY, state.count] = taper_delay(cars, state.count, math.inf)
            state.count += 1


@compiled
def skip_to_next_car(
    site: Struct, real: Real | None, state: Struct, cars: Floats, arrivals: Floats
) -> bool:
    """Pass over steps in which no action matters. Return whether that ends the episode."""
    while state.count == 0 and not state.finished:
        state.step += 1
        state.finished = state.step == state.n_steps
        admit(site, real, state, cars, arrivals)
    return bool(state.finished)


@compiled
def _charge(
    site: Struct, real: Real | None, state: Struct, cars: Floats, port_kw: Floats
) -> tuple[float, float, float, float]:
    """Deliver the power and unplug cars.

    Return the load, the fall in what is owed, the unmet energy and the discharge.
    """
    now, count = float(state.step), state.count
    if real is None and site.stated:
        for car in range(count):
            there = cars[at.DEPARTURE, car] - max(cars[at.ARRIVAL, car], now)
            cars[at.POWER, car] = min(cars[at.POWER, car], there)
    if len(port_kw):
        for slot in range(len(port_kw)):
            port_kw[slot] = 0.0
        for car in range(count):
            port_kw[int(cars[at.SLOT, car])] = cars[at.POWER, car] * site.port_kw
    load = owed = unmet = discharged = 0.0
    done = 0
    for car in range(count):
        power, need = cars[at.POWER, car], cars[at.NEED, car]
        load += power
        if real is None:
            owed += min(power, need)
            cars[at.NEED, car] = max(need - power, 0.0)
            cars[at.ROOM, car] -= power
        else:
            cars[at.ROOM, car] = max(cars[at.ROOM, car] - gain(site, power), 0.0)
            cars[at.NEED, car] = max(cars[at.ROOM, car] - cars[at.SPARE, car], 0.0)
            owed += need - cars[at.NEED, car]
            discharged += max(-power, 0.0)
        done += _is_done(real, cars, car, now)
    car = count
    while done:
        car -= 1
        if _is_done(real, cars, car, now):
            unmet += cars[at.NEED, car]
            count, done = count - 1, done - 1
            _copy(real, cars[:, count], cars[:, car])
    state.count = count
    return load, owed, unmet, discharged


@compiled
def _wear(site: Struct, cars_discharged: float, battery: float) -> float:
    return float(site.car_wear * cars_discharged + site.battery_wear * max(-battery, 0.0))


@compiled
def advance(
    site: Struct,
    real: Real | None,
    general: General,
    state: Struct,
    cars: Floats,
    work: Floats,
    signal: Floats,
    action: Floats,
    port_kw: Floats,
    outcome: Floats,
) -> None:
    """Pass the action through the gate, apply it and price it."""
    asked, battery_asked, wanted, gated = gate(
        site, real, general, state, cars, work, action, signal
    )
    load, owed, unmet, discharged = _charge(site, real, state, cars, port_kw)
    # The battery may have counted on cars that then took, or gave, less.
    base, step_kwh = building(real, signal), site.port_kw * site.step_hours
    battery = max(wanted, min(-site.export - base - load, 0.0))
    if real is not None:
        battery = min(battery, max(supply(site, real, signal) - load, 0.0))
    gated = gated or abs(battery - wanted) > NOTICEABLE

    drawn = load + battery + base
    flow, cost, demand_charge, carbon_kg, objective = bill(
        site, real, at.SITE_METER, state, signal, drawn, state.net
    )
    cost, objective = cost - signal[at.LEFT_OUT_COST], objective - signal[at.LEFT_OUT_OBJECTIVE]
    if real is not None:
        if site.building:
            before = real[1][at.BUILDING_METER, at.NET]
            alone = bill(site, real, at.BUILDING_METER, state, signal, base, before)
            real[1][at.BUILDING_METER, at.NET] = base - signal[at.GENERATION]
            cost, demand_charge = cost - alone[1], demand_charge - alone[2]
            carbon_kg, objective = carbon_kg - alone[3], objective - alone[4]
        outcome[OUTCOME.demand_charge] = demand_charge
        outcome[OUTCOME.wear] = _wear(site, discharged, battery) * step_kwh
        outcome[OUTCOME.carbon_kg] = carbon_kg
        objective += outcome[OUTCOME.wear]
    unmet_kwh = unmet * site.port_step_kwh
    objective += site.unmet_penalty * unmet_kwh
    state.net, state.battery = drawn - signal[at.GENERATION], battery
    state.step += 1
    state.finished = state.step == state.n_steps
    if site.has_battery:
        state.stored += stored_gain(site, battery)
        if state.finished:
            objective += site.unmet_penalty * max(site.stored_final - state.stored, 0.0) * step_kwh

    outcome[OUTCOME.reward] = -objective
    outcome[OUTCOME.shaping] = (owed + battery) * step_kwh * signal[at.USUAL_PRICE]
    outcome[OUTCOME.asked_kw] = asked * site.port_kw
    outcome[OUTCOME.applied_kw] = load * site.port_kw
    outcome[OUTCOME.battery_asked_kw] = battery_asked * site.port_kw
    outcome[OUTCOME.battery_kw] = battery * site.port_kw
    outcome[OUTCOME.grid_kw] = flow * site.port_kw
    outcome[OUTCOME.cost] = cost
    outcome[OUTCOME.unmet_kwh] = unmet_kwh
    outcome[OUTCOME.gated] = gated
