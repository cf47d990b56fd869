"""The four action modes: their spaces, and the way from kW to a `ports` action."""

from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces

from sunport.envs.kernel import layout as at
from sunport.model.site import Site
from sunport.support.arrays import Floats
from sunport.support.errors import InputError, suggest

ActionMode = Literal["site", "levels", "ports", "onoff"]
ACTION_MODES: tuple[str, ...] = get_args(ActionMode)


def mode_number(action: str) -> int:
    if action not in ACTION_MODES:
        raise InputError(
            f"There is no action mode '{action}'. {suggest(str(action), ACTION_MODES)}"
        )
    return ACTION_MODES.index(action)


def action_space(mode: int, slots: int, has_battery: bool) -> spaces.Space[Any]:
    if mode == at.LEVELS_MODE:
        return spaces.Discrete(at.SITE_LEVELS * (at.BATTERY_LEVELS if has_battery else 1))
    if mode == at.ONOFF_MODE:
        return spaces.MultiBinary(slots + 2 * has_battery)
    rates = (slots if mode == at.PORTS_MODE else 1) + has_battery
    return spaces.Box(-1.0, 1.0, (rates,), np.float32)


def observation_space(mode: int, slots: int, has_battery: bool) -> spaces.Box:
    size = at.BATTERY_SITE_FEATURES if has_battery else at.STATION_FEATURES
    if mode >= at.PORTS_MODE:
        size += slots * at.SLOT_FEATURES
    return spaces.Box(-at.FEATURE_LIMIT, at.FEATURE_LIMIT, (size,), np.float32)


def ports_action(site: Site, slot_kw: Floats, battery_kw: float) -> Floats:
    """The action that asks for these powers. It stays float64, so that a plan replays exactly."""
    rates = 2 * slot_kw / site.port_kw - 1
    return np.append(rates, battery_kw / site.battery.power_kw) if site.battery else rates
