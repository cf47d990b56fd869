"""The LP of a plain site without a battery as a minimum-cost flow, which is faster than HiGHS.

The network has a root, a node for each car and a node for each step. Power flows from the root to a
car, earning the unmet penalty, then to a step of the car's stay, and back to the root at that
step's price.
"""

import numpy as np

from sunport.model.limits import METER_ROWS
from sunport.oracles.lp.network_simplex import ROOT, cheapest_flows
from sunport.oracles.lp.problem import Problem, Solution

# The network simplex does not scale its data, and loses precision over a wider range than this.
_WIDEST_RATIO = 1e6


def is_a_flow(problem: Problem) -> bool:
    """Whether `solve_as_flow` can solve this problem."""
    site = problem.site
    extras = (problem.car_limits, problem.building_kw, problem.peak_charge, site.battery)
    if any(part is not None for part in (*extras, problem.deviation_per_kwh, site.grid_ramp_kw)):
        return False
    if len(problem.limit_rows.names) > METER_ROWS:
        return False
    mean_price = np.abs(problem.flow_prices()[0]).mean()
    widest_kw = max(site.grid_limit_kw, site.export_limit_kw)
    return bool(
        site.unmet_penalty_per_kwh <= _WIDEST_RATIO * mean_price
        and widest_kw <= _WIDEST_RATIO * site.port_kw
    )


def solve_as_flow(problem: Problem) -> Solution:
    site, stays, steps, cars = problem.site, problem.stays, problem.steps, len(problem.demand_kwh)
    car_node, step_node = 1 + np.arange(cars), 1 + cars + np.arange(steps)
    kwh_per_kw = site.charge_efficiency * site.step_hours
    owed_kw, room_kw = problem.demand_kwh / kwh_per_kw, problem.room_kwh / kwh_per_kw
    penalty = site.unmet_penalty_per_kwh * site.charge_efficiency
    surcharge = problem.surcharge_per_kwh

    # Each step has three arcs to the root: importing more, exporting less and spilling less. Zero
    # flow means full export and all generation spilt. The power balance then needs
    # `export_limit_kw` of flow even without cars, so that much is taken off the cheapest arcs in
    # advance.
    price = np.array(problem.flow_prices()) * [[1.0], [-1.0], [-1.0]]
    span_kw = np.array(problem.flow_limits_kw)
    order, column = np.argsort(price, axis=0, kind="stable"), np.arange(steps)
    needed_kw, in_order_kw = np.empty((3, steps)), span_kw[order, column]
    before_kw = in_order_kw.cumsum(axis=0) - in_order_kw
    needed_kw[order, column] = (span_kw[1] - before_kw).clip(0.0, in_order_kw)

    tail = [np.tile(step_node, 3), np.full(2 * cars, ROOT), car_node[stays.car]]
    head = [np.full(3 * steps, ROOT), car_node, car_node, step_node[stays.step]]
    cost = [price.ravel(), np.full(cars, -penalty), np.zeros(cars)]
    cost.append(np.zeros(len(stays.car)) if surcharge is None else surcharge)
    most = [(span_kw - needed_kw).ravel(), owed_kw, room_kw - owed_kw, problem.car_limits_kw[0]]
    per_kwh = np.concatenate(cost)
    flow_kw = cheapest_flows(
        np.concatenate(tail), np.concatenate(head), per_kwh, np.concatenate(most)
    )

    constant = penalty * owed_kw.sum() + (price * needed_kw).sum() - (price * span_kw)[1:].sum()
    objective = (constant + per_kwh @ flow_kw) * site.step_hours
    car_kw, import_kw = flow_kw[3 * steps + 2 * cars :].clip(0.0), needed_kw[0] + flow_kw[:steps]
    idle_kw = np.zeros(steps)
    return Solution(float(objective), car_kw, idle_kw, idle_kw, import_kw, np.zeros(len(car_kw)))
