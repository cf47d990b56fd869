"""Letting Sunport and the user's own code run HiGHS with different numbers of threads."""

from collections.abc import Iterator
from contextlib import contextmanager

from highspy import Highs


@contextmanager
def reset_highs_scheduler() -> Iterator[None]:
    """Wrap each solve in this. It resets HiGHS's scheduler before and after.

    Until it is reset, HiGHS refuses any thread count other than that of the process's first solve.
    """
    Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        Highs.resetGlobalScheduler(True)
