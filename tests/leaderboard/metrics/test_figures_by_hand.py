"""Every figure that a leaderboard publishes, against the sums in hand_boards.py."""

import json
from dataclasses import asdict, replace
from datetime import UTC, datetime
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers.hand_boards import Scripted, board_of, monday, only_test, played, quarter_site, tuesday
from helpers.sites import episode_of
from pytest import approx
from threadpoolctl import threadpool_info, threadpool_limits

from sunport import SunportError
from sunport.envs import ObservationPolicy, Policy
from sunport.leaderboard import evaluate
from sunport.leaderboard.metrics.periods import blocks, daily_costs
from sunport.leaderboard.report import page, plots, tables
from sunport.leaderboard.scoring import timing
from sunport.model import Battery

SITE = quarter_site()


@pytest.fixture
def clock(monkeypatch):
    """Only policies move it."""
    now_s = [0.0]
    monkeypatch.setattr(timing, "clock_s", lambda: now_s[0])
    return now_s


@pytest.fixture
def board(clock):
    class Slow(Scripted):
        def act(self, view):
            clock[0] += 0.001 * (1 + view.step)
            return super().act(view)

    days = only_test(SITE, monday(capped_kwh=7.0), tuesday())
    return evaluate(days, {"mine": Slow, "fcfs": "fcfs"}, workers=1)


def test_a_row(board):
    assert [row.policy for row in board.rows] == ["optimal", "fcfs", "mine"]
    assert asdict(board["mine"]) == {
        "policy": "mine",
        "bound": False,
        "deadline_guard": False,
        "seeds": 1,
        "objective": approx(365 + 160),
        "cost": approx(65 + 160),
        "unmet_kwh": approx(150),
        "regret": approx(325 + 40),
        "regret_interval": None,
        "regret_pct": approx(100 * 365 / 160),
        "regret_pct_interval": None,
        "gap_closed_pct": approx(100 * (310 - 525) / (310 - 160)),
        "worst_5pct_regret": approx(325),
        "tied_with_next": False,
        "peak_import_kw": approx(600),
        "peak_to_valley_kw": approx((800 + 200) / 2),
        "import_kwh": approx(200 + 150),
        "export_kwh": approx(50),
        "curtailed_kwh": approx(100),
        "renewable_use_pct": approx(25),
        "battery_shortfall_kwh": 0,
        "gated_pct": approx(100 / 6),
        "decision_ms": approx((1 + 2 + 3 + 4 + 1 + 2) / 6),
        "runs": (),
        "flags": (),
        "batched_decision_ms": approx(13 / 6),
        "demand_charge": 0,
        "wear": 0,
        "carbon_kg": None,
        "discharged_kwh": 0,
        "circuits": (),
        "weeks_won": None,
        "weeks_lost": None,
    }
    best, naive, _ = board.rows
    assert (best.objective, best.bound, best.gap_closed_pct) == approx((160, True, 100))
    assert (naive.objective, naive.gap_closed_pct) == approx((310, 0))
    assert (best.tied_with_next, naive.tied_with_next) == (False, True)


def test_the_lines_of_episodes_csv(board):
    lines = pd.read_csv(StringIO(tables.csv(board.episodes))).query("policy == 'mine'")
    assert lines.pop("seed").isna().all() and (lines.pop("decision_s") >= 0).all()
    assert lines.to_dict("list") == {
        "policy": ["mine", "mine"],
        "episode": ["2024-01-01", "2024-01-02"],
        "regret": approx([325, 40]),
        "objective": approx([365, 160]),
        "cost": approx([65, 160]),
        "unmet_kwh": approx([150, 0]),
        "cars": [1, 1],
        "demand_kwh": [400, 150],
        "capped_kwh": [7, 0],
        "peak_import_kw": approx([600, 400]),
        "peak_to_valley_kw": approx([800, 200]),
        "import_kwh": approx([200, 150]),
        "export_kwh": approx([50, 0]),
        "curtailed_kwh": approx([100, 0]),
        "generation_kwh": [200, 0],
        "renewable_used_kwh": approx([50, 0]),
        "battery_shortfall_kwh": [0, 0],
        "ramp_excess_kw": [0, 0],
        "unproven_gap": [0, 0],
        "steps": [4, 2],
        "gated_steps": [1, 0],
    }
    frame = pd.DataFrame({"policy": ["=1", "a"], "cost": [1 / 3, 2]})
    assert tables.csv(frame) == "policy,cost\n'=1,0.3333333333\na,2\n"


