"""A source's files as one series: a record of its own dates, or a typical year."""

from collections.abc import Callable, Iterable
from datetime import tzinfo
from typing import TypeVar

import numpy as np

from sunport.data.readers.audit import Audit, quote, some
from sunport.data.readers.series.gaps_and_duplicates import Pieces, join
from sunport.data.readers.series.plausibility import warn_of_weekdays, warn_of_zeros
from sunport.data.readers.series.reshape import series_table
from sunport.data.readers.series.time_series import FileSeries, TypicalYear
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.files import Document, documents, label_of
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.zones import DAY_S, HOUR_S, NEW_TYPICAL_YEAR_S
from sunport.support.errors import InputError

SourceT = TypeVar("SourceT", bound=SeriesSource)


def weekly_series(
    read: Callable[[Table, SourceT, tzinfo | None, Audit], Pieces],
    opened: Iterable[Document],
    source: SourceT,
    site: tzinfo | None,
) -> FileSeries:
    """Read tables of something that follows the working week."""
    series = joined_series(
        lambda file, keys, audit: read(series_table(file, keys), keys, site, audit), opened, source
    )
    if isinstance(series, TypicalYear):
        series.audit.warn(
            "a typical year keeps its dates, so its weekends may fall on working days."
        )
    else:
        warn_of_weekdays(source.shift_days, series.audit)
    return series


def joined_series(
    read: Callable[[Document, SourceT, Audit], Pieces], opened: Iterable[Document], source: SourceT
) -> FileSeries:
    audit = Audit(label_of(source))
    parts = [read(file, source, audit) for file in opened]
    ending = [quote(part.label) for part in parts if part.guessed_end]
    if ending and any(part.guessed_end is False for part in parts):
        # One guess must hold for all files, or they would overlap where they meet.
        audit, starts = Audit(audit.label), source.model_copy(update={"stamps": "start"})
        audit.warn(
            f"stamps seem to end their interval in {some(ending)} only, so all are read as its "
            "start. Set 'stamps' to start or end to confirm or change that."
        )
        parts = [read(file, starts, audit) for file in documents(source)]
    return _series_of(parts, source, audit)


def _series_of(parts: list[Pieces], source: SeriesSource, audit: Audit) -> FileSeries:
    typical = next((part for part in parts if part.typical_offset_s is not None), None)
    if typical and len(parts) > 1:
        raise InputError(
            f"{typical.label} is a typical year, which stands for every year. Give it as the only "
            "file."
        )
    record = join(parts, source, audit)
    if typical is None or typical.typical_offset_s is None:
        warn_of_zeros(record)
        return record
    shift_s, offset_s = source.shift_days * DAY_S, typical.typical_offset_s
    step_s = 60 * int(np.gcd.reduce(np.r_[60, (record.edges_s + offset_s) // 60]))
    edges_s = NEW_TYPICAL_YEAR_S - offset_s + np.arange(0, 365 * DAY_S + 1, step_s)
    values = record.mean_over(edges_s - shift_s)
    if record.edges_s[-1] - record.edges_s[0] < 365 * DAY_S:
        audit.warn(
            f"covers only {np.isfinite(values).sum() * step_s // HOUR_S:,} of a year's 8,760 "
            "hours. Episodes that need the others are left out."
        )
    audit.start_s = audit.end_s = None
    return TypicalYear(audit, shift_s, values, offset_s)
