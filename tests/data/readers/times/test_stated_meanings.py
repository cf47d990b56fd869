"""What names and header lines say of times and units, and what they only seem to say."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sunport.data.inspection.report import as_text, inspect_files
from sunport.data.readers import (
    LoadSource,
    PriceSource,
    SessionSource,
    WeatherSource,
    read_load,
    read_prices,
    read_sessions,
    read_solar,
)
from sunport.data.readers.times.zones import site_zone_name
from sunport.planning.sizing.config import SizingConfig
from sunport.support.errors import InputError

BERLIN = "Europe/Berlin"
NOON = pd.Timestamp("2024-06-13 12:00Z").timestamp()


@pytest.fixture
def noon_row(write):
    """How many hours after 12:00 UTC a summer's row of 12:00 starts, and the notes."""

    def read(name="time", above="", **keys):
        text = f"{above}\n{name},price_per_kwh\n2024-06-13 12:00,0.1\n2024-06-13 13:00,0.2\n"
        source = PriceSource(file=write(text), columns={"time": name}, **keys)
        audit = read_prices(source, BERLIN).audit
        return (audit.start_s - NOON) / 3600, " ".join(audit.notes())

    return read


@pytest.mark.parametrize(
    ("name", "above"),
    [
        *((name, "") for name in ("Intervallende", "Fin de période", "Time (HE)", "EndDateTime")),
        ("time", "Zeitstempel: Ende des Intervalls"),
        ("time", "Timestamps refer to the end of the 60-minute period"),
    ],
)
def test_stamps_that_end(noon_row, name, above):
    hours, notes = noon_row(name, above)
    assert hours == -3
    assert "end of its interval" in notes


@pytest.mark.parametrize(
    ("name", "above"),
    [
        ("Trending time", ""),
        ("Start-End", ""),
        ("Time (CEST)", ""),
        ("time", "Report for the period ending 30 June 2024"),
        ("time", "Timestamps are hour beginning (not hour ending)"),
        ("time", "Prices are published at the end of each hour"),
        ("time", "Generated on 1 July 2024 (UTC)"),
        ("time", "Last updated (UTC) 2024-07-01 10:00"),
        ("time", "Time zone: UTC+1/UTC+2"),
        ("time", "Time zone: GMT+01:00 with daylight saving"),
        ("time", "Time zone: (UTC+01:00) W. Europe Standard Time"),
    ],
)
def test_words_that_move_nothing(noon_row, name, above):
    assert noon_row(name, above) == (-2, "")


@pytest.mark.parametrize(
    ("name", "keys", "hours"),
    [
        ("time (Z)", {}, 0),
        ("Time (+01:00)", {}, -1),
        ("Time (UTC\u22125)", {}, 5),
        ("Time (UTC+5.5)", {}, -5.5),
        ("time_utc_plus_1", {}, -1),
        ("Time (Etc/GMT+5)", {}, 5),
        ("Time (UTC+1 winter time)", {}, -1),
        ("Time (UTC+1 not daylight saving)", {}, -1),
        ("Time (Eastern European Time)", {}, -3),
        ("Time (Australian Eastern Time)", {}, -10),
        ("Time (MST)", {"timezone": "America/Phoenix"}, 7),
        ("Time (PST)", {"timezone": "Asia/Manila"}, -8),
    ],
)
def test_zones_in_a_name(noon_row, name, keys, hours):
    assert noon_row(name, **keys) == (hours, "")


def test_a_zone_from_above_the_header_is_reported(noon_row):
    hours, notes = noon_row(above="Time standard: UTC")
    assert hours == 0
    assert "not in the site's Europe/Berlin" in notes


@pytest.mark.parametrize(("name", "above"), [("Time (IST)", ""), ("time", "Time zone: India")])
def test_a_zone_that_is_not_understood_is_reported(noon_row, name, above):
    assert "Set 'timezone'" in noon_row(name, above)[1]
    assert noon_row(name, above, timezone="Asia/Kolkata") == (-5.5, "")


