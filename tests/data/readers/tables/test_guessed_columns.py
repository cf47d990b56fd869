"""Columns and units that a name only suggests, and tables that have no names."""

import pandas as pd
import pytest
from helpers.reader_samples import ZONE, assert_counts_up, counting, notes, utc, workbook

from sunport.data.inspection.report import inspect_files
from sunport.data.readers import (
    LoadSource,
    SessionSource,
    WeatherSource,
    read_load,
    read_sessions,
    read_wind_speed,
)
from sunport.support.errors import InputError

HALF_HOURS = pd.date_range("2024-06-13", periods=48, freq="30min", tz=ZONE)


def two_quarters(names, cells):
    return f"time,{names}\n2024-06-13 12:00Z,{cells}\n2024-06-13 12:15Z,{cells}\n"


@pytest.mark.parametrize(
    ("name", "kw", "guess"),
    [
        ("Mean Wattage", 0.8, "W"),
        ("Wattage (kW)", 800, None),
        ("meanWatts", 0.8, None),
        ("watt_hours", 3.2, None),
        ("Kilowattstunden", 3200, None),
        ("Meter 7", 800, "kW"),
        ("Tenant share", 800, "kW"),
    ],
)
def test_a_unit_that_is_guessed_is_reported(write, name, kw, guess):
    keys = {"file": write(two_quarters(name, 800)), "columns": {"load_kw": name}}
    load = read_load(LoadSource(**keys), ZONE)
    assert load.kept_mean == pytest.approx(kw)
    assert f"so it is read as {guess}." in notes(load) if guess else "no unit" not in notes(load)
    if guess:
        assert notes(read_load(LoadSource(**keys, unit=guess), ZONE)) == ""


def test_a_role_does_not_overrule_another_unit(write):
    def keys(role, name):
        return {"file": write(two_quarters(name, 8)), "columns": {role: name}}

    for name in ("Load (%)", "Gigawatts"):
        with pytest.raises(InputError, match="no known unit"):
            read_load(LoadSource(**keys("load_kw", name)), ZONE)
    with pytest.raises(InputError, match="not stated to be in m/s"):
        read_wind_speed(WeatherSource(**keys("wind_m_per_s", "Wind (km/h)")), ZONE)
    log = write("Start,End,Watt-hours\n2024-06-13 08:00,2024-06-13 09:00,300\n")
    source = SessionSource(file=log, columns={"energy_kwh": "Watt-hours"})
    assert read_sessions(source, ZONE).table.energy_kwh.tolist() == [0.3]


@pytest.mark.parametrize(
    ("names", "key", "mean"),
    [
        ("Carbon intensity (g/kWh),Low Carbon Percentage", "mean_kg_per_kwh", 0.2),
        ("co2_g_per_kwh,carbon_free_pct", "mean_kg_per_kwh", 0.2),
        ("Price with 21% VAT (EUR/MWh),Price change (%)", "mean_price_per_kwh", 0.2),
        ("Load (kW),Solar (%)", "mean_load_kw", 200),
    ],
)
def test_a_share_is_no_amount(write, names, key, mean):
    assert inspect_files([write(two_quarters(names, "200,48"))], {})[key] == mean


