"""The keys `splits` and `overlap`."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from sunport import InputError
from sunport.cli import main
from sunport.data import load_scenario
from sunport.leaderboard import evaluate
from sunport.oracles import optimum

SITE = {"grid_limit_kw": 10, "port_kw": 4}
KEYS = {"timezone": "Europe/Oslo", "step_minutes": 30, "site": SITE}
KEYS["prices"] = {"tariff": [{"price_per_kwh": 0.1}]}


def nightly(first_day="2024-01-01", last_day="2024-03-10", hours=12, energy_kwh=20.0):
    """A car at 20:00 on each day. The usual dates are ten weeks from a Monday."""
    arrival = pd.date_range(f"{first_day} 20:00", f"{last_day} 20:00")
    departure = arrival + pd.Timedelta(hours=hours)
    return pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh})


def loaded(log=None, **keys):
    return load_scenario(KEYS | {"sessions": {"frame": nightly() if log is None else log}} | keys)


def cars_by_episode(scenario):
    return [[len(episode.cars) for episode in own] for own in scenario.splits.values()]


@pytest.mark.parametrize(
    ("episode", "cars", "divided"),
    [
        ("day", [[1] * 42, [1] * 17, [1] * 11], 0),
        ("week", [[7] * 6, [7, 7, 3], [4, 7]], 1),
        ("month", [[31, 11], [17], [1, 10]], 2),
        ("whole", [[42], [17], [11]], 0),
    ],
)
def test_each_split_has_exactly_its_days(episode, cars, divided):
    splits = {"validation_from": "2024-02-12", "test_from": "2024-02-29"}
    scenario = loaded(episode=episode, splits=splits)
    assert cars_by_episode(scenario) == cars
    assert [own[0].name for own in scenario.splits.values()] == ["2024-01-01", *splits.values()]
    assert sum("becomes two shorter episodes" in note for note in scenario.notes) == divided
    assert scenario.history == scenario.episodes("train")


def test_a_split_begins_when_its_day_does():
    splits = {"validation_from": "2024-01-03", "test_from": "2024-01-05"}
    scenario = loaded(splits=splits, day_starts_at="21:30", episode="whole")
    # The car of 20:00 on the 3rd still belongs to the day of the 2nd.
    assert cars_by_episode(scenario) == [[3], [2], [65]]
    assert f"{scenario.episodes('test')[0].local_start:%d %H:%M}" == "05 21:30"


@pytest.mark.parametrize(
    ("episode", "test_from", "cars"),
    [
        ("day", "2024-03-01", [48, 12, 10]),
        ("week", "2024-03-04", [49, 14, 7]),
        ("month", "2024-03-01", [31, 29, 10]),
        ("whole", "2024-03-01", [48, 12, 10]),
        ("month", "2024-02-01", [31, 0, 39]),
    ],
)
def test_validation_is_by_default_the_last_fifth_of_the_past(episode, test_from, cars):
    scenario = loaded(episode=episode, splits={"test_from": test_from})
    assert list(map(sum, cars_by_episode(scenario))) == cars
    note = "Validation is the last fifth" if cars[1] else "There is no validation split"
    assert any(one.startswith(note) for one in scenario.notes)


def test_missing_weeks_inside_the_test_split_are_left_out_with_a_note():
    log = pd.concat([nightly(last_day="2024-02-11"), nightly("2024-02-26")])
    sessions = {"frame": log, "exclude_empty_days": True}
    scenario = loaded(sessions=sessions, episode="week", splits={"test_from": "2024-02-05"})
    assert [one.name[5:] for one in scenario.episodes("test")] == ["02-05", "02-26", "03-04"]
    assert any("2 episodes are left out" in note for note in scenario.notes)


def test_the_history_shows_no_price_from_after_the_train_days():
    times = pd.date_range("2023-12-20", "2024-03-20", freq="h")
    prices = pd.DataFrame(
        {"time": times, "price_per_kwh": np.where(times < "2024-02-12", 0.1, 0.9)}
    )
    scenario = loaded(
        prices={"frame": prices},
        splits={"validation_from": "2024-02-12", "test_from": "2024-02-26"},
        forecasts="past",
        overlap=False,
    )
    assert len(scenario.history) == 42
    assert max(past.price_per_kwh.max() for past in scenario.history) == pytest.approx(0.1)
    assert max(past.price_forecast.typical.max() for past in scenario.history) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("splits", "message"),
    [
        ({"validation_from": "2024-02-02", "test_from": "2024-02-01"}, "must be before test_from"),
        ({"validation_from": "2024-02-01", "test_from": "2024-02-01"}, "must be before test_from"),
        ({"validation_from": "2024-02-01"}, "'splits.test_from' is missing"),
        ({"test_from": "2024-03-11"}, "no test days, as .* from 2024-01-01 to 2024-03-10"),
        ({"validation_from": "2024-01-01", "test_from": "2024-02-01"}, "no train days"),
        ({"test_from": "01.02.2024"}, "splits.test_from: write a date such as"),
        ({"test_from": 20240201}, "splits.test_from: write a date such as"),
        ({"test_from": "2024-02-30"}, "splits.test_from: .*valid date"),
        ({"test_from": "2024-02-01 12:00"}, "splits.test_from: .*zero time"),
        ({"test_form": "2024-02-01"}, "test_from"),
    ],
)
def test_bad_dates_are_refused(splits, message):
    with pytest.raises(InputError, match=message):
        loaded(splits=splits)


@pytest.mark.parametrize(
    ("excluded", "lack"), [(False, "car"), (True, "episode with all its data")]
)
def test_an_empty_split_is_refused(excluded, lack):
    log = pd.concat([nightly(last_day="2024-02-11"), nightly("2024-02-26")])
    splits = {"validation_from": "2024-02-12", "test_from": "2024-02-26"}
    message = f"the validation split, from 2024-02-12 to 2024-02-25, has no {lack}"
    with pytest.raises(InputError, match=message):
        loaded(sessions={"frame": log, "exclude_empty_days": excluded}, splits=splits)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"splits": {"test_from": "2024-02-01"}, "history": "demo"}, "nothing to divide"),
        ({"overlap": False, "horizon_hours": 30}, "Remove one of them"),
    ],
)
def test_keys_that_conflict_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        loaded(**keys)


def test_overrides_add_move_and_remove_the_dates():
    plain = loaded(episode="week")
    dated = load_scenario(plain, {"splits.test_from": "2024-02-05"})
    moved = load_scenario(dated, {"splits.validation_from": pd.Timestamp("2024-01-15")})
    sizes = [list(map(len, one.splits.values())) for one in (plain, dated, moved)]
    assert sizes == [[6, 2, 2], [4, 1, 5], [2, 3, 5]]
    assert load_scenario(moved, {"splits": None}).data_hash == plain.data_hash


def test_the_command_line_sets_the_dates(in_tmp):
    nightly(last_day="2024-01-10").to_csv("log.csv", index=False)
    (in_tmp / "site.yaml").write_text(yaml.safe_dump(KEYS | {"sessions": {"file": "log.csv"}}))
    options = ["--set", "splits.test_from=2024-01-08", "--set", "overlap=false"]
    main(["evaluate", "--policies", "llf", "--scenario", "site.yaml", *options])
    (board,) = in_tmp.glob("reports/*/leaderboard.json")
    assert json.loads(board.read_text())["episodes"] == 3


@pytest.mark.parametrize("kind", ["station", "carpark"])
@pytest.mark.parametrize(
    ("episode", "first_day", "last_day", "hours"),
    [
        ("day", "2024-03-30", "2024-04-01", [24, 23, 24]),
        ("day", "2024-10-26", "2024-10-28", [24, 25, 24]),
        ("week", "2024-03-25", "2024-04-07", [167, 168]),
        ("week", "2024-10-21", "2024-11-03", [169, 168]),
        ("month", "2024-02-01", "2024-03-31", [29 * 24, 31 * 24 - 1]),
    ],
)
def test_each_episode_ends_where_the_next_begins(kind, episode, first_day, last_day, hours):
    log = nightly(first_day, last_day, hours=40)
    scenario = loaded(log, kind=kind, episode=episode, overlap=False)
    episodes = scenario.episodes()
    assert [one.n_steps / 2 for one in episodes] == hours
    assert [one.cars.departure_step.max() / 2 for one in episodes] == hours
    assert (np.diff([one.start.timestamp() for one in episodes]) / 3600).tolist() == hours[:-1]
    assert not any("episodes overlap" in note for note in scenario.notes)


def test_a_note_gives_the_demand_that_the_cut_leaves_out():
    log = nightly(last_day="2024-01-04", energy_kwh=[20.0, 10.0, 50.0, 20.0])
    log.loc[3, "departure"] = pd.Timestamp("2024-01-04 22:30")
    scenario = loaded(log, overlap=False)
    # Four hours at 4 kW are 16 kWh. Uncut, the first and third cars could take 20 and 48 kWh.
    assert [one.cars.demand_kwh.item() for one in scenario.episodes()] == [16, 10, 16, 10]
    assert scenario.notes[-2:] == (
        "3 stays are cut at an episode's end by 'overlap: false'. That leaves out 36.0 kWh, or "
        "36.0% of the demand.",
        "12.0 kWh of demand is capped at what ports can deliver.",
    )
    assert optimum(scenario.site, scenario.episodes()[0]).objective == pytest.approx(1.6)


def test_the_warning_of_overlap_points_to_the_key():
    notes = loaded(nightly(hours=72)).notes
    assert any("episodes overlap" in note and "'overlap: false'" in note for note in notes)


def test_a_board_warns_that_weeks_in_a_row_are_not_independent():
    keys = {"step_minutes": 60, "sessions.cars_per_day": 3}
    by_date = {"splits.test_from": "2023-11-06"}
    boards = [evaluate("demo", ["llf"], overrides=keys | more, workers=1) for more in ({}, by_date)]
    assert ["follow one another" in " ".join(one.warnings) for one in boards] == [False, True]
