"""The values that a table itself marks: as bad, as limits of detection, or as traces."""

import re
from collections.abc import Callable

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.meanings import means_bad, names_flags
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.numbers import is_whole
from corrsmooth.io.tables.remarks import Remarks, few_texts
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.settings.reading import Reading
from corrsmooth.text import simplified, words_of

MOST_FLAGS = 16  # a column with more different values holds readings or prose
NEGLIGIBLE = 0.01  # the share of censored values that moves a mean by far less than its error
YES, NO = r"true|t|yes|y|1", r"false|f|no|n|0"
FAILED_CHECK = "[dgiklmnorstwxz]"  # GHCN's quality flags
GHCN_STATION = re.compile(r"(GHCND:)?[A-Z]{2}[\dA-Z]{5}[\dA-Z-]{4}")
# What marks a bad value, beside plain words, in a column of such a name.
BAD_BY_NAME = {
    r"\battributes$": rf"(\d*,)?\w?,{FAILED_CHECK},\w(,(\d{{4}})?)?",  # NCEI's flags in a row
    r"^(is |qc )?(valid|validity|good|ok|pass(ed)?)$": rf"{NO}|-\d+",
    r"^(is )?(bad|invalid|suspect|outlier|rejected|flagged|failed|excluded?)( flag)?$": YES,
    r"^(error|fault) flag$": YES,
    r"^qcflag$": r"[^.]\S\.|[^.]\.\S",  # NOAA's gas records, whose first place rejects
}
LEGEND = re.compile(r"\b(\w{1,2})(?: ?[=:-] ?| )(?=((?:[a-z]{3,} ?){1,3}))", re.I)  # 4 = bad
OF_VALUE = re.compile(r"sensor|probe|instrument|logger|data|value|read|measur|sampl", re.I)
TRACE_LEGEND = re.compile(
    r"(-\d+(?:\.\d+)?) ?(?:=|:|for|voor|means|is) ?(?:an? )?(?:<|trace)", re.I
)
# In English, German, French, Spanish and Dutch, without case or accents; and values above a range.
LIMIT = re.compile(
    r"([<≤>≥]|&[lg]t;)[^>]*|n[./]? ?d\.?|n\.[nb]\.?|b\.?[dq]\.?l\.?|bl[dq]|bloq|l?lo[dq]|m?dl"
    r"|[lg]t|nicht nachw.*|niet aangetoond"
    r"|\W?(not|non|no|un)[- ]?detect.*"
    r"|((less|greater) than|below (\w+ )?(det|rep|quant|lim|lo[dq])).*"
)
REMARK = r"comment|note|condition|sign|symbol|prefix|operator|code|text"
LIMIT_BY_NAME = {
    r"\b(cen(s|sor\w*)?|non ?detect\w*|nd|bdl|lo[dq]|below)\b": rf"{YES}|left",
    r"\bdetect(ed|ion)?( flag)?$": NO,
    r"\b(qual|qualifiers?|remarks?|rmk|lab flag)\b": r"uj?",
}


def heed_flags(remarks: Remarks, values: Column, numbers: np.ndarray, reading: Reading) -> None:
    """Blank the bad `numbers`, set traces to zero, and refuse censored ones."""
    _zero_traces(remarks.table, values, numbers)
    limits = remarks.about(values, _marks_limits)
    for column in remarks.about(values, _holds_flags, heads_group=True):
        has_value = ~np.isnan(numbers)
        bad = column.distinct.map(_is_bad_in(column, remarks.table, reading), bool) & has_value
        if bad.any() and not (reading.keep_flagged or _grades_the_values(column, bad, numbers)):
            numbers[bad] = np.nan
            notice(
                f"values of {values.label} that {column.label} marks as bad are left out: "
                f"{column.tally(bad)}; --keep-flagged keeps them"
            )
        elif column not in limits and np.unique(column.distinct.codes[has_value]).size > 1:
            notice(
                f"{column.label} flags the values of {values.label}: {column.tally(has_value)}. "
                "All were used; blank any that are bad"
            )
    for column in [values, *limits] if np.isnan(numbers).any() else limits:
        _check_limits(column, values, numbers, reading)


def _zero_traces(table: Table, values: Column, numbers: np.ndarray) -> None:
    """By a line above the header, such as "-1 for <0.05 mm", that names no other column."""
    for line in table.preamble:
        if match := TRACE_LEGEND.search(line):
            named = [c for c in table.columns if c.name and c.name in re.findall(r"\w+", line)]
            is_trace = numbers == float(match[1])
            is_own = values in named or not (named or (numbers[~is_trace] < 0).any())
            if is_own and is_trace.any():
                numbers[is_trace] = 0
                notice(
                    f"{match[1]} in {values.label} is a trace, as the file says, and counts as 0"
                )


