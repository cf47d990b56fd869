"""The single environments."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from sunport.envs.actions import PORTS_MODE, ActionMode, mode_number
from sunport.envs.adapters.options import (
    RENDER_METADATA,
    DrawsFromNpRandom,
    Overrides,
    ScenarioLike,
    checked_render_mode,
    scenario_of_kind,
)
from sunport.envs.core.batch import Batch
from sunport.envs.policies.policy import View
from sunport.envs.policies.view_builder import Viewer
from sunport.support.arrays import Floats, Floats32


class StationEnv(DrawsFromNpRandom, gymnasium.Env[Floats32, Any]):
    """A charging station with solar power, behind a grid limit.

    ## Action

    | `action=` | Space | Meaning |
    |---|---|---|
    | `site` | Box(-1, 1, (1,)) | From the least site power to the most, shared out by laxity |
    | `levels` | Discrete(7) | The same in seven even levels |
    | `ports` | Box(-1, 1, (slots,)) | From off to the port's power, for each slot |
    | `onoff` | MultiBinary(slots) | Own power shared out evenly, then the grid on or off |

    The least site power is what the deadline guard demands, or the own power that the cars can
    take if that is more. Every action passes through the gate, which holds port power, remaining
    demand and the grid limit. With `deadline_guard`, cars that can all be served within the grid
    limit still can after any action.

    ## Observation

    51 site features, scaled to about one and clipped to +-10: the clock, price and generation now
    and for the next 12 hours, and the cars by laxity and by time left. `ports` and `onoff` add 8
    for each slot, the first a mask. docs/environments.md lists them all.

    ## Reward

    Minus the step's energy cost and the penalty for energy unmet by cars that leave. An episode's
    rewards sum to minus its objective.

    ## Start and end

    `reset()` draws an episode of `split`; `reset(options={"day": "2023-05-03"})` names one. With
    `recombine`, a drawn episode takes its prices and weather from a second draw. The episode is
    `terminated` when its last car has left, and never `truncated`.

    ## Info

    After a reset, `day`. After a step: `asked_kw` and `applied_kw` (the cars' total before and
    after the gate), `battery_asked_kw`, `battery_kw`, `grid_kw` (import, or export if negative),
    `cost`, `unmet_kwh` and `gated` (1 if the gate changed the action). `ports` and `onoff` add
    `port_kw`, the power applied in each slot.

    ## Real sites

    Mixed cars, circuits, discharge, a building, a demand charge and carbon add to the actions, the
    observation, the reward and the info, each only where the scenario has it. docs/real-sites.md
    lists them.

    Args:
        scenario: A shipped name, a file, a mapping of its keys, or a loaded scenario. `demo` if
            left out.
        action: `site`, `levels`, `ports` or `onoff`.
        split: The episodes to draw from: `train`, `validation`, `test` or `all`.
        deadline_guard: Whether the gate charges cars that can wait no longer.
        recombine: Whether to draw an episode's cars and its prices and weather from different days.
        render_mode: `rgb_array`, or none.
        overrides: New values for the scenario's keys, such as `{"site.grid_limit_kw": 80}`.

    Example:
        ```python
        import gymnasium as gym
        import sunport.envs

        env = gym.make("sunport/Station-v0", scenario="demo", overrides={"site.pv_kwp": 90})
        observation, info = env.reset(seed=0)
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        ```
    """

    metadata = RENDER_METADATA
    _kind: ClassVar[str] = "station"

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        action: ActionMode = "site",
        split: str = "train",
        deadline_guard: bool = True,
        recombine: bool = False,
        render_mode: str | None = None,
        overrides: Overrides | None = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.scenario = scenario_of_kind(scenario, self._kind, overrides)
        batch = Batch(
            self.scenario,
            self.scenario.episodes(split),
            1,
            action,
            deadline_guard=deadline_guard,
            autoreset=AutoresetMode.DISABLED,
            recombine=recombine,
            record_ports=mode_number(action) >= PORTS_MODE,
        )
        self._use(batch)

    def _use(self, batch: Batch) -> None:
        self._batch, self._by_slot = batch, batch.by_slot
        self._batch.seed_all(self.np_random)
        self.action_space = self._batch.action_space
        self.observation_space = self._batch.observation_space
        self._ended = False
        self._viewer: Viewer | None = None
        self._outcomes: Floats | None = None

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of the observation, such as `price` or `slot_3.laxity`."""
        return self._batch.observation_names

    def view(self) -> View:
        """The site now, in kW and kWh: all that a `Policy` sees before the next step.

        Example:
            ```python
            from sunport.envs import StationEnv

            env = StationEnv("demo")
            env.reset(seed=0)
            print(env.view().price_per_kwh[:4])
            ```
        """
        self._batch.require_started("view")
        self._viewer = self._viewer or Viewer(self._batch)
        return self._viewer.view()

    def reward_parts(self) -> dict[str, float]:
        """The last step's reward in parts that sum to it.

        The keys are always `energy`, `carbon`, `demand_charge`, `wear`, `ramp`, `unmet` and
        `battery_shortfall`. A cost is negative, and a part that the site lacks is zero.

        Example:
            ```python
            from sunport.envs import StationEnv

            env = StationEnv("demo")
            env.reset(seed=0)
            env.step(env.action_space.sample())
            print(env.reward_parts()["energy"])
            ```
        """
        if self._outcomes is None:
            raise ResetNeeded("There is no reward yet. Call step() before reward_parts().")
        return self._batch.live.reward_parts(0, self._outcomes[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start a random episode of the split, or the one that `options={"day": DATE}` names."""
        chosen = self._batch.choose(options)
        super().reset(seed=seed)
        if seed is not None:
            self._batch.seed(0, seed)
        self._ended, self._viewer, self._outcomes = False, None, None
        return self._batch.reset(chosen)[0], {"day": self._batch.episode(0).name}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Pass an action through the gate, apply it and price it."""
        if self._ended:
            raise ResetNeeded("The episode has ended. Call reset().")
        observations, outcomes, ended = self._batch.step(action, ())
        reward, _, *figures = outcomes[0].tolist()
        info = dict(zip(self._batch.info_keys, figures, strict=True))
        if self._by_slot:
            info["port_kw"] = self._batch.port_kw[0].copy()
        self._ended, self._outcomes = ended.item(), outcomes
        return observations[0], reward, self._ended, False, info

    def render(self) -> NDArray[np.uint8] | None:
        """A picture of the site now, if the environment has a `render_mode`."""
        return self._batch.render(0) if self.render_mode else None


class CarParkEnv(StationEnv):
    """A car park with solar and wind power and a battery. All else is as in `StationEnv`.

    ## Action

    Each mode gains the battery's rate, where positive charges: one more number in [-1, 1] for
    `site` and `ports`; nine rates for `levels`, chosen by `action // 7`; two more bits for
    `onoff`, to charge and to discharge. Cars may charge past what they are owed, to their top
    charge. The gate also holds the battery's power, ramp and charge bounds and the export limit,
    and the guard keeps the battery's final charge reachable.

    ## Observation

    54 site features: the station's, the battery's charge and rate, and the time left.

    ## Reward

    Minus the step's absolute grid exchange in kWh (or its cost, as the scenario says), and the
    penalties for unmet energy, grid ramps and a final charge that falls short.

    ## End

    The episode runs to the scenario's horizon.

    Args:
        scenario: A scenario of the kind `carpark`; the shipped `carpark` if left out. `action`,
            `split`, `deadline_guard`, `recombine`, `render_mode` and `overrides` are as in
            `StationEnv`.

    Example:
        ```python
        import gymnasium as gym
        import sunport.envs

        env = gym.make("sunport/CarPark-v0", overrides={"last_day": "2023-01-15"})
        observation, info = env.reset(seed=0)
        observation, reward, terminated, truncated, info = env.step([0.5, -0.2])  # cars, battery
        ```
    """

    _kind = "carpark"
