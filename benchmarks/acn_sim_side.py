"""Plays schedules in ACN-Sim. Run by acn_sim_replay.py with the Python that has acnportal.

Reads a list of cases as JSON, and prints what ACN-Sim makes of each. Nothing of Sunport's wiring
is used here: ports, voltages, allowed currents and limits are those of ACN-Sim's own networks.
"""

import json
import sys
import warnings
from datetime import datetime
from typing import Any

import numpy as np
from acnportal import acnsim
from acnportal.acnsim.models.evse import InvalidRateError
from acnportal.algorithms import BaseAlgorithm

NETWORKS = {"jpl": acnsim.sites.jpl_acn, "caltech": acnsim.sites.caltech_acn}
# Far below the 1 mA within which ACN-Sim takes a pilot as valid.
ROUNDING_A, FULL_KWH = 1e-4, 1e-5


class Recorded(BaseAlgorithm):
    """Hands over all pilots at the first event, which is where a schedule's time starts."""

    def __init__(self, pilots_a: dict[str, np.ndarray]) -> None:
        super().__init__()
        self._pilots_a = pilots_a

    def schedule(self, active_sessions: Any) -> dict[str, np.ndarray]:
        pilots_a, self._pilots_a = self._pilots_a, {}
        return {port: row[self.interface.current_time :] for port, row in pilots_a.items()}


def pilots_of(car: dict[str, Any], network: Any, step_hours: float) -> tuple[np.ndarray, bool]:
    """The car's currents as they are, and whether the one that fills it had to be rounded up."""
    power_kw = np.array(car["kw"])
    amps = 1000 * power_kw / network.voltages[car["port"]]
    allowed_a = network.allowable_rates[network.station_ids.index(car["port"])]
    full = np.flatnonzero(np.cumsum(power_kw) * step_hours > car["demand_kwh"] - FULL_KWH)
    if len(full) == 0 or amps[last := full[0]] > allowed_a.max():
        return amps, False
    level_a = allowed_a[allowed_a > amps[last] - ROUNDING_A].min()
    raised = level_a > amps[last] + ROUNDING_A
    amps[last] = level_a
    return amps, bool(raised)


def limits(network: Any, amps: np.ndarray) -> dict[str, float]:
    """Against the true phasor sums, with ACN-Sim's own tolerance."""
    line_a, limit_a = np.abs(network.constraint_current(amps)), network.magnitudes[:, None]
    broken_steps = int((line_a > limit_a + network.violation_tolerance).any(axis=0).sum())
    return {
        "broken_steps": broken_steps,
        "fullest": float((line_a / limit_a).max()),
        "most_over_a": float(max((line_a - limit_a).max(), 0.0)),
    }


def replay(case: dict[str, Any]) -> dict[str, Any]:
    network, cars, minutes = NETWORKS[case["network"]](), case["cars"], case["step_minutes"]
    steps = max(car["departure"] for car in cars)
    pilots_a = {port: np.zeros(steps) for port in network.station_ids}
    evs, raised_pilots = [], 0
    for index, car in enumerate(cars):
        arrival, departure, kwh = car["arrival"], car["departure"], car["demand_kwh"]
        pilots_a[car["port"]][arrival:departure], raised = pilots_of(car, network, minutes / 60)
        raised_pilots += raised
        # Only the pilot limits the power, and the battery stops when the car has its demand.
        battery = acnsim.Battery(kwh, 0.0, np.inf)
        evs.append(acnsim.EV(arrival, departure, kwh, car["port"], str(index), battery))
    events = acnsim.EventQueue([acnsim.PluginEvent(ev.arrival, ev) for ev in evs])
    start = datetime.fromisoformat(case["start"])
    simulator = acnsim.Simulator(network, Recorded(pilots_a), events, start, minutes, verbose=False)
    try:
        with warnings.catch_warnings():
            # It names only the worst pilots. `limits` counts them all.
            warnings.filterwarnings("ignore", "Invalid schedule")
            simulator.run()
    except InvalidRateError as error:
        return {"refused": str(error)}
    return {
        "delivered_kwh": [ev.energy_delivered for ev in evs],
        "drawn": limits(network, simulator.charging_rates),
        "pilots": limits(network, simulator.pilot_signals),
        "raised_pilots": raised_pilots,
    }


if __name__ == "__main__":
    print(json.dumps([replay(case) for case in json.load(sys.stdin)]))
