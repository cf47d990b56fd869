"""Checks whether episodes that overlap in time would together exceed the site's limits.

A car that stays overnight makes one day's episode run into the next, yet each episode is played
with the whole site to itself. Here all schedules are added up on one timeline. For each limit, we
compute the excess in every step that episodes share (zero or less if there is none).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sunport.data.checks.overlap import overlap_advice
from sunport.leaderboard.metrics.energy_flows import generation_used_kw
from sunport.leaderboard.scoring.playing import Played
from sunport.model import Episode, Site
from sunport.model.cars import limits_of
from sunport.model.limits import import_limit_kw
from sunport.model.meter import left_out_bill
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats

# Less than this, in kW or kWh, is a solver's rounding.
_NOTICEABLE = 0.005


@dataclass(frozen=True)
class Overlap:
    """How far a policy's overlapping episodes exceed one limit, in its worst seed.

    `limit` is a key of `_VIOLATIONS`, or `circuit:NAME`. For `battery_charge`, `peak_kw` is None.
    """

    policy: str
    limit: str
    peak_kw: float | None
    energy_kwh: float


class _Timeline:
    """Combines one series for each episode into one over the steps that several episodes share."""

    def __init__(self, site: Site, episodes: Sequence[Episode]) -> None:
        starts_s = np.array([one.start.timestamp() for one in episodes])
        firsts = np.round((starts_s - starts_s[0]) / (60 * site.step_minutes))
        steps = [
            first + np.arange(one.n_steps) for first, one in zip(firsts, episodes, strict=True)
        ]
        _, self._step, running = np.unique(
            np.concatenate(steps), return_inverse=True, return_counts=True
        )
        self.site, self.episodes, self.shared = site, episodes, running > 1
        self._running = running[self.shared]
        self.own_generation_kw = [one.generation_kw[: one.n_steps] for one in episodes]
        self.generation_kw = self.largest(self.own_generation_kw)
        self.building_kw = self.largest([one.base_load_kw[: one.n_steps] for one in episodes])
        self.building_bills = [left_out_bill(site, one) for one in episodes]

    def total(self, by_episode: Sequence[Floats]) -> Floats:
        return np.asarray(np.bincount(self._step, np.concatenate(by_episode))[self.shared], float)

    def building_once(self, by_episode: Sequence[Floats], of_building: Sequence[Floats]) -> Floats:
        """Sum a flow over episodes, but count the building's part, which each includes, once."""
        if self.episodes[0].building_kw is None:
            return self.total(by_episode)
        return self.total(by_episode) - self.total(of_building) * (1 - 1 / self._running)

    def largest(self, by_episode: Sequence[Floats]) -> Floats:
        largest = np.zeros(len(self.shared))
        np.maximum.at(largest, self._step, np.concatenate(by_episode))
        return largest[self.shared]


def _excess_kw(timeline: _Timeline, played: Sequence[Played]) -> dict[str, Floats]:
    """The excess over each limit on power, by the limit's name in `Overlap`."""
    site, ledgers = timeline.site, [one.ledger for one in played]
    grid_kw = timeline.building_once(
        [ledger.import_kw - ledger.export_kw for ledger in ledgers],
        [bill.import_kw - bill.export_kw for bill in timeline.building_bills],
    )
    drawn_kw = timeline.total([ledger.load_kw + ledger.battery_kw for ledger in ledgers])
    # The larger of the billed imports, and all loads less the one generation.
    needed_kw = np.maximum(grid_kw, drawn_kw + timeline.building_kw - timeline.generation_kw)
    limits_kw = [import_limit_kw(site, one)[: one.n_steps] for one in timeline.episodes]
    moved_kw = [np.abs(ledger.battery_kw) for ledger in ledgers]
    return {
        "import": needed_kw - timeline.largest(limits_kw),
        "export": -grid_kw - site.export_limit_kw,
        "generation": _generation_kw(timeline, played),
        # The battery can follow only one episode at a time, so all but the largest are excess.
        "battery": timeline.total(moved_kw) - timeline.largest(moved_kw),
        **_circuits_kw(timeline, played),
    }


def _generation_kw(timeline: _Timeline, played: Sequence[Played]) -> Floats:
    """Generation used or sold twice, also where two episodes take a building's one surplus."""
    kept_kw, kept_alone_kw, used_kw, used_alone_kw = [], [], [], []
    for episode, own_kw, one, alone in zip(
        timeline.episodes, timeline.own_generation_kw, played, timeline.building_bills, strict=True
    ):
        drawn_kw, curtailed_kw = one.ledger.load_kw + one.ledger.battery_kw, one.ledger.curtailed_kw
        kept_kw.append(own_kw - curtailed_kw)
        kept_alone_kw.append(own_kw - alone.curtailed_kw)
        used_kw.append(generation_used_kw(episode, drawn_kw, curtailed_kw))
        used_alone_kw.append(generation_used_kw(episode, 0 * drawn_kw, alone.curtailed_kw))
    taken_kw = np.maximum(
        timeline.building_once(kept_kw, kept_alone_kw),
        timeline.building_once(used_kw, used_alone_kw),
    )
    return taken_kw - timeline.generation_kw


