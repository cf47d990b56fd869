"""Recognising a column's role from its name, in English, French and German."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from sunport.data.readers.tables.cells import FULL_WIDTH

_EVENT = "(utc|local)?(session|charge|charging|transaction|ev|lade)?"
_BEFORE = "(date|time|datetime|(dateet|date)?heure|datum)?(de)?"
_WHEN = (
    "(ed|ing)?(at|on|date|time|datetime|dateandtime|timestamp|ts|dt|datum|zeit(punkt)?|uhrzeit"
    "|(de)?(la)?(session|(re)?charge|transaction)|desladevorgangs)?(utc|gmt|local)?"
)
_AMOUNT = (
    "(totale?|session|charged?|charging|delivered|consumed|el|meter|lade|geladene|gesamt|menge"
    "|chargee|delivree|consommee|fournie)"
)
_MARGINAL_PRICE = "(total)?lb?mp(da|rt)?"
_METER = "(meter|value|reading|zaehlerstand|zahlerstand|index|compteur)+"
_ZONE = "(utc|gmt|cet|cest|cetcest|local|[ecmp][sdp]t)?"
_SPAN = "(interval|period|delivery|datetime|time|hour)?"

# For each role, the names that exports give it, after `normalise_name`.
_PATTERNS = {
    "arrival": f"{_EVENT}{_BEFORE}(arrival|arriv|start|begin|connect(ion)?|plug(ged)?in"
    f"|startplugin|ankunft|beginn|anfang|debut|demarrage|connexion|d?arrivee){_WHEN}",
    "created": f"{_EVENT}(created|creation|erstellt){_WHEN}",
    "departure": f"{_EVENT}{_BEFORE}(departure|depart|end|stop|stopp|finish|disconnect(ion)?"
    f"|plug(ged)?out|unplugg?|endplugout|abfahrt|ende|fin|d?arret|deconnexion){_WHEN}",
    "energy_kwh": f"l?{_AMOUNT}*(energy|energie|consumption|consum|consommation|verbrauch"
    f"|lademenge|usage|volume|[km]?wh){_AMOUNT}?(in|en)?([km]?wh)?",
    # The time spent charging is shorter than the stay, so it is read only where it is named.
    "duration": "(total|session|connection|connected|plugin|parking|stay|gesamt|park)*"
    "(duration|duree|dauer|standzeit)(totale|de(la)?(session|connexion))?(in|en)?"
    "(s|secs?|seconds|mins?|minutes|h|hrs|hours|hhmm(ss)?)?",
    "meter_start": f"({_METER}(start|beginn?|anfang|debut)|(start|anfangs){_METER})([km]?wh)?",
    "meter_stop": f"({_METER}(stopp?|ende?|fin)|(stop|end){_METER})([km]?wh)?",
    "stated_departure": f"(stated|requested|estimated)departure{_WHEN}",
    "requested_kwh": "((requested|stated|desired|angeforderte|gewunschte)(energy|energie|kwh)"
    "|(energy|energie|kwh)(requested|request|demandee|souhaitee))(in|en)?([km]?wh)?",
    "claimed": "claimed",
    "timezone": "timezone|tz|zeitzone(von)?|fuseauhoraire",
    "arrival_zone": "(start|arrival)(timezone|tz)",
    "departure_zone": "(end|stop|departure)(timezone|tz)|zeitzonebis",
    "session_id": "(session|transaction)id|chargingevent",
    "time": "(utc|gmt|local)?(time|date|datum|datetime|dateandtime|timestamp|zeit|uhrzeit|mtu"
    "|hours?|from|validfrom|datumvon|von|zeitstempel|horodate|horodatage|(date(et)?)?heure|stunde"
    "|(delivery|settlement)(date|hour)|intervaldatetime|(datede)?debut"
    f"|{_SPAN}(start(ing)?|beginn?(ing)?)(time|date)?){_ZONE}",
    "trading_time": f"(utc|gmt|local)?trading(date|hour){_ZONE}",
    "end": "(utc|gmt|local)?(to|validto|datumbis|bis|until|he|ende|(datede)?fin"
    f"|{_SPAN}end(ing)?(time|date)?){_ZONE}",
    "year": "year|jahr|annee",
    "month": "month|monat|mois",
    "day": "day|tag|jour",
    "hour": "(delivery)?hour(ending|beginning)?|he|stunde|heure",
    "minute": "minute",
    "period": "(settlement|trading|delivery|dispatch|time)?(period[eo]?|intervall?|halfhour"
    "|quarter(hour)?|viertelstunde|sp|isp|ptu)(no|nr|number|id|index)?",
    "price": f".*(price|preis|prijs|prix|precio|pris|tariff).*|{_MARGINAL_PRICE}|rrp"
    "|(cost|rate|eur|euro|usd|gbp|chf|[dns][koe]k|pln|c|ct|cents?|p)(per)?[km]whe?",
    "country": "country|(delivery|price)?area(displayname|name)?|biddingzone|zone|mapcode",
    "country_code": "iso3code|areamapcode",
    "sequence": "sequence",
    "kw_per_kwp": "(pv|solar|output)?(kw(per)?kwp|capacityfactor)",
    "output_kw": "(pv|solar|ac|system)*(output|power|generation|production|erzeugung|pv|solar)"
    "(generated)?([km]?w)?",
    "wind_m_per_s": "wind(speed)?(10m)?(mpers|ms|mps)?|ws10m",
    "load_kw": "(building|site|total|electric(al)?)*(load|demand|consumption|verbrauch|last"
    "|consommation|verbruik)([km]?wh?)?",
    "limit_kw": "(grid|import|power)*limit([km]?w)?",
    "kg_per_kwh": ".*(carbon|co2|emission|moer).*|(kg|g|t|lbs?)(per)?[km]wh",
}
_AMOUNT_ROLES = ("energy_kwh", "price", "output_kw", "load_kw", "kg_per_kwh")
# "Price with 21% VAT" is no share.
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(%|\b(percent|pct\b|prozent|pourcent))")
_SHARE = re.compile(rf"{_PERCENT.pattern}|\bshare\b|anteil\b")
_PART_OF_A_PRICE = re.compile("congestion|loss|energy")
_TIME_OF_DAY = re.compile(
    r"(?:h[eh]?|hour|hr|stunde|heure|s?p|period)?[ _]?(\d\d?|100)(?:\.0|h|:(\d\d)(?::00)?)?"
    r"( ?[-\u2013] ?[\d:]+h?)?(?: ?([ap])m)?"
)
_FEWEST_TIMES_OF_DAY = 23
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONGEST_NAME = 120


def normalise_name(name: str) -> str:
    """Reduce a name to lower-case letters and digits: `Énergie (kWh)` becomes `energiekwh`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def words_of(name: str) -> str:
    """Split a name into lower-case words: `EndTime` and `end_time` both become `end time`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|_", " ", name).lower()


def names_a_share(name: str) -> bool:
    """Whether a name is of a share, like `Solar (%)`. A name that contains kW or kWh never is."""
    return bool(_SHARE.search(words_of(name))) and not re.search("[km]w", name, re.IGNORECASE)


def names_a_percentage(name: str) -> bool:
    """Whether a name says percent. `Tenant share` does not, as a share can also be in kW."""
    return names_a_share(name) and bool(_PERCENT.search(words_of(name)))


def has_role(name: str, role: str) -> bool:
    """Whether this is a usual name for a column of this role."""
    if len(name) > _LONGEST_NAME:
        return False
    bare, whole = (
        normalise_name(_BRACKETS.sub("", name.translate(FULL_WIDTH))),
        normalise_name(name),
    )
    if role == "kw_per_kwp" and whole.endswith(("kwkwp", "kwperkwp")):
        return True
    if re.search(r"[€$£¢] ?/ ?[kM]Wh", name, re.IGNORECASE):
        return role == "price"
    if role in _AMOUNT_ROLES and names_a_share(name):
        return False
    if role == "price" and _COMPILED["country"].fullmatch(bare):
        return False
    return any(_COMPILED[role].fullmatch(form) for form in (bare, whole))


@lru_cache(maxsize=4096)
def roles_of(name: str) -> frozenset[str]:
    return frozenset(role for role in _PATTERNS if has_role(name, role))


def without_price_parts(names: Mapping[int, str]) -> list[int]:
    """Leave out the congestion, loss and energy parts of a locational marginal price (LMP)."""
    bare = {column: normalise_name(_BRACKETS.sub("", name)) for column, name in names.items()}
    has_total = any(re.fullmatch(_MARGINAL_PRICE, name) for name in bare.values())
    return [c for c, name in bare.items() if not (has_total and _PART_OF_A_PRICE.search(name))]


def names_market_time(name: str) -> bool:
    """Whether this is one of AEMO's names for the end of an interval, in Australia's UTC+10."""
    return bool(re.search("settlementdate|intervaldatetime", normalise_name(name)))


def names_a_start(name: str) -> bool:
    return bool(re.search("start|begin|debut|(from|von)$", normalise_name(name)))


def names_an_end(name: str) -> bool:
    """Whether a column of times is named for the end of its intervals."""
    word = r"\b(end|ending|ended|ende|endzeit\w*|fin|he)\b"
    run_together = "(intervall?|period|hour|time)end|^end(of|date)"
    if names_a_start(name):
        return False
    says_end = re.search(word, words_of(name)) or re.search(run_together, normalise_name(name))
    return has_role(name, "end") or names_market_time(name) or bool(says_end)


def says_that_stamps_end(line: str) -> bool:
    """True for a line like `Values are hour-ending`, but not `For the period ending 30 June`."""
    span = "(hour|intervall?|period)"
    ending = rf"{span}[ -]ending(?![ :]*(on |\w+ )?\d)"
    end_of = rf"(stamp|stempel|times?\b|horodat).*\b(end of|ende des|fin de) .{{0,20}}{span}"
    text = line.lower()
    denied = re.search(r"\bnot (the )?(\w+[ -])?end", text)
    return bool(re.search(f"{ending}|{end_of}", text)) and not denied


def times_of_day(names: Sequence[str]) -> dict[int, str]:
    """For a header like `date,00:15,...,24:00`, map each column to its clock time or number.

    Any other header gives an empty mapping.
    """
    found = {c: m for c, name in enumerate(names) if (m := _TIME_OF_DAY.fullmatch(name.lower()))}
    hours = [int(m[1]) % 12 + 12 * (m[4] == "p") if m[4] else int(m[1]) for m in found.values()]
    minutes = [hour * 60 + int(m[2] or 0) for hour, m in zip(hours, found.values(), strict=True)]
    if len(minutes) < _FEWEST_TIMES_OF_DAY:
        return {}
    minutes[-1] = minutes[-1] or 24 * 60  # a last column 0:00 ends the day
    steps = [later - earlier for earlier, later in pairwise(minutes)]
    if minutes[0] > 60 or min(steps) < 0 or steps.count(steps[0]) < len(steps) - 2 or not steps[0]:
        return {}
    is_clock = any(match[2] or match[3] or match[4] for match in found.values())
    return {
        column: f"{minute // 60:02}:{minute % 60:02}" if is_clock else str(minute // 60)
        for column, minute in zip(found, minutes, strict=True)
    }
