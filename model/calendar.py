"""Where each step of an episode falls on the site's clock, as plain arrays."""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunport.model.episode import Episode
from sunport.support.arrays import Floats, Ints
from sunport.support.time_zones import time_zone


class Calendar(NamedTuple):
    """One value for each step of the episode's series. The arrays are read-only."""

    hour: Floats
    weekday: Ints
    day: Ints
    """Counted from the episode's first."""


def calendar_of(episode: Episode, step_minutes: int, day_start_hour: float = 0.0) -> Calendar:
    """Days begin, and hours count from 0, at `day_start_hour`."""
    steps = len(episode.pv_kw)
    return _calendar(episode.start, episode.timezone, steps, step_minutes, day_start_hour)


def wall_clock_s(start: datetime, timezone: str, steps: Ints, step_minutes: int) -> Ints:
    """What the site's clock shows as each of these steps begins, in seconds since 1970."""
    utc_s = round(start.timestamp()) + 60 * step_minutes * steps
    times = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC")
    local = times.tz_convert(time_zone(timezone)).tz_localize(None)
    return np.asarray(local.to_numpy().astype(np.int64))


# Policies ask this of every past day before each episode, and pandas is slow.
@lru_cache(maxsize=8192)
def _calendar(
    start: datetime, timezone: str, steps: int, step_minutes: int, day_start_hour: float
) -> Calendar:
    wall_s = wall_clock_s(start, timezone, np.arange(steps), step_minutes)
    date, minute = np.divmod((wall_s - round(3600 * day_start_hour)) // 60, 24 * 60)
    thursday = 3  # the weekday of date 0, 1 January 1970
    calendar = Calendar(
        minute // 60 + minute % 60 / 60, (date + thursday) % 7, (date - date[0]).clip(0)
    )
    for values in calendar:
        values.flags.writeable = False
    return calendar
