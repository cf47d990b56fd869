"""Enforcing the limit rows of `model/limits.py` on the cars' powers, at whole amps.

Each row is linear in the groups' powers, and holds when no car draws. So scaling cars down always
ends within every limit.
"""

from sunport.envs.kernel.cars import round_down, round_up
from sunport.envs.kernel.layout import TINY, Details, Record, Records, Workspace
from sunport.model.limits import EXPORT, IMPORT
from sunport.support.arrays import Floats
from sunport.support.jit import compiled, vectorised

# A row is broken only by more than this, so that powers which passed the gate pass it again.
_TOLERANCE = 1e-8
# What a float32 action can be off by, as a share of a car's power.
_FLOAT32_ERROR = 1e-6
_EXTRA_CUTS = 24


@vectorised
def scale_to_fit(cars: Records, work: Workspace, capacity: float) -> None:
    """For a plain site's one limit: raise each car to its floor, and scale the rest to fit.

    MPC's ties depend on the total's last digit, so another order of summing changes its scores.
    """
    floors = total = 0.0
    for index, car in enumerate(cars):
        car.power = max(car.power, car.floor)
        work.fill_start[index], work.fill_amount[index] = car.floor, car.power
    for index in range(len(cars)):
        floors += work.fill_start[index]
        total += work.fill_amount[index]
    if total > capacity and total > floors:
        kept = max(capacity - floors, 0.0) / (total - floors)
        for car in cars:
            car.power = car.floor + kept * (car.power - car.floor)


@compiled
def set_allowed(details: Details, signal: Record, battery: float) -> None:
    """Set what each row leaves for the cars in this step, once the battery has its power."""
    allowed, headroom = details.allowed, details.headroom[signal.headroom_row]
    for row in range(len(allowed)):
        allowed[row] = headroom[row]
    allowed[IMPORT], allowed[EXPORT] = signal.supply, signal.export_room
    for row in range(len(allowed)):
        allowed[row] = max(allowed[row] - details.battery_weights[row] * battery, 0.0)


@compiled
def sum_by_group(totals: Floats, cars: Records, values: Floats) -> None:
    for group in range(len(totals)):
        totals[group] = 0.0
    for index in range(len(cars)):
        totals[cars[index].group] += values[index]


@compiled
def _use_slack(slack: Floats, weights: Floats, power: float) -> None:
    for row in range(len(slack)):
        slack[row] -= weights[row] * power


@compiled
def all_rows_hold(details: Details, cars: Records) -> bool:
    """Also sets each row's `slack`."""
    slack, totals = details.slack, details.by_group
    for row in range(len(slack)):
        slack[row] = details.allowed[row]
    sum_by_group(totals, cars, cars["power"])
    for group in range(len(totals)):
        if totals[group] != 0.0:
            _use_slack(slack, details.car_weights[group], totals[group])
    broken = 0
    for row in range(len(slack)):
        broken += slack[row] < -_TOLERANCE
    return broken == 0


@compiled
def _worst_row(slack: Floats, allowed: Floats) -> int:
    """The row that is exceeded by the greatest share."""
    worst, most = 0, 0.0
    for row in range(len(slack)):
        over = -slack[row]
        if over > _TOLERANCE and over > most * (allowed[row] + over):
            worst, most = row, over / (allowed[row] + over)
    return worst


@compiled
def _cut(site: Record, cars: Records, weights: Floats, over: float) -> None:
    """Lower a row's load by `over`. Scale down power above the cars' `floor` first, then that."""
    above = floors = 0.0
    for car in cars:
        if weights[car.group] * car.power > 0.0:
            above += weights[car.group] * (car.power - car.floor)
            floors += weights[car.group] * car.floor
    kept_above = max(1.0 - over / max(above, TINY), 0.0)
    kept_floor = max(1.0 - max(over - above, 0.0) / max(floors, TINY), 0.0)
    for car in cars:
        if weights[car.group] * car.power > 0.0:
            power = kept_floor * car.floor + kept_above * (car.power - car.floor)
            if site.whole_amps:
                power = round_down(car, power, 1e-3 * TINY)
            car.power, car.floor = power, min(car.floor, max(power, 0.0))


