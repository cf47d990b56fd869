"""The metrics that a sweep reports: the objective, its terms, the regret and unmet energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sunport.leaderboard.board import Leaderboard
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.report.tables import number, objective_unit

OBJECTIVE_TERMS = {
    "cost": "Energy cost",
    "exchange_kwh": "Grid exchange",
    "demand_charge": "Demand charge",
    "wear": "Wear",
    "ramp_penalty": "Ramp penalty",
    "shortfall_penalty": "Shortfall penalty",
}
"""Labels. The objective is energy cost or grid exchange, plus all the other terms."""
_ROW_FIELDS = ("seeds", "objective", "cost", "regret", "regret_pct", "unmet_kwh", "peak_import_kw")


def metrics_of(board: Leaderboard, row: Row) -> dict[str, Any]:
    """A row's line of `Sweep.table`, without the swept keys."""
    site, seeds = board.scenario.site, board._results[row.policy]

    def total(figure: str) -> float:
        return float(np.mean([sum(getattr(one.ledger, figure) for one in seed) for seed in seeds]))

    shortfall_kwh = row.unmet_kwh + row.battery_shortfall_kwh
    regret_low, regret_high = row.regret_interval or (None, None)
    return {field: getattr(row, field) for field in ("policy", *_ROW_FIELDS)} | {
        "regret_low": regret_low,
        "regret_high": regret_high,
        "exchange_kwh": total("exchange_kwh"),
        "demand_charge": row.demand_charge,
        "wear": row.wear,
        "ramp_penalty": site.ramp_penalty_per_kw * total("ramp_excess_kw"),
        "shortfall_penalty": site.unmet_penalty_per_kwh * shortfall_kwh,
    }


def formatted_metric(board: Leaderboard, row: Row, figure: str) -> str:
    return number(metrics_of(board, row)[figure], 1 if figure == "unmet_kwh" else 2)


def shown_metrics(boards: Sequence[Leaderboard]) -> dict[str, str]:
    """Each metric's label. A term of the objective that is zero in every row is left out."""
    scenario, rows = boards[0].scenario, [metrics_of(b, row) for b in boards for row in b.rows]
    unpriced = "exchange_kwh" if scenario.site.objective == "cost" else "cost"
    parts = {
        part: label
        for part, label in OBJECTIVE_TERMS.items()
        if part != unpriced and any(round(row[part], 2) for row in rows)
    }
    labels = {"objective": "Objective", **parts, "regret": "Regret"}
    with_units = {key: f"{label}, {objective_unit(scenario)}" for key, label in labels.items()}
    return with_units | {"unmet_kwh": "Unmet, kWh"}
