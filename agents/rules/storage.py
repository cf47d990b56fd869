"""Rules that control the site's battery as well as the cars."""

import numpy as np

from sunport.agents.rules.charging import (
    absorb_surplus,
    discharge_idle_cars,
    net_generation_kw,
    serve,
)
from sunport.envs import Command, Policy, View


class FollowRenewables(Policy):
    """Keep the net load at zero where the cars' deadlines and the battery allow.

    Generation goes to the cars by laxity, then to the battery, then to the cars' spare room. The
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
        budget_kw = net_generation_kw(view) + self._import_kw(view)
        load_kw = min(max(due_kw[urgent].sum(), min(budget_kw, due_kw.sum())), view.supply_kw)
        battery_kw = self._battery_kw(view, budget_kw - load_kw)
        car_kw = serve(view, due_kw, view.laxity_steps, load_kw)
        car_kw += absorb_surplus(view, car_kw, net_generation_kw(view) - load_kw - battery_kw)
        return Command(car_kw, battery_kw)

    def _import_kw(self, view: View) -> float:
        """The import needed now, if only `GRID_SHARE` of the grid is to be used for the rest."""
        site, battery = view.site, view.site.battery
        owed_kwh, steps = view.remaining_kwh / site.charge_efficiency, view.steps_to_departure
        if battery is not None:
            lacking_kwh = (battery.final_kwh - view.stored_kwh) / battery.efficiency
            owed_kwh = np.append(owed_kwh, max(lacking_kwh, 0))
            steps = np.append(steps, view.steps_left)
        order = np.argsort(steps, kind="stable")
        later_hours = np.maximum(steps[order] * site.step_hours - self.MARGIN_HOURS, 0.0)
        limit_kw = view.grid_limit_kw
        last_step = np.minimum(later_hours // site.step_hours, len(limit_kw) - 1).astype(np.int64)
        later_kw = self.GRID_SHARE * np.cumsum(limit_kw)[last_step] / (last_step + 1)
        behind_kwh = (np.cumsum(owed_kwh[order]) - later_kw * later_hours).max(initial=0.0)
        # Catching up over the margin, not in one step, keeps the grid's ramps gentle.
        return float(min(behind_kwh / self.MARGIN_HOURS, limit_kw[0]))

    def _battery_kw(self, view: View, surplus_kw: float) -> float:
        """Follow the surplus, but keep enough charge to reach the final charge in time."""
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


class ShavePeaks(Policy):
    """Hold import at a target: the grid limit, or under a demand charge the peak so far.

    Cars charge up to the target by least laxity, and the battery takes what they leave. If the
    cars need more, the battery covers it, and then cars that can discharge. Their need is all that
    they can take, or under a demand charge the lowest constant power that meets their deadlines.
    """

    def act(self, view: View) -> Command:
        site, due_kw, own_kw = view.site, view.due_kw, net_generation_kw(view)
        limit_kw = float(view.grid_limit_kw[0])
        held_kw, needed_kw = limit_kw + own_kw, float(due_kw.sum())
        if site.has_demand_charge:
            peak_kw = view.import_at_peak_kw
            peak_kw = min(peak_kw, limit_kw) if limit_kw < site.grid_limit_kw else peak_kw
            held_kw, needed_kw = peak_kw + own_kw, min(needed_kw, _steady_kw(view))
        battery_kw = 0.0
        if battery := site.battery:
            stored_kw = (view.stored_kwh - battery.min_kwh) * battery.efficiency / site.step_hours
            room_kw = (battery.max_kwh - view.stored_kwh) / battery.efficiency / site.step_hours
            wanted_kw = min(held_kw - needed_kw, max(held_kw - due_kw.sum(), 0.0))
            battery_kw = float(
                np.clip(np.clip(wanted_kw, -stored_kw, room_kw), *site.battery_range_kw)
            )
        total_kw = min(max(needed_kw, held_kw - battery_kw), view.supply_kw - battery_kw)
        car_kw = serve(view, due_kw, view.laxity_steps, total_kw)
        car_kw -= discharge_idle_cars(view, car_kw, car_kw.sum() + battery_kw - held_kw)
        return Command(car_kw, battery_kw)


def _steady_kw(view: View) -> float:
    """The lowest constant power for all deadlines: the maximum over t of (energy due by t) / t."""
    site, left = view.site, view.steps_to_departure
    steps = np.arange(1, left.max(initial=0.0) + 1)[:, None]
    owed_kw = view.remaining_kwh / (site.step_hours * site.charge_efficiency)
    due_kw = np.maximum(owed_kw - view.top_kw * np.maximum(left - steps, 0.0), 0.0)
    return float((due_kw / steps).sum(axis=1).max(initial=0.0))
