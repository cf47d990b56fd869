"""Training on regret: each reward is what the step loses against the episode's optimum.

The LP's dual values price each kWh that a car is still owed, or that the battery holds. That gives
a linear estimate of the cost still to come. Adding its change to the reward is potential-based
shaping: the best policy stays the same, but nearly all of the day's unavoidable cost drops out of
the signal. Only train days are solved, and the policy never observes a solution.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sunport.agents.auto_settings import solved_copies
from sunport.agents.config_keys import RewardConfig
from sunport.agents.recombined_episodes import recombined
from sunport.agents.sb3.environments import cheapest_slots
from sunport.agents.sb3.environments.training_env import TrainingVecEnv
from sunport.data import Scenario
from sunport.envs.core.live_state import LiveState
from sunport.envs.outcomes import OUTCOME
from sunport.model import Episode, Site
from sunport.model.billing import billing_of
from sunport.model.meter import bill, left_out_bill, wear
from sunport.oracles.lp.highs_model import DirectModel
from sunport.oracles.lp.problem import Problem
from sunport.support.arrays import Arrays, Floats, Floats32, Ints


class CostToGo(NamedTuple):
    """The cost from a step on: a constant, plus prices on what cars lack and what is stored."""

    constant: Floats
    per_car_kwh: Floats
    """A positive price is on the car's need. A negative one is on its room, worth filling."""
    per_stored_kwh: Floats
    peak_kw: Floats
    """For each step, the optimum's peak in its billing period, whose charge is still to come."""
    building_peak_kw: Floats
    """The same for the building alone."""
    per_peak_kw: Floats
    later_demand_charge: Floats
    """What the optimum pays for the billing periods after the step's."""
    first_pair: Floats
    """For each car, the index of its stay's first pair in the next two."""
    per_soc_kwh: Floats
    """The price of each kWh by which a car is behind the optimum, which leaves it `room_kwh`."""
    room_kwh: Floats


def cost_to_go(site: Site, episode: Episode) -> CostToGo:
    """The estimate is linear in the state, and exact along the LP's optimal plan."""
    problem = Problem.of_episode(site, episode)
    solution = (model := DirectModel(problem)).solve()
    values = model.shadow_prices()
    stays, steps = problem.stays, problem.steps
    gained_kwh = site.car_gain_kwh(solution.car_kw)
    whole = bill(site, episode, stays.by_step(solution.car_kw, steps) + solution.battery_kw)
    left_out = left_out_bill(site, episode)
    billed = whole.energy_objective(site) - left_out.energy_objective(site)
    billed += wear(site, stays.by_step(solution.car_discharge_kw, steps), solution.discharge_kw)
    delivered = stays.by_step(values.per_car_kwh[stays.car] * gained_kwh, steps)
    # A car is part of the constant until the step in which it is plugged in.
    lacking_kwh = np.where(values.per_car_kwh > 0, problem.demand_kwh, problem.room_kwh)
    first_step = episode.cars.arrival_step.astype(np.int64)
    arriving = np.bincount(first_step, values.per_car_kwh * lacking_kwh, steps + 1)
    constant = np.cumsum((billed - delivered + arriving[1:])[::-1])[::-1]
    # What is left is the price of ramps and of the battery's shortfall.
    demand_charge = whole.demand_charge - left_out.demand_charge
    constant += solution.objective - demand_charge - constant[0] - arriving[0]
    constant -= values.per_stored_kwh * values.stored_kwh
    billing = billing_of(site, episode, steps)
    peaks_kw, building_peaks_kw = (billing.peaks_kw(one.import_kw) for one in (whole, left_out))
    charged = np.cumsum(billing.per_kw * (peaks_kw - building_peaks_kw))
    so_far_kwh = np.cumsum(gained_kwh)
    so_far_kwh -= (so_far_kwh - gained_kwh)[stays.first][stays.car]
    return CostToGo(
        constant,
        values.per_car_kwh,
        values.per_stored_kwh,
        peaks_kw[billing.period],
        building_peaks_kw[billing.period],
        billing.per_kw[billing.period],
        charged[-1] - charged[billing.period],
        np.flatnonzero(stays.first).astype(np.float64),
        values.per_soc_kwh,
        problem.room_kwh[stays.car] - so_far_kwh,
    )


