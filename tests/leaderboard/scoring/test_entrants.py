"""Each row is the policy that was asked for, under its name, with the guard that it shows."""

import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from helpers.hand_boards import Scripted, only_test, quarter_site, tuesday
from helpers.paths import STORED
from pytest import approx

from sunport import InputError
from sunport.agents import load_run
from sunport.data import load_scenario
from sunport.envs import Policy
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.entrants import line_up, resolve
from sunport.leaderboard.scoring.playing import play
from sunport.leaderboard.scoring.user_code import UserClass

DAY = only_test(quarter_site(), tuesday())
STORED_RUNS = STORED / "v1"
POLICY = """
from sunport.envs import Policy
import helper

class Mine(Policy):
    def act(self, view):
        import late.helper
        return [{own} + helper.KW + late.helper.KW]
"""


class Idle(Policy):
    def act(self, view):
        return np.zeros(len(view.car))


def write_policy(folder, own_kw, helper_kw=0, late_kw=0, name="policy.py"):
    Path(folder, "late").mkdir(parents=True, exist_ok=True)
    Path(folder, name).write_text(POLICY.format(own=own_kw))
    Path(folder, "helper.py").write_text(f"KW = {helper_kw}")
    Path(folder, "late", "helper.py").write_text(f"KW = {late_kw}")


def imports_kwh(policies, workers=1):
    """Two steps of 15 minutes make half a kWh of each kW."""
    board = evaluate(DAY, policies, workers=workers)
    assert not board.failures
    return {row.policy: round(row.import_kwh, 3) for row in board.rows[1:]}


def test_files_of_one_name_keep_their_own_code_and_helpers(in_tmp):
    write_policy("v1", 2, 20, 200)
    write_policy("v2", 4, 40, 100)
    before = list(sys.path)
    both = ["v1/policy.py:Mine", "v2/policy.py:Mine"]
    assert imports_kwh(both) == dict(zip(both, [111, 72], strict=True))
    write_policy("v1", 6, 60, 100)
    assert imports_kwh(both[:1]) == {"policy:Mine": 83}
    assert sys.path == before and not {"policy", "helper", "late"} & set(sys.modules)


def test_a_module_is_read_anew_from_the_current_folder(in_tmp):
    for kw in (2, 4):
        write_policy(".", kw)
        assert imports_kwh(["policy:Mine"]) == {"policy:Mine": kw / 2}


@pytest.mark.parametrize("module", ["random", "numpy", "helpers"])
def test_a_file_may_be_named_like_an_imported_module(in_tmp, module):
    imported = sys.modules[module]
    write_policy("v1", 8, name=f"{module}.py")
    assert imports_kwh([f"v1/{module}.py:Mine"]) == {f"{module}:Mine": 4}
    assert sys.modules[module] is imported


def test_helpers_on_a_search_path_of_the_users_own_are_kept_apart(in_tmp):
    for folder, kw in (("v1", 2), ("v2", 4)):
        write_policy(f"{folder}/lib", 0, kw, kw, name="unused.py")
        prelude = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')"
        Path(folder, "policy.py").write_text(prelude + POLICY.format(own=0))
    assert list(imports_kwh(["v1/policy.py:Mine", "v2/policy.py:Mine"]).values()) == [4, 2]


def test_a_class_reaches_a_worker_that_has_none_of_its_files(in_tmp):
    write_policy("v1", 2, 20, 200)
    Path("v1/helper.py").write_text("import late.helper\nKW = 20")
    packed = cloudpickle.dumps(UserClass("v1/policy.py:Mine"))
    Path("v1").rename("gone")
    (day,) = play(cloudpickle.loads(packed), DAY, False)
    assert day.ledger.load_kw == approx([222, 222])


