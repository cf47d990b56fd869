"""Finding the column that plays each role, by the user's mapping or by its name."""

from collections.abc import Sequence
from datetime import UTC, timezone, tzinfo

import numpy as np

from sunport.data.readers.audit import Sieve, quote, some
from sunport.data.readers.cells import Cell, is_missing
from sunport.data.readers.names import fits, squash
from sunport.data.readers.sources import Source
from sunport.data.readers.stamps import Stamps, date_text, is_clock_time, is_stamp
from sunport.data.readers.table import Table
from sunport.data.readers.zones import Instants, find_zone, from_wall, zone_in_header
from sunport.support.arrays import Bools
from sunport.support.errors import InputError

STAMP_EXAMPLE = "a date and time such as 2024-03-31 14:30"


def usual_columns(table: Table, role: str) -> list[int]:
    """The columns with a usual name for this role. Empty ones yield to those with values."""
    named = [column for column, name in enumerate(table.names) if fits(name, role)]
    return [column for column in named if _values(table, column)] or named


def find_column(table: Table, source: Source, role: str) -> int | None:
    if role in source.columns:
        return _named(table, source.columns[role], role)
    found = usual_columns(table, role)
    found = [column for column in found if _holds_digits(table, column)] or found
    return _single(table, role, found) if found else None


def require_column(table: Table, source: Source, role: str) -> int:
    if (column := find_column(table, source, role)) is None:
        raise missing_column(table, role)
    return column


def find_stamp_columns(table: Table, source: Source, role: str) -> tuple[int, ...]:
    """Return the column of a stamp, or its date and time columns, or nothing."""
    if name := source.columns.get(role):
        parts = [name] if name in table.names else name.split("+", 1)
        return tuple(_named(table, part, role) for part in parts)
    found = usual_columns(table, role)
    if role == "time" and not table.names[0] and any(map(is_stamp, _values(table, 0))):
        found = found or [0]  # as pandas writes an index
    clocks = [column for column in found if _holds_clock_times(table, column)]
    dates = [column for column in found if column not in clocks]
    if clocks and not dates:
        dates = [column for column in usual_columns(table, "time") if column not in clocks]
        dates = [column for column in dates if not _holds_clock_times(table, column)]
    if not dates:
        return tuple(clocks[:1])
    if len(dates) > 1:
        dates = [column for column in dates if any(map(is_stamp, _values(table, column)))] or dates
    in_utc = [column for column in dates if zone_in_header(table.names[column]) is UTC]
    date = _single(table, role, in_utc or dates)
    if clocks and not any(":" in date_text(cell) for cell in _values(table, date)):
        return date, _single(table, role, clocks)
    return (date,)


def missing_column(table: Table, role: str) -> InputError:
    return InputError(
        f"{table.label}: found no column for {role} among {all_names(table)}. Name it under "
        f"'columns', as in columns: {{{role}: NAME}}, or with --columns {role}=NAME."
    )


def stamp_cells(picked: dict[int, list[Cell]], columns: Sequence[int]) -> list[Cell]:
    """The cells of a stamp, with date and time joined if they have a column each."""
    if len(columns) == 1:
        return picked[columns[0]]
    joined: list[Cell] = []
    for date, clock in zip(picked[columns[0]], picked[columns[1]], strict=True):
        day, time = date_text(date), str(clock).strip()
        joined.append("" if is_missing(day) or is_missing(time) else f"{day} {time}")
    return joined


def zone_of(table: Table, columns: Sequence[int], source: Source) -> tzinfo | None:
    """The zone that the columns' names state, or else the source's own."""
    own = find_zone(source.timezone) if source.timezone else None
    stated = zone_in_header(" ".join(table.names[column] for column in columns))
    # "CET" heads both clocks that change and clocks that do not; a fixed offset says which.
    if isinstance(own, timezone) and own != UTC and not isinstance(stated, timezone):
        return own
    return stated or own


def to_instants(stamps: Stamps, zone: tzinfo | None, sieve: Sieve) -> Instants:
    """Place stamps in time: by their own offset, or else in this zone."""
    bare = stamps.valid & np.isnan(stamps.offset_s)
    if zone is None and (bare & sieve.kept).any():
        raise sieve.error(
            int((bare & sieve.kept).argmax()),
            "the times carry no time zone. Give theirs with 'timezone' or --timezone, such as "
            "Europe/Amsterdam or UTC.",
        )
    first_s = stamps.wall_s - np.nan_to_num(stamps.offset_s).astype(np.int64)
    last_s, skipped = first_s.copy(), np.zeros(len(bare), dtype=bool)
    local = from_wall(stamps.wall_s[bare], zone or UTC)
    first_s[bare], last_s[bare], skipped[bare] = local.first_s, local.last_s, local.skipped
    return Instants(first_s, last_s, skipped)


def drop_unread(
    sieve: Sieve, what: str, cells: Sequence[Cell], valid: Bools, missing: Bools, expected: str
) -> None:
    """Drop rows without a value. If most cannot be read, the column is wrong and not the rows."""
    unreadable = ~valid & ~missing & sieve.kept
    if unreadable.sum() > (valid & sieve.kept).sum():
        index = int(unreadable.argmax())
        raise sieve.error(
            index,
            f"cannot read the {what} {quote(cells[index])}, nor most others. Expected {expected}. "
            "If that is the wrong column, name the right one under 'columns'.",
        )
    sieve.drop(f"no {what}", missing)
    sieve.drop(f"unreadable {what}", unreadable)


def _values(table: Table, column: int) -> list[Cell]:
    return [cell for cell in table.examples(column) if not is_missing(cell)]


def _holds_digits(table: Table, column: int) -> bool:
    return any(letter.isdigit() for cell in _values(table, column) for letter in str(cell))


def _holds_clock_times(table: Table, column: int) -> bool:
    values = _values(table, column)[:20]
    return 2 * sum(map(is_clock_time, values)) > len(values)


def _named(table: Table, name: str, role: str) -> int:
    found = [column for column, own in enumerate(table.names) if own == name.strip()] or [
        column for column, own in enumerate(table.names) if squash(own) == squash(name)
    ]
    if len(found) != 1:
        raise InputError(
            f"{table.label}: columns.{role} is {quote(name)}, but "
            f"{'several columns have' if found else 'no column has'} that name. The columns are "
            f"{all_names(table)}."
        )
    return found[0]


def _single(table: Table, role: str, found: list[int]) -> int:
    exact = [column for column in found if table.names[column].lower() == role]
    if role != "price" and len(exact) == 1:
        return exact[0]
    if len(found) > 1:
        names = some([quote(table.names[column]) for column in found], 8)
        raise InputError(
            f"{table.label}: several columns could be the {role}: {names}. Choose one under "
            f"'columns', as in columns: {{{role}: NAME}}, or with --columns {role}=NAME."
        )
    return found[0]


def all_names(table: Table) -> str:
    return some([quote(name) for name in table.names if name], 15)
