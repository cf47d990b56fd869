"""A value is never put at the wrong time, and each message's advice leads to the right one."""

import numpy as np
import pandas as pd
import pytest
from helpers.reader_samples import ZONE, assert_counts_up, edges, notes

from sunport.data.readers import (
    LoadSource,
    PriceSource,
    WeatherSource,
    read_load,
    read_prices,
    read_solar,
)
from sunport.support.errors import InputError

CHICAGO = "America/Chicago"


@pytest.fixture
def read(prices_from):
    return prices_from


def table(header, date, clock_times, between=" "):
    """The prices are 0.01, 0.02 and so on."""
    times = clock_times.split() if isinstance(clock_times, str) else clock_times
    return f"{header}\n" + "".join(
        f"{date}{between}{t},{n / 100}\n" for n, t in enumerate(times, 1)
    )


@pytest.mark.parametrize(
    "header",
    [
        "SETTLEMENTDATE,price",
        "Interval End,price",
        "period_end,price",
        "Time (end of interval),price",
        "Values are hour-ending\ntime,price",
    ],
)
def test_stamps_that_end_their_interval(read, header):
    text = table(header, "2024-06-03", "00:30 01:00 01:30")
    assert_counts_up(prices := read(text, "UTC"), "2024-06-03T00:00", 3, 30)
    assert "set 'stamps' to start" in notes(prices)
    assert_counts_up(prices := read(text, "UTC", stamps="start"), "2024-06-03T00:30", 3, 30)
    assert "seem to end their interval" in notes(prices)


def test_other_signs_of_an_end(read):
    assert_counts_up(read(table("time,price", "2024-06-03", "23:00 24:00")), "2024-06-03T20", 2)
    last_second = table("End,price", "2024-06-03", "00:59:59 01:59:59")
    assert_counts_up(read(last_second), "2024-06-02T22", 2)
    text = "Interval,GMTIntervalEnd,price\n"
    text += "".join(f"2024-06-03 0{h}:00,2024-06-03 0{h + 5}:00,0.0{h}\n" for h in (1, 2))
    assert_counts_up(read(text, CHICAGO), "2024-06-03T05", 2)
    assert_counts_up(read(text, CHICAGO, columns={"time": "Interval"}), "2024-06-03T05", 2)


def test_the_key_settles_what_the_file_leaves_open(read):
    both = table("time,price", "2024-06-03", "00:00 12:00 24:00")
    assert "set 'stamps' to end" in notes(read(both, "UTC"))
    assert_counts_up(read(both, "UTC", stamps="end"), "2024-06-02T12", 3, 720)
    numbered = table("date,hour,price", "2024-06-03", "1 2 3", ",")
    with pytest.raises(InputError, match=r"from 0 or from 1. Set 'stamps'"):
        read(numbered, "UTC")
    assert_counts_up(read(numbered, "UTC", stamps="end"), "2024-06-03T00", 3)
    assert_counts_up(read(numbered, "UTC", stamps="start"), "2024-06-03T01", 3)


def test_ending_stamps_that_change_resolution(read):
    times = "01:00 02:00 03:00 03:15 03:30 03:45 04:00"
    prices = read(table("time,price", "2024-06-03", times), "UTC", stamps="end")
    expected = np.repeat(np.arange(1, 8) / 100, [4, 4, 4, 1, 1, 1, 1])
    np.testing.assert_array_equal(prices.mean_over(edges("2024-06-03", 16, 15)), expected)


@pytest.mark.parametrize(
    ("date", "ends", "first_utc"),
    [
        ("2024-03-10", "01:00 02:00 04:00 05:00", "2024-03-10T06"),
        ("2024-03-10", "01:00 03:00 04:00 05:00", "2024-03-10T06"),
        ("2024-11-03", "01:00 02:00 02:00 03:00", "2024-11-03T05"),
        ("2024-11-03", "01:00 01:00 02:00 03:00", "2024-11-03T05"),
        ("2024-03-10", [1, 2, *range(4, 25)], "2024-03-10T06"),
        ("2024-03-10", range(1, 24), "2024-03-10T06"),
        ("2024-11-03", [1, 2, *range(2, 25)], "2024-11-03T05"),
        ("2024-11-03", range(1, 26), "2024-11-03T05"),
    ],
)
def test_hour_ending_over_clock_changes(read, date, ends, first_utc):
    prices = read(table("DeliveryDate,HourEnding,price", date, ends, ","), CHICAGO)
    assert_counts_up(prices, first_utc, len(ends.split() if isinstance(ends, str) else ends))
    assert not prices.audit.dropped and "gap" not in notes(prices)


