"""Reading each session's energy and duration, in the various forms that logs give them."""

import re

import numpy as np

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.sources import SessionSource
from sunport.data.readers.tables.cells import Cell, is_missing
from sunport.data.readers.tables.columns import drop_unreadable
from sunport.data.readers.tables.numbers import read_numbers
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import SECONDS, duration_unit_in, energy_unit_in
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError

_WH_PER_UNIT = {"wh": 1.0, "kwh": 1e3, "mwh": 1e6}
_USUAL_STAY_S = (600, 3 * 86400)
_WITH_UNIT = re.compile(r"(.{1,40}?)([km]?wh) *", re.IGNORECASE | re.ASCII)
_DAYS = r"(?:(\d{1,4}) ?(?:days?|d),? ?)?"
_FORM = re.compile(r"\b([dhm])(?:\1|ays?|rs?|ins?)?([:.,]|(?=mm\b))(?:hh?|mm?|mins?|ss?|secs?)\b")
_DURATIONS = (
    re.compile(_DAYS + r"(\d{1,5})[:h]([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?", re.ASCII),
    re.compile(
        rf"p?{_DAYS}t?(?:(\d{{1,5}}) ?(?:h|hrs?|hours?|std),? ?)?"
        r"(?:(\d{1,6}) ?(?:m|mn|mins?|minutes?),? ?)?(?:(\d{1,8}) ?(?:s|secs?|seconds?|sek))?",
        re.ASCII,
    ),
)


def read_energy_kwh(
    table: Table,
    columns: dict[str, int],
    cells: dict[str, list[Cell]],
    source: SessionSource,
    sieve: RowFilter,
) -> Floats:
    """Read the delivered energy, or else the meter's last reading minus its first."""
    roles = ["energy_kwh"] if "energy_kwh" in columns else ["meter_start", "meter_stop"]
    names = [table.names[columns[role]] for role in roles]
    mapped = "kWh" if "energy_kwh" in source.columns else None
    either = energy_unit_in(" ".join(names)) or mapped
    amounts, unknown = [], np.zeros(len(sieve.rows), dtype=bool)
    for role, name in zip(roles, names, strict=True):
        unit = source.energy_unit or energy_unit_in(name) or either
        own = cells[role]
        wh_per_unit = np.full(len(own), _WH_PER_UNIT[unit.lower()] if unit else np.nan)
        if any(_WITH_UNIT.fullmatch(str(cell)) for cell in table.examples(columns[role])):
            own = list(own)
            for index, cell in enumerate(own):
                if match := _WITH_UNIT.fullmatch(str(cell)):
                    own[index], wh_per_unit[index] = match[1], _WH_PER_UNIT[match[2].lower()]
        values, missing = read_numbers(own, table, source.decimal, sieve, large=unit == "Wh")
        what = "energy" if role == "energy_kwh" else "meter reading"
        drop_unreadable(sieve, what, own, ~np.isnan(values), missing, "a number")
        unknown |= np.isnan(wh_per_unit)
        in_kwh = np.isnan(wh_per_unit) | (wh_per_unit == 1000)
        amounts.append(np.where(in_kwh, values, values * wh_per_unit / 1000))
    # Rounding removes the floating-point error of subtracting two large readings.
    energy_kwh = amounts[0] if len(amounts) == 1 else np.round(amounts[1] - amounts[0], 7)
    sieve.drop("zero or negative energy", energy_kwh <= 0)
    if (unknown & sieve.kept).any():
        raise InputError(
            f"{table.label}: the column {quote(names[-1])} does not state its unit. Set "
            "'energy_unit' to kWh or Wh."
        )
    if len(names) > 1:
        sieve.warn(f"took the energy as {quote(names[1])} minus {quote(names[0])}")
    return energy_kwh


def read_duration_s(
    table: Table, column: int, cells: list[Cell], source: SessionSource, sieve: RowFilter
) -> Ints:
    """Read `3:10:00`, `1 day, 2:00:00`, `3h 10m` and `PT3H10M`, or numbers in a stated unit."""
    name = table.names[column]
    form = _FORM.search(name.lower())
    # Fields start with hours, unless the name says otherwise.
    first = form[1] if form else "m" if duration_unit_in(name) == "minutes" else "h"
    written = {cell: _written_seconds(str(cell).strip().lower(), first) for cell in set(cells)}
    seconds = np.array([written[cell] for cell in cells])
    numbers, missing = read_numbers(cells, table, source.decimal, sieve)
    if (is_number := ~np.isnan(numbers) & (numbers != 0) & sieve.kept).any():
        if form and form[2] != ":":
            raise sieve.error(
                int(is_number.argmax()),
                f"by its name, {quote(name)} holds two fields and no plain number. Write them "
                "with a colon between, as in 3:10.",
            )
        if not (unit := source.duration_unit or duration_unit_in(name)):
            raise sieve.error(
                int(is_number.argmax()),
                f"the column {quote(name)} does not state its unit. Set 'duration_unit' to "
                "seconds, minutes, hours or days.",
            )
        numbers = numbers * SECONDS[unit]
    seconds = np.where(np.isnan(numbers), seconds, numbers)
    valid = np.abs(seconds) < 1e9
    drop_unreadable(sieve, "duration", cells, valid, missing, "a duration such as 3:10:00")
    median_s = np.median(seconds[sieve.kept]) if sieve.kept.any() else np.nan
    if median_s < _USUAL_STAY_S[0] or median_s > _USUAL_STAY_S[1]:
        sieve.warn(
            f"the median stay is {median_s / 60:,.4g} minutes, which looks like the wrong unit. "
            "Check 'duration_unit', or end the column's name with its form, such as (hh:mm)"
        )
    if "duration" not in source.columns:
        sieve.warn(f"has no departure, so {quote(name)} is taken as the time plugged in")
    return np.where(valid, seconds, 0).round().astype(np.int64)


def _written_seconds(text: str, first: str) -> float:
    """Parse a duration or return NaN. `first` is the unit of its first field: d, h or m."""
    match = next(filter(None, (form.fullmatch(text) for form in _DURATIONS)), None)
    if is_missing(text) or not match or not any(match.groups()):
        return np.nan
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    if first == "m" and text.count(":") == 1:
        hours, minutes, seconds = 0, hours, minutes
    if first == "d" and text.count(":") == 2 and match[1] is None:
        days, hours, minutes, seconds = hours, minutes, seconds, 0
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
