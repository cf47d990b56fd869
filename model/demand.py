"""How busy an episode was, which is all that a policy is told of the days before its own."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

import pandas as pd

from sunport.model.episode import Episode

_RECENT = timedelta(days=14, hours=12)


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
