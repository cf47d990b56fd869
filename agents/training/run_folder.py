"""Reading and writing run folders. They hold text and plain arrays, so opening one runs no code.

config.yaml       the resolved config, with any overrides of its scenario
custom.yaml       the scenario, if it was given as a mapping
run.json          format version, name, data, versions, progress and the learning curve
weights.npz       the weights that did best on validation, or `backprop`'s last
curve.csv         the learning curve again, for spreadsheets
checkpoint.npz    all that `--resume` needs; removed when training ends
.lock             locked by the process that trains here
"""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import yaml
from pydantic import BaseModel, FiniteFloat

from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import AgentConfig
from sunport.agents.training.config import OVERRIDES, parse_config
from sunport.agents.training.registry import ALGORITHMS
from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs import ObservationPolicy, Policy
from sunport.model import Episode
from sunport.model.parts import in_words
from sunport.support.array_files import open_arrays
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError
from sunport.support.files import FileInUseError, write_atomically, write_json
from sunport.support.settings import validate
from sunport.support.shell import shell_line
from sunport.support.text import html_facts
from sunport.support.time_zones import time_zone
from sunport.support.yaml_file import read_yaml

FORMAT_VERSION = 1
_NO_PARTS = "none"
OWN_SCENARIO = "custom.yaml"
IN_PYTHON = "<made in Python>"  # a config's `scenario`, if that was an object and not a file
CONFIG = "config.yaml"
RECORD = "run.json"
WEIGHTS = "weights.npz"
CURVE = "curve.csv"
CHECKPOINT = "checkpoint.npz"


class CurvePoint(BaseModel):
    steps: int
    train_cpu_s: FiniteFloat
    validation_objective: FiniteFloat
    validation_unmet_kwh: FiniteFloat


class AssumedData(BaseModel):
    """The hashes of the data that a run resumed with under `--assume-same-data`."""

    from_step: int
    data_hash: str
    rounded_data_hash: str


class RunRecord(BaseModel):
    """The content of run.json."""

    format_version: Literal[1] = 1
    name: str
    scenario: str
    data_hash: str
    generated_data: bool
    needs: dict[str, str | int | bool]  # see `needs_of`
    train_days: list[str]
    validation_days: list[str]
    versions: dict[str, str]
    finished: bool = False
    failure: str | None = None  # why an unfinished run cannot go on
    curve: list[CurvePoint] = []
    overrides: dict[str, Any] = {}  # the keys of the scenario that were changed
    rounded_data_hash: str | None = None  # missing in runs of early releases
    assumed_same_data: AssumedData | None = None

    def has_data_of(self, scenario: Scenario) -> bool:
        if self.data_hash == scenario.data_hash:
            return True
        rounded = self.rounded_data_hash
        return rounded is not None and rounded == scenario.rounded_data_hash


def kept_point(config: AgentConfig, record: RunRecord) -> CurvePoint:
    """The point of the learning curve whose weights are in weights.npz."""
    if config.keeps_last_weights:
        return record.curve[-1]
    return min(record.curve, key=lambda point: point.validation_objective)


def needs_of(scenario: Scenario, config: AgentConfig) -> dict[str, str | int | bool]:
    """What a scenario must have in common with a run's own for the trained network to play it."""
    site, parts = scenario.site, scenario.parts
    if config.action in ("site", "levels"):
        # These two parts add only per-slot features, which such an agent does not observe.
        parts = parts._replace(car_power=False, whole_amps=False)
    if fits_any := ALGORITHMS[config.algorithm].fits_any_step_and_cars:
        parts = parts._replace(car_power=False, carbon=False, habits=False)
    return {
        "kind": scenario.kind,
        "objective": site.objective,
        "step_minutes": "any" if fits_any else site.step_minutes,
        "battery": site.battery is not None,
        "parts": in_words(parts.beyond_battery) or _NO_PARTS,
    }


def day_marks(episode: Episode, step_minutes: int) -> set[str]:
    """A fingerprint of each day: its first arrival's local time, whatever the site or its name."""
    seconds = np.round(episode.cars.arrival_step * step_minutes * 60)
    arrivals = episode.start + pd.to_timedelta(seconds, unit="s")
    arrivals = arrivals.tz_convert(time_zone(episode.timezone))
    return set(arrivals[~pd.Index(arrivals.date).duplicated()].strftime("%Y-%m-%d %H:%M:%S"))


