"""From the key `grid_limit` to each step's limit."""

import numpy as np
import pytest

from sunport import InputError
from sunport.cli import main
from sunport.data import load_scenario
from sunport.leaderboard import evaluate

# From Friday 10 March 2023. The clocks go forward on the Sunday.
KEYS = {"first_day": "2023-03-10", "last_day": "2023-03-13", "site.grid_limit_kw": 60}
EVENINGS = [{"limit_kw": 15, "start": "16:00", "end": "21:00", "days": "weekdays"}]


def loaded(grid_limit, **more):
    return load_scenario("demo", KEYS | {"grid_limit": grid_limit} | more)


def first_day(scenario, index=0):
    return scenario.episodes()[index].dynamic_limit_kw[:96].tolist()


def test_a_schedule_follows_the_sites_clock_and_the_lower_limit_holds():
    scenario = loaded({"schedule": [*EVENINGS, {"limit_kw": 500, "days": "sat"}]})
    weekday = [60] * 64 + [15] * 20 + [60] * 12
    assert [first_day(scenario, day) for day in (0, 1, 3)] == [weekday, [60] * 96, weekday]


def test_a_step_gets_the_lowest_limit_within_it():
    scenario = loaded({"schedule": [{"limit_kw": 0, "start": "16:10", "end": "16:35"}]})
    assert first_day(scenario)[63:68] == [60, 0, 0, 0, 60]


def test_a_file_may_list_only_the_changes(write):
    rows = [
        "03-06 00:00,100",
        "03-10 16:00,15",
        "03-10 21:00,40",
        "03-11 06:00,60",
        "03-16 00:00,60",
    ]
    file = write("time,limit_kw\n" + "".join(f"2023-{row}\n" for row in rows))
    scenario = loaded({"file": file})
    assert first_day(scenario) == [60] * 64 + [15] * 20 + [40] * 12
    assert first_day(scenario, 1) == [40] * 24 + [60] * 72
    assert main(["data", "inspect", str(file), "--timezone", "UTC"]) == 0


@pytest.mark.parametrize(
    ("header", "daily_rows", "message"),
    [
        ("time,end,limit_kw", "D 16:00,D 21:00,15", "no row covers 2023-03-11 02:00 UTC"),
        ("valid_from,valid_until,limit_kw", "D 16:00,D 21:00,15", "'valid_until' is unclear"),
        ("time,duration_h,limit_kw", "D 16:00,5,15", "'duration_h' is unclear"),
        ("time,export_limit_kw", "D 16:00,15", "'export_limit_kw' is unclear"),
        ("time,limit_kw", "D 16:00,15\nD 21:00,", "empty or not numbers"),
        ("time,limit_kw", "D 16:00,15\nD 21:00,inf", "empty or not numbers"),
        ("time,limit_kw", "D 16:00,15\nD 21:00,-1", "write the value of site.grid_limit_kw"),
        ("time,limit_kw", "D 12:00,15\nD 24:00,60", "Set 'stamps'"),
        ("time,limit_kwh", "D 16:00,15\nD 21:00,60", "a limit is a power"),
    ],
)
def test_a_file_that_may_mean_something_else_is_refused(header, daily_rows, message, write):
    rows = [daily_rows.replace("D", f"2023-03-{day}") for day in range(10, 20)]
    with pytest.raises(InputError, match=message):
        loaded({"file": write("\n".join([header, *rows, ""]))})


@pytest.mark.parametrize(
    ("header", "daily_rows", "keys"),
    [
        ("time,limit_kw,reason", "D 12:00,15,peak\nD 24:00,60,", {"stamps": "start"}),
        ("time,limit_w,id", "D 00:00,60000,1\nD 12:00,15000,2", {"columns": {"time": "time"}}),
    ],
)
def test_following_the_advice_gives_the_limits(header, daily_rows, keys, write):
    rows = [daily_rows.replace("D", f"2023-03-{day:02}") for day in range(5, 20)]
    scenario = loaded({"file": write("\n".join([header, *rows, ""]))} | keys)
    assert first_day(scenario) == [60] * 48 + [15] * 48


@pytest.mark.parametrize(
    ("grid_limit", "message"),
    [
        ({"schedule": [{"limit_kw": -1}]}, "limit_kw"),
        ({"schedule": [{"limit_kw": 9}, *EVENINGS]}, "period 2 never applies"),
        ({"schedule": EVENINGS, "file": "limits.csv"}, "not both"),
    ],
)
def test_bad_keys_are_refused(grid_limit, message):
    with pytest.raises(InputError, match=message):
        loaded(grid_limit)


def test_a_limit_that_never_binds_gets_a_warning():
    notes = loaded({"schedule": [{"limit_kw": 15_000}]}).notes
    assert any("grid_limit is never below" in note for note in notes)


def test_it_is_forecast_from_the_past_week():
    scenario = loaded({"schedule": EVENINGS}, forecasts="past")
    friday = scenario.episodes()[0]
    # Of the weights 3, 1, 1, 1, 1, 1 and 2 on the last seven days, the weekend has 2.
    at_17 = friday.expected_grid_limit_kw(scenario.site, np.array(0), np.array(68))
    assert at_17 == pytest.approx(0.8 * 15 + 0.2 * 60)


def test_a_board_keeps_to_it_and_draws_it():
    scenario = loaded({"schedule": EVENINGS})
    with pytest.warns(UserWarning, match="a changing grid limit"):
        board = evaluate(scenario, ["llf", "pretrained"], split="all", workers=1)
    day = board.trajectory("llf", "2023-03-10")
    assert day["grid_limit_kw"].iloc[63:65].tolist() == [60, 15]
    assert (day["import_kw"] <= day["grid_limit_kw"] + 1e-6).all()
    lines = [one for axes in board.plot("llf", "2023-03-10").axes for one in axes.patches]
    drawn = next(one for one in lines if one.get_label() == "grid limit")
    assert set(drawn.get_data().values) == {15, 60}
