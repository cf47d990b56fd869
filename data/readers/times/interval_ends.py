"""Deciding whether a series' timestamps mark the start or the end of each interval."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo

import numpy as np

from sunport.data.readers.audit import RowFilter, quote
from sunport.data.readers.tables.column_names import names_an_end, says_that_stamps_end
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import DAY_S, HOUR_S, from_wall, publishers_zones, to_wall
from sunport.support.arrays import Ints


def sign_in_file(
    name: str, preamble: Sequence[str], as_24: list[bool], copies: bool, closing: bool
) -> str | None:
    """Describe any evidence that the stamps are interval ends, in words for a note.

    `copies` means that they equal the column of ends, and `closing` that each date ends with 00:00.
    """
    signs = {
        f"the column is named {quote(name)}": names_an_end(name),
        "they equal the column of ends": copies,
        "the lines above the header say so": any(map(says_that_stamps_end, preamble)),
        "they run to 24:00 and never from 00:00": closing or (as_24 and all(as_24)),
    }
    return next((text for text, holds in signs.items() if holds), None)


def decide(
    sign: str | None, as_24: list[bool], is_numbered: bool, chosen: str | None, sieve: RowFilter
) -> bool:
    """Whether stamps are ends: as `chosen` by the key `stamps`, or else if there is a `sign`."""
    if chosen == "start" and sign:
        sieve.warn(f"'stamps' is start, but they seem to end their interval, as {sign}")
    if chosen:
        return chosen == "end"
    if sign:
        _report_ends(sign, sieve)
    elif is_numbered and not as_24:
        raise sieve.error(
            0,
            "cannot tell whether the hours are numbered from 0 or from 1. Set 'stamps' to "
            "start if hour 1 begins at 01:00, or to end if it ends then.",
        )
    elif any(as_24):
        sieve.warn(
            "it has both 00:00 and 24:00, and each stamp is read as the start of its interval. "
            "If it is the end, set 'stamps' to end"
        )
    return sign is not None


def span_whole_days(
    stamps: Stamps, zone: tzinfo | None, site_tz: tzinfo | None, sieve: RowFilter
) -> bool:
    """Whether the stamps are ends because they run from, say, 00:15 to 00:00 of a later day.

    If the first is midnight in another usual zone, they may be starts: return False, with a note.
    """
    rows = np.flatnonzero(stamps.valid)
    walls_s, first_rows = np.unique(stamps.wall_s[rows], return_index=True)
    if len(walls_s) < 2 or not (step_s := walls_s[1] - walls_s[0]) <= HOUR_S:
        return False
    outer = rows[first_rows[[0, -1]]]
    wall_s, offset_s = stamps.wall_s[outer], stamps.offset_s[outer]
    utc_s = np.where(np.isnan(offset_s), from_wall(wall_s, zone or UTC).first_s, wall_s - offset_s)
    utc_s = utc_s.astype(np.int64)
    clocks_s = [wall_s, *([to_wall(utc_s, site_tz)] if site_tz and step_s < HOUR_S else [])]
    fills_days = any((clock_s % DAY_S).tolist() == [step_s, 0] for clock_s in clocks_s)
    if not fills_days or wall_s[0] % DAY_S == 0 or step_s != np.median(np.diff(walls_s)):
        return False
    sign = f"they run from {step_s // HOUR_S:02}:{step_s // 60 % 60:02} to 00:00"
    if any(to_wall(utc_s, other)[0] % DAY_S == 0 for other in publishers_zones(zone, site_tz)):
        sieve.warn(
            f"read each stamp as the start of its interval, though {sign}, as these may be the "
            "days of standard time or of another zone. If it is the end, set 'stamps' to end"
        )
        return False
    _report_ends(sign, sieve)
    return True


def midnights_close_their_date(stamps: Stamps) -> bool:
    """Whether each 00:00 means 24:00: rows go forward, and it follows its own date's last hour."""
    wall_s = stamps.wall_s[stamps.valid]
    steps_s, at_midnight = np.diff(wall_s, prepend=wall_s[:1]), wall_s % DAY_S == 0
    closing = steps_s[at_midnight] + DAY_S
    forward = 2 * (steps_s > 0).sum() > len(steps_s)
    return bool(forward and len(closing) and ((closing > 0) & (closing <= HOUR_S)).all())


def midnights_written_as_24(stamps: Stamps, hours: Ints | None) -> list[bool]:
    """For each stamp at midnight, whether it is written as 24:00 or hour 24."""
    midnights = np.flatnonzero(stamps.valid & stamps.has_clock & (stamps.wall_s % DAY_S == 0))
    if hours is not None:
        return [bool(hour == 24) for hour in hours[midnights]]
    return [bool(re.search("(?<!:)24:00", str(stamps.cells[row]))) for row in midnights.tolist()]


def _report_ends(sign: str, sieve: RowFilter) -> None:
    sieve.warn(
        f"read each stamp as the end of its interval, as {sign}. If it is the start, set "
        "'stamps' to start"
    )
