"""The compiled calls that reset and step a batch of environments."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import prange

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.jit import KERNEL_VERSION, compiled, entry_point
from sunport.envs.kernel.layout import Real, Struct
from sunport.envs.kernel.observe import assess, observe
from sunport.envs.kernel.physics import admit, advance, begin, skip_to_next_car
from sunport.support.arrays import Bools, Floats, Floats32, Ints

ALL_VALID = -1
KEEP, RANDOM = -2, -1
"""What a reset may be given in place of an episode's index."""


@compiled
def _first_invalid(site: Struct, actions: Floats) -> int:
    """The first environment whose action is not finite, or not one of the discrete choices."""
    choices = site.site_levels * (at.BATTERY_LEVELS if site.has_battery else 1)
    if site.mode == at.ONOFF_MODE:
        choices = 2
    discrete = site.mode == at.LEVELS_MODE or site.mode == at.ONOFF_MODE
    for env in range(actions.shape[0]):
        valid = True
        for index in range(actions.shape[1]):
            value = actions[env, index]
            valid &= abs(value) < math.inf
            if discrete:
                valid &= (value >= 0) & (value < choices) & (value == math.floor(value))
        if not valid:
            return env
    return ALL_VALID


@compiled
def _real(is_real: bool | None, arrays: Any, env: int) -> Real | None:
    """A real site's two arrays come last."""
    if is_real is None:
        return None
    return arrays[-2], arrays[-1][env]


@compiled
def _step_some(is_real: bool | None, first: int, last: int, arrays: Any) -> None:
    sites, episodes, arrivals, signals, features, states, cars, work = arrays[:8]
    actions, observations, finals, port_kw, outcomes, ended = arrays[8:14]
    site = sites[0]
    for env in range(first, last):
        state, outcome, real = states[env], outcomes[env], _real(is_real, arrays, env)
        ended[env] = False
        if state.finished:
            for index in range(len(outcome)):
                outcome[index] = 0.0
            for slot in range(port_kw.shape[1]):
                port_kw[env, slot] = 0.0
            if site.autoreset != at.NO_AUTORESET:
                begin(site, real, state, episodes, RANDOM)
        else:
            signal = signals[state.signal_row + state.step]
            advance(
                site, real, state, cars[env], work[env], signal, actions[env], port_kw[env], outcome
            )
            ended[env] = state.finished
        # A second round only for an episode that ends and restarts in one step.
        while True:
            admit(site, real, state, cars[env], arrivals)
            if site.skip_idle and skip_to_next_car(site, real, state, cars[env], arrivals):
                ended[env] = True
            restarts = state.finished and site.autoreset == at.SAME_STEP
            assess(site, real, state, cars[env], work[env], signals)
            observe(
                site, real, state, cars[env], features, (finals if restarts else observations)[env]
            )
            if not restarts:
                break
            begin(site, real, state, episodes, RANDOM)


@cache
def entry_points(real_site: bool) -> tuple[Callable[..., int], ...]:
    """Return `reset`, `step` and `step_threaded`, each compiled at its first call."""
    version, is_real = KERNEL_VERSION, real_site or None

    def reset(*arrays: Any) -> int:
        sites, episodes, arrivals, signals, features, states, cars, work = arrays[:8]
        site, chosen, observations = sites[0], arrays[8], arrays[9]
        for env in range(len(states)):
            real = _real(is_real, arrays, env)
            if chosen[env] != KEEP:
                begin(site, real, states[env], episodes, chosen[env])
                admit(site, real, states[env], cars[env], arrivals)
                assess(site, real, states[env], cars[env], work[env], signals)
            observe(site, real, states[env], cars[env], features, observations[env])
        return version

    def step(*arrays: Any) -> int:
        invalid = _first_invalid(arrays[0][0], arrays[8])
        if invalid == ALL_VALID and version >= 0:
            _step_some(is_real, 0, len(arrays[5]), arrays)
        return invalid

    def step_threaded(
        threads: int,
        sites: Struct,
        episodes: Ints,
        arrivals: Floats,
        signals: Floats,
        features: Floats32,
        states: Struct,
        cars: Floats,
        work: Floats,
        actions: Floats,
        observations: Floats32,
        finals: Floats32,
        port_kw: Floats,
        outcomes: Floats,
        ended: Bools,
        rows: Floats,
        scratch: Floats,
    ) -> int:
        invalid, count = _first_invalid(sites[0], actions), len(states)
        if invalid == ALL_VALID and version >= 0:
            for part in prange(threads):
                tables = (sites, episodes, arrivals, signals, features, states, cars, work)
                results = (actions, observations, finals, port_kw, outcomes, ended, rows, scratch)
                first, last = part * count // threads, (part + 1) * count // threads
                _step_some(is_real, first, last, tables + results)
        return invalid

    return entry_point(reset), entry_point(step), entry_point(step_threaded, parallel=True)
