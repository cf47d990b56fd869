"""A day's tables and pictures, regret by period, and printing, against hand_boards.py."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest
from helpers.hand_boards import (
    Scripted,
    board_of,
    monday,
    only_test,
    played,
    quarter_site,
    run_of,
    tuesday,
)
from helpers.sites import episode_of
from pytest import approx

from sunport import InputError
from sunport.leaderboard import evaluate
from sunport.leaderboard.report.calendar_tables import extra_cost_by, regret_by, shaded_cells
from sunport.leaderboard.report.day_plots import cars_side_by_side
from sunport.model import CarLimits
from sunport.oracles import optimum
from sunport.planning import Study
from sunport.support.text import file_name

SITE = quarter_site()


@pytest.fixture(scope="module")
def board():
    scenario = only_test(SITE, monday(), tuesday())
    return evaluate(scenario, {"mine": Scripted(), "fcfs": "fcfs"}, workers=1)


def test_a_trajectory(board):
    day = board.trajectory("mine", "2024-01-01")
    assert list(day.index.strftime("%d %H:%M")) == ["01 00:00", "01 00:15", "01 00:30", "01 00:45"]
    expected = {
        "price_per_kwh": [0.4, 0.4, 0.2, 0.2],
        "cars_kw": [200, 600, 200, 0],
        "pv_kw": [800, 0, 0, 0],
        "import_kw": [0, 600, 200, 0],
        "export_kw": [200, 0, 0, 0],
        "curtailed_kw": [400, 0, 0, 0],
        "cost": [-5, 60, 10, 0],
    }
    assert approx(np.array(list(expected.values()))) == day[list(expected)].to_numpy().T
    assert list(board.trajectory("optimal", date(2024, 1, 2))["import_kw"]) == approx([0, 600])
    assert board.trajectory("mine").equals(day)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"day": "2024-01-09"}, "The nearest is 2024-01-02"),
        ({"day": "02/01/2024"}, "is no date"),
        ({"day": 0}, "is no date"),
        ({"seed": 1}, "has no seed 1"),
        ({"policy": "mien"}, "Did you mean 'mine'"),
    ],
)
def test_what_was_not_played_is_refused(board, arguments, message):
    with pytest.raises(InputError, match=message):
        board.trajectory(**{"policy": "mine"} | arguments)


def long_board():
    """Nine days from Saturday's midnight in Madrid, whose clock goes forward on the Sunday.

    One car takes 4 kW in the last two steps of Saturday and the first of Sunday, at 1 a kWh.
    """
    episode = episode_of([(94, 97, 3), (200, 201, 0)], np.ones(864), min_steps=864)
    start = datetime(2024, 3, 29, 23, tzinfo=UTC)
    episode = replace(episode, start=start, timezone="Europe/Madrid")
    best = played(SITE, episode, [4, 4, 4, 0])
    return board_of(
        only_test(SITE, episode), [best], [best], a=[[played(SITE, episode, [4, 0, 0, 0])]]
    )


def test_a_long_episode_is_cut_into_local_days():
    board = long_board()
    saturday, sunday = (board.schedule("optimal", day) for day in ("2024-03-30", "2024-03-31"))
    assert (len(saturday), len(sunday), str(sunday.index[0])) == (
        96,
        92,
        "2024-03-31 00:00:00+01:00",
    )
    assert list(saturday.columns) == [0] and list(saturday[0].dropna()) == [4, 4]
    assert (sunday[0].iloc[0], sunday[0].count()) == (4, 1)
    assert list(board.schedule("optimal", "2024-04-01").columns) == [1]
    assert board.schedule("optimal", "2024-04-03").shape == (96, 0)
    assert board.plot("a", "2024-04-03")._repr_png_().startswith(b"\x89PNG")


def test_a_week_of_a_longer_episode_shows_cost_as_it_has_no_regret():
    board = long_board()
    arguments = SITE, board.scenario.episodes()
    assert regret_by("week", *arguments, board.episodes) is None
    extra = extra_cost_by("week", *arguments, board._results).loc["a"]
    assert extra.to_dict() == {"2024-W13": -2, "2024-W14": 0, "2024-W15": 0}
    # 2 kWh unmet at 2, less the 2 that they would have cost.
    assert regret_by("month", *arguments, board.episodes).loc["a"].to_dict() == {"2024-03 (1)": 2}


def test_regret_by_month_and_week():
    days = tuesday(1), tuesday(2), tuesday(30), tuesday(31)
    best, late = ([played(SITE, day, kw) for day in days] for kw in ([0, 600], [600, 0]))
    table = board_of(only_test(SITE, *days), late, best, a=[late, best]).episodes
    by_month = regret_by("month", SITE, days, table)
    assert by_month.loc["a"].to_dict() == approx({"2024-01 (3)": 180, "2024-02 (1)": 60})
    by_week = regret_by("week", SITE, days, table)
    assert by_week.loc["a"].to_dict() == approx({"2024-W01 (2)": 120, "2024-W05 (2)": 120})
    january, february = shaded_cells(by_month)["a"]
    assert (january.text, february.text) == ("180", "60.0")
    assert january.background == "#7f2704" != february.background  # the darkest of Oranges


def test_a_cars_bar_has_its_stay_its_power_and_its_shortfall():
    limits = CarLimits(np.array([800.0]), None, np.array([100.0]), np.array([50.0]))
    day = episode_of([(0.5, 3, 100)], [1, 1, 1], limits=limits)
    one = played(SITE, day, [200, -80, 120])
    axes = cars_side_by_side(SITE, day, slice(0, 3), {"a": one}).axes[0]
    (bars,) = axes.collections
    assert list(bars.get_array()) == [400, -80, 120]
    assert [path.vertices[0, 0] for path in bars.get_paths()] == [0.125, 0.25, 0.5]
    assert (bars.norm.vmin, bars.norm.vmax) == (-100, 800)
    assert axes.lines[0].get_label() == "1 left short, by 40.0 kWh"


def test_the_plot_sets_the_optimum_beside_the_policy(board):
    mine, best = (one for one in board.plot("mine", "2024-01-02").axes[4:6])
    assert list(mine.collections[0].get_array()) == approx([200, 400])
    assert list(best.collections[0].get_array()) == approx([0, 600])


def test_things_print_briefly(board):
    plan = optimum(SITE, monday())
    assert repr(monday()) == "Episode('2024-01-01', 1 car, 400 kWh, 4 steps)"
    assert repr(plan) == "Plan(objective=40.00, optimal, cost=40.00, unmet_kwh=0.00)"
    assert repr(plan.schedule) == "Schedule(1 car, 4 steps)"
    assert repr(board["fcfs"]) == (
        "Row('fcfs', 1 seed, objective=310.00, regret=150.00, unmet_kwh=0.0)"
    )
    assert " ".join(repr(board).splitlines()[6].split()) == "mine 525.00 228.12 -143.3 150.0 off"
    assert "<td>40.00</td>" in plan._repr_html_() and "<td>365.00</td>" in board._repr_html_()


def test_notebook_tables_keep_text_as_text():
    name = "<img src=x>"
    scenario = replace(only_test(SITE, replace(monday(), name=name)), name=name, notes=(name,))
    board = evaluate(scenario, {name: "fcfs"}, workers=1)
    run = run_of(0)
    vars(run.config).update(algorithm="dqn", action="site")
    vars(run.record).update(scenario=name, generated_data=False, failure=None, finished=True)
    study = Study({"kind": "siting", "notes": [name]}, [name], dict)
    for thing in (board, board[name], scenario, scenario.episodes()[0], run, study):
        assert "&lt;img src=x&gt;" in thing._repr_html_() and "<img" not in thing._repr_html_()


def test_long_names_give_short_and_distinct_folders():
    first, second = (file_name("a/" * 100 + middle + "b" * 200) for middle in "12")
    assert first != second and len(first) == 120 and "/" not in first
