"""From files to episodes, the shipped scenarios, and the download."""

import hashlib
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml

from sunport import InputError, SunportError
from sunport.cli import main
from sunport.data import download, load_scenario
from sunport.data.episodes.wind_turbine import Turbine

BASE = {
    "timezone": "Europe/Amsterdam",
    "step_minutes": 60,
    "site": {"grid_limit_kw": 20, "port_kw": 10, "pv_kwp": 2},
    "sessions": {"file": "sessions.csv"},
    "prices": {"file": "prices.csv"},
    "solar": {"file": "solar.csv"},
}


@pytest.fixture
def scenario_file(tmp_path):
    """Writes hourly series for March and April 2024, whose price counts the hours."""

    def write(log, drop=slice(0, 0), header="arrival,departure,energy_kwh", **changes):
        time = pd.date_range("2024-03-01", "2024-05-01", freq="h", tz="UTC")
        prices = pd.DataFrame({"time": time, "price_per_kwh": np.arange(len(time)) / 1e4})
        prices.drop(prices.index[drop]).to_csv(tmp_path / "prices.csv", index=False)
        pd.DataFrame({"time": time, "kw_per_kwp": 0.5}).to_csv(tmp_path / "solar.csv", index=False)
        (tmp_path / "sessions.csv").write_text("\n".join([header, *log]))
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(BASE | changes))
        return tmp_path / "site.yaml"

    return write


def test_an_episode_from_three_files(scenario_file):
    sessions = ["2024-03-02 08:30,2024-03-02 10:00,20", "2024-03-02 23:00,2024-03-03 09:15,5"]
    scenario = load_scenario(scenario_file(sessions))
    (episode,) = scenario.episodes()
    assert (episode.name, episode.n_steps, episode.capped_kwh) == ("2024-03-02", 34, 5)
    assert list(episode.cars.arrival_step) == [8.5, 23]
    assert list(episode.cars.demand_kwh) == [15, 5]
    # Local midnight is 23:00 UTC of 1 March.
    assert episode.price_per_kwh[:2] == pytest.approx([23e-4, 24e-4])
    assert episode.pv_kw[0] == 1
    assert any("5.0 kWh of demand is capped" in note for note in scenario.notes)

    cut = load_scenario(scenario_file(sessions, horizon_hours=30, whole_steps=True)).episodes()[0]
    assert (list(cut.cars.arrival_step), list(cut.cars.departure_step)) == ([9, 23], [10, 30])


def test_the_day_of_a_clock_change_is_short(scenario_file):
    (episode,) = load_scenario(scenario_file(["2024-03-31 08:00,2024-03-31 09:00,5"])).episodes()
    assert (episode.period_steps, episode.cars.arrival_step[0]) == (23, 7)


OVERNIGHT = ["2024-03-02 23:00,2024-03-03 03:00,40", "2024-03-03 01:00,2024-03-03 04:00,30"]


def test_episodes_that_overlap_are_reported_and_can_be_joined(scenario_file):
    def load(**changes):
        site = {"grid_limit_kw": 12, "port_kw": 10, "pv_kwp": 2}
        return load_scenario(scenario_file(OVERNIGHT, site=site, step_minutes=15, **changes))

    # From 01:00 to 03:00 both cars could take 10 kW, of 12 from the grid and 1 of PV.
    (note,) = (note for note in load().notes if "overlap" in note)
    assert "for 3.0 h" in note and "7.0 kW over" in note and "2.0 kWh of generation" in note

    noon, whole = load(day_starts_at="12:00"), load(episode="whole")
    assert not any("overlap" in note for note in noon.notes + whole.notes)
    ((first,), (second,)) = noon.episodes(), whole.episodes("test")
    assert (first.name, first.start_hour, first.period_steps) == ("2024-03-02", 12, 96)
    assert list(first.cars.arrival_step) == [44, 52]
    # Noon is 11:00 UTC of 2 March.
    assert first.price_per_kwh[0] == pytest.approx(35e-4)
    assert (list(second.cars.arrival_step), second.period_steps) == ([92, 100], 192)


