"""Assigns episodes and their steps to calendar days, weeks and months."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sunport.leaderboard.scoring.playing import Played
from sunport.model import Episode, Site
from sunport.support.arrays import Ints

# A week in which the clock goes forward is an hour short.
_WEEK_HOURS = 7 * 24 - 1


def blocks(site: Site, episodes: Sequence[Episode]) -> tuple[Ints, str]:
    """Group episodes into the blocks that confidence intervals treat as independent samples.

    Returns each episode's block number, and what a block is: a calendar "week", or an "episode" if
    episodes last a week or more.
    """
    if max(episode.period_steps for episode in episodes) * site.step_hours >= _WEEK_HOURS:
        return np.arange(len(episodes)), "episode"
    weeks = [f"{one.local_start:%G-%V}" for one in episodes]
    return np.unique(weeks, return_inverse=True)[1], "week"


def daily_costs(
    site: Site, episodes: Sequence[Episode], seeds: Sequence[Sequence[Played]]
) -> pd.DataFrame:
    """The energy `cost` of each day, as a mean over seeds, with its `month` and `week`."""
    parts = []
    for index, episode in enumerate(episodes):
        cost = np.mean([played[index].ledger.step_cost for played in seeds], axis=0)
        parts.append(pd.Series(cost, days_of_steps(site, episode)))
    daily = pd.concat(parts).groupby(level=0).sum()
    days = pd.DatetimeIndex(daily.index)
    return pd.DataFrame(
        {"cost": daily, "month": days.strftime("%Y-%m"), "week": days.strftime("%G-%V")}
    )


def days_of_steps(site: Site, episode: Episode) -> pd.DatetimeIndex:
    """Each step's date. If the episode starts at 12:00, a date runs from its 12:00 to the next."""
    # Steps past the period's end, while its last cars are still there, count to its last day.
    steps = np.minimum(np.arange(episode.n_steps), episode.period_steps - 1)
    clock = episode.local_times(site.step_minutes)[steps].tz_localize(None)
    # The running maximum keeps the date from going back when daylight saving ends.
    elapsed = pd.TimedeltaIndex(np.maximum.accumulate((clock - clock[0]).to_numpy()))
    return clock[0].normalize() + elapsed.floor("D")