def cells(table, line):
    return dict(zip(table.header, table.lines[line], strict=True))


def test_the_tables_cells(board):
    ranking = tables.ranking(board.scenario, board.rows)
    assert cells(ranking, 2) == {
        "Policy": "mine",
        "Objective, EUR": "525.00",
        "Regret, EUR": "365.00",
        "Regret, %": f"{board['mine'].regret_pct:.2f}",  # 228.125, on the edge of rounding
        "95% interval, %": "n/a",
        "Gap closed, %": "-143.3",
        "Worst 5%, EUR": "325.00",
        "Unmet, kWh": "150.0",
        "Guard": "off",
        "Won : lost": "",
        "ms per decision": "2.17",
        "ms in a batch": "2.17",
    }
    assert "|".join(ranking.lines[0]) == "optimal (bound)|160.00|0.00|0.00||100.0|0.00|0.0||||"
    assert ranking.lines[1][:4] == ["fcfs ≈", "310.00", "150.00", "93.75"]
    energy = tables.energy(board.scenario, board.rows)
    assert cells(energy, 2) == {
        "Policy": "mine",
        "Cost, EUR": "225.00",
        "Import, kWh": "350",
        "Export, kWh": "50",
        "Curtailed, kWh": "100",
        "Renewable use, %": "25.0",
        "Peak import, kW": "600.0",
        "Peak to valley, kW": "500.0",
        "Gate stepped in, %": "16.7",
    }
    assert energy.lines[0][-1] == ""
    times = {"decision_ms": 1234.5, "batched_decision_ms": 0.012345}
    marked = replace(board["mine"], seeds=2, flags=("x",), deadline_guard=True, **times)
    line = tables.ranking(board.scenario, [marked]).lines[0]
    assert [line[0], *line[-4:]] == ["mine (2 seeds) †", "on", "", "1,234", "0.0123"]
    exchange = replace(board.scenario, site=quarter_site(objective="exchange"))
    assert cells(tables.ranking(exchange, board.rows), 2)["Objective, kWh"] == "525"
    assert [tables.number(x, 1) for x in (-0.01, None, np.nan, np.inf)] == ["0.0", *["n/a"] * 3]


def test_every_file_has_the_figures_and_says_that_one_week_is_too_few(board, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "embed", lambda figure: "")
    folder = board.write(tmp_path)
    for name in ("leaderboard.md", "leaderboard.tex", "report.html"):
        text = (folder / name).read_text(encoding="utf-8")
        assert "2 episodes, 2 cars, 550 kWh of demand" in text and "525.00" in text
        assert "Too few weeks to tell: these figures cover 2 days in 1 calendar week," in text
        assert "with 95% intervals" not in text
    stored = json.loads((folder / "leaderboard.json").read_text())
    counts = ("format_version", "episodes", "blocks", "block", "unproven_gap", "overlaps")
    assert [stored[key] for key in counts] == [2, 2, 1, "week", 0, []]
    assert stored["rows"][2]["objective"] == approx(525)


def seven_weeks(cheap):
    """Scripted buys 50 kWh too early, so its regrets are 1, 1, 1, 1, 1, 1 and 8."""
    days = [
        tuesday(1 + 7 * week, (cheap + regret / 50, cheap))
        for week, regret in enumerate([1] * 6 + [8])
    ]
    return evaluate(only_test(SITE, *days), {"a": Scripted, "b": Scripted, "c": "fcfs"}, workers=1)


