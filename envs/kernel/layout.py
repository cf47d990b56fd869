"""The kernel's state and tables, as numpy records with named fields.

Units: power is in ports (1 is the site's `port_kw`), time in steps, and energy in port-steps
before the charger's losses. So a need of 3 takes three steps at the site's port power.

Three arguments switch code off when they are None. numba then drops each branch under
`if argument is not None`, so it is neither compiled nor run. That test must stand alone, hence the
nested `if`s.

- `details`, and the flag `detailed`, are None at a plain site, whose ports are all alike behind one
  constant limit.
- `general` is None at a plain site that has neither a battery nor actions by slot.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sunport.model.habits import OUTCOMES
from sunport.support.arrays import Floats

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]
Flag: TypeAlias = bool | None

NEXT_STEP, SAME_STEP, NO_AUTORESET = range(3)
KEEP, RANDOM = -2, -1
"""What a reset may be given in place of an episode's index."""
TINY = 1e-9
"""An energy or a power below this is a rounding error."""
CHEAPER_HOURS = 15
"""After its features, a row of their table counts the cheaper steps within 0, 1, 2... hours."""


def _record(*base: np.dtype[Any], **fields: Any) -> np.dtype[Any]:
    inherited = [(name, one[name]) for one in base for name in one.names or ()]
    # With the base's fields first, numba would warn that it takes this record for a subtype.
    return np.dtype((np.record, [*fields.items(), *inherited]))


SITE = _record(
    mode=int,  # the action mode
    autoreset=int,
    guard=int,  # whether the deadline guard is on
    recombine=int,  # whether a random episode takes its series from another one
    skip_idle=int,  # whether steps without a car are passed over
    stated=int,  # whether departures are stated or estimated, and so may be wrong
    exchange=int,  # whether the objective is grid exchange rather than cost
    port_kw=float,
    step_hours=float,
    port_step_kwh=float,
    round_trip=float,  # the charger's efficiency, squared
    grid_limit=float,  # the connection's; a step's own limit is in its signal
    grid_ramp=float,  # the change in net load from one step to the next that is free
    unmet_penalty=float,  # per kWh
    ramp_penalty=float,  # per kW
    demand_charge=int,  # whether there is one; `BILLING` has its terms
    monthly_billing=int,  # whether it is by calendar month, which the observation then shows
    car_wear=float,  # per kWh
    arrival_decay=float,  # a step's factor on `recent_arrivals`
    capacity_varies=int,  # whether the guard's capacity differs from step to step
    exact_guard=int,  # whether the guard uses `undeliverable` instead of `least_power`
    has_battery=int,
    battery_power=float,
    battery_lowest=float,  # its usable power runs from this, which is negative...
    battery_highest=float,  # ...to this
    battery_ramp=float,
    battery_efficiency=float,
    battery_wear=float,  # per kWh
    stored_capacity=float,
    stored_min=float,
    stored_max=float,
    stored_initial=float,
    stored_final=float,
    slots=int,
    site_levels=int,  # the number of choices of the cars' power under `levels` actions
    site_features=int,  # the number of the observation's entries for the site...
    slot_features=int,  # ...and for each slot
    table_extras=int,  # the entries of optional series, which come from the features table
    car_power=int,  # this and the rest say which `Parts` the site has
    whole_amps=int,
    discharge=int,
    building=int,
    dynamic_limit=int,
    unknown_demand=int,
    habits=int,
)

EPISODE = _record(
    first_car=int,  # an index into the table of arrivals
    car_count=int,
    first_row=int,  # an index into the tables of signals and features
    row_count=int,
    n_steps=int,
    min_steps=int,
)

SIGNAL = _record(
    price=float,  # per kWh imported, with the price of its carbon
    export_price=float,
    usual_price=float,  # per kWh, for reward shaping
    generation=float,
    building=float,
    carbon=float,  # kg per kWh imported
    import_limit=float,  # this and the next are the bounds of the meter's two rows
    export_limit=float,
    supply=float,  # the headroom of the import limit: what is left for cars and battery
    export_room=float,  # the headroom of the export limit: the most that they may give
    headroom_row=int,  # where `Details.headroom` has this step's other limits
    guard_capacity=float,  # the power for the cars that the guard may count on
    known_steps=int,  # how many later rows' `guard_capacity` the guard may read
    left_out_cost=float,  # this and the next two are the step's `left_out_bill`
    left_out_energy=float,
    left_out_ramp=float,
)
"""One step of an episode's series."""

BILLING = _record(
    per_kw=float,  # the price of the peak of the step's billing period
    interval_steps=int,  # the length of its metering interval...
    interval_steps_left=int,  # ...and how much of that remains, this step included
    ends_period=int,  # whether the next step is in another billing period
    month_left=float,  # this and the next are entries of the observation
    month_share=float,
)
"""One step of an episode's own calendar, under a demand charge. See `model/billing.py`."""

METER = _record(
    peak=float,  # under a demand charge, the billing period's highest mean import so far
    interval_mean=float,  # the running interval's mean import, if it imports nothing more
    above_peak=float,  # import this far above `peak`, to the interval's end, just reaches the peak
    deferred_count=int,  # the number of `DEFERRED` records in use...
    open_count=int,  # ...and how many of them, the last ones, are of the running interval
    flow=float,  # this and the rest are the bill of the last step
    cost=float,
    carbon_kg=float,
    energy=float,  # the cost, or the exchange in kWh if that is the objective
    ramp=float,  # the penalty
    demand_charge=float,
)
DEFERRED = _record(wanted=float, price=float, imported=float, carbon=float)
"""A step with a negative price, whose import was held down so as not to raise the peak.

A peak from `imported` to `wanted` lets it import more. `price` and `carbon` are for a unit of that
peak. Until its interval ends, a record has only the step's own flows, price and carbon.
"""

