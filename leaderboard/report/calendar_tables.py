"""The report's shaded tables of each policy's regret by month and by week."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import SymLogNorm, to_hex

from sunport.data import Scenario
from sunport.leaderboard.metrics.objective_terms import plotted_cost_in_words
from sunport.leaderboard.metrics.periods import daily_costs
from sunport.leaderboard.report.tables import number, objective_unit
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.scoring.playing import Results
from sunport.model import Episode, Site

# Each period's date format, and its greatest length in hours, with one for daylight saving.
_PERIODS = {"month": ("%Y-%m", 31 * 24 + 1), "week": ("%G-W%V", 7 * 24 + 1)}


class CalendarCell(NamedTuple):
    text: str
    background: str
    is_dark: bool


def shaded_calendars(
    scenario: Scenario, episodes: Sequence[Episode], by_episode: pd.DataFrame, results: Results
) -> dict[str, tuple[list[str], dict[str, list[CalendarCell]]]]:
    """Regret by month and by week: for each caption, the periods and each policy's cells."""
    found = {}
    for period in ("month", "week") if by_episode["policy"].nunique() > 1 else ():
        table = regret_by(period, scenario.site, episodes, by_episode)
        caption = (
            f"Regret by {period}, in {objective_unit(scenario)}. An episode counts to the "
            f"{period} in which it starts, and the brackets say how many are scored."
        )
        if table is None:
            if OPTIMAL not in results or len(results) == 1:
                continue
            table = extra_cost_by(period, scenario.site, episodes, results)
            caption = (
                f"Energy cost above the optimum's by {period}"
                f"{plotted_cost_in_words(scenario)}, in {scenario.currency}. "
                f"An episode is longer than a {period}, so its regret cannot be shared out. "
                "A policy that leaves cars short pays less."
            )
        found[caption] = list(table.columns), shaded_cells(table)
    return found


def regret_by(
    period: str, site: Site, episodes: Sequence[Episode], by_episode: pd.DataFrame
) -> pd.DataFrame | None:
    """Regret as a mean over seeds, with a line for each policy and a column for each period.

    An episode counts to the "month" or "week" in which it starts. Returns None if an episode is
    longer than the period, since regret cannot be split within an episode.
    """
    key, most_hours = _PERIODS[period]
    if max(episode.period_steps for episode in episodes) * site.step_hours > most_hours:
        return None
    regrets = {
        str(policy): own["regret"].to_numpy().reshape(-1, len(episodes)).mean(axis=0)
        for policy, own in by_episode.groupby("policy")
        if policy != OPTIMAL
    }
    regrets = dict(sorted(regrets.items(), key=lambda pair: round(pair[1].sum(), 6)))
    starts = [one.local_start.strftime(key) for one in episodes]
    by_period = pd.DataFrame(regrets).groupby(np.array(starts))
    labels = [f"{start} ({count})" for start, count in by_period.size().items()]
    return by_period.sum().set_axis(labels).T


def extra_cost_by(
    period: str, site: Site, episodes: Sequence[Episode], results: Results
) -> pd.DataFrame:
    """Energy cost above the optimum's, by policy and period. For where `regret_by` gives None."""
    costs = pd.DataFrame(
        {
            policy: daily_costs(site, episodes, seeds).groupby(period)["cost"].sum()
            for policy, seeds in results.items()
        }
    )
    extra = costs.drop(columns=OPTIMAL).sub(costs[OPTIMAL], axis=0).T
    return extra.rename(columns=lambda key: key.replace("-", "-W")) if period == "week" else extra


def shaded_cells(table: pd.DataFrame) -> dict[str, list[CalendarCell]]:
    """Each policy's cells, shaded on a log scale because regrets can differ a hundredfold."""
    values = table.to_numpy(float)
    most = max(float(np.abs(values).max()), 0.01)
    signed = values.min() < -1e-3 * most
    small = max(float(np.quantile(np.abs(values), 0.1)), most / 300)
    shades = SymLogNorm(10 ** np.floor(np.log10(small)), 0.5, -most * signed, most)(values)
    colours = colormaps["RdBu_r" if signed else "Oranges"](shades)
    depths = abs(2 * shades - 1) if signed else shades

    def cell(line: int, column: int) -> CalendarCell:
        value = values[line, column]
        decimals = 0 if abs(value) >= 99.95 else 1 if most >= 10 else 2
        text = number(value, decimals)
        return CalendarCell(text, to_hex(colours[line, column]), bool(depths[line, column] > 0.7))

    return {
        policy: [cell(line, column) for column in range(values.shape[1])]
        for line, policy in enumerate(table.index)
    }
