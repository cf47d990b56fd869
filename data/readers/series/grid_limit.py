"""Reading an import limit that changes with time, from a weekly schedule or from a file."""

from datetime import tzinfo

import numpy as np

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.series.gaps_and_duplicates import Pieces
from sunport.data.readers.series.power import power_pieces
from sunport.data.readers.series.reader import read_series, schedule_series
from sunport.data.readers.series.time_series import Series
from sunport.data.readers.series.weekly_schedule import week_table
from sunport.data.readers.sources import GridLimitSource, PowerSource
from sunport.data.readers.tables import columns
from sunport.data.readers.tables.files import documents
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.zones import find_zone, show_utc
from sunport.support.errors import InputError

_NO_LIMIT_KW = 1e12  # at times that a schedule does not cover


def read_grid_limit(source: GridLimitSource, timezone: str) -> Series:
    if source.schedule is None:
        return read_series(limit_pieces, documents(source), source, find_zone(timezone))
    table = np.nan_to_num(week_table(source.schedule, "limit_kw"), nan=_NO_LIMIT_KW)
    return schedule_series(table, source, find_zone(timezone), Audit("the grid limit's schedule"))


def limit_pieces(table: Table, source: PowerSource, site_tz: tzinfo | None, audit: Audit) -> Pieces:
    """Each limit holds until the next row. So refuse a file that seems to mean something else."""
    pieces = power_pieces(table, source, site_tz, audit)
    if not source.columns:
        _check_columns(table, source)
    if pieces.stamps == "end" and source.stamps is None:
        raise InputError(
            f"{table.label}: its times seem to be those at which each limit ends. Set 'stamps' to "
            "end if so, or to start if each limit holds from its time on."
        )
    ends_s = np.sort(pieces.end_s)
    gaps = (ends_s[:-1] < np.sort(pieces.start_s)[1:]) & (pieces.stamps == "both")
    blank = audit.dropped.get("no limit") or audit.dropped.get("unreadable limit")
    if (blank or gaps.any()) and "fill" not in source.model_fields_set:
        fault = f"no row covers {show_utc(ends_s[gaps.argmax()])}, where one ends"
        raise InputError(
            f"{table.label}: {'some limits are empty or not numbers' if blank else fault}. Write "
            "site.grid_limit_kw's value for the times without a lower limit, or set 'fill' to "
            "hold, so that each limit lasts until the next."
        )
    return pieces


def _check_columns(table: Table, source: PowerSource) -> None:
    """An unread column of times or numbers may say when each limit ends."""
    value = columns.value_column(table, source, "limit_kw")
    time, end = columns.find_time_columns(table, source)
    read = {value, *time, *end, *columns.usual_columns(table, "timezone")}
    for column, name in enumerate(table.names):
        has_digits = any(map(str.isdigit, "".join(map(str, table.examples(column)))))
        is_unread = column not in read and name not in source.where and has_digits
        if is_unread or (column == value and "export" in name.lower()):
            raise InputError(
                f"{table.label}: the column {quote(name)} is unclear. Name the ones to read under "
                "'columns': time, limit_kw (on import) and, if the rows have one, end."
            )
