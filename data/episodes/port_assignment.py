"""Assigning each car of a charging log to a port, at a site whose ports are in groups."""

from collections import Counter

import numpy as np
import pandas as pd

from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted

UNKNOWN, TAKEN = -2, -3
"""In place of a port's number, for a car that is turned away: its port is unknown, or in use."""


def take_ports(
    names: tuple[str, ...],
    ports: int,
    asked: "pd.Series[str]",
    arrival_s: Floats,
    leaving_s: Floats,
) -> Ints:
    """Return each car's port number: that of the name in `asked`, or else the first free port.

    `names` are the ports in groups. If `ports` is more than that, the rest are in no group.
    """
    numbers = {name: number for number, name in enumerate(names)}
    # YAML reads the name 08 as the number 8.
    padded = {name for name in asked.dropna() if name.isdecimal() and name not in numbers}
    numbers |= {name: numbers.get(name.lstrip("0") or "0", UNKNOWN) for name in padded}
    free_from_s = np.full(max(ports, len(names)), -np.inf)
    taken = np.empty(len(arrival_s), np.int64)
    for car, (name, stated) in enumerate(zip(asked, asked.notna(), strict=True)):
        port = numbers.get(name, UNKNOWN) if stated else np.argmax(free_from_s <= arrival_s[car])
        if port != UNKNOWN and free_from_s[port] > arrival_s[car]:
            port = TAKEN
        if port >= 0:
            free_from_s[port] = leaving_s[car]
        taken[car] = port
    return taken


def turned_away_notes(table: pd.DataFrame, port: Ints, names: tuple[str, ...]) -> list[str]:
    """Say how many cars got no port, and why."""
    notes, energy_kwh = [], table["energy_kwh"].to_numpy()
    if (unknown := port == UNKNOWN).any():
        commonest = [name for name, _ in Counter(table["port"][unknown]).most_common(3)]
        examples = ", ".join(f"{name!r:.40}" for name in commonest)
        if unknown.all():
            raise InputError(
                f"No car's port is in a group: the log has {examples}, and the site '{names[0]}'. "
                "List the log's ports under site.groups, or leave 'port' out of sessions.columns."
            )
        cause = f"the port is in no group (such as {examples})"
        notes.append(_turned_away(energy_kwh[unknown], cause))
    if (taken := port == TAKEN).any():
        notes.append(_turned_away(energy_kwh[taken], "there is no free port"))
    return notes


def _turned_away(energy_kwh: Floats, cause: str) -> str:
    return (
        f"{counted(len(energy_kwh), 'car')} with {energy_kwh.sum():,.1f} kWh "
        f"{'is' if len(energy_kwh) == 1 else 'are'} turned away, because {cause}. "
        "That energy counts neither as demand nor as unmet."
    )
