"""A site's episodes as a function that JAX can differentiate.

Cars, prices and sun do not depend on the policy, and the bill is piecewise linear in its actions.
So the objective has an exact gradient in a policy's weights. This module is a second, small copy
of the physics, with the deadline guard off: train with it, and take scores from `evaluate`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sunport.envs.policies.policy import Command
from sunport.model import Episode, Site
from sunport.model.calendar import calendar_of
from sunport.model.cars import limits_of
from sunport.model.episode import LOOKAHEAD_HOURS
from sunport.model.meter import left_out_bill
from sunport.model.parts import parts_of
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats
from sunport.support.errors import InputError

__all__ = ["SlotView", "objectives", "pack"]

Array: TypeAlias = Any  # a numpy or a JAX array
_TINY_KW = 1e-9


class Steps(NamedTuple):
    """All of an episode that no action changes. Each array's first axis is the step."""

    running: Array  # False in the padding after the episode's end
    local_hour: Array
    # Forecasts, by steps ahead:
    import_price_per_kwh: Array
    generation_kw: Array
    base_load_kw: Array
    grid_limit_kw: Array
    export_price_per_kwh: Array  # of this step only
    # By slot:
    new_demand_kwh: Array  # a car's demand in the step of its arrival, else 0
    spare_kwh: Array  # what it can take beyond its demand, likewise
    top_kw: Array
    share: Array  # the share of the step for which it is there, by its stated departure
    true_share: Array  # the same by its true departure
    leaves: Array  # 1 in its last step
    steps_parked: Array
    steps_to_departure: Array
    taper_kw_per_kwh: Array
    beyond_kwh: Array  # what a tapering car's battery lacks after its demand and spare energy
    group: Array  # the index of its port's group


class Packed(NamedTuple):
    """Episodes as arrays, each of which has the episode as its first axis."""

    steps: Steps
    left_out_objective: Array  # what the objective leaves out of the bill, such as the building's


@dataclass(frozen=True)
class SlotView:
    """What a policy sees inside `objectives`. The names mean what they do in `View`.

    The car arrays have one entry for each slot, and an empty slot has a `max_kw` of 0. A function
    that keeps to these names therefore runs on a `View` too.

    Attributes:
        site: The limits, the battery and the objective.
        episode: Which of the packed episodes this is. A `View` lacks it.
        step: How many steps of the episode have passed.
        local_hour: The site's clock: 13.5 is half past one.
        steps_parked: How long each car has been there.
        steps_to_departure: How long each car will stay, or says that it will.
        remaining_kwh: What each car is still owed.
        room_kwh: That, plus what the car can take beyond it.
        top_kw: The smaller of each car's power and its port's.
        max_kw: The most that each car can take in this step.
        due_kw: The most that it can take of what it is owed.
        import_price_per_kwh: A series from this step on, with the price of carbon.
        generation_kw: A series of the site's own power.
        base_load_kw: A series of the building's load, or zeros.
        supply_kw: What the grid and own power leave for the cars and the battery now.
        stored_kwh: The charge of the site's battery.
        peak_kw: Under a demand charge, the highest import so far.
        grid_limit_kw: A series of the grid limit in force.

    Example:
        >>> def at_once(view):
        ...     return view.due_kw
    """

    site: Site
    episode: Array
    step: Array
    local_hour: Array
    steps_parked: Array
    steps_to_departure: Array
    remaining_kwh: Array
    room_kwh: Array
    top_kw: Array
    max_kw: Array
    due_kw: Array
    import_price_per_kwh: Array
    generation_kw: Array
    base_load_kw: Array
    supply_kw: Array
    stored_kwh: Array
    peak_kw: Array
    grid_limit_kw: Array = None


def _check_site(site: Site, episode: Episode) -> None:
    parts = parts_of(site, episode)
    refused = {
        "cars that discharge. Set cars.discharge_kw to 0": parts.discharge,
        "a stated or hidden demand. Set demand to known": parts.unknown_demand,
        "a least current or whole amps. Leave out min_a and step_a": parts.whole_amps,
        "a battery with a ramp limit. Leave out its ramp_kw": site.battery and site.battery.ramp_kw,
        "a monthly demand_charge. Use demand_charge_per_kw": parts.monthly_billing,
    }
    for words in (words for words in refused if refused[words]):
        raise InputError(f"The differentiable step cannot run {words}, or train DQN or SAC.")


def require_jax() -> None:
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("Backpropagation needs JAX and Optax. Run: pip install jax optax")


