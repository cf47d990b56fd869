"""A file lock, so that only one process at a time trains in a run's folder.

The system frees the lock when its process ends, even by a kill, so a leftover file is harmless.
"""

import logging
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from sunport.support.errors import InputError

LOCK = ".lock"
# A process that only checks the lock holds it for a moment.
_WAIT_S = 1.0


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a run's folder, or raise `InputError` if another process does."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / LOCK, timeout=_WAIT_S))
        except Timeout:
            raise InputError(
                f"Another process is training in {folder}. Wait for it to end, or stop it first."
            ) from None
        except (OSError, NotImplementedError) as error:
            # Some network disks have no locks. A read-only disk gets its error at the first write.
            logging.getLogger("sunport").warning(
                f"Cannot lock {folder} ({error}). Make sure that no other process trains in it."
            )
        yield


@contextmanager
def all_locked(folders: Collection[Path]) -> Iterator[None]:
    if sys.platform != "win32":
        import resource

        # Each lock is an open file, and the default limit on open files can be as low as 256.
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, len(folders) + 256), hard))
    with ExitStack() as stack:
        for folder in folders:
            stack.enter_context(locked(folder))
        yield
