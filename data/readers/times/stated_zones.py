"""Finding the time zone that a file states, in a column's name or in the lines above its header."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from sunport.data.readers.tables.column_names import words_of
from sunport.data.readers.times.zones import find_zone, offset_of, standard_time
from sunport.support.errors import InputError
from sunport.support.time_zones import time_zone, zone_names

_SEASON = "( STANDARD| DAYLIGHT( SAVINGS?)?| PREVAILING)? TIME"
_NOT_AUSTRALIAN = "(?<!AUSTRALIAN )(?<!AUS )"
# ENTSO-E heads a column "CET" although its clock changes in summer.
_NAMED_ZONES = {
    r"CES?T|MES?Z|CENTRAL EUROPEAN": "Europe/Brussels",
    r"EES?T|EASTERN EUROPEAN": "Europe/Helsinki",
    r"WES?T|WESTERN EUROPEAN": "Europe/Lisbon",
    r"BST": "Europe/London",
    rf"P[SDP]T|PACIFIC{_SEASON}": "America/Los_Angeles",
    rf"M[SDP]T|MOUNTAIN{_SEASON}": "America/Denver",
    rf"C[DP]T|{_NOT_AUSTRALIAN}CENTRAL{_SEASON}": "America/Chicago",
    r"AEDT|AUS\w* EASTERN( DAYLIGHT)? TIME": "Australia/Sydney",
    r"AEST|NEM TIME|AUS\w* EASTERN STANDARD": "UTC+10",
    # "Est. departure" is an estimate.
    rf"E[DP]T|EST(?![. ]+(DEP|END|ARR|START|TIME\b.))|EASTERN{_SEASON}": "America/New_York",
    r"ZULU|UNIVERSAL TIME(?!.*[-+] ?\d)|(?<=[(\[])(Z|TU)(?=[)\]])": "UTC",
}
_REGION = re.compile(
    r"\b(Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)/[\w/+-]+",
    re.IGNORECASE,
)
_OFFSET = r"(?:UTC|GMT) ?[-+] ?\d[\d:]*"
_WINDOWS = rf"\W*\({_OFFSET}\) (\w+)"  # as in "(UTC+01:00) Amsterdam, Berlin", with summer time
_MADE = re.compile(
    r"(?i)\b(exported|generated|created|updated|printed|downloaded|erstellt|exportiert)\b.*\d"
)
_ZONE_KEY = (
    r"(?:time[ _-]?(?:zone|standard|reference|basis)|zeitzone|fuseau horaire|tz)\b[\s\"':=,]*"
)
_ANY_COLUMN = (
    rf"{_ZONE_KEY}"
    r"|(?:times|time ?stamps|dates|hours|zeiten|zeitangaben|heures)\b(?: \w+){0,2}?[ :(]+"
)
# A title such as "Prices (UTC)" or "Prices in CET", or a cell of its own; but not after a time.
_ASIDE = (
    r"(?:^|, |(?<!:\d\d )(?<![AP]M )\(|\bin )"
    r"((?!WEST)[A-Z]{3,4}(?:/[A-Z]{3,4}|[-+][\d:]+)?)(?:[),.]|$| time)"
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
    if match := re.match(_WINDOWS, words):
        for name in sorted(zone_names()):
            if _REGION.match(name) and name.upper().endswith("/" + match[1]):
                return time_zone(name)
    if match := re.search(_OFFSET, words):
        return find_zone(match[0].replace(" ", ""))
    return UTC if re.search(r"(UTC|(?<!M)GMT)\b|\b(UTC|GMT)|TIME(UTC|GMT)", words) else None


def leaves_summer_time_open(statement: str) -> bool:
    """Whether the clock may or may not follow summer time: true for `CET`, false for `CET/CEST`."""
    words = set(re.findall("[A-Z]+", _words(statement))) - {"UTC", "GMT", "Z"}
    marks = [word for word in words if offset_of(word) is not None]
    return "STANDARD" in words or (len(marks) == 1 and "/" not in statement)


def hints_at_summer_time(statement: str) -> bool:
    """Whether an offset stands for a clock that changes, as in `UTC+1 (UTC+2 in summer)`."""
    words = _words(statement)
    if re.search(r"\b(NOT?|WITHOUT|IGNOR\w+|OHNE|KEINE|SANS|FIXED)\b", words):
        return False
    several = len(set(re.findall(_OFFSET, words))) > 1
    return several or bool(re.search(rf"^{_WINDOWS}|DAYLIGHT|DST|S[UO]MMER|IN WINTER", words))


def abbreviates(zone: tzinfo, text: str) -> bool:
    """Whether a text contains an abbreviation of this zone, such as `MST` or `MT` for Phoenix."""
    marks = {zone.tzname(datetime(2024, month, 15)) or "" for month in (1, 7)}
    marks |= {re.sub("[SD]T$", "T", mark) for mark in marks}
    return isinstance(zone, ZoneInfo) and bool(marks & set(re.findall("[A-Z]+", _words(text))))


def unclear_statement(name: str, lines: Sequence[str]) -> str | None:
    """Text that seems to state a column's zone but was not understood, such as `(IST)`."""
    if mark := re.search(r"[(\[][A-Z]{1,3}T[)\]]", name):
        return mark[0]
    sign = rf"\b(UTC|GMT)\b|\b(?i:{_ZONE_KEY})\w"
    said = (line for line in lines if re.search(sign, line) and not _MADE.search(line))
    return next((line for line in said if not re.search("lo[ck]al", name + line, re.I)), None)


def names_standard_time(statement: str, zone: tzinfo) -> bool:
    """Whether a statement names the zone's standard time, as `EST` does and `EDT` does not."""
    standard_s = standard_time(zone).utcoffset(None).total_seconds()
    words = re.findall("[A-Z]+", _words(statement))
    return "STANDARD" in words or any(offset_of(word) == standard_s for word in words)


def statements_about(name: str, lines: Sequence[str]) -> list[str]:
    """The zones that lines above the header give for this column, or else for all times.

    A statement about all times does not apply to a column with "local" in its name.
    """
    own = rf"(?<!local ){re.escape(name)}\b[\"']? ?(?:(?:is |are )?in |[:=(])"
    patterns = [rf"(?i)(?<!\w){own}([^,;]{{1,60}})"] if name else []
    if "local" not in name.lower():
        patterns += [rf"(?i)(?<!\w)(?:{_ANY_COLUMN})([^,;]{{1,60}})", _ASIDE]
    for pattern in patterns:
        # The zone beside the date of an export is that date's.
        open_lines = [line for line in lines if pattern != _ASIDE or not _MADE.search(line)]
        said = [text.strip(" \"'") for line in open_lines for text in re.findall(pattern, line)]
        said = [re.sub(r"^([-+]\d[\d:]*)$", r"UTC\1", text) for text in said]
        # "Time: 10:15 UTC" tells when the file was made.
        said = [t for t in said if not re.search(r"\d|\bNOT\b", re.sub(_OFFSET, "", t.upper()))]
        if found := [text for text in said if zone_in(text)]:
            return found
    return []


def _words(text: str) -> str:
    """Upper-case words, with offsets like `(+01:00)`, `utc_plus_1` and `UTC+5.5` made alike."""
    words = words_of(text).upper()
    words = re.sub(r"(?:[\u2212\u2013]|MINUS ?)(?=\d)", "-", re.sub(r"PLUS ?(?=\d)", "+", words))
    words = re.sub(r"(?<=[(\[])(?=[-+]\d\d:?\d\d[)\]])", "UTC", words)
    return re.sub(r"(?<=\d)[.,](5|30)\b", ":30", words)
