"""Reading the rows of an .xlsx workbook. A formula gives the value that was last saved with it."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from itertools import islice
from typing import Any

from sunport.data.readers.tables.cells import MAX_COLUMNS, NumberedRow, to_cell
from sunport.data.readers.tables.files import check_row_count
from sunport.support.errors import InputError

_BATCH_ROWS = 100


def open_sheets(content: bytes, label: str) -> dict[str, Callable[[], Iterator[NumberedRow]]]:
    """Map each sheet's title to a function that iterates over its rows, skipping empty ones."""
    import openpyxl

    with _reading(label):
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: partial(_rows, sheet, label) for sheet in book.worksheets}


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{label} is a damaged workbook. Save it again, or as CSV.") from error


def _rows(sheet: Any, label: str) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # some writers state too small a size
    numbered = enumerate(sheet.values, start=1)
    while True:
        with _reading(label):
            batch = list(islice(numbered, _BATCH_ROWS))
        if not batch:
            return
        check_row_count(batch[-1][0] - 1, label)
        for number, values in batch:
            cells = [to_cell(value) for value in values[:MAX_COLUMNS]]
            while cells and not str(cells[-1]).strip():
                cells.pop()
            if cells:
                yield number, cells
