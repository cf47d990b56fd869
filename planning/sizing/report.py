"""The sizing report, drawn from plan.json's content alone."""

import numpy as np
from matplotlib.axes import Axes

from sunport.planning.charts import COLOURS, chart, finish
from sunport.planning.plan import Results
from sunport.support.arrays import Floats
from sunport.support.page import plot_style, render_page

DESIGN_NAMES = {
    "nothing": "Nothing built",
    "economic": "Economic",
    "best_case": "Best-case aware",
    "full_year": "Economic, on every day",
}
_STYLES = {"nothing": ("0.55", "-"), "economic": (COLOURS[0], "-"), "best_case": (COLOURS[1], "--")}


def render(results: Results) -> str:
    money = results["currency"]
    with plot_style():
        sweep = {
            "Share of the best day that own assets cover (the paper's Figure 6)": _cover(results),
            "PV size (Figure 7)": _by_budget(results, "pv_kwp", "kWp"),
            "Battery size (Figure 7)": _by_budget(results, "battery_kwh", "kWh"),
            "Project cost; a profit is negative (Figure 8)": _by_budget(
                results, "cost_per_year", f"{money} a year"
            ),
            "Charging income (Figure 9)": _by_budget(results, "income_per_year", f"{money} a year"),
            "Charging income on the best day (Figure 10)": _by_budget(
                results, "best_day_income", money
            ),
            "Best days a year that repay the best-case-aware design (Figure 11)": _break_even(
                results
            ),
            f"Import on the commonest day, {results['import_kw']['date']} (Figure 12)": _imports(
                results
            ),
        }
        days = {
            "Charging demand": _profiles(results, "demand_kw", "kW"),
            "PV potential": _profiles(results, "pv_kw_per_kwp", "kW per kWp"),
            "Grid price": _profiles(results, "price_per_kwh", f"{money} per kWh"),
        }
        if results["distance_by_count"]:
            days["The elbow: the point farthest below the chord"] = _elbow(results)
    values = {"plan": results, "names": DESIGN_NAMES, "sweep_charts": sweep, "day_charts": days}
    return render_page("sunport.planning", "sizing.html", values)


def _budget_chart(results: Results, unit: str) -> tuple[Axes, list[float]]:
    axes = chart(f"Budget, thousand {results['currency']}", unit)
    return axes, [row["budget"] / 1000 for row in results["sweep"]]


def _by_budget(results: Results, key: str, unit: str) -> str:
    axes, budgets = _budget_chart(results, unit)
    for name, marker in (("economic", "o"), ("best_case", "x")):
        colour, line = _STYLES[name]
        values = [row[name][key] for row in results["sweep"]]
        axes.plot(
            budgets,
            np.round(values, 3),
            line,
            marker=marker,
            color=colour,
            label=DESIGN_NAMES[name],
        )
    return finish(axes)


def _cover(results: Results) -> str:
    axes, budgets = _budget_chart(results, "%")
    for key, label, colour in (
        ("best_day_cover_printed", "By equation 10", COLOURS[1]),
        ("best_day_cover_dispatched", "By a real dispatch", COLOURS[2]),
    ):
        shares = [100 * row["best_case"][key] for row in results["sweep"]]
        axes.plot(budgets, shares, "o-", color=colour, label=label)
    return finish(axes)


def _break_even(results: Results) -> str:
    axes, budgets = _budget_chart(results, "Days a year")
    days = np.array([row["break_even_days"] for row in results["sweep"]], dtype=np.float64)
    axes.plot(budgets, days, "o-", color=COLOURS[1], label="Break-even")
    if (no_gain := np.isnan(days)).any():
        at = np.array(budgets)[no_gain]
        axes.plot(at, 0 * at, "x", color="0.4", clip_on=False, label="No gain on the best day")
    axes.set_ylim(0, np.nanmax([*days, 1]) * 1.1)
    return finish(axes)


def _day_chart(unit: str) -> Axes:
    axes = chart("Hour of the day", unit)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3))
    return axes


def _hours(profile: list[float]) -> Floats:
    return np.linspace(0, 24, len(profile) + 1)


def _imports(results: Results) -> str:
    axes = _day_chart("kW")
    for name, (colour, line) in _STYLES.items():
        profile = results["import_kw"][name]
        axes.stairs(
            profile,
            _hours(profile),
            baseline=None,
            color=colour,
            linestyle=line,
            linewidth=1.3,
            label=DESIGN_NAMES[name],
        )
    return finish(axes)


def _profiles(results: Results, key: str, unit: str) -> str:
    axes = _day_chart(unit)
    for index, day in enumerate(results["representative_days"]):
        label = None if index else "Representative days"
        axes.stairs(
            day[key], _hours(day[key]), baseline=None, color=COLOURS[0], alpha=0.45, label=label
        )
    if best := results["best_day"].get(key):
        axes.stairs(
            best, _hours(best), baseline=None, color=COLOURS[1], linewidth=2, label="Best day"
        )
    return finish(axes)


def _elbow(results: Results) -> str:
    axes = chart("Representative days", "Summed distance to the medoids")
    curve, count = results["distance_by_count"], len(results["representative_days"])
    axes.plot(range(1, len(curve) + 1), curve, ".-", color=COLOURS[0])
    axes.plot([1, len(curve)], [curve[0], curve[-1]], ":", color="0.55")
    axes.plot(count, curve[count - 1], "o", color=COLOURS[1], label=f"Chosen: {count}")
    return finish(axes)
