"""Words that mean the same in tables and in grids: units, quality flags, directions and dates."""

import math
import re
import unicodedata

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.text import simplified, words_of

# Publishers respell their units between versions of one product.
SAME_UNITS = {
    r"(deg(rees?)?|°)?(c|celsius)": "celsius",
    r"(deg(rees?)?|°)?(k|kelvins?)": "kelvin",
    r"(deg(rees?)?|°)?(f|fahrenheit)": "fahrenheit",
    r"%|percent": "percent",
    r"ft|feet": "ft",
    r"(?-i:m)|met(er|re)s?": "m",
}
FLAG_NAME = re.compile(
    r"\b(q?c?fla?gs?|q[acfn]|qaqc|qual|qualifiers?|status|^valid$|validity|grade"
    r"|q (?=\w)|(?<=\w )q$|qartod|seadatanet"
    r"|(?<!air )(?<!water )(quality|qualit(ae?t|e|a)|calidad|qualidade|kwaliteit|kvalitet))\b"
)
BAD = re.compile(
    r"\b(bad|fail\w*|invalid\w*|erroneous|errors?|wrong|reject\w*|unusable|unreliable|poor|worst"
    r"|suspect|suspicious|questionable|doubtful|dubious|spikes?|outliers?|malfunction\w*|faulty?"
    r"|non ?functional|corrupt\w*|contaminat\w*|missing|low quality"
    r"|not? (good|valid|use\w*|pass\w*)|not ?processed"
    r"|(out of|outside) (\w+ )?(range|bounds|limits)|(than|below|above) (the )?valid"
    r"|schlecht|fehlerhaft|ungultig|mauvaise?|douteu\w+|mal[oa]|dudos[oa]|erroneo|slecht|fout)\b"
)
NOT_BAD = re.compile(
    rf"\b(no|not|non|without) (\w+ )?{BAD.pattern}|{BAD.pattern} free\b|^pass|(?<!not )\bpassed"
    r"|(?<!not )\b(interpolated|filled|replaced|corrected)\b"
)
DIRECTION = re.compile(
    r"\b(\w*direction|(w|wi?nd|wave|m)?dir|m?wd|wdf|drct|dd|ddvec|wind deg|\w*richtung|\w*richting"
    r"|\w*riktning|\w*retning|direccion|direzione|direcao|azimuth|bearing|heading|风向|風向)\b"
)
# Quantities whose zero is a convention, such as a datum or a reference period.
RELATIVE = re.compile(
    r"\b(anom\w*|\w*anomal\w+|departures?|differences?|changes?|balance|displacement|elevation"
    r"|sea ?level|sea surface height|(water|tide) level|g?msl|sla|ssh|zos)\b"
)
PRELIMINARY = re.compile(
    r"prelim|provisional|interim|real.?time|(?<![a-z])(n?rt|recent|akt|era5t|myint)(?![a-z])"
)
YEAR = 365
DAY_OF_YEAR = re.compile(r"\b(doy|yday|jday|julian day|day ?(of)? ?(the )?year)\b")
ANGLE = re.compile(
    r"(deg(rees?)?|°|grad|graden|grados|degres?|rad(ians?)?)[ _.]?(t|true|n|m|(from|clockwise).*)?"
)
DATE_IN_NAME = re.compile(r"(?<![^\W_])(1[89]|20)\d\d([-_]?[01]\d)?([-_]?[0-3]\d)?(?![^\W_])")
WRAPS = (
    "{} wraps round, as a direction does at north, so a curve through its numbers would be wrong; "
    "name its eastward and northward components with --var, or count on past the end of the turn"
)


def canonical_units(units: str) -> str:
    """The same text for every spelling of one unit."""
    bare = re.sub(r"[*^]", "", unicodedata.normalize("NFKC", units.replace("º", "°")))
    bare = re.sub(r"[ .]([^\W\d]+)[-−](?:1\b|(\d))", r"/\1\2", bare)  # mg l-1 is mg/l
    bare = re.sub(r"[\s_]", "", bare).replace("μ", "u")
    bare = bare.lower() if bare.isupper() and re.search("/|^PP", bare) else bare
    bare = re.sub(r"(?<=/)(\w?)L", r"\1l", bare)
    return next((name for like, name in SAME_UNITS.items() if re.fullmatch(like, bare, re.I)), bare)


def may_be_negative(name: str, units: str) -> bool:
    """Whether a quantity can pass through zero, even if none of its values has so far."""
    is_temperature = canonical_units(units) in ("celsius", "fahrenheit")
    return is_temperature or bool(RELATIVE.search(words_of(name)))


def names_flags(name: str) -> bool:
    """Whether a name is that of quality flags. Alone, Q is a discharge, and Cd is cadmium."""
    return bool(FLAG_NAME.search(words_of(name)) or re.search(r"\d_cd$", name))


def means_bad(meaning: str) -> bool:
    """Whether a flag's meaning, such as probably_bad_data, speaks against using the value."""
    words = words_of(meaning)
    return bool(BAD.search(words)) and not NOT_BAD.search(words)


def turn_of(names: str, units: str) -> float:
    """After which a direction, or a day of the year, wraps round; 0 for any other variable."""
    words = words_of(names)
    if re.search(r"\b(spread|std|sd|sigma|deviation)\b", words):
        return 0
    if (DIRECTION.search(words) or re.search("true|clockwise", units.lower())) and (
        not units or is_angle(units)
    ):
        return full_turn(units)
    return YEAR * bool(DAY_OF_YEAR.search(f"{words} {words_of(units)}"))


def is_angle(units: str) -> bool:
    """Whether units are degrees of no temperature scale, or radians."""
    return bool(ANGLE.fullmatch(simplified(units)))


def full_turn(units: str) -> float:
    """In the units of an angle."""
    return math.tau if units.startswith("rad") else 360


def refuse_leaps(values: np.ndarray, turn: float, name: str) -> None:
    """If any series along the first axis leaps across the end of its turn, if it has one."""
    if turn and (np.abs(np.abs(np.diff(values, axis=0)) - turn) < turn / 2).any():
        raise CorrsmoothError(WRAPS.format(name))
