"""Between a `Policy` and the kernel: building each step's `View`, and turning kW into an action."""

from dataclasses import replace

import numpy as np

from sunport.envs.actions import ports_action
from sunport.envs.core.batch import Batch
from sunport.envs.core.live_state import LiveState
from sunport.envs.policies.policy import CarDetails, Command, View
from sunport.model.billing import Billing, billing_of
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.episode import LOOKAHEAD_HOURS
from sunport.model.habits import PastSessions
from sunport.model.limits import limit_rows
from sunport.model.parts import parts_of
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats, Ints

_ROUNDING_KWH = 1e-6


class ViewBuilder:
    """Serves one episode: the one that a batch of one environment is in."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._site = batch, batch.scenario.site
        self._episode, self._signals = batch.episode(0), batch.signal_episode(0)
        self._limits = limits_of(self._site, self._episode.cars)
        self._wiring, self._groups = wiring_of(self._site), self._limits.groups(self._site)
        rows = limit_rows(self._site, self._signals, self._limits.discharge_kw is not None)
        self._circuit_rows = rows.beyond_meter().car_weights
        parts = parts_of(self._site, self._episode)
        self._is_tracked = parts.unknown_demand or parts.habits
        cars = self._episode.cars
        self._told_kwh, self._spare_kwh = cars.told_demand_kwh, cars.told_spare_kwh
        self._slot_of_car = cars.slots
        self._calendar = calendar_of(self._episode, self._site.step_minutes)
        self._billing: Billing | None = None

    def action(self, car: Ints, command: Command) -> Floats:
        """The `ports` action for a command to these cars of the episode."""
        slot, slots = self._slot_of_car[car], self._batch.slots.shape[1]
        car_kw = np.asarray(command.car_kw, np.float64)
        limits = self._limits.of(car)
        return ports_action(self._site, limits, slot, slots, car_kw, command.battery_kw)[None]

    def view(self) -> View:
        site, episode, signals, batch = self._site, self._episode, self._signals, self._batch
        cars, live, step = episode.cars, batch.live, int(batch.live.of_site("step")[0])
        car = np.flatnonzero((cars.arrival_step < step + 1) & (cars.departure_step > step))
        # The kernel drops a car once it is full. Such a car gets zeros.
        waiting, by_slot = live.cars[live.waiting], np.zeros(batch.slots.shape[1], live.cars.dtype)
        by_slot[waiting["slot"]] = waiting
        live = live._replace(cars=by_slot[self._slot_of_car[car]])
        if cars.stated_departure_step is None:
            left = cars.departure_step[car] - step
        else:
            left = np.maximum(cars.stated_departure_step[car] - step, 1.0)
        parked = step - cars.arrival_step[car]
        share = np.minimum(left, 1.0) + np.minimum(parked, 0.0)
        steps_left = max(int(live.of_site("known_end")[0]) - step, 1)
        arrival_steps_left = max(episode.period_steps - step, 0)
        billed_steps = arrival_steps_left if site.has_demand_charge else 0
        ahead = np.arange(max(steps_left, LOOKAHEAD_HOURS * site.steps_per_hour, billed_steps))
        # The series may stop with the episode's last step.
        now = np.full_like(ahead, min(step, len(signals.pv_kw) - 1))
        on_calendar = min(step, len(episode.pv_kw) - 1)
        view = View(
            site=site,
            step=step,
            local_hour=float(self._calendar.hour[on_calendar]),
            weekday=int(self._calendar.weekday[on_calendar]),
            arrival_steps_left=arrival_steps_left,
            steps_left=steps_left,
            car=car,
            steps_parked=np.maximum(parked, 0.0),
            steps_to_departure=left,
            departures_are_stated=cars.stated_departure_step is not None,
            remaining_kwh=live.car_kwh("need"),
            room_kwh=live.car_kwh("room"),
            max_kw=site.port_kw * share,
            price_per_kwh=signals.expected_price(now, ahead),
            generation_kw=signals.expected_generation_kw(now, ahead),
            stored_kwh=float(live.stored_kwh[0]),
            battery_kw=float(live.site_kw("battery")[0]),
            net_kw=float(live.site_kw("net")[0]),
        )
        if not batch.is_detailed:
            return view
        limit_kw = None
        if signals.dynamic_limit_kw is not None:
            limit_kw = signals.expected_grid_limit_kw(site, now, ahead)
        details = self._details(car, live, share)
        return replace(
            view,
            max_kw=details.limits.tapered_kw(np.arange(len(car)), np.zeros(len(car))) * share,
            details=details,
            building_kw=signals.expected_building_kw(now, ahead),
            carbon_kg_per_kwh=signals.expected_carbon(now, ahead),
            dynamic_limit_kw=limit_kw,
            peak_kw=float(live.peak_kw()[0]),
            billing=self._billing_between(step, step + len(ahead)) if site.bills_monthly else None,
            interval_mean_kw=float(live.interval_mean_kw[0]),
            demand_is_known=cars.stated_demand_kwh is None,
            delivered_kwh=live.gained_kwh[0, car] if self._is_tracked else None,
            habits=cars.habits.of(car) if cars.habits else None,
            ended=self._ended(step),
        )

    def _ended(self, step: int) -> PastSessions | None:
        """The episode's own sessions show only what the site measured, not the true demand."""
        cars, earlier, live = self._episode.cars, self._episode.earlier_sessions, self._batch.live
        if earlier is None or cars.habits is None:
            return None
        gone = np.flatnonzero(cars.departure_step <= step)
        arrival, gained_kwh = cars.arrival_step[gone], live.gained_kwh[0, gone]
        was_full = live.progress["seen_full"][0, gone] > 0
        if cars.stated_demand_kwh is None:
            was_full = gained_kwh >= self._told_kwh[gone] - _ROUNDING_KWH
        first, stated = arrival.astype(np.int64), cars.stated_departure_step
        hour = self._calendar.hour[first] + (arrival - first) * self._site.step_hours
        own = PastSessions(
            cars.habits.driver[gone],
            arrival,
            cars.departure_step[gone],
            24 * self._calendar.weekday[first] + hour,
            gained_kwh,
            was_full,
            None if stated is None else stated[gone] - arrival,
            self._told_kwh[gone],
        )
        before = vars(earlier.of(earlier.departure_step <= step)).items()
        given = {key: np.append(one, getattr(own, key)) for key, one in before if one is not None}
        return PastSessions(**given)

    def _billing_between(self, first: int, stop: int) -> Billing:
        if self._billing is None or len(self._billing.period) < stop:
            self._billing = billing_of(self._site, self._episode, 2 * stop)
        # Copies, so that a policy that writes into its view changes no later one.
        return Billing._make(map(np.copy, self._billing.between(first, stop)))

    def _details(self, car: Ints, live: LiveState, share: Floats) -> CarDetails:
        cars, limits = self._episode.cars, self._limits.of(car)
        room_kwh, group = live.car_kwh("room"), self._groups[car]
        gained_kwh = self._told_kwh[car] + self._spare_kwh[car] - room_kwh
        surplus_kwh, reserve_kwh = np.maximum(self._spare_kwh[car] - room_kwh, 0.0), None
        if limits.reserve_kwh is not None:
            reserve_kwh = np.maximum(limits.reserve_kwh + gained_kwh, 0.0)
        if cars.stated_demand_kwh is not None:
            # The battery's true state would give the demand away, so only beliefs are shown.
            limits = replace(limits, taper_kw_per_kwh=None, to_full_kwh=None)
            surplus_kwh = np.zeros(len(car))
            reserve_kwh = np.maximum(live.car_kwh("room_at_min_soc") - room_kwh, 0.0)
        if limits.reserve_kwh is not None:
            limits = replace(limits, reserve_kwh=reserve_kwh)
        if limits.to_full_kwh is not None:
            limits = replace(limits, to_full_kwh=np.maximum(limits.to_full_kwh - gained_kwh, 0.0))
        return CarDetails(
            limits=limits,
            share=share,
            steps_needed=live.of_cars("time_needed"),
            surplus_kwh=surplus_kwh,
            min_kw=-live.car_kw("max_discharge"),
            must_kw=live.car_kw("own_floor"),
            least_kw=self._wiring.least_kw[group] * share,
            step_kw=self._wiring.step_kw[group] * share,
            circuit_rows=self._circuit_rows[group],
        )
