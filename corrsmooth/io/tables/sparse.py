"""A table of times and stations that is nearly all gaps, held as its rows."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing


class SparseTable(BackendArray):
    """(time, station), NaN but at the given places. Only the part that is asked for is laid out."""

    def __init__(
        self, rows: np.ndarray, stations: np.ndarray, values: np.ndarray, shape: tuple[int, int]
    ) -> None:
        self.rows, self.stations, self.values = rows, stations, values
        self.shape, self.dtype = shape, values.dtype

    def lazily(self) -> Any:
        """As a DataArray's data."""
        return indexing.LazilyIndexedArray(self)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._box)

    def _box(self, key: tuple[int | slice, int | slice]) -> np.ndarray:
        wanted = [np.arange(size)[own] for size, own in zip(self.shape, key, strict=True)]
        places = []
        for size, own, given in zip(self.shape, wanted, (self.rows, self.stations), strict=True):
            place = np.full(size, -1)
            place[own] = np.arange(own.size) if own.ndim else 0
            places.append(place[given])
        inside = (places[0] >= 0) & (places[1] >= 0)
        box = np.full([own.size for own in wanted], np.nan)
        box[places[0][inside], places[1][inside]] = self.values[inside]
        return box.reshape([own.size for own in wanted if own.ndim])
