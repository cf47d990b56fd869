"""How the kernel's arrays are laid out.

Inside the kernel power is counted in ports and energy in port-steps, both before the charger's
losses, so a car's need is also the number of steps it takes at full power.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Struct: TypeAlias = Any
"""One element of a structured array."""

SITE_MODE, LEVELS_MODE, PORTS_MODE, ONOFF_MODE = range(4)
NEXT_STEP, SAME_STEP, NO_AUTORESET = range(3)
SITE_LEVELS = 7
BATTERY_LEVELS = 9
# Energy or power below this, in ports, is rounding.
TINY = 1e-9

SITE = np.dtype(
    [
        ("mode", "i8"),
        ("autoreset", "i8"),
        ("guard", "i8"),
        ("recombine", "i8"),
        ("skip_idle", "i8"),
        ("stated", "i8"),
        ("exchange", "i8"),
        ("has_battery", "i8"),
        ("port_kw", "f8"),
        ("step_hours", "f8"),
        ("port_step_kwh", "f8"),
        ("grid", "f8"),
        ("export", "f8"),
        ("grid_ramp", "f8"),
        ("unmet_penalty", "f8"),
        ("ramp_penalty", "f8"),
        ("arrival_memory", "f8"),
        ("battery_power", "f8"),
        ("battery_lowest", "f8"),
        ("battery_highest", "f8"),
        ("battery_ramp", "f8"),
        ("battery_efficiency", "f8"),
        ("stored_capacity", "f8"),
        ("stored_min", "f8"),
        ("stored_max", "f8"),
        ("stored_initial", "f8"),
        ("stored_final", "f8"),
    ]
)

STATE = np.dtype(
    [
        ("random", "u8"),
        ("episode", "i8"),
        ("calendar_row", "i8"),
        ("signal_row", "i8"),
        ("step", "i8"),
        ("n_steps", "i8"),
        ("known_end", "i8"),
        ("next_car", "i8"),
        ("last_car", "i8"),
        ("count", "i8"),  # cars that can still take energy
        ("work_steps", "i8"),
        ("finished", "i8"),
        ("next_arrival", "f8"),
        ("recent_arrivals", "f8"),
        ("due_power", "f8"),  # the most that the cars can take of what they are owed
        ("top_power", "f8"),  # the same with their spare room
        ("least", "f8"),  # the guard's floor with the whole grid to come
        ("net", "f8"),
        ("battery", "f8"),
        ("stored", "f8"),
        ("reserve", "f8"),  # grid power set aside for the battery's final charge
    ]
)

# Columns of the episode table.
FIRST_CAR, CAR_COUNT, FIRST_ROW, ROW_COUNT, STEP_COUNT, MIN_STEPS = range(6)
# Columns of the arrival table, which are also the first rows of an environment's cars.
ARRIVAL, DEPARTURE, STATED, NEED, ROOM, SLOT, NUMBER = range(7)
ARRIVAL_COLUMNS = 7
# Rows that are worked out anew at each step.
LEFT, SHARE, LAXITY, TAKE, POWER, FLOOR = range(7, 13)
CAR_ROWS = 13
# Columns of the signal table.
PRICE, EXPORT_PRICE, GENERATION, USUAL_PRICE = range(4)

# The observation. docs/environments.md gives each entry's meaning and unit.
HOURS_AHEAD = 12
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
# After its features, a row of the table counts the cheaper steps within 0, 1, 2... hours.
CHEAPER_HOURS = 15


class Outcome(NamedTuple):
    """The row of each figure that a step reports. All but the first two make up `info`."""

    reward: int = 0
    shaping: int = 1
    asked_kw: int = 2
    applied_kw: int = 3
    battery_asked_kw: int = 4
    battery_kw: int = 5
    grid_kw: int = 6
    cost: int = 7
    unmet_kwh: int = 8
    gated: int = 9


OUTCOME = Outcome()
INFO_KEYS = Outcome._fields[2:]
