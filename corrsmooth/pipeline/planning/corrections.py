"""Whether a result differs from today's input only because its reader had older rules.

The old reading cannot be had again, so its record is checked against what the new one must keep.
"""

import os

import numpy as np

from corrsmooth.io.archive import Archive
from corrsmooth.io.corrections import Correction
from corrsmooth.io.grids.clock import DAY, read_clock
from corrsmooth.pipeline.storage.provenance import Source


def kind_of(times: np.ndarray) -> str:
    return "dates" if times.dtype.kind in "MO" else "plain numbers"


def corrections_since(archive: Archive, old: Source, alters: str) -> list[Correction]:
    """Those that apply to the input, and that the result's reader lacked."""
    return [
        each
        for each in Correction
        if each in archive.corrections
        and each.alters == alters
        and each.reader > old.get("reader", 1)
    ]


def are_regrouped(archive: Archive, old: Source, moved: list[str]) -> bool:
    """Whether a table's rows are split otherwise, or a grid has only lost a joined dimension.

    `moved` are the coordinates that have other values now.
    """
    first = archive.parts[0]
    kept = [(dim, size) for dim, size in old["sizes"].items() if dim in first.space_dims]
    is_joined = not moved and kept == list(zip(first.space_dims, first.shape, strict=True))
    return bool(corrections_since(archive, old, "series")) and (first.table or is_joined)


def are_redated(archive: Archive, old: Source, times: np.ndarray) -> bool:
    """Whether the result's `times` are all still there under other dates."""
    corrections = corrections_since(archive, old, "times")
    if archive.clock is None:
        return False
    if Correction.TIMES not in corrections:  # which may put the times anywhere
        if "reader" in old or not archive.clock.calendar:
            return False
        if kind_of(times) == "dates":
            # Bounds move a time back, and a reference time's hour moves it by less than a day.
            begins_later = archive.clock.ticks[0] >= read_clock(times[:1]).ticks[0] + DAY
            if begins_later or not corrections:
                return False
    names = [os.path.basename(part.path) for part in archive.parts]
    first, last = os.path.basename(old["first_file"]), os.path.basename(old["last_file"])
    ends = [piece.target.stop for piece in archive.pieces_in() if names[piece.part] == last]
    return (first in names or old["files"] == 1) and max(ends, default=archive.steps) >= old[
        "steps"
    ]
