"""The figures that a step reports: its reward, and the entries of its `info`."""

from typing import NamedTuple


class OutcomeColumns(NamedTuple):
    """The column of each figure in a step's outcomes. All but the first two make up `info`."""

    reward: int = 0
    shaping: int = 1
    asked_kw: int = 2
    applied_kw: int = 3
    battery_asked_kw: int = 4
    battery_kw: int = 5
    grid_kw: int = 6
    cost: int = 7
    unmet_kwh: int = 8
    gated: int = 9
    demand_charge: int = 10
    wear: int = 11
    carbon_kg: int = 12


OUTCOME = OutcomeColumns()
PLAIN_OUTCOMES = OUTCOME.demand_charge
"""A plain site reports only this many columns. A detailed site reports all."""
