"""Running a policy through episodes, and replaying a schedule."""

import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunport.data.scenario import Scenario
from sunport.envs.batch import Batch
from sunport.envs.kernel import layout as at
from sunport.envs.policy import Briefing, Command, ObservationPolicy, Policy
from sunport.envs.viewing import Viewer
from sunport.model.episode import Episode
from sunport.model.ledger import Schedule
from sunport.support.arrays import Floats32
from sunport.support.errors import InputError

# Bounds the memory of a batch of month-long episodes at a large site.
_MOST_RECORDED_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Rollout:
    """What the gate applied in one episode. `decision_s` is the policy's own processor time."""

    schedule: Schedule
    total_reward: float
    gated_steps: int
    decision_s: float


def roll_out(
    policy: Policy | ObservationPolicy, scenario: Scenario, episodes: Sequence[Episode]
) -> list[Rollout]:
    if isinstance(policy, Policy):
        return [_roll_out_by_view(policy, scenario, episode) for episode in episodes]
    longest = max(episode.n_steps for episode in episodes)
    size = max(1, _MOST_RECORDED_VALUES // (longest * scenario.slots))
    rollouts = []
    for first in range(0, len(episodes), size):
        batch = recording_batch(
            scenario, episodes[first : first + size], policy.action, policy.deadline_guard
        )
        rollouts += record(batch, lambda _, observations: _timed(policy.act, observations))
    return rollouts


def replay(schedule: Schedule, scenario: Scenario, episode: Episode) -> Rollout:
    """Ask for a schedule's powers through `ports` actions, with the deadline guard off."""
    batch = recording_batch(scenario, [episode], "ports", False)
    viewer, by_step = Viewer(batch), schedule.car_kw.tocsc()
    by_step.eliminate_zeros()

    def decide(step: int, _: Floats32) -> tuple[Any, float]:
        own = slice(*by_step.indptr[step : step + 2])
        command = Command(by_step.data[own], schedule.battery_kw[step])
        return viewer.action(by_step.indices[own], command), 0.0

    return record(batch, decide)[0]


def recording_batch(
    scenario: Scenario, episodes: Sequence[Episode], action: str, guard: bool
) -> Batch:
    return Batch(
        scenario,
        episodes,
        len(episodes),
        action,
        deadline_guard=guard,
        autoreset=at.NO_AUTORESET,
        record_ports=True,
    )


def _timed(act: Callable[[Any], Any], seen: Any) -> tuple[Any, float]:
    started = time.process_time()
    answer = act(seen)
    return answer, time.process_time() - started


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
    all_steps = sum(episode.n_steps for episode in episodes)
    rollouts = []
    for env, episode in enumerate(episodes):
        pairs, own = episode.cars.presence, outcomes[: episode.n_steps, env]
        car_kw = port_kw[pairs.step, env, episode.cars.slots[pairs.car]]
        rollouts.append(
            Rollout(
                Schedule.from_stays(episode, car_kw, own[:, at.OUTCOME.battery_kw].copy()),
                total_reward=float(own[:, at.OUTCOME.reward].sum()),
                gated_steps=int(own[:, at.OUTCOME.gated].sum()),
                decision_s=spent_s * episode.n_steps / all_steps,
            )
        )
    return rollouts


def _roll_out_by_view(policy: Policy, scenario: Scenario, episode: Episode) -> Rollout:
    site = scenario.site
    batch = recording_batch(scenario, [episode], "ports", policy.deadline_guard)
    history = tuple(past for past in scenario.history if past.start != episode.start)
    policy.start(Briefing(site, history, np.random.default_rng(zlib.crc32(episode.name.encode()))))
    viewer = Viewer(batch)

    def decide(step: int, _: Floats32) -> tuple[Any, float]:
        view = viewer.view()
        car = view.car.copy()
        answer, seconds = _timed(policy.act, view)
        command = answer if isinstance(answer, Command) else Command(answer)
        if np.shape(command.car_kw) != car.shape:
            raise InputError(
                f"{type(policy).__name__}.act returned powers of shape {np.shape(command.car_kw)} "
                f"for {len(car)} cars. Return one power in kW for each car of the view."
            )
        return viewer.action(car, command), seconds

    return record(batch, decide)[0]
