"""The trained network of `backprop` as a `Policy`. It needs neither JAX nor torch."""

import numpy as np

from sunport.agents.backprop.forecast_features import SiteProfile, StepTime, decay_per_step, outlook
from sunport.agents.backprop.network import NumpyNetwork, initial_weights
from sunport.envs import Briefing, Command, Policy, View
from sunport.model.demand import demand_level
from sunport.support.arrays import Arrays, Floats
from sunport.support.errors import InputError

# The usual arrivals are scaled by the last two weeks' demand over the history's, within this range.
_DEMAND_LEVEL_RANGE = (0.25, 1.5)


class BackpropPolicy(Policy):
    def __init__(self, weights: Arrays, deadline_guard: bool = False) -> None:
        expected = initial_weights(np.random.default_rng(0))
        if _shapes(weights) != _shapes(expected):
            raise InputError("The run's weights are not those of 'backprop'. Restore weights.npz.")
        self.deadline_guard = deadline_guard
        self._weights = {name: array.astype(np.float64) for name, array in weights.items()}

    def start(self, briefing: Briefing) -> None:
        self._profile = SiteProfile(briefing.site, briefing.history)
        self._decay = decay_per_step(briefing.site)
        level = demand_level(briefing.site, briefing.history, briefing.recent)
        self._level = np.clip(level, *_DEMAND_LEVEL_RANGE)
        self._arrived, self._usually_arrived = np.zeros((2, len(self._decay)))
        self._network, self._cars_seen = NumpyNetwork(self._weights), 0
        self._usual_by_time: dict[tuple[int, int, int], tuple[float, Floats]] = {}

    def act(self, view: View) -> Command:
        site = view.site
        new_kwh = view.remaining_kwh[view.car >= self._cars_seen].sum()
        self._cars_seen = int(view.car.max(initial=self._cars_seen - 1)) + 1
        arriving, later = self._usual_arrivals(view)
        new = new_kwh / site.charge_efficiency / site.grid_limit_kw
        self._arrived = self._arrived * self._decay + new
        self._usually_arrived = self._usually_arrived * self._decay + arriving
        if not (site.battery or view.remaining_kwh.any()):
            return Command(np.zeros(len(view.car)))
        time = StepTime(view.local_hour, view.weekday, view.arrival_steps_left, view.steps_left)
        series = (
            view.import_price_per_kwh,
            view.generation_kw,
            view.base_load_kw,
            view.grid_limit_kw,
        )
        seen = outlook(self._profile, time, series, later, self._arrived, self._usually_arrived)
        command = self._network.decide(view, seen)
        if view.details is None:
            return command
        # The network's own floor ignores taper, and would start tapering cars too late.
        return command._replace(car_kw=np.maximum(command.car_kw, view.details.must_kw))

    def _usual_arrivals(self, view: View) -> tuple[float, Floats]:
        """This step's usual arrivals. They are computed 24 hours at a time, which is faster."""
        per_hour = view.site.steps_per_hour
        now = view.weekday, round(view.local_hour * per_hour), view.arrival_steps_left
        if now not in self._usual_by_time:
            ahead = np.arange(24 * per_hour)
            days, step = np.divmod(now[1] + ahead, len(ahead))
            weekday, steps_left = (now[0] + days) % 7, np.maximum(now[2] - ahead, 0)
            time = StepTime(step / per_hour, weekday, steps_left, None)
            arriving, later = self._profile.usual_arrivals(time)
            times = zip(weekday.tolist(), step.tolist(), steps_left.tolist(), strict=True)
            values = zip(self._level * arriving, self._level * later, strict=True)
            self._usual_by_time = dict(zip(times, values, strict=True))
        return self._usual_by_time[now]


def _shapes(weights: Arrays) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in weights.items()}
