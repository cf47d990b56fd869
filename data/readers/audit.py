"""The record of the rows a reader dropped, the gaps it filled and the values it found suspect."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sunport.support.arrays import Bools, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted

_EXAMPLES = 3


@dataclass
class Audit:
    """The record of reading one source. Rows are numbered as an editor or spreadsheet shows them.

    Every reader's result has one, as `audit`.

    Attributes:
        label: What messages call the source.
        rows: How many rows were kept.
        start_s: The first arrival or interval start among them, in UTC epoch seconds and before
            `shift_days`. None for a typical year or a tariff.
        end_s: The last arrival or interval start, in the same way.
        dropped: How many rows were dropped, by reason.

    Example:
        ```python
        from sunport.data.readers import SessionSource, read_sessions

        source = SessionSource(file="examples/own_data/charging_log.csv")
        audit = read_sessions(source, "Europe/Amsterdam").audit
        print(audit.rows, audit.dropped, audit.notes())
        ```
    """

    label: str
    rows: int = 0
    start_s: int | None = None
    end_s: int | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    _notes: list[str] = field(default_factory=list, repr=False)

    def notes(self) -> list[str]:
        """One sentence for each kind of dropped row, filled gap and warning, if any."""
        return list(self._notes)

    def warn(self, message: str, label: str | None = None) -> None:
        note = f"{label or self.label}: {message}"
        if note not in self._notes:
            self._notes.append(note)

    def drop(self, reason: str, rows: Ints, label: str) -> None:
        if len(rows):
            self.dropped[reason] = self.dropped.get(reason, 0) + len(rows)
            self.warn(f"dropped {counted(len(rows), 'row')}: {reason} ({name_rows(rows)}).", label)


class RowFilter:
    """Tracks which rows of one file are still `kept`, and reports the others to the audit.

    `rows` holds their numbers in the file. A row that fails several checks counts under the first.
    """

    def __init__(self, label: str, rows: Ints, audit: Audit) -> None:
        self.label = label
        self.rows = rows
        self.audit = audit
        self.kept: Bools = np.ones(len(rows), dtype=bool)

    def drop(self, reason: str, where: Bools) -> None:
        self.audit.drop(reason, self.rows[where & self.kept], self.label)
        self.kept &= ~where

    def warn(self, message: str, where: Bools | None = None) -> None:
        """Warn about the file, or about those of its kept rows that `where` marks."""
        if where is None:
            self.audit.warn(f"{message}.", self.label)
        elif len(rows := self.rows[where & self.kept]):
            self.audit.warn(f"{message} ({name_rows(rows)}).", self.label)

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.label}, row {self.rows[index]}: {message}")


def some(items: Sequence[object], limit: int = _EXAMPLES) -> str:
    """List the first few items and count the rest, as in `4, 7, 9 and 12 more`."""
    rest = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(str(item) for item in items[:limit]) + rest


def name_rows(rows: Ints) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {some(rows.tolist())}"


def quote(text: object) -> str:
    """Show a piece of a user's file in a message: short, and with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
