"""A step's grid flow and its bill. `model/meter.py` does the same for a whole episode."""

from sunport.envs.kernel.layout import TINY, Details, Record, Records
from sunport.support.jit import compiled


@compiled
def _grid_flow(site: Record, signal: Record, load: float) -> float:
    """The cheapest import (or, if negative, export) that curtailing generation allows."""
    uncurtailed: float = max(load - signal.generation, -signal.export_limit)
    if site.exchange or signal.export_price >= 0.0:
        return uncurtailed
    curtailed: float = min(load, signal.import_limit)
    return curtailed if signal.price < 0.0 else min(max(0.0, uncurtailed), curtailed)


@compiled
def _raise_peak(meter: Record, deferred: Records, signal: Record, net: float) -> float:
    """Raise the peak to the net load, and return by how much.

    At a negative price, more import would earn money. Whether that is worth a higher peak is known
    only at the episode's end, so the flow is held to the peak and the step is kept in `deferred`.
    """
    rise = max(net - meter.peak, 0.0)
    meter.peak += rise
    if meter.flow > meter.peak + TINY:
        step = deferred[meter.deferred_count]
        step.wanted, step.imported = meter.flow, meter.peak
        step.price, step.carbon = signal.price, signal.carbon
        meter.deferred_count += 1
    meter.flow = min(meter.flow, meter.peak)
    return float(rise)


@compiled
def _settle_deferred(site: Record, meter: Record, deferred: Records) -> tuple[float, float, float]:
    """Import more in the deferred steps, up to the highest peak that earns its demand charge.

    Return the rise in the peak, and the price and the carbon of that import, summed over steps.
    """
    peak = meter.peak
    for step in deferred:
        if step.wanted > peak:
            earned = 0.0
            for other in deferred:
                earned -= other.price * site.step_hours if other.wanted >= step.wanted else 0.0
            peak = step.wanted if earned > site.demand_charge else peak
    price = carbon = 0.0
    for step in deferred:
        more = min(step.wanted, peak) - step.imported
        price += more * step.price
        carbon += more * step.carbon
    return peak - meter.peak, price, carbon


@compiled
def _bill(
    site: Record,
    deferred: Records | None,
    meter: Record,
    state: Record,
    signal: Record,
    load: float,
    net_before: float,
) -> None:
    step_kwh, net = site.port_kw * site.step_hours, load - signal.generation
    meter.flow = _grid_flow(site, signal, load)
    rise = late_price = late_carbon = 0.0
    if deferred is not None:
        if site.demand_charge > 0.0:
            rise = _raise_peak(meter, deferred, signal, net)
            if state.step + 1 == state.n_steps:
                kept = deferred[: meter.deferred_count]
                late_rise, late_price, late_carbon = _settle_deferred(site, meter, kept)
                rise += late_rise
    price = signal.price if meter.flow > 0.0 else signal.export_price
    meter.cost = (meter.flow * price + late_price) * step_kwh
    meter.carbon_kg = (max(meter.flow, 0.0) * signal.carbon + late_carbon) * step_kwh
    meter.energy = abs(net) * step_kwh if site.exchange else meter.cost
    meter.demand_charge = site.demand_charge * rise * site.port_kw
    ramp_excess = max(abs(net - net_before) - site.grid_ramp, 0.0) if state.step > 0 else 0.0
    meter.ramp = site.ramp_penalty * ramp_excess * site.port_kw


@compiled
def bill_step(
    site: Record, details: Details | None, state: Record, signal: Record, load: float
) -> None:
    """Set `state.meter` to the bill for this load, less what the objective leaves out."""
    meter = state.meter
    if details is None:
        _bill(site, None, meter, state, signal, load, state.net)
    else:
        _bill(site, details.deferred[0], meter, state, signal, load, state.net)
        if site.building:
            alone, before = state.building_meter, state.building_net
            _bill(site, details.deferred[1], alone, state, signal, signal.building, before)
            state.building_net = signal.building - signal.generation
            meter.cost -= alone.cost
            meter.carbon_kg -= alone.carbon_kg
            meter.energy -= alone.energy
            meter.ramp -= alone.ramp
            meter.demand_charge -= alone.demand_charge
    meter.cost -= signal.left_out_cost
    meter.energy -= signal.left_out_energy
    meter.ramp -= signal.left_out_ramp
    state.net = load - signal.generation
