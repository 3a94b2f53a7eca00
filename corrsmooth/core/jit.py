"""How the hot loops are compiled."""

import hashlib
import logging
import math
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. Full fastmath would also assume away NaN.
REORDER = {"reassoc", "contract", "nsz", "arcp"}
LANES = 32  # a loop over a multiple of so many values is vectorised with no remainder
COMPILING = "corrsmooth is compiling its numerical code, which takes about 20 s on first use"


def jit(function: Function, **options: Any) -> Function:
    """Compile `function`: serial, free of the GIL, and cached on disk where a disk is writable.

    Serial, because numba's own threads abort the process when entered from Dask's.
    """
    function.__qualname__ += _imported_kernels(function.__module__)
    options |= {
        "nogil": True,
        "fastmath": REORDER,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the home folder is writable
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """As `jit`, for a part of one kernel, which is then compiled only as that part.

    Otherwise numba compiles it alone, and again within each of its callers and theirs.
    """
    return jit(function, inline="always")


def step(function: Function) -> Function:
    """For a few lines that kernels alone call, within loops that are to be vectorised."""
    return jit(function, forceinline=True, no_cpython_wrapper=True)


@cache
def _imported_kernels(module: str) -> str:
    """A digest of the files whose kernels `module` imports, and of those that they import.

    numba's cache sees a change only in a kernel's own file, and would go on using the old code of
    a kernel that it calls. The cache's files are named after the kernel, so this joins its name.
    """
    kernels = filter(is_jitted, vars(sys.modules[module]).values())
    digest = hashlib.sha256()
    for other in (others := sorted({kernel.__module__ for kernel in kernels} - {module})):
        digest.update(Path(str(sys.modules[other].__file__)).read_bytes())
        digest.update(_imported_kernels(other).encode())
    return "_" + digest.hexdigest()[:8] if others else ""


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, or a first use would seem to hang.

    It logs, and does not warn, so that a program that makes warnings errors runs from a cold start.
    """

    def __init__(self) -> None:
        self.said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.said and compiling.data["dispatcher"].__module__.startswith("corrsmooth."):
            self.said = True
            logging.getLogger("corrsmooth").warning(COMPILING)

    def on_end(self, compiled: event.Event) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Announcer())


def aligned(*shape: int) -> Array:
    """An unfilled table that starts on a cache line. A vector across two takes twice as long."""
    size = math.prod(shape)
    spare = np.empty(size + 7)
    skip = -(spare.ctypes.data // 8) % 8
    return spare[skip : skip + size].reshape(shape)
