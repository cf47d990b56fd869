"""Every figure of a sizing study, worked out by hand at 15-minute steps.

Five days, each standing for 73. On four, a fast car takes 50 kWh from 10:00 to 10:30, which fills
the 100 kW connection, and a semi-fast one 10 kWh from 12:00 to 13:00. On the best day they want 70
and 20. A kWp makes 1 kWh a day, from 12:00 to 14:00, and costs 20 a year. A battery kWh costs 5 a
year and gives the fast car 0.25 kWh. Import costs 0.10 and export earns 0.09.
"""

import numpy as np
import pandas as pd
import pytest

from sunport.planning import plan_sizing
from sunport.planning.sizing import economics

NAMES = ["nothing", "economic", "best_case", "full_year"]
# The usual day needs no battery, so the economic design is all the PV allowed: of its 40 kWh a day
# the semi-fast car takes 10 or 20. The best case buys 90 kWh / 12 of battery, which serves 1.875
# kWh more on 73 days. On every day 80 kWh pay, and refill from PV that would have been exported.
MORE_KWH = 73 * 1.875
DESIGNS = {
    "pv_kwp": [0, 40, 0, 40],
    "battery_kwh": [0, 0, 7.5, 80],
    "investment": [0, 8000, 375, 12_000],
    "capital_cost_per_year": [0, 800, 37.5, 1200],
    "income_per_year": [10_220, 10_220, 10_220 + 0.5 * MORE_KWH, 10_950],
    "grid_cost_per_year": [2263, 292 * 2.3 + 73 * 3.2, 2263 + 0.1 * MORE_KWH, 292 * 2.3 + 73 * 5],
    "wear_cost_per_year": [0, 0, 0.02 * MORE_KWH, 73 * 0.4],
    "cost_per_year": [-7957, -8514.8, -7971.5125, -8684.2],
    "gain_per_year": [0, 557.8, 14.5125, 727.2],
    "demand_kwh_per_year": [24_090] * 4,
    "served_kwh_per_year": [22_630, 22_630, 22_630 + MORE_KWH, 24_090],
    "import_kwh_per_year": [22_630, 18_250, 22_630 + MORE_KWH, 18_250],
    "best_day_income": [30, 30, 30.9375, 40],
    "best_day_cover_printed": [0, 40 / 90, 1, 1],
    "best_day_cover_dispatched": [0, 20 / 90, 0.7 * 7.5 / 90, 40 / 90],
}


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def profile(fast_kw, semi_fast_kw):
    return near([0] * 40 + [fast_kw] * 2 + [0] * 6 + [semi_fast_kw] * 4 + [0] * 44)


@pytest.fixture(scope="module")
def config():
    days = pd.date_range("2024-06-01", periods=5)
    hours = np.array([[10, 10.5], [12, 13]])
    stays = [day + pd.to_timedelta(stay, "h") for day in days for stay in hours]
    log = pd.DataFrame(map(list, stays), columns=["arrival", "departure"])
    time = pd.date_range(days[0], periods=5 * 96, freq="15min")
    # A negative price and a zero, at a midnight when no car or battery can gain by them.
    prices = pd.DataFrame({"time": time, "price_per_kwh": np.where(time == days[4], -0.28, 0.1)})
    prices.loc[4 * 96 + 1, "price_per_kwh"] = 0
    sun = pd.DataFrame({"time": time, "kw_per_kwp": 0.5 * time.hour.isin([12, 13])})
    return {
        "timezone": "Europe/Madrid",
        "sessions": {"frame": log.assign(energy_kwh=[50, 10] * 4 + [70, 20])},
        "prices": {"frame": prices},
        "solar": {"frame": sun},
        "representative_days": 1,
        "budget": 20_000,
        "sweep_budgets": [400],
        "grid": {"limit_kw": 100},
        "pv": {"cost_per_kwp": 200, "max_kwp": 40},
        "battery": {"cost_per_kwh": 50, "efficiency": 1, "wear_per_kwh": 0.01},
        "charging": {"fast_price_per_kwh": 0.5},
        "finance": {"interest_rate": 0, "lifetime_years": 10},
    }


