"""The two-stage search for a layout: maximise coverage, then minimise cost at that coverage."""

from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunport.planning.siting.model import BuildModel, Layout
from sunport.planning.siting.regions import COST, COVERAGE, Goal, Regions, scores
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.solving import Solver
from sunport.support.arrays import Ints
from sunport.support.errors import InfeasibleError, SolverError

LARGE_NETWORK_SITES = 100
_LEAST_GAP_BY_REGIONS = 1e-3
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Optimum:
    """The best layout found, with proven relative gaps on its coverage and its cost."""

    layout: Layout
    coverage_gap: float
    cost_gap: float


def max_coverage_layout(network: RoadNetwork, solver: Solver) -> Layout:
    """A layout of the best coverage, at whatever cost within the budget."""
    return _Search(network, solver).max_coverage()[0]


def optimise(network: RoadNetwork, solver: Solver, min_coverage: float = 0.0) -> Optimum:
    """The cheapest of the layouts with the best coverage, even if that is under the minimum."""
    search = _Search(network, solver)
    best, most_per_day = search.max_coverage()
    # The minimum coverage can change the answer only if it lies within the solver's gap.
    least_per_day = min_coverage * float(network.vehicles_per_day.sum())
    if not best.reaches(min_coverage) and least_per_day <= most_per_day:
        with suppress(InfeasibleError):
            goal = Goal(COVERAGE, np.array([least_per_day, -network.budget, -network.pv_kw]))
            best = Layout.of(network, search.solve_as_one_milp(goal)[0], solver)
    within_gap_per_day = max(least_per_day, most_per_day / (1 + 0.99 * solver.gap))
    cheapest, least_cost = search.cheapest(best, within_gap_per_day)
    layout = min(cheapest, best, key=lambda candidate: candidate.cost)
    return Optimum(
        layout,
        coverage_gap=_share(most_per_day - layout.covered_per_day, layout.covered_per_day),
        cost_gap=_share(layout.cost - least_cost, layout.cost),
    )


def _share(excess: float, whole: float) -> float:
    return max(0.0, round(excess / whole, 9)) if whole > 0 else 0.0


class _Search:
    def __init__(self, network: RoadNetwork, solver: Solver) -> None:
        self.network, self.solver = network, solver
        sites = len(network.site_names)
        splits = (
            sites > LARGE_NETWORK_SITES
            and solver.gap >= _LEAST_GAP_BY_REGIONS
            and all(network.sites_of(paths).sum() <= sites / 2 for paths in network.regions())
        )
        self.regions = Regions(network, solver) if splits else None

    def max_coverage(self) -> tuple[Layout, float]:
        """A layout of the best coverage, and the most vehicles a day that any could cover."""
        floors = np.array([-np.inf, -self.network.budget, -self.network.pv_kw])
        return self._solve(Goal(COVERAGE, floors))

    def cheapest(self, best: Layout, within_gap_per_day: float) -> tuple[Layout, float]:
        """The cheapest layout that covers as much as `best`, and a lower bound on its cost.

        In a large network the last vehicles are very expensive to cover, and their least cost is
        hard to prove. If one round of column generation does not prove it, the coverage may fall to
        `within_gap_per_day`.
        """
        covered_per_day = best.covered_per_day
        if self.regions:
            self.regions.add_layout(best)
            chargers, bound, gap_is_met = self.regions.search(self._cost_goal(covered_per_day), 1)
            if gap_is_met:
                return Layout.of(self.network, chargers, self.solver), -bound
            covered_per_day = min(covered_per_day, within_gap_per_day)
        layout, bound = self._solve(self._cost_goal(covered_per_day))
        return layout, -bound

    def _cost_goal(self, covered_per_day: float) -> Goal:
        # Leave the budget out. With it, finding any feasible layout is as hard as the first stage.
        floors = [covered_per_day * (1 - _ROUNDING), -np.inf, -self.network.pv_kw]
        return Goal(COST, np.array(floors))

    def solve_as_one_milp(self, goal: Goal) -> tuple[Ints, float]:
        build = BuildModel(self.network)
        limits = build.local_limits() + goal.limits(scores(build))
        problem = cp.Problem(cp.Maximize(scores(build)[goal.score]), limits)
        slack = self.solver.solve(problem)
        return build.solved(), float(problem.value) + slack

    def _solve(self, goal: Goal) -> tuple[Layout, float]:
        if self.regions is None:
            chargers, bound = self.solve_as_one_milp(goal)
        else:
            chargers, bound, gap_is_met = self.regions.search(goal)
            if not gap_is_met:
                # If this runs out of time, keep the regions' layout and report its wider gap.
                with suppress(SolverError):
                    chargers, bound = self.solve_as_one_milp(goal)
        return Layout.of(self.network, chargers, self.solver), bound