@dataclass(frozen=True, eq=False)
class Run:
    """A trained agent, read from its folder. `train` and `load_run` give one.

    Args:
        folder: Where it is stored.
        config: Every key of its config.
        record: The content of `run.json`: its scenario with any `overrides`, and its `curve`.
        weights: The arrays of the network that did best on validation, or `backprop`'s last.

    Example:
        ```python
        from sunport.agents import train

        run = train("dqn", {"total_steps": 640, "validations": 2, "last_day": "2023-05-10"})
        print(run.folder, run.record.overrides, run.record.curve[-1].validation_objective)
        ```
    """

    folder: Path
    config: AgentConfig
    record: RunRecord
    weights: Arrays

    def __post_init__(self) -> None:
        damaged, mend = f"{self.folder / WEIGHTS} is damaged", "Restore it, or train again."
        for key, array in self.weights.items():
            if not (isinstance(array, np.ndarray) and array.dtype.kind == "f"):
                raise InputError(f"{damaged}: '{key}' is not floating-point numbers. {mend}")
            if not (np.abs(array) <= np.finfo(np.float32).max).all():
                raise NotFiniteError(f"{damaged}: '{key}' holds a NaN or an infinity. {mend}")

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r}, {self.config.algorithm} on {self.record.scenario})"

    def _repr_html_(self) -> str:
        record = self.record
        facts = {
            "Algorithm": self.config.algorithm,
            "Scenario": record.scenario + " (generated data)" * record.generated_data,
            "Seed": str(self.config.seed),
            "Action": self.config.action,
            "State": record.failure or ("finished" if record.finished else "unfinished"),
        }
        if record.curve:
            kept = kept_point(self.config, record)
            facts["Steps"] = f"{record.curve[-1].steps:,}"
            facts["Validation"] = f"{kept.validation_objective:,.2f} at step {kept.steps:,}"
        return html_facts(f"Run {self.folder}", facts)

    def check_fit(self, scenario: Scenario) -> None:
        """Raise `InputError` if the agent's network cannot be used on this scenario."""
        needs = {"parts": _NO_PARTS, **self.record.needs}
        for key, value in needs_of(scenario, self.config).items():
            if needs.get(key) != value:
                raise InputError(
                    f"{self.folder} does not fit scenario '{scenario.name}': it was trained with "
                    f"{key} = {needs.get(key)}, and the scenario has {value}. "
                    "Train an agent on this scenario."
                )

    def policy(self, scenario: ScenarioLike) -> ObservationPolicy | Policy:
        """The agent, for this scenario's site. Raises `InputError` if it does not fit.

        Args:
            scenario: A shipped name, a file, a mapping or a loaded scenario.
        """
        self.check_fit(loaded := load_scenario(scenario))
        return ALGORITHMS[self.config.algorithm].policy(self.config, loaded, self.weights)


def load_run(folder: str | Path) -> Run:
    """Read a run folder. Nothing in it is executed, so it may be a stranger's.

    Args:
        folder: A folder that `train` or `sunport train` made.

    Example:
        ```python
        from sunport.agents import load_run, train

        train("dqn", {"total_steps": 640, "validations": 2, "last_day": "2023-05-10"}, out="mine")
        print(load_run("mine"))
        ```
    """
    folder = Path(folder)
    config, record = read_description(folder)
    if not (folder / WEIGHTS).is_file():
        if record.failure:
            raise InputError(f"{folder} has no {WEIGHTS}. {record.failure}")
        if record.finished:
            raise InputError(f"{folder} has lost its {WEIGHTS}. Restore it, or train again.")
        raise InputError(f"{folder} has no {WEIGHTS} yet. Run: {resume_command(folder)}")
    with open_arrays(folder / WEIGHTS) as arrays:
        weights = dict(arrays)
    return Run(folder, config, record, weights)


def scenario_source(folder: Path, config: AgentConfig) -> str:
    """The name or file of the scenario that a run's overrides apply to."""
    if config.scenario == IN_PYTHON:
        raise InputError(
            f"{folder} was trained on a scenario that was made in Python, which no file holds. "
            "Give that scenario again."
        )
    return str(folder / OWN_SCENARIO) if config.scenario == OWN_SCENARIO else config.scenario


def resume_command(folder: Path) -> str:
    return shell_line("sunport", "train", "--resume", folder)


def read_description(folder: Path) -> tuple[AgentConfig, RunRecord]:
    try:
        values = json.loads((folder / RECORD).read_bytes())
    except OSError:
        raise InputError(
            f"{folder} has no {RECORD}. Give a folder made by sunport train."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{folder / RECORD} is damaged ({error}). Restore it.") from None
    version = values.get("format_version") if isinstance(values, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}. Upgrade Sunport to open it.")
    keys = {key: value for key, value in read_yaml(folder / CONFIG).items() if key != OVERRIDES}
    return parse_config(keys, folder / CONFIG), validate(RunRecord, values, folder / RECORD)


def write_description(folder: Path, config: AgentConfig, record: RunRecord) -> None:
    # With the overrides, training from this file repeats the run.
    overrides = {OVERRIDES: record.overrides} if record.overrides else {}
    keys = config.model_dump(mode="json") | overrides
    write_atomically(folder / CONFIG, yaml.safe_dump(keys, sort_keys=False))
    write_record(folder, record)


def write_record(folder: Path, record: RunRecord) -> None:
    write_curve(folder, record)
    write_json(folder / RECORD, record.model_dump())


def write_curve(folder: Path, record: RunRecord) -> None:
    """Write curve.csv. It only repeats run.json, so training goes on if the file is in use."""
    rows = [CurvePoint.model_fields, *(point.model_dump().values() for point in record.curve)]
    content = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    try:
        write_atomically(folder / CURVE, content)
    except FileInUseError:
        # In an unfinished run, the next validation writes the whole file again.
        if record.finished:
            logging.getLogger("sunport").warning(
                f"{folder / CURVE} is open in another program, so it lacks the last rows. "
                f"Close it, then run: {resume_command(folder)}"
            )


def curve_is_short(folder: Path, record: RunRecord) -> bool:
    try:
        return len((folder / CURVE).read_bytes().splitlines()) <= len(record.curve)
    except OSError:
        return True


def find_runs(folder: Path) -> list[Path]:
    """The run folders in or below a folder."""
    return sorted(record.parent for record in folder.rglob(RECORD))
