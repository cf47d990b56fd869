"""How long a user waits for common tasks, each in a new process on one core. Use an idle machine.

It prints the table "What you wait for" of docs/results.md, and needs `sunport data download`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from sunport.data.download import data_folder

CHECKOUT = Path(__file__).resolve().parent.parent
CONFIGS = ("dqn-workplace.yaml", "sac-workplace.yaml")
FIRST_STEP = """
import time
import gymnasium as gym
import sunport.envs
env = gym.make("sunport/Station-v0", scenario="workplace")
env.reset(seed=0)
env.step(env.action_space.sample())
stepped = time.time()
gym.make("sunport/Station-v0", scenario="workplace")
print(stepped, time.time() - stepped)
"""
DECISION = """
import sys
from sunport.data import load_scenario
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard.scoring.baselines import BUILT_IN
scenario, policy = load_scenario("workplace"), BUILT_IN[sys.argv[1]]
days = scenario.episodes("test")
roll_out(policy(), scenario, days[:1])
played = roll_out(policy(), scenario, days)
print(1000 * sum(one.decision_s for one in played) / sum(day.n_steps for day in days))
"""
# Each task's name, with its time and the time's unit.
Times = Iterator[tuple[str, float, str]]


class Install:
    """This checkout's code, with a working folder and caches of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / "code").mkdir()
        (folder / "code" / "sunport").symlink_to(CHECKOUT)
        self.empty_caches()

    def empty_caches(self) -> None:
        """As after an install: nothing is compiled or cached, but the data is downloaded."""
        self._cache = Path(tempfile.mkdtemp(dir=self.folder))
        (self._cache / "data").symlink_to(data_folder())

    def python(self, *arguments: str | Path) -> str:
        variables = os.environ | {
            "PYTHONPATH": str(self.folder / "code"),
            "PYTHONDONTWRITEBYTECODE": "",
            "SUNPORT_CACHE": str(self._cache),
            "NUMBA_CACHE_DIR": str(self._cache / "numba"),
        }
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, env=variables, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        return done.stdout

    def seconds(self, script: str, *arguments: str) -> float:
        started = time.perf_counter()
        self.python(self.folder / "code/sunport" / script, "--scenario", "workplace", *arguments)
        return time.perf_counter() - started


def _first_step(install: Install, _round: int) -> Times:
    """A plain station with `site` actions. Other sites and actions compile more of the kernel."""
    install.python("-c", "import sunport.envs")  # an installer would compile the bytecode
    install.empty_caches()
    for when in ("after an install", "later"):
        started = time.time()
        stepped, second_s = map(float, install.python("-c", FIRST_STEP).split())
        yield f"To the first step, {when}", stepped - started, "s"
    yield "A second `gym.make` of the scenario", second_s, "s"


def _training(install: Install, seed: int) -> Times:
    install.python("-c", FIRST_STEP)
    for config in CONFIGS:
        options = ("--config", config, "--set", f"seed={seed}", "--out", f"seed{seed}/{config}")
        yield f"`train.py --config {config}`", install.seconds("train.py", *options), "s"


def _leaderboard(install: Install, round_: int) -> Times:
    """The usual baselines, and two briefly trained runs that are new in each round."""
    if round_ == 0:
        install.empty_caches()
    short = ("--set", "total_steps=11000", "--set", "validations=1", "--set", f"seed={round_}")
    for config in CONFIGS:
        install.seconds("train.py", "--config", config, *short, "--out", f"new{round_}/{config}")
    evaluate = ("evaluate.py", "--workers", "1")
    if round_ == 0:
        yield "The first leaderboard, which plays the baselines", install.seconds(*evaluate), "s"
    (install.folder / f"new{round_}").rename(install.folder / "runs")
    yield "A leaderboard of two new runs, baselines cached", install.seconds(*evaluate), "s"
    (install.folder / "runs").rename(install.folder / f"new{round_}")


def _decisions(install: Install, _round: int) -> Times:
    for name in ("mpc-forecast", "pretrained"):
        yield f"A decision of `{name}`", float(install.python("-c", DECISION, name)), "ms"


PARTS: dict[str, Callable[[Install, int], Times]] = {
    "first-step": _first_step,
    "training": _training,
    "leaderboard": _leaderboard,
    "decisions": _decisions,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rounds", type=int, default=3, help="each time is their median")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Task | Time |\n|---|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Install(Path(scratch))
        for part in args.only:
            times: dict[tuple[str, str], list[float]] = {}
            for number in range(args.rounds):
                for task, value, unit in PARTS[part](fresh, number):
                    times.setdefault((task, unit), []).append(value)
            for (task, unit), values in times.items():
                print(f"| {task} | {median(values):.3g} {unit} |", flush=True)
