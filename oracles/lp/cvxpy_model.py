"""The reference model of the problem, in CVXPY. Read it beside docs/oracles.md."""

from collections.abc import Collection
from typing import Any

import cvxpy as cp
import numpy as np

from sunport.oracles.lp.problem import (
    CAR_CHARGE,
    FINAL_CHARGE,
    GRID_RAMP,
    NO_SPILL,
    Problem,
    Solution,
)
from sunport.support.arrays import Floats
from sunport.support.cvxpy_solver import search, solve, sum_by
from sunport.support.errors import SolverError

# The relaxation is large and its binaries few, so HiGHS's sub-MIPs and restarts do not pay.
_SEARCH_OPTIONS = {
    "mip_rel_gap": 1e-7,
    "time_limit": 300.0,  # a backstop; the node limit comes first
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class _Model:
    def __init__(self, problem: Problem, hard: Collection[str]) -> None:
        self.problem, self.hard = problem, hard
        self.costs: list[Any] = [-problem.left_out_objective]
        self.constraints: list[Any] = []
        self.car_charge_kw, self.car_discharge_kw = _cars(self)
        self.load_kw = self.by_step(self.car_charge_kw - self.car_discharge_kw)
        self.charge_kw, self.discharge_kw = _battery(self)
        drawn_kw = self.load_kw + self.charge_kw - self.discharge_kw + problem.base_load_kw
        net_kw = drawn_kw - problem.generation_kw
        self.import_kw = _grid(self, net_kw)
        _limit_rows(self)
        _grid_ramp(self, net_kw)
        _wear(self)
        _demand_charge(self, self.import_kw)
        _price_protection(self, self.import_kw)

    def by_step(self, car_kw: Any) -> Any:
        """Sum a power that is given for each pair over the cars of each step."""
        stays, steps = self.problem.stays, self.problem.steps
        return (
            sum_by(stays.step, steps) @ car_kw if len(stays.car) else cp.Constant(np.zeros(steps))
        )

    def price(self, limit: str, excess: Any, penalty: float) -> None:
        """Charge for going past a limit, or forbid it if the limit is hard."""
        if limit in self.hard:
            self.constraints.append(excess <= 0)
        else:
            self.costs.append(penalty * cp.sum(cp.pos(excess)))

    def assemble(self) -> cp.Problem:
        return cp.Problem(cp.Minimize(sum(self.costs)), self.constraints)

    def solution(self, solved: cp.Problem) -> Solution:
        flows = (self.charge_kw, self.discharge_kw, self.import_kw, self.car_discharge_kw)
        car_kw = _value(self.car_charge_kw) - _value(self.car_discharge_kw)
        return Solution(float(solved.value), car_kw, *(_value(flow) for flow in flows))

    def optimum(self) -> Solution:
        solve(assembled := self.assemble())
        return self.solution(assembled)


def solve_lp(problem: Problem, hard: Collection[str] = ()) -> Solution:
    """The model without binaries. It is exact unless the battery charges and discharges at once."""
    return _Model(problem, hard).optimum()


def solve_relaxed_milp(problem: Problem, hard: Collection[str]) -> Solution:
    """The MILP with its binaries relaxed to [0, 1], which is a tighter bound than `solve_lp`."""
    model = _Model(problem, hard)
    _one_direction(model, cp.Variable(problem.steps, bounds=[0, 1]))
    return model.optimum()


def solve_milp(
    problem: Problem, hard: Collection[str], max_nodes: int, need_plan: bool
) -> tuple[Solution | None, float]:
    """The best plan found within the node limit, and the proven lower bound."""
    model = _Model(problem, hard)
    _one_direction(model, cp.Variable(problem.steps, boolean=True))
    slack = search(assembled := model.assemble(), max_nodes, **_SEARCH_OPTIONS)
    if slack is not None:
        return model.solution(assembled), float(assembled.value) - slack
    if need_plan:
        raise SolverError("HiGHS found no plan within its node limit. Raise max_nodes.")
    return None, -np.inf


def _cars(model: _Model) -> tuple[Any, Any]:
    """A power for each car in each step of its stay; what it lacks at departure is priced."""
    problem, site, stays = model.problem, model.problem.site, model.problem.stays
    if len(stays.car) == 0:
        return np.zeros(0), np.zeros(0)
    charge_kw = cp.Variable(len(stays.car), bounds=[0, problem.car_limits_kw[0]])
    discharge_kw = _discharge(problem)
    efficiency = site.charge_efficiency
    gain_kwh = site.step_hours * (efficiency * charge_kw - discharge_kw / efficiency)
    gained_kwh = sum_by(stays.car, len(problem.demand_kwh)) @ gain_kwh
    model.constraints.append(gained_kwh <= problem.room_kwh)
    model.price(CAR_CHARGE, problem.demand_kwh - gained_kwh, site.unmet_penalty_per_kwh)
    if problem.surcharge_per_kwh is not None:
        model.costs.append(site.step_hours * problem.surcharge_per_kwh @ charge_kw)
    if len(problem.soc_pairs):
        _taper(model, charge_kw, _gained_before(model, gain_kwh))
    return charge_kw, discharge_kw


def _discharge(problem: Problem) -> Any:
    pairs, v2g_pairs = len(problem.stays.car), problem.v2g_pairs
    if len(v2g_pairs) == 0:
        return np.zeros(pairs)
    most_kw = problem.car_limits_kw[1][v2g_pairs]
    return sum_by(v2g_pairs, pairs) @ cp.Variable(len(v2g_pairs), bounds=[0, most_kw])


def _gained_before(model: _Model, gain_kwh: Any) -> Any:
    """The energy that each pair's car has gained before the step. Zero outside `soc_pairs`."""
    soc_pairs, first = model.problem.soc_pairs, model.problem.stays.first
    after_kwh = cp.Variable(len(soc_pairs), bounds=list(model.problem.charge_bounds_kwh()))
    before_kwh = cp.multiply(~first[soc_pairs], after_kwh - _change(after_kwh, 0.0))
    model.constraints.append(after_kwh == before_kwh + gain_kwh[soc_pairs])
    return sum_by(soc_pairs, len(first)) @ before_kwh


def _taper(model: _Model, charge_kw: Any, before_kwh: Any) -> None:
    if len(pairs := model.problem.taper_pairs):
        per_kwh, to_full_kwh = model.problem.taper_terms()
        most_kw = cp.multiply(per_kwh, to_full_kwh - before_kwh[pairs])
        model.constraints.append(charge_kw[pairs] <= most_kw)


def _limit_rows(model: _Model) -> None:
    """Each row beyond the meter's, in each step."""
    rows, car = model.problem.limit_rows.beyond_meter(), model.problem.stays.car
    car_kw = model.car_charge_kw - model.car_discharge_kw
    battery_kw = model.charge_kw - model.discharge_kw
    for row, headroom in enumerate(rows.headroom.T):
        load = model.by_step(cp.multiply(rows.car_weights[car, row], car_kw)) if len(car) else 0.0
        model.constraints.append(
            cp.Constant(headroom) >= load + rows.battery_weights[row] * battery_kw
        )


def _wear(model: _Model) -> None:
    site = model.problem.site
    if site.car_wear_per_kwh and len(model.problem.v2g_pairs):
        model.costs.append(site.step_hours * site.car_wear_per_kwh * cp.sum(model.car_discharge_kw))
    if site.battery and site.battery.wear_per_kwh:
        model.costs.append(site.step_hours * site.battery.wear_per_kwh * cp.sum(model.discharge_kw))


def _demand_charge(model: _Model, import_kw: Any) -> None:
    """Each billing period pays for its highest mean import over a metering interval."""
    if (charge := model.problem.peak_charge) is None:
        return
    billing, earlier_kw = charge.billing, charge.earlier_means_kw
    shares_kw = cp.multiply(1 / billing.interval_steps, import_kw)
    means_kw = earlier_kw + sum_by(billing.interval, len(earlier_kw)) @ shares_kw
    for period, prices in enumerate(charge.prices):
        peak_kw = cp.max(means_kw[billing.period_of_interval == period])
        model.costs.append(np.diff(prices.per_kw, prepend=0.0) @ cp.pos(peak_kw - prices.edges_kw))


def _battery(model: _Model) -> tuple[Any, Any]:
    """Losses both ways, bounds on charge and ramp, and room to ramp down after the last step."""
    problem, site, battery = model.problem, model.problem.site, model.problem.site.battery
    if battery is None:
        return np.zeros(problem.steps), np.zeros(problem.steps)
    most_charge_kw, most_discharge_kw = problem.battery_limits_kw()
    hours, efficiency = site.step_hours, battery.efficiency
    charge_kw = cp.Variable(problem.steps, bounds=[0, most_charge_kw])
    discharge_kw = cp.Variable(problem.steps, bounds=[0, most_discharge_kw])
    stored_kwh = cp.Variable(problem.steps, bounds=[battery.min_kwh, battery.max_kwh])
    power_kw = charge_kw - discharge_kw
    m, less_kw = problem.ramp_down_terms()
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


def _one_direction(model: _Model, charging: Any) -> None:
    """Forbid simultaneous charge and discharge, with a binary `charging` for each step.

    The first two constraints suffice. The others are valid inequalities that tighten the bound.
    """
    charge_kw, discharge_kw, load_kw = model.charge_kw, model.discharge_kw, model.load_kw
    problem, site = model.problem, model.problem.site
    assert site.battery is not None
    lowest_kw, highest_kw = problem.battery_range_kw
    model.constraints += [
        charge_kw <= highest_kw * charging,
        discharge_kw <= -lowest_kw * (1 - charging),
    ]
    ports_kw = np.bincount(problem.stays.step, problem.car_limits_kw[0], problem.steps)
    supply_kw = cp.multiply(problem.generation_kw, charging) + model.import_kw
    model.constraints += [
        charge_kw <= supply_kw + model.by_step(model.car_discharge_kw),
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
    import_limit_kw, export_limit_kw, generation_kw = problem.flow_limits_kw
    spillable_kw = generation_kw * (NO_SPILL not in model.hard)
    import_kw = cp.Variable(problem.steps, bounds=[0, import_limit_kw])
    export_kw = cp.Variable(problem.steps, bounds=[0, export_limit_kw])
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


def _value(variable: Any) -> Floats:
    return np.asarray(getattr(variable, "value", variable)).clip(0.0)
