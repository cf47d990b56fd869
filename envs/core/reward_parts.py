"""A step's reward, taken apart. Only those who ask pay for it."""

from sunport.envs.core.batch import Batch
from sunport.envs.kernel import layout as at
from sunport.envs.outcomes import OUTCOME
from sunport.support.arrays import Floats


def reward_parts(batch: Batch, outcome: Floats) -> dict[str, float]:
    """The parts of the step that a batch of one has just taken, which gave this outcome."""
    site, state = batch.scenario.site, batch.states[0]
    figures = dict(zip(OUTCOME._fields, outcome.tolist(), strict=False))
    if site.objective == "cost":
        carbon = site.carbon_price_per_kg * figures.get("carbon_kg", 0.0)
        energy = figures["cost"] - carbon
    else:
        carbon, energy = 0.0, _exchange_kwh(batch)
    shortfall_kwh = 0.0
    if site.battery and state["finished"]:
        stored_kwh = float(state["stored"]) * site.port_kw * site.step_hours
        shortfall_kwh = max(site.battery.final_kwh - stored_kwh, 0.0)
    costs = {
        "energy": energy,
        "carbon": carbon,
        "demand_charge": figures.get("demand_charge", 0.0),
        "wear": figures.get("wear", 0.0),
        "ramp": 0.0,
        "unmet": site.unmet_penalty_per_kwh * figures["unmet_kwh"],
        "battery_shortfall": site.unmet_penalty_per_kwh * shortfall_kwh,
    }
    if site.grid_ramp_kw is not None and site.ramp_penalty_per_kw:
        # The kernel keeps no flow of the step before, so the ramp is what is left, less rounding.
        costs["ramp"] = round(-figures["reward"] - sum(costs.values()), 10)
    # Subtracting from zero, unlike negating, never gives -0.0.
    return {part: 0.0 - cost for part, cost in costs.items()}


def _exchange_kwh(batch: Batch) -> float:
    site, state, signals = batch.scenario.site, batch.states[0], batch.signal_episode(0)
    exchange = abs(state["net"])
    if signals.building_kw is not None:
        exchange -= abs(batch.scratch[0, at.BUILDING_METER, at.NET])
    elif state["step"] > signals.own_steps:
        exchange -= batch.tables.signals[state["signal_row"] + state["step"] - 1, at.GENERATION]
    return float(exchange) * site.port_kw * site.step_hours
