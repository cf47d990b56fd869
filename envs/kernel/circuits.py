"""Holding the cars' powers within every circuit and the site's own limits, at whole amps.

Each limit is a row that is linear in the groups' powers, and all are met when no car draws.
"""

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.cars import whole_amps, whole_amps_above
from sunport.envs.kernel.layout import TINY, Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled

# A row is over its limit only by more than this, so that what the gate gave passes it again.
_OVER = 1e-8
# What a float32 action can be off by, as a share of a car's power.
_FLOAT32 = 1e-6
_EXTRA_CUTS = 24


@compiled
def _by_group(real: Real, cars: Floats, count: int, row: int) -> None:
    totals = real[1][at.BY_GROUP]
    for group in range(len(real[0]) - 1):
        totals[group] = 0.0
    for car in range(count):
        totals[int(cars[at.GROUP, car])] += cars[row, car]


@compiled
def _take(site: Struct, real: Real, group: int, power: float) -> None:
    weights, slack = real[0][group], real[1][at.SLACK]
    for limit in range(site.limits):
        slack[limit] -= weights[limit] * power


@compiled
def _measure(site: Struct, real: Real, cars: Floats, count: int) -> bool:
    """Set `SLACK` to what the cars' `POWER` leaves of each limit. Return whether all hold."""
    limits, slack = real[0][-1], real[1][at.SLACK]
    for limit in range(site.limits):
        slack[limit] = limits[limit]
    for limit in range(at.SITE_LIMITS):
        slack[limit] = real[1][at.LIMIT, limit]
    _by_group(real, cars, count, at.POWER)
    totals = real[1][at.BY_GROUP]
    for group in range(len(real[0]) - 1):
        if totals[group] != 0.0:
            _take(site, real, group, totals[group])
    broken = 0
    for limit in range(site.limits):
        broken += slack[limit] < -_OVER
    return broken == 0


@compiled
def _worst(site: Struct, real: Real) -> int:
    """The limit that is exceeded by the greatest share."""
    worst, most = 0, 0.0
    for limit in range(site.limits):
        over = -real[1][at.SLACK, limit]
        if over > _OVER:
            allowed = real[1][at.LIMIT, limit] if limit < at.SITE_LIMITS else real[0][-1, limit]
            if over > most * (allowed + over):
                worst, most = limit, over / (allowed + over)
    return worst


@compiled
def steps_owed(site: Struct, real: Real, cars: Floats, count: int) -> float:
    """How long the busiest circuit needs for what its cars are owed. `SLACK` gets each one's."""
    wiring, steps = real[0], real[1][at.SLACK]
    _by_group(real, cars, count, at.NEED)
    totals, most = real[1][at.BY_GROUP], 0.0
    for circuit in range(site.circuits):
        needed = 0.0
        for group in range(len(real[0]) - 1):
            needed += totals[group] * wiring[group, site.limits + circuit]
        steps[circuit], most = needed, max(most, needed)
    return most


@compiled
def steps_owed_behind(site: Struct, real: Real, group: int) -> float:
    """After `steps_owed`, the same among the circuits of one group."""
    most = 0.0
    for circuit in range(site.circuits):
        if real[0][group, site.limits + circuit] > 0.0:
            most = max(most, real[1][at.SLACK, circuit])
    return most


@compiled
def _cut(site: Struct, real: Real, cars: Floats, count: int, limit: int, over: float) -> None:
    """Scale down the cars that load one row: first what lies above their floors, then those."""
    rows = real[0]
    above = floors = 0.0
    for car in range(count):
        weight = rows[int(cars[at.GROUP, car]), limit]
        if weight * cars[at.POWER, car] > 0.0:
            above += weight * (cars[at.POWER, car] - cars[at.FLOOR, car])
            floors += weight * cars[at.FLOOR, car]
    kept_above = max(1.0 - over / max(above, TINY), 0.0)
    kept_floor = max(1.0 - max(over - above, 0.0) / max(floors, TINY), 0.0)
    for car in range(count):
        if rows[int(cars[at.GROUP, car]), limit] * cars[at.POWER, car] > 0.0:
            floor = cars[at.FLOOR, car]
            power = kept_floor * floor + kept_above * (cars[at.POWER, car] - floor)
            if site.whole_amps:
                power = whole_amps(cars, car, power, 1e-3 * TINY)
            cars[at.POWER, car], cars[at.FLOOR, car] = power, min(floor, max(power, 0.0))


