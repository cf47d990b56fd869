"""Refusing a table that mixes several series, such as the prices of several zones."""

import re

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, RowFilter, quote, some
from sunport.data.readers.tables.cells import cell_text
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.timestamps import Stamps, is_stamp
from sunport.support.arrays import Floats
from sunport.support.errors import InputError

_SAMPLE_ROWS = 20_000
_CORRECTION = re.compile("version|revision", re.IGNORECASE)
_PART_OF_AN_HOUR = re.compile("interval|period|quarter|hour|minute", re.IGNORECASE)


def refuse_several_series(
    table: Table, used: set[int], stamps: Stamps, values: Floats, sieve: RowFilter
) -> None:
    """Raise if times repeat with different values and a column that is not `used` separates them.

    The key `repeated` is no remedy, as the first row of each time may belong to any of the series.
    """
    rows = np.flatnonzero(sieve.kept)
    time_s = stamps.wall_s[rows] - np.nan_to_num(stamps.offset_s[rows])
    if len(np.unique(time_s)) > 0.9 * len(rows):  # a clock change repeats far fewer
        return
    disagree = pd.Series(values[rows]).groupby(time_s).transform("nunique").to_numpy() > 1
    if len(np.unique(time_s[disagree])) < 2:
        return
    first = np.argsort(time_s[disagree], kind="stable")[:_SAMPLE_ROWS]
    rows, time_s = rows[disagree][first], time_s[disagree][first]
    offers = []  # columns that separate the series; the smallest tuple is the best to suggest
    others = [c for c, name in enumerate(table.names) if name and not _CORRECTION.search(name)]
    picked, _ = table.pick(set(others) - used, Audit(table.label))
    for column, cells in picked.items():
        labels = [cell_text(cells[row]) for row in rows.tolist()]
        kinds = list(dict.fromkeys(labels))
        pairs = len(set(zip(time_s.tolist(), labels, strict=True)))
        separates = pairs >= 1.5 * len(np.unique(time_s)) and 2 * len(kinds) <= pairs
        if separates and not is_stamp(kinds[0]):
            is_number = not any(letter.isalpha() for letter in kinds[0])
            is_part = is_number and bool(_PART_OF_AN_HOUR.search(table.names[column]))
            offers.append((is_part, is_number, -pairs, column, kinds))
    if offers:
        is_part, *_, column, kinds = min(offers)
        name = quote(table.names[column])
        if is_part:
            raise InputError(
                f"{table.label}: rows with one time differ in {name}, which seems to number the "
                "parts of that time. Write the start of each interval as a date and HH:MM."
            )
        raise InputError(
            f"{table.label} holds several series, told apart by the column {name}: "
            f"{some([quote(kind) for kind in kinds], 40)}. Choose one with 'where', as in "
            f"where: {{{name}: VALUE}}."
        )
