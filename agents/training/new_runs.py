"""Planning runs for tasks, seeds and sweeps, checking them all, and then making their folders."""

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sunport.agents.config_keys import AgentConfig
from sunport.agents.training import run_folder, single_run
from sunport.agents.training.config import is_scenario_key, load_setup
from sunport.data.scenarios.loading import load_scenario, origin_of
from sunport.data.scenarios.overrides import as_plain_data, describe_overrides
from sunport.data.scenarios.scenario import Scenario, ScenarioLike
from sunport.data.scenarios.suites import suite_of
from sunport.support.errors import InputError
from sunport.support.files import new_folder
from sunport.support.text import file_name

_MOST_RUNS = 10_000

Jobs = dict[Path, Scenario]
Scenarios = ScenarioLike | Sequence[ScenarioLike]


class Plan(NamedTuple):
    """The folders of the runs that were asked for."""

    jobs: Jobs
    left_out: Sequence[str] = ()
    """The names of the tasks that the algorithm cannot train on."""
    suite_folder: Path | None = None


class _PlannedRun(NamedTuple):
    config: AgentConfig
    scenario: Scenario
    name: str
    """The agent's name, without swept scenario keys."""
    label: str
    """The same with them, for a folder."""

    def create(self, folder: Path | None) -> Path:
        origin = origin_of(self.scenario) or run_folder.IN_PYTHON
        return single_run.create_run(self.name, self.config, self.scenario, folder, origin)


def create_runs(
    config: str | Path,
    overrides: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
    seeds: Sequence[int] | None,
    out: Path | None,
    scenario: Scenarios | None = None,
) -> Plan:
    """Make a folder for each task, seed and combination, after checking all of them.

    `scenario` replaces the config's. A suite's folder may hold some of its runs already.
    """
    stem = Path(config).stem
    for key, values in sweep.items():
        if not values:
            raise InputError(f"The sweep of {key} has no value. Write it as {key}=A,B.")
    if scenario is None and "scenario" not in sweep:
        first = {key: values[0] for key, values in sweep.items()}
        scenario = load_setup(config, {**overrides, **first}).config.scenario
    suite = suite_of(scenario)
    tasks: Sequence[Any] = suite.tasks if suite else [scenario]
    if not tasks or (seeds is not None and not seeds):
        raise InputError(f"The list of {'seeds' if tasks else 'scenarios'} is empty. Give one.")
    if len(tasks) * len(seeds or [0]) * math.prod(map(len, sweep.values())) > _MOST_RUNS:
        raise InputError(f"That would be over {_MOST_RUNS:,} runs. Give fewer seeds or values.")
    runs, refusals = _planned_runs(config, overrides, sweep, seeds, tasks)
    if refusals and not (suite and runs):
        raise next(iter(refusals.values()))
    single_run.warn_of_shared_keys(runs[0].config, [*overrides, *sweep])
    if suite:
        places = _places_in_suite(runs, stem)
        out = _suite_folder(out, Path("runs", file_name(f"{stem}-{suite.name}")), places)
        for task, error in refusals.items():
            logging.getLogger("sunport").warning(f"{task} is left out: {error}")
        for place, run in places.items():
            if not (out / place / run_folder.RECORD).exists():
                run.create(out / place)
        return Plan({out / place: run.scenario for place, run in places.items()}, [*refusals], out)
    if not out or (seeds is None and not sweep):
        return Plan({run.create(out): run.scenario for run in runs})
    new_folder(out, out)
    jobs = {}
    for run in runs:
        # Two values, such as paths, may be spelled alike in a folder's name.
        folder = new_folder(None, out / single_run.folder_name(run.label, run.config.seed))
        jobs[run.create(folder)] = run.scenario
    return Plan(jobs)


