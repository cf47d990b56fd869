"""The leaderboard's figures by hand, its statistics, its cache and its files."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from short_runs import brief, trained
from sites import episode_of, hourly_site, scenario_of

from sunport import InputError
from sunport.agents import rules
from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.leaderboard import evaluate, evaluation
from sunport.leaderboard.entrants import BUILT_IN
from sunport.leaderboard.statistics import PairedBootstrap, interval, worst_mean
from sunport.leaderboard.tables import Table, latex, markdown
from sunport.support.yaml_file import read_yaml


class Idle(Policy):
    def act(self, view):
        return np.zeros(len(view.car))


class Half(Policy):
    def act(self, view):
        return np.full(len(view.car), 5.0)


class Broken(Policy):
    def act(self, view):
        return [1.0] * 99


def two_days(**changes):
    days = [
        episode_of([(0, 2, 10)], [3, 1], [2, 0], day=0),
        episode_of([(0, 2, 10)], [4, 2], day=1),
    ]
    return scenario_of(hourly_site(**changes), *days)


def test_each_figure_by_hand():
    board = evaluate(two_days(), ["fcfs", Half(), Idle], workers=1)
    assert [row.policy.rpartition(":")[2] for row in board.rows] == [
        "optimal",
        "Half",
        "fcfs",
        "Idle",
    ]
    best, half, naive, idle = board.rows
    assert (best.objective, best.bound, best.gap_closed_pct) == pytest.approx((8 + 20, True, 100))
    assert (naive.objective, naive.regret_pct, naive.gap_closed_pct) == pytest.approx(
        (64, 3600 / 28, 0)
    )
    assert (half.cost, half.regret, half.gap_closed_pct) == pytest.approx((14 + 30, 16, 2000 / 36))
    assert (half.worst_5pct_regret, half.peak_import_kw, half.peak_to_valley_kw) == pytest.approx(
        (10, 5, 1)
    )
    assert half.regret_interval == pytest.approx((12, 20))
    assert (half.import_kwh, half.renewable_use_pct, half.gated_pct) == pytest.approx((18, 100, 0))
    assert (
        idle.unmet_kwh,
        idle.objective,
        idle.curtailed_kwh,
        idle.renewable_use_pct,
    ) == pytest.approx((20, 100, 2, 0))
    assert not any(row.tied_with_next for row in board.rows)


def test_equal_policies_tie_and_a_zero_optimum_has_no_percentage():
    days = [episode_of([(0, 2, 10)], [3, 1], [0, 10], day=day) for day in range(2)]
    board = evaluate(scenario_of(hourly_site(), *days), ["edf", "llf"], workers=1)
    assert [(row.policy, row.tied_with_next) for row in board.rows] == [
        ("optimal", False),
        ("edf", True),
        ("llf", False),
    ]
    assert (board["llf"].regret, board["llf"].regret_pct) == (60, None)


def test_the_bootstrap_agrees_with_the_standard_error_and_is_paired():
    random = np.random.default_rng(0)
    days, bootstrap = random.normal(10, 3, (1, 400)), PairedBootstrap(400)
    low, high = interval(bootstrap.totals(days))
    assert high - low == pytest.approx(2 * 1.96 * days.std() * 20, rel=0.06)
    assert interval(bootstrap.totals(days + 0.01, 1) - bootstrap.totals(days, 2)) == pytest.approx(
        (4, 4)
    )
    seeds = random.normal(0, 1, (50, 1))
    low, high = interval(bootstrap.totals(np.tile(seeds, 400)))
    assert high - low == pytest.approx(2 * 1.96 * 400 * seeds.std() / 50**0.5, rel=0.06)
    assert worst_mean(np.arange(40.0)[None]) == 38.5


def test_the_cache_is_used_until_anything_changes(monkeypatch, tmp_path):
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path))
    played, play = [], evaluation.play
    monkeypatch.setattr(
        evaluation, "play", lambda source, part: played.append(source) or play(source, part)
    )

    def computed(scenario):
        played.clear()
        return evaluate(scenario, ["fcfs"], workers=1).rows, list(played)

    rows, first = computed(two_days())
    assert first == [None, rules.FirstComeFirstServed]
    assert computed(two_days()) == (rows, [])
    assert computed(two_days(port_kw=9))[1] == first
    assert computed(replace(two_days(), history=two_days().episodes("test")))[1] == first[1:]
    for entry in tmp_path.glob("schedules/*"):
        entry.write_text("damaged")
    assert computed(two_days())[1] == first


def test_a_failing_policy_loses_only_its_own_row():
    board = evaluate(two_days(), [Broken, "llf"], workers=1)
    assert [row.policy for row in board.rows] == ["optimal", "llf"]
    assert "one power in kW for each car" in next(iter(board.failures.values()))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("mcp", "Did you mean 'mpc'"),
        ("no_such_module:Policy", "Cannot import"),
        ("json:JSONDecoder", "is not a policy"),
        ("json:JSONDecodr", "Did you mean 'JSONDecoder'"),
        (".", "has no run.json"),
    ],
)
def test_a_bad_policy_is_refused_before_any_work(policy, message, in_tmp):
    with pytest.raises(InputError, match=message):
        evaluate(two_days(), [policy])


def test_seeds_are_grouped_and_seen_days_flagged(small_scenarios, in_tmp):
    scenario = load_scenario(small_scenarios["station"])
    runs = [
        trained(brief("dqn", seed=seed), scenario, in_tmp / "runs" / name)
        for seed, name in ((0, "a"), (1, "b"), (1, "c"))
    ]
    board = evaluate(scenario, workers=1)
    assert {"fcfs", "mpc-forecast", "test"} < {row.policy for row in board.rows}
    singles = [evaluate(scenario, [run], workers=1).rows[1] for run in runs[:2]]
    assert [row.policy for row in singles] == ["a", "b"]
    assert board["test"].objective == pytest.approx(np.mean([row.objective for row in singles]))
    assert (board["test"].seeds, board["test"].deadline_guard, board["mpc"].deadline_guard) == (
        2,
        True,
        False,
    )
    assert board["test"].flags == ("runs/c repeats the config and seed of runs/b and is left out",)
    flags = evaluate(scenario, runs[:1], split="train", workers=1).rows[1].flags
    assert re.fullmatch(r"trained on [56] of the 6 episodes scored", flags[0])
    with pytest.raises(InputError, match="does not fit"):
        evaluate(small_scenarios["carpark"], runs)


def test_the_files_agree_and_keep_users_text_as_text(small_scenarios, tmp_path):
    scenario = replace(
        load_scenario(small_scenarios["carpark"]), name="<script>$x$", currency="<i>"
    )
    name = "=A1|<b>_100%\\$x^$"
    run = trained(brief("dqn-carpark"), scenario, tmp_path / name)
    board = evaluate(scenario, ["uncoordinated", run], workers=1)
    folder = board.write(tmp_path / "out", command="sunport ``` <b>")
    page = (folder / "report.html").read_text()
    assert not re.search(r"<script|<b>|<i>|https?://", page)
    assert "&lt;b&gt;" in page and "generated, not measured" in page
    assert page.count("data:image/png") == 5 + 2 + 3
    stored = json.loads((folder / "leaderboard.json").read_text())
    totals = pd.read_csv(folder / "episodes.csv").groupby("policy")["objective"].sum()
    assert stored["format_version"] == 1
    assert {row["policy"]: row["objective"] for row in stored["rows"]} == pytest.approx(
        {policy.removeprefix("'"): total for policy, total in totals.items()}
    )
    assert f"'{name}" in totals
    assert r"=A1\textbar{}\textless{}b" in (folder / "leaderboard.tex").read_text()
    assert r"=A1\|&lt;b&gt;" in (folder / "leaderboard.md").read_text()
    with pytest.raises(InputError, match="already exists"):
        board.write(folder)


def test_a_station_with_a_battery_and_a_turbine_takes_every_policy(small_scenarios):
    keys = read_yaml(small_scenarios["station"]) | {"horizon_hours": None}
    keys["site"] |= {"battery": {"capacity_kwh": 50, "power_kw": 20}, "turbine": {"rated_kw": 20}}
    board = evaluate(keys | {"wind": keys["solar"]}, BUILT_IN, workers=1)
    assert len(board.rows) == len(BUILT_IN) + 1
    assert (
        board["optimal"].objective
        < evaluate(small_scenarios["station"], [], workers=1).rows[0].objective
    )
    assert board["mpc-forecast"].regret < board["llf"].regret


def test_tables_escape_their_markup():
    table = Table(["a_b", "%"], [["x & y\nz", "[*]"]])
    assert markdown(table) == "| a_b | % |\n|---|--:|\n| x \\& y z | \\[\\*\\] |\n"
    assert "a\\_b & \\% \\\\\n\\midrule\nx \\& y z & {[}{*}{]} \\\\" in latex(table, "")
