"""The sizing study: both designs at each budget, the full year, and the chosen design."""

from collections.abc import Iterator
from dataclasses import asdict, astuple

import numpy as np

from sunport.planning.plan import FORMAT_VERSION, Config, Results, Study, load_config
from sunport.planning.sizing.best_case import BestCase
from sunport.planning.sizing.config import SizingConfig
from sunport.planning.sizing.days import Clustering, Days, representative_days
from sunport.planning.sizing.economics import Outcome, cheapest, operate
from sunport.planning.sizing.record import RecordedDays, read_record
from sunport.planning.sizing.report import DESIGN_NAMES, render
from sunport.planning.sizing.scenario import scenario_files
from sunport.planning.sizing.station import Sizes, Station

_LEAST_GAIN = 0.005


def plan_sizing(config: Config | None = None) -> Study:
    """Size a charging station's PV and battery.

    `config` is a YAML file, a shipped config's name, or the keys as a mapping. None runs the
    example. docs/planning.md lists the keys and the results.
    """
    settings, source = load_config(SizingConfig, config, "sizing")
    record = read_record(settings, source)
    clustering = representative_days(record.days, settings.representative_days)
    days = clustering.days
    best_day = BestCase.find(settings, record.days, days)
    outcomes, gap = _sweep(settings, days, best_day)
    sweep = [_compare(settings, best_day, budget, *pair) for budget, pair in outcomes.items()]
    at_budget = sweep[list(outcomes).index(settings.budget)]
    economic, aware = outcomes[settings.budget]
    nothing = operate(settings, days, Sizes(0.0, 0.0), settings.solver)

    designs = {"nothing": _design(settings, best_day, nothing)}
    designs |= {name: at_budget[name] for name in ("economic", "best_case")}
    full_year = None
    if settings.full_year:
        whole, bound = cheapest(settings, record.days, settings.budget, settings.solver)
        whole, full_year = _clustering_cost(settings, economic, whole, bound)
        gap = max(gap, _gap(whole, bound))
        designs["full_year"] = _design(settings, best_day, whole)
    chosen = "full_year" if settings.design == "economic" and full_year else settings.design
    sizes = Sizes(designs[chosen]["pv_kwp"], designs[chosen]["battery_kwh"])

    commonest = int(days.weight.argmax())
    results: Results = {
        "format_version": FORMAT_VERSION,
        "kind": "sizing",
        "generated": bool(settings.generated),
        "currency": settings.currency,
        "budget": settings.budget,
        "chosen": {"design": chosen, **asdict(sizes), "scenario": "scenario.yaml"},
        "designs": designs,
        "break_even_days": at_budget["break_even_days"],
        "clustering": full_year,
        "cost_gap": gap,
        "sweep": sweep,
        "station": settings.model_dump(include=set(Station.model_fields)),
        "record": _describe_record(record),
        "best_day": {
            "date": record.dates[best_day.row].isoformat(),
            "energy_kwh": best_day.energy_kwh,
            "possible_income": best_day.possible_income,
            "demand_kw": best_day.days.demand_kw[0].tolist(),
        },
        "representative_days": _describe_days(record, clustering),
        "distance_by_count": clustering.distance_by_count.tolist(),
        "import_kw": {
            "date": record.dates[clustering.rows[commonest]].isoformat(),
            "nothing": nothing.flows.import_kw[commonest].tolist(),
            "economic": economic.flows.import_kw[commonest].tolist(),
            "best_case": aware.flows.import_kw[commonest].tolist(),
        },
        "notes": [*_notes(settings, clustering, gap), *record.notes],
    }
    return Study(
        results,
        _summary(results),
        lambda: {"report.html": render(results), **scenario_files(settings, record, sizes)},
    )


def _sweep(
    config: SizingConfig, days: Days, best_day: BestCase
) -> tuple[dict[float, tuple[Outcome, Outcome]], float]:
    """The economic and the best-case-aware outcome by rising budget, and the widest gap."""
    outcomes: dict[float, tuple[Outcome, Outcome]] = {}
    gap = 0.0
    for budget in sorted({*config.sweep_budgets, config.budget}):
        economic, bound = cheapest(config, days, budget, config.solver)
        gap = max(gap, _gap(economic, bound))
        aware = operate(config, days, best_day.master(budget, config.solver), config.solver)
        # These designs are allowed too, and within the solver's gap one can be cheaper.
        candidates = [economic, aware, *(earlier for earlier, _ in outcomes.values())]
        outcomes[budget] = min(candidates, key=lambda outcome: outcome.cost), aware
    return outcomes, gap


def _gap(outcome: Outcome, bound: float) -> float:
    return max(0.0, outcome.cost - bound) / max(abs(outcome.cost), 1.0)