def prices(write, text):
    return read_prices(PriceSource(file=write(text), unit="per_kwh"), BERLIN)


def hours_from(start, number):
    return int(pd.Timestamp(start).timestamp()) + 3600 * np.arange(number + 1)


@pytest.mark.parametrize("zones", [False, True])
def test_one_date_for_start_and_end_on_the_day_that_the_clock_goes_forward(write, zones):
    clocks = pd.date_range("2024-03-31", periods=26, freq="h", tz=BERLIN)
    text = "Datum;von;Zeitzone von;bis;Zeitzone bis;Preis\n" if zones else "Datum;von;bis;Preis\n"
    form = "%H:%M;%Z" if zones else "%H:%M"
    for n in range(25):
        text += f"{clocks[n]:%d.%m.%Y};{clocks[n]:{form}};{clocks[n + 1]:{form}};{n}\n"
    assert prices(write, text).mean_over(hours_from("2024-03-30 23:00Z", 25)).tolist() == [
        *range(25)
    ]


def test_a_column_of_zones_that_never_has_summer_time(write):
    text = "Zeit;Zeitzone;Preis\n13.06.2024 13:00;MEZ;1\n13.06.2024 14:00;MEZ;2\n"
    audit = prices(write, text).audit
    assert audit.start_s == NOON
    assert "has summer time" in audit.notes()[0]


def test_midnight_under_the_date_that_it_ends(write):
    rows = "".join(f"2024-06-{13 + n // 24},{(n + 1) % 24:02}:00,{n}\n" for n in range(48))
    read = prices(write, "Date,Time,Price\n" + rows)
    assert read.mean_over(hours_from("2024-06-12 22:00Z", 48)).tolist() == [*range(48)]


def test_one_row_a_day_under_am_and_pm(write):
    names = ",".join(f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24))
    read = prices(write, f"date,{names}\n2024-06-13,{','.join(str(n / 8) for n in range(24))}\n")
    assert (8 * read.mean_over(hours_from("2024-06-12 22:00Z", 24))).tolist() == [*range(24)]


def test_markets_are_no_parts_of_an_hour(write):
    rows = "".join(f"2024-06-13 0{h}:00,DA,1\n2024-06-13 0{h}:00,RT,2\n" for h in (1, 2))
    with pytest.raises(InputError, match=r"'DA', 'RT'\. Choose one with 'where'"):
        prices(write, "time,Market period,Price\n" + rows)


def load(write, head, cell, name="Load", **keys):
    text = f"time;{head}\n2024-06-13 12:00Z;{cell}\n2024-06-13 12:15Z;{cell}\n"
    return read_load(LoadSource(file=write(text), columns={"load_kw": name}, **keys), BERLIN)


@pytest.mark.parametrize(
    ("head", "cell", "kw"),
    [
        ("Load;Unit", "2;kWh", 8),
        ("Load;Unit", "2;3W", 2),
        ("Load\n;[Wh]", "500", 2),
        ("Load (kWh/h)", "2", 2),
        ("Load (kWh) at the 11 kW meter", "2", 8),
        ("LoadMWAvg", "2", 2000),
    ],
)
def test_where_a_load_states_its_unit(write, head, cell, kw):
    assert load(write, head, cell, head.split(";")[0].strip()).kept_mean == kw


def test_units_of_a_load_that_are_in_doubt(write):
    for name in ("Load (GW)", "Load (A)", "Load (MJ)"):
        with pytest.raises(InputError, match="no known unit"):
            load(write, name, 2, name)
    assert "says kWh, but" in load(write, "Load\n;kWh", 2, unit="kW").audit.notes()[0]


def test_a_point_before_three_digits_of_watts(write):
    name = "Load (W)"
    with pytest.raises(InputError, match=r"'1\.400' could be a decimal mark.*'decimal'"):
        load(write, name, "1.400", name)
    assert load(write, name, "1.400", name, decimal=",").kept_mean == pytest.approx(1.4)
    assert load(write, name, "1.400", name, decimal=".").kept_mean == pytest.approx(0.0014)


