"""Each day's total charging demand, from which policies judge how busy the site is lately."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sunport.model.episode import Episode
from sunport.model.site import Site

_RECENT = timedelta(days=14, hours=12)
_FEWEST_RECENT = 2


class Demand(NamedTuple):
    """A day's start on the site's clock, and what its cars were owed."""

    start: datetime
    demand_kwh: float


def days_in(site: Site, episode: Episode) -> int:
    """The number of days on which the episode's cars may arrive."""
    return max(round(episode.period_steps / (24 * site.steps_per_hour)), 1)


def daily_demands(site: Site, episodes: Iterable[Episode]) -> Iterator[Demand]:
    """Split episodes into days, so that those of different lengths can be compared."""
    steps_per_day = 24 * site.steps_per_hour
    for episode in episodes:
        start = episode.local_start
        days = days_in(site, episode)
        day_of_car = np.minimum(episode.cars.arrival_step // steps_per_day, days - 1)
        for day in range(days):
            demand_kwh = episode.cars.demand_kwh[day_of_car == day].sum()
            yield Demand(start + timedelta(days=day), float(demand_kwh))


def recent(site: Site, demands: Iterable[Demand], episode: Episode) -> tuple[Demand, ...]:
    """The days of the two weeks before an episode. Their cars have all arrived by its start.

    Where the site learns of a car only as it goes, a day counts once its cars have all left.
    """
    days = [one for one in demands if episode.start - _RECENT < one.start < episode.start]
    earlier = episode.earlier_sessions
    if earlier is None or episode.departures == episode.demand == "known":
        return tuple(days)
    step = timedelta(minutes=site.step_minutes)
    still_here = earlier.arrival_step[earlier.departure_step > 0]
    edges = [(one.start - episode.start) / step for one in days]
    # An hour's margin, as `daily_demands` counts days of 24 hours across a clock change.
    unfinished = {
        day
        for margin in (-site.steps_per_hour, site.steps_per_hour)
        for day in np.searchsorted(edges, still_here + margin, "right") - 1
    }
    # The site does not remember the sessions of a later split, nor so whether they have ended.
    remembered = set(np.searchsorted(edges, earlier.arrival_step, "right") - 1)
    return tuple(
        one
        for day, one in enumerate(days)
        if day not in unfinished and (day in remembered or not one.demand_kwh)
    )


def demand_level(site: Site, history: Sequence[Episode], recent: Sequence[Demand]) -> float:
    """Median weekday demand of the recent days, divided by that of the history."""
    usual_kwh, recent_kwh = (
        [one.demand_kwh for one in days if one.start.weekday() < 5]
        for days in (daily_demands(site, history), recent)
    )
    if len(recent_kwh) < _FEWEST_RECENT or not usual_kwh or not np.median(usual_kwh):
        return 1.0
    return float(np.median(recent_kwh) / np.median(usual_kwh))
