"""Hashes that change whenever the data or the code behind a result does."""

import hashlib
import sys
import time
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

_PACKAGE = Path(__file__).resolve().parent.parent
_STARTED = time.time()

ADDED = "added"
"""Metadata for a field that was added after a release. The field is left out of `digest` while it
has its default (None, in a dataclass), so the hashes in stored runs stay valid."""


def digest(value: object, decimals: int | None = None) -> str:
    """SHA-256 of nested dataclasses, settings, sequences, dicts, arrays and plain values.

    With `decimals`, arrays of floats are rounded first.
    """
    if isinstance(value, np.ndarray):
        rounds = decimals is not None and value.dtype.kind == "f"
        # Adding zero makes a negative zero positive.
        array = value.round(decimals or 0) + 0.0 if rounds else value
        content = f"{array.dtype}{array.shape}".encode() + array.tobytes()
    elif isinstance(value, BaseModel):
        content = value.model_dump_json(exclude=_added_defaults(value)).encode()
    elif is_dataclass(value):
        parts = [(field, getattr(value, field.name)) for field in fields(value)]
        kept = [
            (field.name, part) if ADDED in field.metadata else part
            for field, part in parts
            if not (ADDED in field.metadata and part is None)
        ]
        content = digest(kept, decimals).encode()
    elif isinstance(value, list | tuple):
        content = ",".join(digest(part, decimals) for part in value).encode()
    elif isinstance(value, dict):
        content = digest(list(value.items()), decimals).encode()
    elif hasattr(value, "indptr"):  # a sparse array, whose repr leaves out its numbers
        content = digest([vars(value)[key] for key in ("data", "indices", "indptr")]).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()


def _added_defaults(settings: BaseModel) -> dict[str, Any]:
    """The added fields that have their defaults, in the form of pydantic's `exclude`."""
    unused: dict[str, Any] = {}
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if ADDED in field.metadata and value == field.default:
            unused[name] = True
        elif isinstance(value, BaseModel):
            unused[name] = _added_defaults(value)
        elif isinstance(value, dict):
            sections = {key: one for key, one in value.items() if isinstance(one, BaseModel)}
            unused[name] = {key: _added_defaults(one) for key, one in sections.items()}
    return unused


def source_digest(*patterns: str) -> str:
    """SHA-256 of the package's files that match these patterns, such as `envs/*.py`."""
    files = [file for pattern in patterns for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def code_was_edited() -> bool:
    """Whether a loaded module was edited since the start, so that the files are not what runs."""
    own = [module for name, module in sys.modules.copy().items() if name.startswith("sunport.")]
    try:
        changed = [Path(module.__file__).stat().st_mtime for module in own if module.__file__]
    except OSError:
        return True
    now = time.time()
    return any(_STARTED < when <= now for when in changed)
