"""What one car can do in a step at a detailed site: its taper, discharge and whole amps."""

import math

from sunport.envs.kernel.layout import TINY, Details, Flag, Record, Records, Workspace
from sunport.envs.water_filling import water_fill
from sunport.support.jit import compiled

# With more laxity than this, in steps, the estimate of a taper's time cannot hide a deadline.
_SAFE_LAXITY = 3.0


@compiled
def flag_of(details: Details | None) -> Flag:
    if details is None:
        return None
    return True


@compiled
def pace(detailed: Flag, car: Record) -> float:
    if detailed is None:
        return 1.0
    return float(car.pace)


@compiled
def share_by_urgency(
    detailed: Flag, cars: Records, work: Workspace, total: float, cap_sum: float
) -> None:
    """Run `water_fill` on the cars' `fill_start` and `fill_amount`, at the cars' paces."""
    amount = work.fill_amount[: len(cars)]
    if detailed is None:
        water_fill(total, cap_sum, work.fill_start, amount, None)
    else:
        for index, car in enumerate(cars):
            work.fill_pace[index] = car.pace
        water_fill(total, cap_sum, work.fill_start, amount, work.fill_pace)


@compiled
def gain(site: Record, power: float) -> float:
    """The fall in a car's room. Room counts before the charger's loss, so discharge loses twice."""
    round_trip: float = site.round_trip
    return power if power >= 0.0 else power / round_trip


@compiled
def taper_delay(car: Record, to_full: float) -> float:
    """About how many steps the taper adds to a charge that starts this far from full."""
    taper, rate = car.taper, car.solo_power
    if not 0.0 < taper < 1.0:
        return 0.0
    first, last = min(to_full, rate / taper), max(car.room_when_served + car.beyond_room, TINY)
    if first <= last:
        return 0.0
    return max(math.log(last / first) / math.log(1.0 - taper) - float(first - last) / rate, 0.0)


@compiled
def _deliverable_under_taper(car: Record, steps: float) -> float:
    """The largest need that these steps can still meet, worked backwards from the departure."""
    taper, rate = car.taper, car.solo_power
    to_full = when_served = car.room_when_served + car.beyond_room
    share = steps - math.floor(steps)
    while steps > 0.0:
        kept = 1.0 - taper * share
        if (to_full + rate * share) * kept > to_full:
            to_full /= kept
        elif share == 1.0:
            return float(to_full + rate * steps - when_served)
        else:
            to_full += rate * share
        steps, share = steps - share, 1.0
    return float(to_full - when_served)


@compiled
def assess_car(site: Record, car: Record, share: float) -> float:
    """Set a car's limits, laxity and own floor for a step of which it is there for `share`.

    Return the part of its need that can still be met.
    """
    top, rate, later = car.top_power, car.solo_power, max(car.time_left - 1.0, 0.0)
    delay, tapers = 0.0, False
    if car.taper > 0.0:
        to_full = max(car.room + car.beyond_room, 0.0)
        top, tapers = min(top, car.taper * to_full), car.taper * to_full < rate
        delay = taper_delay(car, to_full) if tapers else car.full_taper_delay
    reachable, per_rate = min(car.need, rate * (share + later)), 1.0 / rate
    steps = min(reachable * per_rate + delay, share + later)
    give = 0.0
    if site.discharge:
        above_min_soc = max(car.room_at_min_soc - car.room, 0.0) * site.round_trip
        give = min(car.discharge_power * share, above_min_soc)
    near_deadline = car.time_left - steps < _SAFE_LAXITY + give * per_rate / site.round_trip
    exact = car.taper > 0.0 and (near_deadline or (tapers and give > 0.0))
    must = car.room - car.room_when_served
    must -= _deliverable_under_taper(car, later) if exact else rate * (later - delay)
    car.max_power = top * share
    car.due_power = min(car.max_power, car.need)
    car.laxity = max(car.time_left - steps, 0.0)
    car.time_needed = car.need * per_rate + delay
    car.pace = reachable / steps if delay > 0.0 and reachable > TINY else rate
    car.max_discharge = give
    car.own_floor = min(must, car.due_power) if must > 0.0 else max(must * site.round_trip, -give)
    car.joint_floor = 0.0
    return float(reachable)


@compiled
def stop_at(car: Record, most: float, most_discharge: float) -> None:
    """Lower what a car can take and give in this step, and all its powers with that."""
    car.max_power, car.max_discharge = most, most_discharge
    car.due_power, car.joint_floor = min(car.due_power, most), min(car.joint_floor, most)
    car.floor = min(car.floor, most)
    car.own_floor = max(min(car.own_floor, most), -most_discharge)
    car.power = max(min(car.power, most), -most_discharge)


@compiled
def round_down(car: Record, power: float, tolerance: float) -> float:
    """The nearest power towards zero that is whole amps, or at which the car itself stops.

    A power within `tolerance` below such a value counts as that value.
    """
    least = car.least_power * car.present_share
    if least == 0.0 or power == 0.0:
        return power
    size, step = abs(power) + tolerance, car.power_step * car.present_share
    end = min(car.max_power, car.room) if power > 0.0 else car.max_discharge
    if size >= end:
        return math.copysign(end, power)
    settable = 0.0
    if size >= least:
        whole = math.floor((size - least) / step) * step if step > 0.0 else abs(power) - least
        settable = least + max(whole, 0.0)
    if power > 0.0 and settable < car.need <= size and not car.need_is_guess:
        return float(car.need)
    return math.copysign(settable, power)


@compiled
def round_up(car: Record, power: float) -> float:
    """The same away from zero."""
    below = round_down(car, power, TINY)
    if abs(below) >= abs(power) - TINY:
        return below
    above = car.least_power * car.present_share
    if abs(power) > above:
        above = abs(power) + car.power_step * car.present_share
    if 0.0 < power <= car.need + TINY and not car.need_is_guess:
        above = min(above, car.need)
    return round_down(car, math.copysign(above, power), TINY)
