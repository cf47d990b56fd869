"""Choosing the time zone of a column or a row, and converting its local times to UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timezone, tzinfo
from typing import TypeAlias

import numpy as np
import pandas as pd

from sunport.data.readers.audit import RowFilter, quote, some
from sunport.data.readers.sources import SeriesSource, Source
from sunport.data.readers.tables.cells import MISSING, Cell
from sunport.data.readers.tables.column_names import names_market_time
from sunport.data.readers.tables.columns import usual_columns
from sunport.data.readers.tables.table import Table
from sunport.data.readers.times import stated_zones
from sunport.data.readers.times.stated_zones import leaves_summer_time_open, zone_in
from sunport.data.readers.times.timestamps import Stamps
from sunport.data.readers.times.zones import (
    DAY_S,
    HOUR_S,
    MARKET_TIME,
    NEW_TYPICAL_YEAR_S,
    Instants,
    find_zone,
    from_wall,
    has_summer_time,
    is_australian,
    seasons,
    standard_time,
)
from sunport.support.arrays import Bools
from sunport.support.errors import InputError

RowZones: TypeAlias = list[tuple[tzinfo, Bools]]


@dataclass(frozen=True)
class ColumnZone:
    """The time zone of a column of times."""

    zone: tzinfo | None  # as the file states it, or else the key `timezone`; None if neither does
    statement: str | None = None  # the file's text that gave the zone
    is_in_name: bool = False  # whether that text is a column's name, and not a line above
    unclear: str | None = None  # text that seems to state a zone, but was not understood

    @property
    def is_certain(self) -> bool:
        """Whether the file states the zone, including whether it follows summer time."""
        return self.statement is not None and not leaves_summer_time_open(self.statement)


def column_zone(
    table: Table,
    columns: Sequence[int],
    source: Source,
    site_tz: tzinfo | None,
    partner: Sequence[int] = (),
) -> ColumnZone:
    """Find a column's zone: the one that the file states, or else the key `timezone`.

    If the file states none for it, it shares that of its `partner`, as an end does its start's.
    """
    setting = find_zone(source.timezone) if source.timezone else None
    own, name = setting or site_tz, " ".join(table.names[column] for column in columns)
    statement = _statement(table, columns)
    if not statement and "local" not in name.lower():
        statement = _statement(table, partner)
    if not statement or not (stated := zone_in(statement)):
        unclear = None if setting else stated_zones.unclear_statement(name, table.preamble)
        is_the_sites = site_tz and stated_zones.abbreviates(site_tz, unclear or "")
        return ColumnZone(setting, unclear=None if is_the_sites else unclear)
    if own and stated == standard_time(own) and stated_zones.hints_at_summer_time(statement):
        return ColumnZone(setting)
    if setting and setting is not UTC and leaves_summer_time_open(statement):
        is_own = stated_zones.abbreviates(setting, statement)
        if (is_own and not has_summer_time(setting)) or setting in seasons(stated):
            return ColumnZone(setting)
    in_name = any(zone_in(other) and other in statement for other in table.names)
    return ColumnZone(stated, statement, is_in_name=in_name)


def warn_of_zone(
    given: ColumnZone, stamps: Stamps, source: Source, site_tz: tzinfo | None, sieve: RowFilter
) -> None:
    """Warn if the zone that the file states is unclear, or conflicts with the one expected."""
    wall_s = stamps.wall_s[stamps.naive & sieve.kept]
    if given.unclear and site_tz and len(wall_s):
        sieve.warn(
            f"cannot tell whether {quote(given.unclear)} gives the zone of its times, so they are "
            f"read in {site_tz}. Set 'timezone' to the file's"
        )
    if not (given.statement and given.zone and len(wall_s)):
        return
    sample_s = wall_s[:: len(wall_s) // 1000 + 1]
    stated_s, standard = from_wall(sample_s, given.zone).first_s, standard_time(given.zone)
    said = f"it says {quote(given.statement)}, so its times are read in {given.zone}"
    other = find_zone(source.timezone) if source.timezone else site_tz
    differs = other is not None and (stated_s != from_wall(sample_s, other).first_s).any()
    if differs and source.timezone:
        sieve.warn(
            f"{said} and not in {source.timezone}, as 'timezone' has it. If the file is wrong, "
            "mend its header"
        )
    elif differs and not given.is_in_name and given.is_certain:
        sieve.warn(f"{said} and not in the site's {site_tz}. If the file is wrong, mend its header")
    elif not source.timezone and not given.is_certain:
        summer = stated_s != from_wall(sample_s, standard).first_s
        # A series that spans a clock change shows whether it follows summer time. A log cannot.
        unproven = summer.all() if isinstance(source, SeriesSource) else summer.any()
        if unproven and stated_zones.names_standard_time(given.statement, given.zone):
            sieve.warn(
                f"{said}, with summer time. Only if its clock never changes, set 'timezone' to "
                f"{standard}"
            )


def series_zone(
    table: Table,
    columns: Sequence[int],
    stamps: Stamps,
    source: Source,
    site_tz: tzinfo | None,
    sieve: RowFilter,
) -> ColumnZone:
    """`column_zone` for a series, with its warnings. Dates without a year are in standard time."""
    given = column_zone(table, columns, source, site_tz)
    warn_of_zone(given, stamps, source, site_tz, sieve)
    zone, name = given.zone or site_tz, table.names[columns[0]]
    if not given.statement:
        if zone and _may_be_market_time(table, name, stamps, zone):
            said = f"{quote(name)} is AEMO's name for its market time, which is always UTC+10"
            if is_australian(zone):
                sieve.warn(
                    f"{said}, so it is read in that and not in {zone}. If it is local time, end "
                    f"the column's name with ({zone})"
                )
                given, zone = ColumnZone(MARKET_TIME), MARKET_TIME
            # In Britain a settlement date has a period beside it, and follows the local clock.
            elif not source.timezone and len(columns) == 1:
                sieve.warn(f"{said}, but it is read in {zone}. Set 'timezone' to the file's")
        if isinstance(zone, timezone):
            sieve.warn(
                f"its clock jumps by an hour on a Sunday night, as summer time does, but {zone} "
                "never changes. If so, set 'timezone' to a place, such as Europe/Amsterdam",
                _summer_time_jumps(stamps),
            )
    if not stamps.yearless or not sieve.kept.any() or not zone:
        return given
    fixed = standard_time(zone)
    if zone != fixed and stamps.wall_s[sieve.kept].min() > NEW_TYPICAL_YEAR_S + DAY_S:
        raise sieve.error(
            int(sieve.kept.argmax()),
            "the dates have no year. Add it; or, if they are part of a typical year in "
            f"standard time, set 'timezone' to {fixed}.",
        )
    sieve.warn(
        f"its dates have no year, so it stands for every year, in {fixed} without summer time"
    )
    return replace(given, zone=fixed)


def _may_be_market_time(table: Table, name: str, stamps: Stamps, zone: tzinfo) -> bool:
    """Whether times may be in Australia's market time, UTC+10, which AEMO's files never state."""
    if not names_market_time(name) or not (stamps.naive & stamps.has_clock).any():
        return False
    is_already = standard_time(zone) == MARKET_TIME and not has_summer_time(zone)
    return not (is_already or usual_columns(table, "timezone") or _summer_time_jumps(stamps).any())


def _summer_time_jumps(stamps: Stamps) -> Bools:
    """Mark rows where evenly spaced times jump an hour early on a Sunday in spring or autumn."""
    rows, changes = np.flatnonzero(stamps.naive), np.zeros(len(stamps.valid), dtype=bool)
    steps_s = np.diff(stamps.wall_s[rows])
    if len(rows) >= 3 and 0 < abs(usual_s := np.median(steps_s)) <= HOUR_S:
        jumps = rows[1:][np.abs(steps_s - usual_s) == HOUR_S]
        when = pd.DatetimeIndex(stamps.wall_s[jumps].astype("datetime64[s]"))
        fitting = (when.day_of_week == 6) & (when.hour <= 4) & when.month.isin([3, 4, 10, 11])
        changes[jumps[fitting]] = 2 * fitting.sum() > len(jumps)
    return changes


def _statement(table: Table, columns: Sequence[int]) -> str | None:
    """The text that states these columns' zone: their name, the cell under it or a line above."""
    names = [table.names[column] for column in columns]
    # Some files have a row of units under the names.
    under = [str(cell) for column in columns for cell in table.examples(column)[:1]]
    for text in (" ".join(names), *(text for text in under if not re.search(r"\d\d", text))):
        if zone_in(text):
            return text
    said = [text for name in names for text in stated_zones.statements_about(name, table.preamble)]
    if len({zone_in(text) for text in said}) > 1:
        raise InputError(
            f"{table.label}: the lines above the header state several time zones: "
            f"{some([quote(text) for text in dict.fromkeys(said)])}. End the name of the column "
            f"{quote(names[0])} with its own, such as (UTC)."
        )
    return said[0] if said else None


