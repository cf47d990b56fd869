"""The keys of an agent's config file. docs/agents.md shows the shipped values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from sunport.envs.actions import ActionMode
from sunport.support.errors import InputError, suggest
from sunport.support.settings import Settings, find_yaml, validate
from sunport.support.yaml_file import read_yaml

Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]


class CommonConfig(Settings):
    format_version: Literal[1] = 1
    algorithm: str
    scenario: str = "demo"
    seed: int = Field(0, ge=0, lt=2**31)
    total_steps: Count = 500_000
    validations: Count = Field(20, description="how often to validate and save a checkpoint")
    action: ActionMode = "site"
    deadline_guard: bool = True
    recombine: bool = Field(True, description="draw cars and prices from different train days")
    learning_rate: Positive = Field(1e-3, description="at the start; it falls linearly to zero")
    tensorboard: bool = False
    num_envs: Count = 32
    layers: tuple[Count, ...] = Field((128, 128), min_length=1)
    batch_size: int = Field(256, ge=2)
    gamma: Share = 0.995
    shaping: bool = Field(True, description="add back the usual cost of the energy delivered")
    solved_copies: int = Field(0, ge=0, description="above 0, shape by regret instead")
    refusal_penalty_per_kw: float = Field(0, ge=0, description="on battery power not applied")
    reward_scale: Positive = 1.0


class ReplayConfig(CommonConfig):
    buffer_size: Count = 300_000
    learning_starts: int = Field(10_000, ge=0)
    return_steps: Count = Field(3, description="the n of n-step returns")


class ExploringConfig(ReplayConfig):
    target_update_steps: Count = 8_000
    epsilon_start: Share = 1.0
    epsilon_end: Share = 0.02
    epsilon_steps: Count = 100_000


class DQNConfig(ExploringConfig):
    algorithm: Literal["dqn"]
    action: Literal["levels"] = "levels"


class SlotDQNConfig(ExploringConfig):
    algorithm: Literal["dqn-slots"]
    action: Literal["onoff"] = "onoff"
    episodes: Count | None = Field(None, description="in place of total_steps")
    unmet_penalty_per_kwh: Positive | None = Field(None, description="in training only")


class SACConfig(ReplayConfig):
    algorithm: Literal["sac"]
    action: Literal["site", "ports"] = Field("site", description="`ports` shares slots' weights")
    tau: Share = 0.01
    entropy_weight: float = Field(0.01, ge=0)


class OnPolicyConfig(CommonConfig):
    rollout_steps: int = Field(128, ge=2)
    epochs: Count = 4
    gae_lambda: Share = 0.9
    action_noise: Positive = Field(0.6, description="the policy's standard deviation at the start")


class PPOConfig(OnPolicyConfig):
    algorithm: Literal["ppo"]
    action: Literal["site", "levels"] = "site"


class GuidedConfig(OnPolicyConfig):
    algorithm: Literal["guided-ppo"]
    action: Literal["ports"] = "ports"
    solved_copies: Count = 20


AgentConfig: TypeAlias = DQNConfig | SlotDQNConfig | SACConfig | PPOConfig | GuidedConfig
_CONFIGS: dict[str, type[AgentConfig]] = {
    "dqn": DQNConfig,
    "dqn-slots": SlotDQNConfig,
    "sac": SACConfig,
    "ppo": PPOConfig,
    "guided-ppo": GuidedConfig,
}


def parse_config(values: Mapping[str, Any], source: str | Path) -> AgentConfig:
    algorithm = values.get("algorithm")
    if not isinstance(algorithm, str) or algorithm not in _CONFIGS:
        misspelt = [key for key in values if str(key).lower().startswith("alg")]
        if algorithm is None and misspelt:
            raise InputError(f"{source}: unknown key '{misspelt[0]}'. Did you mean 'algorithm'?")
        cause = (
            "the key 'algorithm' is missing"
            if algorithm is None
            else f"no algorithm {algorithm!r:.60}"
        )
        raise InputError(f"{source}: {cause}. {suggest(str(algorithm), _CONFIGS)}")
    return validate(_CONFIGS[algorithm], dict(values), source)


def load_config(config: str | Path, overrides: Mapping[str, Any] | None = None) -> AgentConfig:
    """Read a config by path or shipped name. A scenario file is looked for beside it first."""
    path = find_yaml(config, ".", "config")
    values = read_yaml(path)
    if isinstance(scenario := values.get("scenario"), str) and (path.parent / scenario).is_file():
        values["scenario"] = str(path.parent / scenario)
    source = f"{path} with the given settings" if overrides else path
    return parse_config({**values, **(overrides or {})}, source)
