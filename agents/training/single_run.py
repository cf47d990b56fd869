"""The training loop of one run: it validates, keeps the best weights and saves checkpoints."""

import logging
import platform
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from sunport import __version__
from sunport.agents.algorithm import NotFiniteError
from sunport.agents.config_keys import AgentConfig
from sunport.agents.training import run_folder, training_data
from sunport.agents.training.registry import ALGORITHMS
from sunport.agents.training.run_folder import CurvePoint, Run, RunRecord
from sunport.agents.training.run_lock import locked
from sunport.agents.training.size_limits import check_size
from sunport.data.scenarios.scenario import Scenario
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.support.array_files import open_arrays, write_arrays
from sunport.support.errors import InputError, SunportError
from sunport.support.files import new_folder, require_unused, write_atomically
from sunport.support.text import file_name

_LIBRARIES = ("gymnasium", "numba", "numpy", "pandas", "pvlib", "stable-baselines3", "torch")
# torch's distributions and the environment raise a plain ValueError for a NaN, with these words.
_SIGNS_OF_DIVERGENCE = ("to satisfy the constraint", "holds a NaN or an infinity")


class Progress(NamedTuple):
    steps: int
    total_steps: int
    best_validation: float | None
    just_saved: bool = False


def warn_of_shared_keys(config: AgentConfig, given: Iterable[str]) -> None:
    shared = set(type(config).model_fields) & set(ScenarioSettings.model_fields)
    for key in sorted(shared.intersection(given) - {"format_version"}):
        logging.getLogger("sunport").warning(
            f"{key} is set in the config of {config.algorithm}, for training only. "
            f"To change the scenario's, write scenario.{key}."
        )


def check_trainable(config: AgentConfig, scenario: Scenario) -> None:
    _check_tensorboard(config)
    if check := ALGORITHMS[config.algorithm].check:
        check(config, scenario)
    scenario = training_data.with_validation(scenario)
    check_size(config, scenario)
    if not any(episode.cars.demand_kwh.sum() > 1e-6 for episode in scenario.episodes("train")):
        raise InputError("No car needs energy on the train days. Check the scenario's dates.")


def _check_tensorboard(config: AgentConfig) -> None:
    if config.tensorboard and find_spec("tensorboard") is None:
        raise InputError("TensorBoard logs need its package. Run: pip install tensorboard")


