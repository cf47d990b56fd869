"""The ledger's prices and audit, and the episode's bookkeeping, by hand."""

import numpy as np
import pytest
from helpers.sites import car_limits, episode_of, hourly_site, random_case
from scipy.sparse import csr_array

from sunport import InputError
from sunport.model import Battery, Schedule, Site, settle
from sunport.model.forecast import Forecast

BATTERY = Battery(capacity_kwh=20, power_kw=8, efficiency=0.8, ramp_kw=5, final_soc=0.6)


def schedule(car_kw, battery_kw=(0, 0)):
    return Schedule(csr_array(np.array(car_kw, float).reshape(-1, 2)), np.array(battery_kw, float))


def test_a_schedule_is_priced_term_by_term():
    site = hourly_site(
        charge_efficiency=0.5,
        export_limit_kw=3,
        export_price_share=0.5,
        grid_ramp_kw=10,
        ramp_penalty_per_kw=0.1,
        battery=BATTERY,
    )
    ledger = settle(site, episode_of([(0, 2, 9)], [2, 4], [0, 12]), schedule([6, 4], [2, -2]))
    assert ledger.stored_kwh == pytest.approx([11.6, 9.1])
    assert (ledger.import_kw, ledger.export_kw, ledger.curtailed_kw) == tuple(
        pytest.approx(flow) for flow in ([8, 0], [0, 3], [0, 7])
    )
    assert (ledger.cost, ledger.exchange_kwh, ledger.ramp_excess_kw) == pytest.approx((10, 18, 8))
    assert ledger.objective == pytest.approx(10 + 5 * 4 + 5 * 2.9 + 0.8)


def test_export_never_earns_more_than_import_costs():
    site = hourly_site(export_price_per_kwh=0.05)
    assert site.export_price(np.array([0.2, 0.03, -0.1])) == pytest.approx([0.05, 0.03, -0.1])


@pytest.mark.parametrize(
    ("car_kw", "battery_kw", "limit"),
    [
        ([0, 8], [0, 4], "grid limit"),
        ([6, 0], [0, 0], "port's power"),
        ([-1, 0], [1, 0], "discharging cars"),
        ([5, 8], [0, 0], "top charge"),
        ([0, 0], [-1, 0], "export limit"),
        ([0, 0], [5, 9], "battery's power"),
        ([0, 0], [6, 5], "battery's ramp"),
        ([5, 7], [-5, -5], "charge bounds"),
        # 19.6 kWh fit, but the 2 kW of the step after the last do not.
        ([0, 0], [5, 7], "charge bounds"),
        ([np.nan, 0], [0, 0], "breaks"),
    ],
)
def test_the_audit_names_the_broken_limit(car_kw, battery_kw, limit):
    with pytest.raises(InputError, match=limit):
        settle(
            hourly_site(battery=BATTERY),
            episode_of([(0.5, 2, 12)], [1, 1]),
            schedule(car_kw, battery_kw),
        )


def quarter(episode, car_kw, battery_kw=None, **changes):
    """Settle at 15-minute steps, with a power for each step of each stay."""
    site = Site(**{"grid_limit_kw": 100, "port_kw": 40, "unmet_penalty_per_kwh": 5} | changes)
    battery_kw = np.array(battery_kw or [0] * episode.n_steps, float)
    return settle(site, episode, Schedule.from_stays(episode, np.array(car_kw, float), battery_kw))


