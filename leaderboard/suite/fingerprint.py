"""What identifies a task, in the same way on every machine.

The last digits of computed arrays vary by processor, and a rounded value can fall on either side
of a boundary. So the fingerprint hashes only the inputs. Sums of the arrays, which are compared
with a tolerance, then show that this version of Sunport built the same episodes from them.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, FiniteFloat

from sunport.data import Scenario
from sunport.data.scenarios.loading import origin_of, was_edited
from sunport.data.scenarios.overrides import with_keys_set
from sunport.data.scenarios.settings import ScenarioSettings
from sunport.data.suite_files import checked_path
from sunport.support.hashing import digest
from sunport.support.settings import validate

_RELATIVE_TOLERANCE = 1e-8


class Identity(BaseModel):
    """A task's fingerprint, and the names and sums of the episodes that are scored."""

    fingerprint: str
    split: str
    episodes: list[str]
    checksums: dict[str, FiniteFloat]

    def difference(self, other: "Identity") -> str | None:
        """Why results on the two cannot be set side by side, or None if they can."""
        if self.split != other.split:
            return f"the splits differ: {self.split} and {other.split}"
        if self.fingerprint != other.fingerprint:
            return "the fingerprints differ, so its keys or its data were changed"
        same = self.episodes == other.episodes and self.checksums.keys() == other.checksums.keys()
        if same and all(
            math.isclose(own, other.checksums[key], rel_tol=_RELATIVE_TOLERANCE, abs_tol=1e-6)
            for key, own in self.checksums.items()
        ):
            return None
        return "the same keys and files gave other episodes, as another version of Sunport may"


def identity_of(scenario: Scenario, split: str) -> Identity:
    episodes, sums = scenario.episodes(split), defaultdict[str, float](float)
    for label, own in (("scored", episodes), ("history", scenario.history)):
        for position, episode in enumerate(own):
            for name, values in _numbers(episode, label):
                # Weighted by position, so that values that change places change the sum.
                weights = 1 + (position + np.arange(values.size)) % 97 / 97
                finite = np.nan_to_num(values.ravel(), posinf=0.0, neginf=0.0)
                sums[name] += float(finite @ weights)
    return Identity(
        fingerprint=fingerprint(scenario),
        split=split,
        episodes=[one.name for one in episodes],
        checksums={name: float(f"{total:.12g}") for name, total in sums.items()},
    )


def _numbers(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Every number and array in nested dataclasses, by its dotted name."""
    if is_dataclass(value):
        for field in fields(value):
            yield from _numbers(getattr(value, field.name), f"{name}.{field.name}")
    elif np.asarray(value).dtype.kind in "biuf":
        yield name, np.asarray(value, float)


def fingerprint(scenario: Scenario) -> str:
    """A hash of the scenario's keys and its files' content, but not of its name or their places."""
    recipe = scenario._recipe
    if recipe is None or origin_of(scenario) is None or was_edited(scenario):
        return _of_content(scenario)
    source = recipe.source or "scenario"
    values = with_keys_set(recipe.values, recipe.overrides, source)
    # A key that is left out can differ from its default, and later versions may add keys.
    keys = validate(ScenarioSettings, values, source).model_dump(exclude_unset=True)
    keys |= {"get_data": None, "history": scenario.history_name}

    def plain(value: object) -> str:
        if not isinstance(value, Path):
            return str(value)
        if not (file := checked_path(recipe.name, value)).is_file():
            raise FileNotFoundError(file)
        # Git may change a text file's line ends on Windows.
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()

    try:
        text = json.dumps(keys, default=plain, sort_keys=True)
    except OSError:  # a pipe, or a file that was removed after it was read
        return _of_content(scenario)
    return digest([text, scenario.site, sorted(recipe.overrides)])


def _of_content(scenario: Scenario) -> str:
    """For a scenario that no keys describe. It never equals the fingerprint of one that they do."""
    return digest(["content", scenario.data_hash, scenario.history, scenario.kind, scenario.ports])
