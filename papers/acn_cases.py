"""Two published months at Caltech's garage, as variants of the scenario `caltech`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sunport.data import Scenario
from sunport.data.readers import SessionSource, read_sessions
from sunport.data.scenarios.loading import load_variant
from sunport.support.errors import MissingFileError
from sunport.support.settings import validate

TRANSFORMER_KW = 10
EARNED_PER_KWH = 0.30
_STEP_MINUTES, _LONGEST_STAY_HOURS = 5, 12
_SECONDARY_VOLTS, _PRIMARY_VOLTS = 120, 277
_MARCH_CAR_KW = 6.6
_MONTHS_DEMAND_CHARGE_PER_KW = 15.51
# More than all of the garage's cars can draw.
_NO_LIMIT_KW = 1000
_MONTHS = {"step_minutes": _STEP_MINUTES, "episode": "month", "horizon_hours": None, "carbon": None}
_GET_DATA = """\
The ACN paper's cases read your own copies of these files from the folder $SUNPORT_DATA:
  acn_caltech_2018-2019.csv.gz    Caltech's sessions from May to September 2018 or longer
  acn_caltech_2019-03_ports.csv   those of March 2019, as arrival, departure, energy_kwh and port
Both come from ev.caltech.edu/dataset, where the port is called stationID."""


def on_steps(log: pd.DataFrame, longest_hours: float | None = None) -> pd.DataFrame:
    """Round both times down to a step, and then cut the stays, as ACN-Sim does."""
    arrival, departure = (
        log[key].dt.floor(f"{_STEP_MINUTES}min") for key in ("arrival", "departure")
    )
    if longest_hours is not None:
        departure = departure.clip(upper=arrival + pd.Timedelta(hours=longest_hours))
    return log.assign(arrival=arrival, departure=departure)


def _log(file: str, columns: dict[str, str]) -> pd.DataFrame:
    values = {"file": f"${{SUNPORT_DATA}}/{file}", "columns": columns}
    try:
        log = read_sessions(validate(SessionSource, values, file), "America/Los_Angeles")
    except MissingFileError as error:
        raise MissingFileError(f"{error}\n{_GET_DATA}") from None
    return log.table.drop(columns="stated_departure")


def _small_transformer(values: dict[str, Any]) -> dict[str, Any]:
    """The garage with continuous currents and free energy, so that only delivery counts."""
    site, line_w = values["site"], 1000 * TRANSFORMER_KW / 3
    transformer = site["circuits"]["transformer"]
    transformer = transformer | {
        "limit_a": line_w / _SECONDARY_VOLTS,
        "primary": transformer["primary"] | {"limit_a": line_w / _PRIMARY_VOLTS},
    }
    groups = {name: one | {"min_a": 0, "step_a": 0} for name, one in site["groups"].items()}
    return (values | _MONTHS) | {
        "site": site
        | {"groups": groups, "circuits": site["circuits"] | {"transformer": transformer}},
        "cars": {"max_kw": _MARCH_CAR_KW},
        "prices": {"tariff": [{"price_per_kwh": 0.0}]},
        "demand_charge_per_kw": 0.0,
    }


def _with_history(scenario: Scenario, other: Scenario) -> Scenario:
    return replace(scenario, splits={"test": scenario.episodes()}, history=other.history)


def march() -> Scenario:
    """March 2019 behind a small transformer.

    Policies learn from May to July 2019, the nearest months whose log names the ports.
    """
    columns = {"port": "port"}
    sessions = {
        "frame": on_steps(_log("acn_caltech_2019-03_ports.csv", columns)),
        "columns": columns,
    }
    month = {"first_day": "2019-03-01", "last_day": "2019-03-31", "sessions": sessions}
    later = {"first_day": "2019-05-01", "last_day": "2019-07-31"}
    return _with_history(
        load_variant("caltech", "-march", lambda values: _small_transformer(values) | month),
        load_variant("caltech", "-summer", lambda values: _small_transformer(values) | later),
    )


def with_plain_limit(scenario: Scenario) -> Scenario:
    """The same cars behind a single limit in kW, as in a model that ignores phases."""
    site = scenario.site.model_copy(update={"circuits": {}, "grid_limit_kw": TRANSFORMER_KW})
    return replace(scenario, name=f"{scenario.name}-plain", site=site)


def september() -> Scenario:
    """September 2018 under a demand charge, without circuits, since its log names no ports.

    Policies learn from the three months before.
    """
    frame = on_steps(_log("acn_caltech_2018-2019.csv.gz", {}), _LONGEST_STAY_HOURS)

    def between(first_day: str, last_day: str) -> Scenario:
        def change(values: dict[str, Any]) -> dict[str, Any]:
            return (values | _MONTHS) | {
                "first_day": first_day,
                "last_day": last_day,
                "site": {"grid_limit_kw": _NO_LIMIT_KW, "port_kw": values["site"]["port_kw"]},
                "sessions": {"frame": frame},
                # A kWh that is not delivered is one that is not paid for.
                "unmet_penalty_per_kwh": EARNED_PER_KWH,
                "demand_charge_per_kw": _MONTHS_DEMAND_CHARGE_PER_KW,
            }

        return load_variant("caltech", "-september", change)

    return _with_history(between("2018-09-01", "2018-09-30"), between("2018-06-01", "2018-08-31"))
