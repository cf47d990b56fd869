"""Reading a siting config's paths, sites and cloud record, from inline lists or from files."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, RowFilter, quote, some
from sunport.data.readers.series.gaps_and_duplicates import Pieces, join
from sunport.data.readers.series.timed_rows import TimedRows
from sunport.data.readers.sources import Source
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.column_names import normalise_name
from sunport.data.readers.tables.columns import find_column
from sunport.data.readers.tables.files import documents, label_of
from sunport.data.readers.tables.numbers import read_numbers
from sunport.data.readers.tables.table import Table, read_table
from sunport.data.readers.times.zones import HOUR_S, find_zone
from sunport.planning.siting.config import CandidateSite, CloudSource, Farm, RoadPath, SitingConfig
from sunport.planning.siting.farm import Clouds, FarmOutput
from sunport.planning.siting.road_network import RoadNetwork
from sunport.support.arrays import Bools
from sunport.support.errors import InputError, suggest
from sunport.support.settings import validate

RowT = TypeVar("RowT", RoadPath, CandidateSite)
Located: TypeAlias = tuple[str, RowT]
"""Where a row is, such as "sites.csv, row 3", for error messages; and the row."""

_TEXT_KEYS = ("name", "paths", "supply")
_TOTALS = ("total", "totals", "grandtotal", "sum")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
# The reading for a full sky, and the code that weather services give to a sky hidden by fog.
_CLOUD_SCALES = {"percent": (100, 101), "fraction": (1, 1), "okta": (8, 9)}


def read_network(config: SitingConfig, source: str, pv_kw: float, notes: list[str]) -> RoadNetwork:
    placed_paths = _rows(config.paths, RoadPath, f"{source}: paths", notes)
    placed_sites = _rows(config.sites, CandidateSite, f"{source}: sites", notes)
    paths, sites = [path for _, path in placed_paths], [site for _, site in placed_sites]
    flows = np.array([[path.cars_per_day, path.trucks_per_day] for path in paths])
    if not flows.any():
        raise InputError(
            f"{source}: no path has any traffic. Fill in cars_per_day or trucks_per_day."
        )
    for place, site in placed_sites:
        if site.supply == "pv" and config.pv_farm is None:
            raise InputError(f"{place}: the supply is pv, but {source} has no pv_farm. Add it.")
    chargers = (config.car_charger, config.truck_charger)
    return RoadNetwork(
        path_names=[path.name for path in paths],
        demand_per_day=config.ev_share * flows,
        site_names=[site.name for site in sites],
        on_path=_on_path([path.name for path in paths], placed_sites),
        site_cost=np.array([site.cost for site in sites], float),
        limit_kw=np.array([np.inf if site.limit_kw is None else site.limit_kw for site in sites]),
        pv_fed=np.array([site.supply == "pv" for site in sites]),
        min_chargers=np.array([[s.min_car_chargers, s.min_truck_chargers] for s in sites], float),
        max_chargers=np.array([[s.max_car_chargers, s.max_truck_chargers] for s in sites], float),
        reserved_per_day=np.zeros((len(sites), 2)),
        charger_kw=np.array([charger.power_kw for charger in chargers], float),
        charger_cost=np.array([charger.cost for charger in chargers], float),
        charges_per_day=np.array([charger.charges_per_day for charger in chargers], float),
        budget=np.inf if config.budget is None else config.budget,
        pv_kw=pv_kw,
    )


def _on_path(path_names: list[str], sites: list[Located[CandidateSite]]) -> Bools:
    row_of = {name: row for row, name in enumerate(path_names)}
    on_path = np.zeros((len(path_names), len(sites)), dtype=np.bool_)
    for column, (place, site) in enumerate(sites):
        for text in site.paths:
            for name in [text] if text in row_of else map(str.strip, re.split("[;,|]", text)):
                if name not in row_of:
                    hint = suggest(name, path_names)
                    raise InputError(f"{place}: there is no path {quote(name)}. {hint:.300}")
                on_path[row_of[name], column] = True
    return on_path


def _rows(
    given: list[RowT] | Source, model: type[RowT], key: str, notes: list[str]
) -> list[Located[RowT]]:
    if isinstance(given, Source):
        audit = Audit(label_of(given))
        rows = [
            (place, validate(model, values, place))
            for table in _tables(given, key)
            for place, values in _table_rows(table, given, model, audit)
        ]
        notes += audit.notes()
    else:
        rows = [(f"{key}.{index}", row) for index, row in enumerate(given)]
    first_place: dict[str, str] = {}
    for place, row in rows:
        if row.name in first_place:
            raise InputError(
                f"{place}: the name {quote(row.name)} is also at {first_place[row.name]}. "
                "Give each one row; a site lists all its paths there, as in 'A|B'."
            )
        first_place[row.name] = place
    return rows


def _tables(source: Source, key: str) -> Iterator[Table]:
    if not source.file and source.frame is None:
        raise InputError(f"{key}: the key 'file' is missing. Add it, with the path of the table.")
    # The reader tells a header from a title by the names that it has been told to expect.
    expected = {role: role for role in source.roles} | source.columns
    for document in documents(source):
        yield read_table(document, source.model_copy(update={"columns": expected}))


def _column(table: Table, source: Source, key: str) -> int | None:
    if key not in source.columns and normalise_name(key) not in map(normalise_name, table.names):
        return None
    named = source.model_copy(update={"columns": {key: key} | source.columns})
    return find_column(table, named, key)


def _table_rows(
    table: Table, source: Source, model: type[RowT], audit: Audit
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's location, and the values of its non-empty cells."""
    columns: dict[str, int] = {}
    for key, field in model.model_fields.items():
        if (column := _column(table, source, key)) is not None:
            columns[key] = column
        elif field.is_required():
            raise _missing(table, key)
    cells, sieve = table.pick(columns.values(), audit)
    unused = [quote(name) for i, name in enumerate(table.names) if name and i not in cells]
    if unused:
        sieve.warn(f"these columns are not used: {some(unused, 8)}")

    values: dict[str, list[Any]] = {}
    for key, column in columns.items():
        texts = [_text(cell) for cell in cells[column]]
        if key in _TEXT_KEYS:
            values[key] = [(text.lower() if key == "supply" else text) or None for text in texts]
        else:
            values[key] = _numbers(key, cells[column], table, source, sieve)
    for index, number in enumerate(sieve.rows):
        row = {key: each[index] for key, each in values.items() if each[index] is not None}
        if normalise_name(row.get("name", "")) in _TOTALS:
            raise sieve.error(index, f"{quote(row['name'])} is a row of totals. Remove it.")
        yield f"{table.label}, row {number}", row


