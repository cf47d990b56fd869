"""Logs that give a duration or meter readings, other languages, and dates that went wrong."""

from datetime import timedelta

import pandas as pd
import pytest
from helpers.reader_samples import LOG, ZONE, acn_download, acn_record, utc, workbook

from sunport.data.inspection.report import inspect_files
from sunport.data.readers import PriceSource, SessionSource, read_prices, read_sessions
from sunport.support.errors import InputError

START, END = "2024-01-15 08:00", "2024-01-16 09:30"
SCRIPT = "Mon Jan 15 2024 08:00:00 GMT+0100 ({0}),Tue Jan 16 2024 09:30:00 GMT+0100 ({0})"


@pytest.fixture
def read(write):
    return lambda text, **keys: read_sessions(SessionSource(file=write(text), **keys), ZONE)


def assert_the_session(log):
    assert utc(log.table.arrival) + utc(log.table.departure) == [
        "2024-01-15 07:00",
        "2024-01-16 08:30",
    ]
    assert log.table.energy_kwh.tolist() == [12.3]


@pytest.mark.parametrize(
    "text",
    [
        f"Start,Total Duration (hh:mm:ss),kWh\n{START},25:30:00,12.3",
        f"Start,Duration,kWh\n{START},25:30,12.3",
        f"Start,Duration (mm:ss),kWh\n{START},1530:00,12.3",
        f"Start,Duration,kWh\n{START},1 days 01:30:00,12.3",
        f"Start,Duration,kWh\n{START},1d 1h 30min,12.3",
        f"Start,Duration,kWh\n{START},PT25H30M,12.3",
        f"Ladebeginn;Dauer (Std);Lademenge (kWh)\n{START};25,5;12,3",
        f"Début;Durée (sec);Énergie (Wh)\n{START};91800;12300",
        f"Start,End,Duration (min),kWh\n{START},{END},5,12.3",
        f"Start,End,Meter Start (Wh),Meter Stop (Wh)\n{START},{END},100000,112300",
        f"Start,End,start_reading_kwh,end_reading_kwh\n{START},{END},91234.1,91246.4",
        f"Startzeit;Endzeit;Geladene Energie (kWh)\n{START};{END};12,3",
        f"Date de début;Date de fin;Prix total;Consommation totale (kWh)\n{START};{END};4;12,3",
        LOG + SCRIPT.format("CET") + ",12.3",
        LOG + SCRIPT.format("heure normale d\u2019Europe centrale") + ",12.3",
        LOG + "0024-01-15 08:00,0024-01-16 09:30,12.3",
        "Start (UTC),End,kWh\n2024-01-15 07:00,2024-01-16 08:30,12.3",
        "Time zone: UTC\nStart,End,kWh\n2024-01-15 07:00,2024-01-16 08:30,12.3",
    ],
)
def test_layouts_of_one_session(read, write, text):
    assert_the_session(read(text + "\n"))
    assert inspect_files([write(text + "\n")], {"timezone": ZONE})["energy_kwh"] == 12.3


def test_durations_in_a_workbook_and_a_frame(read):
    names, row = ["Start", "Duration", "kWh"], [START, timedelta(hours=25.5), 12.3]
    assert_the_session(read(workbook(Log=[names, row])))
    assert_the_session(read_sessions(SessionSource(frame=pd.DataFrame([row], columns=names)), ZONE))


@pytest.mark.parametrize(
    ("text", "advice", "keys"),
    [
        (f"Start,Duration,kWh\n{START},1530,12.3", "'duration_unit'", {"duration_unit": "minutes"}),
        (
            f"Start,Charging time,kWh\n{START},25:30:00,12.3",
            "A duration will do",
            {"columns": {"duration": "Charging time"}},
        ),
        (
            f"Start,End,start_value,stop_value\n{START},{END},100,12400",
            "'energy_unit'",
            {"energy_unit": "Wh"},
        ),
        (
            f"Start,End,A (Wh) 1,B (Wh) 2\n{START},{END},100,12400",
            "meter_start and meter_stop",
            {"columns": {"meter_start": "A (Wh) 1", "meter_stop": "B (Wh) 2"}},
        ),
    ],
)
def test_the_advice_gives_the_session(read, text, advice, keys):
    with pytest.raises(InputError, match=advice):
        read(text + "\n")
    assert_the_session(read(text + "\n", **keys))


def test_years_that_are_none(read):
    log = read(f"{LOG}{START},{END},12.3\n0001-01-01 00:00,{END},1\n")
    assert log.audit.dropped == {"unreadable arrival": 1}
    with pytest.raises(InputError, match="has no year"):
        read(LOG + "15 Jan 08:00,15 Jan 09:00,5\n")


def test_where_chooses_a_site(read):
    rows = f"{START},{END},12.3,A\n{START},{END},5,B\n"
    assert_the_session(read(LOG[:-1] + ",Site\n" + rows, where={"Site": "A"}))
    records = acn_download(acn_record(10, stationID="A"), acn_record(12, stationID="B"))
    assert read(records, where={"stationID": "B"}).table.energy_kwh.tolist() == [6]


@pytest.mark.parametrize(("days", "sort"), [(20, False), (20, True), (365, False)])
def test_day_and_month_swapped_on_early_days(read, days, sort):
    true = pd.date_range("2023-01-01 12:00", periods=days)
    spelled = [f"{t:%Y-%d-%m}" if t.day <= 12 else f"{t:%Y-%m-%d}" for t in true]
    rows = [f"{day} 12:00Z,{day} 13:00Z,5\n" for day in spelled]
    text = LOG + "".join(sorted(rows) if sort else rows)
    assert "set 'swap_day_month' to true" in read(text).audit.notes()[0]
    mended = read(text, swap_day_month=True)
    assert utc(mended.table.arrival) == [f"{time:%Y-%m-%d %H:%M}" for time in true]
    assert mended.audit.notes() == []


@pytest.mark.parametrize("frequency", ["D", "MS", "W", "17D"])
def test_ordinary_dates_do_not_look_swapped(read, frequency):
    days = pd.date_range("2023-01-01", periods=12, freq=frequency).strftime("%Y-%m-%d")
    log = read(LOG + "".join(f"{day} 12:00Z,{day} 13:00Z,5\n" for day in days))
    assert "swapped" not in " ".join(log.audit.notes())


def test_a_log_is_told_from_a_series_by_its_rows(write):
    stays = [("08:11", "09:47"), ("08:23", "12:02"), ("10:59", "11:08"), ("13:07", "18:31")]
    rows = "".join(f"2024-01-15 {a}Z,2024-01-15 {b}Z,4,7\n" for a, b in stays)
    log = write("Start,End,Price,Laddat\n" + rows)
    with pytest.raises(InputError, match="no column for energy_kwh"):
        inspect_files([log], {})
    with pytest.raises(InputError, match="looks like a charging log"):
        read_prices(PriceSource(file=log, unit="per_kwh"), ZONE)
    hours = "".join(f"2024-01-15 0{h}:00Z,2024-01-15 0{h + 1}:00Z,4\n" for h in range(5))
    assert inspect_files([write("Start,End,Consumption (kWh)\n" + hours)], {})["mean_load_kw"] == 4
