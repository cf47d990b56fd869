"""A date with the number of a period, or of an hour and its part."""

import numpy as np
import pandas as pd
import pytest
from helpers.reader_samples import assert_counts_up, counting, edges, notes

from sunport.support.errors import InputError

LONDON, CHICAGO = "Europe/London", "America/Chicago"


def days(counts, first=1):
    return [f"{day},{n + first}" for day, count in counts.items() for n in range(count)]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("per_hour", [1, 2, 4, 12])
@pytest.mark.parametrize(
    ("hours", "first_utc"),
    [
        ({"2024-06-03": 24}, "2024-06-02T23"),
        ({"2024-03-31": 23}, "2024-03-31T00"),
        ({"2024-03-30": 24, "2024-03-31": 23, "2024-04-01": 24}, "2024-03-30T00"),
        ({"2024-10-26": 24, "2024-10-27": 25, "2024-10-28": 24}, "2024-10-25T23"),
    ],
)
def test_periods_count_from_local_midnight(prices_from, hours, first_utc, per_hour, first):
    rows = days({day: count * per_hour for day, count in hours.items()}, first)
    name = "SETTLEMENT_PERIOD" if per_hour > 1 else "PERIOD"
    prices = prices_from(counting(f"SETTLEMENT_DATE,{name},price", rows), LONDON)
    assert_counts_up(prices, first_utc, len(rows), 60 // per_hour)
    assert f"periods of {60 // per_hour} minutes, with period {first} starting" in notes(prices)
    assert "AEMO" not in notes(prices)


def test_hourly_periods_that_are_named_by_the_clock_at_their_end(prices_from):
    rows = [f"2024-03-10,{hour}" for hour in (1, *range(3, 25))]
    assert_counts_up(prices_from(counting("Date,Period,price", rows), CHICAGO), "2024-03-10T06", 23)


def test_the_order_of_the_rows_does_not_matter(prices_from):
    header, *rows = counting("Date,Period,price", days({"2024-10-27": 50})).splitlines(True)
    assert_counts_up(prices_from(header + "".join(sorted(rows)), LONDON), "2024-10-26T23", 50, 30)


def test_a_missing_period_moves_no_other(prices_from):
    text = counting("Date,Period,price", days({"2024-03-31": 46})).replace("31,9,0.09\n", "31,9,\n")
    assert_counts_up(prices_from(text + "2024-03-31,47,\n", LONDON), "2024-03-31T00", 46, 30)


def test_a_last_day_that_stops_at_noon_is_not_hourly(prices_from):
    text = counting("Date,Period,price", days({"2024-01-15": 48, "2024-01-16": 24}))
    assert_counts_up(prices_from(text, LONDON), "2024-01-15T00", 72, 30)


def test_a_market_that_changes_from_hours_to_quarters(prices_from):
    text = counting("Date,Period,price", days({"2025-09-30": 24, "2025-10-01": 96}))
    prices = prices_from(text, "Europe/Madrid")
    expected = np.repeat(np.arange(1, 121) / 100, [4] * 24 + [1] * 96)
    np.testing.assert_allclose(prices.mean_over(edges("2025-09-29T22", 192, 15)), expected)
    assert "60 and then 15 minutes" in notes(prices)


def test_part_of_a_day_needs_a_name_that_tells_the_length(prices_from):
    rows = days({"2024-01-15": 6})
    assert_counts_up(prices_from(counting("Date,Half hour,price", rows)), "2024-01-14T23", 6, 30)
    with pytest.raises(InputError, match="how long the periods in 'Period' are"):
        prices_from(counting("Date,Period,price", rows))
    as_hours = prices_from(counting("Date,Period,price", rows), stamps="end")
    assert_counts_up(as_hours, "2024-01-14T23", 6)


def test_periods_in_a_zone_whose_days_they_do_not_fit(prices_from):
    def read(counts, zone):
        return prices_from(counting("Date,Period,price", days(counts)), zone)

    with pytest.raises(InputError, match=r"row 50: .* 24.5 hours after midnight.*'timezone'"):
        read({"2024-10-27": 50}, "UTC")
    assert "only 23 hours" in notes(read({"2024-03-31": 46, "2024-04-01": 48}, "UTC"))
    with pytest.raises(InputError, match="does not exist in Europe/London"):
        read({"2024-03-31": 48}, LONDON)
    assert "comes only once" in notes(read({"2024-10-27": 48}, LONDON))


@pytest.mark.parametrize("parts", [2, 4, 12])
@pytest.mark.parametrize(
    ("date", "hours", "first_utc"),
    [
        ("02/17/2025", range(1, 25), "2025-02-17T06"),
        ("02/17/2025", range(24), "2025-02-17T06"),
        ("2024-03-10", [1, 2, *range(4, 25)], "2024-03-10T06"),
        ("2024-11-03", [1, 2, *range(2, 25)], "2024-11-03T05"),
        ("2024-11-03", range(1, 26), "2024-11-03T05"),
    ],
)
def test_hours_and_their_parts(prices_from, date, hours, first_utc, parts):
    rows = [f"{date},{hour},{part + 1}" for hour in hours for part in range(parts)]
    prices = prices_from(counting("Delivery Date,Delivery Hour,Delivery Interval,x", rows), CHICAGO)
    assert_counts_up(prices, first_utc, len(rows), 60 // parts)
    named = prices_from(counting("a,b,c,price", rows), CHICAGO, columns={"time": "a+b+c"})
    assert_counts_up(named, first_utc, len(rows), 60 // parts)


def test_an_hour_beside_a_period_of_the_day(prices_from):
    rows = [f"2025-10-01,{n // 4 + 1},{n + 1}" for n in range(96)]
    assert_counts_up(prices_from(counting("Date,Hour,Period,x", rows)), "2025-09-30T22", 96, 15)


def test_a_column_for_each_half_hour(prices_from):
    names = ",".join(f"HH{n}" for n in range(1, 51))
    values = ",".join(str(n / 100) for n in range(1, 47))
    prices = prices_from(f"Date,{names}\n2024-03-31,{values},,,,\n", LONDON)
    assert_counts_up(prices, "2024-03-31T00", 46, 30)


def test_numbers_that_are_no_periods_of_a_day(prices_from):
    months = [f"2024-01-{day},1" for day in (29, 30, 31)] + ["2024-02-01,2"]
    assert_counts_up(prices_from(counting("Date,Period,price", months)), "2024-01-28T23", 4, 1440)
    lengths = [f"2024-01-15,{hour},60" for hour in range(24)]
    prices = prices_from(counting("Date,Hour,Interval,price", lengths))
    assert_counts_up(prices, "2024-01-14T23", 24)
    assert notes(prices) == ""


@pytest.mark.parametrize(
    ("name", "count", "minutes", "keys"),
    [
        ("Half hour", 24, 30, {}),
        ("Half hour", 24, 30, {"stamps": "start"}),
        ("Settlement Period", 24, 30, {}),
        ("Settlement Period", 24, 30, {"columns": {"time": "Date+Settlement Period"}}),
        ("Quarter", 48, 15, {}),
        ("PTU", 24, 15, {}),
    ],
)
def test_part_of_a_day_keeps_the_length_in_its_name(prices_from, name, count, minutes, keys):
    text = counting(f"Date,{name},price", days({"2024-01-15": count}))
    assert_counts_up(prices_from(text, LONDON, **keys), "2024-01-15T00", count, minutes)


def test_days_that_contradict_the_name(prices_from):
    with pytest.raises(InputError, match="Check the numbers of that day's periods"):
        prices_from(counting("Date,Half hour,price", days({"2024-01-15": 96})))
    text = counting("Date,Settlement Period,price", days({"2024-01-15": 24, "2024-01-16": 24}))
    with pytest.raises(InputError, match=r"usually numbers periods of 30 minutes.*'stamps'"):
        prices_from(text, LONDON)
    for keys in ({"stamps": "end"}, {"columns": {"time": "Date+Settlement Period"}}):
        assert_counts_up(prices := prices_from(text, LONDON, **keys), "2024-01-15T00", 48)
        assert "as numbering hours" in notes(prices)


@pytest.mark.parametrize("name", ["Settlement Period", "Period"])
def test_a_first_day_that_stops_at_noon_is_not_hourly(prices_from, name):
    text = counting(f"Date,{name},price", days({"2024-01-15": 24, "2024-01-16": 48}))
    prices = prices_from(text, LONDON)
    for first_utc, numbers in (("2024-01-15", np.arange(1, 25)), ("2024-01-16", np.arange(25, 73))):
        means = prices.mean_over(edges(first_utc, len(numbers), 30))
        np.testing.assert_allclose(means, numbers / 100)


@pytest.mark.parametrize(
    ("name", "count"), [("Settlement Period", 48), ("Period", 48), ("Period", 96), ("Period", 24)]
)
def test_from_noon_to_noon(prices_from, name, count):
    rows = days({"2024-01-15": count, "2024-01-16": count // 2})[count // 2 :]
    prices = prices_from(counting(f"Date,{name},price", rows), LONDON)
    assert_counts_up(prices, "2024-01-15T12", count, 1440 // count)


def test_a_full_time_beside_a_date_and_a_number(prices_from):
    def read(name, first):
        times = pd.date_range(f"2024-01-15 {first}", periods=48, freq="30min")
        rows = [f"2024-01-15,{n},{time}" for n, time in enumerate(times, 1)]
        return prices_from(counting(f"Trading Date,Interval Number,{name},price", rows), LONDON)

    assert_counts_up(prices := read("Trading Interval", "08:00"), "2024-01-15T08", 48, 30)
    assert "read the time from 'Trading Interval'" in notes(prices)
    assert "the times in 'Slot' differ" in notes(read("Slot", "08:00"))
    assert_counts_up(prices := read("Slot", "00:30"), "2024-01-15T00", 48, 30)
    assert "differ" not in notes(prices)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Trading Date,Delivery Date,Hour", "2024-01-14,2024-01-15,{0}"),
        (",Trading Date", "2024-01-15 {0:02}:00,2024-01-14"),
        ("Trading Date,Interval End", "2024-01-14 12:00,2024-01-15 {1:02}:00"),
        ("Area,Trading Date,Hour", "North,2024-01-15,{0}"),
    ],
)
def test_a_trading_date_yields_to_any_other(prices_from, header, form):
    rows = [form.format(hour, hour + 1) for hour in range(24)]
    assert_counts_up(prices_from(counting(f"{header},price", rows), LONDON), "2024-01-15T00", 24)


def test_the_same_part_of_each_day_does_not_show_the_length(prices_from):
    rows = days({"2024-01-15": 10, "2024-01-16": 10}, first=15)
    with pytest.raises(InputError, match="how long the periods in 'Period' are"):
        prices_from(counting("Date,Period,price", rows))
