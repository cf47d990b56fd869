"""What `sunport data inspect` reports about data files or a scenario."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.carbon import carbon_in
from sunport.data.readers.columns import all_names, usual_columns
from sunport.data.readers.files import Document, documents, is_json
from sunport.data.readers.load import load_in
from sunport.data.readers.prices import prices_in
from sunport.data.readers.series import DatedSeries, TypicalYear
from sunport.data.readers.sessions import sessions_in
from sunport.data.readers.sources import (
    CarbonSource,
    LoadSource,
    PriceSource,
    SessionSource,
    Source,
    WeatherSource,
)
from sunport.data.readers.table import read_table
from sunport.data.readers.weather import Quantity, weather_in
from sunport.data.readers.weather_layouts import weather_format
from sunport.data.readers.zones import find_zone
from sunport.support.errors import InputError, MissingFileError
from sunport.support.settings import validate
from sunport.support.yaml_file import parse_yaml

_SOURCES: dict[str, type[Source]] = {
    "sessions": SessionSource,
    "prices": PriceSource,
    "weather": WeatherSource,
    "load": LoadSource,
    "carbon": CarbonSource,
}
_OPTIONS = "the options"


def parse_settings(timezone: str | None, columns: str | None, pairs: list[str]) -> dict[str, Any]:
    """Turn the command line's options into the keys of a scenario's section."""
    settings = {
        key: text if text == "," else parse_yaml(text, f"--set {key}")
        for key, text in _split(pairs, "--set").items()
    }
    if timezone is not None:
        settings["timezone"] = timezone
    if columns is not None:
        # A column's name may hold a comma itself.
        settings["columns"] = _split(re.split(r",(?=\s*\w+\s*=)", columns), "--columns")
    return settings


def inspect_files(
    files: Sequence[str], settings: dict[str, Any], kind: str | None = None
) -> dict[str, Any]:
    """Read the files as a scenario would, and summarise what was kept, dropped and doubted."""
    path = Path(files[0])
    if path.suffix.lower() in (".yaml", ".yml") or not (path.suffix or path.exists()):
        if len(files) > 1 or settings or kind:
            raise InputError("A scenario holds its own settings. Give it alone, without options.")
        return _scenario_summary(files[0])
    try:
        return _data_summary({**settings, "file": list(files)}, kind)
    except MissingFileError:
        raise
    except InputError as error:
        if not re.search(r"([Ss]et|with) '(?!timezone)\w+'", str(error)):
            raise
        raise InputError(f"{error} On this command line, that is --set KEY=VALUE.") from None


def as_text(summary: dict[str, Any]) -> str:
    figures = {key: value for key, value in summary.items() if key not in ("dropped", "notes")}
    if "dropped" in summary:
        figures["dropped"] = sum(summary["dropped"].values())
    width = max(map(len, figures))
    lines = [f"{key:<{width}}  {_show(value)}" for key, value in figures.items()]
    notes = [f"- {note}" for note in summary["notes"]] or ["Nothing was dropped or filled."]
    return "\n".join([*lines, "", *notes])


def _show(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {number:,}" for key, number in value.items())
    if isinstance(value, int | float):
        return f"{round(value, 6):,}"
    return "any year" if value is None else str(value)


def _split(pairs: list[str], option: str) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{option}: write KEY=VALUE, not {quote(pair)}.")
    return {key.strip(): text.strip() for key, _, text in (pair.partition("=") for pair in pairs)}


def _scenario_summary(name: str) -> dict[str, Any]:
    from sunport.data import load_scenario  # imported late, as it is built on the readers

    scenario = load_scenario(name)
    episodes = scenario.episodes()
    return {
        "kind": "scenario",
        "episodes": {split: len(part) for split, part in scenario.splits.items()},
        "cars": sum(len(episode.cars) for episode in episodes),
        "notes": list(scenario.notes),
    }


def _data_summary(settings: dict[str, Any], kind: str | None) -> dict[str, Any]:
    common = {key: settings[key] for key in ("file", "timezone", "sheet") if key in settings}
    general = validate(Source, common, _OPTIONS)
    site = find_zone(general.timezone) if general.timezone else None
    rest = documents(general)
    first = next(rest)
    kind = kind or _kind_of(first, general, settings.get("columns"))
    source, opened = validate(_SOURCES[kind], settings, _OPTIONS), chain([first], rest)
    if isinstance(source, SessionSource):
        log = sessions_in(opened, source, site)
        return _summary(kind, log.audit, {"energy_kwh": log.table["energy_kwh"].sum()})
    if isinstance(source, PriceSource):
        prices = prices_in(opened, source, site)
        return _summary(kind, prices.audit, {"mean_price_per_kwh": prices.kept_mean})
    if isinstance(source, LoadSource):
        load = load_in(opened, source, site)
        return _summary(kind, load.audit, {"mean_load_kw": load.kept_mean})
    if isinstance(source, CarbonSource):
        carbon = carbon_in(opened, source, site)
        return _summary(kind, carbon.audit, {"mean_kg_per_kwh": carbon.kept_mean})
    assert isinstance(source, WeatherSource)
    quantity = _quantity_of(first, source)
    series = weather_in(opened, source, site, quantity)
    assert isinstance(series, DatedSeries | TypicalYear)
    mean = series.kept_mean if isinstance(series, DatedSeries) else float(np.nanmean(series.hourly))
    key = "mean_kw_per_kwp" if quantity == "solar" else "mean_wind_m_per_s"
    return _summary(kind, series.audit, {key: mean})


def _summary(kind: str, audit: Audit, figures: dict[str, float]) -> dict[str, Any]:
    start, end = (
        None if s is None else (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=s)).isoformat()
        for s in (audit.start_s, audit.end_s)
    )
    return {
        "kind": kind,
        "rows": audit.rows,
        "start": start,
        "end": end,
        **{key: float(f"{value:.12g}") for key, value in figures.items()},
        "dropped": dict(audit.dropped),
        "notes": audit.notes(),
    }


def _kind_of(document: Document, source: Source, columns: object) -> str:
    if weather_format(document):
        return "weather"
    if isinstance(document.content, str) and is_json(document.content):
        return "sessions"
    mapped = set(columns) if isinstance(columns, dict) else set()
    for kind, model in _SOURCES.items():
        if (mapped - {"time", "end"}) & set(model.roles):
            return kind
    table = read_table(document, source)

    def has(*roles: str) -> bool:
        return any(usual_columns(table, role) for role in roles)

    if has("arrival") and has("departure") and has("energy_kwh"):
        return "sessions"
    is_weather = has("kw_per_kwp", "output_kw", "wind_m_per_s")
    if has("price") and is_weather:
        raise InputError(f"{table.label} holds prices and weather. Choose one with --kind.")
    if has("price") or is_weather:
        return "weather" if is_weather else "prices"
    if has("kg_per_kwh"):
        return "carbon"
    if has("load_kw") and not has("arrival"):
        return "load"
    if has("arrival", "departure", "energy_kwh"):
        return "sessions"
    raise InputError(
        f"{table.label}: cannot tell what the columns {all_names(table)} hold. Name them with "
        "--columns: arrival, departure and energy_kwh; time and price; or time and kw_per_kwp."
    )


def _quantity_of(document: Document, source: WeatherSource) -> Quantity:
    if "wind_m_per_s" in source.columns:
        return "wind"
    if weather_format(document) or {"kw_per_kwp", "output_kw"} & set(source.columns):
        return "solar"
    table = read_table(document, source)
    has_output = usual_columns(table, "kw_per_kwp") or usual_columns(table, "output_kw")
    return "wind" if usual_columns(table, "wind_m_per_s") and not has_output else "solar"
