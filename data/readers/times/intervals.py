"""Converting a series' timestamps to intervals in UTC, also across clock changes."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.times.local_to_utc import RowZones, to_utc
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, Instants, standard_time
from sunport.support.arrays import Bools, Ints

_SHORT_RUN, _LONG_RUN = 3, 8


@dataclass(frozen=True)
class RowInstants:
    """Each row's instant, and whether its local time is skipped in spring or repeated in autumn."""

    at_s: Ints
    skipped: Bools
    repeated: Bools


def starts_in_utc(
    stamps: Stamps, zones: RowZones, zone: tzinfo | None, sieve: RowFilter
) -> RowInstants:
    """Convert stamps. The rows' order tells the two passes through autumn's repeated hour apart."""
    instants, rows = to_utc(stamps, zones, zone, sieve), np.flatnonzero(stamps.valid)
    at_s = instants.first_s.copy()
    if np.sign(np.diff(at_s[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[instants.repeated[rows]]
    days = (at_s[rows] + DAY_S // 4) // DAY_S
    for night in (rows[days == day] for day in np.unique(days)):
        turns = np.flatnonzero(np.diff(at_s[night]) <= 0)
        if len(turns) == 1:
            later = night[turns[0] + 1 :]
        else:
            passes = pd.Series(night).groupby(at_s[night]).cumcount().to_numpy()
            later = night[passes % 2 == 1]
        at_s[later] = instants.last_s[later]
    return RowInstants(at_s, instants.skipped, instants.repeated)


def ends_in_utc(
    stamps: Stamps, zones: RowZones, zone: tzinfo | None, sieve: RowFilter
) -> RowInstants:
    """Convert stamps that end their interval.

    An end at a clock change is in the old time in some files, and in the new time in others. Both
    are tried, and the one with fewer impossible or repeated times wins.
    """
    wall_s = stamps.wall_s
    shortfall_s = _to_round_end_s(wall_s[stamps.valid])
    if len(shortfall_s) and shortfall_s.all():
        wall_s = wall_s + shortfall_s[0]
    readings = []
    for early_s in (1, 0):
        instants = starts_in_utc(replace(stamps, wall_s=wall_s - early_s), zones, zone, sieve)
        readings.append(replace(instants, at_s=instants.at_s + early_s))
    return max(readings, key=lambda one: len(np.unique(one.at_s[sieve.kept & ~one.skipped])))


def stated_ends_s(start: Stamps, starts: RowInstants, end: Stamps, ends: Instants) -> Ints:
    """Convert the ends of rows that state both a start and an end."""
    end_s = ends.after(starts.at_s)
    # Both of autumn's 02:00 rows say that they end at 03:00, so use the length on the clock.
    by_clock_s = starts.at_s + end.wall_s - start.wall_s
    end_s = np.where(starts.repeated & (by_clock_s > starts.at_s), by_clock_s, end_s)
    return np.asarray(end_s + _to_round_end_s(end_s - starts.at_s))


def _to_round_end_s(seconds: Ints) -> Ints:
    """The seconds to add to an inclusive end: 60 for 00:59, 1 for 00:59:59, and otherwise 0."""
    return np.select([seconds % 300 == 299, seconds % 900 == 840], [1, 60])


def check_clock_changes(
    stamps: Stamps, instants: RowInstants, is_certain: bool, zone: tzinfo | None, sieve: RowFilter
) -> None:
    """Check that the rows fit the zone's clock changes.

    A value in the hour that spring skips is dropped as padding if the file shows its zone: it
    states it (`is_certain`) or repeats autumn's hour. Otherwise the zone may be wrong, so it is
    refused.
    """
    impossible, autumn = instants.skipped & sieve.kept, instants.repeated & sieve.kept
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
            f"{quote(stamps.cells[index])} does not exist in {zone}, where the clock goes forward "
            f"then. If the file follows summer time, empty that hour's values. {mend}.",
        )
    if autumn.any() and instants.at_s[sieve.kept].max() > instants.at_s[autumn].min() + HOUR_S:
        sieve.warn(f"the hour that autumn repeats in {zone} comes only once. {mend}", autumn)


def lengths_s(stamps_s: Ints) -> Ints:
    """How long each stamp's value holds: until the next stamp, but at most the resolution there.

    The commonest spacing is a resolution. So is one that lasts 8 rows, or 3 rows if it is no longer
    than an hour or than the commonest. Any other wide spacing is a gap.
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
