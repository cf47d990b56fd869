"""Solving large networks by column generation over regions, which are paths that share sites.

Whole chargers cost each path a per cent or two against the LP bound, and branch and bound cannot
close that gap for hundreds of paths at once. So the constraints that couple the regions (budget, PV
power and total coverage) get prices. Each region is then a small MILP, and the sum of their optima
gives a Lagrangian bound. A master problem picks one of the layouts found for each region.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunport.planning.siting.model import BuildModel, Layout
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.solving import Solver, value_of
from sunport.support.arrays import Floats, Ints

COVERAGE, COST = 0, 1
"""Indices into a layout's three scores: `[vehicles covered, -cost, -PV power]`. More is better."""

_SHARE_OF_GAP_FOR_REGIONS = 0.5


def scores(build: BuildModel) -> cp.Expression:
    stacked: cp.Expression = cp.hstack([build.covered_per_day, -build.cost, -build.pv_drawn_kw])
    return stacked


@dataclass(frozen=True)
class Goal:
    """Maximise the score with index `score`, subject to each score's floor. -inf is no floor."""

    score: int
    floors: Floats

    @property
    def held(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.floors))

    def limits(self, totals: cp.Expression) -> list[cp.Constraint]:
        return [totals[score] >= self.floors[score] for score in self.held]

    def prices(self, solved_limits: list[cp.Constraint]) -> Floats:
        """A weight for each score: 1 for the maximised one, and the dual value for each floor."""
        prices: Floats = np.eye(3)[self.score]
        prices[self.held] = [max(0.0, float(limit.dual_value)) for limit in solved_limits]
        return prices


class Region:
    """Some paths with their sites, and the layouts found for them so far."""

    def __init__(self, network: RoadNetwork, paths: Ints) -> None:
        self.paths, self.sites = paths, network.sites_of(paths)
        self.build = BuildModel(network.only(paths))
        self.prices = cp.Parameter(3)
        limits = [*self.build.local_limits(), *self.build.budget(), *self.build.farm()]
        self.problem = cp.Problem(cp.Maximize(self.prices @ scores(self.build)), limits)
        self.layouts = [np.zeros((self.sites.sum(), 2), dtype=np.int64)]
        self.scores = [np.zeros(3)]

    def solve_subproblem(self, prices: Floats, solver: Solver, close_enough: float) -> float:
        """Add the best layout at these prices, and return an upper bound on its priced score."""
        self.prices.value = prices
        slack = solver.solve(self.problem, close_enough)
        self.add_layout(self.build.solved(), value_of(self.build.coverage))
        return float(self.problem.value) + slack

    def add_layout(self, chargers: Ints, coverage: Floats) -> None:
        network = self.build.network
        cost = network.cost_by_site(chargers).sum()
        pv_kw = network.pv_fed @ chargers @ network.charger_kw
        self.layouts.append(chargers)
        self.scores.append(np.array([network.vehicles_per_day @ coverage, -cost, -pv_kw]))


class Regions:
    """The column generation. Layouts that were found for one goal are reused for the next."""

    def __init__(self, network: RoadNetwork, solver: Solver) -> None:
        self.network, self.solver = network, solver
        self.regions = [Region(network, paths) for paths in network.regions()]

    def add_layout(self, layout: Layout) -> None:
        for region in self.regions:
            region.add_layout(layout.chargers[region.sites], layout.coverage[region.paths])

    def search(self, goal: Goal, rounds: int = 12) -> tuple[Ints, float, bool]:
        """The best chargers found, a bound on the goal's score, and whether the gap is met."""
        prices, bound = self._relaxation(goal)
        # Small regions solve exactly at no extra cost, so most of the allowed gap goes to large
        # ones.
        size = np.array([region.sites.sum() for region in self.regions]) ** 2
        leeway = _SHARE_OF_GAP_FOR_REGIONS * self.solver.gap * abs(bound) * size / size.sum()
        for _ in range(rounds):
            worth = sum(
                region.solve_subproblem(prices, self.solver, float(allowed))
                for region, allowed in zip(self.regions, leeway, strict=True)
            )
            bound = min(bound, worth - float(prices[goal.held] @ goal.floors[goal.held]))
            chargers, reached = self._solve_master(goal)
            shortfall = (bound - reached) / (abs(reached) or 1.0)
            if shortfall <= self.solver.gap:
                return chargers, bound, True
            # The larger the gap, the further the prices may move.
            prices = self._next_prices(goal, prices, step=1 + np.clip(15 * shortfall, 0.1, 1))
        return chargers, bound, False

    def _relaxation(self, goal: Goal) -> tuple[Floats, float]:
        """First prices, and a first bound, from the whole network with fractional chargers."""
        build = BuildModel(self.network, integer=False)
        limits = goal.limits(scores(build))
        problem = cp.Problem(cp.Maximize(scores(build)[goal.score]), build.local_limits() + limits)
        self.solver.solve(problem)
        return goal.prices(limits), float(problem.value)

    def _master(self, *, integer: bool) -> tuple[cp.Variable, cp.Expression, list[cp.Constraint]]:
        """The master problem: a choice of one layout for each region, and its total scores."""
        offers = np.array([region.scores for region in self.regions])
        chosen = cp.Variable(offers.shape[:2], integer=integer, bounds=[0, 1])
        totals = cp.vec(chosen, order="C") @ offers.reshape(-1, 3)
        return chosen, totals, [cp.sum(chosen, axis=1) == 1]

    def _solve_master(self, goal: Goal) -> tuple[Ints, float]:
        chosen, totals, one_each = self._master(integer=True)
        problem = cp.Problem(cp.Maximize(totals[goal.score]), one_each + goal.limits(totals))
        self.solver.model_copy(update={"gap": self.solver.gap / 20}).solve(problem)
        chargers = np.zeros((len(self.network.site_names), 2), dtype=np.int64)
        for region, offer in zip(self.regions, value_of(chosen).argmax(axis=1), strict=True):
            chargers[region.sites] = region.layouts[offer]
        return chargers, float(problem.value)

    def _next_prices(self, goal: Goal, prices: Floats, step: float) -> Floats:
        """The relaxed master's duals, stabilised to within a factor `step` of the last prices."""
        _, totals, one_each = self._master(integer=False)
        bought, sold = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
        free = np.setdiff1d(range(3), np.intersect1d(goal.held, np.flatnonzero(prices)))
        trade = prices @ (sold / step - bought * step)
        limits = goal.limits(totals + bought - sold)
        rules = [*one_each, *limits, bought[free] == 0, sold[free] == 0]
        self.solver.solve(cp.Problem(cp.Maximize(totals[goal.score] + trade), rules))
        return goal.prices(limits)
