"""Builds a leaderboard's report.html, a single file with its plots embedded."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sunport.data import Scenario
from sunport.leaderboard.metrics.circuit_use import fullness_pct
from sunport.leaderboard.metrics.day_tables import busy_episode
from sunport.leaderboard.metrics.rows import Row
from sunport.leaderboard.report import plots, tables
from sunport.leaderboard.report.calendar_tables import shaded_calendars
from sunport.leaderboard.report.day_plots import cars_side_by_side
from sunport.leaderboard.scoring.entrants import OPTIMAL, Entrant
from sunport.leaderboard.scoring.playing import Results
from sunport.support import cache
from sunport.support.html_page import embed, plot_style, render_page

_MOST_CIRCUIT_PLOTS = 8
# The `Row` fields that regret is plotted against, with their words in the caption and on the axis.
_TRADE_OFFS = {
    "unmet_kwh": ("unmet energy", "Unmet energy, kWh"),
    "decision_ms": ("the time for one decision alone", "Time per decision, ms"),
}


def report_page(
    scenario: Scenario,
    split: str,
    rows: Sequence[Row],
    table: pd.DataFrame,
    entrants: list[Entrant],
    results: Results,
    words: dict[str, Any],
) -> str:
    """The page's HTML. `results` has the rows that were played, in the order of `rows`."""
    episodes, unit = scenario.episodes(split), tables.objective_unit(scenario)
    # Colours go by the entrants' order, not by rank, so a new row leaves cached plots valid.
    look = plots.looks([one.name for one in entrants])
    built_in = {entrant.name for entrant in entrants if entrant.built_in}
    runs = {entrant.name: entrant.runs for entrant in entrants if entrant.runs}
    site, parts, shown = scenario.site, scenario.parts, busy_episode(episodes)
    episode, best = episodes[shown], results[OPTIMAL][0][shown] if OPTIMAL in results else None
    window = plots.busy_window(site, episode)
    has_flows = parts.battery or parts.discharge or parts.building
    has_flows = has_flows or site.export_limit_kw > 0 or bool(episode.wind_kw.any())

    def picture(policy: str, draw: Callable[..., Figure], *given: Any) -> str:
        if policy in built_in:
            return _cached_picture(draw, site, episode, *given)
        return embed(draw(site, episode, *given))

    overview, circuits, cars, days, flows = {}, {}, {}, {}, {}
    with plot_style():
        if len(rows) > 1:
            bars = ", with 95% intervals" * (rows[0].regret_interval is not None)
            for field, (about, label) in _TRADE_OFFS.items():
                if getattr(rows[1], field) is not None:
                    figure = plots.regret_against(rows, look, field, label, unit)
                    overview[f"Regret against {about}{bars}"] = embed(figure)
        if any(run.record.curve for seeds in runs.values() for run in seeds):
            caption = "Learning curves, a line for each seed, on each run's own validation days"
            overview[caption] = embed(plots.learning_curves(runs, look, unit))
        for circuit in _fullest_circuits(rows) if results else ():
            loads = {policy: fullness_pct(circuit, seeds) for policy, seeds in results.items()}
            circuits[circuit] = embed(plots.circuit_loads(loads, look))
        for policy, seeds in results.items():
            own, style = seeds[0][shown], look[policy]
            if policy != OPTIMAL or len(rows) == 1:
                panels = {style.label: own} | ({OPTIMAL: best} if best else {})
                cars[policy] = picture(policy, cars_side_by_side, window, panels)
                given = own.ledger, best and best.ledger, style, scenario.currency
                days[policy] = picture(policy, plots.power_against_price, *given)
            if has_flows:
                flows[policy] = picture(policy, plots.power_flows, own.ledger, style.label)
    values = {
        "overview": overview,
        "circuits": circuits,
        "cars": cars,
        "days": days,
        "flows": flows,
        "ranking": tables.ranking(scenario, rows),
        "energy": tables.energy(scenario, rows),
        "part_tables": tables.site_part_tables(scenario, rows),
        "calendar": shaded_calendars(scenario, episodes, table, results),
        "has_optimum": best is not None,
        "day": episode.local_times(site.step_minutes)[window.start].date(),
        "scenario": scenario,
    }
    return render_page("sunport.leaderboard", "report.html", words | values)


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
