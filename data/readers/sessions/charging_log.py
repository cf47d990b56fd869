"""Reading a charging log, which has a row for each session's arrival, departure and energy."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from itertools import chain

import numpy as np
import pandas as pd

from sunport.data.readers.audit import Audit, RowFilter, quote, some
from sunport.data.readers.sessions.acn_json import read_acn_json
from sunport.data.readers.sessions.car_columns import read_car_column
from sunport.data.readers.sessions.car_table import with_car_columns
from sunport.data.readers.sessions.drivers import (
    anonymous_numbers,
    id_text,
    read_driver_ids,
    require_own_column,
)
from sunport.data.readers.sessions.energy_and_duration import read_duration_s, read_energy_kwh
from sunport.data.readers.sources import CAR_ROLES, SessionSource
from sunport.data.readers.tables.cells import MISSING, Cell
from sunport.data.readers.tables.column_names import has_role
from sunport.data.readers.tables.columns import (
    drop_unreadable_stamps,
    find_column,
    find_stamp_columns,
    missing_column,
    stamp_cells,
    usual_columns,
)
from sunport.data.readers.tables.files import Document, documents, is_json, label_of
from sunport.data.readers.tables.log_or_series import is_back_to_back
from sunport.data.readers.tables.table import Table, only_where, read_table
from sunport.data.readers.times.local_to_utc import (
    RowZones,
    column_zone,
    row_zones,
    to_utc,
    warn_of_zone,
)
from sunport.data.readers.times.timestamps import Stamps, read_stamps
from sunport.data.readers.times.zones import DAY_S, Instants, find_zone, from_wall, to_wall
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.errors import InputError
from sunport.support.text import counted

_MOST_PLAUSIBLE_KWH = 1000
_LONGEST_PLAUSIBLE_STAY_DAYS = 14
_LONGEST_PLAUSIBLE_IDLE_DAYS = 6


@dataclass(frozen=True, eq=False)
class SessionLog:
    """The usable sessions of a log, in order of arrival. `read_sessions` makes one.

    Attributes:
        table: `arrival`, `departure` and `stated_departure` in UTC, the last NaT where the driver
            stated none, and the delivered `energy_kwh`. Where the source's `columns` names them it
            also has `port`, `max_kw`, `capacity_kwh`, `arrival_soc` (0 to 1), `discharge_kw`,
            `phases` and `requested_kwh`, with None or NaN where the log does not say. `driver` is
            an anonymous number, from 0 in order of first arrival, and -1 where the log has none.
            With a `car_table`, `car` numbers the cars in the same way.
        missing_days: The site's local days that are to be left out, not taken as idle.
        audit: What the reader dropped or warned about.

    Example:
        ```python
        from sunport.data.readers import SessionSource, read_sessions

        source = SessionSource(file="examples/own_data/charging_log.csv")
        table = read_sessions(source, "Europe/Amsterdam").table
        print((table["departure"] - table["arrival"]).median())
        ```
    """

    table: pd.DataFrame
    missing_days: frozenset[date]
    audit: Audit


def read_sessions(source: SessionSource, timezone: str) -> SessionLog:
    """Read a charging log.

    Args:
        source: The file or frame, and how to read it.
        timezone: The site's zone, such as `Europe/Amsterdam`. Times without a zone are read in it.

    Example:
        ```python
        from sunport.data.readers import SessionSource, read_sessions

        source = SessionSource(file="examples/own_data/charging_log.csv")
        print(read_sessions(source, "Europe/Amsterdam").table["energy_kwh"].sum())
        ```
    """
    return read_log_files(documents(source), source, find_zone(timezone))


def read_log_files(
    opened: Iterable[Document],
    source: SessionSource,
    site_tz: tzinfo | None,
    find_requests: bool = False,
) -> SessionLog:
    """With `find_requests`, a column with a usual name for `requested_kwh` is read too."""
    audit = Audit(label_of(source))
    parts = [_read_file(document, source, site_tz, find_requests, audit) for document in opened]
    numbered = [part.assign(file=number) for number, part in enumerate(parts)]
    rows = _without_repeats(pd.concat(numbered, ignore_index=True), audit)
    if rows.empty:
        raise InputError(f"{audit.label} has no usable session. " + " ".join(audit.notes()))
    rows = rows.sort_values("arrival_s", kind="stable", ignore_index=True)
    arrival_s, stated_stay_s = rows["arrival_s"].to_numpy(), rows["stated_stay_s"].to_numpy()
    audit.rows, audit.start_s, audit.end_s = len(rows), int(arrival_s[0]), int(arrival_s[-1])
    table = pd.DataFrame({"arrival": _times(arrival_s)})
    table["departure"] = _times(arrival_s + rows["stay_s"].to_numpy())
    table["stated_departure"] = _times(arrival_s + stated_stay_s).where(stated_stay_s > 0)
    table = table.join(rows.filter(["energy_kwh", *CAR_ROLES]))
    if "driver" in rows:
        table["driver"] = anonymous_numbers(rows["driver"], source.columns["driver"], audit)
    if "car" in rows:
        table["car"] = pd.factorize(rows["car"])[0]
    return SessionLog(table, _missing_days(arrival_s, source, site_tz or UTC, audit), audit)


def _times(instants_s: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants_s.astype("datetime64[s]"), tz=UTC)


def _read_file(
    document: Document,
    source: SessionSource,
    site_tz: tzinfo | None,
    find_requests: bool,
    audit: Audit,
) -> pd.DataFrame:
    if isinstance(document.content, str) and is_json(document.content):
        table = only_where(read_acn_json(document.content, document.label, audit), source)
    else:
        table = read_table(document, source)
    if source.car_table:
        table = with_car_columns(table, source.car_table, source.columns, audit)
    stamp_columns, columns = _find_columns(table, source, find_requests)
    if "driver" in columns:
        others = stamp_columns | {role: (column,) for role, column in columns.items()}
        require_own_column(table, columns["driver"], others)
    if source.car_table:
        columns["car"] = table.named(source.car_table.by, "car_table.by")
    picked, sieve = table.pick(chain(*stamp_columns.values(), columns.values()), audit)
    arrival_name = table.names[stamp_columns["arrival"][0]]
    if "arrival" not in source.columns and has_role(arrival_name, "created"):
        sieve.warn(f"took {quote(arrival_name)}, when each record was made, as the arrival")
    if is_back_to_back(table):
        sieve.warn(
            "each row starts as the last one ends, like a meter's intervals. If these are no "
            "charging sessions, give the file under 'load'"
        )
    texts = [stamp_cells(picked, own_columns) for own_columns in stamp_columns.values()]
    read = read_stamps(texts, source.day_first, source.swap_day_month, sieve)
    stamps = dict(zip(stamp_columns, read, strict=True))
    cells = {role: picked[column] for role, column in columns.items()}

    ends: list[str] = [role for role in ("arrival", "departure") if role in stamps]
    for role in ends:
        _drop_bad_stamps(role, stamps[role], sieve)
    energy_kwh = read_energy_kwh(table, columns, cells, source, sieve)
    if "departure" in stamps and stamp_columns["departure"][0] == stamp_columns["arrival"][0]:
        overnight = stamps["departure"].wall_s < stamps["arrival"].wall_s
        sieve.warn("the departure has no date of its own, and was put on the next day", overnight)
        stamps["departure"] = stamps["departure"].a_day_later(overnight)

    instants, zones = {}, {}
    for role, own_columns in stamp_columns.items():
        partner = stamp_columns[ends[-1 if role == "arrival" else 0]]
        given = column_zone(table, own_columns, source, site_tz, partner)
        if role == "arrival" and source.clock == "utc":  # 'wall' uses 'timezone' as the cars' zone
            warn_of_zone(given, stamps[role], source, site_tz, sieve)
        own_zones = cells.get(f"{role}_zone")
        zones[role] = row_zones(own_zones or cells.get("timezone", []), source, sieve)
        # A log's `timezone` column may only say where the cars were, so a stated zone goes first.
        by_row = zones[role] if own_zones or not given.zone else []
        instants[role] = to_utc(stamps[role], by_row, given.zone or site_tz, sieve)
    logged_s = instants["arrival"].first_s
    if "departure" in instants:
        stay_s = instants["departure"].after(logged_s) - logged_s
    else:
        stay_s = read_duration_s(table, columns["duration"], cells["duration"], source, sieve)
    sieve.drop("departure not after arrival", stay_s <= 0)
    _warn_of_odd_sessions(instants["arrival"], instants[ends[-1]], stay_s, energy_kwh, sieve)

    claimed = _is_claimed(cells.get("claimed"), len(stay_s))
    stated_stay_s = np.zeros_like(stay_s)
    if "stated_departure" in stamps:
        said = stamps["stated_departure"]
        sieve.warn("ignored an unreadable stated departure", ~said.valid & ~said.missing)
        stated = said.valid & claimed
        stated_stay_s[stated] = (instants["stated_departure"].after(logged_s) - logged_s)[stated]
        sieve.warn("ignored a stated departure before the arrival", stated & (stated_stay_s <= 0))
    arrival_s = logged_s
    if source.clock == "wall":
        wall_s = _local_arrivals_s(stamps["arrival"], logged_s, source, zones["arrival"], sieve)
        arrival_s = from_wall(wall_s, site_tz or UTC).first_s
    rows: dict[str, object] = {
        "arrival_s": arrival_s,
        "logged_s": logged_s,
        "stay_s": stay_s,
        "stated_stay_s": stated_stay_s,
        "energy_kwh": energy_kwh,
        "id": [str(cell).strip() for cell in cells["session_id"]] if "session_id" in cells else "",
        "label": table.label,
        "row": sieve.rows,
    }
    if "requested_kwh" in cells:
        requests = zip(cells["requested_kwh"], claimed, strict=True)
        cells["requested_kwh"] = [cell if is_own else "" for cell, is_own in requests]
    elif find_requests:
        sieve.warn("found no column for requested_kwh, so no demand is stated")
    for role in CAR_ROLES:
        if role in cells:
            own = read_car_column(role, table, columns[role], cells[role], source, sieve)
            rows[role] = pd.Series(own, dtype=own.dtype)
    if "driver" in cells:
        rows["driver"] = pd.Series(read_driver_ids(cells["driver"], sieve), dtype=object)
    if "car" in cells:
        rows["car"] = pd.Series(map(id_text, cells["car"]), dtype=object)
    return pd.DataFrame(rows)[sieve.kept]


def _find_columns(
    table: Table, source: SessionSource, find_requests: bool
) -> tuple[dict[str, tuple[int, ...]], dict[str, int]]:
    """Return two mappings by role: the one or two columns of each time, and each other column."""
    stamp_roles = ["arrival", "departure", "stated_departure"]
    if "duration" in source.columns and "departure" not in source.columns:
        stamp_roles.remove("departure")
    stamps = {role: own for role in stamp_roles if (own := find_stamp_columns(table, source, role))}
    if "arrival" not in stamps:
        raise missing_column(table, "arrival")
    required = [role for role in (*CAR_ROLES, "driver") if role in source.columns]
    if find_requests and usual_columns(table, "requested_kwh"):
        required.append("requested_kwh")
    if "departure" not in stamps:
        if find_column(table, source, "duration") is None:
            raise missing_column(table, "departure", "A duration will do too.")
        required.append("duration")
    meter = ["meter_start", "meter_stop"]
    by_meter = "energy_kwh" not in source.columns and any(role in source.columns for role in meter)
    if not by_meter and find_column(table, source, "energy_kwh") is not None:
        required.append("energy_kwh")
    elif by_meter or all(usual_columns(table, role) for role in meter):
        required += meter
    else:
        instead = "Readings named as meter_start and meter_stop will do too."
        raise missing_column(table, "energy_kwh", instead)
    others = {}
    for role in required:
        if (column := find_column(table, source, role)) is None:
            raise missing_column(table, role)
        others[role] = column
    optional = ("claimed", "timezone", "arrival_zone", "departure_zone", "session_id")
    found = {role: usual_columns(table, role) for role in optional}
    return stamps, others | {role: own[0] for role, own in found.items() if own}


def _drop_bad_stamps(role: str, stamps: Stamps, sieve: RowFilter) -> None:
    drop_unreadable_stamps(sieve, role, stamps)
    if sieve.kept.any() and (stamps.yearless or not stamps.has_clock[sieve.kept].any()):
        index = int(sieve.kept.argmax())
        lack = "year. Add it."
        if not stamps.yearless:
            lack = "time of day. If that is in a column of its own, name both, as in "
            lack += f"columns: {{{role}: DATE+TIME}}."
        raise sieve.error(index, f"the {role} {quote(stamps.cells[index])} has no {lack}")
    sieve.warn(f"took the {role} without a time of day as midnight", ~stamps.has_clock)


def _is_claimed(claimed: list[Cell] | None, rows: int) -> Bools:
    """Where nobody claimed a session, ACN's statements are copies of what really happened."""
    if claimed is None:
        return np.ones(rows, dtype=bool)
    yes = {"true", "1", "1.0", "yes", "y", "t", "wahr", "vrai", "waar", "verdadero"}
    return np.array([str(cell).strip().lower() in yes for cell in claimed], dtype=bool)


