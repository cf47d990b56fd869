"""MPC over the plugged-in cars (the station paper's Algorithm 1), and its robust variant."""

from dataclasses import replace

import numpy as np

from sunport.envs.policies.policy import Briefing, Command, Policy, View
from sunport.model.episode import LOOKAHEAD_HOURS, Episode
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.one_direction import (
    best_directions,
    flip_idle_steps,
    round_directions,
    simultaneous_steps,
)
from sunport.oracles.lp.problem import Problem, Solution
from sunport.oracles.mpc.fleet import plugged_in, problem_of
from sunport.oracles.offline.rounding import follow_plan
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.errors import InputError

_HYSTERESIS = 1.0
_ON_PLAN_KWH = 1e-6


class MPC(Policy):
    """Model predictive control: plan until the last plugged-in car leaves, and follow the plan.

    It plans again when a car arrives or leaves. It is the policy `mpc`.

    Args:
        replan_hours: The longest that a plan is followed.

    Example:
        ```python
        from sunport.leaderboard import evaluate
        from sunport.oracles import MPC

        short = {"last_day": "2023-05-05", "step_minutes": 60}
        print(evaluate("demo", {"mine": MPC(replan_hours=4)}, overrides=short, workers=1))
        ```
    """

    def __init__(self, replan_hours: float = 1.0) -> None:
        self.replan_hours = replan_hours

    def start(self, briefing: Briefing) -> None:
        self._cars: Ints | None = None
        self._charging: Bools | None = None
        self._planned_at = self._relaxed_at = 0

    def act(self, view: View) -> Command:
        details = view.details
        waiting = np.flatnonzero((view.room_kwh > 0) | (details is not None and details.min_kw < 0))
        if len(waiting) == 0 and view.site.battery is None:
            self._cars = None
            return Command(np.zeros(len(view.car)))
        if self._is_due(view):
            problem = self._problem(view, waiting)
            solution = self._solve(problem, view.step)
            # Any further cars of the problem are expected ones, which get no power.
            present = problem.stays.car < len(waiting)
            self._car_kw = np.zeros((problem.steps, len(view.car)))
            pairs = problem.stays.step[present], waiting[problem.stays.car[present]]
            self._car_kw[pairs] = solution.car_kw[present]
            self._battery_kw = solution.battery_kw
            self._cars, self._planned_at = view.car, view.step
            self._planned_room_kwh = view.room_kwh
        age = view.step - self._planned_at
        planned = Command(self._car_kw[age], float(self._battery_kw[age]))
        if details is None or not details.least_kw.any():
            return planned
        gained_kwh = view.site.car_gain_kwh(self._car_kw[:age]).sum(axis=0)
        return follow_plan(view, planned, view.room_kwh - self._planned_room_kwh + gained_kwh)

    def _solve(self, problem: Problem, step: int) -> Solution:
        """Solve so that the battery never charges and discharges at once.

        If the LP does that, its directions are rounded. Later plans reuse them, and at most once an
        hour they are compared with a fresh rounding.
        """
        choices = []
        if self._charging is not None:
            steps = step - self._planned_at + np.arange(problem.steps)
            choices.append(self._charging.take(steps, mode="clip"))
        if not choices or step - self._relaxed_at >= problem.site.steps_per_hour:
            relaxed, self._charging, self._relaxed_at = solve_directly(problem), None, step
            if not simultaneous_steps(problem, relaxed).any():
                return relaxed
            choices.append(round_directions(problem, relaxed, _HYSTERESIS))
        best = best_directions(problem, choices, solve_directly)
        assert best is not None
        self._charging = flip_idle_steps(*best)
        return best[1]

    def _is_due(self, view: View) -> bool:
        if self._cars is None or not np.array_equal(self._cars, view.car):
            return True
        age: int = view.step - self._planned_at
        if view.habits is not None and self._is_surprised(view, age):
            return True
        return age >= min(self.replan_hours * view.site.steps_per_hour, len(self._car_kw))

    def _is_surprised(self, view: View, age: int) -> bool:
        """Whether a car is full, wants more, or is still there, against what the plan assumed."""
        planned_kwh = view.site.car_gain_kwh(self._car_kw[:age]).sum(axis=0)
        off_kwh = np.abs(self._planned_room_kwh - planned_kwh - view.room_kwh)
        outstays = (view.steps_to_departure <= 1) & (view.remaining_kwh > 0)
        return bool(
            (view.departures_are_stated and outstays.any())
            or (not view.demand_is_known and (off_kwh > _ON_PLAN_KWH).any())
        )

    def _problem(self, view: View, waiting: Ints) -> Problem:
        return problem_of(view, plugged_in(view, waiting))


class RobustMPC(MPC):
    """MPC against import prices that may rise to a bound. It is the policy `mpc-robust`.

    Args:
        budget_hours: For how many hours of each plan prices may be at the bound.
        deviation_share: Where prices are known, or not in the objective, they may rise by this
            share of what a kWh of import adds to the objective.
        error_quantile: Where prices are forecast, they may rise by this quantile of the history's
            forecast errors at each lead time.
        replan_hours: The longest that a plan is followed.

    Example:
        ```python
        from sunport.leaderboard import evaluate
        from sunport.oracles import RobustMPC

        short = {"last_day": "2023-05-05", "step_minutes": 60}
        print(evaluate("demo", {"mine": RobustMPC(budget_hours=2)}, overrides=short, workers=1))
        ```
    """

    def __init__(
        self,
        budget_hours: float = 4.0,
        deviation_share: float = 0.2,
        error_quantile: float = 0.9,
        replan_hours: float = 1.0,
    ) -> None:
        if budget_hours < 0 or deviation_share < 0 or not 0 <= error_quantile <= 1:
            raise InputError("Give a budget and a share of 0 or more, and a quantile from 0 to 1.")
        super().__init__(replan_hours)
        self.budget_hours = budget_hours
        self.deviation_share = deviation_share
        self.error_quantile = error_quantile

    def start(self, briefing: Briefing) -> None:
        super().start(briefing)
        leads = LOOKAHEAD_HOURS * briefing.site.steps_per_hour
        forecast = [past for past in briefing.history if past.price_forecast is not None]
        self._error_by_lead: Floats | None = None
        if forecast and briefing.site.objective == "cost":
            errors = np.vstack([_price_errors(past, leads) for past in forecast])
            self._error_by_lead = np.quantile(errors, self.error_quantile, axis=0)

    def _problem(self, view: View, waiting: Ints) -> Problem:
        problem = super()._problem(view, waiting)
        if self._error_by_lead is None:
            deviation = self.deviation_share * np.abs(problem.flow_prices()[0])
        else:
            deviation = self._error_by_lead.take(np.arange(problem.steps), mode="clip")
        return replace(problem, deviation_per_kwh=deviation, budget_hours=self.budget_hours)


def _price_errors(episode: Episode, leads: int) -> Floats:
    """The absolute error of the forecast from every fourth step, by lead time."""
    step, ahead = np.arange(0, episode.period_steps, 4)[:, None], np.arange(leads)[None]
    actual = episode.price_per_kwh.take(step + ahead, mode="clip")
    return np.abs(episode.expected_price(step, ahead) - actual)
