"""Splitting cells that hold a start and an end, like `2024-06-03 00:00 to 2024-06-03 00:15`."""

import re

from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.times.timestamps import is_stamp

_SAMPLE_CELLS = 20
_LONGEST_CELL = 140
_TO = r"\s(?:[-\u2013]|to|bis|tot|til|à)\s"
_BETWEEN_STAMPS = re.compile(rf"{_TO}|/(?=\d{{4}}-\d\d-\d\dT)", re.IGNORECASE)  # "/" is ISO 8601's
_CLOCK = r"\d\d?(?:[:.]\d\d(?::\d\d)?)?(?: ?[ap]m)?"
_CLOCK_RANGE = re.compile(
    rf"(?:(?P<date>.+?)[\sT]+)??(?:kl\.?\s*)?(?P<start>{_CLOCK})(?P<to>{_TO}|\s?[-\u2013]\s?)"
    rf"(?P<end>{_CLOCK})(?:\s?(?:h|uhr))?",
    re.IGNORECASE,
)


def split_range(cell: Cell) -> tuple[str, str] | None:
    """Split `00:00-00:15` or `2024-06-03 Kl. 00-01` in two. Both halves get the date, if any."""
    if not (match := _clock_range(cell)):
        return None
    date = f"{match['date']} " if match["date"] else ""
    start, end = (date + match[k] + ":00" * match[k].isdecimal() for k in ("start", "end"))
    return start, end


def split_ranges(cells: list[Cell]) -> tuple[list[list[Cell]], bool]:
    """Return `[starts, ends]`, or `[cells]` if not ranges, and whether ends got a start's date."""
    # A file with several series has each time many times over.
    sample = list(dict.fromkeys(cells[: 100 * _SAMPLE_CELLS]))[:_SAMPLE_CELLS]
    halves = (_BETWEEN_STAMPS.split(str(cell)) for cell in sample)
    if any(len(pair) == 2 and all(map(is_stamp, pair)) for pair in halves):
        pairs = [[*_BETWEEN_STAMPS.split(str(cell), maxsplit=1), ""] for cell in cells]
        return [[pair[0] for pair in pairs], [pair[1] for pair in pairs]], False
    matches = list(filter(None, map(_clock_range, sample)))
    # 08:00-05:00 may be a time and its offset from UTC, which does not change from row to row.
    may_be_offsets = all(m["to"] in ("-", " -") and not m["start"].isdecimal() for m in matches)
    are_offsets = may_be_offsets and len({match["end"] for match in matches}) <= 2
    if are_offsets or 2 * len(matches) <= len(sample):
        return [cells], False
    clocks = [split_range(cell) or (cell, "") for cell in cells]
    return [[pair[0] for pair in clocks], [pair[1] for pair in clocks]], True


def _clock_range(cell: Cell) -> re.Match[str] | None:
    text = str(cell).strip()
    match = _CLOCK_RANGE.fullmatch(text) if len(text) <= _LONGEST_CELL else None
    return match if match and (not match["date"] or is_stamp(match["date"])) else None
