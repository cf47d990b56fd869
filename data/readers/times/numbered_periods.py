"""Times written as a date and a number: an hour, an hour and its part, or a settlement period."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.cells import Cell, period_numbers
from sunport.data.readers.tables.column_names import has_role, normalise_name
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, from_wall
from sunport.support.arrays import Bools, Ints

_PERIODS_PER_HOUR = (1, 2, 4, 6, 12)
# How long a period is, by the number of them in a day. A clock change adds an hour or takes one.
_LENGTH_S = {hours * n: HOUR_S // n for n in _PERIODS_PER_HOUR for hours in (23, 24, 25)}
_STATED_LENGTH_S = {"halfhour": 1800, "quarter|viertel": 900}
# These names have other lengths in some markets.
_USUAL_LENGTH_S = {"settlementperiod|^sp$": 1800, "^isp|^ptu": 900}
_CLOCK = re.compile(r"(\d\d?):(\d\d)")
_MOST_HOURS = 25
_WRITE_TIMES = "Otherwise write each start as HH:MM."


@dataclass(frozen=True)
class NumberedPeriods:
    """The time of day that each row's number stands for."""

    clock_s: Ints  # since midnight, or negative if unreadable; the period's start unless `hours`
    length_s: Ints | int  # of each period
    hours: Ints | None = None  # hour numbers as written, which may be starts or ends, like stamps

    @property
    def are_whole_hours(self) -> bool:
        return self.hours is not None and bool(np.all(self.length_s == HOUR_S))


def read_periods(
    dates: Stamps,
    columns: list[tuple[str, list[Cell]]],
    has_value: Bools,
    source: SeriesSource,
    sieve: RowFilter,
) -> NumberedPeriods:
    """Read the one or two columns of numbers that follow a date, each given with its name."""
    (name, cells), dated = columns[-1], dates.valid & sieve.kept
    numbers = period_numbers(cells)
    highest = numbers[dated].max(initial=0)
    if len(columns) == 2 and highest <= max(_PERIODS_PER_HOUR):
        return _parts_of_hours(period_numbers(columns[0][1]), numbers, name, dated, sieve)
    # Rows that are there only for a day of 25 hours are empty on other days.
    used = dated & (numbers >= 0) & (has_value | ~has_value.any())
    may_be_hours = highest <= _MOST_HOURS and len(columns) == 1
    if not may_be_hours or _length_in(name, _STATED_LENGTH_S):
        return _periods_of_days(dates, numbers, name, used, sieve)
    if _length_in(name, _USUAL_LENGTH_S):
        has_days_of_hours = (_whole_days_s(dates, numbers, used) == HOUR_S).sum() > 1
        if not source.stamps and not ("time" in source.columns and has_days_of_hours):
            return _periods_of_days(dates, numbers, name, used, sieve)
        sieve.warn(f"read {quote(name)} as numbering hours. {_WRITE_TIMES.rstrip('.')}")
    elif has_role(name, "period") and not source.stamps:
        return _periods_of_days(dates, numbers, name, used, sieve)
    return NumberedPeriods(numbers * HOUR_S, HOUR_S, numbers)


