"""The names under which exports hold each kind of column, and the units that they state."""

import re
import unicodedata

_EVENT = "(utc|local)?(session|charge|charging|transaction|ev)?"
_WHEN = "(ed|ing)?(at|on|date|time|datetime|dateandtime|timestamp|ts|dt)?(utc|gmt|local)?"
_AMOUNT = "(total|session|charged?|charging|delivered|consumed|el|meter)"

_PATTERNS = {
    "arrival": f"{_EVENT}(date|time)?(arrival|arriv|start|begin|connect(ion)?|plug(ged)?in"
    f"|startplugin|ankunft|beginn|startzeit){_WHEN}",
    "departure": f"{_EVENT}(date|time)?(departure|depart|end|stop|stopp|finish|disconnect(ion)?"
    f"|plug(ged)?out|unplugg?|endplugout|abfahrt|ende|endzeit){_WHEN}",
    "energy_kwh": f"{_AMOUNT}*(energy|energie|consumption|consum|usage|volume|[km]?wh)"
    f"{_AMOUNT}?(in)?([km]?wh)?",
    "stated_departure": f"(stated|requested|estimated)departure{_WHEN}",
    "claimed": "claimed",
    "timezone": "timezone|tz",
    "arrival_zone": "(start|arrival)(timezone|tz)",
    "departure_zone": "(end|stop|departure)(timezone|tz)",
    "session_id": "(session|transaction)id|chargingevent",
    "time": "(utc|local)?(time|date|datum|datetime|dateandtime|timestamp|zeit|uhrzeit|mtu|hour|from"
    "|validfrom|datumvon|(interval|period|delivery)?start(time|date)?)(utc|gmt|cet|cest|cetcest|local)?",
    "end": "(to|validto|datumbis|until|(interval|period|delivery)?end(time|date)?)"
    "(utc|gmt|cet|local)?",
    "price": ".*(price|preis|prijs|prix|precio|pris|tariff).*|lmp"
    "|(cost|rate|eur|euro|usd|gbp|chf|[dns][koe]k|pln|c|ct|cents?|p)(per)?[km]whe?",
    "country": "country|area|biddingzone|zone|pricearea|mapcode",
    "country_code": "iso3code",
    "sequence": "sequence",
    "kw_per_kwp": "(pv|solar|output)?(kw(per)?kwp|capacityfactor)",
    "output_kw": "(pv|solar|ac)*(output|power|generation|production|pv|solar)(k?w)?",
    "wind_m_per_s": "wind(speed)?(10m)?(mpers|ms|mps)?|ws10m",
    "load_kw": "(building|site|total|electric(al)?)*(load|demand|consumption|verbrauch|last"
    "|consommation|verbruik)([km]?wh?)?",
    "kg_per_kwh": ".*(carbon|co2|emission|moer).*|(kg|g|t|lbs?)(per)?[km]wh",
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONGEST_NAME = 120


def squash(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def fits(name: str, role: str) -> bool:
    """Whether this is a usual name for a column of this role."""
    if len(name) > _LONGEST_NAME:
        return False
    bare, whole = squash(_BRACKETS.sub("", name)), squash(name)
    if role == "kw_per_kwp" and whole.endswith(("kwkwp", "kwperkwp")):
        return True
    if re.search(r"[€$£¢] ?/ ?[kM]Wh", name, re.IGNORECASE):
        return role == "price"
    if role == "price" and _COMPILED["country"].fullmatch(bare):
        return False
    return any(_COMPILED[role].fullmatch(form) for form in (bare, whole))


def roles_of(name: str) -> set[str]:
    return {role for role in _PATTERNS if fits(name, role)}
