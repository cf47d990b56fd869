"""The Gymnasium environments, and the classes with which to write a policy.

Importing this package registers `sunport/Station-v0` and `sunport/CarPark-v0`.
"""

import gymnasium

from sunport.envs.adapters.gymnasium_env import CarParkEnv, StationEnv
from sunport.envs.adapters.gymnasium_vector_env import CarParkVectorEnv, StationVectorEnv
from sunport.envs.policies.policy import (
    Briefing,
    CarDetails,
    Command,
    ObservationPolicy,
    Policy,
    View,
)
from sunport.envs.policies.wrapped_agent import WrappedAgent

__all__ = [
    "Briefing",
    "CarDetails",
    "CarParkEnv",
    "CarParkVectorEnv",
    "Command",
    "ObservationPolicy",
    "Policy",
    "StationEnv",
    "StationVectorEnv",
    "View",
    "WrappedAgent",
]

for _name in ("Station", "CarPark"):
    # In a checkout this module can be imported twice, as `envs` and as `sunport.envs`.
    if f"sunport/{_name}-v0" not in gymnasium.registry:
        gymnasium.register(
            f"sunport/{_name}-v0",
            entry_point=f"sunport.envs:{_name}Env",
            vector_entry_point=f"sunport.envs:{_name}VectorEnv",
            # The environments check their own actions and the order of calls.
            order_enforce=False,
            disable_env_checker=True,
        )