def create_run(
    name: str,
    config: AgentConfig,
    scenario: Scenario,
    out: Path | None,
    origin: str | dict[str, Any] | None = None,
) -> Path:
    """Create a new run's folder: `out`, which must be new or empty, or else one under runs/.

    `origin` replaces the config's `scenario`. If it is a mapping, the run stores it as custom.yaml.
    """
    check_trainable(config, scenario)
    source = config.scenario if origin is None else origin
    if not isinstance(source, str):
        source = run_folder.OWN_SCENARIO
    elif Path(source).is_file():
        source = str(Path(source).absolute())
    config = config.model_copy(update={"scenario": source})
    train_days, validation_days = training_data.days_seen(scenario)
    record = RunRecord(
        name=name,
        scenario=scenario.name,
        overrides=dict(scenario.overrides),
        data_hash=scenario.data_hash,
        rounded_data_hash=scenario.rounded_data_hash,
        generated_data=scenario.generated,
        needs=run_folder.needs_of(scenario, config),
        train_days=train_days,
        validation_days=validation_days,
        versions={"sunport": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
    )
    folder = new_folder(out, Path("runs", folder_name(f"{scenario.name}-{name}", config.seed)))
    with locked(folder):
        # Another process may have found the same folder empty.
        if (folder / run_folder.RECORD).exists():
            require_unused(folder)
        if isinstance(origin, dict):
            write_atomically(folder / source, yaml.safe_dump(origin, sort_keys=False))
        run_folder.write_description(folder, config, record)
    if not scenario.splits.get("validation"):
        logging.getLogger("sunport").warning(
            f"Scenario '{scenario.name}' has no validation episode, so {folder} validates on the "
            f"last train episode, {scenario.episodes('train')[-1].name}, and trains on the others."
        )
    return folder


def folder_name(name: str, seed: int) -> str:
    return f"{file_name(name)}-seed{seed}"


def continue_run(
    folder: Path, scenario: Scenario, report: Callable[[Progress], None] = lambda _: None
) -> None:
    """Train from the last checkpoint, or from the start, to the end.

    A resumed run ends with the same weights as one that was never stopped.
    """
    with locked(folder):
        config, record = run_folder.read_description(folder)
        if record.finished:
            return
        if record.failure:
            raise InputError(f"{folder} cannot go on. {record.failure}")
        training_data.check_data(folder, record, scenario)
        scenario = training_data.with_validation(scenario)
        checkpoint = folder / run_folder.CHECKPOINT
        _check_tensorboard(config)
        try:
            # Early releases had no size limits, so a folder that never started may exceed them.
            if not checkpoint.is_file():
                check_size(config, scenario)
        except InputError as error:
            raise InputError(_give_up(folder, str(error))) from None
        try:
            # Divergence gets its own message below, which numpy's overflow warnings would bury.
            with np.errstate(over="ignore", invalid="ignore"):
                _Training(folder, config, record, scenario, report).run()
        except ValueError as error:
            signs = (sign in str(error) for sign in _SIGNS_OF_DIVERGENCE)
            if not (isinstance(error, NotFiniteError) or any(signs)):
                raise
            # The same seed would diverge again from the checkpoint.
            keys = _any_of(config, "learning_rate", "reward_scale")
            cause = f"Training diverged. Start a new run with a lower {keys}."
            raise SunportError(_give_up(folder, cause)) from error
        except MemoryError:
            keys = _any_of(config, "buffer_size", "num_envs", "batch_size", "layers")
            cause = f"Training ran out of memory. Start a new run with a lower {keys}."
            # A run that reached a checkpoint can resume once memory is free.
            if checkpoint.is_file():
                raise SunportError(f"{cause} Or free some memory, and resume this one.") from None
            raise SunportError(_give_up(folder, cause)) from None


def _any_of(config: AgentConfig, *keys: str) -> str:
    """Those of the keys that this algorithm has, as 'a or b' for a message."""
    return " or ".join(key for key in keys if key in type(config).model_fields)


def _give_up(folder: Path, cause: str) -> str:
    """Record why a run cannot go on. Its best weights so far stay."""
    _, record = run_folder.read_description(folder)
    run_folder.write_record(folder, record.model_copy(update={"failure": cause}))
    remove_leftovers(folder)
    return cause


def remove_leftovers(folder: Path) -> None:
    for leftover in (folder / run_folder.CHECKPOINT, *folder.glob(".*.tmp")):
        # On Windows a virus scanner may hold it, and nothing reads it again.
        with suppress(PermissionError):
            leftover.unlink(missing_ok=True)


class _Training:
    def __init__(
        self,
        folder: Path,
        config: AgentConfig,
        record: RunRecord,
        scenario: Scenario,
        report: Callable[[Progress], None],
    ) -> None:
        self.folder, self.config, self.record = folder, config, record
        self.scenario, self.report = scenario, report
        self.learner = ALGORITHMS[config.algorithm].learner(config, scenario)
        # The curve and best weights come from the checkpoint and not from run.json, since a kill
        # can fall between the writes of two files.
        self.record.curve, self.best = [], self.learner.weights()
        if (folder / run_folder.CHECKPOINT).is_file():
            with open_arrays(folder / run_folder.CHECKPOINT) as state:
                self.learner.restore(state)
                self.record.curve = RunRecord.model_validate_json(str(state["record"])).curve
                self.best = {key: state[f"best/{key}"] for key in self.best}
        spent_s = self.record.curve[-1].train_cpu_s if self.record.curve else 0.0
        self.started_s = time.process_time() - spent_s

    def run(self) -> None:
        self.learner.learn(self._between_updates)
        self._validate()
        self.record.finished = True
        self._save_results()
        remove_leftovers(self.folder)
        self._report()

    def _report(self, just_saved: bool = False) -> None:
        best = None
        if self.record.curve:
            best = run_folder.kept_point(self.config, self.record).validation_objective
        self.report(Progress(self.learner.steps, self.learner.total_steps, best, just_saved))

    def _between_updates(self) -> None:
        last = self.record.curve[-1].steps if self.record.curve else 0
        interval = self.learner.total_steps / self.config.validations
        if self.learner.steps // interval > last // interval:
            self._validate()
            state = self.learner.state() | {f"best/{k}": v for k, v in self.best.items()}
            state["record"] = np.array(self.record.model_dump_json())
            write_arrays(self.folder / run_folder.CHECKPOINT, state)
            self._save_results()
            self._report(just_saved=True)
        self._report()

    def _validate(self) -> None:
        weights = self.learner.weights()
        run = Run(self.folder, self.config, self.record, weights)
        ledgers = training_data.play_validation(run, self.scenario)
        point = CurvePoint(
            steps=self.learner.steps,
            train_cpu_s=round(time.process_time() - self.started_s, 1),
            validation_objective=sum(ledger.objective for ledger in ledgers),
            validation_unmet_kwh=sum(ledger.unmet_kwh for ledger in ledgers),
        )
        self.record.curve.append(point)
        if run_folder.kept_point(self.config, self.record) is point:
            self.best = weights
        if self.config.tensorboard:
            from torch.utils.tensorboard.writer import SummaryWriter

            with SummaryWriter(str(self.folder / "tensorboard")) as writer:
                writer.add_scalar("validation/objective", point.validation_objective, point.steps)
                writer.add_scalar("validation/unmet_kwh", point.validation_unmet_kwh, point.steps)

    def _save_results(self) -> None:
        write_arrays(self.folder / run_folder.WEIGHTS, self.best)
        run_folder.write_record(self.folder, self.record)
