"""report.html: one page, with nothing to fetch."""

from collections.abc import Sequence
from typing import Any

from sunport.data.scenario import Scenario
from sunport.leaderboard import figures, tables, terms
from sunport.leaderboard.circuits import fullness_pct
from sunport.leaderboard.entrants import OPTIMAL, Entrant
from sunport.leaderboard.periods import daily_costs
from sunport.leaderboard.playing import Results
from sunport.leaderboard.rows import Row
from sunport.support.page import embed, plot_style, render_page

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
    look, currency = figures.looks(policies), scenario.currency
    costs = {policy: daily_costs(site, episodes, results[policy]) for policy in policies}
    runs = {entrant.name: entrant.runs for entrant in entrants if entrant.runs}
    shown = figures.busy_episode(episodes)
    episode, ledgers = episodes[shown], {name: results[name][0][shown].ledger for name in policies}
    day = episode.local_times(site.step_minutes)[figures.busy_window(site, episode).start].date()
    parts, without = scenario.parts, terms.plotted_cost_in_words(scenario)
    has_flows = parts.battery or parts.discharge or parts.building
    has_flows = has_flows or site.export_limit_kw > 0 or bool(episode.wind_kw.any())

    with plot_style():
        overview = {}
        if len(rows) > 1:
            bars = ", with 95% intervals" * (rows[0].regret_interval is not None)
            overview[f"Regret against unmet energy{bars}"] = figures.regret_against(
                rows, look, "unmet_kwh", "Unmet energy, kWh", unit
            )
            overview[f"Regret against the time for one decision alone{bars}"] = (
                figures.regret_against(rows, look, "decision_ms", "Time per decision, ms", unit)
            )
        caption = (
            f"Monthly costs{without}. Months differ in how many of their days are scored, "
            "and a policy that leaves cars short pays less here."
        )
        overview[caption] = figures.monthly_costs(costs, look, currency)
        overview[f"Weekly costs{without}"] = figures.weekly_costs(costs, look, currency)
        if any(run.record.curve for seeds in runs.values() for run in seeds):
            overview["Learning curves, a line for each seed, on each run's own validation days"] = (
                figures.learning_curves(runs, look, unit)
            )
        images = {
            "overview": {caption: embed(figure) for caption, figure in overview.items()},
            "circuits": {
                circuit: embed(
                    figures.circuit_loads(
                        {name: fullness_pct(circuit, results[name]) for name in policies}, look
                    )
                )
                for circuit in _fullest_circuits(rows)
            },
            "days": {
                policy: embed(
                    figures.power_against_price(
                        site, episode, ledgers[policy], ledgers[OPTIMAL], look[policy], currency
                    )
                )
                for policy in policies[1:] or policies
            },
            "flows": {
                policy: embed(
                    figures.power_flows(site, episode, ledgers[policy], look[policy].label)
                )
                for policy in (policies if has_flows else [])
            },
        }
    values = {
        "ranking": tables.ranking(scenario, rows),
        "energy": tables.energy(scenario, rows),
        "part_tables": tables.of_parts(scenario, rows),
        "day": day,
        "scenario": scenario,
    }
    return render_page("sunport.leaderboard", "report.html", words | images | values)


def _fullest_circuits(rows: Sequence[Row]) -> list[str]:
    """Those that are nearly full most often, and then those with the highest loads."""
    by_circuit = sorted(
        zip(*(row.circuits for row in rows), strict=True),
        key=lambda uses: (
            -sum(use.nearly_full_pct for use in uses),
            -sum(use.peak_pct for use in uses),
        ),
    )
    return [uses[0].circuit for uses in by_circuit[:_MOST_CIRCUIT_PLOTS]]
