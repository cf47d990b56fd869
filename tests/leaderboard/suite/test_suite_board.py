"""A suite's rows, reports and merging, on the tasks of `helpers.hand_suites`."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from helpers.hand_suites import Idle, Waits, task
from helpers.sites import episode_of

from sunport import InputError
from sunport.data.scenarios.suites import SUITES, Suite
from sunport.envs import Policy
from sunport.leaderboard import evaluate, merge_results
from sunport.leaderboard.suite.run import _week_of


def two_tasks():
    return [task("a"), task("b", minute=7, prices=(0.8, 0.4))]


def board_of(policies, tasks=None, **options):
    return evaluate(tasks or two_tasks(), policies, workers=1, **options)


def stored(board, path):
    Path(path).write_text(json.dumps(board._as_json(None)))
    return path


@pytest.fixture(scope="module")
def board():
    mixed = {"a": Waits(0.9), "b": Idle()}
    return board_of(
        {"half": Waits(), "<b>&most": Waits(0.8), "mixed": mixed, "a only": {"a": Idle}}
    )


def test_scores_by_hand(board):
    scores = {row.policy: row.score for row in board.rows}
    expected = {"optimal": 100, "<b>&most": 80, "half": 50, "llf": 0, "mixed": -5, "a only": None}
    assert scores == pytest.approx(expected) and list(scores) == list(expected)
    assert board["half"].score_interval == pytest.approx((50, 50))
    # Idle on b: 8 weeks of 5 kWh at 2, where the optimum pays 5 * 0.4 a week.
    idle = board["mixed"].tasks["b"]
    assert (idle.objective, idle.regret, idle.unmet_kwh) == pytest.approx((80, 64, 40))
    assert (idle.score, board["mixed"].unmet_pct) == pytest.approx((-100, 50))
    assert board["a only"].tasks["a"].score == -100
    assert board["a only"].why_no_score == "On b: No run or policy was given for this task."
    assert not board.failures


def test_pairs_and_the_first_paragraph(board):
    pair = next(one for one in board.pairs if (one.first, one.second) == ("half", "mixed"))
    assert (pair.lead, pair.weeks_won, pair.weeks_lost, pair.weeks) == pytest.approx((55, 8, 8, 16))
    assert len(board.pairs) == 6 and all(one.differ for one in board.pairs)
    assert repr(board).splitlines()[1] == (
        "<b>&most leads, with a score of 80.0 of 100 (95% interval 80.0 to 80.0). It is 30.00 "
        "points ahead of half: better in 16 of the tasks' 16 weeks, and worse in 0. That lead is "
        "statistically significant: its 95% interval is 30.00 to 30.00 points."
    )


def test_the_files(board, tmp_path):
    folder = board.write(tmp_path / "out")
    content = json.loads((folder / "suite.json").read_text())
    row = content["rows"][2]
    assert (content["format_version"], row["policy"], row["new_site_score"]) == (1, "half", None)
    assert [row["score"], *row["score_interval"], row["tasks"]["b"]["score"]] == pytest.approx(
        [50] * 4
    )
    assert len({one["fingerprint"] for one in content["tasks"]}) == 2
    page = (folder / "report.html").read_text()
    assert "<b>&most" not in page and 'href="tasks/b/report.html"' in page
    assert "half" in (folder / "tasks/b/report.html").read_text()
    assert r"half & 50.0 & 50.0 to 50.0 & 100 & 0.00 \\" in (folder / "suite.tex").read_text()
    assert "| mixed | 90.0 | -100.0 |" in (folder / "suite.md").read_text()


def test_a_task_on_which_llf_is_optimal_is_left_out():
    flat = task("flat", minute=7, prices=(0.2, 0.2))
    board = board_of({"half": Waits()}, [task("a"), flat])
    assert (board["half"].score, board["half"].tasks["flat"].score) == (pytest.approx(50), None)
    assert board.warnings[0].startswith("llf is optimal on flat")
    assert [row.score for row in board_of({"half": Waits()}, [flat]).rows] == [None] * 3


def test_too_few_weeks_tell_nothing_apart():
    board = board_of({"half": Waits()}, [task("a"), task("b", minute=7, weeks=6)])
    assert (board["half"].score_interval, board.pairs[0].differ) == (None, False)
    assert "too few weeks to tell" in repr(board) and "fewer on b" in board.warnings[0]


def test_a_policy_that_fails_on_a_task_has_no_score():
    class Fussy(Waits):
        def act(self, view):
            assert view.price_per_kwh[0] < 0.5, "too dear"
            return super().act(view)

    board = board_of({"fussy": Fussy()})
    assert (board["fussy"].score, board["fussy"].tasks["a"].score) == (None, pytest.approx(50))
    assert board["fussy"].why_no_score.startswith("On b: AssertionError: too dear")
    assert list(board.failures) == ["fussy"]


def test_an_episode_counts_to_the_week_of_its_middle():
    site, sunday = task("a").site, episode_of([(0, 2, 5)], [1, 1], day=6, period_steps=48)
    assert _week_of(site, sunday) == date(2024, 1, 1)
    assert _week_of(site, replace(sunday, period_steps=7 * 48)) == date(2024, 1, 8)
    # A month from 7 January has its middle on Monday the 22nd.
    assert _week_of(site, replace(sunday, period_steps=31 * 48)) == date(2024, 1, 22)


def test_the_new_site_score_needs_a_declaration_without_those_cars(monkeypatch):
    known, new = two_tasks()
    monkeypatch.setitem(SUITES, "mine", Suite("mine", (known, new), ("b",)))

    def declared(*scenarios):
        policy = Waits()
        policy.trained_on = list(scenarios)
        return policy

    renamed = task("other prices", minute=7, prices=(9, 1))
    rows = {
        "silent": Waits(),
        "rule": declared(),
        "fair": declared(known),
        "saw": declared(renamed),
    }
    board = board_of(rows, "mine")
    found = [board[name].new_site_score for name in (*rows, "llf")]
    assert found == pytest.approx([None, 50, 50, None, 0])
    assert board["saw"].why_no_new_site_score == "It was trained on the cars of b."
    assert "trained_on" in board["silent"].why_no_new_site_score


def test_a_stopped_evaluation_resumes_own_policies_only_when_asked(in_tmp):
    prices = []

    class Stops(Policy):
        def act(self, view):
            if view.step == 0:
                prices.append(view.price_per_kwh[0])
                if stops and prices[-1] == 0.8:
                    raise KeyboardInterrupt
            return Waits(share).act(view)

    stops, share = False, 0.1
    board_of({"mine": Stops()})
    stops, share = True, 0.5
    with pytest.raises(KeyboardInterrupt, match="playing mine on b"):
        board_of({"mine": Stops()})
    stops, prices[:] = False, []
    # Task b is played, and not taken from the evaluation before the one that was stopped.
    assert board_of({"mine": Stops()}, resume=True)["mine"].score == pytest.approx(50)
    assert prices == [0.8] * 8
    share = 0.7
    assert board_of({"mine": Stops()})["mine"].score == pytest.approx(70)


@pytest.mark.parametrize(
    ("tasks", "policies", "message"),
    [
        ([], ["llf"], "list of scenarios is empty"),
        ([task("a"), task("b")], ["llf"], "would count twice"),
        ([task("a")], {"llf": Waits()}, "Rename that key"),
        ([task("a")], {"mine": {"c": Waits()}}, "'c', which is not a task"),
        (task("a"), {"mine": {"a": Waits()}}, "needs a suite"),
    ],
)
def test_bad_input(tasks, policies, message):
    with pytest.raises(InputError, match=message):
        evaluate(tasks, policies, workers=1)


def test_merging_gives_the_board_of_one_evaluation(board, in_tmp):
    other = board_of({"half": Waits(), "mixed": Waits(0.6)}, two_tasks()[::-1])
    files = [stored(board, "first.json"), stored(other, "second.json"), "second.json"]
    merged = merge_results(files)
    assert [row for row in merged.rows if row.policy != "mixed (2)"] == list(board.rows)
    assert merged["mixed (2)"].score == pytest.approx(60)
    assert "'mixed (2)' is the row 'mixed' of second.json" in merged.warnings[-1]


def test_merging_works_scores_out_again_and_refuses_what_does_not_match(board, in_tmp):
    def merged(change):
        content = json.loads(json.dumps(board._as_json(None)))
        change(content)
        Path("changed.json").write_text(json.dumps(content))
        return merge_results(["changed.json", stored(board, "first.json")])

    def objectives(content, row):
        return content["rows"][row]["tasks"]["a"]["episode_objectives"][0]

    assert merged(lambda one: one["rows"][2].update(score=99)).rows == board.rows
    for change, message in [
        (lambda one: one["tasks"][0].update(fingerprint="0"), "on a, the fingerprints differ"),
        (lambda one: one["tasks"][1].update(split="train"), "splits differ: train and test"),
        (lambda one: one.update(format_version=2), "Upgrade Sunport"),
        (lambda one: one.pop("suite"), "does not hold a suite's results"),
        (lambda one: one["rows"].pop(0), "needs the rows 'optimal' and 'llf'"),
        (lambda one: objectives(one, 2).pop(), "a result for each episode of a"),
        (lambda one: objectives(one, 2).__setitem__(0, 0.5), "beats the optimum"),
        (lambda one: objectives(one, 2).__setitem__(0, float("nan")), "finite"),
        (lambda one: objectives(one, 3).__setitem__(0, 2.5), "different results for the optimum"),
    ]:
        with pytest.raises(InputError, match=message):
            merged(change)
    with pytest.raises(InputError, match="only one of them has b"):
        merge_results(["first.json", stored(board_of([], [task("a")]), "one.json")])
    Path("pickle.json").write_bytes(b"\x80\x04cos\nsystem\n.")
    with pytest.raises(InputError, match="is not JSON"):
        merge_results("pickle.json")
