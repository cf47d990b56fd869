"""Exporting the chosen design as a scenario with its data files, to train and evaluate on."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import yaml

from sunport.data.readers import Series
from sunport.data.readers.times.zones import DAY_S, HOUR_S
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.demand import mean_power_kw
from sunport.planning.sizing.recorded_days import RecordedDays
from sunport.planning.sizing.station import Sizes
from sunport.support.arrays import Floats, Ints

_LOOKAHEAD_S = 2 * DAY_S
_HEADER = "# Written by `sunport plan sizing`. Its data files are beside it.\n"


def scenario_files(config: SizingConfig, record: RecordedDays, sizes: Sizes) -> dict[str, str]:
    """Each file's name and text."""
    first_s, end_s = int(record.midnights_s[0]), int(record.midnights_s[-1]) + DAY_S
    sessions = record.sessions[record.sessions["arrival_s"].between(first_s, end_s, "left")]
    last_s = int(max([end_s, *sessions["departure_s"]])) + _LOOKAHEAD_S
    edges_s = np.arange(first_s, last_s, 60 * config.step_minutes)
    log = {
        "arrival": _stamps(sessions["arrival_s"].to_numpy()),
        "departure": _stamps(sessions["departure_s"].to_numpy()),
        "energy_kwh": sessions["energy_kwh"].to_numpy(),
    }
    settings = _settings(config, record, sizes)
    return {
        "scenario.yaml": _HEADER + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
        "sessions.csv": _csv(pd.DataFrame(log)),
        "prices.csv": _series_csv(record.prices, edges_s, "price_per_kwh"),
        "solar.csv": _series_csv(record.solar, edges_s, "kw_per_kwp"),
    }


def overlap_notes(record: RecordedDays) -> Iterator[str]:
    """A note if cars stay past midnight, which makes the exported day episodes overlap."""
    joined_s = record.midnights_s[1:][np.diff(record.midnights_s) <= DAY_S + HOUR_S]
    hours_s = joined_s[:, None] + np.arange(0, DAY_S, HOUR_S)
    arrived = np.searchsorted(np.sort(record.sessions["arrival_s"]), hours_s)
    left = np.searchsorted(np.sort(record.sessions["departure_s"]), hours_s, "right")
    cars = (arrived - left).sum(axis=0)
    if cars[0]:
        yield (
            f"Cars that stay past midnight: {cars[0]:,}. The sizes allow for them, but they make "
            "the day episodes of scenario.yaml overlap. To mend that, add 'overlap: false' or "
            "day_starts_at there: "
            f"the emptiest hour is {cars.argmin():02}:00, with {cars.min():,}."
        )


def _settings(config: SizingConfig, record: RecordedDays, sizes: Sizes) -> dict[str, Any]:
    battery, first, last = config.battery, record.dates[0], record.dates[-1]
    site: dict[str, Any] = {
        "grid_limit_kw": config.grid.limit_kw,
        "export_limit_kw": config.grid.limit_kw,
        # A site has one port power, which must let the fastest car finish.
        "port_kw": math.ceil(round(mean_power_kw(record.sessions).max(), 6)),
        "pv_kwp": round(sizes.pv_kwp, 3),
    }
    if capacity_kwh := round(sizes.battery_kwh, 3):
        site["battery"] = {
            "capacity_kwh": capacity_kwh,
            "power_kw": capacity_kwh / battery.energy_to_power_hours,
            "efficiency": battery.efficiency,
            "min_soc": round(1 - battery.depth_of_discharge, 9),
            "max_soc": 1.0,
            "initial_soc": 1.0,
            "final_soc": 1.0,
        }
    sessions: dict[str, Any] = {"file": "sessions.csv"}
    every_day = {first + timedelta(days=offset) for offset in range((last - first).days)}
    if left_out := sorted(every_day - set(record.dates)):
        sessions["exclude_days"] = left_out
    # At least the lost sale, and high enough that leaving a car empty never pays.
    penalty = max(config.charging.fast_price_per_kwh, 2 * float(record.days.price_per_kwh.max()))
    return {
        "kind": "station",
        "generated": bool(config.generated),
        "timezone": config.timezone,
        "currency": config.currency,
        "step_minutes": config.step_minutes,
        "episode": "day",
        "first_day": first,
        "last_day": last,
        "unmet_penalty_per_kwh": round(penalty, 4),
        "export_price_share": config.grid.export_price_share,
        "site": site,
        "prices": {"file": "prices.csv", "max_gap_hours": 0},
        "solar": {"file": "solar.csv", "max_gap_hours": 0},
        "sessions": sessions,
    }


def _series_csv(series: Series, edges_s: Ints, column: str) -> str:
    table = pd.DataFrame({"time": _stamps(edges_s[:-1]), column: series.mean_over(edges_s)})
    return _csv(table.dropna())


def _stamps(instants_s: Ints | Floats) -> list[str]:
    seconds = instants_s.astype(np.int64).astype("datetime64[s]")
    return list(np.datetime_as_string(seconds, timezone="UTC"))


def _csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, float_format="%.9g", lineterminator="\n")
