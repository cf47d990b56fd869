"""What a scenario's objective holds, and the words for it."""

from sunport.data.scenario import Scenario


def part_figures(scenario: Scenario) -> list[str]:
    """The figures of the ledger that only some scenarios have, and this one does."""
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


def plotted_cost_in_words(scenario: Scenario) -> str:
    """What a plot of energy cost leaves out, or nothing."""
    figures = part_figures(scenario)
    left_out = {
        "the building's own bill": scenario.parts.building,
        "the demand charge": "demand_charge" in figures,
        "wear": "wear" in figures,
    }
    return f", without {_listed(left_out, 'or')}" if any(left_out.values()) else ""


def unproven_in_words(scenario: Scenario) -> str:
    """What can keep a plan above its bound at this site."""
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
