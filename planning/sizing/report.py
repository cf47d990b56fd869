"""The sizing summary and report, drawn from plan.json's content alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sunport.planning.charts import COLOURS, chart, day_chart, finish
from sunport.planning.sizing.representative_days import DAYS_PER_YEAR
from sunport.planning.study import Results
from sunport.support.html_page import plot_style, render_page

DESIGN_NAMES = {
    "nothing": "Nothing built",
    "economic": "Economic",
    "best_case": "Best-case aware",
    "full_year": "Economic, sized on every day",
}
_STYLES = {"nothing": ("0.55", "-"), "economic": (COLOURS[0], "-"), "best_case": (COLOURS[1], "--")}


def summary(results: Results) -> Iterator[str]:
    money, chosen = results["currency"], results["chosen"]["design"]
    yield f"Each design is priced on {_priced_on(results)}."
    for name, design in results["designs"].items():
        yield (
            f"{DESIGN_NAMES[name]}: {design['pv_kwp']:,.1f} kWp, {design['battery_kwh']:,.1f} kWh, "
            f"profit {-design['cost_per_year']:z,.0f} {money} a year"
            + (f", gain {design['gain_per_year']:z,.0f}" if name != "nothing" else "")
            + (" (chosen, in scenario.yaml)" if name == chosen else "")
        )
    if clustering := results["clustering"]:
        yield (
            f"The economic design was sized on {len(results['representative_days'])} "
            "representative days, which put its gain at "
            f"{clustering['estimated_gain_per_year']:z,.0f}. Sizing on every day earns "
            f"{clustering['loss_per_year']:z,.0f} {money} a year more."
        )


def _priced_on(results: Results) -> str:
    if results["designs_priced_on"] == "every_day":
        return f"all {results['record']['days']:,} days"
    return f"{len(results['representative_days']):,} representative days"


def render(results: Results) -> str:
    money = results["currency"]
    yearly, commonest = f"{money} a year", results["import_kw"]["date"]
    cover = "Share of the best day that the best-case-aware design supplies itself"
    elbow = "How many days to keep: the count farthest below the dotted line"
    with plot_style():
        sweep = {
            "PV size": _by_budget(results, "pv_kwp", "kWp"),
            "Battery size": _by_budget(results, "battery_kwh", "kWh"),
            "Gain over building nothing": _by_budget(results, "gain_per_year", yearly),
            "Charging income": _by_budget(results, "income_per_year", yearly),
            "Charging income on the best day": _by_budget(results, "best_day_income", money),
            cover: _cover(results),
            "Best days a year that repay the best-case-aware design": _break_even(results),
            f"Grid import on the commonest kind of day, {commonest}": _imports(results),
        }
        days = {
            "Charging demand": _profiles(results, "demand_kw", "kW"),
            "PV output": _profiles(results, "pv_kw_per_kwp", "kW per kWp"),
            "Grid price": _profiles(results, "price_per_kwh", f"{money} per kWh"),
        }
        if results["distance_by_count"]:
            days[elbow] = _elbow(results)
    values = {
        "plan": results,
        "names": DESIGN_NAMES,
        "priced_on": _priced_on(results),
        "sweep_charts": sweep,
        "day_charts": days,
    }
    return render_page("sunport.planning", "sizing.html", values)


def _budget_chart(results: Results, unit: str) -> tuple[Axes, list[float]]:
    axes = chart(f"Budget, thousand {results['currency']}", unit)
    return axes, [row["budget"] / 1000 for row in results["sweep"]]


def _by_budget(results: Results, key: str, unit: str) -> str:
    axes, budgets = _budget_chart(results, unit)
    for name, marker in (("economic", "o"), ("best_case", "x")):
        colour, line = _STYLES[name]
        values = np.round([row[name][key] for row in results["sweep"]], 3)
        axes.plot(budgets, values, line, marker=marker, color=colour, label=DESIGN_NAMES[name])
    return finish(axes)


def _cover(results: Results) -> str:
    axes, budgets = _budget_chart(results, "%")
    for key, label, colour in (
        ("best_day_cover_printed", "On paper", COLOURS[1]),
        ("best_day_cover_dispatched", "When really run", COLOURS[2]),
    ):
        shares = [100 * row["best_case"][key] for row in results["sweep"]]
        axes.plot(budgets, shares, "o-", color=colour, label=label)
    return finish(axes)


def _break_even(results: Results) -> str:
    axes, budgets = _budget_chart(results, "Days a year")
    net, gross = (
        np.array([row[key] for row in results["sweep"]], dtype=np.float64)
        for key in ("break_even_days_net", "break_even_days")
    )
    axes.plot(budgets, net, "o-", color=COLOURS[1], label="From profit")
    axes.plot(budgets, gross, ".:", color=COLOURS[0], label="From income alone")
    if (never := np.isnan(net)).any():
        at = np.array(budgets)[never]
        top = np.full(len(at), DAYS_PER_YEAR)
        axes.plot(at, top, "x", color="0.4", clip_on=False, label="Never from profit")
    axes.set_ylim(0, DAYS_PER_YEAR)
    return finish(axes)


def _draw_day(axes: Axes, profile: list[float], **style: Any) -> None:
    axes.stairs(profile, np.linspace(0, 24, len(profile) + 1), baseline=None, **style)


def _imports(results: Results) -> str:
    axes = day_chart("kW")
    for name, (colour, line) in _STYLES.items():
        profile, label = results["import_kw"][name], DESIGN_NAMES[name]
        _draw_day(axes, profile, color=colour, linestyle=line, linewidth=1.3, label=label)
    return finish(axes)


def _profiles(results: Results, key: str, unit: str) -> str:
    axes = day_chart(unit)
    for index, day in enumerate(results["representative_days"]):
        label = None if index else "Representative days"
        _draw_day(axes, day[key], color=COLOURS[0], alpha=0.45, label=label)
    if best := results["best_day"].get(key):
        _draw_day(axes, best, color=COLOURS[1], linewidth=2, label="Best day")
    return finish(axes)


def _elbow(results: Results) -> str:
    axes = chart("Representative days", "Mismatch with the real days")
    curve, count = results["distance_by_count"], len(results["representative_days"])
    axes.plot(range(1, len(curve) + 1), curve, ".-", color=COLOURS[0])
    axes.plot([1, len(curve)], [curve[0], curve[-1]], ":", color="0.55")
    axes.plot(count, curve[count - 1], "o", color=COLOURS[1], label=f"Chosen: {count}")
    return finish(axes)
