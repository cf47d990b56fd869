"""Tables of a time and a value: placing each row's interval in UTC, clock changes included."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, Sieve, quote
from sunport.data.readers.cells import Cell
from sunport.data.readers.columns import (
    STAMP_EXAMPLE,
    drop_unread,
    find_stamp_columns,
    missing_column,
    stamp_cells,
    to_instants,
    zone_of,
)
from sunport.data.readers.names import squash
from sunport.data.readers.numbers import read_numbers
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.stamps import Stamps, is_stamp, read_stamps
from sunport.data.readers.table import Table
from sunport.data.readers.timeline import Pieces, pieces_of
from sunport.data.readers.zones import DAY_S, Instants
from sunport.support.arrays import Ints

_RANGE = re.compile(" [-\u2013] ")


@dataclass(frozen=True)
class TimedRows:
    """The picked columns of a table with a time column. A reader may sieve them further."""

    table: Table
    source: SeriesSource
    time_columns: tuple[int, ...]
    end_columns: tuple[int, ...]
    cells: dict[int, list[Cell]]
    sieve: Sieve

    @classmethod
    def pick(
        cls, table: Table, source: SeriesSource, wanted: Iterable[int], audit: Audit
    ) -> "TimedRows":
        time = find_stamp_columns(table, source, "time")
        if not time:
            raise missing_column(table, "time")
        end = find_stamp_columns(table, source, "end")
        return cls(table, source, time, end, *table.pick([*time, *end, *wanted], audit))

    def pieces(
        self,
        column: int,
        what: str,
        site: tzinfo | None,
        lowest: float = -np.inf,
        large: bool = False,
    ) -> Pieces:
        """Read one column's values, each with the time that it holds for."""
        table, source, sieve = self.table, self.source, self.sieve
        texts = self._start_and_end_cells()
        is_entsoe = squash(table.names[self.time_columns[0]]).startswith("mtu")
        day_first = True if is_entsoe and source.day_first is None else source.day_first
        start, *end = read_stamps(texts, day_first, sieve)
        drop_unread(sieve, "time", texts[0], start.valid, start.missing, STAMP_EXAMPLE)
        _check_times_of_day(start, texts[0], sieve)
        zone = zone_of(table, self.time_columns, source) or site
        starts = to_instants(start, zone, sieve)
        start_s = _in_file_order(starts, np.flatnonzero(sieve.kept))
        # Rows without a value still show how long the rows beside them last.
        stamped = sieve.kept & ~starts.skipped

        values, missing = read_numbers(self.cells[column], table, source.decimal, sieve, large)
        drop_unread(sieve, what, self.cells[column], ~np.isnan(values), missing, "a number")
        sieve.drop(f"negative {what}", values < lowest)
        if (impossible := starts.skipped & sieve.kept).any():
            index = int(impossible.argmax())
            raise sieve.error(
                index,
                f"{quote(texts[0][index])} does not exist in {zone}, where the clock goes forward "
                "then. Set 'timezone' to the file's own, such as UTC or UTC+1.",
            )
        if not end:
            return pieces_of(sieve, start_s, values, stamps_s=start_s[stamped])
        drop_unread(sieve, "end time", texts[1], end[0].valid, end[0].missing, STAMP_EXAMPLE)
        ends = to_instants(end[0], zone_of(table, self.end_columns, source) or zone, sieve)
        end_s = np.where(ends.first_s > start_s, ends.first_s, ends.last_s)
        # Both of autumn's 02:00 rows say that they end at 03:00.
        by_clock_s = start_s + end[0].wall_s - start.wall_s
        end_s = np.where(starts.repeated & (by_clock_s > start_s), by_clock_s, end_s)
        if len(self.end_columns) == 2 and self.end_columns[0] in self.time_columns:
            end_s[end_s <= start_s] += DAY_S  # one date for both, so 00:00 ends the day
        # An end such as 00:59 or 00:59:59 names the last minute or second.
        length_s = end_s - start_s
        end_s += np.select([length_s % 300 == 299, length_s % 900 == 840], [1, 60])
        sieve.drop("end not after start", end_s <= start_s)
        return pieces_of(sieve, start_s, values, end_s=end_s)

    def _start_and_end_cells(self) -> list[list[Cell]]:
        starts = stamp_cells(self.cells, self.time_columns)
        if self.end_columns:
            return [starts, stamp_cells(self.cells, self.end_columns)]
        halves = (_RANGE.split(str(cell)) for cell in starts[:20])
        if not any(len(pair) == 2 and all(map(is_stamp, pair)) for pair in halves):
            return [starts]
        pairs = [[*_RANGE.split(str(cell), maxsplit=1), ""] for cell in starts]
        return [[pair[0] for pair in pairs], [pair[1] for pair in pairs]]


def _check_times_of_day(start: Stamps, cells: list[Cell], sieve: Sieve) -> None:
    if not start.has_clock.any():
        twice = pd.Series(start.wall_s).duplicated().to_numpy() & sieve.kept
        if 2 * twice.sum() > sieve.kept.sum():
            index = int(twice.argmax())
            raise sieve.error(
                index,
                f"{quote(cells[index])} comes again, without a time of day. Write the start of "
                "each interval as HH:MM; if in a column of its own, name both, as in "
                "columns: {time: DATE+TIME}.",
            )
    day_ends = np.zeros(len(cells), dtype=bool)
    for index in np.flatnonzero(start.wall_s % DAY_S == 0).tolist():
        day_ends[index] = "24:00" in str(cells[index])
    sieve.warn(
        "24:00 suggests that stamps mark the end of their interval, but they are read as its start",
        day_ends,
    )


def _in_file_order(starts: Instants, rows: Ints) -> Ints:
    """Tell the two passes through autumn's repeated hour apart by the order of the rows."""
    start_s = starts.first_s.copy()
    if np.sign(np.diff(start_s[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[starts.repeated[rows]]
    if not len(rows):
        return start_s
    change = np.unique((start_s[rows] + DAY_S // 4) // DAY_S, return_inverse=True)[1]
    for night in (rows[change == number] for number in range(change.max() + 1)):
        turns = np.flatnonzero(np.diff(start_s[night]) <= 0)
        if len(turns) == 1:
            later = night[turns[0] + 1 :]
        else:
            passes = pd.Series(night).groupby(start_s[night]).cumcount().to_numpy()
            later = night[passes % 2 == 1]
        start_s[later] = starts.last_s[later]
    return start_s
