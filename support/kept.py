"""Arrays that are slow to make, kept in the cache folder under a hash of all they depend on."""

import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np

from sunport.support.arrays import Arrays
from sunport.support.digest import code_was_edited
from sunport.support.errors import InputError
from sunport.support.files import cache_folder, write_atomically

MOST_KEPT_BYTES = 300_000_000


def _path(key: str) -> Path:
    return cache_folder() / "kept" / f"{key}.npz"


def _checksum(content: bytes) -> bytes:
    """It ends each entry, since a zip's own checksums leave out its headers."""
    return zlib.crc32(content, 1).to_bytes(4)


def kept(key: str) -> Arrays | None:
    """New copies of the arrays. A damaged entry counts as absent."""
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


def keep(key: str, arrays: Arrays) -> None:
    """Those unused for the longest make room. A cache that cannot be written only costs time."""
    if sum(array.nbytes for array in arrays.values()) > MOST_KEPT_BYTES / 3 or code_was_edited():
        return
    archive = BytesIO()
    np.savez(archive, allow_pickle=False, **arrays)
    with suppress(InputError, OSError):
        write_atomically(_path(key), archive.getvalue() + _checksum(archive.getvalue()))
        entries = [(file.stat(), file) for file in _path(key).parent.glob("*.npz")]
        total_bytes = 0
        for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total_bytes += status.st_size
            if total_bytes > MOST_KEPT_BYTES:
                file.unlink()
