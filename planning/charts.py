"""The axes and legend that all charts of the planning reports share."""

import warnings
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunport.support.html_page import embed

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00")


def chart(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(5.6, 3.4)).add_subplot(xlabel=x_label, ylabel=y_label)
    axes.yaxis.set_major_formatter("{x:,.8g}")
    return axes


def day_chart(unit: str) -> Axes:
    axes = chart("Hour of the day", unit)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3))
    return axes


def finish(axes: Axes) -> str:
    """Put the legend above the data, and return the chart as a data URI."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            borderaxespad=0.2,
            columnspacing=1.2,
            handlelength=1.6,
            fontsize=9,
        )
    with warnings.catch_warnings():
        # The tables beside the charts show the names that the font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return embed(cast(Figure, axes.figure))
