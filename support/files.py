"""Writing files atomically, and making output folders that never replace earlier ones."""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from platformdirs import user_cache_path

from sunport.support.errors import InputError

_WAITS_FOR_A_FILE_S = (0.02, 0.1, 0.4, 1.0)


class FileInUseError(InputError):
    """A file cannot be replaced, as on Windows while another program has it open."""


def cache_folder() -> Path:
    """Where downloads and cached results are kept: `$SUNPORT_CACHE`, or the user's cache."""
    return Path(os.environ.get("SUNPORT_CACHE") or user_cache_path("sunport")).absolute()


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that a reader, or a crash, finds either the old one or the new one."""
    # The name is short, as Windows limits a path to 260 characters.
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            _replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that you can write to."
        ) from error


def _replace(draft: Path, path: Path) -> None:
    """Retry briefly: a virus scanner locks a file for a moment, a spreadsheet until it closes."""
    for wait_s in (0.0, *_WAITS_FOR_A_FILE_S):
        time.sleep(wait_s)
        with suppress(PermissionError):
            draft.replace(path)
            return
    raise FileInUseError(
        f"Cannot replace {path}. Close the program that has it open, or allow writing to it."
    )


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def require_unused(folder: Path | None) -> None:
    """Refuse an output folder that holds anything. Commands check this before any slow work."""
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder. Choose a new one.")


def new_folder(chosen: Path | None, default: Path) -> Path:
    """Make `chosen`, which must be new or empty, or the first free of `default`, `default-2`..."""
    try:
        if chosen is not None:
            require_unused(chosen)
            chosen.mkdir(parents=True, exist_ok=True)
            return chosen
        default.parent.mkdir(parents=True, exist_ok=True)
        numbered = (default.with_name(f"{default.name}-{number}") for number in count(2))
        folder = default
        while True:
            try:
                folder.mkdir()
                return folder
            except FileExistsError:
                folder = next(numbered)
    except OSError as error:
        raise InputError(
            f"Cannot make {chosen or default}: {error.strerror}. Choose another folder."
        ) from error