def _local_arrivals_s(
    stamps: Stamps, arrival_s: Ints, source: SessionSource, zones: RowZones, sieve: RowFilter
) -> Ints:
    """Each arrival on the local clock where the car charged. UTC times need the log's zone."""
    wall_s = stamps.wall_s.copy()
    in_utc = sieve.kept & (wall_s == arrival_s)
    for zone, rows in zones:
        wall_s[rows] = to_wall(arrival_s[rows], zone)
        in_utc &= ~rows
    if source.timezone and in_utc.any():
        wall_s[in_utc] = to_wall(arrival_s[in_utc], find_zone(source.timezone))
    elif in_utc.sum() == sieve.kept.sum() and (stamps.offset_s == 0).any():
        sieve.warn(
            "its times are in UTC, so 'clock: wall' kept the UTC clock. Set 'timezone' to the "
            "zone in which the cars charged"
        )
    return wall_s


def _warn_of_odd_sessions(
    arrival: Instants, departure: Instants, stay_s: Ints, energy_kwh: Floats, sieve: RowFilter
) -> None:
    sieve.warn(
        "a time falls in the hour that the autumn clock change repeats; took the first that fits",
        arrival.repeated | departure.repeated,
    )
    sieve.warn(
        "a time falls in the hour that the spring clock change skips; took it as winter time. Only "
        "if the log's clock never changes, set 'timezone' to its offset, such as UTC+1",
        arrival.skipped | departure.skipped,
    )
    sieve.warn(
        f"a stay is longer than {_LONGEST_PLAUSIBLE_STAY_DAYS} days",
        stay_s > _LONGEST_PLAUSIBLE_STAY_DAYS * DAY_S,
    )
    median_kwh = np.median(energy_kwh[sieve.kept]) if sieve.kept.any() else 1.0
    if not 0.2 <= median_kwh <= 400:
        sieve.warn(
            f"the median session has {median_kwh:,.4g} kWh, which looks like the wrong unit. "
            "Check 'energy_unit' and 'decimal'"
        )
    else:
        sieve.warn(
            f"a session has over {_MOST_PLAUSIBLE_KWH} kWh", energy_kwh > _MOST_PLAUSIBLE_KWH
        )


