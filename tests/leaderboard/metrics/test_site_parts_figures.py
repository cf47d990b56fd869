"""The leaderboard at a real site, by hand at 15-minute steps.

Carbon costs 0.5 a kg, export earns 0.1, the peak costs 0.5 a kW and wear 0.04 a kWh.

    price with carbon   0.4   0.4   0.5   0.5
    kg a kWh            0.4   0.4   0.2   0.2
    PV                    0    28     0     0
    building              8     8    20     8
    its flow alone        8   -20    20     8    costs 0.8, -0.5, 2.5, 1; 2.2 kg; a peak of 20
    early: car a         40    12   -12     0
           car b          0    26     4     0
           flow          48    18    12     8    costs 4.8, 1.8, 1.5, 1; 7.6 kg
    late:  car a          0     0    20    20
           car b          0    10    20     0
           flow           8   -10    60    28    costs 0.8, -0.25, 7.5, 3.5; 5.2 kg
"""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from helpers.hand_boards import board_of, monday, only_test, played, quarter_site
from helpers.paths import STORED
from helpers.sites import car_limits, episode_of
from pytest import approx
from scipy.sparse import csr_array

from sunport.agents.training.run_folder import load_run
from sunport.data import load_scenario
from sunport.leaderboard.metrics import objective_terms
from sunport.leaderboard.metrics.circuit_use import CircuitUse, fullness_pct
from sunport.leaderboard.metrics.overlap import Overlap, find_overlaps, overlap_warnings
from sunport.leaderboard.metrics.periods import daily_costs
from sunport.leaderboard.report import page as report
from sunport.leaderboard.report import plots, tables
from sunport.leaderboard.scoring.entrants import line_up, resolve
from sunport.leaderboard.scoring.result_cache import ResultCache
from sunport.model import Battery, Schedule

ODD = "=a|<b>&$"
SITE = quarter_site(
    port_kw=40,
    demand_charge_per_kw=0.5,
    carbon_price_per_kg=0.5,
    car_wear_per_kwh=0.04,
    groups={"a": {"ports": 1}, "b": {"ports": 1}},
    circuits={
        "Policy": {"groups": ["a"], "limit_kw": 50},
        ODD: {"groups": ["a", "b"], "limit_kw": 40},
    },
)
DAY = episode_of(
    [(0, 4, 10, 10), (0, 4, 7.5)],
    [0.2, 0.2, 0.4, 0.4],
    [0, 28, 0, 0],
    limits=car_limits([40, 40], port=[0, 1], discharge_kw=[20, 0], reserve_kwh=[5, 0]),
    building_kw=np.array([8, 8, 20, 8.0]),
    carbon_kg_per_kwh=np.array([0.4, 0.4, 0.2, 0.2]),
)
EARLY = played(SITE, DAY, [40, 12, -12, 0, 0, 26, 4, 0])
LATE = played(SITE, DAY, [0, 0, 20, 20, 0, 10, 20, 0])
AMPS = {"a": {"ports": 1, "phases": "L1", "volts": 250, "step_a": 1}}


@pytest.fixture(scope="module")
def board():
    """Two such days. The agent's first seed is early and then late, and its second always late."""
    days = only_test(SITE, DAY, replace(DAY, name="next", start=DAY.start + timedelta(days=1)))
    return board_of(days, [LATE] * 2, [EARLY] * 2, agent=[[EARLY, LATE], [LATE, LATE]])


def test_the_rows(board):
    def parts(row):
        return row.objective, row.cost, row.demand_charge, row.wear, row.carbon_kg

    best, agent = board.rows
    assert parts(best) == approx((2 * 19.42, 2 * 5.3, 2 * 14, 2 * 0.12, 2 * 5.4))
    assert parts(agent) == approx((51.335, (5.3 + 3 * 7.75) / 2, (14 + 3 * 20) / 2, 0.06, 7.2))
    assert (best.discharged_kwh, agent.discharged_kwh) == approx((6, 1.5))
    assert (best.import_kwh, best.peak_import_kw) == approx((2 * 21.5, 48))
    assert (best.renewable_use_pct, agent.renewable_use_pct) == approx((100, 100 * 82 / 112))
    # 38 of 40 kW are not above 95%.
    assert best.circuits == (CircuitUse("Policy", approx(80), 0), CircuitUse(ODD, approx(100), 25))
    assert agent.circuits[0] == CircuitUse("Policy", approx((80 + 40) / 2), 0)


def test_generation_that_a_car_pushes_out_is_not_used():
    # In the sunny step the building takes 8 kW, of which a car gives 6.
    giving = played(SITE, DAY, [6, -6, 0, 0, 0, 0, 0, 0])
    (row,) = board_of(only_test(SITE, DAY), [giving], [giving]).rows
    assert (row.renewable_use_pct, row.export_kwh) == approx((100 * 2 / 28, 26 / 4))


