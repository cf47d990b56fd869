"""`sunport reproduce`."""

import argparse

from sunport.cli.common import add_out, add_parallel, command_line, progress_bar
from sunport.support.files import require_unused


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=["station", "carpark"])
    parser.add_argument(
        "--scenario",
        action="append",
        help="in place of the paper's own, such as demo; may be repeated",
    )
    add_out(parser, "reports")
    add_parallel(parser)


def run(args: argparse.Namespace) -> None:
    from sunport.leaderboard.papers import reproduce

    require_unused(args.out)
    with progress_bar(f"Reproducing the {args.paper} paper") as update:
        folder = reproduce(
            args.paper,
            args.scenario,
            args.out,
            command_line(args),
            args.workers,
            args.scheduler,
            update,
        )
    print(f"Wrote {folder / 'report.html'} and {folder / 'results.md'}")
