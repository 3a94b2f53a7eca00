"""Several values for one time: which file is the newer, and what may be averaged."""

import os
import re

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive.assembly import Archive
from corrsmooth.io.archive.parts import Part
from corrsmooth.timeaxis.times import show_time

VERSION = re.compile(r"(?<![a-z])v(?:er|ersion)?[_-]?(\d+)(?:[.r](\d+))?")
LATER_DOWNLOAD = 3600  # seconds; the files of one copy differ by less
# Values that differ by less than this share of their size, or of their spread, differ by rounding.
OF_SIZE, OF_SPREAD = 1e-6, 0.01

Columns = slice | np.ndarray


def block(rows: np.ndarray, columns: Columns) -> tuple[np.ndarray, Columns]:
    return (rows if isinstance(columns, slice) else rows[:, None]), columns


class Repeats:
    """The values of the steps that several pieces cover: the newest file's, or else their mean."""

    def __init__(self, archive: Archive, steps: slice, cells: slice, width: int) -> None:
        coverage = archive.coverage(cells)
        self.archive, self.start = archive, range(archive.steps)[steps].start
        self.repeated = coverage[steps] > 1
        self.are_most = bool((coverage > 1).mean() > 0.5)
        self.rows = np.flatnonzero(self.repeated)
        shape = (self.rows.size, width)
        self.total, self.count = np.zeros(shape), np.zeros(shape, np.int32)
        self.low, self.high = np.full(shape, np.nan), np.full(shape, np.nan)
        self.owner = np.full(shape, -1, np.int32)

    def add(self, number: int, rows: np.ndarray, columns: Columns, values: np.ndarray) -> None:
        """Values of the part with this number."""
        if not (shared := np.flatnonzero(self.repeated[rows])).size:
            return
        shared = shared[np.argsort(rows[shared], kind="stable")]
        slots, starts = np.unique(np.searchsorted(self.rows, rows[shared]), return_index=True)
        part, at = self.archive.parts[number], block(slots, columns)
        valid = np.isfinite(values[shared])
        values = np.where(valid, values[shared], np.nan).astype(np.float64)
        count = np.add.reduceat(valid, starts, dtype=np.int32)
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        # A map is replaced whole, but a blank in a table withdraws nothing.
        takes = (count > 0) | (not part.table)
        keeps, owner = np.ones(count.shape, bool), self.owner[at]
        rivals = np.unique(owner[takes & (owner >= 0) & (owner != number)])
        spread = values[valid].std() if rivals.size and valid.any() else 0
        slack = OF_SIZE * np.abs(high) + OF_SPREAD * spread
        for other in () if part.averages else rivals:
            meets, rival = takes & (owner == other), self.archive.parts[other]
            order = _precedence(part, rival, self.are_most)
            if (differs := meets & (np.abs(high - self.high[at]) > slack)).any():
                self._settle(part, rival, order, slots[differs.any(axis=1).argmax()])
            keeps &= ~meets | (order <= 0)
            takes &= ~meets | (order >= 0)
        total = np.add.reduceat(np.nan_to_num(values), starts)
        for held, new, join, none in (
            (self.total, total, np.add, 0),
            (self.count, count, np.add, 0),
            (self.low, low, np.fmin, np.nan),
            (self.high, high, np.fmax, np.nan),
        ):
            held[at] = join(np.where(keeps, held[at], none), np.where(takes, new, none))
        self.owner[at] = np.where(takes, number, owner)

    def values(self) -> np.ndarray:
        """Equal repeats keep their value to the last bit."""
        if (differs := self.high - self.low > OF_SIZE * np.abs(self.high)).any():
            first = self.archive.parts[self.owner[differs][0]]
            if self.are_most and not (first.table or first.averages) and _repeats_itself(first):
                raise CorrsmoothError(
                    f"{first.label} has different values for one time throughout, as of several "
                    "stations or runs; save them along a dimension, or give --average-repeats"
                )
            self._announce_means()
        return np.where(self.low < self.high, self.total / np.maximum(self.count, 1), self.low)

    def _settle(self, part: Part, rival: Part, order: int, slot: int) -> None:
        if not order:
            time = show_time(self.archive.time.values[self.start + self.rows[slot]])
            raise CorrsmoothError(
                f"{rival.label} and {part.label} have different values for {time}, and nothing "
                "shows which is the newer; leave one out, smooth each alone, or give "
                "--average-repeats"
            )
        new, old = (os.path.basename(each.label) for each in (part, rival)[::order])
        which = (
            f"{new} replaces {old}" if len(self.archive.parts) == 2 else "the newer file is read"
        )
        notice(f"where files have different values for one time, {which}")

    def _announce_means(self) -> None:
        """In the same words from every slab, so that the user reads it once."""
        archive = self.archive
        if len({part.places for part in archive.parts}) > 1:
            notice("some stations have different values at one time, which are averaged")
            return
        repeated = np.flatnonzero(archive.coverage() > 1)
        parts = {piece.part for piece in archive.pieces_in(slice(repeated[0], repeated[0] + 1))}
        where = " and ".join(os.path.basename(archive.parts[x].label) for x in sorted(parts)[:2])
        notice(
            f"repeated times have different values, which are averaged (repeated: {repeated.size:,}"
            f" of {archive.steps:,} times, first {show_time(archive.time.values[repeated[0]])} in "
            f"{where})" + "; if they are several series, use --station A,B" * self.are_most
        )


def _repeats_itself(part: Part) -> bool:
    return part.clock is not None and np.unique(part.clock.ticks).size < 0.75 * part.steps


def _precedence(one: Part, other: Part, are_most_repeated: bool) -> int:
    """1 if the first file is the newer, -1 if the second is, and 0 if nothing shows it."""
    versions = [
        [int(x or 0) for found in VERSION.findall(each.label.lower()) for x in found]
        for each in (one, other)
    ]
    clues: list[float] = [one.finality - other.finality]
    if all(versions):
        clues.append((versions[0] > versions[1]) - (versions[0] < versions[1]))
    (start, end), (other_start, other_end) = one.span, other.span
    shared = min(end, other_end) - max(start, other_start)
    # Files that stand side by side throughout may be two runs, whichever was made last.
    if not (are_most_repeated and 2 * shared >= max(end - start, other_end - other_start)):
        later = one.info.modified - other.info.modified
        clues += [
            one.created - other.created if one.created and other.created else 0,
            (end - other_end) * (np.sign(start - other_start) != np.sign(other_end - end)),
            later * (abs(later) > LATER_DOWNLOAD),
        ]
    return int(np.sign(next(filter(None, clues), 0)))
