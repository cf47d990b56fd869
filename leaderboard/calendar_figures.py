"""When each policy loses against the optimum: by month, and by week."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sunport.leaderboard.entrants import OPTIMAL
from sunport.leaderboard.figures import Look
from sunport.leaderboard.periods import daily_costs
from sunport.leaderboard.playing import Results
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.page import Picture

# A period's key, and its most hours, of which one is for a change of the clock.
_PERIODS = {"month": ("%Y-%m", 31 * 24 + 1), "week": ("%G-W%V", 7 * 24 + 1)}
_MOST_NUMBERED = 14


def regret_by(
    period: str, site: Site, episodes: Sequence[Episode], results: Results
) -> pd.DataFrame | None:
    """Policies by the months or weeks in which episodes start, as a mean over seeds.

    None if an episode is longer than that: its regret belongs to no part of it.
    """
    key, most_hours = _PERIODS[period]
    if max(episode.period_steps for episode in episodes) * site.step_hours > most_hours:
        return None
    best = np.array([one.objective for one in results[OPTIMAL][0]])
    regrets = {
        policy: np.maximum([[one.objective for one in seed] for seed in seeds] - best, 0).mean(0)
        for policy, seeds in results.items()
        if policy != OPTIMAL
    }
    starts = [pd.Timestamp(one.start).tz_convert(one.timezone).strftime(key) for one in episodes]
    by_period = pd.DataFrame(regrets).groupby(np.array(starts))
    labels = [f"{start} ({count})" for start, count in by_period.size().items()]
    return by_period.sum().set_axis(labels).T


def extra_cost_by(
    period: str, site: Site, episodes: Sequence[Episode], results: Results
) -> pd.DataFrame:
    """The same for the energy cost above the optimum's, which every step has."""
    costs = pd.DataFrame(
        {
            policy: daily_costs(site, episodes, seeds).groupby(period)["cost"].sum()
            for policy, seeds in results.items()
        }
    )
    extra = costs.drop(columns=OPTIMAL).sub(costs[OPTIMAL], axis=0).T
    return extra.rename(columns=lambda key: key.replace("-", "-W")) if period == "week" else extra


def shaded_table(table: pd.DataFrame, look: Mapping[str, Look], label: str) -> Figure:
    """A line of cells for each policy. Shades are logarithmic, as policies differ a hundredfold."""
    values = table.to_numpy(float)
    lines, columns = values.shape
    figure = Picture(figsize=(min(10.5, 4.6 + 0.75 * columns), max(2.4, 1.3 + 0.28 * lines)))
    axes = figure.add_subplot()
    most = max(float(np.abs(values).max()), 0.01)
    signed = values.min() < -1e-3 * most
    small = max(float(np.quantile(np.abs(values), 0.1)), most / 300)
    norm = SymLogNorm(10 ** np.floor(np.log10(small)), 0.5, -most * signed, most)
    cells = axes.pcolormesh(
        values, cmap="RdBu_r" if signed else "Oranges", norm=norm, edgecolor="white", linewidth=0.5
    )
    if columns <= _MOST_NUMBERED:
        depth = abs(2 * norm(values) - 1) if signed else norm(values)
        for (line, column), value in np.ndenumerate(values):
            decimals = 0 if abs(value) >= 99.95 else 1 if most >= 10 else 2
            axes.text(
                column + 0.5,
                line + 0.5,
                f"{round(value, decimals) + 0.0:,.{decimals}f}",
                color="white" if depth[line, column] > 0.65 else "black",
                ha="center",
                va="center",
                fontsize=8.5,
                in_layout=False,
            )
    ticks = np.arange(columns)[:: columns // 27 + 1]
    axes.set_xticks(
        ticks + 0.5, table.columns[ticks], rotation=40, ha="right", rotation_mode="anchor", size=8.5
    )
    axes.set_yticks(np.arange(lines) + 0.5, [look[policy].label for policy in table.index])
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    plain = FuncFormatter(lambda value, _: f"{value:,g}")
    figure.colorbar(cells, label=label, format=plain, pad=0.015)
    return figure
