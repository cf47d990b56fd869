"""What one car of a real site can do in a step: its power, taper, discharge and whole amps."""

import math

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.layout import TINY, Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled

# With more laxity than this, in steps, the estimate of a taper's time cannot hide a deadline.
_SAFE_LAXITY = 3.0


@compiled
def pace(real: Real | None, cars: Floats, car: int) -> float:
    """A car's mean power if it charges as fast as it can."""
    if real is None:
        return 1.0
    return float(cars[at.PACE, car])


@compiled
def gain(site: Struct, power: float) -> float:
    """A car's room is counted before the charger's losses, so discharge bears both."""
    round_trip: float = site.round_trip
    return power if power >= 0.0 else power / round_trip


@compiled
def taper_delay(cars: Floats, car: int, to_full: float) -> float:
    """About how many steps the taper adds to a charge that starts this far from full."""
    taper, rate = cars[at.TAPER, car], cars[at.RATE, car]
    if not 0.0 < taper < 1.0:
        return 0.0
    first, last = min(to_full, rate / taper), max(cars[at.SPARE, car] + cars[at.BEYOND, car], TINY)
    if first <= last:
        return 0.0
    return max(math.log(last / first) / math.log(1.0 - taper) - float(first - last) / rate, 0.0)


@compiled
def _taper(cars: Floats, car: int, steps: float) -> float:
    """The most that a car may lack and still get its due in these steps, worked out backwards."""
    taper, rate = cars[at.TAPER, car], cars[at.RATE, car]
    to_full = due = cars[at.SPARE, car] + cars[at.BEYOND, car]
    share = steps - math.floor(steps)
    while steps > 0.0:
        kept = 1.0 - taper * share
        if (to_full + rate * share) * kept > to_full:
            to_full /= kept
        elif share == 1.0:
            return float(to_full + rate * steps - due)
        else:
            to_full += rate * share
        steps, share = steps - share, 1.0
    return float(to_full - due)


@compiled
def assess_car(site: Struct, cars: Floats, car: int, left: float, share: float) -> float:
    """Work out a car's limits, laxity and own floor. Return the need that it can still reach."""
    top, rate, taper = cars[at.TOP, car], cars[at.RATE, car], cars[at.TAPER, car]
    need, room, later = cars[at.NEED, car], cars[at.ROOM, car], max(left - 1.0, 0.0)
    delay, tapers = 0.0, False
    if taper > 0.0:
        to_full = max(room + cars[at.BEYOND, car], 0.0)
        top, tapers = min(top, taper * to_full), taper * to_full < rate
        delay = taper_delay(cars, car, to_full) if tapers else cars[at.DELAY, car]
    reachable, per_rate = min(need, rate * (share + later)), 1.0 / rate
    steps = min(reachable * per_rate + delay, share + later)
    take = min(top * share, need)
    give = 0.0
    if site.discharge:
        lowest = max(cars[at.DEPTH, car] - room, 0.0) * site.round_trip
        give = min(cars[at.DISCHARGE, car] * share, lowest)
    near = left - steps < _SAFE_LAXITY + give * per_rate / site.round_trip
    exact = taper > 0.0 and (near or (tapers and give > 0.0))
    must = room - cars[at.SPARE, car]
    must -= _taper(cars, car, later) if exact else rate * (later - delay)
    cars[at.SHARE, car] = top * share
    cars[at.LAXITY, car] = max(left - steps, 0.0)
    cars[at.TAKE, car] = take
    cars[at.STEPS, car] = need * per_rate + delay
    cars[at.PACE, car] = reachable / steps if delay > 0.0 and reachable > TINY else rate
    cars[at.GIVE, car] = give
    cars[at.MUST, car] = min(must, take) if must > 0.0 else max(must * site.round_trip, -give)
    cars[at.SAFE, car] = 0.0
    return float(reachable)


@compiled
def whole_amps(cars: Floats, car: int, power: float, slack: float) -> float:
    """The nearest power towards zero that the port can be set to, or at which the car stops it.

    A power within `slack` below one of those counts as on it.
    """
    least = cars[at.LEAST, car] * cars[at.THERE, car]
    if least == 0.0 or power == 0.0:
        return power
    size, step = abs(power) + slack, cars[at.STEP, car] * cars[at.THERE, car]
    end = min(cars[at.SHARE, car], cars[at.ROOM, car]) if power > 0.0 else cars[at.GIVE, car]
    if size >= end:
        return math.copysign(end, power)
    settable = 0.0
    if size >= least:
        whole = math.floor((size - least) / step) * step if step > 0.0 else abs(power) - least
        settable = least + max(whole, 0.0)
    if power > 0.0 and settable < cars[at.NEED, car] <= size:
        return float(cars[at.NEED, car])
    return math.copysign(settable, power)


@compiled
def whole_amps_above(cars: Floats, car: int, power: float) -> float:
    """The same away from zero."""
    below = whole_amps(cars, car, power, TINY)
    if abs(below) >= abs(power) - TINY:
        return below
    above = cars[at.LEAST, car] * cars[at.THERE, car]
    if abs(power) > above:
        above = abs(power) + cars[at.STEP, car] * cars[at.THERE, car]
    if power > 0.0 and power <= cars[at.NEED, car] + TINY:
        above = min(above, cars[at.NEED, car])
    return whole_amps(cars, car, math.copysign(above, power), TINY)
