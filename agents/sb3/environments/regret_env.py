"""Training on regret: each reward is what the step loses against the episode's optimum.

The LP's duals say what a kWh owed to each car, or stored in the battery, is worth from now on.
Adding the change in that estimate to the reward is potential-based shaping, so the best policy
stays the same, but nearly all of the day's own cost drops out of the signal. Only train days are
solved, and the policy never sees a result.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sunport.agents.config_keys import RewardConfig
from sunport.agents.recombined_episodes import recombined
from sunport.agents.sb3.environments import cheapest_slots
from sunport.agents.sb3.environments.training_env import TrainingVecEnv
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.kernel import layout as at
from sunport.envs.outcomes import OUTCOME
from sunport.model.episode import Episode
from sunport.model.meter import bill, left_out_bill
from sunport.model.site import Site
from sunport.oracles.lp.highs_model import DirectModel
from sunport.oracles.lp.problem import Problem
from sunport.support.arrays import Floats, Floats32, Ints


class CostToGo(NamedTuple):
    """The cost from a step on: a constant, plus prices on what cars lack and what is stored."""

    constant: Floats
    per_car_kwh: Floats
    """On a car's demand if positive; if negative, on its room, which takes a surplus."""
    per_stored_kwh: Floats
    peaks_kw: Floats
    """The optimum's peak, and the building's own. Their demand charges are still to come."""
    first_pair: Floats
    """For each car, the index of its stay's first pair in the next two."""
    per_tracked_kwh: Floats
    """On what a car lacks, after a step, of the optimum's `room_kwh` then."""
    room_kwh: Floats


def cost_to_go(site: Site, episode: Episode) -> CostToGo:
    """Linear in the state, and equal to the LP's own along its optimum."""
    problem = Problem.of_episode(site, episode)
    solution = (model := DirectModel(problem)).solve()
    values = model.values()
    stays, steps = problem.stays, problem.steps
    gained_kwh = site.car_gain_kwh(solution.car_kw)
    whole = bill(
        site, episode, np.bincount(stays.step, solution.car_kw, steps) + solution.battery_kw
    )
    left_out = left_out_bill(site, episode)
    billed = whole.energy_objective(site) - left_out.energy_objective(site)
    billed += (
        site.step_hours
        * site.car_wear_per_kwh
        * np.bincount(stays.step, solution.car_discharge_kw, steps)
    )
    billed += (
        site.step_hours
        * solution.discharge_kw
        * (site.battery.wear_per_kwh if site.battery else 0.0)
    )
    delivered = np.bincount(stays.step, values.per_car_kwh[stays.car] * gained_kwh, steps)
    # A car is part of the constant until the step in which it is plugged in.
    lacking_kwh = np.where(values.per_car_kwh > 0, problem.demand_kwh, problem.room_kwh)
    first_step = episode.cars.arrival_step.astype(np.int64)
    arriving = np.bincount(first_step, values.per_car_kwh * lacking_kwh, steps + 1)
    constant = np.cumsum((billed - delivered + arriving[1:])[::-1])[::-1]
    # What is left is the price of ramps and of the battery's shortfall.
    demand_charge = whole.demand_charge - left_out.demand_charge
    constant += solution.objective - demand_charge - constant[0] - arriving[0]
    constant -= values.per_stored_kwh * values.stored_kwh
    peaks_kw = np.array([whole.import_kw.max(), left_out.import_kw.max()])
    so_far_kwh = np.cumsum(gained_kwh)
    so_far_kwh -= (so_far_kwh - gained_kwh)[stays.first][stays.car]
    return CostToGo(
        constant,
        values.per_car_kwh,
        values.per_stored_kwh,
        peaks_kw,
        np.flatnonzero(stays.first).astype(np.float64),
        values.per_tracked_kwh,
        problem.room_kwh[stays.car] - so_far_kwh,
    )


