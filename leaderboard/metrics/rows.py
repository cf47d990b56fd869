"""Builds a leaderboard's table of episodes and its ranked `Row`s from what was played."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sunport.data import Scenario
from sunport.leaderboard.metrics.circuit_use import CircuitUse, circuit_use
from sunport.leaderboard.metrics.energy_flows import flow_figures
from sunport.leaderboard.metrics.objective_terms import part_figures
from sunport.leaderboard.metrics.statistics import (
    TIE_TOLERANCE,
    is_safe_denominator,
    regret_interval,
    tied,
    worst_mean,
)
from sunport.leaderboard.scoring.entrants import OPTIMAL, Entrant
from sunport.leaderboard.scoring.playing import Played, Results
from sunport.leaderboard.scoring.timing import Timing
from sunport.model import Episode
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import SunportError
from sunport.support.text import counted, html_facts

# The key in `Results` of the baseline that `gap_closed_pct` starts from. No row has this name.
NAIVE_KEY = ""
# An optimum below this share of the naive baseline's objective is too small to divide by.
_ABOUT_ZERO = 1e-3


@dataclass(frozen=True, repr=False)
class Row:
    """One policy's figures: totals over the episodes, as a mean over seeds.

    Attributes:
        policy: The row's name.
        bound: Whether this is the optimum.
        deadline_guard: Whether the guard was on.
        seeds: How many trained agents the row stands for, or 1.
        objective: What is minimised: energy cost or grid exchange, plus all that is priced.
        cost: The cost of energy alone.
        unmet_kwh: The energy that cars still needed when they left.
        regret: The objective minus the optimum's.
        regret_interval: The regret's 95% confidence interval, or None with too few weeks.
        regret_pct: The regret as a percentage of the optimum, or None if that is about zero.
        regret_pct_interval: The 95% confidence interval of `regret_pct`, or None.
        gap_closed_pct: 100 x (1 - regret / the naive baseline's regret). The optimum has 100.
        worst_5pct_regret: The mean regret of the worst 5% of the episodes.
        tied_with_next: Whether its difference from the next row is not statistically significant.
        peak_import_kw: The highest import in any step.
        peak_to_valley_kw: The highest net import minus the lowest, as a mean over episodes.
        import_kwh: Energy bought.
        export_kwh: Energy sold.
        curtailed_kwh: Energy generated but not used.
        renewable_use_pct: The share of generation that was used on site.
        battery_shortfall_kwh: What the battery lacked of its due charge at the episodes' ends.
        gated_pct: The share of steps in which the gate changed the action.
        decision_ms: The time for one decision, made alone.
        runs: The folders of its trained runs.
        flags: Warnings about this row, marked †, such as that it was trained on the days scored.
        batched_decision_ms: The time for each decision when all episodes are decided at once.
        demand_charge: The sum of the charges on each billing period's peak import.
        wear: The cost of wear from discharging the cars and the battery.
        carbon_kg: The emissions of the imported energy, or None without carbon data.
        discharged_kwh: The energy that cars gave back.
        circuits: For each circuit, its highest load and the share of steps above 95% of its limit.

    Example:
        ```python
        from sunport.leaderboard import evaluate

        row = evaluate("demo", ["llf"], overrides={"last_day": "2023-05-10"}, workers=1)["llf"]
        print(row.regret, row.unmet_kwh)
        ```
    """

    policy: str
    bound: bool
    deadline_guard: bool
    seeds: int
    objective: float
    cost: float
    unmet_kwh: float
    regret: float
    regret_interval: tuple[float, float] | None
    regret_pct: float | None
    regret_pct_interval: tuple[float, float] | None
    gap_closed_pct: float | None
    worst_5pct_regret: float
    tied_with_next: bool
    peak_import_kw: float
    peak_to_valley_kw: float
    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    renewable_use_pct: float | None
    battery_shortfall_kwh: float
    gated_pct: float
    decision_ms: float
    runs: tuple[str, ...]
    flags: tuple[str, ...]
    batched_decision_ms: float | None = None
    demand_charge: float = 0.0
    wear: float = 0.0
    carbon_kg: float | None = None
    discharged_kwh: float = 0.0
    circuits: tuple[CircuitUse, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Row({self.policy!r}, {counted(self.seeds, 'seed')}, objective={self.objective:.2f}, "
            f"regret={self.regret:.2f}, unmet_kwh={self.unmet_kwh:.1f}{', †' * bool(self.flags)})"
        )

    def _repr_html_(self) -> str:
        named = {one.name: getattr(self, one.name) for one in fields(self)[1:]}
        facts = {
            name: _in_words(value)
            for name, value in named.items()
            if value not in (None, ()) and name not in ("flags", "circuits")
        }
        facts |= {f"peak_pct:{use.circuit}": _in_words(use.peak_pct) for use in self.circuits}
        return html_facts(self.policy, facts, (f"† {flag}" for flag in self.flags))


# Except for the peaks, a field named like a column of the episode table is that column's total.
_TOTALLED = {one.name for one in fields(Row)} - {"peak_import_kw", "peak_to_valley_kw"}


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return (" to " if isinstance(value[0], float) else ", ").join(map(_in_words, value))
    if isinstance(value, float):
        return f"{value:.2g}" if 1e-6 < abs(value) < 0.1 else f"{round(value, 2) + 0.0:,.2f}"
    return str(value)


def episode_table(
    scenario: Scenario, episodes: Sequence[Episode], entrants: list[Entrant], results: Results
) -> pd.DataFrame:
    """One line for each policy, seed and episode."""
    lines = []
    for entrant in entrants:
        seeds: Sequence[int | None] = entrant.seeds
        for seed, played in zip(seeds or [None], results[entrant.name], strict=True):
            for episode, one, best in zip(episodes, played, results[OPTIMAL][0], strict=True):
                line = {"policy": entrant.name, "seed": seed, "episode": episode.name}
                regret = _regret(entrant.name, episode, one, best)
                lines.append(line | {"regret": regret} | _figures(scenario, episode, one))
    return pd.DataFrame(lines).astype({"seed": "Int64"})


def _regret(policy: str, episode: Episode, played: Played, best: Played) -> float:
    regret = played.objective - best.objective
    if regret < -1e-5 * max(abs(best.objective), 100.0):
        raise SunportError(
            f"{policy} beats the optimum on {episode.name} by {-regret:.6g}. "
            "This is a fault in Sunport; please report it."
        )
    return max(regret, 0.0)


def _figures(scenario: Scenario, episode: Episode, played: Played) -> dict[str, Any]:
    ledger = played.ledger
    figures = {
        "objective": played.objective,
        "cost": ledger.cost,
        "unmet_kwh": ledger.unmet_kwh,
        "cars": len(episode.cars),
        "demand_kwh": episode.cars.demand_kwh.sum(),
        "capped_kwh": episode.capped_kwh,
        **flow_figures(scenario.site, episode, ledger),
        "battery_shortfall_kwh": ledger.battery_shortfall_kwh,
        "ramp_excess_kw": ledger.ramp_excess_kw,
        "unproven_gap": played.unproven_gap,
        "steps": episode.n_steps,
        "gated_steps": played.gated_steps,
        "decision_s": played.decision_s,
        **{figure: getattr(ledger, figure) for figure in part_figures(scenario)},
    }
    for circuit in scenario.site.circuits:
        use = circuit_use(circuit, [[played]])
        # The user's name comes last, so that a spreadsheet cannot take it for a formula.
        figures[f"peak_pct:{circuit}"] = use.peak_pct
        figures[f"nearly_full_pct:{circuit}"] = use.nearly_full_pct
    return figures


def by_block(table: pd.DataFrame, policy: str, column: str, blocks: Ints) -> Floats:
    """One policy's column of the episode table, summed by block, with shape (seeds, blocks)."""
    seeds = table.loc[table["policy"] == policy, column].to_numpy(float).reshape(-1, len(blocks))
    return np.array([np.bincount(blocks, values) for values in seeds])


def ranked_rows(
    table: pd.DataFrame,
    blocks: Ints,
    entrants: list[Entrant],
    results: Results,
    timings: Mapping[str, Timing],
) -> tuple[Row, ...]:
    """Total the episode table into a row for each entrant: the optimum first, then by regret."""
    (best,) = by_block(table, OPTIMAL, "objective", blocks)
    naive = np.array([one.objective for one in results[NAIVE_KEY][0]])
    least, gap = max(_ABOUT_ZERO * np.abs(naive).sum(), 1e-9), float(naive.sum() - best.sum())
    divisible = is_safe_denominator(best, least)
    regrets = {one.name: by_block(table, one.name, "regret", blocks) for one in entrants}
    circuits, rows = results[OPTIMAL][0][0].ledger.circuit_fullness, []
    for entrant in entrants:
        name, seeds = entrant.name, len(entrant.sources)
        own = table[table["policy"] == name]
        total: dict[str, Any] = {key: float(own[key].sum()) / seeds for key in own.columns[3:]}
        # The optimum makes no decisions, and is not timed. It shows its solver's time per step.
        scoring_ms = 1000 * total["decision_s"] / total["steps"]
        timing = timings.get(name, Timing(scoring_ms, scoring_ms))
        row = Row(
            policy=name,
            bound=name == OPTIMAL,
            deadline_guard=results[name][0][0].deadline_guard,
            seeds=seeds,
            regret_interval=regret_interval(regrets[name]),
            regret_pct=_percent(total["regret"], abs(best.sum()), least),
            regret_pct_interval=regret_interval(regrets[name], best) if divisible else None,
            gap_closed_pct=_percent(gap - total["regret"], gap, least),
            worst_5pct_regret=worst_mean(own["regret"].to_numpy().reshape(seeds, -1)),
            tied_with_next=False,
            peak_import_kw=float(own["peak_import_kw"].to_numpy().reshape(seeds, -1).max(1).mean()),
            peak_to_valley_kw=float(own["peak_to_valley_kw"].mean()),
            renewable_use_pct=_percent(total["renewable_used_kwh"], total["generation_kwh"], 0.0),
            gated_pct=100 * total["gated_steps"] / total["steps"],
            decision_ms=timing.decision_ms,
            runs=tuple(str(run.folder) for run in entrant.runs),
            flags=tuple(entrant.flags),
            batched_decision_ms=timing.batched_decision_ms,
            circuits=tuple(circuit_use(circuit, results[name]) for circuit in circuits),
            **{key: total[key] for key in total if key in _TOTALLED},
        )
        rows.append(row)
    rows.sort(key=lambda row: (not row.bound, round(row.regret, 6), row.policy))
    ties = [_tied(row, following, regrets) for row, following in pairwise(rows)]
    return tuple(
        replace(row, tied_with_next=tie) for row, tie in zip(rows, [*ties, False], strict=True)
    )


def _tied(row: Row, other: Row, regrets: Mapping[str, Floats]) -> bool:
    if row.bound:
        # No regret is negative, so any at all proves a policy worse than the optimum.
        return other.regret <= TIE_TOLERANCE
    return tied(regrets[row.policy], regrets[other.policy])


def _percent(part: float, whole: float, least: float) -> float | None:
    return float(100 * part / whole) if whole > least else None