def check_against_stamps(
    periods: NumberedPeriods, name: str, cells: list[Cell], sieve: RowFilter
) -> None:
    """Warn if a column of full times disagrees, as when a market's day starts after midnight."""
    clocks = (_CLOCK.search(str(cell)) for cell in cells)
    clock_s = np.array([int(c[1]) * HOUR_S + int(c[2]) * 60 if c else np.nan for c in clocks])
    apart_s = (clock_s - periods.clock_s) % (DAY_S // 2)  # AM and PM are not read
    slack_s = periods.length_s if periods.hours is None else HOUR_S
    differs = np.minimum(apart_s, DAY_S // 2 - apart_s) > slack_s
    if 2 * differs.sum() > len(cells):
        sieve.warn(
            f"the times in {quote(name)} differ from those read from the date and its number. If "
            "they are the right ones, name that column as 'time' under 'columns'"
        )


def counted_from_midnight(
    stamps: Stamps,
    periods: NumberedPeriods,
    ending: bool,
    has_value: Bools,
    zone: tzinfo,
    sieve: RowFilter,
) -> Stamps:
    """On the day of a clock change, take period numbers as the time elapsed since midnight.

    Such rows get midnight's UTC offset. This applies if that day's numbers run to 23 or 25 hours.
    If they end at 24 hours as usual, they are clock times.
    """
    midnight_s = stamps.wall_s - periods.clock_s
    start_s, next_s = (from_wall(midnight_s + s, zone).first_s for s in (0, DAY_S))
    day_s, until_s = next_s - start_s, periods.clock_s + periods.length_s - ending * HOUR_S
    used = sieve.kept & (has_value | (periods.hours is not None))
    reach_s = pd.Series(until_s * used).groupby(midnight_s).transform("max").to_numpy()
    counted = sieve.kept & (day_s != DAY_S) & (reach_s != DAY_S)
    if periods.hours is not None:  # in an incomplete day, hour numbers are usually clock hours
        hours = pd.Series(periods.hours).where(used).groupby(midnight_s).transform("nunique")
        counted &= (reach_s == day_s) & ((hours.to_numpy() * HOUR_S == day_s) | (day_s > DAY_S))
    elif (beyond := used & (until_s > np.where(counted, day_s, DAY_S))).any():
        row = int(beyond.argmax())
        mend = "Set 'timezone' to the place whose days are counted, such as Europe/London."
        if reach_s[row] > _MOST_HOURS * HOUR_S:  # no zone has so long a day
            mend = f"Check the numbers of that day's periods. {_WRITE_TIMES}"
        raise sieve.error(
            row,
            f"its period ends {until_s[row] / HOUR_S:g} hours after midnight, but that day has "
            f"{day_s[row] / HOUR_S:g} in {zone}. {mend}",
        )
    is_sunday = midnight_s // DAY_S % 7 == 3
    is_short = (day_s == DAY_S) & (reach_s == DAY_S - HOUR_S) & (midnight_s < midnight_s.max())
    sieve.warn(
        f"a Sunday has only 23 hours, as when summer time starts, but it has 24 in {zone}. If so, "
        "set 'timezone' to the place whose days are counted",
        is_sunday & is_short,
    )
    counted &= np.isnan(stamps.offset_s)
    what = "periods" if periods.hours is None else "hours"
    sieve.warn(f"on the day of a clock change, counted the numbered {what} from midnight", counted)
    return replace(stamps, offset_s=np.where(counted, midnight_s - start_s, stamps.offset_s))


def _parts_of_hours(
    hours: Ints, numbers: Ints, name: str, dated: Bools, sieve: RowFilter
) -> NumberedPeriods:
    parts = numbers - int(not (numbers[dated] == 0).any())
    per_hour = int(parts[dated].max(initial=0)) + 1
    if per_hour not in _PERIODS_PER_HOUR or hours.max() > _MOST_HOURS:
        raise sieve.error(
            int(parts.argmax()),
            f"{quote(name)} seems to number the parts of each hour, but that needs hours up to 25 "
            f"with 2, 4, 6 or 12 parts each. {_WRITE_TIMES}",
        )
    length_s = HOUR_S // per_hour
    sieve.warn(f"read {quote(name)} as numbering each hour's parts of {length_s // 60} minutes")
    is_read = (hours >= 0) & (numbers >= 0)
    clock_s = np.where(is_read, hours * HOUR_S + parts * length_s, -1)
    return NumberedPeriods(clock_s, length_s, hours)


def _length_in(name: str, lengths_s: dict[str, int]) -> int | None:
    letters = normalise_name(name)
    return next((s for words, s in lengths_s.items() if re.search(words, letters)), None)


def _whole_days_s(dates: Stamps, numbers: Ints, used: Bools) -> pd.Series:
    """For each date with a whole day of periods, their length in seconds; NaN for other dates.

    Markets shorten their periods but never lengthen them. So a day of 24 periods after a day of 48
    counts as incomplete, and not as hourly.
    """
    by_day = pd.Series(numbers[used] + (numbers[used] == 0).any()).groupby(dates.wall_s[used])
    last = by_day.max()
    length_s = last.map(_LENGTH_S).astype(float)
    length_s = length_s.where(last.cummax() * length_s <= _MOST_HOURS * HOUR_S)
    shown_s = length_s.where(by_day.nunique() > 0.75 * last)
    if len(last) > 1 and shown_s.isna().all():
        # No day is whole, as in a file from noon to noon. The first shows the last number.
        first, is_unbroken = by_day.min(), by_day.nunique() == last - by_day.min() + 1
        if is_unbroken.iloc[0] and first.iloc[0] > first.iloc[1] == 1:
            shown_s.iloc[0] = length_s.iloc[0]
    elif len(last) > 1 and shown_s.iloc[0] == 2 * shown_s.iloc[1]:
        shown_s.iloc[0] = np.nan  # more likely half a day than a change of period length
    return shown_s


def _lengths_s(dates: Stamps, numbers: Ints, name: str, used: Bools, sieve: RowFilter) -> Ints:
    """The length of each row's period: from the column's name, or from the count in whole days."""
    if stated_s := _length_in(name, _STATED_LENGTH_S):
        return np.full(len(numbers), stated_s)
    shown_s, usual_s = _whole_days_s(dates, numbers, used), _length_in(name, _USUAL_LENGTH_S)
    if usual_s:
        if (is_longer := shown_s > usual_s).sum() > 1:
            raise sieve.error(
                int(used.argmax()),
                f"{quote(name)} usually numbers periods of {usual_s // 60} minutes, but several "
                f"days have too few for that. If it numbers hours from 1, set 'stamps' to end. "
                f"{_WRITE_TIMES}",
            )
        shown_s = shown_s.mask(is_longer)
    if shown_s.notna().any():
        shown_s = shown_s.ffill().bfill()
        by_row_s = shown_s.reindex(dates.wall_s, method="ffill").fillna(shown_s.iloc[-1])
        return np.asarray(by_row_s, dtype=np.int64)
    if not usual_s:
        raise sieve.error(
            int(numbers.argmax()),
            f"cannot tell how long the periods in {quote(name)} are. Give at least one whole day, "
            f"of 24, 48, 96, 144 or 288 periods. {_WRITE_TIMES}",
        )
    return np.full(len(numbers), usual_s)


def _periods_of_days(
    dates: Stamps, numbers: Ints, name: str, used: Bools, sieve: RowFilter
) -> NumberedPeriods:
    first = int(not (numbers[used] == 0).any())
    length_s = _lengths_s(dates, numbers, name, used, sieve)
    minutes = " and then ".join(str(s // 60) for s in np.unique(length_s[used])[::-1])
    sieve.warn(
        f"read {quote(name)} as numbering periods of {minutes} minutes, with period {first} "
        "starting at midnight"
    )
    if first == 1 and numbers[used].max(initial=0) in (24, 25) and (length_s == HOUR_S).all():
        # Hours have their own clock-change rules.
        return NumberedPeriods(numbers * HOUR_S, HOUR_S, numbers)
    return NumberedPeriods(np.where(numbers >= first, (numbers - first) * length_s, -1), length_s)