@pytest.mark.parametrize("form", ["%H:%M", "%I:%M %p"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_meters_intervals_are_no_sessions(write, form, order):
    last_minute = pd.Timedelta(minutes=29)
    rows = [f"{t:%F},{t:{form}},{t + last_minute:{form}},1.5,$0.10\n" for t in HALF_HOURS]
    path = write("DATE,START TIME,END TIME,USAGE (kWh),COST\n" + "".join(rows[::order]))
    assert inspect_files([path], {"timezone": ZONE})["mean_load_kw"] == 3
    assert "like a meter's intervals" in notes(read_sessions(SessionSource(file=path), ZONE))


def test_sessions_are_no_load(write):
    rows = "".join(f"2024-06-{day} 08:00Z,2024-06-{day} 16:59Z,A1,7\n" for day in range(13, 19))
    path = write("Start,End,Port,Energy (kWh)\n" + rows)
    assert inspect_files([path], {})["energy_kwh"] == 42
    with pytest.raises(InputError, match="no column for load_kw"):
        read_load(LoadSource(file=path), ZONE)


@pytest.mark.parametrize(
    ("names", "cells", "arrival"),
    [
        ("Created,Finished", "2024-06-13 08:20Z,2024-06-13 12:40Z", "08:20"),
        ("created,ended,startTime,endTime", "2024-06-13 08:20Z,2024-06-13 12:40Z,8,12", "08:20"),
        ("Created,Start,End", "2024-06-13 08:20Z,2024-06-13 09:00Z,2024-06-13 12:40Z", "09:00"),
    ],
)
def test_a_records_creation_is_the_arrival_only_failing_another(write, names, cells, arrival):
    log = read_sessions(SessionSource(file=write(f"{names},kWh\n{cells},5\n")), ZONE)
    assert utc(log.table.arrival) == [f"2024-06-13 {arrival}"]
    assert ("as the arrival" in notes(log)) == (arrival == "08:20")


def test_a_series_with_a_time_of_creation(write):
    path = write(two_quarters("created_at,Consumption (kWh)", "2024-06-14 03:00Z,2"))
    assert inspect_files([path], {})["mean_load_kw"] == 8


@pytest.mark.parametrize(
    "above", ["", "Agile prices", "Prices,,,,", "Serial: AB12\nFrom,2024-06-13"]
)
@pytest.mark.parametrize(
    "form",
    [
        "{utc:%F %T}+00:00,{t:%H:%M},C,London",
        "{t:%d.%m.%Y},{t:%H:%M:%S}",
        "{t:%Y%m%d},{t:%H:%M}",
        "{unix}",
        "Roof,OK,price,{t:%F %H:%M}",
        "{t:%F},{period}",
    ],
)
def test_a_series_without_a_header(prices_from, above, form):
    cells = [
        form.format(t=t, utc=t.tz_convert("UTC"), unix=int(t.timestamp()), period=period)
        for period, t in enumerate(HALF_HOURS, 1)
    ]
    assert_counts_up(prices := prices_from(counting(above, cells)), "2024-06-12T22", 48, 30)
    assert "has no header" in notes(prices)


def test_columns_without_names_are_chosen_by_number(prices_from):
    rows = [f"1234567890;{t:%d.%m.%Y %H:%M};230,1;0,{n:02}\n" for n, t in enumerate(HALF_HOURS, 1)]
    with pytest.raises(InputError, match=r"no column for price .* column 3 \('230,1'\)"):
        prices_from("".join(rows))
    for columns in ({"price": 4}, {"time": "2", "price": "column 4"}):
        assert_counts_up(prices_from("".join(rows), columns=columns), "2024-06-12T22", 48, 30)


def test_a_workbook_without_a_header(prices_from):
    rows = [[t.tz_localize(None), n / 100] for n, t in enumerate(HALF_HOURS, 1)]
    assert_counts_up(prices_from(workbook(Data=rows)), "2024-06-12T22", 48, 30)


def test_a_log_without_a_header_keeps_its_first_row(write):
    rows = "".join(f"Blue,Garage,2024-06-{d} 08:00Z,2024-06-{d} 09:00Z,{d}\n" for d in (13, 14))
    source = SessionSource(
        file=write(rows), columns={"arrival": 3, "departure": 4, "energy_kwh": 5}
    )
    assert read_sessions(source, ZONE).table.energy_kwh.tolist() == [13, 14]


@pytest.mark.parametrize("header", ["Time (UTC),", ",NL", "Exported,2024-07-01\nTid,Verdi"])
def test_a_sparse_or_foreign_header_is_still_one(prices_from, header):
    text = counting(header, ["2024-06-13 00:00", "2024-06-13 01:00"])
    columns = {"time": "Tid"} if "Tid" in header else {}
    assert_counts_up(prices := prices_from(text, "UTC", columns=columns), "2024-06-13T00", 2)
    assert notes(prices) == ""


def test_energy_beside_other_numbers_is_not_taken_as_the_load(write):
    def read(text):
        return read_load(LoadSource(file=write(text)), ZONE)

    def intervals(names, cells):
        rows = (f"{t},{t + pd.Timedelta(minutes=30)},{cells}\n" for t in HALF_HOURS)
        return f"Start,End,{names}\n" + "".join(rows)

    for layout in (two_quarters, intervals):
        assert read(layout("Value,Unit,Energy", "5,kW,70")).kept_mean == 5
        with pytest.raises(InputError, match="no column for load_kw"):
            read(layout("Building (kW),Charging Energy (kWh)", "5,2"))
    assert read(two_quarters("Energy (kWh)", 2)).kept_mean == 8
    assert (load := read(intervals("Energy (kWh),Cost", "2,0.6"))).kept_mean == 4
    assert "took 'Energy (kWh)' as the load" in notes(load)


@pytest.mark.parametrize(("step", "hours"), [("30min", 0.5), ("D", 24)])
def test_numbered_meters_are_no_times_of_day(write, step, hours):
    names, cells = ",".join(f"P{n}" for n in range(1, 31)), ",".join(map(str, range(1, 31)))
    times = pd.date_range("2024-06-13", periods=4, freq=step).astype(str)
    path = write(f"time,Consumption (kWh),{names}\n" + "".join(f"{t},48,{cells}\n" for t in times))
    assert read_load(LoadSource(file=path, columns={"load_kw": "P3"}), ZONE).kept_mean == 3
    assert read_load(LoadSource(file=path), ZONE).kept_mean == pytest.approx(48 / hours)


def test_rows_with_clock_times_are_not_unfolded(write):
    names = ",".join(f"P{n}" for n in range(1, 31))
    path = write(f"time,Value,{names}\n" + "".join(f"{t},5{',1' * 30}\n" for t in HALF_HOURS))
    assert read_load(LoadSource(file=path, unit="kW"), ZONE).kept_mean == 5


def test_a_record_number_is_not_taken_for_a_unix_time(write):
    rows = (f"19000000{row:02},{time:%F %H:%M},4" for row, time in enumerate(HALF_HOURS))
    load = read_load(LoadSource(file=write("\n".join(rows)), columns={"load_kw": 3}), ZONE)
    assert load.span_s[0] == HALF_HOURS[0].timestamp()
