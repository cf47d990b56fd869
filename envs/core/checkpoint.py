"""A batch's state as the plain arrays that a run's checkpoint stores, in format 1.

The stored order is fixed here, so the kernel's records can change without breaking old runs.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunport.envs.core.batch import Batch
from sunport.support.arrays import Arrays

# Each of these takes 8 bytes of `states`.
_STATE_FIELDS = """random episode calendar_row signal_row step n_steps known_end next_car last_car
    count horizon_steps finished next_arrival recent_arrivals due_power top_power least net battery
    stored reserve""".split()  # noqa: SIM905
# The rows of `cars`. A plain site has the first 13, and a detailed one three unused ones more.
_CAR_FIELDS = """arrival departure stated_departure need room slot number time_left max_power laxity
    due_power power floor top_power solo_power group least_power power_step discharge_power
    room_when_served room_at_min_soc taper beyond_room full_taper_delay present_share time_needed
    pace max_discharge own_floor joint_floor asked wanted""".split()  # noqa: SIM905
_PLAIN_CAR_ROWS, _DETAILED_CAR_ROWS = 13, 35
# A site with an unknown demand or with habits uses two of those, and has an array `progress`.
_TRACKED_CAR_FIELDS = ("table_row", "need_is_guess")
_PROGRESS_FIELDS = ("gained", "seen_full", "seen_empty")
# The rows of a detailed site's `scratch`. Each meter has one of totals, then its deferred steps.
_CAPACITY_ROW, _METER_ROWS, _SCRATCH_ROWS = 3, (4, 9), 14
_DEFERRED_FIELDS = ("wanted", "price", "imported", "carbon")
_INTERVAL_FIELDS = ("interval_mean", "above_peak", "open_count")


def save_state(batch: Batch) -> Arrays:
    size, slots = batch.slots.shape
    stored: Arrays = {
        "states": np.zeros(8 * size * len(_STATE_FIELDS), np.uint8),
        "cars": np.zeros(
            (size, _DETAILED_CAR_ROWS if batch.is_detailed else _PLAIN_CAR_ROWS, slots)
        ),
        "work": np.zeros((size, batch.horizon_steps)),
    }
    if batch.is_detailed:
        width = max(batch.horizon_steps, batch.deferred.shape[2])
        stored["scratch"] = np.zeros((size, _SCRATCH_ROWS, width))
        row = batch.states["signal_row"] + batch.states["step"]
        stored["scratch"][:, _METER_ROWS[0], 3] = row + batch.tables.signals["known_steps"][row]
    if batch.progress.size:
        stored["progress"] = np.zeros((len(_PROGRESS_FIELDS), *batch.progress.shape))
    for live, place in _pairs(batch, stored):
        place[...] = live
    return stored


def restore_state(batch: Batch, stored: Mapping[str, NDArray[Any]]) -> None:
    for live, place in _pairs(batch, stored):
        live[...] = place


def _pairs(
    batch: Batch, stored: Mapping[str, NDArray[Any]]
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Each of the batch's fields, with its place in the stored arrays."""
    states = batch.states
    stored_states = stored["states"].view([(name, states.dtype[name]) for name in _STATE_FIELDS])
    yield from ((states[name], stored_states[name]) for name in _STATE_FIELDS)
    car_fields = _CAR_FIELDS if batch.is_detailed else _CAR_FIELDS[:_PLAIN_CAR_ROWS]
    for name, row in zip(car_fields, stored["cars"].swapaxes(0, 1), strict=False):
        yield batch.slots[name], row
    yield batch.workspace.due[:, : batch.horizon_steps], stored["work"]
    if not batch.is_detailed:
        return
    if batch.progress.size:
        yield from zip(
            (batch.progress[n] for n in _PROGRESS_FIELDS), stored["progress"], strict=True
        )
        for row, name in enumerate(_TRACKED_CAR_FIELDS, len(_CAR_FIELDS)):
            yield batch.slots[name], stored["cars"][:, row]
    scratch = stored["scratch"].swapaxes(0, 1)
    yield (
        batch.workspace.capacity[:, : batch.horizon_steps],
        scratch[_CAPACITY_ROW, :, : batch.horizon_steps],
    )
    yield states["building_net"], scratch[_METER_ROWS[1], :, 1]
    for index, meter in enumerate((states["meter"], states["building_meter"])):
        totals, *deferred = scratch[_METER_ROWS[index] :][:5]
        yield meter["peak"], totals[:, 0]
        yield meter["deferred_count"], totals[:, 2]
        if batch.scenario.site.bills_monthly:
            yield from zip((meter[name] for name in _INTERVAL_FIELDS), totals.T[4:], strict=False)
        for name, row in zip(_DEFERRED_FIELDS, deferred, strict=True):
            yield batch.deferred[name][:, index], row[:, : batch.deferred.shape[2]]
