"""From rows to one series: how long each value holds, repeated stamps, and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, Sieve, count, some
from sunport.data.readers.series import DatedSeries
from sunport.data.readers.sources import SeriesSource
from sunport.data.readers.units import PER_KILO
from sunport.data.readers.zones import DAY_S, HOUR_S, show_utc
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.errors import InputError

_SHORT_RUN, _LONG_RUN = 3, 8
_MOST_PIECES_PER_GAP = 24
_SAME = "repeated time with the same value"


@dataclass(frozen=True)
class Pieces:
    """The kept rows of one file, each with the interval that its value holds for."""

    label: str
    rows: Ints
    start_s: Ints
    end_s: Ints
    values: Floats

    def with_values(self, values: Floats) -> "Pieces":
        return replace(self, values=values)

    def in_kw(self, unit: str, audit: Audit) -> "Pieces":
        """Convert from a unit of power, or from the energy of each interval."""
        values = self.values / PER_KILO[unit]
        if not unit.endswith("h"):
            return self.with_values(values)
        rises = np.diff(values[np.argsort(self.start_s)])
        if np.ptp(self.start_s) >= DAY_S and (rises > 0).mean() > max(
            0.25, 50 * (rises < 0).mean()
        ):
            raise InputError(
                f"{self.label}: the {unit} keep rising, like a meter's readings. Give the energy "
                "of each interval: the next reading minus this one."
            )
        audit.warn(
            f"read {unit} as the energy of each interval, and took its mean power.", self.label
        )
        return self.with_values(values * HOUR_S / (self.end_s - self.start_s))


def pieces_of(
    sieve: Sieve,
    start_s: Ints,
    values: Floats,
    end_s: Ints | None = None,
    stamps_s: Ints | None = None,
) -> Pieces:
    """Keep what the sieve kept. Rows that state no end get one from the spacing of the stamps."""
    kept = sieve.kept
    if not kept.any():
        raise InputError(f"{sieve.label} has no usable row. " + " ".join(sieve.audit.notes()))
    start_s = start_s[kept]
    if end_s is not None:
        return Pieces(sieve.label, sieve.rows[kept], start_s, end_s[kept], values[kept])
    stamps_s = np.unique(start_s if stamps_s is None else stamps_s)
    if len(stamps_s) < 2:
        raise InputError(
            f"{sieve.label} has only one time, so how long its value holds is unknown. Add more "
            "rows, or a column named 'end'."
        )
    end_s = start_s + _lengths_s(stamps_s)[np.searchsorted(stamps_s, start_s)]
    return Pieces(sieve.label, sieve.rows[kept], start_s, end_s, values[kept])


def _lengths_s(stamps_s: Ints) -> Ints:
    """How long each stamp holds: until the next, unless that is beyond the resolution there.

    A spacing is a resolution if it is the file's commonest, or is kept up for some rows: a few if
    it is at most an hour, more if longer. Any other wide spacing is a gap.
    """
    spacing_s = np.diff(stamps_s)
    kinds_s, counts = np.unique(spacing_s, return_counts=True)
    common_s = kinds_s[counts.argmax()]
    run = np.r_[0, np.cumsum(np.diff(spacing_s) != 0)]
    run_rows = np.bincount(run)[run]
    steady = (spacing_s == common_s) | (run_rows >= _LONG_RUN)
    steady |= (run_rows >= _SHORT_RUN) & (spacing_s <= max(HOUR_S, common_s))
    # A file may change resolution in its first or last hours, which leaves no room for a run.
    steady |= (spacing_s == HOUR_S) & ((run == 0) | ((run == run[-1]) & (run_rows > 1)))
    if common_s >= DAY_S - HOUR_S:
        steady |= np.abs(spacing_s - common_s) <= common_s / 8  # days and months vary in length
    resolution_s = pd.Series(np.where(steady, spacing_s, np.nan)).ffill().bfill().to_numpy()
    lengths_s = np.minimum(spacing_s, resolution_s).astype(np.int64)
    return np.append(lengths_s, lengths_s[-1])


def join(parts: Sequence[Pieces], source: SeriesSource, audit: Audit) -> DatedSeries:
    """Join the pieces of all files by time."""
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
            "If the time is repeated by a clock change, set 'timezone' to the file's; if these are "
            "two series, keep one; or set 'repeated' to first or last.",
        )
    copies = ~is_first & ~differs
    seams = copies & (file != file[first])
    if len(np.unique(file[seams])) > 1:  # one note, not one for each month's file
        audit.dropped[_SAME] = int(seams.sum())
        audit.warn(f"dropped {count(int(seams.sum()), 'row')} that another file has too.")
        copies &= ~seams
    drop(_SAME, copies)
    drop("repeated time with another value", differs)
    end_s = np.maximum.reduceat(end_s, np.flatnonzero(is_first))
    file, rows, start_s, values = (
        file[is_first],
        rows[is_first],
        start_s[is_first],
        values[is_first],
    )
    if (overlaps := end_s[:-1] > start_s[1:]).any():
        unequal = overlaps & (values[:-1] != values[1:])
        if unequal.any():
            index = int(unequal.argmax())
            raise clash(index, index + 1, "Their intervals overlap: keep one resolution for it.")
        end_s = np.minimum(np.maximum.accumulate(end_s), np.append(start_s[1:], end_s.max()))

    audit.rows, audit.start_s, audit.end_s = len(rows), int(start_s[0]), int(start_s[-1])
    mean = float(np.average(values, weights=end_s - start_s))
    edges_s, values = _bridge_gaps(start_s, end_s, values, source.max_gap_hours, audit)
    return DatedSeries(audit, source.shift_days * DAY_S, edges_s, values, mean)


def _bridge_gaps(
    start_s: Ints, end_s: Ints, values: Floats, max_gap_hours: float, audit: Audit
) -> tuple[Ints, Floats]:
    """Fill short gaps with steps on the line between their neighbours, and long ones with NaN."""
    before = np.flatnonzero(end_s[:-1] < start_s[1:])
    from_s, length_s = end_s[before], start_s[before + 1] - end_s[before]
    short = length_s <= max_gap_hours * HOUR_S
    steps = np.clip(length_s // (end_s - start_s)[before], 1, _MOST_PIECES_PER_GAP)
    steps[~short] = 1
    gap = np.repeat(np.arange(len(before)), steps)
    step = np.arange(len(gap)) - (np.cumsum(steps) - steps)[gap]
    left, right = values[before][gap], values[before + 1][gap]
    fills = np.where(short[gap], left + (right - left) * (step + 1) / (steps[gap] + 1), np.nan)
    fill_start_s = from_s[gap] + length_s[gap] * step // steps[gap]

    def describe(which: Bools) -> str:
        first = zip(from_s[which][:3], length_s[which][:3], strict=True)
        spans = [f"{show_utc(start)} to {show_utc(start + length)}" for start, length in first]
        spans += [""] * (int(which.sum()) - len(spans))
        hours = length_s[which].sum() / HOUR_S
        return f"{count(len(spans), 'gap')}, {hours:,.6g} h in all ({some(spans)})"

    if short.any():
        audit.warn(f"filled {describe(short)} from the values on either side.")
    if not short.all():
        audit.warn(
            f"did not fill {describe(~short)}: longer than 'max_gap_hours', {max_gap_hours:g}. "
            "Episodes that need these times are left out."
        )
    at = before[gap] + 1
    return np.append(np.insert(start_s, at, fill_start_s), end_s[-1]), np.insert(values, at, fills)
