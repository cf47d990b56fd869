"""Getting the schedule that a policy, or the oracle, makes of each episode; and keeping it."""

import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from sunport.agents.run_folder import Run
from sunport.data.scenario import Scenario
from sunport.envs.rollout import roll_out
from sunport.leaderboard.entrants import OPTIMAL, AnyPolicy
from sunport.model.episode import Episode
from sunport.model.ledger import Ledger, Schedule, settle
from sunport.oracles.offline import optimum
from sunport.support.array_files import write_arrays
from sunport.support.digest import digest, source_digest
from sunport.support.errors import SunportError
from sunport.support.files import cache_folder

_ORACLE_CODE = (
    "model/*.py",
    "support/solver.py",
    "oracles/problem.py",
    "oracles/cvxpy_model.py",
    "oracles/offline.py",
    "oracles/search.py",
    "oracles/directions.py",
    "oracles/highs_model.py",
)
_POLICY_CODE = ("model/*.py", "envs/**/*.py", "oracles/**/*.py", "agents/rules.py")


@dataclass(frozen=True, eq=False)
class Played:
    """One policy's episode. `slack` is how far below its objective the oracle's bound lies."""

    schedule: Schedule
    ledger: Ledger
    gated_steps: int
    decision_s: float
    slack: float = 0.0

    @property
    def objective(self) -> float:
        return self.ledger.objective - self.slack


def play(source: Run | AnyPolicy | type[AnyPolicy] | None, scenario: Scenario) -> list[Played]:
    """Play all of a scenario's episodes with a policy, or with the oracle if there is none."""
    episodes = scenario.episodes()
    if source is None:
        return [_solve(scenario, episode) for episode in episodes]
    if isinstance(source, Run):
        source = source.policy(scenario)
    policy = source() if isinstance(source, type) else source
    results = []
    for episode, rollout in zip(episodes, roll_out(policy, scenario, episodes), strict=True):
        ledger = settle(scenario.site, episode, rollout.schedule)
        _agree(episode, "environment", -rollout.total_reward, ledger)
        results.append(Played(rollout.schedule, ledger, rollout.gated_steps, rollout.decision_s))
    return results


def _solve(scenario: Scenario, episode: Episode) -> Played:
    started = time.process_time()
    plan = optimum(scenario.site, episode)
    _agree(episode, "oracle", plan.objective, plan.ledger)
    slack = 0.0 if plan.optimal else plan.objective - plan.bound
    return Played(plan.schedule, plan.ledger, 0, time.process_time() - started, slack)


def _agree(episode: Episode, who: str, objective: float, ledger: Ledger) -> None:
    if not np.isclose(objective, ledger.objective, rtol=1e-5, atol=1e-3):
        raise SunportError(
            f"On {episode.name} the {who} gives {objective:.6f} and the ledger "
            f"{ledger.objective:.6f}. This is a fault in Sunport; please report it."
        )


@cache
def _code_digest(patterns: Sequence[str]) -> str:
    libraries = [version(name) for name in ("cvxpy", "highspy", "numba", "numpy", "scipy")]
    return digest([source_digest(*patterns), libraries])


class Cache:
    """Schedules of the oracle and built-in policies, under a hash of all that they depend on."""

    def __init__(self, scenario: Scenario) -> None:
        self._site, self._history = scenario.site, digest(scenario.history)

    def _path(self, policy: str, episode: Episode) -> Path:
        context = (
            [_code_digest(_ORACLE_CODE)]
            if policy == OPTIMAL
            else [_code_digest(_POLICY_CODE), self._history]
        )
        return (
            cache_folder() / "schedules" / f"{digest([policy, self._site, episode, *context])}.npz"
        )

    def get(self, policy: str, episode: Episode) -> Played | None:
        """The ledger audits and prices the schedule anew. A damaged entry counts as absent."""
        try:
            with np.load(self._path(policy, episode), allow_pickle=False) as stored:
                schedule = Schedule.from_stays(episode, stored["car_kw"], stored["battery_kw"])
                gated_steps, decision_s, slack = stored["figures"].tolist()
            return Played(
                schedule, settle(self._site, episode, schedule), int(gated_steps), decision_s, slack
            )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, policy: str, episode: Episode, played: Played) -> None:
        arrays = {
            "car_kw": played.schedule.car_kw.data,
            "battery_kw": played.schedule.battery_kw,
            "figures": np.array([played.gated_steps, played.decision_s, played.slack]),
        }
        write_arrays(self._path(policy, episode), arrays)
