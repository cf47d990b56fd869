"""Notes on inputs that do not fit together: a series of other dates, or more cars than ports."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sunport.data.readers import Series
from sunport.data.readers.series.time_series import DatedSeries
from sunport.data.readers.times.zones import DAY_S, find_zone, to_wall
from sunport.support.time_zones import time_zone

_FOLLOW_THE_SEASONS = ("solar", "wind")


def other_dates(
    key: str, series: Series, first_day: date, last_day: date, timezone: str
) -> Iterator[str]:
    """If a series misses most of the episodes' days, give its dates and suggest `shift_days`."""
    if not isinstance(series, DatedSeries):
        return
    shift_days = int(series.edges_s[0] - series.span_s[0]) // DAY_S
    span = to_wall(np.array(series.span_s) + shift_days * DAY_S, find_zone(timezone)) // DAY_S
    own_first, own_last = (date(1970, 1, 1) + timedelta(days=int(day)) for day in span)
    days = (last_day - first_day).days + 1
    earliest, latest = (own_first - first_day).days, (own_last - last_day).days

    def covered_days(shift: int) -> int:
        return max(0, days - max(0, earliest - shift) - max(0, shift - latest))

    if 2 * covered_days(shift_days) >= days:
        return
    step = 1 if key in _FOLLOW_THE_SEASONS else 7
    years = range(own_first.year - last_day.year, own_last.year - first_day.year + 1)
    same_dates = [((first_day + pd.DateOffset(years=y)).date() - first_day).days for y in years]
    shifts = [step * round(shift / step) for shift in same_dates]
    best = max(shifts, key=lambda shift: (covered_days(shift), -abs(shift)))
    moved = f" before its shift of {shift_days} days" if shift_days else ""
    note = (
        f"The dates of '{key}' are {own_first} to {own_last}{moved}, but the episodes run from "
        f"{first_day} to {last_day}."
    )
    if covered_days(best) > covered_days(shift_days):
        keeps = "the same dates" if step == 1 else "the same season and weekdays"
        yield f"{note} To take {keeps} of another year, give '{key}' the key shift_days: {best}."
    else:
        yield f"{note} No other year of it has more of that season: give a record that has."


def more_cars_than_ports(
    sessions: pd.DataFrame, ports: int, first_day: date, last_day: date, timezone: str
) -> Iterator[str]:
    arrivals = sessions["arrival"].dt.tz_convert(time_zone(timezone)).dt.tz_localize(None)
    inside = arrivals.dt.normalize().between(pd.Timestamp(first_day), pd.Timestamp(last_day))
    came, left = (
        np.sort(sessions.loc[inside, key].to_numpy("datetime64[s]"))
        for key in ("arrival", "departure")
    )
    present = np.arange(1, len(came) + 1) - np.searchsorted(left, came, side="right")
    if present.max(initial=0) > ports:
        when = pd.Timestamp(came[present.argmax()], tz="UTC").tz_convert(time_zone(timezone))
        yield (
            f"Warning: {present.max():,} cars are plugged in at {when:%Y-%m-%d %H:%M}, but "
            f"site.ports is {ports:,}; all of them are charged. The log may hold several sites "
            "(choose one with sessions.where), or the same sessions twice. Else raise site.ports."
        )
