"""Running a policy through episodes, and replaying a schedule."""

import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunport.data.scenario import Scenario
from sunport.envs.actions import ports_action
from sunport.envs.batch import Batch
from sunport.envs.kernel import layout as at
from sunport.envs.policy import Briefing, Command, ObservationPolicy, Policy, View
from sunport.model.episode import LOOKAHEAD_HOURS, Episode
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
        batch = _batch(
            scenario, episodes[first : first + size], policy.action, policy.deadline_guard
        )
        rollouts += _record(batch, lambda _, observations: _timed(policy.act, observations))
    return rollouts


def replay(schedule: Schedule, scenario: Scenario, episode: Episode) -> Rollout:
    """Ask for a schedule's powers through `ports` actions, with the deadline guard off."""
    planned = schedule.car_kw.tocoo()
    slot_kw = np.zeros((episode.n_steps, scenario.slots))
    np.add.at(slot_kw, (planned.col, episode.cars.slots[planned.row]), planned.data)

    def decide(step: int, _: Floats32) -> tuple[Any, float]:
        return ports_action(scenario.site, slot_kw[step], schedule.battery_kw[step])[None], 0.0

    return _record(_batch(scenario, [episode], "ports", False), decide)[0]


def _batch(scenario: Scenario, episodes: Sequence[Episode], action: str, guard: bool) -> Batch:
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


def _record(batch: Batch, decide: Callable[[int, Floats32], tuple[Any, float]]) -> list[Rollout]:
    episodes = batch.episodes
    longest = max(episode.n_steps for episode in episodes)
    port_kw = np.zeros((longest, *batch.port_kw.shape))
    outcomes = np.zeros((longest, batch.size, len(at.OUTCOME)))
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
    batch = _batch(scenario, [episode], "ports", policy.deadline_guard)
    history = tuple(past for past in scenario.history if past.start != episode.start)
    policy.start(Briefing(site, history, np.random.default_rng(zlib.crc32(episode.name.encode()))))
    times = episode.local_times(site.step_minutes)
    clock = list(zip(times.hour + times.minute / 60, times.day_of_week, strict=True))

    def decide(step: int, _: Floats32) -> tuple[Any, float]:
        view = _view(batch, *clock[step])
        slots = episode.cars.slots[view.car]
        answer, seconds = _timed(policy.act, view)
        command = answer if isinstance(answer, Command) else Command(answer)
        if np.shape(command.car_kw) != slots.shape:
            raise InputError(
                f"{type(policy).__name__}.act returned powers of shape {np.shape(command.car_kw)} "
                f"for {len(slots)} cars. Return one power in kW for each car of the view."
            )
        slot_kw = np.zeros(scenario.slots)
        slot_kw[slots] = command.car_kw
        return ports_action(site, slot_kw, command.battery_kw)[None], seconds

    return _record(batch, decide)[0]


def _view(batch: Batch, local_hour: float, weekday: int) -> View:
    site, episode, state = batch.scenario.site, batch.episodes[0], batch.states[0]
    cars, step = episode.cars, int(state["step"])
    car = np.flatnonzero((cars.arrival_step < step + 1) & (cars.departure_step > step))
    waiting = batch.cars[0, :, : state["count"]]
    by_slot_kwh = np.zeros((2, batch.scenario.slots))
    by_slot_kwh[:, waiting[at.SLOT].astype(int)] = waiting[[at.NEED, at.ROOM]] * site.port_step_kwh
    remaining_kwh, room_kwh = by_slot_kwh[:, cars.slots[car]]
    if cars.stated_departure_step is None:
        left = cars.departure_step[car] - step
    else:
        left = np.maximum(cars.stated_departure_step[car] - step, 1.0)
    parked = step - cars.arrival_step[car]
    steps_left = max(int(state["known_end"]) - step, 1)
    ahead = np.arange(max(steps_left, LOOKAHEAD_HOURS * site.steps_per_hour))
    now = np.full_like(ahead, step)
    return View(
        site=site,
        step=step,
        local_hour=float(local_hour),
        weekday=int(weekday),
        arrival_steps_left=max(episode.period_steps - step, 0),
        steps_left=steps_left,
        car=car,
        steps_parked=np.maximum(parked, 0.0),
        steps_to_departure=left,
        departures_are_stated=cars.stated_departure_step is not None,
        remaining_kwh=remaining_kwh,
        room_kwh=room_kwh,
        max_kw=site.port_kw * (np.minimum(left, 1.0) + np.minimum(parked, 0.0)),
        price_per_kwh=episode.expected_price(now, ahead),
        generation_kw=episode.expected_generation_kw(now, ahead),
        stored_kwh=float(state["stored"]) * site.port_kw * site.step_hours,
        battery_kw=float(state["battery"]) * site.port_kw,
        net_kw=float(state["net"]) * site.port_kw,
    )
