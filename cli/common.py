"""Arguments and progress bars that several commands share."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from sunport.support.shell import shell_line


def add_out(parser: argparse.ArgumentParser, default_parent: str) -> None:
    summary = f"a new or empty folder (default: a new one under {default_parent}/)"
    parser.add_argument("--out", type=Path, metavar="DIR", help=summary)


def add_parallel(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    summary = "local processes (default: one per core, up to 4)"
    where.add_argument("--workers", type=_at_least_one, metavar="N", help=summary)
    where.add_argument("--scheduler", metavar="ADDRESS", help="an existing Dask cluster")


def _at_least_one(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of 1 or more, not '{text}'")
    return int(text)


def command_line(args: argparse.Namespace) -> str:
    return shell_line("sunport", *args.typed)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Give a function that takes the work done, the total, and optionally a remark."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[remark]}", markup=False),
    )
    bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
    task = bar.add_task(label, total=None, remark="")

    def update(done: int, total: int, remark: str = "") -> None:
        # Started late, so that bad input gives its message alone.
        bar.start()
        bar.update(task, completed=done, total=total, remark=remark)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