def test_every_file_has_the_parts_and_keeps_names_as_text(board, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "embed", lambda figure: "")
    folder = board.write(tmp_path)
    lines = pd.read_csv(folder / "episodes.csv").iloc[2:4, -8:]
    assert lines.to_dict("list") == {
        "demand_charge": [14, 20],
        "wear": [0.12, 0],
        "carbon_kg": [5.4, 3],
        "discharged_kwh": [3, 0],
        "peak_pct:Policy": [80, 40],
        "nearly_full_pct:Policy": [0, 0],
        f"peak_pct:{ODD}": [100, 100],
        f"nearly_full_pct:{ODD}": [25, 25],
    }
    row = json.loads((folder / "leaderboard.json").read_text())["rows"][0]
    assert row["circuits"][1] == {"circuit": ODD, "peak_pct": approx(100), "nearly_full_pct": 25}
    markdown, latex, page = (
        (folder / name).read_text(encoding="utf-8")
        for name in ("leaderboard.md", "leaderboard.tex", "report.html")
    )
    assert "Demand charge, EUR | Wear, EUR | Carbon, kg | Discharged by cars, kWh |" in markdown
    for cells in (["10.60", "28.00", "0.24", "10.8", "6.0"], ["80.0", "100.0"], ["0.0", "25.0"]):
        assert " | ".join(["optimal", *cells]) in markdown
        assert " & ".join(["optimal", *cells]) in latex
        assert "</td><td>".join(["optimal", *cells]) in page
    assert r"| Policy | Policy | =a\|&lt;b&gt;\&$ |" in markdown
    assert r"Policy & Policy & =a\textbar{}\textless{}b\textgreater{}\&\$" in latex
    assert "<b>" not in page and "<figcaption>=a|&lt;b&gt;&amp;$" in page
    assert "Regret by week" in page
    for text in (markdown, latex, page):
        assert "energy cost plus the demand charge, wear and priced shortfalls." in text
        assert "includes the price of carbon" in text and "are the whole meter" in text
    assert report._fullest_circuits(board.rows) == [ODD, "Policy"]


def test_a_site_shows_only_the_parts_that_it_has():
    def shown(day, **changes):
        scenario = only_test(quarter_site(**changes), day)
        return objective_terms.part_figures(scenario), objective_terms.objective_in_words(scenario)

    plain = "The objective is energy cost plus priced shortfalls."
    assert shown(monday(), car_wear_per_kwh=1, carbon_price_per_kg=1) == ([], plain)
    assert tables.site_part_tables(only_test(quarter_site(), monday()), []) == {}
    counted = f"{plain} Carbon is counted, and not priced."
    assert shown(monday(carbon_kg_per_kwh=np.ones(4))) == (["carbon_kg"], counted)
    battery = Battery(capacity_kwh=1, power_kw=1, wear_per_kwh=0.1)
    ramps = {"objective": "exchange", "grid_ramp_kw": 1, "ramp_penalty_per_kw": 1}
    assert shown(monday(), battery=battery, **ramps) == (
        ["wear"],
        "The objective is absolute grid exchange plus wear, priced ramps and priced shortfalls.",
    )


def test_an_unproven_optimum_names_what_can_cause_it():
    best = replace(EARLY, unproven_gap=0.001)
    warning = board_of(only_test(SITE, DAY), [LATE], [best]).warnings[0]
    assert "because a car cannot charge and discharge at once. " in warning
    assert "0.01 EUR above the bound" in warning
    words = objective_terms.unproven_in_words(only_test(quarter_site(groups=AMPS), monday()))
    assert words == ", because ports have a least current or whole amps"


def drawn(axes):
    return {patch.get_label(): list(patch.get_data().values) for patch in axes.patches}


def test_the_plots():
    assert list(daily_costs(SITE, [DAY], [[EARLY], [LATE]])["cost"]) == approx([(5.3 + 7.75) / 2])
    look = plots.looks(["a"])
    day = plots.power_against_price(SITE, DAY, EARLY.ledger, LATE.ledger, look["a"], "")
    assert day.axes[0].get_ylim() == approx((-8 * 1.05, 40 * 1.05))
    assert drawn(day.axes[0])["building"] == [8, 8, 20, 8]
    assert drawn(day.axes[1]) == {"price with carbon": approx([0.4, 0.4, 0.5, 0.5])}
    # Each is the top of a stack, and the last source mirrors the last use.
    assert drawn(plots.power_flows(SITE, DAY, EARLY.ledger, "").axes[0]) == {
        "PV": [0, 28, 0, 0],
        "from cars": [0, 28, 8, 0],
        "import": [48, 46, 20, 8],
        "building": [-8, -8, -20, -8],
        "cars": [-48, -46, -20, -8],
        "export": [-48, -46, -20, -8],
        "curtailed": [-48, -46, -20, -8],
    }
    line = plots.circuit_loads({"a": fullness_pct(ODD, [[EARLY]])}, look).axes[0].lines[0]
    assert list(line.get_xdata()) == [0, 25, 50, 75, 100]
    assert line.get_ydata() == approx([100, 95, 20, 0, 0])


