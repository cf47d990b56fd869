"""Suites: lists of scenarios that are trained on and scored together."""

from collections.abc import Sequence
from typing import NamedTuple

from sunport.data.scenarios.scenario import ScenarioLike


class Suite(NamedTuple):
    name: str
    tasks: tuple[ScenarioLike, ...]
    new_sites: tuple[str, ...] = ()
    """The tasks that make the new-site score, of a policy that never trained on their cars."""


_NEW_SITES_V1 = ("asker-v1", "oslo-b-v1", "caltech-v1")
_OPEN_TASKS_V1 = (
    *("oslo-v1", "oslo-monthly-v1", "oslo-blind-v1", "trondheim-v1", "trondheim-v2g-v1"),
    *("jpl-v1", "jpl-stated-v1", "fast-v1", "carpark-v1"),
)
SUITES = {"suite-v1": Suite("suite-v1", _OPEN_TASKS_V1 + _NEW_SITES_V1, _NEW_SITES_V1)}


def suite_of(scenarios: ScenarioLike | Sequence[ScenarioLike] | None) -> Suite | None:
    """The suite that a shipped suite's name or a list stands for. None for a single scenario."""
    if isinstance(scenarios, str):
        return SUITES.get(scenarios)
    return Suite("custom suite", tuple(scenarios)) if isinstance(scenarios, Sequence) else None
