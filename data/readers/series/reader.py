"""The steps that all series share: reading each file of a source, and joining them into one."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from typing import TypeAlias, TypeVar

import numpy as np

from sunport.data.readers.audit import Audit, quote, some
from sunport.data.readers.series.gaps_and_duplicates import Pieces, join
from sunport.data.readers.series.reshape import series_table
from sunport.data.readers.series.time_series import (
    DatedSeries,
    FileSeries,
    Series,
    TypicalYear,
    day_of_typical_year,
)
from sunport.data.readers.series.weekly_schedule import WeeklySchedule
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.files import Document, documents, label_of
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.zones import DAY_S, HOUR_S, find_zone, show_utc
from sunport.support.arrays import Floats
from sunport.support.errors import InputError
from sunport.support.text import counted

SourceT = TypeVar("SourceT", bound=SeriesSource)
TableReader: TypeAlias = Callable[[Table, SourceT, tzinfo | None, Audit], Pieces]
"""Reads one table in the series' own unit. The third argument is the site's zone, if known."""


def read_series(
    read_table: TableReader[SourceT],
    opened: Iterable[Document],
    source: SourceT,
    site_tz: tzinfo | None,
) -> FileSeries:
    """Read a source's files with `read_table`, and warn if their weekdays may not be the site's."""

    def read_file(document: Document, keys: SourceT, audit: Audit) -> Pieces:
        return read_table(series_table(document, keys), keys, site_tz, audit)

    series = join_files(read_file, opened, source)
    if isinstance(series, TypicalYear):
        series.audit.warn(
            "a typical year keeps its dates, so its weekends may fall on working days."
        )
    else:
        _warn_of_weekdays(source.shift_days, series.audit)
    return series


def schedule_series(table: Floats, source: SeriesSource, site_tz: tzinfo, audit: Audit) -> Series:
    """Make a series of a `week_table`, on the clock of the source's `timezone` or else the site."""
    _warn_of_weekdays(source.shift_days, audit)
    zone = find_zone(source.timezone) if source.timezone else site_tz
    return WeeklySchedule(audit, source.shift_days * DAY_S, table, zone)


def join_files(
    read: Callable[[Document, SourceT, Audit], Pieces], opened: Iterable[Document], source: SourceT
) -> FileSeries:
    """Read each file with `read`, and join them into a dated series or a typical year."""
    audit = Audit(label_of(source))
    parts = [read(file, source, audit) for file in opened]
    ending = [quote(part.label) for part in parts if part.guessed_end]
    if ending and any(part.guessed_end is False for part in parts):
        # If some files were read as ends and others as starts, they would overlap where they meet.
        audit, starts = Audit(audit.label), source.model_copy(update={"stamps": "start"})
        audit.warn(
            f"stamps seem to end their interval in {some(ending)} only, so all are read as its "
            "start. Set 'stamps' to start or end to confirm or change that."
        )
        parts = [read(file, starts, audit) for file in documents(source)]
    return _dated_or_typical(parts, source, audit)


def _dated_or_typical(parts: list[Pieces], source: SeriesSource, audit: Audit) -> FileSeries:
    typical = next((part for part in parts if part.typical_offset_s is not None), None)
    if typical and len(parts) > 1:
        raise InputError(
            f"{typical.label} is a typical year, which stands for every year. Give it as the only "
            "file."
        )
    record = join(parts, source, audit)
    if typical is None or typical.typical_offset_s is None:
        _warn_of_zeros(record)
        return record
    return in_every_year(record, source.shift_days, typical.typical_offset_s)


def in_every_year(record: DatedSeries, shift_days: int, offset_s: int = 0) -> TypicalYear:
    """Repeat a record of up to a year, by its dates on a clock `offset_s` ahead of UTC."""
    audit, shift_s, clock_s = record.audit, shift_days * DAY_S, record.edges_s + offset_s
    if (length_s := clock_s[-1] - clock_s[0]) > 366 * DAY_S:
        raise InputError(
            f"{audit.label} covers {length_s / DAY_S:,.0f} days, so it cannot stand for every "
            "year. Give one year of it, or remove 'every_year'."
        )
    step_s = 60 * int(np.gcd.reduce(np.r_[60, clock_s // 60]))
    edges_s = np.arange(clock_s[0] // step_s, clock_s[-1] // step_s + 1) * step_s
    days, seconds = np.divmod(edges_s[:-1], DAY_S)
    places = (day_of_typical_year(days) * DAY_S + seconds) // step_s
    # Where a date comes twice, as 28 February does in a leap year, the first one counts.
    places, firsts = np.unique(places, return_index=True)
    values = np.full(365 * DAY_S // step_s, np.nan)
    values[places] = record.mean_over(edges_s - offset_s - shift_s)[firsts]
    if len(places) < len(values):
        audit.warn(
            f"covers only {np.isfinite(values).sum() * step_s // HOUR_S:,} of a year's 8,760 "
            "hours. Episodes that need the others are left out."
        )
    audit.start_s = audit.end_s = None
    return TypicalYear(audit, shift_s, values, offset_s)


def _warn_of_zeros(series: DatedSeries) -> None:
    zero = np.r_[False, series.values == 0, False]
    runs_s = series.edges_s[np.flatnonzero(np.diff(zero))].reshape(-1, 2)
    spans = [
        f"{(end_s - start_s) / HOUR_S:,.6g} hours from {show_utc(start_s)}"
        for start_s, end_s in runs_s[np.diff(runs_s)[:, 0] >= DAY_S]
    ]
    if spans:
        series.audit.warn(
            f"is exactly 0 for a day or more, {counted(len(spans), 'time')}: {some(spans)}. If 0 "
            "stands for unknown there, empty those cells, so that they count as a gap."
        )


def _warn_of_weekdays(shift_days: int, audit: Audit) -> None:
    if shift_days % 7:
        audit.warn(
            f"'shift_days: {shift_days}' moves weekdays, so weekends' values fall on working days. "
            f"The nearest shift that keeps them is 'shift_days: {7 * round(shift_days / 7)}'."
        )
