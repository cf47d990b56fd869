"""Checking a PV series against solar noon, which reveals times that were read in the wrong zone."""

import re
from datetime import tzinfo
from functools import cache
from importlib.resources import files

import numpy as np

from sunport.data.readers.series.time_series import FileSeries
from sunport.data.readers.times.zones import DAY_S, HOUR_S, standard_time, to_wall
from sunport.support.arrays import Floats, Ints

# Over two weeks, cloud and a zone's width seldom move the centre of the light by more than this.
_MOST_HOURS_OFF_NOON = 1.25
_SETTLED_DAYS = 14


def noon_utc_s(zone: tzinfo) -> int:
    """Mean solar noon in the zone's city, or on its meridian, in seconds after midnight UTC."""
    degrees = _longitudes().get(str(zone))
    if degrees is None:
        return round(DAY_S / 2 - standard_time(zone).utcoffset(None).total_seconds())
    return round(DAY_S * (0.5 - degrees / 360))


def noon_name(zone: tzinfo) -> str:
    if str(zone) in _longitudes():
        return "solar noon in " + str(zone).split("/")[-1].replace("_", " ")
    return f"12:00 {standard_time(zone)}"


def hours_after(noon_s: float, instants_s: Ints, energy: Floats) -> float:
    """Hours from `noon_s` to the daily centre of the energy (a circular mean), from -12 to 12."""
    turns = (instants_s - noon_s) % DAY_S / DAY_S
    return float(np.angle(energy @ np.exp(2j * np.pi * turns)) / (2 * np.pi) * DAY_S / HOUR_S)


def warn_of_sun_at_odd_hours(output: FileSeries, site_tz: tzinfo) -> None:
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
    late_h = hours_after(noon_utc_s(site_tz), middle_s, energy)
    lasting = lengths_s[~np.isnan(values)].sum() >= _SETTLED_DAYS * DAY_S
    mend = (
        "Either it was recorded far from the site, or its times are in another zone than they were "
        "read in: then set 'timezone' to that, or mend the zone that the file states."
    )
    if abs(late_h) > 6:
        hour = np.bincount(to_wall(middle_s, site_tz) % DAY_S // HOUR_S, energy).argmax()
        output.audit.warn(f"PV peaks at night, at about {hour:02}:00 in {site_tz}. {mend}")
    elif lasting and abs(late_h) > _MOST_HOURS_OFF_NOON:
        output.audit.warn(
            f"PV centres {abs(late_h):.1f} h {'after' if late_h > 0 else 'before'} "
            f"{noon_name(site_tz)}. {mend} Panels that face east or west do this too."
        )


@cache
def _longitudes() -> dict[str, float]:
    """The longitude of each zone's city, from tzdata's lines: `NL +5222+00454 Europe/Amsterdam`."""
    listing = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t[-+]\d+([-+])(\d{3})(\d\d)\d*\t(\S+)", listing, re.MULTILINE)
    return {name: int(sign + "1") * (int(d) + int(m) / 60) for sign, d, m, name in rows}
