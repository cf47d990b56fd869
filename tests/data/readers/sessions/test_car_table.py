"""A second table with a row for each car, every nth car discharging, and ranges of days."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml

from sunport import InputError
from sunport.data import load_scenario
from sunport.data.readers import SessionSource, read_sessions

# In order of arrival, the cards are 7, Bo, 7, Cy, Di.
LOG = """Card;arrival;departure;energy_kwh
Bo;2024-01-15 09:00;2024-01-15 17:00;2,5
007;2024-01-15 08:00;2024-01-15 09:30;1,5
7;2024-01-15 10:00;2024-01-15 17:00;3,5
Cy;2024-01-15 11:00;2024-01-15 17:00;4,5
Di;2024-01-15 12:00;2024-01-15 17:00;5,5
"""
CARS = '"Card";"Power";"Size"\n"Di";2,25;30,5\n"7";7,4;40,5\n"Bo";NA;50,5\n"Ed";22;60,5\n'


@pytest.fixture
def site(tmp_path):
    def write_site(car_table=CARS, **sessions):
        (tmp_path / "log.csv").write_text(LOG)
        (tmp_path / "cars.csv").write_text(car_table)
        own = {"car_table": {"file": "cars.csv", "by": "Card"}, "columns": {"max_kw": "Power"}}
        keys = {
            "timezone": "UTC",
            "site": {"grid_limit_kw": 50, "port_kw": 11},
            "cars": {"max_kw": 3.6},
            "sessions": {"file": "log.csv"} | own | sessions,
            "prices": {"tariff": [{"price_per_kwh": 0.2}]},
        }
        (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
        return path

    return write_site


def cars_of(*arguments):
    return load_scenario(*arguments).episodes()[0].cars


def test_each_session_gets_its_cars_row_or_the_default(site):
    scenario = load_scenario(site())
    cars = scenario.episodes()[0].cars
    assert list(cars.limits.top_kw) == [7.4, 3.6, 7.4, 3.6, 2.25]
    assert "2 sessions with no max_kw, so the scenario's default applies" in scenario.notes[0]
    assert cars.habits is None


def test_a_changed_car_table_is_noticed_and_found_from_another_folder(site):
    assert cars_of(site()).limits.top_kw[0] == 7.4
    path = site(CARS.replace("7,4", "9,4"))
    assert cars_of(path).limits.top_kw[0] == cars_of({"extends": path}).limits.top_kw[0] == 9.4


def test_every_second_car_discharges_in_all_its_sessions(site):
    keys = {"cars.discharge_kw": 3, "cars.discharge_every": 2}
    assert list(cars_of(site(), keys).limits.discharge_kw) == [3, 0, 3, 3, 0]
    unknown_cars = site(columns={})
    by_session = cars_of(unknown_cars, keys | {"sessions.car_table": None})
    assert list(by_session.limits.discharge_kw) == [3, 0, 3, 0, 3]


def test_a_frame_can_be_the_car_table(write):
    cars = {"frame": pd.DataFrame({"Card": [7], "Size (Wh)": [40_000]}), "by": "Card"}
    source = SessionSource(file=write(LOG), car_table=cars, columns={"capacity_kwh": "Size (Wh)"})
    table = read_sessions(source, "UTC").table
    np.testing.assert_equal(table["capacity_kwh"].to_numpy(), [40, np.nan, 40, np.nan, np.nan])
    assert list(table["car"]) == [0, 1, 0, 2, 3]


@pytest.mark.parametrize(
    ("cars", "sessions", "message"),
    [
        (CARS + '"Di";1;1\n', {}, "cars.csv, row 6: this car has an earlier row too"),
        ("Card,Power\nEd,3\n", {}, "cars.csv has none of the cars of log.csv"),
        ("Id,Power\nDi,3\n", {}, "cars.csv: car_table.by is 'Card', but no column has that name"),
        (CARS, {"columns": {}}, "names none of this car table's columns"),
        ("Card,energy_kwh\nDi,3\n", {"columns": {"max_kw": "energy_kwh"}}, "both have a column"),
    ],
)
def test_a_car_table_that_does_not_fit_is_refused_without_naming_a_car(
    site, cars, sessions, message
):
    with pytest.raises(InputError, match=message) as error:
        load_scenario(site(cars, **sessions))
    assert "Di" not in str(error.value)


def test_a_key_that_the_car_table_would_ignore_is_refused(site):
    with pytest.raises(InputError, match="'decimal' holds for both tables"):
        load_scenario(site(), {"sessions.car_table.decimal": ","})


def test_a_range_of_days_has_both_its_ends(site):
    source = SessionSource(exclude_days=["2024-02-28 to 2024-03-01", "2024-05-05"])
    days = [(2, 28), (2, 29), (3, 1), (5, 5)]
    assert source.exclude_days == tuple(date(2024, *day) for day in days)
    with pytest.raises(InputError, match="ends before it begins"):
        load_scenario(site(exclude_days=["2024-03-01 to 2024-02-28"]))
    with pytest.raises(InputError, match="write a range as"):
        load_scenario(site(exclude_days=["2024-02-01 to 2024-02-30"]))
