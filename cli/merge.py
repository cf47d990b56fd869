"""`sunport merge`: put the rows of several suite.json files on one board."""

import argparse
from pathlib import Path

from sunport.cli.shared_arguments import add_out, command_line
from sunport.support.files import require_unused


def add_arguments(parser: argparse.ArgumentParser) -> None:
    summary = "suite.json files of the same suite, or the folders that hold them"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=summary)
    add_out(parser, "reports")


def run(args: argparse.Namespace) -> None:
    from sunport.leaderboard import merge_results

    require_unused(args.out)
    board = merge_results(args.files)
    folder = board.write(args.out, command_line(args))
    print(board)
    print(f"Wrote {folder / 'report.html'}")
