"""Joining the rows of a source's files into one series: dropping duplicates and filling gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sunport.data.readers.audit import Audit, RowFilter, some
from sunport.data.readers.series.time_series import DatedSeries
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.tables.units import PER_KILO
from sunport.data.readers.times.intervals import lengths_s
from sunport.data.readers.times.zones import DAY_S, HOUR_S, show_utc
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted

_MOST_PIECES_PER_GAP = 24
_FEWEST_READINGS = 12
_SAME_VALUE = "repeated time with the same value"


@dataclass(frozen=True)
class Pieces:
    """The usable rows of one file, each with a value and the interval in UTC that it holds for."""

    label: str
    rows: Ints
    start_s: Ints
    end_s: Ints
    values: Floats
    typical_offset_s: int | None = None  # of a typical year's standard time from UTC
    guessed_end: bool | None = None  # whether stamps were guessed to be ends; None if not guessed
    stamps: str = "start"  # what the file's times were read as: start, end or both

    def with_values(self, values: Floats) -> "Pieces":
        return replace(self, values=values)

    def in_kw(self, unit: str, audit: Audit) -> "Pieces":
        """Convert power, or each interval's energy, to kW. Refuse or report a running total."""
        values = self.values / PER_KILO[unit]
        is_energy = unit.endswith("h")
        changes = np.diff(values[np.argsort(self.start_s)])
        rises, falls, days = (changes > 0).sum(), (changes < 0).sum(), np.ptp(self.start_s) / DAY_S
        rising = rises > max(len(changes) / 4, 50 * falls) and 2 * falls < days
        meter = (
            f"the {unit} keep rising, like a meter's readings. Give the energy of each interval: "
            "the next reading minus this one."
        )
        if rising and is_energy and days >= 1:
            raise InputError(f"{self.label}: {meter}")
        if rising and rises >= _FEWEST_READINGS and values.min() > np.ptp(values):
            audit.warn(meter, self.label)
        if not is_energy:
            return self.with_values(values)
        if days >= 1 and 0 < falls <= days + 1 and rises > 5 * falls:
            audit.warn(
                f"the {unit} fall only once a day, like a total since midnight. If so, give the "
                "energy of each interval instead: the next total minus this one.",
                self.label,
            )
        audit.warn(
            f"read {unit} as the energy of each interval, and took its mean power.", self.label
        )
        return self.with_values(values / ((self.end_s - self.start_s) / HOUR_S))


def pieces_of(
    sieve: RowFilter,
    at_s: Ints,
    values: Floats,
    stamps_s: Ints,
    end_s: Ints | None = None,
    ending: bool = False,
) -> Pieces:
    """Give each kept row its interval. `at_s` is when it starts or, if `ending`, when it ends.

    Without a usable `end_s`, its length follows from the spacing of all the file's `stamps_s`.
    """
    kept, sign = sieve.kept, -1 if ending else 1
    if not kept.any():
        raise InputError(f"{sieve.label} has no usable row. " + " ".join(sieve.audit.notes()))
    if end_s is not None:
        sieve.warn("an end is not after its start, so the rows' spacing was used", end_s <= at_s)
    at_s, other_s = at_s[kept], (at_s if end_s is None else end_s)[kept]
    if (unstated := other_s <= at_s).any():
        stamps_s = np.unique(sign * stamps_s)
        if len(stamps_s) < 2:
            raise InputError(
                f"{sieve.label} has only one time, so how long its value holds is unknown. Add "
                "more rows, or a column named 'end'."
            )
        held_s = lengths_s(stamps_s)[np.searchsorted(stamps_s, sign * at_s)]
        other_s = np.where(unstated, at_s + sign * held_s, other_s)
    from_s, until_s = (other_s, at_s) if ending else (at_s, other_s)
    pieces = Pieces(sieve.label, sieve.rows[kept], from_s, until_s, values[kept])
    return replace(pieces, stamps="both" if end_s is not None else "end" if ending else "start")


