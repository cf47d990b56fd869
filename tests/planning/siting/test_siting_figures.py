"""Every figure of a siting study, worked out by hand.

The farm gives 200 kW in winter's 90 days and 600 kW in the other 275, from 6:00 to 18:00. It feeds
path A, whose 360 cars a day need 10 chargers of 50 kW. Path B's 72 cars and 48 trucks need two
chargers each, and its connection has room for half of them.
"""

import numpy as np
import pandas as pd
import pvlib
import pytest

from sunport.planning import plan_siting
from sunport.planning.siting import farm
from sunport.planning.siting.config import Farm

PLACE = {"area_m2": 4000, "efficiency": 0.2, "latitude": 48, "longitude": 0, "timezone": "UTC"}
ROOM = {"max_car_chargers": 20, "max_truck_chargers": 5}
PV_SITE = {"name": "sun", "paths": "A", "supply": "pv", "cost": 30_000, **ROOM}
GRID_SITE = {"name": "wire", "paths": "B", "limit_kw": 300, "cost": 1000, **ROOM}
TERMS = {"farm_cost": 850_000, "price_per_kwh": 0.2, "discount_rate": 0, "maintenance_share": 0}
CONFIG = {
    "paths": [
        {"name": "A", "cars_per_day": 7200, "trucks_per_day": 0},
        {"name": "B", "cars_per_day": 1440, "trucks_per_day": 960},
    ],
    "sites": [PV_SITE, GRID_SITE],
    "pv_farm": PLACE,
    "investment": TERMS | {"lifetimes_years": [2, 10]},
}
MADE_KWH = 12 * (90 * 200 + 275 * 600)
DELIVERED_KWH = 12 * (90 * 200 + 275 * 500)


near = pytest.approx


def plan(**changes):
    cloudiness = np.broadcast_to(np.array([0.75, 0.25, 0.25, 0.25])[:, None, None], (4, 8, 4))
    clouds = farm.Clouds(cloudiness, np.full((4, 8, 4), 0.25))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(farm.Clouds, "at_paris_orly", lambda: clouds)
        patch.setattr(
            farm, "_clear_sky_kw_per_m2", lambda at, _: pd.Series(at.hour.isin(range(6, 18)) * 1.0)
        )
        return plan_siting(CONFIG | changes)


@pytest.fixture(scope="module")
def study():
    studies = {"ev_shares": [0.1], "seasons": True, "power_factors": [0.5]}
    return plan(budget=200_000, min_coverage=0.8, studies=studies)


def totals(covered, cost, sites_open, car_chargers, truck_chargers):
    chargers = {"car_chargers": car_chargers, "truck_chargers": truck_chargers}
    return {"coverage": covered / 480, "cost": cost, "sites_open": sites_open, **chargers}


def test_the_plan(study):
    results = study.results
    singles = totals(420, 178_000, 2, 11, 1) | {"coverage_gap": 0, "cost_gap": 0}
    singles |= {"budget": 200_000, "ev_share": 0.05, "min_coverage": 0.8, "min_coverage_met": True}
    singles |= {"format_version": 1, "kind": "siting", "illustrative": False, "currency": "EUR"}
    assert {key: results[key] for key in singles} == near(singles)
    assert pd.DataFrame(results["paths"]).to_dict("list") == {
        "name": ["A", "B"],
        "car_charges_per_day": near([360, 72]),
        "truck_charges_per_day": near([0, 48]),
        "coverage": near([1, 0.5]),
        "binding_limits": [{}, near({"grid": 1})],
    }
    assert pd.DataFrame(results["sites"]).to_dict("list") == {
        "name": ["sun", "wire"],
        "paths": [["A"], ["B"]],
        "supply": ["pv", "grid"],
        "open": [True, True],
        "car_chargers": [10, 1],
        "truck_chargers": [0, 1],
        "power_kw": [500, 300],
        "cost": [150_000, 28_000],
    }

    output = results["pv_farm"]
    assert output["mean_service_kw"] == near(MADE_KWH / (12 * 365))
    assert output["energy_kwh_per_year"] == near(MADE_KWH)
    # In winter 4 of the 10 chargers run.
    assert output["expected_coverage"] == near((90 * 204 + 275 * 420) / 365 / 480)
    assert output["scenarios"][9] == near(
        {"season": "winter", "start_hour": 6, "class": "partly cloudy"}
        | {"cloudiness": 0.75, "probability": 0.25, "power_kw": 200}
    )


