import numpy as np
import pandas as pd
import pytest
from helpers.reader_samples import ZONE, edges
from hypothesis import given
from hypothesis import strategies as st

from sunport.data.readers import PriceSource, read_prices
from sunport.support.errors import InputError
from sunport.support.settings import validate

PLAIN = "time,price_per_kwh\n"
EMBER = "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)\n"
NEW_ENTSOE = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"


@pytest.fixture
def read(write):
    def read_files(*contents, **settings):
        return read_prices(PriceSource(file=list(map(write, contents)), **settings), ZONE)

    return read_files


def day(date, clock_times, prices=None):
    """Rows whose prices, unless given, are 0.1, 0.2 and so on."""
    times = clock_times.split()
    prices = prices or [(index + 1) / 10 for index in range(len(times))]
    return "".join(f"{date} {time},{price}\n" for time, price in zip(times, prices, strict=True))


def test_a_value_is_held_exactly_and_unknown_outside_the_record(read):
    prices = read(PLAIN + day("2024-01-15", "01:00 02:00 03:00"))
    quarters = prices.mean_over(edges("2024-01-14T23:45", 14, 15))
    np.testing.assert_array_equal(quarters, [np.nan, *[0.1] * 4, *[0.2] * 4, *[0.3] * 4, np.nan])
    assert prices.mean_over(edges("2024-01-15T00:45", 1)) == pytest.approx(0.1 / 4 + 0.2 * 3 / 4)
    assert np.isnan(prices.mean_over(edges("2024-01-15T02:30", 1))).all()
    start_s, end_s = edges("2024-01-15", 1, 180)
    assert (prices.span_s, prices.audit.notes()) == ((start_s, end_s - 1), [])


@given(
    st.lists(st.tuples(st.integers(1, 90), st.integers(-99, 99)), min_size=1, max_size=12),
    st.sets(st.integers(0, 400), min_size=2, max_size=10),
)
def test_means_equal_those_taken_minute_by_minute(pieces, cuts):
    minutes, cents = np.array(pieces).T
    ends = pd.Timestamp("2024-01-15", tz="UTC") + pd.to_timedelta(5 * minutes.cumsum(), "min")
    starts = ends - pd.to_timedelta(5 * minutes, "min")
    frame = pd.DataFrame({"time": starts, "end": ends, "price_per_kwh": cents / 100})
    by_minute = np.r_[np.repeat(cents / 100, 5 * minutes), np.full(400, np.nan)]
    cuts = np.array(sorted(cuts))
    expected = [part.mean() for part in np.split(by_minute, cuts)[1:-1]]
    means = read_prices(PriceSource(frame=frame), ZONE).mean_over(edges("2024-01-15", 400, 1)[cuts])
    np.testing.assert_allclose(means, expected, atol=1e-12)


def test_shift_days_takes_the_value_from_that_much_later(read):
    prices = read(PLAIN + day("2024-01-15", "01:00 02:00"), shift_days=7)
    assert prices.mean_over(edges("2024-01-08", 2)).tolist() == [0.1, 0.2]
    assert prices.span_s[0] == edges("2024-01-08", 0)[0]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("date", "clock_times", "first_utc", "minutes"),
    [
        ("2024-03-31", "00:00 01:00 03:00 04:00", "2024-03-30T23", 60),
        ("2024-10-27", "01:00 02:00 02:00 03:00", "2024-10-26T23", 60),
        ("2024-10-27", "01:30 02:00 02:30 02:00 02:30 03:00", "2024-10-26T23:30", 30),
    ],
)
def test_clock_changes_in_both_directions(read, date, clock_times, first_utc, minutes, order):
    rows = day(date, clock_times).splitlines(keepends=True)
    prices = read(PLAIN + "".join(rows[::order]))
    expected = [(index + 1) / 10 for index in range(len(rows))]
    assert prices.mean_over(edges(first_utc, len(rows), minutes)).tolist() == expected
    assert prices.audit.notes() == []


def test_a_price_in_the_skipped_hour_shows_that_the_zone_is_wrong(read):
    text = "time (CET),price_per_kwh\n" + day("2024-03-31", "01:00 02:00 03:00")
    with pytest.raises(InputError, match=r"row 3: '2024-03-31 02:00' does not exist.*'timezone'"):
        read(text)
    assert read(text, timezone="UTC+1").mean_over(edges("2024-03-31", 3)).tolist() == [
        0.1,
        0.2,
        0.3,
    ]


