"""Sunport's schedules, replayed in ACN-Sim on its own JPL and Caltech networks.

    python -m venv /tmp/acn-sim && /tmp/acn-sim/bin/pip install acnportal==0.3.3 "setuptools<81"
    python benchmarks/acn_sim_replay.py /tmp/acn-sim/bin/python

On each site's busiest week, a schedule passes if ACN-Sim's ports accept every pilot signal, each
car gets the energy that Sunport gave it, and the currents that the cars draw keep every limit.

ACN-Sim's cars stay for whole steps, so the scenarios are loaded with `whole_steps`. This says
nothing of the currents within a step under real plug times, which instant_currents.py measures.

In the step that fills it, a car may take less than any current that its port can be set to. Its
pilot is then the next allowed level, and its battery stops. Both simulators count that car at its
mean current over the step, so the limits are checked on means over a step. The pilots are what
would flow until the car stops, and Sunport does not keep them within the limits. Their excess is
printed too, and ACN-Sim warns of it. Every other pilot is Sunport's current, unrounded.

Three controls must fail, one for each check.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sunport.agents.rules.charging import Random, Uncoordinated
from sunport.data.scenarios.loading import load_variant
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.policies.policy import Policy
from sunport.envs.policies.rollout import roll_out
from sunport.model.ledger import Schedule
from sunport.model.wiring import wiring_of
from sunport.oracles.offline.optimum import optimum

SAME_KWH = 1e-4
LIMIT, PILOT, ENERGY = "a limit is broken", "a pilot is refused", "an energy differs"


class Case(NamedTuple):
    name: str
    cars: list[dict[str, Any]]
    must_fail: str | None = None


def busiest_week(name: str) -> Scenario:
    """ACN-Sim's cars stay for whole steps."""
    scenario = load_variant(name, "", lambda values: values | {"whole_steps": True})
    week = max(scenario.episodes(), key=lambda episode: episode.cars.demand_kwh.sum())
    return replace(scenario, splits={"test": (week,)})


def cars_of(week: Scenario, schedule: Schedule) -> list[dict[str, Any]]:
    cars, ports = week.episodes()[0].cars, wiring_of(week.site).port_names
    assert cars.limits is not None and cars.limits.port is not None
    stays = zip(cars.arrival_step.astype(int), cars.departure_step.astype(int), strict=True)
    car_kw = schedule.car_kw.toarray()
    return [
        {
            "port": ports[cars.limits.port[car]],
            "arrival": int(arrival),
            "departure": int(departure),
            "demand_kwh": cars.demand_kwh[car],
            "kw": car_kw[car, arrival:departure].tolist(),
            "ours_kwh": week.site.car_gain_kwh(car_kw[car]).sum(),
        }
        for car, (arrival, departure) in enumerate(stays)
    ]


def played(week: Scenario, policy: Policy, **site_changes: Any) -> list[dict[str, Any]]:
    changed = replace(week, site=week.site.model_copy(update=site_changes))
    return cars_of(week, roll_out(policy, changed, week.episodes())[0].schedule)


def cases(week: Scenario) -> list[Case]:
    best = cars_of(week, optimum(week.site, week.episodes()[0]).schedule)
    any_amps = {
        name: group.model_copy(update={"min_a": 0.0, "step_a": 0.0})
        for name, group in week.site.groups.items()
    }
    forgotten = best[0] | {"kw": [0.0] * len(best[0]["kw"])}
    return [
        Case("optimal", best),
        Case("random", played(week, Random())),
        # The others may never fill a circuit. This one leans on the gate all day.
        Case("uncoordinated", played(week, Uncoordinated())),
        Case("control: no circuits", played(week, Uncoordinated(), circuits={}), LIMIT),
        Case("control: any amps", played(week, Random(), groups=any_amps), PILOT),
        Case("control: a car without pilots", [forgotten], ENERGY),
    ]


def judge(case: Case, theirs: dict[str, Any]) -> tuple[list[str], str]:
    """The checks that fail, and the figures in words."""
    if "refused" in theirs:
        return [PILOT], theirs["refused"]
    ours_kwh = np.array([car["ours_kwh"] for car in case.cars])
    apart_kwh = np.abs(theirs["delivered_kwh"] - ours_kwh).max()
    drawn, pilots = theirs["drawn"], theirs["pilots"]
    faults = [LIMIT] * (drawn["broken_steps"] > 0) + [ENERGY] * (not apart_kwh <= SAME_KWH)
    return faults, (
        f"{ours_kwh.sum():,.2f} kWh, a car's at most {apart_kwh:.1e} apart. "
        f"Drawn: {drawn['fullest']:.2%} of the fullest limit, over in {drawn['broken_steps']} "
        f"steps. Pilots: {theirs['raised_pilots']} rounded up, over in {pilots['broken_steps']} "
        f"steps, by at most {pilots['most_over_a']:.1f} A."
    )


def replay_site(name: str, python: str) -> bool:
    week = busiest_week(name)
    (episode,), ours = week.episodes(), cases(week)
    shared = {
        "network": name,
        "step_minutes": week.site.step_minutes,
        "start": episode.start.isoformat(),
    }
    answer = subprocess.run(
        [python, Path(__file__).with_name("acn_sim_side.py")],
        input=json.dumps([shared | {"cars": case.cars} for case in ours]),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    print(f"{name}, the week of {episode.name}, {len(episode.cars)} cars, with whole_steps")
    as_expected = []
    for case, theirs in zip(ours, json.loads(answer.stdout), strict=True):
        faults, figures = judge(case, theirs)
        as_expected.append(case.must_fail in faults if case.must_fail else not faults)
        verdict = (" and ".join(faults) or "passes") + " (UNEXPECTED)" * (not as_expected[-1])
        print(f"  {case.name}: {verdict}. {figures}")
    return all(as_expected)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", help="of an environment that has acnportal 0.3.3")
    python = parser.parse_args().python
    passed = [replay_site(name, python) for name in ("jpl", "caltech")]
    sys.exit(0 if all(passed) else 1)
