"""What the sizing and siting studies share: loading a config, and the `Study` that they return."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, Field

from sunport.data.readers.times.zones import find_zone
from sunport.support.errors import InputError
from sunport.support.files import new_folder, write_atomically, write_json
from sunport.support.settings import SHIPPED, Settings, SettingsT, find_yaml, validate
from sunport.support.text import html_table, printable
from sunport.support.yaml_file import read_yaml

FORMAT_VERSION = 1

Config: TypeAlias = str | Path | Mapping[str, Any]
Results: TypeAlias = dict[str, Any]


TimeZone = Annotated[str, AfterValidator(lambda name: str(find_zone(name)))]
Money = Annotated[float, Field(ge=0, le=1e13)]


@dataclass(frozen=True, repr=False)
class Study:
    """What `plan_sizing` or `plan_siting` found. Printing it gives its main findings.

    Attributes:
        results: The content of `plan.json`.

    Example:
        ```python
        from sunport.planning import plan_sizing

        one_week = {
            "kind": "sizing",
            "timezone": "America/New_York",
            "first_day": "2023-05-01",
            "last_day": "2023-05-07",
            "step_minutes": 60,
            "sessions": {"generate": "multi-mode", "fast_per_day": 50, "semi_fast_per_day": 20},
            "prices": {"generate": "day-ahead"},
            "solar": {"file": "${PVLIB_DATA}/723170TYA.CSV"},
        }
        print(plan_sizing(one_week).results["chosen"])
        ```
    """

    results: Results
    _summary: list[str]
    _other_files: Callable[[], dict[str, str]]

    def __repr__(self) -> str:
        return "\n".join(map(printable, [*self._summary, *self._notes()]))

    def _repr_html_(self) -> str:
        lines = ([line] for line in self._summary)
        return html_table(f"A {self.results['kind']} study", (), lines, self._notes())

    def _notes(self) -> list[str]:
        return [f"Note: {note}" for note in self.results["notes"]]

    def write(self, folder: str | Path | None = None) -> Path:
        """Write `plan.json`, `report.html` and any scenario, and return their folder.

        Args:
            folder: A new or empty one. By default, a new one under `plans/`.
        """
        files = self._other_files()
        chosen = None if folder is None else Path(folder)
        made = new_folder(chosen, Path("plans") / self.results["kind"])
        for name, text in files.items():
            write_atomically(made / name, text)
        # Last, so that a folder with a plan.json is complete.
        write_json(made / "plan.json", self.results)
        return made


def load_study_config(
    model: type[SettingsT], config: Config | None, kind: str
) -> tuple[SettingsT, str]:
    """Return the checked settings, and what to call their source in messages."""
    if isinstance(config, Mapping):
        values: dict[str, Any] = dict(config)
        source: str | Path = f"{kind} config"
    else:
        source = find_yaml(
            SHIPPED / "planning" / f"{kind}.yaml" if config is None else config,
            "planning",
            "planning config",
        )
        values = read_yaml(source)
    if values.get("kind") in [other for other in ("sizing", "siting") if other != kind]:
        raise InputError(
            f"{source}: kind is {values['kind']!r}, but this is 'plan {kind}'. "
            "Use the other command, or another config."
        )
    return validate(model, values, source), str(source)


def currency_notes(config: Settings, money_keys: Sequence[str]) -> Iterator[str]:
    """Notes for a config that names no currency, or mixes its own with the default amounts.

    `money_keys` lists, as `section.key`, the amounts whose defaults are in the default currency.
    """
    default = type(config).model_fields["currency"].default
    currency = dict(config)["currency"]
    if "currency" not in config.model_fields_set:
        yield (
            f"The config sets no currency, so every amount is labelled {default}, whatever your "
            "prices and costs are in. Nothing is converted. Set currency to name theirs."
        )
    left_out = [
        f"{section}.{key}"
        for section, key in (dotted.split(".") for dotted in money_keys)
        if key not in getattr(config, section).model_fields_set
    ]
    if currency != default and left_out:
        yield (
            f"These keys have their default amounts, which are in {default} and are taken as "
            f"{currency} without conversion: {', '.join(left_out)}."
        )
