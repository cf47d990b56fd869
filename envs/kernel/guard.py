"""The joint deadline guard, and sharing power out by laxity."""

from sunport.envs.kernel.jit import compiled
from sunport.envs.kernel.layout import FLOOR, LAXITY, LEFT, POWER, ROOM, SHARE, TAKE, TINY, Struct
from sunport.support.arrays import Floats


@compiled
def tabulate_work(cars: Floats, count: int, work: Floats, steps: int, after_power: bool) -> None:
    """Set `work[h]` to the energy due by the end of `h` steps after this one, for `h < steps`.

    A car's part rises by one a step from its latest start to its departure. Summing the changes
    of slope twice costs cars + steps, not cars x steps.
    """
    for h in range(steps + 2):
        work[h] = 0.0
    for car in range(count):
        end = min(cars[LEFT, car], float(steps))
        start = min(cars[LAXITY, car] + (cars[POWER, car] if after_power else 0.0), end)
        first, last = int(start), int(end)
        work[first] += first + 1 - start
        work[first + 1] += start - first
        work[last] -= last + 1 - end
        work[last + 1] -= end - last
    slope = due = 0.0
    for h in range(steps):
        slope += work[h]
        due += slope
        work[h] = due


@compiled
def least_power(site: Struct, work: Floats, steps: int, battery: float, reserve: float) -> float:
    """The least that the cars must get now for the grid to serve the rest in time.

    In later steps the battery takes its reserve, or more while it slows down from `battery`.
    """
    least = supply = 0.0
    for h in range(steps):
        least = max(least, work[h] - supply)
        battery -= site.battery_ramp
        supply += site.grid - max(battery, reserve)
    return least


@compiled
def level(cars: Floats, count: int, total: float, most: float, row: int) -> None:
    """Share `total` so that the lowest laxities rise to one level; a car takes at most `TAKE`.

    This is the best split for every deadline at once. `most` is the sum of `TAKE`.
    """
    if total >= most - TINY or total <= TINY:
        share = 1.0 if total > TINY else 0.0
        for car in range(count):
            cars[row, car] = share * cars[TAKE, car]
        return
    low = high = cars[LAXITY, 0]
    for car in range(count):
        low = min(low, cars[LAXITY, car])
        high = max(high, cars[LAXITY, car])
    high += 1.0
    # The sum is piecewise linear in the level, so Newton's method ends exactly; the bracket
    # carries it over flat pieces.
    height = low + (high - low) * total / most
    for _ in range(200):
        given = slope = 0.0
        for car in range(count):
            lift, take = height - cars[LAXITY, car], cars[TAKE, car]
            given += min(max(lift, 0.0), take)
            slope += 1.0 if (lift > 0.0) & (lift < take) else 0.0
        if abs(given - total) <= 0.01 * TINY:
            break
        if given < total:
            low = height
        else:
            high = height
        newton = height + (total - given) / max(slope, TINY)
        height = newton if low < newton < high else 0.5 * (low + high)
    for car in range(count):
        cars[row, car] = min(max(height - cars[LAXITY, car], 0.0), cars[TAKE, car])


@compiled
def share_out(state: Struct, cars: Floats, total: float) -> None:
    """Give the site's power to what is owed first, then to the spare room that leaves soonest."""
    count = state.count
    level(cars, count, total, state.due_power, POWER)
    if total > state.due_power + TINY:
        for car in range(count):
            cars[TAKE, car] = min(cars[SHARE, car], cars[ROOM, car]) - cars[POWER, car]
            cars[LAXITY, car] = cars[LEFT, car] - cars[ROOM, car]
        level(cars, count, total - state.due_power, state.top_power - state.due_power, FLOOR)
        for car in range(count):
            cars[POWER, car] += cars[FLOOR, car]


@compiled
def fit(cars: Floats, count: int, capacity: float) -> None:
    """Raise each car to its floor, then scale what lies above the floors to fit the capacity."""
    floors = total = 0.0
    for car in range(count):
        cars[POWER, car] = max(cars[POWER, car], cars[FLOOR, car])
        floors += cars[FLOOR, car]
        total += cars[POWER, car]
    if total > capacity and total > floors:
        kept = max(capacity - floors, 0.0) / (total - floors)
        for car in range(count):
            cars[POWER, car] = cars[FLOOR, car] + kept * (cars[POWER, car] - cars[FLOOR, car])
