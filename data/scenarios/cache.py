"""Caching a scenario's episodes on disk, under a hash of its keys, its files' content and the code.

Each load gets arrays of its own, so changing one scenario in place never changes another.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sunport.data.readers.tables.files import MAX_FILE_BYTES
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.model import CarLimits, Cars, Episode
from sunport.model.forecast import Forecast
from sunport.model.habits import Habits, PastSessions
from sunport.support import cache
from sunport.support.arrays import Arrays

_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (Episode, Cars, CarLimits, Forecast, Habits, PastSessions)
}
_FIELDS = {kind: [field.name for field in fields(kind)] for kind in _CLASSES.values()}


class BuiltEpisodes(NamedTuple):
    splits: dict[str, tuple[Episode, ...]]
    notes: tuple[str, ...]
    ports: int


def load_or_build(settings: ScenarioSettings, build: Callable[[], BuiltEpisodes]) -> BuiltEpisodes:
    if (key := _key(settings)) is None:
        return build()
    if arrays := cache.load(key):
        return _unpacked(arrays)
    built = build()
    # A file may have been changed while it was read.
    if _key(settings) == key:
        cache.store(key, _packed(built))
    return built


def _key(settings: ScenarioSettings) -> str | None:
    """None if it cannot be cached: the data is a frame, a pipe, or a file that readers refuse."""
    sources = settings.sources
    if any(source.frame is not None for source in sources):
        return None
    try:
        contents = [_content_hash(path) for source in sources for path in source.file]
    except (OSError, ValueError):
        return None
    # Leaving a key out can differ from giving its default, as with `cars.top_soc`.
    keys = repr(settings.model_dump(exclude_unset=True))
    return cache.key_of(keys, contents)


def _content_hash(path: Path) -> str:
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _packed(built: BuiltEpisodes) -> Arrays:
    """Join all arrays of a dtype into one, since thousands of small ones are slow to open.

    The array `text` holds the rest as JSON, with `[dtype, start, stop, *shape]` for each array.
    """
    columns: dict[str, list[Any]] = {}
    sizes: dict[str, int] = {}

    def plain(value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            kind = value.dtype.name
            columns.setdefault(kind, []).append(value.ravel())
            sizes[kind] = sizes.get(kind, 0) + value.size
            return [kind, sizes[kind] - value.size, sizes[kind], *value.shape]
        if isinstance(value, datetime):
            return ["time", value.isoformat()]
        return [type(value).__name__, *(getattr(value, name) for name in _FIELDS[type(value)])]

    text = json.dumps(built, default=plain)
    numbers = {kind: np.concatenate(parts) for kind, parts in columns.items()}
    return numbers | {"text": np.frombuffer(text.encode(), np.uint8)}


def _unpacked(arrays: Arrays) -> BuiltEpisodes:
    def restored(entry: Any) -> Any:
        if not isinstance(entry, list):
            return entry
        kind, *parts = entry
        if kind in arrays:
            return arrays[kind][parts[0] : parts[1]].reshape(parts[2:]).copy()
        if kind == "time":
            return datetime.fromisoformat(parts[0])
        # Skip `__post_init__`: its checks passed before storing, and would take most of the time.
        made = object.__new__(_CLASSES[kind])
        vars(made).update(zip(_FIELDS[type(made)], map(restored, parts), strict=True))
        return made

    splits, notes, ports = json.loads(arrays["text"].tobytes())
    return BuiltEpisodes(
        {name: tuple(map(restored, own)) for name, own in splits.items()}, tuple(notes), ports
    )
