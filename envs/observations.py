"""The observation's layout: each entry's index and name, and the space.

docs/environments.md gives each entry's meaning and unit.
"""

import numpy as np
from gymnasium import spaces

from sunport.envs.actions import PORTS_MODE
from sunport.model.parts import Parts

HOURS_AHEAD = 12
CARBON_BLOCKS = 3
HOUR_SINE, HOUR_COSINE, WEEKEND, ELAPSED, HOUR_LEFT = range(5)
PRICE_NOW = 5
GENERATION_NOW = PRICE_NOW + 1 + HOURS_AHEAD
TABLE_FEATURES = GENERATION_NOW + 1 + HOURS_AHEAD + 2
RECENT_ARRIVALS, LEAST_POWER, DUE_POWER, PLAN_POWER, SPARE_ROOM, LAST_NET = range(
    TABLE_FEATURES, TABLE_FEATURES + 6
)
BINS = 6
BY_LAXITY = TABLE_FEATURES + 6
BY_TIME_LEFT = BY_LAXITY + BINS
STATION_FEATURES = BY_TIME_LEFT + BINS
BATTERY_SOC, BATTERY_RATE, TIME_LEFT = range(STATION_FEATURES, STATION_FEATURES + 3)
BATTERY_SITE_FEATURES = STATION_FEATURES + 3
MASK, CAR_NEED, CAR_LEFT, CAR_LAXITY, CAR_TAKE, CAR_CHEAPER, CAR_SPARE, CAR_PARKED = range(8)
SLOT_FEATURES = 8
FEATURE_LIMIT = 10.0
HOURS_SCALE = 8.0
SOON_HOURS, LATER_HOURS = 2, 8
FAMILIAR_SESSIONS = 5
SITE_HABITS = ("owed_leaving_in_2h", "owed_leaving_in_8h", "usually_owed")
SLOT_HABITS = (
    *("chance_leaving_in_2h", "chance_leaving_in_8h", "usual_time_left", "usual_time_needed"),
    *("time_charged", "driver_familiarity"),
)

_LAXITY_BINS = ("0_0.5h", "0.5_1h", "1_2h", "2_4h", "4_6h", "over_6h")
_TIME_LEFT_BINS = ("0_1h", "1_2h", "2_4h", "4_6h", "6_9h", "over_9h")


def _by_hour(name: str) -> list[str]:
    return [f"{name}_in_{hour}h" for hour in range(1, HOURS_AHEAD + 1)]


def series_names(parts: Parts) -> list[str]:
    """The entries of the optional series, which `core/features.py` works out."""
    names = ["building", *_by_hour("building")] * parts.building
    names += ["carbon", "carbon_1_4h", "carbon_5_8h", "carbon_9_12h"] * parts.carbon
    return names + ["grid_limit", *_by_hour("grid_limit")] * parts.dynamic_limit


def site_names(parts: Parts) -> list[str]:
    names = ["hour_sin", "hour_cos", "weekend", "period_passed", "hour_left"]
    names += ["price", *_by_hour("price_change"), "generation", *_by_hour("generation")]
    names += ["generation_12_18h", "generation_18_24h", "recent_demand", "guard_floor"]
    names += ["due_power", "cheap_step_power", "spare_room", "last_net_load"]
    names += [f"power_with_laxity_{hours}" for hours in _LAXITY_BINS]
    names += [f"owed_with_time_left_{hours}" for hours in _TIME_LEFT_BINS]
    names += ["battery_soc", "battery_rate", "episode_time_left"] * parts.battery
    names += series_names(parts)
    names += ["peak"] * parts.demand_charge
    names += ["interval_mean", "interval_left", "month_left", "month_share"] * parts.monthly_billing
    names += ["discharge_power", "discharge_energy"] * parts.discharge
    names += ["busiest_circuit_time"] * parts.circuits
    return names + list(SITE_HABITS) * parts.habits


def slot_names(parts: Parts) -> list[str]:
    names = ["occupied", "time_needed", "time_left", "laxity", "due_share", "cheaper_time"]
    names += ["spare_time", "time_parked"]
    names += ["top_power"] * parts.car_power + ["least_share"] * parts.whole_amps
    names += ["discharge_share", "discharge_time"] * parts.discharge
    names += ["circuit_time"] * parts.circuits
    return names + list(SLOT_HABITS) * parts.habits


def observation_names(by_slot: bool, slots: int, parts: Parts) -> tuple[str, ...]:
    own = slot_names(parts) if by_slot else []
    return (*site_names(parts), *(f"slot_{slot}.{name}" for slot in range(slots) for name in own))


def site_features(parts: Parts) -> int:
    return len(site_names(parts))


def slot_features(parts: Parts) -> int:
    return len(slot_names(parts))


def observation_space(mode: int, slots: int, parts: Parts) -> spaces.Box:
    size = site_features(parts) + (slots * slot_features(parts) if mode >= PORTS_MODE else 0)
    return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32)
