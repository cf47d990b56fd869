"""The meter: a step's grid flow, and what it adds to the objective."""

from sunport.envs.kernel import layout as at
from sunport.envs.kernel.gate import building
from sunport.envs.kernel.layout import Real, Struct
from sunport.support.arrays import Floats
from sunport.support.jit import compiled


@compiled
def _grid_flow(site: Struct, real: Real | None, signal: Floats, drawn: float) -> float:
    """The cheapest mix of import, own generation and export."""
    none_spilt: float = max(drawn - signal[at.GENERATION], -site.export)
    if site.exchange or signal[at.EXPORT_PRICE] >= 0.0:
        return none_spilt
    all_spilt: float = min(drawn, max(site.grid, building(real, signal) - signal[at.GENERATION]))
    return all_spilt if signal[at.PRICE] < 0.0 else min(max(0.0, none_spilt), all_spilt)


@compiled
def _demand_charge(
    scratch: Floats, meter: int, signal: Floats, flow: float, net: float
) -> tuple[float, float]:
    """Return the flow and the rise in the peak. Import that could be less does not raise it yet."""
    rise = max(net - scratch[meter, at.PEAK], 0.0)
    scratch[meter, at.PEAK] += rise
    peak = scratch[meter, at.PEAK]
    if flow > peak + at.TINY:
        held_back = int(scratch[meter, at.NEGATIVE_STEPS])
        scratch[meter + 1, held_back] = flow
        scratch[meter + 2, held_back] = signal[at.PRICE]
        scratch[meter + 3, held_back] = peak
        scratch[meter + 4, held_back] = signal[at.CARBON]
        scratch[meter, at.NEGATIVE_STEPS] += 1.0
    return min(flow, peak), rise


@compiled
def _settle_peak(site: Struct, scratch: Floats, meter: int) -> tuple[float, float, float]:
    """At the end, import what was held back at negative prices, up to the cheapest peak.

    Return the rise in the peak, and the price and carbon of that import.
    """
    held_back, needed = int(scratch[meter, at.NEGATIVE_STEPS]), scratch[meter, at.PEAK]
    flows, prices = scratch[meter + 1], scratch[meter + 2]
    peak = needed
    for one in range(held_back):
        if flows[one] > peak:
            earned = 0.0
            for other in range(held_back):
                earned -= prices[other] * site.step_hours if flows[other] >= flows[one] else 0.0
            peak = flows[one] if earned > site.demand_charge else peak
    price = carbon = 0.0
    for one in range(held_back):
        more = min(flows[one], peak) - scratch[meter + 3, one]
        price += more * prices[one]
        carbon += more * scratch[meter + 4, one]
    return peak - needed, price, carbon


@compiled
def bill(
    site: Struct,
    real: Real | None,
    meter: int,
    state: Struct,
    signal: Floats,
    drawn: float,
    net_before: float,
) -> tuple[float, float, float, float, float]:
    """Return the flow, cost, demand charge and carbon of a step, and its part of the objective."""
    step_kwh = site.port_kw * site.step_hours
    net, flow = drawn - signal[at.GENERATION], _grid_flow(site, real, signal, drawn)
    rise = late_price = carbon = 0.0
    if real is not None:
        if site.demand_charge > 0.0:
            flow, rise = _demand_charge(real[1], meter, signal, flow, net)
            if state.step + 1 == state.n_steps:
                late_rise, late_price, carbon = _settle_peak(site, real[1], meter)
                rise += late_rise
        carbon += max(flow, 0.0) * signal[at.CARBON]
    cost = flow * step_kwh * signal[at.PRICE if flow > 0.0 else at.EXPORT_PRICE]
    cost += late_price * step_kwh
    demand_charge = site.demand_charge * rise * site.port_kw
    objective = (abs(net) * step_kwh if site.exchange else cost) + demand_charge
    if state.step > 0:
        excess = max(abs(net - net_before) - site.grid_ramp, 0.0)
        objective += site.ramp_penalty * excess * site.port_kw
    return flow, cost, demand_charge, carbon * step_kwh, objective
