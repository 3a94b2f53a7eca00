"""The span of time over which a rate is quoted."""

import numpy as np

from corrsmooth.timeaxis.ages import age_unit
from corrsmooth.timeaxis.times import GREGORIAN_YEAR

# In years. A rate is quoted over the longest that the record nearly spans; beyond the usual decade,
# over the longest that it spans ten times.
RATE_SPANS = {"millennium": 1e3, "century": 100, "decade": 10, "year": 1, "month": 1 / 12}
RATE_SPANS |= {"day": 1 / GREGORIAN_YEAR, "hour": 1 / GREGORIAN_YEAR / 24}
NEARLY = 0.9


def rate_scale(units: str, span: float) -> tuple[float, str]:
    """The factor and the words by which a rate in `units` is read, for a record of that `span`."""
    of, _, per = units.removeprefix("per ").rpartition("/")
    scale, per = 1.0, age_unit(np.zeros(1), "", per) or per
    if per in ("year", "yr"):
        longest = min(span, max(10, span / 10)) / NEARLY
        per = next((name for name, years in RATE_SPANS.items() if years <= longest), "hour")
        scale = RATE_SPANS[per]
    return scale, f"{of if of != '1' else ''} per {per}".strip()
