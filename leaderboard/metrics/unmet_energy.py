"""Detects an unmet-energy penalty so low that the optimum prefers paying it to charging cars."""

from collections.abc import Sequence

import numpy as np

from sunport.leaderboard.scoring.playing import Played
from sunport.model import Episode, Site
from sunport.oracles.lp.highs_model import solve_directly
from sunport.oracles.lp.problem import Problem

# Less than this in an episode is a solver's rounding.
_NOTICEABLE_KWH = 0.005
# Less than this in all shows as 0.0 in the tables.
_SHOWN_KWH = 0.05
# At this many times the top price, delivering any kWh that can be delivered is the cheaper choice.
_PROHIBITIVE = 1e6


def unmet_by_choice_warnings(
    site: Site, episodes: Sequence[Episode], optimum: Sequence[Played]
) -> list[str]:
    """Warn if the optimum leaves energy unmet that it could deliver, and suggest a penalty.

    Each episode with a shortfall is solved again with a prohibitive penalty, which gives the
    shortfall that no plan can avoid. The penalty is then raised tenfold until only that is left.
    """
    penalty = site.unmet_penalty_per_kwh
    enough, by_choice_kwh, battery_is_short = penalty, 0.0, False
    for episode, best in zip(episodes, optimum, strict=True):
        short_kwh = best.ledger.unmet_kwh + best.ledger.battery_shortfall_kwh
        if short_kwh > _NOTICEABLE_KWH and best.unproven_gap:
            # Ignore energy lost in rounding the plan to allowed currents: no penalty restores it.
            short_kwh = min(short_kwh, _shortfall_kwh(site, episode, penalty))
        if short_kwh <= _NOTICEABLE_KWH:
            continue
        prohibitive = _PROHIBITIVE * max(1.0, np.abs(episode.price_per_kwh).max())
        least_kwh = _shortfall_kwh(site, episode, max(prohibitive, penalty))
        if short_kwh <= least_kwh + _NOTICEABLE_KWH:
            continue
        by_choice_kwh += short_kwh - least_kwh
        battery_is_short |= best.ledger.battery_shortfall_kwh > _NOTICEABLE_KWH
        while enough == penalty or (
            enough < prohibitive
            and _shortfall_kwh(site, episode, enough) > least_kwh + _NOTICEABLE_KWH
        ):
            enough = 10 * enough or 1.0
    if by_choice_kwh < _SHOWN_KWH:
        return []
    return [
        f"The optimum leaves {by_choice_kwh:,.2f} kWh unmet that the site could deliver"
        f"{' to the cars or the battery' * battery_is_short}, because the penalty costs less than "
        f"the energy{' and its demand charge' * site.has_demand_charge}. So a policy "
        f"scores worse for delivering it. Raise unmet_penalty_per_kwh from {penalty:g}: "
        f"at {enough:g} the optimum delivers all that it can."
    ]


def _shortfall_kwh(site: Site, episode: Episode, penalty_per_kwh: float) -> float:
    """The energy that the cars and the battery lack in the LP's optimum at this penalty."""
    priced = site.model_copy(update={"unmet_penalty_per_kwh": float(penalty_per_kwh)})
    plan, cars = solve_directly(Problem.of_episode(priced, episode)), episode.cars
    gained_kwh = np.bincount(cars.presence.car, site.car_gain_kwh(plan.car_kw), len(cars))
    short_kwh = np.maximum(cars.demand_kwh - gained_kwh, 0.0).sum()
    if battery := site.battery:
        stored_kw = plan.charge_kw * battery.efficiency - plan.discharge_kw / battery.efficiency
        final_kwh = battery.initial_kwh + stored_kw.sum() * site.step_hours
        short_kwh += max(battery.final_kwh - final_kwh, 0.0)
    return float(short_kwh)
