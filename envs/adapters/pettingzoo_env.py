"""The PettingZoo environment, with an agent for each slot and one for the site's battery."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, Literal, get_args

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from sunport.envs import observations as obs
from sunport.envs.adapters.credit_assignment import CreditAssigner
from sunport.envs.adapters.gymnasium_env import StationEnv
from sunport.envs.adapters.options import RENDER_METADATA
from sunport.envs.policies.policy import View
from sunport.support.arrays import Floats, Floats32
from sunport.support.errors import InputError, suggest

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "Many agents need PettingZoo. Run: pip install pettingzoo", name=error.name
    ) from None

SlotAction = Literal["ports", "onoff"]
RewardKind = Literal["shared", "per-car"]
Infos = dict[str, dict[str, Any]]
_CHARGE, _DISCHARGE = 1, 2


def check_choices(action: str, reward: str = "shared") -> None:
    if action not in get_args(SlotAction):
        raise InputError(
            f"With an agent for each slot, action is 'ports' or 'onoff', not '{action}'."
        )
    if reward not in get_args(RewardKind):
        raise InputError(
            f"There is no reward '{reward}'. {suggest(str(reward), get_args(RewardKind))}"
        )


class SiteParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Splits a `StationEnv` among agents. `parallel_env` makes it, and has its specification."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        **RENDER_METADATA,
        "name": "sunport_v0",
        "is_parallelizable": True,
    }

    def __init__(self, env: StationEnv, reward: RewardKind) -> None:
        self._env, self._per_car = env, reward == "per-car"
        self.scenario, self.render_mode = env.scenario, env.render_mode
        self._slots, self._parts = self.scenario.slots, self.scenario.parts
        self._discrete = isinstance(env.action_space, spaces.MultiBinary)
        self.possible_agents = [f"slot_{slot}" for slot in range(self._slots)]
        self.possible_agents += ["battery"] * self._parts.battery
        self.agents: list[str] = []
        site_names = obs.site_names(self._parts)
        own_names = obs.slot_names(self._parts) + ["is_battery"] * self._parts.battery
        self.observation_names = (*site_names, *own_names)
        self._site_size, self.state_space = len(site_names), env.observation_space
        shape = (len(self.observation_names),)
        self.observation_spaces = {
            agent: spaces.Box(-obs.FEATURE_LIMIT, obs.FEATURE_LIMIT, shape, np.float32)
            for agent in self.possible_agents
        }
        # Every agent has an equal space, so that they can share a network.
        choices = 3 if self._parts.discharge or self._parts.battery else 2
        self.action_spaces: dict[str, spaces.Space[Any]] = {
            agent: spaces.Discrete(choices) if self._discrete else spaces.Box(-1.0, 1.0, (1,))
            for agent in self.possible_agents
        }
        self._state: Floats32 | None = None

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats32], Infos]:
        # PettingZoo requires reset() to ignore options that it does not know.
        day = {"day": options["day"]} if options and "day" in options else None
        state, info = self._env.reset(seed=seed, options=day)
        self.agents = list(self.possible_agents)
        if self._per_car:
            batch = self._env._batch
            episodes = batch.episode(0), batch.signal_episode(0)
            self._credit = CreditAssigner(self.scenario.site, *episodes, self._slots)
        return self._observations(state), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Floats32], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset().")
        state, reward, ended, _, info = self._env.step(self._joint_action(actions))
        agents, power_kw = self.possible_agents, info.pop("port_kw")
        if self._parts.battery:
            power_kw = np.append(power_kw, info["battery_kw"])
        if self._per_car:
            rewards = self._credit.split(reward, self._env.reward_parts(), power_kw).tolist()
        else:
            rewards = [reward / len(agents)] * len(agents)
        if ended:
            self.agents = []
        powers = zip(agents, power_kw.tolist(), strict=True)
        return (
            self._observations(state),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, ended),
            dict.fromkeys(agents, False),
            {agent: {**info, "power_kw": own_kw} for agent, own_kw in powers},
        )

    def _observations(self, state: Floats32) -> dict[str, Floats32]:
        self._state = state
        rows = np.zeros((len(self.possible_agents), len(self.observation_names)), np.float32)
        own = state[self._site_size :].reshape(self._slots, -1)
        rows[:, : self._site_size] = state[: self._site_size]
        rows[: self._slots, self._site_size : self._site_size + own.shape[1]] = own
        if self._parts.battery:
            rows[-1, -1] = 1.0
        return dict(zip(self.possible_agents, rows, strict=True))

    def _joint_action(self, actions: Mapping[str, Any]) -> Floats:
        """Check the agents' actions, and combine them into one for the single environment."""
        if not isinstance(actions, Mapping):
            raise InputError(f"The actions are a {type(actions).__name__}. Give a dict by agent.")
        if actions.keys() != self.action_spaces.keys():
            unknown = [agent for agent in actions if agent not in self.action_spaces]
            missing = [agent for agent in self.possible_agents if agent not in actions]
            fault = f"is no agent '{unknown[0]}'" if unknown else f"is no action for '{missing[0]}'"
            raise InputError(f"There {fault}. Give an action for each of env.agents, empty or not.")
        chosen = np.array([self._checked(agent, actions[agent]) for agent in self.possible_agents])
        if not self._discrete:
            return chosen
        cars, battery = chosen[: self._slots], chosen[self._slots :]
        discharges = [cars == _DISCHARGE] * self._parts.discharge
        bits = [cars == _CHARGE, *discharges, battery == _CHARGE, battery == _DISCHARGE]
        return np.concatenate(bits, dtype=np.float64)

    def _checked(self, agent: str, action: Any) -> float:
        space = self.action_spaces[agent]
        try:
            number = float(np.asarray(action).item() + 0.0)
        except (TypeError, ValueError):
            number = np.nan
        valid = number in range(space.n) if isinstance(space, spaces.Discrete) else isfinite(number)
        if not valid:
            raise InputError(
                f"The action of '{agent}' is {action!r}, which is not in {space}. No step was "
                "taken; check the policy."
            )
        return number

    def state(self) -> Floats32:
        """The whole site's observation, as `StationEnv` gives it, for a centralised critic."""
        if self._state is None:
            raise ResetNeeded("Call reset() before state().")
        return self._state.copy()

    def view(self) -> View:
        return self._env.view()

    def reward_parts(self) -> dict[str, float]:
        return self._env.reward_parts()

    def render(self) -> NDArray[np.uint8] | None:
        return self._env.render()
