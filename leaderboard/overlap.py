"""What episodes that run at the same time would do to the one site that they really share.

Each episode is played with the whole site to itself. Here their schedules are laid on one timeline,
and each limit is a function that gives the excess in every step.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sunport.leaderboard.playing import Played
from sunport.model.episode import Episode
from sunport.model.site import Site
from sunport.support.arrays import Floats

# Less than this, in kW or kWh, is a solver's rounding.
_NOTICEABLE = 0.005


@dataclass(frozen=True)
class Overlap:
    """A row's excess over one limit, in its worst seed. The battery's charge has no `peak_kw`."""

    policy: str
    limit: str
    peak_kw: float | None
    energy_kwh: float


class _Timeline:
    """The steps in which more than one episode runs."""

    def __init__(self, site: Site, episodes: Sequence[Episode]) -> None:
        starts_s = np.array([one.start.timestamp() for one in episodes])
        firsts = np.round((starts_s - starts_s[0]) / (60 * site.step_minutes))
        steps = [
            first + np.arange(one.n_steps) for first, one in zip(firsts, episodes, strict=True)
        ]
        _, self._step, running = np.unique(
            np.concatenate(steps), return_inverse=True, return_counts=True
        )
        self.site, self.shared = site, running > 1
        self.own_generation_kw = [one.generation_kw[: one.n_steps] for one in episodes]
        self.generation_kw = self.largest(self.own_generation_kw)

    def total(self, by_episode: Sequence[Floats]) -> Floats:
        return np.asarray(np.bincount(self._step, np.concatenate(by_episode))[self.shared], float)

    def largest(self, by_episode: Sequence[Floats]) -> Floats:
        largest = np.zeros(len(self.shared))
        np.maximum.at(largest, self._step, np.concatenate(by_episode))
        return largest[self.shared]


def _grid_kw(line: _Timeline, played: Sequence[Played]) -> Floats:
    return line.total([one.ledger.import_kw - one.ledger.export_kw for one in played])


def _import_limit_kw(line: _Timeline, played: Sequence[Played]) -> Floats:
    """The imports as billed, or what the loads would need with generation counted once."""
    drawn_kw = line.total([one.ledger.load_kw + one.ledger.battery_kw for one in played])
    needed_kw = np.maximum(_grid_kw(line, played), drawn_kw - line.generation_kw)
    return needed_kw - line.site.grid_limit_kw


def _export_limit_kw(line: _Timeline, played: Sequence[Played]) -> Floats:
    return -_grid_kw(line, played) - line.site.export_limit_kw


def _generation_kw(line: _Timeline, played: Sequence[Played]) -> Floats:
    curtailed_kw = line.total([one.ledger.curtailed_kw for one in played])
    return line.total(line.own_generation_kw) - curtailed_kw - line.generation_kw


def _battery_kw(line: _Timeline, played: Sequence[Played]) -> Floats:
    """The battery can follow one episode at a time."""
    moved_kw = [np.abs(one.ledger.battery_kw) for one in played]
    return line.total(moved_kw) - line.largest(moved_kw)


def _battery_charge_kwh(line: _Timeline, played: Sequence[Played]) -> float:
    """Episodes that take turns can still spend the same stored energy, or fill the same room."""
    battery = line.site.battery
    if battery is None:
        return 0.0
    gained_kwh = line.total([one.ledger.stored_kwh - battery.initial_kwh for one in played])
    stored_kwh = battery.initial_kwh + gained_kwh
    return float(np.maximum(stored_kwh - battery.max_kwh, battery.min_kwh - stored_kwh).max())


_POWER_LIMITS: dict[str, Callable[[_Timeline, Sequence[Played]], Floats]] = {
    "import": _import_limit_kw,
    "export": _export_limit_kw,
    "generation": _generation_kw,
    "battery": _battery_kw,
}
_WORDS = {
    "import": "break the import limit",
    "export": "break the export limit",
    "generation": "use generation twice",
    "battery": "use the battery twice",
    "battery_charge": "break the battery's charge bounds",
}


def find_overlaps(
    site: Site, episodes: Sequence[Episode], results: Mapping[str, Sequence[Sequence[Played]]]
) -> list[Overlap]:
    line = _Timeline(site, episodes)
    if not line.shared.any():
        return []
    return [one for policy, seeds in results.items() for one in _of_row(line, policy, seeds)]


def _of_row(line: _Timeline, policy: str, seeds: Sequence[Sequence[Played]]) -> Iterator[Overlap]:
    for limit, excess_kw in _POWER_LIMITS.items():
        over_kw = np.array([excess_kw(line, played) for played in seeds])
        over_kw[over_kw < _NOTICEABLE] = 0.0
        if over_kw.any():
            energy_kwh = over_kw.sum(axis=1).max() * line.site.step_hours
            yield Overlap(policy, limit, float(over_kw.max()), float(energy_kwh))
    beyond_kwh = max(_battery_charge_kwh(line, played) for played in seeds)
    if beyond_kwh >= _NOTICEABLE:
        yield Overlap(policy, "battery_charge", None, beyond_kwh)


def overlap_warnings(overlaps: Sequence[Overlap], rows: int) -> list[str]:
    """One warning, with the row that exceeds each limit by the most energy; or none."""
    parts = []
    for limit, words in _WORDS.items():
        if found := [one for one in overlaps if one.limit == limit]:
            worst = max(found, key=lambda one: one.energy_kwh)
            size = (
                f"by up to {worst.energy_kwh:,.2f} kWh"
                if worst.peak_kw is None
                else f"by up to {worst.peak_kw:,.2f} kW and {worst.energy_kwh:,.2f} kWh in all"
            )
            parts.append(f"{words} in {len(found)} of {rows} rows ({worst.policy}: {size})")
    if not parts:
        return []
    return [
        "Episodes overlap in time, and each had the whole site to itself. Together they would "
        f"{'; '.join(parts)}. Start the days when the site is empty, as with "
        "'day_starts_at: \"12:00\"', or play the record in one piece with 'episode: whole'."
    ]
