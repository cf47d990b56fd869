"""One environment's episode: its start, arrivals, and what a step does to cars and battery."""

import math

import numpy as np

from sunport.envs.kernel.battery import reserve_for, reserve_or_most, stored_gain
from sunport.envs.kernel.cars import flag_of, gain, taper_delay
from sunport.envs.kernel.gate import NOTICEABLE, gate
from sunport.envs.kernel.layout import TINY, Details, Flag, Record, Records, Workspace
from sunport.envs.kernel.meter import bill_step, clear_peak, must_be_billed
from sunport.envs.kernel.uncertainty import record_progress
from sunport.envs.outcomes import OUTCOME
from sunport.support.arrays import Floats
from sunport.support.jit import compiled

_RECOMBINE_TRIES = 8


@compiled
def _draw(state: Record, choices: int) -> int:
    """A random index, by SplitMix64. Each environment has its own stream, whatever the batch."""
    # numpy's functions wrap around silently, where its operators would warn without the JIT.
    mixed = state.random = np.add(state.random, np.uint64(0x9E3779B97F4A7C15))
    mixed = np.multiply(mixed ^ (mixed >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    mixed = np.multiply(mixed ^ (mixed >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)) % choices)


@compiled
def begin(site: Record, general: Flag, state: Record, episodes: Records, chosen: int) -> None:
    """Start the chosen episode, or a random one if `chosen` is negative."""
    state.episode = chosen if chosen >= 0 else _draw(state, len(episodes))
    episode = episodes[state.episode]
    state.calendar_row = state.signal_row = episode.first_row
    if site.recombine and chosen < 0:
        for _ in range(_RECOMBINE_TRIES):
            other = episodes[_draw(state, len(episodes))]
            if other.row_count > episode.n_steps:
                state.signal_row = other.first_row
                break
    state.n_steps, state.known_end = episode.n_steps, episode.min_steps
    state.next_car, state.last_car = episode.first_car, episode.first_car + episode.car_count
    state.step = state.count = state.finished = 0
    state.next_arrival = state.recent_arrivals = state.net = state.building_net = 0.0
    state.battery = state.reserve = state.shortfall_kwh = 0.0
    clear_peak(state.meter)
    clear_peak(state.building_meter)
    state.stored = site.stored_initial
    if general is not None:
        if site.has_battery:
            reserve = reserve_for(site, state.stored, 0.0, state.known_end)
            state.reserve = reserve_or_most(site, reserve)


@compiled
def _can_act(detailed: Flag, car: Record) -> bool:
    """Whether a car can still take energy, or give some."""
    if detailed is None:
        return bool(car.room > TINY)
    return bool(car.room > TINY or car.discharge_power > 0.0)


@compiled
def _is_done(detailed: Flag, car: Record, step: int) -> bool:
    return bool((car.departure <= step + 1.0) | (not _can_act(detailed, car)))


@compiled
def admit(site: Record, detailed: Flag, state: Record, slots: Records, arrivals: Records) -> None:
    """Plug in the cars that arrive during this step."""
    state.recent_arrivals *= site.arrival_decay
    while state.next_arrival < state.step + 1:
        if state.next_car == state.last_car:
            state.next_arrival = 1e18
            return
        car = arrivals[state.next_car]
        state.next_arrival = car.arrival
        if state.next_arrival >= state.step + 1:
            return
        state.next_car += 1
        state.recent_arrivals += car.need
        if not site.stated:
            state.known_end = max(state.known_end, math.ceil(car.departure))
        if _can_act(detailed, car):
            slots[state.count] = car
            if detailed is not None:
                slots[state.count].full_taper_delay = taper_delay(car, math.inf)
            state.count += 1


@compiled
def skip_to_next_car(
    site: Record, details: Details | None, state: Record, slots: Records, arrivals: Records
) -> bool:
    """Pass over steps in which no action matters. Return whether that ends the episode."""
    detailed = flag_of(details)
    while state.count == 0 and not (state.finished or must_be_billed(site, details, state)):
        state.step += 1
        state.finished = state.step == state.n_steps
        admit(site, detailed, state, slots, arrivals)
    return bool(state.finished)


@compiled
def _charge(
    site: Record, detailed: Flag, state: Record, cars: Records, port_kw: Floats
) -> tuple[float, float, float, float]:
    """Deliver the powers, and remove the cars that leave or are full.

    Return the cars' total power, the fall in their needs, the unmet energy and the discharge.
    """
    for slot in range(len(port_kw)):
        port_kw[slot] = 0.0
    load = served = unmet = discharged = 0.0
    done = 0
    for car in cars:
        need = car.need
        if detailed is None:
            if site.stated:
                car.power = min(car.power, car.departure - max(car.arrival, float(state.step)))
            car.need, car.room = max(need - car.power, 0.0), car.room - car.power
        else:
            car.room = max(car.room - gain(site, car.power), 0.0)
            car.need = max(car.room - car.room_when_served, 0.0)
            discharged += max(-car.power, 0.0)
        if len(port_kw):
            port_kw[car.slot] = car.power * site.port_kw
        load += car.power
        served += need - car.need
        done += _is_done(detailed, car, state.step)
    index = len(cars)
    while done:
        index -= 1
        if _is_done(detailed, cars[index], state.step):
            unmet += cars[index].need
            state.count, done = state.count - 1, done - 1
            cars[index] = cars[state.count]
    return load, served, unmet, discharged


@compiled
def advance(
    site: Record,
    details: Details | None,
    general: Flag,
    state: Record,
    cars: Records,
    work: Workspace,
    signal: Record,
    action: Floats,
    port_kw: Floats,
    outcome: Floats,
) -> None:
    """Pass the action through the gate, apply it and price it."""
    asked, battery_asked, planned, gated = gate(
        site, details, general, state, cars, work, action, signal
    )
    tracked, true_served, true_unmet = site.unknown_demand or site.habits, 0.0, 0.0
    if details is not None:
        if tracked:
            true_served, true_unmet = record_progress(site, details, state, cars)
    load, served, unmet, discharged = _charge(site, flag_of(details), state, cars, port_kw)
    if tracked:
        served, unmet = true_served, true_unmet
    # The battery may have counted on cars that then took, or gave, less.
    battery = max(planned, min(-signal.export_room - load, 0.0))
    if details is not None:
        battery = min(battery, max(signal.supply - load, 0.0))
    bill_step(site, details, state, signal, load + battery + signal.building)

    meter, step_kwh = state.meter, site.port_kw * site.step_hours
    unmet_kwh, wear = unmet * site.port_step_kwh, 0.0
    state.battery = battery
    state.step += 1
    state.finished = state.step == state.n_steps
    if site.has_battery:
        state.stored += stored_gain(site, battery)
        if state.finished:
            state.shortfall_kwh = max(site.stored_final - state.stored, 0.0) * step_kwh
    if details is not None:
        wear = (site.car_wear * discharged + site.battery_wear * max(-battery, 0.0)) * step_kwh
        outcome[OUTCOME.wear] = wear
        outcome[OUTCOME.demand_charge] = meter.demand_charge
        outcome[OUTCOME.carbon_kg] = meter.carbon_kg
    penalty = site.unmet_penalty * (unmet_kwh + state.shortfall_kwh)
    outcome[OUTCOME.reward] = -(meter.energy + meter.demand_charge + meter.ramp + wear + penalty)
    outcome[OUTCOME.shaping] = (served + battery) * step_kwh * signal.usual_price
    outcome[OUTCOME.asked_kw] = asked * site.port_kw
    outcome[OUTCOME.applied_kw] = load * site.port_kw
    outcome[OUTCOME.battery_asked_kw] = battery_asked * site.port_kw
    outcome[OUTCOME.battery_kw] = battery * site.port_kw
    outcome[OUTCOME.grid_kw] = meter.flow * site.port_kw
    outcome[OUTCOME.cost] = meter.cost
    outcome[OUTCOME.unmet_kwh] = unmet_kwh
    outcome[OUTCOME.gated] = gated or abs(battery - planned) > NOTICEABLE
