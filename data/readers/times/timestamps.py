"""Parsing dates and times in their usual formats, a whole column at once.

Cells are grouped by shape, which is their text with every digit made 0: `0000-00-00 00:00`. One
regular expression locates the fields of a shape, and the digits of all its cells are read as one
array. Unlike a parser that tries formats cell by cell, this keeps one day-month order in a file.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.tables.cells import FULL_WIDTH, MISSING, Cell
from sunport.data.readers.times.zones import DAY_S, HOUR_S, TYPICAL_YEAR, offset_of
from sunport.support.arrays import Bools, Floats, Ints

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FIRST_YEAR, _LAST_YEAR = 1971, 2199
_EXCEL_EPOCH_DAYS = 25569
_BATCH = 10_000
_LONG_WEEKEND_DAYS = 4
_SHAPE = str.maketrans("123456789\u00a0\u202f\t\u2212", "000000000   -")

_CLOCK = (
    r"(?P<hour>00?)(?:[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,]0+)?)?|(?= *[ap]\.?m))"
    r" *(?:(?P<half>[ap])\.?m\.?|uhr)?"
)
_BEFORE_CLOCK = r"(?:t|_|,? +(?:(?:at|kl\.?|um) +)?)"
_OFFSET = r"(?:utc|gmt)? ?(?P<sign>[-+])(?P<hours>00?)(?::?(?P<minutes>00))?"
_ZONE = rf" *\(?(?:{_OFFSET}|(?P<mark>[a-z]+))?\)?"
_WEEKDAY = r"'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<one>00?)(?P<between>[-/.]) ?(?P<two>00?)[-/.] ?(?P<year>0000)",
    r"(?P<one>00?)(?P<between>[/.])(?P<two>00?)[/.](?P<year>00)",
    r"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})\.? +(?P<day>00?)(?:st|nd|rd|th)?,? +(?P<year>0000)",
    r"(?P<year>0000)[- /](?P<name>[a-z]{3,9})[- /](?P<day>00?)",
)
_MONTH_NAME = f"(?P<name>(?:{'|'.join(month[:3] for month in _MONTHS)})[a-z]*)"
_WITHOUT_YEAR = (
    rf"{_MONTH_NAME}\.? (?P<day>00?)",
    rf"(?P<day>00?)\.?[- ]{_MONTH_NAME}",
    r"(?P<one>00?)(?P<between>[/.])(?P<two>00?)\.?",
)
_SPELLINGS = [
    *(re.compile(rf"{_WEEKDAY}{day}(?:{_BEFORE_CLOCK}{_CLOCK}{_ZONE})?") for day in _DATES),
    re.compile(
        r"(?P<year>0000)(?P<month>00)(?P<day>00)"
        rf"(?:[t :_](?P<hour>00):?(?P<minute>00)(?::?(?P<second>00))?{_ZONE})?"
    ),
    *(re.compile(rf"{day},? +{_CLOCK}") for day in _WITHOUT_YEAR),
    re.compile(rf"--(?P<month>00)-(?P<day>00)(?: {_CLOCK})?"),  # ISO 8601's form
]
# JavaScript adds the zone's name, in the browser's language.
_ZONE_NAME = re.compile(r"(?<=[-+]\d{4})\s\(.*\)$")
_NUMBER = re.compile(r"0+([.,]0+)?")
_UNIX_OR_COMPACT = re.compile(r"1\d{9}(\d{3}|\.\d+)?|20\d\d[01]\d[0-3]\d")
_MIDNIGHT = re.compile(r"[T ](00?:00(:00(\.0+)?)?|12:00(:00)? ?[Aa][Mm])$")
_FIELDS = ("year", "month", "day", "one", "two", "hour", "minute", "second", "hours", "minutes")


@dataclass(frozen=True)
class Stamps:
    """A column of parsed timestamps, not yet converted to UTC."""

    cells: Sequence[Cell]
    wall_s: Ints  # the time as written, in seconds since 1970
    offset_s: Floats  # from UTC, or NaN if the stamp states none
    valid: Bools
    missing: Bools
    has_clock: Bools  # false for a date without a time of day
    yearless: bool  # the dates have no year, and were put in TYPICAL_YEAR

    @property
    def naive(self) -> Bools:
        return self.valid & np.isnan(self.offset_s)

    def at(self, clock_s: Ints) -> "Stamps":
        """Add a time of day to each date. A negative `clock_s` marks its row as unreadable."""
        valid = self.valid & (clock_s >= 0)
        return replace(self, wall_s=self.wall_s + clock_s, valid=valid, has_clock=valid)

    def a_day_later(self, rows: Bools) -> "Stamps":
        return replace(self, wall_s=self.wall_s + rows * DAY_S)

    def only(self, rows: Bools) -> "Stamps":
        return replace(self, valid=self.valid & rows)


def is_clock_time(cell: Cell) -> bool:
    return bool(re.fullmatch(_CLOCK + _ZONE, _shape(_text(cell))))


def is_stamp(cell: Cell) -> bool:
    return _match(_shape(_text(cell))) is not None


def looks_like_a_time(cell: Cell) -> bool:
    """Whether a cell is a date or Unix time (s or ms). Used where there is no column name."""
    text = _text(cell)
    is_number = _NUMBER.fullmatch(_shape(text))
    return bool(_UNIX_OR_COMPACT.fullmatch(text)) if is_number else is_stamp(text)


def date_text(cell: Cell) -> str:
    """A date without its midnight. Workbooks store a date as its midnight or as a day number."""
    text = _text(cell)
    if len(text) == 5 and text.isdecimal():
        return str(np.datetime64(int(text) - _EXCEL_EPOCH_DAYS, "D"))
    return _MIDNIGHT.sub("", text) if ":" in text else text


def read_stamps(
    columns: Sequence[Sequence[Cell]], day_first: bool | None, swap: bool, sieve: RowFilter
) -> list[Stamps]:
    """Parse the time columns of one file, which all have day and month in the same order.

    `swap` exchanges the two where both are at most 12, which undoes a spreadsheet's misreading.
    """
    parts = [_Fields(cells) for cells in columns]
    if day_first is None:
        day_first = _day_comes_first(parts, sieve)
    read = [part.stamps(day_first, swap, sieve) for part in parts]
    sieve.warn("read a year such as 0014 as 2014", np.any([p.padded_year for p in parts], axis=0))
    walls_s = [stamps.wall_s[stamps.valid & sieve.kept] for stamps in read]
    if _looks_swapped(walls_s[0]) or _swapping_closes_a_gap(np.concatenate(walls_s)):
        mend = "Remove 'swap_day_month'" if swap else "If so, set 'swap_day_month' to true"
        sieve.warn(
            "day and month look swapped on days 1 to 12, as when a spreadsheet has read the dates "
            f"in another country's order. {mend}"
        )
    return read


def _months_and_days(days: Ints) -> tuple[Ints, Ints]:
    """Each date's month since 1970, and its day of the month from 0."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(np.int64), days - months.astype("datetime64[D]").astype(np.int64)


