"""Reading a building's load, with a table reader that serves any series in kW."""

from datetime import tzinfo

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.series.gaps_and_duplicates import Pieces
from sunport.data.readers.series.reader import read_series
from sunport.data.readers.series.time_series import Series
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.sources import LoadSource, PowerSource
from sunport.data.readers.tables import columns
from sunport.data.readers.tables.column_names import has_role
from sunport.data.readers.tables.files import documents
from sunport.data.readers.tables.log_or_series import is_back_to_back
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import PER_KILO, power_or_energy_unit_in
from sunport.data.readers.times.zones import find_zone
from sunport.support.errors import InputError


def read_load(source: LoadSource, timezone: str) -> Series:
    """Read a building's load in kW.

    Args:
        source: The file or frame, and how to read it.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        import pandas as pd
        from sunport.data.readers import LoadSource, read_load

        hours = pd.date_range("2024-03-25 08:00", periods=3, freq="h")
        frame = pd.DataFrame({"time": hours, "load_kw": [20, 30, 40]})
        series = read_load(LoadSource(frame=frame), "Europe/Amsterdam")
        print(series.mean_over(series.span_s))  # about 30
        ```
    """
    return read_series(power_pieces, documents(source), source, find_zone(timezone))


def power_pieces(table: Table, source: PowerSource, site_tz: tzinfo | None, audit: Audit) -> Pieces:
    """Read a table of power, or of the energy in each interval, as kW. None may be negative."""
    column = _power_column(table, source, audit)
    unit = columns.unit_of(table, column, source.unit, audit)
    unit = unit or columns.guessed_unit(table, column, source.roles[-1] in source.columns, audit)
    if unit is None:
        raise InputError(
            f"{table.label}: the column {quote(table.names[column])} states no known unit. Set "
            "'unit' to kW, W or MW, or to kWh, Wh or MWh for the energy of each interval. Convert "
            "any other first."
        )
    if unit.endswith("h") and "energy_kwh" not in source.related_roles:
        raise InputError(f"{table.label}: a {source.noun} is a power. Give it in kW, not {unit}.")
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, source.noun, site_tz, large=PER_KILO[unit] > 1)
    if (negative := pieces.values < 0).any():
        raise InputError(
            f"{table.label}, row {pieces.rows[negative][0]}: the {source.noun} is negative, "
            f"{pieces.values[negative][0]:g} {unit}. {source.advice_if_negative}"
        )
    return pieces.in_kw(unit, audit)


def _power_column(table: Table, source: PowerSource, audit: Audit) -> int:
    """Find the column of values as for any series, or else in a meter's export.

    Such an export has back-to-back intervals and one column of energy, perhaps beside a cost. In
    any other table the energy may be a running total or the chargers', so the user must choose.
    """
    role = source.roles[-1]
    try:
        return columns.value_column(table, source, role, *source.related_roles)
    except InputError:
        energies = columns.usual_columns(table, "energy_kwh")
        amounts = [c for c, name in enumerate(table.names) if power_or_energy_unit_in(name)]
        amounts = [c for c in amounts if not has_role(table.names[c], "price")]
        is_meter = len(energies) == 1 and set(amounts) <= set(energies) and is_back_to_back(table)
        may_be_energy = "energy_kwh" in source.related_roles
        if columns.find_column(table, source, role) is not None or not (is_meter and may_be_energy):
            raise
    name = quote(table.names[energies[0]])
    audit.warn(f"took {name} as the {source.noun}. Name any other under 'columns'.", table.label)
    return energies[0]
