import json
from datetime import date, datetime, time

import pandas as pd
import pytest
from helpers.reader_samples import LOG, ZONE, acn_download, acn_record, utc, workbook

from sunport.data.readers import SessionSource, read_sessions
from sunport.support.errors import InputError, MissingFileError

ROW = "2024-01-15 08:00,2024-01-15 17:00,12.5\n"


@pytest.fixture
def read(write):
    def read_log(*contents, zone=ZONE, **settings):
        return read_sessions(SessionSource(file=list(map(write, contents)), **settings), zone)

    return read_log


def hours(log):
    return ((log.table.departure - log.table.arrival).dt.total_seconds() / 3600).tolist()


def test_a_clean_log_is_sorted_stably_and_has_no_notes(read):
    log = read(LOG + "2024-01-16 09:00,2024-01-16 10:00,3\n" + ROW + ROW.replace("12.5", "1"))
    assert utc(log.table.arrival) == ["2024-01-15 07:00", "2024-01-15 07:00", "2024-01-16 08:00"]
    assert log.table.energy_kwh.tolist() == [12.5, 1, 3]
    assert log.table.stated_departure.isna().all()
    assert (log.audit.notes(), log.missing_days) == ([], frozenset())


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Plug-in time,Plug-out time,Energy (Wh)\n" + ROW.replace("12.5", "12500"), {}),
        ("started_at,ended_at,Total kWh,Energy capacity (Wh)\n" + ROW[:-1] + ",80000\n", {}),
        ("start_utc,stop_utc,kwh\n2024-01-15 07:00,2024-01-15 16:00,12.5\n", {}),
        ("Start,End,Energy\n" + ROW.replace("12.5", '"12,5 kWh"'), {}),
        ("Start,End,Energy\n" + ROW.replace("12.5", "12500"), {"energy_unit": "Wh"}),
        ("Start Date,Start Time,End Date,End Time,kWh\n15/1/24,8:00,15/1/24,5 PM,12.5\n", {}),
        ("Date,Start,End,kWh\n45306,08:00,17:00,12.5\n", {}),
        (LOG + "1705302000,1705334400000,12.5\n", {}),
        (LOG + "45306.33333333,45306.70833333,12.5\n", {}),
        (LOG + "2024-01-15 07:00,2024-01-15 16:00,12.5\n", {"timezone": "UTC"}),
        (LOG[:-1] + ",timezone\n2024-01-15 02:00,2024-01-15 11:00,12.5,America/New_York\n", {}),
        (
            "d,t,b,c\n2024-01-15,08:00,2024-01-15 17:00,12.5\n",
            {"columns": {"arrival": "D+T", "departure": "b", "energy_kwh": "c"}},
        ),
    ],
)
def test_other_layouts_give_the_same_session(read, text, settings):
    log = read(text, **settings)
    assert utc(log.table.arrival) == ["2024-01-15 07:00"]
    assert (hours(log), log.table.energy_kwh.tolist(), log.audit.notes()) == ([9], [12.5], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOG + "01/02/2024 08:00,01/02/2024 09:00,5\n", "row 2: '01/02/2024 08:00'.*'day_first'"),
        (LOG + "13/02/2024 08:00,02/14/2024 09:00,5\n", "row 2: '02/14/2024 09:00'.*one order"),
        ("Start,End,Energy\n" + ROW, "'Energy' does not state its unit. Set 'energy_unit'"),
        ("Start,End,Energy (Wh)\n" + ROW.replace("12.5", "12.500"), "row 2: .*Set 'decimal'"),
        (LOG + ROW.replace("12.5", '"1,250"'), "row 2: the mark in '1,250'.*Set 'decimal'"),
        (LOG + ROW + ROW.replace("12.5", '"1,25"'), "row 3: '1,25' has a decimal comma.*row 2"),
        (LOG + ROW.replace("12.5", "12,5"), "row 2: 4 cells under 3 column names"),
        ("Start,End,Total kWh,Energy (kWh)\n" + ROW[:-1] + ",3\n", "several columns.*energy_kwh"),
        ("Start,Left,kWh\n" + ROW, "no column for departure among 'Start', 'Left', 'kWh'"),
        (LOG + "2024-01-15,2024-01-16,5\n", "row 2: the arrival '2024-01-15' has no time of day"),
        (LOG + "soon,later,5\n", "row 2: cannot read the arrival 'soon'"),
        (LOG + ROW.replace("12.5", '"12.5') + ROW + ROW, "row 2: a quote is not closed"),
        (LOG + ROW.replace("12.5", "0"), "no usable session.*zero or negative energy"),
        (LOG, "no rows"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read(text)


def test_day_first_settles_the_order(read):
    text = LOG + "01/02/2024 08:00,01/02/2024 09:00,5\n"
    assert utc(read(text, day_first=True).table.arrival) == ["2024-02-01 07:00"]
    assert utc(read(text, day_first=False).table.arrival) == ["2024-01-02 07:00"]


def test_unusable_rows_are_counted_by_reason_with_their_line_numbers(read):
    bad = [
        ",2024-01-15 17:00,1",
        "2024-02-30 08:00,2024-03-01 17:00,1",
        "2024-01-15 08:00,2024-01-15 08:00,1",
        "2024-01-15 08:00,2024-01-15 09:00,N/A",
        "2024-01-15 08:00,2024-01-15 09:00,-1",
        "2024-01-15 08:00,2024-01-15 09:00,0",
        "2024-01-15 08:00,2024-01-15 09:00,inf",
        "2024-01-15 08:00,2024-01",
    ]
    log = read("Report\n\n" + LOG + ROW + "\n" + "\n".join(bad))
    assert log.audit.rows == 1
    assert log.audit.dropped == {
        "no arrival": 1,
        "unreadable arrival": 1,
        "departure not after arrival": 1,
        "no energy": 1,
        "zero or negative energy": 2,
        "unreadable energy": 1,
        "cut off midway": 1,
    }
    assert "file.csv: dropped 2 rows: zero or negative energy (rows 10, 11)." in log.audit.notes()


@pytest.mark.parametrize(
    ("stay", "expected_hours", "note"),
    [
        ("2024-03-30 22:00,2024-03-31 08:00", 9, None),
        ("2024-10-26 22:00,2024-10-27 08:00", 11, None),
        ("2024-10-27 02:45,2024-10-27 02:15", 0.5, "autumn"),
        ("2024-03-31 02:30,2024-03-31 04:30", 1, "spring"),
    ],
)
def test_stays_over_a_clock_change_have_their_true_length(read, stay, expected_hours, note):
    log = read(f"{LOG}{stay},5\n")
    assert hours(log) == [expected_hours]
    assert [note in text for text in log.audit.notes()] == ([True] if note else [])


def test_a_zone_beside_each_stamp_places_it(read):
    text = "Start Date,Start Time Zone,End Date,End Time Zone,Energy (kWh)\n"
    text += "2024-11-03 01:10,{},2024-11-03 01:40,{},5\n"
    log = read(text.format("PDT", "PST"))
    assert (utc(log.table.arrival), hours(log)) == (["2024-11-03 08:10"], [1.5])
    with pytest.raises(InputError, match="row 2: cannot tell which time zone 'CST' is"):
        read(text.format("CDT", "CST"))
    assert hours(read(text.format("CDT", "CST"), timezone="UTC-6")) == [1.5]


def test_a_departure_without_its_own_date_runs_overnight(read):
    log = read("Date,Start time,End time,kWh\n2024-01-15,22:00,06:00,9\n")
    assert hours(log) == [8]
    assert "next day (row 2)" in log.audit.notes()[0]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (LOG + "2019-05-01 08:00-07:00,2019-05-01 13:30-07:00,5\n", {}),
        (LOG + "2019-05-01 08:00,2019-05-01 13:30,5\n", {"timezone": "America/Los_Angeles"}),
        (LOG + "2019-05-01 15:00Z,2019-05-01 20:30Z,5\n", {"timezone": "America/Los_Angeles"}),
        (acn_download(acn_record(15)), {}),
    ],
)
def test_the_wall_clock_is_moved_to_the_site_and_utc_keeps_the_instant(read, text, settings):
    wall, instant = read(text, clock="wall", **settings), read(text, **settings)
    assert utc(wall.table.arrival) == ["2019-05-01 06:00"]  # 08:00 in Amsterdam
    assert utc(instant.table.arrival) == ["2019-05-01 15:00"]
    assert hours(wall) == hours(instant) == [5.5]


