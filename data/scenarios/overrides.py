"""Changing a scenario's keys: `extends` in a file, and overrides by dotted key."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sunport.data.scenarios.settings import SERIES_SECTIONS, ScenarioSettings, scenario_keys
from sunport.support.errors import InputError, suggest
from sunport.support.settings import find_yaml
from sunport.support.yaml_file import read_yaml

SCENARIO_PREFIX = "scenario."
"""Marks a key as the scenario's, in a command that also takes the keys of an agent's config."""

_DATA_SECTIONS = ("sessions", *SERIES_SECTIONS)
# The keys that say where a data section's values come from.
_ORIGINS = {"file", "frame", "generate", "tariff", "schedule"}
_LONGEST_VALUE = 60


def find_scenario(name: str | Path, named_in: str | Path) -> Path:
    """Find a file relative to the file `named_in`, or else the shipped scenario of this name."""
    folder = named_in.parent if isinstance(named_in, Path) else Path()
    return find_yaml(folder / name if (folder / name).is_file() else name, "scenarios", "scenario")


def extends_chain(
    values: dict[str, Any], source: str | Path, seen: tuple[Path, ...] = ()
) -> list[dict[str, Any]]:
    """Follow `extends`, and return all the keys of each scenario: the base first, this one last."""
    if "extends" not in values:
        return [values]
    own = dict(values)
    name = own.pop("extends")
    if not isinstance(name, str | Path):
        raise InputError(f"{source}: extends: name one scenario or file, not {name!r:.60}.")
    try:
        path = find_scenario(name, source)
    except InputError as error:
        raise InputError(f"{source}: extends: {error}") from None
    if path.resolve() in seen:
        raise InputError(f"{source}: extends: '{name}' leads back to this file. Name another.")
    bases = extends_chain(read_yaml(path), path, (*seen, path.resolve()))
    return [*bases, with_keys_set(with_absolute_paths(bases[-1], path.parent), own, source)]


def with_keys_set(
    values: dict[str, Any], changes: Mapping[str, Any], source: str | Path
) -> dict[str, Any]:
    """A copy with these dotted keys set. A section is set before the keys inside it."""
    for key in sorted(changes, key=str):
        parts = str(key).split(".")
        if not all(parts):
            raise InputError(f"{source}: '{key}' is no key. Write it as in site.grid_limit_kw.")
        value, section = changes[key], values.get(parts[0])
        if parts[0] in _DATA_SECTIONS and isinstance(section, Mapping):
            if len(parts) == 1 and isinstance(value, Mapping) and _ORIGINS & set(value):
                # The old file's columns, units and shift would misread the new one.
                values = values | {parts[0]: {}}
            elif len(parts) == 2 and parts[1] in _ORIGINS - set(section):
                raise InputError(
                    f"{source}: '{parts[0]}' has no '{parts[1]}' to change. Replace the whole "
                    f"section: set {parts[0]} to {{{parts[1]}: ...}}."
                )
        values = _set(values, parts, value, f"{source}: {key}")
    return values


def _set(section: Any, parts: list[str], value: Any, where: str) -> Any:
    """A copy of a mapping or list, with the value set at the path `parts`. None removes a key."""
    first, *rest = parts
    if isinstance(section, list | tuple):
        if not (first.isdecimal() and int(first) < len(section)):
            raise InputError(
                f"{where}: '{first}' is no place in a list of {len(section)}. Count from 0."
            )
        items = list(section)
        items[int(first)] = _new_value(items[int(first)], rest, value, where)
        return items
    if isinstance(section, BaseModel):
        section = _given_keys(section)
    if not isinstance(section, Mapping | None):
        raise InputError(f"{where}: {section!r:.60} is one value, with no '{first}'. Set it whole.")
    keys = dict(section or {})
    # YAML reads a group called 1 as a number.
    key = next((known for known in keys if str(known) == first), first)
    if value is None and not rest and key in keys:
        del keys[key]
    else:
        keys[key] = _new_value(keys.get(key), rest, value, where)
    return keys


def _new_value(old: Any, rest: list[str], value: Any, where: str) -> Any:
    if rest:
        return _set(old, rest, value, where)
    if not (isinstance(value, Mapping) and isinstance(old, Mapping | BaseModel)):
        return value
    if old and not value:
        raise InputError(f"{where}: an empty section changes nothing. To remove it, give null.")
    for key, inner in value.items():
        old = _set(old, [str(key)], inner, where)
    return old


def _given_keys(settings: BaseModel) -> dict[str, Any]:
    return {key: value for key, value in settings if key in settings.model_fields_set}


def with_absolute_paths(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of the keys, dotted or nested, with paths relative to `folder` made absolute."""

    def anchor(parts: list[str], value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: anchor([*parts, str(key)], inner) for key, inner in value.items()}
        is_file = parts[0] in _DATA_SECTIONS and "file" in parts[1:3]
        if is_file and isinstance(value, list | tuple):
            return [anchor(parts, one) for one in value]
        if not isinstance(value, str | Path) or str(value).startswith(("${", "~")):
            return value
        if is_file or (parts in (["history"], ["extends"]) and (folder / value).is_file()):
            return str((folder / value).absolute())
        return value

    return {key: anchor(str(key).split("."), value) for key, value in values.items()}


