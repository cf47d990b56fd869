"""Stopping a user's code that does not return.

`within_limit` runs a function under a watchdog thread, which counts only the time that the function
spends in `on_the_clock` blocks. So the simulator's own work, such as compiling, is never blamed.
"""

import ctypes
import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import TypeVar

from sunport.support.errors import SunportError

Result = TypeVar("Result")

_LONGEST_TICK_S = 1.0
# Over three weeks counts as no limit, as the system's timers cannot hold every number.
_LONGEST_LIMIT_S = 2e6
# How long code that was told to stop may take to do so.
_GRACE_S = 5.0


class TimeLimitError(SunportError):
    """The function ran out of time. It was stopped, or else abandoned in its thread."""


class _Stop(BaseException):
    """Raised inside the user's code, whose `except Exception` must not catch it."""


class _Watchdog:
    def __init__(self, limit_s: float) -> None:
        self.limit_s, self.tick_s = limit_s, min(limit_s / 10, _LONGEST_TICK_S)
        self.counting, self.overdue, self.waited_s = False, False, 0.0

    def tick(self) -> None:
        """Count ticks instead of reading a clock, so that time spent suspended does not count."""
        self.waited_s += self.tick_s * self.counting
        self.overdue = self.overdue or self.waited_s > self.limit_s + self.tick_s


_watchdog: ContextVar[_Watchdog | None] = ContextVar("watchdog", default=None)


def restart_count() -> None:
    """Give the code that runs next the whole limit."""
    if watchdog := _watchdog.get():
        if watchdog.overdue:
            raise _Stop
        watchdog.waited_s = 0.0


@contextmanager
def on_the_clock(counting: bool = True) -> Iterator[None]:
    """Count this block against the limit, from zero. With False, pause the count instead."""
    watchdog = _watchdog.get()
    if watchdog is None:
        yield
        return
    if counting:
        restart_count()
    before, watchdog.counting = watchdog.counting, counting
    try:
        yield
    finally:
        watchdog.counting = before


def within_limit(limit_s: float, function: Callable[[], Result], may_exit: bool = False) -> Result:
    """Call the function, and raise `TimeLimitError` if one counted block exceeds the limit.

    Compiled code cannot be interrupted. If `may_exit`, the process ends when such code is overdue.
    """
    if limit_s > _LONGEST_LIMIT_S:
        return function()
    watchdog = _Watchdog(limit_s)
    token = _watchdog.set(watchdog)
    try:
        if sys.platform != "win32" and threading.current_thread() is threading.main_thread():
            result = _in_this_thread(watchdog, function, may_exit)
        else:
            result = _in_another_thread(watchdog, function)
        if not watchdog.overdue:
            return result
    except (_Stop, Exception):
        # The user's code may turn our exception into one of its own.
        if not watchdog.overdue:
            raise
    finally:
        _watchdog.reset(token)
    raise TimeLimitError(f"It gave no answer within {limit_s:g} s.")


def _in_this_thread(watchdog: _Watchdog, function: Callable[[], Result], may_exit: bool) -> Result:
    """Run in the main thread, and stop the function with a signal.

    A signal also ends a wait for a socket, a lock or a child process. It is SIGVTALRM, so that the
    user's code can use SIGALRM.
    """
    assert sys.platform != "win32"
    finished, thread_id = threading.Event(), threading.get_ident()

    def stop(*_: object) -> None:
        if watchdog.counting:
            raise _Stop

    def postpone_exit() -> None:
        # faulthandler's timer works even while compiled code holds the GIL.
        if may_exit:
            faulthandler.dump_traceback_later(watchdog.limit_s + _GRACE_S, exit=True, file=nowhere)

    def watch() -> None:
        while not finished.wait(watchdog.tick_s):
            watchdog.tick()
            if watchdog.overdue:
                signal.pthread_kill(thread_id, signal.SIGVTALRM)
            else:
                postpone_exit()

    with Path(os.devnull).open("w") as nowhere:
        # Start that timer now: the function may hold the GIL before the watcher ever runs.
        postpone_exit()
        watcher = threading.Thread(target=watch, daemon=True)
        handler = signal.signal(signal.SIGVTALRM, stop)
        watcher.start()
        try:
            return function()
        finally:
            finished.set()
            watcher.join()
            signal.signal(signal.SIGVTALRM, handler or signal.SIG_DFL)
            if may_exit:
                faulthandler.cancel_dump_traceback_later()


def _in_another_thread(watchdog: _Watchdog, function: Callable[[], Result]) -> Result:
    """Run in a new thread, where signals cannot be used (Windows, Dask). If stuck, abandon it."""
    outcome: Future[Result] = Future()

    def call() -> None:
        with suppress(_Stop):
            try:
                outcome.set_result(function())
            except BaseException as error:
                outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=[call], daemon=True)
    thread.start()
    try:
        while not watchdog.overdue:
            with suppress(TimeoutError):
                outcome.exception(watchdog.tick_s)
            if outcome.done():
                return outcome.result()
            watchdog.tick()
        raise _Stop
    finally:
        if not outcome.done():
            # This ends a loop at once, and a wait as soon as it returns.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stop)
            )
            thread.join(watchdog.tick_s)
