"""A scenario's cars and series, read or generated. Each function adds its audit to `notes`."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from sunport.data.checks.plausibility import other_dates
from sunport.data.episodes.builder import Period, Sessions
from sunport.data.episodes.cars import batteries
from sunport.data.episodes.generators import (
    GeneratedLoad,
    GeneratedPrices,
    GeneratedSessions,
    generate_load,
    generate_prices,
    generate_sessions,
)
from sunport.data.episodes.port_assignment import take_ports, turned_away_notes
from sunport.data.readers import (
    LoadSource,
    PriceSource,
    Series,
    read_carbon,
    read_load,
    read_prices,
    read_sessions,
    read_solar,
    read_wind_speed,
)
from sunport.data.scenarios.held_out import Sampler
from sunport.data.scenarios.settings import CarSettings, ScenarioSettings
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Floats, Ints
from sunport.support.errors import InputError


def session_table(
    settings: ScenarioSettings, notes: list[str]
) -> tuple[pd.DataFrame, frozenset[date]]:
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
        # What the scenario says of all cars goes before what the generator makes up.
        said = cars.model_fields_set & {"max_kw", "discharge_kw", "arrival_soc", "capacity_kwh"}
        kept = {"capacity_kwh"} if settings.sessions.generate == "carpark" else set()
        return table.drop(columns=list(said - kept), errors="ignore"), frozenset()
    log = read_sessions(settings.sessions, settings.timezone)
    notes.extend(log.audit.notes())
    return log.table, log.missing_days


def timed_sessions(
    settings: ScenarioSettings,
    site: Site,
    table: pd.DataFrame,
    calendar: list[Period],
    labels: list[str],
    notes: list[str],
) -> Sessions:
    table, port = _at_ports(settings, site, table, calendar, notes)
    arrival_s, departure_s, stated_s = (
        _epoch_seconds(table[key]) for key in ("arrival", "departure", "stated_departure")
    )
    if settings.departures == "stated":
        # A driver who states nothing must not give the true time away.
        edges_s = [period.start_s for period in calendar] + [calendar[-1].end_s]
        label = np.array(["before", *labels, "after"])[np.searchsorted(edges_s, arrival_s, "right")]
        unstated = np.isnan(stated_s)
        stays_s = (stated_s - arrival_s)[~unstated & np.isin(label, ["before", "train"])]
        count = (unstated & ~np.isin(label, ["before", "after"])).sum()
        if count and len(stays_s) == 0:
            raise InputError(
                "'departures: stated' needs stated departures on the log's train days, or before "
                "first_day. Name their column under sessions.columns, or use 'departures: known'."
            )
        if len(stays_s):
            usual_s = np.median(stays_s)
            stated_s = np.where(unstated, arrival_s + usual_s, stated_s)
            notes.append(
                f"{count:,} drivers stated no departure; "
                f"they get the median stated stay of the train days, {usual_s / 3600:.1f} h."
            )
    cars = batteries(settings, site, table, port)
    within = (arrival_s >= calendar[0].start_s) & (arrival_s < calendar[-1].end_s)
    if (lost_kwh := (table["energy_kwh"] - cars.energy_kwh)[within].sum()) > 0.05:
        notes.append(
            f"{lost_kwh:,.1f} kWh of demand does not fit into the cars' batteries and is capped. "
            "Check capacity_kwh, arrival_soc and top_soc."
        )
    return Sessions(arrival_s, departure_s, stated_s, *cars)


def _at_ports(
    settings: ScenarioSettings,
    site: Site,
    table: pd.DataFrame,
    calendar: list[Period],
    notes: list[str],
) -> tuple[pd.DataFrame, Ints | None]:
    """The cars that find a port, and its number. Without groups every car finds one."""
    if not site.groups:
        if "port" in table:
            notes.append("The site has no groups, so the log's ports are not used.")
        return table, None
    names, asked = wiring_of(site).port_names, table.get("port", pd.Series([None] * len(table)))
    arrival_s, departure_s = (_epoch_seconds(table[key]) for key in ("arrival", "departure"))
    within = (arrival_s >= calendar[0].start_s) & (arrival_s < calendar[-1].end_s)
    port = take_ports(names, settings.site.ports, asked, arrival_s, departure_s)
    notes.extend(turned_away_notes(table[within], port[within], names))
    return table[port >= 0], port[port >= 0]


def _epoch_seconds(instants: "pd.Series[Any]") -> Floats:
    return np.asarray((instants - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), np.float64)


def series_samplers(
    settings: ScenarioSettings, first_day: date, last_day: date, notes: list[str]
) -> dict[str, Sampler]:
    zone, site, source = settings.timezone, settings.site, settings.prices
    margin = timedelta(days=10)
    if isinstance(source, GeneratedPrices):
        frame = generate_prices(source, first_day - margin, last_day + margin, zone)
        source = PriceSource(frame=frame)

    def account(key: str, series: Series) -> None:
        notes.extend(series.audit.notes())
        notes.extend(other_dates(key, series, first_day, last_day, zone))

    prices = read_prices(source, zone)
    account("prices", prices)
    samplers: dict[str, Sampler] = {"prices": prices.mean_over}
    if settings.solar:
        solar = read_solar(settings.solar, zone)
        account("solar", solar)
        dark_s = solar.span_s[1] if solar.span_s and settings.dark_after_solar_ends else np.inf
        if dark_s < np.inf:
            notes.append(f"PV is taken as zero from {pd.Timestamp(dark_s, unit='s')} UTC on.")
        samplers["solar"] = lambda edges_s: np.where(
            edges_s[:-1] < dark_s, site.pv_kwp * solar.mean_over(edges_s), 0.0
        )
    elif site.pv_kwp > 0:
        notes.append("site.pv_kwp is set, but there is no 'solar' series: the site has no PV.")
    if settings.wind and (turbine := site.turbine):
        wind = read_wind_speed(settings.wind, zone)
        account("wind", wind)
        samplers["wind"] = lambda edges_s: turbine.output_kw(wind.mean_over(edges_s))
    if isinstance(load := settings.load, GeneratedLoad):
        load = LoadSource(frame=generate_load(load, first_day - margin, last_day + margin, zone))
    if load:
        account("load", building := read_load(load, zone))
        samplers["load"] = building.mean_over
    if settings.carbon:
        account("carbon", carbon := read_carbon(settings.carbon, zone))
        samplers["carbon"] = carbon.mean_over
    return samplers
