"""Keeping a caller's in-place edits of a scenario when overrides are applied to it.

Overrides load the scenario afresh, which would lose an edit such as `episode.pv_kw[:] *= 0.5`. So
this is a three-way merge of `original` (as it was loaded), `edited` (as the caller now holds it)
and `overridden` (loaded with the overrides). If both changed the same field, it is an error.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import fields, replace
from typing import Any

from sunport.data.scenarios.held_out import sharing_arrays
from sunport.data.scenarios.scenario import Scenario
from sunport.model import Episode, Site
from sunport.model.episode import SERIES
from sunport.support.errors import InputError
from sunport.support.hashing import digest
from sunport.support.settings import validate

# The fields that are merged as one. A series goes with its forecast, which is made from it, and
# `cars` is not split, since their demand is capped by their stays.
_EPISODE_PARTS = [
    *SERIES.items(),
    *((one.name,) for one in fields(Episode) if one.name not in (*SERIES, *SERIES.values())),
]
_SITE_PARTS = [("groups",), ("circuits",)]


def validate_again(scenario: Scenario) -> None:
    """Repeat the site's and the episodes' checks, as they may have been edited in place."""
    validate(Site, dict(scenario.site), f"scenario '{scenario.name}'")
    for episode in {*scenario.episodes(), *scenario.history}:
        episode.cars.__post_init__()
        episode.__post_init__()


def with_edits(original: Scenario, edited: Scenario, overridden: Scenario) -> Scenario:
    """Apply to `overridden` every change that was made from `original` to `edited`."""
    for split, episodes in original.splits.items():
        _require_same_episodes(episodes, edited.splits.get(split, ()))
    replacements = _episodes_with_edits(
        original.episodes(), edited.episodes(), overridden.episodes()
    )
    splits = {
        split: tuple(replacements.get(one, one) for one in episodes)
        for split, episodes in overridden.splits.items()
    }
    history = overridden.history
    if not overridden.history_name and any(past.price_forecast for past in history):
        history = sharing_arrays(history, splits["train"])
    elif edited.history_name and overridden.history_name:
        replacements = _episodes_with_edits(original.history, edited.history, overridden.history)
    merged = replace(
        overridden,
        site=_site_with_edits(original.site, edited.site, overridden.site),
        splits=splits,
        history=tuple(replacements.get(one, one) for one in history),
    )
    object.__setattr__(merged, "_recipe", overridden._recipe)
    return merged


def _site_with_edits(original: Site, edited: Site, overridden: Site) -> Site:
    kept = dict(_edits(original, edited, overridden, _SITE_PARTS, "the site"))
    return Site(**dict(overridden) | kept) if kept else overridden


def _require_same_episodes(original: Sequence[Episode], edited: Sequence[Episode]) -> None:
    if [one.start for one in original] != [one.start for one in edited]:
        raise _conflict("which episodes it has")


def _episodes_with_edits(
    original: Sequence[Episode], edited: Sequence[Episode], overridden: Sequence[Episode]
) -> Mapping[Episode, Episode]:
    """Map each overridden episode that the caller had edited to its merged version."""
    _require_same_episodes(original, edited)
    by_start = {one.start: one for one in overridden}
    changed = [
        pair for pair in zip(original, edited, strict=True) if digest(pair[0]) != digest(pair[1])
    ]
    replacements = {}
    for before, after in changed:
        if new := by_start.get(before.start):
            kept = dict(_edits(before, after, new, _EPISODE_PARTS, f"episode {before.name}"))
            replacements[new] = replace(new, **kept)
    # Overrides may drop an edited episode, but not move its hours into another, unedited one.
    periods = {(one.start, one.period_steps) for one in original}
    if changed and any((one.start, one.period_steps) not in periods for one in overridden):
        raise _conflict("episodes that are now cut in another way")
    return replacements


def _edits(
    original: object, edited: object, overridden: object, parts: Sequence[Sequence[str]], where: str
) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each edited field, unless the overrides changed it too."""
    for names in parts:
        before, after, new = (
            digest([getattr(one, name) for name in names]) for one in (original, edited, overridden)
        )
        if after == before:
            continue
        if new != before:
            raise _conflict(f"{names[0]} of {where}")
        yield from ((name, deepcopy(getattr(edited, name))) for name in names)


def _conflict(what: str) -> InputError:
    return InputError(
        "The scenario was changed in Python since it was loaded, and the "
        f"overrides cannot keep that change: {what}. Load it with the overrides first, and then "
        "change it."
    )
