"""Whether plain numbers count years. The rule is set out in docs/time.md."""

import re
from collections.abc import Hashable

import numpy as np

from corrsmooth.text import simplified
from corrsmooth.timeaxis.ages import age_unit, stated_units

YEARS = "years"  # the units of all times that count years, however their own are spelled
USUAL_YEARS = (1000, 2500)  # numbers are taken for years, unasked, only between these
NEW_YEAR_ROUNDING = 1e-4  # years; a time under an hour before New Year is there by rounding
YEAR_WORDS = "year years yr yyyy yy jahr annee an ano anno jaar ar rok vuosi год 年 년"

_YEAR = "|".join(YEAR_WORDS.split())
_KIND = r"((dec(imal)?|frac(tional)?|calendar)[ _]?)?"
_ENDING = r"([ _]?\(?(a\.?d\.?|c\.?e\.?|decimal|fraction(al)?|as %y\.%f)\)?)?"
YEAR_UNITS = re.compile(rf"{_KIND}(years?|yrs?|a)({_ENDING}| (since|after) .*)|yyyy(\.[yf]+)?")
YEAR_NAME = re.compile(rf"{_KIND}({_YEAR}){_ENDING}")
# Names that leave it to the numbers: "time", "water_year", and none, as pandas writes it.
OPEN_NAME = re.compile(rf"{_KIND}(time|date|t)|.*(year|yr)|(unnamed: \d+)?")
UNITS_IN_NAME = re.compile(r".*[(\[](.+)[)\]]")
NO_UNITS = ("", "1", "none")


def counts_years(numbers: np.ndarray, name: Hashable = "time", units: str = "") -> bool:
    """Whether times are years: by their units, failing that their name, or else their size."""
    if age_unit(numbers, name, units):
        return False
    name = simplified(str(name))
    units = simplified(units)
    if units not in NO_UNITS:
        return bool(YEAR_UNITS.fullmatch(units))
    if YEAR_NAME.fullmatch(name):
        return True
    if bracketed := UNITS_IN_NAME.fullmatch(name):
        return bool(YEAR_UNITS.fullmatch(bracketed[1]))
    return bool(OPEN_NAME.fullmatch(name)) and all_between(numbers, *USUAL_YEARS)


def units_when_renamed(numbers: np.ndarray, name: Hashable, units: str, new_name: Hashable) -> str:
    """The units that times need under another name, to count years or ages as before."""
    if unit := age_unit(numbers, name, units):
        return units if age_unit(numbers, new_name, units) == unit else stated_units(unit, name)
    are_years = counts_years(numbers, name, units)
    if are_years == counts_years(numbers, new_name, units):
        return units
    return YEARS if are_years else f"{name} units"


def year_of(years: np.ndarray) -> np.ndarray:
    """The whole year in which each decimal year lies."""
    return np.floor(years + NEW_YEAR_ROUNDING)


def all_between(numbers: np.ndarray, low: float, high: float) -> bool:
    """Whether there are finite numbers, and all of those lie from `low` to `high`."""
    known = numbers[np.isfinite(numbers)]
    return bool(known.size and low <= known.min() and known.max() <= high)
