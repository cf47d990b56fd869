"""`Scenario`: a site with its episodes by split. `loading.py` makes one."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from sunport.data.scenarios.settings import Kind
from sunport.model import Episode, Site
from sunport.model.demand import Demand, daily_demands
from sunport.model.parts import Parts, in_words, parts_of
from sunport.support.errors import InputError, suggest
from sunport.support.hashing import digest
from sunport.support.text import html_facts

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
            "Parts": in_words(parts) or "none",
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
                f"The episodes of '{self.name}' differ in their cars' limits or optional series. "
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


ScenarioLike = str | Path | Mapping[str, Any] | Scenario


def for_one_policy(scenario: Scenario) -> Scenario:
    """Copy the site and the history, so that a policy that writes to them affects no other."""
    history = deepcopy(scenario.history)
    site = scenario.site.model_copy(deep=True)
    return replace(scenario, site=site, history=history, _price_scale=scenario.price_scale)


def snapshot(scenario: Scenario) -> Scenario:
    """A deep copy, safe from later edits. It shares the recipe, which may hold large frames."""
    return deepcopy(scenario, {id(scenario._recipe): scenario._recipe})
