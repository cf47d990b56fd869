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
    blocks_won_and_lost,
    is_safe_denominator,
    regret_interval,
    tied,
    worst_mean,
)
from sunport.leaderboard.scoring.entrants import OPTIMAL, Entrant
from sunport.leaderboard.scoring.playing import Played, Results
from sunport.leaderboard.scoring.reference import Reference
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
        decision_ms: The time for one decision, made alone. None on a suite, which times no row.
        runs: The folders of its trained runs.
        flags: Warnings about this row, marked †, such as that it was trained on the days scored.
        batched_decision_ms: The time for each decision when all episodes are decided at once.
        demand_charge: The sum of the charges on each billing period's peak import.
        wear: The cost of wear from discharging the cars and the battery.
        carbon_kg: The emissions of the imported energy, or None without carbon data.
        discharged_kwh: The energy that cars gave back.
        circuits: For each circuit, its highest load and the share of steps above 95% of its limit.
        weeks_won: In how many weeks it did better than the next row. An episode of over a week
            counts as one. None for the optimum and the last row.
        weeks_lost: In how many it did worse. The other weeks are ties.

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
    decision_ms: float | None
    runs: tuple[str, ...]
    flags: tuple[str, ...]
    batched_decision_ms: float | None = None
    demand_charge: float = 0.0
    wear: float = 0.0
    carbon_kg: float | None = None
    discharged_kwh: float = 0.0
    circuits: tuple[CircuitUse, ...] = ()
    weeks_won: int | None = None
    weeks_lost: int | None = None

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


# The figures of a row that a `Reference` holds as one number, and not for each episode.
_STORED_TOTALS = (
    *("cost", "peak_import_kw", "peak_to_valley_kw", "import_kwh", "export_kwh", "curtailed_kwh"),
    *("renewable_use_pct", "battery_shortfall_kwh", "gated_pct", "demand_charge", "wear"),
    *("carbon_kg", "discharged_kwh"),
)


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return (" to " if isinstance(value[0], float) else ", ").join(map(_in_words, value))
    if isinstance(value, float):
        return f"{value:.2g}" if 1e-6 < abs(value) < 0.1 else f"{round(value, 2) + 0.0:,.2f}"
    return str(value)


def episode_table(
    scenario: Scenario,
    episodes: Sequence[Episode],
    entrants: list[Entrant],
    results: Results,
    references: Mapping[str, Reference],
) -> pd.DataFrame:
    """One line for each policy, seed and episode. A reference fills only some of the columns."""
    lines, best = [], _objectives(OPTIMAL, results, references)
    for entrant in entrants:
        seeds: Sequence[int | None] = entrant.seeds
        if stored := references.get(entrant.name):
            by_seed = [_stored_figures(episodes, stored)]
        else:
            by_seed = [
                [_figures(scenario, *pair) for pair in zip(episodes, played, strict=True)]
                for played in results[entrant.name]
            ]
        for seed, figures in zip(seeds or [None], by_seed, strict=True):
            for episode, own, least in zip(episodes, figures, best, strict=True):
                line = {"policy": entrant.name, "seed": seed, "episode": episode.name}
                regret = _regret(entrant.name, episode.name, own["objective"], least)
                lines.append(line | {"regret": regret} | own)
    return pd.DataFrame(lines).astype({"seed": "Int64"})


def _objectives(name: str, results: Results, references: Mapping[str, Reference]) -> list[float]:
    """Each episode's objective, for a policy without seeds."""
    if name in references:
        return references[name].objective
    return [one.objective for one in results[name][0]]


def beats_optimum(objective: float, best: float) -> bool:
    """Whether it does so by more than a solver's rounding, which is impossible."""
    return objective - best < -1e-5 * max(abs(best), 100.0)


def _regret(policy: str, episode: str, objective: float, best: float) -> float:
    if beats_optimum(objective, best):
        raise SunportError(
            f"{policy} beats the optimum on {episode} by {best - objective:.6g}. "
            "This is a fault in Sunport; please report it."
        )
    return max(objective - best, 0.0)


