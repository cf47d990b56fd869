"""Loading a scenario: its site, its episodes and their splits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from sunport.data.download import require_download
from sunport.data.episodes import EpisodeBuilder, Period, periods
from sunport.data.generators import (
    GeneratedLoad,
    GeneratedPrices,
    GeneratedSessions,
)
from sunport.data.inputs import series_samplers, session_table, timed_sessions
from sunport.data.plausibility import more_cars_than_ports
from sunport.data.readers import SessionSource
from sunport.data.scenario_settings import MAX_DAYS, Kind, ScenarioSettings
from sunport.model.episode import Episode
from sunport.model.parts import Parts, parts_of
from sunport.model.ports import MAX_PORTS
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.digest import digest
from sunport.support.errors import InputError, MissingFileError, suggest
from sunport.support.settings import find_yaml, validate
from sunport.support.yaml_file import read_yaml

Split = Literal["train", "validation", "test", "all"]
_SPLIT_CYCLE = ("train", "train", "train", "validation", "test")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A site with its episodes. `notes` tells all that was dropped, filled or cut on the way.

    `history` is what a policy may learn from: the train split, or another scenario's.
    """

    name: str
    kind: Kind
    site: Site
    splits: Mapping[str, tuple[Episode, ...]]
    history: tuple[Episode, ...]
    history_name: str | None = None
    ports: int = 1
    currency: str = "EUR"
    generated: bool = False
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(episodes)} {split}" for split, episodes in self.splits.items())
        return f"Scenario({self.name!r}, {self.kind}, episodes: {sizes})"

    def episodes(self, split: str = "all") -> tuple[Episode, ...]:
        """The episodes of `train`, `validation`, `test` or `all`, by date."""
        if split not in get_args(Split):
            raise InputError(f"There is no split '{split}'. {suggest(split, get_args(Split))}")
        if split == "all":
            every = [episode for part in self.splits.values() for episode in part]
            return tuple(sorted(every, key=lambda episode: episode.start))
        if not self.splits.get(split):
            raise InputError(
                f"Scenario '{self.name}' has no {split} episodes. "
                "Use the split 'all', or a scenario with more days."
            )
        return self.splits[split]

    @cached_property
    def slots(self) -> int:
        """The most cars in any one step of any split, and no fewer than the site's ports."""
        return max(self.ports, *(episode.cars.most_at_once() for episode in self.episodes()))

    @cached_property
    def parts(self) -> Parts:
        """Which optional parts the site has. They must be the same in every episode."""
        found = {parts_of(self.site, episode) for episode in self.episodes()}
        if len(found) > 1:
            raise InputError(
                f"The episodes of '{self.name}' differ in their cars' limits, building or carbon. "
                "Give each of them the same kinds of arrays."
            )
        return found.pop()

    @cached_property
    def price_scale(self) -> float:
        """The history's mean absolute price, by which observations are divided."""
        prices = [np.abs(episode.price_per_kwh[: episode.period_steps]) for episode in self.history]
        return float(np.concatenate(prices).mean() or 1.0) if prices else 1.0

    @cached_property
    def data_hash(self) -> str:
        return digest([self.site, list(self.splits.items())])


def load_scenario(scenario: str | Path | Mapping[str, Any] | Scenario) -> Scenario:
    """Load a shipped scenario by name, a scenario file, or the same keys as a mapping.

    In a mapping, `frame` may take the place of `file`. Nothing is downloaded here.
    """
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return _load("custom", dict(scenario), "scenario")
    return load_variant(scenario, "", lambda values: values)


def load_variant(
    scenario: str | Path, suffix: str, change: Callable[[dict[str, Any]], dict[str, Any]]
) -> Scenario:
    """Load a scenario with its file's keys changed, under its name plus `suffix`."""
    path = find_yaml(scenario, "scenarios", "scenario")
    return _load(path.stem + suffix, change(read_yaml(path)), path)


def _load(name: str, values: dict[str, Any], source: str | Path) -> Scenario:
    try:
        settings = validate(ScenarioSettings, values, source)
        require_download(
            name, [settings.sessions, settings.prices, settings.solar, settings.carbon]
        )
        return _build(name, settings, source)
    except MissingFileError as error:
        if not values.get("get_data"):
            raise
        raise MissingFileError(f"{error}\n{values['get_data']}") from None