def _check_limits(column: Column, values: Column, numbers: np.ndarray, reading: Reading) -> None:
    is_limit = _is_limit_in(column)
    if column is values and not any(map(is_limit, column.shapes.texts)):
        return
    marked = column.distinct.map(lambda x: x not in reading.missing and is_limit(x), bool)
    # No temperature is too low to detect, so there ND is "no data".
    is_level = (numbers < 0).any() or re.search(
        r"temp|sst|°", simplified(values.name + values.units)
    )
    if not marked.any() or (column is values and is_level):
        return
    rows = np.count_nonzero(marked | ~np.isnan(numbers))
    found = f"{column.label} marks {marked.sum():,} of {rows:,} values as non-detects or limits: "
    found += column.tally(marked)
    if marked.sum() > NEGLIGIBLE * rows and not reading.keep_flagged:
        raise CorrsmoothError(
            f"{found}. A trend through censored values would be biased. To read limits as "
            "measurements and drop the rows that have no number all the same, give --keep-flagged"
            + "; if a mark means no data, name it with --missing"
            * (column is values)
        )
    notice(f"{found}. Limits are read as measurements, and rows with no number are dropped")


def _holds_flags(column: Column) -> bool:
    name = words_of(column.name)
    if any(re.search(like, name) for like in BAD_BY_NAME):
        return True
    if names_flags(column.name):
        is_few = len(column.distinct.texts) <= MOST_FLAGS
        return is_few and (column.kind != shapes.NUMBER or is_whole(column))
    texts = few_texts(column)
    return len(texts) <= MOST_FLAGS and any(len(x.split()) < 3 and means_bad(x) for x in texts)


def _is_bad_in(column: Column, table: Table, reading: Reading) -> Callable[[str], bool]:
    """Whether a cell of this column plainly marks a bad value."""
    name, (codes, texts) = words_of(column.name), column.distinct
    marks = [own for like, own in BAD_BY_NAME.items() if re.search(like, name)]
    lines = [line for line in table.preamble if re.search(r"=|flag|qual|\w - ", line, re.I)]
    legend = dict(pair for line in lines for pair in LEGEND.findall(line))
    marks += [re.escape(simplified(mark)) for mark, meaning in legend.items() if means_bad(meaning)]
    is_ghcn = any(GHCN_STATION.fullmatch(each[0]) for each in table.columns[:2])
    if is_ghcn and re.fullmatch(r"q(uality)? ?flag", name):
        marks.append(FAILED_CHECK)
    if name == "quality level" and set(texts) <= {"", "NaN", *"012345"}:  # GHRSST's
        marks += map(str, range(reading.least_quality))
    # The oceanographic scales (IOC, Argo, QARTOD, WOCE) agree: 3 is suspect, and 4 is bad.
    usual = texts[np.bincount(codes).argmax()].removesuffix(".0")
    is_scale = re.search(r"\b(qc(?! level)|qartod|seadatanet|flag w|woce)\b", name)
    if is_scale and usual in ("1", "2") and not legend.keys() & {*texts}:
        marks.append(r"[34](\.0)?")
    is_note = re.search(r"remark|comment|note|check", name)
    is_flag = names_flags(column.name) and not re.match("(air|water) quality", name)

    def is_bad(text: str) -> bool:
        """In other columns, "bad" may be said of the weather, and not of the measurement."""
        is_of_value = len(text.split()) == 1 or OF_VALUE.search(text)
        is_plain = is_flag or (is_note and is_of_value)
        is_marked = any(re.fullmatch(mark, simplified(text)) for mark in marks)
        return is_marked or bool(is_plain and means_bad(text))

    return is_bad


def _grades_the_values(column: Column, bad: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether "poor" begins just where "good" ends, as in an index of air quality."""
    good = numbers[~bad & ~np.isnan(numbers)]
    if not (good.size and re.search("poor|bad|worst", column.tally(bad), re.I)):
        return False
    gap = max(numbers[bad].min() - good.max(), good.min() - numbers[bad].max())
    return bool(0 <= gap < np.ptp(good) / 10)


def _marks_limits(column: Column) -> bool:
    """Under another name than a remark's, "<5" is a value of its own, and ND may be a state."""
    name, texts = words_of(column.name), few_texts(column)
    if column.shapes.texts == ["0"] and set(column.distinct.texts) == {"0", "1"}:
        texts = column.distinct.texts
    if not (names_flags(column.name) or re.search("|".join([REMARK, *LIMIT_BY_NAME]), name)):
        texts = [x for x in texts if not re.search(r"\d|^[a-zA-Z]{2}$", x)]
    return any(map(_is_limit_in(column), texts))


def _is_limit_in(column: Column) -> Callable[[str], bool]:
    """Whether a cell of this column marks a censored value."""
    name = words_of(column.name)
    own = [marks for like, marks in LIMIT_BY_NAME.items() if re.search(like, name)][:1]
    pattern = re.compile("|".join([LIMIT.pattern, *own]))
    return lambda text: bool(pattern.fullmatch(simplified(text)))