@pytest.fixture(scope="module")
def study(config):
    return plan_sizing(config)


def test_every_design_is_priced_on_every_day(study):
    results = study.results
    assert results["designs"] == {
        name: near({key: values[column] for key, values in DESIGNS.items()})
        for column, name in enumerate(NAMES)
    }
    assert results["clustering"] == near(
        {
            "estimated_cost_per_year": 800 + 365 * (2.3 - 27.5),
            "estimated_gain_per_year": 365 * 3.7 - 800,
            "actual_cost_per_year": -8514.8,
            "optimal_cost_per_year": -8684.2,
            "lower_bound_per_year": -8684.2,
            "loss_per_year": 169.4,
        }
    )
    assert results["chosen"] == near(
        {"design": "full_year", "pv_kwp": 40, "battery_kwh": 80, "scenario": "scenario.yaml"}
    )
    singles = {"format_version": 1, "kind": "sizing", "generated": False, "currency": "USD"}
    singles |= {"budget": 20_000, "cost_gap": 0, "designs_priced_on": "every_day"}
    # 543.29 a year more, at 0.9375 a best day, would take 580 days a year.
    singles |= {"break_even_days": None, "break_even_days_net": None}
    assert {key: results[key] for key in singles} == near(singles)


def test_the_sweep_is_on_the_representative_day(study):
    small, large = study.results["sweep"]
    assert (small["budget"], large["budget"]) == (400, 20_000)
    # 2 kWp cost 40 a year and make 0.10 + 0.09 a day. The battery costs 37.5, and idles.
    assert [small[name]["gain_per_year"] for name in NAMES[1:3]] == near([29.35, -37.5])
    assert small["break_even_days"] == near(66.85 / 0.9375)
    # Each of the 1.875 kWh earns 0.50, and costs 0.10 to buy and 0.02 in wear.
    assert small["break_even_days_net"] == near(66.85 / (1.875 * 0.38))
    assert (large["break_even_days"], large["break_even_days_net"]) == (None, None)


def test_the_inputs(study):
    assert study.results["record"] == near(
        {
            "days": 5,
            "first_day": "2024-06-01",
            "last_day": "2024-06-05",
            "fast_kwh_per_year": 73 * 270,
            "semi_fast_kwh_per_year": 73 * 60,
            "pv_kwh_per_kwp_per_year": 365,
            "mean_price_per_kwh": 0.099,
            "negative_price_share": 1 / 480,
        }
    )
    assert study.results["best_day"] == {
        "date": "2024-06-05",
        "energy_kwh": near(90),
        "possible_income": near(40),
        "demand_kw": profile(140, 20),
    }
    (usual,) = study.results["representative_days"]
    assert usual["date"] in [f"2024-06-0{day}" for day in range(1, 5)]
    assert usual == {
        "date": usual["date"],
        "days_per_year": near(365),
        "demand_kw": profile(100, 10),
        "pv_kw_per_kwp": near([0] * 48 + [0.5] * 8 + [0] * 40),
        "price_per_kwh": near([0.1] * 96),
    }
    assert study.results["import_kw"] == {
        "date": usual["date"],
        "nothing": profile(100, 10),
        "economic": profile(100, 0),
        "best_case": profile(100, 10),
    }


def test_the_summary(study):
    assert str(study).splitlines()[:6] == [
        "Each design is priced on all 5 days.",
        "Nothing built: 0.0 kWp, 0.0 kWh, profit 7,957 USD a year",
        "Economic: 40.0 kWp, 0.0 kWh, profit 8,515 USD a year, gain 558",
        "Best-case aware: 0.0 kWp, 7.5 kWh, profit 7,972 USD a year, gain 15",
        "Economic, sized on every day: 40.0 kWp, 80.0 kWh, profit 8,684 USD a year, gain 727 "
        "(chosen, in scenario.yaml)",
        "The economic design was sized on 1 representative days, which put its gain at "
        f"{study.results['clustering']['estimated_gain_per_year']:.0f}. "  # 550.5 rounds either way
        "Sizing on every day earns 169 USD a year more.",
    ]
    assert study.results["notes"][0] == "Yearly figures are scaled to 365 days from 5."


