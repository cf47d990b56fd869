"""The episodes that a run trains and validates on, and checking them when it resumes."""

import math
from dataclasses import replace
from pathlib import Path

from sunport.agents.training import run_folder
from sunport.agents.training.run_folder import AssumedData, Run, RunRecord
from sunport.agents.training.run_lock import locked
from sunport.data import Scenario
from sunport.envs.policies.rollout import roll_out
from sunport.model import Ledger, settle
from sunport.support.errors import InputError

# Relative tolerance of a replayed score: another processor's rounding can flip a few actions.
_SAME_OBJECTIVE = 0.01


def with_validation(scenario: Scenario) -> Scenario:
    """The scenario, with its last train episode held out if it has no validation episode."""
    train, validation = (scenario.splits.get(split, ()) for split in ("train", "validation"))
    if train and validation:
        return scenario
    if len(train) < 2:
        mend = (
            f"Train on its history, '{scenario.history_name}'."
            if scenario.history_name
            else "Give it more days, or shorter episodes with the key 'episode'."
        )
        raise InputError(
            f"Scenario '{scenario.name}' has {len(train)} train and {len(validation)} validation "
            f"episodes. Training needs one to learn from and another to validate on. {mend}"
        )
    held_out = {"train": train[:-1], "validation": train[-1:]}
    return replace(scenario, splits={**scenario.splits, **held_out})


def days_seen(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The `day_marks` of the days that a run trains on, and of those that it validates on."""
    scenario, minutes = with_validation(scenario), scenario.site.step_minutes
    train, validation = (
        {mark for one in scenario.episodes(split) for mark in run_folder.day_marks(one, minutes)}
        for split in ("train", "validation")
    )
    return sorted(train), sorted(validation)


def play_validation(run: Run, scenario: Scenario) -> list[Ledger]:
    episodes = scenario.episodes("validation")
    rollouts = roll_out(run.policy(scenario), scenario, episodes)
    return [
        settle(scenario.site, episode, rollout.schedule)
        for episode, rollout in zip(episodes, rollouts, strict=True)
    ]


def check_data(folder: Path, record: RunRecord, scenario: Scenario) -> None:
    """Raise `InputError` unless the run can go on with this scenario's data."""
    assumed = record.assumed_same_data
    if record.has_data_of(scenario):
        return
    if assumed and assumed.rounded_data_hash == scenario.rounded_data_hash:
        return
    if not _has_exact_hash_only(record):
        raise _data_changed(folder, record, _episode_length_hint(scenario))
    raise InputError(
        f"The data of scenario '{record.scenario}' has changed since {folder} began, or the run "
        "began on another kind of processor. If the data is the same, add --assume-same-data to "
        "--resume. If not, restore it or start a new run."
    )


def assume_same_data(folder: Path, scenario: Scenario) -> None:
    """Carry out `--assume-same-data`: let a run resume although its data's exact hash differs.

    It is refused if the days or the saved weights' score have changed. A run with a rounded hash
    needs no such assumption, and is left to `check_data`.
    """
    with locked(folder):
        config, record = run_folder.read_description(folder)
        if record.failure or record.has_data_of(scenario) or not _has_exact_hash_only(record):
            return
        if days_seen(scenario) != (record.train_days, record.validation_days):
            raise _data_changed(folder, record, ": it has other days or other cars")
        if record.curve:
            then = run_folder.kept_point(config, record).validation_objective
            ledgers = play_validation(run_folder.load_run(folder), with_validation(scenario))
            now = sum(ledger.objective for ledger in ledgers)
            if not math.isclose(now, then, rel_tol=_SAME_OBJECTIVE, abs_tol=1e-6):
                evidence = f": the saved weights scored {then:,.2f} and now score {now:,.2f}"
                raise _data_changed(folder, record, evidence)
        record.assumed_same_data = AssumedData(
            from_step=record.curve[-1].steps if record.curve else 0,
            data_hash=scenario.data_hash,
            rounded_data_hash=scenario.rounded_data_hash,
        )
        run_folder.write_record(folder, record)


def _episode_length_hint(scenario: Scenario) -> str:
    """A second possible cause, for stations whose episodes had other lengths in early releases."""
    if scenario.kind != "station" or scenario.episodes()[0].min_steps == 1:
        return ""
    return ", or an earlier release began it on episodes of other hours, which cannot be restored"


def _has_exact_hash_only(record: RunRecord) -> bool:
    return record.rounded_data_hash is None and record.assumed_same_data is None


def _data_changed(folder: Path, record: RunRecord, evidence: str = "") -> InputError:
    return InputError(
        f"The data of scenario '{record.scenario}' has changed since {folder} began{evidence}. "
        "Restore it, or start a new run."
    )
