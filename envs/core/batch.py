"""A batch of environments on one kernel. A single environment is a batch of one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from sunport.data import Scenario
from sunport.envs.actions import PORTS_MODE, action_space, mode_number
from sunport.envs.core.live_state import LiveState
from sunport.envs.core.tables import is_detailed, site_record, tables_of
from sunport.envs.core.threads import StepThreads
from sunport.envs.kernel import layout
from sunport.envs.kernel.step import ALL_VALID, step_call
from sunport.envs.observations import observation_names, observation_space
from sunport.envs.outcomes import OUTCOME, PLAIN_OUTCOMES
from sunport.model import Episode
from sunport.model.parts import parts_of
from sunport.support.arrays import Bools, Floats, Floats32, Ints
from sunport.support.errors import InputError, suggest

MAX_BYTES_PER_SLOT = layout.DETAILED_CAR.itemsize
KEEP, RANDOM = layout.KEEP, layout.RANDOM
_NONE_CHOSEN = np.zeros(0, np.int64)
_AUTORESET = {
    AutoresetMode.NEXT_STEP: layout.NEXT_STEP,
    AutoresetMode.SAME_STEP: layout.SAME_STEP,
    AutoresetMode.DISABLED: layout.NO_AUTORESET,
}


class Batch:
    """Holds the kernel's arrays, and checks each call, since the kernel itself checks nothing.

    Code outside `envs/core` reads the state through `live`.
    """

    def __init__(
        self,
        scenario: Scenario,
        episodes: Sequence[Episode],
        size: int,
        action: str,
        *,
        deadline_guard: bool,
        autoreset: AutoresetMode,
        recombine: bool = False,
        record_ports: bool = False,
        skip_idle: bool = False,
        threads: int = 1,
    ) -> None:
        if size < 1 or threads < 1:
            raise InputError("num_envs and threads must be at least 1.")
        site, slots, mode = scenario.site, scenario.slots, mode_number(action)
        parts = scenario.parts
        for episode in episodes:
            # The kernel checks no index, so it must get only what its arrays were sized for.
            if parts_of(site, episode) != parts or episode.cars.most_at_once() > slots:
                raise InputError(f"Episode {episode.name} does not fit scenario '{scenario.name}'.")
        self.scenario, self.episodes, self.size = scenario, episodes, size
        self._threads = StepThreads(threads, size) if threads > 1 else None
        self.action_space = action_space(mode, slots, parts)
        self.observation_space: Any = observation_space(mode, slots, parts)
        self.tables = tables = tables_of(site, episodes, scenario.price_scale)
        sites = site_record(
            site,
            episodes[0],
            slots=slots,
            mode=mode,
            autoreset=_AUTORESET[autoreset],
            guard=bool(deadline_guard),
            recombine=bool(recombine),
            skip_idle=skip_idle,
            stated=any(episode.cars.stated_departure_step is not None for episode in episodes),
        )
        self.is_detailed, self.by_slot = is_detailed(site, parts), mode >= PORTS_MODE
        self._is_general = self.is_detailed or parts.battery or self.by_slot
        self.states = np.zeros(size, layout.STATE)
        self.slots = np.zeros((size, slots), tables.arrivals.dtype)
        stays = tables.arrivals["stated_departure"] - tables.arrivals["arrival"]
        self.horizon_steps = int(stays.max(initial=1.0)) + 6
        width = max(self.horizon_steps, slots, *tables.weights.shape, len(site.circuits))
        self.work = np.zeros((size, len(layout.Workspace._fields) + 4 * self.is_detailed, width))
        self.workspace.capacity[...] = sites["grid_limit"]
        negative = np.add.reduceat(tables.signals["price"] < 0, tables.episodes["first_row"])
        self.deferred = np.zeros((size, 2, negative.max() * parts.demand_charge), layout.DEFERRED)
        tracked_cars = tables.episodes["car_count"].max() if len(tables.truths) else 0
        self.progress = np.zeros((size, tracked_cars), layout.PROGRESS)
        self.live = LiveState(site, self.states, self.slots, tables.truths, self.progress)
        self.info_keys = OUTCOME._fields[2 : None if self.is_detailed else PLAIN_OUTCOMES]
        self._outcomes_shape = (size, 2 + len(self.info_keys))
        self._action_shape = self.action_space.shape or ()
        self._actions = np.zeros((size, int(np.prod(self._action_shape))))
        self._observations_shape = (size, *self.observation_space.shape)
        self.final_observations = np.zeros(self._observations_shape, np.float32)
        self.port_kw = np.zeros((size, slots if record_ports else 0))
        # The first fields of `StepArrays`, and what a detailed site adds.
        self._fixed: tuple[Any, ...] = (sites, *tables[:4], self.states, self.slots, self.work)
        self._fixed += (self._actions, self.final_observations, self.port_kw)
        self._details = (*tables[4:], self.deferred, self.progress) if self.is_detailed else ()
        self._started = False
        self.seed_all(np.random.default_rng())

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        return observation_names(self.by_slot, self.scenario.slots, self.scenario.parts)

    def seed(self, env: int, seed: int) -> None:
        generator, _ = seeding.np_random(seed)
        self.states["random"][env] = generator.integers(2**63)

    def seed_all(self, generator: np.random.Generator) -> None:
        self.states["random"] = generator.integers(2**63, size=self.size)

    def choose(self, options: dict[str, Any] | None) -> Ints:
        """What `reset` should start in each environment, given Gymnasium's reset options."""
        options = options or {}
        if unknown := set(options) - {"day", "reset_mask"}:
            raise InputError(
                f"reset() has no option '{unknown.pop()}'. Use options={{'day': DATE}}."
            )
        days = options.get("day")
        if isinstance(days, list | tuple | np.ndarray):
            if len(days) != self.size:
                raise InputError(f"Give one day, or one for each of the {self.size} environments.")
            chosen = np.array([self._find(day) for day in days])
        else:
            chosen = np.full(self.size, RANDOM if days is None else self._find(days))
        if "reset_mask" in options and not self._started:
            raise ResetNeeded("Reset every environment once before using reset_mask.")
        if np.shape(options.get("reset_mask", chosen)) != (self.size,):
            raise InputError(f"reset_mask needs one value for each of {self.size} environments.")
        return np.where(options.get("reset_mask", True), chosen, KEEP)

    @property
    def workspace(self) -> layout.Workspace:
        return layout.Workspace(*self.work.swapaxes(0, 1)[: len(layout.Workspace._fields)])

    @property
    def episode_indices(self) -> Ints:
        return self.states["episode"]

    def episode(self, env: int) -> Episode:
        return self.episodes[int(self.states["episode"][env])]

    def signal_episode(self, env: int) -> Episode:
        """The episode whose prices and weather are in use: another one, if it is recombined."""
        first_rows = self.tables.episodes["first_row"]
        return self.episodes[int(np.searchsorted(first_rows, self.states["signal_row"][env]))]

    def require_started(self, call: str) -> None:
        if not self._started:
            raise ResetNeeded(f"Call reset() before {call}().")

    def _find(self, day: object) -> int:
        """The index of the episode that starts on this date."""
        names = [episode.name for episode in self.episodes]
        if str(day) in names:
            return names.index(str(day))
        for split, episodes in self.scenario.splits.items():
            if any(episode.name == str(day) for episode in episodes):
                raise InputError(f"{day} is a {split} day. Make the environment with split='all'.")
        hint = suggest(str(day), names)
        advice = hint if hint.startswith("Did") else "Write a date as YYYY-MM-DD."
        raise InputError(
            f"No episode starts on {day}; they span {names[0]} to {names[-1]}. {advice}"
        )

    def reset(self, chosen: Ints) -> Floats32:
        """Start, in each environment, an episode by index, a `RANDOM` one, or `KEEP` its own."""
        self._actions[...] = 0.0
        observations, _, _ = self._call(np.ascontiguousarray(chosen, np.int64), ())
        self._started = True
        return observations

    def step(self, actions: Any, leading: tuple[int, ...]) -> tuple[Floats32, Floats, Bools]:
        """Return new arrays: observations, a row of outcomes for each, and which episodes ended.

        `leading` is the shape that `actions` has before the action's own.
        """
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        try:
            actions = np.asarray(actions)
        except ValueError:
            actions = np.asarray(actions, object)
        if actions.shape != leading + self._action_shape or actions.dtype.kind not in "fiub":
            raise InputError(
                f"The action has shape {actions.shape} and type {actions.dtype}. "
                f"Give numbers of shape {leading + self._action_shape}."
            )
        self._actions[...] = actions.reshape(self._actions.shape) if leading else actions
        return self._call(_NONE_CHOSEN, leading)

    def _call(self, chosen: Ints, leading: tuple[int, ...]) -> tuple[Floats32, Floats, Bools]:
        observations = np.empty(self._observations_shape, np.float32)
        outcomes, ended = np.empty(self._outcomes_shape), np.empty(self.size, np.bool_)
        given = (*self._fixed, chosen, observations, outcomes, ended, *self._details)
        step = step_call(self.is_detailed, self._is_general)
        invalid = self._threads.run(step, given) if self._threads else step(0, self.size, *given)
        if invalid != ALL_VALID:
            where = f" of environment {invalid}" if leading else ""
            finite = np.isfinite(self._actions[invalid]).all()
            cause = f"is not in {self.action_space}" if finite else "holds a NaN or an infinity"
            raise InputError(f"The action{where} {cause}. No step was taken; check the policy.")
        return observations, outcomes, ended

    def cut_short(self, envs: Bools) -> None:
        """End these environments' episodes where they stand."""
        self.states["finished"][envs] = 1

    def render(self, env: int) -> NDArray[np.uint8]:
        from sunport.envs.adapters.render import draw  # matplotlib is slow to import

        self.require_started("render")
        return draw(self.live, env, self.episode(env), self.signal_episode(env))
