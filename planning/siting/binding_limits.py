"""Which limit holds a path back, found by lifting limits and solving that path again."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from sunport.planning.siting.model import Layout
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.siting.search import max_coverage_layout

_LEAST_RISE = 1e-5


def binding_limits(layout: Layout, path: int) -> dict[str, float]:
    """The limits that hold this path back, each with its coverage once that limit is lifted.

    The other paths keep what they have. If more money alone would help, the answer is `budget`.
    Otherwise it is the smallest sets of other limits whose lifting helps, given unlimited money.
    """
    now = layout.coverage[path]
    if now >= 1 - _LEAST_RISE:
        return {}
    if not layout.network.on_path[path].any():
        return {"no_site": 1.0}
    alone = _residual_network(layout, path)
    close = layout.solver.model_copy(update={"gap": min(layout.solver.gap, 1e-4)})
    with_money = max_coverage_layout(alone.without("budget"), close)
    if with_money.overall_coverage > now + _LEAST_RISE:
        cause = "budget" if with_money.cost > alone.budget else "solver_gap"
        return {cause: with_money.overall_coverage}

    applies = {
        "parking": np.isfinite(alone.max_chargers).any(),
        "grid": np.isfinite(alone.limit_kw).any(),
        "pv": alone.pv_fed.any(),
        "shared_site": alone.reserved_per_day.any(),
    }
    present = [limit for limit in applies if applies[limit]]
    for size in range(1, len(present) + 1):
        reached = {
            "+".join(limits): max_coverage_layout(
                alone.without("budget", *limits), close
            ).overall_coverage
            for limits in combinations(present, size)
        }
        if helpful := {name: rate for name, rate in reached.items() if rate > now + _LEAST_RISE}:
            return helpful
    return {"solver_gap": 1.0}


def _residual_network(layout: Layout, path: int) -> RoadNetwork:
    """This path alone, with the budget, PV power and chargers that the other paths leave it."""
    network, elsewhere = layout.network, ~layout.network.on_path[path]
    pv_chargers = layout.chargers[elsewhere & network.pv_fed]
    return replace(
        network,
        budget=network.budget - float(network.cost_by_site(layout.chargers)[elsewhere].sum()),
        pv_kw=network.pv_kw - float((pv_chargers @ network.charger_kw).sum()),
        reserved_per_day=np.delete(layout.served_per_day, path, axis=0).sum(axis=0),
    ).only(np.array([path]))
