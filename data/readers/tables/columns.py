"""Finding the column for each role: the one named under `columns`, or one with a usual name."""

import re
from collections.abc import Sequence
from datetime import UTC

from sunport.data.readers.audit import Audit, RowFilter, quote, some
from sunport.data.readers.sources import Source
from sunport.data.readers.tables.cells import Cell, cell_text, is_missing, period_numbers
from sunport.data.readers.tables.column_names import (
    has_role,
    normalise_name,
    roles_of,
    without_price_parts,
)
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import other_unit_in, power_or_energy_unit_in
from sunport.data.readers.times.ranges import split_range
from sunport.data.readers.times.stated_zones import zone_in
from sunport.data.readers.times.timestamps import (
    Stamps,
    date_text,
    is_clock_time,
    is_stamp,
    looks_like_a_time,
)
from sunport.support.arrays import Bools
from sunport.support.errors import InputError

_UNIT_COLUMNS = ("unit", "units", "uom", "unitofmeasure", "einheit", "unite")


def usual_columns(table: Table, role: str) -> list[int]:
    """The columns with a usual name for this role. Empty ones count only if all are empty."""
    named = [column for column, name in enumerate(table.names) if role in roles_of(name)]
    if role == "time" and not table.has_header:
        return _times_by_content(table)
    named = [column for column in named if _values(table, column)] or named
    if role == "arrival" and all(holds_period_numbers(table, column) for column in named):
        return _creation_times(table) or named
    return named


def find_column(table: Table, source: Source, role: str) -> int | None:
    if role in source.columns:
        return table.named(source.columns[role], f"columns.{role}")
    found = usual_columns(table, role)
    found = [column for column in found if _holds_digits(table, column)] or found
    if role == "price":
        found = without_price_parts({column: table.names[column] for column in found})
    return _single(table, role, found) if found else None


def find_stamp_columns(table: Table, source: Source, role: str) -> tuple[int, ...]:
    """Return the columns that together make a timestamp: one, a date and its time, or none."""
    if name := source.columns.get(role):
        parts = [name] if name in table.names else name.split("+", 1)
        if role == "time" and len(parts) == 2 and parts[1].strip() not in table.names:
            parts[1:] = re.split(r"(?<!UTC)(?<!GMT)\+", parts[1], maxsplit=1)
        return tuple(table.named(part, f"columns.{role}") for part in parts)
    found = _time_columns(table) if role == "time" else usual_columns(table, role)
    numbered = [c for c in found if holds_period_numbers(table, c)]
    clocks = [column for column in found if _holds_clock_times(table, column)]
    dates = [column for column in found if column not in clocks + numbered]
    clocks = clocks or [column for column in numbered if has_role(table.names[column], "hour")]
    if clocks and not dates:
        dates = [column for column in _time_columns(table) if column not in clocks]
        dates = [column for column in dates if not _holds_clock_times(table, column)]
    if not dates:
        return tuple(clocks[:1])
    if len(dates) > 1:
        dates = [column for column in dates if any(map(is_stamp, _values(table, column)))] or dates
    in_utc = [column for column in dates if zone_in(table.names[column]) is UTC]
    timed = [column for column in in_utc or dates if _has_clock(table, column)]
    date = _single(table, role, timed or in_utc or dates)
    if clocks and not _has_clock(table, date):
        return date, _single(table, role, clocks)
    return (date,)


def find_time_columns(table: Table, source: Source) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the columns of a series' times, and those of its ends if rows state both."""
    time, end = (find_stamp_columns(table, source, role) for role in ("time", "end"))
    if end and len(time) == 1:
        days = _values(table, time[0])
        is_date = len(set(days)) < len(days) and not _has_clock(table, time[0])
        time = () if is_date and (len(end) == 2 or _has_clock(table, end[0])) else time
    if not time and not end:
        raise missing_column(table, "time")
    if time and end and time != end:
        return time, end
    return _with_period(table, time or end), ()


