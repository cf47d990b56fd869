"""The network, in numpy or in JAX: from a view and its outlook to each car's power.

It has the shape of the optimum's answer. Each block of time has a price that includes its
congestion, and a car charges now if its stay has too few cheaper hours. All cars share their
weights, as do all blocks. Power is a share of the grid limit, and time is in hours.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sunport.agents.backprop.forecast_features import BLOCKS, CONTEXT_FEATURES, Outlook
from sunport.envs.differentiable import Array, SlotView, battery_range_kw
from sunport.envs.policies.policy import Command, View
from sunport.support.arrays import Arrays

Weights = Mapping[str, Array]

_WIDTH, _CAR_WIDTH, _ROUNDS = 24, 16, 2
_OTHER_BLOCKS = 1 - np.eye(BLOCKS)
_UP_TO = np.triu(np.ones((BLOCKS, BLOCKS)))
# A block counts as cheaper than now by each of these, in mean prices.
_MARGINS = np.array([-0.1, -0.03, 0.0, 0.03, 0.1])
_FIRST_MIX = np.array([-1.0, -1.0, 1.0, 0.0, 0.0, 1.0])
_MOST_PRIORITY = 16.0
_TRIED_SHIFTS = np.arange(1, 8)
_TINY = 1e-7
_SITE_FEATURES = 2 * _WIDTH + 7
# Name, inputs, outputs, and the first weights' size. Those that start at 0 are corrections.
_LAYERS = [
    ("context", CONTEXT_FEATURES + 5, _WIDTH, 1.0),
    ("context2", _WIDTH, _WIDTH, 1.0),
    ("limit", _WIDTH, 1, 0.0),
    ("block", 14, _WIDTH, 1.0),
    *((f"round{turn}", _WIDTH + 7, _WIDTH, 1.0) for turn in range(_ROUNDS)),
    *((f"pool{turn}", _WIDTH, _WIDTH, 1.0) for turn in range(_ROUNDS)),
    *((f"update{turn}", _WIDTH, _WIDTH, 0.5) for turn in range(_ROUNDS)),
    *((f"price{turn}", _WIDTH, 1, 0.0) for turn in range(_ROUNDS)),
    ("site", _SITE_FEATURES, 12, 0.0),
    ("car", len(_MARGINS) + 10, _CAR_WIDTH, 1.0),
    ("car_site", _SITE_FEATURES, _CAR_WIDTH, 1.0),
    ("car2", _CAR_WIDTH, _CAR_WIDTH, 1.0),
    ("car3", _CAR_WIDTH, 3, 0.0),
]


def first_weights(random: np.random.Generator) -> Arrays:
    weights = {"sharpness": np.zeros(_ROUNDS + 2)}
    for name, inputs, outputs, size in _LAYERS:
        weights[name] = size * np.sqrt(3 / inputs) * random.uniform(-1, 1, (inputs, outputs))
        weights[f"{name}_bias"] = np.zeros(outputs)
    return {name: array.astype(np.float32) for name, array in weights.items()}


class _Cars(NamedTuple):
    top: Array
    due: Array
    need_hours: Array
    left_hours: Array
    there_hours: Array
    """By car and block."""
    need_in_sight: Array
    """In hours, less what it may take after the last block."""


class Network:
    """`xp` is `numpy` or `jax.numpy`. No gradient passes through `fixed`."""

    def __init__(
        self, weights: Weights, xp: Any = np, fixed: Callable[[Any], Any] = lambda value: value
    ) -> None:
        self._weights, self._xp, self._fixed = weights, xp, fixed
        self._sharpness = xp.exp(weights["sharpness"])
        # For single numbers.
        self._min, self._max, self._where = xp.minimum, xp.maximum, xp.where

    def _layer(self, name: str, inputs: Array) -> Array:
        return inputs @ self._weights[name] + self._weights[f"{name}_bias"]

    def _sigmoid(self, value: Array) -> Array:
        return 0.5 + 0.5 * self._xp.tanh(0.5 * value)

    def _silu(self, value: Array) -> Array:
        half = 0.5 * value
        return half + half * self._xp.tanh(half)

    def _positive(self, value: Array) -> Array:
        """Unlike `maximum`, it has no gradient at 0, where full cars and empty slots rest."""
        return value * (value > 0)

    def decide(self, view: View | SlotView, outlook: Outlook) -> Command:
        xp, site = self._xp, view.site
        grid_kw, cars = site.grid_limit_kw, self._cars(view, outlook)
        stored = (view.stored_kwh - site.battery.final_kwh) / grid_kw if site.battery else 0.0
        peak = view.peak_kw / grid_kw
        owed, waiting = cars.top.dot(cars.need_hours), cars.top.sum()
        now = xp.asarray([owed / 6, waiting / 3, outlook.price[0], stored, peak])
        context = self._silu(self._layer("context", xp.concatenate([outlook.context, now])))
        context = self._layer("context2", context)
        limit = 1.0
        if site.demand_charge_per_kw:
            limit = self._max(peak, self._sigmoid(self._layer("limit", context)[0]))
        capacity = xp.maximum(limit + outlook.own, 0.0)
        # Own power is the cheaper kind, but where import is paid for.
        paid = outlook.price < 0
        cheap = xp.where(paid, xp.minimum(limit, capacity), outlook.own)
        blocks, price = self._price_blocks(cars, outlook, capacity, cheap, context)

        cheaper = self._sigmoid((price[0] + _MARGINS - price[1:, None]) * 20 * self._sharpness[-2])
        short_hours = cars.need_in_sight[:, None] - cars.there_hours[:, 1:].dot(cheaper)
        wanted = self._positive(short_hours[:, ::2]) * (cars.top / site.step_hours)[:, None]
        asks = xp.concatenate([xp.minimum(wanted, cars.due[:, None]).sum(0), cars.due.sum()[None]])
        whole = xp.concatenate(
            [
                blocks,
                _squash(asks / (capacity[0] + 0.01) - 1),
                _squash(4 * (asks[1:2] - cheap[0])),
                xp.asarray([stored, limit - peak]),
            ]
        )
        # Six mix the priority, three move the total, one the peak, and two set the battery.
        heads = self._layer("site", whole)
        unpaid_hours = cars.need_in_sight - cars.there_hours[:, 1:] @ (1.0 * paid[1:])
        eagerness, priority = self._rank(view, cars, short_hours, unpaid_hours, whole, heads)

        lowest, highest = (kw / grid_kw for kw in battery_range_kw(xp, site, view.stored_kwh))
        supply, allowed = view.supply_kw / grid_kw, capacity[0]
        if site.demand_charge_per_kw:
            allowed = self._min(allowed + 0.1 * self._positive(heads[8] + 0.01), supply)
        later_hours = self._positive(cars.left_hours - site.step_hours)
        must = self._positive(cars.need_hours - later_hours) * cars.top / site.step_hours
        floor = xp.minimum(must, cars.due)
        floor *= self._min((supply - lowest) / self._max(floor.sum(), _TINY), 1.0)
        span, floors = cars.due - floor, floor.sum()
        # Stretched a little, so that none and all can be reached.
        at_its_price, for_free = (1.04 * self._sigmoid(eagerness) - 0.02).dot(span)
        of_cheap = self._where(paid[0], at_its_price, for_free)
        of_dear = self._where(paid[0], for_free, at_its_price)
        total = self._max(self._min(of_cheap, cheap[0] - floors), of_dear)
        total = self._positive(self._min(total, self._min(allowed - lowest - floors, span.sum())))
        power = xp.minimum(self._positive(floor + self._share(total, span, priority)), cars.due)
        if not site.battery:
            return Command(power * grid_kw)
        # It heads for a charge within its bounds, at which a wish for power would have no gradient.
        usable_kwh = site.battery.max_kwh - site.battery.min_kwh
        aim_kwh = site.battery.min_kwh + usable_kwh * self._sigmoid(2 * heads[9] + 1)
        covering = self._sigmoid(4 * heads[10] - 2) * (outlook.own[0] - power.sum())
        wish = (aim_kwh - view.stored_kwh) / grid_kw + covering
        battery = self._max(self._min(wish, self._min(highest, allowed - power.sum())), lowest)
        return Command(power * grid_kw, battery * grid_kw)

    def _cars(self, view: View | SlotView, outlook: Outlook) -> _Cars:
        xp, site = self._xp, view.site
        top_kw = xp.maximum(view.top_kw, _TINY)
        need_hours = view.remaining_kwh / (site.charge_efficiency * top_kw)
        left_hours = view.steps_to_departure * site.step_hours
        stay_hours = left_hours[:, None] - outlook.start_hours
        beyond_hours = self._positive(stay_hours[:, -1] - 1.0)
        return _Cars(
            top=top_kw * (need_hours > 1e-5) / site.grid_limit_kw,
            due=view.due_kw / site.grid_limit_kw,
            need_hours=need_hours,
            left_hours=left_hours,
            there_hours=xp.minimum(xp.maximum(stay_hours, 0.0), outlook.hours),
            need_in_sight=self._positive(need_hours - 0.7 * beyond_hours),
        )

    def _price_blocks(
        self, cars: _Cars, outlook: Outlook, capacity: Array, cheap: Array, context: Array
    ) -> tuple[Array, Array]:
        """Cars plan into their cheapest blocks, and each block's load corrects its price.

        Return what the network makes of this step and of the cars' stays, and the prices.
        """
        xp, hours, own, price = self._xp, outlook.hours, outlook.own, outlook.price
        per_hour, supply = 1 / xp.maximum(hours, 1 / 60), capacity * hours
        need, there = cars.need_hours[:, None], cars.there_hours
        after_hours = xp.maximum(cars.left_hours[:, None] - outlook.start_hours - hours, 0.0)
        slack = supply.dot(_UP_TO) - cars.top.dot(self._positive(need - after_hours))
        evenly = xp.minimum(cars.need_hours / xp.maximum(cars.left_hours, 0.1), 1.0)
        present = cars.top.dot(there)
        busy = xp.exp(outlook.context[1])
        coming = busy * outlook.usual_even
        features = [
            _squash(slack),
            slack / 8,
            _squash(slack - (busy * outlook.usual_late).dot(_UP_TO)),
            outlook.start_hours / 8,
            outlook.start_hours == 0,
            _squash(4 * (price - price[0])),
            price,
            _squash(20 * price),
            own,
            (evenly * cars.top).dot(there) * per_hour,
            present * per_hour / 3,
            outlook.usual_even * per_hour,
            coming * per_hour,
            busy * outlook.usual_most * per_hour / 3,
        ]
        blocks = self._silu(self._layer("block", xp.asarray(features).T) + context)
        weight = hours * xp.minimum(60 * present, 1.0)
        weight /= self._max(weight.sum(), 0.01)
        for turn in range(_ROUNDS):
            gap = (price - price[:, None]) * 20 * self._sharpness[turn]
            cheaper = self._sigmoid(gap) * _OTHER_BLOCKS
            planned = self._positive(cars.need_in_sight[:, None] - there.dot(cheaper))
            load = cars.top.dot(xp.minimum(planned, there))
            excess = load - supply
            features = [
                excess * per_hour,
                _squash(3 * (load * per_hour - cheap)),
                (0.5 * excess).dot(cheaper),
                (0.5 * excess).dot(_UP_TO),
                (0.5 * (excess + coming)).dot(cheaper),
                _squash(4 * (price - price[0])),
                hours.dot(cheaper) / 8,
            ]
            seen = xp.concatenate([blocks, xp.asarray(features).T], axis=1)
            pooled = self._layer(f"pool{turn}", 0.5 * (weight.dot(blocks) + blocks[0]))
            hidden = self._silu(self._layer(f"round{turn}", seen) + pooled)
            blocks = blocks + self._layer(f"update{turn}", hidden)
            price = price + 0.3 * self._layer(f"price{turn}", blocks)[:, 0]
        return xp.concatenate([blocks[0], weight.dot(blocks)]), price

    def _rank(
        self,
        view: View | SlotView,
        cars: _Cars,
        short_hours: Array,
        unpaid_hours: Array,
        whole: Array,
        heads: Array,
    ) -> tuple[Array, Array]:
        """How much each car wants import and own power, and its place when the total is shared."""
        xp, step_hours = self._xp, view.site.step_hours
        laxity_hours = cars.left_hours - step_hours - cars.need_hours
        parked_hours = view.steps_parked * step_hours
        features = [
            cars.need_hours / 4,
            cars.left_hours / 8,
            _squash(cars.left_hours),
            _squash(laxity_hours),
            laxity_hours / 8,
            parked_hours / 8,
            _squash(parked_hours),
            view.due_kw / xp.maximum(view.top_kw, _TINY),
            _squash(0.4 * short_hours[:, 2]),
            _squash(unpaid_hours),
        ]
        short = _squash(2 * short_hours)
        hidden = self._layer("car", xp.concatenate([short, xp.asarray(features).T], axis=1))
        hidden = self._silu(hidden + self._layer("car_site", whole))
        corrections = self._layer("car3", self._silu(self._layer("car2", hidden)))
        mix = xp.exp(heads[:6] + _FIRST_MIX - heads[:6].max())
        urgency = (short_hours.dot(mix[:5]) - laxity_hours * mix[5]) / mix.sum() + corrections[:, 0]
        priority = _MOST_PRIORITY * _squash(0.6 * self._sharpness[-1] * urgency)
        at_its_price = 4 * (short[:, 2] + corrections[:, 1] + heads[6]) + 0.3 * heads[7] * priority
        for_free = 4 * (_squash(2 * unpaid_hours) + corrections[:, 2] + heads[11] + 0.3)
        return xp.asarray([at_its_price, for_free]), priority

    def _share(self, total: Array, span: Array, priority: Array) -> Array:
        """Shift all priorities together until the total is met. A Newton step ends the search."""
        aim, spans, ranks = self._fixed((total, span, priority))
        shift, width = -1.5 * _MOST_PRIORITY, 3 * _MOST_PRIORITY
        for _ in range(3):
            width /= len(_TRIED_SHIFTS) + 1
            tried = self._sigmoid(ranks + (shift + width * _TRIED_SHIFTS)[:, None]).dot(spans)
            shift += width * self._xp.count_nonzero(tried < aim)
        share = self._sigmoid(priority + shift + width / 2)
        slope = self._fixed(span * (share * (1 - share) + 1e-6))
        return span * share + slope * (total - span.dot(share)) / self._max(slope.sum(), 1e-12)


class NumpyNetwork(Network):
    """The same functions in fewer and cheaper calls, on which a single decision's time depends."""

    _sigmoid = staticmethod(expit)

    def __init__(self, weights: Weights) -> None:
        super().__init__(weights, np, lambda value: value)
        self._min, self._max = min, max
        self._where = lambda condition, this, that: this if condition else that
        self._layers = {name: (weights[name], weights[f"{name}_bias"]) for name, *_ in _LAYERS}

    def __reduce__(self) -> tuple[Any, ...]:
        """A module cannot be copied."""
        return NumpyNetwork, (self._weights,)

    def _layer(self, name: str, inputs: Array) -> Array:
        weights, bias = self._layers[name]
        return inputs.dot(weights) + bias

    def _silu(self, value: Array) -> Array:
        return value * expit(value)

    def _positive(self, value: Array) -> Array:
        return np.maximum(value, 0.0)


def _squash(value: Array) -> Array:
    return value / (1 + abs(value))
