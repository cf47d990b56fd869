"""`plan_sizing` from files to plan.json, the report and the scenario."""

import json

import numpy as np
import pandas as pd
import pytest

from sunport.data import load_scenario
from sunport.planning import plan_sizing
from sunport.planning.sizing import report
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.demand import demand_kw, mean_power_kw
from sunport.planning.sizing.recorded_days import read_record
from sunport.planning.study import load_study_config
from sunport.support.errors import InputError
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

QUICK = {"sweep_budgets": [], "step_minutes": 60}


def shipped(name, **changes):
    return read_yaml(SHIPPED / "planning" / f"{name}.yaml") | changes


def record_of(config):
    return read_record(*load_study_config(SizingConfig, config, "sizing"))


@pytest.fixture
def own_files(tmp_path):
    """Four days at 0.10, with a fast car at 10:00 on three: 100, 100 and 160 kWh in an hour."""
    (tmp_path / "log.csv").write_text(
        "arrival,departure,energy_kwh\n"
        "2024-06-01 10:00,2024-06-01 11:00,100\n"
        "2024-06-02 10:00,2024-06-02 11:00,100\n"
        "2024-06-04 10:00,2024-06-04 11:00,160\n"
    )
    time = pd.date_range("2024-06-01", periods=96, freq="h")
    pd.DataFrame({"time": time, "price_per_kwh": 0.1}).to_csv(tmp_path / "prices.csv", index=False)
    pd.DataFrame({"time": time, "kw_per_kwp": 0.0}).to_csv(tmp_path / "sun.csv", index=False)
    return QUICK | {
        "timezone": "Europe/Madrid",
        "sessions": {"file": tmp_path / "log.csv", "exclude_empty_days": True},
        "prices": {"file": tmp_path / "prices.csv"},
        "solar": {"file": tmp_path / "sun.csv"},
        "representative_days": 1,
    }


def test_cars_past_midnight_are_noted_with_the_hour_that_avoids_the_overlap(own_files, tmp_path):
    own_files["full_year"] = False
    assert "overlap" not in str(plan_sizing(own_files))
    with (tmp_path / "log.csv").open("a") as log:
        log.write("2024-06-01 23:00,2024-06-02 02:00,30\n2024-06-02 02:00,2024-06-02 03:00,9\n")
    (note,) = [note for note in plan_sizing(own_files).results["notes"] if "overlap" in note]
    assert "past midnight: 1." in note
    assert "02:00, with 0." in note


def test_a_time_zone_is_a_place_as_in_a_scenario(own_files):
    assert record_of(own_files | {"timezone": "europe/madrid"}).midnights_s[0] == 1717192800
    with pytest.raises(InputError, match="UTC"):
        record_of(own_files | {"timezone": "UTC+2"})


def test_scenario_leaves_out_the_days_that_the_plan_did(own_files, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "finish", lambda axes: "")  # the next test draws the charts
    plan = plan_sizing(own_files | {"currency": "<b>$x$\x1b"})
    assert "\x1b" not in str(plan)
    assert "Days left out for a gap in the charging log: 1 of 4, first 2024-06-03." in str(plan)
    folder = plan.write(tmp_path / "out")
    scenario = load_scenario(folder / "scenario.yaml")
    assert [each.name for each in scenario.episodes()] == ["2024-06-01", "2024-06-02", "2024-06-04"]
    assert [each.cars.demand_kwh.sum() for each in scenario.episodes()] == [100, 100, 160]
    assert scenario.site.battery is None
    assert "<b>" not in (folder / "report.html").read_text()


