"""The picture that `sunport data inspect --plot` draws: the mean day, every day and the record."""

from collections.abc import Mapping
from datetime import UTC, tzinfo
from io import BytesIO
from itertools import count, cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunport.data.inspection.file_kinds import QUANTITIES
from sunport.data.readers import Audit, SessionLog
from sunport.data.readers.series.time_series import DatedSeries, FileSeries
from sunport.data.readers.times.zones import DAY_S, HOUR_S, find_zone, to_wall
from sunport.data.readers.weather.solar_noon import hours_after, noon_name, noon_utc_s
from sunport.data.scenarios.scenario import Scenario
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.files import write_atomically
from sunport.support.html_page import plot_style

_STEP_S = 900
_LABELS = {name: quantity.axis_label for name, quantity in QUANTITIES.items()}
_PV = "PV (kW)"
_EPISODE_LABELS = {
    "price_per_kwh": _LABELS["prices"],
    "pv_kw": _PV,
    "wind_kw": "Wind (kW)",
    "building_kw": _LABELS["load"],
    "carbon_kg_per_kwh": _LABELS["carbon"],
    "dynamic_limit_kw": _LABELS["grid_limit"],
}
_COLOURS = ("#0072b2", "#d55e00")


def draw_file(read: SessionLog | FileSeries, label: str, zone: tzinfo | None, path: Path) -> Path:
    title = read.audit.label + ("" if zone else ", in UTC. For local time, give --timezone")
    if isinstance(read, SessionLog):
        times = (read.table[key].to_numpy("datetime64[s]") for key in ("arrival", "departure"))
        read = _plugged_in(*(time.astype(np.int64) for time in times))
    edges_s, _ = read.record()
    grid_s = _grid(edges_s[0], edges_s[-1])
    return _draw(title, {label: read.mean_over(grid_s)}, grid_s, zone or UTC, path)


def draw_scenario(scenario: Scenario, path: Path) -> Path:
    """Draw the series and cars as the episodes hold them, after any shift or change of zone."""
    episodes, step_s = scenario.episodes(), scenario.site.step_minutes * 60
    starts_s = [int(episode.start.timestamp()) for episode in episodes]
    pairs = list(zip(starts_s, episodes, strict=True))
    grid_s = _grid(starts_s[0], starts_s[-1] + episodes[-1].period_steps * step_s)
    tracks = {}
    for key, label in _EPISODE_LABELS.items():
        values = np.full(len(grid_s) - 1, np.nan)
        for start_s, episode in pairs:
            if (own := getattr(episode, key)) is not None:
                own = own[: episode.period_steps]
                edges_s = start_s + step_s * np.arange(len(own) + 1)
                first, last = np.searchsorted(grid_s, edges_s[[0, -1]])
                values[first:last] = _steps(edges_s, own).mean_over(grid_s[first : last + 1])
        if key == "price_per_kwh" or np.nan_to_num(values).any():
            tracks[label] = values
    arrival_s, departure_s = (
        np.concatenate([s + step_s * getattr(e.cars, key) for s, e in pairs]).astype(np.int64)
        for key in ("arrival_step", "departure_step")
    )
    cars = np.nan_to_num(_plugged_in(arrival_s, departure_s).mean_over(grid_s))
    cars[np.isnan(tracks[_LABELS["prices"]])] = np.nan  # episodes that are left out
    zone = find_zone(episodes[0].timezone)
    return _draw(scenario.name, {_LABELS["sessions"]: cars, **tracks}, grid_s, zone, path)


def _steps(edges_s: Ints, values: Floats) -> DatedSeries:
    return DatedSeries(Audit(""), 0, edges_s, values, np.nan)


def _plugged_in(arrival_s: Ints, departure_s: Ints) -> DatedSeries:
    edges_s = np.unique(np.r_[arrival_s, departure_s])
    # Whole steps at both ends, so that the first and the last car show.
    edges_s = np.r_[edges_s[:1] - _STEP_S, edges_s, edges_s[-1:] + _STEP_S]
    came, left = (np.sort(s).searchsorted(edges_s[:-1], "right") for s in (arrival_s, departure_s))
    return _steps(edges_s, np.asarray(came - left, dtype=np.float64))


