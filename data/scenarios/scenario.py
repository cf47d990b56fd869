"""Loading a scenario: its site, its episodes and their splits."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from sunport.data.checks.demand_charge import billing_notes
from sunport.data.download import require_download
from sunport.data.episodes.generators import (
    GeneratedLoad,
    GeneratedPrices,
    GeneratedSessions,
)
from sunport.data.episodes.splits import HISTORY, build_episodes
from sunport.data.scenarios import in_place_edits
from sunport.data.scenarios import overrides as changes
from sunport.data.scenarios.cache import built_once
from sunport.data.scenarios.held_out import sharing_arrays, without_scored_history
from sunport.data.scenarios.settings import Kind, ScenarioSettings, scenario_keys
from sunport.model.demand import Demand, daily_demands
from sunport.model.episode import Episode
from sunport.model.parts import Parts, in_words, parts_of
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.errors import DownloadNeededError, InputError, MissingFileError, suggest
from sunport.support.hashing import digest
from sunport.support.settings import SHIPPED, find_yaml, validate
from sunport.support.text import html_facts
from sunport.support.yaml_file import read_yaml

Split = Literal["train", "validation", "test", "all"]


class Recipe(NamedTuple):
    """How to load a scenario again. `source` is its file, or None for a mapping."""

    name: str
    source: Path | None
    values: dict[str, Any]
    overrides: dict[str, Any]
    bases: tuple[dict[str, Any], ...] = ()
    content_hash: str = ""
    """Of what it gave, to notice changes in place."""


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A site with its episodes. `load_scenario` makes one.

    Args:
        name: What runs and reports call it. It lists any overrides.
        kind: `station` or `carpark`.
        site: The limits, the battery and the objective.
        splits: The episodes of `train`, `validation` and `test`.
        history: What a scored policy may learn from: the train split, or another scenario's. Its
            forecasts are made without the validation and test days.
        history_name: That other scenario's name.
        ports: The fewest slots that an environment offers.
        currency: A label for costs.
        generated: Whether some of the data is made up, not measured.
        notes: All that was dropped, filled or cut on the way.
        overrides: The keys that were changed in loading it.

    Example:
        ```python
        from sunport.data import load_scenario

        scenario = load_scenario("demo")
        print(scenario.site.grid_limit_kw, scenario.episodes("test")[0])
        ```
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
    overrides: Mapping[str, Any] = field(default_factory=dict)
    # A part of a scenario, as a worker gets, keeps those of the whole.
    _demands: tuple[Demand, ...] | None = None
    _parts: Parts | None = None
    # That of the whole history, with which agents were trained, where only a part of it is kept.
    _price_scale: float | None = None
    # Not an argument, so that a copy made with `replace` does not claim to come from the file.
    _recipe: Recipe | None = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.kind}, episodes: {self._sizes()})"

    def _sizes(self) -> str:
        return ", ".join(f"{len(episodes)} {split}" for split, episodes in self.splits.items())

    def _repr_html_(self) -> str:
        episodes = self.episodes()
        facts = {
            "Kind": self.kind,
            "Episodes": self._sizes(),
            "First and last": f"{episodes[0].name}, {episodes[-1].name}",
            "Cars": f"{sum(len(episode.cars) for episode in episodes):,}",
            "Slots": str(self.slots),
            "Step, minutes": str(self.site.step_minutes),
            "Grid limit, kW": f"{self.site.grid_limit_kw:,g}",
            "Objective": self.site.objective,
            "Parts": in_words([part for part, has in self.parts._asdict().items() if has])
            or "none",
            "Data": "some or all generated" if self.generated else "measured",
        }
        return html_facts(f"Scenario {self.name}", facts, self.notes)

    def episodes(self, split: str = "all") -> tuple[Episode, ...]:
        """The episodes of a split, by date.

        Args:
            split: `train`, `validation`, `test` or `all`.
        """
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

    @property
    def slots(self) -> int:
        """The most cars in any one step of any split, and no fewer than the site's ports."""
        return max([self.ports, *(episode.cars.most_at_once() for episode in self.episodes())])

    @property
    def parts(self) -> Parts:
        """Which optional parts the site has. They must be the same in every episode."""
        if self._parts:
            return self._parts
        found = {parts_of(self.site, episode) for episode in self.episodes()}
        if len(found) > 1:
            raise InputError(
                f"The episodes of '{self.name}' differ in their cars' limits, building or carbon. "
                "Give each of them the same kinds of arrays."
            )
        return found.pop()

    @property
    def demands(self) -> tuple[Demand, ...]:
        """Each day's start and demand, by date."""
        return self._demands or tuple(daily_demands(self.site, self.episodes()))

    @property
    def price_scale(self) -> float:
        """The history's mean absolute price, by which observations are divided."""
        if self._price_scale:
            return self._price_scale
        prices = [np.abs(episode.price_per_kwh[: episode.period_steps]) for episode in self.history]
        return float(np.concatenate(prices).mean() or 1.0) if prices else 1.0

    @property
    def data_hash(self) -> str:
        """A fingerprint of the site and every episode."""
        return digest([self.site, list(self.splits.items())])

    @property
    def rounded_data_hash(self) -> str:
        """The same to six decimals. Processors differ in the last digits of PV's power."""
        return digest([self.site, list(self.splits.items())], decimals=6)


