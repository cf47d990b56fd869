"""Refusing a run that is too large to train. A stored run opens whatever its size."""

from sunport.agents.auto_settings import solved_copies
from sunport.agents.config_keys import AgentConfig, RewardConfig
from sunport.data import Scenario
from sunport.support.array_files import MOST_ARRAY_BYTES
from sunport.support.errors import InputError

_MOST = {"num_envs": 100_000, "solved_copies": 1_000}
_MOST_OF_ANY_COUNT = 10**12
_MOST_LAYERS = 32
# The series, features and LP duals that regret shaping keeps for one step of an episode.
_SOLVED_STEP_BYTES = 600


def check_size(config: AgentConfig, scenario: Scenario) -> None:
    for key, value in config:
        most = _MOST.get(key, _MOST_OF_ANY_COUNT)
        if isinstance(count := max(value) if key == "layers" else value, int) and count > most:
            raise InputError(f"{key} is over the limit of {most:,}. Lower it.")
    parts = config.memory_bytes(scenario.slots, scenario.parts)
    if isinstance(config, RewardConfig):
        if len(config.layers) > _MOST_LAYERS:
            raise InputError(
                f"layers has more entries than the limit of {_MOST_LAYERS}. Give fewer."
            )
        train_steps = sum(episode.n_steps for episode in scenario.episodes("train"))
        copies = solved_copies(config, scenario) if config.recombine else 1
        parts["solved_copies"] = _SOLVED_STEP_BYTES * copies * train_steps
    # A larger checkpoint could not be opened again.
    if (total := sum(parts.values())) > MOST_ARRAY_BYTES:
        raise InputError(
            f"Training would take about {total / 2**30:,.1f} GiB of memory, and the limit is "
            f"{MOST_ARRAY_BYTES // 2**30} GiB. Lower {max(parts, key=parts.__getitem__)}."
        )
