"""Times whose meaning a file only suggests, and the like files that must not be moved."""

import pandas as pd
import pytest
from helpers.reader_samples import LOG, ZONE, assert_counts_up, counting, edges, notes, utc

from sunport.data import load_scenario
from sunport.data.inspection.report import inspect_files
from sunport.data.readers import PriceSource, SessionSource, read_prices, read_sessions

MELBOURNE = "Australia/Melbourne"


def stamps(first, rows, minutes, form="%Y-%m-%d %H:%M", zone=None):
    return pd.date_range(first, periods=rows, freq=f"{minutes}min", tz=zone).strftime(form)


@pytest.mark.parametrize(
    ("cells", "zone", "first_utc", "minutes"),
    [
        (stamps("2025-02-03 00:15", 192, 15), ZONE, "2025-02-02T23", 15),
        (stamps("2025-03-30 00:30", 46, 30, zone=ZONE), ZONE, "2025-03-29T23", 30),
        (stamps("2025-02-02 23:15", 96, 15, "%Y-%m-%d %H:%MZ"), ZONE, "2025-02-02T23", 15),
        (stamps("2025-02-03 01:00", 24, 60), "America/Chicago", "2025-02-03T06", 60),
    ],
)
def test_whole_days_of_ends(prices_from, cells, zone, first_utc, minutes):
    prices = prices_from(counting("time,price", cells), zone)
    assert_counts_up(prices, first_utc, len(cells), minutes)
    assert "end of its interval, as they run from" in notes(prices)


@pytest.mark.parametrize(
    ("name", "first", "rows", "keys"),
    [
        ("time", "00:15", 96, {"stamps": "start"}),
        ("Interval start", "00:15", 96, {}),
        ("Valid from", "00:15", 96, {}),
        ("time", "00:15", 95, {}),
        ("time", "00:00", 97, {}),
    ],
)
def test_starts_stay_starts(prices_from, name, first, rows, keys):
    text = counting(f"{name},price", stamps(f"2025-02-03 {first}", rows, 15))
    assert_counts_up(prices := prices_from(text, "UTC", **keys), f"2025-02-03T{first}", rows, 15)
    assert notes(prices) == ""


@pytest.mark.parametrize(
    ("zone", "first_utc"), [(ZONE, "2025-02-03T00"), ("Europe/Helsinki", "2025-02-02T23")]
)
def test_hours_that_may_be_the_days_of_another_zone(prices_from, zone, first_utc):
    prices = prices_from(counting("time,price", stamps("2025-02-03 01:00", 24, 60)), zone)
    assert_counts_up(prices, first_utc, 24)
    assert "set 'stamps' to end" in notes(prices)


def test_one_guess_holds_for_all_files(write):
    def read(first, split):
        header, *rows = counting("time,price", stamps(first, split + 96, 15)).splitlines(True)
        files = [write(header + "".join(part)) for part in (rows[:split], rows[split:])]
        return read_prices(PriceSource(file=files, unit="per_kwh"), "UTC")

    assert_counts_up(read("2025-02-03 00:15", 96), "2025-02-03T00:00", 192, 15)
    assert_counts_up(mixed := read("2025-02-03 00:00", 97), "2025-02-03T00:00", 193, 15)
    assert "all are read as its start" in notes(mixed)


def test_australias_market_time(prices_from):
    text = counting("SETTLEMENTDATE,RRP", stamps("2025-01-14 00:30", 4, 30))
    for keys in ({}, {"timezone": MELBOURNE}):
        assert_counts_up(prices := prices_from(text, MELBOURNE, **keys), "2025-01-13T14", 4, 30)
        assert f"always UTC+10, so it is read in that and not in {MELBOURNE}" in notes(prices)
    local = text.replace("DATE", f"DATE ({MELBOURNE})")
    assert_counts_up(prices_from(local, MELBOURNE), "2025-01-13T13", 4, 30)
    assert "UTC+10" not in notes(prices_from(text, "Australia/Brisbane"))
    assert f"but it is read in {ZONE}" in notes(prices_from(text))


