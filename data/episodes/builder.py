"""Cutting a charging log and its time series into episodes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from sunport.data.episodes.cars import CarBatteries
from sunport.data.episodes.site_memory import SiteMemory
from sunport.data.scenarios.held_out import Sampler, is_held_out, sample_without
from sunport.data.scenarios.settings import MAX_EPISODE_STEPS, SERIES_SECTIONS, ScenarioSettings
from sunport.model import Cars, Episode, Site
from sunport.model.cars import deliverable_kwh
from sunport.model.episode import LOOKAHEAD_HOURS, SERIES
from sunport.model.forecast import PAST_DAYS, Forecast
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted
from sunport.support.time_zones import time_zone

# PV output below this share of the plant's rating says little about the rest of the day.
_DAWN_SHARE = 0.05


@dataclass(frozen=True)
class Period:
    """The local days whose arrivals make one episode. Its start and end are in epoch seconds."""

    first_day: date
    days: int
    start_s: int
    end_s: int


@dataclass(frozen=True)
class Sessions:
    """A charging log in order of arrival, with instants in epoch seconds."""

    arrival_s: Floats
    departure_s: Floats
    stated_departure_s: Floats
    batteries: CarBatteries
    memory: SiteMemory | None


def episode_periods(
    settings: ScenarioSettings, first_day: date, last_day: date, also_at: Sequence[date] = ()
) -> list[Period]:
    """Cut the dates into days, weeks from Monday or months. The first and last may be shorter.

    A period also begins on each date of `also_at`, which must be in order and after `first_day`.
    """
    edges = pd.DatetimeIndex([first_day, *also_at, last_day + timedelta(days=1)])
    if settings.episode != "whole":
        frequency = {"day": "D", "week": "W-MON", "month": "MS"}[settings.episode]
        edges = pd.DatetimeIndex(pd.date_range(first_day, last_day, freq=frequency).union(edges))
    instants = (edges + settings.day_start).tz_localize(
        time_zone(settings.timezone),
        ambiguous=np.ones(len(edges), bool),
        nonexistent="shift_forward",
    )
    seconds = [int(instant.timestamp()) for instant in instants]
    return [
        Period(edges[i].date(), (edges[i + 1] - edges[i]).days, seconds[i], seconds[i + 1])
        for i in range(len(edges) - 1)
    ]


@dataclass
class EpisodeBuilder:
    """Builds one episode at a time, and counts what it leaves out or cuts, for `notes`."""

    settings: ScenarioSettings
    site: Site
    sessions: Sessions
    missing_days: frozenset[date]
    samplers: dict[str, Sampler]
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    cars_without_a_step: int = 0
    stays_cut: int = 0
    cut_at_end: dict[str, tuple[int, float]] = field(default_factory=dict)
    """By episode, the stays that `overlap: false` cuts and the kWh of demand that they lose."""

    def build(self, period: Period, held_out_s: Sequence[int] = ()) -> Episode | None:
        """Return the period's episode, or None if its data has a gap.

        `held_out_s` has the starts and ends of periods that the episode must not reveal. Forecasts
        are then made without those periods, and the look-ahead stops where it would enter one.
        """
        settings, step_s = self.settings, self.site.step_minutes * 60
        name = period.first_day.isoformat()
        dates = period.days + bool(settings.day_start)
        days = {period.first_day + timedelta(days=offset) for offset in range(dates)}
        if days & self.missing_days:
            self.left_out["days missing from the charging log"].append(name)
            return None
        period_steps = -((period.start_s - period.end_s) // step_s)
        # A day on which the clock goes back can be an hour longer than its horizon.
        fixed_steps = max(period_steps, (settings.horizon_hours or 0) * self.site.steps_per_hour)
        if settings.overlap:
            cut_step = fixed_steps if settings.horizon_hours else np.inf
            cars, rows, capped_kwh = self._cars(period, cut_step)
        else:
            cut_step = (period.end_s - period.start_s) / step_s
            cars, rows, capped_kwh = self._cars_until_the_end(period, cut_step)
        min_steps = period_steps if self._empty_hours_count() else 1
        if settings.kind == "carpark":
            # A car park always runs to the horizon, as in the car park paper.
            min_steps = fixed_steps
        n_steps = int(np.ceil(cars.departure_step.max(initial=min_steps)))
        if n_steps > MAX_EPISODE_STEPS:
            cut_stays = "horizon_hours or 'overlap: false' to cut stays"
            mend = "last_day" if settings.episode == "whole" else cut_stays
            raise InputError(
                f"The episode of {name} is {n_steps:,} steps long; the limit is "
                f"{MAX_EPISODE_STEPS:,}. Set {mend}, or use longer steps."
            )

        if memory := self.sessions.memory:
            cut_step = min(cut_step, MAX_EPISODE_STEPS)
            cars = memory.with_estimates(cars, rows, period.start_s, cut_step)

        # Each series is sampled for `lead` steps before the episode, to make forecasts from, and
        # for `length` steps from its start, which include the look-ahead.
        steps_per_day = 24 * self.site.steps_per_hour
        lead = PAST_DAYS * steps_per_day if settings.forecasts == "past" else 0
        last_step = max(n_steps, fixed_steps)
        if memory and cars.stated_departure_step is not None:
            # Or the guard, which reads up to that step, could tell where the true last stay ends.
            last_step = int(np.ceil(cars.stated_departure_step.max(initial=last_step)))
        length = last_step + LOOKAHEAD_HOURS * self.site.steps_per_hour + 1
        edges_s = period.start_s + step_s * np.arange(-lead, length + 1)
        billed = slice(lead, lead + max(n_steps, period_steps))
        ahead = np.flatnonzero(is_held_out(edges_s[billed.stop : -1], held_out_s))
        shown_steps = billed.stop - lead + ahead[0] if len(ahead) else length
        series: dict[str, Any] = {}
        for key, sampler in self.samplers.items():
            episode_field = SERIES_SECTIONS[key].episode_field
            sampled = sample_without(sampler, edges_s, held_out_s, billed)
            if np.isnan(sampled[lead : lead + n_steps]).any():
                self.left_out[f"a gap in {key}"].append(name)
                return None
            _fill_from_day_before(sampled[lead:], steps_per_day)
            series[episode_field] = sampled[lead : lead + shown_steps].copy()
            if lead:
                dawn_kw = _DAWN_SHARE * max(settings.site.pv_kwp, 1.0) if key == "solar" else None
                forecast = Forecast.from_past(sampled, steps_per_day, dawn_kw)
                series[SERIES[episode_field]] = forecast
                if np.isnan(forecast.typical).any():
                    self.left_out[f"no past {key} to forecast from"].append(name)
                    return None
        return Episode(
            name=name,
            cars=cars,
            period_steps=period_steps,
            min_steps=min_steps,
            start=datetime.fromtimestamp(period.start_s, UTC),
            timezone=settings.timezone,
            capped_kwh=capped_kwh,
            earlier_sessions=memory.before(period.start_s) if memory else None,
            **series,
        )

    def _empty_hours_count(self) -> bool:
        """Whether the objective can change in an hour without cars. If not, it is not played."""
        site = self.site
        sells = site.export_limit_kw and (site.export_price_per_kwh or site.export_price_share)
        pays_for_ramps = site.grid_ramp_kw is not None and site.ramp_penalty_per_kw
        has_more_than_cars = site.battery or "load" in self.samplers
        return bool(sells or pays_for_ramps or has_more_than_cars or site.objective == "exchange")

    def notes(self, episodes: list[Episode]) -> Iterator[str]:
        """Say what was left out, cut or capped in building these episodes."""
        for reason, names in self.left_out.items():
            listed = (
                ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:7])} ... {names[-1]}"
            )
            yield f"{_are(len(names), 'episode')} left out for {reason}: {listed}."
        capped_kwh = sum(episode.capped_kwh for episode in episodes)
        cuts = [self.cut_at_end.get(episode.name, (0, 0.0)) for episode in episodes]
        if stays := sum(count for count, _ in cuts):
            cut_kwh = sum(kwh for _, kwh in cuts)
            logged_kwh = capped_kwh + sum(episode.cars.demand_kwh.sum() for episode in episodes)
            capped_kwh -= cut_kwh
            yield (
                f"{_are(stays, 'stay')} cut at an episode's end by 'overlap: false'. That leaves "
                f"out {cut_kwh:,.1f} kWh, or {cut_kwh / (logged_kwh or 1.0):.1%} of the demand."
            )
        if self.stays_cut and self.settings.overlap:
            yield f"{_are(self.stays_cut, 'stay')} cut at horizon_hours."
        if self.sessions.memory:
            yield from self.sessions.memory.notes()
        if brief := self.cars_without_a_step:
            yield f"{_are(brief, 'car')} there for no whole step, and left out."
        if capped_kwh > 0.05:
            yield f"{capped_kwh:,.1f} kWh of demand is capped at what ports can deliver."

    def _cars_until_the_end(self, period: Period, end_step: float) -> tuple[Cars, Ints, float]:
        """`_cars` with stays cut where the next period begins. It records what that cuts."""
        before = self.stays_cut
        cars, rows, capped_kwh = self._cars(period, end_step)
        if stays := self.stays_cut - before:
            # On a copy, so that this trial counts in no note.
            *_, capped_anyway_kwh = replace(self)._cars(period, MAX_EPISODE_STEPS)
            cut_kwh = max(capped_kwh - capped_anyway_kwh, 0.0)
            self.cut_at_end[period.first_day.isoformat()] = stays, cut_kwh
        return cars, rows, capped_kwh

    def _cars(self, period: Period, horizon_steps: float) -> tuple[Cars, Ints, float]:
        """Return the period's cars, their rows in the log, and the kWh that are capped."""
        log, batteries = self.sessions, self.sessions.batteries
        step_s = self.site.step_minutes * 60
        rows = slice(*np.searchsorted(log.arrival_s, [period.start_s, period.end_s]))
        arrival, departure, stated = (
            (instant_s[rows] - period.start_s) / step_s
            for instant_s in (log.arrival_s, log.departure_s, log.stated_departure_s)
        )
        self.stays_cut += int((departure > horizon_steps).sum())
        departure, stated = np.minimum(departure, horizon_steps), np.minimum(stated, horizon_steps)
        if self.settings.whole_steps:
            arrival, departure, stated = np.ceil(arrival), np.floor(departure), np.floor(stated)
        kept = departure > arrival
        self.cars_without_a_step += int((~kept).sum())
        stated = np.clip(stated, arrival, MAX_EPISODE_STEPS)
        kept_rows = rows.start + np.flatnonzero(kept)
        cars = Cars(
            arrival[kept],
            departure[kept],
            batteries.energy_kwh[kept_rows],
            batteries.spare_kwh[kept_rows],
            stated[kept] if self.settings.departures == "stated" else None,
            batteries.limits.of(kept_rows) if batteries.limits else None,
        )
        if cars.departure_step.max(initial=0) > MAX_EPISODE_STEPS:
            return cars, kept_rows, 0.0  # `build` refuses it
        capped_kwh = batteries.energy_kwh[rows].copy()
        demand_kwh = np.minimum(cars.demand_kwh, deliverable_kwh(self.site, cars))
        capped_kwh[kept] -= demand_kwh
        spare_kwh = cars.spare_kwh + capped_kwh[kept] * batteries.fills_up[kept_rows]
        cars = replace(cars, demand_kwh=demand_kwh, spare_kwh=spare_kwh)
        return cars, kept_rows, float(capped_kwh.sum())


def _are(count: int, noun: str) -> str:
    return f"{counted(count, noun)} {'is' if count == 1 else 'are'}"


def _fill_from_day_before(values: Floats, steps_per_day: int) -> None:
    """Fill gaps in the look-ahead, in place, as where the record ends soon after the episode."""
    for step in np.flatnonzero(np.isnan(values)):
        values[step] = values[step - steps_per_day if step >= steps_per_day else step - 1]
