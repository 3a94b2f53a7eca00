"""Whether plain numbers are ages, which count back from the present. See docs/time.md."""

import re
from collections.abc import Hashable

import numpy as np

from corrsmooth.text import words_of

AGE_WORDS = {"age", "ages", "alter", "edad", "eta", "idade", "leeftijd", "ouderdom", "возраст"}
AGE_WORDS |= {"gasage", "iceage", "calage", "年代"}
# Each unit of age, its length in years, and its spellings.
UNITS = {
    "Gyr": (1e9, r"ga|gyrs?|gya|billions?"),
    "Myr": (1e6, r"ma|myrs?|mya|my|millions?|millionen"),
    "kyr": (1e3, r"ka|kyrs?|kya|ky|kyears?|kiloyears?|thousands?"),
    "yr": (1.0, r"a|y|yrs?|years?|jahren?|ans|anos|anni|jaar"),
}
# Where each count starts, in years before 1950.
ORIGINS = {"BP": 0, "B2K": -50, "BC": 1949, "BCE": 1949}
BACKWARDS = re.compile(
    r"\b(cal)?(k?yr?s?|k?a|ma|years?|age)?(bp|b2k|ago|bce?)\b|\b[kmg]ya\b|\bb p\b|\bv chr\b"
    r"|\b(before|vor heute|avant le present|antes del presente)\b"
)
FORWARDS = re.compile(r"\b(ad|ce|since|after)\b")
# By geologists' convention these are ages, where kyr and Myr are lengths. mA is a current.
AGE_SYMBOL = re.compile(r"(?<![^\W_])(ka|Ka|Ma|Ga)(?![^\W_])")
# An age is at most this many years after 1950. Models write the past as negative "ka BP".
LATEST = 150


def age_unit(numbers: np.ndarray, name: Hashable = "time", units: str = "") -> str:
    """The key in `UNITS` of the unit in which the times count back; empty if they do not."""
    text = f"{name} {units}"
    words = words_of(text)
    spelled = [re.sub(r"^cal|bp$|b2k$", "", word) for word in words.split()]
    unit = next(
        (key for key, (_, like) in UNITS.items() if any(re.fullmatch(like, x) for x in spelled)), ""
    )
    is_geological = unit not in ("", "yr") and (names_an_age(name) or AGE_SYMBOL.search(text))
    says_so = BACKWARDS.search(words)
    if not (says_so or is_geological) or (FORWARDS.search(words) and not says_so):
        return ""
    if not unit and re.search(r"\b(second|minute|hour|day|week|month)s\b", words):
        return ""
    unit, known = unit or "yr", numbers[np.isfinite(numbers)]
    return unit if known.size and np.median(known) * UNITS[unit][0] >= -LATEST else ""


def are_ages(name: Hashable, units: str) -> bool:
    """Whether a name and units are those of ages, whatever the numbers."""
    return bool(age_unit(np.zeros(1), name, units))


def names_an_age(name: Hashable) -> bool:
    """Whether a name has a word for age in it, as `ice_ageBP` has and `stage` has not."""
    return any(word.removesuffix("bp") in AGE_WORDS for word in words_of(str(name)).split())


def stated_units(unit: str, name: Hashable = "") -> str:
    """Units that say by themselves what `age_unit` found from a name."""
    return f"{unit} {_origin(str(name))}"


def in_years_bp(numbers: np.ndarray, name: Hashable, units: str) -> tuple[float, float] | None:
    """The factor and the offset that turn ages into years before 1950; None for other times."""
    unit = age_unit(numbers, name, units)
    return (UNITS[unit][0], ORIGINS[_origin(f"{name} {units}")]) if unit else None


def _origin(text: str) -> str:
    found = re.search(r"(b2k|bce?)\b", words_of(text))
    return found[1].upper() if found else "BP"