def test_a_day_from_noon_keeps_the_morning_before_it_and_the_clock_change(scenario_file):
    log = ["2024-03-31 08:00,2024-03-31 09:00,5"]
    (episode,) = load_scenario(scenario_file(log, day_starts_at="12:00")).episodes()
    assert (episode.name, episode.period_steps) == ("2024-03-30", 23)
    assert episode.cars.arrival_step[0] == 19


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"day_starts_at": 12}, "a clock time such as 12:00"),
        ({"day_starts_at": "12:30"}, "inside a step of 60 minutes"),
        ({"episode": "whole", "horizon_hours": 32}, "Remove horizon_hours"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(scenario_file, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario_file(OVERNIGHT, **changes))


LONG_LOG = ["2024-03-06 08:00,2024-03-06 12:00,5", "2024-04-20 08:00,2024-04-20 12:00,5"]


def test_splits_take_whole_weeks_and_keep_empty_days(scenario_file):
    scenario = load_scenario(scenario_file(LONG_LOG))
    assert [day.name for day in scenario.episodes("test")] == [f"2024-04-0{n}" for n in range(1, 8)]
    assert scenario.episodes("validation")[0].name == "2024-03-25"
    assert (len(scenario.episodes()), scenario.episodes()[1].n_steps) == (46, 1)
    for kind, names in (
        ("week", ["2024-03-06", "2024-03-11"]),
        ("month", ["2024-03-06", "2024-04-01"]),
    ):
        longer = load_scenario(scenario_file(LONG_LOG, episode=kind))
        assert [episode.name for episode in longer.episodes()[:2]] == names
    with pytest.raises(InputError, match=r"no test episodes.*'all'"):
        longer.episodes("test")


def test_a_long_gap_leaves_its_episodes_out_and_says_so(scenario_file):
    scenario = load_scenario(scenario_file(LONG_LOG, drop=slice(125, 135)))
    assert scenario.episodes()[0].name == "2024-03-07"
    assert "1 episode is left out for a gap in prices: 2024-03-06." in scenario.notes


def test_a_driver_who_states_nothing_gets_the_train_days_median(scenario_file):
    sessions = [
        "2024-03-09 08:00,2024-03-09 10:00,5,2024-03-09 14:00",
        "2024-03-09 09:00,2024-03-09 10:30,5,",
        "2024-03-13 08:00,2024-03-13 10:00,5,2024-03-13 09:00",
    ]
    header = "arrival,departure,energy_kwh,stated_departure"
    scenario = load_scenario(
        scenario_file(sessions, header=header, departures="stated", forecasts="past")
    )
    first = scenario.episodes("train")[0]
    assert list(first.cars.stated_departure_step) == [14, 15]
    assert first.expected_price(np.array(0), np.array(12)) < first.price_per_kwh[12]


def test_frames_take_the_place_of_files():
    time = pd.date_range("2024-01-01", periods=96, freq="h", tz="UTC")
    sessions = pd.DataFrame({"arrival": time[[30]], "departure": time[[33]], "energy_kwh": [7.0]})
    prices = pd.DataFrame({"time": time, "price_per_kwh": 2.0})
    scenario = load_scenario(
        BASE | {"sessions": {"frame": sessions}, "prices": {"frame": prices}, "solar": None}
    )
    assert scenario.episodes()[0].cars.arrival_step[0] == 7
    assert any("below the top price" in note for note in scenario.notes)
    assert any("no 'solar' series" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step_minute": 5}, "Did you mean 'step_minutes'"),
        ({"step_minutes": 7}, "divisor of 60"),
        ({"timezone": "Europe/Amsterdm"}, "Did you mean 'Europe/Amsterdam'"),
        ({"site": {"port_kw": 3}}, "'site.grid_limit_kw' is missing"),
        ({"site": BASE["site"] | {"ports": 10**9}}, "site.ports"),
        ({"site": BASE["site"] | {"grid_ramp_kw": 5}}, "go together"),
        ({"site": {"grid_limit_kw": 9, "port_kw": 3}}, "Add site.pv_kwp"),
        ({"horizon_hours": 10}, "at least 24"),
        ({"horizon_hours": 10**7}, "100,000 steps"),
        ({"sessions": {"file": "absent.csv"}}, "absent.csv"),
        ({"sessions": {"generate": "workplace"}}, "first_day"),
        ({"prices": {"file": "${NO_SUCH_VARIABLE}/p.csv"}}, "NO_SUCH_VARIABLE is not set"),
        ({"prices": {"file": "prices.csv", "shift_days": 400}}, "no episode .* has all its data"),
        ({"departures": "stated"}, "needs stated departures"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_scenario_names_the_key_and_the_mend(scenario_file, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario_file(LONG_LOG, **changes))


def test_the_turbines_curve():
    turbine = Turbine(
        rated_kw=100, hub_height_m=40, shear_exponent=0.5, cut_in_m_per_s=2, rated_m_per_s=10
    )
    # At the hub the wind is twice as fast.
    output_kw = turbine.output_kw(np.array([0.9, 3.0, 6.0, 13.0, np.nan]))
    np.testing.assert_allclose(output_kw, [0, 100 * 208 / 992, 100, 0, np.nan])


def test_generated_cars_and_prices_follow_their_statistics():
    scenario = load_scenario("demo")
    weekdays = [day for day in scenario.episodes() if pd.Timestamp(day.name).day_of_week < 5]
    arrival, departure, energy = (
        np.concatenate([getattr(day.cars, key) for day in weekdays])
        for key in ("arrival_step", "departure_step", "demand_kwh")
    )
    assert scenario.generated
    assert len(arrival) / len(weekdays) == pytest.approx(68, abs=4)
    assert np.median([arrival / 4, (departure - arrival) / 4, energy], axis=1) == pytest.approx(
        [7.3, 8.6, 11.7], rel=0.08
    )
    assert np.corrcoef(arrival, departure - arrival)[0, 1] == pytest.approx(-0.75, abs=0.07)
    prices = np.array([day.price_per_kwh[:96] for day in scenario.episodes()])
    assert (prices.mean(), prices.mean(axis=1).std()) == pytest.approx((0.096, 0.035), abs=0.008)
    assert 0.01 < (prices < 0).mean() < 0.06


@pytest.mark.parametrize("name", ["carpark", "carpark-paper"])
def test_the_car_parks_generate_four_fifths_of_their_demand(name):
    episodes = load_scenario(name).episodes()
    generated_kwh = sum(day.generation_kw[: day.n_steps].sum() / 4 for day in episodes)
    assert generated_kwh / sum(day.cars.demand_kwh.sum() for day in episodes) == pytest.approx(
        0.8, abs=0.02
    )
    assert {len(day.cars) for day in episodes} == {200}
    assert {day.n_steps for day in episodes} == {120}
    if name == "carpark-paper":
        cars = episodes[0].cars
        assert (np.median(cars.demand_kwh), cars.spare_kwh[0]) == pytest.approx((32, 15.2))
        assert not np.any(cars.arrival_step % 1)


def test_the_papers_scenarios_say_where_to_get_their_files(monkeypatch):
    monkeypatch.delenv("SUNPORT_DATA", raising=False)
    with pytest.raises(InputError, match=r"(?s)SUNPORT_DATA is not set.*ev.caltech.edu"):
        load_scenario("paper-jpl")


def test_a_command_runs_the_download_and_checks_the_hash(
    scenario_file, tmp_path, monkeypatch, capsys
):
    path = scenario_file(LONG_LOG, prices={"file": "${SUNPORT_CACHE}/data/fetched.csv"})
    with zipfile.ZipFile(archive := tmp_path / "made-up.whl", "w") as contents:
        contents.write(tmp_path / "prices.csv", "inner/prices.csv")
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path / "cache"))

    def pip(command, **_):
        assert command[2:5] == ["pip", "download", "--no-deps"]
        (tmp_path / command[-2] / archive.name).write_bytes(archive.read_bytes())
        return download.subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(download.subprocess, "run", pip)
    monkeypatch.delenv("SUNPORT_OFFLINE")
    wrong, right = (
        download.Wheel("made-up==1", 1, sha256, {"fetched.csv": "inner/prices.csv"})
        for sha256 in ("0" * 64, hashlib.sha256(archive.read_bytes()).hexdigest())
    )
    with pytest.raises(SunportError, match="SHA-256"):
        download.fetch(wrong)
    assert not download.data_folder().exists()
    monkeypatch.setattr(download, "WHEELS", (right,))
    assert main(["data", "inspect", str(path)]) == 0
    assert "Downloading made-up==1" in capsys.readouterr().err
    assert (download.data_folder() / "fetched.csv").read_bytes() == (
        tmp_path / "prices.csv"
    ).read_bytes()
