"""One frame: the episode's price and generation, and the cars that are waiting now."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.layout import Struct
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats

_CIRCUITS_SHOWN = 4


def draw(
    site: Site, episode: Episode, state: Struct, cars: Floats, signals: Floats, peak_kw: float
) -> NDArray[np.uint8]:
    """`signals` are the table's rows for this episode, which may come from another day."""
    hours = np.arange(len(signals)) * site.step_hours
    now = state["step"] * site.step_hours
    figure = Figure(figsize=(8, 5.6), dpi=80)
    figure.subplots_adjust(left=0.09, right=0.9, top=0.92, bottom=0.09, hspace=0.1)
    power, parked = figure.subplots(2, 1, sharex=True)
    title = f"{episode.name}   hour {now:.2f}   net load {state['net'] * site.port_kw:.0f} kW"
    if site.battery:
        soc = state["stored"] * site.port_kw * site.step_hours / site.battery.capacity_kwh
        title += f"   battery {state['battery'] * site.port_kw:+.0f} kW, {soc:.0%}"
    power.set_title(title)
    generation_kw = signals[:, at.GENERATION] * site.port_kw
    power.fill_between(hours, generation_kw, step="post", color="#f0c04a", label="generation")
    if episode.building_kw is not None:
        building_kw = signals[:, at.BUILDING] * site.port_kw
        power.step(hours, building_kw, where="post", color="#7b5ea7", label="building")
    if site.demand_charge_per_kw:
        power.axhline(peak_kw, color="#009e73", linestyle="--", label="peak so far")
    power.axhline(site.grid_limit_kw, color="#c0392b", linestyle=":", label="grid limit")
    power.plot([now], [state["net"] * site.port_kw], "o", color="#0072b2", label="net load")
    power.set_ylabel("kW")
    power.legend(loc="upper right", fontsize=8)
    price = power.twinx()
    price.step(hours, signals[:, at.PRICE], where="post", color="#55616e")
    price.set_ylabel("price per kWh")

    waiting, real = cars[:, : state["count"]], len(cars) > at.CAR_ROWS
    bars = [
        (at.LEFT, "#cfd8e0", "stay left"),
        (at.STEPS if real else at.NEED, "#0072b2", "to charge"),
    ]
    if real:
        _describe_real_site(site, state, waiting, signals[state["step"], at.CARBON], parked)
    for row, colour, label in bars:
        parked.barh(waiting[at.SLOT], waiting[row] * site.step_hours, left=now, color=colour)
        parked.plot([], [], color=colour, linewidth=6, label=label)
    parked.set(xlim=(0, hours[-1]), ylim=(-1, cars.shape[1]), ylabel="slot")
    parked.set_xlabel("hours from the episode's start")
    parked.legend(loc="upper right", fontsize=8)
    for axes in (power, parked):
        axes.axvline(now, color="black", linewidth=0.8)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]


def _describe_real_site(
    site: Site, state: Struct, waiting: Floats, carbon: float, axes: Axes
) -> None:
    """Mark the cars that can give, and say how full each circuit would be with all cars on."""
    if (gives := waiting[at.GIVE] > 0).any():
        now = np.full(gives.sum(), state["step"] * site.step_hours)
        axes.plot(now, waiting[at.SLOT, gives], "<", color="#d55e00", label="can discharge")
    wiring = wiring_of(site)
    group_kw = np.bincount(
        waiting[at.GROUP].astype(int), waiting[at.TAKE] * site.port_kw, len(wiring.top_kw)
    )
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
