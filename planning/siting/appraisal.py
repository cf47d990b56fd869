"""Whether the PV farm pays, judged on the energy that the plan's chargers deliver."""

from dataclasses import asdict, fields

from sunport.planning.investment import Appraisal, appraise
from sunport.planning.siting.config import Investment
from sunport.planning.siting.farm import FarmOutput
from sunport.planning.siting.model import Layout
from sunport.planning.study import Results

_SHARED_TERMS = {"price_per_kwh", "discount_rate", "maintenance_share", "maintenance_every_years"}


def appraise_farm(
    settings: Investment, layout: Layout, farm: FarmOutput, notes: list[str]
) -> Results:
    """The plan's appraisal. Under `paper_method` is a second, which takes every kWh as sold."""
    network = layout.network
    built_cost = float(network.pv_fed @ network.cost_by_site(layout.chargers))
    charger_cost = float(network.pv_fed @ layout.chargers @ network.charger_cost)
    if settings.charger_cost is not None:
        notes.append(
            f"investment.charger_cost ({settings.charger_cost:,.0f}) enters only the comparison "
            f"in which every kWh is sold. The plan's PV-fed chargers cost {charger_cost:,.0f}."
        )
        charger_cost = settings.charger_cost
    if settings.energy_kwh_per_year:
        notes.append(
            f"investment.energy_kwh_per_year ({settings.energy_kwh_per_year:,.0f}) enters only the "
            "comparison in which every kWh is sold. "
            f"The farm in pv_farm makes {farm.energy_kwh_per_year:,.0f} kWh."
        )
    # What vehicles take from the farm, with the chargers as built.
    mean_kw = sum(share * run.most_pv_used_kw() for run, share in layout.under_weather(farm))
    delivered_kwh = mean_kw * farm.service_hours_per_year
    own = _appraise(settings, settings.farm_cost + built_cost, delivered_kwh)
    all_kwh = settings.energy_kwh_per_year or farm.energy_kwh_per_year
    return own | {"paper_method": _appraise(settings, settings.farm_cost + charger_cost, all_kwh)}


def _appraise(settings: Investment, investment: float, energy_kwh_per_year: float) -> Results:
    terms = {
        "investment": investment,
        "energy_kwh_per_year": energy_kwh_per_year,
        **settings.model_dump(include=_SHARED_TERMS),
    }
    lifetimes = [
        asdict(appraise(lifetime_years=years, **terms))
        if energy_kwh_per_year > 0
        else _nothing_sold(years)
        for years in settings.lifetimes_years
    ]
    return {**terms, "lifetimes": lifetimes}


def _nothing_sold(lifetime_years: int) -> Results:
    unknown = dict.fromkeys(field.name for field in fields(Appraisal))
    return unknown | {"lifetime_years": lifetime_years, "roi": -1.0}
