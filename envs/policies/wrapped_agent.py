"""Scoring a model that was trained under Gymnasium or Stable-Baselines3 wrappers."""

from collections.abc import Callable
from typing import Any

import gymnasium

from sunport.envs.actions import ActionMode, mode_number
from sunport.envs.policies import sb3_predict
from sunport.envs.policies.scored_env import ScoredEnv, SteppingPolicy
from sunport.support.errors import InputError


class WrappedAgent(SteppingPolicy):
    """Puts a model on the leaderboard through the wrappers that it was trained under.

    The wrappers may change the observation, the reward and the action. The score is still the
    scenario's objective, for the powers that the gate applied. Each episode gets new wrappers and
    an empty recurrent state. `NormalizeObservation` and `VecNormalize` are frozen, and take their
    statistics from the model's training environment unless `wrap` sets them. A wrapper that ends
    an episode early, or chooses another day or scenario, is an error.

    Args:
        model: Anything with the `predict` of Stable-Baselines3. Its most likely action is taken.
        wrap: Takes a bare environment and returns it wrapped: in Gymnasium's wrappers, or in a
            `DummyVecEnv` of one and the wrappers of Stable-Baselines3.
        action: The action mode of the environment inside the wrappers.
        deadline_guard: Whether the gate charges the cars that can wait no longer.

    Example:
        ```python
        import gymnasium as gym
        from stable_baselines3 import A2C
        from sunport.envs import WrappedAgent
        from sunport.leaderboard import evaluate

        def wrap(env):
            return gym.wrappers.FrameStackObservation(env, 4)

        env = wrap(gym.make("sunport/Station-v0", scenario="demo"))
        model = A2C("MlpPolicy", env, device="cpu").learn(200)
        print(evaluate("demo", {"mine": WrappedAgent(model, wrap)}, workers=1))
        ```
    """

    def __init__(
        self,
        model: Any,
        wrap: Callable[[Any], Any] = lambda env: env,
        action: ActionMode = "site",
        *,
        deadline_guard: bool = True,
    ) -> None:
        if isinstance(model, type) or not hasattr(model, "predict"):
            raise InputError(
                f"{model!r} is not a model with predict(). Give the trained model itself, and "
                "open a file first, as with PPO.load(path)."
            )
        sb3_predict.check_wrap(wrap)
        mode_number(action)
        self.model, self.wrap = model, wrap
        self.action, self.deadline_guard = action, deadline_guard

    def play(self, env: ScoredEnv) -> None:
        """Play one episode. `evaluate` calls this."""
        wrapped = self.wrap(env)
        is_vector = not isinstance(wrapped, gymnasium.Env)
        inner = vars(wrapped.unwrapped).get("envs", []) if hasattr(wrapped, "step_wait") else []
        inner = inner if is_vector else [wrapped]
        if [one.unwrapped for one in inner] != [env]:
            raise InputError(
                f"wrap() returned a {type(wrapped).__name__} that is not built on the environment "
                "it was given, so another scenario would be played. Return that environment in "
                "Gymnasium wrappers, or in a DummyVecEnv of one."
            )
        sb3_predict.freeze_wrappers(inner[0], self.model)
        if is_vector:
            sb3_predict.freeze_vec_wrappers(wrapped, self.model)
        normaliser = None if is_vector else sb3_predict.training_normaliser(self.model)
        spaces = wrapped.observation_space, wrapped.action_space
        sb3_predict.check_spaces(self.model, *spaces, self.action)
        predict = sb3_predict.StatefulPredictor(self.model, 1, normaliser)
        masked = predict.takes_masks and inner[0].has_wrapper_attr("action_masks")

        if is_vector:
            wrapped.seed(env.begin())
            observation = wrapped.reset()
        else:
            observation, _ = wrapped.reset(seed=env.begin())
        ended = False
        while not (ended or env.is_over):
            masks = {"action_masks": inner[0].get_wrapper_attr("action_masks")()} if masked else {}
            action = predict(observation, **masks)
            env.count_action()
            observation, _, *ends, _ = wrapped.step(action)
            ended = any(ends)