def test_the_intervals_of_a_board():
    # test_statistics.py works these ends out. The optimum is 7 x 150 x 0.4 = 420.
    board = seven_weeks(0.4)
    assert board["a"].regret_interval == approx((4.064, 60.133), abs=1e-3)
    assert board["a"].regret_pct_interval == approx((0.968, 14.317), abs=1e-3)
    assert cells(tables.ranking(board.scenario, board.rows), 1)["95% interval, %"] == "1.0 to 14.3"
    assert not board.warnings
    look = plots.looks(["a", "b", "c"])
    bar, point = plots.regret_against(board.rows, look, "cost", "", "").axes[0].lines[:2]
    assert bar.get_ydata() == approx([0.968, 14.317], abs=1e-3)
    assert point.get_xydata()[0] == approx([434, 100 * 14 / 420])

    free = seven_weeks(0.0)
    assert (free["a"].regret_pct, free["a"].regret_pct_interval) == (None, None)
    assert cells(tables.ranking(free.scenario, free.rows), 1)["95% interval, EUR"] == "4.1 to 60.1"


def test_rows_tie_by_their_paired_weeks():
    days = [tuesday(day) for day in range(1, 50, 7)]
    policies = {"best": "mpc", "a": Scripted, "b": Scripted, "c": "fcfs"}
    board = evaluate(only_test(SITE, *days), policies, workers=1)
    assert [row.policy for row in board.rows] == ["optimal", *policies]
    assert [row.tied_with_next for row in board.rows] == [True, False, True, False, False]


def test_seeds_are_averaged():
    days = [tuesday(1), tuesday(2)]

    def plays(*powers_kw, **more):
        return [played(SITE, day, kw, **more) for day, kw in zip(days, powers_kw, strict=True)]

    best, naive = plays([0, 600], [0, 600], decision_s=0.5), plays([600, 0], [600, 0])
    # The first seed costs 160 and 180; the second 240 and 40 + 2 x 100 unmet.
    seeds = [plays([200, 400], [300, 300], gated_steps=1), plays([600, 0], [0, 200])]
    board = board_of(only_test(SITE, *days), naive, best, agent=seeds, alone=seeds[:1])
    row = board["agent"]
    assert (row.seeds, row.runs) == (2, ("run0", "run1"))
    assert (row.objective, row.cost, row.unmet_kwh, row.regret) == approx((410, 310, 50, 170))
    assert (row.worst_5pct_regret, row.gated_pct) == approx(((60 + 120) / 2, 25))
    assert (row.peak_import_kw, row.peak_to_valley_kw) == approx(((400 + 600) / 2, 1000 / 4))
    assert (row.import_kwh, row.renewable_use_pct) == (approx(250), None)
    assert (board["optimal"].decision_ms, board["optimal"].batched_decision_ms) == (250, 250)
    assert list(board.episodes.query("policy == 'agent'")["seed"]) == [0, 0, 1, 1]
    assert list(daily_costs(SITE, days, seeds)["cost"]) == approx([200, 110])
    assert "Too few seeds to tell for alone: with one seed" in repr(board)
    assert "Too few seeds to tell much for agent:" in repr(board)
    assert "seeds to" not in repr(board_of(board.scenario, naive, best, agent=seeds * 2))
    with pytest.raises(SunportError, match="agent beats the optimum on 2024-01-02 by 80"):
        board_of(board.scenario, naive, naive, agent=seeds)


@pytest.mark.parametrize(
    ("prices", "regret_pct"), [((1.6, 0.001), None), ((1.6, 0.002), 79_900), ((0.002, 0.001), 100)]
)
def test_an_optimum_under_a_thousandth_of_the_naive_objective_cannot_divide(prices, regret_pct):
    day = tuesday(prices=prices)
    naive, best = [played(SITE, day, [600, 0])], [played(SITE, day, [0, 600])]
    board = board_of(only_test(SITE, day), naive, best, agent=[naive])
    assert board["agent"].regret_pct == approx(regret_pct)


