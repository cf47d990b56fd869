"""The compiled calls that reset and step a batch of environments."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from sunport.envs.actions import BATTERY_LEVELS, LEVELS_MODE, ONOFF_MODE
from sunport.envs.kernel import layout as at
from sunport.envs.kernel.intrinsics import prefetch
from sunport.envs.kernel.layout import KEEP, RANDOM, General, Real, Struct
from sunport.envs.kernel.observation import assess, observe
from sunport.envs.kernel.physics import admit, advance, begin, skip_to_next_car
from sunport.support.arrays import Floats, Floats32
from sunport.support.jit import KERNEL_VERSION, compiled, entry_point

ALL_VALID = -1


@compiled
def _first_invalid(site: Struct, actions: Floats) -> int:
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
def _prefetch_rows(state: Struct, signals: Floats, features: Floats32) -> None:
    """The tables are larger than a core's cache, and each environment is elsewhere in them."""
    row = state.signal_row + state.step
    prefetch(signals[row], 1)
    last = len(features) - 1
    prefetch(features[min(row + 1, last)], 4)
    prefetch(features[min(state.calendar_row + state.step + 1, last)], 1)


@compiled
def _step_some(is_real: bool | None, general: General, first: int, last: int, arrays: Any) -> None:
    """Given any `chosen`, reset instead. A call of its own would be compiled all over again."""
    sites, episodes, arrivals, signals, features, states, cars, work = arrays[:8]
    actions, chosen, observations, finals, port_kw, outcomes, ended = arrays[8:15]
    site, stepping = sites[0], len(chosen) == 0
    for env in range(first, last):
        state, outcome, real = states[env], outcomes[env], _real(is_real, arrays, env)
        _prefetch_rows(states[min(env + 1, last - 1)], signals, features)
        ended[env], start = False, KEEP
        if not stepping:
            start = chosen[env]
        elif state.finished:
            for index in range(len(outcome)):
                outcome[index] = 0.0
            for slot in range(port_kw.shape[1]):
                port_kw[env, slot] = 0.0
            start = KEEP if site.autoreset == at.NO_AUTORESET else RANDOM
        else:
            signal = signals[state.signal_row + state.step]
            advance(
                site,
                real,
                general,
                state,
                cars[env],
                work[env],
                signal,
                actions[env],
                port_kw[env],
                outcome,
            )
            ended[env] = state.finished
        # A second round only for an episode that ends and restarts in one step.
        while True:
            if start != KEEP:
                begin(site, real, general, state, episodes, start)
            if stepping or start != KEEP:
                admit(site, real, state, cars[env], arrivals)
                if stepping and site.skip_idle:
                    ended[env] |= skip_to_next_car(site, real, state, cars[env], arrivals)
                assess(site, real, state, cars[env], work[env], signals)
            restarts = stepping and state.finished != 0 and site.autoreset == at.SAME_STEP
            observe(
                site,
                real,
                general,
                state,
                cars[env],
                features,
                (finals if restarts else observations)[env],
            )
            if not restarts:
                break
            start = RANDOM


@cache
def step_call(real_site: bool, is_general: bool) -> Callable[..., int]:
    """Return the kernel's `step`, which is compiled at its first call."""
    version, is_real, general = KERNEL_VERSION, real_site or None, is_general or None

    def step(first: int, last: int, *arrays: Any) -> int:
        """Step environments `first` to `last - 1`, or return the first one with an invalid action.

        It checks the whole batch's actions, so that either every range steps or none does.
        """
        invalid = _first_invalid(arrays[0][0], arrays[8])
        if invalid == ALL_VALID and version >= 0:
            _step_some(is_real, general, first, last, arrays)
        return invalid

    return entry_point(step)
