"""Plots of one day, in which each car's stay is a bar shaded by its charging power."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from sunport.leaderboard.report.plots import edge_hours, stack_flows
from sunport.leaderboard.scoring.playing import Played
from sunport.model import Episode, Site
from sunport.model.cars import limits_of
from sunport.support.arrays import Floats, Ints
from sunport.support.html_page import Picture

_IDLE, _CHARGING, _DISCHARGING = "#e3e6ea", ("#5aa5d6", "#08306b"), ("#a63603", "#fd9a4c")
# A smaller shortfall is a solver's rounding, and is not marked.
_SHORT_KWH = 0.01


def cars_side_by_side(
    site: Site, episode: Episode, window: slice, played: Mapping[str, Played]
) -> Figure:
    """The cars' bars in the steps of `window`, in a panel for each title in `played`."""
    figure = Picture(figsize=(10.5, 4.2))
    panels = figure.subplots(1, len(played), sharex=True, sharey=True, squeeze=False)[0]
    _draw_cars(list(panels), site, episode, window, played)
    for axes, title in zip(panels, played, strict=True):
        axes.set_title(title)
    _set_time_axis(list(panels), site, episode, window)
    return figure


def whole_day(
    site: Site, episode: Episode, window: slice, played: Mapping[str, Played], currency: str
) -> Figure:
    """Like `cars_side_by_side`, with the price and the site's power flows above the cars."""
    figure = Picture(figsize=(10.5, 8))
    prices, flows, cars = figure.subplots(
        3, len(played), sharex=True, sharey="row", squeeze=False, height_ratios=[1, 2.6, 3.6]
    )
    edges = edge_hours(site, episode, window)
    price = site.import_price(episode.price_per_kwh, episode.carbon_kg_per_kwh)[window]
    for column, (title, one) in enumerate(played.items()):
        prices[column].stairs(price, edges, baseline=None, color="#b03030")
        prices[column].set_title(title)
        charge = stack_flows(flows[column], site, episode, one.ledger, window)
        if charge and column < len(played) - 1:
            charge.set(ylabel="", yticks=[])
    with_carbon = episode.carbon_kg_per_kwh is not None and site.carbon_price_per_kg > 0
    prices[0].set_ylabel(f"Price{' with carbon' * with_carbon},\n{currency} per kWh")
    flows[0].set_ylabel("Uses (below 0) and sources, kW")
    named = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(named.values(), named, loc="outside upper center", ncols=11, fontsize=8.5)
    _draw_cars(list(cars), site, episode, window, played)
    _set_time_axis(list(cars), site, episode, window)
    return figure


def _set_time_axis(panels: Sequence[Axes], site: Site, episode: Episode, window: slice) -> None:
    edges, times = edge_hours(site, episode, window), episode.local_times(site.step_minutes)
    start = times[window.start]

    def label(hours: float, _: int) -> str:
        # Add elapsed time to a zoned start, so that the labels follow daylight saving.
        return f"{start + np.timedelta64(round(60 * (hours - edges[0])), 'm'):%H:%M}"

    for axes in panels:
        axes.set(xlim=edges[[0, -1]], xlabel=f"Local time, from {start:%a %Y-%m-%d}")
        axes.xaxis.set_major_locator(MultipleLocator(4 if edges[-1] - edges[0] > 8 else 1))
        axes.xaxis.set_major_formatter(FuncFormatter(label))


def _draw_cars(
    panels: list[Axes], site: Site, episode: Episode, window: slice, played: Mapping[str, Played]
) -> None:
    cars, stays = episode.cars, episode.cars.presence
    inside = (stays.step >= window.start) & (stays.step < window.stop)
    car, step = stays.car[inside], stays.step[inside]
    shown, line = np.unique(car, return_inverse=True)
    panels[0].set_ylabel("Cars, in order of arrival")
    if not len(shown):
        for axes in panels:
            axes.set_yticks([])
            axes.text(0.5, 0.5, "No car is plugged in", ha="center", transform=axes.transAxes)
        return

    def hours(steps: Floats) -> Floats:
        first_hour = float(edge_hours(site, episode, window)[0])
        return first_hour + (steps - int(window.start)) * site.step_hours

    left = hours(np.maximum(cars.arrival_step[car], step))
    right = hours(np.minimum(cars.departure_step[car], step + 1))
    half = 0.4 if len(shown) <= 80 else 0.5
    low, high = line + 1 - half, line + 1 + half
    boxes = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
    leaves = (cars.departure_step[shown] <= window.stop).astype(bool)
    shades = _shades(site, episode, shown)
    for axes, one in zip(panels, played.values(), strict=True):
        # The mean over the part of the step that the car is there, so length x shade is energy.
        power_kw = one.schedule.car_kw[car, step] / stays.share[inside]
        bars = PolyCollection(list(boxes), array=power_kw, linewidths=0, antialiaseds=False)
        bars.set(cmap=shades.cmap, norm=shades.norm)
        axes.add_collection(bars)
        gain_kwh = site.car_gain_kwh(one.schedule.car_kw[stays.car, stays.step])
        lack_kwh = cars.demand_kwh - np.bincount(stays.car, gain_kwh, len(cars))
        short = np.flatnonzero(leaves & (lack_kwh[shown] > _SHORT_KWH))
        if len(short):
            axes.plot(
                hours(cars.departure_step[shown[short]]),
                short + 1,
                "x",
                color="#d40000",
                markersize=5,
                clip_on=False,
                label=f"{len(short):,} left short, by {lack_kwh[shown[short]].sum():,.1f} kWh",
            )
            axes.legend(loc="lower left", fontsize=9, handletextpad=0.1)
        axes.set_ylim(len(shown) + 0.7, 0.3)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(visible=False, axis="y")
    panels[0].figure.colorbar(shades, ax=panels, label="A car's power, kW", pad=0.015, aspect=25)


def _shades(site: Site, episode: Episode, shown: Ints) -> ScalarMappable:
    """The colour scale of a car's power: grey when idle, blue charging, orange discharging."""
    limits = limits_of(site, episode.cars).of(shown)
    most_kw = float(limits.top_kw.max())
    least_kw = 0.0 if limits.discharge_kw is None else -float(limits.discharge_kw.max())
    zero = -least_kw / (most_kw - least_kw)
    stops = [(zero, _IDLE), ((1 + zero) / 2, _CHARGING[0]), (1.0, _CHARGING[1])]
    if least_kw < 0:
        stops = [(0.0, _DISCHARGING[0]), (zero / 2, _DISCHARGING[1]), *stops]
    colours = LinearSegmentedColormap.from_list("power", stops)
    return ScalarMappable(Normalize(least_kw, most_kw), colours)
