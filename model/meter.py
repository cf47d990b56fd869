"""The meter: from what a site draws in each step to its grid flows and its bill."""

from dataclasses import dataclass, replace

import numpy as np

from sunport.model.billing import Billing, billing_of
from sunport.model.episode import Episode
from sunport.model.limits import import_limit_kw
from sunport.model.site import Site
from sunport.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Bill:
    """A site's grid flows and what they cost. The arrays have one value per step."""

    import_kw: Floats
    export_kw: Floats
    curtailed_kw: Floats
    cost: Floats
    exchange_kwh: Floats
    carbon_kg: Floats
    ramp_excess_kw: Floats
    demand_charge: float

    def energy_objective(self, site: Site) -> Floats:
        return self.cost if site.objective == "cost" else self.exchange_kwh

    def objective(self, site: Site) -> float:
        by_step = self.energy_objective(site) + site.ramp_penalty_per_kw * self.ramp_excess_kw
        return float(by_step.sum()) + self.demand_charge


def bill(site: Site, episode: Episode, drawn_kw: Floats) -> Bill:
    """The bill for the building and for `drawn_kw`, which the cars and the battery take."""
    steps, hours = slice(len(drawn_kw)), site.step_hours
    price = site.import_price(episode.price_per_kwh, episode.carbon_kg_per_kwh)[steps]
    export_price = site.export_price(episode.price_per_kwh[steps])
    building_kw, generation_kw = episode.base_load_kw[steps], episode.generation_kw[steps]
    net_kw = drawn_kw + building_kw - generation_kw
    # By curtailing generation, the flow can be anywhere between these two.
    uncurtailed_kw = np.maximum(net_kw, -site.export_limit_kw)
    grid_kw = uncurtailed_kw
    billing = billing_of(site, episode, len(drawn_kw)) if site.has_demand_charge else None
    if site.objective == "cost":
        limit_kw = import_limit_kw(site, episode)[steps]
        all_curtailed_kw = np.minimum(drawn_kw + building_kw, limit_kw)
        wanted_kw = np.where(price < 0, np.inf, np.where(export_price < 0, 0.0, -np.inf))
        grid_kw = np.clip(wanted_kw, uncurtailed_kw, all_curtailed_kw)
        if billing:
            grid_kw = np.minimum(grid_kw, _most_import_kw(site, billing, price, grid_kw, net_kw))
    import_kw, export_kw = np.maximum(grid_kw, 0.0), np.maximum(-grid_kw, 0.0)
    free_ramp_kw = np.inf if site.grid_ramp_kw is None else site.grid_ramp_kw
    carbon = episode.carbon_kg_per_kwh
    return Bill(
        import_kw,
        export_kw,
        curtailed_kw=np.maximum(grid_kw - net_kw, 0.0),
        cost=(price * import_kw - export_price * export_kw) * hours,
        exchange_kwh=np.abs(net_kw) * hours,
        carbon_kg=import_kw * hours * (0.0 if carbon is None else carbon[steps]),
        ramp_excess_kw=np.maximum(np.abs(np.diff(net_kw, prepend=net_kw[0])) - free_ramp_kw, 0.0),
        demand_charge=float(billing.per_kw @ billing.peaks_kw(import_kw)) if billing else 0.0,
    )


def wear(site: Site, car_discharge_kw: Floats, battery_discharge_kw: Floats) -> Floats:
    """What discharging costs in each step."""
    per_battery_kwh = site.battery.wear_per_kwh if site.battery else 0.0
    per_hour = site.car_wear_per_kwh * car_discharge_kw + per_battery_kwh * battery_discharge_kw
    return per_hour * site.step_hours


def left_out_bill(site: Site, episode: Episode, steps: int | None = None) -> Bill:
    """The part of the idle site's bill (no cars, no battery) that the objective leaves out.

    With a building, that is the whole idle bill. Otherwise it is the steps after `own_steps`, whose
    generation the next episode counts. The result covers the episode, or `steps` steps.
    """
    idle = bill(site, episode, np.zeros(steps or episode.n_steps))
    if episode.building_kw is not None:
        return idle
    later = np.arange(len(idle.cost)) >= episode.own_steps
    by_step = {key: one * later for key, one in vars(idle).items() if key != "demand_charge"}
    return replace(idle, **by_step)


def _most_import_kw(
    site: Site, billing: Billing, price: Floats, wanted_kw: Floats, net_kw: Floats
) -> Floats:
    """The most that each step imports under the peaks that give the lowest bill.

    A step must import its net load. At a negative price it would curtail generation to import
    `wanted_kw`, which is worth a higher peak only if it earns the demand charge. An interval's room
    under the peak goes to its steps in order of price.
    """
    order = np.lexsort((price, billing.interval))
    # This only reorders the steps within each interval, so `billing` describes them still.
    interval, length = billing.interval, billing.interval_steps
    needed_kw, wanted_kw = np.maximum(net_kw[order], 0.0), np.maximum(wanted_kw[order], 0.0)
    extra_before_kw = np.append(0.0, np.cumsum(wanted_kw - needed_kw)[:-1])
    extra_before_kw -= extra_before_kw[np.searchsorted(interval, interval)]
    # What the interval's other steps import while this one takes the next kW of room.
    others_kw = np.bincount(interval, needed_kw)[interval] - needed_kw + extra_before_kw
    filled_at_kw = (others_kw + wanted_kw) / length
    # Below that peak a kW of room goes to this step instead of the next, and earns this much more.
    earned = np.maximum(-price[order], 0.0) * length
    earned -= np.append(earned[1:] * (np.diff(interval) == 0), 0.0)

    peaks_kw = billing.peaks_kw(needed_kw)
    for period, per_kw in enumerate(billing.per_kw):
        steps = np.flatnonzero(billing.period == period)
        highest_first = steps[np.argsort(-filled_at_kw[steps])]
        pays = np.cumsum(earned[highest_first]) * site.step_hours > per_kw
        peaks_kw[period] = filled_at_kw[highest_first][pays].max(initial=peaks_kw[period])
    most_kw = np.empty(len(order))
    most_kw[order] = np.maximum(peaks_kw[billing.period] * length - others_kw, needed_kw)
    return most_kw
