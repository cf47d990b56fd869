"""Changing a scenario's keys: overrides, `extends`, and the runs and sweeps that record them."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers.short_runs import brief
from pytest import approx

from sunport import InputError
from sunport.agents import load_run, train
from sunport.agents.training.config import load_setup
from sunport.agents.training.new_runs import create_runs
from sunport.cli import main
from sunport.data import load_scenario
from sunport.data.scenarios.loading import differs_from_shipped
from sunport.data.scenarios.overrides import merge_overrides, with_keys_set
from sunport.leaderboard import evaluate, sweep
from sunport.support.settings import SHIPPED
from sunport.support.yaml_file import read_yaml

# Each day a car wants 10 kWh from 08:00 to 10:00, at 0.4 in the first hour and 0.1 in the second.
#   grid   optimum                      fcfs
#   10     10 at 0.1: 1.0               10 at 0.4: 4.0
#    8     2 at 0.4, 8 at 0.1: 1.6      8 at 0.4, 2 at 0.1: 3.4
#    4     4 at each: 2.0, 2 unmet      the same
SITE = """
timezone: UTC
step_minutes: 30
site: {grid_limit_kw: 10, port_kw: 10}
sessions: {file: log.csv}
prices: {file: prices.csv}
"""
DAYS = pd.date_range("2024-01-01", periods=5)


def prices(first=0.4):
    times = pd.date_range("2024-01-01", periods=7 * 24, freq="h")
    return pd.DataFrame({"time": times, "price_per_kwh": np.where(times.hour == 8, first, 0.1)})


@pytest.fixture
def site(in_tmp):
    folder = in_tmp / "site"
    folder.mkdir()
    log = {"arrival": DAYS + pd.Timedelta("8h"), "departure": DAYS + pd.Timedelta("10h")}
    pd.DataFrame(log | {"energy_kwh": 10}).to_csv(folder / "log.csv", index=False)
    prices().to_csv(folder / "prices.csv", index=False)
    (folder / "lot.yaml").write_text(SITE)
    config = brief("dqn", scenario="site/lot.yaml", total_steps=40, validations=1)
    Path("tiny.yaml").write_text(yaml.safe_dump(config.model_dump(mode="json")))
    return "site/lot.yaml"


def price_at_eight(scenario):
    return scenario.episodes()[0].price_per_kwh[16]


def test_an_override_changes_one_key_and_the_name(site):
    plain, tight = load_scenario(site), load_scenario(site, {"site.grid_limit_kw": np.float32(8)})
    assert tight.site == plain.site.model_copy(update={"grid_limit_kw": 8})
    assert (plain.name, tight.name) == ("lot", "lot with site.grid_limit_kw=8")
    assert json.dumps(tight.overrides) == '{"site.grid_limit_kw": 8.0}'
    assert load_scenario(site, {}).data_hash == plain.data_hash != tight.data_hash
    again = load_scenario(tight, {"site": {"port_kw": 7}})
    assert (again.site.grid_limit_kw, again.site.port_kw) == (8, 7)
    with pytest.raises(InputError, match="built or changed in Python"):
        load_scenario(replace(tight, ports=3), {"step_minutes": 15})


def test_sections_merge_but_new_data_replaces_and_null_removes():
    keys = {"site": {"a": 1, "groups": {1: {"n": 2}}}, "prices": {"file": "p", "shift_days": 7}}
    before = json.dumps(keys)
    assert with_keys_set(keys, {"site": {"a": None}, "site.groups.1.n": 3}, "")["site"] == {
        "groups": {1: {"n": 3}}
    }
    assert with_keys_set(keys, {"prices": {"file": "q"}}, "")["prices"] == {"file": "q"}
    assert with_keys_set(keys, {"prices.file": "q"}, "")["prices"] == {"file": "q", "shift_days": 7}
    assert with_keys_set({"x": [{"a": 1}, {"a": 2}]}, {"x.1.a": 5}, "") == {
        "x": [{"a": 1}, {"a": 5}]
    }
    assert json.dumps(keys) == before
    assert merge_overrides({"site.battery.power_kw": 5}, {"site.battery": None}) == {
        "site.battery": None
    }


def test_paths_belong_to_whoever_wrote_them(site):
    prices(0.7).to_csv("prices.csv", index=False)
    assert price_at_eight(load_scenario(site)) == 0.4
    assert price_at_eight(load_scenario(site, {"prices.file": "prices.csv"})) == 0.7
    assert price_at_eight(load_scenario(site, {"prices": {"frame": prices(0.9)}})) == 0.9
    Path("child.yaml").write_text("extends: site/lot.yaml\nsite: {grid_limit_kw: 8}")
    Path("site/grandchild.yaml").write_text("extends: ../child.yaml\nsite.port_kw: 9")
    last = load_scenario("site/grandchild.yaml")
    assert (last.name, last.site.grid_limit_kw, last.site.port_kw) == ("grandchild", 8, 9)
    assert price_at_eight(last) == 0.4
    assert load_scenario({"extends": site, "step_minutes": 15}).episodes()[0].n_steps == 40


def test_a_file_that_extends_a_shipped_scenario_cannot_take_its_name(in_tmp):
    Path("demo.yaml").write_text("extends: demo\nlast_day: 2023-05-02")
    assert load_scenario("demo.yaml").name == "demo (own file)"


def test_the_board_of_an_edited_copy_says_that_it_is_not_the_shipped_scenario(site):
    Path("site/demo.yaml").write_text(SITE)
    assert "differs from the shipped" in evaluate("site/demo.yaml", [], workers=1).warnings[0]
    Path("demo.yaml").write_bytes((SHIPPED / "scenarios/demo.yaml").read_bytes())
    assert not differs_from_shipped(load_scenario("demo.yaml", {"last_day": "2023-05-02"}))
    assert not differs_from_shipped(load_scenario(site))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid_limit_kw": 8}, "Did you mean 'site.grid_limit_kw'"),
        ({"site.grid_limit": 8}, "Did you mean 'grid_limit_kw'"),
        ({"site.demand_charge_per_kw": 1}, "Did you mean 'demand_charge_per_kw'"),
        ({"site.batery": None}, "Did you mean 'battery'"),
        ({"site.grid_limit_kw": -1}, "With site.grid_limit_kw=-1: .*greater than 0"),
        ({"site.port_kw.top": 1}, "is one value"),
        ({"site..port_kw": 1}, "is no key"),
        ({"prices.generate": "day-ahead"}, "Replace the whole section"),
        ({"extends": "demo"}, "cannot be overridden"),
        (["site.port_kw=1"], "Give overrides as in"),
    ],
)
def test_a_bad_override_is_named(site, overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(site, overrides)


@pytest.mark.parametrize(
    ("base", "message"),
    [("a.yaml", "leads back"), ("dmeo", "Did you mean 'demo'"), ("[demo]", "name one scenario")],
)
def test_a_bad_extends_is_named(in_tmp, base, message):
    Path("a.yaml").write_text(f"extends: {base}")
    with pytest.raises(InputError, match=message):
        load_scenario("a.yaml")


def test_a_key_that_both_have_is_the_configs_unless_marked():
    key = "unmet_penalty_per_kwh"
    config, overrides = load_setup("dqn-paper", {key: 3, f"scenario.{key}": 5, "site.pv_kwp": 1})
    assert (config.unmet_penalty_per_kwh, overrides) == (3, {"site.pv_kwp": 1, key: 5})
    assert load_setup("dqn", {key: 3}).overrides == {key: 3}
    with pytest.raises(InputError, match=r"Did you mean 'site\.pv_kwp'"):
        load_setup("dqn", {"pv_kwp": 3})


def test_a_sweep_by_hand(site):
    result = sweep(site, {"site.grid_limit_kw": np.array([10, 4, 8])}, ["fcfs"], workers=1)
    table = result.table.set_index(["policy", "site.grid_limit_kw"])
    assert list(table.loc["optimal", "cost"]) == approx([1, 2, 1.6])
    assert list(table.loc["fcfs", "regret"]) == approx([3, 0, 1.8], abs=1e-6)
    drawn = [axes.lines[1].get_xydata() for axes in result.plot().axes]
    for line, heights in zip(drawn, ([4, 3.4, 4], [0, 1.8, 3], [2, 0, 0]), strict=True):
        assert approx(np.array([[4, 8, 10], heights]), abs=1e-6) == line.T
    assert len(result.warnings) == 1


def test_an_override_inside_a_swept_section_holds_at_every_value(site):
    # Only the second day is dear at eight, and the shift gives its prices to the first.
    for name, first in (("a.csv", 0.5), ("b.csv", 0.7)):
        frame = prices(first)
        frame.loc[frame["time"].dt.day != 2, "price_per_kwh"] = 0.1
        frame.to_csv(name, index=False)
    files = {"prices": [{"file": "a.csv"}, {"file": "b.csv"}]}
    fixed = {"prices.shift_days": 1, "last_day": "2024-01-01"}
    result = sweep(site, files, ["fcfs"], overrides=fixed, split="all", workers=1)
    assert [board["fcfs"].cost for board in result.boards] == approx([5, 7])
    assert "lot with last_day=2024-01-01, prices.shift_days=1, all split" in repr(result)


def test_a_sweeps_title_names_only_what_all_values_share(site):
    sections = {"site": [{"grid_limit_kw": 4}, {"grid_limit_kw": 8}]}
    result = sweep(load_scenario(site, {"site.port_kw": 9}), sections, ["fcfs"], workers=1)
    assert repr(result).startswith("Sunport sweep of site: lot with site.port_kw=9, test split")


def test_a_sweeps_tables_mark_a_flagged_row(site):
    result = sweep(site, {"site.grid_limit_kw": [8]}, {"llf": "fcfs"}, workers=1)
    assert "3.40 †" in (result.write() / "report.html").read_text("utf-8")


def test_a_sweep_of_two_keys_keeps_text_as_text(site):
    values = {"get_data": ["=<b>", "$x^$"], "site.grid_limit_kw": [4, 8]}
    result = sweep(site, values, {"<i>": "fcfs"}, workers=1)
    folder = result.write()
    assert list(pd.read_csv(folder / "sweep.csv")["get_data"][::4]) == ["'=<b>", "$x^$"]
    for page in (folder / "report.html").read_text("utf-8"), result._repr_html_():
        assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "Give the key"),
        ({"site.port_kw": 5}, "has no values"),
        ({"site.port_kw": [5, 5.0]}, "5 twice"),
        ({"site.port_kw": [5, -5]}, "greater than 0"),
        ({"objective": ["cost", "exchange"]}, "one objective"),
        ({"step_minutes": [15]}, "Keep one"),
        ({"site.ports": [2]}, "site.ports is swept, and set in the overrides"),
        ({"prices.unit": ["a"], "prices": [{"unit": "b"}]}, "set by the sweep of prices.unit"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_play(site, values, message):
    fixed = {"step_minutes": 30, "site": {"ports": 1}}
    with pytest.raises(InputError, match=message):
        sweep(site, values, ["fcfs"], overrides=fixed, progress=pytest.fail)


@pytest.mark.slow
def test_a_run_keeps_its_overrides_and_never_passes_for_the_plain_scenarios(site, capsys):
    (folder,) = create_runs("tiny.yaml", {"site.grid_limit_kw": 8}, {}, None, None).jobs
    assert folder == Path("runs/lot_with_site.grid_limit_kw=8-tiny-seed0")
    for other in ("site.grid_limit_kw=9", "site.port_kw=9"):
        assert main(["train", "--resume", str(folder), "--set", other]) == 2
        assert "resumes as it began" in capsys.readouterr().err
    assert main(["train", "--resume", str(folder)]) == 0
    run = load_run(folder)
    assert evaluate(None, [run], workers=1)["optimal"].cost == approx(1.6)
    assert evaluate(None, [run], overrides={"site.grid_limit_kw": 4}, workers=1).rows[0].cost == (
        approx(2)
    )
    flags = evaluate(site, [run], workers=1)["tiny"].flags
    assert flags == ("trained on scenario 'lot with site.grid_limit_kw=8'",)
    assert "tiny" not in [row.policy for row in evaluate(site, workers=1).rows]
    repeated = train(folder / "config.yaml")
    assert repeated.record.data_hash == run.record.data_hash
    np.testing.assert_equal(repeated.weights, run.weights)


@pytest.mark.slow
def test_train_takes_any_scenario(site):
    keys = {"extends": site, "site": {"grid_limit_kw": 8}}
    for seed in (0, 1):
        train("tiny.yaml", {"seed": seed}, scenario=keys, out=f"first/{seed}")
    Path("first").rename("moved")
    board = evaluate(None, ["moved"], workers=1)
    assert (board["optimal"].cost, board["tiny"].seeds, board["tiny"].flags) == (approx(1.6), 2, ())
    loaded = train("tiny.yaml", scenario=load_scenario(site, {"site.grid_limit_kw": 4}))
    assert evaluate(None, [loaded], workers=1)["optimal"].cost == approx(2)
    framed = read_yaml(Path(site)) | {"prices": {"frame": prices(0.9)}}
    framed["sessions"] = {"file": "site/log.csv"}
    run = train("tiny.yaml", {"scenario": framed})
    assert evaluate(framed, [run], workers=1)["tiny"].flags == ()
    with pytest.raises(InputError, match="Give that scenario again"):
        evaluate(None, [run])


@pytest.mark.slow
def test_runs_of_a_sweep_each_play_at_their_own_value(site):
    def sunport(line):
        code = "import sys, sunport.cli; sys.exit(sunport.cli.main())"
        words = [sys.executable, "-c", code, *line.split(), "--workers", "1"]
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout

    sunport("train --config tiny.yaml --sweep site.grid_limit_kw=4,8 --seeds 0-1 --out swept")
    shown = sunport("evaluate --policies fcfs,swept --sweep site.grid_limit_kw=4,8,10 --out out")
    assert "At site.grid_limit_kw=10: tiny was trained at other values only" in shown
    points = json.loads(Path("out/sweep.json").read_text())["points"]
    for point, limit_kw, cost in zip(points, (4, 8, 10), (2, 1.6, 1), strict=True):
        board = point["leaderboard"]
        rows = {row["policy"]: row for row in board["rows"]}
        assert board["overrides"] == {"site.grid_limit_kw": limit_kw}
        assert rows["optimal"]["cost"] == approx(cost)
        own = [f"swept/site.grid_limit_kw={limit_kw}-tiny-seed{seed}" for seed in (0, 1)]
        assert rows.get("tiny", {}).get("runs") == (own if limit_kw < 10 else None)
    with pytest.raises(InputError, match="differ in their overrides"):
        evaluate(None, ["swept"])
    assert {row.policy for row in evaluate(site, ["swept"], workers=1).rows[1:]} == {
        "tiny (site.grid_limit_kw=4)",
        "tiny (site.grid_limit_kw=8)",
    }


def test_an_empty_section_is_not_taken_for_a_removal():
    with pytest.raises(InputError, match="To remove it, give null"):
        load_scenario("highway", {"site.circuits": {}})
