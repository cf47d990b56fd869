"""Turns the `policies` argument of `evaluate` into entrants, one for each row of the board.

`resolve` opens each run and imports each class, which needs no scenario. `line_up` then expands
`baselines` for the scenario, groups seeds into rows and gives each row a unique name.
"""

import inspect
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias, cast

from sunport.agents.backprop import pretrained
from sunport.agents.training.run_folder import Run, day_marks, find_runs, load_run, read_description
from sunport.data.scenarios.overrides import describe_overrides
from sunport.data.scenarios.scenario import Scenario
from sunport.envs.policies.policy import ObservationPolicy, Policy
from sunport.leaderboard.scoring.baselines import BUILT_IN, flags_of, usual_baselines
from sunport.leaderboard.scoring.predict_models import Predictor, as_policy
from sunport.leaderboard.scoring.run_labels import (
    agent_key,
    one_for_each_seed,
    row_flags,
    row_name,
    trained_on_data_of,
)
from sunport.leaderboard.scoring.user_code import UserClass
from sunport.model.episode import Episode
from sunport.support.errors import InputError, suggest

AnyPolicy: TypeAlias = Policy | ObservationPolicy
PolicyLike: TypeAlias = str | Path | Run | AnyPolicy | type[AnyPolicy] | Predictor
Seeds: TypeAlias = PolicyLike | Sequence[PolicyLike]
Policies: TypeAlias = PolicyLike | Iterable[PolicyLike] | Mapping[str, Seeds | Mapping[str, Seeds]]
PolicySource: TypeAlias = Run | AnyPolicy | type[AnyPolicy] | UserClass

OPTIMAL = "optimal"
BASELINES = "baselines"
GUARD = "+guard"


class UnfitPolicyWarning(InputError, UserWarning):
    """A policy cannot run this site. In Python it only loses its row; a command stops at once."""


@dataclass(frozen=True, eq=False)
class Choice:
    """One policy as the user gave it.

    If it came in a mapping, `label` is its key, and `listed` says that it is in a list of seeds.
    On a suite, `task` names the only task that it plays.
    """

    source: str | PolicySource | Predictor
    guard: bool = False
    label: str | None = None
    listed: bool = False
    task: str | None = None


@dataclass(eq=False)
class Entrant:
    """A policy to be scored, which becomes one row.

    Attributes:
        sources: What to make the policy from, for each seed. The optimum has `[None]`.
        flags: Warnings about the row, which mark it with †.
        guard: Turn the deadline guard on, whatever the policy's own setting.
        built_in: A built-in policy's name in the cache, which may differ from its row's name.
        trained: The sources are agents that the user trained outside Sunport.
        refusal: Why it cannot run this site, if that is known before it plays.
        cached_as: For each source, the name of its results in the cache, if it is not built in.
    """

    name: str
    sources: list[PolicySource | None]
    flags: list[str] = field(default_factory=list)
    guard: bool = False
    built_in: str | None = None
    trained: bool = False
    refusal: str | None = None
    cached_as: Sequence[str] = ()

    def cache_name(self, seed: int) -> str | None:
        """The name under which a source's results are cached, or None if they are not."""
        return self.cached_as[seed] if self.cached_as else self.built_in

    @property
    def label(self) -> str:
        """Its name in messages. The naive baseline's `name` is empty if it has no row."""
        return self.name or str(self.built_in)

    @property
    def runs(self) -> list[Run]:
        return [source for source in self.sources if isinstance(source, Run)]

    @property
    def seeds(self) -> list[int]:
        """Its runs' seeds, or 0, 1, ... for a user's own agents. Empty if it is not trained."""
        if self.runs:
            return [run.config.seed for run in self.runs]
        return list(range(len(self.sources))) if self.trained else []


def built_in(name: str, guard: bool = False) -> Entrant:
    full_name = name + GUARD * guard
    return Entrant(full_name, [BUILT_IN.get(name)], guard=guard, built_in=full_name)


def usual_choices(scenario: Scenario, notes: list[str]) -> list[Choice]:
    """The baselines, and the runs under `runs/` trained on this scenario or on its `history`."""
    folder, runs, others = Path("runs"), [], set()
    has_own_data = trained_on_data_of(scenario)
    for path in find_runs(folder):
        try:
            _, record = read_description(path)
            named = record.scenario in (scenario.name, scenario.history_name)
            if named or has_own_data(record):
                run = load_run(path)
                run.check_fit(scenario)
                runs.append(run)
            else:
                others.add(record.scenario)
        except InputError as error:
            notes.append(f"Left out: {error}")
    if others and not runs:
        notes.append(f"{folder} has runs for other scenarios only: {', '.join(sorted(others))}.")
    return [Choice(BASELINES), *map(Choice, runs)]