def checked_overrides(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Check a caller's overrides, and resolve their paths against the working folder."""
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError(
            f"Give overrides as in {{'site.grid_limit_kw': 80}}, not {overrides!r:.60}."
        )
    if "extends" in overrides:
        raise InputError("'extends' cannot be overridden. Give that scenario in this one's place.")
    return with_absolute_paths(_plain(overrides, keep_frames=True), Path())


def require_known_keys(overrides: Mapping[str, Any]) -> None:
    """Refuse an unknown top-level key, or one put under `site` by mistake."""
    top_level, known = ScenarioSettings.model_fields, scenario_keys()
    for key in overrides:
        if key.partition(".")[0] not in top_level:
            choices = [f"site.{key}"] if f"site.{key}" in known else known
            raise InputError(f"A scenario has no key '{key}'. {suggest(key, choices)}")
        # `site.grid_limit` more likely lacks its unit than means `grid_limit`.
        if (bare := key.removeprefix("site.")) in top_level and not {key, f"{key}_kw"} & set(known):
            raise InputError(f"A scenario has no key '{key}'. Did you mean '{bare}'?")


def merge_overrides(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two sets of overrides into one that has the effect of applying them in turn."""
    result = dict(earlier)
    for key, value in sorted(later.items()):
        inside = {old: result.pop(old) for old in list(result) if old.startswith(f"{key}.")}
        replaces = not isinstance(value, Mapping) or (
            key in _DATA_SECTIONS and _ORIGINS & set(value)
        )
        if replaces or not (inside or isinstance(result.get(key), Mapping)):
            result[key] = value
        else:
            parts = {f"{key}.{part}": inner for part, inner in value.items()}
            result = merge_overrides(result | inside, parts)
    return dict(sorted(result.items()))


def as_plain_data(values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy that JSON and YAML can store: dates and paths become text, a frame a placeholder."""
    return dict(_plain(values, keep_frames=False))


def holds_frame(value: Any) -> bool:
    if isinstance(value, BaseModel):
        value = _given_keys(value)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(holds_frame, value))
    return isinstance(value, pd.DataFrame | pd.Series)


def _plain(value: Any, keep_frames: bool) -> Any:
    if isinstance(value, BaseModel):
        value = _given_keys(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(inner, keep_frames) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(inner, keep_frames) for inner in value]
    if isinstance(value, pd.DataFrame | pd.Series):
        return value if keep_frames else "<a pandas frame>"
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, date | PurePath) else value


def describe_overrides(overrides: Mapping[str, Any]) -> str:
    """Describe overrides briefly, as in `site.grid_limit_kw=80, site.pv_kwp=30`."""
    return ", ".join(f"{key}={describe_value(value)}" for key, value in overrides.items())


def describe_value(value: Any) -> str:
    if isinstance(value, Mapping):
        text = "{" + ", ".join(f"{key}: {describe_value(one)}" for key, one in value.items()) + "}"
    elif isinstance(value, list):
        text = "[" + ", ".join(map(describe_value, value)) + "]"
    elif isinstance(value, str):
        text = Path(value).name if Path(value).is_absolute() else value
    elif isinstance(value, bool | None):
        text = "null" if value is None else str(value).lower()
    else:
        text = str(value).removesuffix(".0")
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"


def name_with_overrides(name: str, overrides: Mapping[str, Any]) -> str:
    return f"{name} with {describe_overrides(overrides)}" if overrides else name


def base_name(name: str, overrides: Mapping[str, Any]) -> str:
    """Undo `changed_name`: `demo with site.pv_kwp=30` gives `demo`."""
    return name.removesuffix(name_with_overrides("", overrides))
