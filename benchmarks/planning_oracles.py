"""CPU seconds of the planning oracles."""

import time
from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sunport.planning import Study, plan_siting, plan_sizing
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.economics import cheapest
from sunport.planning.sizing.recorded_days import read_record
from sunport.planning.study import load_study_config


def large_network(sites: int, paths: int, budget: float | None) -> dict[str, Any]:
    """A siting config in which a tenth of the sites serve two paths and a twentieth are PV-fed."""
    random = np.random.default_rng(0)
    cars = random.uniform(4_000, 16_000, paths) * sites / paths
    trucks = cars * random.uniform(0.05, 0.16, paths)
    return {
        "illustrative": True,
        "budget": budget,
        "solver": {"gap": 0.01},
        "paths": [
            {"name": f"p{path}", "cars_per_day": cars[path], "trucks_per_day": trucks[path]}
            for path in range(paths)
        ],
        "sites": [
            {
                "name": f"s{site}",
                "paths": [f"p{path}" for path in random.choice(paths, 1 + (site % 10 == 0), False)],
                "supply": "pv" if site % 20 == 1 else "grid",
                "cost": int(random.integers(20, 90)) * 1000,
                "limit_kw": int(random.choice([400, 630, 800, 1000, 1250, 1600, 2000])),
                "min_car_chargers": 2,
                "max_car_chargers": int(random.integers(6, 21)),
                "max_truck_chargers": int(random.integers(0, 5)),
            }
            for site in range(sites)
        ],
        "pv_farm": {
            "area_m2": 500_000,
            "efficiency": 0.16,
            "latitude": 48.65,
            "longitude": 2.22,
            "timezone": "Europe/Paris",
        },
    }


def _run(oracle: Callable[[Any], Study], config: Any = None) -> tuple[Study, float]:
    """A whole run, from reading its inputs to writing its report."""
    start = time.process_time()
    plan = oracle(config)
    with TemporaryDirectory() as folder:
        plan.write(folder)
    return plan, time.process_time() - start


def _full_year() -> dict[str, float]:
    start = time.process_time()
    config, source = load_study_config(SizingConfig, None, "sizing")
    outcome, bound = cheapest(
        config, read_record(config, source).days, config.budget, config.solver
    )
    return {
        "sizing_full_year_cpu_s": time.process_time() - start,
        "sizing_full_year_gap": (outcome.cost - bound) / abs(outcome.cost),
    }


def _thousand_sites(name: str, budget: float | None) -> dict[str, float]:
    plan, seconds = _run(plan_siting, large_network(1000, 200, budget))
    gap = max(plan.results["coverage_gap"], plan.results["cost_gap"])
    return {f"{name}_cpu_s": seconds, f"{name}_gap": gap}


def measure() -> dict[str, float]:
    return {
        "sizing_default_cpu_s": _run(plan_sizing)[1],
        "siting_default_cpu_s": _run(plan_siting)[1],
        **_full_year(),
        **_thousand_sites("siting_1000_sites", budget=100e6),
        **_thousand_sites("siting_1000_sites_no_budget", budget=None),
    }