def _circuits_kw(timeline: _Timeline, played: Sequence[Played]) -> dict[str, Floats]:
    """Each circuit's excess: the power lost if all its groups are scaled down until it fits."""
    site, wiring = timeline.site, wiring_of(timeline.site)
    if not site.circuits:
        return {}
    by_episode = [_group_kw(site, *pair) for pair in zip(timeline.episodes, played, strict=True)]
    group_kw = np.array([timeline.total(one_group) for one_group in zip(*by_episode, strict=True)])
    over_kw = {}
    for name, fullness in wiring.fullness(group_kw).items():
        behind = wiring.phasors[name].any(axis=0)
        carried_kw = np.abs(group_kw[behind]).sum(axis=0)
        over_kw[f"circuit:{name}"] = carried_kw * (1 - 1 / np.maximum(fullness, 1.0))
    return over_kw


def _group_kw(site: Site, episode: Episode, played: Played) -> Floats:
    """The power of each entry of the site's `Wiring`, with shape (entries, steps)."""
    groups, powers = limits_of(site, episode.cars).groups(site), played.schedule.car_kw.tocoo()
    group_kw = np.zeros((len(wiring_of(site).top_kw), episode.n_steps))
    np.add.at(group_kw, (groups[powers.row], powers.col), powers.data)
    return group_kw


def _battery_charge_kwh(timeline: _Timeline, played: Sequence[Played]) -> float:
    """How far the sum of the episodes' changes in stored energy leaves the battery's bounds."""
    battery = timeline.site.battery
    if battery is None:
        return 0.0
    gained_kwh = timeline.total([one.ledger.stored_kwh - battery.initial_kwh for one in played])
    stored_kwh = battery.initial_kwh + gained_kwh
    return float(np.maximum(stored_kwh - battery.max_kwh, battery.min_kwh - stored_kwh).max())


_VIOLATIONS = {
    "import": "break the import limit",
    "export": "break the export limit",
    "circuit": "overload a circuit",
    "generation": "use generation twice",
    "battery": "use the battery twice",
    "battery_charge": "break the battery's charge bounds",
}


def find_overlaps(
    site: Site, episodes: Sequence[Episode], results: Mapping[str, Sequence[Sequence[Played]]]
) -> list[Overlap]:
    timeline = _Timeline(site, episodes)
    if not timeline.shared.any():
        return []
    found = []
    for policy, seeds in results.items():
        by_seed = [_excess_kw(timeline, played) for played in seeds]
        for limit in by_seed[0]:
            over_kw = np.array([excess_kw[limit] for excess_kw in by_seed])
            over_kw[over_kw < _NOTICEABLE] = 0.0
            if over_kw.any():
                energy_kwh = over_kw.sum(axis=1).max() * site.step_hours
                found.append(Overlap(policy, limit, float(over_kw.max()), float(energy_kwh)))
        beyond_kwh = max(_battery_charge_kwh(timeline, played) for played in seeds)
        if beyond_kwh >= _NOTICEABLE:
            found.append(Overlap(policy, "battery_charge", None, beyond_kwh))
    return found


def overlap_warnings(site: Site, overlaps: Sequence[Overlap], rows: int) -> list[str]:
    """A single warning that names the worst row for each exceeded limit. Empty if there is none."""
    parts = []
    for limit, words in _VIOLATIONS.items():
        if found := [one for one in overlaps if one.limit.partition(":")[0] == limit]:
            worst = max(found, key=lambda one: one.energy_kwh)
            size = (
                f"by up to {worst.energy_kwh:,.2f} kWh"
                if worst.peak_kw is None
                else f"by up to {worst.peak_kw:,.2f} kW and {worst.energy_kwh:,.2f} kWh in all"
            )
            circuit, count = worst.limit.partition(":")[2], len({one.policy for one in found})
            who = f"{worst.policy}, circuit '{circuit}'" if circuit else worst.policy
            parts.append(f"{words} in {count} of {rows} rows ({who}: {size})")
    if not parts:
        return []
    return [
        "Episodes overlap in time, and each had the whole site to itself. Together they would "
        f"{'; '.join(parts)}. {overlap_advice(site)}"
    ]
