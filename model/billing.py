"""When a demand charge is billed: each step's billing period and metering interval."""

from typing import NamedTuple

import numpy as np

from sunport.model.calendar import wall_clock_s
from sunport.model.episode import Episode
from sunport.model.site import DAY_MINUTES, Site
from sunport.support.arrays import Bools, Floats, Ints

# The clock is read this far beyond both ends, to find how long the days and intervals there are.
_MARGIN_HOURS = 27


class Billing(NamedTuple):
    """A demand charge over some steps. Periods and intervals are numbered from 0.

    Each period pays `per_kw` on its peak, which is the highest mean import of its intervals. A mean
    is always over the whole interval, with no import before or after the episode.
    """

    period: Ints
    """For each step, as are the next three."""
    interval: Ints
    interval_steps: Ints
    """The whole length of the step's interval."""
    interval_steps_left: Ints
    """How many of those remain, this one included."""
    per_kw: Floats
    """For each period, including any that begin after these steps."""

    @classmethod
    def once(cls, per_kw: float, steps: int) -> "Billing":
        """One period, in which each step is an interval."""
        ones = np.ones(steps, np.int64)
        return cls(np.zeros(steps, np.int64), np.arange(steps), ones, ones, np.array([per_kw]))

    def between(self, first: int, stop: int) -> "Billing":
        """Steps `first` to `stop - 1`, numbered anew."""
        period, interval, length, left = (one[first:stop] for one in self[:4])
        per_kw = self.per_kw[period[0] :]
        return Billing(period - period[0], interval - interval[0], length, left, per_kw)

    @property
    def period_of_interval(self) -> Ints:
        return self.period[np.diff(self.interval, prepend=-1) > 0]

    def peaks_kw(self, import_kw: Floats) -> Floats:
        """Each period's peak, given the import of each step."""
        peaks_kw = np.zeros(len(self.per_kw))
        means_kw = np.bincount(self.interval, import_kw / self.interval_steps)
        np.maximum.at(peaks_kw, self.period_of_interval, means_kw)
        return peaks_kw


def billing_of(site: Site, episode: Episode, steps: int) -> Billing:
    """The billing of an episode's first `steps` steps, which may go on past its end.

    Under `demand_charge`, each calendar month that the episode's own period touches is a billing
    period, priced at the share of its days that is covered. Later steps belong to the last of them.
    So it follows from the calendar alone, and reveals nothing about the cars.
    """
    if (charge := site.demand_charge) is None or not site.bills_monthly:
        return Billing.once(site.demand_charge_per_kw, steps)
    margin, own = _MARGIN_HOURS * site.steps_per_hour, episode.period_steps
    numbers = np.arange(-margin, max(steps, own) + margin)
    minute = wall_clock_s(episode.start, episode.timezone, numbers, site.step_minutes) // 60

    date = np.maximum.accumulate(minute // DAY_MINUTES)
    day_steps = _runs(np.diff(date, prepend=date[0]) > 0)[1][margin:][:own]
    month = date[margin:][:own].astype("datetime64[D]").astype("datetime64[M]")
    # A month of days that start at 14:00 ends 14 hours into the next. Those hours are billed with
    # it, or its last night would have a peak of its own that is nearly free.
    if (month == month[-1]).sum() < day_steps[-1] < own / 2:
        month = np.minimum(month, month[-1] - 1)
    month_days = (month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")
    period = (month - month[0]).astype(np.int64)
    # Rounded, so that the steps of a whole month add up to exactly 1.
    shares = np.bincount(period, 1 / (day_steps * month_days.astype(np.int64))).round(12)

    minutes = max(charge.interval_minutes, site.step_minutes)
    # When the clock goes back, an interval can have the same time as the one before it.
    begins = (np.diff(minute // minutes, prepend=0) != 0) | (minute % minutes == 0)
    interval, length, left = (one[margin:][:steps] for one in _runs(begins))
    period = period.take(np.arange(steps), mode="clip")
    per_kw = np.asarray(charge.per_kw_month * shares)
    return Billing(period, interval - interval[0], length, left, per_kw)


def _runs(begins: Bools) -> tuple[Ints, Ints, Ints]:
    """For each step: the number of its run, that run's length, and how much of it remains."""
    run = np.cumsum(begins, dtype=np.int64)
    lengths = np.bincount(run)
    return run, lengths[run], np.cumsum(lengths)[run] - np.arange(len(run))
