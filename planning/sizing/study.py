"""The sizing study: both designs at each budget, the full year, and the chosen design."""

from collections.abc import Iterator
from dataclasses import asdict

from sunport.planning.sizing.best_case import BestCase
from sunport.planning.sizing.comparison import Comparison
from sunport.planning.sizing.config import MONEY_KEYS, SizingConfig
from sunport.planning.sizing.economics import PricedDesign
from sunport.planning.sizing.recorded_days import RecordedDays, read_record
from sunport.planning.sizing.report import render, summary
from sunport.planning.sizing.representative_days import Clustering, representative_days
from sunport.planning.sizing.scenario_export import overlap_notes, scenario_files
from sunport.planning.sizing.station import Station
from sunport.planning.study import (
    FORMAT_VERSION,
    Config,
    Results,
    Study,
    currency_notes,
    load_study_config,
)


def plan_sizing(config: Config | None = None) -> Study:
    """Size a charging station's PV and battery.

    Args:
        config: A YAML file, a shipped config's name, or the keys as a mapping. None runs the
            example. The manual's page on planning lists the keys and the results.

    Example:
        ```python
        from sunport.planning import plan_sizing

        one_week = {
            "timezone": "America/New_York",
            "first_day": "2023-05-01",
            "last_day": "2023-05-07",
            "step_minutes": 60,
            "sessions": {"generate": "multi-mode"},
            "prices": {"generate": "day-ahead"},
            "solar": {"file": "${PVLIB_DATA}/723170TYA.CSV"},
            "budget": 100_000,
            "sweep_budgets": [],
        }
        print(plan_sizing(one_week))
        ```
    """
    settings, source = load_study_config(SizingConfig, config, "sizing")
    record = read_record(settings, source)
    clustering = representative_days(record.days, settings.representative_days)
    days = clustering.days
    best_day = BestCase.find(settings, record.days, days, settings.solver)
    estimate = Comparison(settings, days, best_day)

    # Both designs at each budget, and the largest optimality gap.
    outcomes, gap = {}, 0.0
    for budget in sorted({*settings.sweep_budgets, settings.budget}):
        aware = estimate.run(best_day.best_sizes(budget))
        economic, bound = estimate.cheapest(budget)
        gap = max(gap, _gap(economic, bound))
        outcomes[budget] = economic, aware
    sweep = [
        {
            "budget": budget,
            "economic": estimate.describe(economic),
            "best_case": estimate.describe(aware),
            **estimate.break_even(economic, aware),
        }
        for budget, (economic, aware) in outcomes.items()
    ]
    economic, aware = outcomes[settings.budget]

    # The designs are read side by side, so all of them are priced on the same days.
    final = Comparison(settings, record.days, best_day) if settings.full_year else estimate
    priced = {
        "nothing": final.nothing,
        "economic": final.run(economic.sizes),
        "best_case": final.run(aware.sizes),
    }
    clustering_cost = None
    if settings.full_year:
        whole, bound = final.cheapest(settings.budget)
        priced["full_year"] = whole
        gap = max(gap, _gap(whole, bound))
        clustering_cost = {
            "estimated_cost_per_year": economic.cost,
            "estimated_gain_per_year": estimate.nothing.cost - economic.cost,
            "actual_cost_per_year": priced["economic"].cost,
            "optimal_cost_per_year": whole.cost,
            "lower_bound_per_year": bound,
            "loss_per_year": priced["economic"].cost - whole.cost,
        }
    designs = {name: final.describe(outcome) for name, outcome in priced.items()}
    chosen = (
        "full_year" if settings.design == "economic" and settings.full_year else settings.design
    )
    sizes = priced[chosen].sizes

    commonest = int(days.weight.argmax())
    results: Results = {
        "format_version": FORMAT_VERSION,
        "kind": "sizing",
        "generated": bool(settings.generated),
        "currency": settings.currency,
        "budget": settings.budget,
        "chosen": {"design": chosen, **asdict(sizes), "scenario": "scenario.yaml"},
        "designs": designs,
        "designs_priced_on": "every_day" if settings.full_year else "representative_days",
        **final.break_even(priced["economic"], priced["best_case"]),
        "clustering": clustering_cost,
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
            "nothing": estimate.nothing.flows.import_kw[commonest].tolist(),
            "economic": economic.flows.import_kw[commonest].tolist(),
            "best_case": aware.flows.import_kw[commonest].tolist(),
        },
        "notes": [
            *_notes(settings, clustering, gap),
            *record.notes,
            *overlap_notes(record),
            *currency_notes(settings, MONEY_KEYS),
        ],
    }
    return Study(
        results,
        list(summary(results)),
        lambda: {"report.html": render(results), **scenario_files(settings, record, sizes)},
    )


def _gap(outcome: PricedDesign, bound: float) -> float:
    return max(0.0, outcome.cost - bound) / max(abs(outcome.cost), 1.0)


def _describe_record(record: RecordedDays) -> Results:
    days = record.days
    return {
        "days": len(days),
        "first_day": record.dates[0].isoformat(),
        "last_day": record.dates[-1].isoformat(),
        "fast_kwh_per_year": days.yearly(days.fast_kw),
        "semi_fast_kwh_per_year": days.yearly(days.semi_fast_kw),
        "pv_kwh_per_kwp_per_year": days.yearly(days.pv_kw_per_kwp),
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
