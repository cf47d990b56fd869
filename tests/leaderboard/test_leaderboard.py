"""The leaderboard's cache, its runs and its files."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.short_runs import brief, trained
from helpers.sites import episode_of, hourly_site, scenario_of

from sunport import InputError
from sunport.agents.rules import charging
from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.leaderboard import evaluate
from sunport.leaderboard.report.tables import ReportTable, latex, made_by, markdown
from sunport.leaderboard.scoring import tasks
from sunport.leaderboard.scoring.baselines import BUILT_IN
from sunport.support.yaml_file import read_yaml


class Broken(Policy):
    def act(self, view):
        return [1.0] * 99


def two_days(**changes):
    days = [
        episode_of([(0, 2, 10)], [3, 1], [2, 0], day=0),
        episode_of([(0, 2, 10)], [4, 2], day=1),
    ]
    return scenario_of(hourly_site(**changes), *days)


def test_the_cache_is_used_until_anything_changes(monkeypatch, tmp_path):
    monkeypatch.setenv("SUNPORT_CACHE", str(tmp_path))
    played, play = [], tasks.play
    monkeypatch.setattr(
        tasks, "play", lambda source, *rest: played.append(source) or play(source, *rest)
    )

    def computed(scenario):
        played.clear()
        rows = evaluate(scenario, ["fcfs"], workers=1).rows
        return [replace(row, decision_ms=0, batched_decision_ms=0) for row in rows], list(played)

    rows, first = computed(two_days())
    assert first == [None, charging.FirstComeFirstServed]
    assert computed(two_days()) == (rows, [])
    assert computed(two_days(port_kw=9))[1] == first
    assert computed(replace(two_days(), history=two_days().episodes("test")))[1] == first[1:]
    for entry in tmp_path.glob("kept/*"):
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


@pytest.mark.slow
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
    assert stored["format_version"] == 2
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
    with pytest.warns(UserWarning, match="'pretrained' is for a plain station"):
        board = evaluate(keys | {"wind": keys["solar"]}, BUILT_IN, workers=1)
    assert (len(board.rows), list(board.failures)) == (len(BUILT_IN), ["pretrained"])
    assert (
        board["optimal"].objective
        < evaluate(small_scenarios["station"], [], workers=1).rows[0].objective
    )
    assert board["mpc-forecast"].regret < board["llf"].regret


def test_tables_escape_their_markup():
    table = ReportTable(["a_b", "%"], [["x & y\nz", "[*]"]])
    assert r"\begin{tabular}{lr}" in latex(table, "")
    assert [made_by(command).split()[2] for command in ("a", "a ``` b")] == ["```", "````"]
    assert markdown(table) == "| a_b | % |\n|---|--:|\n| x \\& y z | \\[\\*\\] |\n"
    assert "a\\_b & \\% \\\\\n\\midrule\nx \\& y z & {[}{*}{]} \\\\" in latex(table, "")
