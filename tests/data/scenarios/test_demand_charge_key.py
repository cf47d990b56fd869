"""The key `demand_charge` in a scenario: its checks, its notes and its bill on a board."""

import pytest

from sunport.data import load_scenario
from sunport.leaderboard import evaluate, sweep
from sunport.support.errors import InputError

SPRING = {"first_day": "2023-02-01", "last_day": "2023-04-30", "step_minutes": 30}
SPRING |= {"horizon_hours": None}
HOURLY = {"demand_charge": {"per_kw_month": 9.5, "interval_minutes": 60}}


def notes(**keys):
    scenario = load_scenario("demo", SPRING | HOURLY | keys)
    return [note for note in scenario.notes if "demand charge" in note]


@pytest.mark.parametrize(
    ("charge", "words"),
    [
        ({"interval_minutes": 0}, "interval_minutes: a day cannot be cut into intervals of 0 min"),
        ({"interval_minutes": -15}, "intervals of -15 minutes"),
        ({"interval_minutes": 7}, "intervals of 7 minutes.*such as 15, 30 or 60"),
        ({"interval_minutes": 45}, "45, which is not a whole number of steps of 30.*to 15"),
        ({"interval_minutes": 7.5}, "interval_minutes: .*integer"),
        ({"interval_minutes": "an hour"}, "interval_minutes: .*integer.*'an hour'"),
        ({"interval_minutes": True}, "interval_minutes: give a number, not true"),
        ({"interval_minute": 15}, "Did you mean 'interval_minutes'"),
        ({"per_kw_month": -1}, "per_kw_month: .*greater than or equal to 0"),
    ],
)
def test_a_bad_charge_is_refused(charge, words):
    with pytest.raises(InputError, match=words):
        notes(demand_charge={"per_kw_month": 9.5} | charge)


def test_a_bare_number_is_refused_with_the_form_to_write():
    with pytest.raises(InputError, match=r"\{per_kw_month: 9.5, interval_minutes: 15\}"):
        notes(demand_charge=9.5)


def test_both_keys_are_refused_and_the_old_one_can_be_removed():
    weekly = {"extends": "demo", "demand_charge_per_kw": 2} | SPRING
    with pytest.raises(InputError, match="Remove demand_charge_per_kw, or set it to null"):
        load_scenario(weekly, HOURLY)
    assert load_scenario(weekly, HOURLY | {"demand_charge_per_kw": None}).parts.monthly_billing


def test_short_episodes_and_short_intervals_get_notes():
    (note,) = notes(episode="week")
    assert note.startswith("Each episode is shorter than a month") and "understates" in note
    (note,) = notes(episode="month", first_day="2023-02-10")
    assert note.startswith("1 of 3 episodes is shorter")
    (note,) = notes(episode="month", demand_charge={"per_kw_month": 9.5})
    assert "means over 30 minutes" in note and "set step_minutes to 15" in note
    assert notes(episode="month") == notes(episode="whole") == []
    assert notes(episode="month", day_starts_at="14:00") == []
    assert notes(demand_charge={"per_kw_month": 0}) == []


def test_the_bill_is_the_same_by_month_and_in_one_piece():
    rows = [
        evaluate(
            "demo", ["llf"], split="all", overrides=SPRING | HOURLY | {"episode": one}, workers=1
        )["llf"]
        for one in ("month", "whole")
    ]
    assert rows[0].demand_charge > 0.2 * rows[0].objective
    assert rows[0].demand_charge == pytest.approx(rows[1].demand_charge, rel=0.02)
    assert rows[0].objective == pytest.approx(rows[1].objective, rel=0.02)


def test_a_sweep_of_the_price_from_zero_states_its_terms():
    keys = SPRING | {"last_day": "2023-02-10", "demand_charge.interval_minutes": 60}
    values = {"demand_charge.per_kw_month": [0, 5, 10]}
    boards = sweep("demo", values, ["llf"], overrides=keys, workers=1).boards
    free, cheap, dear = (board["llf"].demand_charge for board in boards)
    assert free == 0 and cheap > 0 and dear == pytest.approx(2 * cheap)
    assert any("understates a monthly peak" in warning for warning in boards[1].warnings)
    assert "5 per kW a month is billed on each calendar month's highest 60-minute" in (
        boards[1]._repr_html_().replace("&#x27;", "'")
    )
