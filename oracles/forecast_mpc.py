"""MPC that also plans for the cars still to come."""

from dataclasses import replace

import numpy as np

from sunport.envs.policy import Briefing, View
from sunport.oracles.expectations import ExpectedArrivals, StayOdds
from sunport.oracles.mpc import MPC, arrival_steps, problem_of
from sunport.oracles.problem import Problem
from sunport.support.arrays import Ints


class ForecastMPC(MPC):
    """MPC with the history's mean arrivals added to each plan, scaled by `arrival_margin`.

    Plugged-in cars pay `delay_share` of the mean import price for each hour that a kWh waits,
    which keeps room for a busy day. Where departures are only stated, a kWh also pays the unmet
    penalty times the chance that its car has left by then.
    """

    def __init__(
        self, arrival_margin: float = 1.0, delay_share: float = 0.002, replan_hours: float = 1.0
    ) -> None:
        super().__init__(replan_hours)
        self.arrival_margin = arrival_margin
        self.delay_share = delay_share

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        self._arrivals = ExpectedArrivals(briefing.site, briefing.history)
        self._odds = StayOdds(briefing.history)

    def _problem(self, view: View, waiting: Ints) -> Problem:
        site = view.site
        times = (arrival_steps(view), view.steps_to_departure)
        here = np.array([*times, np.ones(len(view.car)), view.remaining_kwh, view.room_kwh])
        expected = self._arrivals.after(view)
        expected[2:] *= self.arrival_margin
        problem = problem_of(view, *np.hstack([here[:, waiting], expected]))

        stays = problem.stays
        per_hour = self.delay_share * np.abs(problem.flow_prices()[0]).mean()
        surcharge = per_hour * site.step_hours * stays.step * (stays.car < len(waiting))
        if view.departures_are_stated and self._odds.known:
            for index, car in enumerate(waiting):
                own, parked = stays.car == index, view.steps_parked[car]
                stated = parked + view.steps_to_departure[car]
                there = self._odds.still_there(stated, parked, stays.step[own] + 0.5)
                surcharge[own] += site.unmet_penalty_per_kwh * site.charge_efficiency * (1 - there)
        return replace(problem, surcharge_per_kwh=surcharge)
