"""The classic charging rules, and the helpers with which all rules share out power.

The rules run as published, with the deadline guard off.
"""

import numpy as np

from sunport.envs import Briefing, Command, Policy, View
from sunport.model.cars import presence
from sunport.support.arrays import Floats


def _in_order(wanted_kw: Floats, priority: Floats, available_kw: float) -> Floats:
    """Serve the lowest `priority` first, ties by arrival, until the power runs out."""
    order = np.argsort(priority, kind="stable")
    given_kw = np.zeros(len(order))
    before_kw = np.cumsum(wanted_kw[order]) - wanted_kw[order]
    given_kw[order] = np.clip(available_kw - before_kw, 0.0, wanted_kw[order])
    return given_kw


def _circuit_room_kw(row: Floats, used: Floats) -> Floats:
    """The power that circuits leave for a car, given its `circuit_rows` and their shares used."""
    loads = row > 0
    return np.asarray((np.maximum(1 - used[..., loads], 0.0) / row[loads]).min(-1, initial=np.inf))


def serve(
    view: View,
    wanted_kw: Floats,
    priority: Floats,
    available_kw: float,
    earlier_kw: Floats | None = None,
) -> Floats:
    """Serve the lowest `priority` first, within `available_kw` and the site's circuits.

    `earlier_kw` is power that the cars were already given. A car on a full circuit is skipped.
    """
    rows = view.details.circuit_rows if view.details else np.zeros((0, 0))
    if rows.size == 0:
        return _in_order(wanted_kw, priority, available_kw)
    given_kw = np.zeros(len(wanted_kw))
    used = np.zeros(rows.shape[1]) if earlier_kw is None else earlier_kw @ rows
    for car in np.argsort(priority, kind="stable"):
        if wanted_kw[car] > 0:
            room_kw = float(_circuit_room_kw(rows[car], used))
            given_kw[car] = max(min(wanted_kw[car], available_kw - given_kw.sum(), room_kw), 0.0)
            used += given_kw[car] * rows[car]
    return given_kw


def net_generation_kw(view: View) -> float:
    """This step's generation less the building's load. It can be negative."""
    return float(view.generation_kw[0] - view.base_load_kw[0])


def _grid_kw(view: View) -> float:
    """What the building leaves of the grid in this step."""
    return max(float(view.grid_limit_kw[0]) + min(net_generation_kw(view), 0.0), 0.0)


def discharge_idle_cars(view: View, car_kw: Floats, wanted_kw: float) -> Floats:
    """Discharge from the cars that are not charging and can afford it, the most laxity first."""
    if view.details is None:
        return np.zeros(len(car_kw))
    spare_kw = np.maximum(-view.details.must_kw, 0.0) * (car_kw <= 0)
    return _in_order(spare_kw, -view.laxity_steps, wanted_kw)


def absorb_surplus(view: View, car_kw: Floats, surplus_kw: float) -> Floats:
    """Under the objective `exchange`, offer a surplus to cars beyond what they are owed."""
    site = view.site
    if site.objective != "exchange":
        return np.zeros(len(car_kw))
    room_kw = view.room_kwh / (site.step_hours * site.charge_efficiency)
    spare_kw = np.minimum(view.max_kw, room_kw) - car_kw
    return serve(view, spare_kw, view.steps_to_departure, surplus_kw, car_kw)


class FirstComeFirstServed(Policy):
    """Full power in order of arrival."""

    def act(self, view: View) -> Floats:
        return serve(view, view.due_kw, np.zeros(len(view.car)), view.supply_kw)


class EarliestDeadlineFirst(Policy):
    """Full power in order of departure."""

    def act(self, view: View) -> Floats:
        return serve(view, view.due_kw, view.steps_to_departure, view.supply_kw)


class LeastLaxityFirst(Policy):
    """Full power to the cars that can wait the least."""

    def act(self, view: View) -> Floats:
        return serve(view, view.due_kw, view.laxity_steps, view.supply_kw)