def join(parts: Sequence[Pieces], source: SeriesSource, audit: Audit) -> DatedSeries:
    """Sort the rows of all files by time, drop those with a repeated time, and fill short gaps."""
    file = np.repeat(np.arange(len(parts)), [len(part.rows) for part in parts])
    rows = np.concatenate([part.rows for part in parts])
    start_s = np.concatenate([part.start_s for part in parts])
    end_s = np.concatenate([part.end_s for part in parts])
    values = np.concatenate([part.values for part in parts])
    position = np.arange(len(rows))
    order = np.lexsort((-position if source.repeated == "last" else position, start_s))
    file, rows, values = file[order], rows[order], values[order]
    start_s, end_s = start_s[order], end_s[order]

    def clash(one: int, other: int, mend: str) -> InputError:
        places = [f"{parts[file[i]].label}, row {rows[i]}" for i in (one, other)]
        return InputError(
            f"{places[0]} and {places[1]} disagree about {show_utc(start_s[other])}: "
            f"{values[one]:g} against {values[other]:g}. {mend}"
        )

    def drop(reason: str, where: Bools) -> None:
        for index, part in enumerate(parts):
            audit.drop(reason, np.sort(rows[where & (file == index)]), part.label)

    is_first = np.r_[True, np.diff(start_s) > 0]
    first = np.maximum.accumulate(np.where(is_first, position, 0))
    differs = ~np.isclose(values, values[first], rtol=1e-9, atol=0)
    if differs.any() and source.repeated == "refuse":
        index = int(differs.argmax())
        raise clash(
            first[index],
            index,
            "If the clock goes back then, set 'timezone' to a place, like Europe/Amsterdam. "
            "If these are two series, keep one. Only if one row corrects the other, set "
            "'repeated' to first or last.",
        )
    copies = ~is_first & ~differs
    in_another_file = copies & (file != file[first])
    if len(np.unique(file[in_another_file])) > 1:  # one note, not one for each month's file
        audit.dropped[_SAME_VALUE] = int(in_another_file.sum())
        audit.warn(
            f"dropped {counted(int(in_another_file.sum()), 'row')} that another file has too."
        )
        copies &= ~in_another_file
    drop(_SAME_VALUE, copies)
    drop("repeated time with another value", differs)
    end_s = np.maximum.reduceat(end_s, np.flatnonzero(is_first))
    file, rows = file[is_first], rows[is_first]
    start_s, values = start_s[is_first], values[is_first]
    if (overlaps := end_s[:-1] > start_s[1:]).any():
        unequal = overlaps & (values[:-1] != values[1:])
        if unequal.any():
            index = int(unequal.argmax())
            raise clash(index, index + 1, "Their intervals overlap: keep one resolution for it.")
        end_s = np.minimum(np.maximum.accumulate(end_s), np.append(start_s[1:], end_s.max()))

    audit.rows, audit.start_s, audit.end_s = len(rows), int(start_s[0]), int(start_s[-1])
    edges_s, filled = _bridge_gaps(start_s, end_s, values, source, audit)
    mean = float(np.average(values, weights=end_s - start_s))
    if source.fill == "hold":  # held values are real ones that the file omits, so they count
        known = ~np.isnan(filled)
        mean = float(np.average(filled[known], weights=np.diff(edges_s)[known]))
    return DatedSeries(audit, source.shift_days * DAY_S, edges_s, filled, mean)


def _bridge_gaps(
    start_s: Ints, end_s: Ints, values: Floats, source: SeriesSource, audit: Audit
) -> tuple[Ints, Floats]:
    """Return edges and values with short gaps filled by `source.fill`, and NaN in long ones."""
    max_gap_hours, hold = source.max_gap_hours, source.fill == "hold"
    before = np.flatnonzero(end_s[:-1] < start_s[1:])
    from_s, length_s = end_s[before], start_s[before + 1] - end_s[before]
    short = length_s <= max_gap_hours * HOUR_S
    steps = np.clip(length_s // (end_s - start_s)[before], 1, _MOST_PIECES_PER_GAP)
    steps[~short] = 1
    gap = np.repeat(np.arange(len(before)), steps)
    step = np.arange(len(gap)) - (np.cumsum(steps) - steps)[gap]
    left, right = values[before][gap], values[before + (not hold)][gap]
    fills = np.where(short[gap], left + (right - left) * (step + 1) / (steps[gap] + 1), np.nan)
    fill_start_s = from_s[gap] + length_s[gap] * step // steps[gap]

    def describe(which: Bools) -> str:
        first = zip(from_s[which][:3], length_s[which][:3], strict=True)
        spans = [f"{show_utc(start)} to {show_utc(start + length)}" for start, length in first]
        spans += [""] * (int(which.sum()) - len(spans))
        hours = length_s[which].sum() / HOUR_S
        return f"{counted(len(spans), 'gap')}, {hours:,.6g} h in all ({some(spans)})"

    if short.any():
        line = "from the values on either side. If the file leaves out repeats, set 'fill' to hold"
        audit.warn(f"filled {describe(short)} {'with the last value' if hold else line}.")
    if not short.all():
        audit.warn(
            f"did not fill {describe(~short)}: longer than 'max_gap_hours', {max_gap_hours:g}. "
            "Episodes that need these times are left out."
        )
    at = before[gap] + 1
    return np.append(np.insert(start_s, at, fill_start_s), end_s[-1]), np.insert(values, at, fills)
