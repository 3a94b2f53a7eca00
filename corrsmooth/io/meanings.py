"""Words that mean the same in tables and in grids: units, quality flags, directions and dates."""

import re
import unicodedata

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
    r"|q (?=\w)|(?<=\w )q$"
    r"|(?<!air )(?<!water )(quality|qualit(ae?t|e|a)|calidad|qualidade|kwaliteit|kvalitet))\b"
)
BAD = re.compile(
    r"\b(bad|fail\w*|invalid\w*|erroneous|errors?|wrong|reject\w*|unusable|unreliable|poor|worst"
    r"|suspect|suspicious|questionable|doubtful|dubious|spikes?|outliers?|malfunction\w*|faulty?"
    r"|non ?functional|corrupt\w*|contaminat\w*|missing|low quality"
    r"|not? (good|valid|use\w*|pass\w*)"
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
ANGLE = re.compile(
    r"(deg(rees?)?|°|grad|graden|grados|degres?|rad(ians?)?)[ _.]?(t|true|n|m|(from|clockwise).*)?"
)
DATE_IN_NAME = re.compile(r"(?<![^\W_])(1[89]|20)\d\d([-_]?[01]\d)?([-_]?[0-3]\d)?(?![^\W_])")
DIRECTION_NOTICE = (
    "{} is a direction, but is smoothed as a plain number, so the curve is wrong wherever the "
    "values cross north; smooth the eastward and northward components instead"
)


def canonical_units(units: str) -> str:
    """The same text for every spelling of one unit."""
    bare = re.sub(r"[*^]", "", unicodedata.normalize("NFKC", units.replace("º", "°")))
    bare = re.sub(r"[ .]([^\W\d]+)[-−](?:1\b|(\d))", r"/\1\2", bare)  # mg l-1 is mg/l
    bare = re.sub(r"[\s_]", "", bare).replace("μ", "u")
    bare = bare.lower() if bare.isupper() and re.search("/|^PP", bare) else bare
    bare = re.sub(r"(?<=/)(\w?)L", r"\1l", bare)
    return next((name for like, name in SAME_UNITS.items() if re.fullmatch(like, bare, re.I)), bare)


def names_flags(name: str) -> bool:
    """Whether a name is that of quality flags. Alone, Q is a discharge, and Cd is cadmium."""
    return bool(FLAG_NAME.search(words_of(name)) or re.search(r"\d_cd$", name))


def means_bad(meaning: str) -> bool:
    """Whether a flag's meaning, such as probably_bad_data, speaks against using the value."""
    words = words_of(meaning)
    return bool(BAD.search(words)) and not NOT_BAD.search(words)


def is_direction(names: str, units: str) -> bool:
    """Whether a variable with these names, and these units if any, is an angle on the compass."""
    words = words_of(names)
    is_spread = re.search(r"\b(spread|std|sd|sigma|deviation)\b", words)
    is_named = DIRECTION.search(words) or "true" in units.lower()
    return bool(is_named and (not units or is_angle(units)) and not is_spread)


def is_angle(units: str) -> bool:
    """Whether units are degrees of no temperature scale, or radians."""
    return bool(ANGLE.fullmatch(simplified(units)))
