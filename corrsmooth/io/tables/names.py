"""What the words in a header mean: parts of a date, stations, months and units."""

import re
from functools import lru_cache

from corrsmooth.text import simplified
from corrsmooth.timeaxis.years import YEAR_WORDS

WATER_YEAR = (
    "wateryear wy wyear wateryr hydrologicalyear hydrologicyear hydroyear hydyear abflussjahr"
)
ROLE_WORDS = {
    "year": f"{YEAR_WORDS} {WATER_YEAR}",
    "water year": WATER_YEAR,
    "quantity": "parameter param parm parmcd variable element characteristic analyte determinand "
    "measurand pollutant",
    "month": "month mon mo mn mm mth monat mois mes mese maand manad месяц 月 월",
    "day": "day dd dy da tag jour dia giorno dag день 日 일",
    "day of year": "doy yday dayofyear dayyear yearday jday julianday dowy daywateryear wyday",
    "week": "week wk woche kw semaine semana",
    "quarter": "quarter qtr quartal trimestre kvartal kwartaal kwartal",
    "hour": "hour hh hr stunde heure hora ora uur час 時 时",
    "minute": "minute min mi mn mm minuto 分",
    "second": "second sec ss 秒",
    "date": "date dates datetime datum fecha yyyymmdd yyyymm aaaammjj yearmonth "
    "дата 日付 日期 年月日",
    "time": "time t timestamp hhmm zeit uhrzeit temps tiempo tijd tid время 時刻 时间",
    "axis": "x age step timestep sample epoch unix unixtime jd mjd days hours seconds elapsed",
    "station": "station stations stn sta staid site location loc buoy gauge city country entity "
    "region estacion estacao stazione standort messstelle meetpunt locatie borehole well core "
    "станция 站点",
    "place": "lat latitude lon long longitude elevation altitude depth height level lev z "
    "pressure tiefe hohe profondeur profundidad",
    "about": "lat latitude lon long longitude elevation altitude id index flag qc quality",
}
ROLES = {role: set(words.split()) for role, words in ROLE_WORDS.items()}
# Words that do not change a column's role, as in "decimal year", "TIME_PST" and "station id".
QUALIFIERS = re.compile(
    r"of|the|local|utc|gmt|[lpe]st|cet|obs|observation|mess|sampling|calendar|dec|decimal|frac"
    r"|fractional|ce|ad|bp|id|n[oru]|number|code|name|start|beginn?"
)

# In English, German, French, Spanish, Italian, Dutch and Portuguese; and last the three-month
# season that is centred on the month.
MONTH_WORDS = (
    "january januar janner janvier enero gennaio januari janeiro djf",
    "february februar fevrier febrero febbraio februari fevereiro jfm",
    "march marz maerz mrz mars marzo maart mrt marco fma",
    "april avril abril aprile mam",
    "may mai mayo maggio mei maio maj amj",
    "june juni juin junio giugno junho mjj",
    "july juli juillet julio luglio julho jja",
    "august aout agosto augustus jas",
    "september septembre septiembre settembre setembro aso",
    "october oktober octobre octubre ottobre outubro son",
    "november novembre noviembre novembro ond",
    "december dezember decembre diciembre dicembre dezembro ndj",
)

UNIT = re.compile(
    r"(°|º|deg(rees?)?[ _.]?)([cfkt]|celsius|east|north|true)?|℃|celsius|kelvin|fahrenheit"
    r"|[cfk]|%|percent|[kcmµ]?m|ft|inch(es)?|[hk]?pa|m?bar|dbar|pp[mbt]v?|psu|utc|cfs|knots"
    r"|[a-zµ]{1,4}[23²³]?(/[a-z]{1,4}\^?[23²³]?)+|[a-zµ]{1,4}\d?( [a-z]{1,3}-\d)+|10\^\d.*"
    r"|[a-z]+ since \d.*|(cal\.? )?(k?a|ma|k?yr|years) bp",
    re.IGNORECASE,
)
UNCERTAINTY = re.compile(r"\b(unc|err|std|sigma|spread|ci\d*\b|s[de]\b|fehler)|±|\+/-")
QUARTER_WORDS = ROLES["quarter"] | {"q", "qu", "qrt", "trim", "t", "k", "kv", "kw"}
ORDINALS = {
    word: number
    for number, words in enumerate(("i first", "ii second", "iii third", "iv fourth"), 1)
    for word in words.split()
}
ORDINAL_ENDINGS = {"st", "nd", "rd", "th", "er", "e", "eme", "o", "º"}
BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")


def has_role(name: str, *roles: str) -> bool:
    """Whether a column of this name may play one of the roles. Its values have the last word."""
    return any(_stem(name) in ROLES.get(role, ()) for role in roles)


def is_about_time(name: str) -> bool:
    """Whether a name is that of a date, a time, or a part of one."""
    return has_role(name, "date", "time", "year", "month", "day", "day of year", "hour")


def is_about_values(name: str) -> bool:
    """Whether a column describes the values, as positions and quality flags do."""
    words = set(re.findall(r"[^\W_]+", simplified(name)))
    return has_role(name, "about", "station") or bool(words & {"flag", "qc"})


def is_uncertainty(name: str) -> bool:
    """Whether a name is that of an error or a spread."""
    return bool(UNCERTAINTY.search(simplified(name).replace("_", " ")))


@lru_cache(maxsize=4096)
def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    word = simplified(word).rstrip(".")
    months = [
        number
        for number, names in enumerate(MONTH_WORDS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def quarter_number(name: str) -> int | None:
    """The number in a name such as Q1, T1, "1st quarter", "Trimestre I", "Jan-Mar" or "Mar Qtr"."""
    words = [word for word in words_in(name) if word not in ORDINAL_ENDINGS]
    if len(words) != 2:
        return None
    first, last = map(month_number, words)
    if first and last:
        return last // 3 if last % 3 == 0 and first == last - 2 else None
    if len(rest := [word for word in words if word not in QUARTER_WORDS]) != 1:
        return None
    if month := first or last:
        return None if month % 3 else month // 3
    return int(rest[0]) if rest[0].isdecimal() and len(rest[0]) < 3 else ORDINALS.get(rest[0])


def may_be_no_quarter(name: str) -> bool:
    """Whether a quarter's name, such as T1, could as well be a sensor's or a treatment's."""
    return bool({"t", "k"}.intersection(words_in(name)))


def words_in(name: str) -> list[str]:
    """A name's words and numbers, simplified, without what stands in brackets."""
    return re.findall(r"[^\W\d_]+|\d+", simplified(BRACKETED.sub(" ", name)))


def is_code(name: str) -> bool:
    """Whether a name ends as that of an identifier does."""
    return words_in(name)[-1:] in (["id"], ["cd"], ["code"])


def is_unit(cell: str) -> bool:
    """Whether a header cell is a unit and nothing else."""
    return bool(UNIT.fullmatch(cell) or BRACKETED.fullmatch(cell))


def unit_in(name: str) -> str:
    """The unit in a name such as "Anomaly (deg C)" or "flow [l per day]", if any."""
    for rounded, squared in BRACKETED.findall(name):
        if squared or UNIT.fullmatch(rounded):
            return squared or rounded
    return ""


@lru_cache(maxsize=4096)
def _stem(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", BRACKETED.sub(" ", name))
    words = re.findall(r"[^\W_]+", simplified(spaced))
    return "".join([word for word in words if not QUALIFIERS.fullmatch(word)] or words)
