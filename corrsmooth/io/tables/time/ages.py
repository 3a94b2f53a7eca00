"""The column of ages in a core's table, which is its time rather than the depth."""

import re
from dataclasses import replace

import numpy as np

from corrsmooth.errors import notice
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column, Table, shorten
from corrsmooth.io.tables.time.timestamps import RowTimes, counts_back, read_times, run_one_way
from corrsmooth.settings.reading import Reading
from corrsmooth.text import words_of
from corrsmooth.timeaxis.ages import FORWARDS, age_unit, are_ages, names_an_age, stated_units

DEPTH_WORDS = {"depth", "tiefe", "teufe", "profondeur", "profundidad", "profondita", "diepte"}
DEPTH_WORDS |= {"mbsf", "mcd", "глубина"}
SAMPLE_WORDS = {"sample", "probe", "echantillon", "muestra", "campione", "monster"}
BOUND_WORDS = {"min", "max", "lower", "upper", "young", "old", "top", "bottom", "error"}
# A comment's subject and what it says of that, up to a number: "age: 12 ka" declares no unit.
CLAUSE = re.compile(
    r"\W*(the |(col(umn)?\W*)?(?P<number>\d+))?"
    r"(?P<clause>(b2k|14c|(?!\. |before (?!(the )?present|(ad )?(1950|2000)))[^\d;])*)",
    re.IGNORECASE,
)
DECLARES = re.compile(  # elsewhere in a sentence, BP is a blood pressure and Ma an author
    r"\b(cal|k?yrs?|ky|[km]?a|\w*years?|ages?) ?(bp|b p|b2k|before|ago|bce?)\b"
    r"|\b(in|ages?|t|time|units?) (cal )?([kmg]a|[km]yrs?)\b"
)
MENTIONS = re.compile(r"(yrs?|years?|ka|cal|are)\W*(bp\b|b2k|before (present|1950))", re.I)
IF_AGES = "if it counts back, every change has the wrong sign: give --date-format age"


def from_ages(columns: list[Column], reading: Reading) -> RowTimes | None:
    """The times in the likeliest column of ages, if there is one."""
    ages = [column for column in columns if _holds_ages(column)]
    if not ages:
        return None
    age = min(ages, key=lambda each: (_is_secondary(each), not counts_back(each)))
    assumption = f"{age.label} was taken as the time" * (len(ages) > 1)
    if reading.date_format or counts_back(age):
        return replace(read_times(age, reading), assumption=assumption)
    if FORWARDS.search(words_of(f"{age.name} {age.units}")):
        return read_times(age, reading.model_copy(update={"date_format": "year"}))
    if any(_grows_with_depth(age, column) for column in columns):
        times = read_times(age, reading.model_copy(update={"date_format": "age"}))
        return replace(times, assumption=f"{age.label} was taken as an age, in {times.units}")
    assumption = f"{age.label} was taken as the time, and to grow with it; {IF_AGES}"
    return replace(read_times(age, reading), assumption=assumption)


def as_declared(times: RowTimes, table: Table, reading: Reading) -> RowTimes:
    """The times as ages, if a line above the header, such as "# age in ka BP", says so."""
    column, *finer = times.columns
    if finer or column.kind != shapes.NUMBER or column.units or counts_back(column):
        return times
    name, own, general = words_of(column.name), [], []
    is_time = times.are_ages or column.has_role("time", "axis") or names_an_age(name)
    is_time |= not name and len(table.columns) == 2
    for match in filter(None, map(CLAUSE.match, table.preamble)):
        words = words_of(match["clause"])
        subject = words.partition(" ")[0]
        if match["number"] == str(column.number) or (name and f"{words} ".startswith(f"{name} ")):
            own.append(match)
        elif is_time and (names_an_age(subject) or names.has_role(subject, "time")):
            general.append(match)
    if FORWARDS.search(words_of(" ".join([name, *(match["clause"] for match in own)]))):
        return times
    for match in own + general:
        clause, line = match["clause"], shorten(match.string.strip())
        if DECLARES.search(words_of(clause)) and (unit := age_unit(plain_numbers(column), clause)):
            notice(f"{column.label} was read as ages, by {line!r}; --date-format number undoes it")
            ages = read_times(replace(column, units=stated_units(unit, clause)), reading)
            return replace(ages, columns=[column])
    line = shorten(next(filter(MENTIONS.search, table.preamble), "").strip())
    if line and not times.are_ages and (is_time or column.has_role("year")):
        notice(f"{line!r} speaks of ages, but {column.label} runs forwards; {IF_AGES}")
    return times


def places_sample(column: Column) -> bool:
    """Whether a column beside the ages is a depth, a sample's number or another age."""
    words = set(names.words_in(column.name))
    return bool(words & (DEPTH_WORDS | SAMPLE_WORDS)) or names_an_age(column.name)


def _holds_ages(column: Column) -> bool:
    """Without a word for age, a BP or a Ma must run one way: it may be a pressure or an element."""
    is_named = names_an_age(column.name)
    if not (is_named or are_ages(column.name, column.units)):
        return False
    if column.kind != shapes.NUMBER or names.is_uncertainty(column.name) or not column.varies:
        return False
    is_sure = is_named and (counts_back(column) or column.has_role("axis"))
    return is_sure or column.has_role("year", "time") or run_one_way(plain_numbers(column))


def _is_secondary(column: Column) -> bool:
    """An end of the age's range, or radiocarbon years before their calibration."""
    words = set(names.words_in(column.name))
    return bool(words & BOUND_WORDS) or ("14" in words and "cal" not in column.name.lower())


def _grows_with_depth(age: Column, depth: Column) -> bool:
    if depth is age or not DEPTH_WORDS.intersection(names.words_in(depth.name)):
        return False
    together = np.diff(plain_numbers(age)) * np.diff(np.abs(plain_numbers(depth)))
    return bool((together > 0).mean() > 0.8)
