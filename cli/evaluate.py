"""`sunport evaluate`: score policies against the optimum, and write a report."""

import argparse
import logging
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from sunport.cli.shared_arguments import (
    add_keys,
    add_out,
    add_parallel,
    add_scenarios,
    command_line,
    given_keys,
    progress_bar,
    scenarios_from,
)
from sunport.support.errors import InputError, SunportError
from sunport.support.files import new_folder, require_unused
from sunport.support.text import printable

if TYPE_CHECKING:
    from sunport.leaderboard import Leaderboard, Sweep

# The percentage of the bar that is left for drawing and writing the report.
_WRITING_PCT = 10

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenarios(parser, "the runs', or demo")
    parser.add_argument(
        "--policies",
        metavar="A,B",
        help="built-in names, 'baselines', run folders and module:Class, each with an optional "
        "+guard (default: the baselines and the scenario's runs under runs/)",
    )
    parser.add_argument("--split", default="test", choices=["train", "validation", "test", "all"])
    add_keys(
        parser,
        "replace a key of the scenario, as in site.grid_limit_kw=80",
        "score at each value, and write one report against the key",
    )
    parser.add_argument(
        "--decision-limit",
        type=float,
        metavar="SECONDS",
        help="a policy fails if one decision takes longer; inf for no limit (default: 600)",
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="on a suite: keep the episodes that your own classes played before a stop",
    )
    add_out(parser, "reports")
    add_parallel(parser)


def run(args: argparse.Namespace) -> None:
    from sunport.data.scenarios.overrides import SCENARIO_PREFIX
    from sunport.data.scenarios.suites import suite_of
    from sunport.leaderboard import Leaderboard, SuiteBoard, evaluate, sweep
    from sunport.leaderboard.evaluation import Interrupted
    from sunport.leaderboard.scoring.entrants import UnfitPolicyWarning

    overrides, values = given_keys(args, optional_prefix=SCENARIO_PREFIX)
    scenario: Any = scenarios_from(args)
    if values and (suite_of(scenario) or args.resume):
        raise InputError("--sweep takes one scenario, and no --resume. Give --set instead.")
    require_unused(args.out)
    names = args.policies and [name.strip() for name in args.policies.split(",") if name.strip()]
    options = {"split": args.split, "workers": args.workers, "scheduler": args.scheduler}
    options |= {"policies": names or None, "overrides": overrides}
    if args.decision_limit is not None:
        options["decision_limit_s"] = args.decision_limit
    try:
        with progress_bar("Evaluating") as update, warnings.catch_warnings():
            warnings.simplefilter("error", UnfitPolicyWarning)
            scoring_pct = 100 - _WRITING_PCT
            options["progress"] = lambda done, total: update(scoring_pct * done, 100 * total)
            result: Leaderboard | SuiteBoard | Sweep = (
                sweep(scenario, values, **options)
                if values
                else evaluate(scenario, resume=args.resume, **options)
            )
            _log.info("writing the report")
            folder = result.write(args.out, command_line(args))
            update(1, 1)
    except Interrupted as interrupt:
        if interrupt.finished is not None:
            _write_unfinished(interrupt.finished, args)
        elif suite_of(scenario):
            print(
                "The same command goes on where this stopped. Add --resume to keep the episodes "
                "of your own classes too.",
                file=sys.stderr,
            )
        raise
    if isinstance(result, SuiteBoard):
        failed = list(result.failures)
    else:
        boards = [result] if isinstance(result, Leaderboard) else result.boards
        failed = list(dict.fromkeys(policy for board in boards for policy in board.failures))
        for note in dict.fromkeys(note for board in boards for note in board._remarks):
            print(note, file=sys.stderr)
    if isinstance(result, Leaderboard):
        _show(result)
    else:
        print(result)
    print(f"Wrote {folder / 'report.html'}")
    if failed:
        raise SunportError(f"{', '.join(failed)} failed. The other policies are scored.")


def _write_unfinished(finished: "Leaderboard | Sweep", args: argparse.Namespace) -> None:
    """Write a partial report beside `--out`, so that the same command can be run again."""
    print("Writing the finished rows. Press Ctrl-C again to skip that.", file=sys.stderr)
    name = Path(f"{args.out.resolve()}-unfinished") if args.out else Path("reports", "unfinished")
    folder = finished.write(new_folder(None, name), command_line(args))
    print(
        f"Wrote {folder / 'report.html'}\n"
        "The same command takes the built-in policies' finished episodes from the cache.",
        file=sys.stderr,
    )


def _show(board: "Leaderboard") -> None:
    from sunport.leaderboard.report.tables import brief_ranking

    header, lines = brief_ranking(board.scenario, board.rows)
    title = (
        f"{board.scenario.name}, {board.split} split"
        + ", generated data" * board.scenario.generated
    )
    columns = [Column(Text(header[0]), overflow="fold")]
    columns += [
        Column(Text(name.replace(", ", "\n")), justify="right", no_wrap=True) for name in header[1:]
    ]
    table = Table(
        *columns, title=Text(title), caption="≈ cannot be told from the next row", box=SIMPLE_HEAD
    )
    for cells in lines:
        table.add_row(*map(Text, cells))
    print(printable(board._verdict))
    print(board._knowledge)
    Console().print(table)
    for warning in board.warnings:
        print(printable(warning))
