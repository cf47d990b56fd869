"""The sizing models against hand calculation and an independently written MILP."""

from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from sunport.planning.sizing import economics
from sunport.planning.sizing.best_case import BestCase
from sunport.planning.sizing.economics import cheapest, operate
from sunport.planning.sizing.representative_days import Days, elbow, representative_days
from sunport.planning.sizing.station import Finance, Sizes, Station
from sunport.planning.solving import Solver

EXACT = Solver(gap=0)
TABLE_1 = Station()
RECOVERY = 0.0640119628  # 4% over 25 years


def days_of(fast, price, pv=0, semi_fast=0):
    series = np.broadcast_arrays(
        *(np.atleast_2d(s).astype(float) for s in (fast, semi_fast, pv, price))
    )
    return Days(*series, np.full(len(series[0]), 365 / len(series[0])))


def random_days(seed, days=2, steps=8, lowest_price=-0.4):
    random, shape = np.random.default_rng(seed), (days, steps)
    return days_of(
        fast=random.uniform(0, 200, shape) * (random.random(shape) < 0.5),
        semi_fast=random.uniform(0, 30, shape) * (random.random(shape) < 0.5),
        pv=random.uniform(0, 0.6, shape) * (random.random(shape) < 0.5),
        price=random.uniform(lowest_price, 0.5, shape),
    )


def test_capital_recovery():
    assert TABLE_1.finance.yearly_share == pytest.approx(RECOVERY)
    assert Finance(interest_rate=0, lifetime_years=20).yearly_share == pytest.approx(0.05)


def test_pv_is_built_up_to_the_load_when_export_earns_nothing():
    # A kWp costs 77 a year and saves 0.5 x 12 x 365 x 0.1 = 219 until it meets the 20 kW load.
    station = Station(grid={"export_price_share": 0}, battery={"max_kwh": 0})
    outcome, _ = cheapest(station, days_of([20, 20], 0.1, pv=[0.5, 0]), 1e6, EXACT)
    assert outcome.sizes == Sizes(pytest.approx(40), 0)
    assert outcome.cost == pytest.approx(RECOVERY * 1210 * 40 + 365 * (240 * 0.1 - 480 * 0.45))


def test_the_budget_caps_pv_whose_export_pays():
    outcome, _ = cheapest(TABLE_1, days_of([0, 0], 0.1, pv=[0.5, 0]), 12_100, EXACT)
    assert outcome.sizes.pv_kwp == pytest.approx(10)
    assert outcome.cost == pytest.approx(RECOVERY * 12_100 - 365 * 60 * 0.9 * 0.1)


def test_battery_is_built_for_the_demand_above_the_grid_limit():
    # 2 kW too many for 12 h: 24 kWh out, 24 / 0.95 from the cells, which is 70% of the capacity.
    outcome, _ = cheapest(TABLE_1, days_of([152, 0], 0.1), 1e6, EXACT)
    cells_kwh = 24 / 0.95
    assert outcome.sizes.battery_kwh == pytest.approx(cells_kwh / 0.7)
    assert outcome.wear_cost == pytest.approx(365 * 2 * cells_kwh * 0.00253)
    assert outcome.grid_cost == pytest.approx(365 * 0.1 * (1800 + cells_kwh / 0.95))
    assert outcome.income == pytest.approx(365 * 152 * 12 * 0.45)


def test_battery_power_follows_its_size():
    demand = np.where(np.arange(96) == 40, 400, 0)
    outcome = operate(TABLE_1, days_of(demand, 0.1), Sizes(0, 60), EXACT)
    assert outcome.flows.fast_kw.max() == pytest.approx(150 + 60 / 2)


def test_cars_are_turned_away_when_they_pay_less_than_the_grid_asks():
    outcome = operate(TABLE_1, days_of([10, 10], [0.3, 0.2], semi_fast=5), Sizes(0, 0), EXACT)
    assert outcome.flows.fast_kw.tolist() == [[10, 10]]
    assert outcome.flows.semi_fast_kw.tolist() == [[0, 5]]


def test_import_and_export_are_netted_unless_the_price_is_negative():
    names = ["export_kw", "pv_kw", "charge_kw", "discharge_kw", "fast_kw", "semi_fast_kw"]
    solved = {name: cp.Constant(np.full((1, 3), 2.0)) for name in names}
    solved["import_kw"] = cp.Constant(np.full((1, 3), 5.0))
    flows = economics.Flows.of(SimpleNamespace(days=days_of(0, [-0.1, 0, 0.1]), **solved))
    assert (flows.import_kw.tolist(), flows.export_kw.tolist()) == ([[5, 3, 3]], [[2, 0, 0]])


