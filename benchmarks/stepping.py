"""Steps per second of the environments, each beside Gymnasium's CartPole from the same run."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from joblib import cpu_count

import sunport.envs  # noqa: F401
from sunport.data import Scenario, load_scenario

ROUNDS = 7
Runner = Callable[[int], None]


def _actions(env: Any) -> list[Any]:
    """Random actions, drawn ahead so that only the environment is timed."""
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(251)]


def single(env: Any) -> Runner:
    actions = _actions(env)
    env.reset(seed=0)

    def run(steps: int) -> None:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if terminated or truncated:
                env.reset()

    return run


def vector(envs: Any) -> Runner:
    actions = _actions(envs)
    envs.reset(seed=0)

    def run(steps: int) -> None:
        for step in range(steps):
            envs.step(actions[step % len(actions)])

    return run


def calls_per_second(runners: dict[str, Runner], calls: int) -> dict[str, float]:
    """Each runner's median over rounds that take turns, so that all meet the same machine."""
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(ROUNDS + 1):
        for name, run in runners.items():
            started = time.perf_counter()
            run(calls)
            seconds[name].append(time.perf_counter() - started)
    return {name: calls / float(np.median(times[1:])) for name, times in seconds.items()}


def measure(workplace: Scenario, carpark: Scenario) -> tuple[dict[str, float], dict[str, float]]:
    """Steps per second of single environments, and of batches of 256."""
    singles = {
        "CartPole": single(gym.make("CartPole-v1")),
        "station, site": single(gym.make("sunport/Station-v0", scenario=workplace)),
        "car park, site": single(gym.make("sunport/CarPark-v0", scenario=carpark)),
    }

    def station(**options: Any) -> Runner:
        return vector(gym.make_vec("sunport/Station-v0", 256, scenario=workplace, **options))

    batches = {
        "CartPole": vector(gym.make_vec("CartPole-v1", 256)),
        "station, site": station(),
        "station, ports": station(action="ports"),
        "car park, site": vector(gym.make_vec("sunport/CarPark-v0", 256, scenario=carpark)),
    }
    for name in ("jpl", "homes", "highway"):
        real = gym.make_vec("sunport/Station-v0", 256, scenario=load_scenario(name))
        batches[f"{name}, site"] = vector(real)
    batched = calls_per_second(batches, 1000)
    return calls_per_second(singles, 10_000), {name: 256 * rate for name, rate in batched.items()}


@contextmanager
def busy_processes(count: int) -> Iterator[None]:
    """Other programs that each want a whole core. Each ends by itself if this one is killed."""
    spin = (
        "import sys, threading\n"
        "(reader := threading.Thread(target=sys.stdin.read)).start()\n"
        "while reader.is_alive(): pass"
    )
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(
                subprocess.Popen([sys.executable, "-c", spin], stdin=subprocess.PIPE)
            )
        yield


def measure_threads(scenario: Scenario) -> Iterator[tuple[int, int, float]]:
    """Environments, busy processes, and the step rate of two threads over that of one."""
    for size in (256, 1024, 4096):
        runners = {
            name: vector(gym.make_vec("sunport/Station-v0", size, scenario=scenario, threads=count))
            for name, count in (("one", 1), ("two", 2))
        }
        for busy in (0, cpu_count()):
            with busy_processes(busy):
                rates = calls_per_second(runners, 500_000 // size)
            yield size, busy, rates["two"] / rates["one"]
