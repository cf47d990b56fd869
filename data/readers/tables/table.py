"""Reading text, workbooks and frames as a `Table`: finding the delimiter, sheet and header."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, RowFilter, quote, some
from sunport.data.readers.sources import Source
from sunport.data.readers.tables.cells import MAX_COLUMNS, Cell, NumberedRow, cell_text, to_cells
from sunport.data.readers.tables.column_names import normalise_name, roles_of, times_of_day
from sunport.data.readers.tables.files import Document, check_row_count, is_json
from sunport.data.readers.tables.workbook import open_sheets
from sunport.data.readers.times.timestamps import is_stamp, looks_like_a_time
from sunport.support.errors import InputError

_HEADER_SEARCH_ROWS = 100
_SAMPLE_ROWS = 200
_SURE_NAMES = 3
_TIME_SEARCH_COLUMNS = 20
_MAX_LINE_CHARACTERS = 100_000
_CUT_OFF: list[str] = ["cut off"]
_DATA_CELL = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*")
_csv_reader = partial(csv.reader, skipinitialspace=True)


@dataclass(frozen=True)
class Table:
    """A table whose rows are read on demand, by calling `rows`. `sample` holds the first of them.

    `preamble` holds the lines above the header. Without a header, `names` is `column 1` and so on.
    If it `names_people`, messages show no sample of its cells but times.
    """

    label: str
    names: list[str]
    sample: list[Sequence[Cell]]
    rows: Callable[[], Iterable[NumberedRow]]
    delimiter: str | None = None
    preamble: tuple[str, ...] = ()
    has_header: bool = True
    names_people: bool = False

    def named(self, name: str, key: str) -> int:
        """Find the column that the user named. The error mentions the setting `key`."""
        if not self.has_header and name.strip().isdecimal():
            name = f"column {name.strip()}"
        exact = [c for c, own in enumerate(self.names) if own == name.strip()]
        loose = normalise_name(name)
        found = exact or [c for c, own in enumerate(self.names) if normalise_name(own) == loose]
        if len(found) != 1:
            raise InputError(
                f"{self.label}: {key} is {quote(name)}, but "
                f"{'several columns have' if found else 'no column has'} that name. The columns "
                f"are {self.all_names()}."
            )
        return found[0]

    def all_names(self) -> str:
        if not self.has_header:
            cells = zip(self.names, self.sample[0], strict=False)
            shown = [
                name
                if self.names_people and not _is_written_time(cell)
                else f"{name} ({quote(cell)})"
                for name, cell in cells
            ]
            return some(shown, 15)
        return some([quote(name) for name in self.names if name], 15)

    def converted(
        self, names: list[str], convert: Callable[[Sequence[Cell]], Iterable[Sequence[Cell]]]
    ) -> "Table":
        """A new table with each row replaced by `convert`'s rows, which keep its row number."""

        def rows() -> Iterator[NumberedRow]:
            made = 0
            for number, row in self.rows():
                for new in [row] if row is _CUT_OFF else convert(self._fit(number, row)):
                    check_row_count(made := made + 1, self.label)
                    yield number, new

        return replace(self, names=names, sample=_sample(rows()), rows=rows)

    def examples(self, column: int) -> list[Cell]:
        """The cells of a column that are not empty, in the first rows."""
        return [row[column] for row in self.sample if column < len(row) and row[column] != ""]

    def pick(self, wanted: Iterable[int], audit: Audit) -> tuple[dict[int, list[Cell]], RowFilter]:
        """Read the cells of these columns. No others are stored, to save memory on wide logs."""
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
        return picked, RowFilter(self.label, np.array(numbers), audit)

    def _fit(self, number: int, row: Sequence[Cell]) -> Sequence[Cell]:
        width = len(self.names)
        if any(str(cell).strip() for cell in row[width:]):
            raise InputError(
                f"{self.label}, row {number}: {len(row)} cells under {width} column names. Name "
                "every column, and put quotes round any cell that holds the separator, such as a "
                "number with a decimal comma."
            )
        return [*row, *[""] * (width - len(row))]


def _is_written_time(cell: Cell) -> bool:
    return bool(re.search(r"\d:\d\d", str(cell))) and is_stamp(cell)


