"""Many training runs at once: seeds and sweeps, on this machine or a cluster."""

import itertools
import math
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from sunport.agents import run_folder as files
from sunport.agents.config import AgentConfig, load_config
from sunport.agents.training import (
    Progress,
    check_trainable,
    continue_run,
    create_run,
    folder_name,
    remove_leftovers,
)
from sunport.data.scenario import Scenario, load_scenario
from sunport.support.errors import InputError
from sunport.support.files import new_folder, write_atomically
from sunport.support.parallel import Failure, attempt, connect, run_locally

# A cluster's worker sends its run back at the first checkpoint after this long.
_SEGMENT_S = 60.0
_MOST_RUNS = 10_000
# In this order, run.json calls a run finished only once its other files are in place.
_RUN_FILES = (files.CHECKPOINT, files.WEIGHTS, files.CONFIG, files.RECORD)

Jobs = dict[Path, Scenario]


def create_runs(
    config: str,
    overrides: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
    seeds: Sequence[int] | None,
    out: Path | None,
) -> Jobs:
    """Make a folder for each seed of each combination, after checking all of them."""
    if len(seeds or [0]) * math.prod(map(len, sweep.values())) > _MOST_RUNS:
        raise InputError(f"That would be over {_MOST_RUNS:,} runs. Give fewer seeds or values.")
    for key, values in sweep.items():
        if not values:
            raise InputError(f"The sweep of {key} has no value. Write it as {key}=A,B.")
    planned: dict[AgentConfig, str] = {}
    load = cache(load_scenario)
    for values in itertools.product(*sweep.values()):
        varied = dict(zip(sweep, values, strict=True))
        name = " ".join([Path(config).stem, *(f"{key}={value}" for key, value in varied.items())])
        for seed in [{}] if seeds is None else [{"seed": seed} for seed in seeds]:
            settings = load_config(config, {**overrides, **varied, **seed})
            check_trainable(settings, load(settings.scenario))
            if settings in planned:
                raise InputError(
                    f"'{planned[settings]}' and '{name}' are the same run. Give each value once."
                )
            planned[settings] = name
    many = seeds is not None or bool(sweep)
    if many and out:
        new_folder(out, out)
    jobs = {}
    for settings, name in planned.items():
        scenario = load(settings.scenario)
        folder = out / folder_name(name, settings.seed) if many and out else out
        jobs[create_run(name, settings, scenario, folder)] = scenario
    return jobs


def unfinished_runs(folder: Path, config: str | None, overrides: Mapping[str, Any]) -> Jobs:
    """The runs in or below a folder that have steps left. Settings, if given, must be theirs."""
    found = files.find_runs(folder)
    if not found:
        raise InputError(f"{folder} holds no run. Give a folder made by train.py.")
    jobs, load = {}, cache(load_scenario)
    for run in found:
        stored, record = files.read_description(run)
        asked = load_config(config or run / files.CONFIG, overrides).model_dump()
        for key, value in stored.model_dump(exclude={"scenario"}).items():
            if asked.get(key) != value and (key != "seed" or key in overrides):
                raise InputError(
                    f"{run} has {key} = {value}, not {asked.get(key)}. A run resumes as it began: "
                    "give --resume alone, or start a new run."
                )
        if not record.finished:
            # A scenario may have moved; its data hash is checked before training goes on.
            jobs[run] = load(overrides.get("scenario", stored.scenario))
        elif files.curve_is_short(run, record):
            files.write_curve(run, record)
    return jobs


def can_go_on(folder: Path) -> bool:
    _, record = files.read_description(folder)
    return not (record.finished or record.failure)


def train_all(
    jobs: Jobs, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Path, Failure | None]]:
    """Yield each run's folder as it ends, with its failure if it had one."""
    folders = list(jobs)
    if scheduler is None:
        for index, failure in run_locally(continue_run, list(jobs.items()), workers):
            yield folders[index], failure
        return
    with connect(scheduler) as cluster:
        for index, folder in enumerate(folders):
            cluster.submit(index, _train_segment, _read(folder), jobs[folder], _SEGMENT_S)
        for index, result in cluster.results():
            folder = folders[index]
            if isinstance(result, Failure):
                yield folder, result
                continue
            contents, failure = result
            unkept = attempt(_keep, folder, contents)
            if failure or unkept or not can_go_on(folder):
                yield folder, failure or unkept
            else:
                cluster.submit(index, _train_segment, contents, jobs[folder], _SEGMENT_S)


def _keep(folder: Path, contents: dict[str, bytes]) -> None:
    _write(folder, contents)
    files.write_curve(folder, files.read_description(folder)[1])
    if files.CHECKPOINT not in contents:
        remove_leftovers(folder)


class _SegmentOver(Exception):
    pass


def _train_segment(
    contents: dict[str, bytes], scenario: Scenario, seconds: float
) -> tuple[dict[str, bytes], Failure | None]:
    """The files come back after a failure too, as they say whether the run can go on."""
    until = time.monotonic() + seconds

    def stop_in_time(progress: Progress) -> None:
        if progress.just_saved and time.monotonic() > until:
            raise _SegmentOver

    def train(folder: Path) -> None:
        with suppress(_SegmentOver):
            continue_run(folder, scenario, stop_in_time)

    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch), contents)
        failure = attempt(train, Path(scratch))
        return _read(Path(scratch)), failure


def _read(folder: Path) -> dict[str, bytes]:
    paths = [*folder.glob("tensorboard/*"), *(folder / name for name in _RUN_FILES)]
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()
    }


def _write(folder: Path, contents: dict[str, bytes]) -> None:
    for name, content in contents.items():
        if name in _RUN_FILES:
            write_atomically(folder / name, content)
        # A log never changes, and on Windows TensorBoard keeps it from being replaced.
        elif not (log := folder / "tensorboard" / Path(name).name).exists():
            write_atomically(log, content)