def test_a_meters_readings_given_as_power():
    hours = pd.date_range("2024-01-15", periods=20, freq="h")
    source = LoadSource(frame=pd.DataFrame({"load_kw": 5000 + np.arange(20)}, hours))
    assert "like a meter's readings" in read_load(source, "UTC").audit.notes()[0]


def test_output_that_is_per_kwp_already(write):
    path = write("time,PV (W/kWp)\n2024-06-13 10:00Z,600\n2024-06-13 11:00Z,800\n")
    keys = {"file": path, "columns": {"kw_per_kwp": "PV (W/kWp)"}}
    assert read_solar(WeatherSource(**keys), BERLIN).kept_mean == pytest.approx(0.7)
    twice = read_solar(WeatherSource(**keys, measured_kwp=10), BERLIN)
    assert "remove that key" in twice.audit.notes()[0]


def log(write, name, cell, role="duration", **keys):
    end = ("", "") if role == "duration" else (";Ende", ";13.06.2024 10:00")
    text = f"Beginn;kWh;{name}{end[0]}\n13.06.2024 08:00 Uhr;9;{cell}{end[1]}\n"
    return read_sessions(SessionSource(file=write(text), columns={role: name}, **keys), BERLIN)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("Stay (dd:hh:mm)", "00:01:35"), ("Stay (min:sec)", "95:00"), ("Durée", "1h35")],
)
def test_a_durations_fields(write, name, cell):
    assert log(write, name, cell).table["departure"][0] == pd.Timestamp("2024-06-13 07:35Z")


def test_durations_that_are_in_doubt(write):
    with pytest.raises(InputError, match="with a colon"):
        log(write, "Stay (h.mm)", "1.35")
    assert "wrong unit" in log(write, "Stay", 95, duration_unit="seconds").audit.notes()[0]


def test_a_cars_power_in_another_unit(write):
    assert "If 'Power' is in W" in log(write, "Power", 3700, "max_kw").audit.notes()[0]
    with pytest.raises(InputError, match="which is in A"):
        log(write, "Max current", 16, "max_kw")


def test_a_sites_zone_is_a_place_or_utc():
    assert [site_zone_name(name) for name in ("utc", "europe/berlin")] == ["UTC", BERLIN]
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        site_zone_name("Europe/Berln")
    for offset in ("UTC+1", "-05:00"):
        with pytest.raises(InputError, match="but an offset"):
            site_zone_name(offset)
    with pytest.raises(ValueError, match="but an offset"):
        SizingConfig(timezone="UTC+1")


def test_a_scenarios_parts_overlap_and_panels(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    (tmp_path / "log.csv").write_text(
        "arrival,departure,kwh\n2024-06-13 23:45,2024-06-14 07:00,40\n"
        "2024-06-14 00:15,2024-06-14 07:00,40\n"
    )
    hours = pd.date_range("2024-06-13", periods=96, freq="h", name="time")
    series = {"load_kw": 1 + (hours.hour == 18), "kg_per_kwh": (1 + (hours.hour == 6)) / 4}
    pd.DataFrame(series, hours).to_csv(tmp_path / "grid.csv")
    (tmp_path / "site.yaml").write_text(
        f"timezone: {BERLIN}\nsite: {{grid_limit_kw: 11, port_kw: 11}}\n"
        "sessions: {file: log.csv}\nprices: {tariff: [{price_per_kwh: 0.2}]}\n"
        "load: {file: grid.csv}\ncarbon: {file: grid.csv}\n"
    )
    printed = as_text(inspect_files([tmp_path / "site.yaml"], {}, picture=tmp_path / "a.png"))
    assert "parts     building, carbon\n" in printed
    assert "episodes overlap" in printed
    panels = {axes.get_ylabel(): axes for axes in figures[0].axes}
    for label, peak, hour in (("Load (kW)", 2, 18), ("Carbon (kg per kWh)", 0.5, 6)):
        values, edges, _ = panels[label].patches[0].get_data()
        assert edges[:-1][values == peak].tolist() == [hour + n / 4 for n in range(4)]
