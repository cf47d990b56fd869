"""MPC that also plans for the cars still to come."""

from dataclasses import replace

import numpy as np

from sunport.envs import Briefing, Command, View
from sunport.oracles.lp.flow_model import is_a_flow, solve_as_flow
from sunport.oracles.lp.problem import Problem, Solution
from sunport.oracles.mpc.arrival_forecast import ExpectedArrivals, StaySurvival
from sunport.oracles.mpc.basic import MPC
from sunport.oracles.mpc.fleet import Fleet, plugged_in, problem_of
from sunport.oracles.mpc.habit_planning import (
    surcharge_of_uncertainty,
    with_likely_stays_and_demands,
)
from sunport.oracles.mpc.peak_value import PeakValue
from sunport.support.arrays import Floats, Ints

# An hour's wait costs `delay_share * _PIVOT_HOURS / (1 + laxity in hours)` of the mean price.
_PIVOT_HOURS = 4.0
# Where energy is free, waiting is priced as if a kWh cost this share of the unmet penalty.
_FREE_ENERGY_SHARE = 0.05
# Fast-charging cars come in bursts that their mean hides. So the expected arrivals and the cost of
# waiting are multiplied by these, which were chosen on the validation days of `highway`.
_FAST_ARRIVALS_FACTOR, _FAST_DELAY_FACTOR = 1.3, 16.0
# The forecast takes later cars to be as patient as their true stays allow, which a site that plans
# from habits cannot count on. So waiting costs this many times more there.
_UNCERTAIN_DELAY_FACTOR = 5.0
# Serving an expected car is worth this share less than serving a plugged-in one. It applies only
# behind circuits and at fast chargers, where the plan often cannot serve both.
_EXPECTED_CAR_DISCOUNT = 0.2


class ForecastMPC(MPC):
    """MPC that also plans for the cars still to come, as forecast from similar past days.

    It is the policy `mpc-forecast`. To keep room for a busy day, each kWh of a plugged-in car pays
    a small share of the mean import price for each hour that it waits, and more if the car has
    little laxity. Where departures are stated or hidden, a kWh also pays the unmet penalty times
    the chance that its car has left by then. Under a demand charge, the cost of a higher peak is
    reduced by what that peak saves on the later days of the billing period.

    Args:
        delay_share: The cost of an hour's wait as a share of the mean price, for a car with
            three hours of laxity.
        replan_hours: The longest that a plan is followed.

    Example:
        ```python
        from sunport.leaderboard import evaluate
        from sunport.oracles import ForecastMPC

        short = {"last_day": "2023-05-05", "step_minutes": 60}
        print(evaluate("demo", {"mine": ForecastMPC(delay_share=0.05)}, overrides=short, workers=1))
        ```
    """

    # For stated departures: the number of survival curves, the weight on the chance that a car has
    # left, and how long after its stated departure a car stays in the plan.
    _stay_groups, _leaving_weight, _overstay_hours = 8, 1.0, 0.0

    def __init__(self, delay_share: float = 0.02, replan_hours: float = 1.0) -> None:
        super().__init__(replan_hours)
        self.delay_share = delay_share

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        self._arrivals = ExpectedArrivals(briefing.site, briefing.history)
        self._survival = StaySurvival(briefing.history, self._stay_groups)
        self._peak_value: PeakValue | None = None
        self._weekday, self._cars_seen, self._cars_before_today = -1, 0, 0

    def act(self, view: View) -> Command:
        if (weekday := self._arrivals.clock(view)[1]) != self._weekday:
            self._weekday, self._cars_before_today = weekday, self._cars_seen
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        return super().act(view)

    def _problem(self, view: View, waiting: Ints) -> Problem:
        (expected,) = self._arrivals.futures(view, self._cars_seen - self._cars_before_today)
        return self._problem_with(view, waiting, expected)

    def _problem_with(self, view: View, waiting: Ints, expected: Fleet) -> Problem:
        if self._is_fast_charging(view):
            expected = expected.scaled(_FAST_ARRIVALS_FACTOR)
        here = plugged_in(view, waiting)
        if view.habits is not None:
            here = with_likely_stays_and_demands(view, waiting, here)
        elif view.departures_are_stated and self._survival.known:
            overstay_steps = self._overstay_hours * view.site.steps_per_hour
            here = here._replace(departure=here.departure + overstay_steps)
        problem = problem_of(view, here.joined(expected))
        if problem.peak_charge is not None:
            if self._peak_value is None or not self._peak_value.is_current(view):
                self._peak_value = PeakValue(view, self._arrivals)
            problem = replace(problem, peak_charge=self._peak_value.net(view, problem.peak_charge))
        return replace(problem, surcharge_per_kwh=self._surcharge(view, waiting, problem))

    def _solve(self, problem: Problem, step: int) -> Solution:
        return solve_as_flow(problem) if is_a_flow(problem) else super()._solve(problem, step)

    def _is_fast_charging(self, view: View) -> bool:
        return view.details is not None and self._arrivals.stays_are_brief

    def _surcharge(self, view: View, waiting: Ints, problem: Problem) -> Floats:
        """The extra cost per kWh for each car and step.

        It adds a cost of delay, a cost that ranks forecast cars below plugged-in ones, and the
        unmet penalty times the chance that the car has left.
        """
        site, stays = view.site, problem.stays
        laxity_hours = np.maximum(view.laxity_steps[waiting], 0.0) * site.step_hours
        per_hour = np.zeros(len(problem.demand_kwh))
        per_hour[: len(waiting)] = self.delay_share * _PIVOT_HOURS / (1 + laxity_hours)
        mean_price = np.abs(problem.flow_prices()[0]).mean()
        per_hour *= _FAST_DELAY_FACTOR if self._is_fast_charging(view) else 1.0
        if view.habits is not None and (view.departures_are_stated or not view.demand_is_known):
            per_hour *= _UNCERTAIN_DELAY_FACTOR
        per_hour *= mean_price or _FREE_ENERGY_SHARE * site.unmet_penalty_per_kwh
        surcharge = per_hour[stays.car] * stays.step * site.step_hours
        if view.site.circuits or self._is_fast_charging(view):
            discount = _EXPECTED_CAR_DISCOUNT * site.unmet_penalty_per_kwh * site.charge_efficiency
            surcharge += discount * (stays.car >= len(waiting))
        if view.habits is not None:
            own = stays.car < len(waiting)
            surcharge[own] += surcharge_of_uncertainty(
                view, problem, waiting[stays.car[own]], stays.step[own]
            )
        elif view.departures_are_stated and self._survival.known:
            per_kwh = self._leaving_weight * site.unmet_penalty_per_kwh * site.charge_efficiency
            for index, car in enumerate(waiting):
                own, parked = stays.car == index, view.steps_parked[car]
                stated = parked + view.steps_to_departure[car]
                there = self._survival.still_there(stated, parked, stays.step[own] + 0.5)
                surcharge[own] += per_kwh * (1 - there)
        return surcharge
