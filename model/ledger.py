"""The ledger: it audits a schedule and prices it. Every published figure comes from here."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sunport.model.cars import CarLimits, Cars, limits_of
from sunport.model.episode import Episode
from sunport.model.limits import METER_ROWS, battery_range_kw, limit_rows
from sunport.model.meter import bill, left_out_bill, wear
from sunport.model.site import Site
from sunport.model.wiring import whole_amps, wiring_of
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted, html_facts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Solvers meet constraints to about 1e-7 of their scale.
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Mean power in each step of an episode. Above zero charges.

    Args:
        car_kw: A sparse array of cars by steps.
        battery_kw: The site battery's power in each step.

    Example:
        ```python
        import numpy as np
        from sunport.data import load_scenario
        from sunport.model import Schedule

        episode = load_scenario("demo").episodes("test")[0]
        nothing_kw = np.zeros(len(episode.cars.presence.car))
        print(Schedule.from_stays(episode, nothing_kw, np.zeros(episode.n_steps)))
        ```
    """

    car_kw: "csr_array"
    battery_kw: Floats

    def __repr__(self) -> str:
        cars, steps = self.car_kw.shape
        return f"Schedule({counted(cars, 'car')}, {counted(steps, 'step')})"

    @classmethod
    def from_stays(cls, episode: Episode, car_kw: Floats, battery_kw: Floats) -> "Schedule":
        """Build one from a power for each pair in `episode.cars.presence`.

        Args:
            episode: Whose cars they are.
            car_kw: A power for each step of each car's stay, by car and then by step.
            battery_kw: The site battery's power in each step.
        """
        from scipy.sparse import csr_array  # slow to import, and no environment needs it

        rows = car_kw, episode.cars.presence.step, _first_pairs(episode)
        shape = (len(episode.cars), episode.n_steps)
        return cls(csr_array(rows, shape=shape, copy=True), battery_kw)


@dataclass(frozen=True, eq=False)
class Ledger:
    """A schedule's costs and flows, made by `settle`. The arrays have one value per step.

    With a building, the objective, costs, exchange and carbon count only what the cars and the
    battery add to the building's own. The same holds at any site after the episode's `own_steps`.
    The flows are always the whole meter's.

    Attributes:
        objective: Energy cost or grid exchange, plus all else that is priced.
        cost: Of energy alone.
        exchange_kwh: Import plus export.
        unmet_kwh: What cars lacked when they left.
        battery_shortfall_kwh: What the battery lacks of its due charge at the end.
        ramp_excess_kw: The sum of the grid's changes beyond the free ramp.
        load_kw: The cars' total, less what they give back.
        battery_kw: The battery's power. Above zero charges.
        stored_kwh: Its charge at the end of each step.
        import_kw: Power bought.
        export_kw: Power sold.
        curtailed_kw: Power generated but not used.
        step_cost: The energy cost of each step.
        demand_charge: Paid on the peak import of each billing period.
        wear: Paid on what cars and the battery discharged.
        carbon_kg: Emitted for the import.
        discharged_kwh: What cars gave back.
        circuit_fullness: Each circuit's load as a share of its limit.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.oracles import optimum

        scenario = load_scenario("demo")
        ledger = optimum(scenario.site, scenario.episodes("test")[0]).ledger
        print(ledger.cost, ledger.import_kw.max())
        ```
    """

    objective: float
    cost: float
    exchange_kwh: float
    unmet_kwh: float
    battery_shortfall_kwh: float
    ramp_excess_kw: float
    load_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    import_kw: Floats
    export_kw: Floats
    curtailed_kw: Floats
    step_cost: Floats = field(default_factory=lambda: np.zeros(0))
    demand_charge: float = 0.0
    wear: float = 0.0
    carbon_kg: float = 0.0
    discharged_kwh: float = 0.0
    circuit_fullness: dict[str, Floats] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"Ledger(objective={self.objective:.2f}, cost={self.cost:.2f}, "
            f"unmet_kwh={self.unmet_kwh:.2f}, peak_import_kw={self.import_kw.max():.1f})"
        )

    def _facts(self) -> dict[str, str]:
        totals = {key: value for key, value in vars(self).items() if isinstance(value, float)}
        totals["peak_import_kw"] = self.import_kw.max()
        always = ("objective", "cost", "unmet_kwh")
        return {
            key: f"{round(value, 2) + 0.0:,.2f}"
            for key, value in totals.items()
            if round(value, 2) or key in always
        }

    def _repr_html_(self) -> str:
        return html_facts("Ledger", self._facts())


