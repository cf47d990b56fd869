"""Whether two records hold the same cars, judged by each day's first arrival (its `day_marks`)."""

import math
from collections.abc import Collection, Iterable, Sequence

from sunport.agents.training.run_folder import day_marks
from sunport.data import Scenario
from sunport.model import Episode

# Two sites' first cars arrive in the same minute on far fewer of their days than this.
_SHARE_OF_DAYS = 0.1
# If times were rounded to whole steps, they agree by chance more often.
_SHARE_OF_ROUNDED_DAYS = 0.5
FEWEST_SHARED_DAYS = 3


def marks_of(scenario: Scenario, episodes: Iterable[Episode]) -> set[str]:
    return {mark for one in episodes for mark in day_marks(one, scenario.site.step_minutes)}


def share_cars(first: Collection[str], second: Collection[str]) -> bool:
    """Whether the first arrivals agree on more of the dates that both have than chance explains."""
    own, other = _first_arrivals_s(first), _first_arrivals_s(second)
    if not (dates := own.keys() & other.keys()):
        return False
    precision_s = max(math.gcd(3600, *times.values()) for times in (own, other))
    agreeing = sum(abs(own[date] - other[date]) < precision_s for date in dates)
    share = _SHARE_OF_DAYS if precision_s <= 60 else _SHARE_OF_ROUNDED_DAYS
    return agreeing >= max(share * len(dates), min(FEWEST_SHARED_DAYS, len(dates)))


def _first_arrivals_s(marks: Collection[str]) -> dict[str, int]:
    """Seconds after midnight by date. A date on which two episodes meet has two marks."""
    found = {}
    for mark in sorted(marks, reverse=True):
        date, _, clock = mark.partition(" ")
        parts = [int(part) for part in clock.split(":") if part.isdecimal()]
        found[date] = sum(part * unit_s for part, unit_s in zip(parts, (3600, 60, 1), strict=False))
    return found


def site_numbers(marks: Sequence[Collection[str]]) -> list[int]:
    """A number for each task. Tasks that share cars, also through a third, get the same one."""
    numbers = list(range(len(marks)))
    for later, own in enumerate(marks):
        joined = {numbers[at] for at in range(later) if share_cars(marks[at], own)} | {later}
        numbers = [min(joined) if number in joined else number for number in numbers]
    return numbers
