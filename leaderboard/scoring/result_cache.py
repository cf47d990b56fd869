"""Caches policies' schedules, and the built-in policies' decision times, on disk."""

import functools
import platform
from collections.abc import Sequence

import numpy as np

from sunport.data import Scenario
from sunport.leaderboard.scoring.entrants import OPTIMAL
from sunport.leaderboard.scoring.playing import Played
from sunport.leaderboard.scoring.timing import Timing
from sunport.model import Episode, Schedule, settle
from sunport.support import cache
from sunport.support.hashing import digest


class ResultCache:
    """One scenario's entries in `support.cache`, by `Entrant.cache_name`, such as `mpc+guard`.

    A key covers the site and the episode. Except for the optimum, it also covers the past days that
    a policy is briefed on. A timing's key also covers the machine.
    """

    def __init__(self, scenario: Scenario, notes: list[str]) -> None:
        self._notes, self._is_writable = notes, True
        self._site, self._site_digest = scenario.site, digest(scenario.site)
        demands = [f"{one.start} {one.demand_kwh}" for one in scenario.demands]
        self._digest = functools.cache(digest)
        self._briefing = digest([scenario.kind, scenario.history, demands])

    def _key(self, policy: str, episode: Episode) -> str:
        briefing = "" if policy == OPTIMAL else self._briefing
        return cache.key_of(policy, self._site_digest, self._digest(episode), briefing)

    def _timing_key(self, policy: str, episodes: Sequence[Episode]) -> str:
        machine = [platform.node(), platform.machine(), platform.python_version()]
        return digest([machine, [self._key(policy, episode) for episode in episodes]])

    def get_timing(self, policy: str, episodes: Sequence[Episode]) -> Timing | None:
        stored = cache.load(self._timing_key(policy, episodes))
        return Timing(*stored["ms"].tolist()) if stored else None

    def put_timing(self, policy: str, episodes: Sequence[Episode], timing: Timing) -> None:
        """Store a timing unless the machine was busy, as later boards would compare with it."""
        if not timing.disturbed:
            times_ms = np.array([timing.decision_ms, timing.batched_decision_ms])
            cache.store(self._timing_key(policy, episodes), {"ms": times_ms})

    def get(self, policy: str, episode: Episode) -> Played | None:
        """The cached result, or None. The ledger checks and prices the stored schedule again."""
        stored = cache.load(self._key(policy, episode))
        if stored is None:
            return None
        schedule = Schedule.from_stays(episode, stored["car_kw"], stored["battery_kw"])
        gated_steps, decision_s, unproven_gap, guard = stored["figures"].tolist()
        ledger = settle(self._site, episode, schedule)
        return Played(schedule, ledger, int(gated_steps), decision_s, unproven_gap, bool(guard))

    def put(self, policy: str, episode: Episode, played: Played) -> None:
        """Store a result. If the cache cannot be written, say why in `notes` and stop trying."""
        figures = [
            played.gated_steps,
            played.decision_s,
            played.unproven_gap,
            played.deadline_guard,
        ]
        stays, car_kw = episode.cars.presence, played.schedule.car_kw
        arrays = {
            # One value for each car and step of its stay, since a sparse array may omit zeros.
            "car_kw": car_kw[stays.car, stays.step] if len(stays.car) else np.zeros(0),
            "battery_kw": played.schedule.battery_kw,
            "figures": np.array(figures, float),
        }
        if self._is_writable and (why := cache.store(self._key(policy, episode), arrays)):
            self._notes.append(f"Results were not cached; set SUNPORT_CACHE. {why}")
            self._is_writable = False
