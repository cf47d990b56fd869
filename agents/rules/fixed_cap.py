"""The rule `fixed-cap`: one limit on import at all times, chosen on past days."""

from collections.abc import Sequence

import numpy as np

from sunport.agents.rules.charging import absorb_surplus, net_generation_kw, serve
from sunport.envs import Briefing, Policy, View
from sunport.envs.core.capped_play import CappedPlay
from sunport.model import Episode, Site
from sunport.support.arrays import Floats
from sunport.support.hashing import digest

# The cap is found by a grid search: coarse steps from 0 to the uncapped peak, and then fine steps
# between the best cap and each of its neighbours.
_COARSE_STEPS, _FINE_STEPS = 16, 6


class FixedCap(Policy):
    """Hold import at the cap, and serve the cars by least laxity. A battery stays at rest."""

    def __init__(self) -> None:
        self.cap_kw, self._chosen_on = 0.0, ""

    def start(self, briefing: Briefing) -> None:
        terms = briefing.site, briefing.history, self.deadline_guard
        if (key := digest(terms)) != self._chosen_on:
            self.cap_kw, self._chosen_on = best_cap_kw(*terms), key

    def act(self, view: View) -> Floats:
        cap_kw = min(self.cap_kw, view.grid_limit_kw[0])
        car_kw = serve(view, view.due_kw, view.laxity_steps, cap_kw + net_generation_kw(view))
        return car_kw + absorb_surplus(view, car_kw, net_generation_kw(view) - car_kw.sum())


def best_cap_kw(site: Site, history: Sequence[Episode], deadline_guard: bool) -> float:
    """The cap with the lowest objective on the history. A tie goes to the higher cap."""
    if not history:
        return site.grid_limit_kw
    past = CappedPlay(site, history, deadline_guard)
    uncapped, peak_kw = past.play(site.grid_limit_kw)
    objectives = {site.grid_limit_kw: uncapped}

    def best_of(caps_kw: Floats) -> float:
        for cap_kw in set(caps_kw.clip(0, site.grid_limit_kw).tolist()) - set(objectives):
            objectives[cap_kw] = past.play(cap_kw)[0]
        return min(objectives, key=lambda cap_kw: (round(objectives[cap_kw], 6), -cap_kw))

    step_kw = peak_kw / _COARSE_STEPS
    best_kw = min(best_of(step_kw * np.arange(_COARSE_STEPS, dtype=np.float64)), peak_kw)
    return best_of(best_kw + step_kw * np.arange(1 - _FINE_STEPS, _FINE_STEPS) / _FINE_STEPS)