@pytest.mark.parametrize("dash", ["-", " - "])
def test_a_range_of_clock_times_is_no_offset(read, dash):
    ranges = [f"0{hour}:00{dash}0{hour + 1}:00" for hour in range(4)]
    assert_counts_up(read(table("date,time,price", "2024-06-03", ranges, ",")), "2024-06-02T22", 4)


@pytest.mark.parametrize(
    ("header", "first_utc_hour"),
    [
        ("GMTIntervalStart,price", 12),
        ("datetime_beginning_ept,price", 16),
        ("Time (AEST),price", 2),
        ("# Units: local time in Europe/Berlin, time in UTC\ntime,price", 12),
        ("Time zone,America/Chicago\ntime,price", 17),
        ("Time zone: -7\ntime,price", 19),
        ("All times are in UTC+3, exported 2024-07-01\ntime,price", 9),
        ("Time zone: (UTC+02:00) Helsinki, Kyiv\ntime,price", 9),
        ("Day-ahead prices 2024 (UTC)\ntime,price", 12),
        ("time,price\n[UTC],[EUR]", 12),
    ],
)
def test_the_zone_that_a_file_states_wins(read, header, first_utc_hour):
    text = table(header, "2024-06-03", "12:00 13:00")
    for keys in ({}, {"timezone": "Asia/Tokyo"}):
        assert_counts_up(prices := read(text, **keys), f"2024-06-03T{first_utc_hour:02}", 2)
        assert ("not in Asia/Tokyo" in notes(prices)) == bool(keys)


@pytest.mark.parametrize(
    "header",
    [
        "Export time: 2024-07-01 10:00 UTC\ntime,price",
        "Made on 2024-07-01 10:00 (UTC)\ntime,price",
        "Hub,WEST\ntime,price",
        "Times are local (not UTC)\ntime,price",
        "Times in UTC\nlocal time,price",
    ],
)
def test_a_zone_that_is_not_the_columns(read, header):
    assert_counts_up(read(table(header, "2024-06-03", "12:00 13:00")), "2024-06-03T10", 2)


def test_standard_times_name_in_summer_is_a_doubt(read):
    text = table("time (EST),price", "2024-06-03", "12:00 13:00")
    assert_counts_up(prices := read(text), "2024-06-03T16", 2)
    assert "never changes, set 'timezone' to UTC-05:00" in notes(prices)
    assert_counts_up(prices := read(text, timezone="UTC-05:00"), "2024-06-03T17", 2)
    assert notes(prices) == notes(read(text.replace("EST", "EDT"))) == ""


def test_lines_that_state_two_zones(read):
    text = table("Time zone: UTC\nTime zone: CET\ntime,price", "2024-06-03", "12:00 13:00")
    with pytest.raises(InputError, match=r"several time zones.*\(UTC\)"):
        read(text)
    assert_counts_up(read(text.replace("time,", "time (UTC),")), "2024-06-03T12", 2)


def test_a_column_of_zones(read):
    times = ["01:00,EDT", "01:00,EST", "02:00,EST"]
    assert_counts_up(read(table("time,Time Zone,price", "2024-11-03", times)), "2024-11-03T05", 3)