def _build(name: str, settings: ScenarioSettings, source: str | Path) -> Scenario:
    notes: list[str] = []
    site = settings.build_site()
    table, missing_days = session_table(settings, notes)
    first_day, last_day = _dates(settings, table, source)
    counted = "ports" in settings.site.model_fields_set and not site.groups
    if counted and isinstance(settings.sessions, SessionSource):
        ports = settings.site.ports
        notes.extend(more_cars_than_ports(table, ports, first_day, last_day, settings.timezone))
    calendar = periods(settings, first_day, last_day)
    labels = _split_labels(settings, calendar, notes)
    builder = EpisodeBuilder(
        settings,
        site,
        timed_sessions(settings, site, table, calendar, labels, notes),
        missing_days,
        series_samplers(settings, first_day, last_day, notes),
    )
    built = [(label, builder.build(period)) for label, period in zip(labels, calendar, strict=True)]
    splits = {
        split: tuple(episode for label, episode in built if episode and label == split)
        for split in ("train", "validation", "test")
    }
    episodes = [episode for _, episode in built if episode]
    notes.extend(builder.account(episodes))
    if not episodes:
        raise InputError(
            f"{source}: no episode from {first_day} to {last_day} has all its data. Give series "
            "that cover the cars' dates, or move them there with shift_days.\n" + "\n".join(notes)
        )
    scenario = Scenario(
        name=name,
        kind=settings.kind,
        site=site,
        splits=splits,
        history=_history(settings, source) if settings.history else splits["train"],
        history_name=Path(settings.history).stem if settings.history else None,
        ports=max(settings.site.ports, len(wiring_of(site).port_names)),
        currency=settings.currency,
        generated=settings.generated
        or isinstance(settings.sessions, GeneratedSessions)
        or isinstance(settings.prices, GeneratedPrices)
        or isinstance(settings.load, GeneratedLoad),
        notes=tuple(notes),
    )
    busiest = max(episode.cars.most_at_once() for episode in episodes)
    if busiest > MAX_PORTS:
        raise InputError(
            f"{source}: {busiest:,} cars are plugged in at once; the limit is {MAX_PORTS:,}. "
            "Give the log of one site."
        )
    return scenario


def _history(settings: ScenarioSettings, source: str | Path) -> tuple[Episode, ...]:
    name = str(settings.history)
    beside = source.parent / name if isinstance(source, Path) else Path(name)
    path = find_yaml(beside if beside.is_file() else name, "scenarios", "scenario")
    values = read_yaml(path)
    if values.get("history"):
        raise InputError(f"{source}: history: '{name}' has no train split. Name one that has.")
    other = _load(path.stem, values, path)
    if other.site.step_minutes != settings.step_minutes:
        raise InputError(f"{source}: history: '{name}' has another step_minutes. Make them equal.")
    if wiring_of(other.site).port_names != wiring_of(settings.build_site()).port_names:
        raise InputError(f"{source}: history: '{name}' has other ports. Give both the same groups.")
    return other.history


def _dates(settings: ScenarioSettings, table: pd.DataFrame, source: object) -> tuple[date, date]:
    clock = table["arrival"].dt.tz_convert(settings.timezone).dt.tz_localize(None)
    arrivals = clock - settings.day_start
    first_day = settings.first_day or arrivals.min().date()
    last_day = settings.last_day or arrivals.max().date()
    if not 0 <= (last_day - first_day).days < MAX_DAYS:
        raise InputError(
            f"{source}: the episodes would run from {first_day} to {last_day}. "
            "Set first_day and last_day inside the charging log's dates."
        )
    return first_day, last_day


def _split_labels(
    settings: ScenarioSettings, calendar: list[Period], notes: list[str]
) -> list[str]:
    """Whole weeks go to one split, so that neighbouring days do not leak across."""
    if settings.history:
        return ["test"] * len(calendar)
    if settings.episode == "whole":
        notes.append("The whole record is one test episode, so policies have no past days to use.")
        return ["test"]
    first_day = calendar[0].first_day
    monday = first_day - timedelta(days=first_day.weekday())
    turns = [(period.first_day - monday).days // 7 for period in calendar]
    if settings.episode == "month" or turns[-1] < len(_SPLIT_CYCLE) - 1:
        if settings.episode == "day":
            notes.append("The record is under five weeks long, so it is split by day, not by week.")
        turns = list(range(len(calendar)))
    return [_SPLIT_CYCLE[turn % len(_SPLIT_CYCLE)] for turn in turns]
