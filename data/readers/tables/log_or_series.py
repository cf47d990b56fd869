"""Telling a charging log from a time series by the pattern of the times in its first rows."""

import re
from itertools import pairwise

from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.columns import usual_columns
from sunport.data.readers.tables.table import Table

_MINUTE = re.compile(r"\d:([0-5]\d)")
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)")
_FEWEST_ROWS = 4


def has_irregular_times(table: Table) -> bool:
    """Whether rows start and end at arbitrary minutes, as sessions do. A series is on a grid."""
    irregular = set()
    for column in range(len(table.names)):
        clocks = (_MINUTE.search(str(cell)) for cell in table.examples(column))
        minutes = [int(clock[1]) for clock in clocks if clock]
        steps = [abs((later - earlier + 30) % 60 - 30) for earlier, later in pairwise(minutes)]
        odd = sum(60 % (step or 60) > 0 for step in steps)  # no grid has a step of 7 or 17 minutes
        if 4 * odd > len(steps) and len({minute % 5 for minute in minutes}) > 2:
            irregular.add(tuple(minutes))
    return len(irregular) + bool(usual_columns(table, "duration")) >= 2


def is_back_to_back(table: Table) -> bool:
    """Whether most rows end just when a neighbouring row starts, as a meter's intervals do."""
    starts, ends = (
        zip(*map(table.examples, usual_columns(table, role)), strict=False)
        for role in ("arrival", "departure")
    )
    rows = list(zip(starts, ends, strict=False))
    joins = sum(
        _follows(one[1], other[0]) or _follows(other[1], one[0]) for one, other in pairwise(rows)
    )
    return len(rows) >= _FEWEST_ROWS and joins > 0.8 * (len(rows) - 1)


def _follows(end: tuple[Cell, ...], start: tuple[Cell, ...]) -> bool:
    """Whether `start` is at `end` or a minute later: meters may write 00:14 and then 00:15."""
    last, first = (_CLOCK.search(" ".join(map(str, cells))) for cells in (end, start))
    if end == start or not last or not first:
        return end == start
    minutes_apart = 60 * (int(first[1]) - int(last[1])) + int(first[2]) - int(last[2])
    return int(first[2]) % 5 == 0 and minutes_apart % (12 * 60) == 1  # AM and PM are not read
