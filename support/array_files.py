"""Named arrays on disk. They are never pickled, so opening a stranger's file executes nothing."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.files import atomic_file

MOST_ARRAY_BYTES = 16 * 2**30
_DAMAGE = (OSError, ValueError, KeyError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


def write_arrays(path: Path, arrays: Arrays) -> None:
    with atomic_file(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


@contextmanager
def open_arrays(path: Path) -> Iterator[Any]:
    """Open a `.npz` file, whose arrays are read lazily. Any damage raises `InputError`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_ARRAY_BYTES:
                raise ValueError("it unpacks to over 16 GiB")
        with np.load(path, allow_pickle=False) as arrays:
            yield arrays
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or does not fit its run ({error}). Restore it, or train again."
        ) from None
