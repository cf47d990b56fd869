"""How the kernel's arrays are laid out.

Inside the kernel power is counted in ports and energy in port-steps, both before the charger's
losses, so a car's need is also the number of steps it takes at the site's port power.

Most functions take `real`. It is None at a site whose ports are all alike behind one limit, and
numba then compiles none of the branches that ask for it. Elsewhere it is a `Real`.
"""

from typing import Any, TypeAlias

import numpy as np

from sunport.support.arrays import Floats

Struct: TypeAlias = Any
"""One element of a structured array."""
Real: TypeAlias = tuple[Floats, Floats]
"""The wiring, and one environment's scratch.

The wiring has a line for each group and a column for each limit: what a unit of the group's power
adds to it. Its last line holds the limits. After `site.limits` columns comes one for each circuit
as a whole, as a share of its limit under an even load.
"""
General: TypeAlias = bool | None
"""None at a plain station whose action is the site's power. Numba then compiles nothing for a
battery or for actions by slot, which shortens the wait for a first step."""

NEXT_STEP, SAME_STEP, NO_AUTORESET = range(3)
KEEP, RANDOM = -2, -1
"""What a reset may be given in place of an episode's index."""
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
        ("site_levels", "i8"),
        ("site_features", "i8"),
        ("slot_features", "i8"),
        ("table_extras", "i8"),
        ("car_power", "i8"),
        ("whole_amps", "i8"),
        ("circuits", "i8"),
        ("limits", "i8"),
        ("discharge", "i8"),
        ("building", "i8"),
        ("capacity_varies", "i8"),
        ("capacity_is_forecast", "i8"),
        ("exact_guard", "i8"),
        ("round_trip", "f8"),
        ("demand_charge", "f8"),
        ("car_wear", "f8"),
        ("battery_wear", "f8"),
    ]
)

# Checkpoints hold this, and the first `CAR_ROWS` rows of the cars, as they are.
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
# A real site's cars bring more. RATE is the power that a car can count on when it is alone. With
# SPARE room it has what it is owed, with DEPTH it is at its lowest, and with -BEYOND it is full.
TOP, RATE, GROUP, LEAST, STEP, DISCHARGE, SPARE, DEPTH, TAPER, BEYOND, DELAY = range(13, 24)
REAL_ARRIVAL_COLUMNS = 24
# And more is worked out. SHARE is then the most that a car takes, and THERE its share of the step.
THERE, STEPS, PACE, GIVE, MUST, SAFE, ASKED, WANTED, KEY, PART, REST = range(24, 35)
REAL_CAR_ROWS = 35
# Columns of the signal table. The two LEFT_OUT are what the idle site would pay in a step that
# the next episode counts. CAPACITY is what the guard may count on in a step.
PRICE, EXPORT_PRICE, GENERATION, USUAL_PRICE, LEFT_OUT_COST, LEFT_OUT_OBJECTIVE = range(6)
BUILDING, CARBON, CAPACITY = range(6, 9)
# The first two limits are the site's own, and change with each step.
IMPORT_LIMIT, EXPORT_LIMIT, SITE_LIMITS = range(3)
# Rows of the scratch. A meter, the site's or the building's alone, has five: its
# totals, then the flow, price, import and carbon of each step that was held to the peak.
SLACK, LIMIT, BY_GROUP, LATER_CAPACITY, SITE_METER = range(5)
BUILDING_METER = SITE_METER + 5
SCRATCH_ROWS = BUILDING_METER + 5
# Entries of a meter's first row.
PEAK, NET, NEGATIVE_STEPS, LAST_ROW = range(4)

# After its features, a row of the table counts the cheaper steps within 0, 1, 2... hours.
CHEAPER_HOURS = 15
