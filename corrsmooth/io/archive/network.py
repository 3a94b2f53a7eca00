"""Tables of different stations as one record, with a series for each station. Opens no file."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import xarray as xr

from corrsmooth.errors import notice
from corrsmooth.io.archive.parts import STATION, Part
from corrsmooth.io.archive.selection import find_window
from corrsmooth.io.grids.coordinates import Fingerprint, digest
from corrsmooth.io.meanings import DATE_IN_NAME
from corrsmooth.io.tables.names import has_role, month_number, words_in
from corrsmooth.settings.ranges import parse_range
from corrsmooth.settings.reading import FROM_NAME
from corrsmooth.text import printable

# Files stand side by side if they meet so often, and at this share of all but the longest's times.
FEWEST_MEETINGS, MEETING_SHARE = 5, 0.25
FEWEST_IN_ORDER = 5  # so many stations' names are seldom in the order of their times by chance
# What differs among the names of one record's files: dates, partitions and a writer's random keys.
PERIOD = re.compile(r"(?<!\d)(1[89]|20)\d\d([-_/t]?\d{1,3})*([a-z]\b)?|\w+=[^/]*|[-\da-f]{32,}")


def as_network(parts: Sequence[Part]) -> Sequence[Part]:
    """The tables, each knowing all the selected stations and which of them it holds."""
    if not all(part.table and (part.clock or len(parts) == 1) for part in parts):
        return parts
    if names := _by_labels(parts) or _by_paths(parts):
        parts = [
            replace(part, stations=tuple(f"{name} {x}".strip() for x in part.stations or [""]))
            for part, name in zip(parts, names, strict=True)
        ]
    lists = {part.stations for part in parts}
    is_uniform = len(lists) == 1
    if (is_uniform and not names and not parts[0].ranges) or (() in lists and not is_uniform):
        return parts
    network = _selected(parts[0], list(*lists) if is_uniform else sorted(set().union(*lists)))
    places = {name: place for place, name in enumerate(network)}
    fingerprints = {STATION: Fingerprint(digest(np.array(network)))}

    def placed(part: Part, own: tuple[int, ...]) -> Part:
        """A covariate or an uncertainty goes where its values do."""
        return replace(
            part,
            dims=(part.time_dim, STATION),
            sizes=(part.steps, len(network)),
            chunks=(part.steps, len(network)),
            fingerprints=fingerprints,
            checksums="",  # which the workers have no use for
            network=network,
            places=own,
            layers=tuple(placed(layer, own) for layer in part.layers),
        )

    return [
        placed(part, tuple(places.get(name, -1) for name in part.stations))
        for part in parts
        if any(name in places for name in part.stations)
    ]


def _selected(first: Part, stations: list[str]) -> tuple[str, ...]:
    """Those that `--select` asks for."""
    if not first.ranges:
        return tuple(stations)
    coords = {STATION: xr.Variable(STATION, np.array(stations))} if stations else {}
    sizes = dict.fromkeys(coords, len(stations))
    window = find_window(list(map(parse_range, first.ranges)), coords, sizes, first.path)
    return tuple(name for start, stop in window.runs[STATION] for name in stations[start:stop])


def _by_labels(parts: Sequence[Part]) -> list[str]:
    """Each file's name, from the columns that are constant within files and differ between them."""

    def named(keys: list[str]) -> list[str]:
        return [" ".join(part.labels[key] for key in keys if key in part.labels) for part in parts]

    every = list(dict.fromkeys(key for part in parts for key in part.labels))
    keys = [key for key in every if len(set(named([key]))) > 1]
    count = len(set(named(keys)))
    keys = next(([key] for key in keys if len(set(named([key]))) == count), keys)
    names = named(keys)
    if not keys or not all(name or part.stations for name, part in zip(names, parts, strict=True)):
        return []
    notice(
        f"the files were split into stations by {printable(' and '.join(keys))}; "
        "--station names another column, or none"
    )
    return names


