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


def folder_and_reader(folder, capsys):
    if not folder.is_dir():
        pytest.skip(f"there is no folder '{folder.name}' beside SUNPORT_DATA")

    def summary_of(name, options):
        inspect.add_arguments(parser := argparse.ArgumentParser())
        inspect.run(parser.parse_args([str(folder / name), "--json", *shlex.split(options)]))
        return json.loads(capsys.readouterr().out)

    return folder, summary_of


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("load_stamps_end", "Europe/Ljubljana", {"start": "2025-02-02T23:00:00+00:00"}),
        (
            "market_time_prices",
            "Australia/Melbourne --set unit=per_mwh",
            {"start": "2025-01-13T14:00:00+00:00"},
        ),
        (
            "load_wattage",
            "America/Los_Angeles --columns 'load_kw=Mean Wattage'",
            {"mean_load_kw": 0.8},
        ),
        ("usage_15min_kwh", "America/Los_Angeles", {"mean_load_kw": 2}),
        (
            "log_swapped_two_days",
            "Europe/London --set swap_day_month=true",
            {"rows": 47, "energy_kwh": 574, "start": "2025-03-22T07:10:00+00:00"},
        ),
        (
            "prices_hour_and_quarter",
            "America/Chicago",
            {"rows": 96, "start": "2025-02-17T06:00:00+00:00", "mean_price_per_kwh": 0.0225},
        ),
        (
            "load_range_to",
            "America/Los_Angeles --columns time=period",
            {"rows": 8, "start": "2025-02-17T08:00:00+00:00", "mean_load_kw": 2.5},
        ),
        (
            "prices_kl",
            "Europe/Oslo --columns time=Dato/klokkeslett,price=NO1 --set unit=per_kwh",
            {"rows": 24, "start": "2025-02-16T23:00:00+00:00", "mean_price_per_kwh": 1.25},
        ),
        ("log_created_finished", "Europe/Berlin", {"rows": 2, "energy_kwh": 20.5}),
        (
            "log_created_ended",
            "America/Los_Angeles",
            {"rows": 4, "energy_kwh": 26, "start": "2025-02-13T16:20:00+00:00"},
        ),
        ("carbon_share", "UTC", {"mean_kg_per_kwh": 0.22}),
    ],
)
def test_more_layouts(paper_data, capsys, name, options, expected):
    _, summary_of = folder_and_reader(paper_data.parent / "more-odd-files", capsys)
    found = summary_of(f"{name}.csv", f"--timezone {options}")
    assert {key: found[key] for key in expected} == expected


def test_every_expected_result(paper_data, capsys):
    folder, summary_of = folder_and_reader(paper_data.parent / "odd-files", capsys)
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
