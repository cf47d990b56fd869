"""One-phase cars mixed into a generated site, and line currents worked out without `Wiring`."""

from dataclasses import replace

import numpy as np

from sunport.model import Site
from sunport.model.cars import deliverable_kwh

LINES = ("L1", "L2", "L3")


def with_phases(random, site, episode):
    """The site with a rotation at each three-phase group, and the episode with its cars' phases.

    About half of the one-phase groups become three-phase first. A site that has a rotation is left
    as it is, so the returned one can be passed in again with each further episode.
    """
    if not site.groups:
        return site, episode
    if not any(group.rotation for group in site.groups.values()):
        keys = site.model_dump()
        for number, group in enumerate(keys["groups"].values()):
            if number == 0 or group["phases"] == "all" or random.random() < 0.5:
                # A third of the least current keeps a port's least power within its circuits.
                scale = 1 if group["phases"] == "all" else 3
                group |= {key: group[key] / scale for key in ("min_a", "step_a")}
                group |= {"phases": "all", "rotation": LINES[random.integers(3)]}
        site = Site(**keys)
    phases = random.choice([1, 1, 3], len(episode.cars))
    cars = replace(episode.cars, limits=replace(episode.cars.limits, phases=phases))
    cars = replace(cars, demand_kwh=np.minimum(cars.demand_kwh, deliverable_kwh(site, cars)))
    return site, replace(episode, cars=cars)


def group_names(site, cars):
    """The name of each car's group, or None."""
    of_port = [name for name, group in site.groups.items() for _ in group.names(name)]
    return [of_port[port] if 0 <= port < len(of_port) else None for port in cars.limits.port]


def line_currents_a(site, cars, car_kw, circuit):
    """The current phasor in each of a circuit's three lines, with shape (3, steps)."""
    voltage = dict(zip(LINES, np.exp(-2j * np.pi / 3 * np.arange(3)), strict=True))
    current_a = {line: np.zeros(car_kw.shape[1], complex) for line in LINES}
    for name, phases, kw in zip(group_names(site, cars), cars.limits.phases, car_kw, strict=True):
        if name not in circuit.groups:
            continue
        group = site.groups[name]
        amps = 1000 * kw / group.volts
        if "-" in group.phases:
            source, sink = group.phases.split("-")
            along = (voltage[source] - voltage[sink]) / np.sqrt(3)
            current_a[source] += amps * along
            current_a[sink] -= amps * along
            continue
        lines = [group.phases]
        if group.phases == "all":
            lines = LINES if phases == 3 else [group.rotation]
        for line in lines:
            current_a[line] += amps / len(lines) * voltage[line]
    return np.array(list(current_a.values()))
