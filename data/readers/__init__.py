"""Charging logs, prices and weather, read from users' files and recognised by their content."""

from sunport.data.readers.audit import Audit
from sunport.data.readers.prices import read_prices
from sunport.data.readers.series import Series
from sunport.data.readers.sessions import SessionLog, read_sessions
from sunport.data.readers.sources import PriceSource, SessionSource, WeatherSource
from sunport.data.readers.weather import read_solar, read_wind_speed

__all__ = [
    "Audit",
    "PriceSource",
    "Series",
    "SessionLog",
    "SessionSource",
    "WeatherSource",
    "read_prices",
    "read_sessions",
    "read_solar",
    "read_wind_speed",
]
