"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. Full fastmath would also assume away NaN.
REORDER = {"reassoc", "contract", "nsz", "arcp"}


def jit(function: Function) -> Function:
    """Compile `function`: serial, free of the GIL, and cached on disk where a disk is writable.

    Serial, because numba's own threads abort the process when entered from Dask's.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": REORDER, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the home folder is writable
        return cast(Function, numba.njit(**options)(function))
