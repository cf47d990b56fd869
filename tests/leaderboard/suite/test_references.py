"""Fingerprints, and reference results in place of playing."""

import shutil
from pathlib import Path

import pytest
import yaml
from helpers.hand_suites import Waits

from sunport import InputError
from sunport.data import load_scenario
from sunport.data.scenarios.suites import SUITES, Suite
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring import playing, tasks
from sunport.leaderboard.scoring.entrants import built_in, resolve
from sunport.leaderboard.suite import references
from sunport.leaderboard.suite.contenders import contenders_of, entrant_on
from sunport.leaderboard.suite.fingerprint import identity_of
from sunport.leaderboard.suite.run import make_references

LOG = "arrival,departure,energy_kwh\n" + "".join(
    f"2024-01-{day:02} 08:00,2024-01-{day:02} 12:00,5\n" for day in range(1, 11)
)


@pytest.fixture
def file(in_tmp):
    keys = {
        "timezone": "UTC",
        "step_minutes": 30,
        "site": {"grid_limit_kw": 10, "port_kw": 10},
        "sessions": {"file": "log.csv"},
        "prices": {"generate": "day-ahead"},
    }
    Path("here").mkdir()
    Path("here/log.csv").write_text(LOG)
    Path("here/task.yaml").write_text(yaml.safe_dump(keys))
    return "here/task.yaml"


def difference(first, second):
    return identity_of(first, "test").difference(identity_of(second, "test"))


def test_the_fingerprint_follows_content_and_not_places(file):
    first = load_scenario(file)
    shutil.copytree("here", "there")
    Path("there/log.csv").write_bytes(LOG.replace("\n", "\r\n").encode())
    assert difference(first, load_scenario("there/task.yaml")) is None
    Path("there/log.csv").write_text(LOG.replace(",5\n", ",6\n", 1))
    assert "fingerprints differ" in difference(first, load_scenario("there/task.yaml"))


def test_overrides_and_edits_never_match(file):
    first, edited = load_scenario(file), load_scenario(file)
    edited.episodes("test")[0].price_per_kwh[20] += 1e-12
    for other in (edited, load_scenario(file, {"site.grid_limit_kw": 10})):
        assert "fingerprints differ" in difference(first, other)


def test_the_checksums_allow_for_last_digits_only(file):
    own = identity_of(load_scenario(file), "test")

    def scaled(factor):
        sums = {key: total * factor for key, total in own.checksums.items()}
        return own.model_copy(update={"checksums": sums})

    assert own.difference(scaled(1 + 1e-11)) is None
    assert "other episodes" in own.difference(scaled(1 + 1e-6))


@pytest.fixture
def suite(small_scenarios, in_tmp, monkeypatch):
    monkeypatch.setattr(references, "FILE", in_tmp / "references.jsonl")
    return Suite("small", tuple(map(str, small_scenarios.values())))


def test_making_references_adds_only_what_is_missing(suite):
    def made(*policies, **options):
        lines = make_references(suite, policies, ["small-station"], workers=1, **options)
        return [line.split()[1] for line in lines]

    assert next(make_references(suite, ["edf"], workers=1)).startswith("small-station: optimal")
    assert made("edf") == ["fcfs", "llf", "edf"]
    assert made("edf", "edf+guard") == ["edf+guard"]
    assert made("edf", again=True) == ["edf"]


def test_references_give_the_same_rows_without_solving(suite, in_tmp, monkeypatch):
    policies = {"edf+guard": "edf+guard", "mine": Waits()}
    played = evaluate(list(suite.tasks), policies, workers=1)
    list(make_references(suite, ["edf+guard"], workers=1))
    monkeypatch.setenv("SUNPORT_CACHE", str(in_tmp / "empty"))
    sources = []

    def play(source, *rest):
        sources.append(source)
        return playing.play(source, *rest)

    monkeypatch.setattr(tasks, "play", play)
    board = evaluate(list(suite.tasks), policies, workers=1)
    assert sources == [policies["mine"]] * 2
    for row in played.rows:
        assert board[row.policy].score == pytest.approx(row.score, abs=1e-4)
        for name, own in played.boards.items():
            for field, value in vars(own[row.policy]).items():
                found = getattr(board.boards[name][row.policy], field)
                assert found == pytest.approx(value, abs=1e-3), field
    page = (board.write("out") / "tasks/small-carpark/report.html").read_text()
    assert "from the shipped reference results: optimal" in page and "The cars of mine" in page
    with pytest.raises(InputError, match="hold no schedules"):
        board.boards["small-station"].trajectory("llf")

    changed = evaluate([suite.tasks[0]], [], overrides={"site.grid_limit_kw": 20}, workers=1)
    assert None in sources
    assert changed.warnings[-1].startswith("small-station is not the task of the shipped reference")


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITES["suite-v1"].tasks)
def test_a_sample_of_the_shipped_references_is_made_again(name, suite_data):
    scenario = load_scenario(name)
    shipped = references.read_references()[name]
    assert identity_of(scenario, "test").difference(shipped) is None
    # The optimum and llf on every task, and each other policy on some: all would take an hour.
    others = sorted(shipped.policies.keys() - {"optimal", "llf"})
    sample = ["llf", *others[SUITES["suite-v1"].tasks.index(name) % 4 :: 4]]
    rows = contenders_of(list(resolve(sample)), {name: scenario})
    entrants = [built_in("optimal")]
    entrants += [entrant_on(row, name, scenario, "test") for row in rows]
    at = len(shipped.episodes) // 2
    work = tasks.Tasks(entrants, scenario, scenario.episodes("test")[at : at + 1], [])
    work.run(1, None, lambda: None)
    assert not work.failures
    for policy, ((played,),) in work.results().items():
        # A controller may break a tie between equal plans differently on another processor.
        tolerance = 1e-2 if policy.startswith("mpc") else 1e-5
        assert played.objective == pytest.approx(shipped.policies[policy].objective[at], tolerance)
