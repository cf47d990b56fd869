"""Reading an agent's config file, and sorting given settings into its own and its scenario's."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sunport.agents.config_keys import AgentConfig
from sunport.agents.training.registry import ALGORITHMS
from sunport.data.scenarios.overrides import (
    SCENARIO_PREFIX,
    checked_overrides,
    merge_overrides,
    with_absolute_paths,
)
from sunport.data.scenarios.settings import ScenarioSettings, scenario_keys
from sunport.support.errors import InputError, suggest
from sunport.support.settings import find_yaml, validate
from sunport.support.yaml_file import read_yaml

OVERRIDES = "overrides"
"""The section of a config file that changes keys of its scenario."""


class Setup(NamedTuple):
    """An agent's config, and the keys of its scenario that are changed."""

    config: AgentConfig
    overrides: dict[str, Any]


def parse_config(values: Mapping[str, Any], source: str | Path) -> AgentConfig:
    algorithm = values.get("algorithm")
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        others = (key for key in values if key != "algorithm")
        misspelt = [key for key in others if str(key).lower().startswith("alg")]
        if algorithm is None and misspelt:
            raise InputError(f"{source}: unknown key '{misspelt[0]}'. Did you mean 'algorithm'?")
        missing = "the key 'algorithm' is missing"
        cause = missing if algorithm is None else f"no algorithm {algorithm!r:.60}"
        raise InputError(f"{source}: {cause}. {suggest(str(algorithm), ALGORITHMS)}")
    keys: type[AgentConfig] = ALGORITHMS[algorithm].config
    return validate(keys, dict(values), source)


def load_agent_config(
    config: str | Path, overrides: Mapping[str, Any] | None = None
) -> AgentConfig:
    """`load_setup`, without the scenario's overrides."""
    return load_setup(config, overrides).config


def load_setup(config: str | Path, given: Mapping[str, Any] | None = None) -> Setup:
    """Read a config by path or shipped name, with keys of it or of its scenario replaced.

    A scenario file is looked for beside the config first.
    """
    path, given = find_yaml(config, ".", "config"), given or {}
    values = read_yaml(path)
    if isinstance(scenario := values.get("scenario"), str) and (path.parent / scenario).is_file():
        values["scenario"] = str(path.parent / scenario)
    in_file = values.pop(OVERRIDES, {})
    if not isinstance(in_file, dict):
        raise InputError(f"{path}: {OVERRIDES}: write them as in {{site.grid_limit_kw: 80}}.")
    source = f"{path} with the given settings" if given else path
    algorithm = given.get("algorithm", values.get("algorithm"))
    own, of_scenario = _split_settings(given, algorithm, source)
    overrides = merge_overrides(
        checked_overrides(with_absolute_paths(in_file, path.parent)),
        checked_overrides(of_scenario),
    )
    return Setup(parse_config(values | own, source), overrides)


def is_scenario_key(key: str, config_keys: Collection[str]) -> bool:
    """A key that both have is the config's, unless it is written `scenario.KEY`."""
    if key.startswith(SCENARIO_PREFIX):
        return True
    return key not in config_keys and key.partition(".")[0] in ScenarioSettings.model_fields


def _split_settings(
    given: Mapping[str, Any], algorithm: Any, source: str | Path
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the given settings into those of the config and those of the scenario."""
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        return dict(given), {}
    config_keys = ALGORITHMS[algorithm].config.model_fields
    own: dict[str, Any] = {}
    of_scenario: dict[str, Any] = {}
    for key, value in given.items():
        if key in config_keys:
            own[key] = value
        elif not is_scenario_key(str(key), config_keys):
            mend = suggest(str(key), [*config_keys, *scenario_keys()])
            raise InputError(f"{source}: unknown key '{key}'. {mend}")
        elif (bare := key.removeprefix(SCENARIO_PREFIX)) in of_scenario:
            raise InputError(f"{bare} is given with 'scenario.' and without. Keep one.")
        else:
            of_scenario[bare] = value
    return own, of_scenario
