"""Numbers as a person would say them."""

import math

import numpy as np

from corrsmooth.engine.preparation import FEWEST_VALUES
from corrsmooth.engine.result import Status
from corrsmooth.report.timeline import Timeline
from corrsmooth.timeaxis.ages import age_unit

STATUS_WORDS = {
    Status.OK: "smoothed",
    Status.NO_DATA: "no data",
    Status.TOO_SHORT: "too few values",
    Status.CONSTANT: "constant",
    Status.BANDWIDTH_AT_LIMIT: "bandwidth at a limit",
    Status.FAILED: "the method failed",
    Status.SEASON_UNDETERMINED: "season undetermined",
}
SMALLEST_P = 0.001
MOST_DIGITS = 6
# An interval gets up to this many further decimals, to show on which side of zero it ends.
DECIMALS_FOR_SIGN = 2
CYCLE_NAMES = {"1 year": "annual", "7 days": "weekly", "1 day": "daily"}
NEARLY_ONE = 0.03  # 30 days are a month, and 360 a year
NO_BREAK = "\N{NO-BREAK SPACE}"


def status_words(status: int) -> str:
    return STATUS_WORDS.get(status, f"status {status}")  # type: ignore[call-overload]


def why_no_curve(status: Status, longest: int) -> str:
    """Why no series has a curve, where the `longest` has so many valid values."""
    return {
        Status.NO_DATA: "every value is missing, as over land in a sea-surface product",
        Status.TOO_SHORT: f"a series needs {FEWEST_VALUES} values, and the longest has {longest}",
        Status.CONSTANT: "the values never change; check the choice of --var",
        Status.FAILED: "the arithmetic broke down on these values; "
        "name any fill value with --missing, or try another --method",
    }[status]


def number(value: float, digits: int = 2, signed: bool = False) -> str:
    """At least `digits` significant digits, with no exponent unless the number is extreme."""
    if not math.isfinite(value):
        return "–"
    sign = "+" if signed and value else ""
    if _is_extreme(value):
        return f"{value:{sign}.{digits - 1}e}".replace("-", "−")
    return f"{value:{sign},.{_decimals(value, digits)}f}".replace("-", "−")


def digits_for(value: float, lower: float, upper: float) -> int:
    """Enough significant digits for an interval's ends to differ from its value."""
    margin = (upper - lower) / 2
    return (
        min(2 + int(math.log10(abs(value) / margin)), MOST_DIGITS) if abs(value) > margin > 0 else 2
    )


def interval(value: float, lower: float, upper: float, level: float, signed: bool = True) -> str:
    """Such as "95%: −0.18 to +1.14"."""
    return f"{100 * level:g}%: {ends(value, lower, upper, signed)}"


def ends(value: float, lower: float, upper: float, signed: bool = True) -> str:
    """Such as "−0.18 to +1.14", with the same decimals at both."""
    digits, size = digits_for(value, lower, upper), max(abs(value), (upper - lower) / 2)
    sign = "+" if signed else ""
    if _is_extreme(size):
        texts = [f"{end:{sign}.{digits - 1}e}" for end in (lower, upper)]
    else:
        decimals = _decimals(size, digits)
        for_sign = _decimals(min(abs(lower), abs(upper)), 1)
        decimals = min(max(decimals, for_sign), decimals + DECIMALS_FOR_SIGN)
        texts = [f"{end:{sign},.{decimals}f}" for end in (lower, upper)]
    return " to ".join(texts).replace("-", "−")


def _is_extreme(value: float) -> bool:
    return bool(value) and not 1e-5 <= abs(value) < 1e12


def _decimals(value: float, digits: int) -> int:
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])  # as it is after rounding
    return max(digits - 1 - exponent, 0) if value else 0


def amount(value: float, units: str, signed: bool = False, digits: int = 2) -> str:
    if units.startswith("%"):
        return number(value, digits, signed) + units
    times = f"×{NO_BREAK}" if units[:1].isdigit() else ""  # as in 10^6 km2
    return f"{number(value, digits, signed)}{NO_BREAK}{times}{units}".strip()


def plain(text: str) -> str:
    """For a terminal, from which numbers are copied."""
    return text.replace("−", "-").replace(NO_BREAK, " ")


def count(n: int, one: str, several: str = "") -> str:
    return f"{n:,} {one if n == 1 else several or one + 's'}"


def percent(share: float) -> str:
    """Rounded, but never to none or all."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def p_value(p: float) -> str:
    return (f"p < {SMALLEST_P}" if p < SMALLEST_P else f"p = {number(p)}").replace(" ", NO_BREAK)


def time_unit(length: float, timeline: Timeline) -> tuple[float, str]:
    """The unit that suits a length of time: its size in the result's units, and its name."""
    if not timeline.dated:
        return 1.0, age_unit(np.zeros(1), "", timeline.units) or timeline.units
    year = timeline.days_in_year
    units = {"years": year, "months": year / 12, "days": 1.0, "hours": 1 / 24, "minutes": 1 / 1440}
    for name, size in units.items():
        if length >= 1.9 * size or abs(length / size - 1) < NEARLY_ONE:
            return size, name
    return 1 / 86400, "seconds"


def cycles(periods: list[float], timeline: Timeline) -> str:
    """Such as "annual and daily cycles", or "cycle of 11 years"."""
    lengths = [duration(period, timeline) for period in periods]
    names = [CYCLE_NAMES.get(plain(length)) for length in lengths]
    noun = "cycles" if periods[1:] else "cycle"
    if all(names):
        return f"{' and '.join(map(str, names))} {noun}"
    return f"{noun} of {' and '.join(lengths)}"


def duration(length: float, timeline: Timeline) -> str:
    """A length in the result's units of time, such as "6.2 years"."""
    size, name = time_unit(length, timeline)
    is_one = timeline.dated and abs(length / size - 1) < NEARLY_ONE
    text = "1" if is_one else number(length / size).removesuffix(".0")
    return f"{text}{NO_BREAK}{name.removesuffix('s') if text == '1' else name}"
