"""Warning of episodes that overlap in time.

A car that stays overnight keeps its episode running after the next has begun. Each episode is
simulated alone, with the whole grid connection and all the generation, so both can be used twice.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sunport.model import Episode, Site
from sunport.model.cars import limits_of
from sunport.model.limits import import_limit_kw
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Bools

_NOTICEABLE = 0.05


def overlap_notes(site: Site, episodes: Sequence[Episode]) -> Iterator[str]:
    """Warn if overlapping episodes could together exceed a limit, or use generation twice.

    The figures are for the worst case that the cars allow. A leaderboard reports what its policies
    actually did.
    """
    step_s = 60 * site.step_minutes
    firsts = [round((one.start - episodes[0].start).total_seconds() / step_s) for one in episodes]
    steps = max(first + one.n_steps for first, one in zip(firsts, episodes, strict=True))
    running, generation_kw, supply_kw, drawn_kw, used_kw = np.zeros((5, steps))
    for first, episode in zip(firsts, episodes, strict=True):
        own, stays = slice(first, first + episode.n_steps), episode.cars.presence
        top_kw = limits_of(site, episode.cars).top_kw[stays.car]
        cars_kw = np.bincount(stays.step, top_kw * stays.share, episode.n_steps)
        wanted_kw = cars_kw + site.battery_range_kw[1]
        running[own] += 1
        own_kw = (episode.generation_kw - episode.base_load_kw)[: episode.n_steps]
        generation_kw[own] = np.maximum(own_kw, 0.0)
        supply_kw[own] = import_limit_kw(site, episode)[: episode.n_steps] + own_kw
        drawn_kw[own] += np.minimum(wanted_kw, supply_kw[own])
        used_kw[own] += np.minimum(wanted_kw + site.export_limit_kw, generation_kw[own])
    over_kw = (drawn_kw - supply_kw).max()
    twice_kwh = np.maximum(used_kw - generation_kw, 0.0).sum() * site.step_hours
    risks = [f"draw up to {over_kw:,.1f} kW over the grid limit"] * bool(over_kw > _NOTICEABLE)
    risks += [f"use up to {twice_kwh:,.1f} kWh of generation twice"] * bool(twice_kwh > _NOTICEABLE)
    if (fullest := _fullest_circuit(site, episodes, firsts, running > 1)) > 1:
        risks.append(f"ask up to {fullest:.0%} of a circuit")
    if risks:
        yield (
            f"Warning: episodes overlap for {(running > 1).sum() * site.step_hours:,.1f} h, and "
            f"each has the whole site. Together they could {' and '.join(risks)}. "
            + overlap_advice(site)
        )


def overlap_advice(site: Site) -> str:
    start = (
        "End each episode where the next begins with 'overlap: false', or start the days when the "
        "site is empty, as with 'day_starts_at: \"12:00\"'"
    )
    if site.demand_charge_per_kw:
        return f"{start}. Keep the episodes' length, as the demand charge is billed once in each."
    return f"{start}, or play the record in one piece with 'episode: whole'."


def _fullest_circuit(
    site: Site, episodes: Sequence[Episode], firsts: list[int], shared: Bools
) -> float:
    """The highest load of any circuit over its limit, in `shared` steps with cars at full power."""
    wiring = wiring_of(site)
    group_kw = np.zeros((len(wiring.top_kw), len(shared)))
    for first, episode in zip(firsts, episodes, strict=True) if site.circuits else ():
        limits, stays = limits_of(site, episode.cars), episode.cars.presence
        places = limits.groups(site)[stays.car], first + stays.step
        np.add.at(group_kw, places, limits.top_kw[stays.car] * stays.share)
    shares = wiring.fullness(group_kw[:, shared]).values()
    return max((float(share.max(initial=0.0)) for share in shares), default=0.0)
