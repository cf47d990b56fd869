"""The siting summary and report, drawn from plan.json's content alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sunport.planning.charts import COLOURS, chart, day_chart, finish
from sunport.planning.siting.farm import PERIOD_HOURS, SEASONS
from sunport.planning.study import Results
from sunport.support.html_page import plot_style, render_page

_MOST_BARS = 40
_PATHS_IN_SUMMARY = 12
_LIMIT_NAMES = {
    "budget": "the budget",
    "parking": "parking space",
    "grid": "grid connections",
    "pv": "the PV farm's power",
    "shared_site": "other paths' use of its sites",
    "no_site": "having no candidate site",
    "solver_gap": "the solver's gap",
}


def describe_limits(binding_limits: dict[str, float]) -> str:
    return ", or ".join(
        " together with ".join(_LIMIT_NAMES[limit] for limit in limits.split("+"))
        + f" ({coverage:.1%} if lifted)"
        for limits, coverage in binding_limits.items()
    )


def summary(results: Results) -> Iterator[str]:
    yield (
        f"Coverage {results['coverage']:.1%} for {results['cost']:,.0f} {results['currency']}: "
        f"{results['car_chargers']:,} car and {results['truck_chargers']:,} truck chargers "
        f"at {results['sites_open']:,} of {len(results['sites']):,} sites."
    )
    if farm := results["pv_farm"]:
        yield (
            "That is at the PV farm's mean power, and without the farm's cost. "
            f"As sun and clouds vary, coverage averages {farm['expected_coverage']:.1%}."
        )
    if not results["min_coverage_met"]:
        gap = results["coverage_gap"]
        yield (
            f"Warning: min_coverage {results['min_coverage']:.1%} cannot be reached. The most is "
            f"{results['coverage']:.1%}" + (f", to a gap of {gap:.2%}." if gap >= 5e-5 else ".")
        )
    elif _met_at_mean_power_only(results):
        yield f"Warning: that average is below min_coverage, {results['min_coverage']:.1%}."
    short = [path for path in results["paths"] if path["binding_limits"]]
    for path in sorted(short, key=lambda path: path["coverage"])[:_PATHS_IN_SUMMARY]:
        limits = describe_limits(path["binding_limits"])
        yield f"  {path['name']}: {path['coverage']:.1%}, held back by {limits}"
    if len(short) > _PATHS_IN_SUMMARY:
        yield f"  and {len(short) - _PATHS_IN_SUMMARY:,} more paths in the report"
    if terms := results["investment"]:
        returns = (
            f"{row['roi']:z.0%} over {row['lifetime_years']} years" for row in terms["lifetimes"]
        )
        yield (
            f"Chargers deliver {terms['energy_kwh_per_year'] / 1000:,.0f} of the farm's "
            f"{farm['energy_kwh_per_year'] / 1000:,.0f} MWh a year. Undiscounted return on "
            f"{terms['investment']:,.0f} {results['currency']}: {', '.join(returns)}."
        )


def _met_at_mean_power_only(results: Results) -> bool:
    if not (results["pv_farm"] and results["min_coverage_met"]):
        return False
    return bool(results["pv_farm"]["expected_coverage"] < results["min_coverage"] - 1e-9)


def render(results: Results) -> str:
    with plot_style():
        plan = {_caption("Coverage by path", "lowest", len(results["paths"])): _paths(results)}
        if results["sites_open"]:
            plan[_caption("Chargers by site", "largest", results["sites_open"])] = _sites(results)
        farm = {}
        if results["pv_farm"]:
            farm["The farm's power, averaged over the clouds"] = _farm(results)
        if results["seasons"]:
            farm["Coverage by season"] = _seasons(results)
        power = {"Coverage by charger power": _power(results)}
    values = {
        "plan": results,
        "describe_limits": describe_limits,
        "met_at_mean_power_only": _met_at_mean_power_only(results),
        "plan_charts": plan,
        "farm_charts": farm,
        "power_charts": power,
    }
    return render_page("sunport.planning", "siting.html", values)


def _caption(title: str, extreme: str, count: int) -> str:
    return title if count <= _MOST_BARS else f"{title}: the {_MOST_BARS} {extreme} of {count:,}"


def _named_bars(rows: list[Results], unit: str) -> Axes:
    axes = chart("", unit)
    names = [name if len(name := row["name"]) <= 16 else f"{name[:15]}…" for row in rows]
    axes.set_xticks(range(len(rows)), names, rotation=90, fontsize=9 if len(rows) < 20 else 7)
    axes.grid(axis="x", visible=False)
    return axes


def _paths(results: Results) -> str:
    paths = sorted(results["paths"], key=lambda path: path["coverage"])[:_MOST_BARS]
    axes = _named_bars(paths, "Coverage, %")
    axes.bar(range(len(paths)), [100 * path["coverage"] for path in paths], color=COLOURS[0])
    axes.axhline(100 * results["coverage"], color=COLOURS[1], linestyle="--", label="Overall")
    axes.set_ylim(0, 102)
    return finish(axes)


def _sites(results: Results) -> str:
    sites = [site for site in results["sites"] if site["open"]]
    sites.sort(key=lambda site: -site["car_chargers"] - site["truck_chargers"])
    sites = sites[:_MOST_BARS]
    axes = _named_bars(sites, "Chargers")
    cars, trucks = ([site[f"{kind}_chargers"] for site in sites] for kind in ("car", "truck"))
    axes.bar(range(len(sites)), cars, color=COLOURS[0], label="Car")
    axes.bar(range(len(sites)), trucks, bottom=cars, color=COLOURS[1], label="Truck")
    axes.locator_params(axis="y", integer=True)
    return finish(axes)


def _farm(results: Results) -> str:
    axes = day_chart("kW")
    table = pd.DataFrame(results["pv_farm"]["scenarios"])
    weighted_kw = table["probability"] * table["power_kw"]
    expected_kw = weighted_kw.groupby([table["season"], table["start_hour"]]).sum()
    hours = range(0, 25, PERIOD_HOURS)
    for season, colour in zip(SEASONS, COLOURS, strict=True):
        axes.stairs(expected_kw[season], hours, color=colour, linewidth=1.6, label=season)
    return finish(axes)


def _paired_bars(
    x_label: str, names: list[str], rows: list[Results], labels: dict[str, str]
) -> str:
    axes = chart(x_label, "Coverage, %")
    for side, (key, label) in enumerate(labels.items()):
        at = np.arange(len(rows)) + 0.4 * side - 0.2
        bars = axes.bar(at, [100 * row[key] for row in rows], 0.4, color=COLOURS[side], label=label)
        axes.bar_label(bars, fmt="%.1f", fontsize=8)
    axes.set_xticks(range(len(rows)), names)
    axes.grid(axis="x", visible=False)
    axes.margins(y=0.1)
    return finish(axes)


def _seasons(results: Results) -> str:
    rows = results["seasons"]
    labels = {"coverage": "At the mean power", "expected_coverage": "As sun and clouds vary"}
    return _paired_bars("", [row["season"] for row in rows], rows, labels)


def _power(results: Results) -> str:
    planned = results["coverage"]
    rows = [
        {"factor": 1, "coverage": planned, "coverage_with_scaled_supply": planned},
        *results["charger_power"],
    ]
    labels = {"coverage": "Today's supply", "coverage_with_scaled_supply": "Supply scaled too"}
    names = [f"{row['factor']:g}" for row in rows]
    return _paired_bars("Charger power, times the plan's", names, rows, labels)
