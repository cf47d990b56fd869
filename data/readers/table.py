"""Tables in text, workbooks and frames: finding the header, and picking columns from the rows."""

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from io import BytesIO
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, Sieve, quote, some
from sunport.data.readers.files import Document, check_row_count, is_json
from sunport.data.readers.names import roles_of, squash
from sunport.data.readers.sources import Source
from sunport.support.errors import InputError

Cell: TypeAlias = str | float
"""A float is a number that a workbook or frame held as one, so no decimal mark applies to it."""
Row: TypeAlias = tuple[int, Sequence[Cell]]

_HEADER_SEARCH_ROWS = 100
_SAMPLE_ROWS = 200
_MAX_COLUMNS = 1000
_CUT_OFF: list[str] = ["cut off"]
_DATA_CELL = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")


@dataclass(frozen=True)
class Table:
    """Column names, the first rows, and a way to go through all rows."""

    label: str
    names: list[str]
    sample: list[Sequence[Cell]]
    rows: Callable[[], Iterable[Row]]
    delimiter: str | None = None

    def examples(self, column: int) -> list[Cell]:
        """The cells of a column that are not empty, in the first rows."""
        return [row[column] for row in self.sample if column < len(row) and row[column] != ""]

    def pick(self, wanted: Iterable[int], audit: Audit) -> tuple[dict[int, list[Cell]], Sieve]:
        """Read these columns. The others are never held, which keeps wide logs small."""
        picked: dict[int, list[Cell]] = {column: [] for column in wanted}
        adders = [(column, cells.append) for column, cells in picked.items()]
        width, numbers = len(self.names), []
        for number, row in self.rows():
            if row is _CUT_OFF:
                audit.drop("cut off midway", np.array([number]), self.label)
                continue
            if len(row) != width:
                row = self._fit(number, row)
            numbers.append(number)
            for column, add in adders:
                add(row[column])
        if not numbers:
            raise InputError(f"{self.label} has column names but no rows. Export it again.")
        return picked, Sieve(self.label, np.array(numbers), audit)

    def _fit(self, number: int, row: Sequence[Cell]) -> Sequence[Cell]:
        width = len(self.names)
        if any(str(cell).strip() for cell in row[width:]):
            raise InputError(
                f"{self.label}, row {number}: {len(row)} cells under {width} column names. Name "
                "every column, and put quotes round any cell that holds the separator, such as a "
                "number with a decimal comma."
            )
        return [*row, *[""] * (width - len(row))]


def read_table(document: Document, source: Source) -> Table:
    content, label = document.content, document.label
    if isinstance(content, pd.DataFrame):
        return _frame_table(content, label)
    if isinstance(content, bytes):
        return _workbook_table(content, label, source)
    if is_json(content):
        raise InputError(f"{label} is JSON, which is read for ACN-Data and PVGIS only. Use CSV.")
    return _text_table(content, label, source)


def table_of(label: str, names: list[str], rows: list[Row]) -> Table:
    return Table(label, names, [row for _, row in rows[:_SAMPLE_ROWS]], lambda: rows)


@dataclass(frozen=True)
class _Header:
    """A row that may be the header. The more names it has that are known, the likelier it is."""

    known: int
    filled: int
    position: int
    names: list[str]


def _find_header(rows: Iterable[Row], source: Source) -> _Header:
    mapped = {squash(part) for name in source.columns.values() for part in (name, *name.split("+"))}
    best = _Header(-1, 0, 0, [])
    for position, (_, row) in enumerate(islice(rows, _HEADER_SEARCH_ROWS)):
        names = [" ".join(str(cell).split()) for cell in row[:_MAX_COLUMNS]]
        filled = [name for name in names if name]
        if row is _CUT_OFF or 2 * sum(bool(_DATA_CELL.fullmatch(n)) for n in filled) >= len(filled):
            continue
        known = sum(squash(name) in mapped or bool(roles_of(name)) for name in filled)
        # A title is one cell, however much it sounds like a column.
        header = _Header(known if len(names) > 1 else -1, len(filled), position, names)
        if (header.known, header.filled) > (best.known, best.filled):
            if best.known < 2 or header.known > best.known:
                best = header
    return best


def _under_header(
    label: str, header: _Header, rows: Callable[[], Iterator[Row]], delimiter: str | None = None
) -> Table:
    if len(header.names) < 2:
        raise InputError(
            f"{label}: found no row of column names. Put one above the data, with commas, "
            "semicolons or tabs between the names."
        )

    def body() -> Iterator[Row]:
        return islice(rows(), header.position + 1, None)

    sample = [row for _, row in islice(body(), _SAMPLE_ROWS) if row is not _CUT_OFF]
    return Table(label, header.names, sample, body, delimiter)


