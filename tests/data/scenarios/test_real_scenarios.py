"""From a real site's keys and a log's columns to its episodes, and the shipped real sites."""

import numpy as np
import pandas as pd
import pytest

from sunport import InputError
from sunport.data import load_scenario
from sunport.model.wiring import wiring_of
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

TIMES = pd.date_range("2024-02-20", "2024-03-06", freq="h", tz="UTC")
GROUPS = {"slow": {"ports": ["A", "B"], "port_kw": 4}, "fast": {"ports": 1, "port_kw": 40}}


def load(log, site=None, **keys):
    """`log` has rows of arrival hour, departure hour, energy and further columns."""
    frame = pd.DataFrame(log).rename(columns={0: "arrival", 1: "departure", 2: "energy_kwh"})
    for key in ("arrival", "departure"):
        frame[key] = pd.Timestamp("2024-03-04", tz="UTC") + pd.to_timedelta(frame[key], unit="h")
    roles = keys.pop("roles", [])
    frame = frame.rename(columns={3 + index: f"my {role}" for index, role in enumerate(roles)})
    return load_scenario(
        {
            "timezone": "UTC",
            "site": {"grid_limit_kw": 50} | (site or {"port_kw": 20}),
            "sessions": {"frame": frame, "columns": {role: f"my {role}" for role in roles}},
            "prices": {"tariff": [{"price_per_kwh": 0.2}]},
        }
        | keys
    )


def noted(scenario, words):
    return any(words in note for note in scenario.notes)


def test_a_car_takes_its_own_port_or_the_first_free_one_or_is_turned_away():
    log = [(1, 5, 3, "B"), (2, 3, 9, None), (2.1, 4, 7, None), (2.2, 4, 1, None), (3, 4, 2, "B")]
    scenario = load([*log, (3, 6, 4, None), (4, 5, 5, "Z")], {"groups": GROUPS}, roles=["port"])
    cars = scenario.episodes()[0].cars
    assert list(cars.limits.port) == [1, 0, 2, 0]
    assert (list(cars.limits.top_kw), list(cars.demand_kwh)) == ([4, 4, 40, 4], [3, 4, 7, 4])
    assert noted(scenario, "2 cars with 3.0 kWh are turned away, because there is no free port")
    assert noted(scenario, "1 car with 5.0 kWh is turned away, because the port is in no group")
    assert noted(scenario, "5.0 kWh of demand is capped")
    more = load(log[:4], {"groups": GROUPS, "ports": 4, "port_kw": 9}, roles=["port"])
    assert list(more.episodes()[0].cars.limits.top_kw) == [4, 4, 40, 9]
    with pytest.raises(InputError, match="No car's port is in a group"):
        load([(1, 2, 3, "Z")], {"groups": GROUPS}, roles=["port"])


def test_a_logs_column_overrides_the_default_for_its_car():
    log = [
        (1, 9, 10, 7, 40, 0.5, 5),
        (2, 9, 10, None, None, None, None),
        (3, 9, 30, 50, 40, 0.5, 0),
    ]
    cars = {"capacity_kwh": 60, "arrival_soc": 0.4, "max_kw": 11, "discharge_kw": 11}
    cars |= {"taper_soc": 0.8, "min_soc": 0.45, "top_soc": 0.9, "wear_per_kwh": 0.06}
    scenario = load(log, cars=cars, roles=["max_kw", "capacity_kwh", "arrival_soc", "discharge_kw"])
    cars = scenario.episodes()[0].cars
    expected = {
        "top_kw": [7, 11, 20],
        "discharge_kw": [5, 11, 0],
        "reserve_kwh": [2, 0, 2],
        "taper_kw_per_kwh": [7 / 8, 11 / 12, 50 / 8],
        "to_full_kwh": [20, 36, 20],
    }
    assert cars.limits.columns() == {key: pytest.approx(one) for key, one in expected.items()}
    assert (cars.demand_kwh, cars.spare_kwh) == (
        pytest.approx([10, 10, 16]),
        pytest.approx([6, 20, 0]),
    )
    assert noted(scenario, "14.0 kWh of demand does not fit")
    assert scenario.site.car_wear_per_kwh == 0.06


def test_demand_is_capped_at_what_the_taper_lets_through():
    cars = {"capacity_kwh": 50, "arrival_soc": 0.84, "taper_soc": 0.8}
    (episode,) = load([(1, 1.5, 8)], cars=cars).episodes()
    assert (episode.cars.demand_kwh[0], episode.capped_kwh) == pytest.approx((4 + 2, 2))


