"""Rules that need no training and no solver. They run as published, with the guard off."""

import numpy as np

from sunport.envs.policy import Briefing, Command, Policy, View
from sunport.model.episode import presence
from sunport.support.arrays import Floats


def _in_order(wanted_kw: Floats, priority: Floats, available_kw: float) -> Floats:
    """Serve the lowest `priority` first, ties by arrival, until the power runs out."""
    order = np.argsort(priority, kind="stable")
    given_kw = np.zeros(len(order))
    before_kw = np.cumsum(wanted_kw[order]) - wanted_kw[order]
    given_kw[order] = np.clip(available_kw - before_kw, 0.0, wanted_kw[order])
    return given_kw


def _supply_kw(view: View) -> float:
    return view.site.grid_limit_kw + float(view.generation_kw[0])


class FirstComeFirstServed(Policy):
    """Full power in order of arrival."""

    def act(self, view: View) -> Floats:
        return _in_order(view.due_kw, np.zeros(len(view.car)), _supply_kw(view))


class EarliestDeadlineFirst(Policy):
    """Full power in order of departure."""

    def act(self, view: View) -> Floats:
        return _in_order(view.due_kw, view.steps_to_departure, _supply_kw(view))


class LeastLaxityFirst(Policy):
    """Full power to the cars that can wait the least."""

    def act(self, view: View) -> Floats:
        return _in_order(view.due_kw, view.laxity_steps, _supply_kw(view))


class Uncoordinated(Policy):
    """Every car charges at once until it has its due. The gate scales them to the grid limit."""

    def act(self, view: View) -> Floats:
        return view.due_kw


class PvFirst(Policy):
    """The station paper's Algorithm A1: an even share of own power, then the grid by arrival."""

    def act(self, view: View) -> Floats:
        due_kw = view.due_kw
        own_kw = np.minimum(due_kw, view.generation_kw[0] / max(np.count_nonzero(due_kw), 1))
        return own_kw + _in_order(due_kw - own_kw, np.zeros(len(due_kw)), view.site.grid_limit_kw)


class PriceFirst(Policy):
    """The station paper's greedy rule: this step's own power, then each stay's cheapest steps.

    Cars book the grid in order of departure, and book again at every step.
    """

    def act(self, view: View) -> Floats:
        site, steps = view.site, len(view.price_per_kwh)
        power_kw = _in_order(view.due_kw, view.steps_to_departure, float(view.generation_kw[0]))
        owed_kw = view.remaining_kwh / (site.step_hours * site.charge_efficiency) - power_kw
        free_kw = np.full(steps, site.grid_limit_kw)
        for car in np.argsort(view.steps_to_departure, kind="stable"):
            if owed_kw[car] > 0:
                stay = presence(np.zeros(1), np.minimum(view.steps_to_departure[[car]], steps))
                port_kw = site.port_kw * stay.share
                port_kw[0] = view.max_kw[car] - power_kw[car]
                open_kw = np.minimum(port_kw, free_kw[stay.step])
                booked_kw = _in_order(open_kw, view.price_per_kwh[stay.step], owed_kw[car])
                free_kw[stay.step] -= booked_kw
                power_kw[car] += booked_kw[0]
        return power_kw


class Random(Policy):
    """A uniform rate for each car and the battery, seeded by the episode's date."""

    def start(self, briefing: Briefing) -> None:
        self._random = briefing.random

    def act(self, view: View) -> Command:
        car_kw = view.site.port_kw * self._random.random(len(view.car))
        return Command(car_kw, self._random.uniform(*view.site.battery_range_kw))


class FollowRenewables(Policy):
    """Keep the net load at zero where the cars' deadlines and the battery allow.

    Cars that cannot wait charge at once. Own power goes to the others by laxity, then to the
    battery, then to the cars' spare room. The battery covers a deficit down to a floor that
    rises in time for its final charge.
    """

    # Cars start this long before they must, so that their load does not pile up.
    MARGIN_HOURS = 1.0
    # The share of the grid limit with which the battery plans to refill.
    REFILL_SHARE = 0.5

    def act(self, view: View) -> Command:
        site, own_kw, due_kw = view.site, float(view.generation_kw[0]), view.due_kw
        urgent_kw = due_kw[view.laxity_steps < 1 + self.MARGIN_HOURS * site.steps_per_hour].sum()
        load_kw = min(max(urgent_kw, min(own_kw, due_kw.sum())), _supply_kw(view))
        battery_kw = self._battery_kw(view, own_kw - load_kw, _supply_kw(view) - load_kw)
        car_kw = _in_order(due_kw, view.laxity_steps, load_kw)
        if site.objective == "exchange":
            room_kw = view.room_kwh / (site.step_hours * site.charge_efficiency)
            spare_kw = np.minimum(view.max_kw, room_kw) - car_kw
            car_kw += _in_order(spare_kw, view.steps_to_departure, own_kw - load_kw - battery_kw)
        return Command(car_kw, battery_kw)

    def _battery_kw(self, view: View, surplus_kw: float, headroom_kw: float) -> float:
        site, battery = view.site, view.site.battery
        if battery is None:
            return 0.0
        refill_kw = min(self.REFILL_SHARE * site.grid_limit_kw, battery.power_kw)
        slack_steps = np.ceil(refill_kw / battery.step_change_kw) + site.steps_per_hour
        refill_hours = max(view.steps_left - 1 - slack_steps, 0) * site.step_hours
        floor_kwh = battery.final_kwh - refill_kw * battery.efficiency * refill_hours
        lacking_kw = (max(floor_kwh, battery.min_kwh) - view.stored_kwh) / site.step_hours
        least_kw = (
            lacking_kw / battery.efficiency if lacking_kw > 0 else lacking_kw * battery.efficiency
        )
        filling_kw = (battery.max_kwh - view.stored_kwh) / site.step_hours / battery.efficiency
        wanted_kw = min(max(surplus_kw, least_kw), filling_kw, headroom_kw)
        reach_kw = view.battery_kw + np.array([-1, 1]) * battery.step_change_kw
        return float(np.clip(np.clip(wanted_kw, *site.battery_range_kw), *reach_kw))
