"""When the sun is highest in a time zone: the yardstick for a solar series' clock."""

import re
from datetime import tzinfo
from functools import cache
from importlib.resources import files

import numpy as np

from sunport.data.readers.times.stated_zones import standard_time
from sunport.data.readers.times.zones import DAY_S, HOUR_S
from sunport.support.arrays import Floats, Ints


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


def hours_after_noon(instants_s: Ints, energy: Floats, zone: tzinfo) -> float:
    """How long after that noon the energy centres, from -12 to 12."""
    return hours_after(noon_utc_s(zone), instants_s, energy)


def hours_after(noon_s: float, instants_s: Ints, energy: Floats) -> float:
    turns = (instants_s - noon_s) % DAY_S / DAY_S
    return float(np.angle(energy @ np.exp(2j * np.pi * turns)) / (2 * np.pi) * DAY_S / HOUR_S)


@cache
def _longitudes() -> dict[str, float]:
    """The zone database lists each zone's city as, for one, `NL +5222+00454 Europe/Amsterdam`."""
    listing = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"^\w\w\t[-+]\d+([-+])(\d{3})(\d\d)\d*\t(\S+)", listing, re.MULTILINE)
    return {name: int(sign + "1") * (int(d) + int(m) / 60) for sign, d, m, name in rows}
