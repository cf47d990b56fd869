"""The arguments that single and vector environments share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sunport.data.scenarios.scenario import Scenario, load_scenario
from sunport.envs.core.batch import Batch
from sunport.support.errors import InputError

ScenarioLike: TypeAlias = str | Path | Mapping[str, Any] | Scenario
Overrides: TypeAlias = Mapping[str, Any]
RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}
_DEFAULT_SCENARIOS = {"station": "demo", "carpark": "carpark"}
ENV_IDS = {"station": "sunport/Station-v0", "carpark": "sunport/CarPark-v0"}


def scenario_of_kind(
    scenario: ScenarioLike | None, kind: str, overrides: Overrides | None
) -> Scenario:
    loaded = load_scenario(_DEFAULT_SCENARIOS[kind] if scenario is None else scenario, overrides)
    if loaded.kind != kind:
        raise InputError(
            f"Scenario '{loaded.name}' is a {loaded.kind}. Use {ENV_IDS[loaded.kind]}."
        )
    return loaded


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"There is no render_mode '{render_mode}'. Use 'rgb_array'.")
    return render_mode


class DrawsFromNpRandom:
    """Makes the kernel's random streams follow Gymnasium's `np_random` when one is assigned."""

    _batch: Batch

    @property
    def np_random(self) -> np.random.Generator:
        generator: np.random.Generator = super().np_random  # type: ignore[misc]
        return generator

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random: np.random.Generator | None = value
        self._np_random_seed: int | None = -1
        self._batch.seed_all(value)
