"""Limits hold as the mean of a step. What flows within one, by hand, at 15-minute steps."""

import runpy

import pandas as pd
import pytest
from helpers.paths import ROOT

from sunport.data import load_scenario
from sunport.oracles import optimum

BENCHMARK = ROOT / "benchmarks" / "instant_currents.py"
highest_loads = runpy.run_path(str(BENCHMARK))["highest_loads"]


def amps_and_unmet_kwh(cars, whole_steps, **currents):
    """Ports of 16 A (4 kW) share 20 A. The amps are the highest mean, steady and settable ones."""
    log = pd.DataFrame(cars, columns=["arrival", "departure", "energy_kwh"])
    log[["arrival", "departure"]] = "2024-01-01T" + log[["arrival", "departure"]] + "Z"
    site = {
        "grid_limit_kw": 100,
        "port_kw": 4,
        "groups": {"row": {"ports": 2, "phases": "L1", "volts": 250} | currents},
        "circuits": {"panel": {"groups": ["row"], "limit_a": 20}},
    }
    scenario = load_scenario(
        {
            "timezone": "UTC",
            "step_minutes": 15,
            "whole_steps": whole_steps,
            "site": site,
            "sessions": {"frame": log},
            "prices": {"tariff": [{"price_per_kwh": 0.1}]},
        }
    )
    (episode,) = scenario.episodes()
    plan = optimum(scenario.site, episode)
    shares = highest_loads(scenario.site, episode, plan.schedule)["panel"]
    return [20 * share for share in shares], plan.ledger.unmet_kwh


# Each asks for 4 kW in the last half of one step, and for 2.5 kW in all of the next.
LATE_PAIR = [("08:07:30", "08:30:00", 0.5 + 0.625)] * 2


def test_cars_that_arrive_within_a_step_keep_a_limit_only_as_its_mean():
    amps, unmet_kwh = amps_and_unmet_kwh(LATE_PAIR, whole_steps=False)
    # 2 x 16 A for half a step is a mean of 16 A. The next step has 20 A throughout.
    assert amps == pytest.approx([20, 32, 32])
    assert unmet_kwh == pytest.approx(0, abs=1e-6)


def test_whole_steps_keep_a_limit_at_every_instant():
    amps, unmet_kwh = amps_and_unmet_kwh(LATE_PAIR, whole_steps=True)
    assert amps == pytest.approx([20, 20, 20])
    # One step is left, in which each car could take 1 kWh and the circuit gives 1.25 in all.
    assert unmet_kwh == pytest.approx(2 - 1.25)


def test_cars_that_follow_each_other_within_a_step_do_not_add_up():
    cars = [("08:00:00", "08:05:00", 1 / 3), ("08:05:00", "08:15:00", 2 / 3)]
    assert amps_and_unmet_kwh(cars, whole_steps=False)[0] == pytest.approx([16, 16, 16])


def test_a_car_that_finishes_under_the_least_current_exceeds_a_limit_even_with_whole_steps():
    cars = [("08:00:00", "08:15:00", 1.0), ("08:00:00", "08:15:00", 0.25)]
    amps, _ = amps_and_unmet_kwh(cars, whole_steps=True, min_a=6)
    # The second car's mean is 4 A, which it draws as 6 A for ten minutes, beside the first's 16.
    assert amps == pytest.approx([20, 20, 22])
