"""Reading a log's optional columns about each car: its port, limits, battery and request."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.sources import SessionSource
from sunport.data.readers.tables.cells import Cell, cell_text, is_missing
from sunport.data.readers.tables.numbers import read_numbers
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import PER_KILO, other_unit_in, power_or_energy_unit_in
from sunport.support.arrays import Bools, Floats
from sunport.support.errors import InputError
from sunport.support.text import counted

# Wide enough for any vehicle, lorries included. Values outside are probably in another unit.
_RANGES = {
    "max_kw": (0.1, 4000, "kW"),
    "discharge_kw": (0, 4000, "kW"),
    "capacity_kwh": (0.1, 4000, "kWh"),
    "arrival_soc": (0, 1, "of a full battery"),
    "requested_kwh": (0, 4000, "kWh"),
}
_MOST_USUAL = 1000
_PERCENT = re.compile("%|percent|pct|prozent|pourcent", re.IGNORECASE)
# As in 3, 3P, 3-phase, three phase, dreiphasig and OCPI's AC_3_PHASE.
_PHASES = re.compile(
    r"(?:ac[ _-]?)?(?:(1|one|single|ein|mono)|3|three|drei|tri)[ _-]?(?:ph?|~|phas(?:es?|ig|é))?"
)
_TWO_CAPITALS = re.compile("[A-Z]{2}")


def read_car_column(
    role: str, table: Table, column: int, cells: list[Cell], source: SessionSource, sieve: RowFilter
) -> NDArray[Any]:
    """Return each row's value. NaN, or None for a port, means to use the scenario's default."""
    if role == "port":
        return _ports(cells, sieve)
    name = table.names[column]
    if role == "phases":
        return _phases(name, cells, sieve)
    read = _state_of_charge if role == "arrival_soc" else _power_or_energy
    values, missing = read(role, name, table, cells, source, sieve)
    if role == "requested_kwh":
        # Logs write 0 or -1 where the driver asked for nothing.
        missing |= values <= 0
    low, high, unit = _RANGES[role]
    usable = (values >= low) & (values <= high) & ~missing
    advice = (
        f"Expected a number from {low:g} to {high:,g} {unit}. Name the right column under "
        "'columns', or end this one's name with its unit, such as (W), (Wh) or (%)."
    )
    _report_unusable(role, name, cells, usable, missing, advice, sieve)
    return np.where(usable, values, np.nan)


def _report_unusable(
    role: str,
    name: str,
    cells: list[Cell],
    usable: Bools,
    missing: Bools,
    advice: str,
    sieve: RowFilter,
) -> None:
    """Count the empty and the impossible cells in notes. If most are impossible, refuse them."""
    wrong = ~usable & ~missing & sieve.kept
    if wrong.sum() > (usable & sieve.kept).sum():
        index = int(wrong.argmax())
        raise sieve.error(
            index,
            f"{quote(cells[index])} cannot be a car's {role}, nor can most of {quote(name)}. "
            + advice,
        )
    outcome = "so the scenario's default applies"
    if role == "requested_kwh":
        outcome = "so no demand is stated"
    value = "number of phases" if role == "phases" else role
    warn_with_count(sieve, missing, f"no {value}, {outcome}")
    warn_with_count(sieve, wrong, f"an impossible {value}, {outcome}")


def _phases(name: str, cells: list[Cell], sieve: RowFilter) -> Floats:
    matches = {cell: _PHASES.fullmatch(cell_text(cell).lower()) for cell in set(cells)}
    counts = {cell: 1.0 if match[1] else 3.0 for cell, match in matches.items() if match}
    phases = np.array([counts.get(cell, np.nan) for cell in cells])
    missing = np.array([is_missing(cell) for cell in cells])
    advice = "Expected 1 or 3. Name the right column under 'columns'."
    _report_unusable("phases", name, cells, ~np.isnan(phases), missing, advice, sieve)
    return phases


def _ports(cells: list[Cell], sieve: RowFilter) -> NDArray[Any]:
    names = {cell: None if is_missing(cell) else cell_text(cell) for cell in set(cells)}
    # The R language writes NA for a missing value, but among ports like NB or SA it is a name.
    if any(name and _TWO_CAPITALS.fullmatch(name) for name in names.values()):
        names |= {cell: "NA" for cell in names if cell_text(cell) == "NA"}
    ports = np.array([names[cell] for cell in cells], dtype=object)
    warn_with_count(sieve, np.array([port is None for port in ports]), "no port")
    sieve.warn("took 'NA' for a port's name, not for a missing one", ports == "NA")
    return ports


def warn_with_count(sieve: RowFilter, where: Bools, what: str) -> None:
    sieve.warn(f"{counted(int((where & sieve.kept).sum()), 'session')} with {what}", where)


def _power_or_energy(
    role: str, name: str, table: Table, cells: list[Cell], source: SessionSource, sieve: RowFilter
) -> tuple[Floats, Bools]:
    wanted = _RANGES[role][2]
    unstated = source.energy_unit if role == "requested_kwh" else None
    unit = power_or_energy_unit_in(name) or other_unit_in(name) or unstated or wanted
    if unit not in PER_KILO or unit.endswith("h") != wanted.endswith("h"):
        raise InputError(
            f"{table.label}: columns.{role} is {quote(name)}, which is in {unit}. Name a column "
            f"in {wanted}."
        )
    values, missing = read_numbers(cells, table, source.decimal, sieve, large=PER_KILO[unit] > 1)
    values = values / PER_KILO[unit]
    if 2 * (values[sieve.kept] > _MOST_USUAL).sum() > np.isfinite(values[sieve.kept]).sum():
        sieve.warn(
            f"most cars' {role} is over {_MOST_USUAL:,} {wanted}. If {quote(name)} is in "
            f"{wanted[1:]}, end its name with ({wanted[1:]})"
        )
    return values, missing


def _state_of_charge(
    role: str, name: str, table: Table, cells: list[Cell], source: SessionSource, sieve: RowFilter
) -> tuple[Floats, Bools]:
    bare = [cell.rstrip("% \u00a0") if isinstance(cell, str) else cell for cell in cells]
    values, missing = read_numbers(bare, table, source.decimal, sieve)
    charged = values[sieve.kept & (values > 0)]
    # Most values decide, so that one stray 45 does not turn every share into a percentage.
    above_one = 2 * (charged > 1).sum() > len(charged)
    if not (above_one or _PERCENT.search(name) or any("%" in str(cell) for cell in cells)):
        return values, missing
    sieve.warn(f"read the {role} in {quote(name)} as percent")
    if len(charged) and not above_one:
        sieve.warn(
            f"most cars then arrive with 1% or less. If {quote(name)} holds shares from 0 to 1, "
            "take the percent out of its name"
        )
    return values / 100, missing