def test_the_wall_clock_keeps_a_stay_over_the_sites_clock_change(read):
    log = read(LOG + "2019-10-26 22:00-07:00,2019-10-27 08:00-07:00,5\n", clock="wall")
    assert (utc(log.table.arrival), hours(log)) == (["2019-10-26 20:00"], [10])


def test_a_wall_clock_that_is_unknown_is_warned_of(read):
    log = read(LOG + "2019-05-01 15:00Z,2019-05-01 20:30Z,5\n", clock="wall")
    assert "kept the UTC clock" in log.audit.notes()[0]


def test_the_first_stated_departure_counts_and_moves_with_the_clock(read):
    inputs = [{"requestedDeparture": f"Wed, 01 May 2019 {hour}:00:00 GMT"} for hour in (19, 23)]
    log = read(acn_download(acn_record(15, userInputs=inputs), acn_record(16)), clock="wall")
    assert utc(log.table.stated_departure.dropna()) == ["2019-05-01 10:00"]
    assert log.table.stated_departure.isna().tolist() == [False, True]


def test_an_unclaimed_estimate_is_no_stated_departure(read):
    head = "arrival,departure,requested_energy (kWh),delivered_energy (kWh),"
    row = "2019-05-01 08:00Z,2019-05-01 12:00Z,40,{},2019-05-01 11:00Z,{}\n"
    log = read(head + "estimated_departure,claimed\n" + row.format(7, True) + row.format(8, False))
    assert log.table.energy_kwh.tolist() == [7, 8]
    assert log.table.stated_departure.isna().tolist() == [False, True]


