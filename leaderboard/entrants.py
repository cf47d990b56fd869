"""Who is on a leaderboard: built-in policies, trained runs and users' own classes."""

import inspect
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from sunport.agents.run_folder import Run, day_marks, find_runs, load_run, read_description
from sunport.agents.training import folder_name
from sunport.data.scenario import Scenario
from sunport.envs.policy import ObservationPolicy, Policy
from sunport.leaderboard.baselines import BUILT_IN, usual_baselines
from sunport.leaderboard.user_code import UserClass
from sunport.model.episode import Episode
from sunport.support.digest import digest
from sunport.support.errors import InputError, suggest

AnyPolicy: TypeAlias = Policy | ObservationPolicy
PolicyLike: TypeAlias = str | Path | Run | AnyPolicy | type[AnyPolicy]
Source: TypeAlias = Run | AnyPolicy | type[AnyPolicy] | UserClass

OPTIMAL = "optimal"
BASELINES = "baselines"
GUARD = "+guard"


@dataclass(frozen=True, eq=False)
class Choice:
    """A policy as it was asked for. `label` is its key in a mapping."""

    source: str | Source
    guard: bool = False
    label: str | None = None


@dataclass(eq=False)
class Entrant:
    """One row: a policy, or the seeds of one config. The optimum has no source.

    `guard` turns the deadline guard on, whatever the policy says. `built_in` is what the cache
    knows a built-in policy by, whatever its row is called.
    """

    name: str
    sources: list[Source | None]
    flags: list[str] = field(default_factory=list)
    guard: bool = False
    built_in: str | None = None

    @property
    def runs(self) -> list[Run]:
        return [source for source in self.sources if isinstance(source, Run)]


def built_in(name: str, guard: bool = False) -> Entrant:
    full_name = name + GUARD * guard
    return Entrant(full_name, [BUILT_IN.get(name)], guard=guard, built_in=full_name)


def runs_found_for(scenario: Scenario, folder: Path, notes: list[str]) -> list[Run]:
    """The runs below a folder that were trained on this scenario, or on its history's."""
    runs, others = [], set()
    for path in find_runs(folder):
        try:
            _, record = read_description(path)
            named = record.scenario in (scenario.name, scenario.history_name)
            if named or record.data_hash == scenario.data_hash:
                run = load_run(path)
                run.check_fit(scenario)
                runs.append(run)
            else:
                others.add(record.scenario)
        except InputError as error:
            notes.append(f"Left out: {error}")
    if others and not runs:
        notes.append(f"{folder} has runs for other scenarios only: {', '.join(sorted(others))}.")
    return runs


def resolve(policies: Iterable[PolicyLike] | Mapping[str, PolicyLike]) -> Iterator[Choice]:
    """Open each run and import each class. Built-in names stay as they are."""
    if not isinstance(policies, Mapping):
        for policy in policies:
            yield from _choices(policy)
        return
    for label, policy in policies.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"{label!r} cannot name a row. Give each policy some text as its key.")
        if (label == OPTIMAL) != (policy == OPTIMAL):
            raise InputError(
                f"The row '{OPTIMAL}' is always the optimum, and it has no other name. "
                f"Rename or remove the key '{label}'."
            )
        yield from (replace(choice, label=label) for choice in _choices(policy))


def _choices(policy: PolicyLike) -> list[Choice]:
    if not isinstance(policy, str | Path):
        return [Choice(policy if isinstance(policy, Run) else _checked(policy, repr(policy)))]
    name, guard = _split_suffix(str(policy))
    if isinstance(policy, str) and name in (OPTIMAL, BASELINES, *BUILT_IN):
        if guard and name == OPTIMAL:
            raise InputError(f"The optimum is a plan, and needs no guard. Give '{OPTIMAL}' alone.")
        return [Choice(name, guard)]
    if Path(name).is_dir():
        return [Choice(load_run(path), guard) for path in find_runs(Path(name)) or [Path(name)]]
    if ":" in name:
        user_class = UserClass(name)
        with user_class.imported() as kind:
            _checked(kind, name)
        # What an ordinary import found travels to workers as any class does.
        return [Choice(user_class if user_class.carries_source else kind, guard)]
    raise InputError(
        f"'{name}' is not a built-in policy, a run folder or module:Class. "
        + suggest(name, BUILT_IN)
    )


def _split_suffix(text: str) -> tuple[str, bool]:
    """A folder may have a plus in its own name, and a file in its path."""
    if Path(text).is_dir():
        return text, False
    name = text.removesuffix(GUARD)
    last_part = Path(name).name.rpartition(":")[2]
    if not name or ("+" in last_part and not Path(name).is_dir()):
        raise InputError(
            f"'{text}' is no folder, and no policy with a known suffix. The only suffix is "
            f"'{GUARD}', once, after a policy's name: 'llf{GUARD}'."
        )
    return name, name != text


def _checked(policy: AnyPolicy | type[AnyPolicy], name: str) -> AnyPolicy | type[AnyPolicy]:
    kind = policy if inspect.isclass(policy) else type(policy)
    if not issubclass(kind, Policy | ObservationPolicy) or inspect.isabstract(kind):
        raise InputError(
            f"{name} is not a policy. Subclass sunport.envs.Policy and define act(self, view), "
            "or sunport.envs.ObservationPolicy and act(self, observations)."
        )
    return policy