def test_the_buildings_own_bill_is_taken_off_term_by_term():
    series = {"building_kw": np.array([8, 20.0]), "carbon_kg_per_kwh": np.array([0.4, 0.2])}
    episode = episode_of([(0, 2, 7)], [0.2, 0.4], [20, 0], **series)
    terms = {"demand_charge_per_kw": 0.5, "carbon_price_per_kg": 0.5, "export_price_per_kwh": 0.1}
    terms |= {"export_limit_kw": 50, "grid_ramp_kw": 10, "ramp_penalty_per_kw": 0.1}
    # The flow is 4 and 32 kW, and alone -12 and 20. With carbon, a kWh costs 0.4 and 0.5.
    ledger = quarter(episode, [16, 12], **terms)
    assert ledger.step_cost == pytest.approx([0.4 + 0.3, 4 - 2.5])
    assert (ledger.cost, ledger.demand_charge, ledger.carbon_kg) == pytest.approx((2.2, 6, 1))
    assert (ledger.exchange_kwh, ledger.ramp_excess_kw) == pytest.approx((9 - 8, 18 - 22))
    assert ledger.objective == pytest.approx(2.2 + 6 - 0.4)
    by_exchange = quarter(episode, [16, 12], objective="exchange", **terms)
    assert by_exchange.objective == pytest.approx(1 + 6 - 0.4)


def test_a_building_beyond_the_limit_leaves_cars_nothing_and_takes_their_discharge():
    limits = car_limits([40], discharge_kw=[40], reserve_kwh=[20])
    episode = episode_of(
        [(0, 2, 9)], [1, 1], [4, 4], limits=limits, building_kw=np.array([30, 8.0])
    )
    keys = {"grid_limit_kw": 20, "export_limit_kw": 3}
    assert quarter(episode, [0, 16], **keys).import_kw == pytest.approx([26, 20])
    assert quarter(episode, [0, -11], **keys).export_kw == pytest.approx([0, 3])
    for car_kw, limit in (([0.1, 0], "grid"), ([0, 16.1], "grid"), ([0, -11.1], "export")):
        with pytest.raises(InputError, match=f"the {limit} limit by 0.1"):
            quarter(episode, car_kw, **keys)


@pytest.mark.parametrize(
    ("price", "changes", "import_kw", "export_kw"),
    [
        (0.2, {}, 0, 6),
        (0, {}, 0, 6),
        (0.2, {"export_price_per_kwh": -0.1}, 0, 0),
        (-0.2, {}, 12, 0),
        (-0.2, {"grid_limit_kw": 9}, 9, 0),
        (-0.2, {"objective": "exchange"}, 0, 6),
    ],
)
def test_generation_is_spilt_where_that_pays(price, changes, import_kw, export_kw):
    episode = episode_of([(0, 1, 2)], [price], [20], building_kw=np.array([4.0]))
    ledger = quarter(episode, [8], export_limit_kw=6, **changes)
    assert [*ledger.import_kw, *ledger.export_kw] == pytest.approx([import_kw, export_kw])
    assert ledger.curtailed_kw == pytest.approx([8 + import_kw - export_kw])


@pytest.mark.parametrize(("charge", "peak_kw"), [(0.2, 12), (0.25, 8), (0.7, 8), (0.8, 0.5)])
def test_the_peak_rises_while_negative_prices_earn_the_demand_charge(charge, peak_kw):
    # A kW of peak earns 0.75 up to 8 kW, and 0.25 from there. The last step needs 0.5 kW.
    episode = episode_of([(0, 3, 9)], [-2, -1, 1], [20, 20, 0])
    ledger = quarter(episode, [8, 12, 0.5], demand_charge_per_kw=charge)
    assert ledger.import_kw == pytest.approx([min(8, peak_kw), peak_kw, 0.5])
    assert ledger.demand_charge == pytest.approx(charge * peak_kw)


def test_discharge_loses_both_ways_wears_and_keeps_to_its_limits():
    limits = car_limits([40], discharge_kw=[12], reserve_kwh=[4])
    episode = episode_of([(0.5, 3, 2)], np.zeros(3), limits=limits)
    battery = Battery(capacity_kwh=20, power_kw=8, efficiency=1, wear_per_kwh=0.3)
    keys = {"charge_efficiency": 0.8, "export_limit_kw": 50, "car_wear_per_kwh": 0.1}
    # It gives 3.2 kWh, which takes its 4 in reserve, and then gains 5.
    ledger = quarter(episode, [-6, -6.8, 25], [-2, 2, 0], battery=battery, **keys)
    assert (ledger.discharged_kwh, ledger.unmet_kwh) == pytest.approx((3.2, 1))
    assert (ledger.wear, ledger.objective) == pytest.approx((0.32 + 0.15, 0.47 + 5))
    for car_kw, limit in (
        ([-6.1, 0, 0], "discharge power by 0.1"),
        ([-6, -7.2, 0], "lowest charge by 0.1"),
        ([-6, -6.8, 30.5], "top charge by 0.1"),
    ):
        with pytest.raises(InputError, match=limit):
            quarter(episode, car_kw, **keys)


