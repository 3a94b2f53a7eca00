"""Networks whose stations are each visited at their own times.

A result at the times of all stations would grow with the square of their number.
"""

import numpy as np

from corrsmooth.errors import notice
from corrsmooth.io.archive.assembly import Archive
from corrsmooth.io.grids.clock import DAY
from corrsmooth.settings.smoothing import Settings

# Stations have their own times if the record has so many from one of a station's rows to its next.
# That matters from so many times × stations on.
OWN_TIMES, MANY_VALUES = 20, 1_000_000
# In days. The longest is taken that is at most so many times the usual time between visits.
INTERVALS, LONGEST = {"1min": 1 / 1440, "1h": 1 / 24, "1D": 1, "7D": 7, "1M": 30, "1Y": 365}, 1.5


def visit_interval(archive: Archive) -> str | None:
    """About the time between a station's visits; None unless it is such a network."""
    spacings = [part.spacing for part in archive.parts if part.spacing]
    if not spacings or archive.clock is None or archive.steps * archive.cells <= MANY_VALUES:
        return None
    spacing, step = np.median(spacings), np.ptp(archive.clock.ticks) / DAY / archive.steps
    fitting = [name for name, days in INTERVALS.items() if days <= LONGEST * spacing]
    return fitting[-1] if fitting and spacing >= OWN_TIMES * step else None


def with_default_every(archive: Archive, settings: Settings) -> Settings:
    """With that interval as `every`, unless the settings give the result's times."""
    if settings.every or settings.yearly_months or not (every := visit_interval(archive)):
        return settings
    notice(
        f"the stations have their own times, so the result has means over intervals of {every}; "
        "each is fitted at its own times all the same, and --every sets another interval"
    )
    return settings.model_copy(update={"every": every})


def steps_read_together(archive: Archive) -> int:
    """Reading fewer would cost as much."""
    if visit_interval(archive):
        return archive.steps
    return archive.parts[0].chunk_steps if archive.cells > 1 else 1
