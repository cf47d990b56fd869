"""Episodes that share a site's hours. The second starts one 15-minute step after the first."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest
from helpers.hand_boards import played, quarter_site
from helpers.sites import episode_of
from pytest import approx

from sunport.cli import main
from sunport.leaderboard import evaluate
from sunport.leaderboard.metrics.overlap import Overlap, find_overlaps, overlap_warnings
from sunport.leaderboard.report import page
from sunport.model import Battery


def overlaps(site, *seeds, pv=0, price=1, steps_apart=1):
    """Each seed has, for each of two episodes, three steps of the car and of the battery."""
    first = episode_of([(0, 3, 600)], [price] * 3, [pv] * 3)
    days = [first, replace(first, start=first.start + steps_apart * timedelta(minutes=15))]
    plays = [[played(site, day, *kw) for day, kw in zip(days, seed, strict=True)] for seed in seeds]
    found = find_overlaps(site, days, {"row": plays})
    assert {one.policy for one in found} <= {"row"}
    return {one.limit: (one.peak_kw, one.energy_kwh) for one in found}


def test_the_import_limit():
    site, busy = quarter_site(), [[[600, 500, 400]], [[300, 300, 600]]]
    assert overlaps(site, busy) == {"import": (200, (200 + 100) / 4)}
    assert overlaps(site, busy, steps_apart=3) == {}
    fitting = [[[600, 500, 400]], [[100, 200.001, 600]]]
    assert overlaps(site, fitting) == {}
    assert overlaps(site, fitting, busy, [[[0, 0, 400]], [[0, 440, 0]]]) == {"import": (240, 75)}
    assert overlaps(site, [[[0, 600, 0]], [[0.4, 0, 0]]]) == {"import": approx((0.4, 0.1))}


def test_a_days_last_step_meets_the_next_days_first():
    site = quarter_site()
    days = [
        episode_of([(96, 97, 100)], [1] * 97, period_steps=96),
        episode_of([(0, 1, 100)], [1], day=1),
    ]
    plays = [played(site, day, [400]) for day in days]
    assert find_overlaps(site, days, {"row": [plays]}) == [Overlap("row", "import", 200, 50)]


def test_generation_and_the_export_limit():
    closed, cars = quarter_site(export_limit_kw=0), [[[0, 300, 100]], [[200, 100, 0]]]
    assert overlaps(closed, cars, pv=400) == {"generation": (100, 25)}
    assert overlaps(closed, cars, pv=500) == {}
    # Each exports 200 of 1,000 kW, and the loads leave enough for both.
    assert overlaps(quarter_site(), cars, pv=1000) == {"export": (200, 100)}
    # Each imports 200 kW beside the 400 of PV, but together they would need 800.
    full = [[[0, 600, 0]], [[600, 0, 0]]]
    assert overlaps(closed, full, pv=400) == {"import": (200, 50), "generation": (400, 100)}
    # At a negative price each spills the PV, and is paid for importing 600 kW.
    assert overlaps(closed, full, pv=800, price=-1) == {"import": (600, 150)}


def test_the_battery():
    site = quarter_site(battery=Battery(capacity_kwh=100, power_kw=200, efficiency=1))

    def batteries(first, second):
        return overlaps(site, [([0] * 3, first), ([0] * 3, second)])

    assert batteries([0, 100, -100], [-40, 0, 0]) == {"battery": (40, 10)}
    assert batteries([100, 0, 0], [0, -100, 0]) == {}
    # Of the 50 kWh that it holds, or has room for, one takes 40 and the other 25.
    assert batteries([-160, 0, 0], [0, -100, 0]) == {"battery_charge": (None, 15)}
    assert batteries([160, 0, 0], [0, 100, 0]) == {"battery_charge": (None, 15)}
    # From 20 kWh there is room for those 65.
    site = quarter_site(battery=site.battery.model_copy(update={"initial_soc": 0.2}))
    assert batteries([160, 0, 0], [0, 100, 0]) == {}
    # Charging the battery draws on the grid too: 600 + 400 + 200, less 400 of PV.
    both = [([0, 600, 0], [0, 0, 0]), ([400, 0, 0], [200, 0, 0])]
    assert overlaps(site, both, pv=400)["import"] == (200, 50)


def test_the_warning_names_the_largest_excess_of_each_limit():
    found = [Overlap("a", "import", 9, 1), Overlap("b", "import", 2, 1234.5)]
    (warning,) = overlap_warnings(
        quarter_site(), [*found, Overlap("a", "battery_charge", None, 3)], 5
    )
    assert (
        "would break the import limit in 2 of 5 rows (b: by up to 2.00 kW and 1,234.50 kWh in "
        "all); break the battery's charge bounds in 1 of 5 rows (a: by up to 3.00 kWh). "
    ) in warning
    assert 'day_starts_at: "12:00"' in warning and "episode: whole" in warning
    assert overlap_warnings(quarter_site(), [], 5) == []


@pytest.fixture
def overnight(in_tmp, monkeypatch):
    """Two cars want 30 kWh each from 10 kW. From 23:00 to 03:00 there are 40."""
    monkeypatch.setattr(page, "embed", lambda figure: "")
    Path("log.csv").write_text(
        "arrival,departure,energy_kwh\n"
        "2024-06-03 23:00,2024-06-04 03:00,30\n2024-06-04 00:00,2024-06-04 03:00,30\n"
    )

    def scenario(more=""):
        Path("night.yaml").write_text(
            "timezone: Europe/Amsterdam\nsite: {grid_limit_kw: 10, port_kw: 10}\n"
            "sessions: {file: log.csv}\nprices: {tariff: [{price_per_kwh: 0.2}]}\n" + more
        )
        return "night.yaml"

    return scenario


def test_every_output_warns(overnight, capsys):
    arguments = ["--scenario", overnight(), "--policies", "fcfs", "--split", "all"]
    assert main(["evaluate", *arguments, "--workers", "1", "--out", "out"]) == 0
    names = ("leaderboard.md", "leaderboard.json", "leaderboard.tex", "report.html")
    texts = [Path("out", name).read_text(encoding="utf-8") for name in names]
    for text in (*texts, capsys.readouterr().out):
        assert "Episodes overlap" in text and "import limit in 2 of 2 rows" in text
    assert json.loads(texts[1])["overlaps"][1] == approx(
        {"policy": "fcfs", "limit": "import", "peak_kw": 10, "energy_kwh": 20}
    )


@pytest.mark.parametrize("mend", ['day_starts_at: "12:00"', "episode: whole"])
def test_the_advised_keys_end_the_overlap(overnight, mend):
    board = evaluate(overnight(mend), ["fcfs"], split="all", workers=1)
    assert (board["fcfs"].import_kwh, board["fcfs"].unmet_kwh) == approx((40, 20))
    assert "overlap" not in (board.write("out") / "report.html").read_text(encoding="utf-8")
