"""Builds a suite's picture and its report.html."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from sunport.leaderboard.report.plots import looks
from sunport.leaderboard.suite.ranking import SuiteRow
from sunport.leaderboard.suite.results import ZERO
from sunport.support.html_page import Picture, embed, plot_style, render_page

_COLOURS = "#0072b2", "#d55e00"


def scores_plot(rows: Sequence[SuiteRow]) -> Figure:
    """Each row's score and new-site score, with their intervals. The optimum is a line at 100."""
    shown = [row for row in rows[1:] if (row.score, row.new_site_score) != (None, None)]
    series = {"Score": [(row.score, row.score_interval) for row in shown]}
    if any(row.new_site_score is not None for row in shown):
        series["New-site score"] = [(row.new_site_score, row.new_site_interval) for row in shown]
    with plot_style():
        height = 1.3 + (0.16 + 0.1 * len(series)) * len(shown)
        figure = Picture(figsize=(8, height), layout=ConstrainedLayoutEngine(w_pad=0.2))
        axes = figure.add_subplot()
        for index, (label, points) in enumerate(series.items()):
            offset, colour = 0.3 * index - 0.15 * (len(series) - 1), _COLOURS[index]
            axes.plot([], [], "oD"[index] + "-", color=colour, markersize=5, label=label)
            for place, (score, ends) in enumerate(points):
                if score is not None:
                    axes.plot(ends or (score, score), [place + offset] * 2, color=colour)
                    axes.plot(score, place + offset, "oD"[index], color=colour, markersize=5)
        for value in (0, 100):
            axes.axvline(value, color="black", linewidth=0.8, zorder=1)
        look = looks([row.policy for row in shown])
        axes.set_yticks(range(len(shown)), [look[row.policy].label for row in shown])
        axes.set_ylim(max(len(shown), 1) - 0.4, -0.6)
        axes.set_xlabel(f"Score: {ZERO} has 0, and the optimum 100")
        figure.legend(loc="outside upper right", ncols=2, fontsize=9)
    return figure


def suite_page(rows: Sequence[SuiteRow], values: dict[str, Any]) -> str:
    with plot_style():
        picture = embed(scores_plot(rows))
    return render_page("sunport.leaderboard", "suite.html", values | {"picture": picture})
