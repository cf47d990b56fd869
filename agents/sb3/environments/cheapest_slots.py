"""The inputs and outputs of `guided-ppo`'s network, which corrects a simple plan.

The plan lets each car charge in the cheapest hours of its stay. `plan_features` tells the network
what that plan costs and how crowded its hours are. The network answers with the site's total power
and four weights. `port_rates` shares that power out by laxity, after the weights have adjusted each
car's laxity for its cheap hours, its need, its time parked and the price of waiting.

Both use only the `ports` observation, at a station of any size, and no solver.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gymnasium import spaces

from sunport.envs import observations as obs
from sunport.envs.water_filling import water_fill
from sunport.model import Site
from sunport.support.arrays import Floats, Floats32
from sunport.support.jit import KERNEL_VERSION, compiled, entry_point

# Time ahead is cut into the rest of this clock hour and the hours that follow.
_BLOCKS = obs.HOURS_AHEAD + 1
_PRICE, _START, _HOURS, _OWED, _ORDER = range(5)
# Differences in price that matter are a few percent of the usual price.
_PRICE_GAIN = 6.0
_MARGINS = np.array([-0.15, -0.04, 0.0, 0.04, 0.15])
_MARGINAL = obs.STATION_FEATURES
_SHORTAGE = _MARGINAL + _BLOCKS
_DEMAND_CURVE = _SHORTAGE + _BLOCKS
_FEATURES = _DEMAND_CURVE + len(_MARGINS)

OBSERVATION_SPACE = spaces.Box(-obs.FEATURE_LIMIT, obs.FEATURE_LIMIT, (_FEATURES,), np.float32)
ACTION_SPACE = spaces.Box(-1.0, 1.0, (5,), np.float32)


@compiled
def _softsign(value: float) -> float:
    return value / (1.0 + abs(value))


@compiled
def _rank_blocks(seen: Floats32, step_hours: float, blocks: Floats) -> None:
    """Set each block's start, length and price (less the current one), and rank them by price."""
    start = 0.0
    for block in range(_BLOCKS):
        hours = max(seen[obs.HOUR_LEFT] - step_hours, 0.0) if block == 0 else 1.0
        price = seen[obs.PRICE_NOW + block] if block else 0.0
        blocks[_PRICE, block], blocks[_START, block], blocks[_HOURS, block] = price, start, hours
        blocks[_OWED, block] = 0.0
        start += hours
        rank = block
        while rank > 0 and blocks[_PRICE, int(blocks[_ORDER, rank - 1])] > price:
            blocks[_ORDER, rank] = blocks[_ORDER, rank - 1]
            rank -= 1
        blocks[_ORDER, rank] = block


@compiled
def _dearest_needed(blocks: Floats, until_hours: float, hours: float) -> float:
    """The highest price, less the current one, among the cheapest `hours` before `until_hours`."""
    for rank in range(_BLOCKS):
        block = int(blocks[_ORDER, rank])
        hours -= min(max(until_hours - blocks[_START, block], 0.0), blocks[_HOURS, block])
        if hours <= 0.0:
            return float(blocks[_PRICE, block])
    return 1.0


@compiled
def _describe(
    seen: Floats32, ports: float, step_hours: float, blocks: Floats, out: Floats32
) -> None:
    for index in range(_FEATURES):
        out[index] = seen[index] if index < obs.STATION_FEATURES else 0.0
    for index in range(obs.PRICE_NOW + 1, obs.GENERATION_NOW):
        out[index] = _softsign(_PRICE_GAIN * seen[index])
    _rank_blocks(seen, step_hours, blocks)
    for first in range(obs.STATION_FEATURES, len(seen), obs.SLOT_FEATURES):
        if seen[first + obs.MASK] > 0.0:
            need = seen[first + obs.CAR_NEED] * obs.HOURS_SCALE
            later = max(seen[first + obs.CAR_LEFT] * obs.HOURS_SCALE - step_hours, 0.0)
            blocks[_OWED, min(int(later - blocks[_HOURS, 0] + 1.0), _BLOCKS - 1)] += need / ports
            dearest = _dearest_needed(blocks, later, need)
            for index in range(len(_MARGINS)):
                if dearest > _MARGINS[index]:
                    out[_DEMAND_CURVE + index] += 0.5 * seen[first + obs.CAR_TAKE] / ports
    # Treat the cars that leave by each block's end as one car that has the whole grid.
    lacking = cheaper = 0.0
    for block in range(_BLOCKS):
        hours = blocks[_HOURS, block]
        lacking += blocks[_OWED, block] - seen[obs.GENERATION_NOW + block] * hours
        cheaper += hours * (blocks[_PRICE, block] < 0.0)
        dearest = _dearest_needed(blocks, blocks[_START, block] + hours, lacking)
        out[_MARGINAL + block] = _softsign(_PRICE_GAIN * dearest) if lacking > 0.0 else -1.0
        out[_SHORTAGE + block] = _softsign(0.5 * (lacking - cheaper))


