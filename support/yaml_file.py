"""Reading YAML as people save it."""

import re
from pathlib import Path
from typing import Any

import yaml

from sunport.support.errors import InputError


class _Loader(yaml.SafeLoader):
    pass


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def parse_yaml(text: str, source: str | Path) -> Any:
    """Return the value that a YAML text holds. `source` names it in messages."""
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the keys and values of a YAML file."""
    values = parse_yaml(path.read_text(encoding="utf-8-sig"), path)
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected lines of 'key: value'.")
    return values
