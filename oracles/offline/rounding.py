"""Rounding an LP's plan for ports that have a minimum current or take only whole amps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sunport.data import Scenario
from sunport.envs import Command, View
from sunport.envs.policies.rollout import record, recording_batch
from sunport.envs.policies.view_builder import ViewBuilder
from sunport.model import Episode, Schedule
from sunport.model.wiring import whole_amps, wiring_of
from sunport.oracles.lp.highs_model import DirectModel
from sunport.oracles.lp.problem import PeakCharge, Problem
from sunport.oracles.offline.diving import dive
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import SolverError

# An episode's number of re-solves is at most this divided by its number of pairs, since a solve's
# time grows with the pairs. A count, unlike a time limit, gives the same plan on every machine.
_SOLVES_TIMES_PAIRS = 2_500_000
_ON_PLAN_KWH = 1e-6
# Margins to try above the LP's peak, in order, as shares of a port's minimum power.
_PEAK_MARGINS = (0.45, 0.2, 0.8)
# To break ties towards early charging, an hour's wait costs this share of the unmet penalty.
_EARLY_SHARE = 1e-5


def follow_plan(view: View, planned: Command, behind_kwh: Floats) -> Command:
    """This step's command: the planned power, plus the `behind_kwh` that rounding has lost so far.

    The gate will round the command down. A car that would then miss its demand is rounded up here,
    and the other cars are scaled down to stay within the grid limit and the peak.
    """
    site, cars = view.site, view.details
    assert cars is not None
    kwh_per_kw = site.step_hours * site.charge_efficiency
    most_kw = np.minimum(view.max_kw, view.room_kwh / kwh_per_kw)
    wanted_kw = np.clip(planned.car_kw + behind_kwh / kwh_per_kw, cars.min_kw, most_kw)
    wanted_kw = np.where(planned.car_kw < 0, np.minimum(wanted_kw, 0.0), np.maximum(wanted_kw, 0.0))
    urgent_kw = np.minimum(cars.must_kw, wanted_kw)
    floor_kw = np.minimum(whole_amps(urgent_kw, cars.least_kw, cars.step_kw, up=True), view.due_kw)
    above_kw = np.maximum(wanted_kw - floor_kw, 0.0)
    base_kw = floor_kw + np.minimum(wanted_kw, 0.0)
    total_kw = view.supply_kw - planned.battery_kw
    if site.has_demand_charge:
        to_peak_kw = view.import_at_peak_kw + view.generation_kw[0] - view.base_load_kw[0]
        total_kw = min(total_kw, max(to_peak_kw - planned.battery_kw, planned.car_kw.sum()))
    kept = np.clip((total_kw + 1e-9 - base_kw.sum()) / max(above_kw.sum(), 1e-12), 0.0, 1.0)
    return Command(base_kw + kept * above_kw, planned.battery_kw)


def rounded_schedules(problem: Problem, episode: Episode, import_kw: Floats) -> Iterator[Schedule]:
    """Yield schedules that the ports can follow, one attempt at a time.

    Each attempt plays an LP's plan through the gate, and solves the remaining steps again when the
    cars drift from it. The schedule is what the gate applied, so it replays exactly.

    The first attempts leave all rounding to the gate, which suits fine steps of current. Rounding
    loses a little in each step, and catching up at the last moment would raise the peak sharply, so
    they may exceed the peaks of the LP's `import_kw` by a margin. The last attempt starts from
    `dive`, which suits ports whose minimum current is a large part of their power.
    """
    site = problem.site
    known = replace(episode, cars=episode.cars.fully_known())
    scenario = Scenario("plan", "station", site, {"test": (known,)}, ())
    per_step = _EARLY_SHARE * site.unmet_penalty_per_kwh * site.step_hours
    early = replace(problem, surcharge_per_kwh=per_step * problem.stays.step.astype(np.float64))

    def followed(model: DirectModel) -> Schedule:
        follower = _PlanFollower(problem, model, known, scenario)
        return record(follower.batch, follower.decide)[0].schedule

    if problem.peak_charge is None:
        yield followed(DirectModel(early))
    else:
        billing = problem.peak_charge.billing
        for margin in _PEAK_MARGINS:
            paid_kw = billing.peaks_kw(import_kw) + margin * wiring_of(site).least_kw.max()
            charge = PeakCharge.above(billing, paid_kw)
            yield followed(DirectModel(replace(early, peak_charge=charge)))
    yield followed(dive(early))


class _PlanFollower:
    """Plays a model's plan in the environment. To re-solve, it fixes past steps as applied."""

    def __init__(
        self, problem: Problem, model: DirectModel, episode: Episode, scenario: Scenario
    ) -> None:
        self.batch = recording_batch(scenario, [episode], "ports", False)
        self._viewer, self._model = ViewBuilder(self.batch), model
        self._site, self._stays, self._slots = problem.site, problem.stays, episode.cars.slots
        by_step = np.argsort(self._stays.step, kind="stable")
        ends = np.searchsorted(self._stays.step[by_step], np.arange(1, problem.steps))
        self._pairs = np.split(by_step, ends)
        self._plan = self._model.solve()
        self._car_kw, self._battery_kw = np.zeros(len(by_step)), np.zeros(problem.steps)
        self._behind_kwh = np.zeros(len(episode.cars))
        self._interval = problem.steps * len(by_step) // _SOLVES_TIMES_PAIRS + 1
        self._held = 0

    def decide(self, step: int, _: Floats32) -> tuple[Any, float]:
        view = self._viewer.view()
        if step:
            self._record_applied(step - 1, view.battery_kw)
        drift_kwh = np.abs(self._behind_kwh[view.car]).max(initial=0.0)
        if drift_kwh > _ON_PLAN_KWH and step - self._held >= self._interval:
            self._model.hold(range(self._held, step), self._car_kw, self._battery_kw)
            self._held = step
            # A battery's directions or a dive's bounds may have become impossible to keep.
            with suppress(SolverError):
                self._plan = self._model.solve()
                self._behind_kwh[:] = 0.0
        planned = Command(self._plan.car_kw[self._pairs[step]], self._plan.battery_kw[step])
        command = follow_plan(view, planned, self._behind_kwh[view.car])
        return self._viewer.action(view.car, command), 0.0

    def _record_applied(self, step: int, battery_kw: float) -> None:
        pairs = self._pairs[step]
        car = self._stays.car[pairs]
        self._car_kw[pairs] = self.batch.port_kw[0, self._slots[car]]
        self._battery_kw[step] = battery_kw
        self._behind_kwh[car] += self._site.car_gain_kwh(self._plan.car_kw[pairs])
        self._behind_kwh[car] -= self._site.car_gain_kwh(self._car_kw[pairs])
