"""Each car's demand, spare room and limits, from the log's columns and the section `cars`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sunport.data.scenarios.settings import CarSettings, ScenarioSettings
from sunport.model import CarLimits, Site
from sunport.model.wiring import wiring_of
from sunport.support.arrays import Bools, Floats, Ints
from sunport.support.text import counted


class CarBatteries(NamedTuple):
    """Each array has one value for each car of the log."""

    energy_kwh: Floats  # the log's energy, capped at what fits into the battery
    spare_kwh: Floats  # what the car may take beyond that
    fills_up: Bools  # whether demand that the stay is too short for becomes spare room
    limits: CarLimits | None  # None if all cars simply take the port's power


def car_batteries(
    settings: ScenarioSettings, site: Site, table: pd.DataFrame, port: Ints | None
) -> CarBatteries:
    cars, is_carpark = settings.cars or CarSettings(), settings.kind == "carpark"

    def column(key: str) -> Floats:
        """The log's value, or else the scenario's default, or else NaN."""
        default = np.full(len(table), getattr(cars, key), np.float64)
        own = table[key].to_numpy(np.float64) if key in table else default
        return np.where(np.isnan(own), default, own)

    energy_kwh, capacity_kwh = table["energy_kwh"].to_numpy(np.float64), column("capacity_kwh")
    spare_kwh = capacity_kwh * (cars.top_soc - cars.due_soc if is_carpark else 0.0)
    discharge_kw, max_kw, soc = column("discharge_kw"), column("max_kw"), column("arrival_soc")
    car = table["car"].to_numpy() if "car" in table else np.arange(len(table))
    discharge_kw = np.where(car % cars.discharge_every == 0, discharge_kw, 0.0)
    # Where the state of charge is modelled, the car's energy must fit into its battery.
    tracked = (discharge_kw > 0) | ~np.isnan(soc) | (cars.taper_soc is not None)
    soc = np.where(np.isnan(soc), np.maximum(cars.due_soc - energy_kwh / capacity_kwh, 0.0), soc)
    room_kwh = np.maximum(cars.top_soc_at(settings.kind) - soc, 0.0) * capacity_kwh
    energy_kwh = np.where(tracked, np.minimum(energy_kwh, room_kwh), energy_kwh)
    fills_up = tracked & (is_carpark | (discharge_kw > 0))
    spare_kwh = np.where(fills_up, room_kwh - energy_kwh, spare_kwh)

    has_phases = settings.gives_phases and any(group.rotation for group in site.groups.values())
    wired = CarLimits(
        max_kw, port, phases=column("phases").astype(np.int64) if has_phases else None
    )
    port_kw = wiring_of(site).top_kw[wired.groups(site)]
    mixed, max_kw = ~np.isnan(max_kw), np.where(np.isnan(max_kw), port_kw, max_kw)
    columns: dict[str, Any] = {}
    if discharge_kw.any():
        columns["discharge_kw"] = np.minimum(discharge_kw, port_kw)
        columns["reserve_kwh"] = np.maximum(soc - cars.min_soc, 0.0) * capacity_kwh
    if cars.taper_soc is not None:
        columns["taper_kw_per_kwh"] = max_kw / ((1 - cars.taper_soc) * capacity_kwh)
        columns["to_full_kwh"] = (1 - soc) * capacity_kwh
    differ = port is not None or mixed.any() or columns
    limits = replace(wired, top_kw=np.minimum(max_kw, port_kw), **columns) if differ else None
    return CarBatteries(energy_kwh, spare_kwh, fills_up, limits)


def phase_notes(settings: ScenarioSettings, site: Site, port: Ints | None) -> Iterator[str]:
    """Say where the cars' `phases` or a group's `rotation` change nothing."""
    rotating = [index for index, group in enumerate(site.groups.values()) if group.rotation]
    if not settings.gives_phases:
        if rotating:
            yield (
                "A group's rotation does nothing, as all cars count as three-phase. Set "
                "cars.phases, or name the column for phases under sessions.columns."
            )
    elif port is None or not rotating:
        yield "The cars' phases do nothing, as the site has no group with 'phases: all'."
    elif others := int(np.isin(wiring_of(site).group_of(port), rotating, invert=True).sum()):
        yield (
            f"The cars' phases do nothing for {counted(others, 'car')} at ports without "
            "'phases: all'."
        )
