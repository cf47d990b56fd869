"""The four action modes: their spaces, and the way from kW to a `ports` action."""

from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces

from sunport.model import CarLimits, Site
from sunport.model.parts import Parts
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError, suggest

ActionMode = Literal["site", "levels", "ports", "onoff"]
ACTION_MODES: tuple[str, ...] = get_args(ActionMode)
SITE_MODE, LEVELS_MODE, PORTS_MODE, ONOFF_MODE = range(4)
# How many choices `levels` has: for the cars' charging, for their discharge, and for the battery.
SITE_LEVELS = 7
DISCHARGE_LEVELS = 3
BATTERY_LEVELS = 9


def mode_number(action: str) -> int:
    if action not in ACTION_MODES:
        raise InputError(
            f"There is no action mode '{action}'. {suggest(str(action), ACTION_MODES)}"
        )
    return ACTION_MODES.index(action)


def site_levels(parts: Parts) -> int:
    return SITE_LEVELS + DISCHARGE_LEVELS * parts.discharge


def action_space(mode: int, slots: int, parts: Parts) -> spaces.Space[Any]:
    if mode == LEVELS_MODE:
        return spaces.Discrete(site_levels(parts) * (BATTERY_LEVELS if parts.battery else 1))
    if mode == ONOFF_MODE:
        return spaces.MultiBinary(slots * (1 + parts.discharge) + 2 * parts.battery)
    rates = (slots if mode == PORTS_MODE else 1) + parts.battery
    return spaces.Box(-1.0, 1.0, (rates,), np.float32)


def ports_action(
    site: Site, limits: CarLimits, slot: Ints, slots: int, car_kw: Floats, battery_kw: float
) -> Floats:
    """The action that asks for these cars' powers. In float64, a plan replays exactly."""
    if limits.discharge_kw is None:
        rates = np.full(slots, -1.0)
        rates[slot] = 2 * car_kw / limits.top_kw - 1
    else:
        rates = np.zeros(slots)
        discharges = (car_kw < 0) & (limits.discharge_kw > 0)
        rates[slot] = car_kw / np.where(discharges, limits.discharge_kw, limits.top_kw)
    return np.append(rates, battery_kw / site.battery.power_kw) if site.battery else rates
