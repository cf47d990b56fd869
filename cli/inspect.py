"""`sunport data inspect`: what Sunport makes of a data file or a scenario."""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a charging log or a series, in text, .xlsx or Parquet files; or a scenario",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--plot",
        action="store_true",
        help="draw the mean day and the whole record, to a new PNG file in this folder",
    )
    parser.add_argument(
        "--timezone", metavar="ZONE", help="the zone of stamps that carry none, and of --plot"
    )
    parser.add_argument(
        "--columns",
        metavar="ROLE=NAME,...",
        help="which column is which, as in arrival=A,departure=B,energy_kwh=C; "
        "without a header, columns are numbered from 1",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other key of the file's section in a scenario, as in energy_unit=Wh, "
        "country=Spain or day_first=true; may be repeated",
    )
    parser.add_argument(
        "--kind",
        choices=["sessions", "prices", "weather", "load", "carbon", "grid_limit"],
        help="what to read from a table that holds more than one",
    )


def run(args: argparse.Namespace) -> None:
    from sunport.data.inspection.report import as_text, inspect_files, parse_settings

    settings = parse_settings(args.timezone, args.columns, args.set)
    picture = Path(Path(args.files[0]).name.split(".")[0] + "-plot.png") if args.plot else None
    summary = inspect_files(args.files, settings, args.kind, picture)
    print(json.dumps(summary, indent=2) if args.json else as_text(summary))