def test_a_padded_spring_hour_never_shifts_the_summer(read):
    rows = "2024-03-31 01:00,0.01\n2024-03-31 02:00,0.77\n2024-03-31 03:00,0.02\n"
    for keys in ({}, {"timezone": "UTC+1"}):
        prices = read("MTU (CET/CEST),price\n" + rows, **keys)
        assert_counts_up(prices, "2024-03-31", 2)
        assert prices.audit.dropped == {"a time that the spring clock change skips": 1}
    with pytest.raises(InputError, match=r"empty that hour's values.*UTC\+01:00"):
        read("MTU (CET),price\n" + rows)
    assert_counts_up(read("MTU (CET),price\n" + rows.replace("0.77", "")), "2024-03-31", 2)
    fixed = read("MTU (CET),price\n" + rows, timezone="UTC+01:00")
    assert fixed.mean_over(edges("2024-03-31", 3)).tolist() == [0.01, 0.77, 0.02]
    autumn = "2024-10-27 02:00,0.3\n2024-10-27 02:00,0.4\n"
    shown = read("MTU (CET),price\n" + rows + autumn)
    assert shown.mean_over(edges("2024-03-31", 2)).tolist() == [0.01, 0.02]


def test_a_clock_that_does_not_behave_like_its_zone(read):
    spring = table("time,price", "2024-03-31", "00:00 01:00 03:00 04:00 05:00")
    assert "set 'timezone' to a place" in notes(read(spring, timezone="UTC+1"))
    assert_counts_up(read(spring, timezone=ZONE), "2024-03-30T23", 5)
    twice = table("time,price", "2024-10-27", "01:00 02:00 02:00 03:00")
    with pytest.raises(InputError, match="clock goes back then, set 'timezone' to a place"):
        read(twice, timezone="UTC+1")
    assert_counts_up(read(twice, timezone=ZONE), "2024-10-26T23", 4)
    once = table("time,price", "2024-10-27", "01:00 02:00 03:00 04:00")
    assert "comes only once" in notes(read(once))
    assert_counts_up(read(once, timezone="UTC+01:00"), "2024-10-27T00", 4)


def test_a_mistyped_end_does_not_lose_its_value(read):
    rows = [("00:00", "03 01:00"), ("01:00", "02 02:00"), ("02:00", "03 03:00")]
    text = table("from,to,price", "2024-06-03", [f"{a},2024-06-{b}" for a, b in rows])
    assert_counts_up(prices := read(text), "2024-06-02T22", 3)
    assert "an end is not after its start" in notes(prices)


def test_several_series_are_never_mixed(read):
    text = "time,PTID,Name,LBMP,Congestion price\n" + "".join(
        f"2024-06-03 0{hour}:00Z,{number},{name},{hour / 100 + extra},{hour % 2}\n"
        for hour in (1, 2, 3)
        for number, name, extra in ((7, "WEST", 0.5), (8, "N.Y.C.", 0))
    )
    for keys in ({}, {"repeated": "first"}, {"country": "NL"}):
        with pytest.raises(InputError, match=r"column 'Name': 'WEST', 'N.Y.C.'.*where: {'Name': "):
            read(text, **keys)
    for where in ({"Name": "N.Y.C."}, {"ptid": 8.0}, {"Name": ["n.y.c.", "x"], "PTID": "8"}):
        assert_counts_up(read(text, where=where), "2024-06-03T01", 3)
    with pytest.raises(InputError, match=r"no row has 'NYC' in 'Name'.*'WEST', 'N.Y.C.'"):
        read(text, where={"Name": "NYC"})


def test_numbered_quarters_are_not_taken_for_series_or_corrections(read):
    rows = [f"0{hour}:00,{quarter}" for hour in (1, 2) for quarter in (1, 2, 3, 4)]
    with pytest.raises(InputError, match="differ in 'Interval', which seems to number the parts"):
        read(table("time,Interval,price", "2024-06-03", rows), repeated="first")


def test_corrections_are_not_taken_for_series(read):
    text = "time,Revision,price\n" + "".join(
        f"2024-06-03 0{h}:00Z,{r},{h / 100 + 2 - r}\n" for r in (1, 2) for h in (1, 2)
    )
    with pytest.raises(InputError, match="corrects the other, set 'repeated'"):
        read(text)
    assert_counts_up(read(text, repeated="last"), "2024-06-03T01", 2)


