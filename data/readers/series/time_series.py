"""The series that readers return: step functions of time, with dates or repeating every year."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit
from sunport.data.readers.times.zones import DAY_S, NEW_TYPICAL_YEAR_S
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Series(ABC):
    """A step function of time: prices, PV output, wind speed, load or carbon intensity.

    Every reader but `read_sessions` returns one.

    Attributes:
        audit: What the reader dropped, filled or warned about.

    Example:
        ```python
        import pandas as pd
        from sunport.data.readers import PriceSource, read_prices

        source = PriceSource(file="examples/own_data/day_ahead_prices.csv")
        prices = read_prices(source, "Europe/Amsterdam")
        edges = pd.date_range("2024-03-25", periods=5, freq="6h", tz="Europe/Amsterdam")
        print(prices.mean_over(edges.as_unit("s").asi8))  # the day's four quarters
        ```
    """

    audit: Audit
    _shift_s: int

    @property
    def span_s(self) -> tuple[int, int] | None:
        """The first and the last second covered, in UTC epoch seconds. None if endless."""
        return None

    def mean_over(self, edges_s: Ints) -> Floats:
        """Return the time-weighted mean between consecutive edges, in UTC epoch seconds.

        An interval with any missing data gets NaN. One within a single step gets exactly its value.
        """
        if len(edges_s) < 2:
            return np.empty(0)
        parts, lengths_s, firsts = self._parts(edges_s)
        # Averaging differences from the first part leaves a constant stretch exact.
        base = parts[firsts[:-1]]
        excess = (parts - np.repeat(base, np.diff(firsts))) * lengths_s
        total_s = np.add.reduceat(lengths_s, firsts[:-1])
        return np.asarray(base + np.add.reduceat(excess, firsts[:-1]) / total_s)

    def lowest_over(self, edges_s: Ints) -> Floats:
        """Return the lowest value between consecutive edges, as `mean_over` returns the mean."""
        parts, _, firsts = self._parts(edges_s)
        return np.minimum.reduceat(parts, firsts[:-1])

    def _parts(self, edges_s: Ints) -> tuple[Floats, Ints, Ints]:
        """Cut the steps at the edges: each part's value and length, and each edge's first part."""
        asked_s = np.asarray(edges_s, dtype=np.int64) + self._shift_s
        if (np.diff(asked_s) <= 0).any():
            raise InputError("The edges of the intervals must increase.")
        own_s, values = self._pieces(int(asked_s[0]), int(asked_s[-1]))
        cuts_s = np.union1d(asked_s, own_s[(own_s > asked_s[0]) & (own_s < asked_s[-1])])
        parts = np.r_[np.nan, values, np.nan][np.searchsorted(own_s, cuts_s[:-1], side="right")]
        return parts, np.diff(cuts_s), np.searchsorted(cuts_s, asked_s)

    @abstractmethod
    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        """Return the edges and values of steps that cover this stretch, before `shift_days`."""


@dataclass(frozen=True, eq=False)
class DatedSeries(Series):
    """A series with dates: `values[i]` holds from `edges_s[i]` to `edges_s[i + 1]`.

    Long gaps are NaN. `kept_mean` is the time-weighted mean, without gaps filled by interpolation.
    """

    edges_s: Ints
    values: Floats
    kept_mean: float

    def record(self) -> tuple[Ints, Floats]:
        return self.edges_s - self._shift_s, self.values

    @property
    def span_s(self) -> tuple[int, int]:
        return int(self.edges_s[0]) - self._shift_s, int(self.edges_s[-1]) - 1 - self._shift_s

    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        first = max(int(np.searchsorted(self.edges_s, start_s, side="right")) - 1, 0)
        last = int(np.searchsorted(self.edges_s, end_s))
        return self.edges_s[first : last + 1], self.values[first:last]


@dataclass(frozen=True, eq=False)
class TypicalYear(Series):
    """365 days of equal steps in standard time, repeated every year. 29 February is the 28th."""

    values: Floats
    utc_offset_s: int

    @property
    def kept_mean(self) -> float:
        return float(np.nanmean(self.values))

    def record(self) -> tuple[Ints, Floats]:
        steps_s = np.linspace(0, 365 * DAY_S, len(self.values) + 1).round().astype(np.int64)
        return NEW_TYPICAL_YEAR_S - self.utc_offset_s - self._shift_s + steps_s, self.values

    def _pieces(self, start_s: int, end_s: int) -> tuple[Ints, Floats]:
        days = np.arange(start_s // DAY_S - 1, end_s // DAY_S + 2)
        values = self.values.reshape(365, -1)[day_of_typical_year(days)].ravel()
        step_s = 365 * DAY_S // len(self.values)
        return days[0] * DAY_S + np.arange(len(values) + 1) * step_s - self.utc_offset_s, values


def day_of_typical_year(days: Ints) -> Ints:
    """From 0 to 364, for days since 1970. 29 February counts as the 28th."""
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    day_of_year = dates.day_of_year.to_numpy(np.int64) - 1
    return np.asarray(day_of_year - (dates.is_leap_year & (day_of_year >= 59)))


FileSeries: TypeAlias = DatedSeries | TypicalYear
"""A series read from a file. `record()` gives the edges and values of all its steps."""
