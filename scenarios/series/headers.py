"""What the words of a header, a title or a file's name say. The patterns apply to the result of `words`."""

import re
import unicodedata

from ..reading.sheet import words

# In MW, or in MWh per step.
UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "Wh": 1e-6, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G"}
_UNIT = re.compile(
    r"(?<![a-z/])(?P<prefix>[kmg]|kilo|mega|giga|)w(?:atts?)?(?P<hours>[ ·.-]?h(?:ours?|r)?(?![a-z]))?"
    r"(?:p|c|el?|ac|dc|peak)?(?![a-z])(?P<per> ?/ ?(?:h\b|m2|m\^2|[km]wp?\b))?"
)

TOPICS = {
    "solar": re.compile(r"sola[ri]|\br?t?pv\b|photovolt|fotovolt|\bzon(ne|\b)|\bsun\b"),
    "wind": re.compile(r"wind(?!ow)|eoli[ec]|o(n|ff)shore"),
    "load": re.compile(r"(total|\b)load\b(?! factor)|demand|consum|consomm|verbrauch|(\b|netz)last\b(?! [a-z]{4})"),
    "other": re.compile(
        r"nucle|kernen|hydr|wasser|bio|fossil|coal|kohle|lignite|charbon|\b(erd)?ga[sz]\b|\boil\b|fioul|therm|waste"
        r"|marine|\bother\b|sonstige|pump|pompage|storage|stockage|batter|residual"
    ),
}
ROLES = {
    "forecast": re.compile(r"forecast|prognos|previs|predict|vorhersage|voorspel|expected|ahead|intraday|\bfcst\b"),
    "actual": re.compile(
        r"actual|measur|meter|observ|reali[sz]|real ?time|hochrechnung|\bist(wert|\b)|gemessen|messwert|mesur|gemeten"
        r"|aggregated gen(?!\w* forecast)|tatsachlich|werkelijk|consuntiv"
    ),
}
DAY_AHEAD = re.compile(r"day ?ahead|\bda\b|\b[jd] 1\b|vortag")
CAPACITY = re.compile(r"capacit|kapazit|install|nennleistung")
NOT_POWER = re.compile(
    r"\bp \d\d?\b|confidence|quantile|percent|\b(upper|lower|min|max|std|id|flag|status|quality|tco|tch)\b|error"
    r"|deviation|fehler|factor|price|preis|prix|\beur\b|temp(eratur|\b)|radia|strahlung|speed|\bco 2\b|\bw m 2\b"
)
REGION = re.compile(r"(libelle )?region|area( display)?( name)?|(area )?map code|bidding zone|perimetre|country")
TYPE = re.compile(r"(production|psr|fuel|generation) type|filiere|technology|o(n|ff)shore ?o(n|ff)shore")
CONNECTION = re.compile(r"grid ?connection ?type")
_SHORES = {
    "onshore": re.compile(r"on ?shore|\b(terrestre|an land|op land)\b"),
    "offshore": re.compile(r"off ?shore|\b(en mer|auf see|op zee)\b"),
}
UNIT_COLUMN = re.compile(r"units?|einheit|unite")
TIME = re.compile(
    r"time|date|datum|zeit|\b(mtu|ts|utc|gmt|von|start|from|index|epoch|unix)\b|period|interval|heure|hour|stunde|tijd"
    r"|fecha|\b(hora|year|jahr)\b"
)
SUMMARY = re.compile(r"\b(totals?|sum|summe|gesamt|somme|mean|average|mittel\w*|moyenne|min\w*|max\w*|count)\b")


def topics(text: str) -> set[str]:
    return {topic for topic, pattern in TOPICS.items() if pattern.search(words(text))}


def shore(text: str) -> str:
    """Empty if the text names neither onshore nor offshore, or both."""
    found = [name for name, pattern in _SHORES.items() if pattern.search(words(text))]
    return found[0] if len(found) == 1 else ""


def without_shore(text: str) -> str:
    """What is left says of what, and of where. SMARD adds how each column was resolved, which says neither."""
    plain = re.sub(r"(original|berechnete|calculated) ?(auflosungen|resolutions?)", "", words(text))
    return " ".join(_SHORES["onshore"].sub("", _SHORES["offshore"].sub("", plain)).split())


def role(text: str) -> str:
    """Empty if the text names neither role, or both."""
    found = [name for name, pattern in ROLES.items() if pattern.search(words(text))]
    return found[0] if len(found) == 1 else ""


def unit(text: str) -> str:
    """A key of UNITS. Empty if the text names none, or several. The unit of a number, as in "50 kWp roof", is none."""
    plain = re.sub(r"(?<=[a-z]{3})(?=[kKMG]W)", " ", unicodedata.normalize("NFKC", text[:300])).casefold()
    found = set()
    for match in _UNIT.finditer(plain):
        before, per = plain[: match.start()], (match["per"] or "").strip(" /")
        bare = match[0] == "w" != plain and not re.search(r"([(\[:] ?|\bin )$", before)
        if re.search(r"(^|[ (])\d[\d.,]* ?$", before) or per not in ("", "h"):
            continue
        if not bare or (match.end() == len(plain) and before[-1] in "_ "):
            found.add(_PREFIXES[match["prefix"]] + "W" + "h" * bool(match["hours"] and not per))
    return found.pop() if len(found) == 1 else ""
