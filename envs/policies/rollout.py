"""Running a policy through episodes, and replaying a schedule."""

import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
from gymnasium.vector import AutoresetMode

from sunport.data.scenarios.held_out import history_for
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.core.batch import Batch
from sunport.envs.outcomes import OUTCOME
from sunport.envs.policies.policy import Briefing, Command, ObservationPolicy, Policy
from sunport.envs.policies.scored_env import ScoredEnv, SteppingPolicy
from sunport.envs.policies.view_builder import Viewer
from sunport.model.demand import recent
from sunport.model.episode import Episode
from sunport.model.ledger import Schedule
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import InputError
from sunport.support.time_limit import on_the_clock, restart_count

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Bounds the memory of a batch of month-long episodes at a large site.
_MOST_RECORDED_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Rollout:
    """What the gate applied in one episode. `decision_s` is the time elapsed in the policy."""

    schedule: Schedule
    total_reward: float
    gated_steps: int
    decision_s: float


@dataclass(frozen=True)
class Stopwatch:
    """Times a policy. `on_lap` is told the seconds of each step, and how many decisions it had."""

    on_lap: Callable[[float, int], None] = lambda seconds, decisions: None
    clock_s: Callable[[], float] = time.perf_counter

    def time(self, act: Callable[[Any], Any], seen: Any, decisions: int = 1) -> tuple[Any, float]:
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
    watch = watch or Stopwatch()
    if isinstance(policy, Policy):
        return [_roll_out_by_view(policy, scenario, episode, watch) for episode in episodes]
    if isinstance(policy, SteppingPolicy):
        return [_roll_out_by_env(policy, scenario, episode, watch) for episode in episodes]
    longest = max(episode.n_steps for episode in episodes)
    size = max(1, _MOST_RECORDED_VALUES // (longest * scenario.slots))
    rollouts = []
    for first in range(0, len(episodes), size):
        batch = recording_batch(
            scenario, episodes[first : first + size], policy.action, policy.deadline_guard
        )
        rollouts += record(batch, lambda _, seen: watch.time(policy.act, seen, len(seen)))
    return rollouts


def replay(schedule: Schedule, scenario: Scenario, episode: Episode) -> Rollout:
    """Ask for a schedule's powers through `ports` actions, with the deadline guard off."""
    batch = recording_batch(scenario, [episode], "ports", False)
    actions = actions_of(schedule, batch)
    return record(batch, lambda step, _: (actions[step][None], 0.0))[0]


def actions_of(schedule: Schedule, batch: Batch) -> Floats:
    """The `ports` action of each step that asks for a schedule, in a batch of one episode."""
    viewer, by_step = Viewer(batch), schedule.car_kw.tocsc()
    by_step.eliminate_zeros()
    actions = []
    for step, battery_kw in enumerate(schedule.battery_kw):
        own = slice(*by_step.indptr[step : step + 2])
        actions.append(viewer.action(by_step.indices[own], Command(by_step.data[own], battery_kw)))
    return np.concatenate(actions)


def recording_batch(
    scenario: Scenario, episodes: Sequence[Episode], action: str, guard: bool
) -> Batch:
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
    """Step a recording batch through its episodes. `decide` gives actions and their time."""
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


class _TimedEnv(ScoredEnv):
    """Ends a lap at each step of the site, however often the wrappers ask the model."""

    def __init__(self, batch: Batch, watch: Stopwatch) -> None:
        super().__init__(batch, watch.clock_s)
        self._watch, self._lapped_s, self._lapped_steps = watch, 0.0, 0

    def untimed(self, call: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        def off_the_clock(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            with on_the_clock(False):
                result = call(*args, **kwargs)
                if self.steps_taken > self._lapped_steps:
                    self.end_lap()
            return result

        return super().untimed(off_the_clock)

    def end_lap(self) -> None:
        restart_count()
        seconds, self._lapped_s = self.decision_s - self._lapped_s, self.decision_s
        steps, self._lapped_steps = self.steps_taken - self._lapped_steps, self.steps_taken
        self._watch.on_lap(seconds, steps)


def _roll_out_by_env(
    policy: SteppingPolicy, scenario: Scenario, episode: Episode, watch: Stopwatch
) -> Rollout:
    batch = recording_batch(scenario, [episode], policy.action, policy.deadline_guard)
    env = _TimedEnv(batch, watch)
    with on_the_clock():
        env.host(policy)
    env.end_lap()
    return _rollout(episode, env.recorded_port_kw, env.recorded_outcomes, env.decision_s)


def _roll_out_by_view(
    policy: Policy, scenario: Scenario, episode: Episode, watch: Stopwatch
) -> Rollout:
    site = scenario.site
    batch = recording_batch(scenario, [episode], "ports", policy.deadline_guard)
    history = history_for(scenario, episode)
    random = np.random.default_rng(zlib.crc32(episode.name.encode()))
    briefing = Briefing(site, history, random, recent(scenario.demands, episode))
    with on_the_clock():
        policy.start(briefing)
    viewer = Viewer(batch)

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
