"""Reading hand-written YAML safely, with errors that give the line and say how to correct it.

Plain values follow YAML 1.2 where PyYAML's 1.1 surprises: `1e-3` is a number, `08` is eight, and
`07:30` and `NO` are text. Settings still take `yes` and `no` where they expect true or false.
"""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from sunport.support.errors import InputError
from sunport.support.text import decode, read_bytes

MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 40
MAX_YAML_VALUES = 200_000

_TAG = "tag:yaml.org,2002:"
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]+)*",
    "float": r"[-+]?([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "timestamp": r"[0-9]{4}-[0-9]{2}-[0-9]{2}",
    "merge": r"<<",
}
_MENDS = {
    r"'\t'": "Use spaces, not tabs.",
    "escape": "Write a Windows path with / or in single quotes.",
    "mapping values are not": "Check the indentation, and quote any text that holds ': '.",
    "could not find expected ':'": "Write 'key: value', with a space after the colon.",
    "but got '{'": "Put quotes round a path with ${...} that stands inside braces or brackets.",
    "another document": "Keep one document in a file.",
    "constructor for the tag": "Remove the tag: only plain values are read.",
}


class _RefusedError(Exception):
    """Well-formed YAML that is not accepted. `problem` says what to do at the node or event."""

    def __init__(self, problem: str, node_or_event: Any) -> None:
        super().__init__(f"line {node_or_event.start_mark.line + 1}: {problem}")


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's own class attribute)

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._extent: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Limit each node's size and depth with aliases expanded, as these can grow a tiny file."""
        event = self.peek_event()  # type: ignore[no-untyped-call]
        too_deep = f"nested deeper than the limit of {MAX_YAML_DEPTH} levels. Flatten it."
        self._depth += 1
        if self._depth > MAX_YAML_DEPTH:
            raise _RefusedError(too_deep, event)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(event, yaml.AliasEvent):
            if id(node) not in self._extent:
                raise _RefusedError("an alias stands inside its anchor. Remove it.", event)
            return node
        children = [] if isinstance(node, yaml.ScalarNode) else node.value
        if isinstance(node, yaml.MappingNode):
            _check_keys(node)
            children = [child for pair in node.value for child in pair]
        extents = [self._extent[id(child)] for child in children]
        size = 1 + sum(size for size, _ in extents)
        depth = 1 + max((depth for _, depth in extents), default=0)
        if depth > MAX_YAML_DEPTH:
            raise _RefusedError(too_deep, event)
        if size > MAX_YAML_VALUES:
            raise _RefusedError(
                f"more than the limit of {MAX_YAML_VALUES:,} values, aliases written out. Put "
                "long series in a CSV file.",
                event,
            )
        self._extent[id(node)] = size, depth
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, TypeError):
            kind = "date" if node.tag.endswith("timestamp") else node.tag.removeprefix(_TAG)
            raise _RefusedError(
                f"{node.value!r:.60} is not a possible {kind}. Correct it.", node
            ) from None


def _check_keys(mapping: yaml.MappingNode) -> None:
    lines: dict[Hashable, int] = {}
    for key, value in mapping.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _RefusedError("a key must be a plain name. Remove the brackets.", key)
        if mapping.flow_style and key.value.isdigit() and value.value == "":
            raise _RefusedError(
                f"a comma stands before {key.value:.20}. Write numbers as 6.6 and 1000.", key
            )
        if key.value in lines:
            raise _RefusedError(
                f"the key {key.value!r:.60} is already set in line {lines[key.value]}. Keep one.",
                key,
            )
        lines[key.value] = key.start_mark.line + 1


for _name, _pattern in _PLAIN_VALUES.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"({_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))


def parse_yaml(text: str, source: str | Path) -> Any:
    """Return the value that a YAML text holds. `source` names it in messages."""
    # Text pasted from a web page is often indented with no-break spaces.
    text = re.sub("(?m)^[ \u00a0]+|(?<=:)\u00a0", lambda match: " " * len(match[0]), text)
    try:
        return yaml.load(text, _Loader)
    except _RefusedError as error:
        raise InputError(f"{source}, {error}") from None
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(filter(None, (error.context, error.problem)))
        mends = (mend for sign, mend in _MENDS.items() if sign in cause)
        mend = next(mends, "Check the brackets, quotes and indentation there.")
        raise InputError(
            f"{source}, line {_line(error)}: not valid YAML ({cause:.200}). {mend}"
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: holds a control character. Remove it.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the keys and values of a YAML file."""
    content = read_bytes(path, MAX_YAML_BYTES, "Put long series in a CSV file.")
    values = parse_yaml(decode(content, path), path)
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected lines of 'key: value'.")
    return values


def _line(error: yaml.MarkedYAMLError) -> int:
    """Where the fault is. An unclosed quote or bracket is noticed far below where it opens."""
    is_unclosed = re.search("quoted|flow|simple key", error.context or "")
    mark = error.context_mark if is_unclosed and error.context_mark else error.problem_mark
    return mark.line + 1 if mark else 1
