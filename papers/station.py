"""Reproduces the station paper: Nguyen, Pham and Do (Energies 18, 5416, 2025) and its preprint."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sunport.agents import Run, load_run
from sunport.agents.training.config import load_agent_config
from sunport.agents.training.many_runs import train_all
from sunport.agents.training.single_run import create_run, folder_name
from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.loading import load_variant
from sunport.leaderboard import Leaderboard
from sunport.leaderboard.metrics.day_tables import busy_episode
from sunport.leaderboard.metrics.periods import daily_costs
from sunport.leaderboard.report import plots
from sunport.leaderboard.report.tables import ReportTable
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.oracles import robust_optimum
from sunport.papers.reproduction import Reproduction, Section, saving_pct, table_line
from sunport.papers.solve_times import solve_seconds
from sunport.support.errors import SunportError
from sunport.support.html_page import embed, plot_style

SCENARIOS = ("paper-caltech", "paper-jpl")
_POLICIES = ("fcfs", "pv-first", "price-first", "mpc", "mpc-robust")
_DQN, _DQN_EPISODES = "dqn-paper", 5

# The papers' figures. Savings are in percent, by month or over all months.
_SAVINGS_WITHOUT_PV = {
    "paper-caltech": {"2018-04": 14.1, "2018-10": 10.0, "mean": 12.0},
    "paper-jpl": {"2019-12": 19.2, "mean": 12.7},
}
_SAVINGS_WITH_PV = {
    "paper-caltech": {"2018-09": 19.2, "2019-12": 31.8},
    "paper-jpl": {"2019-06": 10.8, "2019-12": 21.9},
}
_SAVINGS_AGAINST = {"paper-caltech": {"pv-first": 17.5, "price-first": 17.5, _DQN: 12.2}}
# Euros in a month: FCFS without PV, then the optimum, and whether the optimum has PV.
_EUROS = {
    "paper-caltech": {
        "2018-04": (211.90, 182.00, False),
        "2018-09": (3278.50, 2651.15, True),
        "2018-10": (3252.41, 2925.64, False),
        "2019-12": (531.01, 362.16, True),
    },
    "paper-jpl": {"2019-06": (2069.44, 1846.06, True), "2019-12": (1904.11, 1488.18, True)},
}
# Table 2: the nominal and the worst-case cost, by the budget in hours.
_ROBUST_COSTS = {0: (550.25, 685.50), 15: (561.50, 610.75), 30: (575.80, 589.10)}
_WEEK_CARS = 215
_SOLVE_SECONDS = {10: 0.52, 25: 1.85, 50: 4.73}  # Table 3, by the number of cars
# Table A1: the saving in percent and the unmet kWh, by the number of training episodes.
_DQN_BY_EPISODES = {
    2: (13.23, 2866.06),
    5: (4.75, 894.81),
    10: (3.54, 686.62),
    15: (0.59, 97.87),
    20: (0.22, 2.09),
}
# How far prices may rise. This is our choice, since the paper gives no bound.
_DEVIATION_SHARE = 0.2


@dataclass(frozen=True)
class _Boards:
    with_pv: Leaderboard
    without_pv: Leaderboard


def _no_pv(values: dict[str, Any]) -> dict[str, Any]:
    return values | {"solar": None, "site": values["site"] | {"pv_kwp": 0}}


def _by_wall_clock(values: dict[str, Any]) -> dict[str, Any]:
    """Move the cars to the same clock hours of the Spanish day, instead of the same UTC time."""
    return values | {
        "timezone": "Europe/Madrid",
        "sessions": values["sessions"] | {"clock": "wall"},
    }


def reproduce(work: Reproduction, names: Sequence[str]) -> None:
    scenarios = [work.check(load_scenario(name)) for name in names]
    for index, (name, scenario) in enumerate(zip(names, scenarios, strict=True)):
        no_pv = load_variant(name, "-no-pv", _no_pv)
        budgets = [_DQN_EPISODES] if index else list(_DQN_BY_EPISODES)
        *runs, no_pv_run = _train(
            work, name, [(scenario, n) for n in budgets] + [(no_pv, _DQN_EPISODES)]
        )
        utc = _Boards(
            work.score(scenario, [*_POLICIES, runs[budgets.index(_DQN_EPISODES)]]),
            work.score(no_pv, [*_POLICIES, no_pv_run]),
        )
        wall = None
        if name in SCENARIOS:
            moved = load_variant(name, "-wall", _by_wall_clock)
            moved_no_pv = load_variant(name, "-wall-no-pv", lambda v: _by_wall_clock(_no_pv(v)))
            wall = _Boards(
                work.score(moved, ["pv-first", "price-first"]), work.score(moved_no_pv, ["fcfs"])
            )
        work.sections.append(_savings(scenario.name, utc, wall))
        work.sections += [_euros(name, utc)] if name in _EUROS else []
        work.sections += [_monthly_section(board) for board in (utc.with_pv, utc.without_pv)]
        if index == 0:
            work.sections.append(_training_budget(work, scenario, runs))
            work.sections.append(_price_of_robustness(name))
    work.sections.append(_solve_times())


def _train(work: Reproduction, source: str, wanted: list[tuple[Scenario, int]]) -> list[Run]:
    jobs = {}
    for scenario, episodes in wanted:
        config = load_agent_config(_DQN, {"scenario": source, "episodes": episodes})
        folder = work.folder / "runs" / f"{scenario.name}-{episodes}-{folder_name(_DQN, 0)}"
        jobs[create_run(_DQN, config, scenario, folder)] = scenario
    for done, (folder, failure) in enumerate(train_all(jobs, work.workers, work.scheduler), 1):
        if failure:
            raise SunportError(f"{folder} failed: {failure.message}")
        work.progress(done, len(jobs), "training the paper's DQN")
    return [load_run(folder) for folder in jobs]


def _daily_costs(board: Leaderboard) -> dict[str, pd.DataFrame]:
    site, episodes = board.scenario.site, board.scenario.episodes(board.split)
    return {name: daily_costs(site, episodes, seeds) for name, seeds in board._results.items()}


def monthly_costs(board: Leaderboard) -> pd.DataFrame:
    """Energy cost by month, with a column for each policy."""
    by_day = _daily_costs(board)
    return pd.DataFrame({name: by_day[name].groupby("month")["cost"].sum() for name in by_day})


def _our_savings(name: str, boards: _Boards) -> dict[str, tuple[float | None, float]]:
    """Each comparison's published saving and ours."""
    with_pv, without_pv = monthly_costs(boards.with_pv), monthly_costs(boards.without_pv)
    savings: dict[str, tuple[float | None, float]] = {}
    for label, costs, published in (
        ("Optimum against FCFS, no PV", without_pv, _SAVINGS_WITHOUT_PV),
        ("Optimum with PV against FCFS without", with_pv, _SAVINGS_WITH_PV),
    ):
        by_month = costs[OPTIMAL].combine(without_pv["fcfs"].reindex(costs.index), saving_pct)
        by_month["mean"] = by_month.mean(skipna=False)
        for month in dict.fromkeys([*published.get(name, {}), "mean"]):
            if month in by_month:
                when = "mean of months" if month == "mean" else month
                savings[f"{label}: {when}"] = published.get(name, {}).get(month), by_month[month]
    total = with_pv.sum()
    for ours in (OPTIMAL, "mpc-robust"):
        for other in ("pv-first", "price-first", _DQN):
            if ours in total and other in total:
                paper = _SAVINGS_AGAINST.get(name, {}).get(other)
                saving = saving_pct(total[ours], total[other])
                savings[f"{ours} against {other}, with PV"] = paper, saving
    return savings


