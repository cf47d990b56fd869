"""Loading a scenario from its keys, and loading it again with other ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sunport.data.checks.demand_charge import billing_notes, monthly_notes
from sunport.data.download import require_download
from sunport.data.episodes.generators import Generated
from sunport.data.episodes.splits import HISTORY, build_episodes
from sunport.data.readers.sources import Source
from sunport.data.scenarios import in_place_edits
from sunport.data.scenarios.cache import load_or_build
from sunport.data.scenarios.held_out import sharing_arrays, without_scored_history
from sunport.data.scenarios.overrides import (
    as_plain_data,
    checked_overrides,
    describe_overrides,
    extends_chain,
    find_scenario,
    holds_frame,
    merge_overrides,
    name_with_overrides,
    require_known_keys,
    with_absolute_paths,
    with_keys_set,
)
from sunport.data.scenarios.scenario import Recipe, Scenario, ScenarioLike
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.data.suite_files import checked_path
from sunport.model import Episode
from sunport.model.wiring import wiring_of
from sunport.support.errors import DownloadNeededError, InputError, MissingFileError
from sunport.support.hashing import digest
from sunport.support.settings import SHIPPED, SettingsT, find_yaml, validate
from sunport.support.yaml_file import read_yaml


def load_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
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
        recipe = Recipe("custom", None, with_absolute_paths(values, Path()), {}, tuple(bases))
    else:
        recipe = _read_recipe(find_yaml(scenario, "scenarios", "scenario"))
    return _load_recipe(recipe, overrides)


def _content_hash(scenario: Scenario) -> str:
    return digest([scenario.data_hash, scenario.history if scenario.history_name else ()])


def was_edited(scenario: Scenario) -> bool:
    """Whether it was changed in place since it was loaded, so that its name no longer fits."""
    return scenario._recipe is not None and scenario._recipe.content_hash != _content_hash(scenario)


def origin_of(scenario: Scenario) -> str | dict[str, Any] | None:
    """What to give `load_scenario`, with the overrides, to get this again: a name, path or keys.

    None for one that was built in Python or holds a frame.
    """
    recipe = scenario._recipe
    if recipe is None or holds_frame([recipe.values, recipe.overrides]):
        return None
    if recipe.source is None:
        return as_plain_data(recipe.values)
    return recipe.name if recipe.source.parent == SHIPPED / "scenarios" else str(recipe.source)


def with_logged_times(scenario: Scenario) -> Scenario:
    """The scenario with `whole_steps` off, so that arrivals and departures are as in the log."""
    recipe = scenario._recipe
    if recipe and (recipe.values | recipe.overrides).get("whole_steps"):
        return _load_recipe(recipe, {"whole_steps": False})
    return scenario


def differs_from_shipped(scenario: Scenario) -> bool:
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
    recipe = recipe._replace(overrides=merge_overrides(recipe.overrides, more_overrides))
    overrides, source = as_plain_data(recipe.overrides), recipe.source or "scenario"
    require_known_keys(overrides)
    values = with_keys_set(recipe.values, recipe.overrides, source)
    try:
        loaded = _load(recipe.name, values, source)
    except InputError as error:
        if not overrides or isinstance(error, DownloadNeededError):
            raise
        raise type(error)(f"With {describe_overrides(overrides)}: {error}") from None
    days = sum(one.period_steps for one in loaded.episodes()) * loaded.site.step_hours / 24
    notes = (*billing_notes([*recipe.bases, recipe.values, values], days), *loaded.notes)
    if overrides and loaded.history_name and "history" not in overrides:
        notes += (f"The overrides do not apply to the history, '{loaded.history_name}'.",)
    name = name_with_overrides(recipe.name, overrides)
    loaded = replace(loaded, name=name, overrides=overrides, notes=notes)
    file = recipe.source and recipe.source.absolute()
    object.__setattr__(
        loaded, "_recipe", recipe._replace(source=file, content_hash=_content_hash(loaded))
    )
    return loaded


def _load(name: str, values: dict[str, Any], source: str | Path) -> Scenario:
    try:
        settings = _with_checked_paths(name, validate(ScenarioSettings, values, source))
        require_download(name, [file for section in settings.sources for file in section.file])
        return _build(name, settings, source)
    except MissingFileError as error:
        if not values.get("get_data"):
            raise
        raise MissingFileError(f"{error}\n{values['get_data']}") from None


def _with_checked_paths(name: str, section: SettingsT) -> SettingsT:
    """Point each of the suite's files, in this section or below, to a copy with the right hash."""
    inner = {key: _with_checked_paths(name, one) for key, one in section if isinstance(one, Source)}
    changes: dict[str, Any] = {k: one for k, one in inner.items() if one is not getattr(section, k)}
    if isinstance(section, Source):
        paths = tuple(checked_path(name, path) for path in section.file)
        changes |= {"file": paths} if paths != section.file else {}
    return section.model_copy(update=changes) if changes else section


def _build(name: str, settings: ScenarioSettings, source: str | Path) -> Scenario:
    site = settings.build_site()
    splits, notes, ports = load_or_build(settings, lambda: build_episodes(settings, site, source))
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
        ports=ports,
        currency=settings.currency,
        generated=settings.generated or any(isinstance(one, Generated) for _, one in settings),
        notes=(*monthly_notes(site, [one for own in splits.values() for one in own]), *notes),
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
