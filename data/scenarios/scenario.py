"""`Scenario`, a site with its episodes by split, and `load_scenario`, which makes one."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from sunport.data.checks.demand_charge import billing_notes
from sunport.data.download import require_download
from sunport.data.episodes.generators import Generated
from sunport.data.episodes.splits import HISTORY, build_episodes
from sunport.data.scenarios import in_place_edits
from sunport.data.scenarios.cache import load_or_build
from sunport.data.scenarios.held_out import sharing_arrays, without_scored_history
from sunport.data.scenarios.overrides import (
    anchored,
    changed_name,
    checked_overrides,
    combined,
    extends_chain,
    find_scenario,
    holds_frame,
    in_words,
    recorded,
    require_known_keys,
    with_keys_set,
)
from sunport.data.scenarios.settings import Kind, ScenarioSettings
from sunport.model.demand import Demand, daily_demands
from sunport.model.episode import Episode
from sunport.model.parts import Parts, parts_of
from sunport.model.parts import in_words as parts_in_words
from sunport.model.site import Site
from sunport.model.wiring import wiring_of
from sunport.support.errors import DownloadNeededError, InputError, MissingFileError, suggest
from sunport.support.hashing import digest
from sunport.support.settings import SHIPPED, find_yaml, validate
from sunport.support.text import html_facts
from sunport.support.yaml_file import read_yaml

Split = Literal["train", "validation", "test", "all"]


class Recipe(NamedTuple):
    """All that a scenario was loaded from, so that it can be loaded again with more overrides."""

    name: str
    source: Path | None  # its file, or None for a mapping
    values: dict[str, Any]  # its keys, with `extends` filled in and without the overrides
    overrides: dict[str, Any]
    bases: tuple[dict[str, Any], ...] = ()  # the keys of each scenario that it extends
    content_hash: str = ""  # of the data as loaded, to notice edits in place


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
    # A copy with fewer episodes, as workers and wrappers get, must still describe the whole
    # scenario. If set, these take the place of the properties of the same names.
    _demands: tuple[Demand, ...] | None = None
    _parts: Parts | None = None
    _price_scale: float | None = None
    # `replace` does not copy this, so a changed copy does not claim to come from the file.
    _recipe: Recipe | None = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {self.kind}, episodes: {self._sizes()})"

    def _sizes(self) -> str:
        return ", ".join(f"{len(episodes)} {split}" for split, episodes in self.splits.items())

    def _repr_html_(self) -> str:
        episodes = self.episodes()
        parts = [part for part, has in self.parts._asdict().items() if has]
        facts = {
            "Kind": self.kind,
            "Episodes": self._sizes(),
            "First and last": f"{episodes[0].name}, {episodes[-1].name}",
            "Cars": f"{sum(len(episode.cars) for episode in episodes):,}",
            "Slots": str(self.slots),
            "Step, minutes": str(self.site.step_minutes),
            "Grid limit, kW": f"{self.site.grid_limit_kw:,g}",
            "Objective": self.site.objective,
            "Parts": parts_in_words(parts) or "none",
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
        """Each day's start, and the total demand of the cars that arrive on it, by date."""
        if self._demands is not None:
            return self._demands
        return tuple(daily_demands(self.site, self.episodes()))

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
        """`data_hash` of the data rounded to six decimals, as PV's last digits vary by CPU."""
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
    overrides = checked_overrides(overrides)
    if isinstance(scenario, Scenario):
        in_place_edits.validate_again(scenario)
        if not overrides:
            return scenario
        if scenario._recipe is None:
            raise InputError(
                f"Scenario '{scenario.name}' was built or changed in Python, so it has no keys to "
                "override. Give a name, a file or a mapping."
            )
        overridden = _load_recipe(scenario._recipe, overrides)
        if not was_edited(scenario):
            return overridden
        return in_place_edits.with_edits(_load_recipe(scenario._recipe, {}), scenario, overridden)
    if isinstance(scenario, Mapping):
        *bases, values = extends_chain(dict(scenario), "scenario")
        recipe = Recipe("custom", None, anchored(values, Path()), {}, tuple(bases))
    else:
        recipe = _read_recipe(find_yaml(scenario, "scenarios", "scenario"))
    return _load_recipe(recipe, overrides)


def _content_hash(scenario: Scenario) -> str:
    return digest([scenario.data_hash, scenario.history if scenario.history_name else ()])


def was_edited(scenario: Scenario) -> bool:
    """Whether it was changed in place since it was loaded, so that its name no longer fits."""
    return scenario._recipe is not None and scenario._recipe.content_hash != _content_hash(scenario)


def for_one_policy(scenario: Scenario) -> Scenario:
    """Copy the site and the history, so that a policy that writes to them affects no other."""
    history = deepcopy(scenario.history)
    site = scenario.site.model_copy(deep=True)
    return replace(scenario, site=site, history=history, _price_scale=scenario.price_scale)


