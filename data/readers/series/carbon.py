"""Reading the grid's carbon intensity: the kg of CO2 emitted for each kWh that is imported."""

from datetime import tzinfo

import numpy as np

from sunport.data.readers.audit import Audit, name_rows, quote
from sunport.data.readers.series.gaps_and_duplicates import Pieces
from sunport.data.readers.series.reader import read_series
from sunport.data.readers.series.time_series import Series
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.sources import CarbonSource
from sunport.data.readers.tables.columns import value_column
from sunport.data.readers.tables.files import documents
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import carbon_unit_in
from sunport.data.readers.times.zones import find_zone
from sunport.support.errors import InputError

_DIVISORS = {
    **dict.fromkeys(("kg_per_kwh", "t_per_mwh"), 1.0),
    **dict.fromkeys(("g_per_kwh", "kg_per_mwh"), 1000.0),
    "lb_per_mwh": 1000 / 0.45359237,
}
# Lignite emits about 1.2 kg a kWh.
_MOST_PLAUSIBLE_KG_PER_KWH = 3


def read_carbon(source: CarbonSource, timezone: str) -> Series:
    """Read the grid's emissions in kg per kWh.

    Args:
        source: The file or frame, and how to read it.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        import pandas as pd
        from sunport.data.readers import CarbonSource, read_carbon

        hours = pd.date_range("2024-03-25 08:00", periods=3, freq="h")
        frame = pd.DataFrame({"time": hours, "kg_per_kwh": [0.2, 0.3, 0.4]})
        series = read_carbon(CarbonSource(frame=frame), "Europe/Amsterdam")
        print(series.mean_over(series.span_s))  # about 0.3
        ```
    """
    return read_series(carbon_pieces, documents(source), source, find_zone(timezone))


def carbon_pieces(
    table: Table, source: CarbonSource, site_tz: tzinfo | None, audit: Audit
) -> Pieces:
    column = value_column(table, source, "kg_per_kwh")
    name = table.names[column]
    mapped = "kg_per_kwh" if "kg_per_kwh" in source.columns else ""
    unit = source.unit or carbon_unit_in(name) or mapped
    mend = f"Set 'unit' to one of {', '.join(_DIVISORS)}."
    if unit not in _DIVISORS:
        raise InputError(f"{table.label}: the column {quote(name)} states no known unit. {mend}")
    pieces = TimedRows.pick(table, source, [column], audit).pieces(column, "carbon", site_tz)
    kg_per_kwh = pieces.values / _DIVISORS[unit]
    if (median := np.median(kg_per_kwh)) > _MOST_PLAUSIBLE_KG_PER_KWH:
        raise InputError(
            f"{table.label}: the median of {quote(name)} would be {median:,.4g} kg per kWh, which "
            f"no grid emits. {mend}"
        )
    if 0 < kg_per_kwh.max() < 0.002:
        audit.warn(f"carbon stays below 2 g per kWh. If that is wrong: {mend}", table.label)
    if len(odd := pieces.rows[(kg_per_kwh < 0) | (kg_per_kwh > _MOST_PLAUSIBLE_KG_PER_KWH)]):
        audit.warn(
            f"carbon is negative or over {_MOST_PLAUSIBLE_KG_PER_KWH} kg per kWh "
            f"({name_rows(odd)}). If that is a code for a missing value, empty the cells.",
            table.label,
        )
    return pieces.with_values(kg_per_kwh)