def test_each_cars_taper_follows_its_own_charge_and_its_share_of_the_step():
    limits = car_limits([20, 20], taper_kw_per_kwh=[2, 2], to_full_kwh=[8, 6])
    episode = episode_of([(0, 2, 7), (0, 1.5, 5)], [1, 1], limits=limits)
    assert quarter(episode, [16, 8, 12, 3]).unmet_kwh == pytest.approx(1 + 1.25)
    with pytest.raises(InputError, match=r"taper by 0\.1"):
        quarter(episode, [16, 8, 12, 3.1])


@pytest.mark.parametrize(
    ("allowed_kw", "refused_kw"),
    [
        ([0.75, 2], [1, 1.25]),  # whole amps, of which the first step has half
        ([-1, -2.5], [-1, -2.4]),
        ([0, 3.3], [0, 3.2]),  # the car's own top power
        ([0, -2.7], [0, -2.6]),  # and its discharge power
        ([1.5, 2.1], [1.5, 2.2]),  # its due
        ([1.5, 3.1], [1.5, 2.9]),  # its top charge
        ([-1.25, -2.59], [-1.25, -2.55]),  # its lowest charge
    ],
)
def test_a_port_is_at_whole_amps_unless_the_car_stops_it(allowed_kw, refused_kw):
    """Ports give 1.5 kW plus steps of 0.5. A kW gains 0.2 kWh in a step, or loses 0.3125."""
    group = {"ports": 1, "phases": "L1", "volts": 250, "min_a": 6, "step_a": 2}
    keys = {"groups": {"a": group}, "charge_efficiency": 0.8, "export_limit_kw": 9}
    limits = car_limits([3.3], port=[0], discharge_kw=[2.7], reserve_kwh=[1.2])
    episode = episode_of([(0.5, 2, 0.72, 0.2)], [1, 1], limits=limits)
    assert list(quarter(episode, allowed_kw, **keys).load_kw) == allowed_kw
    with pytest.raises(InputError, match="whole amps"):
        quarter(episode, refused_kw, **keys)


def test_a_solvers_rounding_passes_on_either_side_of_a_whole_amp():
    groups = {"a": {"ports": 1, "phases": "L1", "volts": 250, "step_a": 2}}
    episode = episode_of([(0, 2, 9)], [1, 1], limits=car_limits([9], port=[0]))
    ledger = quarter(episode, [2 - 1e-5, 2 + 1e-5], groups=groups)
    assert (ledger.cost, ledger.carbon_kg, ledger.ramp_excess_kw) == pytest.approx((1, 0, 0))


@pytest.mark.parametrize(("price", "charge"), [(-0.4, 0.2), (-2, 1)])
def test_a_negative_price_that_earns_less_than_the_charge_brings_no_import(price, charge):
    episode = episode_of([(0, 1, 2)], [price], [20])
    assert quarter(episode, [8], demand_charge_per_kw=charge).objective == 0


def test_a_battery_alone_at_quarter_hours():
    episode, powers_kw = episode_of([], np.zeros(4), min_steps=4), [0, -2, 0.5, 3.5]
    keys = {"capacity_kwh": 10, "power_kw": 8, "efficiency": 0.8, "ramp_kw": 3}
    battery = Battery(**keys, final_soc=0.6, wear_per_kwh=0.3)
    ledger = quarter(episode, [], powers_kw, battery=battery, export_limit_kw=9)
    assert ledger.stored_kwh == pytest.approx([5, 4.375, 4.475, 5.175])
    assert (ledger.battery_shortfall_kwh, ledger.wear) == pytest.approx((0.825, 0.15))
    # Slowing to rest takes a step at 0.5 kW, which stores 0.1 kWh more.
    with pytest.raises(InputError, match=r"charge bounds by 0\.075"):
        quarter(episode, [], powers_kw, battery=Battery(**keys, max_soc=0.52), export_limit_kw=9)


