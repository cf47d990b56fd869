"""Values over time, constant between edges: a record, or a typical year that repeats."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit
from sunport.data.readers.zones import DAY_S, HOUR_S
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Series(ABC):
    """A price, an output or a wind speed that is constant over each piece of time."""

    audit: Audit
    _shift_s: int

    @property
    def span_s(self) -> tuple[int, int] | None:
        """The first and the last second covered, in UTC epoch seconds. None if endless."""
        return None

    def mean_over(self, edges_s: Ints) -> Floats:
        """Return the time-weighted mean between consecutive edges, in UTC epoch seconds.

        An interval that is not wholly covered gets NaN. One inside a piece gets exactly its value.
        """
        asked_s = np.asarray(edges_s, dtype=np.int64) + self._shift_s
        if len(asked_s) < 2:
            return np.empty(0)
        if (np.diff(asked_s) <= 0).any():
            raise InputError("The edges of the intervals must increase.")
        own_s, values = self._pieces(int(asked_s[0]), int(asked_s[-1]))
        cuts_s = np.union1d(asked_s, own_s[(own_s > asked_s[0]) & (own_s < asked_s[-1])])
        parts = np.r_[np.nan, values, np.nan][np.searchsorted(own_s, cuts_s[:-1], side="right")]
        firsts = np.searchsorted(cuts_s, asked_s)
        # Averaging differences from the first part leaves a constant stretch exact.
        base = parts[firsts[:-1]]
        excess = (parts - np.repeat(base, np.diff(firsts))) * np.diff(cuts_s)
        return np.asarray(base + np.add.reduceat(excess, firsts[:-1]) / np.diff(asked_s))

    @abstractmethod
    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        """Return the edges and values of at least the pieces in this stretch, before shifting."""


@dataclass(frozen=True, eq=False)
class DatedSeries(Series):
    """Values of particular dates, with NaN in long gaps. `kept_mean` leaves filled gaps out."""

    edges_s: Ints
    values: Floats
    kept_mean: float

    @property
    def span_s(self) -> tuple[int, int]:
        return int(self.edges_s[0]) - self._shift_s, int(self.edges_s[-1]) - 1 - self._shift_s

    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        first = max(int(np.searchsorted(self.edges_s, start_s, side="right")) - 1, 0)
        last = int(np.searchsorted(self.edges_s, end_s))
        return self.edges_s[first : last + 1], self.values[first:last]


@dataclass(frozen=True, eq=False)
class TypicalYear(Series):
    """8,760 hours in standard time, laid on every year. 29 February repeats the 28th."""

    hourly: Floats
    utc_offset_s: int

    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        days = np.arange(start_s // DAY_S - 1, end_s // DAY_S + 2)
        dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
        day_of_year = dates.day_of_year.to_numpy() - 1
        day_of_year -= dates.is_leap_year & (day_of_year >= 59)
        edges_s = days[0] * DAY_S + np.arange(24 * len(days) + 1) * HOUR_S - self.utc_offset_s
        return edges_s, self.hourly.reshape(365, 24)[day_of_year].ravel()
