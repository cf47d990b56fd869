"""A site's ports and circuits as arrays, and its current limits as linear rows.

The current on a line is a sum of phasors, so its limit is a circle in the complex plane. An LP
cannot hold a circle, so we use a regular polygon inside it, each side of which is one row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunport.model.ports import Circuit, PortGroup
from sunport.model.site import Site
from sunport.support.arrays import Floats, Ints

Phasors = NDArray[np.complex128]

# The polygon has a corner at the angle of every single-phase or balanced load, so it is exact for
# those. Between corners it gives up at most 0.86%.
_SIDE_DEGREES = 15
_NORMALS = np.exp(1j * np.radians(np.arange(_SIDE_DEGREES / 2, 360, _SIDE_DEGREES)))
_SIDE_DISTANCE = np.cos(np.radians(_SIDE_DEGREES / 2))
# How much of a port's current each line carries, and at which angle in degrees.
_LINES: dict[str, tuple[tuple[int, ...], int | tuple[int, ...]]] = {
    "L1": ((1, 0, 0), 0),
    "L2": ((0, 1, 0), -120),
    "L3": ((0, 0, 1), 120),
    "L1-L2": ((1, -1, 0), 30),
    "L2-L3": ((0, 1, -1), -90),
    "L3-L1": ((-1, 0, 1), 150),
    "all": ((1, 1, 1), (0, -120, 120)),
}
# A port's power that is this close below a whole step of current counts as that step.
_ROUNDING_A = 2e-3


class CircuitRows(NamedTuple):
    """The groups' powers are within every circuit if `group_kw @ weights <= 1`."""

    circuits: tuple[str, ...]  # the circuit of each row
    weights: Floats  # (groups, rows)


@dataclass(frozen=True, eq=False)
class Wiring:
    """Arrays by group, with one more entry at the end for the ports in no group.

    A group with a `rotation` has a second entry, after those of the site's groups. It describes the
    same ports as a one-phase car finds them: on that one line, with a third of the power.
    """

    port_names: tuple[str, ...]
    port_groups: Ints
    one_phase_groups: Ints
    """The entry that each group's one-phase cars use; -1 for three phases without a rotation."""
    top_kw: Floats
    least_kw: Floats
    step_kw: Floats
    phasors: dict[str, Phasors]
    """For each circuit, (limits, groups): the share of each limit that a group's kW takes."""

    def group_of(self, port: Ints) -> Ints:
        """Each port's group. Port -1 and unnamed ports get the last index, which means no group."""
        return np.append(self.port_groups, len(self.top_kw) - 1)[
            np.minimum(port, len(self.port_names))
        ]

    def fullness(self, group_kw: Floats) -> dict[str, Floats]:
        """Each circuit's load as a share of its tightest limit. `group_kw` is (groups, steps)."""
        return {
            name: np.abs(limits @ group_kw).max(axis=0) for name, limits in self.phasors.items()
        }

    def even_shares(self) -> Floats:
        """(groups, circuits): the share that a kW takes if all ports are loaded evenly.

        For the one-phase entries, that is with a one-phase car at every port.
        """
        shares = np.zeros((len(self.top_kw), len(self.phasors)))
        for ports in reversed(self._port_counts()):
            for index, limits in enumerate(self.phasors.values()):
                used = np.abs(limits).any(axis=0) & (ports > 0)
                full_kw = self.top_kw * ports * used
                shares[used, index] = np.abs(limits @ full_kw).max() / full_kw.sum()
        return shares

    def _port_counts(self) -> tuple[Ints, Ints]:
        """The ports of each entry if all cars have three phases, and if all have one."""
        single = self.one_phase_groups[self.port_groups]
        single = np.where(single < 0, self.port_groups, single)
        entries = len(self.top_kw)
        return np.bincount(self.port_groups, minlength=entries), np.bincount(
            single, minlength=entries
        )

    def rows(self, discharge: bool) -> CircuitRows:
        """The linear limits that can bind, if cars only charge or if they also discharge."""
        return self._rows_with_discharge if discharge else self._rows

    @cached_property
    def _rows(self) -> CircuitRows:
        return self._rows_that_can_bind(discharge=False)

    @cached_property
    def _rows_with_discharge(self) -> CircuitRows:
        return self._rows_that_can_bind(discharge=True)

    def _rows_that_can_bind(self, discharge: bool) -> CircuitRows:
        named = [
            (name, side)
            for name, limits in self.phasors.items()
            for limit in limits
            for side in _sides(limit, discharge)
        ]
        sides = np.array([side for _, side in named]).reshape(len(named), len(self.top_kw))
        sides[np.abs(sides) < 1e-14] = 0.0
        most_kw = self.top_kw * np.maximum(*self._port_counts())
        binding = np.flatnonzero((np.abs(sides) if discharge else sides.clip(0)) @ most_kw > 1)
        _, first = np.unique(sides[binding].round(12), axis=0, return_index=True)
        kept = binding[np.sort(first)]
        return CircuitRows(
            tuple(named[row][0] for row in kept), np.ascontiguousarray(sides[kept].T)
        )


