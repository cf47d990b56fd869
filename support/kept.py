"""Arrays that are slow to make, kept in the cache folder under a hash of all they depend on."""

from contextlib import suppress
from pathlib import Path

from sunport.support.array_files import open_arrays, write_arrays
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.files import cache_folder

MOST_KEPT_BYTES = 300_000_000


def _path(key: str) -> Path:
    return cache_folder() / "kept" / f"{key}.npz"


def kept(key: str) -> Arrays | None:
    """New copies of the arrays. A damaged entry counts as absent."""
    with suppress(InputError), open_arrays(_path(key)) as arrays:
        with suppress(OSError):
            _path(key).touch()
        return dict(arrays)
    return None


def keep(key: str, arrays: Arrays) -> None:
    """Those unused for the longest make room. A cache that cannot be written only costs time."""
    if sum(array.nbytes for array in arrays.values()) > MOST_KEPT_BYTES / 3:
        return
    with suppress(InputError, OSError):
        write_arrays(_path(key), arrays)
        entries = [(file.stat(), file) for file in _path(key).parent.glob("*.npz")]
        total_bytes = 0
        for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total_bytes += status.st_size
            if total_bytes > MOST_KEPT_BYTES:
                file.unlink()
