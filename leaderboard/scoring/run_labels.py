"""The name and the † warnings of a row of trained runs."""

from collections.abc import Callable, Sequence

from sunport.agents.training.run_folder import Run, RunRecord
from sunport.agents.training.single_run import folder_name
from sunport.data.scenarios.overrides import base_name
from sunport.data.scenarios.scenario import Scenario
from sunport.support.hashing import digest


def agent_key(run: Run) -> str:
    """A hash of the run's config. Runs that differ only in seed and scenario share it."""
    return digest(run.config.model_dump(exclude={"seed", "scenario", "tensorboard"}))


def one_for_each_seed(runs: Sequence[Run]) -> dict[int, Run]:
    """The runs by seed, in order of seed. Of two runs with the same seed, the first is kept."""
    return dict(sorted({run.config.seed: run for run in reversed(runs)}.items()))


def trained_on_data_of(scenario: Scenario) -> Callable[[RunRecord], bool]:
    """A memoized `record.has_data_of(scenario)`, since each call hashes the whole scenario."""
    known: dict[tuple[str, str | None], bool] = {}

    def has_own_data(record: RunRecord) -> bool:
        hashes = record.data_hash, record.rounded_data_hash
        if hashes not in known:
            known[hashes] = record.has_data_of(scenario)
        return known[hashes]

    return has_own_data


def row_name(runs: Sequence[Run], scenario: Scenario, has_own_data: bool) -> str:
    first = runs[0]
    name, record, folder = first.record.name, first.record, first.folder.resolve().name
    if len(runs) == 1 and folder_name(name, first.config.seed) not in folder:
        name = folder
    trained_on = base_name(record.scenario, record.overrides)
    own = base_name(scenario.name, scenario.overrides), scenario.history_name
    if not has_own_data and trained_on not in own:
        name += f" ({trained_on})"
    return name


def row_flags(
    runs: Sequence[Run], scenario: Scenario, marks: list[set[str]], has_own_data: bool
) -> list[str]:
    """The row's † warnings. `marks` identifies each scored episode's days, as `day_marks` does."""
    by_seed, record, flags = one_for_each_seed(runs), runs[0].record, []
    if not has_own_data:
        other = "other data of" if record.scenario == scenario.name else "scenario"
        flags.append(f"trained on {other} '{record.scenario}'")
    for days, use in ((record.train_days, "trained on"), (record.validation_days, "chosen on")):
        seen = set(days)
        if count := sum(not seen.isdisjoint(episode_marks) for episode_marks in marks):
            flags.append(f"{use} {count} of the {len(marks)} episodes scored")
    for seed, run in by_seed.items():
        if failure := run.record.failure:
            flags.append(f"seed {seed} plays its best weights from before it failed ({failure})")
    if any(not (run.record.finished or run.record.failure) for run in by_seed.values()):
        flags.append("training is unfinished")
    for run in runs:
        if run is not (kept := by_seed[run.config.seed]):
            flags.append(
                f"{run.folder} repeats the config and seed of {kept.folder} and is left out"
            )
    return flags
