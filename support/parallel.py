"""Running independent tasks in local processes or on a Dask cluster."""

import inspect
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from sunport.support.errors import InputError, SunportError

Result = TypeVar("Result")

# Each worker holds a few hundred MB, so more than this are used only when asked for.
_DEFAULT_MOST_WORKERS = 4
# Windows cannot wait on more processes than this at once.
_MOST_WINDOWS_WORKERS = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_TIMEOUT_S = 10
# Training seeds the process's global random generators, so a Dask worker runs one task at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Failure:
    """Returned in place of a failed task's result, so that the other tasks can continue."""

    message: str


DIED = Failure("Its process died: it crashed, was killed or ran out of memory.")


def attempt(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    try:
        return function(*arguments)
    except SunportError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("It ran out of memory. Use fewer workers, or a smaller task.")
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{place.filename.replace(chr(92), '/').rpartition('/')[2]}, line {place.lineno}"
        return Failure(f"{type(error).__name__}: {error} ({where})")


def run_locally(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    workers: int | None,
    may_start: Callable[[int], bool] = lambda index: True,
) -> Generator[tuple[int, Result | Failure], None, None]:
    """Yield each task's index and result as it ends. With one worker, all runs in this process.

    `may_start` is asked when a worker is free for a task. If it says no, the task is left out.
    """
    if workers is not None and workers < 1:
        raise InputError("The number of workers must be at least 1.")
    if workers == 1:
        for index in filter(may_start, range(len(tasks))):
            yield index, attempt(function, *tasks[index])
        return
    waiting = dict(enumerate(tasks))
    size = min(workers or min(cpu_count(), _DEFAULT_MOST_WORKERS), len(tasks))
    if sys.platform == "win32":
        size = min(size, _MOST_WINDOWS_WORKERS)
    if waiting:
        yield from _run_in_pool(function, waiting, size, may_start)
    # A worker that dies breaks the whole pool. Run the rest one by one, to find the task at fault.
    while waiting:
        yield from _run_in_pool(function, waiting, 1, may_start)
        if waiting:
            index = next(iter(waiting))
            del waiting[index]
            yield index, DIED


def _run_in_pool(
    function: Callable[..., Result],
    waiting: dict[int, tuple[Any, ...]],
    size: int,
    may_start: Callable[[int], bool],
) -> Iterator[tuple[int, Result | Failure]]:
    """Run the tasks and remove each from `waiting` when it ends. Return early if a worker dies."""
    # A terminal sends Ctrl-C to every process. Workers ignore it, and this process ends them.
    ignore = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(size, env=_ONE_THREAD, initializer=signal.signal, initargs=ignore)
    queue, running = deque(waiting), dict[Future[Any], int]()
    try:
        while queue or running:
            if not queue or len(running) == size:
                future = next(as_completed(running))
                result, index = future.result(), running.pop(future)
                del waiting[index]
                yield index, result
            elif may_start(index := queue.popleft()):
                with _ctrl_c_deferred():
                    running[pool.submit(attempt, function, *waiting[index])] = index
            else:
                del waiting[index]
    except BrokenProcessPool:
        return
    finally:
        with _ctrl_c_deferred():
            pool.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. Workers started in it block the signal as they import."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    # Starting the tracker unblocks SIGINT, so do it now rather than with the first worker.
    resource_tracker.ensure_running()
    received = []
    handler = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)


class Cluster:
    """Tasks on an existing Dask cluster, whose workers have Sunport but none of our files."""

    def __init__(self, client: Any) -> None:
        from distributed import as_completed as dask_completed

        # Without `loop`, Dask looks for the default client, and ours is not set as the default.
        self._client, self._pending = client, dask_completed(loop=client.loop)
        self._labels: dict[str, int] = {}

    def submit(self, label: int, function: Callable[..., Any], *arguments: Any) -> None:
        import cloudpickle

        task = cloudpickle.dumps((function, *arguments))
        future = self._client.submit(_run_packed, task, pure=False)
        self._labels[future.key] = label
        self._pending.add(future)

    def results(self) -> Iterator[tuple[int, Any]]:
        """Yield labels and results until none is pending. Dask reruns a dead worker's tasks."""
        for future in self._pending:
            yield self._labels.pop(future.key), attempt(future.result)

    @staticmethod
    def send_source_of(user_class: type) -> None:
        """Workers cannot import a user's module, so its code travels with the tasks."""
        import cloudpickle

        cloudpickle.register_pickle_by_value(inspect.getmodule(user_class))


def _run_packed(task: bytes) -> Any:
    import cloudpickle

    with _ONE_AT_A_TIME:
        return attempt(*cloudpickle.loads(task))


@contextmanager
def connect(scheduler: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield Cluster(client)
