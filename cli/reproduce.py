"""`sunport reproduce`: rerun a paper's experiments, and report its results beside ours."""

import argparse

from sunport.cli.shared_arguments import add_out, add_parallel, command_line, progress_bar
from sunport.support.files import require_unused


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=["station", "carpark", "acn"])
    parser.add_argument(
        "--scenario",
        action="append",
        help="in place of the paper's own, such as demo; may be repeated; not for acn",
    )
    add_out(parser, "reports")
    add_parallel(parser)


def run(args: argparse.Namespace) -> None:
    from sunport.papers import acn, carpark, station
    from sunport.papers.reproduction import Reproduction

    require_unused(args.out)
    paper = {"station": station, "carpark": carpark, "acn": acn}[args.paper]
    with progress_bar(f"Reproducing the {args.paper} paper") as update:
        work = Reproduction(args.paper, args.out, args.workers, args.scheduler, update)
        paper.reproduce(work, args.scenario or paper.SCENARIOS)
    folder = work.write(command_line(args))
    for warning in work.warnings:
        print(warning)
    print(f"Wrote {folder / 'report.html'} and {folder / 'results.md'}")
