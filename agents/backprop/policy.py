"""The trained network as a policy. It needs numpy alone."""

from functools import lru_cache

import numpy as np

from sunport.agents.backprop.network import Network, first_weights
from sunport.agents.backprop.outlook import Clock, Outlook, Usual, fading, outlook
from sunport.envs.policy import Briefing, Command, Policy, View
from sunport.model.site import Site
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError

_usual = lru_cache(maxsize=4)(Usual)


def check_fit(site: Site, cars_discharge: bool) -> None:
    refused = {
        "cars that discharge": cars_discharge,
        "a battery with a ramp limit": site.battery and site.battery.ramp_kw,
        "the objective 'exchange'": site.objective == "exchange",
    }
    if found := [words for words in refused if refused[words]]:
        raise InputError(
            f"'backprop' cannot run a site with {' or '.join(found)}. "
            "Use a config with the algorithm dqn, sac or ppo."
        )


class BackpropPolicy(Policy):
    def __init__(self, weights: Arrays, deadline_guard: bool = False) -> None:
        expected = first_weights(np.random.default_rng(0))
        if _shapes(weights) != _shapes(expected):
            raise InputError("The run's weights are not those of 'backprop'. Restore weights.npz.")
        self.deadline_guard = deadline_guard
        self._weights = {name: array.astype(np.float64) for name, array in weights.items()}

    def start(self, briefing: Briefing) -> None:
        self._usual, self._fading = _usual(briefing.site, briefing.history), fading(briefing.site)
        self._arrived, self._usually_arrived = np.zeros((2, 1, len(self._fading)))
        self._cars_seen = 0
        self._clocks: list[tuple[float, int, int, int]] = []

    def act(self, view: View) -> Command:
        site = view.site
        new_kwh = view.remaining_kwh[view.car >= self._cars_seen].sum()
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        self._arrived *= self._fading
        self._arrived += new_kwh / site.charge_efficiency / site.grid_limit_kw
        clock = view.local_hour, view.weekday, view.arrival_steps_left, view.steps_left
        self._clocks.append(clock)
        if not (site.battery or view.remaining_kwh.any()):
            return Command(np.zeros(len(view.car)))
        return Network(self._weights).decide(view, self._outlook(view))

    def _outlook(self, view: View) -> Outlook:
        """It catches up on the steps in which nothing was to be decided."""
        hour, *counts = np.array(self._clocks).T
        clocks, self._clocks = Clock(hour, counts[0].astype(np.int64), *counts[1:]), []
        arriving, later = self._usual.ahead(clocks)
        for energy in arriving:
            self._usually_arrived = self._usually_arrived * self._fading + energy
        series = view.import_price_per_kwh, view.generation_kw, view.base_load_kw
        seen = outlook(
            self._usual,
            Clock(*(one[-1:] for one in clocks)),
            [one[None] for one in series],
            later[-1:],
            self._arrived,
            self._usually_arrived,
        )
        return Outlook(*(one[0] for one in seen))


def _shapes(weights: Arrays) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in weights.items()}