def _savings(name: str, utc: _Boards, wall: _Boards | None) -> Section:
    by_wall_clock = _our_savings(name, wall) if wall else {}
    lines = []
    for label, (paper, ours) in _our_savings(name, utc).items():
        moved = by_wall_clock[label][1] if label in by_wall_clock else None
        lines.append(table_line(label, (paper, ours, moved), 1))
    return Section(
        f"{name}: savings in energy cost",
        "The paper seems to join Californian cars to Spanish prices by UTC. The last column moves "
        "the same cars to the same hours of the Spanish day. The paper compares its robust MPC "
        "with one greedy rule and describes two, so its figure stands beside each. "
        "The DQN has one seed, which is too few to tell what training again would give.",
        ReportTable(["Comparison", "Paper, %", "Ours, %", "Ours by wall clock, %"], lines),
    )


def _euros(name: str, boards: _Boards) -> Section:
    costs = {True: monthly_costs(boards.with_pv), False: monthly_costs(boards.without_pv)}
    lines = []
    for month, (fcfs, best, pv) in _EUROS[name].items():
        ours = (costs[False]["fcfs"].get(month), costs[pv][OPTIMAL].get(month))
        lines.append([*table_line(month, (fcfs, ours[0], best, ours[1]), 2), "yes" if pv else "no"])
    header = ["Month", "FCFS, paper", "FCFS, ours", "Optimum, paper", "Optimum, ours", "With PV"]
    return Section(
        f"{name}: the amounts that the preprint prints, EUR",
        "FCFS has no PV here. The last column says whether the optimum has.",
        ReportTable(header, lines),
    )