def row_zones(cells: Sequence[Cell], source: Source, sieve: RowFilter) -> RowZones:
    """Read a column of time zones. Return each zone with a mask of the rows that name it."""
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


def to_utc(stamps: Stamps, zones: RowZones, otherwise: tzinfo | None, sieve: RowFilter) -> Instants:
    """Convert each stamp by its own UTC offset, or else its row's zone, or else `otherwise`."""
    without_zone = stamps.naive & ~np.any([rows for _, rows in zones], axis=0)
    if otherwise is None and (without_zone & sieve.kept).any():
        raise sieve.error(
            int((without_zone & sieve.kept).argmax()),
            "the times carry no time zone. Give theirs with 'timezone' or --timezone, such as "
            "Europe/Amsterdam or UTC.",
        )
    first_s = stamps.wall_s - np.nan_to_num(stamps.offset_s).astype(np.int64)
    last_s, skipped = first_s.copy(), np.zeros(len(first_s), dtype=bool)
    for zone, rows in [(otherwise or UTC, without_zone), *zones]:
        naive = rows & stamps.naive
        local = from_wall(stamps.wall_s[naive], zone)
        first_s[naive], last_s[naive], skipped[naive] = local.first_s, local.last_s, local.skipped
        if otherwise and zone is not UTC and zone == standard_time(otherwise):
            kept = naive & sieve.kept
            if (from_wall(stamps.wall_s[kept], otherwise).last_s != last_s[kept]).any():
                sieve.warn(
                    f"its column of zones says {zone} while {otherwise} has summer time, and is "
                    "taken at its word. If the clock did change, remove that column"
                )
    return Instants(first_s, last_s, skipped)