def _without_repeats(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Drop duplicate sessions. Equal rows in one file without an id stay: they may be two cars."""
    key = [name for name in ("logged_s", "stay_s", "energy_kwh", "port", "driver") if name in rows]
    alike = rows[rows.duplicated(key, keep=False)]
    named = ~alike["id"].str.lower().isin(MISSING)
    copy_in_file = alike.groupby([*key, "id", "file"], dropna=False).cumcount().where(~named, 0)
    repeats = alike.assign(copy=copy_in_file).duplicated([*key, "id", "copy"])
    for label, numbers in alike[repeats].groupby("label", sort=False)["row"]:
        audit.drop("repeated session", numbers.to_numpy(), str(label))
    if twins := int((~repeats & (copy_in_file > 0)).sum()):
        audit.warn(
            f"kept {counted(twins, 'session')} with the same times and energy as another. Remove "
            "any that are copies."
        )
    return rows.drop(alike.index[repeats])


def _missing_days(
    arrival_s: Ints, source: SessionSource, site_tz: tzinfo, audit: Audit
) -> frozenset[date]:
    busy = np.unique(to_wall(arrival_s, site_tz) // DAY_S).astype("datetime64[D]")
    missing = set(source.exclude_days)
    without_arrival = np.setdiff1d(np.arange(busy[0], busy[-1]), busy).tolist()
    empty = [day for day in without_arrival if day not in missing]
    if source.exclude_empty_days:
        if empty:
            audit.warn(f"left out {counted(len(empty), 'day')} without a session: {some(empty)}.")
        return frozenset(missing.union(empty))
    days = np.array(empty, dtype="datetime64[D]")
    runs = np.split(days, np.flatnonzero(np.diff(days) > np.timedelta64(1, "D")) + 1)
    long_runs = [run for run in runs if len(run) > _LONGEST_PLAUSIBLE_IDLE_DAYS]
    if stretches := [f"{run[0]} to {run[-1]}" for run in long_runs]:
        audit.warn(
            f"no car arrives from {some(stretches)}. These days count as idle; if they are missing "
            "from the record, set 'exclude_empty_days: true' or list them in 'exclude_days'."
        )
    return frozenset(missing)