def test_spilt_generation_is_not_used_and_a_solvers_rounding_is_no_regret():
    # At a negative price the site spills all of its PV, and is paid for the car's 100 kWh.
    day = episode_of([(0, 1, 100)], [-1], [2])
    best = played(SITE, day, [400])
    near = replace(best, unproven_gap=0.0005)
    row = board_of(only_test(SITE, day), [best], [best], agent=[[near]])["agent"]
    assert (row.cost, row.curtailed_kwh, row.renewable_use_pct, row.regret) == (-100, 0.5, 0, 0)


def test_a_battery_a_ramp_and_an_unproven_optimum():
    battery = Battery(capacity_kwh=200, power_kw=200, efficiency=1)
    site = quarter_site(battery=battery, grid_ramp_kw=100, ramp_penalty_per_kw=0.01)
    day = episode_of([(0, 2, 50)], [1.6, 0.8], [300, 0])
    # PV gives the car 100 kW and the battery 40, and 160 are sold. Then the battery gives 200:
    # 100 to the car and 100 sold. It ends 40 kWh short, and the net load moves by 60 kW.
    drained = played(site, day, [100, 100], [40, -200])
    # The net load goes from -100 to 0, which is free, and in the last from -300 to 200.
    best, late = played(site, day, [200, 0], unproven_gap=1.5), played(site, day, [0, 200])
    board = board_of(only_test(site, day), [late], [best], drained=[[drained]], late=[[late]])
    row = board["drained"]
    assert (row.battery_shortfall_kwh, row.export_kwh, row.cost) == approx((40, 65, -6.5))
    assert (row.objective, row.renewable_use_pct) == approx((73.5, 100 * 140 / 300))
    assert (board["optimal"].objective, row.regret, row.regret_pct) == approx((-4, 77.5, 1937.5))
    assert list(board.episodes["ramp_excess_kw"]) == approx([0, 0, 400])
    assert list(board.episodes["unproven_gap"]) == [1.5, 0, 0]
    assert cells(tables.energy(board.scenario, board.rows), 2)["Battery short, kWh"] == "40.0"
    assert "On 1 of 1 episode " in repr(board) and "1.50 EUR above the bound" in repr(board)
    flows = plots.power_flows(site, day, drained.ledger, "")
    tops = {patch.get_label(): list(patch.get_data().values) for patch in flows.axes[0].patches}
    assert (tops["PV"], tops["import"], tops["cars"]) == ([300, 0], [300, 200], [-100, -100])
    assert (tops["charge"], tops["curtailed"]) == ([-140, -100], [-300, -200])
    assert flows.axes[1].lines[0].get_xydata().tolist() == [[0.25, approx(55)], [0.5, 30]]


def test_agents_are_timed_alone_and_in_a_batch(clock):
    class Agent(ObservationPolicy):
        def act(self, observations):
            clock[0] += 0.008 + 0.001 * len(observations)
            return np.zeros((len(observations), 1), np.float32)

    days = only_test(SITE, *(tuesday(day) for day in range(16)))
    _, of_class, of_object = evaluate(days, [Agent, Agent()], workers=1).rows
    for row in (of_class, of_object):
        assert (row.decision_ms, row.batched_decision_ms) == approx((9, 8 / 16 + 1))


def test_the_timed_sample_spans_demand_and_a_long_episode_is_timed_for_a_week(clock):
    days = [episode_of([(0, 2, kwh)], [1, 1], period_steps=96) for kwh in range(21, 0, -1)]
    sample = timing.timed_episodes(days, 96)
    assert [day.cars.demand_kwh[0] for day in sample] == [2, 5, 8, 11, 14, 17, 20]
    months = [replace(day, period_steps=30 * 96) for day in days]
    assert timing.timed_episodes(months, 96) == [months[10]]

    class Tiring(Policy):
        def act(self, view):
            clock[0] += 0.001 * view.step
            return view.due_kw

    long = episode_of([(0, 700, 1)], np.ones(700))
    assert timing.time_policy(Tiring, only_test(SITE, long), [long]).decision_ms == approx(671 / 2)


