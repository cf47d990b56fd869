"""Print the table of docs/suite-tasks.md: each task's test split and its optimum.

It plays no policy, and needs `sunport data download --suite`. Name tasks to measure only those.
"""

import sys
import time
from dataclasses import replace

from sunport.data import load_scenario
from sunport.data.scenarios.suites import SUITES
from sunport.model import Episode, Site
from sunport.oracles import optimum
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem

WIDER = 1.1


def with_wider_limits(site: Site, episode: Episode) -> tuple[Site, Episode]:
    """Raise the grid's limits, and the circuits' limits in amps, by a tenth."""
    circuits = {
        name: one.model_copy(update={"limit_a": WIDER * one.limit_a}) if one.limit_a else one
        for name, one in site.circuits.items()
    }
    limits = {key: WIDER * getattr(site, key) for key in ("grid_limit_kw", "export_limit_kw")}
    if episode.dynamic_limit_kw is not None:
        episode = replace(episode, dynamic_limit_kw=WIDER * episode.dynamic_limit_kw)
    return site.model_copy(update=limits | {"circuits": circuits}), episode


def limit_binds(site: Site, episode: Episode) -> bool:
    """Whether wider limits lower the objective of the linear programme."""
    own, wider = (
        solve_directly(Problem.of_episode(*one)).objective
        for one in ((site, episode), with_wider_limits(site, episode))
    )
    return wider < own - 1e-5 * max(abs(own), 1)


def row(task: str) -> list[str]:
    started_s = time.process_time()
    scenario = load_scenario(task)
    load_s = time.process_time() - started_s
    site, episodes = scenario.site, scenario.episodes("test")
    optimum(site, episodes[0])  # so that imports and compiling are not timed
    started_s = time.process_time()
    plans = [optimum(site, episode) for episode in episodes]
    solve_s = time.process_time() - started_s
    binding = sum(limit_binds(site, episode) for episode in episodes)
    demand_kwh = sum(episode.cars.demand_kwh.sum() for episode in episodes)
    bound, objective = sum(plan.bound for plan in plans), sum(plan.objective for plan in plans)
    gap = (objective - bound) / objective
    return [
        f"`{task}`",
        ", ".join(str(len(scenario.episodes(split))) for split in ("train", "validation", "test")),
        f"{sum(len(episode.cars) for episode in episodes):,}",
        f"{demand_kwh:,.0f}",
        f"{bound:,.2f}" + (f" (gap {gap:.2%})" if gap >= 5e-5 else ""),
        f"{sum(plan.ledger.unmet_kwh for plan in plans) / demand_kwh:.2%}",
        f"{binding / len(episodes):.0%}",
        f"{load_s:.1f}",
        f"{solve_s:.1f}",
    ]


if __name__ == "__main__":
    print("| Task | Episodes | Cars | Demand, kWh | Optimum | Unmet | Binds | Load, s | Solve, s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for task in sys.argv[1:] or SUITES["suite-v1"].tasks:
        print("|", " | ".join(row(str(task))), "|", flush=True)
