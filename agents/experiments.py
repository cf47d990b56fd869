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
from sunport.agents.config import load_config
from sunport.agents.training import Progress, check_trainable, continue_run, create_run, folder_name
from sunport.data.scenario import Scenario, load_scenario
from sunport.support.errors import InputError
from sunport.support.files import new_folder, write_atomically
from sunport.support.parallel import Failure, connect, run_locally

# A cluster's worker sends its run back at the first checkpoint after this long.
_SEGMENT_S = 60.0
_MOST_RUNS = 10_000
# In this order, run.json calls a run finished only once its other files are in place.
_RUN_FILES = (files.CHECKPOINT, files.WEIGHTS, files.CONFIG, files.CURVE, files.RECORD)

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
    planned, load = [], cache(load_scenario)
    for values in itertools.product(*sweep.values()):
        varied = dict(zip(sweep, values, strict=True))
        name = " ".join([Path(config).stem, *(f"{key}={value}" for key, value in varied.items())])
        for seed in [{}] if seeds is None else [{"seed": seed} for seed in seeds]:
            settings = load_config(config, {**overrides, **varied, **seed})
            check_trainable(settings, load(settings.scenario))
            planned.append((name, settings, load(settings.scenario)))
    many = seeds is not None or bool(sweep)
    if many and out:
        new_folder(out, out)
    jobs = {}
    for name, settings, scenario in planned:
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
    return jobs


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
            _write(folder, result)
            if files.CHECKPOINT in result:
                cluster.submit(index, _train_segment, result, jobs[folder], _SEGMENT_S)
            else:
                (folder / files.CHECKPOINT).unlink(missing_ok=True)
                yield folder, None


class _SegmentOver(Exception):
    pass


def _train_segment(
    contents: dict[str, bytes], scenario: Scenario, seconds: float
) -> dict[str, bytes]:
    until = time.monotonic() + seconds

    def stop_in_time(progress: Progress) -> None:
        if progress.just_saved and time.monotonic() > until:
            raise _SegmentOver

    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch), contents)
        with suppress(_SegmentOver):
            continue_run(Path(scratch), scenario, stop_in_time)
        return _read(Path(scratch))


def _read(folder: Path) -> dict[str, bytes]:
    paths = [*folder.glob("tensorboard/*"), *(folder / name for name in _RUN_FILES)]
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()
    }


def _write(folder: Path, contents: dict[str, bytes]) -> None:
    for name, content in contents.items():
        inside = name if name in _RUN_FILES else Path("tensorboard", Path(name).name)
        write_atomically(folder / inside, content)
