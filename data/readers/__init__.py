"""Readers that turn users' files into charging logs and time series, recognised by their content.

A reader takes a source (`sources`), which says where the data is and how to read it. `tables` opens
the file and finds its columns, and `times` converts its timestamps to UTC. `sessions`, `series` and
`weather` hold the readers themselves. Each reports what it drops, fills or guesses in an `audit`.
"""

from sunport.data.readers.audit import Audit
from sunport.data.readers.series.carbon import read_carbon
from sunport.data.readers.series.power import read_load
from sunport.data.readers.series.prices import read_prices
from sunport.data.readers.series.time_series import Series
from sunport.data.readers.sessions.charging_log import SessionLog, read_sessions
from sunport.data.readers.sources import (
    CarbonSource,
    LoadSource,
    PriceSource,
    SessionSource,
    WeatherSource,
)
from sunport.data.readers.weather.solar_and_wind import read_solar, read_wind_speed

__all__ = [
    "Audit",
    "CarbonSource",
    "LoadSource",
    "PriceSource",
    "Series",
    "SessionLog",
    "SessionSource",
    "WeatherSource",
    "read_carbon",
    "read_load",
    "read_prices",
    "read_sessions",
    "read_solar",
    "read_wind_speed",
]
