"""Telling whether a series' stamps start or end their interval."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo

import numpy as np

from sunport.data.readers.audit import Sieve, quote
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.column_names import names_an_end, says_that_stamps_end
from sunport.data.readers.times.stated_zones import MARKET_TIME, is_australian, standard_time
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, find_zone, from_wall, to_wall
from sunport.support.arrays import Ints


def stamps_end(
    sign: str | None,
    stamps: Stamps,
    cells: list[Cell],
    hours: Ints | None,
    chosen: str | None,
    sieve: Sieve,
) -> bool:
    """Decide by the key `stamps`, or else by the sign that the file gives, and report it."""
    if chosen == "start" and sign:
        sieve.warn(f"'stamps' is start, but they seem to end their interval, as {sign}")
    if chosen:
        return chosen == "end"
    late = _midnights_written_as_24(stamps, cells, hours)
    if sign:
        _report_ends(sign, sieve)
    elif hours is not None and not late:
        raise sieve.error(
            0,
            "cannot tell whether the hours are numbered from 0 or from 1. Set 'stamps' to "
            "start if hour 1 begins at 01:00, or to end if it ends then.",
        )
    elif any(late):
        sieve.warn(
            "it has both 00:00 and 24:00, and each stamp is read as the start of its interval. "
            "If it is the end, set 'stamps' to end"
        )
    return sign is not None


def sign_of_ends(
    name: str,
    preamble: Sequence[str],
    stamps: Stamps,
    cells: list[Cell],
    hours: Ints | None,
    equal_ends: bool,
    closing: bool,
) -> str | None:
    """What in the file says that stamps end their interval, in words for a note."""
    if not stamps.has_clock.any():
        return None  # a date stands for its whole day
    late = _midnights_written_as_24(stamps, cells, hours)
    signs = {
        f"the column is named {quote(name)}": names_an_end(name),
        "they equal the column of ends": equal_ends,
        "the lines above the header say so": any(map(says_that_stamps_end, preamble)),
        "they run to 24:00 and never from 00:00": closing or (late and all(late)),
    }
    return next((text for text, holds in signs.items() if holds), None)


def fill_days_as_ends(
    stamps: Stamps, zone: tzinfo | None, site: tzinfo | None, sieve: Sieve
) -> bool:
    """Whether stamps run from one step after midnight to a midnight, as the ends of whole days do.

    Starts do the same where the days are those of a clock one step behind, so that gets a note.
    """
    rows = np.flatnonzero(stamps.valid)
    walls_s, first_rows = np.unique(stamps.wall_s[rows], return_index=True)
    if len(walls_s) < 2 or not (step_s := walls_s[1] - walls_s[0]) <= HOUR_S:
        return False
    outer = rows[first_rows[[0, -1]]]
    wall_s, offset_s = stamps.wall_s[outer], stamps.offset_s[outer]
    utc_s = np.where(np.isnan(offset_s), from_wall(wall_s, zone or UTC).first_s, wall_s - offset_s)
    utc_s = utc_s.astype(np.int64)
    clocks_s = [wall_s, *([to_wall(utc_s, site)] if site and step_s < HOUR_S else [])]
    fills_days = any((clock_s % DAY_S).tolist() == [step_s, 0] for clock_s in clocks_s)
    if not fills_days or wall_s[0] % DAY_S == 0 or step_s != np.median(np.diff(walls_s)):
        return False
    sign = f"they run from {step_s // HOUR_S:02}:{step_s // 60 % 60:02} to 00:00"
    if any(to_wall(utc_s, other)[0] % DAY_S == 0 for other in _zones_of_days(zone, site)):
        sieve.warn(
            f"read each stamp as the start of its interval, though {sign}, as these may be the "
            "days of standard time or of another zone. If it is the end, set 'stamps' to end"
        )
        return False
    _report_ends(sign, sieve)
    return True


def midnights_close_their_date(stamps: Stamps) -> bool:
    """Whether each 00:00 follows the last hour of its own date, in rows that go forward."""
    wall_s = stamps.wall_s[stamps.valid]
    steps_s, at_midnight = np.diff(wall_s, prepend=wall_s[:1]), wall_s % DAY_S == 0
    closing = steps_s[at_midnight] + DAY_S
    forward = 2 * (steps_s > 0).sum() > len(steps_s)
    return bool(forward and len(closing) and ((closing > 0) & (closing <= HOUR_S)).all())


def _zones_of_days(*zones: tzinfo | None) -> list[tzinfo]:
    """Weather is published in days of UTC, Europe's prices in those of Brussels and Australia's
    in those of UTC+10. Many other markets and meters keep standard time all year."""
    local = [zone for zone in zones if zone]
    market = [MARKET_TIME] if any(map(is_australian, local)) else []
    return [UTC, find_zone("Europe/Brussels"), *market, *map(standard_time, local)]


def _midnights_written_as_24(stamps: Stamps, cells: list[Cell], hours: Ints | None) -> list[bool]:
    midnights = np.flatnonzero(stamps.valid & stamps.has_clock & (stamps.wall_s % DAY_S == 0))
    return [
        bool(re.search("(?<!:)24:00", str(cells[row])) if hours is None else hours[row] == 24)
        for row in midnights.tolist()
    ]


def _report_ends(sign: str, sieve: Sieve) -> None:
    sieve.warn(
        f"read each stamp as the end of its interval, as {sign}. If it is the start, set "
        "'stamps' to start"
    )
