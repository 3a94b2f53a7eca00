"""Many texts as one Arrow array, so that a table needs no Python object for each cell.

Every rule of the reader is asked once for each distinct text, or each distinct shape, and numpy
spreads the answer over the rows.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()
DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")
FEW_KEYS = 256

Texts: TypeAlias = pa.Array


class Coded(NamedTuple):
    """Texts as their distinct values, in order of appearance, and an index into those for each."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, texts: Texts) -> "Coded":
        encoded = texts.dictionary_encode()
        return cls(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def map(self, rule: Callable[[str], Any], dtype: Any) -> np.ndarray:
        """What `rule` gives for each."""
        return np.array([rule(text) for text in self.texts], dtype).take(self.codes)


def as_texts(texts: Iterable[str]) -> Texts:
    return pa.array(list(texts), TEXT)


def shapes_of(texts: Texts) -> Coded:
    """The texts with every digit as 0. A column of any length has few."""
    _, offsets, content = texts.buffers()
    zeroed = pa.py_buffer(bytes(content or b"").translate(DIGITS_AS_ZERO))
    return Coded.of(
        pa.Array.from_buffers(TEXT, len(texts), [None, offsets, zeroed], 0, texts.offset)
    )


def has_text(texts: Texts) -> bool:
    return bool(pc.max(pc.binary_length(texts)).as_py())


def replaced(array: pa.Array, items: dict[int, Any]) -> pa.Array:
    """The array with other items at some places."""
    if not items:
        return array
    places = np.arange(len(array))
    places[list(items)] = len(array) + np.arange(len(items))
    return pa.concat_arrays([array, pa.array(list(items.values()), array.type)]).take(places)


def coded(keys: np.ndarray, sort: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """`pandas.factorize`, which would size its hash table as if all keys differed."""
    return pd.factorize(keys, sort=sort, use_na_sentinel=False, size_hint=FEW_KEYS)


def example_rows(codes: np.ndarray) -> np.ndarray:
    """The first row with each code; -1 for one that is not used."""
    rows = np.full(codes.max() + 1, -1)
    rows[codes[::-1]] = np.arange(codes.size)[::-1]
    return rows
