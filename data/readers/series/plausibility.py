"""Warnings about a series that was read as written, but can hardly be right."""

from datetime import tzinfo

import numpy as np

from sunport.data.readers.audit import Audit, count, some
from sunport.data.readers.series.time_series import DatedSeries, FileSeries
from sunport.data.readers.times.zones import DAY_S, HOUR_S, show_utc, to_wall
from sunport.data.readers.weather.solar_noon import hours_after_noon, noon_name

# Over two weeks, cloud and a zone's width seldom move the centre of the light by more than this.
_MOST_HOURS_OFF_NOON = 1.25
_SETTLED_DAYS = 14


def warn_of_zeros(series: DatedSeries) -> None:
    zero = np.r_[False, series.values == 0, False]
    runs_s = series.edges_s[np.flatnonzero(np.diff(zero))].reshape(-1, 2)
    spans = [
        f"{(end_s - start_s) / HOUR_S:,.6g} hours from {show_utc(start_s)}"
        for start_s, end_s in runs_s[np.diff(runs_s)[:, 0] >= DAY_S]
    ]
    if spans:
        series.audit.warn(
            f"is exactly 0 for a day or more, {count(len(spans), 'time')}: {some(spans)}. If 0 "
            "stands for unknown there, empty those cells, so that they count as a gap."
        )


def warn_of_weekdays(shift_days: int, audit: Audit) -> None:
    if shift_days % 7:
        audit.warn(
            f"'shift_days: {shift_days}' moves weekdays, so weekends' values fall on working days. "
            f"The nearest shift that keeps them is 'shift_days: {7 * round(shift_days / 7)}'."
        )


def warn_of_sun_at_odd_hours(output: FileSeries, site: tzinfo) -> None:
    edges_s, values = output.record()
    lengths_s = np.diff(edges_s)
    middle_s, energy = edges_s[:-1] + lengths_s // 2, np.nan_to_num(values) * lengths_s
    if not energy.any():
        return
    if np.average(lengths_s, weights=energy) > 6 * HOUR_S:
        output.audit.warn(
            "each value holds for many hours, so PV shines at night. Give one for every hour."
        )
        return
    late_h = hours_after_noon(middle_s, energy, site)
    lasting = lengths_s[~np.isnan(values)].sum() >= _SETTLED_DAYS * DAY_S
    mend = (
        "Either it was recorded far from the site, or its times are in another zone than they were "
        "read in: then set 'timezone' to that, or mend the zone that the file states."
    )
    if abs(late_h) > 6:
        hour = np.bincount(to_wall(middle_s, site) % DAY_S // HOUR_S, energy).argmax()
        output.audit.warn(f"PV peaks at night, at about {hour:02}:00 in {site}. {mend}")
    elif lasting and abs(late_h) > _MOST_HOURS_OFF_NOON:
        output.audit.warn(
            f"PV centres {abs(late_h):.1f} h {'after' if late_h > 0 else 'before'} "
            f"{noon_name(site)}. {mend} Panels that face east or west do this too."
        )