def line_up(
    chosen: Sequence[Choice], scenario: Scenario, episodes: Sequence[Episode]
) -> list[Entrant]:
    """The optimum, then the chosen policies with their seeds grouped, each under its own name."""
    by_label: dict[str | None, list[Choice]] = {}
    for choice in chosen:
        if choice.source != OPTIMAL:
            by_label.setdefault(choice.label, []).append(choice)
    entrants = [built_in(OPTIMAL)]
    for label, choices in by_label.items():
        found = [
            *_built_ins(choices, scenario),
            *_users_own(choices),
            *_trained(choices, scenario, episodes),
        ]
        entrants += _told_apart(found) if label is None else [_labelled(found, label)]
    return entrants


def _built_ins(choices: list[Choice], scenario: Scenario) -> list[Entrant]:
    wanted: list[tuple[str, bool]] = []
    for choice in choices:
        if choice.source == BASELINES:
            plain, guarded = usual_baselines(scenario)
            wanted += [(name, choice.guard) for name in plain]
            wanted += [(name, True) for name in guarded]
        elif isinstance(choice.source, str):
            wanted.append((choice.source, choice.guard))
    return [built_in(name, guard) for name, guard in dict.fromkeys(wanted)]


def _users_own(choices: list[Choice]) -> Iterator[Entrant]:
    classes = [choice.source for choice in choices if isinstance(choice.source, UserClass)]
    places = Counter(name for name, _ in {(one.name, one.typed) for one in classes})
    for choice in choices:
        source = choice.source
        if isinstance(source, str | Run):
            continue
        if isinstance(source, UserClass):
            name = source.typed if places[source.name] > 1 else source.name
        else:
            kind = source if isinstance(source, type) else type(source)
            name = f"{kind.__module__}:{kind.__name__}".removeprefix("__main__:")
        yield Entrant(name + GUARD * choice.guard, [source], guard=choice.guard)


def _trained(
    choices: list[Choice], scenario: Scenario, episodes: Sequence[Episode]
) -> Iterator[Entrant]:
    groups: dict[tuple[str, bool], list[Run]] = {}
    for choice in choices:
        if isinstance(run := choice.source, Run):
            run.check_fit(scenario)
            settings = run.config.model_dump(exclude={"seed", "scenario", "tensorboard"})
            key = digest([settings, run.record.data_hash, run.record.finished])
            groups.setdefault((key, choice.guard), []).append(run)
    marks = [day_marks(one, scenario.site.step_minutes) for one in episodes] if groups else []
    for (_, guard), runs in groups.items():
        entrant = _of_runs(runs, scenario, marks)
        yield replace(entrant, name=entrant.name + GUARD * guard, guard=guard)


def _poses_as_built_in(entrant: Entrant) -> bool:
    known = entrant.name.removesuffix(GUARD) in (OPTIMAL, *BUILT_IN)
    return known and entrant.name != entrant.built_in


def _told_apart(entrants: list[Entrant]) -> list[Entrant]:
    taken: list[str] = []
    for entrant in entrants:
        name, count = entrant.name, 1
        while entrant.name in taken or _poses_as_built_in(entrant):
            count += 1
            entrant.name = f"{name} ({count})"
        taken.append(entrant.name)
    return entrants


def _labelled(entrants: list[Entrant], label: str) -> Entrant:
    if len(entrants) > 1:
        raise InputError(
            f"The key '{label}' names one row, but its value makes {len(entrants)}: "
            f"{', '.join(entrant.name for entrant in entrants)}. Give each a key of its own."
        )
    entrant = replace(entrants[0], name=label)
    if _poses_as_built_in(entrant):
        entrant.flags.append("not the built-in policy of this name")
    return entrant


def _of_runs(runs: list[Run], scenario: Scenario, marks: list[set[str]]) -> Entrant:
    by_seed = {run.config.seed: run for run in reversed(runs)}
    first, flags = runs[0], []
    name, record = first.record.name, first.record
    if len(runs) == 1 and folder_name(name, first.config.seed) not in first.folder.resolve().name:
        name = first.folder.resolve().name
    if record.data_hash != scenario.data_hash:
        other = "other data of" if record.scenario == scenario.name else "scenario"
        flags.append(f"trained on {other} '{record.scenario}'")
        name += (
            ""
            if record.scenario in (scenario.name, scenario.history_name)
            else f" ({record.scenario})"
        )
    for days, use in ((record.train_days, "trained on"), (record.validation_days, "chosen on")):
        seen = set(days)
        if count := sum(not seen.isdisjoint(episode_marks) for episode_marks in marks):
            flags.append(f"{use} {count} of the {len(marks)} episodes scored")
    for seed, run in sorted(by_seed.items()):
        if failure := run.record.failure:
            flags.append(f"seed {seed} plays its best weights from before it failed ({failure})")
    if any(not (run.record.finished or run.record.failure) for run in by_seed.values()):
        flags.append("training is unfinished")
    for run in runs:
        if run is not (kept := by_seed[run.config.seed]):
            flags.append(
                f"{run.folder} repeats the config and seed of {kept.folder} and is left out"
            )
    return Entrant(name, [by_seed[seed] for seed in sorted(by_seed)], flags)