@compiled
def circuits(site: Struct, real: Real, cars: Floats, count: int) -> None:
    """Lower `POWER` until every limit holds. Cars on circuits that have room keep theirs."""
    if site.whole_amps:
        for car in range(count):
            power = whole_amps(cars, car, cars[at.POWER, car], _FLOAT32 * cars[at.TOP, car])
            floor = min(cars[at.FLOOR, car], max(power, 0.0))
            if site.guard and cars[at.MUST, car] > TINY:
                own = whole_amps_above(cars, car, cars[at.MUST, car])
                power, floor = max(power, own), max(floor, own)
            cars[at.POWER, car], cars[at.FLOOR, car] = power, floor
    limits, firmness = site.limits, 1.0
    for cut in range(limits + _EXTRA_CUTS + 1):
        if cut == limits + _EXTRA_CUTS:
            for car in range(count):
                cars[at.POWER, car] = 0.0
        if _measure(site, real, cars, count):
            return
        # Between phases, or against a discharge, one cut can overload another row.
        firmness *= 1.0 if cut < limits else 4.0
        worst = _worst(site, real)
        _cut(site, real, cars, count, worst, -firmness * real[1][at.SLACK, worst])


@compiled
def _raise(site: Struct, real: Real, cars: Floats, car: int, sign: float, more: float) -> float:
    """Move a car up to `more` further from zero, as far as the limits allow. Return how far.

    `BY_GROUP` remembers how little room a group was found to have.
    """
    group, power = int(cars[at.GROUP, car]), cars[at.POWER, car]
    weights, slack = real[0][group], real[1][at.SLACK]
    more = sign * (whole_amps(cars, car, power + sign * more, TINY) - power)
    if more <= TINY:
        return 0.0
    broken = 0
    for limit in range(site.limits):
        broken += sign * more * weights[limit] > slack[limit] + TINY
    if broken:
        for limit in range(site.limits):
            if sign * more * weights[limit] > max(slack[limit], 0.0):
                more = max(slack[limit], 0.0) / (sign * weights[limit])
        real[1][at.BY_GROUP, group] = more
        more = sign * (whole_amps(cars, car, power + sign * more, TINY) - power)
        if more <= TINY:
            return 0.0
    cars[at.POWER, car] += sign * more
    _take(site, real, group, sign * more)
    return float(more)


@compiled
def _can_gain(cars: Floats, car: int, lacking: float, room: float) -> bool:
    """Whether this much room could move a car: by a whole step, or to what it wants."""
    least = cars[at.LEAST if cars[at.POWER, car] == 0.0 else at.STEP, car] * cars[at.THERE, car]
    return bool(room > TINY and room + TINY >= min(least, lacking))


@compiled
def give_back(
    site: Struct, real: Real, cars: Floats, count: int, sign: float, to_any: bool
) -> None:
    """After `circuits`, hand out what was cut or rounded off, to the least laxity first.

    The total stays within the sum of `WANTED`, of the charging cars or with `sign` -1 of the
    discharging ones. Each car stays within its own, rounded up, unless it may go `to_any`.
    """
    spare = 0.0
    for car in range(count):
        spare += max(sign * cars[at.WANTED, car], 0.0) - max(sign * cars[at.POWER, car], 0.0)
    if spare <= _OVER:
        return
    waiting = 0
    for car in range(count):
        wanted, power = cars[at.WANTED, car], cars[at.POWER, car]
        if to_any and wanted >= 0.0:
            wanted = max(wanted, cars[at.TAKE, car])
        lacking = sign * wanted - max(sign * power, 0.0)
        if lacking > TINY and _can_gain(cars, car, lacking, spare):
            cars[at.PART, car] = wanted
            place = waiting
            while place and cars[at.KEY, place - 1] > sign * cars[at.LAXITY, car]:
                cars[at.KEY, place] = cars[at.KEY, place - 1]
                cars[at.REST, place] = cars[at.REST, place - 1]
                place -= 1
            cars[at.KEY, place], cars[at.REST, place] = sign * cars[at.LAXITY, car], car
            waiting += 1
    for group in range(len(real[0]) - 1):
        real[1][at.BY_GROUP, group] = spare
    for place in range(waiting):
        car = int(cars[at.REST, place])
        wanted, power = cars[at.PART, car], cars[at.POWER, car]
        room = min(spare, real[1][at.BY_GROUP, int(cars[at.GROUP, car])])
        if _can_gain(cars, car, sign * (wanted - power), room):
            lacking = sign * (whole_amps_above(cars, car, wanted) - power)
            spare -= _raise(site, real, cars, car, sign, min(lacking, room))
