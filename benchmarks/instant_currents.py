"""How far the optimum's currents exceed a circuit's limit within a step.

    python benchmarks/instant_currents.py [--scenario jpl] [--split test]

Sunport holds each limit as the mean of a step. This solves every episode with real plug times and
with `whole_steps`, and prints the highest load on each circuit, counted in three ways:

    mean      Over a step. This is what the gate, the ledger and the oracles limit.
    steady    At any instant, if each car draws evenly for as long as it is plugged in in the step.
    settable  At any instant, if a car that finishes between two of its port's currents draws the
              higher one and stops early, as a real car does. Without `min_a` or `step_a` this
              is the same as steady.

Circuits with one limit are shown in its unit, and others as a share of the fullest limit.
"""

import argparse

import numpy as np

from sunport.data import load_scenario
from sunport.model import Episode, Schedule, Site
from sunport.model.cars import limits_of
from sunport.model.ports import Circuit
from sunport.model.wiring import whole_amps, wiring_of
from sunport.oracles import optimum
from sunport.support.arrays import Floats

WAYS = ("mean", "steady", "settable")
# Times closer than this, in steps, are one instant.
_INSTANT = 1e-6


def highest_loads(site: Site, episode: Episode, schedule: Schedule) -> dict[str, list[float]]:
    """For each circuit, its highest load as a share of its limit, in each of the `WAYS`."""
    cars, stays, wiring = episode.cars, episode.cars.presence, wiring_of(site)
    limits = limits_of(site, cars)
    mean_kw = schedule.car_kw.toarray()[stays.car, stays.step]
    used = np.abs(mean_kw) > 1e-9
    car, step, share, mean_kw = (column[used] for column in (*stays, mean_kw))
    group, plugged_in = limits.groups(site)[car], np.maximum(cars.arrival_step[car], step)

    def highest(power_kw: Floats, start: Floats) -> dict[str, float]:
        """Each pair draws `power_kw` from `start` until it has its step's energy."""
        end = start + mean_kw / power_kw
        times, at = np.unique(np.append(start, end), return_inverse=True)
        change_kw = np.zeros((len(wiring.top_kw), len(times)))
        np.add.at(change_kw, (np.tile(group, 2), at), np.append(power_kw, -power_kw))
        group_kw = change_kw.cumsum(axis=1)[:, np.diff(times, append=np.inf) > _INSTANT]
        return {name: load.max(initial=0.0) for name, load in wiring.fullness(group_kw).items()}

    steady_kw = mean_kw / share
    raised_kw = whole_amps(steady_kw - 1e-6, wiring.least_kw[group], wiring.step_kw[group], up=True)
    settable_kw = np.where(
        steady_kw > 0, np.maximum(np.minimum(raised_kw, limits.top_kw[car]), steady_kw), steady_kw
    )
    loads = highest(mean_kw, step), highest(steady_kw, plugged_in), highest(settable_kw, plugged_in)
    return {name: [load[name] for load in loads] for name in site.circuits}


def limit_and_unit(circuit: Circuit) -> tuple[float, str]:
    if circuit.primary or (circuit.limit_a and circuit.limit_kw):
        return 100.0, "%"
    return (circuit.limit_a, "A") if circuit.limit_a else (circuit.limit_kw, "kW")


def report(name: str, split: str, whole_steps: bool) -> None:
    scenario = load_scenario(name, {"whole_steps": whole_steps})
    site, episodes = scenario.site, scenario.episodes(split)
    plans = [optimum(site, episode) for episode in episodes]
    asked_kwh = sum(episode.cars.demand_kwh.sum() for episode in episodes)
    print(
        f"{name}, whole_steps: {str(whole_steps).lower()}. {len(episodes)} episodes, "
        f"{sum(len(episode.cars) for episode in episodes):,} cars, {asked_kwh:,.1f} kWh asked, "
        f"{sum(plan.ledger.unmet_kwh for plan in plans):,.1f} unmet. "
        f"Objective {sum(plan.objective for plan in plans):,.2f}, "
        f"bound {sum(plan.bound for plan in plans):,.2f}."
    )
    print(f"  {'circuit':20}" + "".join(f"{title:>10}" for title in ("limit", *WAYS)))
    loads = [highest_loads(site, e, plan.schedule) for e, plan in zip(episodes, plans, strict=True)]
    for key, circuit in site.circuits.items():
        limit, unit = limit_and_unit(circuit)
        shares = [1.0, *np.max([load[key] for load in loads], axis=0)]
        print(f"  {f'{key} ({unit})':20}" + "".join(f"{limit * share:10.1f}" for share in shares))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scenario", default="jpl", help="one that has circuits")
    parser.add_argument("--split", default="test", help="train, test or all")
    arguments = parser.parse_args()
    for whole_steps in (False, True):
        report(arguments.scenario, arguments.split, whole_steps)
