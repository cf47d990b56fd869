"""Typed settings from YAML files: finding the file, its paths, and errors that name the key."""

import os
import re
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from sunport.support.errors import InputError, MissingFileError, suggest
from sunport.support.files import cache_folder

SHIPPED = Path(__file__).resolve().parent.parent / "configs"


class Settings(BaseModel):
    """Base of every config section: it is immutable, and refuses NaN, inf and unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return values


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def _variable(match: re.Match[str]) -> str:
    name = match[1]
    if name == "SUNPORT_CACHE":
        return str(cache_folder())
    if name == "PVLIB_DATA" and (pvlib := find_spec("pvlib")) and pvlib.origin:
        return str(Path(pvlib.origin).parent / "data")
    if not os.environ.get(name):
        raise MissingFileError(f"the variable {name} is not set. Set it to the files' folder.")
    return os.environ[name]


def _resolve(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / Path(re.sub(r"\$\{(\w+)\}", _variable, str(path))).expanduser()).absolute()


UserPath = Annotated[Path, AfterValidator(_resolve)]
"""A path relative to the YAML file that holds it, with `${VARIABLES}` filled in."""


def find_yaml(name: str | Path, shipped_in: str, what: str) -> Path:
    """Return the file at this path, or else the shipped one of this name."""
    path = Path(name)
    if path.is_file():
        return path
    shipped = {file.stem: file for file in sorted((SHIPPED / shipped_in).glob("*.yaml"))}
    stem = str(name).removesuffix(".yaml")
    if stem in shipped:
        return shipped[stem]
    raise InputError(f"'{name}' is neither a file nor a shipped {what}. {suggest(stem, shipped)}")


def validate(model: type[SettingsT], values: Any, source: str | Path) -> SettingsT:
    """Check values against a model. `source` is their YAML file, or a label for messages."""
    folder = source.parent if isinstance(source, Path) else Path()
    try:
        return model.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        causes = [detail.get("ctx", {}).get("error") for detail in error.errors()]
        only_missing = all(isinstance(cause, MissingFileError) for cause in causes)
        kind = MissingFileError if only_missing else InputError
        raise kind(f"{source}: " + "\n  ".join(map(_describe, error.errors()[:5]))) from None


def _describe(detail: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in detail["loc"])
    if detail["type"] == "missing":
        return f"the key '{key}' is missing. Add it."
    if detail["type"] == "value_error":
        message: str = detail["msg"].removeprefix("Value error, ")
    elif detail["type"] == "model_type":
        message = f"expected keys with values, as in {{key: value}}, not {detail['input']!r:.60}."
    else:
        message = f"{detail['msg']}, not {detail['input']!r:.60}."
    return f"{key}: {message}" if key else message
