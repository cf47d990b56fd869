"""How busy an episode was, which is all that a policy is told of the days before its own."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunport.model.episode import Episode

_RECENT = timedelta(days=14, hours=12)
_FEWEST_RECENT = 2


class Demand(NamedTuple):
    """An episode's start on the site's clock, and what its cars were owed."""

    start: datetime
    demand_kwh: float

    @classmethod
    def of(cls, episode: Episode) -> "Demand":
        start = pd.Timestamp(episode.start).tz_convert(episode.timezone)
        return cls(start, float(episode.cars.demand_kwh.sum()))


def recent(demands: Iterable[Demand], episode: Episode) -> tuple[Demand, ...]:
    """Those that began in the two weeks before an episode. Their cars have all arrived by then."""
    return tuple(one for one in demands if episode.start - _RECENT < one.start < episode.start)


def demand_level(history: Sequence[Episode], recent: Sequence[Demand]) -> float:
    """The recent episodes' median demand over the history's. Weekends say little, and are out."""
    usual_kwh, recent_kwh = (
        [one.demand_kwh for one in episodes if one.start.weekday() < 5]
        for episodes in (map(Demand.of, history), recent)
    )
    if len(recent_kwh) < _FEWEST_RECENT or not usual_kwh or not np.median(usual_kwh):
        return 1.0
    return float(np.median(recent_kwh) / np.median(usual_kwh))