def _swapped(days: Ints) -> Ints:
    month, day = _months_and_days(days)
    first = (month - month % 12 + day).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(day < 12, first.astype(np.int64) + month % 12, days)


def _looks_swapped(wall_s: Ints) -> bool:
    """Whether swapping day and month would give far fewer months, or rows far closer to sorted."""
    days = wall_s // DAY_S
    days = days[np.diff(days, prepend=-1) != 0]
    (month, day), other = _months_and_days(days), _swapped(days)
    # A monthly series also has only early days of the month, without being swapped.
    if len(np.unique(days[other != days])) < 4 or (day.max() < 12 and len(wall_s) < 2 * len(days)):
        return False
    fewer_months = 2 * len(np.unique(_months_and_days(other)[0])) <= len(np.unique(month))
    return fewer_months or bool(3 * np.abs(np.diff(other)).sum() < np.abs(np.diff(days)).sum())


def _swapping_closes_a_gap(wall_s: Ints) -> bool:
    """Whether dates have a gap of over two weeks that swapping day and month would close."""
    days = np.unique(wall_s // DAY_S)
    if len(days) < 3 or _months_and_days(days)[1].max() < 12:
        return False
    longest_gap, swapped_gap = (np.diff(np.sort(d)).max() for d in (days, _swapped(days)))
    return bool(longest_gap > 14 and swapped_gap <= _LONG_WEEKEND_DAYS)


def _text(cell: Cell) -> str:
    if not isinstance(cell, str):
        return f"{cell:.8f}".rstrip("0").rstrip(".")
    text = cell.strip() if cell.isascii() else cell.translate(FULL_WIDTH).strip()
    return _ZONE_NAME.sub("", text) if text[-1:] == ")" else text


def _shape(text: str) -> str:
    return text[:64].translate(_SHAPE).lower()


def _shapes(texts: list[str]) -> Iterator[str]:
    """The shape of each text. Translating them as one joined string is several times faster."""
    for first in range(0, len(texts), _BATCH):
        batch = texts[first : first + _BATCH]
        shapes = "\n".join(batch).translate(_SHAPE).lower().split("\n")
        yield from shapes if len(shapes) == len(batch) else map(_shape, batch)


def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(shape) for spelling in _SPELLINGS)), None)


