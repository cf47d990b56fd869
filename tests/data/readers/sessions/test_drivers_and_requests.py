"""The roles `driver` and `requested_kwh` of a charging log."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from sunport.data.episodes.inputs import session_table
from sunport.data.readers import SessionSource, read_sessions
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.support.errors import InputError
from sunport.support.settings import validate

MARK = "Zq7marked"


def log(first_day=1, **columns):
    days = range(first_day, first_day + len(next(iter(columns.values()))))
    times = {
        "arrival": [f"2024-01-{day:02} 08:10" for day in days],
        "departure": [f"2024-01-{day:02} 16:40" for day in days],
    }
    return pd.DataFrame(times | {"energy_kwh": 5.0} | columns)


def read(data, columns, **keys):
    origin = {"frame": data} if isinstance(data, pd.DataFrame) else {"file": data}
    return read_sessions(SessionSource(**origin, columns=columns, **keys), "UTC")


def scenario_table(sessions, **keys):
    values = {"timezone": "UTC", "site": {"port_kw": 11, "grid_limit_kw": 22}, "sessions": sessions}
    values["prices"] = {"tariff": [{"price_per_kwh": 0.1}]}
    notes = []
    return session_table(validate(ScenarioSettings, values | keys, "test"), notes)[0], notes


def test_drivers_are_numbered_by_first_arrival_over_all_files(tmp_path):
    log(4, user=["Al", "Cy", "Zoe"]).to_csv(tmp_path / "late.csv", index=False)
    log(1, user=["Zoe", "", "Cy"])[::-1].to_csv(tmp_path / "early.csv", index=False)
    read_log = read([tmp_path / "late.csv", tmp_path / "early.csv"], {"driver": "user"})
    assert read_log.table["driver"].tolist() == [0, -1, 1, 2, 1, 0]
    assert read_log.table["driver"].dtype == np.int64
    assert read_log.audit.notes() == ["early.csv: 1 session with no driver (row 3)."]


def test_the_driver_is_read_only_if_named():
    assert "driver" not in read(log(driver=["a", "a"]), {}).table


def test_a_number_is_one_driver_however_it_is_stored(tmp_path):
    log(1, user=[17, 18]).to_excel(tmp_path / "a.xlsx", index=False)
    log(3, user=["17.0", "017", " 18"]).to_csv(tmp_path / "b.csv", index=False)
    files = [tmp_path / "a.xlsx", tmp_path / "b.csv"]
    assert read(files, {"driver": "user"}).table["driver"].tolist() == [0, 1, 0, 0, 1]
    frame = log(user=[17, 17.0, "17", None, 2**60, 2**60 + 1, str(2**60), str(2**60 + 1)])
    assert read(frame, {"driver": "user"}).table["driver"].tolist() == [0, 0, 0, -1, 1, 2, 1, 2]


@pytest.mark.parametrize(
    ("users", "warning"),
    [
        (["a", "b", "c"], "no driver ever returns"),
        (["a", "a", "a"], "only one driver"),
        (["1.23E+15", "1.23E+15", "a"], "2 sessions with a driver's id that a spreadsheet"),
    ],
)
def test_a_doubtful_driver_column_gets_a_warning(users, warning):
    (note,) = read(log(session_id=users), {"driver": "session_id"}).audit.notes()
    assert warning in note


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("columns", "where", "message"),
    [
        ({"driver": "9"}, {}, "no column has that name"),
        ({"driver": "4", "max_kw": "9"}, {}, "no column has that name"),
        ({"driver": "4", "port": "4"}, {}, "also the column for port"),
        ({"driver": "4", "energy_kwh": "4"}, {}, "also the column for energy_kwh"),
        ({"driver": "4", "arrival": "4"}, {}, "also the column for arrival"),
        ({"driver": "5"}, {}, "empty in every usable session"),
        ({"driver": "4"}, {"4": "nobody"}, "'where' chooses by the drivers' column"),
    ],
)
def test_errors_name_the_cause_and_no_driver(tmp_path, header, columns, where, message):
    frame = log(user=[MARK, MARK, f"{MARK}2"], blank="-")
    frame.to_csv(tmp_path / "log.csv", index=False, header=header)
    names = {str(n): name for n, name in enumerate(frame, 1)} if header else {}
    columns = {"arrival": "1", "departure": "2", "energy_kwh": "3"} | columns
    with pytest.raises(InputError, match=re.escape(message)) as error:
        read(
            tmp_path / "log.csv",
            {role: names.get(name, name) for role, name in columns.items()},
            where={names.get(name, name): value for name, value in where.items()},
        )
    assert MARK not in str(error.value)


def test_requests_are_in_kwh_and_nan_where_there_is_none():
    frame = log(**{"asked (Wh)": [7500, None, 0, -1, 9e9, 12000, 5000, 250]})
    frame["claimed"] = [True] * 6 + [False, True]
    read_log = read(frame, {"requested_kwh": "asked (Wh)"})
    expected = [7.5, np.nan, np.nan, np.nan, np.nan, 12, np.nan, 0.25]
    np.testing.assert_array_equal(read_log.table["requested_kwh"], expected)
    absent, impossible = read_log.audit.notes()
    assert "4 sessions with no requested_kwh" in absent
    assert "1 session with an impossible requested_kwh" in impossible


def test_a_request_without_a_unit_has_the_energy_unit_and_one_in_kw_is_refused():
    frame = log(asked=[7500], **{"asked (kW)": [7]})
    table = read(frame, {"requested_kwh": "asked"}, energy_unit="Wh").table
    assert table["requested_kwh"].tolist() == [7.5]
    with pytest.raises(InputError, match="which is in kW"):
        read(frame, {"requested_kwh": "asked (kW)"})


@pytest.mark.parametrize("name", ["requested_energy (kWh)", "kWhRequested", "requested_kwh"])
def test_requests_are_found_by_name_only_for_stated_demand(name):
    sessions = {"frame": log(**{name: [8.0, None]})}
    table, notes = scenario_table(sessions)
    assert "requested_kwh" not in table
    assert notes == []
    table, notes = scenario_table(sessions, demand="stated")
    np.testing.assert_array_equal(table["requested_kwh"], [8, np.nan])
    assert len(notes) == 1


def test_acn_json_has_drivers_and_requests(tmp_path):
    records = [
        {"connectionTime": f"{row.arrival}Z", "disconnectTime": f"{row.departure}Z"}
        | {"kWhDelivered": 5, "userID": row.user or None}
        | {"userInputs": [{"kWhRequested": 9.5}, {"kWhRequested": 20}] if row.user else None}
        for row in log(user=["000000022", "", "000000007", "000000022"]).itertuples()
    ]
    (tmp_path / "acn.json").write_text(json.dumps({"_items": records}))
    sessions = {"file": tmp_path / "acn.json", "columns": {"driver": "userID"}}
    table, _ = scenario_table(sessions, demand="stated")
    assert table["driver"].tolist() == [0, -1, 1, 0]
    np.testing.assert_array_equal(table["requested_kwh"], [9.5, np.nan, 9.5, 9.5])


@pytest.mark.parametrize(
    "sessions",
    [{"frame": log(other=[1])}, {"frame": log(requested_kwh=[0])}, {"generate": "workplace"}],
)
def test_stated_demand_without_requests_points_to_hidden(sessions):
    with pytest.raises(InputError, match="'demand: hidden'"):
        scenario_table(sessions, demand="stated", first_day="2024-01-01", last_day="2024-01-02")