def test_the_report(study, read_report):
    text, charts = read_report(study.results)
    for words in [
        "budget of 20,000 USD, build 40.0 kWp of PV and 80.0 kWh of battery for 12,000 USD",
        "earns 727 USD a year more",
        "priced on all 5 days",
        "PV, kWp 0.0 40.0 0.0 40.0 Battery, kWh 0.0 0.0 7.5 80.0",
        "Investment, USD 0 8,000 375 12,000",
        "income a year 10,220 10,220 10,288 10,950 less repayment and interest 0 800 3",
        "exports 2,263 905 2,277 1,037 less battery wear 0 0 3 29",
        "Profit a year 7,957 8,515 7,972 8,684 Gain over building nothing 0 558 15 727",
        "24,090 Served a year, kWh 22,630 22,630 22,767 24,090",
        "Import a year, kWh 22,630 18,250 22,767 18,250 Best day: income 30 30 31 40",
        "on paper 0.0% 44.4% 100.0% 100.0%",
        "really run 0.0% 22.2% 5.8% 44.4%",
        "2024-06-05: 90 kWh, worth 40 USD. No number of such days",
        "as they put it 8,398 The same sizes: profit on every day 8,515",
        "every day 8,684 Proven: no sizes make more than 8,684",
        "Lost by sizing on representative days 169",
        "19,710 kWh of fast and 4,380 kWh of semi-fast demand (up to 22 kW a car), and 365 kWh",
        "0.099 USD per kWh, and 0.2% of prices",
    ]:
        assert words in text
    drawn = [[list(line.get_ydata()) for line in axes.lines[:2]] for axes in charts[:7]]
    assert np.array(drawn) == pytest.approx(
        np.array(
            [
                [[2, 40], [0, 0]],
                [[0, 0], [7.5, 7.5]],
                [[29.35, 550.5], [-37.5, -37.5]],
                [[365 * 27.5] * 2] * 2,
                [[30, 30], [30.9375] * 2],
                [[100, 100], [100 * 5.25 / 90] * 2],
                [[66.85 / 0.7125, np.nan], [66.85 / 0.9375, np.nan]],
            ]
        ),
        abs=1e-3,
        nan_ok=True,
    )
    assert list(charts[0].lines[0].get_xdata()) == [0.4, 20]
    imports = [list(stairs.get_data().values) for stairs in charts[7].patches]
    assert imports == [profile(100, 10), profile(100, 0), profile(100, 10)]


@pytest.mark.parametrize(
    ("full_year", "priced_on", "nothing", "gain", "net_per_day"),
    [
        # A best day replaces an average one, which is itself a best day one time in five.
        (True, "every_day", -7957, 14.5125, 0.8 * 0.7125),
        (False, "representative_days", -365 * 21.5, -37.5, 0.7125),
    ],
)
def test_break_even_has_the_designs_terms(config, full_year, priced_on, nothing, gain, net_per_day):
    changes = {"budget": 400, "full_year": full_year, "design": "best_case"}
    results = plan_sizing(config | changes).results
    assert (results["designs_priced_on"], results["chosen"]["design"]) == (priced_on, "best_case")
    assert results["designs"]["nothing"]["cost_per_year"] == near(nothing)
    assert results["designs"]["best_case"]["gain_per_year"] == near(gain)
    assert results["break_even_days"] == near((29.35 - gain) / 0.9375)
    assert results["break_even_days_net"] == near((29.35 - gain) / net_per_day)
    assert (results["clustering"] is not None) == full_year


def test_a_loose_bound_and_too_many_days_are_noted(config, monkeypatch):
    def loose(*arguments, cheapest=economics.cheapest):
        outcome, bound = cheapest(*arguments)
        return outcome, bound - 78.475

    monkeypatch.setattr(economics, "cheapest", loose)
    usual = {"budget": 0, "sweep_budgets": [], "last_day": "2024-06-02", "representative_days": 2}
    results = plan_sizing(config | usual).results
    # With nothing built, the usual days make 7,847.5 a year.
    assert results["cost_gap"] == near(0.01)
    assert "within 1.00% only" in results["notes"][0]
    assert "cut to the 1 distinct days" in results["notes"][1]