class Uncoordinated(Policy):
    """Every car charges at once until it has its due. The gate scales them to the grid limit."""

    def act(self, view: View) -> Floats:
        return view.due_kw


class PvFirst(Policy):
    """The station paper's Algorithm A1: share generation evenly, then the grid by arrival."""

    def act(self, view: View) -> Floats:
        due_kw = view.due_kw
        share_kw = max(net_generation_kw(view), 0.0) / max(int(np.count_nonzero(due_kw)), 1)
        first_kw: Floats = np.minimum(due_kw, share_kw)
        by_arrival = np.zeros(len(due_kw))
        return first_kw + serve(view, due_kw - first_kw, by_arrival, _grid_kw(view), first_kw)


class PriceFirst(Policy):
    """The station paper's greedy rule: use this step's generation, then each stay's cheapest steps.

    Cars book grid capacity in order of departure, and book again at every step. A car that can
    discharge covers the site's import if it can buy the energy back for less, with losses and wear.
    """

    def act(self, view: View) -> Floats:
        site, details, price = view.site, view.details, view.import_price_per_kwh
        own_kw = net_generation_kw(view)
        power_kw = serve(view, view.due_kw, view.steps_to_departure, max(own_kw, 0.0))
        owed_kw = view.remaining_kwh / (site.step_hours * site.charge_efficiency)
        if details is not None:
            owed_kw = details.steps_needed * view.top_kw
        owed_kw, top_kw = owed_kw - power_kw, view.top_kw
        free_kw = np.maximum(view.grid_limit_kw - view.base_load_kw, 0.0)
        free_kw[0] = _grid_kw(view)
        rows = details.circuit_rows if details else np.zeros((len(power_kw), 0))
        used = np.zeros((len(price), rows.shape[1]))
        used[0] = power_kw @ rows
        for car in np.argsort(view.steps_to_departure, kind="stable"):
            if owed_kw[car] > 0:
                stay = presence(np.zeros(1), np.minimum(view.steps_to_departure[[car]], len(price)))
                port_kw = top_kw[car] * stay.share
                port_kw[0] = view.max_kw[car] - power_kw[car]
                open_kw = np.minimum(port_kw, free_kw[stay.step])
                if rows.size:
                    open_kw = np.minimum(open_kw, _circuit_room_kw(rows[car], used[stay.step]))
                booked_kw = _in_order(open_kw, price[stay.step], owed_kw[car])
                free_kw[stay.step] -= booked_kw
                if rows.size:
                    used[stay.step] += np.outer(booked_kw, rows[car])
                power_kw[car] += booked_kw[0]
        if details is None or not details.min_kw.any():
            return power_kw
        # Mark a car as busy if discharging would not pay for it.
        busy_kw = power_kw + (self._buy_back_price(view, details.steps_needed) >= price[0])
        return power_kw - discharge_idle_cars(view, busy_kw, power_kw.sum() - own_kw)

    @staticmethod
    def _buy_back_price(view: View, steps_needed: Floats) -> Floats:
        """Each car's cost of replacing a kWh discharged now, in the cheapest step it can spare."""
        site, price = view.site, view.import_price_per_kwh
        later = [np.sort(price[1 : int(left)]) for left in view.steps_to_departure]
        unneeded = [
            own[int(np.ceil(steps)) :] for own, steps in zip(later, steps_needed, strict=True)
        ]
        cheapest = np.array([own.min(initial=np.inf) for own in unneeded])
        return np.asarray(cheapest / site.charge_efficiency**2 + site.car_wear_per_kwh)


class Random(Policy):
    """A uniform rate for each car and the battery, seeded by the episode's date."""

    def start(self, briefing: Briefing) -> None:
        self._random = briefing.random

    def act(self, view: View) -> Command:
        given_kw = view.details.limits.discharge_kw if view.details else None
        lowest_kw = 0.0 if given_kw is None else -given_kw
        car_kw = lowest_kw + (view.top_kw - lowest_kw) * self._random.random(len(view.car))
        return Command(car_kw, self._random.uniform(*view.site.battery_range_kw))
