"""Training on regret: each reward is what the step loses against the episode's optimum.

The optimum's dual says what a kWh still owed to each car will cost. Adding the change in that
estimate to the reward is potential-based shaping, so the best policy stays the same, but nearly
all of the day's own cost drops out of the signal. Only train days are solved, and the policy
never sees a result.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from sunport.agents import planner
from sunport.agents.config import GuidedConfig
from sunport.agents.recombining import recombined
from sunport.data.scenario import Scenario
from sunport.envs import layout as at
from sunport.envs.sb3 import TrainingVecEnv
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.oracles.highs_model import solve_with_values
from sunport.oracles.problem import Problem
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import InputError


class CostToGo(NamedTuple):
    """The cost from a step on is `constant[step]` plus `per_kwh` of what present cars are owed."""

    constant: Floats
    per_kwh: Floats


def cost_to_go(site: Site, episode: Episode) -> CostToGo:
    """Linear in what is owed, and exact along the optimum."""
    problem, cars = Problem.of_episode(site, episode), episode.cars
    solution, per_kwh = solve_with_values(problem)
    stays, steps = problem.stays, problem.steps
    load_kw = np.bincount(stays.step, solution.car_kw, steps)
    # What is neither imported nor used is exported if that pays, and else spilt.
    surplus_kw = solution.import_kw + problem.generation_kw - load_kw
    import_price, export_price, spill_price = problem.flow_prices()
    export_kw = np.minimum(surplus_kw, site.export_limit_kw) * (export_price < spill_price)
    bill = import_price * solution.import_kw + export_price * export_kw
    bill += spill_price * (surplus_kw - export_kw)
    worth = site.charge_efficiency * np.bincount(
        stays.step, per_kwh[stays.car] * solution.car_kw, steps
    )
    change = site.step_hours * (bill - worth)
    # A car's demand is part of the constant until the step in which it is plugged in.
    arriving = np.bincount(cars.arrival_step.astype(np.int64), per_kwh * cars.demand_kwh, steps + 1)
    return CostToGo(np.cumsum((change + arriving[1:])[::-1])[::-1], per_kwh)


class GuidedVecEnv(TrainingVecEnv):
    """The planner's features and choices, over a pool of solved train episodes."""

    def __init__(self, config: GuidedConfig, scenario: Scenario) -> None:
        site, pool = scenario.site, scenario.episodes("train")
        if site.battery is not None:
            raise InputError(
                "'guided-ppo' cannot run a battery. Use sac-carpark.yaml for this site."
            )
        if config.recombine:
            random = np.random.default_rng(config.seed)
            pool = tuple(recombined(site, pool, config.solved_copies * len(pool), random))
        super().__init__(
            config.num_envs,
            replace(scenario, splits={"train": pool}),
            action="ports",
            deadline_guard=config.deadline_guard,
        )
        self.observation_space, self.action_space = planner.OBSERVATION_SPACE, planner.ACTION_SPACE
        self._scale = config.reward_scale
        self._constant = np.zeros((len(pool), max(episode.n_steps for episode in pool)))
        self._per_kwh = np.zeros((len(pool), max(len(episode.cars) for episode in pool) + 1))
        for index, episode in enumerate(pool):
            constant, per_kwh = cost_to_go(site, episode)
            self._constant[index, : len(constant)] = constant
            self._per_kwh[index, : len(per_kwh)] = per_kwh
        self._seen = np.zeros((self.num_envs, *self._batch.observation_space.shape), np.float32)

    def _cost_to_go(self) -> Floats:
        states, cars = self._batch.states, self._batch.cars
        episode = states["episode"]
        waiting = np.arange(cars.shape[2]) < states["count"][:, None]
        per_kwh = self._per_kwh[
            episode[:, None], np.where(waiting, cars[:, at.NUMBER], -1).astype(int)
        ]
        owed = (per_kwh * cars[:, at.NEED]).sum(axis=1) * self.scenario.site.port_step_kwh
        return np.asarray(self._constant[episode, states["step"]] + owed)

    def reset(self) -> Floats32:
        self._seen[...] = super().reset()
        return planner.plan_features(self.scenario.site, self._seen)

    def step_wait(self) -> VecEnvStepReturn:
        site, before = self.scenario.site, self._cost_to_go()
        actions = planner.port_rates(site, self._seen, self._actions)
        self._seen, outcomes, ended = self._batch.step(actions, (self.num_envs,))
        rewards = outcomes[:, at.OUTCOME.reward] + before - self._cost_to_go() * ~ended
        features = planner.plan_features(site, self._seen)
        return features, (self._scale * rewards).astype(np.float32), ended, [{}] * self.num_envs

    def live_arrays(self) -> dict[str, NDArray[Any]]:
        return super().live_arrays() | {"seen": self._seen}
