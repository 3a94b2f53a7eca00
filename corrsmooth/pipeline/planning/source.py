"""What a result records of its input, and whether today's input still fits that."""

import os
from dataclasses import dataclass

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive.assembly import Archive
from corrsmooth.io.archive.parts import STATION
from corrsmooth.io.archive.scanning import READER_VERSION
from corrsmooth.io.meanings import canonical_units
from corrsmooth.pipeline.storage.outputs import Published
from corrsmooth.pipeline.storage.provenance import Source
from corrsmooth.settings.job import Job
from corrsmooth.timeaxis.intervals import COUNT, ROUNDING, as_binned
from corrsmooth.timeaxis.times import show_time

READ_OTHERWISE = (
    "the last result came from an earlier corrsmooth, which read this input otherwise: "
)


def describe_source(archive: Archive) -> Source:
    """What the store records of its input, for people and for the next update."""
    first = archive.parts[0]
    return {
        "variable": archive.name,
        "units": archive.units,
        "time_dim": archive.time_dim,
        "sizes": dict(zip(first.space_dims, archive.shape, strict=True)),
        "grid": first.grid,
        "steps": archive.steps,
        "first_time": show_time(archive.time.values[0]),
        "last_time": show_time(archive.time.values[-1]),
        "files": len(archive.parts),
        "first_file": first.path,
        "last_file": archive.parts[-1].path,
        "reader": READER_VERSION,
    }


@dataclass(frozen=True)
class Change:
    """How the input differs from the published result's, other than by growth or revision."""

    misfit: str | None = None
    differences: tuple[str, ...] = ()  # that are put down to an older reader
    same_series: bool = True  # whether the bandwidths still compare, series by series
    new_stations: int = 0


def is_read_anew(archive: Archive, old: Source) -> bool:
    """Whether an older reader made the result, and no file has gone since.

    The old reading cannot be had again, so whatever differs then is put down to it.
    """
    first, last = os.path.basename(old["first_file"]), os.path.basename(old["last_file"])
    latest_first = [os.path.basename(part.path) for part in reversed(archive.parts)]
    later = latest_first.index(last) if last in latest_first else 0  # which make up for no loss
    has_ends = old["files"] == 1 or {first, last} <= set(map(os.path.basename, archive.paths))
    has_all = has_ends and len(archive.paths) - later >= old["files"]
    return old.get("reader", 1) < READER_VERSION and has_all


def source_change(archive: Archive, published: Published) -> Change:
    old, new = published.provenance["source"], describe_source(archive)
    with published.output.open() as opened:
        bounds = f"{old['time_dim']}_bounds"
        wanted = {old["time_dim"], bounds, COUNT, *old["grid"]}
        first, result = archive.parts[0], opened.drop_vars(set(opened.variables) - wanted).load()
    times = result[old["time_dim"]].values if old["time_dim"] in result else np.arange(old["steps"])
    moved = [
        name
        for name, was in old["grid"].items()
        if new["grid"].get(name, was) != was
        and not (name in result and first.has_coordinate(name, result[name].variable))
    ]
    differences, new_stations = [], 0
    if STATION in result and set(result[STATION].values) < set(first.network or first.stations):
        new_stations = archive.cells - result[STATION].size
    elif (
        STATION not in result and archive.cells > old["sizes"].get(STATION, np.inf) and first.table
    ):
        new_stations = archive.cells - old["sizes"][STATION]  # a result of regions has no names
    elif list(old["sizes"].items()) != list(new["sizes"].items()):
        differences.append(f"its grid was {_sizes(old)} and is now {_sizes(new)}")
    elif moved:
        differences.append(f"its grid has other {moved[0]} values")
    # No reader has put a grid's cells elsewhere, or cut a record short.
    is_other_input = bool(differences) and not first.table and list(old["sizes"]) == [*new["sizes"]]
    lost, kinds = _lost(times, archive.time.values), (_kind(times), _kind(archive.time.values))
    if {bounds, COUNT} <= result.variables.keys() and kinds[0] == kinds[1]:
        binned = as_binned(archive.time[archive.time_dim].variable, archive.time_dim)
        lost = _lost_within(result[bounds].values, result[COUNT].values, binned)
    is_shorter = new["steps"] < old["steps"] and len(archive.paths) == len(archive.parts)
    is_cut = is_shorter and 0 < lost.size <= old["steps"] - new["steps"]
    is_reread = is_read_anew(archive, old) and not (is_other_input or is_cut)
    if kinds[0] != kinds[1]:
        differences.append("its times were {} and are now {}".format(*kinds))
    elif lost.size and is_reread:
        differences.append(
            f"its times ended at {old['last_time']} and now end at {new['last_time']}"
            if old["first_time"] == new["first_time"]
            else f"its times began at {old['first_time']} and now begin at {new['first_time']}"
        )
    elif lost.size:
        differences.append(
            f"it shrank: {lost.size:,} of the result's {old['steps']:,} time steps "
            f"{'is' if lost.size == 1 else 'are'} gone, from {show_time(lost[0])} on"
        )
    same_series = not (differences or new_stations)
    if canonical_units(old["units"]) != canonical_units(new["units"]):
        differences.append(f"its units were {old['units']!r} and are now {new['units']!r}")
    if differences and not is_reread:
        return _misfit(", and ".join(differences))
    if is_reread and old["variable"] != new["variable"]:
        differences.append(f"its variable was {old['variable']!r} and is now {new['variable']!r}")
    return Change(None, tuple(differences), same_series, new_stations)


