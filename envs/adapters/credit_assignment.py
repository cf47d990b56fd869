"""Dividing a step's reward among the slots and the battery, by what each caused."""

import numpy as np

from sunport.model.episode import Episode
from sunport.model.meter import bill, left_out_bill
from sunport.model.site import Site
from sunport.support.arrays import Floats

# Less than this is no flow, and a probe of this size finds the price of the first kW.
_TRICKLE_KW = 1e-3


class Shares:
    """One episode's accounts. `signals` is the episode whose prices and weather are in use.

    Arrays have one entry for each slot, then one for any battery.
    """

    def __init__(self, site: Site, episode: Episode, signals: Episode, slots: int) -> None:
        self._site, self._cars, self._slots, self._step = site, episode.cars, slots, 0
        self._slot_of_car = episode.cars.slots
        self._last_step = np.ceil(episode.cars.departure_step) - 1
        self._gained_kwh = np.zeros(slots)
        self._before_kw = np.zeros(slots + (site.battery is not None))
        # Under a demand charge, a step's bill would depend on later steps.
        meter = site.model_copy(update={"demand_charge_per_kw": 0.0})
        idle, probed = (
            bill(meter, signals, np.full(episode.n_steps, kw)).energy_objective(site)
            for kw in (0.0, _TRICKLE_KW)
        )
        self._first_per_kw = (probed - idle) / _TRICKLE_KW
        # The reward already leaves out a part of it, such as a building's own bill.
        self._idle = idle - left_out_bill(meter, signals, episode.n_steps).energy_objective(site)
        prices = (
            site.import_price(signals.price_per_kwh, signals.carbon_kg_per_kwh),
            site.export_price(signals.price_per_kwh),
        )
        steepest = np.abs(prices).max(axis=0) if site.objective == "cost" else np.ones_like(idle)
        self._most_per_kw = steepest * site.step_hours

    def of_step(self, reward: float, parts: dict[str, float], power_kw: Floats) -> Floats:
        """Call this once for each step, in order."""
        site, slots = self._site, self._slots
        shares = -self._energy_per_kw(-parts["energy"] - parts["carbon"], power_kw) * power_kw
        # Beside a building the charge can be a credit, which those who draw have not earned.
        shares += _in_proportion(min(parts["demand_charge"], 0.0), np.maximum(power_kw, 0.0))
        shares += _in_proportion(parts["ramp"], np.abs(power_kw - self._before_kw))
        given_kwh = np.maximum(-power_kw, 0.0) * site.step_hours
        shares[:slots] -= site.car_wear_per_kwh * given_kwh[:slots]
        shares[:slots] -= site.unmet_penalty_per_kwh * self._unmet_kwh(power_kw[:slots])
        if site.battery:
            shares[-1] += parts["battery_shortfall"] - site.battery.wear_per_kwh * given_kwh[-1]
        self._step, self._before_kw = self._step + 1, power_kw
        # What nobody caused, such as the export of an idle site, is everyone's.
        return np.asarray(shares + (reward - shares.sum()) / len(shares))

    def _energy_per_kw(self, cost: float, power_kw: Floats) -> float:
        """One price for all: what their net power added to the step's cost, for each kW of it."""
        step, net_kw = self._step, float(power_kw.sum())
        if abs(net_kw) < _TRICKLE_KW:
            return float(self._first_per_kw[step])
        # The last step under a demand charge also settles earlier ones, which is no price.
        most = self._most_per_kw[step]
        return float(np.clip((cost - self._idle[step]) / net_kw, -most, most))

    def _unmet_kwh(self, car_kw: Floats) -> Floats:
        self._gained_kwh += self._site.car_gain_kwh(car_kw)
        leaving = self._last_step == self._step
        slot, unmet_kwh = self._slot_of_car[leaving], np.zeros(self._slots)
        unmet_kwh[slot] = np.maximum(self._cars.demand_kwh[leaving] - self._gained_kwh[slot], 0.0)
        self._gained_kwh[slot] = 0.0
        return unmet_kwh


def _in_proportion(amount: float, weights: Floats) -> Floats:
    total = weights.sum()
    return amount * weights / total if total > 0 else np.zeros(len(weights))
