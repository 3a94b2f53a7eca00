"""Whether files belong together as one record. Opens no file."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive.parts import Part
from corrsmooth.io.grids.clock import DAY, GREGORIAN, as_standard
from corrsmooth.io.grids.coordinates import Fingerprint
from corrsmooth.io.grids.dating import ATTRIBUTE
from corrsmooth.io.meanings import canonical_units
from corrsmooth.settings.reading import FROM_NAME

MOST_GRIDS = 10  # that are told apart, to find the usual one
CLIMATOLOGY = re.compile(r"(?<![a-z])(ltm|clim|climo|climatology)(?![a-z])", re.I)
LONGEST_CLIMATOLOGY = 367 * DAY
OTHER_RECORD = "leave one out, smooth each alone, or give --average-repeats"


def without_climatologies(parts: list[Part]) -> list[Part]:
    """An average year is no part of a record, and no record itself."""

    def is_average(part: Part) -> bool:
        is_named = not part.table and CLIMATOLOGY.search(os.path.basename(part.label))
        is_marked = part.is_climatology or (is_named and len(parts) > 1)
        return bool(is_marked and part.clock and np.ptp(part.span) < LONGEST_CLIMATOLOGY)

    rest = [part for part in parts if not is_average(part)]
    is_declared = not rest and all(part.is_climatology for part in parts)
    if is_declared and np.ptp([part.span for part in parts]) < LONGEST_CLIMATOLOGY:
        raise CorrsmoothError(
            f"{parts[0].label} is a climatology, an average year with no trend; "
            "give the record that it was made from"
        )
    if rest and len(rest) < len(parts):
        first = next(filter(is_average, parts)).label
        notice(f"{len(parts) - len(rest):,} climatology file(s) were left out: {first}")
    return rest or parts


def checked(parts: Sequence[Part]) -> Sequence[Part]:
    """The parts in one calendar, or an error that names the one that does not fit."""
    parts = _in_one_calendar(parts)
    _check_traits(parts)
    _check_dates_differ(parts)
    return parts


def check_overlaps(parts: Sequence[Part], firsts: np.ndarray, lasts: np.ndarray) -> None:
    """Refuse grids that cover one period with other experiments, or with unrelated times.

    The parts are in order, each with its first and its last step in the archive.
    """
    if parts[0].table or parts[0].averages:
        return
    latest = 0
    for number, part in enumerate(parts[1:], 1):
        other, shared = parts[latest], lasts[latest] - firsts[number]
        both = f"{other.label} and {part.label} cover the same time"
        runs = [each.identity.get("experiment") for each in (other, part)]
        is_twin = firsts[number] == firsts[latest]
        if (shared > 0 or is_twin) and all(runs) and runs[0] != runs[1]:
            raise CorrsmoothError(
                f"{both} in the experiments {runs[0]!r} and {runs[1]!r}; {OTHER_RECORD}"
            )
        if shared > 2 and not _are_related(other, part):
            raise CorrsmoothError(f"{both} with unrelated steps; {OTHER_RECORD}")
        latest = number if lasts[number] > lasts[latest] else latest


def _are_related(one: Part, other: Part) -> bool:
    """Whether they share their times, or take turns as the months of a year or hours of a day."""
    assert one.clock and other.clock
    ticks = [np.unique(each.ticks[each.known]) for each in (one.clock, other.clock)]
    if min(map(len, ticks)) < 3 or not one.clock.calendar:
        return True
    short, long = sorted(np.diff(each).min() / DAY for each in ticks)
    takes_turns = not 2 < long < 300
    return bool(long < 1.5 * short and (takes_turns or np.isin(ticks[0], ticks[1]).any()))


def _in_one_calendar(parts: Sequence[Part]) -> Sequence[Part]:
    """A month is the same in any calendar, so monthly files may change theirs."""
    clocks = [part.clock for part in parts if part.clock and part.clock.calendar]
    kinds = {"standard" if each.calendar == GREGORIAN else each.calendar for each in clocks}
    if len(kinds) < 2 or "standard" not in kinds or len(clocks) < len(parts):
        return parts
    clocks = [x if x.calendar in ("standard", GREGORIAN) else as_standard(x) for x in clocks]
    dates = np.unique(np.concatenate([each.ticks for each in clocks])).view("M8[us]")
    if np.unique(dates.astype("M8[M]")).size < dates.size:
        return parts
    notice("the monthly files change their calendar, and are all dated in the standard one")
    return [replace(part, clock=clock) for part, clock in zip(parts, clocks, strict=True)]


def oriented(parts: list[Part]) -> tuple[Part, ...]:
    """The parts, with each dimension running as it does in the first, and from the same cell."""
    first, turned, changes = parts[0], [], {}
    for part in parts:
        described = part.fingerprints.keys() & first.fingerprints.keys()
        flipped = tuple(sorted((set(part.descending) ^ set(first.descending)) & described))
        rolled = {}
        for name in (x for x in described if part.grid[x] != first.grid[x]):
            if shift := part.fingerprints[name].origin - first.fingerprints[name].origin:
                shift *= -1 if name in first.descending else 1
                rolled[name] = shift % part.sizes[part.dims.index(name)]
            if name in flipped:
                changes[name] = (
                    "runs the other way in some files, which are turned to match the earliest"
                )
            elif not flipped:
                changes.setdefault(
                    name,
                    "differs between files by rounding or by 360°; the earliest file's is kept",
                )
        turned.append(replace(part, flipped=flipped, rolled=rolled) if flipped or rolled else part)
    for name, change in sorted(changes.items()):
        notice(f"{name} {change}")
    return tuple(turned)


def _check_dates_differ(parts: Sequence[Part]) -> None:
    """A date that most maps share with another is that of their release, or part of theirs."""
    dated = [(int(part.clock.ticks[0]), part) for part in parts if part.dated_by and part.clock]
    counts = Counter(tick for tick, _ in dated)
    if 2 * len(counts) <= len(dated) and dated:
        one, other, *_ = (part for tick, part in dated if tick == counts.most_common(1)[0][0])
        advice = "give each map a name such as map_20010131.nc"
        raise CorrsmoothError(
            f"{one.label} has the same date in {one.dated_by} as {other.label}, and so have "
            f"others; {advice}" + f", and use --time {FROM_NAME}" * (one.dated_by == ATTRIBUTE)
        )


def _check_traits(parts: Sequence[Part]) -> None:
    for part in parts:
        if part.clock is None:
            raise CorrsmoothError(
                f"{part.label} has no time coordinate, so its place among the files is unknown"
            )
    grids: dict[str, list[Fingerprint]] = {}
    traits = [_traits(part, grids) for part in parts]
    for trait in dict.fromkeys(name for each in traits for name in each):
        groups: dict[str, list[int]] = {}
        for number, each in enumerate(traits):
            if trait in each:
                groups.setdefault(each[trait][0], []).append(number)
        if len(groups) > 1:  # the odd one out is blamed, wherever it stands
            usual, *_, odd = (group[0] for group in sorted(groups.values(), key=len, reverse=True))
            found, expected = traits[odd][trait][1], traits[usual][trait][1]
            detail = f"{trait} {found}, not {expected}" if found else f"other {trait}"
            raise CorrsmoothError(
                f"{parts[odd].label} does not fit with {parts[usual].label}: it has {detail}; "
                "leave it out, or smooth it separately"
                + f"; if they are one, give --var '{expected}|{found}'"
                * (trait == "the variable")
            )


def _traits(part: Part, grids: dict[str, list[Fingerprint]]) -> dict[str, tuple[str, str]]:
    """What all parts must share: for each trait, the value compared and the value shown.

    `grids` gathers the different values that each coordinate has had so far.
    """
    assert part.clock is not None
    sizes = " × ".join(f"{dim} {n}" for dim, n in zip(part.space_dims, part.shape, strict=True))
    calendar = part.clock.calendar or "none (plain numbers)"
    traits = {
        "the variable": (part.name, part.name),
        "the grid": (sizes, f"({sizes or 'one series'})"),
        "the calendar": ("standard" if calendar == GREGORIAN else calendar, calendar),
    }
    for name, own in part.fingerprints.items():
        seen = grids.setdefault(name, [])
        like = next((at for at, other in enumerate(seen) if own.matches(other)), len(seen))
        if like == len(seen) < MOST_GRIDS:
            seen.append(own)
        traits[f"{name} values, so another grid"] = (str(like), "")
    for what in () if part.averages else sorted(part.identity.keys() - {"experiment"}):
        traits[f"the {what}"] = (part.identity[what], repr(part.identity[what]))
    if part.units:
        traits["the units"] = (canonical_units(part.units), repr(part.units))
    if part.time_units:
        traits["the time units"] = (part.time_units, repr(part.time_units))
    return traits
