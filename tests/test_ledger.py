"""The ledger's prices and audit, and the episode's bookkeeping, by hand."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from sites import episode_of, hourly_site, random_case

from sunport import InputError
from sunport.model import Battery, Schedule, settle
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
