"""A step's grid flow and its bill. `model/meter.py` does the same for a whole episode."""

from typing import Any

import numpy as np

from sunport.envs.kernel.layout import TINY, Details, Record, Records
from sunport.support.jit import compiled

# Their places in `Details.deferred`. As plain ints, numba would compile `_bill` for each value.
_SITE_METER, _BUILDING_METER = np.arange(2)


@compiled
def _grid_flow(site: Record, signal: Record, load: float) -> float:
    """The cheapest import (or, if negative, export) that curtailing generation allows."""
    uncurtailed: float = max(load - signal.generation, -signal.export_limit)
    if site.exchange or signal.export_price >= 0.0:
        return uncurtailed
    curtailed: float = min(load, signal.import_limit)
    return curtailed if signal.price < 0.0 else min(max(0.0, uncurtailed), curtailed)


@compiled
def _raise_peak(meter: Record, deferred: Records, signal: Record, steps: int, net: float) -> float:
    """Add the net load to an interval of `steps` steps, and return by how much the peak rises.

    At a negative price, more import would earn money. Whether that is worth a higher peak is known
    only when the billing period ends, and the room under the present peak only when the interval
    does. So the flow is held to what is sure to fit, and the step is kept in `deferred`.
    """
    meter.interval_mean += max(net, 0.0) / steps
    rise = max(meter.interval_mean - meter.peak, 0.0)
    meter.peak += rise
    held = meter.peak if steps == 1 else max(net, 0.0)
    if meter.flow > held + TINY:
        # The running interval's records stay in order of price.
        place, first = meter.deferred_count, meter.deferred_count - meter.open_count
        while place > first and deferred[place - 1].price > signal.price:
            deferred[place] = deferred[place - 1]
            place -= 1
        step = deferred[place]
        step.wanted, step.imported = meter.flow, held
        step.price, step.carbon = signal.price, signal.carbon
        meter.deferred_count += 1
        meter.open_count += steps > 1
    meter.flow = min(meter.flow, held)
    return float(rise)


@compiled
def _close_interval(meter: Record, deferred: Records, steps: int) -> tuple[float, float]:
    """Give the interval's room under the peak to its deferred steps, the cheapest first.

    Return the price and the carbon of that import, summed over steps.
    """
    mean, price, carbon = meter.interval_mean, 0.0, 0.0
    for step in deferred[meter.deferred_count - meter.open_count : meter.deferred_count]:
        step.wanted = mean + (step.wanted - step.imported) / steps
        step.imported = min(max(meter.peak, mean), step.wanted)
        step.price, step.carbon = step.price * steps, step.carbon * steps
        price += (step.imported - mean) * step.price
        carbon += (step.imported - mean) * step.carbon
        mean = step.wanted
    meter.interval_mean, meter.open_count = 0.0, 0
    return price, carbon


@compiled
def _settle_deferred(
    site: Record, meter: Record, deferred: Records, per_kw: float
) -> tuple[float, float, float]:
    """Import more in the deferred steps, up to the highest peak that earns its demand charge.

    Return the rise in the peak, and the price and the carbon of that import, summed over steps.
    """
    peak = meter.peak
    for step in deferred:
        if step.wanted > peak:
            earned = 0.0
            for other in deferred:
                if other.imported < step.wanted <= other.wanted:
                    earned -= other.price * site.step_hours
            peak = step.wanted if earned > per_kw else peak
    price = carbon = 0.0
    for step in deferred:
        more = max(min(step.wanted, peak) - step.imported, 0.0)
        price += more * step.price
        carbon += more * step.carbon
    return peak - meter.peak, price, carbon


@compiled
def _bill_peak(
    site: Record,
    meter: Record,
    deferred: Records,
    billing: Record,
    signal: Record,
    net: float,
    ends_episode: bool,
) -> tuple[float, float]:
    """Set the step's demand charge. Return the price and the carbon of any deferred import."""
    steps, later_steps = billing.interval_steps, billing.interval_steps_left - 1
    rise = _raise_peak(meter, deferred, signal, steps, net)
    price = carbon = meter.above_peak = 0.0
    if later_steps == 0 or ends_episode:
        price, carbon = _close_interval(meter, deferred, steps)
    else:
        meter.above_peak = (meter.peak - meter.interval_mean) * steps / later_steps - meter.peak
    if billing.ends_period or ends_episode:
        kept = deferred[: meter.deferred_count]
        late_rise, late_price, late_carbon = _settle_deferred(site, meter, kept, billing.per_kw)
        rise, price, carbon = rise + late_rise, price + late_price, carbon + late_carbon
    if billing.ends_period:
        clear_peak(meter)
    meter.demand_charge = billing.per_kw * rise * site.port_kw
    return price, carbon


@compiled
def clear_peak(meter: Record) -> None:
    """Begin a billing period."""
    meter.peak = meter.interval_mean = meter.above_peak = 0.0
    meter.deferred_count = meter.open_count = 0


@compiled
def must_be_billed(site: Record, details: Details | None, state: Record) -> bool:
    """Whether this step matters to a demand charge even if nothing is drawn in it."""
    if details is not None:
        if site.demand_charge:
            meter, billing = state.meter, details.billing[state.calendar_row + state.step]
            in_use = meter.interval_mean > 0.0 or meter.above_peak != 0.0 or meter.open_count > 0
            return bool(in_use or billing.ends_period)
    return False


@compiled
def _bill(
    site: Record,
    details: Details | None,
    meter_index: np.integer[Any],
    meter: Record,
    state: Record,
    signal: Record,
    load: float,
    net_before: float,
) -> None:
    step_kwh, net = site.port_kw * site.step_hours, load - signal.generation
    meter.flow = _grid_flow(site, signal, load)
    late_price = late_carbon = meter.demand_charge = 0.0
    if details is not None:
        if site.demand_charge:
            billing = details.billing[state.calendar_row + state.step]
            deferred, is_last = details.deferred[meter_index], state.step + 1 == state.n_steps
            late_price, late_carbon = _bill_peak(
                site, meter, deferred, billing, signal, net, is_last
            )
    price = signal.price if meter.flow > 0.0 else signal.export_price
    meter.cost = (meter.flow * price + late_price) * step_kwh
    meter.carbon_kg = (max(meter.flow, 0.0) * signal.carbon + late_carbon) * step_kwh
    meter.energy = abs(net) * step_kwh if site.exchange else meter.cost
    ramp_excess = max(abs(net - net_before) - site.grid_ramp, 0.0) if state.step > 0 else 0.0
    meter.ramp = site.ramp_penalty * ramp_excess * site.port_kw


@compiled
def bill_step(
    site: Record, details: Details | None, state: Record, signal: Record, load: float
) -> None:
    """Set `state.meter` to the bill for this load, less what the objective leaves out."""
    meter = state.meter
    _bill(site, details, _SITE_METER, meter, state, signal, load, state.net)
    if details is not None:
        if site.building:
            alone, before = state.building_meter, state.building_net
            _bill(site, details, _BUILDING_METER, alone, state, signal, signal.building, before)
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
