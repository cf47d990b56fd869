"""Multi-agent control of a site, through PettingZoo. It needs the extra `sunport[pettingzoo]`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sunport.data import load_scenario
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs.adapters.gymnasium_env import CarParkEnv, StationEnv
from sunport.envs.adapters.options import Overrides
from sunport.envs.adapters.pettingzoo_env import (
    RewardKind,
    SiteParallelEnv,
    SlotAction,
    check_choices,
)
from sunport.envs.policies import sb3_predict
from sunport.envs.policies.scored_env import ScoredEnv, SteppingPolicy
from sunport.support.errors import InputError

__all__ = ["Team", "parallel_env"]

_WRAP_IN_PARALLEL = (
    "Of the wrappers of a VecEnv, a Team repeats only VecNormalize. Train under wrappers of the "
    "parallel environment, and give those as wrap."
)


def parallel_env(
    scenario: ScenarioLike = "demo",
    *,
    action: SlotAction = "ports",
    reward: RewardKind = "shared",
    split: str = "train",
    deadline_guard: bool = True,
    recombine: bool = False,
    render_mode: str | None = None,
    overrides: Overrides | None = None,
) -> SiteParallelEnv:
    """A PettingZoo `ParallelEnv` of any scenario, with the physics of the single environments.

    The agents are `slot_0`, `slot_1` and so on, and `battery` where the site has one. All live for
    the whole episode and have equal spaces. Each observes the site's features and then its own
    slot's, which start with `occupied`. The environment also has `observation_names`, `view()`,
    `reward_parts()` and `state()`. Of the options of `reset`, it reads only `day`.

    Args:
        scenario: As in `StationEnv`, but of either kind. `split`, `deadline_guard`, `recombine`,
            `render_mode` and `overrides` are as there too.
        action: With `ports`, each agent gives a rate from -1 to 1. With `onoff` it gives 0 for off,
            1 to charge, or 2 to discharge where the site has a battery or vehicle-to-grid.
        reward: `shared` gives each agent an equal share of the site's reward, and `per-car` the
            part that it caused. Either way, a step's rewards sum to the site's.

    Example:
        ```python
        from sunport.envs.multi_agent import parallel_env

        env = parallel_env("demo", reward="per-car")
        observations, infos = env.reset(seed=0)
        while env.agents:
            actions = {agent: env.action_space(agent).sample() for agent in env.agents}
            observations, rewards, terminated, truncated, infos = env.step(actions)
        ```
    """
    check_choices(action, reward)
    loaded = load_scenario(scenario, overrides)
    single = (CarParkEnv if loaded.kind == "carpark" else StationEnv)(
        loaded,
        action=action,
        split=split,
        deadline_guard=deadline_guard,
        recombine=recombine,
        render_mode=render_mode,
    )
    return SiteParallelEnv(single, reward)


class Team(SteppingPolicy):
    """Puts the agents of a `parallel_env` on the leaderboard, as one row.

    As with `WrappedAgent`, the score is the scenario's objective, and each episode gets new
    wrappers and an empty recurrent state. A decision's time covers all agents and wrappers.

    Args:
        model: A function from the dict of observations to the dict of actions. Or one model that
            all agents share, with the `predict` of Stable-Baselines3; it gets a row for each agent.
        wrap: Takes the parallel environment and returns it in any wrappers used in training.
        action: As for `parallel_env`.
        deadline_guard: Whether the gate charges the cars that can wait no longer.

    Example:
        ```python
        from sunport.envs.multi_agent import Team
        from sunport.leaderboard import evaluate

        def half_power(observations):
            return {agent: [0.0] for agent in observations}

        print(evaluate("demo", {"half power": Team(half_power)}, workers=1))
        ```
    """

    def __init__(
        self,
        model: Any,
        wrap: Callable[[Any], Any] = lambda env: env,
        action: SlotAction = "ports",
        *,
        deadline_guard: bool = True,
    ) -> None:
        if isinstance(model, type) or not (hasattr(model, "predict") or callable(model)):
            raise InputError(
                f"{model!r} cannot act. Give a function from the agents' observations to their "
                "actions, or a trained model with predict()."
            )
        sb3_predict.check_wrap(wrap)
        check_choices(action)
        self.model, self.wrap = model, wrap
        self.action, self.deadline_guard = action, deadline_guard

    def play(self, env: ScoredEnv) -> None:
        """Play one episode. `evaluate` calls this."""
        bare = SiteParallelEnv(env, "shared")
        # Splitting the observation among the agents is simulator time, not decision time.
        for call in ("reset", "step"):
            setattr(bare, call, env.untimed()(getattr(bare, call)))
        wrapped = self.wrap(bare)
        if getattr(wrapped, "unwrapped", None) is not bare:
            raise InputError(
                f"wrap() returned a {type(wrapped).__name__} that is not built on the environment "
                "it was given, so another scenario would be played. Return that environment in "
                "PettingZoo's parallel wrappers."
            )
        act = self._act_by_model(wrapped) if hasattr(self.model, "predict") else self.model
        observations, _ = wrapped.reset(seed=env.begin())
        ended = False
        while not (ended or env.is_over):
            actions = act(observations)
            env.count_action()
            observations, _, terminated, truncated, _ = wrapped.step(actions)
            ended = all(terminated[agent] or truncated[agent] for agent in terminated)
        # If a wrapper has replaced the scenario, pass that on so that `ScoredEnv.run` refuses it.
        env.scenario = bare.scenario

    def _act_by_model(self, wrapped: Any) -> Callable[[dict[str, Any]], dict[str, Any]]:
        agents = wrapped.possible_agents
        spaces = wrapped.observation_space(agents[0]), wrapped.action_space(agents[0])
        sb3_predict.check_spaces(self.model, *spaces, self.action)
        normaliser = sb3_predict.training_normaliser(self.model, _WRAP_IN_PARALLEL)
        predict = sb3_predict.StatefulPredictor(self.model, len(agents), normaliser)

        def act(observations: dict[str, Any]) -> dict[str, Any]:
            actions = predict(_stacked([observations[agent] for agent in agents]))
            if np.shape(actions)[:1] != (len(agents),):
                raise InputError(
                    f"predict() returned actions of shape {np.shape(actions)} for {len(agents)} "
                    "agents. Return one action for each row of the observations."
                )
            return dict(zip(agents, actions, strict=True))

        return act


def _stacked(observations: list[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {key: np.stack([one[key] for one in observations]) for key in observations[0]}
    return np.stack(observations)
