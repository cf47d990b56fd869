"""Large networks by column generation over regions that share no site.

Rounding to whole chargers loses a per cent or two on every path, and branch and bound cannot prove
that for hundreds of paths at once. With prices on money, PV power and coverage, each region is a
small MILP of its own. Their optima sum to a bound, and a mix of their layouts comes close to it.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from sunport.planning.siting.model import Build, Layout
from sunport.planning.siting.road_network import Network
from sunport.planning.solving import Solver, value_of
from sunport.support.arrays import Floats, Ints

COVERAGE, THRIFT = 0, 1
"""A layout's scores are its covered vehicles, minus its cost, and minus its PV power."""

_SHARE_OF_GAP_FOR_REGIONS = 0.5


def scores(build: Build) -> cp.Expression:
    stacked: cp.Expression = cp.hstack([build.covered_per_day, -build.cost, -build.pv_drawn_kw])
    return stacked


@dataclass(frozen=True)
class Goal:
    """Maximise one score, and keep each of the others at or above its floor, if that is finite."""

    score: int
    floors: Floats

    @property
    def held(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.floors))

    def limits(self, totals: cp.Expression) -> list[cp.Constraint]:
        return [totals[score] >= self.floors[score] for score in self.held]

    def prices(self, solved_limits: list[cp.Constraint]) -> Floats:
        prices: Floats = np.eye(3)[self.score]
        prices[self.held] = [max(0.0, float(limit.dual_value)) for limit in solved_limits]
        return prices


class Region:
    """Some paths with their sites, and the layouts found for them so far."""

    def __init__(self, network: Network, paths: Ints) -> None:
        self.paths, self.sites = paths, network.sites_of(paths)
        self.build = Build(network.only(paths))
        self.prices = cp.Parameter(3)
        limits = [*self.build.local_limits(), *self.build.budget(), *self.build.farm()]
        self.problem = cp.Problem(cp.Maximize(self.prices @ scores(self.build)), limits)
        self.layouts = [np.zeros((self.sites.sum(), 2), dtype=np.int64)]
        self.scores = [np.zeros(3)]

    def respond(self, prices: Floats, solver: Solver, close_enough: float) -> float:
        """Add the best layout at these prices, and return a bound on its worth."""
        self.prices.value = prices
        slack = solver.solve(self.problem, close_enough)
        self.offer(self.build.solved(), value_of(self.build.coverage))
        return float(self.problem.value) + slack

    def offer(self, chargers: Ints, coverage: Floats) -> None:
        network = self.build.network
        cost = network.cost_by_site(chargers).sum()
        pv_kw = network.pv_fed @ chargers @ network.charger_kw
        self.layouts.append(chargers)
        self.scores.append(np.array([network.vehicles_per_day @ coverage, -cost, -pv_kw]))


class Regions:
    """Layouts found for one goal stay on offer for the next."""

    def __init__(self, network: Network, solver: Solver) -> None:
        self.network, self.solver = network, solver
        self.regions = [Region(network, paths) for paths in network.regions()]

    def offer(self, layout: Layout) -> None:
        for region in self.regions:
            region.offer(layout.chargers[region.sites], layout.coverage[region.paths])

    def search(self, goal: Goal, rounds: int = 12) -> tuple[Ints, float, bool]:
        """The best chargers found, a bound on the goal's score, and whether the gap is met."""
        prices, bound = self._relaxation(goal)
        # Small regions are solved exactly at no extra cost, so the large ones get the leeway.
        size = np.array([region.sites.sum() for region in self.regions]) ** 2
        leeway = _SHARE_OF_GAP_FOR_REGIONS * self.solver.gap * abs(bound) * size / size.sum()
        for _ in range(rounds):
            worth = sum(
                region.respond(prices, self.solver, float(allowed))
                for region, allowed in zip(self.regions, leeway, strict=True)
            )
            bound = min(bound, worth - float(prices[goal.held] @ goal.floors[goal.held]))
            chargers, reached = self._best_mix(goal)
            shortfall = (bound - reached) / (abs(reached) or 1.0)
            if shortfall <= self.solver.gap:
                return chargers, bound, True
            # Far from the bound, prices are far from right too.
            prices = self._next_prices(goal, prices, step=1 + np.clip(15 * shortfall, 0.1, 1))
        return chargers, bound, False

    def _relaxation(self, goal: Goal) -> tuple[Floats, float]:
        """First prices, and a first bound, from the whole network with fractional chargers."""
        build = Build(self.network, whole=False)
        limits = goal.limits(scores(build))
        problem = cp.Problem(cp.Maximize(scores(build)[goal.score]), build.local_limits() + limits)
        self.solver.solve(problem)
        return goal.prices(limits), float(problem.value)

    def _mix(self, *, whole: bool) -> tuple[cp.Variable, cp.Expression, list[cp.Constraint]]:
        """A choice of one layout in each region, and its total scores."""
        offers = np.array([region.scores for region in self.regions])
        chosen = cp.Variable(offers.shape[:2], integer=whole, bounds=[0, 1])
        totals = cp.vec(chosen, order="C") @ offers.reshape(-1, 3)
        return chosen, totals, [cp.sum(chosen, axis=1) == 1]

    def _best_mix(self, goal: Goal) -> tuple[Ints, float]:
        chosen, totals, one_each = self._mix(whole=True)
        problem = cp.Problem(cp.Maximize(totals[goal.score]), one_each + goal.limits(totals))
        self.solver.model_copy(update={"gap": self.solver.gap / 20}).solve(problem)
        chargers = np.zeros((len(self.network.site_names), 2), dtype=np.int64)
        for region, offer in zip(self.regions, value_of(chosen).argmax(axis=1), strict=True):
            chargers[region.sites] = region.layouts[offer]
        return chargers, float(problem.value)

    def _next_prices(self, goal: Goal, prices: Floats, step: float) -> Floats:
        """The fractional mix's shadow prices, within a factor `step` of the last ones."""
        _, totals, one_each = self._mix(whole=False)
        bought, sold = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
        free = np.setdiff1d(range(3), np.intersect1d(goal.held, np.flatnonzero(prices)))
        trade = prices @ (sold / step - bought * step)
        limits = goal.limits(totals + bought - sold)
        rules = [*one_each, *limits, bought[free] == 0, sold[free] == 0]
        self.solver.solve(cp.Problem(cp.Maximize(totals[goal.score] + trade), rules))
        return goal.prices(limits)
