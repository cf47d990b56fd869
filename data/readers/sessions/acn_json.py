"""Reading ACN-Data's JSON, from its web download or its API, even if the download was cut off."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sunport.data.readers.audit import Audit
from sunport.data.readers.tables.cells import NumberedRow, to_cell
from sunport.data.readers.tables.files import check_row_count
from sunport.data.readers.tables.table import Table, table_of
from sunport.support.errors import InputError
from sunport.support.text import counted

_DECODER = json.JSONDecoder()
_ITEMS = re.compile(r'"_items"\s*:\s*\[', re.IGNORECASE)
_BETWEEN = re.compile(r"[\s,]*")
_RECORD_START = re.compile(r'"connectionTime"', re.IGNORECASE)
_KEYS = ["connectionTime", "disconnectTime", "kWhDelivered", "timezone", "sessionID"]
_PORT_KEYS = ["stationID", "spaceID"]
_INPUT_KEYS = ["requestedDeparture", "kWhRequested"]


def read_acn_json(text: str, label: str, audit: Audit) -> Table:
    """Return the records as a table whose rows are numbered from 1.

    Records are decoded one by one, so that those before a break in the download are kept.
    """
    rows: list[NumberedRow] = []
    try:
        for number, record in enumerate(_records(text, label), start=1):
            check_row_count(number, label)
            rows.append((number, [to_cell(value) for value in _values(record)]))
    except EOFError:
        if not rows:
            raise InputError(
                f"{label}: the download was cut off before any record. Download it again, "
                "perhaps a shorter period."
            ) from None
        audit.warn(
            f"the download was cut off after {counted(len(rows), 'record')}, so its last day may "
            "be incomplete and later ones are missing.",
            label,
        )
    if not rows:
        raise InputError(f"{label} holds no charging sessions. Download another period.")
    return table_of(label, [*_KEYS, *_PORT_KEYS, *_INPUT_KEYS, "userID"], rows)


def _records(text: str, label: str) -> Iterator[Any]:
    """Yield the records in each page's `_items`, in a list or on lines. EOFError means cut off."""
    starts = [page.end() for page in _ITEMS.finditer(text)]
    in_list = bool(starts) or text[:1000].lstrip().startswith("[")
    if not starts and not _RECORD_START.search(text):
        if '"_meta"' in text[:1000] and text.count("{") > text.count("}"):
            raise EOFError
        raise InputError(
            f"{label} is JSON without ACN-Data's '_items' or 'connectionTime'. Save other logs as "
            "CSV with the columns arrival, departure and energy_kwh, and prices as CSV with the "
            "columns time and price."
        )
    for position in starts or [text.index("[") + 1 if in_list else 0]:
        while True:
            position += len(_BETWEEN.match(text, position)[0])  # type: ignore[index]
            if position == len(text) and in_list:
                raise EOFError
            if position == len(text) or text[position] == "]":
                break
            try:
                record, position = _DECODER.raw_decode(text, position)
            except (ValueError, RecursionError) as error:
                broken = getattr(error, "pos", position)
                is_closed = "]" in text[broken:].strip()[-20:]
                if not is_closed and not _RECORD_START.search(text, broken):
                    raise EOFError from None
                line = text.count("\n", 0, broken) + 1
                raise InputError(
                    f"{label}, line {line}: not valid JSON. Mend that line, or download it again."
                ) from None
            yield record


def _values(record: Any) -> list[Any]:
    fields = _lower_keys(record)
    inputs = fields.get("userinputs")
    first = _lower_keys(inputs[0] if isinstance(inputs, list) and inputs else inputs)
    own = (fields.get(key.lower()) for key in _KEYS + _PORT_KEYS)
    driver = first.get("userid") if fields.get("userid") is None else fields["userid"]
    return [*own, *(first.get(key.lower()) for key in _INPUT_KEYS), driver]


def _lower_keys(value: Any) -> dict[str, Any]:
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}