STATE = _record(
    random=np.uint64,
    episode=int,
    calendar_row=int,  # the first table row of the episode's own date
    signal_row=int,  # the first row of its series, which differs if it is recombined
    step=int,
    n_steps=int,
    known_end=int,  # the episode lasts at least this long, as far as the site can know
    next_car=int,  # the next arrival's index in its table...
    last_car=int,  # ...and the end of the episode's arrivals
    count=int,  # how many cars are plugged in and can still take or give energy
    horizon_steps=int,  # how many steps ahead the guard looks
    finished=int,
    next_arrival=float,
    recent_arrivals=float,  # a decaying sum of the arrivals' needs
    due_power=float,  # the sum of the cars' `due_power`
    top_power=float,  # the same if they may fill their spare room too
    least=float,  # the guard's least total power for the cars, with any battery at rest
    net=float,  # the last step's load less generation
    battery=float,  # its power in the last step
    stored=float,
    reserve=float,  # grid power that is set aside to reach the battery's final charge
    building_net=float,  # as `net`, for the building alone
    shortfall_kwh=float,  # what the battery lacked at the episode's end
    meter=METER,  # its bill is net of what the objective leaves out
    building_meter=METER,  # what the building alone would pay
)
"""One environment."""

CAR = _record(
    number=int,  # its index in the episode
    slot=int,
    arrival=float,
    departure=float,
    stated_departure=float,  # what policies and the guard see
    need=float,  # the energy that it is still owed
    room=float,  # that, plus what it can take beyond it
    # Worked out at the start of each step:
    time_left=float,  # until its stated departure
    laxity=float,  # how long it can wait and still be served
    max_power=float,  # the most that it can draw, as a mean over this step
    due_power=float,  # the same, but no more than it is owed
    # Set by the gate:
    power=float,
    floor=float,  # the part of `power` that a limit cuts last
)
DETAILED_CAR = _record(
    CAR,
    group=int,
    table_row=int,  # its index in `Details.truths`
    need_is_guess=int,  # if so, the car will not stop by itself when it has its `need`
    top_power=float,  # of the car and its port
    solo_power=float,  # what it can count on when no other car charges
    least_power=float,  # its port is off, or at this plus whole steps...
    power_step=float,  # ...of this
    discharge_power=float,
    room_when_served=float,  # with this much room left, it has what it is owed
    room_at_min_soc=float,  # with this much, it may discharge no further
    beyond_room=float,  # its distance to a full battery is `room` plus this
    taper=float,  # its power is at most this times that distance; 0 is no taper
    full_taper_delay=float,  # the time that the whole taper adds to its charge
    # Worked out at the start of each step:
    present_share=float,  # the share of this step for which it is truly there
    time_needed=float,  # at full power, with the taper
    pace=float,  # its mean power if it charges as fast as it can
    max_discharge=float,  # the most that it can give in this step
    own_floor=float,  # the least power with which it can still be served; may be negative
    joint_floor=float,  # its part of the exact guard's least total power
    # Working space of the gate:
    asked=float,  # the power that the action asked for
    wanted=float,  # the same after the guard, before limits and whole amps
    undelivered=float,  # what the exact guard finds no later step for
    queue=int,  # a list of the cars' indices, in which `hand_back` sorts them
)

TRUTH = _record(
    need=float,  # this and the next two are as at the car's arrival
    room=float,
    to_full=float,
    reserve=float,  # how far below its charge at arrival it may discharge
    taper=float,
    # What the site was told, or expects:
    stated_need=float,
    driver_sessions=int,
    stays=(float, OUTCOMES),
    needs=(float, OUTCOMES),
)
"""More on a car, at a site with an unknown demand or with habits. See `uncertainty.py`."""
PROGRESS = _record(
    gained=float,  # since it arrived
    seen_full=int,  # whether it has refused to take power...
    seen_empty=int,  # ...or to give it
)
"""What such a site has measured of a car. It is kept after the car has left."""


class Workspace(NamedTuple):
    """One environment's arrays for the guard, and for sharing power out."""

    due: Floats  # by steps ahead: the energy that the cars must have got by that step's end
    capacity: Floats  # by steps ahead: the power that the guard counts on in the step after it
    # By car, the arguments of `water_fill`. As fields of a car they would not be vectorised.
    fill_start: Floats
    fill_amount: Floats
    fill_pace: Floats


class Details(NamedTuple):
    """A detailed site's limit rows (see `model/limits.py`), and one environment's working space."""

    car_weights: Floats  # (groups, rows)
    battery_weights: Floats  # (rows,)
    headroom: Floats  # (any, rows); a step's line is its signal's `headroom_row`
    circuit_shares: Floats  # (groups, circuits): what a unit of power takes under an even load
    allowed: Floats  # (rows,): what this step's headroom leaves the cars, after the battery
    slack: Floats  # (rows,): what the cars' powers leave of that
    by_group: Floats  # (groups,)
    circuit_time: Floats  # (circuits,): how long each needs to deliver what its cars are owed
    deferred: Records  # (2, any): for the site's meter, and for the building's
    truths: Records  # by row of the table of arrivals; empty if the site has no use for it
    progress: Records  # by a car's `number`; likewise
    billing: Records  # a step's line is `calendar_row + step`; empty without a demand charge
