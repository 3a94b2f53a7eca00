"""What other columns say of a column's values: their units, their quality, and which are limits."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from corrsmooth.errors import notice
from corrsmooth.io.meanings import canonical_units, means_bad, names_flags
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.numbers import is_whole
from corrsmooth.io.tables.table import Column, Table, listing, shorten
from corrsmooth.text import simplified, words_of

MOST_FLAGS = 16  # a column with more different values holds readings or prose
MOST_REMARKS = 1000  # different ones, such as <0.05 and <0.1
MOST_COLUMNS = 100  # that are searched for remarks
UNIT_WORD = r"(units?|uo ?m|(mass)?einheit|unites?|unidad(es?)?|unita|eenheid|enhe[td]|单位|単位)"
UNIT_NAME = re.compile(rf"((result|value|measure\w*) )*{UNIT_WORD}( (of|measure\w*|code|name))*")
# Units that `names.UNIT` leaves out, since in a header they could be names.
PLAIN_UNIT = re.compile(
    r"[kcmunp]?(g|m|[lL]|mol|eq|S|W|J|Bq)\d?|ft\d?|in|lbs?|oz|t|[mk]ph|kts?|kn|[NF][TN]U|CFU|MPN"
)
SCALES_APART = 10  # degrees; Fahrenheit is further from Celsius anywhere above -27 °C
LIMIT_NAME = re.compile(r"\b(limit|lo[dq]|m?dl)\b")
# In English, German, French, Spanish and Dutch, without case or accents.
NON_DETECT = re.compile(
    r"(<|≤|&lt;)(?!na>).*|n[./]? ?d\.?|n\.n\.?|b\.?[dq]\.?l\.?|bl[dq]|bloq|l?lo[dq]|m?dl|lt"
    r"|(not|non|no|un)[- ]?detect.*|(less than|below (\w+ )?(det|rep|quant|lim|lo[dq])).*"
    r"|nicht nachw.*|niet aangetoond"
)
ABOVE_RANGE = re.compile(r"[>≥].*|&gt;|gt|greater than.*")
# What else marks a non-detect, in a column of such a name.
MARKS_BY_NAME = {
    r"\b(cen(s|sor\w*)?|non ?detect\w*|nd|bdl|lo[dq]|below)\b": r"true|t|yes|y|1|left",
    r"\bdetect(ed|ion)?( flag)?$": r"false|f|no|n|0",
    r"\b(qual|qualifiers?|remarks?|rmk)\b": r"uj?",
}
# Non-detects tilt the trend if they weigh this much more in one half of the record.
UNEVEN = 1.25


def find_units(
    table: Table, values: Column, numbers: np.ndarray, used: list[Column]
) -> Column | None:
    """The column of the values' units, with one spelling for each, and none beside a gap."""
    for column in _describing(table, values, used, _holds_units):
        codes, texts = column.cells.distinct
        if max(map(len, texts)) == 1 and not re.search(UNIT_WORD, words_of(column.name)):
            levels = pd.Series(numbers).groupby(codes).median()
            if not levels.max() - levels.min() > SCALES_APART:
                continue  # C and F may as well be grades or treatments
        first: dict[str, int] = {}
        same = [first.setdefault(canonical_units(text), code) for code, text in enumerate(texts)]
        cells = column.cells.take(np.unique(codes, return_index=True)[1][same][codes])
        absent = np.isnan(numbers) | column.cells.distinct.map(_is_absent, bool)
        return Column(column.number, column.name, cells.blanked(absent), column.lines)
    return None


def point_out_remarks(
    table: Table, values: Column, numbers: np.ndarray, used: list[Column], moments: np.ndarray
) -> None:
    """Count non-detects and flags. No value is changed: only their owner knows what is right.

    `moments` grow with the rows' times.
    """
    has_value = ~np.isnan(numbers)
    limits = _describing(table, values, used, _marks_limits)
    for column in [values, *limits] if not has_value.all() else []:
        dropped = ~has_value
        dropped[dropped] = column.cells.take(dropped).distinct.map(_non_detect_in(column), bool)
        if dropped.any():
            notice(
                f"{column.label} marks {np.count_nonzero(dropped):,} rows that have no value: "
                f"{tally(column, dropped)}. If these are non-detects, they are the lowest values, "
                "and dropping them " + _bias(1, dropped, moments)
            )
    for column in limits:
        for sign, is_mark in ((1, _non_detect_in(column)), (-1, _is_above_range)):
            if (marked := column.cells.distinct.map(is_mark, bool) & has_value).any():
                notice(
                    f"{column.label} marks {np.count_nonzero(marked):,} of {has_value.sum():,} "
                    f"values as limits: {tally(column, marked)}. Reading them as measurements "
                    + _bias(sign, np.where(marked, np.abs(numbers), 0), moments)
                )
    for column in _describing(table, values, used, _holds_flags):
        flags = set(column.cells.take(has_value).distinct.texts) if has_value.any() else set()
        if column not in limits and (len(flags) > 1 or any(map(means_bad, flags))):
            notice(
                f"{column.label} flags the values of {values.label}: {tally(column, has_value)}. "
                "All were used; blank any that are bad"
            )


