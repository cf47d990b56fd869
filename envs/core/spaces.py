"""The four action modes: their spaces, and the way from kW to a `ports` action."""

from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces

from sunport.envs.kernel import layout as at
from sunport.model.cars import CarLimits
from sunport.model.parts import Parts
from sunport.model.site import Site
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError, suggest

ActionMode = Literal["site", "levels", "ports", "onoff"]
ACTION_MODES: tuple[str, ...] = get_args(ActionMode)


def mode_number(action: str) -> int:
    if action not in ACTION_MODES:
        raise InputError(
            f"There is no action mode '{action}'. {suggest(str(action), ACTION_MODES)}"
        )
    return ACTION_MODES.index(action)


def site_levels(parts: Parts) -> int:
    return at.SITE_LEVELS + at.DISCHARGE_LEVELS * parts.discharge


def action_space(mode: int, slots: int, parts: Parts) -> spaces.Space[Any]:
    if mode == at.LEVELS_MODE:
        return spaces.Discrete(site_levels(parts) * (at.BATTERY_LEVELS if parts.battery else 1))
    if mode == at.ONOFF_MODE:
        return spaces.MultiBinary(slots * (1 + parts.discharge) + 2 * parts.battery)
    rates = (slots if mode == at.PORTS_MODE else 1) + parts.battery
    return spaces.Box(-1.0, 1.0, (rates,), np.float32)


def table_extras(parts: Parts) -> int:
    """How many entries the building and the carbon add."""
    return (1 + at.HOURS_AHEAD) * parts.building + (1 + at.CARBON_BLOCKS) * parts.carbon


def site_features(parts: Parts) -> int:
    plain = at.BATTERY_SITE_FEATURES if parts.battery else at.STATION_FEATURES
    return plain + table_extras(parts) + parts.demand_charge + 2 * parts.discharge + parts.circuits


def slot_features(parts: Parts) -> int:
    extras = parts.car_power + parts.whole_amps + 2 * parts.discharge + parts.circuits
    return at.SLOT_FEATURES + extras


def observation_space(mode: int, slots: int, parts: Parts) -> spaces.Box:
    size = site_features(parts) + (slots * slot_features(parts) if mode >= at.PORTS_MODE else 0)
    return spaces.Box(-at.FEATURE_LIMIT, at.FEATURE_LIMIT, (size,), np.float32)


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