def test_a_negative_price_pays_for_the_load_and_no_more():
    # The paper's LP would import 150 kW and export 140, and burn more in the battery.
    outcome = operate(TABLE_1, days_of([10], -0.5, pv=1), Sizes(50, 100), EXACT)
    assert outcome.grid_cost == pytest.approx(-0.5 * 10 * 8760)
    assert outcome.wear_cost == pytest.approx(0, abs=1e-6)


def test_the_battery_burns_nothing_on_a_day_when_the_grid_runs_one_way():
    outcome = operate(TABLE_1, days_of([60], -0.5), Sizes(0, 100), EXACT)
    assert outcome.grid_cost == pytest.approx(-0.5 * 60 * 8760)


def test_the_bound_allows_for_what_the_solver_left_unproven():
    class Loose(Solver):
        def solve(self, problem):
            return super().solve(problem) + 100

    _, bound = cheapest(TABLE_1, days_of([10], 0.1), 0, Loose(gap=0))
    assert bound == pytest.approx(-0.35 * 10 * 8760 - 100)


def milp_with_every_binary(days, budget):
    """Equations 2 to 5 with Table 1's numbers, written for SciPy."""
    (count, steps), hours = days.fast_kw.shape, days.step_hours
    width = 2 + 10 * count * steps
    unit = np.eye(width)
    pv_kwp, kwh = unit[:2]
    variables = unit[2:].reshape(count, steps, 10, width)
    investment = 1210 * pv_kwp + 1242 * kwh
    cost, binary = RECOVERY * investment, np.zeros(width)
    rows = [(investment, 0, budget), (pv_kwp, 0, 150), (kwh, 0, 100)]
    for day, step in np.ndindex(count, steps):
        buy, sell, pv, put, take, fast, semi, stored, buying, putting = variables[day, step]
        before = variables[day, step - 1, 7] if step else kwh
        rows += [
            (buy + pv + take - sell - put - fast - semi, 0, 0),
            (stored - before - hours * (0.95 * put - take / 0.95), 0, 0),
            (stored - kwh, 0 if step == steps - 1 else -np.inf, 0),
            (stored - 0.3 * kwh, 0, np.inf),
            (kwh / 2 - put, 0, np.inf),
            (kwh / 2 - take, 0, np.inf),
            (days.pv_kw_per_kwp[day, step] * pv_kwp - pv, 0, np.inf),
            (fast, 0, days.fast_kw[day, step]),
            (semi, 0, days.semi_fast_kw[day, step]),
            (150 * buying - buy, 0, np.inf),
            (sell + 150 * buying, 0, 150),
            (50 * putting - put, 0, np.inf),
            (take + 50 * putting, 0, 50),
        ]
        rate = days.price_per_kwh[day, step] * (buy - 0.9 * sell) - 0.45 * fast - 0.25 * semi
        cost = cost + days.weight[day] * hours * (rate + 0.00253 * (0.95 * put + take / 0.95))
        binary += buying + putting
    limits = LinearConstraint(*map(np.array, zip(*rows, strict=True)))
    options = {"mip_rel_gap": 0}
    return milp(cost, constraints=limits, integrality=binary, bounds=Bounds(0), options=options).fun


@pytest.mark.parametrize("seed", range(6))
def test_negative_prices_give_the_optimum_of_the_full_milp(seed):
    days, budget = random_days(seed), [60_000, 400_000][seed % 2]
    outcome, bound = cheapest(TABLE_1, days, budget, EXACT)
    assert outcome.cost == pytest.approx(milp_with_every_binary(days, budget), rel=1e-6)
    assert bound == pytest.approx(outcome.cost, rel=1e-6)
    assert outcome.flows.two_way().count == 0
    assert operate(TABLE_1, days, outcome.sizes, EXACT).cost == pytest.approx(outcome.cost)


def test_too_many_binaries_leave_a_real_dispatch_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(economics, "_MOST_JOINT_BINARIES", 0)
    outcome, bound = cheapest(TABLE_1, random_days(1), 400_000, EXACT)
    assert bound < milp_with_every_binary(random_days(1), 400_000) <= outcome.cost + 1e-3
    assert outcome.flows.two_way().count == 0


