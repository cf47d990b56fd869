"""Stepping one batch on several threads.

These are ordinary threads, which sleep while they have no work. numba's own (`prange`) spin, which
is slow on a busy machine, and they survive neither a fork nor two callers at once.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any

MIN_CHUNK_S = 150e-6
"""Waking a thread costs more than it saves for a chunk of work that is shorter than this."""


class StepThreads:
    """Splits each step into chunks of environments, which the caller and its helpers take."""

    def __init__(self, threads: int, size: int) -> None:
        self._threads, self._size = min(threads, size), size
        self._pools_by_pid: dict[int, ThreadPoolExecutor] = {}
        # The time of the last two steps on one thread. The shorter one counts, so that a step that
        # compiled the kernel or lost its core does not make a small batch look large.
        self._last_steps_s = (0.0, 0.0)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts threads of its own."""
        return StepThreads, (self._threads, self._size)

    def run(self, step: Callable[..., int], arrays: tuple[Any, ...]) -> int:
        """Call `step(first, last, *arrays)` for each chunk. Every chunk gives the same answer."""
        count = max(1, min(self._threads, int(min(self._last_steps_s) / MIN_CHUNK_S)))
        own, *unclaimed = pairwise(chunk * self._size // count for chunk in range(count + 1))

        def take_chunks() -> None:
            with suppress(IndexError):  # none is left
                while True:
                    step(*unclaimed.pop(), *arrays)

        helpers = self._wake(count - 1, take_chunks) if unclaimed else []
        try:
            started_s = time.perf_counter()
            answer = step(*own, *arrays)
            self._last_steps_s = self._last_steps_s[1], (time.perf_counter() - started_s) * count
        finally:
            # On a busy machine a helper may get no core, so only those that began are waited for.
            take_chunks()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return answer

    def _wake(self, count: int, task: Callable[[], None]) -> list[Future[None]]:
        # A forked child has its parent's pool, but none of the pool's threads.
        if (pid := os.getpid()) not in self._pools_by_pid:
            self._pools_by_pid = {pid: ThreadPoolExecutor(self._threads - 1, "sunport-step")}
        helpers = []
        # Python refuses new tasks once the main thread has ended. The caller then does them all.
        with suppress(RuntimeError):
            for _ in range(count):
                helpers.append(self._pools_by_pid[pid].submit(task))
        return helpers
