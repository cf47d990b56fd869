"""Playing many episodes at once under a cap on import, from which `fixed-cap` chooses its own."""

from collections.abc import Sequence

import numpy as np
from gymnasium.vector import AutoresetMode

from sunport.data import Scenario
from sunport.envs.core.batch import Batch
from sunport.envs.kernel.layout import TINY
from sunport.envs.outcomes import OUTCOME
from sunport.model import Episode, Site
from sunport.support.arrays import Floats


class CappedPlay:
    """Cars share the capped power by laxity, and any battery rests. The guard may exceed it."""

    def __init__(self, site: Site, episodes: Sequence[Episode], deadline_guard: bool) -> None:
        scenario = Scenario("capped", "station", site, {"train": tuple(episodes)}, ())
        self._batch = Batch(
            scenario,
            episodes,
            len(episodes),
            "site",
            deadline_guard=deadline_guard,
            autoreset=AutoresetMode.DISABLED,
        )
        self._site, self._parts, self._guard = site, scenario.parts, deadline_guard

    def play(self, cap_kw: float) -> tuple[float, float]:
        """Return the episodes' total objective, and their highest import in kW."""
        batch, objective, peak_kw = self._batch, 0.0, 0.0
        batch.reset(np.arange(batch.size))
        actions = np.zeros((batch.size, *(batch.action_space.shape or ())))
        while (running := batch.states["finished"] == 0).any():
            share = self._share(cap_kw)
            actions[:, 0] = share if self._parts.discharge else 2 * share - 1
            outcomes = batch.step(actions, (batch.size,))[1][running]
            objective -= outcomes[:, OUTCOME.reward].sum()
            peak_kw = max(peak_kw, outcomes[:, OUTCOME.grid_kw].max())
        return float(objective), float(peak_kw)

    def _share(self, cap_kw: float) -> Floats:
        """The inverse of the kernel's `site_power`. Powers are in ports, as the kernel has them."""
        site, states = self._site, self._batch.states
        signals = self._batch.tables.signals[states["signal_row"] + states["step"]]
        own, supply = signals["generation"] - signals["building"], signals["supply"]
        due = states["top_power" if self._parts.unknown_demand else "due_power"]
        wanted = np.minimum(cap_kw / site.port_kw + own, due)
        lowest, most = np.zeros(len(own)), np.maximum(site.grid_limit_kw / site.port_kw + own, 0.0)
        if not self._parts.demand_charge:
            most = np.minimum(states["top_power"], supply)
            usable = most if site.objective == "exchange" else states["due_power"]
            least = np.minimum(np.minimum(states["least"], states["due_power"]), supply)
            lowest = np.maximum(np.clip(own, 0.0, usable), least * self._guard)
        return np.asarray(np.clip((wanted - lowest) / np.maximum(most - lowest, TINY), 0, 1))