@compiled
def enforce(site: Record, details: Details, cars: Records) -> None:
    """Lower the powers until every row holds. A car that loads no broken row keeps its power."""
    if site.whole_amps:
        for car in cars:
            car.power = round_down(car, car.power, _FLOAT32_ERROR * car.top_power)
            car.floor = min(car.floor, max(car.power, 0.0))
            if site.guard and car.own_floor > TINY:
                own = round_up(car, car.own_floor)
                car.power, car.floor = max(car.power, own), max(car.floor, own)
    rows, overshoot = len(details.slack), 1.0
    for cut in range(rows + _EXTRA_CUTS + 1):
        if cut == rows + _EXTRA_CUTS:
            for car in cars:
                car.power = 0.0
        if all_rows_hold(details, cars):
            return
        # A cut can break another row, on another phase or where charging offset a discharge.
        # So after `rows` cuts, each is four times as deep as the last, which forces an end.
        overshoot *= 1.0 if cut < rows else 4.0
        worst = _worst_row(details.slack, details.allowed)
        _cut(site, cars, details.car_weights[:, worst], -overshoot * details.slack[worst])


@compiled
def _raise(details: Details, car: Record, sign: float, more: float) -> float:
    """Move a car up to `more` further from zero, as far as the rows allow. Return how far.

    If a row stops it, `by_group` records the room that its group had, to spare later tries.
    """
    weights, slack = details.car_weights[car.group], details.slack
    more = sign * (round_down(car, car.power + sign * more, TINY) - car.power)
    if more <= TINY:
        return 0.0
    broken = 0
    for row in range(len(slack)):
        broken += sign * more * weights[row] > slack[row] + TINY
    if broken:
        for row in range(len(slack)):
            if sign * more * weights[row] > max(slack[row], 0.0):
                more = max(slack[row], 0.0) / (sign * weights[row])
        details.by_group[car.group] = more
        more = sign * (round_down(car, car.power + sign * more, TINY) - car.power)
        if more <= TINY:
            return 0.0
    car.power += sign * more
    _use_slack(slack, weights, sign * more)
    return float(more)


@compiled
def _can_use(car: Record, lacking: float, room: float) -> bool:
    """Whether this much room could move a car by a whole step of current, or to what it wants."""
    least = (car.least_power if car.power == 0.0 else car.power_step) * car.present_share
    return bool(room > TINY and room + TINY >= min(least, lacking))


@compiled
def _target(car: Record, to_any: bool) -> float:
    return float(max(car.wanted, car.due_power) if to_any and car.wanted >= 0.0 else car.wanted)


@compiled
def hand_back(details: Details, cars: Records, work: Workspace, sign: float, to_any: bool) -> None:
    """After `enforce`, hand out the power that was cut or rounded off, least laxity first.

    `sign` is 1 for the charging cars, and -1 for the discharging ones. Their total stays within
    the sum of `wanted`. Each car stays within its own `wanted`, rounded up, unless `to_any`.
    """
    spare = 0.0
    for car in cars:
        spare += max(sign * car.wanted, 0.0) - max(sign * car.power, 0.0)
    if spare <= _TOLERANCE:
        return
    queue, keys, length = cars["queue"], work.fill_start, 0
    for index in range(len(cars)):
        car = cars[index]
        lacking = sign * _target(car, to_any) - max(sign * car.power, 0.0)
        if lacking > TINY and _can_use(car, lacking, spare):
            place = length  # an insertion sort, since the kernel may not allocate
            while place and keys[place - 1] > sign * car.laxity:
                keys[place], queue[place] = keys[place - 1], queue[place - 1]
                place -= 1
            keys[place], queue[place] = sign * car.laxity, index
            length += 1
    for group in range(len(details.by_group)):
        details.by_group[group] = spare
    for place in range(length):
        car = cars[queue[place]]
        target, room = _target(car, to_any), min(spare, details.by_group[car.group])
        if _can_use(car, sign * (target - car.power), room):
            lacking = sign * (round_up(car, target) - car.power)
            spare -= _raise(details, car, sign, min(lacking, room))
