"""What a user waits for, on one core, each in a new process. Use an idle machine.

With --against, the same commands also run on another commit of this checkout, in turns.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from statistics import mean, median

from sunport.data.download import data_folder

CHECKOUT = Path(__file__).resolve().parent.parent
FIRST_STEP = """
import sys, time
import gymnasium as gym
import sunport.envs
env = gym.make("sunport/Station-v0", scenario=sys.argv[1])
env.reset(seed=0)
env.step(env.action_space.sample())
stepped = time.time()
gym.make("sunport/Station-v0", scenario=sys.argv[1])
print(stepped, time.time() - stepped)
"""
DECISIONS = """
from sunport.data import load_scenario
from sunport.envs.policies.rollout import roll_out
from {module} import {policy}
scenario = load_scenario("workplace")
days = scenario.episodes("test")
roll_out({policy}(), scenario, days[:1])
played = roll_out({policy}(), scenario, days)
print(1000 * sum(one.decision_s for one in played) / sum(day.n_steps for day in days))
print(-sum(one.total_reward for one in played))
"""
Figures = Iterator[tuple[str, float]]


class Install:
    """One commit's code, with a working folder and caches of its own."""

    def __init__(self, folder: Path, commit: str | None) -> None:
        self.folder, self.code = folder, folder / "code" / "sunport"
        self.code.parent.mkdir(parents=True)
        if commit is None:
            self.code.symlink_to(CHECKOUT)
        else:
            command = ["git", "-C", str(CHECKOUT), "archive", "--end-of-options", commit]
            with tarfile.open(fileobj=BytesIO(subprocess.check_output(command))) as archive:
                archive.extractall(self.code, filter="data")
        self.forget()

    def forget(self) -> None:
        """As after an install, with the data downloaded."""
        self._cache = Path(tempfile.mkdtemp(dir=self.folder))
        (self._cache / "data").symlink_to(data_folder())

    def python(self, *arguments: str | Path) -> str:
        variables = os.environ | {
            "PYTHONPATH": str(self.code.parent),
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
        self.python(self.code / script, "--scenario", "workplace", *arguments)
        return time.perf_counter() - started


def _first_step(install: Install, _round: int) -> Figures:
    """A plain station with `site` actions. Other sites and actions compile more of the kernel."""
    for scenario in ("demo", "workplace"):
        install.python("-c", "import sunport.envs")  # an installer would compile the bytecode
        install.forget()
        for when in ("the first time", "later"):
            started = time.time()
            stepped, second_s = map(float, install.python("-c", FIRST_STEP, scenario).split())
            yield f"New process to first step, {scenario}, {when}, s", stepped - started
        yield f"Second gym.make, {scenario}, s", second_s


def _decisions(install: Install, _round: int) -> Figures:
    policies = {"mpc-forecast": ("sunport.oracles", "ForecastMPC")}
    if (install.code / "agents/backprop").exists():
        policies["pretrained"] = "sunport.agents.backprop.pretrained", "Pretrained"
    for name, (module, policy) in policies.items():
        code = DECISIONS.format(module=module, policy=policy)
        step_ms, objective = map(float, install.python("-c", code).split())
        yield f"A step of {name}, ms", step_ms
        yield f"The objective of {name}", objective


def _leaderboard(install: Install, round_: int) -> Figures:
    """The usual baselines, and two runs that it has not met."""
    if round_ == 0:
        install.forget()
    for config in ("dqn.yaml", "sac.yaml"):
        short = ("--set", "total_steps=11000", "--set", "validations=1", "--set", f"seed={round_}")
        install.seconds("train.py", "--config", config, *short, "--out", f"new{round_}/{config}")
    if round_ == 0:
        yield "Leaderboard, the first time, s", install.seconds("evaluate.py", "--workers", "1")
    (install.folder / f"new{round_}").rename(install.folder / "runs")
    yield "Leaderboard with cached baselines, s", install.seconds("evaluate.py", "--workers", "1")
    (install.folder / "runs").rename(install.folder / f"new{round_}")


def _training(install: Install, seed: int) -> Figures:
    install.python("-c", FIRST_STEP, "workplace")
    for config in ("dqn.yaml", "sac.yaml"):
        run = f"seed{seed}/{config}"
        options = ("--config", config, "--set", f"seed={seed}", "--out", run)
        yield f"{config}, s", install.seconds("train.py", *options)
        install.seconds(
            "evaluate.py", "--policies", run, "--workers", "1", "--out", f"{run}.report"
        )
        board = json.loads((install.folder / f"{run}.report/leaderboard.json").read_text())
        yield f"{config}, mean regret, %", board["rows"][1]["regret_pct"]


PARTS: dict[str, tuple[Callable[[Install, int], Figures], int]] = {
    "first-step": (_first_step, 3),
    "decisions": (_decisions, 3),
    "leaderboard": (_leaderboard, 3),
    "training": (_training, 5),
}


def _compare(part: str, installs: list[Install], rounds: int | None) -> None:
    measure, usual_rounds = PARTS[part]
    figures: dict[str, list[list[float]]] = {}
    for round_ in range(rounds or usual_rounds):
        for index, install in enumerate(installs):
            for name, value in measure(install, round_):
                figures.setdefault(name, [[] for _ in installs])[index].append(value)
    for name, of_all in figures.items():
        by_install = [values for values in of_all if values]
        ours, *theirs = map(mean if "mean" in name else median, by_install)
        against = "".join(f"  against {one:10.3f}  {ours / one:.2f} x" for one in theirs)
        print(f"{name:58}{ours:10.3f}{against}", flush=True)
        for values in by_install:
            print(f"{'':4}each: {', '.join(f'{one:.4g}' for one in values)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--rounds", type=int, help="by default 3, and 5 seeds of training")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as scratch:
        commits = [None, args.against] if args.against else [None]
        both = [Install(Path(scratch, str(index)), one) for index, one in enumerate(commits)]
        for name in args.only:
            _compare(name, both, args.rounds)