def test_left_out_repeats_are_held(read):
    text = table("time,price", "2024-06-03", "00:00 01:00 02:00 05:00")
    assert "set 'fill' to hold" in notes(read(text))
    held = read(text, "UTC", fill="hold").mean_over(edges("2024-06-03", 6))
    assert held.tolist() == [0.01, 0.02, 0.03, 0.03, 0.03, 0.04]


@pytest.mark.parametrize(
    "names",
    [
        range(24),
        range(1, 25),
        [f"H{hour}" for hour in range(1, 26)],
        [f"{hour}:00" for hour in [*range(1, 24), 0]],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
    ],
)
def test_one_row_a_day(read, names):
    rows = [
        f"7;{day}.06.2024;" + ";".join(f"0,{24 * (day - 13) + n:02}" for n in range(1, 25)) + ";"
        for day in (13, 14)
    ]
    text = "\n".join(["Meter;Datum;" + ";".join(map(str, names)), *rows])
    assert_counts_up(read(text.encode("utf-16")), "2024-06-12T22", 48)


def test_hours_across_the_columns_need_a_date(read):
    text = "Prices\n;" + ";".join(map(str, range(1, 26))) + "\nSpain;"
    text += ";".join(str(number / 100) for number in range(1, 26)) + "\n"
    with pytest.raises(
        InputError, match=r"a column for each time of day.*first column named 'date'"
    ):
        read(text)
    mended = text.replace("\n;", "\ndate;").replace("Spain", "2024-10-27")
    assert_counts_up(read(mended), "2024-10-26T22", 25)


def test_a_pandas_series_saved_or_not(read):
    series = pd.Series([0.01, 0.02], pd.date_range("2024-06-03", periods=2, freq="h", tz=ZONE))
    assert_counts_up(read(series.to_csv()), "2024-06-02T22", 2)
    assert_counts_up(
        read_prices(PriceSource(frame=series, unit="per_kwh"), ZONE), "2024-06-02T22", 2
    )


def test_a_date_in_parts(read):
    text = table("Year,Month,Day,Hour,Minute,price", "2024,6,3", ["0,0", "0,15", "0,30"], ",")
    assert_counts_up(read(text), "2024-06-02T22", 3, 15)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Month,Day,Hour", ["1,1,0", "1,1,1", "1,1,2"]),
        ("Time stamp", ['"Jan 1, 12:00 am"', '"Jan 1, 01:00 am"', '"Jan 1, 02:00 am"']),
        ("Interval end", [" 01/01  01:00:00", " 01/01  02:00:00", " 01/01  03:00:00"]),
    ],
)
def test_a_typical_year_without_a_year_is_in_standard_time(write, header, stamps):
    path = write(table(f"{header},Load (kW)", "", stamps, ""))
    load = read_load(LoadSource(file=path), "Australia/Sydney")  # on summer time in January
    for year in (2023, 2030):
        assert load.mean_over(edges(f"{year}-12-31T14", 3)).tolist() == [0.01, 0.02, 0.03]
    assert "in UTC+10:00 without summer time" in notes(load)


def test_part_of_a_year_without_a_year_may_be_in_summer_time(write):
    path = write(table("time,kw_per_kwp", "13 Jun", "12:00 12:15"))
    with pytest.raises(InputError, match=r"no year.*set 'timezone' to UTC\+01:00"):
        read_solar(WeatherSource(file=path), ZONE)
    output = read_solar(WeatherSource(file=path, timezone="UTC+01:00"), ZONE)
    assert output.mean_over(edges("2024-06-13T11", 2, 15)).tolist() == [0.01, 0.02]


def test_a_day_of_zeros(read):
    text = "time,price\n" + "".join(f"2024-06-0{d}T00:00Z,{p}\n" for d, p in enumerate("101", 1))
    assert "24 hours from 2024-06-02 00:00 UTC. If 0 stands for unknown" in notes(read(text))
    assert np.isnan(read(text.replace(",0", ",")).mean_over(edges("2024-06-02", 24))).all()
