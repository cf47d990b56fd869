"""Scoring an agent that steps an environment itself, through wrappers that we cannot see into."""

import time
import zlib
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np

from sunport.data.scenarios.held_out import history_for
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.adapters.gymnasium_env import StationEnv
from sunport.envs.core.batch import Batch
from sunport.envs.policies.policy import ObservationPolicy, View
from sunport.model.demand import recent
from sunport.model.episode import Episode
from sunport.support.arrays import Floats32
from sunport.support.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# A wrapper may ask for one car's power at a time, but not for ever.
_MOST_ANSWERS_A_STEP = 10_000


class SteppingPolicy(ObservationPolicy):
    """A policy that is handed the environment, one episode at a time, and keeps no state."""

    @abstractmethod
    def play(self, env: "ScoredEnv") -> None:
        """Wrap the environment, call `env.begin()`, then reset and step it to the end."""

    def act(self, observations: Floats32) -> Any:
        """Refuse: it needs the environment itself, which `evaluate` gives it."""
        raise InputError(
            f"A {type(self).__name__} acts only through its environment. Give it to evaluate()."
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # It only reads its model, and a model that holds its training environment has no copy.
        return copy(self)


class _OverError(Exception):
    """Unwinds wrappers that would go on when the episode is over."""


class ScoredEnv(StationEnv):
    """One episode of a recording batch, which must be played once, from its start to its end.

    `decision_s` is all the time after `begin()` that was spent outside this environment.
    """

    def __init__(self, batch: Batch, clock_s: Callable[[], float] = time.perf_counter) -> None:
        self.render_mode = None
        self.scenario = self._shown = _without_the_future(batch.scenario, batch.episodes[0])
        self._use(batch)
        self._day, self._n_steps = batch.episodes[0].name, batch.episodes[0].n_steps
        self._clock_s = clock_s
        self.recorded_outcomes = np.zeros((self._n_steps, 2 + len(batch.info_keys)))
        self.recorded_port_kw = np.zeros((self._n_steps, batch.scenario.slots))
        self.steps_taken, self.decision_s = 0, 0.0
        self._begun = self._counting = self._answered = False
        self._answers = 0

    @property
    def is_over(self) -> bool:
        return self._ended

    def host(self, policy: SteppingPolicy) -> None:
        with suppress(_OverError):
            policy.play(self)
        self.decision_s += self._clock_s()
        if self.scenario is not self._shown:
            raise InputError(
                "A wrapper replaced the environment's scenario. Leave that wrapper out, and give "
                "evaluate() the scenario that you want scored."
            )
        if self.steps_taken != self._n_steps:
            raise InputError(
                f"A wrapper ended {self._day} after {self.steps_taken} of its {self._n_steps} "
                "steps, and a score needs them all. For scoring, leave out wrappers that end "
                "episodes, such as TimeLimit."
            )

    def begin(self) -> int:
        """Start the clock, and return a seed for the wrappers that is the same for each play."""
        self._begun = self._counting = True
        self.decision_s = -self._clock_s()
        return zlib.crc32(self._day.encode())

    def note_answer(self) -> None:
        self._answered, self._answers = True, self._answers + 1
        if self._answers > _MOST_ANSWERS_A_STEP:
            raise InputError(
                f"The wrappers took {_MOST_ANSWERS_A_STEP:,} actions without one step of the "
                "environment. Have them call self.env.step()."
            )

    def untimed(self, call: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        """The call with the clock stopped: it is the simulator's work, for which no row pays."""

        def paused(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            if not self._counting:
                return call(*args, **kwargs)
            self.decision_s += self._clock_s()
            self._counting = False
            try:
                return call(*args, **kwargs)
            finally:
                self._counting = True
                self.decision_s -= self._clock_s()

        return paused

    def view(self) -> View:
        return self.untimed(super().view)()

    def reward_parts(self) -> dict[str, float]:
        return self.untimed(super().reward_parts)()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        # Only a day without cars may be skipped whole; any other would be a rehearsal.
        if self._ended and (self._answered or not len(self._batch.episodes[0].cars)):
            raise _OverError
        if self.steps_taken:
            raise InputError(
                f"A wrapper restarted {self._day} after {self.steps_taken} of its {self._n_steps} "
                "steps, and an episode is scored in one go. For scoring, leave out wrappers that "
                "end or restart episodes."
            )
        if (day := (options or {}).get("day")) is not None and str(day) != self._day:
            raise InputError(
                f"A wrapper asked for {day} while {self._day} was being scored. For scoring, "
                "leave out wrappers that choose the day."
            )
        return self.untimed(super().reset)(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._begun:
            raise InputError(
                "wrap() stepped the environment, which would show it the day to be scored. "
                "Gather statistics in training, and have wrap() only set them."
            )
        return self.untimed(self._recorded_step)(action)

    def _recorded_step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        result = super().step(action)
        self.recorded_outcomes[self.steps_taken] = self._outcomes
        self.recorded_port_kw[self.steps_taken] = self._batch.port_kw
        self.steps_taken, self._answers = self.steps_taken + 1, 0
        return result


def _without_the_future(scenario: Scenario, episode: Episode) -> Scenario:
    """What wrappers find as `scenario`: the same site and sizes, and what a `Briefing` holds."""
    history = history_for(scenario, episode)
    return replace(
        scenario,
        splits={"train": history},
        history=history,
        ports=scenario.slots,
        _demands=recent(scenario.demands, episode),
        _parts=scenario.parts,
        _price_scale=scenario.price_scale,
    )