def resolve(policies: Policies, on_suite: bool = False) -> Iterator[Choice]:
    """Open each run and import each class. Built-in names stay as they are."""
    if not isinstance(policies, Mapping):
        alone = isinstance(policies, str | Predictor) or not isinstance(policies, Iterable)
        for unnamed in cast(Iterable[PolicyLike], [policies] if alone else policies):
            yield from _choices(unnamed)
        return
    for label, policy in policies.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"{label!r} cannot name a row. Give each policy some text as its key.")
        if (label == OPTIMAL) != (policy == OPTIMAL):
            raise InputError(
                f"The row '{OPTIMAL}' is always the optimum, and it has no other name. "
                f"Rename or remove the key '{label}'."
            )
        if not isinstance(policy, Mapping):
            yield from _named_choices(label, policy)
        elif on_suite and policy:
            for task, own in policy.items():
                yield from (replace(one, task=str(task)) for one in _named_choices(label, own))
        else:
            raise InputError(
                f"The value of '{label}' is a mapping. That gives a policy for each task of a "
                "suite, so it needs a suite or a list of scenarios, and at least one task."
            )


def _named_choices(label: str, policy: Seeds) -> list[Choice]:
    if isinstance(policy, list | tuple):
        return [replace(one, label=label, listed=True) for one in _seeds(label, policy)]
    return [replace(one, label=label) for one in _choices(cast(PolicyLike, policy))]


def _seeds(label: str, policies: Sequence[PolicyLike]) -> list[Choice]:
    choices = [choice for policy in policies for choice in _choices(policy)]
    sources = [choice.source for choice in choices]
    if not sources:
        fault = "is empty. Give it a trained agent for each seed"
    elif any(isinstance(source, str) for source in sources):
        fault = "holds a built-in policy, which has no seeds. Give that a key of its own"
    elif len({isinstance(source, Run) for source in sources}) > 1:
        fault = "mixes Sunport's runs with other policies. Give each kind a key of its own"
    elif len({id(source) for source in sources}) < len(sources):
        fault = "holds one policy twice, which would pass for two seeds. Give each once"
    elif len({choice.guard for choice in choices}) > 1:
        fault = f"has {GUARD} on some only. Give it to all or to none"
    else:
        return choices
    raise InputError(f"The list of '{label}' {fault}.")


def _choices(policy: PolicyLike) -> list[Choice]:
    if isinstance(policy, list | tuple):
        raise InputError("A list of seeds needs a name. Give it as in {'ppo': [first, second]}.")
    if isinstance(policy, Run) or _is_model(policy):
        return [Choice(cast(Run | Predictor, policy))]
    if not isinstance(policy, str | Path):
        return [Choice(_checked(cast(AnyPolicy, policy), f"{policy!r:.80}"))]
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
        # A class from an installed or already imported module is sent to workers as it is.
        return [Choice(user_class if user_class.carries_source else kind, guard)]
    raise InputError(
        f"'{name}' is not a built-in policy, a run folder or module:Class. "
        + suggest(name, BUILT_IN)
    )


def _is_model(policy: object) -> bool:
    """Whether it is a model with `predict`. A Sunport policy that also has `predict` is not."""
    return isinstance(policy, Predictor) and not isinstance(
        policy, type | Policy | ObservationPolicy
    )


def _split_suffix(text: str) -> tuple[str, bool]:
    """Split `name+guard` into the name and True. A plus in a folder's name is not a suffix."""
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
            "or sunport.envs.ObservationPolicy and act(self, observations), "
            "or give a trained model that has Stable-Baselines3's predict()."
        )
    return policy


def line_up(
    chosen: Sequence[Choice], scenario: Scenario, episodes: Sequence[Episode]
) -> list[Entrant]:
    """The entrants: the optimum, then the chosen policies, with seeds grouped and unique names."""
    by_label: dict[str | None, list[Choice]] = {}
    for choice in chosen:
        if choice.source != OPTIMAL:
            by_label.setdefault(choice.label, []).append(choice)
    entrants = [built_in(OPTIMAL)]
    for label, choices in by_label.items():
        found = [
            *_built_ins(choices, scenario, episodes),
            *_users_own(choices, scenario),
            *_trained(choices, scenario, episodes),
        ]
        if choices[0].listed and not found[0].runs:
            seeds = [source for entrant in found for source in entrant.sources]
            found = [replace(found[0], sources=seeds, trained=True)]
        entrants += _with_unique_names(found) if label is None else [_labelled(found, label)]
    for entrant in entrants:
        if entrant.sources[0] is pretrained.Pretrained:
            entrant.refusal = pretrained.refusal(scenario.site, scenario.parts)
        if entrant.refusal:
            warnings.warn(UnfitPolicyWarning(entrant.refusal), stacklevel=3)
    return entrants


