"""Reading a series' rows: each one's value, and the interval in UTC that the value holds for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, RowFilter, quote
from sunport.data.readers.series.gaps_and_duplicates import Pieces, pieces_of
from sunport.data.readers.series.multiple_series import refuse_several_series
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.column_names import has_role, names_a_start, normalise_name
from sunport.data.readers.tables.columns import (
    drop_unreadable,
    drop_unreadable_stamps,
    find_time_columns,
    full_stamp_columns,
    holds_period_numbers,
    stamp_cells,
    usual_columns,
)
from sunport.data.readers.tables.numbers import read_numbers
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times import interval_ends, intervals, numbered_periods
from sunport.data.readers.times.local_to_utc import column_zone, row_zones, series_zone, to_utc
from sunport.data.readers.times.numbered_periods import NumberedPeriods
from sunport.data.readers.times.ranges import split_ranges
from sunport.data.readers.times.timestamps import Stamps, date_text, read_stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S
from sunport.support.arrays import Bools


@dataclass(frozen=True)
class TimedRows:
    """The cells of a series' time and value columns. Call `pick`, then `pieces`.

    Between the two, a reader may drop rows through `sieve`, such as other countries' prices.
    """

    table: Table
    source: SeriesSource
    time_columns: tuple[int, ...]
    end_columns: tuple[int, ...]
    full_time_columns: list[int]  # whole timestamps, to check a date and period number against
    cells: dict[int, list[Cell]]
    sieve: RowFilter

    @classmethod
    def pick(
        cls, table: Table, source: SeriesSource, wanted: Iterable[int], audit: Audit
    ) -> "TimedRows":
        time, end = find_time_columns(table, source)
        zones = usual_columns(table, "timezone") + usual_columns(table, "departure_zone")
        full_times = full_stamp_columns(table, time[0]) if len(time) > 1 else []
        columns = [*time, *end, *full_times, *zones, *wanted]
        return cls(table, source, time, end, full_times, *table.pick(columns, audit))

    def pieces(
        self,
        column: int,
        what: str,
        site_tz: tzinfo | None,
        lowest: float = -np.inf,
        large: bool = False,
    ) -> Pieces:
        """Read a column's values and their intervals, dropping rows with a value below `lowest`.

        `what` names the value in messages. `large` is as for `read_numbers`.
        """
        table, source, sieve = self.table, self.source, self.sieve
        if not table.has_header:
            time_names = " and ".join(table.names[c] for c in self.time_columns)
            sieve.warn(
                f"has no header, so the time is read from {time_names} and the {what} "
                f"from {table.names[column]}. Check 'columns' and 'stamps'"
            )
        values, missing = read_numbers(self.cells[column], table, source.decimal, sieve, large)
        start, end, periods = self._stamps(~missing)
        refuse_several_series(table, {column, *self.time_columns}, start, values, sieve)
        _check_times_of_day(start, sieve)
        is_single_time = not end and (periods is None or periods.are_whole_hours)
        closing = is_single_time and interval_ends.midnights_close_their_date(start)
        if closing:
            start = start.a_day_later(start.wall_s % DAY_S == 0)
            sieve.warn("00:00 comes last under each date, so it is read as 24:00")

        given = series_zone(table, self.time_columns, start, source, site_tz, sieve)
        zone = given.zone or site_tz
        zone_columns = [] if given.zone else usual_columns(table, "timezone")
        zones = row_zones(self.cells[zone_columns[0]], source, sieve) if zone_columns else []
        copies = False  # whether the column of ends only repeats the column of times
        if end:
            end_zone = column_zone(table, self.end_columns, source, site_tz, self.time_columns).zone
            own = usual_columns(table, "departure_zone") if zones else []
            end_zones = row_zones(self.cells[own[0]], source, sieve) if own else zones
            ends = to_utc(end[0], end_zones, end_zone or zone, sieve)
            same = ends.first_s == to_utc(start, zones, zone, sieve).first_s
            copies = bool(2 * (same & sieve.kept).sum() > sieve.kept.sum())
        has_ends = bool(end) and not copies
        if has_ends and source.stamps:
            sieve.warn("'stamps' has no effect, as each row states its start and its end")

        ending, guessed_end = False, None  # `ending`: each time is the end of its interval
        if not has_ends and (periods is None or periods.hours is not None):
            hours = periods.hours if periods else None
            name = table.names[self.time_columns[1 if periods else -1]]
            as_24 = interval_ends.midnights_written_as_24(start, hours)
            sign = None  # a date without a time stands for its whole day
            if start.has_clock.any():
                sign = interval_ends.sign_in_file(name, table.preamble, as_24, copies, closing)
            ending = interval_ends.decide(sign, as_24, hours is not None, source.stamps, sieve)
            if not sign and not source.stamps and not periods:
                if not names_a_start(name):
                    ending = interval_ends.span_whole_days(start, zone, site_tz, sieve)
                guessed_end = ending
        if periods and zone:
            start = numbered_periods.counted_from_midnight(
                start, periods, ending, ~missing, zone, sieve
            )
        if periods and ending and not periods.are_whole_hours:
            # The hour's number names its end, but its parts count from its start.
            start, ending = replace(start, wall_s=start.wall_s - HOUR_S), False
        in_utc = intervals.ends_in_utc if ending else intervals.starts_in_utc
        instants = in_utc(start, zones, zone, sieve)
        # Rows without a value still show how long the rows beside them last.
        stamps_s = instants.at_s[sieve.kept & ~instants.skipped]

        drop_unreadable(sieve, what, self.cells[column], ~np.isnan(values), missing, "a number")
        sieve.drop(f"negative {what}", values < lowest)
        intervals.check_clock_changes(start, instants, given.is_certain, zone, sieve)
        end_s = None
        if has_ends:
            drop_unreadable_stamps(sieve, "end time", end[0])
            end_s = intervals.stated_ends_s(start, instants, end[0], ends)
        pieces = pieces_of(sieve, instants.at_s, values, stamps_s, end_s, ending)
        pieces = replace(pieces, guessed_end=guessed_end)
        if start.yearless and isinstance(zone, timezone):
            return replace(pieces, typical_offset_s=int(zone.utcoffset(None).total_seconds()))
        return pieces

    def _stamps(self, has_value: Bools) -> tuple[Stamps, list[Stamps], NumberedPeriods | None]:
        """Parse the times. Return the starts, a list of the ends if any, and any period numbers."""
        table, source, sieve = self.table, self.source, self.sieve
        first, *others = self.time_columns
        is_numbered = others and holds_period_numbers(table, others[0])
        dates: list[Cell] = [date_text(cell) for cell in self.cells[first]] if is_numbered else []
        texts, ends_share_date = ([dates], False) if is_numbered else self._stamp_cells()
        is_entsoe = normalise_name(table.names[first]).startswith("mtu")
        day_first = True if is_entsoe and source.day_first is None else source.day_first
        start, *end = read_stamps(texts, day_first, source.swap_day_month, sieve)
        periods, mapped = None, normalise_name(source.columns.get("time", ""))
        if is_numbered:
            numbers = [(table.names[column], self.cells[column]) for column in others]
            periods = numbered_periods.read_periods(start, numbers, has_value, source, sieve)
            start = start.at(periods.clock_s)
            for column in self.full_time_columns:
                name, cells = table.names[column], self.cells[column]
                numbered_periods.check_against_stamps(periods, name, cells, sieve)
        elif has_role(name := table.names[first], "period") and normalise_name(name) not in mapped:
            sieve.warn(
                f"read the time from {quote(name)}, and not from the date beside it. "
                "Check 'columns' and 'stamps'"
            )
        drop_unreadable_stamps(sieve, "time", start)
        if ends_share_date:
            # An earlier end is the next day's. Autumn goes back only an hour.
            end = [end[0].a_day_later(end[0].wall_s < start.wall_s - HOUR_S)]
        return start.only(sieve.kept), end, periods

    def _stamp_cells(self) -> tuple[list[list[Cell]], bool]:
        """The cells of the starts and of any ends, and whether each end has its start's date."""
        last = self.time_columns[-1]
        halves, share_date = split_ranges(self.cells[last])
        texts = [stamp_cells(self.cells | {last: cells}, self.time_columns) for cells in halves]
        if self.end_columns:
            shared = len(self.end_columns) == 2 and self.end_columns[0] in self.time_columns
            return [texts[0], stamp_cells(self.cells, self.end_columns)], shared
        return texts, share_date


def _check_times_of_day(start: Stamps, sieve: RowFilter) -> None:
    if not start.has_clock.any():
        twice = pd.Series(start.wall_s).duplicated().to_numpy() & sieve.kept
        if 2 * twice.sum() > sieve.kept.sum():
            index = int(twice.argmax())
            raise sieve.error(
                index,
                f"{quote(start.cells[index])} comes again, without a time of day. Write the start "
                "of each interval as HH:MM; if in a column of its own, name both, as in "
                "columns: {time: DATE+TIME}.",
            )
