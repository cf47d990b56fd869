"""How a site's ports and circuits are described."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from sunport.support.errors import suggest
from sunport.support.hashing import ADDED
from sunport.support.settings import Settings

MAX_PORTS = 10_000
Phases = Literal["L1", "L2", "L3", "L1-L2", "L2-L3", "L3-L1", "all"]


class PortGroup(Settings):
    """Ports that are wired alike. Given a count, they are named `group-1`, `group-2` and so on.

    `volts` is what a car sees between its two wires, or from each line to neutral for `all`.
    A port is off, or at `min_a` plus whole steps of `step_a`. At a three-phase port, a one-phase
    car draws on the line `rotation`. A scenario whose cars have `phases` makes that L1 if unset.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    ports: int | tuple[str, ...]
    port_kw: float | None = Field(None, gt=0, description="the site's if unset")
    phases: Phases | None = None
    volts: float | None = Field(None, ge=50)
    min_a: float = Field(0.0, ge=0)
    step_a: float = Field(0.0, ge=0)
    rotation: Annotated[Literal["L1", "L2", "L3"] | None, ADDED] = None

    @field_validator("ports", mode="before")
    @classmethod
    def _check_ports(cls, ports: Any) -> Any:
        listed = isinstance(ports, list | tuple)
        count = len(ports) if listed else ports
        if type(count) is not int or not 1 <= count <= MAX_PORTS:
            raise ValueError(
                f"give a count from 1 to {MAX_PORTS:,}, or a list of names such as [A1, A2]."
            )
        if listed and (odd := [name for name in ports if type(name) not in (str, int)]):
            raise ValueError(
                f"{odd[0]!r:.40} may not be the name as you wrote it. Put it in quotes."
            )
        return tuple(str(name) for name in ports) if listed else ports

    @model_validator(mode="after")
    def _check_currents(self) -> Self:
        if (self.phases is None) != (self.volts is None):
            raise ValueError("phases and volts go together. Give both.")
        if self.phases and self.volts and "-" not in self.phases and 375 <= self.volts <= 500:
            raise ValueError(
                f"{self.volts:g} V is a voltage between lines. With phases: {self.phases}, give "
                f"that from line to neutral, {self.volts / 3**0.5:.0f}."
            )
        if (self.min_a or self.step_a) and self.phases is None:
            raise ValueError("min_a and step_a are currents. Add the group's phases and volts.")
        if self.rotation and self.phases != "all":
            raise ValueError(
                "rotation is the line that a one-phase car uses at a three-phase port. Remove it, "
                "or give the group 'phases: all' and its volts."
            )
        return self

    @property
    def kw_per_amp(self) -> float:
        return (self.volts or 0.0) * (3 if self.phases == "all" else 1) / 1000

    def names(self, group: str) -> tuple[str, ...]:
        if isinstance(self.ports, tuple):
            return self.ports
        return tuple(f"{group}-{number}" for number in range(1, self.ports + 1))


class Primary(Settings):
    """The high-voltage side of a delta-wye transformer."""

    limit_a: float = Field(gt=0)
    turns_ratio: float = Field(gt=0)


class Circuit(Settings):
    """A limit that some groups share: on their power, on each line's current, or on both."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    groups: tuple[str, ...] = Field(min_length=1)
    limit_kw: float | None = Field(None, gt=0)
    limit_a: float | None = Field(None, gt=0)
    primary: Primary | None = None

    @model_validator(mode="after")
    def _check_has_limit(self) -> Self:
        if not (self.limit_kw or self.limit_a or self.primary):
            raise ValueError("it limits nothing. Give limit_kw or limit_a.")
        return self


def check_wiring(
    groups: Mapping[str, PortGroup], circuits: Mapping[str, Circuit], site_port_kw: float
) -> None:
    """Raise `ValueError`, naming the group or circuit, if they do not fit together."""
    names = Counter(port for name, group in groups.items() for port in group.names(name))
    if twice := [port for port, count in names.items() if count > 1]:
        raise ValueError(f"port '{twice[0]}' is listed twice. Put each port in one group, once.")
    if len(names) > MAX_PORTS:
        raise ValueError(f"the groups have {len(names):,} ports; the limit is {MAX_PORTS:,}.")
    for name, group in groups.items():
        port_kw, least_a = group.port_kw or site_port_kw, group.min_a or group.step_a
        if least_a * group.kw_per_amp > port_kw * (1 + 1e-4):
            raise ValueError(
                f"group '{name}': {port_kw:g} kW is {port_kw / group.kw_per_amp:.3g} A, below its "
                f"least current of {least_a:g} A. Check port_kw, phases, volts and min_a."
            )
    for name, circuit in circuits.items():
        for member in circuit.groups:
            if member not in groups:
                advice = suggest(member, groups) if groups else "Add it under 'groups'."
                raise ValueError(f"circuit '{name}': there is no group '{member}'. {advice}")
            if circuit.groups.count(member) > 1:
                raise ValueError(f"circuit '{name}' lists group '{member}' twice. Remove one.")
            if (circuit.limit_a or circuit.primary) and groups[member].phases is None:
                raise ValueError(
                    f"circuit '{name}' limits a current, but group '{member}' has no phases. "
                    "Add its phases and volts, or use limit_kw."
                )
            least_a = groups[member].min_a or groups[member].step_a
            least_kw = least_a * groups[member].kw_per_amp
            if least_a > (circuit.limit_a or least_a) or least_kw > (circuit.limit_kw or least_kw):
                raise ValueError(
                    f"circuit '{name}' cannot carry one port of group '{member}' at its least "
                    f"current, {least_a:g} A or {least_kw:.3g} kW. Check the limit and min_a."
                )
