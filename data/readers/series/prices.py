"""Reading electricity prices: from Ember's and ENTSO-E's exports, any other table, or a tariff."""

import re
from datetime import tzinfo

import numpy as np

from sunport.data.readers.audit import Audit, quote, some
from sunport.data.readers.series.gaps_and_duplicates import Pieces
from sunport.data.readers.series.reader import read_series, schedule_series
from sunport.data.readers.series.time_series import Series
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.series.weekly_schedule import week_table
from sunport.data.readers.sources import PriceSource
from sunport.data.readers.tables.column_names import normalise_name
from sunport.data.readers.tables.columns import usual_columns, value_column
from sunport.data.readers.tables.files import documents
from sunport.data.readers.tables.log_or_series import has_irregular_times
from sunport.data.readers.tables.table import Table
from sunport.data.readers.tables.units import price_unit_in
from sunport.data.readers.times.zones import find_zone
from sunport.support.arrays import Floats
from sunport.support.errors import InputError

_NUMBER = re.compile("[0-9]{1,6}")
_DIVISORS = {"per_kwh": 1, "cents_per_kwh": 100, "per_mwh": 1000}


def read_prices(source: PriceSource, timezone: str) -> Series:
    """Read prices per kWh.

    Args:
        source: The file, frame or tariff, and how to read it.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        from sunport.data.readers import PriceSource, read_prices

        source = PriceSource(file="examples/own_data/day_ahead_prices.csv")
        prices = read_prices(source, "Europe/Amsterdam")
        print(prices.mean_over(prices.span_s))  # the mean of the whole record
        ```
    """
    site_tz = find_zone(timezone)
    if source.tariff is None:
        return read_series(price_pieces, documents(source), source, site_tz)
    audit, table = Audit("the tariff"), week_table(source.tariff, "price_per_kwh")
    _warn_of_unit(table, "price_per_kwh", audit)
    return schedule_series(table, source, site_tz, audit)


def price_pieces(table: Table, source: PriceSource, site_tz: tzinfo | None, audit: Audit) -> Pieces:
    per_kwh = "price_per_kwh" in source.columns
    if not source.columns and has_irregular_times(table):
        raise InputError(
            f"{table.label} looks like a charging log: its rows start and end at any minute. Give "
            "it under 'sessions', or name its time and price under 'columns'."
        )
    column = value_column(table, source, "price_per_kwh" if per_kwh else "price")
    name = table.names[column]
    unit = source.unit or price_unit_in(name) or ("per_kwh" if per_kwh else None)
    if unit is None:
        raise InputError(
            f"{table.label}: the column {quote(name)} does not state its unit. Set 'unit' to "
            "per_kwh, per_mwh or cents_per_kwh."
        )
    places = usual_columns(table, "country") + usual_columns(table, "country_code")
    sequences = usual_columns(table, "sequence")
    rows = TimedRows.pick(table, source, [column, *places, *sequences], audit)
    if places:
        _keep_country(rows, places, source.country)
    elif source.country:
        rows.sieve.warn("'country' has no effect, as no column names a country or area")
    if sequences:
        _keep_sequence(rows, sequences[0], source.sequence)
    pieces = rows.pieces(column, "price", site_tz)
    pieces = pieces.with_values(pieces.values / _DIVISORS[unit])
    _warn_of_unit(pieces.values, "unit", audit, table.label)
    return pieces


def _keep_country(rows: TimedRows, columns: list[int], chosen: str | None) -> None:
    # A row without a time is a repeated header or a footer, so its cell names no country.
    pairs = zip(rows.cells[columns[0]], rows.cells[rows.time_columns[0]], strict=True)
    names = dict.fromkeys(str(name).strip() for name, time in pairs if _NUMBER.search(str(time)))
    distinct = {normalise_name(name): name for name in names if normalise_name(name)}
    known = some([quote(name) for name in distinct.values()], 40)
    if chosen is None:
        if len(distinct) > 1:
            raise InputError(
                f"{rows.table.label} holds prices for several places: {known}. Choose one with "
                "'country'."
            )
        return
    wanted = np.zeros(len(rows.sieve.rows), dtype=bool)
    for cells in (rows.cells[column] for column in columns):
        matches = {cell for cell in set(cells) if _area_key(str(cell)) == _area_key(chosen)}
        wanted |= np.array([cell in matches for cell in cells])
    if not wanted.any():
        raise InputError(
            f"{rows.table.label} has no prices for {quote(chosen)}. "
            f"Set 'country' to one of {known}."
        )
    rows.sieve.kept &= wanted


def _area_key(name: str) -> str:
    """An area's name in a form for comparing. ENTSO-E writes the bidding zone NL as `BZN|NL`."""
    return normalise_name(name.split("|")[-1])


def _keep_sequence(rows: TimedRows, column: int, chosen: int | None) -> None:
    """Keep one of ENTSO-E's auctions, and the rows of the days that had only one."""
    matches = (_NUMBER.search(str(cell)) for cell in rows.cells[column])
    sequence = np.array([int(match[0]) if match else -1 for match in matches])
    present = np.unique(sequence[rows.sieve.kept & (sequence >= 0)]).tolist()
    if (chosen is None and len(present) > 1) or (present and chosen not in (None, *present)):
        raise InputError(
            f"{rows.table.label} holds the auctions with Sequence {some(present)}. Choose one "
            "with 'sequence'."
        )
    if chosen is not None:
        rows.sieve.kept &= (sequence == chosen) | (sequence < 0)


def _warn_of_unit(prices: Floats, key: str, audit: Audit, label: str | None = None) -> None:
    median, top = float(np.median(np.abs(prices))), float(np.abs(prices).max())
    if median > 3 or 0 < top < 0.005:
        audit.warn(
            f"the median price is {median:.4g} per kWh, which looks like the wrong unit unless "
            f"the currency explains it. Check '{key}'.",
            label,
        )
    elif top > max(5, 200 * median):
        audit.warn(f"a price reaches {top:,.4g} per kWh, against a median of {median:.4g}.", label)