def test_the_further_studies(study):
    results = study.results
    demand = {"ev_share": 0.1, "car_charges_per_day": 864, "truck_charges_per_day": 96}
    assert results["ev_shares"] == [
        near(demand | totals(480, 379_000, 2, 24, 4) | {"extra_cost": 201_000})
    ]
    rows = [
        ("no PV", 0, 0, totals(60, 28_000, 1, 1, 1)),
        ("winter", 200, 0.4, totals(204, 106_000, 2, 5, 1)),
        *((name, 600, 1, totals(420, 178_000, 2, 11, 1)) for name in farm.SEASONS[1:]),
    ]
    for found, (season, pv_kw, path_a, built) in zip(results["seasons"], rows, strict=True):
        others = {"season": season, "pv_kw": pv_kw, "expected_coverage": built["coverage"]}
        assert found["path_coverage"] == near({"A": path_a, "B": 0.5})
        assert found | {"path_coverage": 0} == near(built | others | {"path_coverage": 0})
    # At half the power, the budget buys 14 chargers on A (252 cars). With half the supply too, the
    # farm feeds 10 on A (180), and B holds one of each kind (30).
    assert results["charger_power"] == [
        near({"factor": 0.5, "coverage": 252 / 480, "coverage_with_scaled_supply": 210 / 480})
    ]


def test_the_farm_is_appraised_on_what_its_chargers_deliver(study):
    own = study.results["investment"]
    assert (own["investment"], own["energy_kwh_per_year"]) == near((1e6, DELIVERED_KWH))
    # 1,866,000 kWh a year earn 373,200.
    assert pd.DataFrame(own["lifetimes"]).fillna(-1).to_dict("list") == {
        "lifetime_years": [2, 10],
        "lcoe_per_kwh": near([1 / 3.732, 1 / 18.66]),
        "roi": near([-0.2536, 2.732]),
        "payback_years": near([-1, 1e6 / 273_200]),
        "cash_payback_years": near([-1, 1e6 / 373_200]),
    }
    papers = own["paper_method"]
    assert (papers["investment"], papers["energy_kwh_per_year"]) == near((970_000, MADE_KWH))
    assert papers["lifetimes"][1]["roi"] == near(4_392_000 / 970_000 - 1)


def test_a_stated_charger_cost_enters_the_papers_method_only():
    study = plan(investment=TERMS | {"charger_cost": 50_000})
    own = study.results["investment"]
    # The farm costs 850,000, its site 30,000 and its 10 chargers 120,000.
    assert (own["investment"], own["paper_method"]["investment"]) == (1_000_000, 900_000)
    assert "PV-fed chargers cost 120,000" in str(study)


def test_a_farm_that_feeds_no_charger_earns_nothing(read_report):
    stated = TERMS | {"energy_kwh_per_year": 9e6, "charger_cost": 50_000, "lifetimes_years": [10]}
    study = plan(budget=28_000, investment=stated)
    own = study.results["investment"]
    assert (own["investment"], own["energy_kwh_per_year"]) == (850_000, 0)
    nothing = dict.fromkeys(["lcoe_per_kwh", "payback_years", "cash_payback_years"])
    assert own["lifetimes"] == [nothing | {"lifetime_years": 10, "roi": -1}]
    assert own["paper_method"]["lifetimes"][0]["roi"] == near(19)
    assert "(9,000,000) enters only the comparison in which every kWh is sold" in str(study)
    assert "makes 2,196,000 kWh" in str(study)
    assert "-100.0% never never" in read_report(study.results)[0]


@pytest.mark.parametrize(
    ("changes", "delivered_kwh"),
    [
        # 90 cars keep 2.5 of the 3 chargers busy.
        ({"ev_share": 0.0125}, 365 * 12 * 125),
        # Three hours of the six in service are dark, so 250 kW of chargers are built.
        ({"pv_farm": PLACE | {"service_hours": [15, 21]}}, 3 * (90 * 200 + 275 * 250)),
        # A car and a truck charger on the farm stand beside a pair on the grid, and 80% of them are
        # needed. The farm's pair goes first, and takes all that winter has.
        (
            {
                "sites": [PV_SITE | {"paths": "B"} | dict.fromkeys(ROOM, 1), GRID_SITE],
                "ev_share": 0.04,
            },
            12 * (90 * 200 + 275 * 300),
        ),
    ],
)
def test_delivery_is_held_by_demand_and_service_hours(changes, delivered_kwh):
    assert plan(**changes).results["investment"]["energy_kwh_per_year"] == near(delivered_kwh)