def _sides(limit: Phasors, discharge: bool) -> Floats:
    """The sides of one limit's polygon that a load can reach."""
    present = limit[np.abs(limit) > 1e-14]
    if len(present) == 0:
        return np.zeros((0, len(limit)))
    middle = np.exp(1j * np.angle(present.sum()))
    turns = np.angle(present / middle, deg=True)
    if np.ptp(turns) < 1e-6:
        along = (limit / middle).real
        return np.array([along, -along] if discharge else [along])
    facing = np.angle(_NORMALS / middle, deg=True)
    normals = _NORMALS[discharge | ((facing > turns.min()) & (facing < turns.max()))]
    return np.asarray((limit / normals[:, None]).real / _SIDE_DISTANCE)


def wiring_of(site: Site) -> Wiring:
    # Keyed by content, since `groups` and `circuits` are dicts that a caller may change.
    return _wiring(site.port_kw, tuple(site.groups.items()), tuple(site.circuits.items()))


@lru_cache(maxsize=64)
def _wiring(
    port_kw: float,
    named_groups: tuple[tuple[str, PortGroup], ...],
    circuits: tuple[tuple[str, Circuit], ...],
) -> Wiring:
    names = [group.names(name) for name, group in named_groups]
    groups, one_phase_entry = list(named_groups), {}
    for index, (name, group) in enumerate(named_groups):
        if group.phases == "all":
            one_phase_entry[index] = len(groups) if group.rotation else -1
        if group.rotation:
            one_line = {"phases": group.rotation, "port_kw": (group.port_kw or port_kw) / 3}
            groups.append((name, group.model_copy(update=one_line)))
    powers = [_powers_kw(group, port_kw) for _, group in groups]
    top_kw, least_kw, step_kw = np.array([*powers, (port_kw, 0.0, 0.0)]).T.copy()
    return Wiring(
        tuple(port for ports in names for port in ports),
        np.repeat(np.arange(len(names)), [len(ports) for ports in names]),
        np.array([one_phase_entry.get(index, index) for index in range(len(top_kw))]),
        top_kw,
        least_kw,
        step_kw,
        {name: np.vstack(list(_limits(groups, one))) for name, one in circuits},
    )


def _powers_kw(group: PortGroup, site_port_kw: float) -> tuple[float, float, float]:
    """A port's highest and lowest power and its step. The highest is rounded down to a step."""
    top_kw, least_a = group.port_kw or site_port_kw, group.min_a or group.step_a
    if group.step_a:
        steps = (top_kw / group.kw_per_amp + _ROUNDING_A - least_a) // group.step_a
        top_kw = (least_a + max(steps, 0) * group.step_a) * group.kw_per_amp
    return top_kw, least_a * group.kw_per_amp, group.step_a * group.kw_per_amp


def _limits(groups: list[tuple[str, PortGroup]], circuit: Circuit) -> Iterator[Phasors]:
    power = np.zeros((1, len(groups) + 1), np.complex128)
    lines_a = np.zeros((3, len(groups) + 1), np.complex128)
    for index, (name, group) in enumerate(groups):
        if name in circuit.groups:
            power[0, index] = 1.0
            if group.phases:
                carried, degrees = _LINES[group.phases]
                turned = np.exp(1j * np.radians(degrees))
                lines_a[:, index] = np.array(carried) * turned / group.kw_per_amp
    if circuit.limit_kw:
        yield power / circuit.limit_kw
    if circuit.limit_a:
        yield lines_a / circuit.limit_a
    if primary := circuit.primary:
        yield (lines_a - np.roll(lines_a, 1, axis=0)) / (primary.turns_ratio * primary.limit_a)


def whole_amps(power_kw: Floats, least_kw: Floats, step_kw: Floats, *, up: bool = False) -> Floats:
    """Round down, or `up`, to a power that a port can be set to: 0, or `least + n * step`."""
    above = power_kw - least_kw
    steps = above / np.where(step_kw > 0, step_kw, 1.0)
    whole = np.ceil(steps - 1e-7) if up else np.floor(steps + 1e-7)
    settable_kw = least_kw + np.maximum(np.where(step_kw > 0, whole * step_kw, above), 0.0)
    return np.where(power_kw > 1e-9 if up else above > -1e-7, settable_kw, 0.0)
