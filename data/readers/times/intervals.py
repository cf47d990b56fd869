"""From a series' stamps to the interval in UTC that each row holds for, clock changes included."""

from dataclasses import dataclass, replace
from datetime import timezone, tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Sieve, quote
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.times.local_to_utc import RowZones, place
from sunport.data.readers.times.stated_zones import standard_time
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, Instants
from sunport.support.arrays import Bools, Ints

_SHORT_RUN, _LONG_RUN = 3, 8


@dataclass(frozen=True)
class Placed:
    """Each stamp's instant, and whether spring skips its clock time or autumn repeats it."""

    at_s: Ints
    skipped: Bools
    repeated: Bools


def place_starts(stamps: Stamps, zones: RowZones, zone: tzinfo | None, sieve: Sieve) -> Placed:
    instants = place(stamps, zones, zone, sieve)
    at_s = _in_file_order(instants, np.flatnonzero(stamps.valid))
    return Placed(at_s, instants.skipped, instants.repeated)


def place_ends(stamps: Stamps, zones: RowZones, zone: tzinfo | None, sieve: Sieve) -> Placed:
    """An interval that ends at a clock change is stamped by the old clock in some files, and by
    the new one in others. Only the right reading has no impossible and no repeated time."""
    wall_s = stamps.wall_s
    shortfall_s = _shortfall_s(wall_s[stamps.valid])
    if len(shortfall_s) and shortfall_s.all():
        wall_s = wall_s + shortfall_s[0]
    readings = []
    for early_s in (1, 0):
        placed = place_starts(replace(stamps, wall_s=wall_s - early_s), zones, zone, sieve)
        readings.append(replace(placed, at_s=placed.at_s + early_s))
    return max(readings, key=lambda one: len(np.unique(one.at_s[sieve.kept & ~one.skipped])))


def stated_ends_s(start: Stamps, starts: Placed, end: Stamps, ends: Instants) -> Ints:
    end_s = np.where(ends.first_s > starts.at_s, ends.first_s, ends.last_s)
    # Both of autumn's 02:00 rows say that they end at 03:00.
    by_clock_s = starts.at_s + end.wall_s - start.wall_s
    end_s = np.where(starts.repeated & (by_clock_s > starts.at_s), by_clock_s, end_s)
    return np.asarray(end_s + _shortfall_s(end_s - starts.at_s))


def _shortfall_s(seconds: Ints) -> Ints:
    """An end such as 00:59 or 00:59:59 names the last minute or second."""
    return np.select([seconds % 300 == 299, seconds % 900 == 840], [1, 60])


def check_clock_changes(
    stamps: Stamps,
    placed: Placed,
    is_certain: bool,
    zone: tzinfo | None,
    cells: list[Cell],
    sieve: Sieve,
) -> None:
    """A value in the hour that spring skips is padding if the clock changes, else a wrong zone."""
    impossible, autumn = placed.skipped & sieve.kept, placed.repeated & sieve.kept
    if is_certain or zone is None or len(np.unique(stamps.wall_s[autumn])) < autumn.sum():
        sieve.drop("a time that the spring clock change skips", impossible)
        return
    mend = (
        "Only if the file's clock never changes, set 'timezone' to its offset, such as UTC or "
        f"{standard_time(zone)} for standard time"
    )
    if impossible.any():
        index = int(impossible.argmax())
        raise sieve.error(
            index,
            f"{quote(cells[index])} does not exist in {zone}, where the clock goes forward then. "
            f"If the file follows summer time, empty that hour's values. {mend}.",
        )
    if autumn.any() and placed.at_s[sieve.kept].max() > placed.at_s[autumn].min() + HOUR_S:
        sieve.warn(f"the hour that autumn repeats in {zone} comes only once. {mend}", autumn)


def summer_time_jumps(stamps: Stamps) -> Bools:
    """The rows at which a steady clock jumps by an hour early on a Sunday, in spring or autumn."""
    rows, changes = np.flatnonzero(stamps.bare), np.zeros(len(stamps.valid), dtype=bool)
    steps_s = np.diff(stamps.wall_s[rows])
    if len(rows) >= _SHORT_RUN and 0 < abs(usual_s := np.median(steps_s)) <= HOUR_S:
        jumps = rows[1:][np.abs(steps_s - usual_s) == HOUR_S]
        when = pd.DatetimeIndex(stamps.wall_s[jumps].astype("datetime64[s]"))
        fitting = (when.day_of_week == 6) & (when.hour <= 4) & when.month.isin([3, 4, 10, 11])
        changes[jumps[fitting]] = 2 * fitting.sum() > len(jumps)
    return changes


def warn_of_summer_time(stamps: Stamps, zone: tzinfo | None, sieve: Sieve) -> None:
    if isinstance(zone, timezone):
        sieve.warn(
            f"its clock jumps by an hour on a Sunday night, as summer time does, but {zone} "
            "never changes. If so, set 'timezone' to a place, such as Europe/Amsterdam",
            summer_time_jumps(stamps),
        )


def lengths_s(stamps_s: Ints) -> Ints:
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
    held_s = np.minimum(spacing_s, resolution_s).astype(np.int64)
    return np.append(held_s, held_s[-1])


def _in_file_order(starts: Instants, rows: Ints) -> Ints:
    """Tell the two passes through autumn's repeated hour apart by the order of the rows."""
    start_s = starts.first_s.copy()
    if np.sign(np.diff(start_s[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[starts.repeated[rows]]
    if not len(rows):
        return start_s
    change = np.unique((start_s[rows] + DAY_S // 4) // DAY_S, return_inverse=True)[1]
    for night in (rows[change == number] for number in range(change.max() + 1)):
        turns = np.flatnonzero(np.diff(start_s[night]) <= 0)
        if len(turns) == 1:
            later = night[turns[0] + 1 :]
        else:
            passes = pd.Series(night).groupby(start_s[night]).cumcount().to_numpy()
            later = night[passes % 2 == 1]
        start_s[later] = starts.last_s[later]
    return start_s