def _grid(start_s: int, end_s: int) -> Ints:
    return np.arange(start_s // _STEP_S, -(-end_s // _STEP_S) + 1) * _STEP_S


def _draw(title: str, tracks: Mapping[str, Floats], grid_s: Ints, zone: tzinfo, path: Path) -> Path:
    start_s = grid_s[:-1]
    wall_s = to_wall(start_s, zone)
    with plot_style():
        figure = Figure(figsize=(15, 0.5 + 3.1 * len(tracks)))
        figure.suptitle(title, fontweight="bold")
        rows = figure.subplots(len(tracks), 3, squeeze=False, width_ratios=[5, 4, 3])
        for (day, days, record), (label, values) in zip(rows, tracks.items(), strict=True):
            is_sun = label in (_PV, _LABELS["solar"]) and bool(np.nan_to_num(values).any())
            _mean_day(day, values, start_s, wall_s, zone, is_sun)
            _every_day(days, values, start_s, wall_s, zone, is_sun)
            record.plot(wall_s.astype("datetime64[s]"), values, lw=0.6, drawstyle="steps-post")
            record.set(title="Whole record")
            day.set(ylabel=label)
            _label_dates(days, by_day=grid_s[-1] - grid_s[0] < 5 * DAY_S)
            _label_dates(record, by_day=False)
        figure.savefig(image := BytesIO(), format="png", dpi=110)
    path = _reserve_name(path)
    write_atomically(path, image.getvalue())
    return path


def _mean_day(
    axes: Axes, values: Floats, start_s: Ints, wall_s: Ints, zone: tzinfo, is_sun: bool
) -> None:
    """Draw one line for each UTC offset. If summer time was misread, they lie an hour apart."""
    offset_s, hours = wall_s - start_s, np.arange(0, DAY_S + 1, _STEP_S) / HOUR_S
    known = ~np.isnan(values)
    for own_s, colour in zip(np.unique(offset_s[known]), cycle(_COLOURS)):
        rows = known & (offset_s == own_s)
        means = pd.Series(values[rows]).groupby(wall_s[rows] % DAY_S // _STEP_S).mean()
        label = f"days at UTC{own_s / HOUR_S:+g}"
        if is_sun and values[rows].any():
            late_h = hours_after(noon_utc_s(zone), start_s[rows] + _STEP_S // 2, values[rows])
            noon_h = (noon_utc_s(zone) + own_s) % DAY_S / HOUR_S
            axes.axvline(noon_h, color=colour, ls="--", lw=1)
            axes.plot((noon_h + late_h) % 24, means.max() * 1.06, "v", color=colour, ms=8)
            label += f":\n{abs(late_h) * 60:.0f} min {'after' if late_h > 0 else 'before'} noon"
        daily = means.reindex(range(len(hours) - 1))
        axes.stairs(daily, hours, baseline=None, color=colour, lw=1.8, label=label)
    legend = f". Dashed: {noon_name(zone)}. \u25bc: centre of PV" if is_sun else ""
    axes.set(title=f"Mean day{legend}", xlabel=f"Hour in {zone}", xlim=(0, 24), xticks=range(25))
    axes.tick_params(axis="x", labelsize=8)
    if known.any():
        axes.legend(fontsize=9)


def _every_day(
    axes: Axes, values: Floats, start_s: Ints, wall_s: Ints, zone: tzinfo, is_sun: bool
) -> None:
    day = wall_s // DAY_S - wall_s[0] // DAY_S
    table = np.full((DAY_S // _STEP_S, day.max() + 1), np.nan)
    table[wall_s % DAY_S // _STEP_S, day] = values
    first = int(wall_s[0] // DAY_S)  # matplotlib counts days from 1970 too
    # Clip the colour scale, or a few spikes would leave all else in one colour.
    low, high = np.nanpercentile(values, [1, 99]) if np.isfinite(values).any() else (0, 1)
    image = axes.imshow(
        table,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(first, first + table.shape[1], 0, 24),
        vmin=low,
        vmax=high if high > low else None,
    )
    axes.figure.colorbar(image, ax=axes, pad=0.01)
    if is_sun:
        noon_h = (noon_utc_s(zone) + wall_s - start_s) % DAY_S / HOUR_S
        axes.plot(first + day + wall_s % DAY_S / DAY_S, noon_h, "r--", lw=1)
    axes.set(title="Every day; white has no data", ylabel="Hour", yticks=range(0, 25, 3))
    axes.grid(False)


def _label_dates(axes: Axes, by_day: bool) -> None:
    untyped: Any = dates
    ticks = untyped.DayLocator() if by_day else untyped.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(untyped.ConciseDateFormatter(ticks))


def _reserve_name(path: Path) -> Path:
    """Make an empty file under this name or the next free one, so that nothing is overwritten."""
    for number in count(1):
        free = path if number == 1 else path.with_stem(f"{path.stem}-{number}")
        try:
            free.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"Cannot write {free}: {error.strerror}. Run this where you can write."
            ) from None
    return free
