"""The arguments that single and vector environments share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from sunport.data.scenario import Scenario, load_scenario
from sunport.support.errors import InputError

ScenarioLike: TypeAlias = str | Path | Mapping[str, Any] | Scenario
RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}
_DEFAULT_SCENARIOS = {"station": "demo", "carpark": "carpark"}
_IDS = {"station": "sunport/Station-v0", "carpark": "sunport/CarPark-v0"}


def scenario_of_kind(scenario: ScenarioLike | None, kind: str) -> Scenario:
    loaded = load_scenario(_DEFAULT_SCENARIOS[kind] if scenario is None else scenario)
    if loaded.kind != kind:
        raise InputError(f"Scenario '{loaded.name}' is a {loaded.kind}. Use {_IDS[loaded.kind]}.")
    return loaded


def checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"There is no render_mode '{render_mode}'. Use 'rgb_array'.")
    return render_mode
