"""How time and memory grow with the ports, the environments and the episode's length."""

import tracemalloc
from typing import Any, NamedTuple

import gymnasium as gym
from stepping import calls_per_second, vector

from sunport.data.scenario import load_variant


class Cost(NamedTuple):
    slots: int
    microseconds_per_step: float
    megabytes: float


def _cost(size: int = 1, envs: int = 256, step_minutes: int = 30) -> Cost:
    def change(values: dict[str, Any]) -> dict[str, Any]:
        values["sessions"]["cars_per_day"] = 68 * size
        values["site"] |= {"grid_limit_kw": 100 * size, "pv_kwp": 60 * size}
        return values | {"step_minutes": step_minutes, "last_day": "2023-06-04"}

    scenario = load_variant("demo", "", change)
    tracemalloc.start()
    batch = gym.make_vec("sunport/Station-v0", envs, scenario=scenario)
    megabytes = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    # Several days' worth of steps, so that the environments are spread over the clock.
    rate = calls_per_second({"": vector(batch)}, 3 * 24 * 60 // step_minutes)[""]
    return Cost(scenario.slots, 1e6 / (rate * envs), megabytes)


def measure() -> dict[str, Cost]:
    return {
        "demo at 30 minutes, 256 environments": _cost(),
        "10 x the cars, grid and PV": _cost(size=10),
        "100 x the cars, grid and PV": _cost(size=100),
        "10 x the environments": _cost(envs=2560),
        "10 x the steps of an episode": _cost(step_minutes=3),
    }
