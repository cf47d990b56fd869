import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import reader_samples as samples
from helpers.reader_samples import NSRDB, PVGIS, ZONE, edges

from sunport.data.readers import WeatherSource, read_solar, read_wind_speed
from sunport.support.errors import InputError

FLAT = {"model": "station-paper", "tilt_deg": 0}
PVGIS_HOURS = edges("2023-06-01T10", 3)


@pytest.fixture
def solar(write):
    return lambda text, zone=ZONE, **keys: read_solar(WeatherSource(file=write(text), **keys), zone)


@pytest.fixture
def wind(write):
    return lambda text: read_wind_speed(WeatherSource(file=write(text)), ZONE)


def test_pvgis_stamps_hold_for_their_whole_hour(solar, wind):
    output = solar(PVGIS, model="station-paper")
    assert output.mean_over(edges("2023-06-01T10", 6, 30)).tolist() == [0.5, 0.5, 1, 1, 0.8, 0.8]
    assert output.audit.notes() == []
    assert wind(PVGIS).mean_over(PVGIS_HOURS).tolist() == [2, 0, 4.5]


def test_the_sizing_papers_model_is_its_equation_but_never_negative(solar):
    output = solar(PVGIS, model="sizing-paper").mean_over(PVGIS_HOURS)
    assert output == pytest.approx([0.1 + 0.024 * 0.5 * 20, 0.2 + 0.024 * 25, 0])


def test_the_default_model_loses_to_heat_and_the_system(solar):
    cell_c = 25 + 1000 * math.exp(-3.56) + 3  # Sandia's model of an open rack, without wind
    expected = (1 - 0.004 * (cell_c - 25)) * (1 - 0.1408)
    assert solar(PVGIS).mean_over(PVGIS_HOURS)[1] == pytest.approx(expected, rel=1e-4)


def test_pvgis_is_not_silently_taken_for_another_plane(solar):
    assert solar(PVGIS, tilt_deg=35, azimuth_deg=170).audit.rows == 3
    with pytest.raises(InputError, match="tilt 35 and azimuth 170"):
        solar(PVGIS, tilt_deg=10)


def test_pvgis_json_in_components(solar):
    plane = {"fixed": {"slope": {"value": 35}, "azimuth": {"value": 0}}}
    hour = {"Gb(i)": 500, "Gd(i)": 90, "Gr(i)": 10, "Int": 0}
    content = {
        "inputs": {"location": {"latitude": 40, "longitude": 0}, "mounting_system": plane},
        "outputs": {"hourly": [{"time": f"20230601:{h}10", **hour} for h in (10, 11, 12)]},
        "meta": {"inputs": {}},
    }
    output = solar(json.dumps(content), model="station-paper", tilt_deg=35)
    assert output.mean_over(PVGIS_HOURS).tolist() == [0.6] * 3


def test_nsrdb_is_turned_onto_the_panel(solar, wind):
    # On the equator at the equinox the sun moves 15 degrees an hour, 7 minutes behind the clock.
    zenith = math.radians(15 * (12 - 8.5 + 7.3 / 60))
    hours = edges("2019-03-21T07", 2)
    sky_and_ground = np.array([100 / 2 + 0.25 * 700 / 2, 200 / 2 + 0.25 * 200 / 2])
    for azimuth_deg, beam in ((90, 1000 * math.sin(zenith)), (270, 0)):
        wall = solar(NSRDB, model="station-paper", tilt_deg=90, azimuth_deg=azimuth_deg)
        expected = (sky_and_ground + np.array([beam, 0])) / 1000
        assert wall.mean_over(hours) == pytest.approx(expected, abs=0.002)
    assert wind(NSRDB).mean_over(hours) == pytest.approx([1.2585, 2.517], rel=1e-4)


@pytest.mark.parametrize(
    ("make", "offset_h"), [(samples.tmy3, -5), (samples.epw, -5), (samples.pvgis_tmy, 0)]
)
def test_a_typical_year_repeats_on_every_year(solar, wind, make, offset_h):
    text = make()
    output = solar(text, f"UTC{offset_h:+}", **FLAT)
    days = {
        "2019-01-01": 1,
        "2024-02-28": 59,
        "2024-02-29": 59,
        "2024-03-01": 60,
        "2032-12-31": 365,
    }
    for date, number in days.items():
        local_day = edges(date, 24) - offset_h * 3600
        assert output.mean_over(local_day) * 1000 == pytest.approx(
            [0] * 11 + [number] * 2 + [0] * 11
        )
    assert (output.span_s, output.audit.rows, output.audit.notes()) == (None, 8760, [])
    new_year = edges("2030-12-31T22", 4) - offset_h * 3600
    assert wind(text).mean_over(new_year).tolist() == [22, 23, 0, 1]


def test_the_sun_shows_an_epw_whose_zone_is_not_its_headers(solar):
    text = samples.epw(zone_h=2, longitude=0)
    assert "light centres -2.0 h from solar noon" in solar(text, **FLAT).audit.notes()[0]
    from_pvgis = solar(samples.epw(2, 0, "Irradiance Time Offset (h):-0.5"), **FLAT)
    assert from_pvgis.mean_over(edges("2024-01-01T10", 4)).tolist() == [0, 0.001, 0.001, 0]


@pytest.mark.parametrize("missing", ["-9900", "9999", "", "n/a"])
def test_missing_weather_is_filled_and_never_zero(solar, missing):
    output = solar(PVGIS.replace("1000.0", missing), model="station-paper")
    assert output.mean_over(PVGIS_HOURS) == pytest.approx([0.5, 0.65, 0.8])
    assert "missing or impossible weather (row 11)" in output.audit.notes()[0]