def test_old_entsoe_ranges_over_both_clock_changes(read):
    head = '"MTU (CET)","Day-ahead Price [EUR/MWh]"\n'

    def rows(date, *cells):
        return "".join(f'"{date} 0{h}:00 - {date} 0{h + 1}:00","{price}"\n' for h, price in cells)

    spring = read(head + rows("31.03.2019", (1, 10), (2, ""), (3, 20)))
    autumn = read(head + rows("27.10.2019", (1, 10), (2, 20), (2, -30), (3, 40)))
    assert spring.mean_over(edges("2019-03-31", 2)).tolist() == [0.01, 0.02]
    assert autumn.mean_over(edges("2019-10-26T23", 4)).tolist() == [0.01, 0.02, -0.03, 0.04]
    assert autumn.audit.notes() == []


def test_new_entsoe_marks_sequences_and_resolutions(read):
    ranges = [
        ("01:00:00", "02:00:00 (CEST)", 10),
        ("02:00:00 (CEST)", "02:45:00 (CEST)", 20),
        ("02:45:00 (CEST)", "02:00:00 (CET)", 30),
        ("02:00:00 (CET)", "02:15:00 (CET)", "n/e"),
        ("02:15:00 (CET)", "03:00:00", 50),
    ]
    text = NEW_ENTSOE + "".join(
        f"26/10/2025 {start} - 26/10/2025 {end},BZN|DE-LU,Sequence Sequence {number},{cell},\n"
        for start, end, price in ranges
        for number, cell in ((1, price), (2, 999))
    )
    with pytest.raises(InputError, match=r"Sequence 1, 2.*'sequence'"):
        read(text)
    prices = read(text, sequence=1, country="DE-LU")
    expected = np.repeat([0.01, 0.02, 0.03, 0.04, 0.05], [4, 3, 1, 1, 3])
    assert prices.mean_over(edges("2025-10-25T23", 12, 15)) == pytest.approx(expected)
    assert prices.audit.dropped == {"no price": 1}


@pytest.mark.parametrize(
    ("clock_times", "quarters"),
    [
        ("01:00 02:00 03:00 03:15 03:30 03:45", [4, 4, 1, 1, 1, 1]),
        ("01:00 01:15 01:30 01:45 02:00 03:00 04:00", [1, 1, 1, 1, 4, 4, 4]),
    ],
)
def test_a_change_of_resolution_is_no_gap(read, clock_times, quarters):
    prices = read(PLAIN + day("2024-01-15", clock_times))
    expected = np.repeat(np.arange(1, len(quarters) + 1) / 10, quarters)
    np.testing.assert_array_equal(
        prices.mean_over(edges("2024-01-15", len(expected), 15)), expected
    )
    assert prices.audit.notes() == []


def test_daily_prices_hold_for_days_of_any_length(read):
    prices = read(PLAIN + "2024-10-25,0.1\n2024-10-26,0.2\n2024-10-27,0.3\n2024-10-28,0.4\n")
    assert prices.mean_over(edges("2024-10-26T22", 26)).tolist() == [0.3] * 25 + [0.4]
    assert prices.audit.notes() == []


def test_short_gaps_are_filled_and_long_ones_stay_unknown(read):
    times, values = "01:00 02:00 03:00 05:00 06:00 11:00", [0.1, 0.1, "", 0.4, 0.4, 0.5]
    text = PLAIN + day("2024-01-15", times, values)
    prices = read(text)
    expected = [0.1, 0.1, 0.2, 0.3, 0.4, 0.4, *[np.nan] * 4, 0.5]
    np.testing.assert_allclose(prices.mean_over(edges("2024-01-15", 11)), expected)
    _, filled, left = prices.audit.notes()
    assert "filled 1 gap, 2 h in all (2024-01-15 02:00 UTC to 2024-01-15 04:00 UTC)" in filled
    assert "did not fill 1 gap, 4 h in all (2024-01-15 06:00 UTC to 2024-01-15 10:00 UTC)" in left
    assert np.isfinite(read(text, max_gap_hours=4).mean_over(edges("2024-01-15", 11))).all()


def test_files_are_joined_by_time_and_must_agree(read):
    late = PLAIN + day("2024-01-15", "02:00 03:00", [0.2, 0.3])
    prices = read(late, PLAIN + day("2024-01-15", "01:00 02:00"))
    assert prices.mean_over(edges("2024-01-15", 3)).tolist() == [0.1, 0.2, 0.3]
    assert prices.audit.dropped == {"repeated time with the same value": 1}
    other = PLAIN + day("2024-01-15", "01:00 02:00", [0.1, 0.9])
    with pytest.raises(
        InputError, match=r"row 2 and .*row 3 disagree.*0.2 against 0.9.*'repeated'"
    ):
        read(late, other)
    for keep, expected in (("first", 0.2), ("last", 0.9)):
        assert read(late, other, repeated=keep).mean_over(edges("2024-01-15T01", 1)) == expected


