"""Planning for plugged-in cars whose stay or demand MPC knows only from `View.habits`."""

import numpy as np

from sunport.envs import View
from sunport.model.habits import still_to_come
from sunport.oracles.lp.problem import Problem
from sunport.oracles.mpc.fleet import Fleet
from sunport.support.arrays import Floats, Ints

# These were chosen on validation weeks of a garage in Oslo and of JPL.
# A car is in the plan until this quantile of its remaining stay.
_STAY_QUANTILE = 0.9
# It is owed the first quantile of its remaining demand, and offered power up to the second.
_OWED_QUANTILE, _OFFERED_QUANTILE = 0.75, 0.99
# A kWh that is only offered is worth the highest price, plus this share of the unmet penalty.
_OFFER_SHARE = 0.05


def with_likely_stays_and_demands(view: View, waiting: Ints, here: Fleet) -> Fleet:
    """Replace the site's single estimates by what is likely, given how far each car has got."""
    assert view.habits is not None and view.delivered_kwh is not None
    habits = view.habits.of(waiting)
    if view.departures_are_stated:
        steps = still_to_come(habits.stay_steps, view.steps_parked[waiting], _STAY_QUANTILE)
        here = here._replace(departure=np.maximum(here.arrival + steps, 1.0))
    if view.demand_is_known:
        return here
    step_kwh = view.site.car_gain_kwh(view.top_kw[waiting])
    owed_kwh, offered_kwh = (
        still_to_come(habits.demand_kwh, view.delivered_kwh[waiting], quantile)
        for quantile in (_OWED_QUANTILE, _OFFERED_QUANTILE)
    )
    # A car that has refused power has no room beyond what it is owed, and that is exact.
    is_open = here.room_kwh > here.demand_kwh
    return here._replace(
        demand_kwh=np.where(is_open, np.maximum(owed_kwh, step_kwh), here.demand_kwh),
        room_kwh=np.where(is_open, np.maximum(offered_kwh, step_kwh), here.room_kwh),
    )


def surcharge_of_uncertainty(view: View, problem: Problem, car: Ints, step: Ints) -> Floats:
    """What to add to the cost of a kWh that is planned for these cars in these steps.

    If the car has left by then, the kWh is unmet instead of bought. And a car pays only for what it
    takes, so a credit makes the plan offer it the most that it may need.
    """
    assert view.habits is not None and view.details is not None
    penalty = view.site.unmet_penalty_per_kwh * view.site.charge_efficiency
    price, surcharge = problem.flow_prices()[0], np.zeros(len(car))
    if view.departures_are_stated:
        parked = view.steps_parked[car]
        there = view.habits.chance_still_there(car, parked, parked + step + 0.5)
        # In this step the car is there, or else nothing can be done for it.
        loss_per_kwh = np.maximum(penalty - price[step], 0.0) * (step > 0)
        surcharge += (1 - there) * loss_per_kwh
    if not view.demand_is_known:
        credit = min(price.max() + _OFFER_SHARE * penalty, penalty)
        # A car that can discharge would earn the credit again and again.
        surcharge -= credit * (view.details.min_kw[car] == 0)
    return surcharge
