"""Hidden departures and demands, mixed into generated episodes or read from a generated log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sunport.data import load_scenario
from sunport.model import Habits, PastSessions
from sunport.model.cars import deliverable_kwh

MONDAY = pd.Timestamp("2024-01-01")


def with_unknowns(random, site, episode, departures, demand):
    """The episode with habits and a past. Its estimates are often far from the truth."""
    cars, count = episode.cars, len(episode.cars)
    outcomes = np.sort(random.uniform(0, 1, (2, count, 40)) * random.uniform(1, 14, (2, count, 1)))
    drivers = random.integers(-1, 4, count), random.integers(0, 9, count)
    changes = {"habits": Habits(*drivers, outcomes[0], 3 * outcomes[1])}
    if departures:
        changes["stated_departure_step"] = cars.arrival_step + outcomes[0][:, 10]
    if demand:
        changes["stated_demand_kwh"] = cars.demand_kwh * random.choice([0, 0.4, 1, 1.8], count)
    elif departures:
        # The cars that need their whole stay had wanted more.
        capped_kwh = 3.0 * (cars.demand_kwh >= deliverable_kwh(site, cars))
        if cars.limits and cars.limits.to_full_kwh is not None:
            unused_kwh = cars.limits.to_full_kwh - cars.demand_kwh - cars.spare_kwh
            capped_kwh = np.minimum(capped_kwh, unused_kwh)
        changes["uncapped_kwh"] = cars.demand_kwh + capped_kwh
        changes["spare_kwh"] = cars.spare_kwh + capped_kwh
    arrival = np.array([-30.0, -9.5, -2.0])
    earlier = PastSessions(
        np.arange(3), arrival, arrival + 4, np.zeros(3), np.full(3, 5.0), np.ones(3, bool)
    )
    return replace(episode, cars=replace(cars, **changes), earlier_sessions=earlier)


def log_of(rows, columns=("driver",)):
    """Rows of arrival and departure in hours from a Monday, energy, and the further columns."""
    log = pd.DataFrame(rows, columns=["arrival", "departure", "energy_kwh", *columns])
    for key in {"arrival", "departure", "stated_departure"} & set(log):
        log[key] = MONDAY + pd.to_timedelta((log[key] * 3600).round(), unit="s")
    return log


def scenario_from(log, **keys):
    """Day episodes of half-hour steps at 4 kW ports, in UTC. Power costs 0.1, and 0.3 by day."""
    tariff = [{"price_per_kwh": 0.3, "start": "08:00", "end": "18:00"}, {"price_per_kwh": 0.1}]
    usual = {
        "timezone": "UTC",
        "step_minutes": 30,
        "site": {"grid_limit_kw": 20, "port_kw": 4},
        "sessions": {"frame": log, "columns": {role: role for role in log}},
        "prices": {"tariff": tariff},
    }
    return load_scenario(usual | keys)
