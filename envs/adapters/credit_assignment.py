"""The `per-car` reward of the multi-agent environment: each agent gets the part that it caused."""

import numpy as np

from sunport.model import Episode, Site
from sunport.model.meter import bill, left_out_bill
from sunport.support.arrays import Floats

# A net power below this counts as zero. A load of this size also measures the marginal cost.
_TINY_KW = 1e-3


class CreditAssigner:
    """Splits each step's reward among the agents, through one episode.

    Arrays by agent have one entry for each slot, then one for the battery if there is one.
    `signals` is the episode that supplies prices and weather: `episode`, unless it is recombined.
    """

    def __init__(self, site: Site, episode: Episode, signals: Episode, slots: int) -> None:
        self._site, self._cars, self._step = site, episode.cars, 0
        self._slot_of_car = episode.cars.slots
        self._last_step_of_car = np.ceil(episode.cars.departure_step) - 1
        self._is_battery = np.arange(slots + (site.battery is not None)) == slots
        battery_wear = site.battery.wear_per_kwh if site.battery else 0.0
        self._wear_per_kwh = np.where(self._is_battery, battery_wear, site.car_wear_per_kwh)
        self._gained_kwh, self._previous_kw = np.zeros((2, len(self._is_battery)))
        # Bill without the demand charge, which would make a step's cost depend on later steps.
        meter = site.model_copy(update={"demand_charge_per_kw": 0.0, "demand_charge": None})
        idle, loaded = (
            bill(meter, signals, np.full(episode.n_steps, kw)).energy_objective(site)
            for kw in (0.0, _TINY_KW)
        )
        self._marginal_cost_per_kw = (loaded - idle) / _TINY_KW
        # The reward excludes a part of the idle site's cost, such as a building's own bill.
        excluded = left_out_bill(meter, signals, episode.n_steps).energy_objective(site)
        self._idle_cost = idle - excluded
        prices = (
            site.import_price(signals.price_per_kwh, signals.carbon_kg_per_kwh),
            site.export_price(signals.price_per_kwh),
        )
        steepest = np.abs(prices).max(axis=0) if site.objective == "cost" else np.ones_like(idle)
        self._max_cost_per_kw = steepest * site.step_hours

    def split(self, reward: float, parts: dict[str, float], power_kw: Floats) -> Floats:
        """Each agent's reward, given the site's `reward_parts()`. Call it every step, in order."""
        rewards = -self._cost_per_kw(-parts["energy"] - parts["carbon"], power_kw) * power_kw
        amounts_and_weights = (
            # With a building this part can be a credit, which the agents that draw have not earned.
            (min(parts["demand_charge"], 0.0), np.maximum(power_kw, 0.0)),
            (parts["ramp"], np.abs(power_kw - self._previous_kw)),
            (parts["wear"], self._wear_per_kwh * np.maximum(-power_kw, 0.0)),
            (parts["unmet"], self._unmet_kwh(power_kw)),
            (parts["battery_shortfall"], self._is_battery),
        )
        for amount, weights in amounts_and_weights:
            if (total := weights.sum()) > 0:
                rewards += amount * weights / total
        self._step, self._previous_kw = self._step + 1, power_kw
        # What no agent caused, such as an idle site's export, is shared equally.
        return np.asarray(rewards + (reward - rewards.sum()) / len(rewards))

    def _cost_per_kw(self, cost: float, power_kw: Floats) -> float:
        """The price that all agents pay: (the step's cost - its cost when idle) / their net kW."""
        step, net_kw = self._step, float(power_kw.sum())
        if abs(net_kw) < _TINY_KW:
            return float(self._marginal_cost_per_kw[step])
        # Under a demand charge a step's cost can include import of earlier steps, so cap it.
        limit = self._max_cost_per_kw[step]
        return float(np.clip((cost - self._idle_cost[step]) / net_kw, -limit, limit))

    def _unmet_kwh(self, power_kw: Floats) -> Floats:
        """Add up each slot's charge, and return what the cars that leave in this step lack."""
        self._gained_kwh += self._site.car_gain_kwh(power_kw)
        leaving = self._last_step_of_car == self._step
        slot, unmet_kwh = self._slot_of_car[leaving], np.zeros(len(power_kw))
        unmet_kwh[slot] = np.maximum(self._cars.demand_kwh[leaving] - self._gained_kwh[slot], 0.0)
        self._gained_kwh[slot] = 0.0
        return unmet_kwh
