"""Builds a sweep's plot and its report.html."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from sunport.data.scenarios.overrides import describe_overrides, describe_value
from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.report import tables
from sunport.leaderboard.report.plots import looks
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.sweeps.metrics import OBJECTIVE_TERMS, formatted_metric, shown_metrics
from sunport.support.html_page import Picture, embed, plot_style, render_page

Points = Sequence[Mapping[str, Any]]


def _rows(boards: Sequence[Leaderboard]) -> dict[str, list[Row | None]]:
    """Each policy's row on each board, or None. Policies are in the first board's order."""
    by_name = [{row.policy: row for row in board.rows} for board in boards]
    policies = dict.fromkeys(policy for rows in by_name for policy in rows)
    return {policy: [rows.get(policy) for rows in by_name] for policy in policies}


def against_key(points: Points, boards: Sequence[Leaderboard]) -> Figure:
    """Plot objective, regret and unmet energy against the first key; other keys add more rows."""
    key, *others = points[0]
    lines: dict[str, list[int]] = {}
    for index, point in enumerate(points):
        lines.setdefault(repr([point[other] for other in others]), []).append(index)
    rows = _rows(boards)
    labels = {
        field: label
        for field, label in shown_metrics(boards).items()
        if field not in OBJECTIVE_TERMS
    }
    look = looks(list(rows))
    with plot_style():
        legend_lines = -(-len(rows) // 5)
        figure = Picture(figsize=(10.5, 3.4 * len(lines) + 0.25 * legend_lines))
        grid = figure.subplots(len(lines), len(labels), sharey="col", squeeze=False)
        for panels, indices in zip(grid, lines.values(), strict=True):
            values = [points[index][key] for index in indices]
            numeric = all(type(value) in (int, float) for value in values)
            across = np.array(values if numeric else range(len(values)), float)
            order = np.argsort(across)
            for axes, (field, label) in zip(panels, labels.items(), strict=True):
                for policy, own in rows.items():
                    heights = np.array([getattr(own[i], field, np.nan) for i in indices])
                    axes.plot(
                        across[order],
                        heights[order],
                        marker=look[policy].marker,
                        markersize=8 if policy == OPTIMAL else 4.5,
                        linewidth=1.1,
                        # Dotted between categories, which have no values in between.
                        linestyle="-" if numeric else ":",
                        color=look[policy].colour,
                        clip_on=False,
                    )
                if not numeric:
                    width = max(40 // len(values), 8)
                    names = [textwrap.fill(describe_value(one), width) for one in values]
                    axes.set_xticks(across, names, fontsize=8.5)
                    axes.set_xlim(-0.5, len(values) - 0.5)
                elif len(values) <= 6:
                    axes.set_xticks(across)
                axes.set(xlabel=key, ylabel=label)
            panels[1].set_title(
                describe_overrides({other: points[indices[0]][other] for other in others})
            )
        for axes, field in zip(grid[0], labels, strict=True):
            sizes = [getattr(row, field) for board in boards for row in board.rows]
            if field != "objective":
                _from_zero(axes, sizes)
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        styles = [look[policy] for policy in rows]
        handles = [Line2D([], [], color=style.colour, marker=style.marker) for style in styles]
        names = [style.label for style in styles]
        figure.legend(handles, names, loc="outside lower center", ncols=5, fontsize=9)
    return figure


def _from_zero(axes: Axes, sizes: Sequence[float]) -> None:
    """Start the y axis at zero, and make it logarithmic if the values differ over thirtyfold."""
    most = max(*sizes, 1.0)
    least = min((size for size in sizes if size >= 1), default=most)
    if most > 30 * least:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.4)
    axes.set_ylim(0, most * (1.4 if most > 30 * least else 1.05))


def sweep_page(points: Points, boards: Sequence[Leaderboard], words: dict[str, Any]) -> str:
    rows = _rows(boards)
    header = ["Policy", *(", ".join(map(describe_value, point.values())) for point in points)]

    def cell(board: Leaderboard, row: Row | None, field: str) -> str:
        return formatted_metric(board, row, field) + " †" * bool(row.flags) if row else "n/a"

    by_figure = {
        f"{'Of the objective: ' * (field in OBJECTIVE_TERMS)}{label}": tables.ReportTable(
            header,
            [
                [policy, *(cell(*pair, field) for pair in zip(boards, own, strict=True))]
                for policy, own in rows.items()
            ],
        )
        for field, label in shown_metrics(boards).items()
    }
    with plot_style():
        picture = embed(against_key(points, boards))
    values = {
        "keys": " and ".join(points[0]),
        "picture": picture,
        "by_figure": by_figure,
        "boards": [
            {
                "label": describe_overrides(point),
                "size": board._size(),
                "ranking": tables.ranking(board.scenario, board.rows),
                "data_hash": board.scenario.data_hash,
            }
            for point, board in zip(points, boards, strict=True)
        ],
    }
    return render_page("sunport.leaderboard", "sweep.html", words | values)