def snapshot(scenario: Scenario) -> Scenario:
    """A deep copy, safe from later edits. It shares the recipe, which may hold large frames."""
    return deepcopy(scenario, {id(scenario._recipe): scenario._recipe})


def origin_of(scenario: Scenario) -> str | dict[str, Any] | None:
    """What to give `load_scenario`, with the overrides, to get this again: a name, path or keys.

    None for one that was built in Python or holds a frame.
    """
    recipe = scenario._recipe
    if recipe is None or holds_frame([recipe.values, recipe.overrides]):
        return None
    if recipe.source is None:
        return recorded(recipe.values)
    return recipe.name if recipe.source.parent == SHIPPED / "scenarios" else str(recipe.source)


def with_logged_times(scenario: Scenario) -> Scenario:
    """The scenario with `whole_steps` off, so that arrivals and departures are as in the log."""
    recipe = scenario._recipe
    if recipe and (recipe.values | recipe.overrides).get("whole_steps"):
        return _load_recipe(recipe, {"whole_steps": False})
    return scenario


def has_a_shipped_name_only(scenario: Scenario) -> bool:
    """Whether its file has the name of a shipped scenario, but different keys."""
    recipe = scenario._recipe
    if recipe is None or recipe.source is None:
        return False
    shipped = SHIPPED / "scenarios" / f"{recipe.name}.yaml"
    return shipped.is_file() and _read_recipe(shipped).values != recipe.values


def load_variant(
    scenario: str | Path, suffix: str, change: Callable[[dict[str, Any]], dict[str, Any]]
) -> Scenario:
    """Load a scenario from `change(its keys)`, and name it with `suffix` appended."""
    path = find_yaml(scenario, "scenarios", "scenario")
    return _load(path.stem + suffix, change(_read_recipe(path).values), path)


def _read_recipe(path: Path) -> Recipe:
    *bases, values = extends_chain(read_yaml(path), path)
    # A user's `demo.yaml` that extends another scenario must not pass for the shipped `demo`.
    shipped = SHIPPED / "scenarios" / f"{path.stem}.yaml"
    name_is_taken = bool(bases) and shipped.is_file() and not shipped.samefile(path)
    return Recipe(path.stem + " (own file)" * name_is_taken, path, values, {}, tuple(bases))


def _load_recipe(recipe: Recipe, more_overrides: Mapping[str, Any]) -> Scenario:
    """Apply the overrides and load. The result lists them in its name, and keeps the recipe."""
    recipe = recipe._replace(overrides=combined(recipe.overrides, more_overrides))
    overrides, source = recorded(recipe.overrides), recipe.source or "scenario"
    require_known_keys(overrides)
    values = with_keys_set(recipe.values, recipe.overrides, source)
    try:
        loaded = _load(recipe.name, values, source)
    except InputError as error:
        if not overrides or isinstance(error, DownloadNeededError):
            raise
        raise type(error)(f"With {in_words(overrides)}: {error}") from None
    days = sum(one.period_steps for one in loaded.episodes()) * loaded.site.step_hours / 24
    notes = (*billing_notes([*recipe.bases, recipe.values, values], days), *loaded.notes)
    if overrides and loaded.history_name and "history" not in overrides:
        notes += (f"The overrides do not apply to the history, '{loaded.history_name}'.",)
    name = changed_name(recipe.name, overrides)
    loaded = replace(loaded, name=name, overrides=overrides, notes=notes)
    file = recipe.source and recipe.source.absolute()
    object.__setattr__(
        loaded, "_recipe", recipe._replace(source=file, content_hash=_content_hash(loaded))
    )
    return loaded


def _load(name: str, values: dict[str, Any], source: str | Path) -> Scenario:
    try:
        settings = validate(ScenarioSettings, values, source)
        require_download(name, [file for section in settings.sources for file in section.file])
        return _build(name, settings, source)
    except MissingFileError as error:
        if not values.get("get_data"):
            raise
        raise MissingFileError(f"{error}\n{values['get_data']}") from None


def _build(name: str, settings: ScenarioSettings, source: str | Path) -> Scenario:
    site = settings.build_site()
    splits, notes = load_or_build(settings, lambda: build_episodes(settings, site, source))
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
        generated=settings.generated or any(isinstance(one, Generated) for _, one in settings),
        notes=notes,
    )
    return without_scored_history(scenario) if settings.history else scenario


def _history(settings: ScenarioSettings, source: str | Path) -> tuple[Episode, ...]:
    """Load the scenario that the key `history` names, and return its history."""
    name = str(settings.history)
    path = find_scenario(name, source)
    values = _read_recipe(path).values
    if values.get("history"):
        raise InputError(f"{source}: history: '{name}' has no train split. Name one that has.")
    other = _load(path.stem, values, path)
    if other.site.step_minutes != settings.step_minutes:
        raise InputError(f"{source}: history: '{name}' has another step_minutes. Make them equal.")
    if wiring_of(other.site).port_names != wiring_of(settings.build_site()).port_names:
        raise InputError(f"{source}: history: '{name}' has other ports. Give both the same groups.")
    return other.history
