"""Reading a unit from a column's name, as in `Energy (Wh)` or `price_eur_per_mwh`."""

import re

from sunport.data.readers.tables.column_names import names_a_percentage, normalise_name, words_of

PER_KILO = {"W": 1000.0, "kW": 1.0, "MW": 0.001, "Wh": 1000.0, "kWh": 1.0, "MWh": 0.001}
"""How many of each unit make a kW or a kWh."""

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}

_DURATION_UNITS = {
    "seconds": "s|secs?|sek|seconde?s?|sekunden",
    "minutes": "mn|mins?|minutes?|minuten",
    "hours": "h|hrs?|hours?|std|stunden|heures?",
    "days": "days?|tage|jours?",
}
_SPELLINGS = {unit.lower(): unit for unit in PER_KILO}
_UNIT_WORD = re.compile(
    r"(?:(?<![a-z])(?:[km] ?)?wh?|(?:kilo|mega|(?<!giga)(?<!milli))watts?"
    r"(?:[ _-]?(?:hours?|hrs?|stunden?|heures?))?)(?![a-z])"
)
_UNIT_AT_END = re.compile(r"(?i:[km]wh?)$|(?<=[a-z])Wh?$")


def power_or_energy_unit_in(name: str) -> str | None:
    """The key of `PER_KILO` in a name. A unit in brackets wins; otherwise the last one does."""
    text = re.sub(r"wh ?/ ?h\b", "w", name.lower())
    bracketed = _UNIT_WORD.findall(" ".join(re.findall(r"[(\[][^)\]]*", text)))
    words = bracketed or _UNIT_WORD.findall(text) or _UNIT_AT_END.findall(name)
    words = words or re.findall(r"(?<=[a-z])[kKM]Wh?(?=[A-Z])", name)
    if not words:
        return energy_unit_in(name)
    symbols = re.sub(r"(?:(?<=att)|(?<=atts))[ _-]?(h|stunde).*", "h", words[-1].lower())
    return _SPELLINGS[re.sub(r"ilo|ega|atts?| ", "", symbols)]


def other_unit_in(name: str) -> str | None:
    """A unit in a name that the readers do not convert to kW or kWh, such as A, kVAr or %."""
    unit = re.search(r"[(\[_] ?(Ah?|V|[kMG]?J|(?i:amps?|[gt]wh?|[km]var?h?))(?![A-Za-z])", name)
    if names_a_percentage(name):
        return "%"
    unit = unit or re.search("((?:giga|milli)watt)", name.lower())
    return unit[1] if unit else "A" if re.search(r"\bcurrent$", words_of(name)) else None


def energy_unit_in(name: str) -> str | None:
    letters = normalise_name(name)
    if "kwh" in letters:
        return "kWh"
    if re.search(r"\bmwh", words_of(name)):
        return "MWh"
    if spelled_out := re.search("(kilo|mega)?watts?(h|stunde)", letters):
        return {"kilo": "kWh", "mega": "MWh"}.get(spelled_out[1], "Wh")
    return "Wh" if re.search(r"\bwh\b", words_of(name)) or letters.endswith("energywh") else None


def names_another_speed(name: str) -> bool:
    """Whether a column of wind speeds is in km/h, mph or knots."""
    return bool(re.search(r"\b(km ?(/|p|per)? ?h|kph|mph|mi/h|kn|kts?|knots?)\b", words_of(name)))


def duration_unit_in(name: str) -> str | None:
    words = words_of(name)
    found = [u for u, forms in _DURATION_UNITS.items() if re.search(rf"\b({forms})\b", words)]
    return found[0] if len(found) == 1 and ":" not in name else None


def price_unit_in(name: str) -> str | None:
    words = words_of(name)
    if "mwh" in normalise_name(name):
        return "per_mwh"
    if "kwh" not in normalise_name(name):
        return None
    if re.search(r"\bp\b", words) and re.search("€|eur|prijs", words):
        return None  # pence, or Dutch for "per"
    hundredths = r"¢|\b(c|ct|cts|(euro?)?cents?|eurct|p|pence|rp|rappen|[øöo]e?re|snt|gr)(\b|kwh)"
    return "cents_per_kwh" if re.search(hundredths, words) else "per_kwh"


def carbon_unit_in(name: str) -> str | None:
    """The unit in a name: `gCO2eq/kWh` gives `g_per_kwh`. It may be an unsupported one."""
    words = re.sub(r"co[2₂][ _-]?(eq?(?![a-z]))?|_", " ", name.lower())
    unit = re.search(r"\b(kg|g|t|lb)(?:s|rams?|onnes?)? *(?:/|per)? *([km]wh)", words)
    return f"{unit[1]}_per_{unit[2]}" if unit else None
