import argparse
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from helpers.paths import ROOT
from helpers.reader_samples import LOG, PVGIS, ZONE
from matplotlib.figure import Figure

from sunport.cli import inspect
from sunport.data import load_scenario
from sunport.support.errors import InputError

EXAMPLE = ROOT / "examples" / "own_data"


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


def test_the_option_that_a_message_offers_works(run, write):
    rows = "".join(f"2024-01-15 0{h}:00Z,A 1,0.1\n2024-01-15 0{h}:00Z,B,0.3\n" for h in (1, 2))
    path = write("time,Node,price_per_kwh\n" + rows)
    with pytest.raises(InputError) as caught:
        run(path)
    option = shlex.split(
        str(caught.value).split("that is ")[1].removesuffix(".").replace("VALUE", "A 1")
    )
    assert run(path, "--json", *option)["mean_price_per_kwh"] == 0.1


def test_json_prices_are_told_how_to_be_saved(run, write):
    with pytest.raises(InputError, match="prices as CSV with the columns time and price"):
        run(write('[{"deliveryStart": "2024-06-12T22:00:00Z", "price": 40.0}]'))


def test_a_picture_never_replaces_a_file(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG + "2024-01-15 08:00,2024-01-15 17:00,12.5\n")
    Path("site.yaml").write_text(
        "timezone: UTC\nsite: {grid_limit_kw: 11, port_kw: 11}\nsessions: {file: log.csv}\n"
        "prices: {tariff: [{price_per_kwh: 0.2}]}\n"
    )
    Path("site-plot.png").write_text("mine")
    assert run("site.yaml", "--json", "--plot")["picture"] == "site-plot-2.png"
    assert Path("site-plot.png").read_text() == "mine"
    assert Path("site-plot-2.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_shows_local_hours_and_the_distance_from_noon(
    run, write, tmp_path, monkeypatch
):
    figures = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    rows = "".join(f"2024-06-03 {hour:02}:00Z,{int(hour == 10)}\n" for hour in range(24))
    run(write("time,kw_per_kwp\n" + rows), "--timezone", ZONE, "--plot")
    mean_day = figures[0].axes[0]
    values, hours, _ = mean_day.patches[0].get_data()
    assert hours[:-1][values == 1].tolist() == [12, 12.25, 12.5, 12.75]
    # At 4.9 degrees east the mean sun is highest at 11:40 UTC, and the light centres on 10:30.
    assert mean_day.get_legend().texts[0].get_text() == "days at UTC+2:\n70 min before noon"
