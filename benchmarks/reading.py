"""How long large charging logs and price files take to load, and in how much memory.

Each size loads in a process of its own, so that its peak memory is its own. Times are CPU seconds
and leave out Python's start and the imports.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from sunport.data.readers import PriceSource, SessionSource, read_prices, read_sessions

ZONE = "Europe/Amsterdam"
SESSIONS = 500_000
PRICES = 3653 * 96  # ten years of quarter hours


def write_files(folder: Path, sessions: int, prices: int) -> None:
    """Write the costlier spellings: local times, day first, ranges and decimal commas."""
    random = np.random.default_rng(0)
    start = pd.Timestamp("2015-01-01", tz=ZONE)
    arrivals = start + pd.to_timedelta(random.integers(0, prices * 900, sessions), unit="s")
    departures = arrivals + pd.to_timedelta(random.integers(7200, 43200, sessions), unit="s")
    log = {
        "Session ID": np.arange(sessions),
        "Charger": random.integers(1, 200, sessions),
        "Start": _day_first(arrivals),
        "End": _day_first(departures),
        "Energy (kWh)": random.uniform(1, 60, sessions).round(3),
    }
    pd.DataFrame(log).to_csv(folder / "sessions.csv", sep=";", decimal=",", index=False)
    edges = _day_first(pd.date_range(start, periods=prices + 1, freq="15min"))
    export = {
        "MTU (CET/CEST)": [f"{one} - {other}" for one, other in pairwise(edges)],
        "Day-ahead Price (EUR/MWh)": random.normal(80, 40, prices).round(2),
    }
    pd.DataFrame(export).to_csv(folder / "prices.csv", index=False)


def _day_first(times: pd.DatetimeIndex) -> list[str]:
    texts = np.datetime_as_string(times.tz_localize(None).to_numpy(), unit="s").tolist()
    return [f"{text[8:10]}/{text[5:7]}/{text[:4]} {text[11:]}" for text in texts]


def load(folder: Path) -> dict[str, float]:
    started_s = time.process_time()
    log = read_sessions(SessionSource(file=folder / "sessions.csv"), ZONE)
    prices = read_prices(PriceSource(file=folder / "prices.csv"), ZONE)
    cpu_s = time.process_time() - started_s
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return {
        "sessions": log.audit.rows,
        "prices": prices.audit.rows,
        "cpu_s": round(cpu_s, 2),
        "peak_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6),
    }


def _write_and_load(sessions: int, prices: int) -> dict[str, float]:
    fresh = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, mp_context=fresh, max_tasks_per_child=1) as pool,
    ):
        pool.submit(write_files, Path(folder), sessions, prices).result()
        figures = pool.submit(load, Path(folder)).result()
    if (figures["sessions"], figures["prices"]) != (sessions, prices):
        raise RuntimeError(f"Rows were lost: {figures}")
    return figures


def measure() -> dict[str, float]:
    """The figures at full size, and how many times longer that takes than a tenth of the rows."""
    tenth, full = _write_and_load(SESSIONS // 10, PRICES // 10), _write_and_load(SESSIONS, PRICES)
    ratio = round(full["cpu_s"] / tenth["cpu_s"], 1)
    return {**full, "tenth_cpu_s": tenth["cpu_s"], "time_ratio_for_ten_times_the_rows": ratio}
