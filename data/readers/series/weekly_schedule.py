"""Values that depend on the local time of day, weekday and month, such as a time-of-use tariff."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from sunport.data.readers.series.time_series import Series
from sunport.data.readers.times.zones import DAY_S, to_wall
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError, suggest
from sunport.support.settings import Settings

_DAY_MINUTES = 1440
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_GROUPS = {"weekdays": _DAYS[:5], "weekends": _DAYS[5:], **{day: (day,) for day in _DAYS}}


class SchedulePeriod(Settings):
    """When a value applies; a subclass adds the value. An `end` before `start` passes midnight."""

    start: str = "00:00"
    end: str = "24:00"
    days: tuple[str, ...] = _DAYS
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))

    @field_validator("start", "end", mode="before")
    @classmethod
    def _check_clock_time(cls, value: Any) -> Any:
        if not re.fullmatch(r"(([01]?\d|2[0-3]):[0-5]\d|24:00)(:00)?", str(value)):
            raise ValueError(f"write a clock time such as 07:30, not {value!r:.60}.")
        return str(value)

    @field_validator("days", mode="before")
    @classmethod
    def _expand_days(cls, value: Any) -> Any:
        names = [str(name).lower() for name in (value if type(value) in (list, tuple) else [value])]
        for name in names:
            if name not in _DAY_GROUPS:
                raise ValueError(f"unknown day {name!r:.60}. {suggest(name, _DAY_GROUPS)}")
        return tuple(day for name in names for day in _DAY_GROUPS[name])


def _minute(clock_time: str) -> int:
    hours, minutes = clock_time.split(":")[:2]
    return (int(hours) * 60 + int(minutes)) % _DAY_MINUTES


def week_table(periods: Sequence[SchedulePeriod], key: str) -> Floats:
    """Return each period's `key` by month, weekday and minute of the day, or NaN if none applies.

    Where periods overlap, the first in the list sets the value.
    """
    table = np.full((12, 7, _DAY_MINUTES), np.nan)
    for number, period in enumerate(periods, start=1):
        start = _minute(period.start)
        length = (_minute(period.end) - start) % _DAY_MINUTES or _DAY_MINUTES
        cells = np.ix_(
            np.array(period.months, dtype=int) - 1,
            np.array([_DAYS.index(day) for day in period.days], dtype=int),
            (start + np.arange(length)) % _DAY_MINUTES,
        )
        free = np.isnan(table[cells])
        if not free.any():
            raise InputError(
                f"period {number} never applies, as the first period that fits a time sets its "
                f"{key.split('_')[0]}. Put the narrower periods first."
            )
        table[cells] = np.where(free, getattr(period, key), table[cells])
    return table


def require_full_cover(periods: Sequence[SchedulePeriod], key: str) -> None:
    if len(uncovered := np.argwhere(np.isnan(week_table(periods, key)))):
        month, day, minute = uncovered[0]
        raise InputError(
            f"no period covers {minute // 60:02}:{minute % 60:02} on {_DAYS[day]} in month "
            f"{month + 1}. End the list with a period that has only {key}."
        )


@dataclass(frozen=True, eq=False)
class WeeklySchedule(Series):
    """A series that looks each moment up in a `week_table`, by the local time in `zone`."""

    table: Floats
    zone: tzinfo

    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        changes = np.flatnonzero(np.diff(self.table).any(axis=(0, 1))) + 1
        # Every zone is a whole number of quarter hours from UTC.
        step_s = 60 * int(np.gcd.reduce(np.r_[15, changes]))
        edges_s = np.arange(start_s // step_s, end_s // step_s + 2) * step_s
        wall_s = to_wall(edges_s[:-1], self.zone)
        dates = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))
        return edges_s, self.table[dates.month - 1, dates.day_of_week, wall_s % DAY_S // 60]
