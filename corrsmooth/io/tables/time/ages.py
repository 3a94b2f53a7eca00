"""The column of ages in a core's table, which is its time rather than the depth."""

from dataclasses import replace

import numpy as np

from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.time.timestamps import RowTimes, counts_back, read_times, run_one_way
from corrsmooth.settings.reading import Reading
from corrsmooth.text import words_of
from corrsmooth.timeaxis.ages import FORWARDS, are_ages, names_an_age

DEPTH_WORDS = {"depth", "tiefe", "teufe", "profondeur", "profundidad", "profondita", "diepte"}
DEPTH_WORDS |= {"mbsf", "mcd", "глубина"}
SAMPLE_WORDS = {"sample", "probe", "echantillon", "muestra", "campione", "monster"}
BOUND_WORDS = {"min", "max", "lower", "upper", "young", "old", "top", "bottom", "error"}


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
    assumption = (
        f"{age.label} was taken as the time, and to grow with it; if it counts back from the "
        "present, every change has the wrong sign: give --date-format age"
    )
    return replace(read_times(age, reading), assumption=assumption)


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
