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
        own_kw: Floats = np.minimum(
            due_kw, view.generation_kw[0] / max(np.count_nonzero(due_kw), 1)
        )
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

    Own power goes to the cars by laxity, then to the battery, then to the cars' spare room. The
    battery covers cars that cannot wait. Import starts when the cars and the battery's final
    charge would otherwise need most of the grid for the time that is left.
    """

    # Cars start this long before they must, so that their load does not pile up.
    MARGIN_HOURS = 1.0
    # The share of the grid limit that the rule counts on for later.
    GRID_SHARE = 0.6

    def act(self, view: View) -> Command:
        site, due_kw = view.site, view.due_kw
        urgent = view.laxity_steps < 1 + self.MARGIN_HOURS * site.steps_per_hour
        budget_kw = float(view.generation_kw[0]) + self._import_kw(view)
        load_kw = min(max(due_kw[urgent].sum(), min(budget_kw, due_kw.sum())), _supply_kw(view))
        battery_kw = self._battery_kw(view, budget_kw - load_kw)
        car_kw = _in_order(due_kw, view.laxity_steps, load_kw)
        if site.objective == "exchange":
            room_kw = view.room_kwh / (site.step_hours * site.charge_efficiency)
            spare_kw = np.minimum(view.max_kw, room_kw) - car_kw
            surplus_kw = view.generation_kw[0] - load_kw - battery_kw
            car_kw += _in_order(spare_kw, view.steps_to_departure, surplus_kw)
        return Command(car_kw, battery_kw)

    def _import_kw(self, view: View) -> float:
        """What must be bought now so that the share of the grid suffices for every deadline."""
        site, battery = view.site, view.site.battery
        owed_kwh, steps = view.remaining_kwh / site.charge_efficiency, view.steps_to_departure
        later_kw = self.GRID_SHARE * site.grid_limit_kw
        if battery is not None:
            lacking_kwh = (battery.final_kwh - view.stored_kwh) / battery.efficiency
            owed_kwh, steps = (
                np.append(owed_kwh, max(lacking_kwh, 0)),
                np.append(steps, view.steps_left),
            )
        order = np.argsort(steps, kind="stable")
        later_hours = np.maximum(steps[order] * site.step_hours - self.MARGIN_HOURS, 0.0)
        behind_kwh = (np.cumsum(owed_kwh[order]) - later_kw * later_hours).max(initial=0.0)
        # Catching up over the margin, not in one step, keeps the grid's ramps gentle.
        return float(min(behind_kwh / self.MARGIN_HOURS, site.grid_limit_kw))

    def _battery_kw(self, view: View, surplus_kw: float) -> float:
        site, battery = view.site, view.site.battery
        if battery is None:
            return 0.0
        refill_kw = self.GRID_SHARE * min(site.grid_limit_kw, battery.power_kw)
        slack_steps = (
            1 + refill_kw / battery.step_change_kw + self.MARGIN_HOURS * site.steps_per_hour
        )
        refill_hours = max(view.steps_left - slack_steps, 0) * site.step_hours
        floor_kwh = max(battery.final_kwh - refill_kw * refill_hours, battery.min_kwh)
        to_floor_kw, to_top_kw = (
            (kwh - view.stored_kwh) / site.step_hours for kwh in (floor_kwh, battery.max_kwh)
        )
        efficiency = battery.efficiency
        least_kw = min(max(to_floor_kw / efficiency, to_floor_kw * efficiency), refill_kw)
        wanted_kw = min(max(surplus_kw, least_kw), to_top_kw / efficiency)
        reach_kw = view.battery_kw + np.array([-1, 1]) * battery.step_change_kw
        return float(np.clip(np.clip(wanted_kw, *site.battery_range_kw), *reach_kw))
