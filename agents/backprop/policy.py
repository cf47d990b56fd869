"""The trained network as a policy. It needs neither JAX nor torch."""

import numpy as np

from sunport.agents.backprop.forecast_features import LEVELS, Clock, Usual, fading, outlook
from sunport.agents.backprop.network import NumpyNetwork, first_weights
from sunport.envs.policies.policy import Briefing, Command, Policy, View
from sunport.model.demand import demand_level
from sunport.model.site import Site
from sunport.support.arrays import Arrays, Floats
from sunport.support.errors import InputError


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
        self._usual, self._fading = Usual(briefing.site, briefing.history), fading(briefing.site)
        level = demand_level(briefing.site, briefing.history, briefing.recent)
        self._level = np.clip(level, *LEVELS)
        self._arrived, self._usually_arrived = (
            np.zeros(len(self._fading)),
            np.zeros(len(self._fading)),
        )
        self._network, self._cars_seen = NumpyNetwork(self._weights), 0
        self._usual_by_clock: dict[tuple[int, int, int], tuple[float, Floats]] = {}

    def act(self, view: View) -> Command:
        site = view.site
        new_kwh = view.remaining_kwh[view.car >= self._cars_seen].sum()
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        arriving, later = self._usually(view)
        new = new_kwh / site.charge_efficiency / site.grid_limit_kw
        self._arrived = self._arrived * self._fading + new
        self._usually_arrived = self._usually_arrived * self._fading + arriving
        if not (site.battery or view.remaining_kwh.any()):
            return Command(np.zeros(len(view.car)))
        clock = Clock(view.local_hour, view.weekday, view.arrival_steps_left, view.steps_left)
        series = view.import_price_per_kwh, view.generation_kw, view.base_load_kw
        seen = outlook(self._usual, clock, series, later, self._arrived, self._usually_arrived)
        command = self._network.decide(view, seen)
        if view.details is None:
            return command
        # The network's own floor knows no taper, and would start such cars too late.
        return command._replace(car_kw=np.maximum(command.car_kw, view.details.must_kw))

    def _usually(self, view: View) -> tuple[float, Floats]:
        """Worked out for a day ahead at once, and again if the clock changes."""
        per_hour = view.site.steps_per_hour
        now = view.weekday, round(view.local_hour * per_hour), view.arrival_steps_left
        if now not in self._usual_by_clock:
            ahead = np.arange(24 * per_hour)
            days, step = np.divmod(now[1] + ahead, len(ahead))
            weekday, steps_left = (now[0] + days) % 7, np.maximum(now[2] - ahead, 0)
            arriving, later = self._usual.ahead(Clock(step / per_hour, weekday, steps_left, None))
            clocks = zip(weekday.tolist(), step.tolist(), steps_left.tolist(), strict=True)
            values = zip(self._level * arriving, self._level * later, strict=True)
            self._usual_by_clock = dict(zip(clocks, values, strict=True))
        return self._usual_by_clock[now]


def _shapes(weights: Arrays) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in weights.items()}
