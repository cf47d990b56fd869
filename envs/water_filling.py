"""Water-filling: sharing a total power so that the most urgent cars become equally urgent."""

from sunport.envs.kernel.layout import TINY
from sunport.support.arrays import Floats
from sunport.support.jit import vectorised

_MAX_ITERATIONS = 200


@vectorised
def water_fill(
    total: float, cap_sum: float, start: Floats, amount: Floats, pace: Floats | None
) -> None:
    """Cut each `amount` to `clip(pace * (level - start), 0, amount)`, for a sum of `total`.

    `cap_sum` is their sum before. With laxities as `start`, this is the best split for all
    deadlines at once. A `pace` of None is 1 for every car.
    """
    count = len(amount)
    if total >= cap_sum - TINY or total <= TINY:
        share = 1.0 if total > TINY else 0.0
        for car in range(count):
            amount[car] *= share
        return
    low, high, longest = start[0], start[0], 1.0
    for car in range(count):
        low, high = min(low, start[car]), max(high, start[car])
        if pace is not None:
            if amount[car] > longest * pace[car]:
                longest = amount[car] / pace[car]
    high += longest
    # The sum is piecewise linear in the level, so Newton's method ends exactly. Bisection carries
    # it over the flat pieces.
    level = low + (high - low) * total / cap_sum
    for _ in range(_MAX_ITERATIONS):
        given = slope = 0.0
        for car in range(count):
            rate = 1.0 if pace is None else pace[car]
            lift = rate * (level - start[car])
            given += min(max(lift, 0.0), amount[car])
            slope += rate if (lift > 0.0) & (lift < amount[car]) else 0.0
        if abs(given - total) <= 0.01 * TINY:
            break
        if given < total:
            low = level
        else:
            high = level
        newton = level + (total - given) / max(slope, TINY)
        level = newton if low < newton < high else 0.5 * (low + high)
    for car in range(count):
        lift = (1.0 if pace is None else pace[car]) * (level - start[car])
        amount[car] = min(max(lift, 0.0), amount[car])