def test_ember_needs_a_country_only_if_it_has_several(read):
    def rows(country, price):
        return "".join(
            f"{country},2024-01-15 0{h}:00,2024-01-15 0{h + 1}:00,{price}\n" for h in (0, 1)
        )

    text = EMBER + rows("Norway,NOR", 50) + rows("Spain,ESP", 70)
    with pytest.raises(InputError, match=r"'Norway', 'Spain'.*'country'"):
        read(text)
    with pytest.raises(InputError, match="no prices for 'Italy'"):
        read(text, country="Italy")
    for prices in (
        read(text, country="spain"),
        read(text, country="ESP"),
        read(EMBER + rows("Spain,ESP", 70)),
    ):
        assert prices.mean_over(edges("2024-01-15", 2)).tolist() == [0.07, 0.07]


@pytest.mark.parametrize(
    ("name", "value", "settings"),
    [
        ("Price [EUR/MWh]", 250, {}),
        ("€/kWh", 0.25, {}),
        ("Preis (ct/kWh)", 25, {}),
        ("price_eur_mwh", 250, {}),
        ("price", 250, {"unit": "per_mwh"}),
        ("x", 0.25, {"columns": {"price_per_kwh": "x"}}),
    ],
)
def test_units(read, name, value, settings):
    prices = read(f"time,{name}\n" + day("2024-01-15", "01:00 02:00", [value, value]), **settings)
    assert (prices.mean_over(edges("2024-01-15", 1)), prices.audit.notes()) == (0.25, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,price\n" + day("2024-01-15", "01:00 02:00"), "does not state its unit. Set 'unit'"),
        ("time,price NL (EUR/MWh),price BE (EUR/MWh)\n2024-01-15 01:00,1,2\n", "several columns"),
        ("date,block,price_per_kwh\n" + "2024-01-15,1,0.1\n" * 3, "without a time of day"),
        (PLAIN + day("2024-01-15", "01:00"), "only one time"),
    ],
)
def test_ambiguous_prices_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (day("2024-01-15", "01:00 02:00", [80, 90]), "wrong unit"),
        (day("2024-01-15", "01:00 02:00", [0.00008, 0.00009]), "wrong unit"),
        (day("2024-01-15", "01:00 02:00 03:00", [0.1, 9999, 0.1]), "a price reaches 9,999"),
        (day("2024-01-15", "23:00 24:00"), "as the end of its interval"),
    ],
)
def test_implausible_prices_are_warned_of(read, rows, note):
    assert [note in text for text in read(PLAIN + rows).audit.notes()] == [True]


def test_a_frame_may_have_its_times_as_the_index():
    times = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz=ZONE)
    frame = pd.DataFrame({"price_per_kwh": [0.1, 0.2, 0.3, 0.4]}, index=times)
    prices = read_prices(PriceSource(frame=frame), "UTC")
    assert prices.mean_over(edges("2024-10-26T23", 4)).tolist() == [0.1, 0.2, 0.3, 0.4]


def test_a_tariff_follows_the_sites_clock():
    periods = [
        {"price_per_kwh": 0.4, "start": "07:10", "end": "19:00", "days": "weekdays", "months": [4]},
        {"price_per_kwh": 0.1, "start": "23:00", "end": "07:00"},
        {"price_per_kwh": 0.2},
    ]
    prices = read_prices(PriceSource(tariff=periods), ZONE)
    # Sunday 31 March has 23 hours, and Monday is in April.
    sunday = [0.1] * 6 + [0.2] * 16 + [0.1]
    monday = [0.1] * 7 + [(0.2 + 5 * 0.4) / 6] + [0.4] * 11 + [0.2] * 4 + [0.1]
    assert prices.mean_over(edges("2024-03-30T23", 47)) == pytest.approx(sunday + monday)
    assert prices.mean_over(edges("2024-03-29T10", 1)) == 0.2
    assert prices.span_s is None


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([{"end": "23:00"}], "no period covers 23:00 on mon"),
        ([{}, {"start": "07:00"}], "period 2 never applies"),
        ([{"start": 7}], "clock time such as 07:30"),
        ([{"days": "weekday"}], "Did you mean 'weekdays'"),
    ],
)
def test_a_faulty_tariff_is_refused(periods, message):
    tariff = [{"price_per_kwh": 0.2, **period} for period in periods]
    with pytest.raises(InputError, match=f"tariff.*{message}"):
        validate(PriceSource, {"tariff": tariff}, "scenario")
