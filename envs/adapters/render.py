"""One frame: the episode's price and generation, and the cars that are waiting now."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sunport.envs.core.live_state import LiveState
from sunport.model import Episode
from sunport.model.limits import grid_limit_kw
from sunport.model.wiring import wiring_of

_CIRCUITS_SHOWN = 4


def draw(live: LiveState, env: int, episode: Episode, series: Episode) -> NDArray[np.uint8]:
    """`series` is the episode whose prices and weather are in use, which may be another day."""
    site, step, net_kw = live.site, live.of_site("step")[env], live.site_kw("net")[env]
    steps = np.minimum(np.arange(episode.n_steps + 1), len(series.pv_kw) - 1)
    hours, now = np.arange(len(steps)) * site.step_hours, step * site.step_hours
    figure = Figure(figsize=(8, 5.6), dpi=80)
    figure.subplots_adjust(left=0.09, right=0.9, top=0.92, bottom=0.09, hspace=0.1)
    power, parked = figure.subplots(2, 1, sharex=True)
    title = f"{episode.name}   hour {now:.2f}   net load {net_kw:.0f} kW"
    if site.battery:
        soc = live.stored_kwh[env] / site.battery.capacity_kwh
        title += f"   battery {live.site_kw('battery')[env]:+.0f} kW, {soc:.0%}"
    power.set_title(title)
    generation_kw = series.generation_kw[steps]
    power.fill_between(hours, generation_kw, step="post", color="#f0c04a", label="generation")
    if series.building_kw is not None:
        power.step(
            hours, series.building_kw[steps], where="post", color="#7b5ea7", label="building"
        )
    if site.has_demand_charge:
        power.axhline(live.peak_kw()[env], color="#009e73", linestyle="--", label="peak so far")
    limit_kw = grid_limit_kw(site, series)[steps]
    power.step(hours, limit_kw, where="post", color="#c0392b", linestyle=":", label="grid limit")
    power.plot([now], [net_kw], "o", color="#0072b2", label="net load")
    power.set_ylabel("kW")
    power.legend(loc="upper right", fontsize=8)
    price = power.twinx()
    price_per_kwh = site.import_price(series.price_per_kwh, series.carbon_kg_per_kwh)
    price.step(hours, price_per_kwh[steps], where="post", color="#55616e")
    price.set_ylabel("price per kWh")

    cars = live._replace(cars=live.cars[env, live.waiting[env]])
    # A plain site's cars have no `time_needed`, and there `need` is the same.
    needed = cars.of_cars("time_needed" if cars.of_cars("time_needed").any() else "need")
    bars = (cars.of_cars("time_left"), "#cfd8e0", "stay left"), (needed, "#0072b2", "to charge")
    carbon = 0.0 if series.carbon_kg_per_kwh is None else series.carbon_kg_per_kwh[steps[step]]
    _mark_details(cars, now, carbon, parked)
    for length, colour, label in bars:
        parked.barh(cars.of_cars("slot"), length * site.step_hours, left=now, color=colour)
        parked.plot([], [], color=colour, linewidth=6, label=label)
    parked.set(xlim=(0, hours[-1]), ylim=(-1, live.cars.shape[1]), ylabel="slot")
    parked.set_xlabel("hours from the episode's start")
    parked.legend(loc="upper right", fontsize=8)
    for axes in (power, parked):
        axes.axvline(now, color="black", linewidth=0.8)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]


def _mark_details(cars: LiveState, now: float, carbon: float, axes: Axes) -> None:
    """Mark the cars that can discharge, and say how full each circuit would be with all cars on."""
    if len(slots := cars.of_cars("slot")[cars.car_kw("max_discharge") > 0]):
        axes.plot(np.full(len(slots), now), slots, "<", color="#d55e00", label="can discharge")
    wiring = wiring_of(cars.site)
    group = cars.of_cars("group").astype(int)
    group_kw = np.bincount(group, cars.car_kw("due_power"), len(wiring.top_kw))
    shares = {
        name: share.item()
        for name, share in wiring.fullness(group_kw[:, None].astype(float)).items()
    }
    fullest = sorted(shares, key=shares.__getitem__, reverse=True)[:_CIRCUITS_SHOWN]
    lines = [f"{name[:24]}: asked for {shares[name]:.0%}" for name in fullest]
    lines += [f"carbon: {carbon:.2f} kg per kWh"] if carbon else []
    axes.text(
        0.01, 0.97, "\n".join(lines), transform=axes.transAxes, va="top", size=8, parse_math=False
    )