def _monthly_section(board: Leaderboard) -> Section:
    scenario, costs = board.scenario, monthly_costs(board)
    policies, episodes, currency = list(costs.columns), scenario.episodes(), scenario.currency
    lines = [table_line(month, row, 2) for month, row in costs.iterrows()]
    lines.append(table_line("Total", [board[policy].cost for policy in policies], 2))
    lines.append(table_line("Unmet, kWh", [board[policy].unmet_kwh for policy in policies], 1))
    look, shown = plots.looks(policies), busy_episode(episodes)
    by_day, day = _daily_costs(board), episodes[shown]
    ledgers = {name: board._results[name][0][shown].ledger for name in policies}
    with plot_style():
        images = {
            "Monthly costs (the paper's Figure 2)": embed(
                plots.monthly_costs(by_day, look, currency)
            ),
            "Weekly costs (its Figure 3)": embed(plots.weekly_costs(by_day, look, currency)),
        }
        for name in ("fcfs", "mpc-robust"):
            figure = plots.power_against_price(
                scenario.site, day, ledgers[name], ledgers[OPTIMAL], look[name], currency
            )
            images[f"A day of {name} against the price (its Figure 4)"] = embed(figure)
    return Section(
        f"{scenario.name}: monthly energy cost, {currency}",
        "Every month is scored, as in the paper, so the DQN has trained on some of them. "
        "A policy that leaves energy unmet pays less for the rest.",
        ReportTable(["Month", *policies], lines),
        images,
    )


def _training_budget(work: Reproduction, scenario: Scenario, runs: list[Run]) -> Section:
    lines = []
    for (episodes, (saving, deficit_kwh)), run in zip(_DQN_BY_EPISODES.items(), runs, strict=True):
        board = work.score(scenario, ["pv-first", run])
        ours = saving_pct(board[_DQN].cost, board["pv-first"].cost)
        train_s = run.record.curve[-1].train_cpu_s
        cells = (saving, ours, deficit_kwh, board[_DQN].unmet_kwh, train_s)
        lines.append(table_line(episodes, cells, 2))
    header = [
        "Episodes",
        "Saving, paper, %",
        "Saving, ours, %",
        "Unmet, paper, kWh",
        "Unmet, ours, kWh",
        "Training, s",
    ]
    return Section(
        f"{scenario.name}: the DQN's training budget (Table A1)",
        "Savings are against pv-first, with one seed. Ours cover the whole record; the paper does "
        "not say which period its own cover.",
        ReportTable(header, lines),
    )


def _price_of_robustness(name: str) -> Section:
    weeks = load_variant(
        name, "", lambda values: values | {"episode": "week", "horizon_hours": None}
    )
    week = min(weeks.episodes(), key=lambda episode: abs(len(episode.cars) - _WEEK_CARS))
    deviation, lines = _DEVIATION_SHARE * np.abs(week.price_per_kwh), []
    for budget_hours, published in _ROBUST_COSTS.items():
        plan = robust_optimum(weeks.site, week, deviation, budget_hours)
        nominal = plan.objective - plan.worst_case_extra(deviation, budget_hours)
        worst = nominal + plan.worst_case_extra(deviation, max(_ROBUST_COSTS))
        cells = (published[0], nominal, published[1], worst, plan.objective)
        lines.append(table_line(budget_hours, cells, 2))
    header = [
        "Gamma, h",
        "Nominal, paper",
        "Nominal, ours",
        "Worst case, paper",
        "Worst case at 30 h, ours",
        "Own robust objective, ours",
    ]
    return Section(
        f"{weeks.name}: the price of robustness (Table 2), {weeks.currency}",
        f"The week of {week.name}, whose {len(week.cars)} cars are nearest to the paper's "
        f"{_WEEK_CARS}. Prices may rise by {_DEVIATION_SHARE:.0%}, a bound that the paper does "
        "not give. The worst case falls with Gamma only against one fixed set of prices; each "
        "plan's own robust objective rises.",
        ReportTable(header, lines),
    )


def _solve_times() -> Section:
    lines = [
        table_line(cars, [1000 * seconds for seconds in (published, *solve_seconds(cars))], 1)
        for cars, published in _SOLVE_SECONDS.items()
    ]
    return Section(
        "Solve time (Table 3)",
        "One robust LP over 24 hourly steps, as a median over generated cars. The paper used "
        "Gurobi on a laptop.",
        ReportTable(["Cars", "Paper, ms", "CVXPY, ms", "HiGHS directly, ms"], lines),
    )
