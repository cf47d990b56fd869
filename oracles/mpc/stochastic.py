"""Two-stage stochastic MPC, which plans against several scenarios of the cars still to come."""

from dataclasses import replace

import numpy as np

from sunport.envs import Briefing, View
from sunport.model.demand import demand_level
from sunport.oracles.lp.flow_model import is_a_flow
from sunport.oracles.lp.highs_model import solve_together
from sunport.oracles.lp.problem import Problem, Solution
from sunport.oracles.mpc.forecast import ForecastMPC
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError


class StochasticMPC(ForecastMPC):
    """`ForecastMPC` that plans for several possible futures instead of their mean.

    It is the policy `mpc-stochastic`. Similar past days are sorted by the demand that was still to
    come, and split into equally likely futures. One LP plans for all of them, with the same powers
    in the present step. The forecast is also scaled to the demand of recent days. Where a battery
    or cars can discharge, it plans for the mean future only.

    Args:
        futures: The number of futures. Each takes about as long to solve as `MPC` does.
        follow_share: 0 expects the train split's level of demand, and 1 that of the last two weeks.
        delay_share: As for `ForecastMPC`.
        replan_hours: The longest that a plan is followed.

    Example:
        >>> cautious = StochasticMPC(futures=5)
    """

    # Chosen on the validation days of `workplace-uncertain`.
    _stay_groups, _leaving_weight, _overstay_hours = 16, 2.0, 1.0

    def __init__(
        self,
        futures: int = 3,
        follow_share: float = 1.0,
        delay_share: float = 0.02,
        replan_hours: float = 1.0,
    ) -> None:
        if futures < 1 or futures != int(futures) or not 0 <= follow_share <= 1:
            raise InputError("Give a whole number of futures from 1, and follow_share from 0 to 1.")
        super().__init__(delay_share, replan_hours)
        self.futures, self.follow_share = int(futures), follow_share

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        self._prices: Floats | None = None
        level = demand_level(briefing.site, briefing.history, briefing.recent)
        self._level = level**self.follow_share

    def _problem(self, view: View, waiting: Ints) -> Problem:
        stores = view.site.battery or (
            view.details and view.details.limits.discharge_kw is not None
        )
        arrived = self._cars_seen - self._cars_before_today
        fleets = self._arrivals.futures(view, arrived, 1 if stores else self.futures, self._level)
        self._problems = [self._problem_with(view, waiting, fleet) for fleet in fleets]
        self._plugged_in = int((self._problems[0].stays.car < len(waiting)).sum())
        return self._problems[0]

    def _solve(self, problem: Problem, step: int) -> Solution:
        if len(self._problems) == 1:
            return super()._solve(problem, step)
        own = slice(self._plugged_in)
        guided = [
            replace(one, price_guess_per_kwh=self._price_guess(one, step)) for one in self._problems
        ]
        solutions = solve_together(guided, np.flatnonzero(problem.stays.step[own] == 0))
        # Until the next plan, the cars follow the mean of the futures' plans.
        solutions[0].car_kw[own] = np.mean([one.car_kw[own] for one in solutions], axis=0)
        self._prices = solutions[len(solutions) // 2].price_per_kwh
        return solutions[0]

    def _price_guess(self, problem: Problem, step: int) -> Floats | None:
        """A warm start for plain sites: the last plan's marginal prices, then the grid's."""
        if not is_a_flow(problem):
            return None
        price = problem.flow_prices()[0].copy()
        if self._prices is not None:
            known = self._prices[step - self._planned_at :][: len(price)]
            price[: len(known)] = known
        return price
