import json
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
from helpers.reader_samples import ZONE, assert_counts_up

from sunport.data.readers import LoadSource, read_load
from sunport.data.readers.tables import files
from sunport.support.errors import InputError

TIMES = pd.date_range("2024-10-27 01:30", periods=4, freq="30min", tz=ZONE)
PRICES = [0.01, 0.02, 0.03, 0.04]


@pytest.fixture
def parquet():
    pytest.importorskip("pyarrow")
    return lambda columns, index=None: pd.DataFrame(columns, index).to_parquet()


def test_times_in_a_column_or_the_index(parquet, prices_from):
    for content in (
        parquet({"time": TIMES, "price": PRICES}),
        parquet({"time": TIMES.tz_localize(None), "price": PRICES}),
        parquet({"price": PRICES}, TIMES),
    ):
        assert_counts_up(prices_from(content), "2024-10-26T23:30", 4, 30)


def test_dates_periods_and_categories(parquet, prices_from):
    zones = pd.Categorical(["North"] * 4)
    content = parquet({"Date": date(2024, 1, 15), "SP": [1, 2, 3, 4], "Hub": zones, "x": PRICES})
    assert_counts_up(prices_from(content, where={"Hub": "North"}), "2024-01-14T23", 4, 30)


def test_decimals_are_numbers(parquet, write):
    path = write(parquet({"time": TIMES, "Load (W)": Decimal("12.500")}))
    assert read_load(LoadSource(file=path), ZONE).kept_mean == pytest.approx(0.0125)


def test_a_log_from_the_command_line(parquet, write):
    content = parquet({"arrival": TIMES, "departure": TIMES + pd.Timedelta(hours=3), "kWh": 2.5})
    command = [Path(sys.executable).with_name("sunport"), "data", "inspect", "--json"]
    done = subprocess.run(
        [*command, write(content, "log.parquet")], capture_output=True, check=True
    )
    summary = json.loads(done.stdout)
    assert (summary["start"], summary["energy_kwh"]) == ("2024-10-26T23:30:00+00:00", 10)


def test_damaged_and_oversized_files(parquet, prices_from, monkeypatch):
    content = parquet({"time": TIMES, "price": PRICES})
    with pytest.raises(InputError, match="cut off or damaged"):
        prices_from(content[:-20])
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        prices_from(content)


def test_without_pyarrow(prices_from, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        prices_from(b"PAR1")