def _kind(times: np.ndarray) -> str:
    return "dates" if times.dtype.kind in "MO" else "plain numbers"


def _misfit(found: str) -> Change:
    return Change(found, same_series=False)


def _change_since(archive: Archive, published: Published) -> Change:
    """The coordinates of a damaged result prove nothing, so what it recorded has to do."""
    change = published.unless_damaged(lambda: source_change(archive, published))
    if change and (not change.misfit or published.is_whole()):
        return change
    old, new = published.provenance["source"], describe_source(archive)
    if (old["sizes"], old["grid"], old["units"]) != (new["sizes"], new["grid"], new["units"]):
        return change or _misfit("its grid or its units have changed")
    if new["steps"] < old["steps"] or new["first_time"] != old["first_time"]:
        return change or _misfit("it shrank, or begins at another time")
    return Change()


def check_source(job: Job, archive: Archive, published: Published | None) -> Change:
    """Refuse an input that does not fit the published result, or say how it is read anew."""
    change = _change_since(archive, published) if published else Change()
    if published and change.misfit and not job.replace:
        raise CorrsmoothError(
            f"the input no longer fits {published.output}, which is kept: {change.misfit}. "
            "Restore the input, or pass --replace if this is intended"
        )
    if change.differences:
        notice(READ_OTHERWISE + ", and ".join(change.differences))
    if change.new_stations:
        notice(f"the input has {change.new_stations:,} more station(s) than the last result")
    return change


def _sizes(source: Source) -> str:
    return " × ".join(f"{dim} {size}" for dim, size in source["sizes"].items()) or "one series"


def _lost_within(bounds: np.ndarray, counts: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For a result of means: an interval's start, once for each step that it has fewer."""
    if bounds.dtype.kind == new.dtype.kind == "M":
        bounds, new = bounds.astype("M8[us]"), new.astype("M8[us]")
    elif bounds.dtype.kind == "f":
        bounds = bounds - ROUNDING * np.diff(bounds)
    else:  # as text, since xarray may have opened them as dates of another type
        bounds, new = (np.vectorize(show_time)(each) for each in (bounds, new))
    found = np.diff(np.searchsorted(new, bounds))[:, 0]
    return np.repeat(bounds[:, 0], np.maximum(counts - found, 0))


def _lost(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    if old.dtype.kind == new.dtype.kind == "M":
        return old[~np.isin(old.astype("M8[us]"), new.astype("M8[us]"))]
    present = set(map(show_time, new))
    return old[[show_time(moment) not in present for moment in old]]
