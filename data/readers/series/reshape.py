"""Reshaping a series' table to one row for each time, with the date in a single column."""

import re
from collections.abc import Iterator, Sequence

from sunport.data.readers.sources import Source
from sunport.data.readers.tables.cells import Cell, is_missing
from sunport.data.readers.tables.column_names import normalise_name, times_of_day
from sunport.data.readers.tables.columns import usual_columns
from sunport.data.readers.tables.files import Document
from sunport.data.readers.tables.table import Table, read_table
from sunport.data.readers.times.timestamps import date_text, is_stamp
from sunport.support.errors import InputError


def series_table(document: Document, source: Source) -> Table:
    table = read_table(document, source)
    if "time" not in source.columns:
        table = _with_date_joined(table)
    return table if _has_column_of_values(table, source) else _with_a_row_for_each_time(table)


def _has_column_of_values(table: Table, source: Source) -> bool:
    """Whether one column holds the values. If so, columns like P1 to P30 are ports, not times."""
    roles = set(source.roles) - {"time", "end"}
    if mapped := {normalise_name(name) for role, name in source.columns.items() if role in roles}:
        return bool(mapped & set(map(normalise_name, table.names)) - {"value"})
    return any(table.examples(c) for role in roles for c in usual_columns(table, role))


def _with_date_joined(table: Table) -> Table:
    """Merge year, month and day columns into one, and hour and minute too. The year is optional."""
    roles = ("year", "month", "day", "hour", "minute")
    at = {role: found[0] for role in roles if (found := usual_columns(table, role))}
    has_stamps = any(is_stamp(cell) for row in table.sample[:5] for cell in row)
    if has_stamps or not {"month", "day"} <= set(at):
        return table
    others = [column for column in range(len(table.names)) if column not in at.values()]

    def join(row: Sequence[Cell]) -> Iterator[list[Cell]]:
        part = {role: str(row[at[role]]).strip().removesuffix(".0").zfill(2) for role in at}
        cells: list[Cell] = [f"{part.get('year', '-')}-{part['month']}-{part['day']}"]
        if "hour" in at:
            cells.append(f"{part['hour']}:{part['minute']}" if "minute" in at else row[at["hour"]])
        yield [*cells, *(row[column] for column in others)]

    names = ["date", *([table.names[at["hour"]]] if "hour" in at else [])]
    return table.converted([*names, *(table.names[column] for column in others)], join)


def _has_times_of_day(table: Table) -> bool:
    """Whether rows have their own times of day. Dates in UTC show up to two, like 22:00, 23:00."""
    texts = ([str(cell) for cell in table.examples(c)] for c in usual_columns(table, "time"))
    return any(len({*re.findall(r"(?<![-+:\d])\d\d?:\d\d", " ".join(t))}) > 2 for t in texts)


def _with_a_row_for_each_time(table: Table) -> Table:
    """Unfold a table with a row for each day and a column for each time of day."""
    times = times_of_day(table.names)
    if not times or _has_times_of_day(table):
        return table
    others = [column for column in range(len(table.names)) if column not in times]
    if not any(is_stamp(date_text(cell)) for column in others for cell in table.examples(column)):
        raise InputError(
            f"{table.label} has a column for each time of day, but no date in its rows. Keep the "
            "rows of one series, one for each day, and put its date in a first column named 'date'."
        )

    def unfold(row: Sequence[Cell]) -> Iterator[list[Cell]]:
        rest = [row[column] for column in others]
        # Columns for a clock change are empty on other days. A true gap is reported as one.
        return ([*rest, time, row[at]] for at, time in times.items() if not is_missing(row[at]))

    return table.converted([*(table.names[column] for column in others), "hour", "value"], unfold)
