"""The environment that `WrappedAgent` and `Team` are handed while they are scored.

They step it themselves, through a user's wrappers. So it records what the gate applied, times the
agent, and refuses a wrapper that would falsify the score, for example by restarting the episode.
"""

import time
import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sunport.data import Scenario
from sunport.data.scenarios.held_out import history_for
from sunport.envs.adapters.gymnasium_env import StationEnv
from sunport.envs.core.batch import Batch
from sunport.envs.policies.policy import ObservationPolicy, View
from sunport.model import Episode
from sunport.model.demand import recent
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import InputError
from sunport.support.time_limit import on_the_clock, restart_count

# A wrapper may ask the model many times in a step, such as once for each car, but not endlessly.
_MAX_ACTIONS_PER_STEP = 10_000


class SteppingPolicy(ObservationPolicy):
    """A policy that steps the environment itself. It keeps no state between episodes."""

    @abstractmethod
    def play(self, env: "ScoredEnv") -> None:
        """Wrap the environment, call `env.begin()`, then reset and step it to the end."""

    def act(self, observations: Floats32) -> Any:
        """Always raises: this policy needs the environment, which `evaluate` passes to `play`."""
        raise InputError(
            f"A {type(self).__name__} acts only through its environment. Give it to evaluate()."
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Share the model: it is only read, and one with a training environment cannot be copied.
        return copy(self)


class _EpisodeOverError(Exception):
    """Breaks out of wrappers that reset the environment and go on after the episode's end."""


class ScoredEnv(StationEnv):
    """The one episode of a `recording_batch`, which must be played once, from start to end.

    `decision_s` is the agent's time: all that passes after `begin()`, less the `untimed` blocks.
    After each step, `on_lap` is called as in `Stopwatch`, however often the model was asked.
    """

    def __init__(
        self,
        batch: Batch,
        on_lap: Callable[[float, int], None] = lambda seconds, decisions: None,
        clock_s: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._batch, self._on_lap, self._clock_s = batch, on_lap, clock_s
        self._init_from_batch()
        self.scenario = self._shown = _without_the_future(batch.scenario, batch.episodes[0])
        self._day, self._n_steps = batch.episodes[0].name, batch.episodes[0].n_steps
        self._recorded_outcomes = np.zeros((self._n_steps, 2 + len(batch.info_keys)))
        self._recorded_port_kw = np.zeros((self._n_steps, batch.scenario.slots))
        self.decision_s = self._lap_start_s = 0.0
        self._steps_taken = self._lap_start_step = self._actions_in_step = 0
        self._begun = self._clock_runs = self._agent_has_acted = False

    @property
    def is_over(self) -> bool:
        return self._ended

    def run(self, policy: SteppingPolicy) -> tuple[Floats, Floats]:
        """Let the policy play the whole episode. Return each step's port powers and outcomes.

        They are private until then, since their length would give a hidden departure away.
        """
        with on_the_clock(), suppress(_EpisodeOverError):
            policy.play(self)
        self.decision_s += self._clock_s()
        if self.scenario is not self._shown:
            raise InputError(
                "A wrapper replaced the environment's scenario. Leave that wrapper out, and give "
                "evaluate() the scenario that you want scored."
            )
        if self._steps_taken != self._n_steps:
            raise InputError(
                f"A wrapper ended {self._day} after {self._steps_taken} of its {self._n_steps} "
                "steps, and a score needs them all. For scoring, leave out wrappers that end "
                "episodes, such as TimeLimit."
            )
        self._end_lap()
        return self._recorded_port_kw, self._recorded_outcomes

    def begin(self) -> int:
        """Start the agent's clock. Return a seed for the wrappers that depends only on the date."""
        self._begun = self._clock_runs = True
        self.decision_s = -self._clock_s()
        return zlib.crc32(self._day.encode())

    def count_action(self) -> None:
        """Call this after each action of the model, to catch wrappers that never step."""
        self._agent_has_acted = True
        self._actions_in_step += 1
        if self._actions_in_step > _MAX_ACTIONS_PER_STEP:
            raise InputError(
                f"The wrappers took {_MAX_ACTIONS_PER_STEP:,} actions without one step of the "
                "environment. Have them call self.env.step()."
            )

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """Pause the agent's clock and its time limit while the simulator works. Blocks may nest."""
        was_running, self._clock_runs = self._clock_runs, False
        if was_running:
            self.decision_s += self._clock_s()
        try:
            with on_the_clock(False):
                yield
                if self._steps_taken > self._lap_start_step:
                    self._end_lap()
        finally:
            self._clock_runs = was_running
            if was_running:
                self.decision_s -= self._clock_s()

    def _end_lap(self) -> None:
        restart_count()
        lap = self.decision_s - self._lap_start_s, self._steps_taken - self._lap_start_step
        self._lap_start_s, self._lap_start_step = self.decision_s, self._steps_taken
        self._on_lap(*lap)

    def view(self) -> View:
        with self.untimed():
            return super().view()

    def reward_parts(self) -> dict[str, float]:
        with self.untimed():
            return super().reward_parts()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        # Wrappers may reset after the end. But if they ran through a day with cars without asking
        # the agent, they have previewed it, and the next check refuses that.
        if self._ended and (self._agent_has_acted or not len(self._batch.episodes[0].cars)):
            raise _EpisodeOverError
        if self._steps_taken:
            raise InputError(
                f"A wrapper restarted {self._day} after {self._steps_taken} of its {self._n_steps} "
                "steps, and an episode is scored in one go. For scoring, leave out wrappers that "
                "end or restart episodes."
            )
        if (day := (options or {}).get("day")) is not None and str(day) != self._day:
            raise InputError(
                f"A wrapper asked for {day} while {self._day} was being scored. For scoring, "
                "leave out wrappers that choose the day."
            )
        with self.untimed():
            return super().reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._begun:
            raise InputError(
                "wrap() stepped the environment, which would show it the day to be scored. "
                "Gather statistics in training, and have wrap() only set them."
            )
        with self.untimed():
            result = super().step(action)
            self._recorded_outcomes[self._steps_taken] = self._outcomes
            self._recorded_port_kw[self._steps_taken] = self._batch.port_kw
            self._steps_taken, self._actions_in_step = self._steps_taken + 1, 0
        return result


def _without_the_future(scenario: Scenario, episode: Episode) -> Scenario:
    """The `scenario` that wrappers see: the same site and spaces, but only a `Briefing`'s data."""
    history = history_for(scenario, episode)
    return replace(
        scenario,
        splits={"train": history},
        history=history,
        ports=scenario.slots,
        # Notes total what was capped or cut, which depends on what is hidden.
        notes=() if scenario.parts.habits else scenario.notes,
        _demands=recent(scenario.site, scenario.demands, episode),
        _parts=scenario.parts,
        _price_scale=scenario.price_scale,
    )