def value_column(table: Table, source: Source, role: str, *also: str) -> int:
    """Find a series' values: the column for `role`, or else the only other column of numbers.

    That fallback is refused if the column's name suggests a role that is not among `also`.
    """
    if (column := find_column(table, source, role)) is not None:
        return column
    time, end = find_time_columns(table, source)
    others = [c for c in range(len(table.names)) if c not in time + end and _holds_digits(table, c)]
    others = [c for c in others if table.has_header or not _holds_times(table, c)]
    others = [c for c in others if normalise_name(table.names[c]) == "value"] or others
    if len(others) != 1 or roles_of(table.names[others[0]]) - {*also, "requested_kwh"}:
        raise missing_column(table, role)
    return others[0]


def unit_of(table: Table, column: int, chosen: str | None, audit: Audit) -> str | None:
    """The unit of power or energy: `chosen`, or from the column's name, top cell or unit column."""
    beside = [c for c, name in enumerate(table.names) if normalise_name(name) in _UNIT_COLUMNS]
    cells = [*table.examples(column)[:1], *(cell for c in beside for cell in table.examples(c))]
    name = table.names[column]
    named = power_or_energy_unit_in(name)
    words = {str(cell) for cell in cells if not re.search(r"\d", str(cell))}  # 3W is a flat
    units = {named} if named else set(map(power_or_energy_unit_in, words))
    stated = sorted(filter(None, units))
    if chosen and stated and stated != [chosen]:
        audit.warn(f"{quote(name)} says {some(stated)}, but 'unit' makes it {chosen}.", table.label)
    if not chosen and len(stated) > 1:
        raise InputError(
            f"{table.label}: its rows are in several units, {some(stated)}. Keep one with 'where'."
        )
    return chosen or next(iter(stated), None)


def guessed_unit(table: Table, column: int, is_mapped: bool, audit: Audit) -> str | None:
    """Guess an unstated unit, with a note: W for `Wattage`, kW if named under `columns`."""
    name = table.names[column]
    is_wattage = re.search("(?<!kilo)wattage", normalise_name(name))
    if not (is_wattage or is_mapped) or other_unit_in(name):
        return None
    unit = "W" if is_wattage else "kW"
    audit.warn(
        f"{quote(name)} states no unit, so it is read as {unit}. Set 'unit' to confirm or change "
        "that.",
        table.label,
    )
    return unit


def full_stamp_columns(table: Table, date: int) -> list[int]:
    """The columns with a date and clock time that have more distinct values than column `date`."""
    days = len(set(_values(table, date)))
    often = (c for c in range(len(table.names)) if len(set(_values(table, c))) > 1.5 * days)
    return [c for c in often if _has_clock(table, c) and _holds_dates(table, c)]


def holds_period_numbers(table: Table, column: int) -> bool:
    numbers = period_numbers(_values(table, column))
    return bool(2 * (numbers >= 0).sum() > len(numbers))


def missing_column(table: Table, role: str, instead: str = "") -> InputError:
    return InputError(
        f"{table.label}: found no column for {role} among {table.all_names()}. Name it under "
        f"'columns', as in columns: {{{role}: NAME}}, or with --columns {role}=NAME."
        + (instead and f" {instead}")
    )


def stamp_cells(picked: dict[int, list[Cell]], columns: Sequence[int]) -> list[Cell]:
    """The text of each row's timestamp, with date and time joined if they have a column each."""
    if len(columns) == 1:
        return picked[columns[0]]
    joined: list[Cell] = []
    for date, clock in zip(picked[columns[0]], picked[columns[1]], strict=True):
        day, time = date_text(date), str(clock).strip()
        joined.append("" if is_missing(day) or is_missing(time) else f"{day} {time}")
    return joined


def drop_unreadable(
    sieve: RowFilter, what: str, cells: Sequence[Cell], valid: Bools, missing: Bools, expected: str
) -> None:
    """Drop rows whose cell is empty or unreadable. If most are unreadable, refuse the column."""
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


def drop_unreadable_stamps(sieve: RowFilter, what: str, stamps: Stamps) -> None:
    expected = "a date and time such as 2024-03-31 14:30"
    drop_unreadable(sieve, what, stamps.cells, stamps.valid, stamps.missing, expected)


