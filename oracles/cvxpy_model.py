"""The problem in CVXPY: the reference, written to be read beside docs/oracles.md."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from sunport.oracles.problem import Problem, Solution
from sunport.support.arrays import Floats, Ints
from sunport.support.solver import search, solve

CAR_CHARGE = "every car's charge at departure"
FINAL_CHARGE = "the battery's final charge"
GRID_RAMP = "the grid's ramp limit"
NO_SPILL = "the export limit without curtailment"
PRICED_LIMITS = (CAR_CHARGE, FINAL_CHARGE, GRID_RAMP, NO_SPILL)

_BURNT_KW = 1e-6
# A limit on nodes, unlike one on time, gives the same answer on every machine. By default a
# search gets this many divided by the problem's size: some 200 for a car park.
_NODES_TIMES_SIZE = 1_500_000
# The relaxation is large and its binaries few, so HiGHS's sub-MIPs and restarts do not pay.
_SEARCH_OPTIONS = {
    "mip_rel_gap": 1e-7,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass
class _Model:
    problem: Problem
    hard: Collection[str]
    costs: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)

    def price(self, limit: str, excess: Any, penalty: float) -> None:
        """Charge for going past a limit, or forbid it if the limit is hard."""
        if limit in self.hard:
            self.constraints.append(excess <= 0)
        else:
            self.costs.append(penalty * cp.sum(cp.pos(excess)))

    def whole(self) -> cp.Problem:
        return cp.Problem(cp.Minimize(sum(self.costs)), self.constraints)


def solve_problem(
    problem: Problem, hard: Collection[str] = (), max_nodes: int | None = None
) -> Solution:
    """Solve the LP; if it burns energy by charging and discharging at once, the MILP."""
    model = _Model(problem, hard)
    car_kw, load_kw = _cars(model)
    charge_kw, discharge_kw = _battery(model)
    net_kw = load_kw + charge_kw - discharge_kw - problem.generation_kw
    import_kw = _grid(model, net_kw)
    _grid_ramp(model, net_kw)
    _price_protection(model, import_kw)

    whole, slack = model.whole(), 0.0
    solve(whole)
    efficiency = problem.site.battery.efficiency if problem.site.battery else 1.0
    both_kw = np.minimum(_value(charge_kw), _value(discharge_kw)).sum()
    if both_kw * (1 / efficiency - efficiency) > _BURNT_KW:
        _one_direction(model, charge_kw, discharge_kw, load_kw, import_kw)
        size = len(problem.stays.car) + problem.steps
        whole = model.whole()
        slack = search(whole, max_nodes or max(_NODES_TIMES_SIZE // size, 100), **_SEARCH_OPTIONS)
    battery_kw = _value(charge_kw) - _value(discharge_kw)
    return Solution(float(whole.value), _value(car_kw), battery_kw, _value(import_kw), slack)


def _cars(model: _Model) -> tuple[Any, Any]:
    """A power for each car in each step of its stay; what it lacks at departure is priced."""
    problem, site, stays = model.problem, model.problem.site, model.problem.stays
    if len(stays.car) == 0:
        return np.zeros(0), cp.Constant(np.zeros(problem.steps))
    car_kw = cp.Variable(len(stays.car), bounds=[0, site.port_kw * stays.share])
    kwh_per_kw = site.charge_efficiency * site.step_hours
    gained_kwh = kwh_per_kw * (_sum_by(stays.car, len(problem.demand_kwh)) @ car_kw)
    model.constraints.append(gained_kwh <= problem.room_kwh)
    model.price(CAR_CHARGE, problem.demand_kwh - gained_kwh, site.unmet_penalty_per_kwh)
    if problem.surcharge_per_kwh is not None:
        model.costs.append(site.step_hours * problem.surcharge_per_kwh @ car_kw)
    return car_kw, _sum_by(stays.step, problem.steps) @ car_kw


def _battery(model: _Model) -> tuple[Any, Any]:
    """Losses both ways, bounds on charge and ramp, and room to slow down after the last step."""
    problem, site, battery = model.problem, model.problem.site, model.problem.site.battery
    if battery is None:
        return np.zeros(problem.steps), np.zeros(problem.steps)
    lowest_kw, highest_kw = site.battery_range_kw
    hours, efficiency = site.step_hours, battery.efficiency
    charge_kw = cp.Variable(problem.steps, bounds=[0, highest_kw])
    discharge_kw = cp.Variable(problem.steps, bounds=[0, -lowest_kw])
    stored_kwh = cp.Variable(problem.steps, bounds=[battery.min_kwh, battery.max_kwh])
    power_kw = charge_kw - discharge_kw
    m, less_kw = problem.slowing_terms()
    model.constraints += [
        _change(stored_kwh, problem.stored_kwh)
        == hours * (efficiency * charge_kw - discharge_kw / efficiency),
        _change(power_kw, problem.battery_kw) <= battery.step_change_kw,
        _change(power_kw, problem.battery_kw) >= -battery.step_change_kw,
        stored_kwh[-1] + hours * efficiency * (m * power_kw[-1] - less_kw) <= battery.max_kwh,
        stored_kwh[-1] - hours / efficiency * (-m * power_kw[-1] - less_kw) >= battery.min_kwh,
    ]
    shortfall_kwh = battery.final_kwh - stored_kwh[problem.final_step]
    model.price(FINAL_CHARGE, shortfall_kwh, site.unmet_penalty_per_kwh)
    return charge_kw, discharge_kw


def _one_direction(
    model: _Model, charge_kw: Any, discharge_kw: Any, load_kw: Any, import_kw: Any
) -> None:
    """A binary for each step. Only the first two constraints are needed; the rest tighten them."""
    problem, site = model.problem, model.problem.site
    assert site.battery is not None
    lowest_kw, highest_kw = site.battery_range_kw
    charging = cp.Variable(problem.steps, boolean=True)
    model.constraints += [
        charge_kw <= highest_kw * charging,
        discharge_kw <= -lowest_kw * (1 - charging),
    ]
    ports_kw = site.port_kw * np.bincount(problem.stays.step, problem.stays.share, problem.steps)
    supply_kw = cp.multiply(problem.generation_kw, charging) + import_kw
    model.constraints += [
        charge_kw <= supply_kw,
        charge_kw + load_kw <= supply_kw + cp.multiply(ports_kw, 1 - charging),
    ]
    for power_kw, active in ((charge_kw, charging), (discharge_kw, 1 - charging)):
        if problem.steps > 1:
            model.constraints += [
                cp.diff(power_kw) <= site.battery.step_change_kw * active[1:],
                -cp.diff(power_kw) <= site.battery.step_change_kw * active[:-1],
            ]


def _grid(model: _Model, net_kw: Any) -> Any:
    """The power balance: the net load is imported, exported or spilt."""
    problem, site = model.problem, model.problem.site
    spillable_kw = problem.generation_kw * (NO_SPILL not in model.hard)
    import_kw = cp.Variable(problem.steps, bounds=[0, site.grid_limit_kw])
    export_kw = cp.Variable(problem.steps, bounds=[0, site.export_limit_kw])
    spilt_kw = cp.Variable(problem.steps, bounds=[0, spillable_kw])
    model.constraints.append(import_kw - export_kw - spilt_kw == net_kw)
    for price, flow_kw in zip(problem.flow_prices(), (import_kw, export_kw, spilt_kw), strict=True):
        model.costs.append(site.step_hours * price @ flow_kw)
    return import_kw


def _grid_ramp(model: _Model, net_kw: Any) -> None:
    problem, site = model.problem, model.problem.site
    if site.grid_ramp_kw is not None:
        change_kw = _change(net_kw, net_kw[0] if problem.net_kw is None else problem.net_kw)
        excess_kw = cp.maximum(change_kw, -change_kw) - site.grid_ramp_kw
        model.price(GRID_RAMP, excess_kw, site.ramp_penalty_per_kw)


def _price_protection(model: _Model, import_kw: Any) -> None:
    """Bertsimas and Sim's dual of the worst rise in prices, with the budget in hours."""
    problem = model.problem
    if problem.deviation_per_kwh is not None:
        threshold = cp.Variable(nonneg=True)
        above = cp.pos(cp.multiply(problem.deviation_per_kwh, import_kw) - threshold)
        model.costs.append(
            problem.budget_hours * threshold + problem.site.step_hours * cp.sum(above)
        )


def _change(series: Any, before: Any) -> Any:
    return series - cp.hstack([before, series[:-1]] if series.size > 1 else [before])


def _sum_by(group: Ints, groups: int) -> csr_array:
    return csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))


def _value(variable: Any) -> Floats:
    return np.maximum(getattr(variable, "value", variable), 0.0)
