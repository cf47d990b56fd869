"""The joint deadline guard, and sharing power out by laxity."""

import numpy as np

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.cars import gain, pace
from sunport.envs.kernel.intrinsics import larger
from sunport.envs.kernel.layout import TINY, Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled


@compiled
def _owed_after(site: Struct, cars: Floats, car: int) -> float:
    """What a real site's car lacks after its `POWER`, of what it can still reach."""
    owed = min(cars[at.ROOM, car] - cars[at.SPARE, car], _reachable(cars, car))
    return float(owed - gain(site, cars[at.POWER, car]))


@compiled
def _reachable(cars: Floats, car: int) -> float:
    return float((cars[at.LEFT, car] - cars[at.LAXITY, car]) * cars[at.PACE, car])


@compiled
def tabulate_work(
    site: Struct, real: Real | None, state: Struct, cars: Floats, work: Floats, after_power: bool
) -> None:
    """Set `work[h]` to the energy due by the end of `h` steps after this one.

    A car's part rises at its pace from its latest start to its departure. Summing the changes
    of slope twice costs cars + steps, not cars x steps.
    """
    steps = state.work_steps
    for h in range(steps + 2):
        work[h] = 0.0
    for car in range(state.count):
        end, rate = min(cars[at.LEFT, car], float(steps)), pace(real, cars, car)
        start = cars[at.LAXITY, car]
        if after_power:
            if real is None:
                start += cars[at.POWER, car]
            else:
                start = max(cars[at.LEFT, car] - _owed_after(site, cars, car) / rate, 0.0)
        start = min(start, end)
        first, last = int(start), int(end)
        late, over = rate * (start - first), rate * (end - last)
        # An unsigned index is not checked for counting from the end.
        work[np.uint64(first)] += rate - late
        work[np.uint64(last)] -= rate - over
        work[np.uint64(first + 1)] += late
        work[np.uint64(last + 1)] -= over
    slope = due = 0.0
    for h in range(steps):
        slope += work[h]
        due += slope
        work[h] = due


@compiled
def least_power(
    site: Struct, real: Real | None, work: Floats, steps: int, battery: float, reserve: float
) -> float:
    """The least that the cars must get now for the grid to serve the rest in time.

    In later steps the battery takes its reserve, or more while it slows down from `battery`.
    """
    least = supply = 0.0
    for h in range(steps):
        least = max(least, work[h] - supply)
        battery -= site.battery_ramp
        if real is None:
            supply += site.grid - max(battery, reserve)
        else:
            supply += max(real[1][at.LATER_CAPACITY, h] - max(battery, reserve), 0.0)
    return least


@compiled
def later_capacity(site: Struct, real: Real, state: Struct, signals: Floats, steps: float) -> None:
    """What the guard counts on in each later step, until the last car leaves after `steps`.

    The test of the work due holds only for a capacity that never falls, so it gets the least
    from each step on. The exact guard takes each step's own.
    """
    scratch, now = real[1], state.signal_row + state.step
    last_row = now if site.capacity_is_forecast else int(scratch[at.SITE_METER, at.LAST_ROW])
    least = 1e18
    for h in range(state.work_steps - 1, -1, -1):
        capacity = signals[min(now + 1 + h, last_row), at.CAPACITY]
        if h + 1 < steps:
            least = min(least, capacity)
        scratch[at.LATER_CAPACITY, h] = capacity if site.exact_guard else least


@compiled
def least_exactly(
    site: Struct, real: Real, state: Struct, cars: Floats, after_power: bool
) -> float:
    """Set `REST` to what later steps cannot deliver, whatever their capacities, and sum it.

    Backwards in time all cars have one deadline, which is now, and then it is best to serve
    those first that need the longest.
    """
    count = state.count
    for car in range(count):
        owed = _owed_after(site, cars, car) if after_power else _reachable(cars, car)
        cars[at.REST, car] = max(owed, 0.0)
    for h in range(state.work_steps - 1, 0, -1):
        most = 0.0
        for car in range(count):
            there, rate = min(max(cars[at.LEFT, car] - h, 0.0), 1.0), cars[at.PACE, car]
            late = max(cars[at.ARRIVAL, car] - state.step, 0.0)
            cars[at.KEY, car] = -cars[at.REST, car] / rate - late
            cars[at.PART, car] = min(cars[at.REST, car], rate * there)
            most += cars[at.PART, car]
        level(real, cars, count, real[1][at.LATER_CAPACITY, h - 1], most, at.KEY, at.PART, at.PART)
        for car in range(count):
            cars[at.REST, car] -= cars[at.PART, car]
    total = 0.0
    for car in range(count):
        total += cars[at.REST, car]
    return total


