"""The table of algorithms, by the name that a config's `algorithm` gives."""

from typing import Any

from sunport.agents.algorithm import Algorithm
from sunport.agents.backprop import algorithm as backprop
from sunport.agents.sb3 import dqn, dqn_slots, guided_ppo, ppo, sac

ALGORITHMS: dict[str, Algorithm[Any]] = {
    "dqn": dqn.ALGORITHM,
    "dqn-slots": dqn_slots.ALGORITHM,
    "sac": sac.ALGORITHM,
    "ppo": ppo.ALGORITHM,
    "guided-ppo": guided_ppo.ALGORITHM,
    "backprop": backprop.ALGORITHM,
}
