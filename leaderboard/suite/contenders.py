"""Turns the policies given for a suite into its rows, and finds each row's entrant on a task."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sunport.agents import Run
from sunport.data import Scenario
from sunport.data.scenarios.loading import with_logged_times
from sunport.data.scenarios.overrides import base_name
from sunport.leaderboard.scoring.baselines import usual_baselines
from sunport.leaderboard.scoring.entrants import (
    BASELINES,
    GUARD,
    OPTIMAL,
    Choice,
    Entrant,
    UnfitPolicyWarning,
    line_up,
    own_name,
    unused_name,
    usual_choices,
)
from sunport.leaderboard.scoring.run_labels import (
    agent_key,
    one_for_each_seed,
    row_flags,
    trained_on_data_of,
)
from sunport.leaderboard.suite.results import ZERO
from sunport.leaderboard.suite.shared_cars import marks_of
from sunport.support.errors import InputError, suggest

Tasks = Mapping[str, Scenario]
# Very slow at a detailed site, so it is among a suite's baselines only if it is among every task's.
_SLOW = "mpc-stochastic"


@dataclass(eq=False)
class Contender:
    """A row of a suite. A choice plays its `task`, or every task if it has none."""

    name: str
    choices: list[Choice]

    @property
    def built_in(self) -> str | None:
        """Its built-in name, if the same built-in policy plays every task."""
        first = self.choices[0]
        if isinstance(first.source, str) and first.task is None:
            return first.source + GUARD * first.guard
        return None


def default_choices(tasks: Tasks, notes: list[str]) -> list[Choice]:
    """The baselines, and the runs under `runs/` that were trained on any of the tasks."""
    said, runs = list[str](), {}
    for scenario in tasks.values():
        for choice in usual_choices(scenario, said):
            if isinstance(choice.source, Run):
                runs[choice.source.folder] = choice
    notes += dict.fromkeys(note for note in said if not runs or note.startswith("Left out"))
    return [Choice(BASELINES), *runs.values()]


def contenders_of(chosen: Sequence[Choice], tasks: Tasks) -> list[Contender]:
    """The rows, with unique names. The optimum is not among them, and llf always is."""
    by_label: dict[str | None, list[Choice]] = {None: [Choice(ZERO)]}
    for choice in chosen:
        if choice.task is not None and choice.task not in tasks:
            raise InputError(
                f"'{choice.label}' has a policy for '{choice.task}', which is not a task of this "
                f"suite. {suggest(choice.task, tasks)}"
            )
        if choice.label == ZERO and (choice.source, choice.guard, choice.task) != (
            ZERO,
            False,
            None,
        ):
            raise InputError(f"Scores are measured from the row '{ZERO}'. Rename that key.")
        if choice.source != OPTIMAL and choice.label != ZERO:
            by_label.setdefault(choice.label, []).append(choice)
    found = []
    for label, choices in by_label.items():
        as_given = choices[0].task is not None or (
            choices[0].listed and not isinstance(choices[0].source, Run)
        )
        own = [Contender("", choices)] if as_given else _rows_of(choices, tasks)
        if label is not None and len(own) > 1:
            raise InputError(
                f"The key '{label}' names one row, but its value makes {len(own)}: "
                f"{', '.join(one.name for one in own)}. Give each a key of its own."
            )
        found += own if label is None else [replace(own[0], name=label)]
    taken = [label for label in by_label if label]
    for one in found:
        if one.choices[0].label is None:
            one.name = unused_name(one.name, one.built_in, taken)
            taken.append(one.name)
    return found


def _rows_of(choices: Sequence[Choice], tasks: Tasks) -> list[Contender]:
    built_in: dict[str, Choice] = {}
    own, families = [], dict[tuple[str, bool], list[Choice]]()
    for choice in choices:
        if isinstance(source := choice.source, Run):
            families.setdefault((agent_key(source), choice.guard), []).append(choice)
        elif isinstance(source, str):
            names = _baselines(tasks) if source == BASELINES else [(source, False)]
            for name, guard in ((name, guard or choice.guard) for name, guard in names):
                built_in[name + GUARD * guard] = replace(choice, source=name, guard=guard)
        else:
            own.append(Contender(own_name(source, choices) + GUARD * choice.guard, [choice]))
    trained = [row for family in families.values() for row in _rows_of_runs(family, tasks)]
    return [*(Contender(name, [choice]) for name, choice in built_in.items()), *own, *trained]


def _baselines(tasks: Tasks) -> list[tuple[str, bool]]:
    """The names and guards of the policies that are baselines on any task."""
    usual = [usual_baselines(scenario) for scenario in tasks.values()]
    plain = [name for names, _ in usual for name in names]
    wanted = [(name, False) for name in plain if name != _SLOW or plain.count(name) == len(tasks)]
    return wanted + [(name, True) for _, guarded in usual for name in guarded]


def _rows_of_runs(family: Sequence[Choice], tasks: Tasks) -> Iterator[Contender]:
    """Runs of one config. Those trained on several tasks make one row, and each plays its own."""
    by_data: dict[tuple[str, str], list[Choice]] = {}
    for choice in family:
        record = _run(choice).record
        key = record.scenario, record.rounded_data_hash or record.data_hash
        by_data.setdefault(key, []).append(choice)
    records = {key: _run(own[0]).record for key, own in by_data.items()}
    of_task = {}
    for task, scenario in tasks.items():
        has_own_data, name = trained_on_data_of(scenario), base_name(task, scenario.overrides)
        matches = {
            key: (has_own_data(record), base_name(record.scenario, record.overrides) == name)
            for key, record in records.items()
        }
        if any(matches[best := max(matches, key=matches.__getitem__)]):
            of_task[task] = best
    suffix, together = GUARD * family[0].guard, set(of_task.values())
    if len(together) > 1:
        choices = [replace(one, task=task) for task, key in of_task.items() for one in by_data[key]]
        yield Contender(_run(choices[0]).record.name + suffix, choices)
    for key, record in records.items():
        if len(together) < 2 or key not in together:
            yield Contender(f"{record.name} ({record.scenario}){suffix}", by_data[key])


def _run(choice: Choice) -> Run:
    assert isinstance(choice.source, Run)
    return choice.source


def entrant_on(row: Contender, task: str, scenario: Scenario, split: str) -> Entrant:
    """The row's entrant on one task, with a `refusal` if it cannot play there."""
    choices = [replace(one, label=row.name) for one in row.choices if one.task in (None, task)]
    episodes = scenario.episodes(split)
    try:
        if not choices:
            raise InputError("No run or policy was given for this task.")
        if isinstance(choices[0].source, Run):
            runs = [_run(choice) for choice in choices]
            for run in runs:
                run.check_fit(scenario)
            # A run may have recorded the log's own times, or those rounded to whole steps.
            logged = {one.name: one for one in with_logged_times(scenario).episodes(split)}
            marks = [marks_of(scenario, [one, logged.get(one.name, one)]) for one in episodes]
            flags = row_flags(runs, scenario, marks, runs[0].record.has_data_of(scenario))
            return Entrant(row.name, [*one_for_each_seed(runs).values()], flags, choices[0].guard)
        with warnings.catch_warnings(action="ignore", category=UnfitPolicyWarning):
            return line_up(choices, scenario, episodes)[1]
    except InputError as error:
        return Entrant(row.name, [None], refusal=" ".join(str(error).split()))
