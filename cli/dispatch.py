"""Choosing the command, and turning errors into messages and exit statuses."""

import _thread
import argparse
import codecs
import io
import sys
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from sunport import __version__
from sunport.cli import download, evaluate, export, inspect, merge, plan, reproduce, train
from sunport.support.errors import InputError, SunportError
from sunport.support.text import printable

_PLAIN = {"≈": "~", "±": "+/-", "…": "...", "€": "EUR", "≤": "<=", "≥": ">="}


class _StoreOnce(argparse.Action):
    """Refuse a flag that is given two different values. argparse would silently keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        if vars(namespace).setdefault(f"_first_{self.dest}", values) != values:
            parser.error(f"{option_string} is given twice, with different values. Give it once.")
        setattr(namespace, self.dest, values)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sunport", description="EV charging with exact regret.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(group: Any, name: str, module: ModuleType, summary: str) -> None:
        command = group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.register("action", None, _StoreOnce)
        module.add_arguments(command)
        command.set_defaults(run=module.run)

    add(commands, "train", train, "train an agent")
    add(commands, "evaluate", evaluate, "score policies against the optimum")
    add(commands, "merge", merge, "put the results of several evaluations of a suite on one board")
    data = commands.add_parser("data", help="download or inspect data")
    data_commands = data.add_subparsers(required=True, metavar="COMMAND")
    add(data_commands, "download", download, "fetch the real data of the shipped scenarios")
    add(data_commands, "inspect", inspect, "show what is read from a file or scenario")
    formats = commands.add_parser("export", help="write a policy's episodes as a data set")
    format_commands = formats.add_subparsers(required=True, metavar="FORMAT")
    add(format_commands, "minari", export, "write a local Minari data set, for offline RL")
    add(commands, "plan", plan, "size PV and a battery, or site fast chargers")
    add(commands, "reproduce", reproduce, "rerun a paper's experiments and compare the results")
    return parser


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    plain = "".join(_PLAIN.get(character, character) for character in lacking)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def _allow_any_character() -> None:
    """Make stdout and stderr write ASCII for what their encoding lacks, as in `~` for `≈`."""
    codecs.register_error("sunport", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunport")


def _interrupt_again(ignored: "sys.UnraisableHookArgs") -> None:
    """Resend a Ctrl-C that Python dropped in a garbage collector's callback, such as JAX's."""
    if ignored.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(ignored)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a `sunport` command, and return its exit status.

    The status is 0 for success, 2 for bad input, 1 for other failures and 130 for Ctrl-C. `--help`,
    `--version` and a wrong flag raise `SystemExit`, as they do in argparse.

    Args:
        arguments: The words after `sunport`. By default, those of the command line.

    Example:
        ```python
        from sunport.cli import main

        status = main(["data", "inspect", "demo"])
        ```
    """
    _allow_any_character()
    typed = list(sys.argv[1:] if arguments is None else arguments)
    args = _parser().parse_args(typed)
    args.typed = typed
    hook, sys.unraisablehook = sys.unraisablehook, _interrupt_again
    try:
        download.run_with_data(lambda: args.run(args))
    except SunportError as error:
        print(f"sunport: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interrupt:
        doing = f" while {printable(str(interrupt))}" if interrupt.args else ""
        print(f"sunport: stopped{doing}.", file=sys.stderr)
        return 130
    finally:
        sys.unraisablehook = hook
    return 0