@compiled
def _share(
    seen: Floats32, choice: Floats, ports: float, step_hours: float, scratch: Any, action: Floats
) -> None:
    blocks, laxity, power, slots = scratch
    count, most = 0, 0.0
    _rank_blocks(seen, step_hours, blocks)
    for slot in range(len(action)):
        action[slot] = -1.0
        car = seen[obs.STATION_FEATURES + slot * obs.SLOT_FEATURES :]
        if car[obs.MASK] > 0.0:
            dearer = car[obs.CAR_LEFT] - car[obs.CAR_CHEAPER]
            later = car[obs.CAR_LEFT] * obs.HOURS_SCALE - step_hours
            dearest = _dearest_needed(blocks, later, car[obs.CAR_NEED] * obs.HOURS_SCALE)
            correction = (
                -0.5 * (1.0 + choice[1]) * dearer
                - 0.25 * (1.0 + choice[4]) * _softsign(_PRICE_GAIN * dearest)
                + choice[2] * car[obs.CAR_NEED]
                + 0.5 * choice[3] * car[obs.CAR_PARKED]
            )
            laxity[count] = (car[obs.CAR_LAXITY] + correction) * obs.HOURS_SCALE / step_hours
            power[count], slots[count] = car[obs.CAR_TAKE], slot
            most += car[obs.CAR_TAKE]
            count += 1
    own = seen[obs.GENERATION_NOW] * ports
    lowest, highest = min(own, most), min(own + ports, most)
    total = lowest + 0.5 * (1.0 + choice[0]) * (highest - lowest)
    water_fill(total, most, laxity, power[:count], None)
    for index in range(count):
        action[int(slots[index])] = 2.0 * power[index] - 1.0


@cache
def _entry_points() -> tuple[Callable[..., int], Callable[..., int]]:
    version = KERNEL_VERSION

    def describe(seen: Floats32, ports: float, step_hours: float, blocks: Floats, out: Any) -> int:
        for env in range(len(seen)):
            _describe(seen[env], ports, step_hours, blocks, out[env])
        return version

    def share(
        seen: Floats32, choices: Floats, ports: float, step_hours: float, scratch: Any, out: Floats
    ) -> int:
        for env in range(len(seen)):
            _share(seen[env], choices[env], ports, step_hours, scratch, out[env])
        return version

    return entry_point(describe), entry_point(share)


def plan_features(site: Site, observations: Floats32) -> Floats32:
    """The network's input, for a batch of `ports` observations."""
    features = np.empty((len(observations), _FEATURES), np.float32)
    ports, blocks = site.grid_limit_kw / site.port_kw, np.empty((_ORDER + 1, _BLOCKS))
    _entry_points()[0](observations, ports, site.step_hours, blocks, features)
    return features


def port_rates(site: Site, observations: Floats32, choices: Floats32) -> Floats:
    """`ports` actions, for a batch of observations and the network's answers to them."""
    slots = (observations.shape[1] - obs.STATION_FEATURES) // obs.SLOT_FEATURES
    actions = np.empty((len(observations), slots))
    scratch = np.empty((_ORDER + 1, _BLOCKS)), *np.empty((3, slots))
    ports = site.grid_limit_kw / site.port_kw
    _entry_points()[1](
        observations, choices.astype(np.float64), ports, site.step_hours, scratch, actions
    )
    return actions
