"""The siting MILP against brute force, and the limits that it reports."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sunport.planning.siting import search
from sunport.planning.siting.binding_limits import binding_limits
from sunport.planning.siting.road_network import RoadNetwork
from sunport.planning.siting.search import optimise
from sunport.planning.solving import Solver

EXACT = Solver(gap=0)


def network_of(demand, on_path, **changes):
    paths, sites = np.shape(on_path)
    network = RoadNetwork(
        path_names=[f"p{path}" for path in range(paths)],
        demand_per_day=np.array(demand, float),
        site_names=[f"s{site}" for site in range(sites)],
        on_path=np.array(on_path, bool),
        site_cost=np.full(sites, 10_000.0),
        limit_kw=np.full(sites, 5000.0),
        pv_fed=np.zeros(sites, bool),
        min_chargers=np.zeros((sites, 2)),
        max_chargers=np.full((sites, 2), 20.0),
        reserved_per_day=np.zeros((sites, 2)),
        charger_kw=np.array([50.0, 250]),
        charger_cost=np.array([12_000.0, 15_000]),
        charges_per_day=np.array([36.0, 24]),
        budget=np.inf,
        pv_kw=0.0,
    )
    arrays = {key: np.array(value) for key, value in changes.items() if np.ndim(value)}
    return replace(network, **changes | arrays)


def random_network(seed, paths, sites):
    """With two paths, the first site of every other network serves both."""
    random = np.random.default_rng(seed)
    on_path = np.arange(paths)[:, None] == np.arange(sites) % paths
    on_path[1, 0] = seed % 2
    return network_of(
        random.integers([20, 0], [200, 40], (paths, 2)),
        on_path,
        site_cost=random.integers(0, 40, sites) * 1000.0,
        limit_kw=random.integers(200, 700, sites).astype(float),
        pv_fed=random.random(sites) < 0.3,
        min_chargers=random.integers(0, [3, 2], (sites, 2)).astype(float),
        max_chargers=random.integers([2, 1], [4, 3], (sites, 2)).astype(float),
        budget=float(random.integers(15, 70) * 1000 * sites),
        pv_kw=float(random.integers(50, 200) * sites),
    )


def most_covered(network, chargers):
    """Two paths' covered vehicles: the best corner of the polygon that Hall's condition gives."""
    capacity = chargers * network.charges_per_day
    lines = [([1, 0], 1), ([0, 1], 1), ([-1, 0], 0), ([0, -1], 0)]
    for among, kind in product(([1, 0], [0, 1], [1, 1]), range(2)):
        reach = network.on_path[np.array(among, bool)].any(axis=0)
        lines.append(
            (network.demand_per_day[:, kind] * among, capacity[:, reach, kind].sum(axis=1))
        )
    left = np.array([line[0] for line in lines], float)
    right = np.array([np.broadcast_to(line[1], len(chargers)) for line in lines])
    best = np.zeros(len(chargers))
    for pair in map(list, product(range(len(lines)), repeat=2)):
        if abs(np.linalg.det(left[pair])) > 1e-9:
            corner = np.linalg.solve(left[pair], right[pair])
            inside = (left @ corner <= right + 1e-9).all(axis=0)
            best = np.maximum(best, inside * (network.vehicles_per_day @ corner))
    return best


def brute_force(network):
    choices = [
        {(0, 0)}
        | {
            (cars, trucks)
            for cars in range(int(least[0]), int(most[0]) + 1)
            for trucks in range(int(least[1]), int(most[1]) + 1)
            if 50 * cars + 250 * trucks <= limit_kw
        }
        for least, most, limit_kw in zip(
            network.min_chargers, network.max_chargers, network.limit_kw, strict=True
        )
    ]
    chargers = np.array(list(product(*choices)))
    cost = chargers.any(axis=2) @ network.site_cost + chargers.sum(axis=1) @ [12_000, 15_000]
    allowed = (cost <= network.budget) & (chargers @ [50, 250] @ network.pv_fed <= network.pv_kw)
    covered = most_covered(network, chargers[allowed])
    return covered.max(), cost[allowed][covered > covered.max() - 1e-7].min()


@pytest.mark.parametrize("seed", range(20))
def test_coverage_and_cost_equal_brute_force(seed):
    network = random_network(seed, paths=2, sites=4)
    layout = optimise(network, EXACT).layout
    assert (layout.covered_per_day, layout.cost) == pytest.approx(brute_force(network))


@pytest.mark.parametrize(("seed", "gap"), [(0, 0.01), (1, 0.1), (2, 0.03), (3, 0.1)])
@pytest.mark.slow
def test_solving_by_regions_keeps_its_promised_gaps(seed, gap, monkeypatch):
    network = random_network(seed, paths=4, sites=8)
    exact = optimise(network, EXACT).layout
    monkeypatch.setattr(search, "LARGE_NETWORK_SITES", 0)
    found = optimise(network, Solver(gap=gap))
    layout = found.layout
    assert max(found.coverage_gap, found.cost_gap) <= gap
    assert layout.covered_per_day * (1 + found.coverage_gap) >= exact.covered_per_day - 1e-5
    assert layout.cost * (1 - found.cost_gap) <= exact.cost + 0.01
    assert layout.cost <= network.budget
    assert layout.pv_rated_kw <= network.pv_kw


def test_a_site_on_two_paths_is_not_counted_twice():
    network = network_of([[36, 0], [36, 0]], [[1], [1]], max_chargers=[[1.0, 0]])
    assert optimise(network, EXACT).layout.overall_coverage == pytest.approx(0.5)


def test_a_closed_site_needs_no_minimum_and_an_idle_path_gets_no_charger():
    network = network_of([[36, 0], [0, 0]], np.eye(2), min_chargers=[[3.0, 0], [3, 0]])
    assert optimise(network, EXACT).layout.chargers.tolist() == [[3, 0], [0, 0]]


def test_a_minimum_within_the_gap_is_still_met():
    network = random_network(1, paths=4, sites=8)
    most = optimise(network, EXACT).layout.overall_coverage
    assert optimise(network, Solver(gap=0.9), min_coverage=most).layout.reaches(most)


@pytest.mark.parametrize(
    ("changes", "coverage", "limits"),
    [
        ({}, 1, {}),
        ({"budget": 34_000}, 0.2, {"budget": 1}),
        ({"budget": 0}, 0, {"budget": 1}),
        ({"max_chargers": [[3.0, 0]], "limit_kw": [400.0]}, 0.3, {"parking": 0.8}),
        ({"limit_kw": [220.0]}, 0.4, {"grid": 1}),
        ({"limit_kw": [220.0], "budget": 58_000}, 0.4, {"grid": 1}),
        ({"max_chargers": [[4.0, 0]], "limit_kw": [200.0]}, 0.4, {"parking+grid": 1}),
        ({"pv_fed": [True], "pv_kw": 260}, 0.5, {"pv": 1}),
    ],
)
def test_the_limit_that_binds(changes, coverage, limits):
    layout = optimise(network_of([[360, 0]], [[1]], **changes), EXACT, min_coverage=1).layout
    assert layout.overall_coverage == pytest.approx(coverage)
    assert binding_limits(layout, 0) == pytest.approx(limits)


def test_limits_that_come_from_other_paths():
    # The first path also brings trucks, so the one car charger is worth more to it.
    network = network_of([[36, 24], [36, 0], [9, 0]], [[1], [1], [0]], max_chargers=[[1.0, 1]])
    layout = optimise(network, EXACT).layout
    assert binding_limits(layout, 1) == pytest.approx({"parking": 1, "shared_site": 1})
    assert binding_limits(layout, 2) == {"no_site": 1}
