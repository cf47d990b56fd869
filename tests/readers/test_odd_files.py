"""Layouts that users have, each against a list of figures that were worked out without Sunport."""

import argparse
import csv
import json
import shlex

import pytest

from sunport.cli import inspect
from sunport.support.errors import InputError

REFUSALS = {
    "nordpool.json": "prices as CSV",
    "omie_wide.txt": "a column for each time of day",
    "years_differ.yaml": r"2023-06-01 to 2023-06-12.*2024-06-03 to 2024-06-07.*shift_days: -364",
}
NOTES = {
    "aemo_interval_ending.csv": "end of its interval",
    "entsoe_filled_spring_hour.csv": "spring clock change skips",
    "prices_unknown_as_zero.csv": "24 hours from",
    "years_written_0014.csv": "0014",
    "sun_at_night.yaml": "PV peaks at night",
    "shift_moves_weekdays.yaml": "moves weekdays",
}


def test_every_expected_result(paper_data, capsys):
    folder = paper_data.parent / "odd-files"
    if not folder.is_dir():
        pytest.skip("there is no folder 'odd-files' beside SUNPORT_DATA")

    def summary_of(name, options):
        inspect.add_arguments(parser := argparse.ArgumentParser())
        inspect.run(parser.parse_args([str(folder / name), "--json", *shlex.split(options)]))
        return json.loads(capsys.readouterr().out)

    for line in csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines()):
        name, options = line["file"], line["options"]
        if options.startswith("evaluate"):
            continue
        if name in REFUSALS:
            with pytest.raises(InputError, match=REFUSALS[name]):
                summary_of(name, options)
            continue
        found = summary_of(name, options)
        assert NOTES.get(name, "") in " ".join(found["notes"]), name
        if "swapped" in name:
            assert "'swap_day_month'" in found["notes"][0]
            found = summary_of(name, options + " --set swap_day_month=true")
        assert found["kind"] == line["kind"], name
        if line["kind"] == "scenario":
            assert sum(found["episodes"].values()) == int(line["rows"]), name
            continue
        times = (str(found["rows"]), found["start"] or "", found["end"] or "")
        assert times == (line["rows"], line["start_utc"], line["end_utc"]), name
        (figure,) = (value for key, value in found.items() if key.startswith(("mean", "energy")))
        assert figure == pytest.approx(float(line["energy_or_mean"]), abs=1e-6), name
