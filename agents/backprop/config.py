"""The config keys of `backprop`. docs/backprop.md explains them."""

from typing import Literal

from sunport.agents.config_keys import AgentConfig, Count, Positive, Share
from sunport.model.parts import Parts

# Memory per slot for one round of training episodes and one gradient, with week-long episodes.
_SLOT_BYTES = 1_000_000


class BackpropConfig(AgentConfig):
    # The network improves until training ends, whereas the best validation score would mostly
    # reflect luck on one congested day.
    keeps_last_weights = True

    algorithm: Literal["backprop"]
    action: Literal["ports"] = "ports"
    deadline_guard: bool = False
    learning_rate: Positive = 8e-3
    num_envs: Count = 8
    vary_prices: bool = True
    other_sites: Share = 0.3

    def memory_bytes(self, slots: int, parts: Parts) -> dict[str, int]:
        return {"num_envs": self.num_envs * slots * _SLOT_BYTES}
