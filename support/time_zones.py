"""Time zone rules that are the same on every machine.

`zoneinfo` and pandas prefer the system's rules to the `tzdata` package, and an old system can be an
hour off. So pass pandas `time_zone(name)`, never the name itself.
"""

from datetime import tzinfo
from functools import cache
from importlib.resources import files
from typing import Any, SupportsIndex, cast
from zoneinfo import ZoneInfo

import pandas as pd


class _PackagedZone(ZoneInfo):
    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        """A zone that was read from a file cannot otherwise be copied or sent to a worker.

        `__reduce__` must go on refusing, or pandas takes the system's rules of the same name.
        """
        return time_zone, (self.key,)


@cache
def zone_names() -> frozenset[str]:
    return frozenset(files("tzdata").joinpath("zones").read_text(encoding="utf-8").split())


@cache
def time_zone(name: str) -> tzinfo:
    """The rules of a place such as `Europe/Oslo`. pandas reads anything else, such as `+01:00`."""
    if name == "UTC" or name not in zone_names():
        return cast(tzinfo, pd.Timestamp(0, tz=name).tzinfo)
    with files("tzdata").joinpath(f"zoneinfo/{name}").open("rb") as file:
        return _PackagedZone.from_file(file, key=name)
