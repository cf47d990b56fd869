"""Parsing numbers that may have decimal commas, thousands separators and currency signs."""

import re
from collections.abc import Sequence

import numpy as np

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.tables.cells import FULL_WIDTH, Cell, is_missing
from sunport.data.readers.tables.table import Table
from sunport.support.arrays import Bools, Floats

_DECORATION = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("€$£")) | FULL_WIDTH
_GROUPING = "[ \u00a0\u202f'\u2019]"


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}((\{group}|{_GROUPING})\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans(dict.fromkeys("," + _GROUPING)),
    ",": str.maketrans({",": "."} | dict.fromkeys("." + _GROUPING)),
}


def read_numbers(
    cells: Sequence[Cell], table: Table, decimal: str | None, sieve: RowFilter, large: bool = False
) -> tuple[Floats, Bools]:
    """Return each cell's number or NaN, and which cells are empty or say so, like `n/a`.

    `large` says that values in the thousands are usual, as in W or Wh. Then `12.500` alone is
    ambiguous, and the user must set `decimal`.
    """
    texts = {cell: _undecorated(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
    mark = decimal or _decimal_mark(texts, cells, table, sieve, large)
    spelling, to_python = _SPELLINGS[mark], _TO_PYTHON[mark]
    simple = re.compile(rf"-?\d+(\{mark}\d+)?", re.ASCII)

    def parse(text: str) -> float:
        if simple.fullmatch(text):  # most are, and translating is slow
            return float(text.replace(",", "."))
        return float(text.translate(to_python)) if spelling.fullmatch(text) else np.nan

    parsed: dict[Cell, float] = {cell: parse(text) for cell, text in texts.items()}
    values = np.array([parsed.get(cell, cell) for cell in cells], dtype=np.float64)
    # Beyond this a value is no measurement, and sums of it could overflow.
    values[~(np.abs(values) < 1e15)] = np.nan
    missing = np.zeros(len(cells), dtype=bool)
    for index in np.flatnonzero(np.isnan(values)).tolist():
        missing[index] = is_missing(cells[index])
    return values, missing


def _undecorated(cell: str) -> str:
    if cell[:1].isdigit() and cell[-1].isdigit() and cell.isascii() and "$" not in cell:
        return cell  # most are, and translating is slow
    text = cell.translate(_DECORATION).strip().lstrip("'")
    # Accountants write a negative number as (1.5) or 1.5-.
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def _proven_mark(text: str) -> str | None:
    """The decimal mark, if only one fits this number: `1,5` proves a comma, `1,500` nothing."""
    marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def _decimal_mark(
    texts: dict[str, str], cells: Sequence[Cell], table: Table, sieve: RowFilter, large: bool
) -> str:
    has_comma = any("," in text for text in texts.values())
    proofs: dict[str, str] = {}
    unsure = None
    for cell, text in texts.items():
        if "," in text or "." in text:
            if mark := _proven_mark(text):
                proofs.setdefault(mark, cell)
                if not has_comma:
                    break
            elif unsure is None and _SPELLINGS["."].fullmatch(text):
                unsure = cell
    if len(proofs) == 2:
        raise sieve.error(
            cells.index(proofs[","]),
            f"{quote(proofs[','])} has a decimal comma, but {quote(proofs['.'])} in row "
            f"{sieve.rows[cells.index(proofs['.'])]} has a point. Use one, or set 'decimal' to "
            "drop the rows with the other.",
        )
    if proofs or unsure is None:
        return next(iter(proofs), ".")
    others = (cell for row in table.sample for cell in row if isinstance(cell, str))
    elsewhere = {_proven_mark(cell) for cell in others}
    if not large and not has_comma and "," not in elsewhere:
        return "."
    comma_is_usual = "," in elsewhere or table.delimiter == ";"
    if not large and has_comma and "." not in elsewhere and comma_is_usual:
        return ","
    raise sieve.error(
        cells.index(unsure),
        f"the mark in {quote(unsure)} could be a decimal mark or group thousands. Set 'decimal' "
        "to ',' or '.'.",
    )
