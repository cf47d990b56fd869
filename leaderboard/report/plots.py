"""The matplotlib plots of a leaderboard's report and of the papers' reproductions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from sunport.agents import Run
from sunport.leaderboard.metrics.circuit_use import NEARLY_FULL_PCT
from sunport.leaderboard.metrics.day_tables import busy_step
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.report.tables import intervals_in_percent
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.model import Episode, Ledger, Site
from sunport.model.limits import grid_limit_kw
from sunport.model.parts import parts_of
from sunport.support.arrays import Floats

_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7b5ea7",
    "#8c6d31",
    "#7f8c8d",
)
_MARKERS = "os^DvPX"
_LONGEST_LABEL = 28
_WINDOW_HOURS = 32


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    label: str


def looks(policies: Sequence[str]) -> dict[str, Look]:
    """Give each policy a colour, a marker and a legend label, to use in every plot."""
    others = [policy for policy in policies if policy != OPTIMAL]
    return {OPTIMAL: Look("black", "*", OPTIMAL)} | {
        policy: Look(
            _COLOURS[index % len(_COLOURS)],
            _MARKERS[index % len(_MARKERS)],
            # matplotlib leaves a label that starts with an underscore out of the legend.
            " " * policy.startswith("_")
            + policy[:_LONGEST_LABEL]
            + "…" * (len(policy) > _LONGEST_LABEL),
        )
        for index, policy in enumerate(others)
    }


def _axes(height: float = 4.2) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.2, height))
    return figure, figure.add_subplot()


def _legend(figure: Figure) -> Figure:
    figure.legend(loc="outside right upper", fontsize=8.5)
    return figure


def regret_against(
    rows: Sequence[Row], look: Mapping[str, Look], field: str, label: str, unit: str
) -> Figure:
    figure, axes = _axes()
    in_percent = intervals_in_percent(rows)
    for row in rows[1:]:
        regret = row.regret_pct if in_percent and row.regret_pct is not None else row.regret
        ends = (row.regret_pct_interval if in_percent else row.regret_interval) or (regret, regret)
        style, across = look[row.policy], getattr(row, field)
        axes.plot([across, across], ends, color=style.colour, linewidth=1, clip_on=False)
        axes.plot(
            across, regret, style.marker, color=style.colour, label=style.label, clip_on=False
        )
    axes.set_yscale("symlog", linthresh=1, linscale=0.3, subs=[2, 5])
    axes.set_xscale("symlog", linthresh=1 if field == "unmet_kwh" else 1e-3, linscale=0.4)
    axes.set(xlabel=label, ylabel=f"Regret, {'%' if in_percent else unit}")
    axes.set_xlim(0, max(2 * axes.get_xlim()[1], 1.0))
    axes.set_ylim(0, max(1.3 * axes.get_ylim()[1], 1.0))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    return _legend(figure)


def monthly_costs(
    costs: Mapping[str, pd.DataFrame], look: Mapping[str, Look], currency: str
) -> Figure:
    figure, axes = _axes()
    for policy, daily in costs.items():
        monthly, style = daily.groupby("month")["cost"].sum(), look[policy]
        axes.plot(
            monthly.to_numpy(),
            marker=style.marker,
            markersize=4,
            linewidth=1,
            color=style.colour,
            label=style.label,
        )
    ticks = np.arange(len(monthly))[:: len(monthly) // 13 + 1]
    axes.set_xticks(ticks, monthly.index[ticks], rotation=60, ha="right", fontsize=8.5)
    axes.set_ylabel(f"Energy cost of the days scored, {currency}")
    return _legend(figure)


def weekly_costs(
    costs: Mapping[str, pd.DataFrame], look: Mapping[str, Look], currency: str
) -> Figure:
    figure, axes = _axes()
    boxes = axes.boxplot(
        [daily.groupby("week")["cost"].sum().to_numpy() for daily in costs.values()],
        orientation="horizontal",
        tick_labels=[look[policy].label for policy in costs],
        patch_artist=True,
        medianprops={"color": "black"},
    )
    for box, policy in zip(boxes["boxes"], costs, strict=True):
        box.set(facecolor=look[policy].colour, alpha=0.55)
    axes.invert_yaxis()
    axes.set_xlabel(f"Energy cost of a week's scored days, {currency}")
    return figure


def learning_curves(runs: Mapping[str, list[Run]], look: Mapping[str, Look], unit: str) -> Figure:
    figure, axes = _axes()
    for policy, seeds in runs.items():
        for index, run in enumerate(seeds):
            axes.plot(
                [point.steps for point in run.record.curve],
                [point.validation_objective for point in run.record.curve],
                marker=".",
                linewidth=0.9,
                markersize=3,
                color=look[policy].colour,
                label=None if index else look[policy].label,
            )
    # The first validations are far worse than the rest, and would flatten every curve.
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    low, high = values.min(), np.quantile(values, 0.9)
    if high > low:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.5 * (high - low))
    axes.set(xlabel="Training steps", ylabel=f"Validation objective, {unit}", xscale="log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    # Over a short range the minor ticks get labels in math markup, which a report does not parse.
    axes.xaxis.set_minor_formatter(NullFormatter())
    return _legend(figure)


def circuit_loads(full_pct: Mapping[str, Floats], look: Mapping[str, Look]) -> Figure:
    """One circuit's load duration curve for each policy: its steps sorted by falling load."""
    figure, axes = _axes()
    for index, (policy, by_seed) in enumerate(full_pct.items()):
        falling_pct, style = np.sort(by_seed, axis=None)[::-1], look[policy]
        axes.plot(
            np.linspace(0, 100, len(falling_pct) + 1),
            np.append(falling_pct, falling_pct[-1]),
            drawstyle="steps-post",
            linewidth=1,
            # Colours repeat, so markers tell the lines apart.
            marker=style.marker,
            markersize=4,
            markevery=(0.15 * index / len(full_pct), 0.15),
            color=style.colour,
            label=style.label,
        )
    axes.axhline(NEARLY_FULL_PCT, color="grey", linestyle=":", linewidth=1)
    axes.set(xlabel="Steps with at least this load, %", ylabel="Load, % of the circuit's limit")
    axes.set(xlim=(0, 100), ylim=(0, 103))
    return _legend(figure)


