"""The one way to read the kernel's state from outside it, in kW and kWh."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunport.envs.kernel.layout import Records
from sunport.envs.outcomes import OUTCOME
from sunport.model import Site
from sunport.support.arrays import Bools, Floats


class LiveState(NamedTuple):
    """Each method takes the name of a field in `kernel/layout.py`, and converts its unit.

    The site's fields have one value for each environment. A car's are (environments, slots), and
    mean something only where `waiting` is true. A plain site has zeros for a detailed car's fields.
    """

    site: Site
    states: Records
    cars: Records
    truths: Records
    progress: Records

    def of_site(self, name: str) -> NDArray[Any]:
        return self.states[name]

    def site_kw(self, name: str) -> Floats:
        return np.asarray(self.states[name] * self.site.port_kw)

    def peak_kw(self, meter: str = "meter") -> Floats:
        return np.asarray(self.states[meter]["peak"] * self.site.port_kw)

    @property
    def interval_mean_kw(self) -> Floats:
        return np.asarray(self.states["meter"]["interval_mean"] * self.site.port_kw)

    @property
    def stored_kwh(self) -> Floats:
        return self.site_kw("stored") * self.site.step_hours

    @property
    def waiting(self) -> Bools:
        """Which places hold a car that can still take or give energy. They are in no order."""
        return np.arange(self.cars.shape[1]) < self.states["count"][:, None]

    def of_cars(self, name: str) -> NDArray[Any]:
        return (
            self.cars[name] if name in (self.cars.dtype.fields or ()) else np.zeros(self.cars.shape)
        )

    def car_kw(self, name: str) -> Floats:
        return np.asarray(self.of_cars(name) * self.site.port_kw)

    def car_kwh(self, name: str) -> Floats:
        return np.asarray(self.of_cars(name) * self.site.port_step_kwh)

    @property
    def gained_kwh(self) -> Floats:
        """(environments, cars of the episode), at a site with an unknown demand or with habits."""
        return np.asarray(self.progress["gained"] * self.site.port_step_kwh)

    def with_true_energies(self) -> "LiveState":
        """A copy whose `need`, `room` and `room_when_served` are true. Show it to no policy."""
        if not len(self.truths):
            return self
        cars = self.cars.copy()
        need, room = (self.truths[name][cars["table_row"]] for name in ("need", "room"))
        gained = np.take_along_axis(self.progress["gained"], cars["number"], axis=1)
        cars["need"], cars["room"] = np.maximum(need - gained, 0.0), room - gained
        cars["room_when_served"] = room - need
        return self._replace(cars=cars)

    def reward_parts(self, env: int, outcome: Floats) -> dict[str, float]:
        """The parts that add up to the reward of an environment's last step, with this outcome."""
        site, meter = self.site, self.states["meter"][env]
        carbon = site.carbon_price_per_kg * meter["carbon_kg"] if site.objective == "cost" else 0.0
        costs = {
            "energy": meter["energy"] - carbon,
            "carbon": carbon,
            "demand_charge": meter["demand_charge"],
            "wear": outcome[OUTCOME.wear] if len(outcome) > OUTCOME.wear else 0.0,
            "ramp": meter["ramp"],
            "unmet": site.unmet_penalty_per_kwh * outcome[OUTCOME.unmet_kwh],
            "battery_shortfall": site.unmet_penalty_per_kwh * self.states["shortfall_kwh"][env],
        }
        # Subtracting from zero, unlike negating, never gives -0.0.
        return {part: 0.0 - float(cost) for part, cost in costs.items()}