def _compare(
    config: SizingConfig, best_day: BestCase, budget: float, economic: Outcome, aware: Outcome
) -> Results:
    plain, best_case = (_design(config, best_day, outcome) for outcome in (economic, aware))
    gain_per_day = best_case["best_day_income"] - plain["best_day_income"]
    extra_cost = max(0.0, aware.cost - economic.cost)
    return {
        "budget": budget,
        "economic": plain,
        "best_case": best_case,
        "break_even_days": extra_cost / gain_per_day if gain_per_day > _LEAST_GAIN else None,
    }


def _design(config: SizingConfig, best_day: BestCase, outcome: Outcome) -> Results:
    sizes, flows = outcome.sizes, outcome.flows
    return {
        **asdict(sizes),
        "investment": config.investment(sizes),
        "cost_per_year": outcome.cost,
        "capital_cost_per_year": outcome.capital_cost,
        "grid_cost_per_year": outcome.grid_cost,
        "wear_cost_per_year": outcome.wear_cost,
        "income_per_year": outcome.income,
        "demand_kwh_per_year": outcome.yearly(outcome.days.demand_kw),
        "served_kwh_per_year": outcome.yearly(flows.fast_kw + flows.semi_fast_kw),
        "import_kwh_per_year": outcome.yearly(flows.import_kw),
        "best_day_income": best_day.income(sizes, config.solver),
        "best_day_cover_printed": best_day.printed_cover(sizes),
        "best_day_cover_dispatched": best_day.dispatched_cover(sizes, config.solver),
    }


def _clustering_cost(
    config: SizingConfig, clustered: Outcome, whole: Outcome, bound: float
) -> tuple[Outcome, Results]:
    """Run the sizes chosen on representative days through every day, against that optimum."""
    same = np.allclose(astuple(clustered.sizes), astuple(whole.sizes), rtol=0, atol=1e-6)
    actual = whole if same else operate(config, whole.days, clustered.sizes, config.solver)
    best = min(whole, actual, key=lambda outcome: outcome.cost)
    return best, {
        "estimated_cost_per_year": clustered.cost,
        "actual_cost_per_year": actual.cost,
        "optimal_cost_per_year": best.cost,
        "lower_bound_per_year": min(bound, best.cost),
        "loss_per_year": actual.cost - best.cost,
    }


def _describe_record(record: RecordedDays) -> Results:
    days = record.days
    hours_per_year = days.hours_per_year
    return {
        "days": len(days),
        "first_day": record.dates[0].isoformat(),
        "last_day": record.dates[-1].isoformat(),
        "fast_kwh_per_year": float((hours_per_year * days.fast_kw).sum()),
        "semi_fast_kwh_per_year": float((hours_per_year * days.semi_fast_kw).sum()),
        "pv_kwh_per_kwp_per_year": float((hours_per_year * days.pv_kw_per_kwp).sum()),
        "mean_price_per_kwh": float(days.price_per_kwh.mean()),
        "negative_price_share": float((days.price_per_kwh < 0).mean()),
    }


def _describe_days(record: RecordedDays, clustering: Clustering) -> list[Results]:
    days = clustering.days
    return [
        {
            "date": record.dates[row].isoformat(),
            "days_per_year": float(days.weight[index]),
            "demand_kw": days.demand_kw[index].tolist(),
            "pv_kw_per_kwp": days.pv_kw_per_kwp[index].tolist(),
            "price_per_kwh": days.price_per_kwh[index].tolist(),
        }
        for index, row in enumerate(clustering.rows)
    ]


def _notes(config: SizingConfig, clustering: Clustering, gap: float) -> Iterator[str]:
    if gap > config.solver.gap + 1e-6:
        yield f"With these negative prices, the economic costs are proven to within {gap:.2%} only."
    if config.generated:
        yield f"The {' and '.join(config.generated)} are generated, not measured."
    if len(clustering.days) < (config.representative_days or 0):
        yield f"representative_days is cut to the {len(clustering.days)} distinct days on record."


def _summary(results: Results) -> list[str]:
    currency, chosen = results["currency"], results["chosen"]["design"]
    lines = [
        f"{DESIGN_NAMES[name]}: {design['pv_kwp']:,.1f} kWp, {design['battery_kwh']:,.1f} kWh, "
        f"profit {-design['cost_per_year']:,.0f} {currency} a year"
        + (" (chosen, in scenario.yaml)" if name == chosen else "")
        for name, design in results["designs"].items()
    ]
    if clustering := results["clustering"]:
        lines.append(
            f"The first three are priced on {len(results['representative_days'])} representative "
            f"days. On all {results['record']['days']:,} the economic sizes make "
            f"{-clustering['actual_cost_per_year']:,.0f}, so clustering loses "
            f"{clustering['loss_per_year']:,.0f} {currency} a year."
        )
    return lines
