"""The time zone that a file states, in a column's name or in the lines above its header."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from sunport.data.readers.zones import find_zone, offset_of
from sunport.support.errors import InputError

# ENTSO-E heads a column "CET" although its clock changes in summer.
_NAMED_ZONES = {
    r"CES?T|MES?Z|CENTRAL EUROPEAN": "Europe/Brussels",
    r"EES?T": "Europe/Helsinki",
    r"WES?T": "Europe/Lisbon",
    r"BST": "Europe/London",
    r"P[SDP]T|PACIFIC( \w+)? TIME": "America/Los_Angeles",
    r"M[SDP]T|MOUNTAIN( \w+)? TIME": "America/Denver",
    r"C[DP]T|CENTRAL( \w+)? TIME": "America/Chicago",
    r"AEDT": "Australia/Sydney",
    r"AEST|NEM TIME|AUS\w* EASTERN STANDARD": "UTC+10",
    # "Est. departure" is an estimate.
    r"E[DP]T|EST(?![. ]+(DEP|END|ARR|START|TIME\b.))|EASTERN( \w+)? TIME": "America/New_York",
}
_REGION = re.compile(
    r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+", re.IGNORECASE
)
_OFFSET = r"(?:UTC|GMT) ?[-+] ?\d[\d:]*"
_ANY_COLUMN = (
    r"(?:time[ _-]?zone|zeitzone|fuseau horaire|tz)\b[\s\"':=,]*"
    r"|(?:times|time ?stamps|dates|hours|zeiten|zeitangaben|heures)\b(?: \w+){0,2}?[ :(]+"
)
# A title such as "Prices (UTC)" or "Prices in CET", or a cell of its own; but not after a time.
_ASIDE = (
    r"(?:^|, |(?<!:\d\d )(?<![AP]M )\(|\bin )"
    r"((?!WEST)[A-Z]{3,4}(?:/[A-Z]{3,4}|[-+][\d:]+)?)(?:[),.]|$)"
)


def zone_in(text: str) -> tzinfo | None:
    """Return the zone that a text names, as in `Datetime (UTC)` or `GMTIntervalEnd`."""
    if match := _REGION.search(text):
        try:
            return find_zone(match[0])
        except InputError:
            pass
    words = _words(text)
    for marks, zone in _NAMED_ZONES.items():
        if re.search(rf"\b({marks})\b", words):
            return find_zone(zone)
    # Windows writes a zone with summer time as "(UTC+01:00) Amsterdam, Berlin".
    if match := re.match(rf"\W*\({_OFFSET}\) (\w+)", words):
        for name in sorted(available_timezones()):
            if _REGION.match(name) and name.upper().endswith("/" + match[1]):
                return ZoneInfo(name)
    if match := re.search(_OFFSET, words):
        return find_zone(match[0].replace(" ", ""))
    return UTC if re.search(r"(UTC|(?<!M)GMT)\b|\b(UTC|GMT)|TIME(UTC|GMT)", words) else None


def leaves_summer_time_open(statement: str) -> bool:
    """`CET` heads both clocks that change and clocks that do not. `CET/CEST` does not."""
    words = set(re.findall("[A-Z]+", _words(statement))) - {"UTC", "GMT", "Z"}
    marks = [word for word in words if offset_of(word) is not None]
    return "STANDARD" in words or (len(marks) == 1 and "/" not in statement)


def standard_time(zone: tzinfo) -> timezone:
    return min(_seasons(zone), key=lambda fixed: fixed.utcoffset(None))


def is_a_season_of(fixed: tzinfo, zone: tzinfo) -> bool:
    return fixed in _seasons(zone)


def names_standard_time(statement: str, zone: tzinfo) -> bool:
    """As `EST` does, and `EDT` does not."""
    standard_s = standard_time(zone).utcoffset(None).total_seconds()
    words = re.findall("[A-Z]+", _words(statement))
    return "STANDARD" in words or any(offset_of(word) == standard_s for word in words)


def statements_about(name: str, lines: Sequence[str]) -> list[str]:
    """What header lines say of this column's zone, or else of all times but those called local."""
    own = rf"(?<!local ){re.escape(name)}\b[\"']? ?(?:(?:is |are )?in |[:=(])"
    patterns = [rf"(?i)(?<!\w){own}([^,;]{{1,60}})"] if name else []
    if "local" not in name.lower():
        patterns += [rf"(?i)(?<!\w)(?:{_ANY_COLUMN})([^,;]{{1,60}})", _ASIDE]
    for pattern in patterns:
        said = [match[1].strip(" \"'") for line in lines for match in re.finditer(pattern, line)]
        said = [re.sub(r"^([-+]\d[\d:]*)$", r"UTC\1", text) for text in said]
        # "Time: 10:15 UTC" tells when the file was made.
        said = [t for t in said if not re.search(r"\d|\bNOT\b", re.sub(_OFFSET, "", t.upper()))]
        if found := [text for text in said if zone_in(text)]:
            return found
    return []


def _seasons(zone: tzinfo) -> list[timezone]:
    offsets = (zone.utcoffset(datetime(2024, month, 15)) for month in (1, 7))
    return [timezone(offset) for offset in offsets if offset is not None]


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", text).upper()
