"""Times that are a date and a number: of an hour, of an hour and its part, or of a day's period."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Sieve, quote
from sunport.data.readers.cells import Cell, period_numbers
from sunport.data.readers.names import fits, squash
from sunport.data.readers.stamps import Stamps
from sunport.data.readers.zones import DAY_S, HOUR_S, from_wall
from sunport.support.arrays import Bools, Ints

_PERIODS_PER_HOUR = (1, 2, 4, 6, 12)
# How long a period is, by the number of them in a day. A clock change adds an hour or takes one.
_LENGTH_S = {hours * n: HOUR_S // n for n in _PERIODS_PER_HOUR for hours in (23, 24, 25)}
_NAMED_LENGTH_S = {"halfhour|settlementperiod|^sp$": 1800, "quarter|viertel|^isp|^ptu": 900}
_MOST_HOURS = 25
_WRITE_TIMES = "Otherwise write each start as HH:MM."


@dataclass(frozen=True)
class Periods:
    """Each row's time since midnight, below 0 if unreadable, and how long its period is.

    `hours` holds the numbers of hours as written. These may name an hour's start or its end,
    which is decided as for any stamp. For other periods it is None, and `clock_s` is the start.
    """

    clock_s: Ints
    length_s: Ints | int
    hours: Ints | None = None

    @property
    def are_whole_hours(self) -> bool:
        return self.hours is not None and bool(np.all(self.length_s == HOUR_S))


def read_periods(
    dates: Stamps,
    columns: list[tuple[str, list[Cell]]],
    has_value: Bools,
    stamps_key: str | None,
    sieve: Sieve,
) -> Periods:
    """Read the one or two columns of numbers that follow a date, each given with its name."""
    (name, cells), dated = columns[-1], dates.valid & sieve.kept
    numbers = period_numbers(cells)
    highest = numbers[dated].max(initial=0)
    if len(columns) == 2 and highest <= max(_PERIODS_PER_HOUR):
        return _parts_of_hours(period_numbers(columns[0][1]), numbers, name, dated, sieve)
    # With 'stamps', the user says that numbers up to 25 are hours, whatever their name.
    if highest > _MOST_HOURS or len(columns) == 2 or (fits(name, "period") and not stamps_key):
        # Rows that are there only for a day of 25 hours are empty on other days.
        used = dated & (numbers >= 0) & (has_value | ~has_value.any())
        return _periods_of_days(dates, numbers, name, used, sieve)
    return Periods(numbers * HOUR_S, HOUR_S, numbers)


def counted_from_midnight(
    stamps: Stamps, periods: Periods, ending: bool, has_value: Bools, zone: tzinfo, sieve: Sieve
) -> Stamps:
    """On the day of a clock change, numbers that go on to 23 or 25 hours are no clock times. They
    count from midnight, so they keep its offset. Numbers that end at 24 hours follow the clock."""
    midnight_s = stamps.wall_s - periods.clock_s
    start_s, next_s = (from_wall(midnight_s + s, zone).first_s for s in (0, DAY_S))
    day_s, until_s = next_s - start_s, periods.clock_s + periods.length_s - ending * HOUR_S
    used = sieve.kept & (has_value | (periods.hours is not None))
    reach_s = pd.Series(until_s * used).groupby(midnight_s).transform("max").to_numpy()
    counted = sieve.kept & (day_s != DAY_S) & (reach_s != DAY_S)
    if periods.hours is not None:  # the hours of part of a day are more often the clock's
        hours = pd.Series(periods.hours).where(used).groupby(midnight_s).transform("nunique")
        counted &= (reach_s == day_s) & ((hours.to_numpy() * HOUR_S == day_s) | (day_s > DAY_S))
    elif (beyond := used & (until_s > np.where(counted, day_s, DAY_S))).any():
        row = int(beyond.argmax())
        raise sieve.error(
            row,
            f"its period ends {until_s[row] / HOUR_S:g} hours after midnight, but that day has "
            f"{day_s[row] / HOUR_S:g} in {zone}. Set 'timezone' to the place whose days are "
            "counted, such as Europe/London.",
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


def _parts_of_hours(hours: Ints, numbers: Ints, name: str, dated: Bools, sieve: Sieve) -> Periods:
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
    return Periods(np.where(is_read, hours * HOUR_S + parts * length_s, -1), length_s, hours)


def _periods_of_days(dates: Stamps, numbers: Ints, name: str, used: Bools, sieve: Sieve) -> Periods:
    """A whole day shows how long its periods are. Markets shorten them, but never lengthen them."""
    first = int(not (numbers[used] == 0).any())
    by_day = pd.Series(numbers[used] - first + 1).groupby(dates.wall_s[used])
    is_whole = by_day.nunique() > 0.75 * by_day.max()
    shown_s = by_day.max().map(_LENGTH_S).where(is_whole).astype(float).cummin().ffill().bfill()
    named_s = [s for words, s in _NAMED_LENGTH_S.items() if re.search(words, squash(name))]
    if shown_s.isna().all() and not named_s:
        raise sieve.error(
            int(numbers.argmax()),
            f"cannot tell how long the periods in {quote(name)} are. Give at least one whole day, "
            f"of 24, 48, 96, 144 or 288 periods. {_WRITE_TIMES}",
        )
    usual_s = named_s[0] if shown_s.isna().all() else shown_s.iloc[-1]
    by_row_s = shown_s.reindex(dates.wall_s, method="ffill").fillna(usual_s)
    length_s = by_row_s.to_numpy().astype(np.int64)
    minutes = " and then ".join(str(s // 60) for s in np.unique(length_s[used])[::-1])
    sieve.warn(
        f"read {quote(name)} as numbering periods of {minutes} minutes, with period {first} "
        "starting at midnight"
    )
    if first == 1 and numbers[used].max(initial=0) in (24, 25) and (length_s == HOUR_S).all():
        return Periods(numbers * HOUR_S, HOUR_S, numbers)  # clock changes have more forms in hours
    return Periods(np.where(numbers >= first, (numbers - first) * length_s, -1), length_s)
