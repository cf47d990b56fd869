"""Builds a leaderboard's report.html, a single file with its plots embedded."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from sunport.data.scenarios.scenario import Scenario
from sunport.leaderboard.metrics import objective_terms
from sunport.leaderboard.metrics.circuit_use import fullness_pct
from sunport.leaderboard.metrics.day_tables import busy_episode
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.report import plots, tables
from sunport.leaderboard.report.calendar_tables import (
    CalendarCell,
    extra_cost_by,
    regret_by,
    shaded_cells,
)
from sunport.leaderboard.report.day_plots import cars_side_by_side
from sunport.leaderboard.scoring.entrants import OPTIMAL, Entrant
from sunport.leaderboard.scoring.playing import Played, Results
from sunport.model.episode import Episode
from sunport.support import cache
from sunport.support.html_page import embed, plot_style, render_page

_MOST_CIRCUIT_PLOTS = 8


def report_page(
    scenario: Scenario,
    split: str,
    rows: Sequence[Row],
    entrants: list[Entrant],
    results: Results,
    words: dict[str, Any],
) -> str:
    site, episodes = scenario.site, scenario.episodes(split)
    policies, unit = [row.policy for row in rows], tables.objective_unit(scenario)
    # Colours go by the entrants' order, not by rank, so a new row leaves cached plots valid.
    look, currency = plots.looks([one.name for one in entrants]), scenario.currency
    runs = {entrant.name: entrant.runs for entrant in entrants if entrant.runs}
    shown = busy_episode(episodes)
    episode, ledgers = episodes[shown], {name: results[name][0][shown].ledger for name in policies}
    window, parts = plots.busy_window(site, episode), scenario.parts
    day = episode.local_times(site.step_minutes)[window.start].date()
    has_flows = parts.battery or parts.discharge or parts.building
    has_flows = has_flows or site.export_limit_kw > 0 or bool(episode.wind_kw.any())

    built_in = {entrant.name for entrant in entrants if entrant.built_in}

    def picture(policy: str, draw: Callable[..., Figure], *given: Any) -> str:
        if policy in built_in:
            return _cached_picture(draw, site, episode, *given)
        return embed(draw(site, episode, *given))

    def beside_the_optimum(policy: str) -> dict[str, Played]:
        return {look[name].label: results[name][0][shown] for name in (policy, OPTIMAL)}

    with plot_style():
        overview = {}
        if len(rows) > 1:
            bars = ", with 95% intervals" * (rows[0].regret_interval is not None)
            overview[f"Regret against unmet energy{bars}"] = plots.regret_against(
                rows, look, "unmet_kwh", "Unmet energy, kWh", unit
            )
            overview[f"Regret against the time for one decision alone{bars}"] = (
                plots.regret_against(rows, look, "decision_ms", "Time per decision, ms", unit)
            )
        if any(run.record.curve for seeds in runs.values() for run in seeds):
            overview["Learning curves, a line for each seed, on each run's own validation days"] = (
                plots.learning_curves(runs, look, unit)
            )
        images = {
            "overview": {caption: embed(figure) for caption, figure in overview.items()},
            "cars": {
                policy: picture(policy, cars_side_by_side, window, beside_the_optimum(policy))
                for policy in policies[1:] or policies
            },
            "circuits": {
                circuit: embed(
                    plots.circuit_loads(
                        {name: fullness_pct(circuit, results[name]) for name in policies}, look
                    )
                )
                for circuit in _fullest_circuits(rows)
            },
            "days": {
                policy: picture(
                    policy,
                    plots.power_against_price,
                    ledgers[policy],
                    ledgers[OPTIMAL],
                    look[policy],
                    currency,
                )
                for policy in policies[1:] or policies
            },
            "flows": {
                policy: picture(policy, plots.power_flows, ledgers[policy], look[policy].label)
                for policy in (policies if has_flows else [])
            },
        }
    values = {
        "ranking": tables.ranking(scenario, rows),
        "energy": tables.energy(scenario, rows),
        "part_tables": tables.site_part_tables(scenario, rows),
        "calendar": _calendar(scenario, episodes, results, policies),
        "day": day,
        "scenario": scenario,
    }
    return render_page("sunport.leaderboard", "report.html", words | images | values)


def _cached_picture(draw: Callable[..., Figure], *given: Any) -> str:
    """Draw and embed a built-in policy's plot, or take it from the disk cache.

    The baselines' plots are the same in every report of a scenario, and take most of its time.
    """
    style = repr({key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"})
    key = cache.key_of(draw.__name__, given, style)
    if stored := cache.load(key):
        return stored["uri"].tobytes().decode()
    uri = embed(draw(*given))
    cache.store(key, {"uri": np.frombuffer(uri.encode(), np.uint8)})
    return uri


def _calendar(
    scenario: Scenario, episodes: Sequence[Episode], results: Results, policies: list[str]
) -> dict[str, tuple[list[str], dict[str, list[CalendarCell]]]]:
    """Regret by month and by week: for each caption, the periods and each policy's cells."""
    found = {}
    for period in ("month", "week") if len(results) > 1 else ():
        table = regret_by(period, scenario.site, episodes, results)
        caption = (
            f"Regret by {period}, in {tables.objective_unit(scenario)}. An episode counts to the "
            f"{period} in which it starts, and the brackets say how many are scored."
        )
        if table is None:
            table = extra_cost_by(period, scenario.site, episodes, results)
            caption = (
                f"Energy cost above the optimum's by {period}"
                f"{objective_terms.plotted_cost_in_words(scenario)}, in {scenario.currency}. "
                f"An episode is longer than a {period}, so its regret cannot be shared out. "
                "A policy that leaves cars short pays less."
            )
        ranked = table.loc[[name for name in policies if name != OPTIMAL]]
        found[caption] = list(table.columns), shaded_cells(ranked)
    return found


def _fullest_circuits(rows: Sequence[Row]) -> list[str]:
    """The circuits to plot: ranked by how often they are nearly full, then by their peak load."""
    by_circuit = sorted(
        zip(*(row.circuits for row in rows), strict=True),
        key=lambda uses: (
            -sum(use.nearly_full_pct for use in uses),
            -sum(use.peak_pct for use in uses),
        ),
    )
    return [uses[0].circuit for uses in by_circuit[:_MOST_CIRCUIT_PLOTS]]
