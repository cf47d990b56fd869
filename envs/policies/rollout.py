"""Running a policy, or replaying a schedule, through episodes and recording what is applied."""

import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from sunport.data import Scenario
from sunport.data.scenarios.held_out import history_for
from sunport.envs.core.batch import Batch
from sunport.envs.outcomes import OUTCOME
from sunport.envs.policies.policy import Briefing, Command, ObservationPolicy, Policy
from sunport.envs.policies.scored_env import ScoredEnv, SteppingPolicy
from sunport.envs.policies.view_builder import ViewBuilder
from sunport.model import Episode, Schedule
from sunport.model.demand import recent
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import InputError
from sunport.support.time_limit import on_the_clock

# The most port powers that one batch records. It bounds memory for long episodes at large sites.
_MAX_RECORDED_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Rollout:
    """One played episode: the powers that the gate applied, and the seconds spent in the policy."""

    schedule: Schedule
    total_reward: float
    gated_steps: int
    decision_s: float


@dataclass(frozen=True)
class Stopwatch:
    """Times a policy. After each step it calls `on_lap(seconds, decisions made in that time)`."""

    on_lap: Callable[[float, int], None] = lambda seconds, decisions: None
    clock_s: Callable[[], float] = time.perf_counter

    def time(self, act: Callable[[Any], Any], seen: Any, decisions: int = 1) -> tuple[Any, float]:
        """Call `act(seen)` under the time limit. Return its answer and the seconds it took."""
        with on_the_clock():
            started_s = self.clock_s()
            answer = act(seen)
            seconds = self.clock_s() - started_s
        self.on_lap(seconds, decisions)
        return answer, seconds


def roll_out(
    policy: Policy | ObservationPolicy,
    scenario: Scenario,
    episodes: Sequence[Episode],
    watch: Stopwatch | None = None,
) -> list[Rollout]:
    """Play each episode once. An `ObservationPolicy` plays many of them at a time."""
    watch = watch or Stopwatch()
    if isinstance(policy, Policy):
        return [_roll_out_by_view(policy, scenario, episode, watch) for episode in episodes]
    if isinstance(policy, SteppingPolicy):
        return [_roll_out_by_env(policy, scenario, episode, watch) for episode in episodes]
    longest = max(episode.n_steps for episode in episodes)
    size = max(1, _MAX_RECORDED_VALUES // (longest * scenario.slots))
    rollouts = []
    for first in range(0, len(episodes), size):
        batch = recording_batch(
            scenario, episodes[first : first + size], policy.action, policy.deadline_guard
        )
        rollouts += record(batch, lambda _, seen: watch.time(policy.act, seen, len(seen)))
    return rollouts


def replay(schedule: Schedule, scenario: Scenario, episode: Episode) -> Rollout:
    """Play a schedule's powers as `ports` actions, with the deadline guard off."""
    batch = recording_batch(scenario, [episode], "ports", False)
    actions = actions_of(schedule, batch)
    return record(batch, lambda step, _: (actions[step][None], 0.0))[0]


def actions_of(schedule: Schedule, batch: Batch) -> Floats:
    """Turn a schedule into one `ports` action for each step. `batch` holds just its episode."""
    viewer, by_step = ViewBuilder(batch), schedule.car_kw.tocsc()
    by_step.eliminate_zeros()
    actions = []
    for step, battery_kw in enumerate(schedule.battery_kw):
        own = slice(*by_step.indptr[step : step + 2])
        actions.append(viewer.action(by_step.indices[own], Command(by_step.data[own], battery_kw)))
    return np.concatenate(actions)


def recording_batch(
    scenario: Scenario, episodes: Sequence[Episode], action: str, guard: bool
) -> Batch:
    """A batch with one environment for each episode, which keeps each slot's applied power."""
    return Batch(
        scenario,
        episodes,
        len(episodes),
        action,
        deadline_guard=guard,
        autoreset=AutoresetMode.DISABLED,
        record_ports=True,
    )


def record(batch: Batch, decide: Callable[[int, Floats32], tuple[Any, float]]) -> list[Rollout]:
    """Play a `recording_batch`. `decide(step, observations)` returns actions and seconds taken."""
    episodes = batch.episodes
    longest = max(episode.n_steps for episode in episodes)
    port_kw = np.zeros((longest, *batch.port_kw.shape))
    outcomes = np.zeros((longest, batch.size, 2 + len(batch.info_keys)))
    observations, spent_s = batch.reset(np.arange(batch.size)), 0.0
    for step in range(longest):
        actions, seconds = decide(step, observations)
        observations, outcomes[step], _ = batch.step(actions, (batch.size,))
        port_kw[step] = batch.port_kw
        spent_s += seconds
    step_s = spent_s / sum(episode.n_steps for episode in episodes)
    return [
        _rollout(episode, port_kw[:, env], outcomes[:, env], step_s * episode.n_steps)
        for env, episode in enumerate(episodes)
    ]


def _rollout(episode: Episode, port_kw: Floats, outcomes: Floats, decision_s: float) -> Rollout:
    pairs, own = episode.cars.presence, outcomes[: episode.n_steps]
    car_kw = port_kw[pairs.step, episode.cars.slots[pairs.car]]
    return Rollout(
        Schedule.from_stays(episode, car_kw, own[:, OUTCOME.battery_kw].copy()),
        total_reward=float(own[:, OUTCOME.reward].sum()),
        gated_steps=int(own[:, OUTCOME.gated].sum()),
        decision_s=decision_s,
    )


def _roll_out_by_env(
    policy: SteppingPolicy, scenario: Scenario, episode: Episode, watch: Stopwatch
) -> Rollout:
    batch = recording_batch(scenario, [episode], policy.action, policy.deadline_guard)
    env = ScoredEnv(batch, watch.on_lap, watch.clock_s)
    port_kw, outcomes = env.run(policy)
    return _rollout(episode, port_kw, outcomes, env.decision_s)


def _roll_out_by_view(
    policy: Policy, scenario: Scenario, episode: Episode, watch: Stopwatch
) -> Rollout:
    batch = recording_batch(scenario, [episode], "ports", policy.deadline_guard)
    history = history_for(scenario, episode)
    random = np.random.default_rng(zlib.crc32(episode.name.encode()))
    site = scenario.site
    briefing = Briefing(site, history, random, recent(site, scenario.demands, episode))
    with on_the_clock():
        policy.start(briefing)
    viewer = ViewBuilder(batch)

    def decide(step: int, _: Floats32) -> tuple[Any, float]:
        view = viewer.view()
        car = view.car.copy()
        answer, seconds = watch.time(policy.act, view)
        command = answer if isinstance(answer, Command) else Command(answer)
        if np.shape(command.car_kw) != car.shape:
            raise InputError(
                f"{type(policy).__name__}.act returned powers of shape {np.shape(command.car_kw)} "
                f"for {len(car)} cars. Return one power in kW for each car of the view."
            )
        return viewer.action(car, command), seconds

    return record(batch, decide)[0]