def pack(site: Site, episodes: Sequence[Episode], *, hours_ahead: int = LOOKAHEAD_HOURS) -> Packed:
    """Turn episodes into the arrays that `objectives` plays, padded to one length.

    Args:
        site: A scenario's site. One that the step cannot run raises `InputError`.
        episodes: Those to play.
        hours_ahead: How far a policy sees prices and the other series, up to 24.

    Example:
        >>> from sunport.data import load_scenario
        >>> demo = load_scenario("demo")
        >>> days = pack(demo.site, demo.episodes("train")[:4], hours_ahead=6)
    """
    if not episodes or not 0 <= hours_ahead <= LOOKAHEAD_HOURS:
        raise InputError(f"Give one episode or more, and hours_ahead from 0 to {LOOKAHEAD_HOURS}.")
    steps = max(episode.n_steps for episode in episodes)
    slots = max(1, *(episode.cars.most_at_once() for episode in episodes))
    return pack_to_size(
        site, episodes, steps, slots, max(hours_ahead * site.steps_per_hour, 1), np.float64
    )


def pack_to_size(
    site: Site, episodes: Sequence[Episode], steps: int, slots: int, steps_ahead: int, dtype: Any
) -> Packed:
    """`pack` with given numbers of steps and slots, as JAX compiles anew for each shape."""
    _check_site(site, episodes[0])
    each = [_steps_of(site, episode, steps, slots, steps_ahead, dtype) for episode in episodes]
    left_out = [left_out_bill(site, episode).objective(site) for episode in episodes]
    # Under hidden departures cars are shown a demand that they cannot get, which is not unmet.
    capped_kwh = [(one.cars.told_demand_kwh - one.cars.demand_kwh).sum() for one in episodes]
    not_scored = np.array(left_out) + site.unmet_penalty_per_kwh * np.array(capped_kwh)
    return Packed(Steps(*map(np.array, zip(*each, strict=True))), not_scored)


def _steps_of(
    site: Site, episode: Episode, steps: int, slots: int, steps_ahead: int, dtype: Any
) -> Steps:
    cars, limits, stays = episode.cars, limits_of(site, episode.cars), episode.cars.presence
    where = stays.step, cars.slots[stays.car]

    def by_slot(of_stays: Any) -> Floats:
        table = np.zeros((steps, slots), dtype)
        table[where] = of_stays
        return table

    parked = stays.step - cars.arrival_step[stays.car]
    left = truly_left = cars.departure_step[stays.car] - stays.step
    if cars.stated_departure_step is not None:
        left = np.maximum(cars.stated_departure_step[stays.car] - stays.step, 1.0)
    taper = beyond_kwh = np.zeros(len(cars))
    if limits.taper_kw_per_kwh is not None and limits.to_full_kwh is not None:
        taper = limits.taper_kw_per_kwh
        beyond_kwh = limits.to_full_kwh - cars.demand_kwh - cars.spare_kwh
    step = np.minimum(np.arange(steps), episode.n_steps - 1)
    price, generation_kw, building_kw, limit_kw = forecast_series(site, episode, step, steps_ahead)
    return Steps(
        running=np.arange(steps) < episode.n_steps,
        local_hour=calendar_of(episode, site.step_minutes).hour[step],
        import_price_per_kwh=price,
        generation_kw=generation_kw,
        base_load_kw=building_kw,
        grid_limit_kw=limit_kw,
        export_price_per_kwh=site.export_price(episode.price_per_kwh[step]),
        new_demand_kwh=by_slot(cars.told_demand_kwh[stays.car] * stays.first),
        spare_kwh=by_slot(cars.told_spare_kwh[stays.car] * stays.first),
        top_kw=by_slot(limits.top_kw[stays.car]),
        share=by_slot(np.minimum(left, 1.0) + np.minimum(parked, 0.0)),
        true_share=by_slot(stays.share),
        leaves=by_slot(truly_left <= 1),
        steps_parked=by_slot(np.maximum(parked, 0.0)),
        steps_to_departure=by_slot(left),
        taper_kw_per_kwh=by_slot(taper[stays.car]),
        beyond_kwh=by_slot(beyond_kwh[stays.car]),
        group=by_slot(limits.groups(site)[stays.car]).astype(np.int32),
    )


def forecast_series(site: Site, episode: Episode, step: Array, steps_ahead: int) -> list[Floats]:
    """Forecasts of price, generation, building load and grid limit, each as [step, steps ahead]."""
    when = step[:, None], np.arange(steps_ahead)[None]
    price = site.import_price(episode.expected_price(*when), episode.expected_carbon(*when))
    building_kw = episode.expected_building_kw(*when)
    generation_kw = episode.expected_generation_kw(*when)
    base_load_kw = np.zeros(price.shape) if building_kw is None else building_kw
    return [price, generation_kw, base_load_kw, episode.expected_grid_limit_kw(site, *when)]


