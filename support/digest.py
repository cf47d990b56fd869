"""Hashes that change whenever the data or the code behind a result does."""

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import BaseModel

_PACKAGE = Path(__file__).resolve().parent.parent


def digest(value: object) -> str:
    """SHA-256 of nested dataclasses, settings, sequences, arrays and plain values."""
    if isinstance(value, np.ndarray):
        content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, BaseModel):
        content = value.model_dump_json().encode()
    elif is_dataclass(value):
        content = digest([getattr(value, field.name) for field in fields(value)]).encode()
    elif isinstance(value, list | tuple):
        content = ",".join(digest(part) for part in value).encode()
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).hexdigest()


@cache
def source_digest(*patterns: str) -> str:
    """SHA-256 of the package's files that match these patterns, such as `envs/*.py`."""
    files = [file for pattern in patterns for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