def read_table(document: Document, source: Source) -> Table:
    content, label = document.content, document.label
    if isinstance(content, pd.DataFrame):
        table = _frame_table(content, label)
    elif isinstance(content, bytes):
        table = _workbook_table(content, label, source)
    elif is_json(content):
        raise InputError(
            f"{label} is JSON, which is read for ACN-Data and PVGIS only. Save it as CSV, with a "
            "column of times and one of values, such as time and price."
        )
    else:
        table = _text_table(content, label, source)
    return only_where(table, source)


def only_where(table: Table, source: Source) -> Table:
    driver = source.columns.get("driver")
    table = replace(table, names_people=driver is not None)
    for name, values in source.where.items():
        column = table.named(name, "the column under 'where'")
        if driver is not None and column == table.named(driver, "columns.driver"):
            raise InputError(
                f"{table.label}: 'where' chooses by the drivers' column, and a scenario's keys are "
                "stored with its runs. To keep drivers anonymous, remove the rows from the log."
            )
        table = _only(table, column, values)
    return table


def _only(table: Table, column: int, values: tuple[str, ...]) -> Table:
    wanted = {value.casefold() for value in values}
    kept = table.converted(
        table.names, lambda row: [row] * (cell_text(row[column]).casefold() in wanted)
    )
    if not kept.sample:
        cells = table.pick([column], Audit(table.label))[0][column]
        present = [quote(text) for text in dict.fromkeys(map(cell_text, cells))]
        raise InputError(
            f"{table.label}: no row has {some([quote(value) for value in values])} in "
            f"{quote(table.names[column])}. Set 'where' to one of its values: {some(present, 40)}."
        )
    return kept


def _sample(rows: Iterable[NumberedRow]) -> list[Sequence[Cell]]:
    return [row for _, row in islice(rows, _SAMPLE_ROWS) if row is not _CUT_OFF]


def table_of(label: str, names: list[str], rows: list[NumberedRow]) -> Table:
    return Table(label, names, _sample(rows), lambda: rows)


@dataclass(frozen=True)
class _Header:
    """A candidate for the header row, which has `filled` names of which `known` are recognised.

    In a table without a header, `is_data` is set and `position` is that of the first row of data.
    """

    known: int
    filled: int
    position: int
    names: list[str]
    is_data: bool = False


def _find_header(rows: Iterable[NumberedRow], source: Source) -> _Header:
    given = source.columns.values()
    mapped = {normalise_name(part) for name in given for part in (name, *name.split("+"))}
    best, has_begun = _Header(-1, 0, 0, []), False
    head = [row for _, row in islice(rows, _HEADER_SEARCH_ROWS)]
    for position, row in enumerate(head):
        names = [" ".join(str(cell).split()) for cell in row[:MAX_COLUMNS]]
        filled = [name for name in names if name]
        if best.known < _SURE_NAMES and times_of_day(names) and not is_stamp(names[0]):
            return _Header(_SURE_NAMES, len(filled), position, names)
        # pandas saves a series under the names "" and 0.
        is_saved = names[1:2] == ["0"] and (not names[0] or "time" in roles_of(names[0]))
        if is_saved and not any(names[2:]) and best.known < 1 and not has_begun:
            return _Header(1, len(filled), position, names)
        has_begun = has_begun or (bool(names) and is_stamp(names[0]))
        if row is _CUT_OFF or 2 * sum(bool(_DATA_CELL.fullmatch(n)) for n in filled) >= len(filled):
            if best.known >= _SURE_NAMES:
                break
            continue
        known = sum(normalise_name(name) in mapped or bool(roles_of(name)) for name in filled)
        # A row of one cell is a title, even if it sounds like a column's name.
        header = _Header(known if len(names) > 1 else -1, len(filled), position, names)
        fuller = header.known == best.known < 2 and header.filled > best.filled
        if (header.known > best.known or fuller) and not _is_data(head, position):
            best = header
    is_title = best.filled == 1 and best.names[0] != ""
    names_the_time = is_title and (
        normalise_name(best.names[0]) in mapped or {"time", "end"} & roles_of(best.names[0])
    )
    if best.known > 0 and (names_the_time or not is_title):
        return best
    data = _first_data_row(head)
    lacks_names = data and (is_title or len(best.names) < data.filled)
    return data if data and lacks_names else best


def _is_data(head: list[Sequence[Cell]], position: int) -> bool:
    """Whether a row is data and no header: it and its neighbour have a time in the same column."""
    neighbour = position + 1 if position + 1 < len(head) else position - 1
    pairs = islice(zip(head[position], head[neighbour], strict=False), _TIME_SEARCH_COLUMNS)
    return neighbour >= 0 and any(all(map(looks_like_a_time, pair)) for pair in pairs)


