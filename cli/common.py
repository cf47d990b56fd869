"""Arguments and progress bars that several commands share."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from sunport.support.errors import InputError
from sunport.support.shell import shell_line
from sunport.support.yaml_file import parse_yaml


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


def add_keys(parser: argparse.ArgumentParser, set_summary: str, sweep_summary: str = "") -> None:
    """`--set`, and `--sweep` if it has a summary."""
    parser.set_defaults(sweep=[])
    for flag, form, summary in (
        ("--set", "KEY=VALUE", set_summary),
        ("--sweep", "KEY=A,B", sweep_summary),
    ):
        if summary:
            parser.add_argument(flag, action="append", default=[], metavar=form, help=summary)


def _pairs(flag: str, texts: list[str], form: str) -> Iterator[tuple[str, Any]]:
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and value.strip()):
            raise InputError(f"{flag} {text}: write it as KEY=VALUE.")
        yield key.strip(), parse_yaml(form.format(value), f"{flag} {text}")


def given_keys(
    args: argparse.Namespace,
    flags: Mapping[str, Any] | None = None,
    seeds: list[int] | None = None,
    optional_prefix: str = "",
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The keys that are replaced, and those that are swept. No value given may be lost.

    `flags` are keys that have a flag of their own.
    """
    sweep: dict[str, list[Any]] = {}
    for key, values in _pairs("--sweep", args.sweep, "[{}]"):
        if not isinstance(values, list):
            raise InputError(f"--sweep {key}: write its values as A,B.")
        sweep.setdefault(key.removeprefix(optional_prefix), []).extend(values)
    fixed = [
        (key.removeprefix(optional_prefix), value, "--set")
        for key, value in _pairs("--set", args.set, "{}")
    ]
    fixed += [(key, value, f"--{key}") for key, value in (flags or {}).items() if value is not None]
    varied = [(key, values, "--sweep") for key, values in sweep.items()]
    varied += [("seed", seeds, "--seeds")] if seeds else []
    for (key, value, flag), (again, other_value, other_flag) in combinations(fixed + varied, 2):
        if key == again and (value != other_value or other_flag in ("--sweep", "--seeds")):
            raise InputError(f"{key} is given by {flag} and again by {other_flag}. Keep one.")
    return {key: value for key, value, _ in fixed}, sweep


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
