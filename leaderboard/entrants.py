"""Who is on a leaderboard: built-in policies, trained runs and users' own classes."""

import importlib
import inspect
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from sunport.agents import rules
from sunport.agents.run_folder import Run, day_marks, find_runs, load_run, read_description
from sunport.agents.training import folder_name
from sunport.data.scenario import Scenario
from sunport.envs.policy import ObservationPolicy, Policy
from sunport.model.episode import Episode
from sunport.oracles.mpc.forecast import ForecastMPC
from sunport.oracles.mpc.plugged_in import MPC, RobustMPC
from sunport.support.digest import digest
from sunport.support.errors import InputError, suggest
from sunport.support.parallel import Failure, attempt

AnyPolicy: TypeAlias = Policy | ObservationPolicy
PolicyLike: TypeAlias = str | Path | Run | AnyPolicy | type[AnyPolicy]

OPTIMAL = "optimal"
BASELINES = "baselines"
BUILT_IN: dict[str, type[Policy]] = {
    "fcfs": rules.FirstComeFirstServed,
    "edf": rules.EarliestDeadlineFirst,
    "llf": rules.LeastLaxityFirst,
    "pv-first": rules.PvFirst,
    "price-first": rules.PriceFirst,
    "random": rules.Random,
    "uncoordinated": rules.Uncoordinated,
    "follow-renewables": rules.FollowRenewables,
    "mpc": MPC,
    "mpc-robust": RobustMPC,
    "mpc-forecast": ForecastMPC,
}
NAIVE = {"station": "fcfs", "carpark": "uncoordinated"}
_PLANNERS = ["mpc", "mpc-robust", "mpc-forecast"]
_BASELINES = {
    "station": ["fcfs", "edf", "llf", "pv-first", "price-first", "random", *_PLANNERS],
    "carpark": ["uncoordinated", "llf", "follow-renewables", "random", *_PLANNERS],
}


@dataclass(eq=False)
class Entrant:
    """One row: a policy, or the seeds of one config. The optimum has no source."""

    name: str
    sources: list[Run | AnyPolicy | type[AnyPolicy] | None]
    flags: list[str] = field(default_factory=list)

    @property
    def runs(self) -> list[Run]:
        return [source for source in self.sources if isinstance(source, Run)]

    @property
    def built_in(self) -> bool:
        return self.sources == [BUILT_IN.get(self.name)]

    @property
    def deadline_guard(self) -> bool:
        source = self.sources[0]
        return bool(
            source and (source.config if isinstance(source, Run) else source).deadline_guard
        )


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


def resolve(policies: Iterable[PolicyLike]) -> Iterator[str | Run | AnyPolicy | type[AnyPolicy]]:
    """Open each run and import each class. Built-in names stay as they are."""
    for policy in policies:
        if policy in (OPTIMAL, BASELINES, *BUILT_IN):
            yield str(policy)
        elif not isinstance(policy, str | Path):
            yield policy if isinstance(policy, Run) else _checked(policy, repr(policy))
        elif Path(policy).is_dir():
            yield from (load_run(path) for path in find_runs(Path(policy)) or [Path(policy)])
        elif ":" in str(policy):
            yield _import_class(str(policy))
        else:
            raise InputError(
                f"'{policy}' is not a built-in policy, a run folder or module:Class. "
                + suggest(str(policy), BUILT_IN)
            )


def _import_class(name: str) -> AnyPolicy | type[AnyPolicy]:
    place, _, class_name = name.rpartition(":")
    file = Path(place) if place.endswith(".py") else None
    folder = str((file.parent if file else Path()).absolute())
    if folder not in sys.path:
        sys.path.insert(0, folder)
    module = attempt(importlib.import_module, file.stem if file else place)
    if isinstance(module, Failure):
        raise InputError(f"Cannot import '{place}' from {folder}: {module.message}")
    if not hasattr(module, class_name):
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise InputError(f"'{place}' has no class '{class_name}'. {suggest(class_name, classes)}")
    return _checked(getattr(module, class_name), name)


def _checked(policy: AnyPolicy | type[AnyPolicy], name: str) -> AnyPolicy | type[AnyPolicy]:
    kind = policy if inspect.isclass(policy) else type(policy)
    if not issubclass(kind, Policy | ObservationPolicy) or inspect.isabstract(kind):
        raise InputError(
            f"{name} is not a policy. Subclass sunport.envs.Policy and define act(self, view), "
            "or sunport.envs.ObservationPolicy and act(self, observations)."
        )
    return policy


def line_up(
    chosen: Sequence[str | Run | AnyPolicy | type[AnyPolicy]],
    scenario: Scenario,
    episodes: Sequence[Episode],
) -> list[Entrant]:
    """The optimum, then the chosen policies with their seeds grouped, each under its own name."""
    names = [policy for policy in chosen if isinstance(policy, str)]
    if BASELINES in names:
        names += _BASELINES[scenario.kind]
        names += ["follow-renewables"] if scenario.site.battery else []
    entrants = [Entrant(OPTIMAL, [None])]
    entrants += [
        Entrant(name, [BUILT_IN[name]]) for name in dict.fromkeys(names) if name in BUILT_IN
    ]
    groups: dict[str, list[Run]] = {}
    for policy in chosen:
        if isinstance(policy, Run):
            policy.check_fit(scenario)
            settings = policy.config.model_dump(exclude={"seed", "scenario", "tensorboard"})
            key = digest([settings, policy.record.data_hash, policy.record.finished])
            groups.setdefault(key, []).append(policy)
        elif not isinstance(policy, str):
            kind = policy if isinstance(policy, type) else type(policy)
            entrants.append(
                Entrant(f"{kind.__module__}:{kind.__name__}".removeprefix("__main__:"), [policy])
            )
    marks = (
        [day_marks(episode, scenario.site.step_minutes) for episode in episodes] if groups else []
    )
    entrants += [_of_runs(runs, scenario, marks) for runs in groups.values()]
    taken: list[str] = []
    for entrant in entrants:
        name, copy = entrant.name, 1
        while entrant.name in taken or (entrant.name in BUILT_IN and not entrant.built_in):
            copy += 1
            entrant.name = f"{name} ({copy})"
        taken.append(entrant.name)
    return entrants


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
    if not record.finished:
        flags.append("training is unfinished")
    for run in runs:
        if run is not (kept := by_seed[run.config.seed]):
            flags.append(
                f"{run.folder} repeats the config and seed of {kept.folder} and is left out"
            )
    return Entrant(name, [by_seed[seed] for seed in sorted(by_seed)], flags)