def test_api_pages_are_joined_and_their_overlap_counts_once(read):
    pages = [{"_items": [acn_record(10), acn_record(11)]}, {"_items": [acn_record(11)]}]
    for files in ([json.dumps(pages)], map(json.dumps, pages), ["\n".join(map(json.dumps, pages))]):
        log = read(*files)
        assert log.table.energy_kwh.tolist() == [5, 5.5]
        assert log.audit.dropped == {"repeated session": 1}


def test_equal_rows_are_two_cars_in_one_file_and_a_copy_in_two(read):
    twins = read(LOG + ROW + ROW)
    assert len(twins.table) == 2
    assert "same times and energy" in twins.audit.notes()[0]
    assert len(read(LOG + ROW + ROW, LOG + ROW).table) == 2


def test_a_download_cut_anywhere_keeps_its_whole_records(read):
    text = acn_download(acn_record(10, userInputs=[{"userID": 1}]), acn_record(11))
    first_end, second_end = text.index("},\n  {") + 1, text.rindex("}", 0, -1) + 1
    for length in range(12, second_end + 2, 7):
        if length < first_end:
            with pytest.raises(InputError, match="cut off before any record"):
                read(text[:length])
        else:
            log = read(text[:length])
            assert len(log.table) == (1 if length < second_end else 2)
            assert "cut off" in log.audit.notes()[0]


def test_json_broken_in_the_middle_is_not_taken_for_cut_off(read):
    text = acn_download(acn_record(10), acn_record(11), acn_record(12))
    with pytest.raises(InputError, match=r"line \d+: not valid JSON"):
        read(text.replace("5.5", "5,5"))


def test_a_workbook_is_read_from_the_sheet_that_holds_the_log(read):
    day = datetime(2024, 1, 15)
    rows = [
        ["Export"],
        [],
        ["Start date", "Start time", "End", "Energy (kWh)"],
        [day, time(8), day.replace(hour=17), 1.234],
        [day, time(9), day.replace(hour=10), "2,5"],
    ]
    log = read(workbook(About=[["Author", "Site"], ["me", "here"]], Log=rows))
    assert (hours(log), log.table.energy_kwh.tolist()) == ([9, 1], [1.234, 2.5])
    two = workbook(January=rows, February=rows[:4])
    with pytest.raises(InputError, match=r"'January', 'February'.*'sheet'"):
        read(two)
    assert len(read(two, sheet="February").table) == 1


@pytest.mark.parametrize("zone", [None, ZONE, "America/St_Johns"])
def test_a_frame_is_read_like_a_file(zone):
    arrival = pd.to_datetime(["2024-01-15 07:00", None, "2024-07-15 07:00"], utc=True)
    arrival = arrival.tz_convert(zone) if zone else arrival.tz_convert(ZONE).tz_localize(None)
    frame = pd.DataFrame({"departure": arrival + pd.Timedelta("2h"), "energy_kwh": [1.125, 2, 3]})
    log = read_sessions(SessionSource(frame=frame.set_index(arrival.rename("arrival"))), ZONE)
    assert utc(log.table.arrival) == ["2024-01-15 07:00", "2024-07-15 07:00"]
    assert (hours(log), log.table.energy_kwh.tolist()) == ([2, 2], [1.125, 3])


def test_days_without_rows_are_idle_unless_excluded(read):
    text = LOG + ROW + "2024-01-23 00:30,2024-01-23 05:00,4\n"
    idle = read(text)
    assert idle.missing_days == frozenset()
    assert "2024-01-16 to 2024-01-22" in idle.audit.notes()[0]
    assert read(text, exclude_empty_days=True).missing_days == {
        date(2024, 1, day) for day in range(16, 23)
    }
    assert read(text, exclude_days=["2024-01-15"]).missing_days == {date(2024, 1, 15)}


def test_energy_in_the_wrong_unit_is_warned_of(read):
    assert "wrong unit" in read(LOG + ROW.replace("12.5", "12500")).audit.notes()[0]


def test_a_missing_file_has_its_own_error(tmp_path):
    with pytest.raises(MissingFileError, match=r"absent\.csv does not exist"):
        read_sessions(SessionSource(file=tmp_path / "absent.csv"), ZONE)