def busy_window(site: Site, episode: Episode) -> slice:
    """The steps to plot: up to 32 hours from the start of the day with the most arrivals."""
    first = busy_step(site, episode)
    return slice(first, min(first + _WINDOW_HOURS * site.steps_per_hour, episode.n_steps))


def edge_hours(site: Site, episode: Episode, window: slice) -> Floats:
    """The edges of the window's steps, in hours from the local midnight before its start."""
    start = episode.local_times(site.step_minutes)[window.start]
    hours: Floats = np.arange(window.stop - window.start + 1) * site.step_hours
    return hours + float(start.hour + start.minute / 60)


def power_against_price(
    site: Site, episode: Episode, ledger: Ledger, best: Ledger | None, style: Look, currency: str
) -> Figure:
    figure, axes = _axes(3.1)
    window = busy_window(site, episode)
    edges, generation_kw = edge_hours(site, episode, window), episode.generation_kw[window]
    if episode.generation_kw.any():
        axes.stairs(
            generation_kw, edges, color="#b8860b", hatch="///", zorder=2, label="generation"
        )
    building_kw = episode.base_load_kw[window]
    if episode.building_kw is not None:
        axes.stairs(building_kw, edges, baseline=None, color="#555555", ls=":", label="building")
    axes.stairs(
        ledger.load_kw[window], edges, fill=True, color=style.colour, alpha=0.6, label=style.label
    )
    best_kw = (best or ledger).load_kw[window]
    if best:
        axes.stairs(best_kw, edges, color="black", linewidth=1.1, label=OPTIMAL)
    axes.set(xlabel="Hours from local midnight", ylabel="Charging, kW", xlim=edges[[0, -1]])
    shown_kw = np.array([ledger.load_kw[window], best_kw, generation_kw, building_kw])
    if episode.dynamic_limit_kw is not None:
        supply_kw = grid_limit_kw(site, episode)[window] + generation_kw - building_kw
        _draw_limit(axes, supply_kw.clip(0), edges, "supply under the grid limit")
    axes.set_ylim(1.05 * shown_kw.min(initial=0.0), 1.05 * shown_kw.max(initial=1.0))
    with_carbon = episode.carbon_kg_per_kwh is not None and site.carbon_price_per_kg > 0
    price = axes.twinx()
    price.stairs(
        site.import_price(episode.price_per_kwh, episode.carbon_kg_per_kwh)[window],
        edges,
        baseline=None,
        color="#b03030",
        linestyle="--",
        label="price with carbon" if with_carbon else "price",
    )
    price.set_ylabel(f"{currency} per kWh")
    price.grid(visible=False)
    figure.legend(
        loc="outside upper center", ncols=4 if episode.building_kw is None else 3, fontsize=9
    )
    return figure


