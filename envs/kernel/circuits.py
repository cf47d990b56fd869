"""Holding the cars' powers within every circuit and the site's own limits, at whole amps.

Each limit is a row that is linear in the groups' powers, and all are met when no car draws.
"""

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.cars import whole_amps, whole_amps_above
from sunport.envs.kernel.jit import compiled
from sunport.envs.kernel.layout import TINY, Real, Struct
from sunport.support.arrays import Floats

# A row is over its limit only by more than this, so that what the gate gave passes it again.
_OVER = 1e-8
# What a float32 action can be off by, as a share of a car's power.
_FLOAT32 = 1e-6
_EXTRA_CUTS = 24


@compiled
def measure(real: Real, cars: Floats, count: int, row: int) -> None:
    """Set `USED` to what each limit would carry if the cars took their entries of `row`."""
    rows, scratch = real
    for group in range(rows.shape[0]):
        scratch[at.BY_GROUP, group] = 0.0
    for car in range(count):
        scratch[at.BY_GROUP, int(cars[at.GROUP, car])] += cars[row, car]
    for limit in range(rows.shape[1]):
        scratch[at.USED, limit] = 0.0
    for group in range(rows.shape[0]):
        if scratch[at.BY_GROUP, group] != 0.0:
            _add(real, group, scratch[at.BY_GROUP, group])


@compiled
def _add(real: Real, group: int, power: float) -> None:
    weights, used = real[0][group], real[1][at.USED]
    for limit in range(len(weights)):
        used[limit] += weights[limit] * power


@compiled
def fullest(real: Real, group: int) -> float:
    """After `measure`, the share used of a group's fullest circuit, or with -1 of any."""
    rows, scratch = real
    most = 0.0
    for limit in range(at.FIRST_CIRCUIT_ROW, rows.shape[1]):
        used, allowed = scratch[at.USED, limit], scratch[at.LIMIT, limit]
        if used > most * allowed and (group < 0 or rows[group, limit] > 0.0):
            most = used / allowed
    return most


@compiled
def _worst(real: Real) -> int:
    rows, scratch = real
    worst, most = -1, 0.0
    for limit in range(rows.shape[1]):
        over = scratch[at.USED, limit] - scratch[at.LIMIT, limit]
        if over > _OVER and over > most * scratch[at.USED, limit]:
            worst, most = limit, over / scratch[at.USED, limit]
    return worst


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
    limits, firmness = real[0].shape[1], 1.0
    for cut in range(limits + _EXTRA_CUTS + 1):
        if cut == limits + _EXTRA_CUTS:
            for car in range(count):
                cars[at.POWER, car] = 0.0
        measure(real, cars, count, at.POWER)
        worst = _worst(real)
        if worst < 0:
            return
        # Between phases, or against a discharge, one cut can overload another row.
        firmness *= 1.0 if cut < limits else 4.0
        over = real[1][at.USED, worst] - real[1][at.LIMIT, worst]
        _cut(site, real, cars, count, worst, firmness * over)


@compiled
def _raise(real: Real, cars: Floats, car: int, sign: float, more: float) -> float:
    """Move a car up to `more` further from zero, as far as the limits allow. Return how far."""
    rows, scratch = real
    group, power = int(cars[at.GROUP, car]), cars[at.POWER, car]
    more = sign * (whole_amps(cars, car, power + sign * more, TINY) - power)
    if more <= TINY:
        return 0.0
    allowed = more
    for limit in range(rows.shape[1]):
        weight = sign * rows[group, limit]
        room = max(scratch[at.LIMIT, limit] - scratch[at.USED, limit], 0.0)
        if weight * allowed > room:
            allowed = room / weight
    if allowed < more:
        more = sign * (whole_amps(cars, car, power + sign * allowed, TINY) - power)
        if more <= TINY:
            return 0.0
    cars[at.POWER, car] += sign * more
    _add(real, group, sign * more)
    return float(more)


@compiled
def give_back(real: Real, cars: Floats, count: int, sign: float, to_any: bool) -> None:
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
        if sign * wanted > max(sign * power, 0.0) + TINY:
            cars[at.PART, car] = wanted
            place = waiting
            while place and cars[at.KEY, place - 1] > sign * cars[at.LAXITY, car]:
                cars[at.KEY, place] = cars[at.KEY, place - 1]
                cars[at.REST, place] = cars[at.REST, place - 1]
                place -= 1
            cars[at.KEY, place], cars[at.REST, place] = sign * cars[at.LAXITY, car], car
            waiting += 1
    for place in range(waiting):
        car = int(cars[at.REST, place])
        lacking = sign * (whole_amps_above(cars, car, cars[at.PART, car]) - cars[at.POWER, car])
        spare -= _raise(real, cars, car, sign, min(lacking, spare))
        if spare <= _OVER:
            return