def _first_data_row(head: list[Sequence[Cell]]) -> _Header | None:
    """The first row with a time and a number. Lines such as `From,2024-06-01` have no number."""
    for position, row in enumerate(head):
        with_digits = sum(bool(re.search(r"\d", str(cell))) for cell in row[:MAX_COLUMNS])
        if row is _CUT_OFF or not _is_data(head, position):
            continue
        if with_digits > 1 or looks_like_a_time(row[0]):
            width = min(max(map(len, head[position:])), MAX_COLUMNS)
            names = [f"column {number}" for number in range(1, width + 1)]
            filled = max(c for c, cell in enumerate(row, start=1) if str(cell).strip())
            return _Header(0, filled, position, names, is_data=True) if width > 1 else None
    return None


def _under_header(
    label: str,
    header: _Header,
    rows: Callable[[], Iterator[NumberedRow]],
    delimiter: str | None = None,
) -> Table:
    if len(header.names) < 2:
        raise InputError(
            f"{label}: found no row of column names. Put one above the data, with commas, "
            "semicolons or tabs between the names."
        )

    def body() -> Iterator[NumberedRow]:
        return islice(rows(), header.position + (not header.is_data), None)

    sample = _sample(body())
    if not sample:
        raise InputError(f"{label} has column names but no rows. Export it again.")
    above = (", ".join(filter(None, map(str, row))) for _, row in islice(rows(), header.position))
    return Table(label, header.names, sample, body, delimiter, tuple(above), not header.is_data)


def _text_table(text: str, label: str, source: Source) -> Table:
    head = "\n".join(islice(_lines(text, label), 5 * _HEADER_SEARCH_ROWS))
    headers = {}
    for delimiter in ",;\t|":
        lines = (line for line in head.split("\n") if line.strip(delimiter + ' "'))
        rows = (next(_csv_reader([line], delimiter=delimiter)) for line in lines)
        headers[delimiter] = _find_header(enumerate(rows), source)
    delimiter = max(headers, key=lambda mark: (headers[mark].known, headers[mark].filled))
    all_rows = partial(_text_rows, text, delimiter, label)
    return _under_header(label, _find_header(all_rows(), source), all_rows, delimiter)


def _lines(text: str, label: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", text), start=1):
        if len(line := match[0]) > _MAX_LINE_CHARACTERS:
            raise InputError(
                f"{label}, row {number}: longer than the limit of {_MAX_LINE_CHARACTERS:,} "
                "characters. Give a table with one line for each row."
            )
        yield line


def _text_rows(text: str, delimiter: str, label: str) -> Iterator[NumberedRow]:
    """Yield the rows that are not empty, each with the number of its first line."""
    reader = _csv_reader(_lines(text, label), delimiter=delimiter)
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
    sheets = open_sheets(content, label)
    headers = {
        title: _find_header(rows(), source)
        for title, rows in sheets.items()
        if source.sheet is None or normalise_name(source.sheet) == normalise_name(title)
    }
    if not headers:
        titles = some([quote(title) for title in sheets], 8)
        raise InputError(f"{label} has no such sheet. Set 'sheet' to one of {titles}.")
    ranks = {title: (header.known, not header.is_data) for title, header in headers.items()}
    best = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and headers[best[0]].known >= 0:
        raise InputError(
            f"{label} has several sheets that could hold the data: "
            f"{some([quote(title) for title in best], 8)}. Choose one with 'sheet'."
        )
    return _under_header(label, headers[best[0]], sheets[best[0]])


def _frame_table(frame: pd.DataFrame, label: str) -> Table:
    """Rows are numbered by position, from 0. An index counts if it has a name or holds times."""
    if frame.empty:
        raise InputError(f"{label} is empty. Give one with rows.")
    check_row_count(len(frame), label)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [
        (level.name or "", pd.Series(level))
        for level in levels
        if (level.name or isinstance(level, pd.DatetimeIndex)) and level.name not in frame.columns
    ]
    columns.extend(frame.items())
    rows = zip(*(to_cells(cells) for _, cells in columns), strict=True)
    return table_of(label, [str(name).strip() for name, _ in columns], list(enumerate(rows)))
