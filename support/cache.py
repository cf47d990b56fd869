"""Arrays that are slow to make, kept in the cache folder under a hash of all they depend on."""

import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np

from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.files import cache_folder, write_atomically
from sunport.support.hashing import code_was_edited

MOST_KEPT_BYTES = 300_000_000
# Listing a full folder of small entries is slow, so a process makes room at its first write, and
# then whenever it has written this share of the limit.
_SHARE_BETWEEN_TRIMS = 0.01
_bytes_until_trim: dict[Path, float] = {}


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


def keep(key: str, arrays: Arrays) -> str | None:
    """Store the arrays. A cache that cannot be written only costs time: the reason is returned."""
    if sum(array.nbytes for array in arrays.values()) > MOST_KEPT_BYTES / 3 or code_was_edited():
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
        _bytes_until_trim[folder] = _SHARE_BETWEEN_TRIMS * MOST_KEPT_BYTES
        _trim(folder)
    return None


def _trim(folder: Path) -> None:
    """Remove the entries that were unused for the longest. Another process may be doing so too."""
    entries, total_bytes = [], 0
    for file in folder.glob("*.npz"):
        with suppress(OSError):
            entries.append((file.stat(), file))
    for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total_bytes += status.st_size
        if total_bytes > MOST_KEPT_BYTES:
            with suppress(OSError):
                file.unlink()
