"""The tasks of suite-v1 are what docs/suite-tasks.md says."""

import numpy as np
import pandas as pd
import pytest

from sunport.data import load_scenario
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.data.scenarios.suites import SUITES
from sunport.oracles import optimum
from sunport.support.settings import SHIPPED, validate
from sunport.support.yaml_file import read_yaml

TASKS = SUITES["suite-v1"].tasks


def mondays(*spans):
    return [str(day.date()) for span in spans for day in pd.date_range(*span, freq="W-MON")]


ACN_WEEKS = mondays(
    ("2019-09-30", "2019-12-29"), ("2020-02-03", "2020-03-08"), ("2021-05-03", "2021-08-29")
)
TEST_EPISODES = {
    "oslo-v1": mondays(("2019-04-01", "2020-02-02")),
    "oslo-monthly-v1": [str(day.date()) for day in pd.date_range("2019-04", "2020-02", freq="MS")],
    "oslo-blind-v1": mondays(("2019-04-01", "2020-02-02")),
    "trondheim-v1": mondays(("2019-08-05", "2020-01-26")),
    "trondheim-v2g-v1": mondays(("2019-08-05", "2020-01-26")),
    "jpl-v1": ACN_WEEKS,
    "jpl-stated-v1": ACN_WEEKS,
    "carpark-v1": mondays(("2023-07-03", "2023-10-01")),
    "asker-v1": mondays(("2019-08-05", "2020-02-02")),
    "oslo-b-v1": mondays(("2020-09-21", "2021-03-21")),
    "caltech-v1": ACN_WEEKS,
}


@pytest.mark.parametrize("task", TASKS)
def test_a_task_stands_alone_and_tests_on_the_future(task):
    keys = read_yaml(path := SHIPPED / "scenarios" / f"{task}.yaml")
    assert "extends" not in keys and "history" not in keys
    settings = validate(ScenarioSettings, keys, path)
    assert settings.splits and not settings.overlap
    assert ("driver" in keys["sessions"].get("columns", {})) == (task == "oslo-blind-v1")


@pytest.mark.slow
@pytest.mark.parametrize("task", TEST_EPISODES)
def test_a_tasks_test_episodes(task, suite_data):
    scenario = load_scenario(task)
    assert [episode.name for episode in scenario.episodes("test")] == TEST_EPISODES[task]
    assert scenario.generated == (task == "carpark-v1")


@pytest.mark.slow
def test_the_fast_charger_plays_each_recorded_day_with_all_its_cars(suite_data, paper_data):
    log = pd.read_excel(paper_data / "desl_fast_charging.xlsx")
    played = {episode.name: len(episode.cars) for episode in load_scenario("fast-v1").episodes()}
    assert played == log["Arrival"].dt.strftime("%Y-%m-%d").value_counts().to_dict()


@pytest.mark.slow
def test_every_second_driver_in_trondheim_discharges(suite_data, paper_data):
    log = pd.read_csv(paper_data / "norway_sessions.csv", sep=";", decimal=",")
    log = log.query("location == 'TRO_R'").dropna().sort_values("plugin_time", kind="stable")
    tested = log[log["plugin_time"].between("2019-08-05 14:00", "2020-01-27 14:00")]
    expected = tested["user_id"].isin(log["user_id"].unique()[::2])
    episodes = load_scenario("trondheim-v2g-v1").episodes("test")
    discharge_kw = np.concatenate([episode.cars.limits.discharge_kw for episode in episodes])
    assert list(discharge_kw > 0) == list(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "cars", "demand_kwh", "optimum_eur", "unmet_kwh"),
    [("oslo-v1", 4187, 59_683, 3855.55, 23.8), ("oslo-b-v1", 2735, 36_702, 2435.73, 93.0)],
)
def test_the_optimum_is_that_of_an_independent_lp_on_the_raw_files(
    task, cars, demand_kwh, optimum_eur, unmet_kwh, suite_data
):
    scenario = load_scenario(task)
    episodes = scenario.episodes("test")
    plans = [optimum(scenario.site, episode) for episode in episodes]
    assert sum(len(episode.cars) for episode in episodes) == cars
    assert sum(one.cars.demand_kwh.sum() for one in episodes) == pytest.approx(demand_kwh, abs=1)
    assert sum(plan.objective for plan in plans) == pytest.approx(optimum_eur, rel=0.002)
    assert sum(plan.ledger.unmet_kwh for plan in plans) == pytest.approx(unmet_kwh, abs=0.1)
