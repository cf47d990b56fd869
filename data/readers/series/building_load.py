"""A building's load."""

from collections.abc import Iterable
from datetime import tzinfo

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.detection import is_seamless
from sunport.data.readers.series.gaps_and_duplicates import Pieces
from sunport.data.readers.series.join_files import weekly_series
from sunport.data.readers.series.time_series import FileSeries, Series
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.sources import LoadSource
from sunport.data.readers.tables.column_names import fits
from sunport.data.readers.tables.columns import (
    find_column,
    guessed_unit,
    unit_of,
    usual_columns,
    value_column,
)
from sunport.data.readers.tables.files import Document, documents
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import PER_KILO, power_or_energy_unit_in
from sunport.data.readers.times.zones import find_zone
from sunport.support.errors import InputError


def read_load(source: LoadSource, timezone: str) -> Series:
    """Read a building's load in kW.

    Args:
        source: The file or frame, and how to read it.
        timezone: The site's, such as `Europe/Amsterdam`. Times that state no zone are taken in it.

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
    return load_in(documents(source), source, find_zone(timezone))


def load_in(opened: Iterable[Document], source: LoadSource, site: tzinfo | None) -> FileSeries:
    return weekly_series(_read_file, opened, source, site)


def _load_column(table: Table, source: LoadSource, audit: Audit) -> int:
    """A meter's intervals may have a cost beside their energy. Any other energy beside other
    numbers may be a running total or the chargers', so the user must choose."""
    try:
        return value_column(table, source, "load_kw", "energy_kwh", "output_kw")
    except InputError:
        energies = usual_columns(table, "energy_kwh")
        amounts = [c for c, name in enumerate(table.names) if power_or_energy_unit_in(name)]
        amounts = [c for c in amounts if not fits(table.names[c], "price")]
        is_meter = len(energies) == 1 and set(amounts) <= set(energies) and is_seamless(table)
        if find_column(table, source, "load_kw") is not None or not is_meter:
            raise
    audit.warn(
        f"took {quote(table.names[energies[0]])} as the load. Name any other under 'columns'.",
        table.label,
    )
    return energies[0]


def _read_file(table: Table, source: LoadSource, site: tzinfo | None, audit: Audit) -> Pieces:
    column = _load_column(table, source, audit)
    name = table.names[column]
    unit = unit_of(table, column, source.unit, audit)
    unit = unit or guessed_unit(table, column, "load_kw" in source.columns, audit)
    if unit is None:
        raise InputError(
            f"{table.label}: the column {quote(name)} states no known unit. Set 'unit' to kW, W or "
            "MW, or to kWh, Wh or MWh for the energy of each interval. Convert any other first."
        )
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, "load", site, large=PER_KILO[unit] > 1)
    if (negative := pieces.values < 0).any():
        raise InputError(
            f"{table.label}, row {pieces.rows[negative][0]}: the load is negative, "
            f"{pieces.values[negative][0]:g} {unit}. Give what the building consumes, without "
            "subtracting what it generates; generation goes under 'solar'. If this is a code for "
            "a missing value, empty the cell."
        )
    return pieces.in_kw(unit, audit)
