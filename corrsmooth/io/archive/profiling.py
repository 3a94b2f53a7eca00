"""How much of a record is missing: counted if the record is small, else from a sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from corrsmooth.io.archive import Archive, read_slab
from corrsmooth.settings.reading import Reading

# A record within both of these is read whole, in about a second.
WHOLE_VALUES = 1 << 24
WHOLE_FILES = 400
# A sample is up to MOST_PROBES slabs, fewer where each decompresses far more than it keeps.
PROBE_VALUES = 1 << 21
SAMPLE_COST = 1 << 28  # values decompressed
LEAST_PROBES, MOST_PROBES = 3, 32
GOLDEN = 0.618034  # its multiples spread evenly over the grid, and fall in step with no pattern


@dataclass(frozen=True)
class DataProfile:
    values: int  # how many were looked at
    valid: int
    low: float
    high: float
    counts: np.ndarray | None  # each series' valid values; None from a sample


def profile(archive: Archive, reading: Reading) -> DataProfile:
    """Count valid values and find their range."""
    whole = archive.steps * archive.cells <= WHOLE_VALUES and len(archive.parts) <= WHOLE_FILES
    values, valid, low, high, counts = 0, 0, np.inf, -np.inf, None
    for steps, cells in [(slice(None), slice(None))] if whole else _probes(archive):
        slab = read_slab(archive, reading, steps, cells)
        finite = np.isfinite(slab)
        counts = finite.sum(axis=0)
        values, valid = values + slab.size, valid + int(counts.sum())
        low, high = slab.min(initial=low, where=finite), slab.max(initial=high, where=finite)
    return DataProfile(values, valid, float(low), float(high), counts if whole else None)


def _probes(archive: Archive) -> Iterator[tuple[slice, slice]]:
    """Slabs shaped like the files' chunks, spread over time and over the grid."""
    part = archive.parts[0]
    length = min(max(part.chunk_steps, part.steps // MOST_PROBES), PROBE_VALUES)
    width = min(archive.cells, PROBE_VALUES // length)
    cost = length * max(width, part.chunk_cells)
    count = min(max(SAMPLE_COST // cost, LEAST_PROBES), MOST_PROBES)
    for probe in range(count):
        step = round(probe / (count - 1) * (archive.steps - min(length, archive.steps)))
        cell = round((0.5 + probe * GOLDEN) % 1 * (archive.cells - width))
        yield slice(step, step + length), slice(cell, cell + width)
