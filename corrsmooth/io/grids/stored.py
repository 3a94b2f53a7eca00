"""A variable as it lies in a file, undecoded: the one view that every format is read through."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

Box = tuple[slice, ...]


@dataclass
class Stored:
    """Valid while its file is open."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...] | None  # None where any box can be read at its own cost
    read_attrs: Callable[[], Mapping[str, Any]]
    read_box: Callable[[Box], Any]

    @cached_property
    def attrs(self) -> Mapping[str, Any]:
        return self.read_attrs()

    def detached(self) -> Self:
        """This variable, with its attributes read so that they outlast the file."""
        return replace(self, read_attrs=dict(self.attrs).copy)

    def text(self, name: str) -> str:
        """An attribute as text; empty if absent."""
        return str(self.attrs.get(name, "")).strip()

    def read(self, box: Box | None = None) -> np.ndarray:
        """A box of values, or all of them, in an array that the caller may overwrite."""
        box = tuple(slice(0, length) for length in self.shape) if box is None else box
        values = np.asarray(self.read_box(box))
        return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))


Variables = Mapping[str, Stored]
