"""Every speed figure, each beside its baseline from the same run. Use an idle machine."""

import argparse
import json
import subprocess
import time
from pathlib import Path

import numpy as np
import planning_oracles
import reading
import scaling
import stepping

from sunport.data import load_scenario
from sunport.oracles import optimum
from sunport.papers.solve_times import solve_seconds

EV2GYM_PORTS = {"station, site": 54, "car park, site": 200}


def _steps(args: argparse.Namespace) -> None:
    singles, batches = stepping.measure(load_scenario("workplace"), load_scenario("carpark"))
    for size, rates in ((1, singles), (256, batches)):
        for name, rate in rates.items():
            ratio = rate / rates["CartPole"]
            print(f"{size:3} x {name:26}{rate:11,.0f} steps/s {ratio:6.2f} x CartPole")
    if args.ev2gym is None:
        print("EV2Gym is not measured. Give --ev2gym with a Python that has it.")
        return
    script = Path(__file__).with_name("ev2gym_steps.py")
    command = [args.ev2gym, script, *map(str, EV2GYM_PORTS.values())]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    theirs = json.loads(printed.splitlines()[-1])
    for (name, ports), rate in zip(EV2GYM_PORTS.items(), theirs, strict=True):
        print(f"EV2Gym, {ports} ports: {rate:,.0f} steps/s. Ours: {singles[name] / rate:.0f} x")


def _threads(_: argparse.Namespace) -> None:
    for size, busy, ratio in stepping.measure_threads(load_scenario("demo")):
        print(f"{size:5} stations beside {busy} busy processes: two threads {ratio:.2f} x one")


def _scaling(_: argparse.Namespace) -> None:
    for name, (slots, microseconds, megabytes) in scaling.measure().items():
        print(f"{name:38}{slots:6} slots {microseconds:7.2f} us per step {megabytes:7.1f} MB")
    for name, (cost, optimum_s) in scaling.measure_real_site().items():
        print(
            f"{name:38}{cost.slots:6} slots {cost.microseconds_per_step:7.2f} us per step "
            f"{cost.megabytes:7.1f} MB {optimum_s:7.2f} s for an optimum"
        )


def _oracles(_: argparse.Namespace) -> None:
    through_cvxpy, direct = solve_seconds(50)
    print(
        f"50-car robust LP: CVXPY {1000 * through_cvxpy:.1f} ms, HiGHS directly "
        f"{1000 * direct:.1f} ms, {through_cvxpy / direct:.1f} x as fast"
    )
    for name, label in (("carpark", "200-car optimum"), ("jpl", "A week of jpl, with whole amps")):
        scenario, seconds = load_scenario(name), []
        optimum(scenario.site, scenario.episodes("train")[0])  # loads the compiled kernel
        for episode in scenario.episodes("test"):
            started = time.perf_counter()
            optimum(scenario.site, episode)
            seconds.append(time.perf_counter() - started)
        print(f"{label}: median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s")


def _figures(figures: dict[str, float]) -> None:
    for name, value in figures.items():
        print(f"{name}: {value:.6g}")


PARTS = {
    "steps": _steps,
    "threads": _threads,
    "scaling": _scaling,
    "oracles": _oracles,
    "reading": lambda _: _figures(reading.measure()),
    "planning": lambda _: _figures(planning_oracles.measure()),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--ev2gym", metavar="PYTHON", help="of an environment that has EV2Gym")
    arguments = parser.parse_args()
    for part in arguments.only:
        print(f"\n{part}", flush=True)
        PARTS[part](arguments)
