"""MPC that also plans for the cars still to come."""

from dataclasses import replace

import numpy as np

from sunport.envs.policies.policy import Briefing, Command, View
from sunport.oracles.lp.flow_model import is_a_flow, solve_as_flow
from sunport.oracles.lp.problem import Problem, Solution
from sunport.oracles.mpc.arrival_forecast import ExpectedArrivals, StayOdds
from sunport.oracles.mpc.basic import MPC
from sunport.oracles.mpc.fleet import Fleet, plugged_in, problem_of
from sunport.oracles.mpc.peak_value import LaterDays
from sunport.support.arrays import Floats, Ints

# A car with one hour less laxity than this pays `delay_share`; tighter cars pay more.
_PIVOT_HOURS = 4.0
# Where energy is free, waiting is priced as if a kWh cost this share of the unmet penalty.
_FREE_ENERGY_SHARE = 0.05
# Fast charges come in bursts that their mean hides. The plan is for this many times as many, and
# waiting costs this many times as much. Both were chosen on the validation days of `highway`.
_BUSIER, _HURRY = 1.3, 16.0
# Where not all can be served, a car that is only expected is worth this share less than one that
# is here. That matters behind circuits and at fast chargers. Other sites do without.
_DOUBT = 0.2


class ForecastMPC(MPC):
    """MPC with the later arrivals of past days like today added to each plan.

    Plugged-in cars pay a small share of the mean import price for each hour that a kWh waits,
    more the less laxity they have, which keeps room for a busy day. Where departures are only
    stated, a kWh also pays the unmet penalty times the chance that its car has left by then.
    Under a demand charge, a higher peak costs less by what it saves on the period's later days.
    It is the policy `mpc-forecast`.

    Args:
        delay_share: That share, for a car with three hours of laxity.
        replan_hours: The longest that a plan is followed.

    Example:
        ```python
        from sunport.leaderboard import evaluate
        from sunport.oracles import ForecastMPC

        short = {"last_day": "2023-05-05", "step_minutes": 60}
        print(evaluate("demo", {"mine": ForecastMPC(delay_share=0.05)}, overrides=short, workers=1))
        ```
    """

    # Of stated departures: into how many groups past stays are sorted, how much the chance of
    # having left weighs, and for how long after the stated time a car is planned for.
    _stay_groups, _leaving_weight, _overstay_hours = 8, 1.0, 0.0

    def __init__(self, delay_share: float = 0.02, replan_hours: float = 1.0) -> None:
        super().__init__(replan_hours)
        self.delay_share = delay_share

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        self._arrivals = ExpectedArrivals(briefing.site, briefing.history)
        self._odds = StayOdds(briefing.history, self._stay_groups)
        self._later_days: LaterDays | None = None
        self._weekday, self._cars_seen, self._cars_before_today = -1, 0, 0

    def act(self, view: View) -> Command:
        if (weekday := self._arrivals.clock(view)[1]) != self._weekday:
            self._weekday, self._cars_before_today = weekday, self._cars_seen
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        return super().act(view)

    def _problem(self, view: View, waiting: Ints) -> Problem:
        (expected,) = self._arrivals.futures(view, self._cars_seen - self._cars_before_today)
        return self._with(view, waiting, expected)

    def _with(self, view: View, waiting: Ints, expected: Fleet) -> Problem:
        if self._is_hurried(view):
            expected = expected.times(_BUSIER)
        here = plugged_in(view, waiting)
        if view.departures_are_stated and self._odds.known:
            overstay_steps = self._overstay_hours * view.site.steps_per_hour
            here = here._replace(departure=here.departure + overstay_steps)
        problem = problem_of(view, here.joined(expected))
        if view.site.demand_charge_per_kw:
            self._later_days = self._later_days or LaterDays(view, self._arrivals)
            problem = replace(problem, peak_prices=self._later_days.peak_prices(view))
        return replace(problem, surcharge_per_kwh=self._surcharge(view, waiting, problem))

    def _solve(self, problem: Problem, step: int) -> Solution:
        return solve_as_flow(problem) if is_a_flow(problem) else super()._solve(problem, step)

    def _is_hurried(self, view: View) -> bool:
        return view.details is not None and self._arrivals.stays_are_brief

    def _surcharge(self, view: View, waiting: Ints, problem: Problem) -> Floats:
        site, stays = view.site, problem.stays
        laxity_hours = np.maximum(view.laxity_steps[waiting], 0.0) * site.step_hours
        per_hour = np.zeros(len(problem.demand_kwh))
        per_hour[: len(waiting)] = self.delay_share * _PIVOT_HOURS / (1 + laxity_hours)
        mean_price = np.abs(problem.flow_prices()[0]).mean()
        per_hour *= _HURRY if self._is_hurried(view) else 1.0
        per_hour *= mean_price or _FREE_ENERGY_SHARE * site.unmet_penalty_per_kwh
        surcharge = per_hour[stays.car] * stays.step * site.step_hours
        if view.site.circuits or self._is_hurried(view):
            doubt = _DOUBT * site.unmet_penalty_per_kwh * site.charge_efficiency
            surcharge += doubt * (stays.car >= len(waiting))
        if view.departures_are_stated and self._odds.known:
            per_kwh = self._leaving_weight * site.unmet_penalty_per_kwh * site.charge_efficiency
            for index, car in enumerate(waiting):
                own, parked = stays.car == index, view.steps_parked[car]
                stated = parked + view.steps_to_departure[car]
                there = self._odds.still_there(stated, parked, stays.step[own] + 0.5)
                surcharge[own] += per_kwh * (1 - there)
        return surcharge
