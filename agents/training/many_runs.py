"""Training many runs at once, on this machine or a cluster, and finding those that are stopped."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sunport.agents.training import run_folder, single_run
from sunport.agents.training.config import load_setup
from sunport.agents.training.new_runs import Jobs, scenario_loader
from sunport.agents.training.run_lock import all_locked, locked
from sunport.data import Scenario
from sunport.data.scenarios.overrides import SCENARIO_PREFIX, as_plain_data
from sunport.support.errors import InputError
from sunport.support.files import write_atomically
from sunport.support.parallel import Failure, attempt, connect, run_locally

# On a cluster, a run trains in segments. The worker gets the run's files as bytes, and sends them
# back at the first checkpoint after this long, so a dead worker loses little.
_SEGMENT_S = 60.0
# Written in this order, so that run.json says "finished" only once the others are in place.
_RUN_FILES = (run_folder.CHECKPOINT, run_folder.WEIGHTS, run_folder.CONFIG, run_folder.RECORD)


def unfinished_runs(folder: Path, config: str | None, overrides: Mapping[str, Any]) -> Jobs:
    """The runs in or below a folder that have steps left. Settings, if given, must be theirs."""
    found = run_folder.find_runs(folder)
    if not found:
        raise InputError(f"{folder} holds no run. Give a folder made by sunport train.")
    jobs, load = {}, scenario_loader()
    for run in found:
        stored, record = run_folder.read_description(run)
        settings, changed = load_setup(config or run / run_folder.CONFIG, overrides)
        asked = settings.model_dump()
        began = stored.model_dump(exclude={"scenario"})
        for key, value in as_plain_data(changed).items():
            asked[SCENARIO_PREFIX + key] = value
            began[SCENARIO_PREFIX + key] = record.overrides.get(key, "its scenario's own value")
        for key, value in began.items():
            if asked.get(key) != value and (key != "seed" or key in overrides):
                raise InputError(
                    f"{run} has {key} = {value}, not {asked.get(key)}. A run resumes as it began: "
                    "give --resume alone, or start a new run."
                )
        if not record.finished:
            # Refuse before any of the runs starts. Each is locked again while it trains.
            with locked(run):
                pass
            # A scenario may have moved; its data hash is checked before training goes on.
            source = overrides.get("scenario") or run_folder.scenario_source(run, stored)
            jobs[run] = load(source, record.overrides)
        elif run_folder.curve_is_short(run, record):
            run_folder.write_curve(run, record)
    return jobs


def can_go_on(folder: Path) -> bool:
    _, record = run_folder.read_description(folder)
    return not (record.finished or record.failure)


def still_to_train(jobs: Jobs) -> Jobs:
    """The runs that are not finished."""
    return {
        folder: scenario
        for folder, scenario in jobs.items()
        if not run_folder.read_description(folder)[1].finished
    }


def train_all(
    jobs: Jobs, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Path, Failure | None]]:
    """Yield each run's folder as it ends, with its failure if it had one."""
    folders = list(jobs)
    if scheduler is None:
        for index, failure in run_locally(single_run.continue_run, list(jobs.items()), workers):
            yield folders[index], failure
        return
    with all_locked(folders), connect(scheduler) as cluster:
        for index, folder in enumerate(folders):
            cluster.submit(index, _train_segment, _read_files(folder), jobs[folder], _SEGMENT_S)
        for index, result in cluster.results():
            folder = folders[index]
            if isinstance(result, Failure):
                yield folder, result
                continue
            contents, failure = result
            unsaved = attempt(_save_segment, folder, contents)
            if failure or unsaved or not can_go_on(folder):
                yield folder, failure or unsaved
            else:
                cluster.submit(index, _train_segment, contents, jobs[folder], _SEGMENT_S)


def _save_segment(folder: Path, contents: dict[str, bytes]) -> None:
    _write_files(folder, contents)
    run_folder.write_curve(folder, run_folder.read_description(folder)[1])
    if run_folder.CHECKPOINT not in contents:
        single_run.remove_leftovers(folder)


class _SegmentOver(Exception):
    pass


def _train_segment(
    contents: dict[str, bytes], scenario: Scenario, seconds: float
) -> tuple[dict[str, bytes], Failure | None]:
    """Runs on a worker. It returns the files after a failure too, as run.json records that."""
    until = time.monotonic() + seconds

    def stop_in_time(progress: single_run.Progress) -> None:
        if progress.just_saved and time.monotonic() > until:
            raise _SegmentOver

    def train(folder: Path) -> None:
        with suppress(_SegmentOver):
            single_run.continue_run(folder, scenario, stop_in_time)

    with tempfile.TemporaryDirectory() as scratch:
        _write_files(Path(scratch), contents)
        failure = attempt(train, Path(scratch))
        return _read_files(Path(scratch)), failure


def _read_files(folder: Path) -> dict[str, bytes]:
    paths = [*folder.glob("tensorboard/*"), *(folder / name for name in _RUN_FILES)]
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()
    }


def _write_files(folder: Path, contents: dict[str, bytes]) -> None:
    for name, content in contents.items():
        if name in _RUN_FILES:
            write_atomically(folder / name, content)
        # Write each log once: it never changes, and on Windows TensorBoard may hold it open.
        elif not (log := folder / "tensorboard" / Path(name).name).exists():
            write_atomically(log, content)