def _planned_runs(
    config: str | Path,
    overrides: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
    seeds: Sequence[int] | None,
    tasks: Sequence[ScenarioLike | None],
) -> tuple[list[_PlannedRun], dict[str, InputError]]:
    """The runs that can train, and why each other scenario cannot."""
    planned: dict[tuple[AgentConfig, Scenario], _PlannedRun] = {}
    refusals: dict[str, InputError] = {}
    load = scenario_loader()
    seed_keys = [{}] if seeds is None else [{"seed": seed} for seed in seeds]
    for *values, seed in itertools.product(*sweep.values(), seed_keys):
        varied = dict(zip(sweep, values, strict=True))
        settings, changed = load_setup(config, {**overrides, **varied, **seed})
        for task in tasks:
            scenario = load(settings.scenario if task is None else task, changed)
            try:
                single_run.check_trainable(settings, scenario)
            except InputError as error:
                refusals.setdefault(scenario.name, error)
                continue
            run = _PlannedRun(settings, scenario, *_names(Path(config).stem, settings, varied))
            if (same := planned.setdefault((settings, scenario), run)) is not run:
                raise InputError(
                    f"'{same.label}' and '{run.label}' are the same run on '{scenario.name}'. "
                    "Give each value, seed and scenario once."
                )
    return list(planned.values()), refusals


def _names(stem: str, config: AgentConfig, varied: Mapping[str, Any]) -> tuple[str, str]:
    keys = type(config).model_fields
    of_scenario = {key: value for key, value in varied.items() if is_scenario_key(key, keys)}
    own = (f"{key}={value}" for key, value in varied.items() if key not in of_scenario)
    name = " ".join([stem, *own])
    return name, f"{describe_overrides(as_plain_data(of_scenario))}-{name}" if of_scenario else name


def scenario_loader() -> Callable[[ScenarioLike, Mapping[str, Any]], Scenario]:
    """A `load_scenario` that loads each scenario once, however many runs share it."""
    loaded: dict[tuple[object, str], Scenario] = {}

    def load(source: ScenarioLike, overrides: Mapping[str, Any]) -> Scenario:
        key = (id(source) if isinstance(source, Mapping) else source, repr(overrides))
        if key not in loaded:
            loaded[key] = load_scenario(source, overrides)
        return loaded[key]

    return load


def _places_in_suite(runs: Sequence[_PlannedRun], stem: str) -> dict[Path, _PlannedRun]:
    """Each run's `TASK/seed-N`. In a sweep of the config's keys, that is below the agent's name."""
    places, taken = {}, set()
    for run in runs:
        agent = Path("" if run.name == stem else file_name(run.name))
        task = file_name(run.scenario.name).lstrip(".") or "task"
        # Scenarios may share a name, and some file systems ignore case.
        for name in itertools.chain([task], (f"{task}-{n}" for n in itertools.count(2))):
            place = agent / name / f"seed-{run.config.seed}"
            if str(place).casefold() not in taken:
                break
        taken.add(str(place).casefold())
        places[place] = run
    return places


def _suite_folder(chosen: Path | None, default: Path, places: Mapping[Path, _PlannedRun]) -> Path:
    """The folder in which this training was begun before, or else a new one."""
    numbered = (default.with_name(f"{default.name}-{n}") for n in itertools.count(2))
    earlier = itertools.takewhile(Path.exists, itertools.chain([default], numbered))
    for folder in [chosen] if chosen else earlier:
        if found := run_folder.find_runs(folder):
            differences = (_difference(run, run.relative_to(folder), places) for run in found)
            if not (difference := next(filter(None, differences), None)):
                return folder
            if chosen:
                raise InputError(f"{difference}. No run is overwritten: choose another folder.")
    return new_folder(chosen, default)


def _difference(folder: Path, place: Path, places: Mapping[Path, _PlannedRun]) -> str | None:
    """Why a stored run is no part of this training. It may be of another task or seed."""
    try:
        config, record = run_folder.read_description(folder)
    except InputError as error:
        return str(error).rstrip(".")
    if planned := places.get(place):
        if not record.has_data_of(planned.scenario):
            return f"{folder} was trained on other data than '{planned.scenario.name}' has"
    else:
        siblings = (run for other, run in places.items() if other.parts[:-2] == place.parts[:-2])
        if len(place.parts) < 2 or not (planned := next(siblings, None)):
            return f"{folder} is a run of another training"
    stored = config.model_dump()
    for key, value in planned.config.model_dump(exclude={"scenario", "seed"}).items():
        if stored.get(key) != value:
            return f"{folder} has {key} = {stored.get(key)}, not {value}"
    return None
