"""`sunport plan`: size a station's PV and battery, or site fast chargers."""

import argparse

from sunport.cli.shared_arguments import add_out


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "oracle",
        choices=["sizing", "siting"],
        help="size a station's PV and battery, or site fast chargers along roads",
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="a YAML file, or the name of a shipped one (default: the oracle's own example)",
    )
    add_out(parser, "plans")


def run(args: argparse.Namespace) -> None:
    from rich.console import Console

    from sunport.planning import plan_siting, plan_sizing
    from sunport.support.files import new_folder

    if args.out is not None:
        # A folder in use is refused before the solver runs, not after.
        new_folder(args.out, args.out)
    oracle = plan_sizing if args.oracle == "sizing" else plan_siting
    with Console(stderr=True).status("Solving"):
        plan = oracle(args.config)
        folder = plan.write(args.out)
    print(plan)
    print(f"Wrote {folder / 'plan.json'} and {folder / 'report.html'}")
