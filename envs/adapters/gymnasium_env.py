"""The single Gymnasium environments. Each one steps a `Batch` of size one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs.actions import ActionMode
from sunport.envs.adapters.options import RENDER_METADATA, GymnasiumAdapter, Overrides
from sunport.envs.policies.policy import View
from sunport.envs.policies.view_builder import ViewBuilder
from sunport.support.arrays import Floats, Floats32


class StationEnv(GymnasiumAdapter, gymnasium.Env[Floats32, Any]):
    """A charging station with solar power, behind a grid limit.

    ## Action

    | `action=` | Space | Meaning |
    |---|---|---|
    | `site` | Box(-1, 1, (1,)) | The cars' total power; the least laxity is served first |
    | `levels` | Discrete(7) | The same, in seven evenly spaced levels |
    | `ports` | Box(-1, 1, (slots,)) | Each slot's power, from off to the port's maximum |
    | `onoff` | MultiBinary(slots) | 1 is full power; 0 is an equal share of the site's generation |

    With `site`, 1 is the most power that the cars can get. -1 is the least: as much of the site's
    own generation as the cars can use, or the minimum that the deadline guard requires if that is
    more. Every action passes through the gate, which enforces each port's power, each car's
    remaining demand and the grid limit. With `deadline_guard`, if the plugged-in cars can all be
    served within the grid limit before an action, they still can after it.

    ## Observation

    51 site features, scaled to about one and clipped to +-10: the clock, the price and generation
    now and for the next 12 hours, and histograms of the cars by laxity and by time left. `ports`
    and `onoff` add 8 for each slot, of which the first says whether the slot is occupied.
    `observation_names` names every entry, and docs/environments.md explains them.

    ## Reward

    Minus the step's energy cost, and minus the penalty for the energy that departing cars still
    lack. An episode's rewards sum to minus its objective.

    ## Start and end

    `reset()` draws an episode of `split`; `reset(options={"day": "2023-05-03"})` names one. With
    `recombine`, a drawn episode takes its prices and weather from a second draw. The episode is
    `terminated` when its last car has left, and never `truncated`. At a site where an hour without
    cars can change the objective, it lasts at least to the end of its day, week or month.

    ## Info

    After a reset, `day`. After a step: `asked_kw` and `applied_kw` (the cars' total before and
    after the gate), `battery_asked_kw`, `battery_kw`, `grid_kw` (import, or export if negative),
    `cost`, `unmet_kwh` and `gated` (1 if the gate changed the action). `ports` and `onoff` add
    `port_kw`, the power applied in each slot.

    ## Detailed sites

    A scenario with mixed cars, circuits, discharge, a building, a demand charge or carbon has more
    in its actions, observation, reward and info. docs/real-sites.md lists what each part adds.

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
        self._load(scenario, overrides)
        options = {"deadline_guard": deadline_guard, "recombine": recombine}
        self._open_batch(1, action, split, render_mode, autoreset=AutoresetMode.DISABLED, **options)
        self._init_from_batch()

    def _init_from_batch(self) -> None:
        self._batch.seed_all(self.np_random)
        self.action_space = self._batch.action_space
        self.observation_space = self._batch.observation_space
        self._ended = False
        self._viewer: ViewBuilder | None = None
        self._outcomes: Floats | None = None

    def view(self) -> View:
        """The current state of the site in kW and kWh, exactly as a `Policy` would see it.

        Example:
            ```python
            from sunport.envs import StationEnv

            env = StationEnv("demo")
            env.reset(seed=0)
            print(env.view().price_per_kwh[:4])
            ```
        """
        self._batch.require_started("view")
        self._viewer = self._viewer or ViewBuilder(self._batch)
        return self._viewer.view()

    def reward_parts(self) -> dict[str, float]:
        """The last step's reward, broken down into parts that sum to it.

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
        info = dict(zip(self._batch.info_keys, figures))  # noqa: B905 (`strict` is slow)
        if self._batch.by_slot:
            info["port_kw"] = self._batch.port_kw[0].copy()
        self._ended, self._outcomes = ended.item(), outcomes
        return observations[0], reward, self._ended, False, info

    def render(self) -> NDArray[np.uint8] | None:
        """A picture of the site now, if the environment has a `render_mode`."""
        return self._batch.render(0) if self.render_mode else None


class CarParkEnv(StationEnv):
    """A car park with solar and wind power and a battery. All else is as in `StationEnv`.

    ## Action

    Each mode also sets the battery's power, where positive charges. `site` and `ports` have one
    more number in [-1, 1], `levels` picks one of nine battery rates by `action // 7`, and `onoff`
    has two more bits, to charge and to discharge. Cars may charge beyond what they are owed, up to
    their maximum state of charge. The gate also enforces the battery's power, ramp and charge
    limits and the export limit. The guard also keeps the battery's required final charge reachable.

    ## Observation

    54 site features: the station's 51, the battery's state of charge and power, and the time left.

    ## Reward

    Minus the kWh that the step imports or exports (or their cost, if the scenario says so), and
    minus the penalties for unmet energy, grid ramps and a battery that ends below its final charge.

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
