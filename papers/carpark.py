"""Reproduces Table III of the car park paper (Ma, Dai, Jiang, Kotter and Aslam) on our episodes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sunport.data import load_scenario
from sunport.leaderboard import Leaderboard
from sunport.leaderboard.report import plots
from sunport.leaderboard.report.tables import ReportTable
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.papers.reproduction import Reproduction, Section, saving_pct, table_line
from sunport.support.html_page import embed, plot_style

SCENARIOS = ("carpark-paper", "carpark")
_NAIVE = "uncoordinated"
_PAPER = {
    "Generation, kWh": 5300.0,  # implied by the table
    "Import, uncoordinated, kWh": 5536.0,
    "Import, optimum, kWh": 1398.0,
    "Less import, %": 74.7,
    "Renewable use, uncoordinated, %": 22.3,
    "Renewable use, optimum, %": 100.0,
    "Peak to valley, uncoordinated, kW": 475.0,
    "Peak to valley, optimum, kW": 57.6,
}


def reproduce(work: Reproduction, names: Sequence[str]) -> None:
    for scenario in [work.check(load_scenario(name)) for name in names]:
        work.sections.append(_table_three(work.score(scenario, [_NAIVE])))


def _figures(naive: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """The table's figures, in the order of `_PAPER`, for each line of the two frames."""
    columns = [
        best["generation_kwh"],
        naive["import_kwh"],
        best["import_kwh"],
        best["import_kwh"].combine(naive["import_kwh"], saving_pct),
        *(100 * one["renewable_used_kwh"] / one["generation_kwh"] for one in (naive, best)),
        *(one["peak_to_valley_kw"] for one in (naive, best)),
    ]
    return pd.DataFrame(dict(zip(_PAPER, columns, strict=True)))


def _table_three(board: Leaderboard) -> Section:
    scenario = board.scenario
    naive, best = (
        board.episodes[board.episodes["policy"] == name].reset_index().select_dtypes("float")
        for name in (_NAIVE, OPTIMAL)
    )
    daily = _figures(naive, best)
    year = _figures(naive.mean().to_frame().T, best.mean().to_frame().T)
    nearest = int(np.argmin(np.abs(daily["Generation, kWh"] - _PAPER["Generation, kWh"])))
    episode = scenario.episodes()[nearest]
    lines = []
    for label, published in _PAPER.items():
        percentiles = daily[label].quantile([0.05, 0.5, 0.95])
        cells = (published, daily[label].iloc[nearest], year[label].iloc[0], *percentiles)
        lines.append(table_line(label, cells, 1 if "%" in label else 0))
    images = {}
    with plot_style():
        for name in (_NAIVE, OPTIMAL):
            ledger = board._results[name][0][nearest].ledger
            figure = plots.power_flows(scenario.site, episode, ledger, name)
            images[f"{name} on {episode.name}"] = embed(figure)
    longest_hours = max(one.period_steps for one in scenario.episodes()) * scenario.site.step_hours
    unit = "day" if longest_hours < 48 else "episode"
    header = ["Figure", "Paper", episode.name, f"Mean {unit}"]
    return Section(
        f"{scenario.name}: Table III",
        f"The paper shows one 30-hour day. Of our {unit}s ({len(daily)}), {episode.name} has the "
        f"generation nearest to its own. The mean {unit}'s percentages are those of all {unit}s "
        "together.",
        ReportTable([*header, "5th percentile", "Median", "95th percentile"], lines),
        images,
    )