@pytest.mark.slow
def test_the_example_writes_a_plan_a_report_and_a_scenario(tmp_path):
    config = shipped("sizing", last_day="2023-01-04", sweep_budgets=[0], design="best_case")
    plan = plan_sizing(config | {"representative_days": 2})
    folder = plan.write(tmp_path)
    written = json.loads((folder / "plan.json").read_text())
    assert written == plan.results
    assert (written["format_version"], written["generated"]) == (1, True)
    assert [row["best_case"]["investment"] for row in written["sweep"]] == pytest.approx(
        [0, 305_700]
    )
    page = (folder / "report.html").read_text()
    assert "generated data" in page

    scenario, record = load_scenario(folder / "scenario.yaml"), record_of(config)
    battery, first = scenario.site.battery, scenario.episodes()[0]
    assert scenario.generated
    assert (battery.capacity_kwh, battery.power_kw, battery.min_soc) == (100, 50, 0.3)
    assert [len(each.cars.demand_kwh) for each in scenario.episodes()] == [70] * 4
    assert sum(each.capped_kwh for each in scenario.episodes()) == pytest.approx(0, abs=1e-6)
    assert first.price_per_kwh[:96] == pytest.approx(record.days.price_per_kwh[0])
    assert first.pv_kw[:96] == pytest.approx(150 * record.days.pv_kw_per_kwp[0])


@pytest.mark.slow
def test_real_log_with_madrid_weather_and_spanish_prices(paper_data):
    config = shipped("sizing-madrid", **QUICK, full_year=False, representative_days=4)
    results = plan_sizing(config).results
    record = results["record"]
    yearly_kwh = record["fast_kwh_per_year"] + record["semi_fast_kwh_per_year"]
    assert yearly_kwh * record["days"] / 365 == pytest.approx(60_441.9, rel=1e-3)
    assert 1300 < record["pv_kwh_per_kwp_per_year"] < 1900
    assert results["chosen"]["design"] == "economic"


def test_a_car_draws_evenly_across_steps_and_midnight():
    sessions = pd.DataFrame(
        {"arrival_s": [450, 900], "departure_s": [2250, 1800], "energy_kwh": [20, 5]}
    )
    edges_s = np.array([[0, 900, 1800], [1800, 2700, 3600]])
    assert demand_kw(sessions, edges_s).tolist() == [[20, 60], [20, 0]]


def test_the_generator_makes_50_fast_and_20_semi_fast_sessions_a_day():
    record = record_of(shipped("sizing", first_day="2023-06-01", last_day="2023-06-30"))
    fast = mean_power_kw(record.sessions) > 23
    assert (fast.sum(), (~fast).sum()) == (30 * 50, 30 * 20)
    assert record.days.fast_kw.shape == (30, 96)
    assert record.days.fast_kw.sum() / 4 == pytest.approx(30 * 50 * 35, rel=0.03)
    assert record.days.semi_fast_kw.sum() / 4 == pytest.approx(30 * 20 * 25, rel=0.04)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": -1}, "budget"),
        ({"pv": {"max_kw": 1}}, "Did you mean 'max_kwp'"),
        ({"timezone": "Madrid"}, "not a time zone"),
        ({"kind": "siting"}, "this is 'plan sizing'"),
        ({"sessions": {"generate": "multi-mode"}}, "Add first_day and last_day"),
        ({"first_day": "2025-01-01"}, "Set first_day and last_day in order"),
        ({"first_day": "2025-01-01", "last_day": "2025-01-02"}, "Prices span 2024-05-31 to"),
    ],
)
def test_bad_configs_name_the_key_and_the_mend(own_files, change, message):
    with pytest.raises(InputError, match=message):
        plan_sizing(own_files | change)


def test_an_assumed_currency_and_unconverted_defaults_are_noted(own_files, read_report):
    own_files["full_year"] = False
    study = plan_sizing(own_files)
    assert study.results["currency"] == "USD"
    for text in (str(study), read_report(study.results)[0]):
        assert "sets no currency, so every amount is labelled USD" in text
    assert "currency" not in str(plan_sizing(own_files | {"currency": "USD"}))
    costs = {"pv": {"cost_per_kwp": 12_000}, "battery": {"cost_per_kwh": 9_000, "wear_per_kwh": 0}}
    assert (
        plan_sizing(own_files | costs | {"currency": "NOK"})
        .results["notes"][-1]
        .endswith(
            "in USD and are taken as NOK without conversion: "
            "charging.fast_price_per_kwh, charging.semi_fast_price_per_kwh."
        )
    )
