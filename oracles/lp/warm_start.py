"""A guess at the dual value of each car's demand, from which HiGHS's dual simplex starts."""

import numpy as np

from sunport.oracles.lp.problem import Problem
from sunport.support.arrays import Floats


def marginal_car_prices(problem: Problem, per_step_kwh: Floats) -> Floats:
    """The price of each car's last kWh if it charged in its cheapest steps, with no other cars."""
    site, stays = problem.site, problem.stays
    price = per_step_kwh[stays.step]
    if problem.surcharge_per_kwh is not None:
        price = price + problem.surcharge_per_kwh
    # Sort by car, then by price: the scaled price is under 1.
    order = np.argsort(stays.car + (price - price.min(initial=0)) / (2 * np.ptp(price) + 1))
    taken_kw = np.append(0.0, np.cumsum(problem.car_limits_kw[0][order]))
    edges = np.searchsorted(stays.car, np.arange(len(problem.demand_kwh) + 1))
    needed_kw = problem.demand_kwh / (site.charge_efficiency * site.step_hours)
    last = np.searchsorted(taken_kw, taken_kw[edges[:-1]] + needed_kw - 1e-9) - 1
    return np.asarray(price[order[np.minimum(np.maximum(last, edges[:-1]), edges[1:] - 1)]])
