"""The sentences in which reports say what the objective includes and what policies knew."""

from collections.abc import Sequence

import numpy as np

from sunport.data.scenarios.scenario import Scenario
from sunport.model.demand import days_in
from sunport.model.episode import SERIES, Episode
from sunport.model.habits import NO_DRIVER
from sunport.support.text import counted

_SERIES_IN_WORDS = {
    "price_per_kwh": "prices",
    "pv_kw": "PV output",
    "wind_kw": "wind power",
    "building_kw": "building load",
    "carbon_kg_per_kwh": "carbon intensity",
    "dynamic_limit_kw": "grid limits",
}
_DEMAND_IN_WORDS = {
    "known": "its exact energy demand",
    "stated": "the energy that its driver asked for, not its true demand,",
    "hidden": "only an estimate of its demand",
}
_DEPARTURE_IN_WORDS = {
    "known": "its true departure time",
    "stated": "the departure time that its driver stated, not the true one",
    "hidden": "only an estimate of its departure time",
}


def part_figures(scenario: Scenario) -> list[str]:
    """The names of the optional `Ledger` totals, such as `wear`, that apply to this scenario."""
    site, parts = scenario.site, scenario.parts
    battery_wears = site.battery is not None and site.battery.wear_per_kwh > 0
    has = {
        "demand_charge": parts.demand_charge,
        "wear": battery_wears or (parts.discharge and site.car_wear_per_kwh > 0),
        "carbon_kg": parts.carbon,
        "discharged_kwh": parts.discharge,
    }
    return [figure for figure in has if has[figure]]


def objective_in_words(scenario: Scenario) -> str:
    site, figures = scenario.site, part_figures(scenario)
    aim = "energy cost" if site.objective == "cost" else "absolute grid exchange"
    added = {
        "the demand charge": "demand_charge" in figures,
        "wear": "wear" in figures,
        "priced ramps": site.grid_ramp_kw is not None and site.ramp_penalty_per_kw > 0,
        "priced shortfalls": True,
    }
    words = f"The objective is {aim} plus {_listed(added, 'and')}."
    if scenario.parts.carbon and site.carbon_price_per_kg > 0:
        words += " Energy cost includes the price of carbon."
    elif scenario.parts.carbon:
        words += " Carbon is counted, and not priced."
    if scenario.parts.building:
        added_figures = ", costs and carbon" if scenario.parts.carbon else " and costs"
        words += (
            f" The objective{added_figures} are what comes on top "
            "of the building's own bill, without cars or battery. Import, export, curtailment, "
            "renewable use and peaks are the whole meter's, with the building."
        )
    return words


def demand_charge_in_words(scenario: Scenario, episodes: Sequence[Episode]) -> str:
    """A sentence on how often the demand charge is billed. Empty if there is no such charge."""
    site = scenario.site
    if site.bills_monthly and (monthly := site.demand_charge):
        minutes = max(monthly.interval_minutes, site.step_minutes)
        return (
            f"The demand charge of {monthly.per_kw_month:g} per kW a month is billed on each "
            f"calendar month's highest {minutes}-minute mean import. An episode pays for the share "
            "of the month's days that it covers."
        )
    if not (charge := site.demand_charge_per_kw):
        return ""
    days = [days_in(scenario.site, episode) for episode in episodes]
    length = f"{min(days)} to " * (min(days) < max(days)) + counted(max(days), "day")
    return f"The demand charge of {charge:g} per kW is billed once in each episode of {length}."


def knowledge_in_words(episodes: Sequence[Episode]) -> str:
    """What policies were told about the future, which decides most of what they can save."""
    demand, departure = (
        _in_words([getattr(episode, key) for episode in episodes], words)
        for key, words in (("demand", _DEMAND_IN_WORDS), ("departures", _DEPARTURE_IN_WORDS))
    )
    known, forecast = {}, {}
    for key, words in _SERIES_IN_WORDS.items():
        having = [one for one in episodes if np.any(getattr(one, key))]
        known[words] = any(getattr(one, SERIES[key]) is None for one in having)
        forecast[words] = any(getattr(one, SERIES[key]) is not None for one in having)
    told = [f"When a car plugged in, policies were told {demand} and {departure}."]
    if any(one.cars.stated_demand_kwh is not None for one in episodes):
        told.append("They learned that a car was full when it stopped drawing power.")
    if any(one.cars.habits and (one.cars.habits.driver != NO_DRIVER).any() for one in episodes):
        told.append("They could tell drivers apart, and knew their earlier sessions.")
    if any(known.values()):
        told.append(f"They knew the true {_listed(known, 'and')} in advance.")
    if any(forecast.values()):
        told.append(f"Of future {_listed(forecast, 'and')} they had only forecasts.")
    told.append("They did not know which cars would come; only the optimum did.")
    if any(one.departures == "known" for one in episodes) or any(known.values()):
        told.append("A site that knows less should expect to save less.")
    return " ".join(told)


def _in_words(kinds: Sequence[str], words: dict[str, str]) -> str:
    return ", or in some episodes ".join(text for kind, text in words.items() if kind in kinds)


def plotted_cost_in_words(scenario: Scenario) -> str:
    """A clause that names the costs left out of a plot of energy cost. Empty if there are none."""
    figures = part_figures(scenario)
    left_out = {
        "the building's own bill": scenario.parts.building,
        "the demand charge": "demand_charge" in figures,
        "wear": "wear" in figures,
    }
    return f", without {_listed(left_out, 'or')}" if any(left_out.values()) else ""


def unproven_in_words(scenario: Scenario) -> str:
    """A clause that says why a plan at this site can be above its proven lower bound."""
    parts = scenario.parts
    causes = {
        "ports have a least current or whole amps": parts.whole_amps,
        "a car cannot charge and discharge at once": parts.discharge,
        "the battery's MILP stopped short of a proof": parts.battery,
    }
    return f", because {_listed(causes, 'or')}" if any(causes.values()) else ""


def _listed(chosen: dict[str, bool], joint: str) -> str:
    *others, last = (words for words in chosen if chosen[words])
    return f"{', '.join(others)} {joint} {last}" if others else last
