"""Tables of a time and a value: reading each row's value and the interval that it holds for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, Sieve, quote
from sunport.data.readers.cells import Cell
from sunport.data.readers.columns import (
    STAMP_EXAMPLE,
    drop_unread,
    find_time_columns,
    holds_hour_numbers,
    stamp_cells,
    usual_columns,
)
from sunport.data.readers.intervals import (
    check_clock_changes,
    counted_from_midnight,
    place_ends,
    place_starts,
    stated_ends_s,
    warn_of_summer_time,
)
from sunport.data.readers.names import names_an_end, says_that_stamps_end, squash
from sunport.data.readers.numbers import read_numbers
from sunport.data.readers.placing import Clock, clock_of, place, row_zones, warn_of_zone
from sunport.data.readers.several import refuse_several_series
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.stamps import Stamps, date_text, is_stamp, read_stamps
from sunport.data.readers.stated_zones import standard_time
from sunport.data.readers.table import Table
from sunport.data.readers.timeline import Pieces, pieces_of
from sunport.data.readers.zones import DAY_S, HOUR_S, NEW_TYPICAL_YEAR_S
from sunport.support.arrays import Ints

_RANGE = re.compile(" [-\u2013] ")
_CLOCK_RANGE = re.compile(r" *(\d\d?:\d\d(?::00)?) ?[-\u2013] ?(\d\d?:\d\d(?::\d\d)?) *")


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
        time, end = find_time_columns(table, source)
        zones = usual_columns(table, "timezone") + usual_columns(table, "departure_zone")
        columns = [*time, *end, *zones, *wanted]
        return cls(table, source, time, end, *table.pick(columns, audit))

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
        texts, hours = self._stamp_cells()
        is_entsoe = squash(table.names[self.time_columns[0]]).startswith("mtu")
        day_first = True if is_entsoe and source.day_first is None else source.day_first
        start, *end = read_stamps(texts, day_first, source.swap_day_month, sieve)
        if hours is not None:
            start = start.at_hours(hours)
        drop_unread(sieve, "time", texts[0], start.valid, start.missing, STAMP_EXAMPLE)
        start = start.only(sieve.kept)
        values, missing = read_numbers(self.cells[column], table, source.decimal, sieve, large)
        refuse_several_series(table, {column, *self.time_columns}, start, values, sieve)
        _check_times_of_day(start, texts[0], sieve)
        if end and len(self.end_columns) == 2 and self.end_columns[0] in self.time_columns:
            # One date for both, so an earlier end is the next day's. Autumn goes back only an hour.
            end = [end[0].a_day_later(end[0].wall_s < start.wall_s - HOUR_S)]
        closing = not end and _midnights_close_their_date(start)
        if closing:
            start = start.a_day_later(start.wall_s % DAY_S == 0)
            sieve.warn("00:00 comes last under each date, so it is read as 24:00")

        clock = self._clock(start, site)
        zone = clock.zone or site
        zone_columns = [] if clock.zone else usual_columns(table, "timezone")
        zones = row_zones(self.cells[zone_columns[0]], source, sieve) if zone_columns else []
        copies = False
        if end:
            end_zone = (
                clock_of(table, self.end_columns, source, site, self.time_columns).zone or zone
            )
            own = usual_columns(table, "departure_zone") if zones else []
            end_zones = row_zones(self.cells[own[0]], source, sieve) if own else zones
            ends = place(end[0], end_zones, end_zone, sieve)
            same = ends.first_s == place(start, zones, zone, sieve).first_s
            copies = bool(2 * (same & sieve.kept).sum() > sieve.kept.sum())
        has_ends = bool(end) and not copies
        if has_ends and source.stamps:
            sieve.warn("'stamps' has no effect, as each row states its start and its end")
        ending = not has_ends and self._stamps_end(start, texts[0], hours, copies, closing)
        if hours is not None and zone:
            start = counted_from_midnight(start, hours, int(ending), zone, sieve)
        placed = (place_ends if ending else place_starts)(start, zones, zone, sieve)
        # Rows without a value still show how long the rows beside them last.
        stamps_s = placed.at_s[sieve.kept & ~placed.skipped]

        drop_unread(sieve, what, self.cells[column], ~np.isnan(values), missing, "a number")
        sieve.drop(f"negative {what}", values < lowest)
        check_clock_changes(start, placed, clock.is_certain, zone, texts[0], sieve)
        end_s = None
        if has_ends:
            drop_unread(sieve, "end time", texts[1], end[0].valid, end[0].missing, STAMP_EXAMPLE)
            end_s = stated_ends_s(start, placed, end[0], ends)
        pieces = pieces_of(sieve, placed.at_s, values, stamps_s, end_s, ending)
        if start.yearless and isinstance(zone, timezone):
            return replace(pieces, typical_offset_s=int(zone.utcoffset(None).total_seconds()))
        return pieces

    def _stamp_cells(self) -> tuple[list[list[Cell]], Ints | None]:
        """The cells of the starts and of any ends, and the hours if a column numbers them."""
        first, last = self.time_columns[0], self.time_columns[-1]
        if first != last and holds_hour_numbers(self.table, last):
            numbers = pd.to_numeric(pd.Series(self.cells[last], dtype=object), errors="coerce")
            hours = numbers.where(numbers.between(0, 999) & (numbers % 1 == 0), -1).to_numpy(int)
            if hours.max() > 25:
                raise self.sieve.error(
                    int(hours.argmax()),
                    f"{hours.max()} is no hour of the day. Write each start as HH:MM.",
                )
            return [[date_text(cell) for cell in self.cells[first]]], hours
        cells = self.cells
        ranges = [_CLOCK_RANGE.fullmatch(str(cell)) for cell in cells[last][:20]]
        # An offset from UTC looks the same, but does not change from row to row.
        if len({match[2] for match in ranges if match}) > 2:
            cells = cells | {last: [_CLOCK_RANGE.sub(r"\1", str(cell)) for cell in cells[last]]}
        starts = stamp_cells(cells, self.time_columns)
        if self.end_columns:
            return [starts, stamp_cells(cells, self.end_columns)], None
        halves = (_RANGE.split(str(cell)) for cell in starts[:20])
        if not any(len(pair) == 2 and all(map(is_stamp, pair)) for pair in halves):
            return [starts], None
        pairs = [[*_RANGE.split(str(cell), maxsplit=1), ""] for cell in starts]
        return [[pair[0] for pair in pairs], [pair[1] for pair in pairs]], None

    def _stamps_end(
        self, stamps: Stamps, cells: list[Cell], hours: Ints | None, equal_ends: bool, closing: bool
    ) -> bool:
        """Whether stamps end their interval: by the key, or else by what the file shows."""
        sieve, chosen, name = (
            self.sieve,
            self.source.stamps,
            self.table.names[self.time_columns[-1]],
        )
        midnights = np.flatnonzero(sieve.kept & stamps.has_clock & (stamps.wall_s % DAY_S == 0))
        late = [
            bool(re.search("(?<!:)24:00", str(cells[row]))) if hours is None else hours[row] == 24
            for row in midnights.tolist()
        ]
        signs = {
            f"the column is named {quote(name)}": names_an_end(name),
            "they equal the column of ends": equal_ends,
            "the lines above the header say so": any(
                map(says_that_stamps_end, self.table.preamble)
            ),
            "they run to 24:00 and never from 00:00": closing or (late and all(late)),
        }
        sign = next((text for text, holds in signs.items() if holds), None)
        if not stamps.has_clock.any():
            sign = None  # a date stands for its whole day
        if chosen == "start" and sign:
            sieve.warn(f"'stamps' is start, but they seem to end their interval, as {sign}")
        if chosen:
            return chosen == "end"
        if sign:
            sieve.warn(
                f"read each stamp as the end of its interval, as {sign}. If it is the start, set "
                "'stamps' to start"
            )
        elif hours is not None and not late:
            raise sieve.error(
                0,
                "cannot tell whether the hours are numbered from 0 or from 1. Set 'stamps' to "
                "start if hour 1 begins at 01:00, or to end if it ends then.",
            )
        elif any(late):
            sieve.warn(
                "it has both 00:00 and 24:00, and each stamp is read as the start of its interval. "
                "If it is the end, set 'stamps' to end"
            )
        return sign is not None

    def _clock(self, stamps: Stamps, site: tzinfo | None) -> Clock:
        clock = clock_of(self.table, self.time_columns, self.source, site)
        warn_of_zone(self.table, clock, stamps, self.source, site, self.sieve)
        if not clock.statement:
            warn_of_summer_time(stamps, clock.zone or site, self.sieve)
        if not stamps.yearless or not self.sieve.kept.any() or not (zone := clock.zone or site):
            return clock
        fixed = standard_time(zone)
        if zone != fixed and stamps.wall_s[self.sieve.kept].min() > NEW_TYPICAL_YEAR_S + DAY_S:
            raise self.sieve.error(
                int(self.sieve.kept.argmax()),
                "the dates have no year. Add it; or, if they are part of a typical year in "
                f"standard time, set 'timezone' to {fixed}.",
            )
        self.sieve.warn(
            f"its dates have no year, so it stands for every year, in {fixed} without summer time"
        )
        return replace(clock, zone=fixed)


def _midnights_close_their_date(stamps: Stamps) -> bool:
    """Whether each 00:00 follows the last hour of its own date, in rows that go forward."""
    wall_s = stamps.wall_s[stamps.valid]
    steps_s, at_midnight = np.diff(wall_s, prepend=wall_s[:1]), wall_s % DAY_S == 0
    closing = steps_s[at_midnight] + DAY_S
    forward = 2 * (steps_s > 0).sum() > len(steps_s)
    return bool(forward and len(closing) and ((closing > 0) & (closing <= HOUR_S)).all())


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
