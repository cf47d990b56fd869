"""Reading or generating a scenario's charging sessions and time series.

Each function appends to `notes` what it dropped, filled or found suspicious.
"""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from sunport.data.checks.plausibility import other_dates
from sunport.data.episodes.builder import Period, Sessions
from sunport.data.episodes.cars import car_batteries, phase_notes
from sunport.data.episodes.generators import (
    GeneratedLoad,
    GeneratedPrices,
    GeneratedSessions,
    generate_sessions,
)
from sunport.data.episodes.port_assignment import take_ports, turned_away_notes
from sunport.data.episodes.site_memory import SiteMemory, needs_memory
from sunport.data.readers import Series
from sunport.data.readers.sessions.charging_log import read_log_files
from sunport.data.readers.tables.files import documents
from sunport.data.readers.times.zones import find_zone
from sunport.data.scenarios.held_out import Sampler
from sunport.data.scenarios.settings import SERIES_SECTIONS, CarSettings, ScenarioSettings
from sunport.model import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError

# Generated series reach this far beyond the episodes, for forecasts and for cars that stay late.
_MARGIN = timedelta(days=10)


def session_table(
    settings: ScenarioSettings, notes: list[str]
) -> tuple[pd.DataFrame, frozenset[date]]:
    """Return the charging log, and the days that are missing from it."""
    cars = settings.cars or CarSettings()
    if isinstance(settings.sessions, GeneratedSessions):
        assert settings.first_day and settings.last_day
        # A day that starts after midnight ends on the next date.
        last_date = settings.last_day + timedelta(days=bool(settings.day_start))
        days = pd.date_range(settings.first_day, last_date)
        wiring = wiring_of(settings.build_site())
        port_kw = dict(zip(wiring.port_names, wiring.top_kw[wiring.port_groups], strict=True))
        table = generate_sessions(
            settings.sessions, days, settings.timezone, cars.capacity_kwh, cars.due_soc, port_kw
        )
        # A key under `cars` replaces the generated column, but a car park's capacities are
        # already drawn around it.
        said = cars.model_fields_set & {"max_kw", "discharge_kw", "arrival_soc", "capacity_kwh"}
        kept = {"capacity_kwh"} if settings.sessions.generate == "carpark" else set()
        return table.drop(columns=list(said - kept), errors="ignore"), frozenset()
    source, needs_requests = settings.sessions, settings.demand == "stated"
    log = read_log_files(documents(source), source, find_zone(settings.timezone), needs_requests)
    if needs_requests and not ("requested_kwh" in log.table and log.table["requested_kwh"].any()):
        raise InputError(
            f"'demand: stated' needs the energy that drivers asked for, and {log.audit.label} has "
            "none. Name its column under sessions.columns, as in {requested_kwh: NAME}, or use "
            "'demand: hidden', which needs no such column."
        )
    notes.extend(log.audit.notes())
    return log.table, log.missing_days


def timed_sessions(
    settings: ScenarioSettings,
    site: Site,
    table: pd.DataFrame,
    periods: list[Period],
    labels: list[str],
    notes: list[str],
) -> Sessions:
    """Turn the log into arrays: assign ports, fill in stated departures and size the batteries."""
    table, port = _at_ports(settings, site, table, periods, notes)
    arrival_s, departure_s, stated_s = (
        epoch_seconds(table[key]) for key in ("arrival", "departure", "stated_departure")
    )
    edges_s = [period.start_s for period in periods] + [periods[-1].end_s]
    if settings.departures == "stated":
        # A driver who stated no departure gets the median stay, since the true one would leak.
        label = np.array(["before", *labels, "after"])[np.searchsorted(edges_s, arrival_s, "right")]
        unstated = np.isnan(stated_s)
        stays_s = (stated_s - arrival_s)[~unstated & np.isin(label, ["before", "train"])]
        count = (unstated & ~np.isin(label, ["before", "after"])).sum()
        if count and len(stays_s) == 0:
            raise InputError(
                "'departures: stated' needs stated departures on the log's train days, or before "
                "first_day. Name their column under sessions.columns, or use 'departures: hidden', "
                "which needs no such column."
            )
        if len(stays_s):
            usual_s = np.median(stays_s)
            stated_s = np.where(unstated, arrival_s + usual_s, stated_s)
            notes.append(
                f"{count:,} drivers stated no departure; "
                f"they get the median stated stay of the train days, {usual_s / 3600:.1f} h."
            )
    cars = car_batteries(settings, site, table, port)
    within = (arrival_s >= periods[0].start_s) & (arrival_s < periods[-1].end_s)
    notes.extend(phase_notes(settings, site, None if port is None else port[within]))
    if (lost_kwh := (table["energy_kwh"] - cars.energy_kwh)[within].sum()) > 0.05:
        notes.append(
            f"{lost_kwh:,.1f} kWh of demand does not fit into the cars' batteries and is capped. "
            "Check capacity_kwh, arrival_soc and top_soc."
        )
    instants_s, memory = (arrival_s, departure_s, stated_s), None
    if needs_memory(settings, table):
        memory = SiteMemory(settings, table, instants_s, cars, edges_s, labels)
    return Sessions(*instants_s, cars, memory)


