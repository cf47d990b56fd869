"""How time and memory grow with the ports, circuits, environments and the episode's length."""

import statistics
import time
import tracemalloc
from typing import Any, NamedTuple

import gymnasium as gym
from stepping import calls_per_second, vector

from sunport.data.scenarios.loading import load_variant
from sunport.data.scenarios.scenario import Scenario
from sunport.oracles import optimum


class Cost(NamedTuple):
    slots: int
    microseconds_per_step: float
    megabytes: float


def _cost(size: int = 1, envs: int = 256, step_minutes: int = 30) -> Cost:
    def change(values: dict[str, Any]) -> dict[str, Any]:
        values["sessions"]["cars_per_day"] = 68 * size
        values["site"] |= {"grid_limit_kw": 100 * size, "pv_kwp": 60 * size}
        return values | {"step_minutes": step_minutes, "last_day": "2023-06-04"}

    return _cost_of(load_variant("demo", "", change), envs)


def _cost_of(scenario: Scenario, envs: int) -> Cost:
    tracemalloc.start()
    batch = gym.make_vec("sunport/Station-v0", envs, scenario=scenario)
    megabytes = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    # Several days' worth of steps, so that the environments are spread over the clock.
    rate = calls_per_second({"": vector(batch)}, 3 * 24 * scenario.site.steps_per_hour)[""]
    return Cost(scenario.slots, 1e6 / (rate * envs), megabytes)


def measure() -> dict[str, Cost]:
    return {
        "demo at 30 minutes, 256 environments": _cost(),
        "10 x the cars, grid and PV": _cost(size=10),
        "100 x the cars, grid and PV": _cost(size=100),
        "10 x the environments": _cost(envs=2560),
        "10 x the steps of an episode": _cost(step_minutes=3),
    }


def _homes(ports: int = 1, circuits: int = 1, step_minutes: int = 30) -> Scenario:
    """`homes` with `ports` times its size, of which each of `circuits` garages has a part."""

    def change(values: dict[str, Any]) -> dict[str, Any]:
        site, each = values["site"], ports // circuits
        groups, limit_a = site["groups"], site["circuits"]["garage"]["limit_a"]
        site["groups"], site["circuits"] = {}, {}
        for garage in range(circuits):
            own = {
                f"{name}-{garage}": g | {"ports": g["ports"] * each} for name, g in groups.items()
            }
            site["groups"] |= own
            site["circuits"][f"garage-{garage}"] = {"groups": list(own), "limit_a": limit_a * each}
        for key in ("grid_limit_kw", "export_limit_kw", "pv_kwp"):
            site[key] *= ports
        values["load"]["flats"] *= ports
        return values | {"step_minutes": step_minutes, "last_day": "2023-06-04"}

    return load_variant("homes", "", change)


def _median_optimum_s(scenario: Scenario) -> float:
    seconds = []
    for episode in scenario.episodes("test"):
        started = time.perf_counter()
        optimum(scenario.site, episode)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def measure_real_site() -> dict[str, tuple[Cost, float]]:
    """With the median time of an episode's optimum."""
    sites = {
        "homes, 256 environments": _homes(),
        "10 x the ports": _homes(ports=10),
        "10 x the ports and the circuits": _homes(ports=10, circuits=10),
        "10 x the steps of an episode": _homes(step_minutes=3),
    }
    return {name: (_cost_of(one, 256), _median_optimum_s(one)) for name, one in sites.items()}
