"""`plan_siting` from files to its studies and report, and the command around it."""

import argparse
import json

import numpy as np
import pandas as pd
import pytest

from sunport.cli import plan as command
from sunport.planning import plan_siting
from sunport.support.errors import InputError
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

PATHS = "name,cars_per_day,trucks_per_day\nA,7200,0\n"
SITES = "name,paths,cost,limit_kw,max_car_chargers,max_truck_chargers\n1,A,1000,200,6,0\n"
SITE = {"name": 1, "paths": "A", "cost": 1000, "max_car_chargers": 6, "max_truck_chargers": 0}
LISTED = {
    "paths": [{"name": "A", "cars_per_day": 7200, "trucks_per_day": 0}],
    "sites": [SITE | {"limit_kw": 200}],
}
FARM = {"area_m2": 5000, "efficiency": 0.2, "latitude": 48, "longitude": 2, "timezone": "UTC"}


def config_with(folder, paths=PATHS, sites=SITES, more=""):
    (folder / "paths.csv").write_text(paths)
    (folder / "sites.csv").write_text(sites)
    (folder / "net.yaml").write_text("paths: {file: paths.csv}\nsites: {file: sites.csv}\n" + more)
    return folder / "net.yaml"


def test_tables_and_lists_give_the_same_plan(tmp_path):
    results = plan_siting(config_with(tmp_path)).results
    assert results == plan_siting(LISTED).results
    assert (results["coverage"], results["cost"]) == pytest.approx((0.4, 49_000))
    european = config_with(
        tmp_path, paths="Traffic\nName;Cars per day;Trucks per day\nA;7.200,0;0\n"
    )
    assert plan_siting(european).results == results


def test_a_misspelt_optional_column_is_reported(tmp_path):
    sites = SITES.replace("chargers\n", "chargers,min_cars\n").replace(",0\n", ",0,2\n")
    assert "not used: 'min_cars'" in str(plan_siting(config_with(tmp_path, sites=sites)))


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (SITES.replace("1000", "dear"), "sites.csv, row 2: cost is 'dear'"),
        (SITES.replace("1000", "1.000"), "row 2: the point in '1.000' could be"),
        (SITES + "Total,,1000,200,6,0\n", "row 3: 'Total' is a row of totals"),
        (SITES.replace("1000", "-5"), "sites.csv, row 2: cost"),
        (SITES.replace("1000", ""), "row 2: the key 'cost' is missing"),
        (SITES.replace(",6,", ",6.5,"), "row 2: max_car_chargers"),
        (SITES.replace("200", ""), "row 2: a site on the grid needs limit_kw"),
        (SITES.replace(",A,", ",A|B,"), "row 2: there is no path 'B'"),
        (SITES + "1,A,5,5,5,5\n", "row 3: the name '1' is also at sites.csv, row 2"),
        (SITES.replace("cost", "fee"), "no column for cost"),
    ],
)
def test_bad_rows_are_named(tmp_path, sites, message):
    with pytest.raises(InputError, match=message):
        plan_siting(config_with(tmp_path, sites=sites))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sites": [SITE | {"supply": "pv"}]}, "sites.0: the supply is pv, but .* no pv_farm"),
        ({"sites": [SITE | {"limit_kw": 1, "min_car_chargers": 7}]}, "sites.0: min_car_chargers"),
        ({"sites": []}, "nothing is listed"),
        ({"min_coverage": 30}, "min_coverage"),
        ({"studies": {"seasons": True}}, "Add pv_farm"),
    ],
)
def test_bad_keys_are_named(change, message):
    with pytest.raises(InputError, match=message):
        plan_siting(LISTED | change)


def test_ev_share_and_charger_power_studies_by_hand():
    results = plan_siting(LISTED | {"studies": {"ev_shares": [0.1], "power_factors": [2]}}).results
    (doubled,), (faster,) = results["ev_shares"], results["charger_power"]
    assert (doubled["car_chargers"], doubled["cost"], doubled["extra_cost"]) == (20, 241e3, 192e3)
    # 200 kW serve the same cars through two chargers as through four.
    assert (faster["coverage"], faster["coverage_with_scaled_supply"]) == pytest.approx((0.4, 0.8))


def scenarios_of(results):
    return pd.DataFrame(results["pv_farm"]["scenarios"])


def test_table_5_scenarios_and_coverage_by_season():
    config = LISTED | {
        "sites": [SITE | {"supply": "pv", "max_car_chargers": 10}],
        "pv_farm": FARM,
        "studies": {"seasons": True},
    }
    results = plan_siting(config).results
    table = scenarios_of(results)
    assert len(table) == 128
    noon = table.query("season == 'summer' and start_hour == 12")
    assert noon["probability"].tolist() == pytest.approx([0.356, 0.156, 0.215, 0.273])
    # Equation 1: 1,000 m2 of effective area, under a clear summer sky of 0.8 to 1 kW per m2.
    clear_kw = (noon["power_kw"] / (1 - noon["cloudiness"])).to_numpy()
    assert clear_kw == pytest.approx(clear_kw[0])
    assert 800 < clear_kw[0] < 1000
    assert table.query("start_hour == 0")["power_kw"].max() == 0

    assert results["seasons"][0]["coverage"] == 0
    for row in results["seasons"][1:]:
        day = table[(table["season"] == row["season"]) & table["start_hour"].between(6, 15)]
        chargers = np.average(day["power_kw"], weights=day["probability"]) // 50
        running = np.minimum(day["power_kw"] / 50, chargers)
        assert row["coverage"] == pytest.approx(chargers / 10)
        assert row["expected_coverage"] == pytest.approx(
            np.average(running, weights=day["probability"]) / 10
        )
    days = table["season"].map({"winter": 90, "spring": 92, "summer": 92, "autumn": 91})
    energy_kwh = (days * 3 * table["probability"] * table["power_kw"]).sum()
    assert results["pv_farm"]["energy_kwh_per_year"] == pytest.approx(energy_kwh)