def settle(site: Site, episode: Episode, schedule: Schedule) -> Ledger:
    """Check a schedule against every limit, and price it.

    Args:
        site: The limits and the objective.
        episode: The cars, prices and generation.
        schedule: The powers to check.

    Raises:
        InputError: The schedule breaks a limit, which the message names.

    Example:
        ```python
        from sunport.data import load_scenario
        from sunport.model import settle
        from sunport.oracles import optimum

        scenario = load_scenario("demo")
        episode = scenario.episodes("test")[0]
        print(settle(scenario.site, episode, optimum(scenario.site, episode).schedule))
        ```
    """
    steps, hours = episode.n_steps, site.step_hours
    if schedule.car_kw.shape != (len(episode.cars), steps) or len(schedule.battery_kw) != steps:
        raise InputError(f"The schedule must be {len(episode.cars)} cars by {steps} steps.")
    cars, limits = episode.cars, limits_of(site, episode.cars)
    car_kw = _within_stays(site, episode, schedule)
    load_kw = schedule.car_kw.sum(axis=0)
    drawn_kw = load_kw + schedule.battery_kw
    unmet_kwh = _cars(site, cars, limits, car_kw)
    fullness = _shared_limits(site, episode, limits, car_kw, schedule.battery_kw)
    stored_kwh = _battery(site, episode, schedule.battery_kw)

    whole, left_out = bill(site, episode, drawn_kw), left_out_bill(site, episode)
    shortfall_kwh = max(0.0, site.battery.final_kwh - stored_kwh[-1]) if site.battery else 0.0
    given_kw = cars.presence.by_step(np.maximum(-car_kw, 0.0), steps)
    wear_cost = float(wear(site, given_kw, np.maximum(-schedule.battery_kw, 0.0)).sum())
    return Ledger(
        objective=whole.objective(site)
        - left_out.objective(site)
        + wear_cost
        + site.unmet_penalty_per_kwh * (unmet_kwh + float(shortfall_kwh)),
        cost=float((whole.cost - left_out.cost).sum()),
        exchange_kwh=float((whole.exchange_kwh - left_out.exchange_kwh).sum()),
        unmet_kwh=unmet_kwh,
        battery_shortfall_kwh=float(shortfall_kwh),
        ramp_excess_kw=float((whole.ramp_excess_kw - left_out.ramp_excess_kw).sum()),
        load_kw=load_kw,
        battery_kw=schedule.battery_kw,
        stored_kwh=stored_kwh,
        import_kw=whole.import_kw,
        export_kw=whole.export_kw,
        curtailed_kw=whole.curtailed_kw,
        step_cost=whole.cost - left_out.cost,
        demand_charge=whole.demand_charge - left_out.demand_charge,
        wear=wear_cost,
        carbon_kg=float((whole.carbon_kg - left_out.carbon_kg).sum()),
        discharged_kwh=float(given_kw.sum()) * hours,
        circuit_fullness=fullness,
    )


def _first_pairs(episode: Episode) -> Ints:
    """Where each car's pairs start in `episode.cars.presence`, and where the last one's end."""
    return np.searchsorted(episode.cars.presence.car, np.arange(len(episode.cars) + 1))


def _within_stays(site: Site, episode: Episode, schedule: Schedule) -> Floats:
    """The power of each pair in `episode.cars.presence`. There must be none outside them."""
    stays, stored = episode.cars.presence, schedule.car_kw
    # A schedule from `from_stays` is in this order already, which saves slow indexing.
    if (
        getattr(stored, "format", None) == "csr"
        and np.array_equal(stored.indices, stays.step)
        and np.array_equal(stored.indptr, _first_pairs(episode))
    ):
        return np.asarray(stored.data, np.float64)
    car_kw = schedule.car_kw[stays.car, stays.step] if len(stays.car) else np.zeros(0)
    outside = schedule.car_kw - Schedule.from_stays(episode, car_kw, schedule.battery_kw).car_kw
    _require(np.abs(outside.data), site.port_kw, "a port's power or a car's stay")
    return np.asarray(car_kw, np.float64)


def _cars(site: Site, cars: Cars, limits: CarLimits, car_kw: Floats) -> float:
    """Audit each car's powers and charge, and return what they lack when they leave."""
    stays, efficiency = cars.presence, site.charge_efficiency
    scale_kw = limits.top_kw.max(initial=site.port_kw)
    gain_kwh = site.car_gain_kwh(car_kw)
    before_kwh = np.cumsum(gain_kwh) - gain_kwh
    before_kwh -= before_kwh[stays.first][stays.car]
    room_kwh = (cars.demand_kwh + cars.spare_kwh)[stays.car] - before_kwh
    top_kw = limits.top_kw[stays.car] * stays.share
    _require(car_kw - top_kw, scale_kw, "a port's power or a car's stay")
    ends_kw = [
        _taper(cars, limits, car_kw, before_kwh, scale_kw),
        *_discharge(site, cars, limits, car_kw, before_kwh, scale_kw),
        room_kwh / (site.step_hours * efficiency),
        (room_kwh - cars.spare_kwh[stays.car]) / (site.step_hours * efficiency),
    ]
    _require(gain_kwh - room_kwh, scale_kw, "a car's top charge")
    _whole_amps(site, cars, limits, car_kw, ends_kw, scale_kw)
    gained_kwh = np.bincount(stays.car, gain_kwh, len(cars))
    return float(np.maximum(cars.demand_kwh - gained_kwh, 0.0).sum())