def _time_columns(table: Table) -> list[int]:
    """The columns that may hold a series' times: those with a usual name.

    If none of them has dates, add a first column that does. The last resort is a trading date,
    since that may be the day before delivery.
    """
    found = usual_columns(table, "time")
    if any(_holds_dates(table, column) for column in found):
        return found
    is_index = normalise_name(table.names[0]) in ("", "unnamed0", "index")
    if any(map(is_stamp, _values(table, 0))) and (is_index or (found and not _has_clock(table, 0))):
        return [0, *found]
    if any(_holds_dates(table, column) for column in usual_columns(table, "end")):
        return found
    return [*usual_columns(table, "trading_time"), *found]


def _times_by_content(table: Table) -> list[int]:
    """Without a header: the first column of dates, and the next if it has clock times."""
    # A written date comes before a number, which may only look like a Unix time.
    for column in sorted(range(len(table.names)), key=lambda one: not _holds_times(table, one)):
        cells = _values(table, column)
        if 2 * sum(map(looks_like_a_time, cells)) <= len(cells):
            continue
        if _holds_clock_times(table, column + 1) and _has_clock(table, column + 1):
            is_unix_time = re.match(r"\d{10}", cell_text(cells[0]))
            return [column] if is_unix_time else [column, column + 1]
        # A serial number can look like a time, but it never changes.
        if len(set(cells)) > 1 or _holds_times(table, column):
            return [column]
    return []


def _creation_times(table: Table) -> list[int]:
    """Columns like `Created`, to stand in for the arrival: chargers make their record then.

    Series have such columns too, so the table must have a departure and no other column of times.
    """
    if not usual_columns(table, "departure"):
        return []
    if any(_has_clock(table, column) for column in usual_columns(table, "time")):
        return []
    return [column for column in usual_columns(table, "created") if _holds_digits(table, column)]


def _with_period(table: Table, time: tuple[int, ...]) -> tuple[int, ...]:
    """Add the column that numbers the periods within a date or an hour, if there is one.

    A column of the periods' full timestamps is preferred, as a market's day may start at any hour.
    """
    is_date = len(time) == 1 and not _has_clock(table, time[0])
    stamped = full_stamp_columns(table, time[0]) if is_date else []
    if stamped := [column for column in stamped if has_role(table.names[column], "period")]:
        return (_single(table, "time", stamped),)
    if not is_date and not (len(time) == 2 and holds_period_numbers(table, time[1])):
        return time

    def distinct(*columns: int) -> int:
        return len({tuple(row[c] for c in columns if c < len(row)) for row in table.sample})

    unnamed = [time[-1] + 1] if not table.has_header and time[-1] + 2 < len(table.names) else []
    for column in usual_columns(table, "period") or unnamed:
        if holds_period_numbers(table, column) and distinct(*time, column) > 1.5 * distinct(*time):
            return (*time, column)
    return time


def _values(table: Table, column: int) -> list[Cell]:
    return [cell for cell in table.examples(column) if not is_missing(cell)]


def _has_clock(table: Table, column: int) -> bool:
    return any(":" in date_text(cell) for cell in _values(table, column))


def _holds_digits(table: Table, column: int) -> bool:
    return any(letter.isdigit() for cell in _values(table, column) for letter in str(cell))


def _holds_dates(table: Table, column: int) -> bool:
    return any(map(is_stamp, _values(table, column)[:20]))


def _holds_times(table: Table, column: int) -> bool:
    """Whether a column has dates or clock times that cannot be numbers, unlike `12.30`."""
    dates = (c for c in _values(table, column)[:20] if not cell_text(c).isdecimal())
    return _has_clock(table, column) or any(map(is_stamp, dates))


def _holds_clock_times(table: Table, column: int) -> bool:
    values = _values(table, column)[:20]
    starts = (halves[0] if (halves := split_range(cell)) else cell for cell in values)
    return 2 * sum(map(is_clock_time, starts)) > len(values)


def _single(table: Table, role: str, found: list[int]) -> int:
    """The one column among `found` for this role. Several are an error."""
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
