"""Files as their publishers export them. The figures were worked out without Sunport."""

import numpy as np
import pytest
from helpers.reader_samples import edges

from sunport.data.inspection.report import inspect_files
from sunport.data.readers import (
    PriceSource,
    SessionSource,
    WeatherSource,
    read_prices,
    read_sessions,
    read_solar,
    read_wind_speed,
)
from sunport.support.errors import InputError


@pytest.fixture(scope="module")
def formats(paper_data):
    folder = paper_data.parent / "formats"
    if not folder.is_dir():
        pytest.skip("there is no folder 'formats' beside SUNPORT_DATA")
    return folder


@pytest.mark.parametrize(
    ("name", "zone", "rows", "energy_kwh"),
    [
        ("acn_office001.json", None, 1683, 29072.24),
        ("acn_cut_off.json", None, 299, 2655.184),
        ("acn_converted.xlsx", None, 597, 5409.648),
        ("dundee.csv", "Europe/London", 1458, 15474.37),
        ("norway.csv", "Europe/Oslo", 1498, 17719.52),
    ],
)
def test_logs(formats, name, zone, rows, energy_kwh):
    summary = inspect_files([formats / name], {"timezone": zone})
    assert (summary["kind"], summary["rows"]) == ("sessions", rows)
    assert summary["energy_kwh"] == pytest.approx(energy_kwh, abs=1e-3)
    assert any("download was cut off" in note for note in summary["notes"]) == ("cut" in name)


def test_a_download_without_a_record(formats):
    with pytest.raises(InputError, match="cut off before any record"):
        inspect_files([formats / "acn_cut_off_empty.json"], {})


@pytest.mark.parametrize(
    ("name", "start", "rows", "mean_per_mwh", "negative"),
    [
        ("entsoe_es_2024.csv", "2023-12-31T23", 6647, 52.763, 242),
        ("entsoe_old_layout_2019.csv", "2018-12-31T23", 8760, 39.349, None),
    ],
)
def test_entsoe(formats, name, start, rows, mean_per_mwh, negative):
    prices = read_prices(PriceSource(file=formats / name), "UTC")
    hourly = prices.mean_over(edges(start, rows))
    assert prices.audit.rows == rows
    assert hourly.mean() * 1000 == pytest.approx(mean_per_mwh, abs=5e-4)
    assert negative in (None, (hourly < 0).sum())


@pytest.mark.parametrize(
    ("name", "kind", "rows"),
    [
        ("acn_caltech_2018-2019.csv.gz", "sessions", 25908),
        ("acn_jpl_2018-2019.csv.gz", "sessions", 20909),
        ("prices_spain_2018-2020.csv.gz", "prices", 26305),
        ("pvgis_valencia_2018.csv", "weather", 8760),
        ("pvgis_valencia_2019.csv", "weather", 8760),
        ("pvgis_glasgow_2023.csv", "weather", 8760),
    ],
)
def test_the_papers_files_need_no_setting(paper_data, name, kind, rows):
    summary = inspect_files([paper_data / name], {})
    assert (summary["kind"], summary["rows"], summary["notes"]) == (kind, rows, [])


@pytest.mark.parametrize(("year", "kwh_per_m2"), [(2018, 1829), (2019, 2001)])
def test_nsrdb_on_the_panels_plane(paper_data, year, kwh_per_m2):
    path = paper_data / f"nsrdb_madrid_{year}.csv.gz"
    output = read_solar(WeatherSource(file=path, model="station-paper", tilt_deg=36), "UTC")
    assert round(output.mean_over(edges(f"{year - 1}-12-31T23", 8760)).sum()) == kwh_per_m2


def test_fast_charges_in_watt_hours_with_gaps_in_the_record(paper_data):
    source = SessionSource(file=paper_data / "desl_fast_charging.xlsx", exclude_empty_days=True)
    log = read_sessions(source, "Europe/Zurich")
    assert (len(log.table), round(log.table.energy_kwh.sum(), 1)) == (1878, 60441.9)
    busy = set(log.table.arrival.dt.tz_convert("Europe/Zurich").dt.date)
    assert len(busy | log.missing_days) == (max(busy) - min(busy)).days + 1 > len(busy)


@pytest.mark.parametrize(("name", "offset_h"), [("723170TYA.CSV", -5), ("703165TY.csv", -9)])
def test_the_weather_years_that_pvlib_ships(name, offset_h):
    source = WeatherSource(file="${PVLIB_DATA}/" + name, model="station-paper", tilt_deg=0)
    ghi, wind = np.loadtxt(source.file[0], delimiter=",", skiprows=2, usecols=(4, 46), unpack=True)
    year = edges("2023-01-01", 8760) - offset_h * 3600
    np.testing.assert_array_equal(read_wind_speed(source, "UTC").mean_over(year), wind)
    # Beam and diffuse light add up to the file's global irradiance only if the sun is timed right.
    assert np.abs(read_solar(source, "UTC").mean_over(year) * 1000 - ghi).mean() < 2
