"""Recognising the publishers' weather files, and restoring the layout that pvlib expects.

A file that has been through a spreadsheet has other separators, quotes, padding and perhaps a
title. Its rows are written out again as the publisher had them.
"""

import csv
import re
from dataclasses import dataclass

import numpy as np

from sunport.data.readers.audit import Audit
from sunport.data.readers.tables.column_names import normalise_name
from sunport.data.readers.tables.files import Document, is_json
from sunport.support.arrays import Ints
from sunport.support.errors import InputError

_HEAD_CHARACTERS = 20_000
_MISSING_CODE = "-9999"
_NO_DATA = "it has no rows of data"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EPW_COLUMNS = 35
_EPW_VALUE_COLUMNS = (6, 13, 14, 15, 21)


@dataclass(frozen=True)
class _Layout:
    """How to recognise the parts of one publisher's file."""

    opening: str  # a pattern for the start of the file
    header: str  # for the last line before the data
    time: str  # for the time at the start of a row
    values: tuple[str, ...] = ()  # the columns whose values are used
    others: tuple[str, ...] = ()  # other names that pvlib looks up


_LAYOUTS = {
    "PVGIS": _Layout(
        r"latitude\W+decimal degrees",
        r"time(\(utc\))?,",
        r"\d{8}:\d{4},",
        ("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m"),
        ("time", "time(UTC)"),
    ),
    "NSRDB": _Layout(
        r"source\W+location id",
        r"year,month,",
        r"\d{4}(,\d\d?){4},",
        ("GHI", "DNI", "DHI", "Temperature", "Wind Speed"),
        (
            *("Year", "Month", "Day", "Hour", "Minute"),
            *("Latitude", "Longitude", "Elevation", "Time Zone", "Local Time Zone"),
        ),
    ),
    "TMY3": _Layout(
        r"\d.*\n[\s,;\"]*date\W+mm/dd/yyyy\W+time\W+hh:mm\W+etr",
        r"date\W+mm/dd/yyyy",
        r"\d\d?/\d\d?/\d{4},\d\d?:00(:00)?,",
        ("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"),
        ("Date (MM/DD/YYYY)", "Time (HH:MM)"),
    ),
    "EPW": _Layout(r"location\W.*\n[\s,;\"]*design conditions", r"data periods,", r"(\d+,){5}"),
}


def weather_format(document: Document) -> str | None:
    """The name of the publisher's format, or None for any other file."""
    if not isinstance(document.content, str):
        return None
    head = document.content[:_HEAD_CHARACTERS]
    if is_json(head):
        return "PVGIS" if '"inputs"' in head and '"location"' in head else None
    return next((name for name, layout in _LAYOUTS.items() if _opening(layout, head)), None)


def as_published(text: str, format_name: str, label: str, audit: Audit) -> tuple[str, Ints]:
    """Return the file in its publisher's layout, and the line on which each data row stood."""
    layout = _LAYOUTS[format_name]
    opening = _opening(layout, text[:_HEAD_CHARACTERS])
    rows = _rows(text, text.count("\n", 0, opening.start()) if opening else 0)
    is_header = re.compile(layout.header, re.IGNORECASE).match
    header = next((i for i, (_, row) in enumerate(rows) if is_header(",".join(row))), len(rows))
    if header >= len(rows) - 1:
        raise InputError(_NO_DATA)
    spelling = {normalise_name(name): name for name in layout.values + layout.others}
    head = [
        [spelling.get(normalise_name(c), c) for c in _trim(row)] for _, row in rows[: header + 1]
    ]
    if format_name == "EPW":
        used, width = list(_EPW_VALUE_COLUMNS), len(_trim(rows[header + 1][1]))
        passed = list(range(min(width, _EPW_COLUMNS)))
    else:
        names, width = head[-1], len(head[-1])
        used = [column for column, name in enumerate(names) if name in layout.values]
        # pvlib gets only the columns that it needs, as it fails on text or gaps in any other.
        passed = [c for c, name in enumerate(names) if name in spelling.values()]
        head[-1] = [names[column] for column in passed] + ["Int"] * (format_name == "PVGIS")
    flag = ",0" * (format_name == "PVGIS")

    lines = [re.sub(r"^([^,]*:),", r"\1 ", ",".join(row)) for row in head]
    has_time = re.compile(layout.time).match
    kept, damaged = [], []
    for number, row in rows[header + 1 :]:
        if len(row) >= width and not any(row[width:]) and has_time(",".join(row[:6]) + ","):
            for column in used:
                row[column] = row[column] if _NUMBER.fullmatch(row[column]) else _MISSING_CODE
            lines.append(",".join([row[column] for column in passed]) + flag)
            kept.append(number)
        elif row[0][:1].isdigit():  # anything else is the footer
            damaged.append(number)
    audit.drop("damaged or cut off", np.array(damaged), label)
    if len(damaged) >= len(kept):
        raise InputError(f"row {damaged[0]} has other cells" if damaged else _NO_DATA)
    return "\n".join(lines) + "\n", np.array(kept)


def _opening(layout: _Layout, head: str) -> re.Match[str] | None:
    return re.search(rf'^[ ",;\t]*{layout.opening}', head, re.IGNORECASE | re.MULTILINE)


def _rows(text: str, skipped_lines: int) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, with decimal points and without empty cells at their start."""
    middle = text[len(text) // 2 :][:2000]
    delimiter = next((mark for mark in ";\t|" if middle.count(mark) > middle.count(",") / 2), ",")
    rows = []
    for number, line in enumerate(text.split("\n")[skipped_lines:], start=skipped_lines + 1):
        cells = line.split(delimiter)
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if delimiter != "," or '"' in line or " " in line:
            cells = [cell.strip().replace(",", ".") for cell in cells]
        if any(cells):
            rows.append((number, cells if cells[0] else _trim(cells[::-1])[::-1]))
    return rows


def _trim(cells: list[str]) -> list[str]:
    return cells[: max(column for column, cell in enumerate(cells) if cell) + 1]