def with_clouds(folder, values, unit="percent", latitude=48):
    time = pd.date_range("2023-01-01", periods=len(values), freq="3h")
    pd.DataFrame({"time": time, "cloudiness": values}).to_csv(folder / "sky.csv", index=False)
    clouds = {"file": folder / "sky.csv", "unit": unit}
    return LISTED | {"pv_farm": FARM | {"clouds": clouds, "latitude": latitude}}


def test_k_means_finds_the_four_skies_of_a_record(tmp_path):
    # The 90 days from June are nine rounds of these ten; August's last two are 2 and 4 again.
    skies = np.roll(np.resize([2, 4, 30, 30, 56, 60, 96, 96, 98, 98], 365), 151)
    table = scenarios_of(plan_siting(with_clouds(tmp_path, np.repeat(skies, 8))).results)
    summer = table.query("season == 'summer' and start_hour == 9")
    assert summer["cloudiness"].tolist() == pytest.approx([0.03, 0.3, 0.58, 0.97])
    assert summer["probability"].tolist() == pytest.approx(np.array([20, 18, 18, 36]) / 92)


def test_oktas_south_of_the_equator(tmp_path):
    oktas = np.where(pd.date_range("2023-01-01", periods=365).month.isin([6, 7, 8]), 9, 4)
    config = with_clouds(tmp_path, np.repeat(oktas, 8), "okta", latitude=-35)
    seen = scenarios_of(plan_siting(config).results).query("probability > 0")
    assert set(seen.query("season == 'winter'")["cloudiness"]) == {1}
    assert set(seen.query("season != 'winter'")["cloudiness"]) == {0.5}


def test_a_short_or_mislabelled_cloud_record_is_refused(tmp_path):
    with pytest.raises(InputError, match="no reading in spring from 0:00 to 3:00"):
        plan_siting(with_clouds(tmp_path, [50] * 16))
    with pytest.raises(InputError, match="row 2: a cloudiness of 50 is too high"):
        plan_siting(with_clouds(tmp_path, [50] * 16, "okta"))


@pytest.mark.slow
def test_the_example_is_table_4_with_table_7s_demand():
    config = read_yaml(SHIPPED / "planning" / "siting.yaml") | {"solver": {"gap": 0.05}}
    for table in ("paths", "sites"):
        config[table]["file"] = SHIPPED / "planning" / config[table]["file"]
    config["studies"] |= {"ev_shares": [0.05], "seasons": False, "power_factors": []}
    plan = plan_siting(config)
    results = plan.results
    on_grid = [site["paths"][0][:2] for site in results["sites"] if site["supply"] == "grid"]
    assert np.unique(on_grid, return_counts=True)[1].tolist() == [3, 6, 2, 1, 6, 5, 4, 2, 2]
    (full,) = results["ev_shares"]
    assert (full["car_charges_per_day"], full["truck_charges_per_day"]) == pytest.approx(
        (1985 * 12, 218 * 12)
    )
    # The search stops at a gap of 5%, and older solvers use it.
    assert full["coverage"] == pytest.approx(1, rel=0.05)
    assert (full["car_chargers"], full["truck_chargers"]) == pytest.approx((683, 111), rel=0.04)
    own, papers = results["investment"], results["investment"]["paper_method"]
    assert [round(row["lcoe_per_kwh"], 2) for row in papers["lifetimes"]] == [0.11, 0.08, 0.07]
    assert own["energy_kwh_per_year"] < results["pv_farm"]["energy_kwh_per_year"] < 24e6
    assert results["illustrative"]
    assert "illustrative" in str(plan)


def run_command(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    command.run(parser.parse_args(words))


def test_the_command_answers_an_impossible_minimum_and_overwrites_nothing(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    name = "<i>$x^$[red]駅"
    paths, sites = PATHS.replace("A", name), SITES.replace("A", name)
    config = str(config_with(tmp_path, paths, sites, "min_coverage: 0.9"))
    run_command("siting", "--config", config)
    printed = capsys.readouterr().out
    assert "min_coverage 90.0% cannot be reached. The most is 40.0%." in printed
    assert f"{name}: 40.0%, held back by grid connections (60.0% if lifted)" in printed
    assert (
        json.loads((tmp_path / "plans/siting/plan.json").read_text())["min_coverage_met"] is False
    )
    assert "<i>" not in (tmp_path / "plans/siting/report.html").read_text()
    with pytest.raises(InputError, match="already exists"):
        run_command("siting", "--config", config, "--out", "plans/siting")
    run_command("siting", "--config", config)
    assert (tmp_path / "plans/siting-2/plan.json").exists()


def test_an_assumed_currency_and_unconverted_defaults_are_noted(read_report):
    study = plan_siting(LISTED)
    assert study.results["currency"] == "EUR"
    for text in (str(study), read_report(study.results)[0]):
        assert "sets no currency, so every amount is labelled EUR" in text
    assert plan_siting(LISTED | {"currency": "EUR"}).results["notes"] == []
    pounds = LISTED | {"currency": "GBP", "car_charger": {"cost": 10_000}}
    (note,) = plan_siting(pounds).results["notes"]
    assert note.endswith("in EUR and are taken as GBP without conversion: truck_charger.cost.")
    assert plan_siting(pounds | {"truck_charger": {"cost": 13_000}}).results["notes"] == []
