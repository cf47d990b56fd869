"""Generated tables survive every ordinary spelling, and damaged files give only clear errors."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from helpers import reader_samples as samples
from helpers.reader_samples import LOG, ZONE
from hypothesis import given, settings
from hypothesis import strategies as st

from sunport.data.inspection.report import inspect_files
from sunport.data.readers import PriceSource, SessionSource, read_prices, read_sessions
from sunport.data.readers.tables import files
from sunport.data.readers.times.zones import from_wall
from sunport.support.errors import InputError
from sunport.support.yaml_file import read_yaml

ZONES = [ZONE, "America/Los_Angeles", "Australia/Lord_Howe", "America/Santiago", "Asia/Kolkata"]
STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y/%m/%d %H:%M:%S.000",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%d-%m-%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p",
    "%a, %d %b %Y %H:%M:%S %z",
    "%B %d, %Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M",
    "%Y%m%dT%H%M%S",
]
SPELLINGS = st.fixed_dictionaries(
    {
        "stamp": st.sampled_from(STAMPS),
        "delimiter": st.sampled_from(",;\t"),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "title": st.sampled_from([[], [["Café export"], []], [["From", "2024-01-01"]]]),
        "empty_rows": st.booleans(),
        "packed": st.booleans(),
    }
)


def spell(names, rows, spelling):
    def cell(value):
        if isinstance(value, datetime):
            return value.strftime(spelling["stamp"])
        return f"{value:.4f}".replace(".", spelling["decimal"])

    writer = csv.writer(
        text := io.StringIO(),
        delimiter=spelling["delimiter"],
        lineterminator=spelling["newline"],
        quoting=spelling["quoting"],
    )
    writer.writerows([*spelling["title"], [spelling["case"](name) for name in names]])
    for row in rows:
        writer.writerows([map(cell, row), *[[""] * len(names)] * spelling["empty_rows"]])
    content = text.getvalue().encode(spelling["encoding"])
    return gzip.compress(content) if spelling["packed"] else content


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.integers(0, 200_000), st.integers(1, 3000), st.integers(1, 999_999)),
        max_size=8,
        unique_by=lambda row: row[0],
    ),
    SPELLINGS,
)
def test_sessions_round_trip(write, drawn, spelling):
    # The first car's date tells day from month. The last leaves before autumn's repeated hour.
    start, zone = datetime(2024, 1, 20, tzinfo=UTC), ZoneInfo(ZONE)
    cars = [
        (start + timedelta(minutes=after), start + timedelta(minutes=after + stay), energy / 10_000)
        for after, stay, energy in [(-1, 60, 50_000), *drawn]
    ]
    rows = [(arrival.astimezone(zone), left.astimezone(zone), kwh) for arrival, left, kwh in cars]
    path = write(spell(["arrival", "departure", "energy_kwh"], rows, spelling))
    table = read_sessions(SessionSource(file=path), ZONE).table
    assert list(zip(table.arrival, table.departure, table.energy_kwh, strict=True)) == sorted(cars)


@settings(max_examples=60)
@given(
    st.lists(st.integers(-5000, 9999), min_size=24, max_size=40),
    st.sampled_from(
        [
            (ZONE, "2024-03-30T22"),
            (ZONE, "2024-10-26T22"),
            ("America/Los_Angeles", "2015-11-01T06"),
            ("America/Santiago", "2024-04-07T00"),
        ]
    ),
    st.sampled_from([15, 30, 60]),
    st.sampled_from([1, -1]),
    SPELLINGS,
)
def test_prices_round_trip_over_clock_changes(write, drawn, place, minutes, order, spelling):
    zone, start = place
    edges_s, values = samples.edges(start, len(drawn), minutes), np.array(drawn) / 10_000
    times = [datetime.fromtimestamp(second, ZoneInfo(zone)) for second in edges_s[:-1].tolist()]
    rows = list(zip(times, values, strict=True))[::order]
    path = write(spell(["time", "price_per_kwh"], rows, spelling))
    source = PriceSource(file=path, day_first=not spelling["stamp"].startswith("%m"))
    prices = read_prices(source, zone)
    np.testing.assert_array_equal(prices.mean_over(edges_s), values)
    assert (prices.audit.rows, prices.audit.dropped) == (len(drawn), {})


@pytest.mark.parametrize("name", ZONES)
def test_clock_times_are_placed_as_the_standard_library_does(name):
    zone, start = ZoneInfo(name), datetime(2024, 1, 1)
    walls = [start + timedelta(minutes=30 * step) for step in range(366 * 48)]
    instants = from_wall(np.array(walls, dtype="datetime64[s]").astype(np.int64), zone)
    first, second = (
        np.array([wall.replace(tzinfo=zone, fold=fold).timestamp() for wall in walls])
        for fold in (0, 1)
    )
    np.testing.assert_array_equal(instants.first_s, first)
    np.testing.assert_array_equal(instants.last_s, np.maximum(first, second))
    np.testing.assert_array_equal(instants.skipped, second < first)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("€ 12,5", 12.5),
        ("\u221212.5", -12.5),
        ("(12.5)", -12.5),
        ("12,5-", -12.5),
        ("1,25E+02", 125),
        ("6,146", 6.146),
    ],
)
def test_numbers(write, cell, value):
    path = write(f"time;price_per_kwh\n2024-01-15 01:00;{cell}\n2024-01-15 02:00;1\n")
    assert (
        read_prices(PriceSource(file=path), ZONE).mean_over(samples.edges("2024-01-15", 1)) == value
    )


SMALL_LOG = LOG + "2024-01-15 08:00,2024-01-15 17:00,12.5\n" * 30


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_FILE_BYTES", SMALL_LOG, "larger than the limit"),
        ("MAX_UNPACKED_BYTES", gzip.compress(SMALL_LOG.encode()), "unpacks to more than the limit"),
        ("MAX_UNPACKED_BYTES", samples.workbook(Log=[["a"]]), "unpacks to more than the limit"),
        ("MAX_ROWS", SMALL_LOG, "limit of 20 rows"),
        ("MAX_ROWS", samples.workbook(Log=[["a", "b"]] * 30), "limit of 20 rows"),
        ("MAX_ROWS", samples.acn_download(*[samples.acn_record(10)] * 30), "limit of 20 rows"),
    ],
    ids=["size", "gzip", "workbook size", "rows", "workbook rows", "records"],
)
def test_limits(write, monkeypatch, limit, content, message):
    monkeypatch.setattr(files, limit, 20)
    with pytest.raises(InputError, match=message):
        read_sessions(SessionSource(file=write(content)), ZONE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(SMALL_LOG.encode())[:-12], "cut off or damaged"),
        (samples.workbook(Log=[["a"]])[:-50], "cut off or damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "old or password-protected Excel"),
        (b"<!DOCTYPE html><p>Log in", "web page"),
        (bytes(range(256)), "not text"),
        (b"," * 100_001, "row 1: longer than the limit"),
    ],
    ids=["empty", "gzip", "workbook", "xls", "html", "binary", "one line"],
)
def test_files_that_hold_no_table(write, content, message):
    with pytest.raises(InputError, match=message):
        read_sessions(SessionSource(file=write(content)), ZONE)


FUZZ_SEEDS = {
    "log": "Start Date;Start Time;End;Energy (Wh);timezone;session_id\n"
    + "".join(f"2{d}.10.2024;02:30;2{d}.10.2024 09:00;1200,5;Europe/Oslo;{d}\n" for d in (6, 7)),
    "acn": samples.acn_download(samples.acn_record(10), samples.acn_record(11, userInputs=[{}])),
    "entsoe": "MTU (CET/CEST),Area,Sequence,Price (EUR/MWh)\n"
    + "".join(f'"27/10/2024 0{h}:00 - 27/10/2024 0{h + 1}:00",NL,1,{h}.5\n' for h in (1, 2, 2, 3)),
    "output": "time,kw_per_kwp\n" + "".join(f"2024-03-31T0{h}:00Z,0.{h}\n" for h in (1, 2, 4)),
    "pvgis": samples.PVGIS,
    "nsrdb": samples.NSRDB,
    "yaml": "a: &x {b: [1e-3, 07:30], c: 'd'}\ne:\n  - <<: *x\n    f: 2024-01-15\n",
}
FUZZ_PIECES = [*'",;\t\n\0-:[]{}&*!9é٣²', "", "1e999", "nan", "99999999999999999999", "!!int "]


def damaged(text, draw):
    for _ in range(draw.randint(1, 3)):
        start = draw.randrange(len(text) + 1)
        end = draw.choice([start, start + 1, start + 1, start + 12, len(text)])
        text = (
            text[:start]
            + draw.choice([*FUZZ_PIECES, text[draw.randint(0, start) : start]])
            + text[end:]
        )
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FUZZ_SEEDS)
@pytest.mark.slow
def test_damaged_files_are_read_or_refused_clearly(write, name):
    draw, outcomes = random.Random(name), set()
    for _ in range(120):
        path = write(damaged(FUZZ_SEEDS[name], draw))
        try:
            summary = (
                read_yaml(path) if name == "yaml" else inspect_files([path], {"timezone": ZONE})
            )
        except InputError as error:
            assert "file.csv" in str(error) and str(error).isprintable()
            outcomes.add("refused")
        else:
            assert name == "yaml" or all(
                np.isfinite(v) for v in summary.values() if type(v) is float
            )
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