def test_the_summary(study):
    assert str(study).splitlines()[:5] == [
        "Coverage 87.5% for 178,000 EUR: 11 car and 1 truck chargers at 2 of 2 sites.",
        "That is at the PV farm's mean power, and without the farm's cost. "
        "As sun and clouds vary, coverage averages 76.4%.",
        "Warning: that average is below min_coverage, 80.0%.",
        "  B: 50.0%, held back by grid connections (100.0% if lifted)",
        "Chargers deliver 1,866 of the farm's 2,196 MWh a year. Undiscounted return on "
        "1,000,000 EUR: -25% over 2 years, 273% over 10 years.",
    ]


def test_the_report(study, read_report):
    text, charts = read_report(study.results | {"coverage_gap": 0.001, "cost_gap": 0.02})
    for words in [
        "minimum coverage of 80.0% is met at the PV farm's mean power, but not on average",
        "11 car and 1 truck chargers at 2 of 2 sites",
        "87.5% of the demand for 178,000 EUR , of a budget of 200,000",
        "service hours, 501 kW",
        "average 76.4%",
        "within 0.10% of the best coverage, and 2.00% of its least cost",
        "A 100.0% 360 0 B 50.0% 72 48 grid connections (100.0% if lifted)",
        "10.0% 864 96 24 4 100.0% 379,000 201,000",
        "makes 2,196 MWh",
        "kW 0 200 600 600 600 Cost, EUR 28,000 106,000 178,000 178,000 178,000",
        "mean power 12.5% 42.5% 87.5% 87.5% 87.5% Coverage as sun and clouds vary 12.5% 42.5%",
        "A, at the mean power 0.0% 40.0% 100.0%",
        "deliver 1,866 of the farm's 2,196 MWh a year , at 0.200 EUR",
        "costs 1,000,000 EUR",
        "2 0.268 -25.4% never never 10 0.054 273.2% 2.68 3.66",
        "With 2,196 MWh a year and 970,000 EUR",
        "10 0.044 352.8% 2.21 2.83",
        "sun A pv 10 0 500 150,000 wire B grid 1 1 300 28,000",
    ]:
        assert words in text
    paths, sites, output, seasons, power = charts
    heights = [
        [bar.get_height() for bar in axes.patches] for axes in (paths, sites, seasons, power)
    ]
    assert heights == [
        near([50, 100]),
        [10, 1, 0, 1],
        near([12.5, 42.5, 87.5, 87.5, 87.5] * 2),
        near([87.5, 52.5, 87.5, 43.75]),
    ]
    assert list(output.patches[0].get_data().values) == near([0, 0, 200, 200, 200, 200, 0, 0])


@pytest.mark.parametrize(("latitude", "azimuth"), [(48, 180), (-35, 0)])
def test_the_clear_sky_against_the_geometry_of_a_tilted_panel(latitude, azimuth):
    at = pd.date_range("2023-03-01 08:00", periods=4, freq="2h", tz="UTC")
    place = pvlib.location.Location(latitude, 10)
    sky, sun = place.get_clearsky(at), np.radians(place.get_solarposition(at))
    zenith, tilt = sun["apparent_zenith"], np.radians(30)
    sideways = np.sin(zenith) * np.cos(sun["azimuth"] - np.radians(azimuth))
    beam = sky["dni"] * (np.cos(zenith) * np.cos(tilt) + sideways * np.sin(tilt))
    diffuse = (sky["dhi"] * (1 + np.cos(tilt)) + 0.25 * sky["ghi"] * (1 - np.cos(tilt))) / 2
    found = farm._clear_sky_kw_per_m2(at, Farm(**PLACE | {"latitude": latitude, "longitude": 10}))
    assert found.tolist() == near(((beam + diffuse) / 1000).tolist())


@pytest.mark.parametrize(
    ("values", "cloudiness", "shares"),
    [
        # Too few values for k-means: quarters of the sky, with an empty one at its middle.
        ([0.1, 0.6, 1, 1], [0.1, 0.375, 0.6, 1], [0.25, 0, 0.25, 0.5]),
        ([0, 0.2, 0.6, 0.9], [0, 0.2, 0.6, 0.9], [0.25] * 4),
    ],
)
def test_cloud_classes_of_few_readings(values, cloudiness, shares):
    assert np.array(farm._four_classes(np.array(values))) == near(np.array([cloudiness, shares]))
