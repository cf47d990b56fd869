import numpy as np
import pandas as pd
import pytest
from helpers.reader_samples import acn_download, acn_record

from sunport.data.readers import SessionSource, read_sessions
from sunport.support.errors import InputError

STAY = "2024-01-15 08:00Z,2024-01-15 17:00Z,10"


@pytest.fixture
def read(write):
    def read_column(role, name, *cells):
        rows = "".join(f"{STAY},{cell}\n" for cell in cells)
        path = write(f"arrival,departure,energy_kwh,{name}\n{rows}")
        log = read_sessions(SessionSource(file=path, columns={role: name}), "UTC")
        return log.table[role].tolist(), " ".join(log.audit.notes())

    return read_column


def test_a_cars_columns_are_read_only_where_named(write):
    path = write(f"arrival,departure,energy_kwh,port,max_kw\n{STAY},A,11\n")
    table = read_sessions(SessionSource(file=path), "UTC").table
    assert list(table) == ["arrival", "departure", "stated_departure", "energy_kwh"]


def test_ports_are_text(read):
    ports, notes = read("port", "Station", "3", "4.0", "007", "1.10", " CA-1 ", "")
    assert ports == ["3", "4", "007", "1.10", "CA-1", None]
    assert notes == "file.csv: 1 session with no port (row 7)."


def test_na_is_a_port_only_among_names_like_it(read):
    ports, notes = read("port", "Station", "NA", "NB", "n/a", "SA")
    assert ports == ["NA", "NB", None, "SA"]
    assert "took 'NA' for a port's name, not for a missing one (row 2)" in notes
    ports, notes = read("port", "Station", "NA", "CA-1", "2")
    assert ports == [None, "CA-1", "2"]
    assert notes == "file.csv: 1 session with no port (row 2)."


def test_ports_from_a_frame_follow_their_rows():
    arrivals = pd.to_datetime(["2024-01-16 08:00Z", "2024-01-15 08:00Z"])
    stays = {"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=1), "energy_kwh": 5}
    source = SessionSource(frame=pd.DataFrame({**stays, "p": [3.0, None]}), columns={"port": "p"})
    assert read_sessions(source, "UTC").table.port.tolist() == [None, "3"]


def test_rows_that_differ_only_in_port_are_two_cars(write):
    path = write(acn_download(*(acn_record(10, stationID=port) for port in "ABB")))
    for name in ("stationID", "station_id"):
        log = read_sessions(SessionSource(file=path, columns={"port": name}), "UTC")
        assert (log.table.port.tolist(), log.audit.dropped) == (["A", "B"], {"repeated session": 1})
    assert len(read_sessions(SessionSource(file=path), "UTC").table) == 1


@pytest.mark.parametrize(
    ("role", "name", "cells", "values", "note"),
    [
        ("max_kw", "Power", [11, ""], [11, np.nan], "1 session with no max_kw"),
        ("max_kw", "Pmax (W)", [7400, 3700, 0], [7.4, 3.7, np.nan], "impossible max_kw"),
        ("capacity_kwh", "BatteryWh", [60000], [60], ""),
        ("discharge_kw", "V2G", [0, 11, -3], [0, 11, np.nan], "impossible discharge_kw"),
        ("arrival_soc", "SoC", [0.2, 1, 45], [0.2, 1, np.nan], "impossible arrival_soc"),
        ("arrival_soc", "SoC", [20, 1, 45], [0.2, 0.01, 0.45], "as percent"),
        ("arrival_soc", "SoC", ["20 %", "120%"], [0.2, np.nan], "as percent"),
        ("arrival_soc", "SoC (%)", [0.5], [0.005], "1% or less"),
    ],
)
def test_units_and_impossible_values(read, role, name, cells, values, note):
    found, notes = read(role, name, *cells)
    np.testing.assert_allclose(found, values)
    assert note in notes


@pytest.mark.parametrize(
    ("role", "name", "cell", "message"),
    [
        ("max_kw", "Power", 11000, r"'11000' cannot be a car's max_kw.*\(W\)"),
        ("max_kw", "Limit (A)", 32, "which is in A"),
        ("capacity_kwh", "Battery (kW)", 60, "which is in kW"),
        ("discharge_kw", "V2G", "yes", "Expected a number"),
    ],
)
def test_a_column_of_something_else_is_refused(read, role, name, cell, message):
    with pytest.raises(InputError, match=message):
        read(role, name, cell)
