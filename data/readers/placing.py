"""Placing clock times in UTC: which zone applies to them, and which instant they then mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Sieve, quote, some
from sunport.data.readers.cells import MISSING, Cell
from sunport.data.readers.sources import SeriesSource, Source
from sunport.data.readers.stamps import Stamps
from sunport.data.readers.stated_zones import (
    is_a_season_of,
    leaves_summer_time_open,
    names_standard_time,
    standard_time,
    statements_about,
    zone_in,
)
from sunport.data.readers.table import Table
from sunport.data.readers.zones import Instants, find_zone, from_wall
from sunport.support.arrays import Bools
from sunport.support.errors import InputError

RowZones: TypeAlias = list[tuple[tzinfo, Bools]]


@dataclass(frozen=True)
class Clock:
    """The zone of a column, from the file's `statement` or else the key `timezone`, if either."""

    zone: tzinfo | None
    statement: str | None = None

    @property
    def is_certain(self) -> bool:
        return self.statement is not None and not leaves_summer_time_open(self.statement)


def clock_of(
    table: Table, columns: Sequence[int], source: Source, partner: Sequence[int] = ()
) -> Clock:
    """What the file states wins. An end that states nothing shares the zone of its `partner`."""
    setting = find_zone(source.timezone) if source.timezone else None
    statement = _statement(table, columns)
    if not statement and not any("local" in table.names[column].lower() for column in columns):
        statement = _statement(table, partner)
    if not statement or not (stated := zone_in(statement)):
        return Clock(setting)
    settled = setting and setting is not UTC and is_a_season_of(setting, stated)
    return (
        Clock(setting)
        if settled and leaves_summer_time_open(statement)
        else Clock(stated, statement)
    )


def warn_of_zone(clock: Clock, stamps: Stamps, source: Source, sieve: Sieve) -> None:
    wall_s = stamps.wall_s[stamps.bare & sieve.kept]
    if not (clock.statement and clock.zone and len(wall_s)):
        return
    sample_s = wall_s[:: len(wall_s) // 1000 + 1]
    stated_s, standard = from_wall(sample_s, clock.zone).first_s, standard_time(clock.zone)
    said = f"it says {quote(clock.statement)}, so its times are read in {clock.zone}"
    if (
        source.timezone
        and (stated_s != from_wall(sample_s, find_zone(source.timezone)).first_s).any()
    ):
        sieve.warn(
            f"{said} and not in {source.timezone}, as 'timezone' has it. If the file is wrong, "
            "mend its header"
        )
    elif not source.timezone and not clock.is_certain:
        summer = stated_s != from_wall(sample_s, standard).first_s
        # A series that runs over a clock change shows there whether its clock follows.
        unproven = summer.all() if isinstance(source, SeriesSource) else summer.any()
        if unproven and names_standard_time(clock.statement, clock.zone):
            sieve.warn(
                f"{said}, with summer time. Only if its clock never changes, set 'timezone' to "
                f"{standard}"
            )


def _statement(table: Table, columns: Sequence[int]) -> str | None:
    names = [table.names[column] for column in columns]
    # Some files have a row of units under the names.
    under = [str(cell) for column in columns for cell in table.examples(column)[:1]]
    for text in (" ".join(names), *(text for text in under if not re.search(r"\d\d", text))):
        if zone_in(text):
            return text
    said = [text for name in names for text in statements_about(name, table.preamble)]
    if len({zone_in(text) for text in said}) > 1:
        raise InputError(
            f"{table.label}: the lines above the header state several time zones: "
            f"{some([quote(text) for text in dict.fromkeys(said)])}. End the name of the column "
            f"{quote(names[0])} with its own, such as (UTC)."
        )
    return said[0] if said else None


def row_zones(cells: Sequence[Cell], source: Source, sieve: Sieve) -> RowZones:
    """The zones in a column of them, each with the rows that name it."""
    codes, names = pd.factorize(np.array([str(cell).strip() for cell in cells], dtype=object))
    zones = []
    for code in np.unique(codes[sieve.kept]) if cells else ():
        if names[code].lower() not in MISSING:
            try:
                zones.append((find_zone(names[code], abbreviations=True), codes == code))
            except InputError:
                if not source.timezone:
                    raise sieve.error(
                        int((codes == code).argmax()),
                        f"cannot tell which time zone {quote(names[code])} is. Set 'timezone' to "
                        "the file's, such as America/Chicago.",
                    ) from None
    return zones


def place(stamps: Stamps, zones: RowZones, otherwise: tzinfo | None, sieve: Sieve) -> Instants:
    """Place stamps in time: by their own offset, or their row's zone, or else in this one."""
    has_zone = np.any([rows for _, rows in zones], axis=0)
    instants = _in_zone(stamps.only(~has_zone), otherwise, sieve)
    for zone, rows in zones:
        own = _in_zone(stamps.only(rows), zone, sieve)
        instants.first_s[rows], instants.last_s[rows] = own.first_s[rows], own.last_s[rows]
        instants.skipped[rows] = own.skipped[rows]
    return instants


def _in_zone(stamps: Stamps, zone: tzinfo | None, sieve: Sieve) -> Instants:
    bare = stamps.bare
    if zone is None and (bare & sieve.kept).any():
        raise sieve.error(
            int((bare & sieve.kept).argmax()),
            "the times carry no time zone. Give theirs with 'timezone' or --timezone, such as "
            "Europe/Amsterdam or UTC.",
        )
    first_s = stamps.wall_s - np.nan_to_num(stamps.offset_s).astype(np.int64)
    last_s, skipped = first_s.copy(), np.zeros(len(bare), dtype=bool)
    local = from_wall(stamps.wall_s[bare], zone or UTC)
    first_s[bare], last_s[bare], skipped[bare] = local.first_s, local.last_s, local.skipped
    return Instants(first_s, last_s, skipped)
