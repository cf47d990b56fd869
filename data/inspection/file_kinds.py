"""The kinds of file that can be inspected, and telling which one a file is."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sunport.data.readers import CarbonSource, LoadSource, PriceSource, SessionSource, WeatherSource
from sunport.data.readers.series.carbon import carbon_pieces
from sunport.data.readers.series.grid_limit import limit_pieces
from sunport.data.readers.series.power import power_pieces
from sunport.data.readers.series.prices import price_pieces
from sunport.data.readers.series.reader import TableReader
from sunport.data.readers.series.reshape import series_table
from sunport.data.readers.sources import GridLimitSource, Source
from sunport.data.readers.tables.columns import usual_columns
from sunport.data.readers.tables.files import Document, is_json
from sunport.data.readers.tables.log_or_series import has_irregular_times, is_back_to_back
from sunport.data.readers.tables.table import Table
from sunport.data.readers.weather.file_layouts import weather_format
from sunport.data.readers.weather.solar_and_wind import WeatherQuantity
from sunport.support.errors import InputError


class Quantity(NamedTuple):
    """How to read and show one thing that a file can hold."""

    kind: str  # its name under --kind
    source: type[Source]
    summary_key: str  # the name of its total or mean in the report
    axis_label: str
    read_table: TableReader[Any] | None = None  # logs and weather have readers of their own


QUANTITIES = {
    "sessions": Quantity("sessions", SessionSource, "energy_kwh", "Cars plugged in"),
    "prices": Quantity("prices", PriceSource, "mean_price_per_kwh", "Price per kWh", price_pieces),
    "solar": Quantity("weather", WeatherSource, "mean_kw_per_kwp", "PV (kW per kWp)"),
    "wind": Quantity("weather", WeatherSource, "mean_wind_m_per_s", "Wind (m/s)"),
    "load": Quantity("load", LoadSource, "mean_load_kw", "Load (kW)", power_pieces),
    "carbon": Quantity(
        "carbon", CarbonSource, "mean_kg_per_kwh", "Carbon (kg per kWh)", carbon_pieces
    ),
    "grid_limit": Quantity(
        "grid_limit", GridLimitSource, "mean_limit_kw", "Grid limit (kW)", limit_pieces
    ),
}
SOURCES = {quantity.kind: quantity.source for quantity in QUANTITIES.values()}
_SERIES_ROLES = {"prices": ("price",), "weather": ("kw_per_kwp", "output_kw", "wind_m_per_s")}


def kind_of(document: Document, source: Source, settings: Mapping[str, Any]) -> str:
    """Tell a file's kind by its format, the key `columns`, its rows and then its header."""
    if weather_format(document):
        return "weather"
    if isinstance(document.content, str) and is_json(document.content):
        return "sessions"
    columns = settings.get("columns")
    mapped = set(columns) - {"time", "end"} if isinstance(columns, dict) else set()
    for kind, model in SOURCES.items():
        if mapped & set(model.roles):
            return kind
    table = series_table(document, source)
    if _has(table, "limit_kw") and not _has(table, "energy_kwh", "price", "load_kw"):
        return "grid_limit"
    has_stays = _has(table, "arrival") and _has(table, "departure", "duration")
    has_energy = _has(table, "energy_kwh", "meter_stop")
    if (has_stays and has_energy and not is_back_to_back(table)) or has_irregular_times(table):
        return "sessions"
    named = [kind for kind, roles in _SERIES_ROLES.items() if _has(table, *roles)]
    if len(named) == 1:
        return named[0]
    if named:
        raise InputError(f"{table.label} holds {' and '.join(named)}. Choose one with --kind.")
    if _has(table, "kg_per_kwh") and not _has(table, "load_kw", "energy_kwh"):
        return "carbon"
    if _has(table, "load_kw") and not _has(table, "arrival"):
        return "load"
    if _has(table, "load_kw", "energy_kwh") and is_back_to_back(table):
        return "load"
    if _has(table, "arrival", "departure") and not is_back_to_back(table):
        return "sessions"
    raise InputError(
        f"{table.label}: cannot tell what the columns {table.all_names()} hold. Say so with --kind "
        f"{'|'.join(SOURCES)}, or name them with --columns: arrival, departure and energy_kwh; or "
        "time and one of price, kw_per_kwp, load_kw, kg_per_kwh and limit_kw."
    )


def solar_or_wind(document: Document, source: WeatherSource) -> WeatherQuantity:
    if "wind_m_per_s" in source.columns:
        return "wind"
    if weather_format(document) or {"kw_per_kwp", "output_kw"} & set(source.columns):
        return "solar"
    table = series_table(document, source)
    has_output = _has(table, "kw_per_kwp", "output_kw")
    return "wind" if _has(table, "wind_m_per_s") and not has_output else "solar"


def _has(table: Table, *roles: str) -> bool:
    return any(usual_columns(table, role) for role in roles)
