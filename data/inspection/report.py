"""What `sunport data inspect` reports about data files or a scenario."""

import re
import shlex
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from sunport.data.inspection.file_kinds import QUANTITIES, SOURCES, kind_of, solar_or_wind
from sunport.data.readers.audit import quote
from sunport.data.readers.series.reader import read_series
from sunport.data.readers.series.time_series import FileSeries
from sunport.data.readers.sessions.charging_log import SessionLog, read_log_files
from sunport.data.readers.sources import SeriesSource, SessionSource, Source, WeatherSource
from sunport.data.readers.tables.files import documents
from sunport.data.readers.times.zones import find_zone
from sunport.data.readers.weather.solar_and_wind import read_weather_files
from sunport.model.parts import in_words
from sunport.support.errors import InputError, MissingFileError
from sunport.support.settings import validate
from sunport.support.yaml_file import parse_yaml

_OPTIONS = "the options"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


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
    files: Sequence[str],
    settings: dict[str, Any],
    kind: str | None = None,
    picture: Path | None = None,
) -> dict[str, Any]:
    """Read the files as a scenario would, and summarise the rows kept and dropped, and the notes.

    With `picture`, also plot them, to that path or the next free name.
    """
    path = Path(files[0])
    if path.suffix.lower() in (".yaml", ".yml") or not (path.suffix or path.exists()):
        if len(files) > 1 or settings or kind:
            raise InputError("A scenario holds its own settings. Give it alone, without options.")
        return _scenario_summary(files[0], picture)
    try:
        return _data_summary({**settings, "file": list(files)}, kind, picture)
    except MissingFileError:
        raise
    except InputError as error:
        if example := re.search(r"as in where: (\{.*\})\.$", str(error)):
            option = shlex.quote("where=" + example[1].replace("'", '"'))
        elif re.search(r"([Ss]et|with) '(?!timezone)\w+'", str(error)):
            option = "KEY=VALUE"
        else:
            raise
        raise InputError(f"{error} On this command line, that is --set {option}.") from None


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
    if isinstance(value, list):
        return in_words(value) or "none"
    if isinstance(value, int | float):
        return f"{round(value, 6):,}"
    return "any year" if value is None else str(value)


def _split(pairs: list[str], option: str) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{option}: write KEY=VALUE, not {quote(pair)}.")
    return {key.strip(): text.strip() for key, _, text in (pair.partition("=") for pair in pairs)}


def _scenario_summary(name: str, picture: Path | None) -> dict[str, Any]:
    from sunport.data import load_scenario  # imported late, as it is built on the readers

    scenario = load_scenario(name)
    summary = {
        "kind": "scenario",
        "episodes": {split: len(part) for split, part in scenario.splits.items()},
        "cars": sum(len(episode.cars) for episode in scenario.episodes()),
        "parts": [name for name, present in scenario.parts._asdict().items() if present],
        "notes": list(scenario.notes),
    }
    if picture:
        from sunport.data.inspection.plots import draw_scenario

        summary["picture"] = str(draw_scenario(scenario, picture))
    return summary


def _data_summary(
    settings: dict[str, Any], kind: str | None, picture: Path | None
) -> dict[str, Any]:
    common = {key: settings[key] for key in ("file", "timezone", "sheet") if key in settings}
    general = validate(Source, common, _OPTIONS)
    site_tz = find_zone(general.timezone) if general.timezone else None
    rest = documents(general)
    first = next(rest)
    kind = kind or kind_of(first, general, settings)
    source, opened = validate(SOURCES[kind], settings, _OPTIONS), chain([first], rest)
    read: SessionLog | FileSeries
    if isinstance(source, SessionSource):
        quantity, read = QUANTITIES[kind], read_log_files(opened, source, site_tz)
    elif isinstance(source, WeatherSource):
        which = solar_or_wind(first, source)
        quantity, read = QUANTITIES[which], read_weather_files(opened, source, site_tz, which)
    else:
        quantity = QUANTITIES[kind]
        assert quantity.read_table and isinstance(source, SeriesSource)
        read = read_series(quantity.read_table, opened, source, site_tz)
    figure = read.table["energy_kwh"].sum() if isinstance(read, SessionLog) else read.kept_mean
    summary = {
        "kind": kind,
        "rows": read.audit.rows,
        "start": _iso_time(read.audit.start_s),
        "end": _iso_time(read.audit.end_s),
        quantity.summary_key: float(f"{figure:.12g}"),
        "dropped": dict(read.audit.dropped),
        "notes": read.audit.notes(),
    }
    if picture:
        from sunport.data.inspection.plots import draw_file  # matplotlib is slow to load

        summary["picture"] = str(draw_file(read, quantity.axis_label, site_tz, picture))
    return summary


def _iso_time(instant_s: int | None) -> str | None:
    return None if instant_s is None else (_EPOCH + timedelta(seconds=instant_s)).isoformat()
