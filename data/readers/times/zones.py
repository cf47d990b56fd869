"""Looking up time zones, and converting between wall-clock times and UTC epoch seconds."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sunport.support.arrays import Bools, Ints
from sunport.support.errors import InputError, suggest
from sunport.support.time_zones import time_zone, zone_names

HOUR_S = 3600
DAY_S = 86400
TYPICAL_YEAR = 2019
"""The non-leap year whose dates and sun positions are used for a typical year's rows."""
NEW_TYPICAL_YEAR_S = int(datetime(TYPICAL_YEAR, 1, 1, tzinfo=UTC).timestamp())
MARKET_TIME = timezone(timedelta(hours=10))
"""The clock of Australia's electricity market, in every state and season."""

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
# Only abbreviations with one meaning: CST and IST have several.
_ABBREVIATION_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


def offset_of(mark: str) -> int | None:
    """Return the seconds ahead of UTC that a mark such as `+01:00` or `CEST` stands for."""
    if (match := _OFFSET.fullmatch(mark)) and int(match[2]) <= 14:
        return int(match[1] + "1") * (int(match[2]) * HOUR_S + int(match[3] or 0) * 60)
    hours = _ABBREVIATION_HOURS.get(mark.upper())
    return None if hours is None else hours * HOUR_S


def find_zone(name: str, abbreviations: bool = False) -> tzinfo:
    """Return the zone of a name such as `Europe/Oslo`, or of a fixed offset such as `UTC+1`."""
    if name.upper() == "UTC":
        return UTC
    offset_s = offset_of(name)
    if offset_s is not None and (_OFFSET.fullmatch(name) or abbreviations):
        return timezone(timedelta(seconds=offset_s))
    for known in zone_names():
        if known.lower() == name.lower():
            return time_zone(known)
    raise InputError(
        f"{name!r:.60} is not a time zone. Write one like Europe/Amsterdam, UTC or UTC+1."
    )


def site_zone_name(name: str) -> str:
    """The canonical name of a site's zone, a place or UTC. Only a file may have a fixed offset."""
    with suppress(InputError):
        if (zone := find_zone(name)) is UTC or isinstance(zone, ZoneInfo):
            return str(zone)
    if _OFFSET.fullmatch(name):
        raise InputError(
            f"{name!r} is not a time zone but an offset. Name the site's, such as Europe/Amsterdam."
        )
    hint = suggest(name, zone_names())
    advice = hint if hint.startswith("Did") else "Use a name such as Europe/Amsterdam."
    raise InputError(f"{name!r:.60} is not a time zone. {advice}")


def seasons(zone: tzinfo) -> list[timezone]:
    """The zone's offsets from UTC in January and July."""
    offsets = (zone.utcoffset(datetime(2024, month, 15)) for month in (1, 7))
    return [timezone(offset) for offset in offsets if offset is not None]


def standard_time(zone: tzinfo) -> timezone:
    return min(seasons(zone), key=lambda fixed: fixed.utcoffset(None))


def has_summer_time(zone: tzinfo) -> bool:
    return len(set(seasons(zone))) > 1


def is_australian(zone: tzinfo) -> bool:
    return str(zone).startswith("Australia/")


def publishers_zones(*zones: tzinfo | None) -> list[tzinfo]:
    """The zones whose days a publisher may use.

    Weather comes in days of UTC, Europe's prices in those of Brussels and Australia's in UTC+10.
    Many other markets and meters keep standard time all year.
    """
    local = [zone for zone in zones if zone]
    market = [MARKET_TIME] if any(map(is_australian, local)) else []
    return [UTC, find_zone("Europe/Brussels"), *market, *map(standard_time, local)]


def to_wall(utc_s: Ints, zone: tzinfo) -> Ints:
    """Return what the zone's clocks show at these instants."""
    instants = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz=UTC)
    return instants.tz_convert(zone).tz_localize(None).to_numpy().astype(np.int64)


@dataclass(frozen=True)
class Instants:
    """The UTC instants of local times. The two differ only in the hour that autumn repeats.

    A time in the hour that spring skips is marked `skipped`, and read as winter time.
    """

    first_s: Ints
    last_s: Ints
    skipped: Bools

    @property
    def repeated(self) -> Bools:
        return np.asarray(self.first_s != self.last_s)

    def after(self, earlier_s: Ints) -> Ints:
        """In autumn's repeated hour, choose the first of the two instants after `earlier_s`."""
        return np.where(self.first_s > earlier_s, self.first_s, self.last_s)


def from_wall(wall_s: Ints, zone: tzinfo) -> Instants:
    """Return the instants at which the zone's clocks show these times."""
    days, day_of = np.unique(wall_s // DAY_S, return_inverse=True)
    before_s, after_s = (days - 1) * DAY_S, (days + 2) * DAY_S
    first_s = wall_s - (to_wall(before_s, zone) - before_s)[day_of]
    last_s = wall_s - (to_wall(after_s, zone) - after_s)[day_of]
    near = np.flatnonzero(first_s != last_s)
    old_fits = to_wall(first_s[near], zone) == wall_s[near]
    new_fits = to_wall(last_s[near], zone) == wall_s[near]
    only_new = near[new_fits & ~old_fits]
    first_s[only_new] = last_s[only_new]
    last_s[near[~new_fits]] = first_s[near[~new_fits]]
    skipped = np.zeros(len(wall_s), dtype=bool)
    skipped[near] = ~old_fits & ~new_fits
    return Instants(first_s, last_s, skipped)


def show_utc(instant_s: int | np.int64) -> str:
    return f"{datetime(1970, 1, 1) + timedelta(seconds=int(instant_s)):%Y-%m-%d %H:%M} UTC"