def _taper(
    cars: Cars, limits: CarLimits, car_kw: Floats, before_kwh: Floats, scale_kw: float
) -> Floats:
    """Return the most that each car takes in each step."""
    most_kw = limits.tapered_kw(cars.presence.car, before_kwh) * cars.presence.share
    _require(car_kw - most_kw, scale_kw, "a car's taper")
    return most_kw


def _discharge(
    site: Site, cars: Cars, limits: CarLimits, car_kw: Floats, before_kwh: Floats, scale_kw: float
) -> list[Floats]:
    """Return the lowest powers that each car's charger and charge allow."""
    if limits.discharge_kw is None or limits.reserve_kwh is None:
        _require(-car_kw, scale_kw, "the ban on discharging cars")
        return []
    stays = cars.presence
    fastest_kw = -limits.discharge_kw[stays.car] * stays.share
    deepest_kw = -(limits.reserve_kwh[stays.car] + before_kwh) * site.charge_efficiency
    _require(fastest_kw - car_kw, scale_kw, "a car's discharge power")
    _require(deepest_kw - car_kw * site.step_hours, scale_kw, "a car's lowest charge")
    return [fastest_kw, deepest_kw / site.step_hours]


def _whole_amps(
    site: Site, cars: Cars, limits: CarLimits, car_kw: Floats, ends_kw: list[Floats], scale: float
) -> None:
    """Each power must be whole amps, or one of `ends_kw`, at which the car itself stops."""
    wiring, stays = wiring_of(site), cars.presence
    group = limits.groups(site)[stays.car]
    least_kw, step_kw = (kw[group] * stays.share for kw in (wiring.least_kw, wiring.step_kw))
    settable_kw = [
        np.sign(car_kw) * whole_amps(np.abs(car_kw), least_kw, step_kw, up=up)
        for up in (False, True)
    ]
    off_kw = np.abs(np.array([*settable_kw, *ends_kw]) - car_kw).min(axis=0)
    _require(off_kw, scale, "a port's least current or whole amps")


def _shared_limits(
    site: Site, episode: Episode, limits: CarLimits, car_kw: Floats, battery_kw: Floats
) -> dict[str, Floats]:
    """Audit the meter's limits and the circuits. Return how full each circuit is in each step."""
    wiring, stays = wiring_of(site), episode.cars.presence
    cell = limits.groups(site)[stays.car] * episode.n_steps + stays.step
    sums_kw = np.bincount(cell, car_kw, len(wiring.top_kw) * episode.n_steps)
    group_kw = sums_kw.astype(np.float64).reshape(-1, episode.n_steps)
    rows = limit_rows(site, episode, limits.discharge_kw is not None).until(episode.n_steps)
    load = group_kw.T @ rows.car_weights + np.outer(battery_kw, rows.battery_weights)
    for row, excess in enumerate((load - rows.headroom).T):
        _require(excess, site.grid_limit_kw if row < METER_ROWS else 1.0, rows.names[row])
    # The rows approximate the true currents, so those are checked too.
    fullness = wiring.fullness(group_kw)
    for name, share in fullness.items():
        _require(share - 1, 1.0, f"circuit '{name}', as a share,")
    return fullness


def _battery(site: Site, episode: Episode, battery_kw: Floats) -> Floats:
    """Return the battery's charge at the end of each step."""
    lowest_kw, highest_kw = battery_range_kw(site, episode)
    beyond_kw = np.maximum(battery_kw - highest_kw, lowest_kw - battery_kw)
    _require(beyond_kw, highest_kw, "the battery's power")
    battery = site.battery
    if battery is None:
        return np.zeros(len(battery_kw))
    change_kw = np.abs(np.diff(battery_kw, prepend=0.0))
    _require(change_kw - battery.step_change_kw, battery.power_kw, "the battery's ramp")
    # The charge must also hold while the battery slows to rest after the last step.
    slowing_kw = np.arange(abs(battery_kw[-1]), 0.0, -battery.step_change_kw)[1:]
    power_kw = np.concatenate([battery_kw, np.sign(battery_kw[-1]) * slowing_kw])
    gain_kw = np.where(power_kw > 0, power_kw * battery.efficiency, power_kw / battery.efficiency)
    stored_kwh: Floats = battery.initial_kwh + np.cumsum(gain_kw) * site.step_hours
    beyond_kwh = np.maximum(stored_kwh - battery.max_kwh, battery.min_kwh - stored_kwh)
    _require(beyond_kwh, battery.capacity_kwh, "the battery's charge bounds")
    return stored_kwh[: len(battery_kw)]


def _require(excess: Floats, scale: float, limit: str) -> None:
    if not np.all(excess <= _TOLERANCE * max(scale, 1.0)):
        raise InputError(f"The schedule breaks {limit} by {np.max(excess):.6g}.")
