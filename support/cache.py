"""The disk cache: arrays that are slow to compute, stored under a hash of all their inputs.

When the cache outgrows its size limit, the least recently used entries are removed.
"""

import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from io import BytesIO
from pathlib import Path

import numpy as np

from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.files import cache_folder, write_atomically
from sunport.support.hashing import code_was_edited, digest, source_digest

MAX_CACHE_BYTES = 300_000_000
# The code that cached results can depend on. A test follows the imports to check this list.
_FOLDERS = ("agents", "data", "envs", "leaderboard", "model", "oracles", "support")
_SOURCE = (*(f"{folder}/**/*.py" for folder in _FOLDERS), "agents/**/*.npz")
_LIBRARIES = "cvxpy highspy matplotlib numba numpy openpyxl pandas pvlib scipy tzdata".split()  # noqa: SIM905
# Listing a full folder of small entries is slow, so a process trims the cache only at its first
# write, and then each time that it has written this share of the limit.
_SHARE_BETWEEN_TRIMS = 0.01
_bytes_until_trim: dict[Path, float] = {}


def key_of(*inputs: object) -> str:
    """A hash of a result's inputs, of Sunport's code and of its libraries' versions."""
    return digest([_code_version(), *inputs])


@cache
def _code_version() -> str:
    versions = [version(name) for name in _LIBRARIES]
    return digest([source_digest(*_SOURCE), versions])


def _path(key: str) -> Path:
    return cache_folder() / "kept" / f"{key}.npz"


def _checksum(content: bytes) -> bytes:
    """Four bytes appended to each entry, since a zip's own checksums do not cover its headers."""
    return zlib.crc32(content, 1).to_bytes(4)


def load(key: str) -> Arrays | None:
    """Return new copies of the entry's arrays, or None if it is absent or damaged."""
    try:
        entry = _path(key).read_bytes()
    except OSError:
        return None
    content = entry[:-4]
    if _checksum(content) != entry[-4:]:
        return None
    with suppress(OSError):
        _path(key).touch()
    with np.load(BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)


def store(key: str, arrays: Arrays) -> str | None:
    """Store the arrays. If writing fails, which only costs time later, return the reason."""
    if sum(array.nbytes for array in arrays.values()) > MAX_CACHE_BYTES / 3 or code_was_edited():
        return None
    archive, path = BytesIO(), _path(key)
    np.savez(archive, allow_pickle=False, **arrays)
    content, folder = archive.getvalue(), path.parent
    try:
        write_atomically(path, content + _checksum(content))
    except InputError as error:
        return str(error)
    _bytes_until_trim[folder] = _bytes_until_trim.get(folder, 0) - len(content)
    if _bytes_until_trim[folder] < 0:
        _bytes_until_trim[folder] = _SHARE_BETWEEN_TRIMS * MAX_CACHE_BYTES
        _trim(folder)
    return None


def _trim(folder: Path) -> None:
    """Remove the least recently used entries. Another process may be doing so too."""
    entries, total_bytes = [], 0
    for file in folder.glob("*.npz"):
        with suppress(OSError):
            entries.append((file.stat(), file))
    for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total_bytes += status.st_size
        if total_bytes > MAX_CACHE_BYTES:
            with suppress(OSError):
                file.unlink()
