"""Sharing HiGHS with the user's own solves."""

from collections.abc import Iterator
from contextlib import contextmanager

from highspy import Highs


@contextmanager
def own_threads() -> Iterator[None]:
    """Solve inside this. HiGHS refuses any thread count but its first solve's, until it is reset.

    Resetting on both sides lets a user's solves, before and after ours, have their own count.
    """
    Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        Highs.resetGlobalScheduler(True)
