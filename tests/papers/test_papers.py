"""Both papers' tables, from the days of hand_boards.py."""

from dataclasses import replace
from datetime import timedelta
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
import pytest
from helpers.hand_boards import Scripted, monday, only_test, quarter_site, run_of, tuesday
from helpers.sites import episode_of
from pytest import approx

from sunport.leaderboard import evaluate
from sunport.leaderboard.report.tables import ReportTable
from sunport.papers import carpark, solve_times, station
from sunport.papers.reproduction import Reproduction, Section, saving_pct

SITE = quarter_site()
# Monday 10 September 2018 and Tuesday 2 October 2018, months that the paper prints.
SEPTEMBER, OCTOBER = -1939, -1917


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    for paper in (carpark, station):
        monkeypatch.setattr(paper, "embed", lambda figure: "")


def work_on(paper, out=None):
    return Reproduction(paper, out, 1, None, lambda *_: None)


@pytest.fixture(scope="module")
def pair():
    """Without PV, Monday's optimum costs 60 + 40, its fcfs 120 + 20 and Scripted 90."""
    policies = {"fcfs": "fcfs", "pv-first": "fcfs", "mpc-robust": Scripted}
    days = (only_test(SITE, monday(SEPTEMBER, kw), tuesday(OCTOBER)) for kw in (800, 0))
    return station._Boards(*(evaluate(one, policies, split="all", workers=1) for one in days))


def test_a_saving_keeps_its_sign_at_negative_costs():
    assert [saving_pct(3, 4), saving_pct(-5, -4), saving_pct(5, 4)] == [25, 25, -25]
    assert np.isnan(saving_pct(1, 0))


def test_the_station_papers_savings(pair):
    swapped = station._Boards(pair.without_pv, pair.with_pv)
    assert station._savings("paper-caltech", pair, swapped).table.lines == [
        # 120 for 240; and 100 for 140 in September, or with the boards swapped 40 for 70.
        ["Optimum against FCFS, no PV: 2018-10", "10.0", "50.0", "50.0"],
        ["Optimum against FCFS, no PV: mean of months", "12.0", "39.3", "46.4"],
        # 40 for 140, or 100 for 70.
        ["Optimum with PV against FCFS without: 2018-09", "19.2", "71.4", "-42.9"],
        ["Optimum with PV against FCFS without: mean of months", "n/a", "60.7", "3.6"],
        # 160 and 225 for 310, or 220 and 250 for 380.
        ["optimal against pv-first, with PV", "17.5", "48.4", "42.1"],
        ["mpc-robust against pv-first, with PV", "17.5", "27.4", "34.2"],
    ]
    assert station._savings("own", pair, None).table.lines[0][1:] == ["n/a", "39.3", "n/a"]


def test_a_month_without_a_saving_leaves_the_mean_unknown():
    days = only_test(SITE, tuesday(1), tuesday(40, prices=(0, 0)))
    board = evaluate(days, ["fcfs"], workers=1)
    assert station._savings("own", station._Boards(board, board), None).table.lines[0][2] == "n/a"


def test_the_station_papers_variants():
    keys = {"solar": "file", "site": {"pv_kwp": 16, "port_kw": 86}, "sessions": {"clock": "utc"}}
    assert station._by_wall_clock(station._no_pv(keys)) == {
        "solar": None,
        "site": {"pv_kwp": 0, "port_kw": 86},
        "sessions": {"clock": "wall"},
        "timezone": "Europe/Madrid",
    }


def test_the_station_papers_amounts(pair):
    assert station._euros("paper-caltech", pair).table.lines[:3] == [
        ["2018-04", "211.90", "n/a", "182.00", "n/a", "no"],
        ["2018-09", "3,278.50", "140.00", "2,651.15", "40.00", "yes"],
        ["2018-10", "3,252.41", "240.00", "2,925.64", "120.00", "no"],
    ]
    table = station._monthly_section(pair.with_pv).table
    assert table.header == ["Month", "optimal", "fcfs", "pv-first", "mpc-robust"]
    assert table.lines == [
        ["2018-09", "40.00", "70.00", "70.00", "65.00"],
        ["2018-10", "120.00", "240.00", "240.00", "160.00"],
        ["Total", "160.00", "310.00", "310.00", "225.00"],
        ["Unmet, kWh", "0.0", "0.0", "0.0", "150.0"],
    ]


def test_one_long_episode_is_split_into_its_months():
    record = episode_of([(0, 1, 10), (96, 97, 30)], np.full(192, 0.5), day=30)
    costs = station.monthly_costs(evaluate(only_test(SITE, record), [], workers=1))
    assert costs["optimal"].to_dict() == approx({"2024-01": 5, "2024-02": 15})