def _built_ins(
    choices: list[Choice], scenario: Scenario, episodes: Sequence[Episode]
) -> list[Entrant]:
    wanted: list[tuple[str, bool]] = []
    for choice in choices:
        if choice.source == BASELINES:
            plain, guarded = usual_baselines(scenario)
            wanted += [(name, choice.guard) for name in plain]
            wanted += [(name, True) for name in guarded]
        elif isinstance(choice.source, str):
            wanted.append((choice.source, choice.guard))
    return [
        replace(built_in(name, guard), flags=flags_of(name, scenario, episodes))
        for name, guard in dict.fromkeys(wanted)
    ]


def own_name(source: object, choices: Sequence[Choice]) -> str:
    """The name of a user's class, object or model. Classes of the same name are named by path."""
    if isinstance(source, UserClass):
        classes = [one.source for one in choices if isinstance(one.source, UserClass)]
        places = {one.typed for one in classes if one.name == source.name}
        return source.typed if len(places) > 1 else source.name
    if _is_model(source):
        return type(source).__name__
    kind = source if isinstance(source, type) else type(source)
    return f"{kind.__module__}:{kind.__name__}".removeprefix("__main__:")


def _users_own(choices: list[Choice], scenario: Scenario) -> Iterator[Entrant]:
    for choice in choices:
        source = choice.source
        if isinstance(source, str | Run):
            continue
        name = own_name(source, choices)
        if _is_model(source):
            source = as_policy(cast(Predictor, source), scenario, choice.label or name)
        yield Entrant(
            name + GUARD * choice.guard,
            [cast(PolicySource, source)],
            guard=choice.guard,
            trained=isinstance(getattr(source, "model", None), Predictor),
        )


def _trained(
    choices: list[Choice], scenario: Scenario, episodes: Sequence[Episode]
) -> Iterator[Entrant]:
    """An entrant for each group of runs that differ only in their seed."""
    groups: dict[tuple[str, str | None, bool, bool], list[Run]] = {}
    has_own_data = trained_on_data_of(scenario)
    for choice in choices:
        if isinstance(run := choice.source, Run):
            run.check_fit(scenario)
            other_data = None if has_own_data(run.record) else run.record.data_hash
            key = agent_key(run), other_data, run.record.finished, choice.guard
            groups.setdefault(key, []).append(run)
    marks = [day_marks(one, scenario.site.step_minutes) for one in episodes] if groups else []
    names = {key: row_name(runs, scenario, key[1] is None) for key, runs in groups.items()}
    sites = {(names[key], repr(runs[0].record.overrides)) for key, runs in groups.items()}
    shared = Counter(name for name, _ in sites)
    for key, runs in groups.items():
        name, guard, overrides = names[key], key[-1], runs[0].record.overrides
        if overrides and shared[name] > 1:
            name += f" ({describe_overrides(overrides)})"
        flags = row_flags(runs, scenario, marks, key[1] is None)
        yield Entrant(name + GUARD * guard, [*one_for_each_seed(runs).values()], flags, guard)


def _poses_as_built_in(name: str, built_in: str | None) -> bool:
    return name.removesuffix(GUARD) in (OPTIMAL, *BUILT_IN) and name != built_in


def unused_name(wanted: str, built_in: str | None, taken: Collection[str]) -> str:
    """The name, numbered if it is taken or if it is that of another built-in policy."""
    name, count = wanted, 1
    while name in taken or _poses_as_built_in(name, built_in):
        count += 1
        name = f"{wanted} ({count})"
    return name


def _with_unique_names(entrants: list[Entrant]) -> list[Entrant]:
    taken: list[str] = []
    for entrant in entrants:
        entrant.name = unused_name(entrant.name, entrant.built_in, taken)
        taken.append(entrant.name)
    return entrants


def _labelled(entrants: list[Entrant], label: str) -> Entrant:
    if len(entrants) > 1:
        raise InputError(
            f"The key '{label}' names one row, but its value makes {len(entrants)}: "
            f"{', '.join(entrant.name for entrant in entrants)}. Give each a key of its own."
        )
    entrant = replace(entrants[0], name=label)
    if _poses_as_built_in(label, entrant.built_in):
        entrant.flags.append("not the built-in policy of this name")
    return entrant
