"""One environment's episode: its start, and what a step does to cars, battery and bill."""

import math

import numpy as np

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.battery import reserve_for, stored_gain
from sunport.envs.kernel.gate import gate
from sunport.envs.kernel.jit import compiled
from sunport.envs.kernel.layout import OUTCOME, Struct
from sunport.support.arrays import Floats, Ints

_RECOMBINE_TRIES = 8


@compiled
def _draw(state: Struct, choices: int) -> int:
    """SplitMix64. Each environment has its own stream, so batches and threads change nothing."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    mixed = (state.random ^ (state.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)) % choices)


@compiled
def begin(site: Struct, state: Struct, episodes: Ints, chosen: int) -> None:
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
    if site.has_battery:
        reserve = reserve_for(site, state.stored, 0.0, state.known_end)
        state.reserve = reserve if reserve >= 0.0 else min(site.battery_highest, site.grid)


@compiled
def admit(site: Struct, state: Struct, cars: Floats, arrivals: Floats) -> None:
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
        if car[at.ROOM] > at.TINY:
            for column in range(at.ARRIVAL_COLUMNS):
                cars[column, state.count] = car[column]
            state.count += 1


@compiled
def skip_to_next_car(site: Struct, state: Struct, cars: Floats, arrivals: Floats) -> bool:
    """Pass over steps in which no action matters. Return whether that ends the episode."""
    while state.count == 0 and not state.finished:
        state.step += 1
        state.finished = state.step == state.n_steps
        admit(site, state, cars, arrivals)
    return bool(state.finished)


@compiled
def _charge(
    site: Struct, state: Struct, cars: Floats, port_kw: Floats
) -> tuple[float, float, float]:
    """Deliver the power and unplug cars. Return the load, its owed part, and the unmet energy."""
    now, count = float(state.step), state.count
    if site.stated:
        for car in range(count):
            there = cars[at.DEPARTURE, car] - max(cars[at.ARRIVAL, car], now)
            cars[at.POWER, car] = min(cars[at.POWER, car], there)
    if len(port_kw):
        for slot in range(len(port_kw)):
            port_kw[slot] = 0.0
        for car in range(count):
            port_kw[int(cars[at.SLOT, car])] = cars[at.POWER, car] * site.port_kw
    load = owed = unmet = 0.0
    for car in range(count - 1, -1, -1):
        power, need = cars[at.POWER, car], cars[at.NEED, car]
        load += power
        owed += min(power, need)
        cars[at.NEED, car] = max(need - power, 0.0)
        cars[at.ROOM, car] -= power
        if cars[at.DEPARTURE, car] <= now + 1.0 or cars[at.ROOM, car] <= at.TINY:
            unmet += cars[at.NEED, car]
            count -= 1
            for column in range(at.ARRIVAL_COLUMNS):
                cars[column, car] = cars[column, count]
    state.count = count
    return load, owed, unmet


@compiled
def _grid_flow(site: Struct, signal: Floats, drawn: float) -> float:
    """The cheapest mix of import, own generation and export."""
    none_spilt: float = max(drawn - signal[at.GENERATION], -site.export)
    if site.exchange or signal[at.EXPORT_PRICE] >= 0.0:
        return none_spilt
    all_spilt: float = min(drawn, site.grid)
    return all_spilt if signal[at.PRICE] < 0.0 else min(max(0.0, none_spilt), all_spilt)


@compiled
def advance(
    site: Struct,
    state: Struct,
    cars: Floats,
    work: Floats,
    signal: Floats,
    action: Floats,
    port_kw: Floats,
    outcome: Floats,
) -> None:
    """Pass the action through the gate, apply it and price it."""
    generation = signal[at.GENERATION]
    asked, battery_asked, battery, gated = gate(site, state, cars, work, action, generation)
    load, owed, unmet = _charge(site, state, cars, port_kw)
    if battery < -site.export - load:
        gated = gated or battery < -site.export - load - 1e-5
        battery = -site.export - load

    step_kwh = site.port_kw * site.step_hours
    net, flow = load + battery - generation, _grid_flow(site, signal, load + battery)
    cost = flow * step_kwh * signal[at.PRICE if flow > 0.0 else at.EXPORT_PRICE]
    unmet_kwh = unmet * site.port_step_kwh
    objective = (abs(net) * step_kwh if site.exchange else cost) + site.unmet_penalty * unmet_kwh
    if state.step > 0:
        excess = max(abs(net - state.net) - site.grid_ramp, 0.0)
        objective += site.ramp_penalty * excess * site.port_kw
    state.net, state.battery = net, battery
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