def test_a_weather_file_survives_a_spreadsheet(solar):
    saved = PVGIS.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n").upper()
    output = solar(("Download\n" + saved).encode("utf-16"), model="station-paper")
    assert (output.mean_over(PVGIS_HOURS).tolist(), output.audit.notes()) == ([0.5, 1, 0.8], [])


def test_a_weather_file_that_is_cut_off(solar):
    assert solar(PVGIS[: PVGIS.index("800.0") + 1]).audit.dropped == {"damaged or cut off": 1}
    with pytest.raises(InputError, match="from PVGIS, but is cut off"):
        solar(PVGIS[:100])


@pytest.mark.parametrize(
    ("name", "value", "settings"),
    [
        ("kw_per_kwp", 0.5, {}),
        ("electricity", 0.5, {"columns": {"kw_per_kwp": "electricity"}}),
        ("PV power (kW)", 20, {"measured_kwp": 40}),
        ("Output [W]", 20000, {"measured_kwp": 40}),
    ],
)
def test_a_table_of_output(solar, name, value, settings):
    output = solar(f"time,{name}\n2024-06-01 12:00,{value}\n2024-06-01 13:00,0\n", **settings)
    assert (output.mean_over(edges("2024-06-01T10", 2)).tolist(), output.audit.notes()) == (
        [0.5, 0],
        [],
    )


def test_doubtful_output_is_refused_or_reported(solar):
    rows = "2024-06-01 12:00,{}\n2024-06-01 13:00,{}\n2024-06-01 14:00,0.4\n"
    with pytest.raises(InputError, match="Set 'measured_kwp'"):
        solar("time,Power (kW)\n" + rows.format(20, 30))
    with pytest.raises(InputError, match="does not state its unit"):
        solar("time,Production\n" + rows.format(20, 30), measured_kwp=40)
    assert "wrong unit" in solar("time,kw_per_kwp\n" + rows.format(20, 30)).audit.notes()[0]
    output = solar("time,kw_per_kwp\n" + rows.format(-0.001, -999))
    assert output.mean_over(edges("2024-06-01T10", 3)).tolist() == [0, 0.2, 0.4]
    assert len(output.audit.notes()) == 3


def test_wind_from_a_frame_needs_its_unit():
    times = pd.date_range("2024-06-01", periods=2, freq="h", tz="UTC")
    frame = pd.DataFrame({"time": times, "wind_m_per_s": [3, 4]})
    speed = read_wind_speed(WeatherSource(frame=frame), ZONE)
    assert speed.mean_over(edges("2024-06-01", 2)).tolist() == [3, 4]
    with pytest.raises(InputError, match="not stated to be in m/s"):
        read_wind_speed(WeatherSource(frame=frame.set_axis(["time", "Wind (km/h)"], axis=1)), ZONE)


@pytest.mark.parametrize(
    ("name", "value", "keys"),
    [
        ("Production (Wh)", 1250, {"measured_kwp": 10}),
        ("Ertrag (kWh)", 1.25, {"measured_kwp": 10}),
        ("Production", 1.25, {"measured_kwp": 10, "unit": "kWh"}),
        ("E (kWh)", 1.25, {"measured_kwp": 10, "columns": {"kw_per_kwp": "E (kWh)"}}),
        ("kWh/kWp", 0.125, {"columns": {"kw_per_kwp": "kWh/kWp"}}),
    ],
)
def test_energy_for_each_quarter_hour(solar, name, value, keys):
    output = solar(f"time,{name}\n2024-06-01 12:00,{value}\n2024-06-01 12:15,0\n", **keys)
    assert output.mean_over(edges("2024-06-01T10", 2, 15)).tolist() == [0.5, 0]


def test_extra_and_empty_columns_in_a_publishers_file(solar):
    remarks = PVGIS.replace(",Int", ",Int,Remarks").replace(",0.0\n", ",,ok\n")
    indented = "".join(f",{line}\n" for line in PVGIS.splitlines())
    for text in (remarks, indented):
        assert solar(text, model="station-paper").mean_over(PVGIS_HOURS).tolist() == [0.5, 1, 0.8]
    first, names, *rows = samples.tmy3().splitlines()[:26]
    text = "\n".join([first, names + ",Rain,Snow", *(row + ",," for row in rows), ""])
    assert solar(text, **FLAT).mean_over(edges("2024-01-01T15", 2)).tolist() == [0, 0.001]


def test_a_damaged_header_is_told_in_plain_words(solar):
    with pytest.raises(InputError, match=r"changed: its header lines or its columns are not the"):
        solar(PVGIS.replace("40.000", "north"))


@pytest.mark.parametrize(
    ("days", "zone", "note"),
    [(2, "Asia/Tokyo", "PV peaks at night"), (15, ZONE, "1.7 h before solar noon in Amsterdam")],
)
def test_sun_at_the_wrong_time(days, zone, note):
    # A plant in Amsterdam logs in UTC, and its light centres on 12:00. Summer's noon is at 13:40.
    times = pd.date_range("2024-06-01", periods=24 * days, freq="h")
    frame = pd.DataFrame({"kw_per_kwp": times.hour.isin([11, 12]) * 0.5}, times)
    wrong = read_solar(WeatherSource(frame=frame, timezone=zone), ZONE).audit.notes()
    assert note in wrong[0] and "set 'timezone'" in wrong[0]
    assert read_solar(WeatherSource(frame=frame, timezone="UTC"), ZONE).audit.notes() == []


def test_daily_output_would_shine_at_night(solar):
    output = solar("date,kw_per_kwp\n2024-06-01,0.2\n2024-06-02,0.1\n")
    assert "PV shines at night" in output.audit.notes()[0]