class _Fields:
    """The year, month, hour and other numbers of each stamp in a column.

    In a date like 03/04/2024 the order is `ambiguous`, so 3 and 4 are kept as `one` and `two`.
    """

    def __init__(self, cells: Sequence[Cell]) -> None:
        self.cells, self.texts = cells, [_text(cell) for cell in cells]
        self.number = {name: np.zeros(len(cells), dtype=np.int64) for name in _FIELDS}
        self.offset_s = np.full(len(cells), np.nan)
        self.read, self.missing, self.has_clock, self.yearless = np.zeros((4, len(cells)), bool)
        self.ambiguous, self.dotted, self.padded_year = np.zeros((3, len(cells)), bool)
        shapes: dict[str, int] = {}
        codes = np.array([shapes.setdefault(shape, len(shapes)) for shape in _shapes(self.texts)])
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(shapes, groups, strict=True):
            if shape in MISSING:
                self.missing[rows] = True
            elif len(shape) >= 64 or not shape.isascii():
                continue
            elif match := _match(shape):
                self._read_text(match, rows)
            elif _NUMBER.fullmatch(shape):
                self._read_serial_numbers(rows)

    def _read_text(self, match: re.Match[str], rows: Ints) -> None:
        found, number = match.groupdict(), self.number
        letters = np.array([self.texts[row] for row in rows.tolist()])
        digits = letters.view(np.int32).reshape(len(rows), -1)
        for name in _FIELDS:
            if found.get(name):
                start, end = match.span(name)
                place_values = 10 ** np.arange(end - start)[::-1]
                number[name][rows] = (digits[:, start:end] - ord("0")) @ place_values
        if "year" not in found:
            self.yearless[rows], number["year"][rows] = True, TYPICAL_YEAR
        elif len(found["year"]) == 2:
            number["year"][rows] += 2000
        else:  # 0014 means 2014, but many programs write the year 0001 for no date
            self.padded_year[rows] = (number["year"][rows] >= 10) & (number["year"][rows] < 100)
            number["year"][rows] += 2000 * self.padded_year[rows]
        if name := found.get("name", ""):
            months = [index for index, month in enumerate(_MONTHS, 1) if month.startswith(name)]
            number["month"][rows] = months[0] if months else 0
        self.read[rows] = True
        if half := found.get("half"):
            self.read[rows] = number["hour"][rows] <= 12
            number["hour"][rows] = number["hour"][rows] % 12 + (12 if half == "p" else 0)
        if found.get("sign"):
            offset_s = number["hours"][rows] * HOUR_S + number["minutes"][rows] * 60
            self.offset_s[rows] = -offset_s if found["sign"] == "-" else offset_s
            self.read[rows] &= offset_s <= 14 * HOUR_S
        elif found.get("mark"):
            self.offset_s[rows] = offset_of(found["mark"])
            self.read[rows] &= ~np.isnan(self.offset_s[rows])
        self.has_clock[rows] = bool(found["hour"])
        self.ambiguous[rows] = "one" in found
        self.dotted[rows] = found.get("between") == "."

    def _read_serial_numbers(self, rows: Ints) -> None:
        """Read a spreadsheet's days since 1900, or Unix seconds or milliseconds: 1990 to 2099."""
        counts = np.array([float(self.texts[row].replace(",", ".")) for row in rows.tolist()])
        is_days = counts < 1e6
        unix_s = np.where(counts > 1e11, counts / 1000, counts)
        seconds = np.where(is_days, np.round((counts - _EXCEL_EPOCH_DAYS) * DAY_S), unix_s)
        self.read[rows] = known = (seconds > 6.3e8) & (seconds < 4.1e9)
        times = pd.DatetimeIndex(np.where(known, seconds, 0).astype("int64").astype("M8[s]"))
        for name in ("year", "month", "day", "hour", "minute", "second"):
            self.number[name][rows] = getattr(times, name)
        self.offset_s[rows] = np.where(is_days, np.nan, 0)
        self.has_clock[rows] = ~is_days | (counts % 1 > 0)

    def stamps(self, day_first: bool, swap: bool, sieve: RowFilter) -> Stamps:
        number = self.number
        day = np.where(self.ambiguous, number["one" if day_first else "two"], number["day"])
        month = np.where(self.ambiguous, number["two" if day_first else "one"], number["month"])
        if (wrong := self.ambiguous & self.read & sieve.kept & (month > 12) & (day <= 12)).any():
            index = int(wrong.argmax())
            raise sieve.error(
                index,
                f"{quote(self.texts[index])} does not have the {'day' if day_first else 'month'} "
                "first, unlike other rows or 'day_first'. Write all dates in one order.",
            )
        if swap:
            day, month = np.where(day <= 12, month, day), np.where(day <= 12, day, month)
        yearless = bool(2 * self.yearless.sum() > self.read.sum())
        months = ((number["year"] - 1970) * 12 + month - 1).astype("datetime64[M]")
        dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        clock_s = number["hour"] * HOUR_S + number["minute"] * 60 + number["second"]
        valid = (
            self.read
            & (self.yearless == yearless)
            & (number["year"] >= _FIRST_YEAR)
            & (number["year"] <= _LAST_YEAR)
            & (month >= 1)
            & (month <= 12)
            & (dates.astype("datetime64[M]") == months)
            & (number["minute"] < 60)
            & (number["second"] < 60)
            & (clock_s <= DAY_S)
        )
        wall_s = np.where(valid, dates.astype(np.int64) * DAY_S + clock_s, 0)
        offset_s = np.where(valid, self.offset_s, np.nan)
        return Stamps(self.cells, wall_s, offset_s, valid, self.missing, self.has_clock, yearless)


def _day_comes_first(parts: Sequence[_Fields], sieve: RowFilter) -> bool:
    one = np.concatenate([part.number["one"] for part in parts])
    two = np.concatenate([part.number["two"] for part in parts])
    possible = (np.minimum(one, two) >= 1) & (np.maximum(one, two) <= 31)
    day_proofs = int((possible & (one > 12) & (two <= 12)).sum())
    month_proofs = int((possible & (two > 12) & (one <= 12)).sum())
    if day_proofs or month_proofs:
        return day_proofs >= month_proofs
    unsure = possible & (one != two) & (np.maximum(one, two) <= 12)
    # No country writes the month first with dots.
    unsure &= ~np.concatenate([part.dotted for part in parts])
    if unsure.any():
        column, index = divmod(int(unsure.argmax()), len(sieve.rows))
        raise sieve.error(
            index,
            f"{quote(parts[column].texts[index])} could have the day or the month first, and no "
            "other date tells. Set 'day_first' to true or false.",
        )
    return True