def _draw_limit(axes: Axes, limit_kw: Floats, edges: Floats, label: str) -> None:
    axes.stairs(limit_kw, edges, baseline=None, color="#c2185b", linewidth=1.6, label=label)


def power_flows(site: Site, episode: Episode, ledger: Ledger, title: str) -> Figure:
    figure, axes = _axes(3.9)
    stack_flows(axes, site, episode, ledger, busy_window(site, episode))
    axes.set(xlabel="Hours from local midnight", ylabel="Uses, sources, kW", title=title)
    figure.legend(loc="outside lower center", ncols=5, fontsize=8.5)
    return figure


def stack_flows(
    axes: Axes, site: Site, episode: Episode, ledger: Ledger, window: slice
) -> Axes | None:
    """Stack sources of power above zero and uses below it. All cars are netted into one flow.

    Returns the second axes, which shows the battery's state of charge, or None without a battery.
    """
    edges = edge_hours(site, episode, window)
    sources = {
        "PV": (episode.pv_kw, "#f0c04a"),
        "wind": (episode.wind_kw, "#56b4e9"),
        "discharge": (np.maximum(-ledger.battery_kw, 0), "#009e73"),
        "from cars": (np.maximum(-ledger.load_kw, 0), "#7b5ea7"),
        "import": (ledger.import_kw, "#d55e00"),
    }
    uses = {
        "building": (episode.base_load_kw, "#8c6d31"),
        "cars": (np.maximum(ledger.load_kw, 0), "#0072b2"),
        "charge": (np.maximum(ledger.battery_kw, 0), "#8fd3b6"),
        "export": (ledger.export_kw, "#cc79a7"),
        "curtailed": (ledger.curtailed_kw, "#9aa5b1"),
    }
    parts = parts_of(site, episode)
    has = {
        "PV": episode.pv_kw.any(),
        "wind": episode.wind_kw.any(),
        "discharge": parts.battery,
        "charge": parts.battery,
        "from cars": parts.discharge,
        "building": parts.building,
    }
    if parts.dynamic_limit:  # import goes at the bottom, to be read against the limit
        sources = {"import": sources["import"]} | sources
    for sign, flows in ((1, sources), (-1, uses)):
        stacked = np.zeros(len(edges) - 1)
        for label, (power_kw, colour) in flows.items():
            if not has.get(label, True):
                continue
            top = stacked + sign * power_kw[window]
            axes.stairs(top, edges, baseline=stacked, fill=True, color=colour, label=label)
            stacked = top
    if parts.dynamic_limit:
        _draw_limit(axes, grid_limit_kw(site, episode)[window], edges, "grid limit")
    axes.use_sticky_edges = False
    axes.set_xlim(edges[0], edges[-1])
    if site.battery is None:
        return None
    charge = axes.twinx()
    soc = 100 * ledger.stored_kwh[window] / site.battery.capacity_kwh
    charge.plot(edges[1:], soc, color="black", linewidth=1.3, label="battery, %")
    charge.set(ylim=(0, 100), ylabel="Battery charge, %")
    charge.grid(visible=False)
    return charge
