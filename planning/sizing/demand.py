"""Fast and semi-fast charging demand: generating sessions, and turning sessions into power."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sunport.support.arrays import Floats, Ints
from sunport.support.settings import Settings

# The paper gives only the number of sessions, so these are our assumptions. The rows are the
# morning, midday and evening arrivals: their share, mean hour and standard deviation.
_ARRIVAL_WAVES = np.array([[0.3, 8.5, 2.0], [0.3, 13.5, 3.0], [0.4, 18.5, 2.5]])
_ENERGY_GAMMA_SHAPE = 8.0


class GeneratedDemand(Settings):
    generate: Literal["multi-mode"]
    seed: int = Field(0, ge=0, lt=2**32)
    fast_per_day: int = Field(50, ge=0, le=2000)
    semi_fast_per_day: int = Field(20, ge=0, le=2000)
    fast_mean_kwh: float = Field(35, ge=1, le=1000)
    semi_fast_mean_kwh: float = Field(25, ge=1, le=1000)
    fast_kw: float = Field(50, gt=0, le=2000)


def generate_demand(
    settings: GeneratedDemand, midnights_s: Ints, semi_fast_kw: float
) -> pd.DataFrame:
    """Sessions for each day, in which a car charges at its mode's power and then leaves."""
    # NumPy has frozen RandomState's streams, so a seed gives the same demand in every release.
    random = np.random.RandomState(settings.seed)
    counts = [settings.fast_per_day, settings.semi_fast_per_day]
    shape = (len(midnights_s), sum(counts))
    wave = _ARRIVAL_WAVES[random.choice(len(_ARRIVAL_WAVES), shape, p=_ARRIVAL_WAVES[:, 0])]
    hour = random.normal(wave[..., 1], wave[..., 2]) % 24
    mean_kwh = np.repeat([settings.fast_mean_kwh, settings.semi_fast_mean_kwh], counts)
    energy_kwh = np.round(
        random.gamma(_ENERGY_GAMMA_SHAPE, mean_kwh / _ENERGY_GAMMA_SHAPE, shape), 3
    )
    stay_s = np.ceil(3600 * energy_kwh / np.repeat([settings.fast_kw, semi_fast_kw], counts))
    arrival_s = midnights_s[:, None] + np.floor(3600 * hour)
    sessions = pd.DataFrame(
        {
            "arrival_s": arrival_s.ravel(),
            "departure_s": (arrival_s + stay_s).ravel(),
            "energy_kwh": energy_kwh.ravel(),
        }
    )
    return sessions.sort_values("arrival_s", kind="stable", ignore_index=True)


def mean_power_kw(sessions: pd.DataFrame) -> Floats:
    stay_hours = (sessions["departure_s"] - sessions["arrival_s"]) / 3600
    return (sessions["energy_kwh"] / stay_hours).to_numpy(np.float64)


def demand_kw(sessions: pd.DataFrame, edges_s: Ints) -> Floats:
    """Mean power in each step if cars draw evenly over their stays. Edges: (days, steps + 1)."""
    if sessions.empty:
        return np.zeros_like(edges_s[:, 1:], dtype=np.float64)
    power_kw = mean_power_kw(sessions)
    instants_s, event = np.unique(
        np.concatenate([sessions["arrival_s"], sessions["departure_s"]]), return_inverse=True
    )
    load_kw = np.bincount(event, np.concatenate([power_kw, -power_kw])).cumsum()
    drawn_kws = np.concatenate([[0], (load_kw[:-1] * np.diff(instants_s)).cumsum()])
    step_kw = np.diff(np.interp(edges_s, instants_s, drawn_kws)) / np.diff(edges_s)
    # The running sums leave a rounding residue in empty steps.
    return np.where(step_kw > 1e-6, step_kw, 0.0)