@compiled
def level(
    real: Real | None,
    cars: Floats,
    count: int,
    total: float,
    most: float,
    laxity: int,
    take: int,
    row: int,
) -> None:
    """Share `total` into `row`, so that the lowest of the row `laxity` rise to one level.

    This is the best split for every deadline at once. A car gets at most its entry of the row
    `take`, whose sum is `most`.
    """
    if total >= most - TINY or total <= TINY:
        share = 1.0 if total > TINY else 0.0
        for car in range(count):
            cars[row, car] = share * cars[take, car]
        return
    minus_low, high = -cars[laxity, 0], cars[laxity, 0]
    longest = 1.0
    for car in range(count):
        minus_low = larger(minus_low, -cars[laxity, car])
        high = larger(high, cars[laxity, car])
        if real is not None:  # noqa: SIM102 (numba prunes only a test that stands alone)
            if cars[take, car] > longest * cars[at.PACE, car]:
                longest = cars[take, car] / cars[at.PACE, car]
    low, high = -minus_low, high + longest
    # The sum is piecewise linear in the level, so Newton's method ends exactly; the bracket
    # carries it over flat pieces.
    height = low + (high - low) * total / most
    for _ in range(200):
        given = slope = 0.0
        for car in range(count):
            rate, top = pace(real, cars, car), cars[take, car]
            lift = rate * (height - cars[laxity, car])
            given += min(max(lift, 0.0), top)
            slope += rate if (lift > 0.0) & (lift < top) else 0.0
        if abs(given - total) <= 0.01 * TINY:
            break
        if given < total:
            low = height
        else:
            high = height
        newton = height + (total - given) / max(slope, TINY)
        height = newton if low < newton < high else 0.5 * (low + high)
    for car in range(count):
        lift = pace(real, cars, car) * (height - cars[laxity, car])
        cars[row, car] = min(max(lift, 0.0), cars[take, car])


@compiled
def share_out(site: Struct, real: Real | None, state: Struct, cars: Floats, total: float) -> None:
    """Give the site's power to what is owed first, then to the spare room that leaves soonest."""
    count, due = state.count, state.due_power
    if real is None:
        key, part = at.LAXITY, at.TAKE
        level(real, cars, count, total, due, key, part, at.POWER)
    else:
        key, part, floors = at.KEY, at.PART, 0.0
        for car in range(count):
            floor = max(cars[at.MUST, car], cars[at.SAFE, car]) if site.guard else 0.0
            cars[at.FLOOR, car] = floor
            cars[key, car] = cars[at.LAXITY, car] + floor / cars[at.PACE, car]
            cars[part, car] = cars[at.TAKE, car] - floor
            floors += floor
        level(real, cars, count, total - floors, due - floors, key, part, at.POWER)
        for car in range(count):
            cars[at.POWER, car] += cars[at.FLOOR, car]
    if total > due + TINY:
        for car in range(count):
            cars[part, car] = min(cars[at.SHARE, car], cars[at.ROOM, car]) - cars[at.POWER, car]
            cars[key, car] = cars[at.LEFT, car] - cars[at.ROOM, car] / pace(real, cars, car)
        level(real, cars, count, total - due, state.top_power - due, key, part, part)
        for car in range(count):
            cars[at.POWER, car] += cars[part, car]


@compiled
def fit(cars: Floats, count: int, capacity: float) -> None:
    """Raise each car to its floor, then scale what lies above the floors to fit the capacity."""
    floors = total = 0.0
    for car in range(count):
        cars[at.POWER, car] = max(cars[at.POWER, car], cars[at.FLOOR, car])
        floors += cars[at.FLOOR, car]
        total += cars[at.POWER, car]
    if total > capacity and total > floors:
        kept = max(capacity - floors, 0.0) / (total - floors)
        for car in range(count):
            floor = cars[at.FLOOR, car]
            cars[at.POWER, car] = floor + kept * (cars[at.POWER, car] - floor)
