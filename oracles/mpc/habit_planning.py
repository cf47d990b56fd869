"""Planning for plugged-in cars whose stay or demand MPC knows only from `View.habits`."""

import numpy as np

from sunport.envs import View
from sunport.model.habits import still_to_come
from sunport.oracles.lp.problem import Problem
from sunport.oracles.mpc.fleet import Fleet
from sunport.support.arrays import Floats, Ints

# A car is in the plan until this quantile of its remaining stay, with this one of its remaining
# demand. They and the weight were chosen on the past weeks of a garage in Oslo and of JPL.
_STAY_QUANTILE, _DEMAND_QUANTILE, _LEAVING_WEIGHT = 0.9, 0.75, 1.0


def with_likely_stays_and_demands(view: View, waiting: Ints, here: Fleet) -> Fleet:
    """Replace the site's single estimates by what is likely, given how far each car has got."""
    assert view.habits is not None and view.delivered_kwh is not None
    habits = view.habits.of(waiting)
    if view.departures_are_stated:
        steps = still_to_come(habits.stay_steps, view.steps_parked[waiting], _STAY_QUANTILE)
        here = here._replace(departure=np.maximum(here.arrival + steps, 1.0))
    if view.demand_is_known:
        return here
    likely_kwh = still_to_come(habits.demand_kwh, view.delivered_kwh[waiting], _DEMAND_QUANTILE)
    step_kwh = view.site.car_gain_kwh(view.top_kw[waiting])
    # A car that has refused power has no room beyond what it is owed, and that is exact.
    is_open = here.room_kwh > here.demand_kwh
    demand_kwh = np.where(is_open, np.maximum(likely_kwh, step_kwh), here.demand_kwh)
    return here._replace(demand_kwh=demand_kwh, room_kwh=demand_kwh)


def cost_of_leaving(view: View, problem: Problem, car: Ints, step: Ints) -> Floats:
    """The expected loss on a kWh planned for these cars in these steps.

    If the car has left by then, the kWh is unmet instead of bought.
    """
    assert view.habits is not None
    parked = view.steps_parked[car]
    there = view.habits.chance_still_there(car, parked, parked + step + 0.5)
    penalty = view.site.unmet_penalty_per_kwh * view.site.charge_efficiency
    loss_per_kwh = np.maximum(penalty - problem.flow_prices()[0][step], 0.0)
    # In this step the car is there, or else nothing can be done for it.
    return np.asarray(_LEAVING_WEIGHT * (1 - there) * loss_per_kwh * (step > 0))