def load_scenario(
    scenario: str | Path | Mapping[str, Any] | Scenario, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a scenario, with some of its keys changed if you like. Nothing is downloaded here.

    Args:
        scenario: A shipped name, a YAML file, the same keys as a mapping, or a loaded scenario.
            In a mapping, `frame` may take the place of `file`.
        overrides: New values by dotted key. `None` removes a key, and paths are relative to the
            working folder. The scenario's name then lists them. What you changed in a loaded
            scenario's arrays or wiring is kept, or refused if an override changes the same.

    Raises:
        InputError: A key is unknown, a value is impossible, or a file cannot be read.

    Example:
        ```python
        from sunport.data import load_scenario

        scenario = load_scenario("demo", {"site.grid_limit_kw": 80})
        print(scenario.name)  # demo with site.grid_limit_kw=80
        ```
    """
    overrides = changes.checked_overrides(overrides)
    if isinstance(scenario, Scenario):
        in_place_edits.check_again(scenario)
        if not overrides:
            return scenario
        if scenario._recipe is None:
            raise InputError(
                f"Scenario '{scenario.name}' was built or changed in Python, so it has no keys to "
                "override. Give a name, a file or a mapping."
            )
        overridden = _follow(scenario._recipe, overrides)
        if not was_edited(scenario):
            return overridden
        return in_place_edits.with_edits(_follow(scenario._recipe, {}), scenario, overridden)
    if isinstance(scenario, Mapping):
        values = changes.extended(dict(scenario), "scenario")
        bases = changes.bases(scenario, "scenario")
        recipe = Recipe("custom", None, changes.anchored(values, Path()), {}, bases)
    else:
        recipe = _read(find_yaml(scenario, "scenarios", "scenario"))
    return _follow(recipe, overrides)


def _content_hash(scenario: Scenario) -> str:
    return digest([scenario.data_hash, scenario.history if scenario.history_name else ()])


def was_edited(scenario: Scenario) -> bool:
    """Whether it was changed in place since it was loaded, so that its name no longer fits."""
    return scenario._recipe is not None and scenario._recipe.content_hash != _content_hash(scenario)


def for_one_policy(scenario: Scenario) -> Scenario:
    """With a site and a history of its own, so that a policy that writes to them harms no other."""
    history = deepcopy(scenario.history)
    site = scenario.site.model_copy(deep=True)
    return replace(scenario, site=site, history=history, _price_scale=scenario.price_scale)


def snapshot(scenario: Scenario) -> Scenario:
    """A copy that later changes in place do not reach. The recipe's frames are not copied."""
    return deepcopy(scenario, {id(scenario._recipe): scenario._recipe})


def origin_of(scenario: Scenario) -> str | dict[str, Any] | None:
    """The shipped name, file or keys that give this scenario again, once its overrides are added.

    None for one that was built in Python or holds a frame.
    """
    recipe = scenario._recipe
    if recipe is None or changes.holds_frame([recipe.values, recipe.overrides]):
        return None
    if recipe.source is None:
        return changes.recorded(recipe.values)
    return recipe.name if recipe.source.parent == SHIPPED / "scenarios" else str(recipe.source)


def with_logged_times(scenario: Scenario) -> Scenario:
    """The scenario as it is before `whole_steps` rounds its arrivals."""
    recipe = scenario._recipe
    if recipe and (recipe.values | recipe.overrides).get("whole_steps"):
        return _follow(recipe, {"whole_steps": False})
    return scenario


def has_a_shipped_name_only(scenario: Scenario) -> bool:
    """Whether its file is called as a shipped scenario is, but holds other keys."""
    recipe = scenario._recipe
    if recipe is None or recipe.source is None:
        return False
    shipped = SHIPPED / "scenarios" / f"{recipe.name}.yaml"
    return shipped.is_file() and _read(shipped).values != recipe.values


def load_variant(
    scenario: str | Path, suffix: str, change: Callable[[dict[str, Any]], dict[str, Any]]
) -> Scenario:
    """Load a scenario with its file's keys changed, under its name plus `suffix`."""
    path = find_yaml(scenario, "scenarios", "scenario")
    return _load(path.stem + suffix, change(_read(path).values), path)


def _read(path: Path) -> Recipe:
    values, shipped = read_yaml(path), SHIPPED / "scenarios" / f"{path.stem}.yaml"
    poses = "extends" in values and shipped.is_file() and not shipped.samefile(path)
    name = path.stem + " (own file)" * poses
    return Recipe(name, path, changes.extended(values, path), {}, changes.bases(values, path))


def _follow(recipe: Recipe, more_overrides: Mapping[str, Any]) -> Scenario:
    recipe = recipe._replace(overrides=changes.combined(recipe.overrides, more_overrides))
    overrides, source = changes.recorded(recipe.overrides), recipe.source or "scenario"
    for key in overrides:
        if key.partition(".")[0] not in ScenarioSettings.model_fields:
            raise InputError(f"A scenario has no key '{key}'. {suggest(key, scenario_keys())}")
        if (bare := key.removeprefix("site.")) in ScenarioSettings.model_fields and (
            key not in scenario_keys()
        ):
            raise InputError(f"A scenario has no key '{key}'. Did you mean '{bare}'?")
    values = changes.changed(recipe.values, recipe.overrides, source)
    try:
        loaded = _load(recipe.name, values, source)
    except InputError as error:
        if not overrides or isinstance(error, DownloadNeededError):
            raise
        raise type(error)(f"With {changes.in_words(overrides)}: {error}") from None
    days = sum(one.period_steps for one in loaded.episodes()) * loaded.site.step_hours / 24
    notes = (*billing_notes([*recipe.bases, recipe.values, values], days), *loaded.notes)
    if overrides and loaded.history_name and "history" not in overrides:
        notes += (f"The overrides do not apply to the history, '{loaded.history_name}'.",)
    name = changes.changed_name(recipe.name, overrides)
    loaded = replace(loaded, name=name, overrides=overrides, notes=notes)
    file = recipe.source and recipe.source.absolute()
    object.__setattr__(
        loaded, "_recipe", recipe._replace(source=file, content_hash=_content_hash(loaded))
    )
    return loaded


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
    site = settings.build_site()
    splits, notes = built_once(settings, lambda: build_episodes(settings, site, source))
    history = splits["train"]
    if HISTORY in splits:
        history = sharing_arrays(splits.pop(HISTORY), history)
    scenario = Scenario(
        name=name,
        kind=settings.kind,
        site=site,
        splits=splits,
        history=_history(settings, source) if settings.history else history,
        history_name=Path(settings.history).stem if settings.history else None,
        ports=max(settings.site.ports, len(wiring_of(site).port_names)),
        currency=settings.currency,
        generated=settings.generated
        or isinstance(settings.sessions, GeneratedSessions)
        or isinstance(settings.prices, GeneratedPrices)
        or isinstance(settings.load, GeneratedLoad),
        notes=notes,
    )
    return without_scored_history(scenario) if settings.history else scenario


def _history(settings: ScenarioSettings, source: str | Path) -> tuple[Episode, ...]:
    name = str(settings.history)
    path = changes.find_scenario(name, source.parent if isinstance(source, Path) else Path())
    values = _read(path).values
    if values.get("history"):
        raise InputError(f"{source}: history: '{name}' has no train split. Name one that has.")
    other = _load(path.stem, values, path)
    if other.site.step_minutes != settings.step_minutes:
        raise InputError(f"{source}: history: '{name}' has another step_minutes. Make them equal.")
    if wiring_of(other.site).port_names != wiring_of(settings.build_site()).port_names:
        raise InputError(f"{source}: history: '{name}' has other ports. Give both the same groups.")
    return other.history