def _text_table(text: str, label: str, source: Source) -> Table:
    head = "\n".join(islice(_lines(text), 5 * _HEADER_SEARCH_ROWS))
    headers = {}
    for delimiter in ",;\t|":
        lines = (line for line in head.split("\n") if line.strip(delimiter + ' "'))
        rows = (next(csv.reader([line[:50_000]], **_dialect(delimiter))) for line in lines)
        headers[delimiter] = _find_header(enumerate(rows), source)
    delimiter = max(headers, key=lambda mark: (headers[mark].known, headers[mark].filled))
    all_rows = partial(_text_rows, text, delimiter, label)
    return _under_header(label, _find_header(all_rows(), source), all_rows, delimiter)


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _text_rows(text: str, delimiter: str, label: str) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the number of its first line."""
    reader = csv.reader(_lines(text), **_dialect(delimiter))
    unfinished = 0 if text.endswith("\n") else text.count("\n") + 1
    line, width = 0, 0
    try:
        for row in reader:
            number, line = line + 1, reader.line_num
            if line > number and any(cell.count(delimiter) >= max(width - 1, 2) for cell in row):
                raise csv.Error
            if line == unfinished and width:
                last_line = text[text.rfind("\n") + 1 :]
                if len(row) < width or (line == number and last_line.count('"') % 2):
                    row = _CUT_OFF if last_line.strip(delimiter + " ") else []
            if "".join(row).strip():
                width = len(row)
                yield number, row
    except csv.Error:
        raise InputError(
            f"{label}, row {number if line == reader.line_num else line + 1}: a quote is not "
            "closed, or a cell is far too long. Mend that row."
        ) from None


def _workbook_table(content: bytes, label: str, source: Source) -> Table:
    sheets = _read_sheets(content, label, source.sheet)
    headers = {title: _find_header(rows, source) for title, rows in sheets.items()}
    most = max(header.known for header in headers.values())
    best = [title for title, header in headers.items() if header.known == most]
    if len(best) > 1:
        raise InputError(
            f"{label} has several sheets that could hold the data: "
            f"{some([quote(title) for title in best], 8)}. Choose one with 'sheet'."
        )
    return _under_header(label, headers[best[0]], lambda: iter(sheets[best[0]]))


def _read_sheets(content: bytes, label: str, chosen: str | None) -> dict[str, list[Row]]:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if chosen is None or squash(chosen) == squash(sheet.title):
                    sheet.reset_dimensions()  # some writers state too small a size
                    sheets[sheet.title] = list(_sheet_rows(sheet.values, label))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{label} is a damaged workbook. Save it again, or as CSV.") from error
    if not sheets:
        titles = some([quote(title) for title in book.sheetnames], 8)
        raise InputError(f"{label} has no sheet {quote(chosen)}. Set 'sheet' to one of {titles}.")
    return sheets


def _sheet_rows(rows: Iterable[Sequence[object]], label: str) -> Iterator[Row]:
    for number, values in enumerate(rows, start=1):
        check_row_count(number - 1, label)
        cells = [to_cell(value) for value in values[:_MAX_COLUMNS]]
        while cells and not str(cells[-1]).strip():
            cells.pop()
        if cells:
            yield number, cells


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value) if abs(value) < 1e300 else ""
    if isinstance(value, timedelta) and timedelta(0) <= value < timedelta(days=1):
        value = (datetime.min + value).time()
    if isinstance(value, datetime) and value.microsecond >= 999_000 and value.year < 9999:
        value += timedelta(milliseconds=1)  # a spreadsheet's fractions of a day fall just short
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _frame_table(frame: pd.DataFrame, label: str) -> Table:
    check_row_count(len(frame), label)
    if isinstance(frame.index, pd.DatetimeIndex) or any(frame.index.names):
        names = [name or "" for name in frame.index.names]
        if not set(names) & set(frame.columns):
            frame = frame.rename_axis(names).reset_index(names=[name or " " for name in names])
    columns = [[to_cell(value) for value in column.tolist()] for _, column in frame.items()]
    rows: list[Row] = list(enumerate(zip(*columns, strict=True)))
    return table_of(label, [str(name).strip() for name in frame.columns], rows)
