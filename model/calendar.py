"""Where each step of an episode falls on the site's clock, as plain arrays."""

from datetime import datetime, timedelta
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


# Policies ask this of every past day before each episode, and pandas takes a millisecond.
@lru_cache(maxsize=8192)
def _calendar(
    start: datetime, timezone: str, steps: int, step_minutes: int, day_start_hour: float
) -> Calendar:
    times = pd.date_range(start, periods=steps, freq=f"{step_minutes}min")
    times = times.tz_convert(time_zone(timezone)).tz_localize(None)
    times -= timedelta(hours=day_start_hour)
    calendar = Calendar(
        np.asarray(times.hour + times.minute / 60),
        np.asarray(times.day_of_week, np.int64),
        np.asarray(times.normalize().factorize()[0], np.int64),
    )
    for values in calendar:
        values.flags.writeable = False
    return calendar
