"""Turning a log's drivers into anonymous numbers. No message here may quote a driver's cell."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sunport.data.readers.audit import Audit, RowFilter, quote
from sunport.data.readers.sessions.car_columns import warn_with_count
from sunport.data.readers.tables.cells import Cell, cell_text, is_missing
from sunport.data.readers.tables.table import Table
from sunport.support.arrays import Ints
from sunport.support.errors import InputError

_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d[.,]\d+E\+\d+")


def require_own_column(table: Table, column: int, others: Mapping[str, Iterable[int]]) -> None:
    """Refuse a driver column that has another role too, since messages quote those roles' cells."""
    for role, columns in others.items():
        if role not in ("driver", "session_id") and column in columns:
            raise InputError(
                f"{table.label}: columns.driver is {quote(table.names[column])}, which is also the "
                f"column for {role}. Name the column of the drivers' ids or cards."
            )


def read_driver_ids(cells: list[Cell], sieve: RowFilter) -> NDArray[Any]:
    """Each row's driver as text, or None. A number is one driver however it is written."""
    id_of = {cell: id_text(cell) for cell in set(cells)}
    ids = np.array([id_of[cell] for cell in cells], dtype=object)
    warn_with_count(sieve, pd.isna(ids), "no driver")
    warn_with_count(
        sieve,
        np.array([bool(_ROUNDED_BY_A_SPREADSHEET.fullmatch(one or "")) for one in ids]),
        "a driver's id that a spreadsheet has rounded, so several drivers may count as one. "
        "Export that column as text",
    )
    return ids


def id_text(cell: Cell) -> str | None:
    if is_missing(cell):
        return None
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else cell_text(cell)
    # Spreadsheets drop the zeros of 007.
    return (text.lstrip("0") or "0") if text.isdecimal() else text


def anonymous_numbers(ids: "pd.Series[Any]", column_name: str, audit: Audit) -> Ints:
    """Number the drivers from 0 as they first appear in `ids`. A session without one gets -1."""
    numbers, drivers = pd.factorize(ids)
    sessions, column = int((numbers >= 0).sum()), f"columns.driver is {quote(column_name)}"
    if not sessions:
        raise InputError(
            f"{audit.label}: {column}, which is empty in every usable session. Name the column of "
            "the drivers' ids or cards, or leave 'driver' out."
        )
    if sessions > 1 and len(drivers) == sessions:
        audit.warn(
            f"{column}, in which no driver ever returns, so no habits can be learned. Check that "
            "it is not the id of a session."
        )
    if sessions > 1 and len(drivers) == 1:
        audit.warn(f"{column}, which has only one driver. Check that it is the right column.")
    return numbers.astype(np.int64)
