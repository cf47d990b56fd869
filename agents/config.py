"""Reading an agent's config file. Its keys are those of its algorithm, in algorithms/."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sunport.agents.algorithms import ALGORITHMS
from sunport.agents.algorithms.keys import AgentConfig as AgentConfig
from sunport.support.errors import InputError, suggest
from sunport.support.settings import find_yaml, validate
from sunport.support.yaml_file import read_yaml


def parse_config(values: Mapping[str, Any], source: str | Path) -> AgentConfig:
    algorithm = values.get("algorithm")
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        misspelt = [key for key in values if str(key).lower().startswith("alg")]
        if algorithm is None and misspelt:
            raise InputError(f"{source}: unknown key '{misspelt[0]}'. Did you mean 'algorithm'?")
        cause = (
            "the key 'algorithm' is missing"
            if algorithm is None
            else f"no algorithm {algorithm!r:.60}"
        )
        raise InputError(f"{source}: {cause}. {suggest(str(algorithm), ALGORITHMS)}")
    keys: type[AgentConfig] = ALGORITHMS[algorithm].config
    return validate(keys, dict(values), source)


def load_config(config: str | Path, overrides: Mapping[str, Any] | None = None) -> AgentConfig:
    """Read a config by path or shipped name. A scenario file is looked for beside it first."""
    path = find_yaml(config, ".", "config")
    values = read_yaml(path)
    if isinstance(scenario := values.get("scenario"), str) and (path.parent / scenario).is_file():
        values["scenario"] = str(path.parent / scenario)
    source = f"{path} with the given settings" if overrides else path
    return parse_config({**values, **(overrides or {})}, source)
