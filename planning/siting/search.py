"""The best coverage first, and then its least cost."""

from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunport.planning.siting.model import Build, Layout
from sunport.planning.siting.regions import COVERAGE, THRIFT, Goal, Regions, scores
from sunport.planning.siting.road_network import Network
from sunport.planning.solving import Solver
from sunport.support.arrays import Ints
from sunport.support.errors import InfeasibleError, SolverError

LARGE_NETWORK_SITES = 100
_LEAST_GAP_BY_REGIONS = 1e-3
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Optimum:
    """The gaps are proven, as shares of the layout's own coverage and cost."""

    layout: Layout
    coverage_gap: float
    cost_gap: float


def widest_layout(network: Network, solver: Solver) -> Layout:
    """A layout of the best coverage, at whatever cost within the budget."""
    return _Search(network, solver).widest()[0]


def optimise(network: Network, solver: Solver, min_coverage: float = 0.0) -> Optimum:
    """The cheapest of the layouts with the best coverage, even if that is under the minimum."""
    search = _Search(network, solver)
    widest, most_per_day = search.widest()
    # The minimum coverage can change the answer only if it lies within the solver's gap.
    least_per_day = min_coverage * float(network.vehicles_per_day.sum())
    if not widest.reaches(min_coverage) and least_per_day <= most_per_day:
        with suppress(InfeasibleError):
            goal = Goal(COVERAGE, np.array([least_per_day, -network.budget, -network.pv_kw]))
            widest = Layout.of(network, search.all_at_once(goal)[0], solver)
    within_gap_per_day = max(least_per_day, most_per_day / (1 + 0.99 * solver.gap))
    cheapest, least_cost = search.cheapest(widest, within_gap_per_day)
    layout = min(cheapest, widest, key=lambda candidate: candidate.cost)
    return Optimum(
        layout,
        coverage_gap=_share(most_per_day - layout.covered_per_day, layout.covered_per_day),
        cost_gap=_share(layout.cost - least_cost, layout.cost),
    )


def _share(excess: float, whole: float) -> float:
    return max(0.0, round(excess / whole, 9)) if whole > 0 else 0.0


class _Search:
    def __init__(self, network: Network, solver: Solver) -> None:
        self.network, self.solver = network, solver
        sites = len(network.site_names)
        splits = (
            sites > LARGE_NETWORK_SITES
            and solver.gap >= _LEAST_GAP_BY_REGIONS
            and all(network.sites_of(paths).sum() <= sites / 2 for paths in network.regions())
        )
        self.regions = Regions(network, solver) if splits else None

    def widest(self) -> tuple[Layout, float]:
        """A layout of the best coverage, and the most vehicles a day that any could cover."""
        floors = np.array([-np.inf, -self.network.budget, -self.network.pv_kw])
        return self._pursue(Goal(COVERAGE, floors))

    def cheapest(self, widest: Layout, within_gap_per_day: float) -> tuple[Layout, float]:
        """The cheapest layout that covers as much, and the least that any could cost.

        The last vehicles of a large network are very dear, and their least cost is hard to prove.
        If one round does not prove it, any coverage that is within the gap of the best will do.
        """
        covered_per_day = widest.covered_per_day
        if self.regions:
            self.regions.offer(widest)
            chargers, bound, gap_is_met = self.regions.search(self._thrift(covered_per_day), 1)
            if gap_is_met:
                return Layout.of(self.network, chargers, self.solver), -bound
            covered_per_day = min(covered_per_day, within_gap_per_day)
        layout, bound = self._pursue(self._thrift(covered_per_day))
        return layout, -bound

    def _thrift(self, covered_per_day: float) -> Goal:
        # With the budget in, any feasible point would be as hard to find as the widest layout.
        floors = [covered_per_day * (1 - _ROUNDING), -np.inf, -self.network.pv_kw]
        return Goal(THRIFT, np.array(floors))

    def all_at_once(self, goal: Goal) -> tuple[Ints, float]:
        build = Build(self.network)
        limits = build.local_limits() + goal.limits(scores(build))
        problem = cp.Problem(cp.Maximize(scores(build)[goal.score]), limits)
        slack = self.solver.solve(problem)
        return build.solved(), float(problem.value) + slack

    def _pursue(self, goal: Goal) -> tuple[Layout, float]:
        if self.regions is None:
            chargers, bound = self.all_at_once(goal)
        else:
            chargers, bound, gap_is_met = self.regions.search(goal)
            if not gap_is_met:
                # Out of time, the regions' layout stands, and the plan reports its wider gap.
                with suppress(SolverError):
                    chargers, bound = self.all_at_once(goal)
        return Layout.of(self.network, chargers, self.solver), bound