def test_guard_turns_on_for_any_name_and_is_cached_apart(in_tmp):
    write_policy("a+b", 0)
    for _ in range(2):
        names = ["random", "random+guard", "a+b/policy.py:Mine", "a+b/policy.py:Mine+guard"]
        rows = {row.policy: row for row in evaluate(DAY, names, workers=1).rows}
        assert {name for name in rows if rows[name].deadline_guard} == {
            "random+guard",
            "policy:Mine+guard",
        }
        assert rows["policy:Mine"].unmet_kwh == 150
        assert rows["policy:Mine+guard"].unmet_kwh == approx(0, abs=1e-6)


def test_the_usual_baselines_and_runs_take_the_guard():
    def guards(*names, scenario=DAY):
        return {one.name: one.guard for one in line_up(list(resolve(names)), scenario, [])[1:]}

    usual = guards("baselines")
    assert [name for name in usual if usual[name]] == [
        "edf+guard",
        "price-first+guard",
        "fixed-cap+guard",
        "mpc+guard",
    ]
    assert set(guards("baselines+guard")) == {name.partition("+")[0] + "+guard" for name in usual}
    run = STORED_RUNS / "dqn-paper"
    scenario = load_scenario(load_run(run).config.scenario)
    assert guards(run, f"{run}+guard", scenario=scenario) == {
        "dqn-paper": False,
        "dqn-paper+guard": True,
    }


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (["llf+gaurd"], "The only suffix is '\\+guard'"),
        (["llf+guard+guard"], "The only suffix"),
        (["+guard"], "The only suffix"),
        (["policy.py:Mine+"], "The only suffix"),
        (["lff+guard"], "Did you mean 'llf'"),
        (["optimal+guard"], "needs no guard"),
        (["nowhere/json.py:Mine"], "does not exist"),
        ({"optimal": Idle}, "always the optimum"),
        ({"best": "optimal"}, "always the optimum"),
        ({"all": "baselines"}, "names one row"),
        ({"": Idle}, "cannot name a row"),
    ],
)
def test_bad_names_are_refused(policies, message):
    with pytest.raises(InputError, match=message):
        evaluate(DAY, policies)


def test_the_guard_shown_is_the_guard_played():
    class OnInInit(Idle):
        def __init__(self):
            self.deadline_guard = True

    class OffInInit(Idle):
        deadline_guard = True

        def __init__(self):
            self.deadline_guard = False

    class OnInStart(Idle):
        def start(self, briefing):
            self.deadline_guard = True

    board = evaluate(DAY, {"on": OnInInit, "off": OffInInit, "late": OnInStart}, workers=1)
    assert (board["on"].deadline_guard, board["on"].unmet_kwh) == (True, approx(0, abs=1e-6))
    assert (board["off"].deadline_guard, board["off"].unmet_kwh) == (False, 150)
    assert "changed deadline_guard" in board.failures["late"]


def test_a_mapping_names_its_rows_and_never_poses_as_a_built_in():
    for _ in range(2):
        board = evaluate(DAY, {"mpc": Idle(), "fcfs": Scripted(), "real": "mpc"}, workers=1)
        objectives = {row.policy: row.objective for row in board.rows}
        assert objectives == approx({"optimal": 120, "real": 120, "fcfs": 160, "mpc": 300})
        assert board["fcfs"].gap_closed_pct == approx(100 * (240 - 160) / (240 - 120))
        assert (board["mpc"].flags, board["real"].flags) == (
            ("not the built-in policy of this name",),
            (),
        )
        assert evaluate(DAY, ["mpc"], workers=1)["mpc"].objective == approx(120)


def test_timing_leaves_a_stateful_object_as_scoring_left_it():
    class Counting(Idle):
        starts = 0

        def start(self, briefing):
            self.starts += 1

    policy, locked = Counting(), Counting()
    locked.lock = threading.Lock()
    board = evaluate(DAY, {"plain": policy, "locked": locked}, workers=1)
    assert policy.starts == 1
    assert board.warnings[-1].startswith("locked cannot be copied")
