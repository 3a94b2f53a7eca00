"""An archive's suspect steps: which of them stop the work, and in what words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypedDict

import numpy as np

from corrsmooth.errors import collecting_notices
from corrsmooth.io.archive import Archive
from corrsmooth.report.text.updates import Gaps
from corrsmooth.screening.counts import thin_steps, usual_counts
from corrsmooth.screening.jumps import Timing
from corrsmooth.screening.lattice import Lattice
from corrsmooth.screening.quantity import Quantity
from corrsmooth.screening.suspects import SHORT, Screen, Suspect
from corrsmooth.settings.screening import names_time
from corrsmooth.timeaxis.times import show_time

MUCH_THE_SAME = 0.25  # a relative difference
SHOWN = 3  # stretches in one message


class Accepted(TypedDict):
    """A stretch that the user says is real. It stays so while its values are much the same."""

    time: str
    value: float


class Verdict(NamedTuple):
    refused: list[Suspect]
    ignored: list[Suspect]  # spikes, which are left to `robust`
    accepted: list[Accepted]


@dataclass(frozen=True)
class Screening:
    """A table's series are judged one by one, and a grid's together, by a lattice of its cells."""

    archive: Archive
    accept: tuple[str, ...] = ()
    expects_shifts: bool = False
    accepted: Sequence[Accepted] = ()  # in earlier runs

    @property
    def is_table(self) -> bool:
        return self.archive.parts[0].table

    @property
    def is_map(self) -> bool:
        return self.lattice.is_map

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.of(self.archive.shape, self.archive.steps)

    def in_values(self, values: np.ndarray) -> list[Suspect]:
        """Of the whole archive, as (cells, steps)."""
        if self.is_table:
            return self.screen.in_each(range(len(values)), values)
        if (others := self.lattice.in_its_place(np.isfinite(values).any(axis=1))) is not None:
            return self.screen.suspects(values[others])
        return self.screen.suspects(values[self.lattice.cells], self.lattice)

    def verdict(self, suspects: Sequence[Suspect], ignores_spikes: bool) -> Verdict:
        verdict = Verdict([], [], [])
        for suspect in sorted(suspects, key=lambda each: each[:2]):
            if self.screen.is_accepted(suspect):
                verdict.accepted.append(
                    Accepted(time=self.time(suspect.start), value=suspect.value)
                )
            elif ignores_spikes and suspect.stop - suspect.start <= SHORT:
                verdict.ignored.append(suspect)
            else:
                verdict.refused.append(suspect)
        return verdict

    def describe(self, suspect: Suspect) -> str:
        """Its time, its file and its reason."""
        first, last = self.time(suspect.start), self.time(suspect.stop - 1)
        when = first if first == last else f"{first} to {last}"
        where = self.place(suspect.start, suspect.series)
        return f"{when}{where} is unlike the rest of the record: {suspect.reason}"

    def summary(self, suspects: Sequence[Suspect]) -> str:
        more = f"; and {len(suspects) - SHOWN:,} more" if suspects[SHOWN:] else ""
        return "; ".join(map(self.describe, suspects[:SHOWN])) + more

    def advice(self, suspects: Sequence[Suspect]) -> str:
        """How to go on."""
        times = list(dict.fromkeys(self.time(each.start).replace(" ", "T") for each in suspects))
        flags = " ".join(f"--accept={time}" for time in (["all"] if times[SHOWN:] else times))
        return (
            f"Mend the input, name a code with --missing or, if these values are real, pass {flags}"
        )

    def left_to_robust(self, suspects: Sequence[Suspect]) -> str:
        return f"{self.summary(suspects)}. That is left to robust"

    def gaps(self, by_step: np.ndarray, among: np.ndarray | None = None) -> Gaps | None:
        """From the number of values at each step, and whether each is of interest."""
        steps = thin_steps(by_step)
        if not (steps := steps if among is None else steps[among[steps]]).size:
            return None
        values, usual = (int(each[steps[-1]]) for each in (by_step, usual_counts(by_step)))
        return Gaps(steps=steps.size, last_time=self.time(steps[-1]), values=values, usual=usual)

    def place(self, step: int, cell: int | None) -> str:
        """The files that hold a step, and the cell's station if it has one; to follow a time."""
        archive, cells = self.archive, slice(None) if cell is None else slice(cell, cell + 1)
        pieces = archive.pieces_in(slice(step, step + 1), cells) or archive.pieces_in(cells=cells)
        files = list(dict.fromkeys(archive.parts[each.part].label for each in pieces))
        stations = archive.parts[0].network or archive.parts[0].stations
        more = f" and {len(files) - 1:,} more" if files[1:] else ""
        station = f" (station {stations[cell]})" if stations and cell is not None else ""
        return f" in {files[0]}{more}{station}"

    def time(self, step: int) -> str:
        return show_time(self.archive.time.values[step])

    @cached_property
    def screen(self) -> Screen:
        """All that a worker needs, which is far smaller than the archive."""
        archive = self.archive
        with collecting_notices():  # smoothing gives them
            axis = archive.time_axis()
        places = axis.index if axis.position is None else axis.position
        times = archive.time.values if self.accept or self.accepted else None
        return Screen(
            Timing(np.arange(archive.steps) if places is None else places, axis.per_year),
            Quantity.of(archive.name, archive.units),
            archive.parts[0].space_dims,
            self.is_map,
            frozenset(part.open_end for part in archive.parts if part.open_end),
            self.expects_shifts,
            partial(_is_accepted, self.accept, self.accepted, times),
        )


def _is_accepted(
    accept: Sequence[str], accepted: Sequence[Accepted], times: np.ndarray | None, suspect: Suspect
) -> bool:
    if times is None:
        return False
    time = show_time(times[suspect.start])
    values = (each["value"] for each in accepted if each["time"] == time)
    is_same = any(math.isclose(value, suspect.value, rel_tol=MUCH_THE_SAME) for value in values)
    return is_same or names_time(accept, time)
