"""Plays a policy, or solves for the optimum, on each episode, and checks it with the ledger."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from copy import copy
from dataclasses import dataclass
from importlib import import_module
from typing import TypeAlias

import numpy as np

from sunport.agents import Run
from sunport.data import Scenario
from sunport.data.scenarios.scenario import for_one_policy
from sunport.envs import Policy
from sunport.envs.policies.rollout import Stopwatch, roll_out
from sunport.leaderboard.scoring.entrants import AnyPolicy, PolicySource
from sunport.leaderboard.scoring.user_code import UserClass
from sunport.model import Episode, Ledger, Schedule, Site, settle
from sunport.oracles import optimum
from sunport.support.errors import InputError, SunportError
from sunport.support.time_limit import on_the_clock


@dataclass(frozen=True, eq=False)
class Played:
    """The result of one policy on one episode.

    If the optimum is not proven, `unproven_gap` is its plan's objective minus the proven lower
    bound, and `objective` is that bound. For a policy the gap is 0.
    """

    schedule: Schedule
    ledger: Ledger
    gated_steps: int
    decision_s: float
    unproven_gap: float = 0.0
    deadline_guard: bool = False

    @property
    def objective(self) -> float:
        return self.ledger.objective - self.unproven_gap


Results: TypeAlias = dict[str, list[list[Played]]]
"""Indexed as `results[policy][seed][episode]`, with the seed and episode by position."""


@contextmanager
def policy_factory(
    source: PolicySource, scenario: Scenario, guard: bool
) -> Iterator[Callable[[], AnyPolicy]]:
    """Yield a function that makes the policy from its source. An instance is not made anew."""
    with source.imported() if isinstance(source, UserClass) else nullcontext(source) as found:

        def make() -> AnyPolicy:
            made = found.policy(scenario) if isinstance(found, Run) else found
            with on_the_clock():
                policy: AnyPolicy = made() if isinstance(made, type) else made
            if guard:
                # Copy an instance, since another row may play the same one without the guard.
                policy = copy(policy) if policy is found else policy
                policy.deadline_guard = True
            return policy

        yield make


def play(source: PolicySource | None, scenario: Scenario, guard: bool) -> list[Played]:
    """Play a policy on all of a scenario's episodes. A source of None means the optimum."""
    episodes = scenario.episodes()
    if source is None:
        return [_solve(scenario, episode) for episode in episodes]
    shown = for_one_policy(scenario)
    with policy_factory(source, shown, guard) as make:
        policy = make()
        batches = [(one,) for one in episodes] if isinstance(policy, Policy) else [episodes]
        return [
            one for batch in batches for one in _play_batch(policy, scenario.site, shown, batch)
        ]


class StopPlaying(Exception):
    """Raised from a `Stopwatch` callback to end a rollout early."""


def try_first_step(source: PolicySource, scenario: Scenario, episode: Episode) -> None:
    """Make the policy and ask for one decision, so that a broken one raises its error early."""

    def stop(seconds: float, decisions: int) -> None:
        raise StopPlaying

    with policy_factory(source, scenario, False) as make, suppress(StopPlaying):
        roll_out(make(), for_one_policy(scenario), [episode], Stopwatch(stop))


def _play_batch(
    policy: AnyPolicy, site: Site, shown: Scenario, episodes: Sequence[Episode]
) -> Iterator[Played]:
    guard = bool(policy.deadline_guard)
    rollouts = roll_out(policy, shown, episodes)
    if bool(policy.deadline_guard) != guard:
        raise InputError(
            "It changed deadline_guard during an episode, and a row is played with one setting. "
            "Set it on the class or in __init__."
        )
    for episode, rollout in zip(episodes, rollouts, strict=True):
        ledger = settle(site, episode, rollout.schedule)
        require_agreement(episode, "environment", -rollout.total_reward, ledger)
        yield Played(
            rollout.schedule, ledger, rollout.gated_steps, rollout.decision_s, deadline_guard=guard
        )


def _solve(scenario: Scenario, episode: Episode) -> Played:
    import_module("sunport.oracles.lp.cvxpy_model")  # load CVXPY before the clock starts
    started = time.perf_counter()
    plan = optimum(scenario.site, episode)
    require_agreement(episode, "oracle", plan.objective, plan.ledger)
    unproven_gap = 0.0 if plan.optimal else plan.objective - plan.bound
    return Played(plan.schedule, plan.ledger, 0, time.perf_counter() - started, unproven_gap)


def require_agreement(episode: Episode, who: str, objective: float, ledger: Ledger) -> None:
    if not np.isclose(objective, ledger.objective, rtol=1e-5, atol=1e-3):
        raise SunportError(
            f"On {episode.name} the {who} gives {objective:.6f} and the ledger "
            f"{ledger.objective:.6f}. This is a fault in Sunport; please report it."
        )