def overlaps(site, first_kw, second_kw, pv_kw=0, building_kw=None):
    """Two episodes share one step, each with one car at a port of its own."""
    building = None if building_kw is None else np.full(1, float(building_kw))
    limits = [car_limits([99], port=[port], discharge_kw=[99], reserve_kwh=[9]) for port in (0, 1)]
    days = [
        episode_of([(0, 1, 20)], [1], [pv_kw], limits=one, building_kw=building) for one in limits
    ]
    plays = [played(site, day, [kw]) for day, kw in zip(days, (first_kw, second_kw), strict=True)]
    found = find_overlaps(site, days, {"row": [plays]})
    assert [one.energy_kwh for one in found] == approx([one.peak_kw / 4 for one in found])
    return {one.limit: one.peak_kw for one in found}


def test_overlapping_episodes_share_one_building():
    site = quarter_site(grid_limit_kw=50, export_limit_kw=0)
    assert overlaps(site, 10, 10, building_kw=30) == {}
    assert overlaps(site, 10, 18, building_kw=30) == {"import": 8}
    assert overlaps(site, 0, 0, building_kw=70) == {}
    assert overlaps(site, -10, -6, building_kw=10) == {"export": 6}
    # The building leaves 20 kW of PV, which is spilt or sold.
    for export_limit_kw in (0, 30):
        site = quarter_site(export_limit_kw=export_limit_kw)
        assert overlaps(site, 10, 10, pv_kw=30, building_kw=10) == {}
        assert overlaps(site, 15, 12, pv_kw=30, building_kw=10) == {"generation": 7}


def test_overlapping_episodes_share_the_circuits():
    assert overlaps(SITE, 30, 10) == overlaps(SITE, 40, -20) == {}
    assert overlaps(SITE, 30, 22) == {f"circuit:{ODD}": approx(12)}
    groups = {one: {"ports": 1, "phases": one, "volts": 200} for one in ("L1-L2", "L3-L1")}
    site = quarter_site(groups=groups, circuits={"c": {"groups": list(groups), "limit_a": 18}})
    # 15 A and 9 A at 60 degrees make 21 A, so a seventh of the 4.8 kW must go.
    assert overlaps(site, 3, 1.8) == {"circuit:c": approx(4.8 / 7)}
    found = [Overlap("a", "circuit:x", 1, 1), Overlap("a", "circuit:y:z", 8, 2)]
    (warning,) = overlap_warnings(SITE, found, 3)
    assert "overload a circuit in 1 of 3 rows (a, circuit 'y:z': by up to 8.00 kW" in warning


def test_the_cache_keeps_discharge_and_zeros_that_were_not_stored():
    kept = ResultCache(only_test(SITE, DAY), [])
    sparse = Schedule(csr_array(EARLY.schedule.car_kw.toarray()), np.zeros(4))
    kept.put("llf", DAY, replace(EARLY, schedule=sparse))
    car_kw = kept.get("llf", DAY).schedule.car_kw
    assert car_kw.toarray().tolist() == [[40, 12, -12, 0], [0, 26, 4, 0]]


def test_the_usual_baselines_follow_the_sites_parts():
    def added(day, kind="station", **changes):
        scenarios = [
            only_test(quarter_site(**changes), day, kind=kind),
            only_test(quarter_site(), monday(), kind=kind),
        ]
        real, plain = (
            {one.name for one in line_up(list(resolve(["baselines"])), scenario, [])}
            for scenario in scenarios
        )
        assert plain - real <= {"mpc-stochastic", "pretrained"}
        return real - plain

    shaving, battery = {"shave-peaks", "shave-peaks+guard"}, Battery(capacity_kwh=1, power_kw=1)
    assert added(monday(), demand_charge_per_kw=1) == added(DAY) == shaving | {"llf+guard"}
    assert added(monday(), groups=AMPS) == {"llf+guard"}
    following = {"follow-renewables", "follow-renewables+guard"}
    assert added(monday(), battery=battery) == shaving | following
    assert added(monday(), "carpark", battery=battery) == set()


def test_a_run_that_failed_says_why_and_not_that_it_is_unfinished():
    run = load_run(STORED / "v1-unfinished" / "dqn")
    scenario = load_scenario(run.config.scenario)
    # The stored hash is of one kind of processor.
    run = replace(run, record=run.record.model_copy(update={"data_hash": scenario.data_hash}))
    failed = replace(
        run,
        config=run.config.model_copy(update={"seed": 77}),
        record=run.record.model_copy(update={"failure": "Training diverged."}),
    )

    def flags(*runs):
        return line_up(list(resolve(runs)), scenario, [])[1].flags

    why = "seed 77 plays its best weights from before it failed (Training diverged.)"
    assert flags(failed) == [why]
    assert flags(run, failed) == [why, "training is unfinished"]