@pytest.mark.parametrize(("car_kw", "battery_kw"), [([0] * 4, [0, 0]), ([0, 0], [0])])
def test_a_schedule_of_another_shape_is_refused(car_kw, battery_kw):
    with pytest.raises(InputError, match="1 cars by 2 steps"):
        settle(hourly_site(), episode_of([(0, 2, 1)], [1, 1]), schedule(car_kw, battery_kw))


def test_a_circuit_carries_its_own_groups_in_either_direction():
    limits = car_limits([40] * 3, port=[0, 1, 2], discharge_kw=[40] * 3, reserve_kwh=[9] * 3)
    episode = episode_of([(0, 2, 20)] * 3, [1, 1], limits=limits)
    groups = {"a": {"ports": 2}, "b": {"ports": 1}}
    keys = {"groups": groups, "circuits": {"pair": {"groups": ["a"], "limit_kw": 20}}}
    ledger = quarter(episode, [12, -9, 8, 4, 30, 30], **keys)
    assert ledger.circuit_fullness == {"pair": pytest.approx([1, 0.25])}
    with pytest.raises(InputError, match=r"circuit 'pair', as a share, by 0\.05"):
        quarter(episode, [0, -21, 0, 0, 0, 30], **keys)


@pytest.mark.parametrize("seed", range(20))
def test_there_are_just_enough_slots(seed):
    cars = random_case(seed)[1].cars
    busiest = np.bincount(cars.presence.step).max(initial=0)
    assert cars.most_at_once() == busiest == cars.slots.max(initial=-1) + 1


def test_two_cars_in_one_step_take_two_slots():
    cars = episode_of([(0, 1.5, 1), (1.6, 3, 1), (2, 3, 1)], np.ones(3)).cars
    assert (list(cars.slots), cars.most_at_once()) == ([0, 1, 0], 2)
    assert cars.presence.share == pytest.approx([1, 0.5, 0.4, 1, 1])


@pytest.mark.parametrize(
    ("cars", "price", "message"),
    [
        ([(1, 2, 1), (0, 2, 1)], [1, 1], "Sort them"),
        ([(1, 1, 1)], [1, 1], "leaves before"),
        ([(0, 1, -1)], [1, 1], "not negative"),
        ([(0, 3, 1)], [1, 1], "at least the episode's 3 steps"),
        ([(0, 1, 1)], [1, np.nan], "missing"),
    ],
)
def test_an_impossible_episode_is_refused(cars, price, message):
    with pytest.raises(InputError, match=message):
        episode_of(cars, price)


def test_a_forecast_is_the_past_week_corrected_by_now():
    # Seven days at 1 to 7 weigh 2, 1, 1, 1, 1, 1, 3, which gives 4.3. Today is at 10.
    values = np.repeat([1.0, 2, 3, 4, 5, 6, 7, 10, 10], 24)
    predicted = Forecast.from_past(values, 24).predict(values[168:], np.array(2), np.array([0, 12]))
    assert predicted == pytest.approx([10, 4.3 + 5.7 / np.e])


@pytest.mark.parametrize("floor", [None, 0.5])
def test_a_forecast_ignores_every_later_value(floor):
    random = np.random.default_rng(0)
    values, step, ahead = random.random(24 * 12), np.array(30), np.arange(80)
    changed = np.where(np.arange(len(values)) > 168 + step, random.random(len(values)), values)
    first, second = (
        Forecast.from_past(v, 24, floor).predict(v[168:], step, ahead) for v in (values, changed)
    )
    np.testing.assert_equal(first, second)
