"""Tables of a time and a value: reading each row's value and the interval that it holds for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, Sieve, quote
from sunport.data.readers.series.gaps_and_duplicates import Pieces, pieces_of
from sunport.data.readers.series.multiple_series import refuse_several_series
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.column_names import fits, names_a_start, names_market_time, squash
from sunport.data.readers.tables.columns import (
    STAMP_EXAMPLE,
    drop_unread,
    find_time_columns,
    full_stamp_columns,
    holds_period_numbers,
    stamp_cells,
    usual_columns,
)
from sunport.data.readers.tables.numbers import read_numbers
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.interval_ends import (
    fill_days_as_ends,
    midnights_close_their_date,
    sign_of_ends,
    stamps_end,
)
from sunport.data.readers.times.intervals import (
    check_clock_changes,
    place_ends,
    place_starts,
    stated_ends_s,
    summer_time_jumps,
    warn_of_summer_time,
)
from sunport.data.readers.times.local_to_utc import Clock, clock_of, place, row_zones, warn_of_zone
from sunport.data.readers.times.numbered_periods import (
    Periods,
    check_against_stamps,
    counted_from_midnight,
    read_periods,
)
from sunport.data.readers.times.ranges import split_ranges
from sunport.data.readers.times.stated_zones import (
    MARKET_TIME,
    has_summer_time,
    is_australian,
    standard_time,
)
from sunport.data.readers.times.timestamps import Stamps, date_text, read_stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, NEW_TYPICAL_YEAR_S
from sunport.support.arrays import Bools


@dataclass(frozen=True)
class TimedRows:
    """The picked columns of a table with a time column. A reader may sieve them further."""

    table: Table
    source: SeriesSource
    time_columns: tuple[int, ...]
    end_columns: tuple[int, ...]
    rival_columns: list[int]
    cells: dict[int, list[Cell]]
    sieve: Sieve

    @classmethod
    def pick(
        cls, table: Table, source: SeriesSource, wanted: Iterable[int], audit: Audit
    ) -> "TimedRows":
        time, end = find_time_columns(table, source)
        zones = usual_columns(table, "timezone") + usual_columns(table, "departure_zone")
        rivals = full_stamp_columns(table, time[0]) if len(time) > 1 else []
        columns = [*time, *end, *rivals, *zones, *wanted]
        return cls(table, source, time, end, rivals, *table.pick(columns, audit))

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
        if not table.has_header:
            time_names = " and ".join(table.names[c] for c in self.time_columns)
            sieve.warn(
                f"has no header, so the time is read from {time_names} and the {what} "
                f"from {table.names[column]}. Check 'columns' and 'stamps'"
            )
        values, missing = read_numbers(self.cells[column], table, source.decimal, sieve, large)
        texts, start, end, periods = self._stamps(~missing)
        refuse_several_series(table, {column, *self.time_columns}, start, values, sieve)
        _check_times_of_day(start, texts[0], sieve)
        is_plain = not end and (periods is None or periods.are_whole_hours)
        closing = is_plain and midnights_close_their_date(start)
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
        ending, guessed_end = False, None
        if not has_ends and (periods is None or periods.hours is not None):
            hours = periods.hours if periods else None
            name = table.names[self.time_columns[1 if periods else -1]]
            sign = sign_of_ends(name, table.preamble, start, texts[0], hours, copies, closing)
            ending = stamps_end(sign, start, texts[0], hours, source.stamps, sieve)
            if not sign and not source.stamps and not periods:
                ending = not names_a_start(name) and fill_days_as_ends(start, zone, site, sieve)
                guessed_end = ending
        if periods and zone:
            start = counted_from_midnight(start, periods, ending, ~missing, zone, sieve)
        if periods and ending and not periods.are_whole_hours:
            # The hour's number names its end, but its parts count from its start.
            start, ending = replace(start, wall_s=start.wall_s - HOUR_S), False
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
        pieces = replace(pieces, guessed_end=guessed_end)
        if start.yearless and isinstance(zone, timezone):
            return replace(pieces, typical_offset_s=int(zone.utcoffset(None).total_seconds()))
        return pieces

    def _stamps(
        self, has_value: Bools
    ) -> tuple[list[list[Cell]], Stamps, list[Stamps], Periods | None]:
        """The cells as written, the starts, any ends, and the periods if a column numbers them."""
        table, source, sieve = self.table, self.source, self.sieve
        first, *others = self.time_columns
        is_numbered = others and holds_period_numbers(table, others[0])
        dates: list[Cell] = [date_text(cell) for cell in self.cells[first]] if is_numbered else []
        texts, ends_share_date = ([dates], False) if is_numbered else self._stamp_cells()
        is_entsoe = squash(table.names[first]).startswith("mtu")
        day_first = True if is_entsoe and source.day_first is None else source.day_first
        start, *end = read_stamps(texts, day_first, source.swap_day_month, sieve)
        periods, mapped = None, squash(source.columns.get("time", ""))
        if is_numbered:
            numbers = [(table.names[column], self.cells[column]) for column in others]
            periods = read_periods(start, numbers, has_value, source, sieve)
            start = start.at(periods.clock_s)
            for column in self.rival_columns:
                check_against_stamps(periods, table.names[column], self.cells[column], sieve)
        elif fits(name := table.names[first], "period") and squash(name) not in mapped:
            sieve.warn(
                f"read the time from {quote(name)}, and not from the date beside it. "
                "Check 'columns' and 'stamps'"
            )
        drop_unread(sieve, "time", texts[0], start.valid, start.missing, STAMP_EXAMPLE)
        if ends_share_date:
            # An earlier end is the next day's. Autumn goes back only an hour.
            end = [end[0].a_day_later(end[0].wall_s < start.wall_s - HOUR_S)]
        return texts, start.only(sieve.kept), end, periods

    def _stamp_cells(self) -> tuple[list[list[Cell]], bool]:
        """The cells of the starts and of any ends, and whether each end has its start's date."""
        last = self.time_columns[-1]
        halves = split_ranges(self.cells[last])
        texts = [
            stamp_cells(self.cells | {last: cells}, self.time_columns)
            for cells in ((halves.starts, halves.ends) if halves else (self.cells[last],))
        ]
        if self.end_columns:
            shared = len(self.end_columns) == 2 and self.end_columns[0] in self.time_columns
            return [texts[0], stamp_cells(self.cells, self.end_columns)], shared
        return texts, bool(halves and halves.share_date)

    def _clock(self, stamps: Stamps, site: tzinfo | None) -> Clock:
        clock = clock_of(self.table, self.time_columns, self.source, site)
        warn_of_zone(self.table, clock, stamps, self.source, site, self.sieve)
        if not clock.statement:
            clock = self._market_clock(clock, stamps, site)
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

    def _market_clock(self, clock: Clock, stamps: Stamps, site: tzinfo | None) -> Clock:
        """Australia's market keeps UTC+10 in every state and season, without saying so."""
        name, zone = self.table.names[self.time_columns[0]], clock.zone or site
        if (
            not (zone and names_market_time(name) and (stamps.bare & stamps.has_clock).any())
            or (standard_time(zone) == MARKET_TIME and not has_summer_time(zone))
            or usual_columns(self.table, "timezone")
            or summer_time_jumps(stamps).any()
        ):
            return clock
        said = f"{quote(name)} is AEMO's name for its market time, which is always UTC+10"
        if is_australian(zone):
            self.sieve.warn(
                f"{said}, so it is read in that and not in {zone}. If it is local time, end the "
                f"column's name with ({zone})"
            )
            return Clock(MARKET_TIME)
        # In Britain a settlement date has a period beside it, and follows the local clock.
        if not self.source.timezone and len(self.time_columns) == 1:
            self.sieve.warn(f"{said}, but it is read in {zone}. Set 'timezone' to the file's")
        return clock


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