def objectives(policy: Callable[[SlotView], Array | Command], site: Site, packed: Packed) -> Array:
    """Play packed episodes, and return the objective of each. JAX can differentiate and compile it.

    Powers are cut to what each car can take. Where they are then over the grid's or a circuit's
    limit, all are scaled by one factor.

    Args:
        policy: From a `SlotView` to a power in kW for each slot, or a `Command`, in `jax.numpy`.
        site: The site that the episodes were packed with.
        packed: What `pack` gave.

    Example:
        >>> import jax
        >>> from sunport.data import load_scenario
        >>> demo = load_scenario("demo")
        >>> days = pack(demo.site, demo.episodes("train")[:4])
        >>> def total(rate):
        ...     return objectives(lambda view: rate * view.max_kw, demo.site, days).sum()
        >>> bool(jax.grad(total)(0.1) < 0)  # at a tenth of full power, more is better
        True
    """
    require_jax()
    import jax

    def play(episode: Array, steps: Steps, left_out_objective: Array) -> Array:
        return _objective(jax, policy, site, episode, steps) - left_out_objective

    return jax.vmap(play)(jax.numpy.arange(len(packed.left_out_objective)), *packed)


def _objective(
    jax: Any, policy: Callable[[SlotView], Any], site: Site, episode: Array, steps: Steps
) -> Array:
    """Play one episode with `jax.lax.scan`, and return its bill plus its penalties."""
    xp, kwh_per_kw = jax.numpy, site.step_hours * site.charge_efficiency

    def advance(state: tuple[Array, ...], given: tuple[Array, Steps]) -> tuple[Any, Any]:
        (remaining_kwh, room_kwh, stored_kwh, peak_kw), (step, now) = state, given
        remaining_kwh += now.new_demand_kwh
        room_kwh += now.new_demand_kwh + now.spare_kwh
        tapered_kw = _tapered_kw(xp, now, room_kwh)
        own_kw = now.generation_kw[0] - now.base_load_kw[0]
        view = SlotView(
            site=site,
            episode=episode,
            step=step,
            local_hour=now.local_hour,
            steps_parked=now.steps_parked,
            steps_to_departure=now.steps_to_departure,
            remaining_kwh=remaining_kwh,
            room_kwh=room_kwh,
            top_kw=now.top_kw,
            max_kw=tapered_kw * now.share,
            due_kw=xp.minimum(tapered_kw * now.share, remaining_kwh / kwh_per_kw),
            import_price_per_kwh=now.import_price_per_kwh,
            generation_kw=now.generation_kw,
            base_load_kw=now.base_load_kw,
            supply_kw=xp.maximum(now.grid_limit_kw[0] + own_kw, 0.0),
            stored_kwh=stored_kwh,
            peak_kw=peak_kw,
            grid_limit_kw=now.grid_limit_kw,
        )
        answer = policy(view)
        car_kw, battery_kw = answer if isinstance(answer, Command) else Command(answer)
        if np.shape(car_kw) != remaining_kwh.shape:
            raise InputError(
                f"The policy gave powers of shape {np.shape(car_kw)} for {len(remaining_kwh)} "
                "slots. Return one power in kW for each slot."
            )
        lowest_kw, highest_kw = battery_range_kw(xp, site, stored_kwh)
        highest_kw = xp.minimum(highest_kw, view.supply_kw)
        battery_kw = _clip(xp, battery_kw, lowest_kw, highest_kw) * now.running
        car_kw = _clip(xp, car_kw, 0.0, xp.minimum(view.max_kw, room_kwh / kwh_per_kw))
        car_kw /= _overload(xp, view, now.group, car_kw, battery_kw)
        car_kw = _clip(xp, car_kw, 0.0, tapered_kw * now.true_share)
        if battery := site.battery:
            takers_kw = site.export_limit_kw + now.base_load_kw[0] + car_kw.sum()
            battery_kw = xp.maximum(battery_kw, -takers_kw)
            losses = xp.where(battery_kw > 0, battery.efficiency, 1 / battery.efficiency)
            stored_kwh += battery_kw * losses * site.step_hours
        drawn_kw = car_kw.sum() + battery_kw
        remaining_kwh = _clip(xp, remaining_kwh - car_kw * kwh_per_kw, 0.0, xp.inf)
        stays = 1 - now.leaves
        room_kwh = (room_kwh - car_kw * kwh_per_kw) * stays
        if site.demand_charge_per_kw:
            peak_kw = xp.maximum(peak_kw, drawn_kw - own_kw)
        state = remaining_kwh * stays, room_kwh, stored_kwh, peak_kw
        return state, (drawn_kw, battery_kw, remaining_kwh @ now.leaves)

    empty, battery = xp.zeros_like(steps.share[0]), site.battery
    first = empty, empty, empty.sum() + (battery.initial_kwh if battery else 0.0), empty.sum()
    numbered = xp.arange(len(steps.running)), steps
    last, (drawn_kw, battery_kw, unmet_kwh) = jax.lax.scan(
        jax.checkpoint(advance, prevent_cse=False), first, numbered
    )
    objective = _bill(xp, site, steps, drawn_kw) + site.unmet_penalty_per_kwh * unmet_kwh.sum()
    if battery:
        objective += site.unmet_penalty_per_kwh * xp.maximum(battery.final_kwh - last[2], 0.0)
        objective += battery.wear_per_kwh * xp.maximum(-battery_kw, 0.0).sum() * site.step_hours
    return objective