def test_the_plotted_costs(board):
    days = board.scenario.episodes()
    costs = {name: daily_costs(SITE, days, seeds) for name, seeds in board._results.items()}
    assert list(costs["mine"]["cost"]) == approx([65, 160])
    look = plots.looks(list(costs))
    months = plots.monthly_costs(costs, look, "").axes[0]
    assert [line.get_ydata()[0] for line in months.lines] == approx([160, 310, 225])
    boxes = plots.weekly_costs(costs, look, "").axes[0].patches
    assert [box.get_path().vertices[0, 0] for box in boxes] == approx([160, 310, 225])


def from_noon(start, steps, period_steps):
    """One kWh at 1 a kWh in every step."""
    episode = episode_of([(0, steps, steps)], np.ones(steps), period_steps=period_steps)
    episode = replace(episode, start=start, timezone="Europe/Madrid")
    return episode, played(SITE, episode, np.full(steps, 4))


def test_a_day_from_noon_keeps_its_date_and_its_hours():
    # Sunday 31 December 2023, 12:00 in Madrid: its last hours lie in another week and year.
    start = datetime(2023, 12, 31, 11, tzinfo=UTC)
    day, schedule = from_noon(start, 100, 96)
    assert daily_costs(SITE, [day], [[schedule]]).to_numpy().tolist() == [
        [100, "2023-12", "2023-52"]
    ]
    record, schedule = from_noon(start, 200, 192)
    assert daily_costs(SITE, [record], [[schedule]]).to_numpy().tolist() == [
        [96, "2023-12", "2023-52"],
        [104, "2024-01", "2024-01"],
    ]
    look = plots.looks([])["optimal"]
    plot = plots.power_against_price(SITE, record, schedule.ledger, schedule.ledger, look, "")
    assert plot.axes[0].get_xlim() == (12, 12 + 32)
    # Its first step is the last of a date, and its second day is one step long.
    late, schedule = from_noon(datetime(2023, 12, 31, 22, 45, tzinfo=UTC), 98, 97)
    by_month = daily_costs(SITE, [late], [[schedule]]).groupby("month")["cost"].sum()
    assert by_month.to_dict() == {"2023-12": 96, "2024-01": 2}
    # The clock goes back half an hour after this start, at 02:30.
    day, schedule = from_noon(datetime(2023, 10, 29, 0, 30, tzinfo=UTC), 100, 100)
    assert list(daily_costs(SITE, [day], [[schedule]]).index) == [pd.Timestamp("2023-10-29")]


def test_blocks_are_local_weeks_or_long_episodes():
    # Midnight in UTC is the evening before in New York.
    days = [tuesday(day, timezone="America/New_York", period_steps=96) for day in (0, 1, 7, 8, 365)]
    numbers, name = blocks(SITE, days)
    assert (list(numbers), name) == ([0, 1, 1, 2, 3], "week")
    numbers, name = blocks(SITE, [tuesday(1), tuesday(2, period_steps=167 * 4)])
    assert (list(numbers), name) == ([0, 1], "episode")


def test_matrix_products_are_timed_on_one_thread():
    threads = []

    class Counting(Scripted):
        def act(self, view):
            pools = threadpool_info()
            threads.append({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})
            return super().act(view)

    days = only_test(SITE, monday())
    with threadpool_limits(2, "blas"):
        timing.time_policy(Counting, days, days.episodes())
    if not threads[0]:
        pytest.skip("This NumPy's BLAS has no pool of threads.")
    assert threads[-1] == {1}


def test_a_short_learning_curve_has_plain_step_labels():
    curve = [SimpleNamespace(steps=n, validation_objective=1.0) for n in (20_000, 400_000)]
    run = SimpleNamespace(record=SimpleNamespace(curve=curve))
    look = {"dqn": SimpleNamespace(colour="black", label="dqn")}
    (axes,) = plots.learning_curves({"dqn": [run]}, look, "EUR").axes
    assert {"30k", "100k", "300k"} <= {one.get_text() for one in axes.get_xticklabels()}
    axes.set_xlim(20_000, 90_000)
    assert not any("$" in one.get_text() for one in axes.get_xticklabels(which="both"))
