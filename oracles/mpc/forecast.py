"""MPC that also plans for the cars still to come."""

from dataclasses import replace

import numpy as np

from sunport.envs.policy import Briefing, Command, View
from sunport.oracles.mpc.expectations import ExpectedArrivals, StayOdds
from sunport.oracles.mpc.plugged_in import MPC, arrival_steps, problem_of
from sunport.oracles.problem import Problem
from sunport.support.arrays import Floats, Ints

# A car with one hour less laxity than this pays `delay_share`; tighter cars pay more.
_PIVOT_HOURS = 4.0


class ForecastMPC(MPC):
    """MPC with the later arrivals of past days like today added to each plan.

    Plugged-in cars pay a small share of the mean import price for each hour that a kWh waits,
    more the less laxity they have, which keeps room for a busy day. Where departures are only
    stated, a kWh also pays the unmet penalty times the chance that its car has left by then.
    """

    def __init__(self, delay_share: float = 0.02, replan_hours: float = 1.0) -> None:
        super().__init__(replan_hours)
        self.delay_share = delay_share

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        self._arrivals = ExpectedArrivals(briefing.site, briefing.history)
        self._odds = StayOdds(briefing.history)
        self._weekday, self._cars_seen, self._cars_before_today = -1, 0, 0

    def act(self, view: View) -> Command:
        if (weekday := self._arrivals.weekday(view)) != self._weekday:
            self._weekday, self._cars_before_today = weekday, self._cars_seen
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        return super().act(view)

    def _problem(self, view: View, waiting: Ints) -> Problem:
        times = (arrival_steps(view), view.steps_to_departure)
        here = np.array([*times, np.ones(len(view.car)), view.remaining_kwh, view.room_kwh])
        expected = self._arrivals.after(view, self._cars_seen - self._cars_before_today)
        problem = problem_of(view, *np.hstack([here[:, waiting], expected]))
        return replace(problem, surcharge_per_kwh=self._surcharge(view, waiting, problem))

    def _surcharge(self, view: View, waiting: Ints, problem: Problem) -> Floats:
        site, stays = view.site, problem.stays
        laxity_hours = np.maximum(view.laxity_steps[waiting], 0.0) * site.step_hours
        per_hour = np.zeros(len(problem.demand_kwh))
        per_hour[: len(waiting)] = self.delay_share * _PIVOT_HOURS / (1 + laxity_hours)
        per_hour *= np.abs(problem.flow_prices()[0]).mean()
        surcharge = per_hour[stays.car] * stays.step * site.step_hours
        if view.departures_are_stated and self._odds.known:
            for index, car in enumerate(waiting):
                own, parked = stays.car == index, view.steps_parked[car]
                stated = parked + view.steps_to_departure[car]
                there = self._odds.still_there(stated, parked, stays.step[own] + 0.5)
                surcharge[own] += site.unmet_penalty_per_kwh * site.charge_efficiency * (1 - there)
        return surcharge
