"""The meter: from what a site draws in each step to its grid flows and its bill."""

from dataclasses import dataclass, replace

import numpy as np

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
    if site.objective == "cost":
        limit_kw = import_limit_kw(site, episode)[steps]
        all_curtailed_kw = np.minimum(drawn_kw + building_kw, limit_kw)
        wanted_kw = np.where(price < 0, np.inf, np.where(export_price < 0, 0.0, -np.inf))
        grid_kw = np.clip(wanted_kw, uncurtailed_kw, all_curtailed_kw)
        grid_kw = np.minimum(grid_kw, _cheapest_peak_kw(site, price, grid_kw, net_kw))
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
        demand_charge=site.demand_charge_per_kw * float(import_kw.max()),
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


def _cheapest_peak_kw(site: Site, price: Floats, wanted_kw: Floats, net_kw: Floats) -> float:
    """Import at negative prices is worth a higher peak only if it earns the demand charge."""
    if site.demand_charge_per_kw == 0:
        return np.inf
    highest_first = np.argsort(-wanted_kw)
    earned_per_kw = np.cumsum(np.maximum(-price[highest_first], 0.0)) * site.step_hours
    worth_kw = wanted_kw[highest_first][earned_per_kw > site.demand_charge_per_kw]
    return float(max(net_kw.max(), worth_kw.max(initial=0.0)))
