"""The arguments that the environment classes share, and the base classes that apply them."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from sunport.data import Scenario, load_scenario
from sunport.data.scenarios.scenario import ScenarioLike
from sunport.envs.actions import PORTS_MODE, mode_number
from sunport.envs.core.batch import Batch
from sunport.support.errors import InputError

Overrides: TypeAlias = Mapping[str, Any]
RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}
_DEFAULT_SCENARIOS = {"station": "demo", "carpark": "carpark"}
ENV_IDS = {"station": "sunport/Station-v0", "carpark": "sunport/CarPark-v0"}


class BatchAdapter:
    """The base of the single, vector and SB3 environments, which all step one `Batch`."""

    scenario: Scenario
    _batch: Batch

    def _open_batch(
        self, size: int, action: str, split: str, render_mode: str | None, **options: Any
    ) -> None:
        """Make `size` environments over a split of `self.scenario`. `options` go to `Batch`."""
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"There is no render_mode '{render_mode}'. Use 'rgb_array'.")
        self.render_mode = render_mode
        episodes, by_slot = self.scenario.episodes(split), mode_number(action) >= PORTS_MODE
        self._batch = Batch(self.scenario, episodes, size, action, record_ports=by_slot, **options)

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation, such as `price` or `slot_3.laxity`."""
        return self._batch.observation_names


class GymnasiumAdapter(BatchAdapter):
    """Ties a class to one kind of scenario, and reseeds its batch when `np_random` is assigned."""

    _kind: ClassVar[str] = "station"

    def _load(self, scenario: ScenarioLike | None, overrides: Overrides | None) -> None:
        source = _DEFAULT_SCENARIOS[self._kind] if scenario is None else scenario
        self.scenario = load_scenario(source, overrides)
        if (kind := self.scenario.kind) != self._kind:
            raise InputError(f"Scenario '{self.scenario.name}' is a {kind}. Use {ENV_IDS[kind]}.")

    @property
    def np_random(self) -> np.random.Generator:
        generator: np.random.Generator = super().np_random  # type: ignore[misc]
        return generator

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random: np.random.Generator | None = value
        self._np_random_seed: int | None = -1
        self._batch.seed_all(value)
