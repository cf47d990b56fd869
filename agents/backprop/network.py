"""The network of `backprop`: from a `View` and its `Outlook` to a power for each car.

It imitates the structure of the optimal schedule, in which each block of time has a price that
includes its congestion, and a car charges now if its stay has too few cheaper hours. All cars
share one set of weights, as do all blocks. Powers without a unit in their name are divided by the
grid limit. The same code runs in JAX for training and in numpy for playing.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from sunport.agents.backprop.forecast_features import BLOCKS, CONTEXT_FEATURES, Outlook
from sunport.envs import Command, View
from sunport.envs.differentiable import Array, SlotView, battery_range_kw
from sunport.support.arrays import Arrays

Weights = Mapping[str, Array]

_WIDTH, _CAR_WIDTH, _ROUNDS = 24, 16, 2
_OTHER_BLOCKS = 1 - np.eye(BLOCKS)
_CUMSUM = np.triu(np.ones((BLOCKS, BLOCKS)))
# A block counts as cheaper than now if its price is below now's plus a margin, in mean prices.
_MARGINS = np.array([-0.1, -0.03, 0.0, 0.03, 0.1])
_INITIAL_MIX = np.array([-1.0, -1.0, 1.0, 0.0, 0.0, 1.0])
_MAX_PRIORITY = 16.0
_TRIED_SHIFTS = np.arange(1, 8)
_TINY = 1e-7
_SITE_FEATURES = 2 * _WIDTH + 7
# The outputs of the layer "site", which steer decisions for the whole site.
_URGENCY_MIX = slice(6)
_IMPORT_BIAS, _IMPORT_SLOPE, _PEAK_RAISE, _BATTERY_AIM, _BATTERY_COVER, _OWN_BIAS = range(6, 12)
# Name (its key in weights.npz), inputs, outputs, and the scale of the initial weights. A layer
# that starts at 0 is a learned correction to a hand-made rule.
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


def initial_weights(random: np.random.Generator) -> Arrays:
    weights = {"sharpness": np.zeros(_ROUNDS + 2)}
    for name, inputs, outputs, size in _LAYERS:
        weights[name] = size * np.sqrt(3 / inputs) * random.uniform(-1, 1, (inputs, outputs))
        weights[f"{name}_bias"] = np.zeros(outputs)
    return {name: array.astype(np.float32) for name, array in weights.items()}


class _CarFeatures(NamedTuple):
    top: Array  # the car's full power, or 0 if it needs nothing
    due: Array  # the most that it can take in this step of what it is owed
    need_hours: Array  # at full power
    left_hours: Array  # until it leaves
    present_hours: Array  # by car and block
    need_in_horizon: Array  # `need_hours`, less 70% of its stay after the last block


class ChargingNetwork:
    """`xp` is `jax.numpy` or `numpy`. `stop_gradient` is JAX's in training, else the identity."""

    def __init__(
        self, weights: Weights, xp: Any, stop_gradient: Callable[[Any], Any] = lambda value: value
    ) -> None:
        self._weights, self._xp, self._stop_gradient = weights, xp, stop_gradient
        self._sharpness = xp.exp(weights["sharpness"])
        # Used on scalars only, so that `NumpyNetwork` can swap in Python's faster built-ins.
        self._min, self._max, self._where = xp.minimum, xp.maximum, xp.where

    def _layer(self, name: str, inputs: Array) -> Array:
        return inputs @ self._weights[name] + self._weights[f"{name}_bias"]

    def _sigmoid(self, value: Array) -> Array:
        return 0.5 + 0.5 * self._xp.tanh(0.5 * value)

    def _silu(self, value: Array) -> Array:
        half = 0.5 * value
        return half + half * self._xp.tanh(half)

    def _relu(self, value: Array) -> Array:
        """Unlike `maximum`, this has no gradient at 0, where full cars and empty slots are."""
        return value * (value > 0)

    def decide(self, view: View | SlotView, outlook: Outlook) -> Command:
        xp, site, own = self._xp, view.site, outlook.net_generation
        grid_kw, cars = site.grid_limit_kw, self._car_features(view, outlook)

        # 1. Price each block, with its congestion.
        stored = (view.stored_kwh - site.battery.final_kwh) / grid_kw if site.battery else 0.0
        peak = view.peak_kw / grid_kw
        owed, waiting = cars.top.dot(cars.need_hours), cars.top.sum()
        now = xp.asarray([owed / 6, waiting / 3, outlook.price[0], stored, peak])
        context = self._silu(self._layer("context", xp.concatenate([outlook.context, now])))
        context = self._layer("context2", context)
        limit = 1.0  # on import; under a demand charge the network may aim lower
        if site.demand_charge_per_kw:
            limit = self._max(peak, self._sigmoid(self._layer("limit", context)[0]))
        limits = xp.where(outlook.limit_cut > 0, xp.minimum(limit, 1 - outlook.limit_cut), limit)
        capacity = xp.maximum(limits + own, 0.0)
        # The cheaper source is own generation, except at a negative price, when it is the grid.
        negative_price = outlook.price < 0
        cheap = xp.where(negative_price, xp.minimum(limits, capacity), own)
        blocks, price = self._price_blocks(cars, outlook, capacity, cheap, context)

        # 2. For each car and margin: the hours of charging that cheaper blocks cannot cover.
        cheaper = self._sigmoid((price[0] + _MARGINS - price[1:, None]) * 20 * self._sharpness[-2])
        short_hours = cars.need_in_horizon[:, None] - cars.present_hours[:, 1:].dot(cheaper)
        wanted = self._relu(short_hours[:, ::2]) * (cars.top / site.step_hours)[:, None]
        asks = xp.concatenate([xp.minimum(wanted, cars.due[:, None]).sum(0), cars.due.sum()[None]])
        summary = xp.concatenate(
            [
                blocks,
                _softsign(asks / (capacity[0] + 0.01) - 1),
                _softsign(4 * (asks[1:2] - cheap[0])),
                xp.asarray([stored, limit - peak]),
            ]
        )
        heads = self._layer("site", summary)
        # The hours of charging that blocks with a negative price cannot cover.
        unpaid_hours = cars.need_in_horizon - cars.present_hours[:, 1:] @ (1.0 * negative_price[1:])
        eagerness, priority = self._rank_cars(view, cars, short_hours, unpaid_hours, summary, heads)

        # 3. A car that cannot wait gets a floor. Choose a total above the floors, and share it.
        lowest, highest = (kw / grid_kw for kw in battery_range_kw(xp, site, view.stored_kwh))
        supply, allowed = view.supply_kw / grid_kw, capacity[0]
        if site.demand_charge_per_kw:
            allowed = self._min(allowed + 0.1 * self._relu(heads[_PEAK_RAISE] + 0.01), supply)
        later_hours = self._relu(cars.left_hours - site.step_hours)
        must = self._relu(cars.need_hours - later_hours) * cars.top / site.step_hours
        floor = xp.minimum(must, cars.due)
        floor *= self._min((supply - lowest) / self._max(floor.sum(), _TINY), 1.0)
        span, floors = cars.due - floor, floor.sum()
        # The sigmoid is stretched a little, so that it can reach 0 and 1.
        for_import, for_own = (1.04 * self._sigmoid(eagerness) - 0.02).dot(span)
        of_cheap = self._where(negative_price[0], for_import, for_own)
        of_dear = self._where(negative_price[0], for_own, for_import)
        total = self._max(self._min(of_cheap, cheap[0] - floors), of_dear)
        total = self._relu(self._min(total, self._min(allowed - lowest - floors, span.sum())))
        power = xp.minimum(self._relu(floor + self._allocate(total, span, priority)), cars.due)
        if not site.battery:
            return Command(power * grid_kw)

        # 4. The network picks a charge for the battery to aim at. If it picked a power, that would
        # have no gradient whenever the battery is full or empty.
        usable_kwh = site.battery.max_kwh - site.battery.min_kwh
        aim_kwh = site.battery.min_kwh + usable_kwh * self._sigmoid(2 * heads[_BATTERY_AIM] + 1)
        covering = self._sigmoid(4 * heads[_BATTERY_COVER] - 2) * (own[0] - power.sum())
        wish = (aim_kwh - view.stored_kwh) / grid_kw + covering
        battery = self._max(self._min(wish, self._min(highest, allowed - power.sum())), lowest)
        return Command(power * grid_kw, battery * grid_kw)

    def _car_features(self, view: View | SlotView, outlook: Outlook) -> _CarFeatures:
        xp, site = self._xp, view.site
        top_kw = xp.maximum(view.top_kw, _TINY)
        need_hours = view.remaining_kwh / (site.charge_efficiency * top_kw)
        left_hours = view.steps_to_departure * site.step_hours
        stay_hours = left_hours[:, None] - outlook.start_hours
        beyond_hours = self._relu(stay_hours[:, -1] - 1.0)
        return _CarFeatures(
            top=top_kw * (need_hours > 1e-5) / site.grid_limit_kw,
            due=view.due_kw / site.grid_limit_kw,
            need_hours=need_hours,
            left_hours=left_hours,
            present_hours=xp.minimum(xp.maximum(stay_hours, 0.0), outlook.hours),
            need_in_horizon=self._relu(need_hours - 0.7 * beyond_hours),
        )

    def _price_blocks(
        self, cars: _CarFeatures, outlook: Outlook, capacity: Array, cheap: Array, context: Array
    ) -> tuple[Array, Array]:
        """Estimate congestion in two rounds, and return the blocks' embedding and prices.

        In each round every car picks its cheapest hours, and a layer corrects each block's price
        from its load. The embedding joins this step's with the mean over blocks that have cars.
        """
        xp, hours, own, price = self._xp, outlook.hours, outlook.net_generation, outlook.price
        per_hour, supply = 1 / xp.maximum(hours, 1 / 60), capacity * hours
        need, there = cars.need_hours[:, None], cars.present_hours
        after_hours = xp.maximum(cars.left_hours[:, None] - outlook.start_hours - hours, 0.0)
        # By each block's end: the energy that the site can supply, less what is due by then.
        slack = supply.dot(_CUMSUM) - cars.top.dot(self._relu(need - after_hours))
        evenly = xp.minimum(cars.need_hours / xp.maximum(cars.left_hours, 0.1), 1.0)
        present = cars.top.dot(there)
        busy = xp.exp(outlook.context[1])  # actual over usual arrivals, in the last 8 hours or so
        coming = busy * outlook.usual_even
        features = [
            _softsign(slack),
            slack / 8,
            _softsign(slack - (busy * outlook.usual_late).dot(_CUMSUM)),
            outlook.start_hours / 8,
            outlook.start_hours == 0,
            _softsign(4 * (price - price[0])),
            price,
            _softsign(20 * price),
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
            # cheaper[i, j] is near 1 if block i is cheaper than block j.
            gap = (price - price[:, None]) * 20 * self._sharpness[turn]
            cheaper = self._sigmoid(gap) * _OTHER_BLOCKS
            planned = self._relu(cars.need_in_horizon[:, None] - there.dot(cheaper))
            load = cars.top.dot(xp.minimum(planned, there))
            excess = load - supply
            features = [
                excess * per_hour,
                _softsign(3 * (load * per_hour - cheap)),
                (0.5 * excess).dot(cheaper),
                (0.5 * excess).dot(_CUMSUM),
                (0.5 * (excess + coming)).dot(cheaper),
                _softsign(4 * (price - price[0])),
                hours.dot(cheaper) / 8,
            ]
            seen = xp.concatenate([blocks, xp.asarray(features).T], axis=1)
            pooled = self._layer(f"pool{turn}", 0.5 * (weight.dot(blocks) + blocks[0]))
            hidden = self._silu(self._layer(f"round{turn}", seen) + pooled)
            blocks = blocks + self._layer(f"update{turn}", hidden)
            price = price + 0.3 * self._layer(f"price{turn}", blocks)[:, 0]
        return xp.concatenate([blocks[0], weight.dot(blocks)]), price

    def _rank_cars(
        self,
        view: View | SlotView,
        cars: _CarFeatures,
        short_hours: Array,
        unpaid_hours: Array,
        summary: Array,
        heads: Array,
    ) -> tuple[Array, Array]:
        """Return each car's logits for wanting import and own generation, and its priority."""
        xp, step_hours = self._xp, view.site.step_hours
        laxity_hours = cars.left_hours - step_hours - cars.need_hours
        parked_hours = view.steps_parked * step_hours
        features = [
            cars.need_hours / 4,
            cars.left_hours / 8,
            _softsign(cars.left_hours),
            _softsign(laxity_hours),
            laxity_hours / 8,
            parked_hours / 8,
            _softsign(parked_hours),
            view.due_kw / xp.maximum(view.top_kw, _TINY),
            _softsign(0.4 * short_hours[:, 2]),
            _softsign(unpaid_hours),
        ]
        short = _softsign(2 * short_hours)
        hidden = self._layer("car", xp.concatenate([short, xp.asarray(features).T], axis=1))
        hidden = self._silu(hidden + self._layer("car_site", summary))
        corrections = self._layer("car3", self._silu(self._layer("car2", hidden)))
        mix = xp.exp(heads[_URGENCY_MIX] + _INITIAL_MIX - heads[_URGENCY_MIX].max())
        urgency = (short_hours.dot(mix[:5]) - laxity_hours * mix[5]) / mix.sum() + corrections[:, 0]
        priority = _MAX_PRIORITY * _softsign(0.6 * self._sharpness[-1] * urgency)
        for_import = 4 * (short[:, 2] + corrections[:, 1] + heads[_IMPORT_BIAS])
        for_import = for_import + 0.3 * heads[_IMPORT_SLOPE] * priority
        for_own = 4 * (_softsign(2 * unpaid_hours) + corrections[:, 2] + heads[_OWN_BIAS] + 0.3)
        return xp.asarray([for_import, for_own]), priority

    def _allocate(self, total: Array, span: Array, priority: Array) -> Array:
        """Give each car `span * sigmoid(priority + shift)`, with the shift that meets `total`.

        A grid search without gradients brackets the shift. One Newton step then makes the sum
        exact, and carries the gradient of `total`.
        """
        aim, spans, ranks = self._stop_gradient((total, span, priority))
        shift, width = -1.5 * _MAX_PRIORITY, 3 * _MAX_PRIORITY
        for _ in range(3):
            width /= len(_TRIED_SHIFTS) + 1
            tried = self._sigmoid(ranks + (shift + width * _TRIED_SHIFTS)[:, None]).dot(spans)
            shift += width * self._xp.count_nonzero(tried < aim)
        share = self._sigmoid(priority + shift + width / 2)
        slope = self._stop_gradient(span * (share * (1 - share) + 1e-6))
        return span * share + slope * (total - span.dot(share)) / self._max(slope.sum(), 1e-12)


class NumpyNetwork(ChargingNetwork):
    """The same network with cheaper primitives, as call overhead dominates a decision's time."""

    _sigmoid = staticmethod(expit)

    def __init__(self, weights: Weights) -> None:
        super().__init__(weights, np)
        self._min, self._max = min, max
        self._where = lambda condition, this, that: this if condition else that
        self._layers = {name: (weights[name], weights[f"{name}_bias"]) for name, *_ in _LAYERS}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the weights only, since the module in `_xp` cannot be pickled."""
        return NumpyNetwork, (self._weights,)

    def _layer(self, name: str, inputs: Array) -> Array:
        weights, bias = self._layers[name]
        return inputs.dot(weights) + bias

    def _silu(self, value: Array) -> Array:
        return value * expit(value)

    def _relu(self, value: Array) -> Array:
        return np.maximum(value, 0.0)


def _softsign(value: Array) -> Array:
    return value / (1 + abs(value))
