"""The siting study: the plan itself, then other EV shares, seasons and charger powers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunport.planning.siting.appraisal import appraise_farm
from sunport.planning.siting.binding_limits import binding_limits
from sunport.planning.siting.config import SitingConfig
from sunport.planning.siting.farm import CLOUD_CLASSES, PERIOD_HOURS, SEASONS, FarmOutput
from sunport.planning.siting.inputs import read_farm, read_network
from sunport.planning.siting.model import Layout
from sunport.planning.siting.report import render, summary
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.siting.search import LARGE_NETWORK_SITES, max_coverage_layout, optimise
from sunport.planning.solving import Solver
from sunport.planning.study import (
    FORMAT_VERSION,
    Config,
    Results,
    Study,
    currency_notes,
    load_study_config,
)

_LARGE_NETWORK_GAP = 0.01


def plan_siting(config: Config | None = None) -> Study:
    """Choose sites, and their car and truck chargers, along a road network.

    Args:
        config: A YAML file, a shipped config's name, or the keys as a mapping. None runs the
            example. The manual's page on planning lists the keys and the results.

    Example:
        ```python
        from sunport.planning import plan_siting

        road = {"name": "A10", "cars_per_day": 20_000, "trucks_per_day": 2_000}
        site = {"name": "Services", "paths": ["A10"], "cost": 50_000, "limit_kw": 2_000}
        room = {"max_car_chargers": 20, "max_truck_chargers": 4}
        print(plan_siting({"budget": 300_000, "paths": [road], "sites": [site | room]}))
        ```
    """
    settings, source = load_study_config(SitingConfig, config, "siting")
    studies = settings.studies
    notes = ["The network's figures are illustrative, not measured."] * settings.illustrative
    farm = read_farm(settings.pv_farm, source, notes) if settings.pv_farm else None
    network = read_network(settings, source, farm.mean_kw() if farm else 0.0, notes)
    solver = settings.solver
    if len(network.site_names) > LARGE_NETWORK_SITES and "gap" not in solver.model_fields_set:
        solver = solver.model_copy(update={"gap": _LARGE_NETWORK_GAP})
    optimum = optimise(network, solver, settings.min_coverage)
    layout = optimum.layout
    if (gap := max(optimum.coverage_gap, optimum.cost_gap)) > solver.gap + 1e-6:
        notes.append(f"The solver ran out of time. The plan is proven to a gap of {gap:.2%} only.")
    results: Results = {
        "format_version": FORMAT_VERSION,
        "kind": "siting",
        "illustrative": settings.illustrative,
        "currency": settings.currency,
        "budget": settings.budget,
        "ev_share": settings.ev_share,
        "min_coverage": settings.min_coverage,
        "min_coverage_met": layout.reaches(settings.min_coverage),
        **_totals(layout),
        "coverage_gap": optimum.coverage_gap,
        "cost_gap": optimum.cost_gap,
        "paths": list(_paths(layout)),
        "sites": list(_sites(layout)),
        "pv_farm": farm and _describe_farm(farm, layout),
        "ev_shares": [
            _ev_share_study(layout, share, settings.ev_share) for share in studies.ev_shares
        ],
        "seasons": list(_seasons(network, farm, solver)) if farm and studies.seasons else [],
        "charger_power": [
            _charger_power_study(network, factor, solver) for factor in studies.power_factors
        ],
        "investment": appraise_farm(settings.investment, layout, farm, notes)
        if settings.investment and farm
        else None,
        "notes": [*notes, *currency_notes(settings, ("car_charger.cost", "truck_charger.cost"))],
    }
    return Study(results, list(summary(results)), lambda: {"report.html": render(results)})


def _totals(layout: Layout) -> Results:
    cars, trucks = layout.chargers.sum(axis=0).tolist()
    return {
        "coverage": layout.overall_coverage,
        "cost": layout.cost,
        "sites_open": int(layout.chargers.any(axis=1).sum()),
        "car_chargers": cars,
        "truck_chargers": trucks,
    }


def _paths(layout: Layout) -> Iterator[Results]:
    for path, name in enumerate(layout.network.path_names):
        cars, trucks = layout.network.demand_per_day[path].tolist()
        yield {
            "name": name,
            "car_charges_per_day": cars,
            "truck_charges_per_day": trucks,
            "coverage": float(layout.coverage[path]),
            "binding_limits": binding_limits(layout, path),
        }


def _sites(layout: Layout) -> Iterator[Results]:
    network = layout.network
    cost = network.cost_by_site(layout.chargers)
    for site, name in enumerate(network.site_names):
        cars, trucks = layout.chargers[site].tolist()
        yield {
            "name": name,
            "paths": [
                network.path_names[path] for path in np.flatnonzero(network.on_path[:, site])
            ],
            "supply": "pv" if network.pv_fed[site] else "grid",
            "open": cars + trucks > 0,
            "car_chargers": cars,
            "truck_chargers": trucks,
            "power_kw": float(layout.chargers[site] @ network.charger_kw),
            "cost": float(cost[site]),
        }


def _describe_farm(farm: FarmOutput, layout: Layout) -> Results:
    return {
        "mean_service_kw": farm.mean_kw(),
        "energy_kwh_per_year": farm.energy_kwh_per_year,
        "expected_coverage": layout.expected_coverage(farm),
        "scenarios": [
            {
                "season": SEASONS[season],
                "start_hour": period * PERIOD_HOURS,
                "class": CLOUD_CLASSES[sky],
                "cloudiness": float(farm.clouds.cloudiness[season, period, sky]),
                "probability": float(farm.clouds.probability[season, period, sky]),
                "power_kw": float(farm.power_kw[season, period, sky]),
            }
            for season, period, sky in np.ndindex(farm.power_kw.shape)
        ],
    }


def _ev_share_study(planned: Layout, ev_share: float, planned_share: float) -> Results:
    """What full coverage takes at this EV share, with no limit on money, space or power."""
    demand_per_day = planned.network.demand_per_day * ev_share / planned_share
    unlimited = planned.network.without("budget", "parking", "grid", "pv")
    layout = optimise(replace(unlimited, demand_per_day=demand_per_day), planned.solver).layout
    cars, trucks = demand_per_day.sum(axis=0).tolist()
    return {
        "ev_share": ev_share,
        "car_charges_per_day": cars,
        "truck_charges_per_day": trucks,
        **_totals(layout),
        "extra_cost": layout.cost - planned.cost,
    }


def _seasons(network: RoadNetwork, farm: FarmOutput, solver: Solver) -> Iterator[Results]:
    """A plan without the farm, then one for each season's mean power."""
    for name, season in {"no PV": None, **{name: i for i, name in enumerate(SEASONS)}}.items():
        pv_kw = 0.0 if season is None else farm.mean_kw(season)
        layout = optimise(replace(network, pv_kw=pv_kw), solver).layout
        yield {
            "season": name,
            "pv_kw": pv_kw,
            **_totals(layout),
            "expected_coverage": layout.expected_coverage(farm, season),
            "path_coverage": dict(zip(network.path_names, layout.coverage.tolist(), strict=True)),
        }


def _charger_power_study(network: RoadNetwork, factor: float, solver: Solver) -> Results:
    """Coverage with chargers of `factor` times the power and `factor` times the daily charges."""
    faster = replace(
        network,
        charger_kw=factor * network.charger_kw,
        charges_per_day=factor * network.charges_per_day,
    )
    supplied = replace(faster, limit_kw=factor * network.limit_kw, pv_kw=factor * network.pv_kw)
    return {
        "factor": factor,
        "coverage": max_coverage_layout(faster, solver).overall_coverage,
        "coverage_with_scaled_supply": max_coverage_layout(supplied, solver).overall_coverage,
    }
