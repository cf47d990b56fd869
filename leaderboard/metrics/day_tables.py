"""One day of a played episode as pandas frames, for `Leaderboard.trajectory` and `schedule`."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd

from sunport.data import Scenario
from sunport.leaderboard.metrics.periods import days_of_steps
from sunport.leaderboard.scoring.playing import Played
from sunport.model import Episode, Site
from sunport.model.limits import grid_limit_kw
from sunport.support.errors import InputError

# Tables are rounded, or a stray 1e-15 would make pandas print its column in scientific notation.
_DECIMALS = 9


def busy_episode(episodes: Sequence[Episode]) -> int:
    """The index of the episode that reports plot: at the upper quartile of demand, for fairness."""
    by_demand = np.argsort([episode.cars.demand_kwh.sum() for episode in episodes])
    return int(by_demand[len(episodes) * 3 // 4])


def busy_step(site: Site, episode: Episode) -> int:
    """The first step of the episode's 24-hour day with the most arrivals."""
    per_day = 24 * site.steps_per_hour
    by_day = np.bincount((episode.cars.arrival_step // per_day).astype(int), minlength=1)
    return int(by_day.argmax()) * per_day


def find_day(site: Site, episodes: Sequence[Episode], day: str | date | None) -> tuple[int, slice]:
    """The index of the episode that holds a day, and the day's steps. None means the busy day."""
    dates = [days_of_steps(site, episode) for episode in episodes]
    if day is None:
        index = busy_episode(episodes)
        # Take the date at the day's middle, which daylight saving cannot move to another day.
        middle = busy_step(site, episodes[index]) + 12 * site.steps_per_hour
        wanted = dates[index][min(middle, len(dates[index]) - 1)]
    else:
        wanted = pd.Timestamp(_as_date(day))
    for index, of_steps in enumerate(dates):
        if len(steps := np.flatnonzero(of_steps == wanted)):
            return index, slice(int(steps[0]), int(steps[-1]) + 1)
    nearest = min(
        {one for own in dates for one in own.unique()}, key=lambda d: (abs(d - wanted), d)
    )
    raise InputError(
        f"{wanted:%Y-%m-%d} is not among the days scored. The nearest is {nearest:%Y-%m-%d}. "
        "Evaluate with split='all' to have every day."
    )


def _as_date(day: str | date) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(day)
    except (TypeError, ValueError):
        raise InputError(f"{day!r:.60} is no date. Write a day as in '2023-05-29'.") from None


def _times(site: Site, episode: Episode, steps: slice) -> pd.DatetimeIndex:
    return episode.local_times(site.step_minutes)[steps].rename("time")


def trajectory(scenario: Scenario, episode: Episode, played: Played, steps: slice) -> pd.DataFrame:
    site, parts, ledger = scenario.site, scenario.parts, played.ledger
    columns = {
        "price_per_kwh": episode.price_per_kwh,
        "import_kw": ledger.import_kw,
        "export_kw": ledger.export_kw,
        "pv_kw": episode.pv_kw,
        "wind_kw": episode.wind_kw,
        "curtailed_kw": ledger.curtailed_kw,
        "building_kw": episode.base_load_kw,
        "cars_kw": ledger.load_kw,
        "battery_kw": ledger.battery_kw,
        "stored_kwh": ledger.stored_kwh,
        "cars_plugged_in": np.bincount(episode.cars.presence.step, minlength=episode.n_steps),
        "cost": ledger.step_cost,
    }
    if parts.carbon and episode.carbon_kg_per_kwh is not None:
        columns["carbon_kg_per_kwh"] = episode.carbon_kg_per_kwh
    if parts.dynamic_limit:
        columns["grid_limit_kw"] = grid_limit_kw(site, episode)
    columns |= {f"load_pct:{name}": 100 * one for name, one in ledger.circuit_fullness.items()}
    table = {name: values[steps] for name, values in columns.items()}
    return pd.DataFrame(table, _times(site, episode, steps)).round(_DECIMALS)


def car_schedule(site: Site, episode: Episode, played: Played, steps: slice) -> pd.DataFrame:
    stays = episode.cars.presence
    inside = (stays.step >= steps.start) & (stays.step < steps.stop)
    car, step = stays.car[inside], stays.step[inside]
    cars, column = np.unique(car, return_inverse=True)
    car_kw = np.full((steps.stop - steps.start, len(cars)), np.nan)
    if len(car):
        car_kw[step - steps.start, column] = played.schedule.car_kw[car, step]
    table = pd.DataFrame(car_kw, _times(site, episode, steps), pd.Index(cars, name="car"))
    return table.round(_DECIMALS)
