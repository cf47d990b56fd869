"""Wraps any model that has Stable-Baselines3's `predict` method as a policy."""

from typing import Any, Protocol, cast, runtime_checkable

from sunport.data import Scenario
from sunport.envs import WrappedAgent
from sunport.envs.actions import ACTION_MODES, ActionMode, action_space
from sunport.envs.observations import observation_space
from sunport.support.errors import InputError


@runtime_checkable
class Predictor(Protocol):
    def predict(self, *arguments: Any, **options: Any) -> Any: ...


def as_policy(model: Predictor, scenario: Scenario, name: str) -> WrappedAgent:
    """Wrap the model for the action mode whose observation and action spaces match its own."""
    sees, acts = (getattr(model, f"{part}_space", None) for part in ("observation", "action"))
    if sees is None or acts is None:
        raise InputError(
            f"{name} has no observation_space and action_space to tell its action mode by. "
            "Name the mode, as in sunport.envs.WrappedAgent(model, action='site')."
        )
    shape = scenario.slots, scenario.parts
    offered = {
        mode: (observation_space(number, *shape), action_space(number, *shape))
        for number, mode in enumerate(ACTION_MODES)
    }
    for mode, spaces in offered.items():
        if spaces == (sees, acts):
            return WrappedAgent(model, action=cast(ActionMode, mode))
    listed = "".join(f"\n  {mode}: {one} and {other}" for mode, (one, other) in offered.items())
    raise InputError(
        f"{name} observes {sees!s:.80} and acts in {acts!s:.80}, which fits no action mode of "
        f"scenario '{scenario.name}':{listed}\nTrain it on this scenario. If it was trained under "
        "wrappers, give sunport.envs.WrappedAgent(model, wrap)."
    )
