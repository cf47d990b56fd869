"""Arguments and progress bars that several commands share."""

import argparse
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from itertools import combinations
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from sunport.support.errors import InputError
from sunport.support.shell import shell_line
from sunport.support.text import printable
from sunport.support.yaml_file import parse_yaml

# Without a terminal, the wait between lines of progress grows from the first value to the second.
_LINE_GAPS_S = (5.0, 60.0)


def add_scenarios(parser: argparse.ArgumentParser, default: str) -> None:
    """Add `--scenario`, which may be a list. `default` says in words what is used without it."""
    summary = "a YAML file, a shipped name such as suite-v1, or several, with commas or repeated"
    parser.add_argument("--scenario", action="append", help=f"{summary} (default: {default})")


def scenarios_from(args: argparse.Namespace) -> str | list[str] | None:
    """Return what `--scenario` names: one scenario or suite, a list of scenarios, or None."""
    texts = [args.scenario] if isinstance(args.scenario, str) else args.scenario or []
    names: list[str] = []
    for text in texts:
        # A file's own name may have a comma.
        names += [text] if os.path.isfile(text) else [name.strip() for name in text.split(",")]
    if "" in names:
        raise InputError("--scenario has an empty name. Write a list as A,B.")
    names = list(dict.fromkeys(names))
    return names[0] if len(names) == 1 else names or None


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
    """Add `--set`, and also `--sweep` if `sweep_summary`, its help text, is given."""
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=set_summary)
    parser.set_defaults(sweep=[])
    if sweep_summary:
        parser.add_argument("--sweep", action="append", metavar="KEY=A,B", help=sweep_summary)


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
    """Return the keys of `--set` and those of `--sweep`. Refuse a key with conflicting values.

    `flags` has the values of keys with a flag of their own, such as `--seed`. `optional_prefix` is
    removed from each key that has it.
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


class _ProgressDisplay(logging.Handler):
    """A bar at a terminal, and plain lines elsewhere. Each shows Sunport's latest log message."""

    def __init__(self, label: str) -> None:
        super().__init__(logging.INFO)
        self._label, self._percent, self._remark, self._activity = label, 0, "", ""
        self._started_s, self._shown, self._ended = time.monotonic(), False, threading.Event()
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[remark]}", markup=False),
        )
        self._bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
        self._task = self._bar.add_task(label, total=100, remark="")
        self._lines = threading.Thread(target=self._print_lines, daemon=True)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            print(printable(record.getMessage()), file=sys.stderr, flush=True)
        else:
            self._activity = record.getMessage()
            self._bar.update(self._task, remark=self._words())

    def update(self, done: int, total: int, remark: str = "") -> None:
        # Rounded down, so that 100% means that nothing is left.
        self._percent, self._remark = 100 * done // total if total else 100, remark
        self._activity *= done < total
        self._bar.update(self._task, completed=self._percent, remark=self._words())
        # Start at the first update, so that an error about bad input is printed without a bar.
        if not self._shown:
            self._shown = True
            if self._bar.console.is_interactive:
                self._bar.start()
            else:
                self._print_line()
                self._lines.start()

    def end(self) -> None:
        self._ended.set()
        if self._bar.live.is_started:
            self._bar.stop()
        elif self._lines.is_alive():
            self._lines.join()
        if self._shown and not self._bar.console.is_interactive:
            self._print_line()

    def _words(self) -> str:
        return printable(", ".join(filter(None, [self._remark, self._activity])))

    def _print_lines(self) -> None:
        gap_s, longest_gap_s = _LINE_GAPS_S
        while not self._ended.wait(gap_s):
            self._print_line()
            gap_s = min(1.1 * gap_s, longest_gap_s)

    def _print_line(self) -> None:
        elapsed = timedelta(seconds=int(time.monotonic() - self._started_s))
        line = f"{printable(self._label)}: {self._percent}% after {elapsed}, {self._words()}"
        print(line.removesuffix(", "), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Show progress during the block. It yields `update(done, total, remark="")`."""
    progress, log = _ProgressDisplay(label), logging.getLogger("sunport")
    level, propagates = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(progress)
    try:
        yield progress.update
    finally:
        log.removeHandler(progress)
        log.setLevel(level)
        log.propagate = propagates
        progress.end()
