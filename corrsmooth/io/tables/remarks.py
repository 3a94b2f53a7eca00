"""What other columns say of a column's values: which they are about, and their units."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from corrsmooth.io.meanings import canonical_units, names_flags
from corrsmooth.io.tables import names, shapes
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.text import words_of

MOST_REMARKS = 1000  # different ones, such as <0.05 and <0.1
REACH, REACH_AMONG_MANY = 100, 5  # columns to either side that are searched for remarks
UNIT_WORD = r"(units?|uo ?m|(mass)?einheit|unites?|unidad(es?)?|unita|eenheid|enhe[td]|单位|単位)"
UNIT_NAME = re.compile(rf"((result|value|measure\w*) )*{UNIT_WORD}( (of|measure\w*|code|name))*")
# Units that `names.UNIT` leaves out, since in a header they could be names.
PLAIN_UNIT = re.compile(
    r"[kcmunp]?(g|m|[lL]|mol|eq|S|W|J|Bq)\d?|ft\d?|in|lbs?|oz|t|[mk]ph|kts?|kn|[NF][TN]U|CFU|MPN"
)
SCALES_APART = 10  # degrees; Fahrenheit is further from Celsius anywhere above -27 °C
LIMIT_NAME = re.compile(r"\b(limit|lo[dq]|m?dl)\b")


@dataclass
class Remarks:
    """Finds the columns that describe those which are read."""

    table: Table
    used: list[Column]  # for times and stations
    count: int  # of the columns that are read
    _of_kind: dict[Callable[[Column], bool], set[Column]] = field(default_factory=dict)

    def about(
        self, values: Column, is_kind: Callable[[Column], bool], heads_group: bool = False
    ) -> list[Column]:
        """The columns of a kind that are about `values`, by their names or else by their places."""
        if is_kind not in self._of_kind:
            self._of_kind[is_kind] = set(filter(is_kind, {*self.table.columns} - {*self.used}))
        if not self._of_kind[is_kind]:
            return []
        reach = REACH if self.count < REACH else REACH_AMONG_MANY
        place = self.table.columns.index(values)
        near = self.table.columns[max(place - reach, 0) : place + reach]
        if not (kind := [c for c in near if c is not values and c in self._of_kind[is_kind]]):
            return []
        others = {*kind, *self.used}
        measured = [c for c in near if c is values or (c not in others and _is_measured(c))]
        precede = kind[0].number < measured[0].number

        def is_about_values(column: Column) -> bool:
            words = _words(column.name)
            if named := [each for each in measured if each.name and _key_words(each) <= words]:
                return values is max(named, key=lambda each: len(each.name))
            is_main = bool({"value", "result"} & _words(values.name))
            if len(kind) == 1 and (is_main or is_kind is not _holds_units):
                return True
            if precede and heads_group:  # as DWD's flags do
                return [column] == [each for each in kind if each.number < values.number][-1:]
            side = [each for each in measured if (each.number > column.number) == precede]
            return values is min(side or measured, key=lambda x: abs(x.number - column.number))

        return list(filter(is_about_values, kind))

    def units(self, values: Column, numbers: np.ndarray) -> Column | None:
        """The column of the values' units, with one spelling for each, and none beside a gap."""
        for column in self.about(values, _holds_units):
            codes, texts = column.distinct
            if max(map(len, texts)) == 1 and not re.search(UNIT_WORD, words_of(column.name)):
                levels = pd.Series(numbers).groupby(codes).median()
                if not levels.max() - levels.min() > SCALES_APART:
                    continue  # C and F may as well be grades or treatments
            first: dict[str, str] = {}
            same = [first.setdefault(canonical_units(x), x) * (not _is_absent(x)) for x in texts]
            codes = np.where(np.isnan(numbers), len(same), codes)
            return replace(column, cells=as_texts([*same, ""]).take(codes))
        return None


def _is_measured(column: Column) -> bool:
    """Whether it has readings of its own, rather than the errors, limits or places of others."""
    is_beside = names.is_uncertainty(column.name) or LIMIT_NAME.search(words_of(column.name))
    is_number = column.kind == shapes.NUMBER and column.varies
    return is_number and not (is_beside or column.has_role("about"))


@lru_cache(maxsize=1024)
def _words(name: str) -> set[str]:
    return set(names.words_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _key_words(column: Column) -> set[str]:
    """A parameter's code, which USGS's p00631 shares with its remarks r00631; or else all words."""
    return set(re.findall(r"(?<=^[a-zA-Z])\d{5}$", column.name) or _words(column.name))


def few_texts(column: Column) -> list[str]:
    """Its different cells, if it has words, and few of them."""
    if column.kind not in (shapes.TEXT, shapes.EMPTY):
        return []
    return texts if len(texts := column.distinct.texts) <= MOST_REMARKS else []


def _holds_units(column: Column) -> bool:
    """A "unit" in a longer name may be a ward or a stratum, and units may stand under any name."""
    units, name = [x for x in few_texts(column) if not _is_absent(x)], words_of(column.name)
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
