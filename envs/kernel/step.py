"""The kernel's entry point, which resets or steps a range of a batch's environments."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sunport.envs.actions import BATTERY_LEVELS, LEVELS_MODE, ONOFF_MODE
from sunport.envs.kernel.cars import flag_of
from sunport.envs.kernel.layout import (
    KEEP,
    NO_AUTORESET,
    RANDOM,
    SAME_STEP,
    Details,
    Flag,
    Record,
    Records,
    Workspace,
)
from sunport.envs.kernel.observation import assess, observe
from sunport.envs.kernel.physics import admit, advance, begin, skip_to_next_car
from sunport.envs.kernel.uncertainty import forget_progress, observe_habits, update_beliefs
from sunport.support.arrays import Bools, Floats, Floats32, Ints
from sunport.support.jit import KERNEL_VERSION, borrowed, compiled, entry_point, prefetch

ALL_VALID = -1
_LINE_BYTES = 64


class StepArrays(NamedTuple):
    """What every call is given. From `states` on, each has one row for each environment."""

    sites: Records  # one SITE
    episodes: Records
    arrivals: Records
    signals: Records
    features: Floats32
    states: Records
    slots: Records  # (envs, slots) cars, of which the first `state.count` are in use
    work: Floats  # (envs, 5 or 9, any): the arrays of `Workspace`, then four of any `Details`
    actions: Floats
    final_observations: Floats32  # of the episodes that ended and restarted in one step
    port_kw: Floats  # (envs, slots), or no columns if the caller does not want it
    chosen: Ints  # for a reset, what each environment starts; empty for a step
    observations: Floats32
    outcomes: Floats
    ended: Bools


_ALWAYS_GIVEN = len(StepArrays._fields)


@compiled
def _details(detailed: Flag, more: Any, rows: Floats, env: int) -> Details | None:
    """A detailed site's calls are given `more` arrays. Each costs time, so some are stacked."""
    if detailed is None:
        return None
    weights, headroom, circuit_shares, truths, billing, deferred, progress = more
    limits, (groups, circuits) = weights.shape[1], circuit_shares.shape
    return Details(
        car_weights=weights[:-1],
        battery_weights=weights[-1],
        headroom=headroom,
        circuit_shares=circuit_shares,
        allowed=rows[5, :limits],
        slack=rows[6, :limits],
        by_group=rows[7, :groups],
        circuit_time=rows[8, :circuits],
        deferred=deferred[env],
        truths=truths,
        progress=progress[env],
        billing=billing,
    )


@compiled
def _first_invalid(site: Record, actions: Floats) -> int:
    """The first environment whose action is not finite, or not one of the discrete choices."""
    choices = site.site_levels * (BATTERY_LEVELS if site.has_battery else 1)
    if site.mode == ONOFF_MODE:
        choices = 2
    discrete = site.mode == LEVELS_MODE or site.mode == ONOFF_MODE
    for env in range(actions.shape[0]):
        valid = True
        for index in range(actions.shape[1]):
            value = actions[env, index]
            valid &= abs(value) < math.inf
            if discrete:
                valid &= (value >= 0) & (value < choices) & (value == np.floor(value))
        if not valid:
            return env
    return ALL_VALID


@compiled
def _prefetch_row(table: Any, row: int, lines: int) -> None:
    for line in range(lines):
        prefetch(table.ctypes.data + np.uint64(row * table.strides[0] + line * _LINE_BYTES))


@compiled
def _prefetch_tables(arrays: StepArrays, env: int) -> None:
    """The tables are larger than a core's cache, and each environment is elsewhere in them."""
    state = arrays.states[env]
    _prefetch_row(arrays.arrivals, state.next_car, 2)
    _prefetch_row(arrays.signals, state.signal_row + state.step, 3)
    _prefetch_row(arrays.features, state.signal_row + state.step + 1, 4)
    _prefetch_row(arrays.features, state.calendar_row + state.step + 1, 1)


@compiled
def _step_one(details: Details | None, general: Flag, arrays: StepArrays, env: int) -> None:
    """Reset and step share this function, so that what they both call is compiled once."""
    site, state, slots = arrays.sites[0], arrays.states[env], arrays.slots[env]
    rows, outcome, port_kw = arrays.work[env], arrays.outcomes[env], arrays.port_kw[env]
    work = Workspace(rows[0], rows[1], rows[2], rows[3], rows[4])
    detailed, stepping, ended, start = flag_of(details), len(arrays.chosen) == 0, False, KEEP
    if not stepping:
        start = arrays.chosen[env]
    elif state.finished:
        for index in range(len(outcome)):
            outcome[index] = 0.0
        for slot in range(len(port_kw)):
            port_kw[slot] = 0.0
        start = KEEP if site.autoreset == NO_AUTORESET else RANDOM
    else:
        signal, action = arrays.signals[state.signal_row + state.step], arrays.actions[env]
        cars = slots[: state.count]
        advance(site, details, general, state, cars, work, signal, action, port_kw, outcome)
        ended = state.finished != 0
    # There is a second round only for an episode that ends and restarts in one step.
    while True:
        if start != KEEP:
            begin(site, general, state, arrays.episodes, start)
            if details is not None:
                forget_progress(details)
        if stepping or start != KEEP:
            admit(site, detailed, state, slots, arrays.arrivals)
            if stepping and site.skip_idle:
                ended |= skip_to_next_car(site, details, state, slots, arrays.arrivals)
            if details is not None:
                if site.unknown_demand:
                    update_beliefs(site, details, slots[: state.count])
            assess(site, detailed, state, slots[: state.count], work, arrays.signals)
        restarts = stepping and state.finished != 0 and site.autoreset == SAME_STEP
        observation = (arrays.final_observations if restarts else arrays.observations)[env]
        observe(site, details, general, state, slots[: state.count], arrays.features, observation)
        if details is not None:
            if site.habits:
                observe_habits(site, details, state, slots[: state.count], observation)
        if not restarts:
            break
        start = RANDOM
    arrays.ended[env] = ended


@cache
def step_call(is_detailed: bool, is_general: bool) -> Callable[..., int]:
    """Return the kernel's `step`, which is compiled at its first call."""
    version, detailed, general = KERNEL_VERSION, is_detailed or None, is_general or None

    def step(first: int, last: int, *given: Any) -> int:
        """Step environments `first` to `last - 1`, or return the first one with an invalid action.

        It checks the whole batch's actions, so that either every range steps or none does.
        """
        views = borrowed(given)
        arrays = StepArrays(*views[:_ALWAYS_GIVEN])
        invalid = _first_invalid(arrays.sites[0], arrays.actions)
        if invalid == ALL_VALID and version >= 0:
            for env in range(first, last):
                _prefetch_tables(arrays, min(env + 1, last - 1))
                _step_one(
                    _details(detailed, views[_ALWAYS_GIVEN:], arrays.work[env], env),
                    general,
                    arrays,
                    env,
                )
        return invalid

    return entry_point(step)