class RegretVecEnv(TrainingVecEnv):
    """A pool of solved train episodes. An episode's rewards sum to minus its regret."""

    def __init__(self, config: RewardConfig, scenario: Scenario) -> None:
        site, pool = scenario.site, scenario.episodes("train")
        if config.recombine:
            random = np.random.default_rng(config.seed)
            count = solved_copies(config, scenario) * len(pool)
            pool = tuple(
                recombined(site, pool, count, random, getattr(config, "busier_copies", False))
            )
        plain = config.model_copy(update={"recombine": False, "shaping": False})
        super().__init__(plain, replace(scenario, splits={"train": pool}))
        self._over_peak_penalty: float = getattr(config, "over_peak_penalty_per_kw", 0.0)
        self._charges_unmet_early: bool = getattr(config, "charge_unmet_early", False)
        parts = zip(*(cost_to_go(site, episode) for episode in pool), strict=True)
        self._estimates = CostToGo(*(_padded(part) for part in parts))

    def _cost_to_go(self) -> Floats:
        live, estimates = self._batch.live.with_true_energies(), self._estimates
        episode, step = live.of_site("episode"), live.of_site("step")
        numbers = np.where(live.waiting, live.of_cars("number"), -1)
        per_kwh = estimates.per_car_kwh[episode[:, None], numbers]
        lacking_kwh = np.where(per_kwh > 0, live.car_kwh("need"), live.car_kwh("room"))
        cost = (
            estimates.constant[episode, step]
            + estimates.per_stored_kwh[episode, step] * live.stored_kwh
        )
        if self._charges_unmet_early:
            beyond_price = np.maximum(live.site.unmet_penalty_per_kwh - np.maximum(per_kwh, 0), 0)
            cost += (beyond_price * self._out_of_reach_kwh(live)).sum(axis=1)
        if self._batch.is_detailed:
            # For a car that can discharge, energy beyond what it is owed has the same value.
            beyond_kwh = live.car_kwh("room") - (per_kwh > 0) * live.car_kwh("room_when_served")
            lacking_kwh = np.where(live.car_kw("discharge_power") > 0, beyond_kwh, lacking_kwh)
            cost += self._cost_of_lagging(live, numbers)
            if not self._over_peak_penalty:
                cost += self._demand_charge_to_come()
        return np.asarray(cost + (per_kwh * lacking_kwh).sum(axis=1))

    def _out_of_reach_kwh(self, live: LiveState) -> Floats:
        """What each car would lack at its true departure, even at full power from now on."""
        start = np.maximum(live.of_cars("arrival"), live.of_site("step")[:, None])
        step_kwh = live.car_kwh("top_power") if self._batch.is_detailed else live.site.port_step_kwh
        reach_kwh = (live.of_cars("departure") - start) * step_kwh
        return np.where(live.waiting, np.maximum(live.car_kwh("need") - reach_kwh, 0.0), 0.0)

    def _demand_charge_to_come(self) -> Floats:
        live, estimates = self._batch.live, self._estimates
        now = live.of_site("episode"), live.of_site("step")
        unpaid_kw = np.maximum(estimates.peak_kw[now] - live.peak_kw(), 0.0)
        unpaid_kw -= np.maximum(estimates.building_peak_kw[now] - live.peak_kw("building_meter"), 0)
        later = estimates.later_demand_charge[now]
        return np.asarray(estimates.per_peak_kw[now] * unpaid_kw + later)

    def _cost_of_lagging(self, live: LiveState, numbers: Ints) -> Floats:
        """For cars that taper or discharge: kWh behind the optimal plan, times its shadow price."""
        estimates, episode = self._estimates, live.of_site("episode")[:, None]
        steps_there = live.of_site("step")[:, None] - live.of_cars("arrival").astype(np.int64)
        last_pair = estimates.first_pair[episode, numbers].astype(np.int64) + steps_there - 1
        pair = np.where((numbers >= 0) & (steps_there > 0), last_pair, -1)
        behind_kwh = live.car_kwh("room") - estimates.room_kwh[episode, pair]
        return np.asarray((estimates.per_soc_kwh[episode, pair] * behind_kwh).sum(axis=1))

    def reset(self) -> Floats32:
        observations = super().reset()
        self._cost_now = self._cost_to_go()
        return observations

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        super().restore(state)
        self._cost_now = self._cost_to_go()

    def step_wait(self) -> VecEnvStepReturn:
        now = self._batch.episode_indices, self._batch.live.of_site("step")
        best_peak_kw = self._estimates.peak_kw[now]
        observations, outcomes, ended = self._batch.step(self._actions, (self.num_envs,))
        before, self._cost_now = self._cost_now, self._cost_to_go()
        outcomes[:, OUTCOME.reward] += before - self._cost_now * ~ended
        if self._over_peak_penalty and self._batch.is_detailed:
            # This penalty replaces the demand charge, whose period is beyond an agent's horizon.
            over_kw = np.maximum(outcomes[:, OUTCOME.grid_kw] - best_peak_kw, 0.0)
            charged = outcomes[:, OUTCOME.demand_charge]
            outcomes[:, OUTCOME.reward] += charged - self._over_peak_penalty * over_kw
        # No episode is truncated, so SB3 needs no terminal observation.
        return observations, self._rewards(outcomes), ended, [{}] * self.num_envs


def _padded(rows: tuple[Floats, ...]) -> Floats:
    """The rows as a matrix whose last column is zero."""
    matrix = np.zeros((len(rows), max(len(row) for row in rows) + 1))
    for index, row in enumerate(rows):
        matrix[index, : len(row)] = row
    return matrix


class GuidedVecEnv(RegretVecEnv):
    """The same, with the observation and the action of `cheapest_slots.py`."""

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

    def state(self) -> Arrays:
        return super().state() | {"seen": self._seen}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        super().restore(state)
        self._seen[...] = state["seen"]
