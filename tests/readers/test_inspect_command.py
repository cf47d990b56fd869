import argparse
import json
from pathlib import Path

import pandas as pd
import pytest
from readers.samples import LOG, PVGIS, ZONE

from sunport.cli import inspect
from sunport.data import load_scenario
from sunport.support.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_data"


@pytest.fixture
def run(capsys):
    def run_command(*words):
        parser = argparse.ArgumentParser()
        inspect.add_arguments(parser)
        inspect.run(parser.parse_args(map(str, words)))
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run_command


def test_sessions_with_columns_and_units_from_the_command_line(run, write):
    path = write("A;B;C, net\n01/02/2024 08:00;01/02/2024 09:00;1500\n;;2\n")
    columns = "arrival=A,departure=B,energy_kwh=C, net"
    options = ["--timezone", ZONE, "--columns", columns, "--set", "energy_unit=Wh"]
    with pytest.raises(InputError, match=r"'day_first'.*--set KEY=VALUE"):
        run(path, *options)
    assert run(path, "--json", *options, "--set", "day_first=true", "--set", "decimal=,") == {
        "kind": "sessions",
        "rows": 1,
        "start": "2024-02-01T07:00:00+00:00",
        "end": "2024-02-01T07:00:00+00:00",
        "energy_kwh": 1.5,
        "dropped": {"no arrival": 1},
        "notes": ["file.csv: dropped 1 row: no arrival (row 3)."],
    }


def test_stamps_without_a_zone_need_one(run, write):
    with pytest.raises(InputError, match=r"row 2: the times carry no time zone.*--timezone"):
        run(write(LOG + "2024-01-15 08:00,2024-01-15 17:00,12.5\n"))


def test_the_kind_is_told_from_the_content(run, write):
    rows = "2024-01-15 00:00Z,0.1,0.5\n2024-01-15 01:00Z,0.3,0.7\n"
    prices = run(write("time,price_per_kwh,x\n" + rows, "sessions.json"), "--json")
    assert (prices["kind"], prices["mean_price_per_kwh"]) == ("prices", 0.2)
    assert prices["end"] == "2024-01-15T01:00:00+00:00"
    assert run(write(PVGIS), "--json")["kind"] == "weather"
    assert run(write("time,x,wind_m_per_s\n" + rows), "--json")["mean_wind_m_per_s"] == 0.6
    both = write("time,price_per_kwh,kw_per_kwp\n" + rows)
    with pytest.raises(InputError, match="--kind"):
        run(both)
    assert run(both, "--json", "--kind", "weather")["mean_kw_per_kwp"] == 0.6


def test_a_files_text_cannot_steer_the_terminal(run, write):
    with pytest.raises(InputError) as caught:
        run(write("\x1b[31mred,[bold]b\n" + "1,2\n" * 20))
    assert r"'\x1b[31mred', '[bold]b'" in str(caught.value)


def test_the_example_loses_only_the_rows_that_it_reports(run):
    log = pd.read_csv(EXAMPLE / "charging_log.csv", sep=";", decimal=",", skiprows=2).dropna()
    used = log[log["Energy (Wh)"] > 0]
    summary = run(EXAMPLE / "charging_log.csv", "--json", "--timezone", ZONE)
    assert summary["energy_kwh"] == pytest.approx(used["Energy (Wh)"].sum() / 1000)
    assert summary["dropped"] == {"no departure": 1, "zero or negative energy": 2}

    printed = run(EXAMPLE / "scenario.yaml")
    assert f"cars      {len(used)}\n" in printed
    assert "filled 1 gap" in printed
    assert len(load_scenario(EXAMPLE / "scenario.yaml").episodes()) == 15
