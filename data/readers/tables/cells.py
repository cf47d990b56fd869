"""The common form of a cell, whether it comes from text, a workbook or a pandas frame."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sunport.support.arrays import Ints

Cell: TypeAlias = str | float
"""Text, or a number that a workbook or frame stored as one, which needs no parsing."""

NumberedRow: TypeAlias = tuple[int, Sequence[Cell]]
"""A row's number, as its file's editor shows it, and its cells."""

_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+")
MAX_COLUMNS = 1000
MISSING = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "n/e", "n/a", "na", "nan", "nat", "null", "none", "#n/a"}
)
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""From the wide forms that East Asian keyboards type to ASCII, for `str.translate`."""


def is_missing(cell: Cell) -> bool:
    return str(cell).strip().lower() in MISSING


def cell_text(cell: object) -> str:
    """A cell as text, with `3.0` as `3`, since spreadsheets store such names as floats."""
    text = str(cell).strip()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def period_numbers(cells: Sequence[Cell]) -> Ints:
    """Parse numbers of hours or settlement periods: whole, from 0 to 999. Other cells give -1."""
    distinct = list(set(cells))
    texts = [str(cell).translate(FULL_WIDTH).replace(",", ".") for cell in distinct]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    whole = numbers.where(numbers.between(0, 999) & (numbers % 1 == 0), -1)
    number_of = dict(zip(distinct, whole.tolist(), strict=True))
    return np.array([number_of[cell] for cell in cells], dtype=np.int64)


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, Decimal) and value.is_finite():
        value = float(value)
    if isinstance(value, int) and 2**53 < abs(value) < 1e300 and float(value) != value:
        return str(value)  # as floats, two long ids could become one
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value) if abs(value) < 1e300 else ""
    if isinstance(value, timedelta) and timedelta(0) <= value < timedelta(days=1):
        value = (datetime.min + timedelta(seconds=value.total_seconds())).time()
    if isinstance(value, datetime) and value.microsecond >= 999_000 and value.year < 2200:
        value += timedelta(milliseconds=1)  # a spreadsheet's fractions of a day fall just short
    return value.isoformat() if isinstance(value, date | time) else str(value)


def to_cells(column: "pd.Series[Any]") -> list[Cell]:
    """Convert a frame's column to cells. Times are formatted as one array, which is far faster."""
    if column.dtype.kind != "M" or not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
        return [to_cell(value) for value in column.tolist()]
    wall = column.dt.tz_localize(None)
    texts: list[Cell] = np.datetime_as_string(wall.to_numpy(), unit="s").tolist()
    if column.dt.tz is None:
        return texts
    offsets = wall - column.dt.tz_convert(None)
    minutes = (offsets.dt.total_seconds().fillna(0) // 60).astype(int).tolist()
    marks = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return ["" if t == "NaT" else f"{t}{marks[m]}" for t, m in zip(texts, minutes, strict=True)]