def tally(column: Column, rows: np.ndarray) -> str:
    """The cells in these rows, each with its count."""
    codes, texts = column.cells.take(rows).distinct
    counts = Counter(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
    return listing([f"{shorten(text)!r} ({count:,})" for text, count in counts.most_common()])


def _bias(sign: int, errors: np.ndarray, moments: np.ndarray) -> str:
    """What errors of that sign, and of about these sizes, do."""
    middle, way = np.nanmedian(moments), {1: "upwards", -1: "downwards"}
    early, late = errors[moments < middle].sum(), errors[moments > middle].sum()
    if max(early, late) <= UNEVEN * min(early, late):
        return f"biases the curve {way[sign]}, and flattens the trend"
    half, tilt = ("second", sign) if late > early else ("first", -sign)
    return f"biases the curve {way[sign]}, most in its {half} half, and so the trend {way[tilt]}"


def _describing(
    table: Table, values: Column, used: list[Column], is_kind: Callable[[Column], bool]
) -> list[Column]:
    """The columns of a kind that are about `values`, by their names or else by their places."""
    near = [c for c in table.columns if abs(c.number - values.number) < MOST_COLUMNS]
    kind = [column for column in near if column not in (values, *used) and is_kind(column)]
    if not kind:
        return []
    measured = [c for c in near if c is values or (c not in (*kind, *used) and _is_measured(c))]
    precede = kind[0].number < measured[0].number

    def is_about_values(column: Column) -> bool:
        words = set(_words(column))
        if named := [each for each in measured if each.name and _key_words(each) <= words]:
            return values is max(named, key=lambda each: len(each.name))
        is_main = bool({"value", "result"}.intersection(_words(values)))
        if len(kind) == 1 and (is_main or is_kind is not _holds_units):
            return True
        if precede and is_kind is _holds_flags:  # each heads a group of columns, as DWD's do
            return [column] == [each for each in kind if each.number < values.number][-1:]
        side = [each for each in measured if (each.number > column.number) == precede]
        return values is min(side or measured, key=lambda each: abs(each.number - column.number))

    return list(filter(is_about_values, kind))


def _is_measured(column: Column) -> bool:
    """Whether it has readings of its own, rather than the errors, limits or places of others."""
    is_beside = names.is_uncertainty(column.name) or LIMIT_NAME.search(words_of(column.name))
    return (
        column.kind == shapes.NUMBER
        and column.varies
        and not (is_beside or column.has_role("about"))
    )


def _words(column: Column) -> list[str]:
    return names.words_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name))


def _key_words(column: Column) -> set[str]:
    """A parameter's code, which USGS's p00631 shares with its remarks r00631; or else all words."""
    return set(re.findall(r"(?<=^[a-zA-Z])\d{5}$", column.name) or _words(column))


def _few_texts(column: Column) -> list[str]:
    """Its different cells, if it has words, and few of them."""
    if column.kind not in (shapes.TEXT, shapes.EMPTY):
        return []
    return texts if len(texts := column.cells.distinct.texts) <= MOST_REMARKS else []


def _holds_units(column: Column) -> bool:
    """A "unit" in a longer name may be a ward or a stratum, and units may stand under any name."""
    units, name = [x for x in _few_texts(column) if not _is_absent(x)], words_of(column.name)
    if not units or UNIT_NAME.fullmatch(name):
        return bool(units)
    if re.search(rf"\b{UNIT_WORD}\b", name):
        return all(map(_is_unit, units)) or any("/" in x or (x[1:] and _is_unit(x)) for x in units)
    if max(map(len, units)) == 1:
        return len(units) > 1 and set(units) <= set("CFK") and not names_flags(column.name)
    return ("/" in units[0] or len(units) > 1) and all(map(_is_unit, units))


def _is_unit(text: str) -> bool:
    """Of a ratio, the first part decides: mg/l is a unit, and y/n is not."""
    first = canonical_units(text).partition("/")[0]
    return bool(PLAIN_UNIT.fullmatch(first) or names.UNIT.fullmatch(first))


def _is_absent(unit: str) -> bool:
    return unit not in ("m", "M", "mm", "%", "‰", "°") and shapes.kinds_of([unit]) in "me"


def _holds_flags(column: Column) -> bool:
    if names_flags(column.name):
        is_few = len(column.cells.distinct.texts) <= MOST_FLAGS
        return is_few and (column.kind != shapes.NUMBER or is_whole(column))
    texts = _few_texts(column) if column.kind == shapes.TEXT else []
    return len(texts) <= MOST_FLAGS and any(len(x.split()) < 3 and means_bad(x) for x in texts)


def _marks_limits(column: Column) -> bool:
    if column.has_role("station") or _words(column) == ["state"]:
        return False
    texts = _few_texts(column)
    if column.kind == shapes.NUMBER and column.cells.shapes.texts == ["0"]:
        texts = (
            column.cells.distinct.texts if set(column.cells.distinct.texts) == {"0", "1"} else []
        )
    # Among places, ND and LT are a state and a country.
    is_place = sum(len(text) == 2 and text.isalpha() for text in texts) > 2
    is_non_detect = _non_detect_in(column)
    return not (is_place and not names_flags(column.name)) and any(
        is_non_detect(x) or _is_above_range(x) for x in texts
    )


def _non_detect_in(column: Column) -> Callable[[str], bool]:
    """Whether a cell of this column marks a non-detect."""
    name = words_of(column.name)
    own = [marks for like, marks in MARKS_BY_NAME.items() if re.search(like, name)][:1]
    pattern = re.compile("|".join([NON_DETECT.pattern, *own]))
    return lambda text: bool(pattern.fullmatch(simplified(text)))


def _is_above_range(text: str) -> bool:
    return bool(ABOVE_RANGE.fullmatch(simplified(text)))