def _numbers(
    key: str, cells: list[Cell], table: Table, source: Source, sieve: RowFilter
) -> list[float | None]:
    numbers = read_numbers(cells, table, source.decimal, sieve)[0].tolist()
    dotted = [cell.strip() for cell in cells if isinstance(cell, str) and "." in cell]
    # Flows and costs run into thousands, so 88.000 is seldom 88.
    in_doubt = source.decimal is None and all(map(_MAYBE_THOUSANDS.fullmatch, dotted))
    for index, (text, number) in enumerate(zip(map(_text, cells), numbers, strict=True)):
        if text and np.isnan(number):
            raise sieve.error(index, f"{key} is {quote(text)}. Write a number.")
        if in_doubt and text in dotted and number == float(text):
            raise sieve.error(
                index,
                f"the point in {quote(text)} could be a decimal mark or group thousands. "
                "Set 'decimal' to '.' or ','.",
            )
    return [None if np.isnan(number) else number for number in numbers]


def _missing(table: Table, key: str) -> InputError:
    names = some([quote(name) for name in table.names], 15)
    return InputError(
        f"{table.label}: found no column for {key} among {names}. "
        f"Add it, or name it as in columns: {{{key}: NAME}}."
    )


def _text(cell: Cell) -> str:
    """A cell as text. A workbook holds the name 12 as 12.0, and a frame an empty cell as NaN."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip())
    return "" if np.isnan(cell) else f"{cell:.15g}"


def read_farm(farm: Farm, source: str, notes: list[str]) -> FarmOutput:
    if farm.clouds is None:
        notes.append("Cloudiness is that of Paris-Orly. Set pv_farm.clouds for the farm's own.")
        return FarmOutput.of(farm, Clouds.at_paris_orly())
    audit = Audit(label_of(farm.clouds))
    tables = _tables(farm.clouds, f"{source}: pv_farm.clouds")
    parts = [_cloud_pieces(table, farm.clouds, farm.timezone, audit) for table in tables]
    record = join(parts, farm.clouds, audit)
    notes += audit.notes()
    first_s, last_s = record.span_s
    edges_s = np.arange(first_s, last_s + 2, HOUR_S)
    midpoints = pd.to_datetime(edges_s[:-1] + HOUR_S // 2, unit="s", utc=True)
    hourly = pd.Series(record.mean_over(edges_s), midpoints, dtype=float).dropna()
    return FarmOutput.of(farm, Clouds.from_record(hourly, farm, audit.label))


def _cloud_pieces(table: Table, source: CloudSource, timezone: str, audit: Audit) -> Pieces:
    column = _column(table, source, "cloudiness")
    if column is None:
        raise _missing(table, "cloudiness")
    rows = TimedRows.pick(table, source, [column], audit)
    pieces = rows.pieces(column, "cloudiness", find_zone(timezone), lowest=0)
    overcast, hidden = _CLOUD_SCALES[source.unit]
    if (beyond := pieces.values > hidden).any():
        raise InputError(
            f"{table.label}, row {pieces.rows[beyond][0]}: a cloudiness of "
            f"{pieces.values[beyond][0]:g} is too high for the unit {source.unit}. Check 'unit'."
        )
    if pieces.values.max() < overcast / 8:
        audit.warn(f"no sky is even an eighth covered. Check that 'unit' is {source.unit}.")
    return pieces.with_values(np.minimum(pieces.values / overcast, 1))
