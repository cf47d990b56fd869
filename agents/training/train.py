"""`train`: the Python counterpart of `sunport train`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, overload

from sunport.agents.training.many_runs import still_to_train, train_all
from sunport.agents.training.new_runs import Scenarios, create_runs
from sunport.agents.training.run_folder import Run, load_run
from sunport.agents.training.single_run import continue_run
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.support.errors import InputError, SunportError


@overload
def train(
    config: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    scenario: ScenarioLike | None = None,
    out: str | Path | None = None,
) -> Run: ...


@overload
def train(
    config: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    scenario: Scenarios | None = None,
    out: str | Path | None = None,
    seeds: Sequence[int] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Run | list[Run]: ...


def train(
    config: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    scenario: Scenarios | None = None,
    out: str | Path | None = None,
    seeds: Sequence[int] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Run | list[Run]:
    """Train one of Sunport's agents, and keep the weights that do best on validation.

    It returns the run. For a suite, a list of scenarios or `seeds`, it returns a list with a run
    for each task and seed. A task that the algorithm cannot train on is left out, with a warning.
    If a suite's or a list's training is stopped, the same call goes on where it was.

    Args:
        config: A YAML file, or a shipped config such as `dqn`.
        overrides: New values for keys of the config, or for dotted keys of the scenario. A key that
            both have is the config's; write `scenario.KEY` for the scenario's.
        scenario: A shipped name, a file, a mapping or a loaded scenario, in place of the config's.
            Or a list of those, or a suite's name such as `suite-v1`.
        out: A new or empty folder. By default, a new one under `runs/`.
        seeds: One run for each, in place of the config's seed.
        workers: How many local processes train several runs. By default one a core, up to four.
        scheduler: The address of a Dask cluster to train on instead.

    Raises:
        SunportError: A run failed. The others were trained to their end first.

    Example:
        ```python
        from sunport.agents import train

        short = {"total_steps": 640, "validations": 2, "last_day": "2023-05-10"}
        print(train("dqn", short | {"site.grid_limit_kw": 80}, scenario="demo"))
        ```
    """
    given = dict(overrides or {})
    if scenario is not None and "scenario" in given:
        raise InputError("The scenario is given as an argument and in overrides. Keep one.")
    if seeds is not None and "seed" in given:
        raise InputError("A seed is given in seeds and in overrides. Keep one.")
    if not isinstance(seeds, Sequence | None) or isinstance(seeds, str):
        raise InputError(f"Give seeds as a list, such as [0, 1, 2], not {seeds!r:.60}.")
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("Give either a scheduler, or a number of workers that is at least 1.")
    scenario = given.pop("scenario", scenario)
    plan = create_runs(config, given, {}, seeds, Path(out) if out else None, scenario)
    jobs = still_to_train(plan.jobs)
    if len(jobs) == 1 and scheduler is None:
        continue_run(*jobs.popitem())
    elif jobs:
        ended = train_all(jobs, workers, scheduler)
        if failures := [f"{folder}: {failure.message}" for folder, failure in ended if failure]:
            raise SunportError("\n  ".join([f"{len(failures)} of the runs failed.", *failures]))
    runs = [load_run(folder) for folder in plan.jobs]
    return runs if plan.suite_folder or seeds else runs[0]