class RegretVecEnv(TrainingVecEnv):
    """A pool of solved train episodes. An episode's rewards sum to minus its regret."""

    def __init__(self, config: RewardConfig, scenario: Scenario) -> None:
        site, pool = scenario.site, scenario.episodes("train")
        if config.recombine:
            random = np.random.default_rng(config.seed)
            pool = tuple(recombined(site, pool, config.solved_copies * len(pool), random))
        plain = config.model_copy(update={"recombine": False, "shaping": False})
        super().__init__(plain, replace(scenario, splits={"train": pool}))
        self._over_peak_penalty: float = getattr(config, "over_peak_penalty_per_kw", 0.0)
        parts = zip(*(cost_to_go(site, episode) for episode in pool), strict=True)
        self._estimates = CostToGo(*(_padded(part) for part in parts))

    def _cost_to_go(self) -> Floats:
        states, cars, site = self._batch.states, self._batch.cars, self.scenario.site
        episode, step = states["episode"], states["step"]
        waiting = np.arange(cars.shape[2]) < states["count"][:, None]
        numbers = np.where(waiting, cars[:, at.NUMBER], -1).astype(np.int64)
        per_kwh = self._estimates.per_car_kwh[episode[:, None], numbers]
        lacking = np.where(per_kwh > 0, cars[:, at.NEED], cars[:, at.ROOM])
        real_parts: Floats | float = 0.0
        if self._batch.is_real:
            # A car that can discharge is worth as much beyond its due as below it.
            lacking = cars[:, at.ROOM] - (per_kwh > 0) * cars[:, at.SPARE]
            lacking = np.where(cars[:, at.DISCHARGE] > 0, lacking, np.maximum(lacking, 0.0))
            real_parts = self._off_the_optimums_way(numbers)
            if not self._over_peak_penalty:
                real_parts = real_parts + self._demand_charge_to_come()
        stored_kwh = states["stored"] * site.port_kw * site.step_hours
        return np.asarray(
            self._estimates.constant[episode, step]
            + (per_kwh * lacking).sum(axis=1) * site.port_step_kwh
            + self._estimates.per_stored_kwh[episode, step] * stored_kwh
            + real_parts
        )

    def _demand_charge_to_come(self) -> Floats:
        site, episode = self.scenario.site, self._batch.states["episode"]
        paid_kw = self._batch.scratch[:, [at.SITE_METER, at.BUILDING_METER], at.PEAK] * site.port_kw
        unpaid_kw = np.maximum(self._estimates.peaks_kw[episode, :2] - paid_kw, 0.0)
        return np.asarray(site.demand_charge_per_kw * (unpaid_kw[:, 0] - unpaid_kw[:, 1]))

    def _off_the_optimums_way(self, numbers: Ints) -> Floats:
        """With a taper or discharge, a kWh is not worth the same all through a stay."""
        states, cars, estimates = self._batch.states, self._batch.cars, self._estimates
        episode = states["episode"][:, None]
        steps_there = states["step"][:, None] - cars[:, at.ARRIVAL].astype(np.int64)
        last_pair = estimates.first_pair[episode, numbers].astype(np.int64) + steps_there - 1
        pair = np.where((numbers >= 0) & (steps_there > 0), last_pair, -1)
        room_kwh = cars[:, at.ROOM] * self.scenario.site.port_step_kwh
        behind_kwh = room_kwh - estimates.room_kwh[episode, pair]
        return np.asarray((estimates.per_tracked_kwh[episode, pair] * behind_kwh).sum(axis=1))

    def step_wait(self) -> VecEnvStepReturn:
        before = self._cost_to_go()
        best_peak_kw = self._estimates.peaks_kw[self._batch.states["episode"], 0]
        observations, outcomes, ended = self._batch.step(self._actions, (self.num_envs,))
        outcomes[:, OUTCOME.reward] += before - self._cost_to_go() * ~ended
        if self._over_peak_penalty and self._batch.is_real:
            # In place of the demand charge, which is for longer than an agent looks ahead.
            over_kw = np.maximum(outcomes[:, OUTCOME.grid_kw] - best_peak_kw, 0.0)
            charged = outcomes[:, OUTCOME.demand_charge]
            outcomes[:, OUTCOME.reward] += charged - self._over_peak_penalty * over_kw
        # Every end is a true one, so nothing reads the last observation.
        return observations, self._rewards(outcomes), ended, [{}] * self.num_envs


def _padded(rows: tuple[Floats, ...]) -> Floats:
    """The rows as a matrix whose last column is zero."""
    matrix = np.zeros((len(rows), max(len(row) for row in rows) + 1))
    for index, row in enumerate(rows):
        matrix[index, : len(row)] = row
    return matrix


class GuidedVecEnv(RegretVecEnv):
    """The same, seen and steered through the planner."""

    def __init__(self, config: RewardConfig, scenario: Scenario) -> None:
        super().__init__(config, scenario)
        self.observation_space, self.action_space = (
            cheapest_slots.OBSERVATION_SPACE,
            cheapest_slots.ACTION_SPACE,
        )
        self._seen = np.zeros((self.num_envs, *self._batch.observation_space.shape), np.float32)

    def reset(self) -> Floats32:
        self._seen = super().reset()
        return cheapest_slots.plan_features(self.scenario.site, self._seen)

    def step_async(self, actions: NDArray[Any]) -> None:
        super().step_async(cheapest_slots.port_rates(self.scenario.site, self._seen, actions))

    def step_wait(self) -> VecEnvStepReturn:
        seen, rewards, ended, infos = super().step_wait()
        self._seen = np.asarray(seen)
        return cheapest_slots.plan_features(self.scenario.site, self._seen), rewards, ended, infos

    def live_arrays(self) -> dict[str, NDArray[Any]]:
        return super().live_arrays() | {"seen": self._seen}
