"""`sunport evaluate`."""

import argparse
import sys
from typing import TYPE_CHECKING

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from sunport.cli.common import add_out, add_parallel, command_line, progress_bar
from sunport.support.errors import SunportError
from sunport.support.files import require_unused

if TYPE_CHECKING:
    from sunport.leaderboard import Leaderboard

# Policy, objective, regret in percent, gap closed, unmet energy and guard fit 80 characters.
_SHOWN_COLUMNS = (0, 1, 3, 5, 7, 8)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenario", help="a YAML file or a shipped name (default: the runs', or demo)"
    )
    parser.add_argument(
        "--policies",
        metavar="A,B",
        help="built-in names, 'baselines', run folders and module:Class, each with an optional "
        "+guard "
        "(default: the baselines and the scenario's runs under runs/)",
    )
    parser.add_argument("--split", default="test", choices=["train", "validation", "test", "all"])
    add_out(parser, "reports")
    add_parallel(parser)


def run(args: argparse.Namespace) -> None:
    from sunport.leaderboard import evaluate

    require_unused(args.out)
    names = args.policies and [name.strip() for name in args.policies.split(",") if name.strip()]
    with progress_bar("Evaluating") as update:
        board = evaluate(
            args.scenario,
            names or None,
            split=args.split,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=update,
        )
    folder = board.write(args.out, command_line(args))
    _show(board)
    print(f"Wrote {folder / 'report.html'}")
    if board.failures:
        raise SunportError(f"{', '.join(board.failures)} failed. The other policies are scored.")


def _show(board: "Leaderboard") -> None:
    from sunport.leaderboard.tables import ranking

    for note in board.scenario.notes:
        print(note, file=sys.stderr)
    header, lines = ranking(board.scenario, board.rows)
    title = (
        f"{board.scenario.name}, {board.split} split"
        + ", generated data" * board.scenario.generated
    )
    columns = [Column(Text(header[0]), overflow="fold")]
    columns += [
        Column(Text(header[index].replace(", ", "\n")), justify="right", no_wrap=True)
        for index in _SHOWN_COLUMNS[1:]
    ]
    table = Table(
        *columns, title=Text(title), caption="≈ cannot be told from the next row", box=SIMPLE_HEAD
    )
    for cells in lines:
        table.add_row(*(Text(cells[index]) for index in _SHOWN_COLUMNS))
    Console().print(table)
    for warning in board.warnings:
        print(warning)