def test_the_training_budget(pair):
    rows = {"pv-first": pair.with_pv["fcfs"], "dqn-paper": pair.with_pv["mpc-robust"]}
    curve = [SimpleNamespace(train_cpu_s=seconds) for seconds in (1, 2, 3)]
    work = SimpleNamespace(score=lambda scenario, policies: rows)
    lines = station._training_budget(
        work, pair.with_pv.scenario, [run_of(0, curve)] * 5
    ).table.lines
    assert lines[0] == ["2", "13.23", "27.42", "2,866.06", "150.00", "3.00"]


def test_the_price_of_robustness(monkeypatch):
    # A car needs 100 kWh in each of 160 steps at 0.5: 8,000. A rise of 20% costs 40 an hour.
    week = episode_of([(0, 160, 16_000)], np.full(160, 0.5))
    empty = episode_of([], [1.0], day=7)
    weeks = only_test(quarter_site(port_kw=400), week, empty)
    monkeypatch.setattr(station, "load_variant", lambda *_: weeks)
    assert station._price_of_robustness("").table.lines == [
        ["0", "550.25", "8,000.00", "685.50", "9,200.00", "8,000.00"],
        ["15", "561.50", "8,000.00", "610.75", "9,200.00", "8,600.00"],
        ["30", "575.80", "8,000.00", "589.10", "9,200.00", "9,200.00"],
    ]


def test_the_solve_times(monkeypatch):
    ticks = accumulate([0, 0.02, 0, 0.003] * 93)
    monkeypatch.setattr(solve_times, "clock_s", lambda: next(ticks))
    for solver in ("solve_lp", "solve_directly"):
        monkeypatch.setattr(solve_times, solver, lambda problem: None)
    assert station._solve_times().table.lines[2] == ["50", "4,730.0", "20.0", "3.0"]


def test_the_car_park_papers_table():
    # The car wants 200 kWh. Uncoordinated, it takes them from the grid at once; the optimum waits
    # for 600 kW of PV, or 200 on the second day, and imports the rest.
    days = [
        episode_of([(0, 2, 200)], [1, 1], [0, pv_kw], day=day)
        for day, pv_kw in enumerate([600, 200])
    ]
    site = quarter_site(objective="exchange", grid_limit_kw=800, export_limit_kw=800)
    work = work_on("carpark")
    board = work.score(only_test(site, *days, kind="carpark"), ["uncoordinated"])
    table = carpark._table_three(board).table
    assert table.header[2:4] == ["2024-01-01", "Mean day"]
    assert table.lines[:7] == [
        ["Generation, kWh", "5,300", "150", "100", "55", "100", "145"],
        ["Import, uncoordinated, kWh", "5,536", "200", "200", "200", "200", "200"],
        ["Import, optimum, kWh", "1,398", "50", "100", "55", "100", "145"],
        ["Less import, %", "74.7", "75.0", "50.0", "27.5", "50.0", "72.5"],
        ["Renewable use, uncoordinated, %", "22.3", "0.0", "0.0", "0.0", "0.0", "0.0"],
        ["Renewable use, optimum, %", "100.0", "100.0", "100.0", "100.0", "100.0", "100.0"],
        ["Peak to valley, uncoordinated, kW", "475", "1,400", "1,200", "1,020", "1,200", "1,380"],
    ]
    assert not work.warnings
    assert "its true departure time" in next(iter(work.knowledge))


@pytest.mark.parametrize(("period_steps", "unit"), [(100, "day"), (192, "episode")])
def test_the_optimums_peak_to_valley_and_a_day_without_generation(period_steps, unit):
    # The car is gone after one step, so the optimum has no choice.
    day = episode_of([(0, 1, 100)], [1, 1], min_steps=2, period_steps=period_steps)
    scenario = only_test(quarter_site(objective="exchange"), day, kind="carpark")
    header, lines = carpark._table_three(
        work_on("carpark").score(scenario, ["uncoordinated"])
    ).table
    assert header[3] == f"Mean {unit}"
    assert [line[2] for line in lines] == ["0", "100", "100", "0.0", "n/a", "n/a", "400", "400"]


def test_a_reproduction_warns_of_overlap_once(tmp_path):
    first = episode_of([(0, 2, 300)], [1, 1])
    second = replace(first, start=first.start + timedelta(minutes=15))
    work = work_on("station", tmp_path)
    for _ in range(2):
        work.score(only_test(SITE, first, second), [])
    work.sections.append(Section("Title", "Text", ReportTable(["a"], [["12.34"]])))
    folder = work.write("")
    for name in ("results.md", "results.json", "report.html"):
        text = (folder / name).read_text(encoding="utf-8")
        assert text.count("Episodes overlap") == text.count("600.00 kW and 150.00 kWh") == 1
        assert "12.34" in text