def _stored_figures(episodes: Sequence[Episode], stored: Reference) -> list[dict[str, Any]]:
    return [
        {
            "objective": stored.objective[index],
            "unmet_kwh": stored.unmet_kwh[index],
            "cars": len(episode.cars),
            "demand_kwh": episode.cars.demand_kwh.sum(),
            "unproven_gap": stored.unproven_gap[index] if stored.unproven_gap else 0.0,
        }
        for index, episode in enumerate(episodes)
    ]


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
    references: Mapping[str, Reference],
    timings: Mapping[str, Timing | None],
) -> tuple[Row, ...]:
    """Total the episode table into a row for each entrant: the optimum first, then by regret."""
    (best,) = by_block(table, OPTIMAL, "objective", blocks)
    naive = np.array(_objectives(NAIVE_KEY, results, references))
    least, gap = max(_ABOUT_ZERO * np.abs(naive).sum(), 1e-9), float(naive.sum() - best.sum())
    divisible = is_safe_denominator(best, least)
    regrets = {one.name: by_block(table, one.name, "regret", blocks) for one in entrants}
    rows = []
    for entrant in entrants:
        name, seeds = entrant.name, len(entrant.sources)
        own = table[table["policy"] == name]
        total: dict[str, Any] = {key: float(own[key].sum()) / seeds for key in own.columns[3:]}
        figures: dict[str, Any] = {key: total[key] for key in ("objective", "regret", "unmet_kwh")}
        if stored := references.get(name):
            timing = None
            figures |= {"deadline_guard": stored.deadline_guard, "circuits": stored.circuits}
            figures |= {key: stored.totals[key] for key in _STORED_TOTALS if key in stored.totals}
        else:
            # The optimum makes no decisions, and is not timed. It shows its solver's time per step.
            scoring_ms = 1000 * total["decision_s"] / total["steps"]
            timing = timings.get(name, Timing(scoring_ms, scoring_ms))
            figures |= _played_totals(own, total, results[name])
        row = Row(
            policy=name,
            bound=name == OPTIMAL,
            seeds=seeds,
            regret_interval=regret_interval(regrets[name]),
            regret_pct=_percent(total["regret"], abs(best.sum()), least),
            regret_pct_interval=regret_interval(regrets[name], best) if divisible else None,
            gap_closed_pct=_percent(gap - total["regret"], gap, least),
            worst_5pct_regret=worst_mean(own["regret"].to_numpy().reshape(seeds, -1)),
            tied_with_next=False,
            decision_ms=timing.decision_ms if timing else None,
            runs=tuple(str(run.folder) for run in entrant.runs),
            flags=tuple(entrant.flags),
            batched_decision_ms=timing.batched_decision_ms if timing else None,
            **figures,
        )
        rows.append(row)
    rows.sort(key=lambda row: (not row.bound, round(row.regret, 6), row.policy))
    return (*(_against(row, following, regrets) for row, following in pairwise(rows)), rows[-1])


def _played_totals(
    own: pd.DataFrame, total: Mapping[str, float], seeds: Sequence[Sequence[Played]]
) -> dict[str, Any]:
    """The fields of a `Row` that need its schedules. `own` is its part of the episode table."""
    peaks_kw, first = own["peak_import_kw"].to_numpy().reshape(len(seeds), -1), seeds[0][0]
    return {key: total[key] for key in total if key in _STORED_TOTALS} | {
        "deadline_guard": first.deadline_guard,
        "peak_import_kw": float(peaks_kw.max(1).mean()),
        "peak_to_valley_kw": float(own["peak_to_valley_kw"].mean()),
        "renewable_use_pct": _percent(total["renewable_used_kwh"], total["generation_kwh"], 0.0),
        "gated_pct": 100 * total["gated_steps"] / total["steps"],
        "circuits": tuple(circuit_use(name, seeds) for name in first.ledger.circuit_fullness),
    }


def as_reference(row: Row, table: pd.DataFrame, warnings: Sequence[str]) -> Reference:
    """What to store of a row without seeds. Rounding keeps the file small, and makes no tie."""
    own = table[table["policy"] == row.policy]
    totals = {key: getattr(row, key) for key in _STORED_TOTALS}
    return Reference(
        objective=own["objective"].round(7).tolist(),
        unmet_kwh=own["unmet_kwh"].round(4).tolist(),
        unproven_gap=own["unproven_gap"].round(7).tolist() if row.bound else [],
        deadline_guard=row.deadline_guard,
        totals={key: total and round(total, 4) for key, total in totals.items()},
        circuits=tuple(
            CircuitUse(use.circuit, round(use.peak_pct, 4), round(use.nearly_full_pct, 4))
            for use in row.circuits
        ),
        warnings=list(warnings) if row.bound else [],
    )


def _against(row: Row, following: Row, regrets: Mapping[str, Floats]) -> Row:
    """The row, with how it compares with the next."""
    if row.bound:
        # No regret is negative, so any at all proves a policy worse than the optimum.
        return replace(row, tied_with_next=following.regret <= TIE_TOLERANCE)
    pair = regrets[row.policy], regrets[following.policy]
    won, lost = blocks_won_and_lost(*pair)
    return replace(row, tied_with_next=tied(*pair), weeks_won=won, weeks_lost=lost)


def _percent(part: float, whole: float, least: float) -> float | None:
    return float(100 * part / whole) if whole > least else None
