"""The config keys that several algorithms share. docs/agents.md explains them."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from gymnasium import spaces
from numpy.typing import NDArray
from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from sunport.envs import observations as obs
from sunport.envs.actions import ActionMode, action_space, mode_number
from sunport.envs.core.batch import MAX_BYTES_PER_SLOT
from sunport.model.parts import Parts
from sunport.support.arrays import Floats32
from sunport.support.settings import Settings

Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Auto = Literal["auto"]
"""A value that training works out from the train split."""


def _one_error(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """pydantic would report the number's fault and the word's apart, under its own type names."""
    try:
        return validate(value)
    except ValidationError as error:
        raise ValueError(f"{error.errors()[0]['msg']}, or auto, not {value!r:.60}.") from None


_OR_AUTO = WrapValidator(_one_error)
ShareOrAuto = Annotated[Share | Auto, _OR_AUTO]


class AgentConfig(Settings):
    keeps_last_weights: ClassVar[bool] = False

    format_version: Literal[1] = 1
    algorithm: str
    scenario: str = "demo"
    seed: int = Field(0, ge=0, lt=2**31)
    total_steps: Count = 500_000
    validations: Count = Field(20, description="how often to validate and save a checkpoint")
    action: ActionMode = "site"
    deadline_guard: bool = True
    recombine: bool = Field(True, description="draw cars and prices from different train days")
    learning_rate: Positive = Field(1e-3, description="at the start; it then falls")
    tensorboard: bool = False
    num_envs: Count = 32

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        """Estimate training's memory in parts, each named by the keys that make it large."""
        raise NotImplementedError

    def caps_import(self, parts: Parts) -> bool:
        """Whether the action's range, from -1 to 1, is a cap on import under a demand charge."""
        return self.action == "site" and parts.demand_charge and not parts.discharge

    def env_spaces(self, slots: int, parts: Parts) -> tuple[spaces.Box, spaces.Space[Any]]:
        """The environment's observation space and action space under this config's `action`."""
        mode = mode_number(self.action)
        return obs.observation_space(mode, slots, parts), action_space(mode, slots, parts)


class RewardConfig(AgentConfig):
    """The keys of every reinforcement learning algorithm."""

    layers: tuple[Count, ...] = Field((128, 128), min_length=1)
    batch_size: int = Field(256, ge=2)
    gamma: ShareOrAuto = 0.995
    shaping: bool = Field(True, description="add back the usual cost of the energy delivered")
    solved_copies: Annotated[Annotated[int, Field(ge=0)] | Auto, _OR_AUTO] = Field(
        0, description="above 0, shape by regret instead"
    )
    refusal_penalty_per_kw: Annotated[Annotated[float, Field(ge=0)] | Auto, _OR_AUTO] = Field(
        0.0, description="on battery power not applied"
    )
    reward_scale: Annotated[Positive | Auto, _OR_AUTO] = 1.0

    @property
    def standardises(self) -> bool:
        return False

    def for_environment(self, actions: NDArray[Any], peak: Floats32 | None = None) -> NDArray[Any]:
        """Turn rows of the network's outputs into the environment's actions.

        `peak` is that entry of each observation, where `caps_import`.
        """
        return actions

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        step_bytes = self._step_bytes(slots, parts)
        weights = sum(a * b for a, b in pairwise((obs.BATTERY_SITE_FEATURES, *self.layers)))
        # 100 bytes a weight: twin and target networks, gradient, Adam's moments and the checkpoint.
        return {
            "layers": 100 * weights,
            "num_envs": self.num_envs * (4 * step_bytes + MAX_BYTES_PER_SLOT * slots),
            "batch_size or layers": self.batch_size * (2 * step_bytes + 32 * sum(self.layers)),
        }

    def _step_bytes(self, slots: int, parts: Parts) -> int:
        """The size of one observation and one action."""
        observations, actions = self.env_spaces(slots, parts)
        return 4 * (observations.shape[0] + (actions.shape or (1,))[0])


class ReplayConfig(RewardConfig):
    """The keys of algorithms with a replay buffer: DQN and SAC."""

    buffer_size: Count = 300_000
    learning_starts: int = Field(10_000, ge=0)
    return_steps: Count = Field(3, description="the n of n-step returns")
    busier_copies: bool = Field(False, description="add cars to the solved copies")
    charge_unmet_early: bool = Field(False, description="in the step that makes it certain")
    standardise: bool = Field(False, description="give each entry of the observation one spread")

    @property
    def standardises(self) -> bool:
        # The per-slot networks compute with the entries in their own units.
        return self.standardise and self.action in ("site", "levels")

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        return super().memory_bytes(slots, parts) | {
            "buffer_size": 2 * self.buffer_size * self._step_bytes(slots, parts),
            "return_steps or batch_size": 40 * self.return_steps * self.batch_size,
        }