@pytest.mark.parametrize(("seed", "lowest_price"), [(0, 0), (1, 0), (2, -0.1)])
def test_cost_never_rises_with_the_budget(seed, lowest_price):
    days = random_days(seed, lowest_price=lowest_price)
    costs = [cheapest(TABLE_1, days, budget, EXACT)[0].cost for budget in range(0, 400_001, 80_000)]
    assert np.diff(costs).max() < 1e-3
    assert costs[-1] < costs[0]


def best_day(demand_kw):
    """Five kWh of sun per kWp on one day in two, and four on the other."""
    sun = np.array([[0, 5, 5, 0], [0, 4, 4, 0]]) / 12
    days = days_of(np.full(4, demand_kw), 0.1, pv=sun)
    return BestCase.find(TABLE_1, days, days, EXACT)


def test_the_best_day_earns_most_and_need_not_draw_most():
    days = days_of([[0, 0], [10, 0]], 0.1, semi_fast=[[8, 8], [0, 1]])
    best = BestCase.find(TABLE_1, days, days, EXACT)
    assert (best.row, best.energy_kwh, best.possible_income) == (1, 132, pytest.approx(57))
    assert best.all_year(Sizes(0, 0)).income == pytest.approx(365 * 57)


@pytest.mark.parametrize(
    ("budget", "pv_kwp", "battery_kwh"),
    [
        (62_100, 0, 50),
        (124_200, 0, 100),
        (136_300, 10, 100),
        (300_000, 175_800 / 1210, 100),
        (305_700, 150, 100),
        (350_000, 150, 100),
    ],
)
def test_master_buys_battery_up_to_124_200_and_stops_at_305_700(budget, pv_kwp, battery_kwh):
    sizes = best_day(120).best_sizes(budget)
    assert (sizes.pv_kwp, sizes.battery_kwh) == pytest.approx((pv_kwp, battery_kwh), abs=1e-4)


def test_master_objective_levels_off_at_0_65_for_a_best_day_of_120_kw():
    # The paper's best day is only drawn. (100 / 2 x 24 + 150 x 4.5) / (120 x 24) = 0.651.
    best = best_day(120)
    cover = [best.printed_cover(best.best_sizes(budget)) for budget in (3e5, 3.5e5, 4e5)]
    assert cover[0] < cover[1]
    assert cover[1:] == pytest.approx([1875 / 2880] * 2)


def test_master_buys_no_more_than_covers_the_day():
    sizes = best_day(10).best_sizes(400_000)
    assert (sizes.pv_kwp, sizes.battery_kwh) == pytest.approx((0, 20), abs=1e-4)


def test_a_real_dispatch_covers_less_than_equation_10():
    # The battery gives its 66.5 kWh once, and all 675 kWh of sun meet a load.
    assert best_day(120).dispatched_cover(Sizes(150, 100)) == pytest.approx(741.5 / 2880)
    # At 10 kW the noon surplus serves no night, though equation 10 says that it does.
    assert best_day(10).printed_cover(Sizes(150, 0)) == 1
    assert best_day(10).dispatched_cover(Sizes(150, 0)) == pytest.approx(0.5)


def test_elbow_is_the_point_farthest_below_the_chord():
    assert elbow(np.array([100.0, 60, 25, 20, 17, 15])) == 3
    assert elbow(np.array([7.0])) == 1


@pytest.mark.parametrize("count", [None, 3])
def test_three_kinds_of_day_become_three_weighted_days(count):
    level = np.repeat([10, 50, 90], [40, 20, 13])[:, None]
    days = days_of(level + np.random.default_rng(0).normal(0, 0.5, (73, 4)), 0.1)
    reduced = representative_days(days, count)
    assert reduced.days.weight == pytest.approx([200, 100, 65])
    assert np.array_equal(reduced.days.fast_kw, days.fast_kw[reduced.rows])


def test_representative_days_keep_the_energy_of_short_tall_peaks():
    random = np.random.default_rng(0)
    busy = random.uniform(0.02, 0.2, (200, 1))
    days = days_of(100 * (random.random((200, 96)) < busy), 0.1)
    days = replace(days, price_per_kwh=days.price_per_kwh + random.normal(0, 0.02, (200, 1)))
    reduced = representative_days(days, 8).days
    energy = [(each.hours_per_year * each.fast_kw).sum() for each in (reduced, days)]
    assert energy[0] == pytest.approx(energy[1], rel=0.1)
