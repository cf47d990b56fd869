"""Placing clock times in UTC: which zone applies to them, and which instant they then mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Sieve, quote, some
from sunport.data.readers.sources import SeriesSource, Source
from sunport.data.readers.tables.cells import MISSING, Cell
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times.stated_zones import (
    goes_by,
    has_summer_time,
    hints_at_summer_time,
    is_a_season_of,
    leaves_summer_time_open,
    names_standard_time,
    standard_time,
    statements_about,
    unclear_statement,
    zone_in,
)
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import Instants, find_zone, from_wall
from sunport.support.arrays import Bools
from sunport.support.errors import InputError

RowZones: TypeAlias = list[tuple[tzinfo, Bools]]


@dataclass(frozen=True)
class Clock:
    """The zone of a column, from the file's `statement` or else the key `timezone`, if either.

    `unclear` is what the file seems to say of its zone, where that could not be used.
    """

    zone: tzinfo | None
    statement: str | None = None
    unclear: str | None = None

    @property
    def is_certain(self) -> bool:
        return self.statement is not None and not leaves_summer_time_open(self.statement)


def clock_of(
    table: Table,
    columns: Sequence[int],
    source: Source,
    site: tzinfo | None,
    partner: Sequence[int] = (),
) -> Clock:
    """What the file states wins. An end that states nothing shares the zone of its `partner`."""
    setting = find_zone(source.timezone) if source.timezone else None
    own, name = setting or site, " ".join(table.names[column] for column in columns)
    statement = _statement(table, columns)
    if not statement and "local" not in name.lower():
        statement = _statement(table, partner)
    if not statement or not (stated := zone_in(statement)):
        unclear = None if setting else unclear_statement(name, table.preamble)
        return Clock(setting, unclear=None if site and goes_by(site, unclear or "") else unclear)
    if own and stated == standard_time(own) and hints_at_summer_time(statement):
        return Clock(setting)
    if setting and setting is not UTC and leaves_summer_time_open(statement):
        is_own_mark = not has_summer_time(setting) and goes_by(setting, statement)
        if is_own_mark or is_a_season_of(setting, stated):
            return Clock(setting)
    return Clock(stated, statement)


def warn_of_zone(
    table: Table, clock: Clock, stamps: Stamps, source: Source, site: tzinfo | None, sieve: Sieve
) -> None:
    wall_s = stamps.wall_s[stamps.bare & sieve.kept]
    if clock.unclear and site and len(wall_s):
        sieve.warn(
            f"cannot tell whether {quote(clock.unclear)} gives the zone of its times, so they are "
            f"read in {site}. Set 'timezone' to the file's"
        )
    if not (clock.statement and clock.zone and len(wall_s)):
        return
    sample_s = wall_s[:: len(wall_s) // 1000 + 1]
    stated_s, standard = from_wall(sample_s, clock.zone).first_s, standard_time(clock.zone)
    said = f"it says {quote(clock.statement)}, so its times are read in {clock.zone}"
    other = find_zone(source.timezone) if source.timezone else site
    differs = other is not None and (stated_s != from_wall(sample_s, other).first_s).any()
    # A column's name is sure to mean that column. A line above the header is not.
    from_above = not any(zone_in(name) and name in clock.statement for name in table.names)
    if differs and source.timezone:
        sieve.warn(
            f"{said} and not in {source.timezone}, as 'timezone' has it. If the file is wrong, "
            "mend its header"
        )
    elif differs and from_above and clock.is_certain:
        sieve.warn(f"{said} and not in the site's {site}. If the file is wrong, mend its header")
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
        if otherwise and zone is not UTC and zone == standard_time(otherwise):
            wall_s = stamps.wall_s[rows & stamps.bare & sieve.kept]
            if (from_wall(wall_s, otherwise).last_s != from_wall(wall_s, zone).last_s).any():
                sieve.warn(
                    f"its column of zones says {zone} while {otherwise} has summer time, and is "
                    "taken at its word. If the clock did change, remove that column"
                )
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