def _clip(xp: Any, value: Array, lowest: Array, highest: Array) -> Array:
    """A clip that passes the whole gradient at its bounds, where `clip` would halve it."""
    return xp.where(value > highest, highest, xp.where(value < lowest, lowest, value))


def _tapered_kw(xp: Any, now: Steps, room_kwh: Array) -> Array:
    falling_kw = now.taper_kw_per_kwh * xp.maximum(room_kwh + now.beyond_kwh, 0.0)
    return xp.where(now.taper_kw_per_kwh > 0, xp.minimum(now.top_kw, falling_kw), now.top_kw)


def battery_range_kw(xp: Any, site: Site, stored_kwh: Array) -> tuple[Array, Array]:
    """What the battery's power and charge allow in this step."""
    if (battery := site.battery) is None:
        return 0.0, 0.0
    emptying_kw = (stored_kwh - battery.min_kwh) * battery.efficiency / site.step_hours
    filling_kw = (battery.max_kwh - stored_kwh) / battery.efficiency / site.step_hours
    return -xp.minimum(emptying_kw, battery.power_kw), xp.minimum(filling_kw, battery.power_kw)


def _overload(xp: Any, view: SlotView, group: Array, car_kw: Array, battery_kw: Array) -> Array:
    """The divisor, at least 1, that brings the cars within the grid limit and every circuit."""
    overload = car_kw.sum() / xp.maximum(view.supply_kw - battery_kw, _TINY_KW)
    if view.site.circuits:
        rows = wiring_of(view.site).rows(discharge=False).weights
        by_group_kw = car_kw @ (group[:, None] == xp.arange(len(rows)))
        overload = xp.maximum(overload, (by_group_kw @ rows).max())
    return xp.where(overload > 1.0, overload, 1.0)


def _bill(xp: Any, site: Site, steps: Steps, drawn_kw: Array) -> Array:
    """The JAX version of `sunport.model.meter.bill`, summed to its objective."""
    running, export_price = steps.running, steps.export_price_per_kwh
    price, building_kw = steps.import_price_per_kwh[:, 0], steps.base_load_kw[:, 0]
    own_kw = steps.generation_kw[:, 0] - building_kw
    net_kw = drawn_kw - own_kw
    grid_kw = xp.maximum(net_kw, -site.export_limit_kw) * running
    if site.objective == "cost":
        import_limit_kw = xp.maximum(-own_kw, steps.grid_limit_kw[:, 0])
        all_spilt_kw = xp.minimum(drawn_kw + building_kw, import_limit_kw)
        grid_kw = xp.where(export_price < 0, xp.maximum(grid_kw, 0.0), grid_kw)
        grid_kw = xp.where(price < 0, all_spilt_kw, grid_kw) * running
        if site.demand_charge_per_kw:
            peak_kw = _cheapest_peak_kw(xp, site, price, grid_kw, net_kw * running)
            grid_kw = xp.minimum(grid_kw, peak_kw)
        per_step = grid_kw * xp.where(grid_kw > 0, price, export_price)
    else:
        per_step = xp.abs(net_kw) * running
    total = per_step.sum() * site.step_hours
    if site.grid_ramp_kw is not None:
        excess_kw = xp.maximum(xp.abs(xp.diff(net_kw)) - site.grid_ramp_kw, 0.0)
        total += site.ramp_penalty_per_kw * (excess_kw * running[1:]).sum()
    return total + site.demand_charge_per_kw * xp.maximum(grid_kw.max(), 0.0)


def _cheapest_peak_kw(xp: Any, site: Site, price: Array, wanted_kw: Array, net_kw: Array) -> Array:
    """The cheapest peak. Import at a negative price raises it while that earns the charge."""
    highest_first = xp.argsort(-wanted_kw)
    earned_per_kw = xp.cumsum(xp.maximum(-price[highest_first], 0.0)) * site.step_hours
    worth_kw = xp.where(earned_per_kw > site.demand_charge_per_kw, wanted_kw[highest_first], 0.0)
    return xp.maximum(net_kw.max(), worth_kw.max())