def test_a_load_and_carbon_are_read_and_forecast_like_the_other_series():
    series = {
        "load": {"frame": pd.DataFrame({"time": TIMES, "load_kw": 30.0 + TIMES.hour})},
        "carbon": {"frame": pd.DataFrame({"time": TIMES, "kg_per_kwh": 0.3})},
    }
    scenario = load([(1, 2, 3)], forecasts="past", **series)
    (episode,) = scenario.episodes()
    assert (episode.n_steps, episode.building_kw[9], episode.carbon_kg_per_kwh[0]) == (96, 32, 0.3)
    assert episode.building_forecast.typical[9] == pytest.approx(32)
    assert noted(scenario, "in 12 steps the building's load alone exceeds the grid limit")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carbon_price_per_kg": 0.1}, "Add 'carbon'"),
        ({"guard_counts": "known", "forecasts": "past"}, "no generation is known"),
        ({"cars": {"min_soc": 0.95, "top_soc": 0.9}}, "top_soc is below min_soc"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load([(1, 2, 3)], **keys)


@pytest.mark.parametrize("name", ["jpl", "caltech"])
def test_the_shipped_wiring_is_that_of_acn_sim(name, paper_data):
    """Each circuit's limits, for random currents, against the published coefficients."""
    folder = paper_data.parent / "networks"
    if not folder.is_dir():
        pytest.skip("the networks are not beside $SUNPORT_DATA")
    ports = pd.read_csv(folder / f"{name}_ports.csv", index_col="port_id")
    limits = pd.read_csv(folder / f"{name}_constraints.csv", index_col="constraint")
    scenario = load([(1, 2, 3)], read_yaml(SHIPPED / "scenarios" / f"{name}.yaml")["site"])
    wiring = wiring_of(scenario.site)
    ports = ports.loc[list(wiring.port_names)]
    assert len(ports) == len(limits.columns) - 1
    amps = np.random.default_rng(0).uniform(0, 32, len(ports))
    phasors = amps * np.exp(1j * np.radians(ports["phase_angle_deg"]))
    theirs = np.abs(limits[ports.index] @ phasors) / limits["limit_a"]
    theirs = theirs[(theirs > 0) & ~(limits.index.str.contains("Primary") & (name == "jpl"))]
    group_kw = np.bincount(wiring.port_groups, 0.208 * amps, len(wiring.top_kw))
    ours = np.abs(np.vstack(list(wiring.phasors.values())) @ group_kw)
    assert set(ours[ours > 1e-9].round(4)) == set(theirs.round(4))
    second_a = [float(allowed.split()[1]) for allowed in ports["allowed_amps"]]
    assert wiring.least_kw[wiring.port_groups] / 0.208 == pytest.approx(second_a)


def test_homes_has_mixed_cars_that_stay_from_noon_to_noon():
    scenario = load_scenario("homes")
    cars = [episode.cars for episode in scenario.episodes()]
    top_kw, discharge_kw = np.hstack([[one.limits.top_kw, one.limits.discharge_kw] for one in cars])
    assert set(top_kw) == {3.7, 7.4, 11}
    assert (discharge_kw > 0).mean() == pytest.approx(0.5, abs=0.03)
    assert not noted(scenario, "overlap") and not noted(scenario, "turned away")


def test_highways_cars_follow_the_measured_percentiles():
    cars = [episode.cars for episode in load_scenario("highway").episodes("train")]
    minutes = np.concatenate([5 * (one.departure_step - one.arrival_step) for one in cars])
    energy_kwh = np.concatenate([one.demand_kwh for one in cars])
    assert np.percentile(minutes, [10, 50, 90]) == pytest.approx([13, 30, 54], rel=0.05)
    # The taper caps a few kWh of the measured 11, 29 and 56.
    capped_kwh = [11, 29, 56] - np.percentile(energy_kwh, [10, 50, 90])
    assert np.all((capped_kwh > 0) & (capped_kwh < 5))


def test_zero_padded_ports_and_a_station_that_fills_cars_up():
    site = {"groups": {"row": {"ports": [8, 10], "port_kw": 7}}}
    scenario = load([(1, 2, 3, "08"), (1, 2, 3, "10")], site, roles=["port"], cars={"due_soc": 1})
    assert list(scenario.episodes()[0].cars.limits.port) == [0, 1]


def test_a_key_for_all_cars_replaces_the_generators():
    keys = read_yaml(SHIPPED / "scenarios/homes.yaml") | {"last_day": "2023-05-02"}
    scenario = load_scenario(keys | {"cars": {"discharge_kw": 0, "max_kw": 2}})
    assert not scenario.parts.discharge
    assert set(scenario.episodes()[0].cars.limits.top_kw) == {2}


def test_overlap_behind_a_circuit_is_noted():
    site = {
        "groups": {"a": {"ports": 2, "port_kw": 7}},
        "circuits": {"c": {"groups": ["a"], "limit_kw": 7}},
    }
    assert noted(load([(23, 27, 9), (25, 27, 9)], site), "ask up to 200% of a circuit")
