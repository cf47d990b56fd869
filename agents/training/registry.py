"""The algorithms, by the name that a config gives. Each is one file and one entry here.

A file imports torch or JAX inside functions only: each takes seconds to load, and reading a
config or a run's description needs neither.
"""

from typing import Any

from sunport.agents.algorithm import Algorithm
from sunport.agents.backprop import config
from sunport.agents.sb3 import dqn, dqn_slots, guided_ppo, ppo, sac

ALGORITHMS: dict[str, Algorithm[Any]] = {
    "dqn": dqn.ALGORITHM,
    "dqn-slots": dqn_slots.ALGORITHM,
    "sac": sac.ALGORITHM,
    "ppo": ppo.ALGORITHM,
    "guided-ppo": guided_ppo.ALGORITHM,
    "backprop": config.ALGORITHM,
}
