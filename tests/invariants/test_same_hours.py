"""Each hour counts once, whatever the site's equipment and however long its cars stay."""

import pandas as pd
import pytest
from pytest import approx

from sunport.data import load_scenario
from sunport.leaderboard import evaluate, sweep

BATTERY_OF_1_WH = {"site.battery": {"capacity_kwh": 0.001, "power_kw": 0.001}}
HOURS = pd.date_range("2023-05-01", "2023-05-06", freq="h", tz="UTC")


def constant(**columns):
    return {"frame": pd.DataFrame({"time": HOURS, **columns})}


def two_days(**keys):
    """4 kW of sun at all hours, and 0.25 a kWh. One car leaves at noon, and one at 06:00 next day.

    Each is owed 4 kW for its whole stay, so it has no choice but to take all of the sun.
    """
    log = {
        "arrival": ["2023-05-01 09:00", "2023-05-02 22:00"],
        "departure": ["2023-05-01 12:00", "2023-05-03 06:00"],
        "energy_kwh": [12, 32],
    }
    return {
        "kind": "station",
        "timezone": "UTC",
        "step_minutes": 30,
        "horizon_hours": 32,
        "site": {"grid_limit_kw": 50, "port_kw": 4, "pv_kwp": 10},
        "sessions": {"frame": pd.DataFrame(log)},
        "prices": constant(price_per_kwh=0.25),
        "solar": constant(kw_per_kwp=0.4),
    } | keys


def rows(scenario, overrides):
    board = evaluate(scenario, ["llf"], overrides=overrides, split="all", workers=1)
    assert not board.failures
    return board.rows


@pytest.mark.parametrize("design", [{}, BATTERY_OF_1_WH, {"horizon_hours": None}])
def test_export_is_paid_for_24_hours_a_day(design):
    selling = {"site.export_limit_kw": 50, "export_price_per_kwh": 0.1}
    # 48 hours give 192 kWh, of which the cars take 44.
    for row in rows(two_days(), selling | design):
        assert (row.objective, row.cost) == approx((-14.8, -14.8), abs=0.01)
        assert (row.export_kwh, row.import_kwh) == approx((148, 0), abs=0.01)


@pytest.mark.parametrize("design", [{}, BATTERY_OF_1_WH])
def test_generation_is_curtailed_for_24_hours_a_day(design):
    for row in rows(two_days(), design):
        assert (row.curtailed_kwh, row.renewable_use_pct) == approx((148, 4400 / 192), abs=0.02)


@pytest.mark.parametrize("design", [{}, BATTERY_OF_1_WH])
def test_the_exchange_and_the_ramps_are_those_of_24_hours_a_day(design):
    ramps = {"objective": "exchange", "site.grid_ramp_kw": 1, "ramp_penalty_per_kw": 0.5}
    # The first car comes and goes, and the second comes: three steps of 4 kW, 3 over the free ramp.
    for row in rows(two_days(unmet_penalty_per_kwh=100), ramps | design):
        assert row.objective == approx(148 + 3 * 3 * 0.5, abs=0.02)


def test_a_flat_building_imports_for_24_hours_a_day():
    for row in rows(two_days(load=constant(load_kw=20.0)), {"site.pv_kwp": 0}):
        assert (row.import_kwh, row.cost) == approx((2 * 24 * 20 + 44, 44 * 0.25))


def test_a_sweep_gives_the_buildings_own_bill_where_that_differs():
    def warnings(values):
        scenario = two_days(load=constant(load_kw=20.0))
        return " ".join(sweep(scenario, values, ["llf"], split="all", workers=1).warnings)

    # 20 kW for 48 hours at 0.25, and 16 kW once the sun gives 4.
    by_pv = warnings({"site.pv_kwp": [0, 10]})
    assert "At site.pv_kwp=0: 240.00 EUR. At site.pv_kwp=10: 192.00 EUR." in by_pv
    assert "To compare them" not in warnings({"site.grid_limit_kw": [40, 50]})


def test_a_battery_that_works_on_in_the_next_days_hours_is_warned_of():
    (note,) = (one for one in load_scenario(two_days(), BATTERY_OF_1_WH).notes if "battery" in one)
    assert "works for 54 h where the episodes cover 48 h" in note
    cut = load_scenario(two_days(horizon_hours=24), BATTERY_OF_1_WH)
    assert not any("battery" in note for note in cut.notes)