def _at_ports(
    settings: ScenarioSettings,
    site: Site,
    table: pd.DataFrame,
    periods: list[Period],
    notes: list[str],
) -> tuple[pd.DataFrame, Ints | None]:
    """Return the cars that find a port, and their ports' numbers. Without groups, all cars do."""
    if not site.groups:
        if "port" in table:
            notes.append("The site has no groups, so the log's ports are not used.")
        return table, None
    names, asked = wiring_of(site).port_names, table.get("port", pd.Series([None] * len(table)))
    arrival_s, departure_s = (epoch_seconds(table[key]) for key in ("arrival", "departure"))
    within = (arrival_s >= periods[0].start_s) & (arrival_s < periods[-1].end_s)
    port = take_ports(names, settings.site.ports, asked, arrival_s, departure_s)
    notes.extend(turned_away_notes(table[within], port[within], names))
    return table[port >= 0], port[port >= 0]


def epoch_seconds(instants: "pd.Series[Any]") -> Floats:
    return np.asarray((instants - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)


def series_samplers(
    settings: ScenarioSettings, first_day: date, last_day: date, notes: list[str]
) -> dict[str, Sampler]:
    """Return a sampler for each series of the site, by its key in `SERIES_SECTIONS`."""
    zone, samplers = settings.timezone, dict[str, Sampler]()
    for key, section in SERIES_SECTIONS.items():
        source = getattr(settings, key)
        if isinstance(source, GeneratedPrices | GeneratedLoad):
            source = source.as_source(first_day - _MARGIN, last_day + _MARGIN, zone)
        if source is not None:
            series = section.read(source, zone)
            notes.extend(series.audit.notes())
            notes.extend(other_dates(key, series, first_day, last_day, zone))
            samplers[key] = _sampler(key, series, settings, notes)
        elif key in ("solar", "wind"):  # every episode has these two
            samplers[key] = lambda edges_s: np.zeros(len(edges_s) - 1)
        if key == "solar" and source is None and settings.site.pv_kwp > 0:
            notes.append("site.pv_kwp is set, but there is no 'solar' series: the site has no PV.")
    return samplers


def _sampler(key: str, series: Series, settings: ScenarioSettings, notes: list[str]) -> Sampler:
    """Each step gets a series' mean, with weather converted to the site's power in kW."""
    site = settings.site
    if key == "solar":
        dark_s = series.span_s[1] if series.span_s and settings.dark_after_solar_ends else np.inf
        if dark_s < np.inf:
            notes.append(f"PV is taken as zero from {pd.Timestamp(dark_s, unit='s')} UTC on.")
        return lambda edges_s: np.where(
            edges_s[:-1] < dark_s, site.pv_kwp * series.mean_over(edges_s), 0.0
        )
    if key == "wind" and (turbine := site.turbine):
        return lambda edges_s: turbine.output_kw(series.mean_over(edges_s))
    if key == "grid_limit":
        # A limit that starts or ends inside a step must not be exceeded in any part of it.
        return lambda edges_s: np.minimum(series.lowest_over(edges_s), site.grid_limit_kw)
    return series.mean_over
