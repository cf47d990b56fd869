"""A board's first paragraph and its weeks won, on the task of `helpers.hand_suites`."""

import json

from helpers.hand_suites import Waits, task

from sunport.leaderboard import evaluate


def verdict(policies, weeks=8):
    return repr(evaluate(task("a", weeks=weeks), policies, workers=1)).splitlines()[1]


def test_a_clear_lead(tmp_path):
    # Each week, the optimum pays 1.0, `most` 1.2 and `half` 1.5.
    board = evaluate(task("a"), {"half": Waits(), "most": Waits(0.8)}, workers=1)
    words = (
        "most leads, with a regret of 1.60 EUR, 20.00% of the optimum. It is 2.40 EUR ahead of "
        "half: better in 8 of 8 weeks, and worse in 0. That lead is statistically significant: "
        "its 95% interval is 2.40 to 2.40 EUR."
    )
    folder = board.write(tmp_path)
    assert (folder / "leaderboard.md").read_text().split("\n\n")[1] == words
    assert f"</h1>\n<p><strong>{words}</strong></p>" in (folder / "report.html").read_text()
    rows = json.loads((folder / "leaderboard.json").read_text())["rows"]
    assert [(row["weeks_won"], row["weeks_lost"]) for row in rows] == [
        (None, None),
        (8, 0),
        (None, None),
    ]


def test_a_lead_that_may_be_chance():
    # Waiting saves 0.5 in three weeks, loses 0.5 in two, and changes nothing in three.
    scenario = task("a")
    for week, episode in enumerate(scenario.episodes()[3:]):
        episode.price_per_kwh[:] = (0.2, 0.4) if week < 2 else (0.2, 0.2)
    text = repr(evaluate(scenario, {"half": Waits(), "llf": "llf"}, workers=1))
    assert "It is 0.50 EUR ahead of llf: better in 3 of 8 weeks, and worse in 2. " in text
    assert "That lead may be chance, so the two count as tied" in text


def test_ties_few_weeks_and_few_rows():
    assert verdict(["llf", "edf"]).startswith("edf and llf tie for the lead, with a regret of 8.00")
    assert verdict({"half": Waits(), "llf": "llf"}, weeks=6).endswith(
        "There are too few weeks to tell whether that lead is chance."
    )
    assert verdict(["llf"]).startswith("llf is the only policy scored")
    assert verdict(["optimal"]) == "Only the optimum is scored. Its objective is 8.00 EUR."
