"""Joining a sizing config's sessions, prices and weather into whole days."""

import calendar
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd

from sunport.data.episodes.generators import GeneratedPrices, generate_prices
from sunport.data.readers import PriceSource, Series, read_prices, read_sessions, read_solar
from sunport.data.readers.times.zones import DAY_S, find_zone
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.demand import (
    GeneratedDemand,
    demand_kw,
    generate_demand,
    mean_power_kw,
)
from sunport.planning.sizing.representative_days import DAYS_PER_YEAR, Days
from sunport.support.arrays import Bools, Ints
from sunport.support.errors import InputError
from sunport.support.time_zones import time_zone

_MOST_DAYS = 3_660
_FEW_DAYS_IN_A_MONTH = 14


@dataclass(frozen=True)
class RecordedDays:
    """The days that every input covers, and the inputs that they came from."""

    days: Days
    dates: list[date]
    midnights_s: Ints
    sessions: pd.DataFrame
    """`arrival_s` and `departure_s` in epoch seconds, and `energy_kwh`."""
    prices: Series
    solar: Series
    notes: list[str]


def read_record(config: SizingConfig, source: str) -> RecordedDays:
    """A day is the 24 hours from local midnight. One with a gap in any input is left out."""
    sessions, dates, missing, notes = _sessions(config, source)
    prices = read_prices(_price_source(config, dates), config.timezone)
    solar = read_solar(config.solar, config.timezone)
    notes += [*prices.audit.notes(), *solar.audit.notes()]

    midnights_s = _midnights_s(dates, config.timezone)
    edges_s = midnights_s[:, None] + np.arange(0, DAY_S + 1, 60 * config.step_minutes)
    price_per_kwh = np.array([prices.mean_over(day_s) for day_s in edges_s])
    pv_kw_per_kwp = np.array([solar.mean_over(day_s) for day_s in edges_s])
    gaps = {
        "the charging log": np.array([day in missing for day in dates]),
        "prices": np.isnan(price_per_kwh).any(axis=1),
        "solar": np.isnan(pv_kw_per_kwp).any(axis=1),
    }
    rows = np.flatnonzero(~np.any(list(gaps.values()), axis=0))
    if len(rows) == 0:
        raise InputError(
            f"{source}: no day from {dates[0]} to {dates[-1]} has sessions, prices and solar. "
            f"Prices span {_span(prices)} and solar {_span(solar)}. "
            "Line them up with shift_days, or change first_day and last_day."
        )
    is_fast = mean_power_kw(sessions) > config.charging.semi_fast_kw * (1 + 1e-9)
    days = Days(
        fast_kw=demand_kw(sessions[is_fast], edges_s[rows]),
        semi_fast_kw=demand_kw(sessions[~is_fast], edges_s[rows]),
        pv_kw_per_kwp=pv_kw_per_kwp[rows],
        price_per_kwh=price_per_kwh[rows],
        weight=np.full(len(rows), DAYS_PER_YEAR / len(rows)),
    )
    if not days.demand_kw.any():
        raise InputError(
            f"{source}: no car charges on the {len(rows)} days that have prices and solar. "
            "Check sessions, first_day and last_day."
        )
    kept = [dates[row] for row in rows]
    notes += _cover_notes(gaps, dates, kept)
    return RecordedDays(days, kept, midnights_s[rows], sessions, prices, solar, notes)


def _sessions(
    config: SizingConfig, source: str
) -> tuple[pd.DataFrame, list[date], frozenset[date], list[str]]:
    """The sessions, the dates to plan on, those that the log lacks, and the reader's notes."""
    if isinstance(config.sessions, GeneratedDemand):
        dates = _dates(config.first_day or date.min, config.last_day or date.max, source)
        midnights_s = _midnights_s(dates, config.timezone)
        sessions = generate_demand(config.sessions, midnights_s, config.charging.semi_fast_kw)
        return sessions, dates, frozenset(), []
    log = read_sessions(config.sessions, config.timezone)
    arrival = log.table["arrival"].dt.tz_convert(time_zone(config.timezone))
    first, last = arrival.min().date(), arrival.max().date()
    dates = _dates(config.first_day or first, config.last_day or last, source)
    outside = {day for day in dates if not first <= day <= last}
    epoch = pd.Timestamp(0, tz="UTC")
    sessions = pd.DataFrame(
        {
            "arrival_s": (log.table["arrival"] - epoch).dt.total_seconds(),
            "departure_s": (log.table["departure"] - epoch).dt.total_seconds(),
            "energy_kwh": log.table["energy_kwh"],
        }
    )
    return sessions, dates, log.missing_days | outside, list(log.audit.notes())


def _dates(first: date, last: date, source: str) -> list[date]:
    count = (last - first).days + 1
    if not 1 <= count <= _MOST_DAYS:
        raise InputError(
            f"{source}: the days would run from {first} to {last}. "
            "Set first_day and last_day in order, and at most ten years apart."
        )
    return [first + timedelta(days=offset) for offset in range(count)]


def _midnights_s(dates: list[date], timezone: str) -> Ints:
    zone = find_zone(timezone)
    return np.array([int(datetime.combine(day, time(), zone).timestamp()) for day in dates])


def _price_source(config: SizingConfig, dates: list[date]) -> PriceSource:
    if not isinstance(config.prices, GeneratedPrices):
        return config.prices
    margin = timedelta(days=3)
    first, last = dates[0] - margin, dates[-1] + margin
    return PriceSource(frame=generate_prices(config.prices, first, last, config.timezone))


def _span(series: Series) -> str:
    if series.span_s is None:
        return "any date"
    return " to ".join(str(np.datetime64(int(instant), "s"))[:10] for instant in series.span_s)


def _cover_notes(gaps: dict[str, Bools], dates: list[date], kept: list[date]) -> list[str]:
    """Notes on the days that were left out, and on months with few days."""
    notes = [
        f"Days left out for a gap in {name}: {gap.sum():,} of {len(dates):,}, "
        f"first {dates[int(gap.argmax())]}."
        for name, gap in gaps.items()
        if gap.any()
    ]
    if len(kept) != DAYS_PER_YEAR:
        notes.append(f"Yearly figures are scaled to {DAYS_PER_YEAR} days from {len(kept):,}.")
    per_month = np.bincount([day.month for day in kept], minlength=13)
    thin = [month for month in range(1, 13) if per_month[month] < _FEW_DAYS_IN_A_MONTH]
    if thin:
        months = ", ".join(calendar.month_abbr[month] for month in thin)
        notes.append(
            f"The record has under {_FEW_DAYS_IN_A_MONTH} days of {months}, "
            "so the yearly figures lean towards the other months' sun and prices."
        )
    return notes
