"""Telling what a table holds: first by its rows, whether a log or a series, then by its names."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from sunport.data.readers.series.reshape import series_table
from sunport.data.readers.sources import (
    CarbonSource,
    LoadSource,
    PriceSource,
    SessionSource,
    Source,
    WeatherSource,
)
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.columns import usual_columns
from sunport.data.readers.tables.files import Document, is_json
from sunport.data.readers.tables.table import Table
from sunport.data.readers.weather.file_layouts import weather_format
from sunport.support.errors import InputError

SOURCES: dict[str, type[Source]] = {
    "sessions": SessionSource,
    "prices": PriceSource,
    "weather": WeatherSource,
    "load": LoadSource,
    "carbon": CarbonSource,
}
_SERIES_ROLES = {
    "prices": ("price",),
    "weather": ("kw_per_kwp", "output_kw", "wind_m_per_s"),
}
_MINUTE = re.compile(r"\d:([0-5]\d)")
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)")
_FEWEST_ROWS = 4


def kind_of(document: Document, source: Source, settings: Mapping[str, Any]) -> str:
    if weather_format(document):
        return "weather"
    if isinstance(document.content, str) and is_json(document.content):
        return "sessions"
    columns = settings.get("columns")
    mapped = set(columns) - {"time", "end"} if isinstance(columns, dict) else set()
    for kind, model in SOURCES.items():
        if mapped & set(model.roles):
            return kind
    table = series_table(document, source)
    has_stays = _has(table, "arrival") and _has(table, "departure", "duration")
    has_energy = _has(table, "energy_kwh", "meter_stop")
    if (has_stays and has_energy and not is_seamless(table)) or has_irregular_times(table):
        return "sessions"
    named = [kind for kind, roles in _SERIES_ROLES.items() if _has(table, *roles)]
    if len(named) == 1:
        return named[0]
    if named:
        raise InputError(f"{table.label} holds {' and '.join(named)}. Choose one with --kind.")
    if _has(table, "kg_per_kwh") and not _has(table, "load_kw", "energy_kwh"):
        return "carbon"
    if _has(table, "load_kw") and not _has(table, "arrival"):
        return "load"
    if _has(table, "load_kw", "energy_kwh") and is_seamless(table):
        return "load"
    if _has(table, "arrival", "departure") and not is_seamless(table):
        return "sessions"
    raise InputError(
        f"{table.label}: cannot tell what the columns {table.all_names()} hold. Say so with --kind "
        f"{'|'.join(SOURCES)}, or name them with --columns: arrival, departure and energy_kwh; or "
        "time and one of price, kw_per_kwp, load_kw and kg_per_kwh."
    )


def has_irregular_times(table: Table) -> bool:
    """A series' times lie on a grid. Cars come at any minute, and leave at any other."""
    irregular = set()
    for column in range(len(table.names)):
        clocks = (_MINUTE.search(str(cell)) for cell in table.examples(column))
        minutes = [int(clock[1]) for clock in clocks if clock]
        steps = [abs((later - earlier + 30) % 60 - 30) for earlier, later in pairwise(minutes)]
        odd = sum(60 % (step or 60) > 0 for step in steps)  # no grid has a step of 7 or 17 minutes
        if 4 * odd > len(steps) and len({minute % 5 for minute in minutes}) > 2:
            irregular.add(tuple(minutes))
    return len(irregular) + _has(table, "duration") >= 2


def _has(table: Table, *roles: str) -> bool:
    return any(usual_columns(table, role) for role in roles)


def is_seamless(table: Table) -> bool:
    """Whether most rows end just when the next, or the one before, starts."""
    cells: list[list[list[Cell]]] = [
        [table.examples(column) for column in usual_columns(table, role)]
        for role in ("arrival", "departure")
    ]
    starts, ends = (list(zip(*columns, strict=False)) for columns in cells)
    rows = list(zip(starts, ends, strict=False))
    seams = sum(_meet(one[1], other[0]) or _meet(other[1], one[0]) for one, other in pairwise(rows))
    return len(rows) >= _FEWEST_ROWS and seams > 0.8 * (len(rows) - 1)


def _meet(end: tuple[Cell, ...], start: tuple[Cell, ...]) -> bool:
    """A meter may name an interval's last minute as its end: 00:14 before a start at 00:15."""
    last, first = (_CLOCK.search(" ".join(map(str, cells))) for cells in (end, start))
    if end == start or not last or not first:
        return end == start
    minutes_apart = 60 * (int(first[1]) - int(last[1])) + int(first[2]) - int(last[2])
    return int(first[2]) % 5 == 0 and minutes_apart % (12 * 60) == 1  # AM and PM are not read
