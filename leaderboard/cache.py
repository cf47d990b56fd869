"""Keeping the schedules and times of the oracle and the built-in policies between evaluations."""

import platform
import zipfile
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from sunport.data.scenario import Scenario
from sunport.leaderboard.entrants import OPTIMAL
from sunport.leaderboard.playing import Played
from sunport.leaderboard.timing import Timing, pace_ms
from sunport.model.episode import Episode
from sunport.model.ledger import Schedule, settle
from sunport.support.array_files import write_arrays
from sunport.support.digest import code_digest, code_was_edited, digest
from sunport.support.files import cache_folder
from sunport.support.kept import keep, kept

# Whole folders, so that a new file cannot be forgotten.
_ORACLE_CODE = (
    "model/**/*.py",
    "oracles/**/*.py",
    "support/**/*.py",
    "leaderboard/cache.py",
    "leaderboard/playing.py",
)
# A plan is rounded to whole amps by playing it through the gate.
_ROUNDED_ORACLE_CODE = (*_ORACLE_CODE, "data/scenario.py", "envs/**/*.py")
_POLICY_CODE = (
    *_ROUNDED_ORACLE_CODE,
    "agents/**/*.py",
    "agents/**/*.npz",
    "leaderboard/baselines.py",
    "leaderboard/timing.py",
)
_LIBRARIES = ("cvxpy", "highspy", "numba", "numpy", "pandas", "scipy")


class Cache:
    """Schedules by built-in name, such as `mpc+guard`, under a hash of all that they depend on."""

    def __init__(self, scenario: Scenario) -> None:
        self._site, self._site_digest = scenario.site, digest(scenario.site)
        self._oracle_code = _ROUNDED_ORACLE_CODE if scenario.parts.whole_amps else _ORACLE_CODE
        demands = [f"{one.start} {one.demand_kwh}" for one in scenario.demands]
        self._digest = cache(digest)
        self._briefing = digest([scenario.kind, scenario.history, demands])

    def _path(self, policy: str, episode: Episode) -> Path:
        context = (
            [code_digest(self._oracle_code, _LIBRARIES)]
            if policy == OPTIMAL
            else [code_digest(_POLICY_CODE, _LIBRARIES), self._briefing]
        )
        key = digest(" ".join([policy, self._site_digest, self._digest(episode), *context]))
        return cache_folder() / "schedules" / f"{key}.npz"

    def timing(
        self, policy: str, episodes: Sequence[Episode], measure: Callable[[], Timing]
    ) -> Timing:
        """A time is kept in units of the machine's pace, to meet today's on equal terms."""
        key = digest([platform.node(), [self._path(policy, one).name for one in episodes]])
        if stored := kept(key):
            return Timing(*(stored["paces"] * self._pace_ms).tolist())
        before_ms, timing, after_ms = pace_ms(), measure(), pace_ms()
        keep(key, {"paces": np.array(timing) / np.mean([before_ms, after_ms])})
        return timing

    @cached_property
    def _pace_ms(self) -> float:
        return pace_ms()

    def get(self, policy: str, episode: Episode) -> Played | None:
        """The ledger audits and prices the schedule anew. A damaged entry counts as absent."""
        try:
            with np.load(self._path(policy, episode), allow_pickle=False) as stored:
                schedule = Schedule.from_stays(episode, stored["car_kw"], stored["battery_kw"])
                gated_steps, decision_s, slack, guard = stored["figures"].tolist()
            ledger = settle(self._site, episode, schedule)
            return Played(schedule, ledger, int(gated_steps), decision_s, slack, bool(guard))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, policy: str, episode: Episode, played: Played) -> None:
        if code_was_edited():
            return
        figures = [played.gated_steps, played.decision_s, played.slack, played.deadline_guard]
        stays, car_kw = episode.cars.presence, played.schedule.car_kw
        arrays = {
            # By position, since a sparse array need not store its zeros.
            "car_kw": car_kw[stays.car, stays.step] if len(stays.car) else np.zeros(0),
            "battery_kw": played.schedule.battery_kw,
            "figures": np.array(figures, float),
        }
        write_arrays(self._path(policy, episode), arrays)