def _by_paths(parts: Sequence[Part]) -> list[str]:
    """Each file's name from its path, if asked for, or if the files stand side by side."""
    asked = parts[0].station_flag == FROM_NAME
    if not asked and (parts[0].station_flag or parts[0].averages or len(parts) == 1):
        return []
    paths = [PurePosixPath("/", printable(part.path)) for part in parts]
    root = os.path.commonpath([path.parent for path in paths])
    paths = [path.relative_to(root) for path in paths]

    def whole(path: PurePosixPath) -> str:
        return re.sub(r"(\.[a-zA-Z]\w{0,6}){1,2}$", "", str(path))

    def undated(text: str) -> str:
        return re.sub(r"(^|/)\w+=(?=/|$)", "", DATE_IN_NAME.sub("", text)).strip("-_./ ")

    if not asked and not _side_by_side(parts):
        is_unlabelled = not any(part.stations or part.labels for part in parts)
        if is_unlabelled and not _are_periods(parts, list(map(whole, paths))):
            notice(
                "the files were joined into one series; if they are different stations, "
                f"give --station {FROM_NAME}"
            )
        return []
    # A station may have a folder of files, or a file for each year.
    namings: list[Callable[[PurePosixPath], str]] = [
        lambda path: undated(str(path.parent)),
        lambda path: undated(whole(path)),
        whole,
        str,
    ]
    for naming in namings:
        names, groups = list(map(naming, paths)), defaultdict(list)
        for name, part in zip(names, parts, strict=True):
            groups[name].append(part)
        if all(names) and not any(map(_side_by_side, groups.values())):
            break
    if not asked:
        notice(
            "the files have different values for the same period, so they were read as stations, "
            "named by their paths; --station none makes them one series"
        )
    return names


def _are_periods(parts: Sequence[Part], names: list[str]) -> bool:
    """Whether the names differ as those of one record's files do."""

    def stem(name: str) -> str:
        words = [x for x in words_in(PERIOD.sub(" ", name.lower())) if not month_number(x)]
        is_station = any(word in ("s", "st") or has_role(word, "station") for word in words)
        return " ".join(x for x in words if is_station or not re.fullmatch(r"0*\d{1,2}", x))

    starts = [tuple(part.clock.ticks[:1]) if part.clock else () for part in parts]
    in_order = [name for _, name in sorted(zip(starts, names, strict=True))] == sorted(names)
    return len(set(map(stem, names))) == 1 or (in_order and len(names) >= FEWEST_IN_ORDER)


def _side_by_side(parts: Sequence[Part]) -> bool:
    """Whether files mostly differ where they share times, or else take turns throughout.

    The files of one series follow one another, and agree where they overlap.
    """
    clocks = [(part.clock, part.checksums) for part in parts if part.clock and part.checksums]
    is_revised = len({part.finality for part in parts}) > 1
    if len(clocks) < 2 or is_revised or len({clock.calendar for clock, _ in clocks}) > 1:
        return False
    sizes = [clock.ticks.size for clock, _ in clocks]
    ticks = np.concatenate([clock.ticks for clock, _ in clocks])
    sums = np.frombuffer(bytes.fromhex("".join(own for _, own in clocks)), np.uint8)
    order = np.argsort(ticks, kind="stable")
    order = order[sums[order] > 0]
    ticks, sums, file = ticks[order], sums[order], np.repeat(range(len(sizes)), sizes)[order]
    counts, is_new = np.bincount(file, minlength=1), np.diff(ticks) != 0
    enough = max(FEWEST_MEETINGS, MEETING_SHARE * (counts.sum() - counts.max()))
    if (shared := ~is_new & (np.diff(file) != 0)).sum() >= enough:
        return bool(np.mean(np.diff(sums)[shared] != 0) > 0.5)
    return bool(np.count_nonzero(np.diff(file[1:][is_new])) - len(sizes) >= enough)