def test_market_names_over_a_clock_that_changes(prices_from):
    text = counting("SETTLEMENTDATE,RRP", stamps("2024-10-06 00:30", 12, 30, zone=MELBOURNE))
    assert_counts_up(prices_from(text, MELBOURNE), "2024-10-05T14", 12, 30)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "{a:%F %T}\u00a0to {b:%F %T}"),
        ("time", "{a:%d.%m.%Y %H:%M} bis {b:%d.%m.%Y %H:%M}"),
        ("time", "{a:%FT%T%z}/{b:%FT%T%z}"),
        ("time", "{a:%F} Kl. {a:%H}-{b:%H}"),
        ("time", "{a:%F %H:%M}-{b:%H:%M}"),
        ("time", "{a:%d %b %Y %H:%M} - {b:%H:%M}"),
        ("time", "{a:%d.%m.%Y} kl. {a:%H:%M}"),
        ("time", "{a:%F %H:%M%z}"),
        ("Date,Hours", "{a:%F},{a:%H}\u00a0-\u00a0{b:%H}"),
        ("Date,Time", "{a:%F},{a:%H:%M}-{b:%H:%M}"),
    ],
)
@pytest.mark.parametrize("first_utc", ["2024-06-12T22", "2024-03-30T23", "2024-10-26T22"])
def test_ranges(prices_from, header, form, first_utc):
    times = pd.date_range(first_utc, periods=28, freq="h", tz="UTC").tz_convert(ZONE)
    cells = [form.format(a=times[n], b=times[n + 1]) for n in range(27)]
    assert_counts_up(prices := prices_from(counting(f"{header},price", cells)), first_utc, 27)
    assert notes(prices) == ""


def test_ranges_of_several_lengths(prices_from):
    cells = [f"2024-06-13,{span}" for span in ("00:00-07:00", "07:00-23:00", "23:00-24:00")]
    means = prices_from(counting("date,time,price", cells), "UTC").mean_over(
        edges("2024-06-13", 24)
    )
    assert means.tolist() == [0.01] * 7 + [0.02] * 16 + [0.03]


def test_an_offset_that_changes_with_summer_time_is_no_range(prices_from):
    cells = ["2024-03-10 01:00-05:00", "2024-03-10 03:00-04:00", "2024-03-10 04:00-04:00"]
    assert_counts_up(prices_from(counting("time,price", cells)), "2024-03-10T06", 3)


def log_on(write, days, **keys):
    text = LOG + "".join(f"{day} 08:00Z,{day} 12:00Z,5\n" for day in days)
    return read_sessions(SessionSource(file=write(text), **keys), "UTC")


@pytest.mark.parametrize("early_days", [1, 2, 3])
@pytest.mark.parametrize("order", [list, sorted])
def test_a_few_days_with_day_and_month_swapped(write, early_days, order):
    true = pd.date_range("2025-03-25", periods=7 + early_days)
    days = order(f"{t:%Y-%d-%m}" if t.day <= 12 else f"{t:%F}" for t in true)
    assert "set 'swap_day_month' to true" in notes(log_on(write, days))
    mended = log_on(write, days, swap_day_month=True)
    assert (utc(mended.table.arrival), notes(mended)) == ([f"{t:%F} 08:00" for t in true], "")


@pytest.mark.parametrize(
    "days", ["01-05 03-25 03-26 03-27", "03-30 03-31 04-01 04-02", "01-01 02-01 03-01"]
)
def test_days_that_are_merely_apart(write, days):
    assert "swapped" not in notes(log_on(write, [f"2025-{day}" for day in days.split()]))


def test_a_scenario_reports_every_guess(write):
    load = write(counting("time,Mean Wattage", stamps("2025-01-14 00:15", 192, 15)))
    prices = write(counting("SETTLEMENTDATE,RRP", stamps("2025-01-13 00:30", 144, 30)))
    log = write("Created,Finished,kWh\n2025-01-14 08:00,2025-01-14 12:00,5\n")
    scenario = write(
        f"timezone: {MELBOURNE}\nsite: {{grid_limit_kw: 11, port_kw: 11}}\n"
        f"sessions: {{file: '{log}'}}\nload: {{file: '{load}'}}\n"
        f"prices: {{file: '{prices}', unit: per_kwh}}\n",
        "site.yaml",
    )
    for said in (load_scenario(scenario).notes, inspect_files([scenario], {})["notes"]):
        for guess in ("read as W", "from 00:15 to 00:00", "always UTC+10", "took 'Created'"):
            assert guess in " ".join(said)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize(
    ("zone", "first", "minutes", "first_utc"),
    [
        ("America/New_York", "2024-06-03 01:00", 60, "2024-06-03T05"),
        ("Australia/Sydney", "2024-01-03 01:00", 60, "2024-01-02T14"),
        ("Australia/Adelaide", "2024-01-03 00:30", 30, "2024-01-02T14"),
    ],
)
def test_days_of_standard_or_market_time(prices_from, zone, first, minutes, first_utc, form):
    cells = stamps(first, 1440 // minutes, minutes, form, zone)
    prices = prices_from(counting("time,price", cells), zone)
    assert_counts_up(prices, first_utc, len(cells), minutes)
    assert "set 'stamps' to end" in notes(prices)
